"""Sparsity Adaptive Matching Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import joined, largest, least_squares, norms
from csimage.solvers.defaults import EPS, support_limit
from csimage.solvers.parameters import machine_integer
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

CLEARLY_SMALLER = 1 - 1e-9  # the factor by which a residual must fall to count as smaller


def _pursue(A: np.ndarray, s: Signals, step: int, k_max: int, max_iterations: int) -> None:
    s.support = np.zeros(s.x.shape, bool)
    s.size = np.full(len(s.y), min(step, k_max))
    for _ in s.iterations(max_iterations):
        candidates = joined(s.support, s.residual @ A, s.size, most=len(A))
        finalists = largest(least_squares(A, s.y, candidates), s.size)
        x = least_squares(A, s.y, finalists)
        is_better = norms(s.y - x @ A.T) < CLEARLY_SMALLER * norms(s.residual)
        s.support[is_better] = finalists[is_better]
        s.move_to(np.where(is_better[:, None], x, s.x))

        # Where the residual did not fall, the next stage begins.
        s.stop(~is_better & (s.size == k_max))
        s.size = np.minimum(s.size + step * ~is_better, k_max)


@matrix_solver(step=machine_integer, max_iterations=whole_number)
def samp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    step: int = 5,
    k_max: int | None = None,
    max_iterations: int = 1000,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Sparsity Adaptive Matching Pursuit.

    This is Subspace Pursuit with a guess at the sparsity, which grows whenever the residual stops falling [1]_.
    Unlike the paper's, the guess ends at `k_max`, and the candidates never pass M atoms.

    Parameters
    ----------
    step : int, default 5
        The first guess, and by how much it grows.
    k_max : int, optional
        The largest support; by default 5 M / 8.

    References
    ----------
    .. [1] T. T. Do, L. Gan, N. Nguyen and T. D. Tran, "Sparsity adaptive matching pursuit algorithm for practical
       compressed sensing", Asilomar Conference on Signals, Systems and Computers, 2008.
    """
    problem = Problem(A, y, eps=eps)
    k_max = min(support_limit(problem.M, k_max), problem.M)
    algorithm = partial(_pursue, step=step, k_max=k_max, max_iterations=max_iterations)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
