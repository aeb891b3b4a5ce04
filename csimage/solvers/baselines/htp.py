"""Hard Thresholding Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import positive_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import largest
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver


def _pursue(A: np.ndarray, s: Signals, k: int, step: float, max_iterations: int) -> None:
    s.support = np.zeros(s.x.shape, bool)
    for _ in s.iterations(max_iterations):
        support = largest(s.x + step * s.residual @ A, k)
        s.stop((support == s.support).all(axis=1))
        s.project(support)
        s.keep_best()


@matrix_solver(step=positive_number, max_iterations=whole_number)
def htp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    k: int | None = None,
    step: float = 1.0,
    max_iterations: int = 100,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a k-sparse x with y ≈ Ax by Hard Thresholding Pursuit.

    Each iteration takes a gradient step, and projects y on the atoms of the k largest entries, until those stay the
    same [1]_. It may go round in circles, so the iterate of smallest residual is returned.

    Parameters
    ----------
    step : float, default 1
        For columns of unit norm. Without `normalize`, A is scaled as a whole to give them that in the mean.

    References
    ----------
    .. [1] S. Foucart, "Hard thresholding pursuit: an algorithm for compressive sensing", SIAM Journal on Numerical
       Analysis, 2011.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_pursue, k=problem.known_sparsity("htp", k), step=step, max_iterations=max_iterations)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
