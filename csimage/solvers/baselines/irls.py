"""Iteratively Reweighted Least Squares."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import InputError, finite_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import covariances, norms
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

FINEST_SMOOTHING = 1e-12  # of ‖y‖². The paper's 1e-8 is too coarse for a tile's faint details beside its mean.
SETTLED = 0.01  # The smoothing ε falls tenfold when x moves by less than this times √ε of its norm.


def _exponent(name: str, p: float) -> float:
    if not 0 <= finite_number(name, p) <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {p}.")
    return p


def _reweight(A: np.ndarray, s: Signals, p: float, max_iterations: int) -> None:
    s.smoothing = np.ones(len(s.y))
    for _ in s.iterations(max_iterations, to_bound=False):
        variances = (s.x**2 + s.smoothing[:, None]) ** (1 - p / 2)
        covariance = covariances(A, variances, s.noise**2 / len(A))
        x = variances * (np.linalg.solve(covariance, s.y[..., None])[..., 0] @ A)
        is_settled = norms(x - s.x) <= SETTLED * np.sqrt(s.smoothing) * norms(x)
        s.move_to(x)
        s.smoothing[is_settled] /= 10
        s.stop(s.smoothing < FINEST_SMOOTHING / 2)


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
    [1]_. The smoothing ε falls from ‖y‖² to 1e-12 of that, where the paper ends at 1e-8. The paper has no noise; here
    the bound is read as the level of white noise, and y is fitted only that closely.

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
