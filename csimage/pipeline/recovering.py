"""`recover`: from measurements to a picture. Nothing here sees the original."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csimage import limits
from csimage.diagnosis.cross_validation import Validation
from csimage.diagnosis.examination import Findings, examine
from csimage.docstrings import other_parameters_as_in
from csimage.engine.clock import working_seconds
from csimage.engine.parallel import Progress, no_progress, worker_count
from csimage.errors import InputError, recorded_warnings, warn
from csimage.instruments.coils import CoilModel
from csimage.io.pictures import with_alpha
from csimage.measurements import (
    Measurements,
    basis_of,
    by_channel,
    is_simulated,
    one_tile,
    with_operator,
    with_transform_first,
)
from csimage.methods.caveats import noted, uneven_contest, warn_of_k_max
from csimage.methods.choosing import Choice, as_solver
from csimage.methods.forms import form_notes
from csimage.methods.solver import Solver
from csimage.methods.table import FOR_SCENES, SOLVERS, default_solver
from csimage.methods.trained import check_training
from csimage.pipeline.options import Options, facts_of
from csimage.pipeline.parallel_mri import calibrate
from csimage.pipeline.running import run, warm_up
from csimage.pipeline.showing import Plottable
from csimage.pipeline.solving import tiles_of
from csimage.pipeline.suitability import warn_of_atoms, warn_of_measurements
from csimage.sensing.matrices import noise_level
from csimage.sensing.user_matrix import Patterns, compact


@dataclass(frozen=True)
class Recovery(Plottable):
    """A recovered picture, as `recover` returns it.

    Attributes
    ----------
    image : ndarray
        Floats in the input's shape and scale, neither clipped nor rounded. From k-space it is complex, or for
        several coils their root sum of squares.
    solver : str
        The name of the solver that made it.
    seconds : float
        The time that took.
    noise : float
        The standard deviation of the noise on y that the solver allowed for, stated or estimated.
    held_out_error : float or None
        For your own measurements: the error with which a short recovery predicts a tenth of them that it was not
        given, relative to that of a flat picture. 0 is perfect, and 1 is no better than knowing nothing.
    offset : float
        The constant that was found on every reading, and taken off.
    has_alpha : bool
        Whether the last channel of `image` is alpha, and no band.
    notes : list of str
        How the input was read, and what was found in it.
    warnings : list of str
        Why the picture may be wrong, or what was left out. Each was also an `InputWarning`.
    preconditioned : bool
        Whether the solver was preconditioned, in its one form or in one of the two of "best of both".
    settings : dict
        The values of the solver's parameters, and its "form".
    iterations : float or None
        A sparse solver's mean for a signal, if it reports them.
    code : str or None
        What the solver ran as, which decides its time: "compiled", "NumPy" or "user's".

    Examples
    --------
    >>> import csimage
    >>> recovery = csimage.recover(csimage.measure("sample:coins", K=8), solver="fbp")
    >>> recovery.image.shape, recovery.settings["alpha"]
    ((303, 384), 10)
    """

    image: np.ndarray = field(repr=False)
    solver: str
    seconds: float
    noise: float
    held_out_error: float | None = None
    offset: float = 0.0
    has_alpha: bool = field(default=False, repr=False)  # which tells alpha from a last band
    notes: list[str] = field(default_factory=list, repr=False)
    warnings: list[str] = field(default_factory=list, repr=False)
    preconditioned: bool = field(default=False, repr=False)
    settings: dict[str, Any] = field(default_factory=dict, repr=False)
    iterations: float | None = field(default=None, repr=False)
    code: str | None = field(default=None, repr=False)


def usual_solver(m: Measurements) -> tuple[str, str]:
    complete = m.sensing.is_complete and not m.noise
    return default_solver(tiled=m.tile is not None, sparsified=m.K is not None, complete=complete)


def _prepared(
    m: Measurements, solver: Solver, options: Options, *, is_own: bool
) -> tuple[CoilModel | None, Findings, list[str]]:
    """The measurements as this solver is to get them, and notes on that. Only a user's own are examined."""
    if m.remarks:
        for doubt in m.remarks.doubts:
            warn(f"{doubt} The picture may be wrong.")
    coils, notes = calibrate(m, sparse=solver.is_sparse)
    if coils is not None:
        m = with_operator(m, coils.operator, coils.y[None])
    if is_own and m.counts is not None:
        notes.append("Tiles with counts of their own are not checked, and their noise is not estimated.")
    if not is_own or m.counts is not None:
        return coils, Findings(m, Validation(None, 0.0)), notes

    warm_up(SOLVERS[FOR_SCENES])
    known_noise = 0.0 if coils is None else coils.noise
    if not solver.is_sparse:
        found = examine(_as_patterns(m), worker_count(options.jobs), level=solver.has_prior, known_noise=known_noise)
        needs_noise = solver.has_prior
    else:
        found = _examined_for_sparse(m, solver, options, known_noise)
        needs_noise = found.measurements.tile is None
    if m.noise is None and needs_noise:
        noise = found.validation.noise if coils is None else coils.noise
        found = found._replace(measurements=replace(found.measurements, noise=noise))
    return coils, found, notes + _notes(found, is_estimated=m.noise is None)


def _is_one_tile(m: Measurements) -> bool:
    return m.shape[:2] == (m.tile, m.tile) and m.dictionary is None


