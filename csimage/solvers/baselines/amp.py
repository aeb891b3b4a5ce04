"""Approximate Message Passing."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import positive_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import norms, soft_threshold
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver
from csimage.solvers.transition import best_threshold

FULLEST = 0.9  # M/N. The best threshold falls to zero at 1, and would then make nothing sparse.


def _pass_messages(A: np.ndarray, s: Signals, threshold: float, max_iterations: int) -> None:
    M = len(A)
    s.z = s.y.copy()  # the residual, with its memory term
    for _ in s.iterations(max_iterations):
        sigma = norms(s.z) / math.sqrt(M)
        s.move_to(soft_threshold(s.x + s.z @ A, threshold * sigma))
        onsager = np.count_nonzero(s.x, axis=1) / M
        s.z = s.residual + onsager[:, None] * s.z
        s.keep_best()


@matrix_solver(threshold=positive_number, max_iterations=whole_number)
def amp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    threshold: float | None = None,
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
    threshold : float, optional
        In standard deviations of that error. By default the paper's best for a very large A of this shape, as in the
        D-AMP toolbox: 1.74 at M/N = 0.1, 1.41 at 0.2 and 0.88 at 0.5.

    References
    ----------
    .. [1] D. L. Donoho, A. Maleki and A. Montanari, "Message-passing algorithms for compressed sensing", Proceedings
       of the National Academy of Sciences, 2009.
    """
    problem = Problem(A, y, eps=eps)
    threshold = threshold or best_threshold(min(problem.M / problem.N, FULLEST))
    algorithm = partial(_pass_messages, threshold=threshold, max_iterations=max_iterations)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
