"""Iteratively Reweighted Least Squares."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import InputError, finite_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import FITS_EVERY, NOISELESS, covariances, largest, norms
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

FINEST_SMOOTHING = 1e-12  # of ‖y‖². The paper's 1e-8 is too coarse for a tile's faint details beside its mean.
SETTLED = 0.01  # The smoothing ε falls tenfold when x moves by less than this times √ε of its norm.
# Those two are for p = 0. At p = 1 the error falls only as √ε, so ε must end lower. The problem is then convex, so ε
# may also fall sooner. These are the factors on the two at p = 1.
CONVEX_FINEST, CONVEX_SETTLED = 1e-4, 1e3
NEARLY_THERE = 1e-8  # Below this ε, the iterate's norm is close to the least, though x may still be creeping.


def _exponent(name: str, p: float) -> float:
    if not 0 <= finite_number(name, p) <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {p}.")
    return p


def _jump_to_sparse_fit(s: Signals, M: int, p: float) -> None:
    """Finish the signals that their M/2 largest atoms fit with a smaller ℓp norm than the iterate has."""
    iterate = s.x
    s.project(largest(iterate, M // 2))
    is_smaller = np.sum(np.abs(s.x) ** p, axis=1) <= np.sum(np.abs(iterate) ** p, axis=1)
    is_found = is_smaller & s.meets_bound() & (s.noise <= NOISELESS) & (s.smoothing < NEARLY_THERE)
    s.move_to(np.where(is_found[:, None], s.x, iterate))
    s.stop(is_found)


def _reweight(A: np.ndarray, s: Signals, p: float, max_iterations: int) -> None:
    finest, settled = FINEST_SMOOTHING * CONVEX_FINEST**p, SETTLED * CONVEX_SETTLED**p
    s.smoothing = np.ones(len(s.y))
    for iteration in s.iterations(max_iterations, to_bound=False):
        variances = (s.x**2 + s.smoothing[:, None]) ** (1 - p / 2)
        covariance = covariances(A, variances, s.noise**2 / len(A))
        x = variances * (np.linalg.solve(covariance, s.y[..., None])[..., 0] @ A)
        is_settled = norms(x - s.x) <= settled * np.sqrt(s.smoothing) * norms(x)
        s.move_to(x)
        s.smoothing[is_settled] /= 10
        s.stop(s.smoothing < finest / 2)
        if p > 0 and iteration % FITS_EVERY == FITS_EVERY - 1:
            _jump_to_sparse_fit(s, len(A), p)


@matrix_solver(p=_exponent, max_iterations=whole_number)
def irls(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    p: float = 0.0,
    max_iterations: int = 500,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Iteratively Reweighted Least Squares, for the ℓp norm with p ≤ 1.

    Each iteration takes the solution of least weighted norm, with the weights (x² + ε)^(p/2 − 1) from the last one
    [1]_. The smoothing ε falls from ‖y‖² to 1e-12 of that, or to 1e-16 at p = 1, where the paper ends at 1e-8. The
    paper has no noise; here the bound is read as the level of white noise, and y is fitted only that closely. For p >
    0, whose last steps are slow, it ends early if the M/2 largest atoms fit y with a smaller norm.

    Parameters
    ----------
    p : float, default 0
        From 0 to 1. Below 1 the problem is not convex; at 1 it is Basis Pursuit.

    References
    ----------
    .. [1] R. Chartrand and W. Yin, "Iteratively reweighted algorithms for compressive sensing", IEEE International
       Conference on Acoustics, Speech and Signal Processing, 2008.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_reweight, p=p, max_iterations=max_iterations)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
