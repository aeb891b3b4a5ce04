"""Matching Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import norms
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

STEPS_PER_ROW = 20


def _pursue(A: np.ndarray, s: Signals, max_iterations: int) -> None:
    energies = np.maximum(norms(A.T) ** 2, np.finfo(float).tiny)
    for _ in s.iterations(max_iterations):
        correlations = s.residual @ A
        signals, atoms = np.arange(len(correlations)), np.abs(correlations).argmax(axis=1)
        weights = correlations[signals, atoms] / energies[atoms]
        s.x[signals, atoms] += weights
        s.residual -= weights[:, None] * A.T[atoms]


@matrix_solver(max_iterations=whole_number)
def mp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    max_iterations: int | None = None,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Matching Pursuit.

    Each iteration takes the residual's part along the atom that correlates best with it [1]_. Nothing is fitted
    again, so an atom may be taken many times.

    Parameters
    ----------
    max_iterations : int, optional
        Give up after so many; by default 20 M.

    References
    ----------
    .. [1] S. G. Mallat and Z. Zhang, "Matching pursuits with time-frequency dictionaries", IEEE Transactions on
       Signal Processing, 1993.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_pursue, max_iterations=max_iterations or STEPS_PER_ROW * problem.M)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