def _as_patterns(m: Measurements) -> Measurements:
    """One tile that is the whole picture is a single-pixel camera, and is examined as one."""
    if not _is_one_tile(m):
        return m
    patterns = Patterns(m.sensing.shape, compact(tiles_of(m).phi))
    return with_operator(replace(m, pad=None), patterns, by_channel(m))


def _examined_for_sparse(m: Measurements, solver: Solver, options: Options, known_noise: float) -> Findings:
    """The solver is asked too, where the scene is no natural picture."""
    needs_tile = _is_one_tile(m) and (solver.needs_tiles or m.shape[0] <= limits.TILE)

    def for_solver(some: Measurements) -> Measurements:
        return with_operator(some, one_tile(some.sensing), by_channel(some)) if needs_tile else some

    def solve(some: Measurements) -> np.ndarray:
        given = for_solver(some)
        return run(given, options.bind(solver, given), jobs=options.jobs).image

    workers = worker_count(options.jobs)
    found = examine(_as_patterns(m), workers, level=False, sparse_solver=solve, known_noise=known_noise)
    return found._replace(measurements=for_solver(found.measurements))


def _notes(found: Findings, is_estimated: bool) -> list[str]:
    m, error, notes = found.measurements, found.validation.error, []
    if found.offset:
        notes.append(f"Took an offset of {found.offset:.4g} off every reading.")
    if found.tilt is not None:
        notes.append("Took a tilted plane off the scan, and put it back after the recovery.")
    if is_estimated and m.noise:
        estimate = 10 * math.log10(max(np.mean(np.abs(m.y) ** 2) / m.noise**2 - 1, 1e-10))
        notes.append(f"The noise is about {m.noise:.2g}, an SNR of {estimate:.0f} dB. --snr states another.")
    if error is None:
        return [*notes, "There are too few measurements, or they vary too little, to check any held-out ones."]
    return [*notes, f"Held-out error: {error:.2f}, where 0 is perfect and 1 is no better than a flat picture."]


@other_parameters_as_in(Options)
def recover(
    measurements: Measurements,
    *,
    solver: Choice | None = None,
    alpha: int | None = None,
    beta: int | None = None,
    k_max: int | None = None,
    eps: float | None = None,
    precondition: bool | str = True,
    snr: float | None = None,
    transform_first: bool = False,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """Recover a picture from its measurements.

    Parameters
    ----------
    measurements : Measurements
        From `measure`, or your own. Your own are first checked for mistakes, outliers, an offset and noise.
    solver : str or callable, optional
        A solver's name, your own function ``(A, y) -> x``, or a `denoiser`. By default "shrink". For a sparsified
        picture the default is "fbp-adaptive", or "fbp" without tiles; and for a complete scan "least-squares".
    snr : float, optional
        States the noise on y in dB, in place of what the measurements say. Where neither does, it is estimated from
        held-out measurements, except for sparse solvers on tiles.
    transform_first : bool, default False
        For measurements of whole columns or rows: a sparse solver works on the picture's separable 2-D transform.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Recovery
        The picture, with notes and warnings on how it came about.

    See Also
    --------
    measure : Simulate measurements.
    Measurements.from_file : Read an instrument's measurements.

    Examples
    --------
    >>> import numpy as np
    >>> import csimage
    >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
    >>> recovery = csimage.recover(csimage.measure(face, M=32, K=12))
    >>> recovery.solver
    'fbp-adaptive'
    >>> np.allclose(recovery.image, csimage.sparsify(face, K=12), atol=0.01)
    True
    """
    if not isinstance(measurements, Measurements):
        raise InputError("recover needs Measurements, from measure, Measurements.load or Measurements.from_arrays.")
    m = with_transform_first(measurements) if transform_first else measurements
    options = Options.picked(locals())
    if snr is not None:
        m = replace(m, noise=noise_level(m.y, snr) / math.sqrt(1 + 10 ** (-snr / 10)))  # y holds the noise already
    chosen = as_solver(solver or usual_solver(m)[0])
    options.check_solvers([chosen], facts_of(m))
    check_training(chosen, m.sensing)  # before the measurements are examined, which takes time
    start = working_seconds()
    with recorded_warnings() as warnings:
        if m.tile and chosen.is_sparse:
            warn_of_atoms(basis_of(m))
            if not is_simulated(measurements):
                warn_of_measurements(tiles_of(m).phi, basis_of(m))
        coils, found, notes = _prepared(m, chosen, options, is_own=not is_simulated(measurements))
        examining = working_seconds() - start
        call = options.bind(chosen, found.measurements)
        warn_of_k_max([call])
        done = run(found.measurements, call, jobs=options.jobs, progress=progress or no_progress)
        noted(uneven_contest([call]) + done.caveats())
    notes += form_notes([(chosen.name, call.form_name)])
    image = done.image
    if found.tilt is not None:
        image += found.tilt.reshape(image.shape)
    if coils is not None:
        image = coils.combined(image)
    elif image.dtype.kind == "c" and image.ndim == 3:
        image = np.linalg.norm(image, axis=2)
    return Recovery(
        image=with_alpha(image, m.alpha),
        noise=found.measurements.noise or 0.0,
        held_out_error=found.validation.error,
        offset=found.offset,
        has_alpha=m.alpha is not None,
        notes=[*(m.remarks.notes if m.remarks else ()), *notes],
        warnings=[*(m.remarks.warnings if m.remarks else ()), *warnings],
        **replace(done, seconds=examining + done.seconds).described(),
    )
