"""Regularised Orthogonal Matching Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import joined, largest, norms
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

FULLEST = 7 / 8  # of M
COMPARABLE = 2  # Two correlations are, if neither is over this many times the other.


def _regularised(correlations: np.ndarray, k: int) -> np.ndarray:
    """Cut the k largest, from the top, into groups of comparable ones. Keep the group that has most energy."""
    left = np.abs(correlations) * largest(correlations, k)
    best = np.zeros_like(left)
    while left.any():
        group = left * (COMPARABLE * left >= left.max(axis=1, keepdims=True))
        is_better = norms(group) > norms(best)
        best[is_better] = group[is_better]
        left -= group
    return best


def _pursue(A: np.ndarray, s: Signals, k: int) -> None:
    most = min(len(A), max(2 * k, int(FULLEST * len(A))))
    s.support = np.zeros(s.x.shape, bool)
    for _ in s.iterations(2 * k):
        group = _regularised(s.residual @ A * ~s.support, k)
        s.project(joined(s.support, group, k, most=most))
        s.stop(s.support.sum(axis=1) >= 2 * k)


@matrix_solver()
def romp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    k: int | None = None,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Regularised Orthogonal Matching Pursuit.

    Of the k atoms that correlate best with the residual, each iteration adds a group whose correlations are within a
    factor of two, and projects y on the support [1]_. The groups are cut from the top, as in Needell's code. It ends at
    2k atoms. Unlike the paper's, the last group is cut where it would leave under an eighth of the M rows to spare,
    since that fit would be wild.

    References
    ----------
    .. [1] D. Needell and R. Vershynin, "Signal recovery from incomplete and inaccurate measurements via regularized
       orthogonal matching pursuit", IEEE Journal of Selected Topics in Signal Processing, 2010.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_pursue, k=problem.known_sparsity("romp", k))
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
