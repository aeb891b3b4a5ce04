"""`recover`: from measurements to a picture. Nothing here sees the original."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from csimage import limits
from csimage.engine.clock import working_seconds
from csimage.engine.parallel import Progress, no_progress
from csimage.errors import InputError
from csimage.io.pictures import with_alpha
from csimage.measurements import Measurements
from csimage.pipeline.options import Options, check_solver, warn_of_k_max
from csimage.pipeline.plottable import Plottable
from csimage.pipeline.solver_table import SOLVERS
from csimage.pipeline.solving import recover_picture, warm_up
from csimage.pipeline.user_solvers import Choice, as_solver
from csimage.sensing.matrices import noise_level


@dataclass(frozen=True)
class Recovery(Plottable):
    """A recovered picture.

    Attributes
    ----------
    image : floats in the input's shape and scale, neither clipped nor rounded. From k-space it is complex, or for
        several coils their root sum of squares.
    solver : the name of the solver that made it.
    seconds : the time that took.
    noise : the standard deviation of the noise on y that the solver allowed for, stated or estimated.
    held_out_error : for your own measurements, how far a pilot recovery missed a tenth of them that it was not given,
        against how far a flat picture does. 0 is perfect, and 1 is no better than knowing nothing.
    offset : the constant that was found on every reading, and taken off.
    """

    image: np.ndarray = field(repr=False)
    solver: str
    seconds: float
    noise: float
    held_out_error: float | None = None
    offset: float = 0.0
    has_alpha: bool = field(default=False, repr=False)  # which tells alpha from a last band


def default_solver(m: Measurements) -> tuple[str, str]:
    """Its name, and the kind of measurements that it is the default for."""
    if m.sensing.is_complete and not m.noise:
        return "least-squares", "a complete scan"
    if m.K is None:
        return "shrink", "a picture that was not sparsified"
    return "fbp-adaptive" if m.tile else "fbp", "a sparsified picture"


def recover(
    measurements: Measurements,
    *,
    solver: Choice | None = None,
    alpha: int | None = None,
    beta: int | None = None,
    k_max: int | None = None,
    eps: float | None = None,
    precondition: bool = True,
    snr: float | None = None,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Recovery:
    """Recover a picture from its measurements.

    Parameters
    ----------
    solver : a name, your own function (A, y) -> x, or a `denoiser`. By default "shrink"; if the picture was sparsified
        "fbp-adaptive", or "fbp" without tiles; and for a complete scan "least-squares".
    alpha, beta, k_max, eps : as in `csimage.solvers.fbp`, for the solvers that have them. Under noise, eps is set
        for each tile from the noise, unless it is given.
    precondition : whiten the rows and scale the columns for greedy solvers. False runs them as published.
    snr : states the noise on y in dB, in place of what the measurements say. Where neither does, it is
        estimated from held-out measurements, for all but the sparse solvers on tiles.
    jobs : the number of threads; by default one for each core. The result does not depend on it.
    progress : called now and then with the share of the work that is done.
    """
    if not isinstance(measurements, Measurements):
        raise InputError("recover needs Measurements, from measure, Measurements.load or Measurements.from_arrays.")
    m, options = measurements, Options(alpha, beta, k_max, eps, precondition, jobs)
    if snr is not None:
        m = replace(m, noise=noise_level(m.y, snr) / math.sqrt(1 + 10 ** (-snr / 10)))  # y holds the noise already
    chosen = as_solver(solver or default_solver(m)[0])
    options.check(m.M, tiled=bool(m.tile))
    check_solver(chosen, sparsified=m.K is not None, tiled=bool(m.tile))
    warn_of_k_max(m, (chosen,), options)
    warm_up(chosen, m)
    start, miss, offset = working_seconds(), None, 0.0
    if measurements.noise is None:
        from csimage.diagnosis.examination import as_one_picture, examine

        warm_up(SOLVERS["shrink"])
        sparse_solver = partial(recover_picture, solver=chosen, options=options) if chosen.sparse else None
        m, offset, (miss, noise, *_) = examine(m, options.jobs, sparse_solver)
        m = m if chosen.sparse and (chosen.needs_tiles or (m.tile or 0) <= limits.TILE) else as_one_picture(m)
        if m.noise is None and not (chosen.sparse and m.tile) and chosen.has_prior:
            m = replace(m, noise=noise)
    image = recover_picture(m, chosen, options, progress or no_progress)
    if image.dtype.kind == "c" and image.ndim == 3:
        image = np.linalg.norm(image, axis=2)
    seconds = working_seconds() - start
    return Recovery(with_alpha(image, m.alpha), chosen.name, seconds, m.noise or 0.0, miss, offset, m.alpha is not None)
