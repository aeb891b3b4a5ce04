"""Scoring a recovery against a reference picture that its user supplies."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage.bases.tile_shape import as_setting
from csimage.errors import InputError, dimensions
from csimage.io.pictures import Picture, split_alpha, to_gray
from csimage.measurements import Measurements, is_simulated, with_operator
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.options import Options
from csimage.pipeline.recovering import Recovery
from csimage.pipeline.report import METRICS, Report, build_report, metrics_of, options_in, solving_settings
from csimage.pipeline.saving import picture_shape
from csimage.pipeline.scoring import Scorer, ScoreSheet
from csimage.pipeline.suitability import coherence
from csimage.sensing.pixels import Pixels

USUAL_GAINS = (1.0, 255.0, 257.0, 4095.0, 65535.0, 1 / 255, 1 / 257, 1 / 65535)
NEARLY_AS_GOOD = 1.5  # times the least squared error
ROUNDING = 1e-12  # of the reference's mean square


@dataclass(frozen=True)
class Reference:
    """A picture in the recovery's shape. It is compared with gain · recovery + shift."""

    pixels: np.ndarray
    peak: float | None
    gain: float = 1.0
    shift: float = 0.0


def _has_own_scale(m: Measurements) -> bool:
    return is_simulated(m) and m.value_range is not None


def fit_reference(picture: Picture, m: Measurements) -> Reference:
    pixels = split_alpha(picture.pixels)[0]
    shape = picture_shape(m)
    name = picture.name
    if shape[2:] not in ((), (1,), (3,)):
        raise InputError(f"{name} is one picture, and cannot score a stack of {shape[2]} bands. Leave out --reference.")
    if shape[2:] != (3,):
        pixels = to_gray(pixels)
    elif pixels.ndim == 2:
        pixels = np.dstack([pixels] * 3)
    if pixels.shape[:2] != shape[:2]:
        raise InputError(f"{name} is {dimensions(pixels.shape[:2])}, but the measured one is {dimensions(shape[:2])}.")
    if _has_own_scale(m) and value_scale(pixels)[1] != value_scale(pixels.astype(m.dtype))[1]:
        raise InputError(f"{name} holds {pixels.dtype} values, but a {m.dtype} picture was measured. Give that one.")
    return Reference(pixels.reshape(shape), picture.peak)


def _comparable(m: Measurements, recovery: Recovery) -> np.ndarray:
    image = recovery.image if m.alpha is None else split_alpha(recovery.image)[0]
    return (np.abs(image) if image.dtype.kind == "c" else image).reshape(picture_shape(m))


def on_one_scale(reference: Reference, m: Measurements, recovery: Recovery) -> tuple[Reference, Measurements]:
    """An instrument's units are seldom the reference's. A usual factor such as 255 is taken if it fits about as well
    as any; else the gain and the shift that fit best. The measurements come back with the reference's range.
    """
    if _has_own_scale(m):
        return reference, m
    ours = _comparable(m, recovery).ravel()
    theirs = reference.pixels.ravel().astype(float)
    gain = float(np.mean((ours - ours.mean()) * theirs) / ours.var()) if ours.var() else 1.0
    shift = float(theirs.mean() - gain * ours.mean())

    def error(gain: float, shift: float = 0.0) -> float:
        return float(np.mean((gain * ours + shift - theirs) ** 2))

    usual = min(USUAL_GAINS, key=error)
    rounding = ROUNDING * np.mean(theirs**2)
    if gain <= 0 or error(usual) <= NEARLY_AS_GOOD * error(gain, shift) + rounding:
        gain, shift = usual, 0.0
    if m.value_range is None or (gain, shift) != (1, 0):
        value_range, peak = value_scale(reference.pixels, reference.peak)
        m = replace(m, value_range=value_range, peak=peak)
    return replace(reference, gain=gain, shift=shift), m


def _as_picture(m: Measurements) -> Measurements:
    """Coils' measurements, as if one picture of the result's shape had been measured. Only its scale is of use."""
    pixels = Pixels(m.sensing.scene_shape, np.ones(m.sensing.scene_shape, bool))
    return with_operator(m, pixels, np.zeros((1, pixels.count)))


def recovery_report(m: Measurements, recovery: Recovery, options: Options, reference: Reference | None) -> Report:
    """The report of `compare` for one recovery. Without a reference, its metrics are None."""
    metrics: dict[str, Any] = {"solver": recovery.solver} | dict.fromkeys((*METRICS, "mse"))
    sparsified_psnr = None
    if reference is not None:
        one = m if picture_shape(m) == m.shape else _as_picture(m)
        scorer = Scorer(reference.pixels, one, jobs=options.jobs)
        sheet = ScoreSheet(scorer)
        sheet.add(0, _comparable(m, recovery) * reference.gain + reference.shift)
        metrics = metrics_of(sheet.result(solver=recovery.solver, seconds=recovery.seconds))
        sparsified_psnr = None if m.K is None else scorer.sparsified()[1]
    settings: dict[str, object] = {
        "M": m.M,
        "K": m.K,
        "tile": m.tile and as_setting(m.tile),
        "basis": m.basis,
        "noise": recovery.noise,
        "peak": m.peak,
    }
    settings |= solving_settings(
        options.filled_in(replace(m, noise=recovery.noise)), [options_in(recovery.settings, recovery.code)]
    )
    metrics |= {"seconds": recovery.seconds, "preconditioned": recovery.preconditioned, "settings": recovery.settings}
    metrics |= {"iterations": recovery.iterations, "code": recovery.code}
    report = build_report(recovery.image.shape, settings, sparsified_psnr, [metrics])
    scale = None if reference is None else [reference.gain, reference.shift]
    return (
        report
        | {"held_out_error": recovery.held_out_error, "offset": recovery.offset, "reference_scale": scale}
        | coherence(m)
    )
