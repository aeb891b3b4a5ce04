"""Learning from a user's own measurements what they do not say: their offset, their noise, and whether Φ fits them."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from csimage.diagnosis.cross_validation import Validation, correlation, cross_validate, held_out_sets, strongest_part
from csimage.diagnosis.offset import detector_offsets
from csimage.engine.blas import serial_blas
from csimage.engine.krylov import energy
from csimage.engine.parallel import worker_count
from csimage.errors import InputError, warn, warnings_to
from csimage.measurements import Measurements, by_channel, with_operator
from csimage.priors.loop.window import flat_level
from csimage.sensing.user_matrix import Patterns, compact
from csimage.sensing.walsh import Walsh

SUSPECT = 0.25  # Past this miss, other layouts of the pixels are tried: in a wrong one, a picture stays half smooth.
DOUBTFUL = 0.5  # Past this miss, every other convention is.
FAR_BETTER = 0.7  # Another convention is named if it misses by less than this share as much.
_CAUSES = {
    "walsh": "the order of the patterns (--sampling), pairs (--pairs), and the shape",
    "kspace": "k-space that is not centred (fftshift it), a mask that is not its own, and a picture given for it",
    "pixels": "a mask that is inverted or transposed, or is not this scan's",
}
_USUAL_CAUSES = (
    "a wrong order of the patterns, pairs (--pairs), the pixel order (--pixel-order), swapped sides in --shape, and a "
    "mask given as Φ (use --matrix pixels --sampling MASK)"
)


class Findings(NamedTuple):
    measurements: Measurements  # without the offset
    offset: float
    validation: Validation


def as_one_picture(m: Measurements) -> Measurements:
    """A single tile that is the whole picture is a single-pixel camera's."""
    if m.phi is None or m.shape[:2] != (m.tile, m.tile) or m.dictionary is not None:
        return m
    return with_operator(replace(m, pad=None), Patterns(m.sensing.shape, compact(m.phi)), by_channel(m))


def _examined(m: Measurements, jobs: int | None) -> Findings:
    with serial_blas():
        offsets = detector_offsets(m.sensing, by_channel(m))
    if offsets.any():
        m = replace(m, y=m.y - offsets.reshape(*m.shape[2:], 1))
    validation = cross_validate(*strongest_part(m.sensing, by_channel(m)), worker_count(jobs))
    return Findings(m, float(offsets.mean()), validation)


def _by_sparse_solver(m: Measurements, solve: Callable[[Measurements], np.ndarray]) -> Validation:
    """The pilot expects a natural picture. A scene of a few points is none, but a sparse solver may predict it well."""
    operator, y = strongest_part(m.sensing, by_channel(m))
    held, flat = held_out_sets(operator)[0], operator.flat_response()
    image = solve(with_operator(replace(m, pad=None), operator.subset(~held), y[None, ..., ~held]))
    guess = flat_level(flat.ravel(), y.ravel()) * flat[..., held]
    predicted = operator.apply(image.reshape(operator.shape)).reshape(y.shape)[..., held] - guess
    read = y[..., held] - guess
    return Validation(math.sqrt(energy(predicted - read) / (energy(read) or 1.0)), 0.0, correlation(predicted, read))


Convention = tuple[str, dict[str, Any]]  # what to type, and the arguments of `from_arrays` that this changes


def _other_layouts(m: Measurements, given: dict[str, Any]) -> Iterator[Convention]:
    """On a square that is measured whole, another layout is only the transpose, which fits just as well."""
    height, width = m.shape[:2]
    swapped, other = f"--shape {width} {height}", "row" if given["pixel_order"] == "column" else "column"
    tiled = m.tile is not None and (m.tile, m.tile) != (height, width)
    if tiled:
        yield f"with --pixel-order {other}", {"pixel_order": other}
    if height != width and (tiled or given["matrix"] == "walsh"):
        yield f"with {swapped}", {"shape": (width, height)}
    elif height != width and given["phi"] is not None:
        yield f"with --pixel-order {other} (or its transpose, {swapped})", {"pixel_order": other}


def _other_orders(given: dict[str, Any]) -> Iterator[Convention]:
    pairs, sampling = given["pairs"], given["sampling"]
    toggled = "without --pairs" if pairs else "with --pairs"
    if given["matrix"] == "walsh" or given["phi"] is not None:
        yield toggled, {"pairs": not pairs}
    if given["matrix"] == "walsh":
        for name in Walsh.samplings:
            if isinstance(sampling, np.ndarray | list) or name != (sampling or Walsh.samplings[0]):
                yield f"with --sampling {name}", {"sampling": name}
                yield f"with --sampling {name} and {toggled}", {"sampling": name, "pairs": not pairs}
    elif given["phi"] is not None and np.shape(given["y"]) == np.shape(given["phi"]):
        as_mask = {"phi": None, "matrix": "pixels", "sampling": given["phi"], "pixel_order": "row"}
        yield "with --matrix pixels --sampling MASK in place of --phi MASK", as_mask
    elif given["matrix"] == "pixels" and sampling is not None:
        yield "with the inverse of this mask", {"sampling": np.asarray(sampling) == 0}


def _best_other(m: Measurements, miss: float, jobs: int | None) -> tuple[float, str]:
    """The smallest miss of any other convention that is worth trying, and what to type for it."""
    found = [(math.inf, "")]
    if not m.given:
        return found[0]
    for words, changes in (*_other_layouts(m, m.given), *(_other_orders(m.given) if miss > DOUBTFUL else ())):
        try:
            with warnings_to(lambda _: None):
                other = Measurements.from_arrays(**m.given | changes)
        except InputError:
            continue
        validation = _examined(as_one_picture(other), jobs).validation
        if validation.error is not None and not validation.is_hopeless:
            found.append((validation.error, words))
    return min(found)


def _warn_of_doubts(m: Measurements, validation: Validation, jobs: int | None) -> None:
    if validation.error is None or validation.error <= SUSPECT:
        return
    miss, words = _best_other(m, validation.error, jobs)
    advice = (
        f" They fit far better {words}, which misses by {miss:.0%}." if miss < FAR_BETTER * validation.error else ""
    )
    if validation.is_hopeless:
        causes = _CAUSES.get(m.sensing.kind, _USUAL_CAUSES)
        warn(
            "Warning: the picture is probably wrong. A recovery predicts held-out measurements no better than knowing "
            f"nothing: it misses by {validation.error:.0%} as much as a flat picture. "
            f"Likely causes are {causes}.{advice}"
        )
    elif advice:
        warn(f"Warning: the picture may be wrong. Held-out measurements are missed by {validation.error:.0%}.{advice}")


def examine(m: Measurements, jobs: int | None, sparse_solver: Callable[[Measurements], np.ndarray] | None) -> Findings:
    """Warns where the measurements do not fit their Φ."""
    corrected, offset, validation = _examined(as_one_picture(m), jobs)
    corrected = replace(m, y=corrected.y.reshape(m.y.shape))
    if sparse_solver and validation.error is not None and validation.error > DOUBTFUL:
        validation = min(validation, _by_sparse_solver(corrected, sparse_solver), key=lambda one: one.error or 0.0)
    _warn_of_doubts(m, validation, jobs)
    return Findings(corrected, offset, validation)
