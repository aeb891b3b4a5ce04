"""Approximate Message Passing."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.docstrings import other_parameters_as_in
from csimage.errors import positive_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import norms, soft_threshold
from csimage.solvers.defaults import EPS
from csimage.solvers.orientation import warns_of_columns
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.sp import sp


def _pass_messages(A: np.ndarray, s: Signals, threshold: float, max_iterations: int) -> None:
    M = len(A)
    s.z = s.y.copy()  # the residual, with its memory term
    for _ in s.iterations(max_iterations):
        sigma = norms(s.z) / math.sqrt(M)
        s.move_to(soft_threshold(s.x + s.z @ A, threshold * sigma))
        onsager = np.count_nonzero(s.x, axis=1) / M
        s.z = s.residual + onsager[:, None] * s.z
        s.keep_best()


@warns_of_columns
@other_parameters_as_in(sp)
def amp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    threshold: float = 1.3,
    max_iterations: int = 1000,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Approximate Message Passing.

    This is iterative soft thresholding with the Onsager term, a memory of the last residual that keeps the error like
    white noise [1]_. That holds for a large A of independent entries with zero mean. On another it may diverge, which
    a warning says. The iterate of smallest residual is returned.

    Parameters
    ----------
    threshold : float, default 1.3
        In standard deviations of that error. For a very large A, the paper's best is 1.39 at M/N = 0.2, and 0.88 at
        0.5.
    max_iterations : int, default 1000
        Give up after so many.

    Returns
    -------
    Solution
        With the coefficients `x`, and whether they met the bound.

    References
    ----------
    .. [1] D. L. Donoho, A. Maleki and A. Montanari, "Message-passing algorithms for compressed sensing", Proceedings
       of the National Academy of Sciences, 2009.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import amp
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> np.flatnonzero(amp(A, 2 * A[:, 7] - A[:, 40]).x.round(2)).tolist()
    [7, 40]
    """
    problem = Problem(A, y, eps=eps)
    limit = whole_number("max_iterations", max_iterations)
    algorithm = partial(_pass_messages, threshold=positive_number("threshold", threshold), max_iterations=limit)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
