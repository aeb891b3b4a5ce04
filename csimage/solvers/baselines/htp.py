"""Hard Thresholding Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.docstrings import other_parameters_as_in
from csimage.errors import positive_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import largest
from csimage.solvers.defaults import EPS
from csimage.solvers.orientation import warns_of_columns
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.sp import sp


def _pursue(A: np.ndarray, s: Signals, k: int, step: float, max_iterations: int) -> None:
    s.support = np.zeros(s.x.shape, bool)
    for _ in s.iterations(max_iterations):
        support = largest(s.x + step * s.residual @ A, k)
        s.stop((support == s.support).all(axis=1))
        s.project(support)
        s.keep_best()


@warns_of_columns
@other_parameters_as_in(sp)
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
    k : int
        The sparsity. It is required.
    step : float, default 1
        For columns of unit norm. Without `normalize`, A is scaled as a whole to give them that in the mean.

    Returns
    -------
    Solution
        With the coefficients `x`, and whether they met the bound.

    References
    ----------
    .. [1] S. Foucart, "Hard thresholding pursuit: an algorithm for compressive sensing", SIAM Journal on Numerical
       Analysis, 2011.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import htp
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> np.flatnonzero(htp(A, 2 * A[:, 7] - A[:, 40], k=2).x.round(2)).tolist()
    [7, 40]
    """
    problem = Problem(A, y, eps=eps)
    k, limit = problem.known_sparsity("htp", k), whole_number("max_iterations", max_iterations)
    algorithm = partial(_pursue, k=k, step=positive_number("step", step), max_iterations=limit)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
