"""Stagewise Orthogonal Matching Pursuit."""

from __future__ import annotations

import math
from functools import partial
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import positive_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import joined, norms
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

FALSE_ALARMS = 0.5  # the share of the M rows that wrong atoms may take up, over all stages


def _pursue(A: np.ndarray, s: Signals, threshold: float, stages: int) -> None:
    M = len(A)
    s.support = np.zeros(s.x.shape, bool)
    for _ in s.iterations(stages):
        correlations = s.residual @ A
        formal_noise = norms(s.residual) / math.sqrt(M)
        stands_out = np.abs(correlations) > threshold * formal_noise[:, None]
        support = joined(s.support, correlations * stands_out, M, most=M)
        s.stop((support == s.support).all(axis=1))
        s.project(support)


@matrix_solver(threshold=positive_number, stages=whole_number)
def stomp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    threshold: float | None = None,
    stages: int = 10,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Stagewise Orthogonal Matching Pursuit.

    Each stage adds every atom whose correlation with the residual stands out from the rest, and projects y on the
    support [1]_. It ends early if none does. The support never passes M atoms.

    Parameters
    ----------
    threshold : float, optional
        In units of ‖residual‖ / √M. By default it is set as in the authors' SparseLab: an atom that is not in the
        signal passes it with the probability 0.5 (M/N) / stages.
    stages : int, default 10
        The most that it takes.

    References
    ----------
    .. [1] D. L. Donoho, Y. Tsaig, I. Drori and J.-L. Starck, "Sparse solution of underdetermined systems of linear
       equations by stagewise orthogonal matching pursuit", IEEE Transactions on Information Theory, 2012.
    """
    problem = Problem(A, y, eps=eps)
    false_alarm_rate = FALSE_ALARMS * min(problem.M / problem.N, 1) / stages
    threshold = threshold or -NormalDist().inv_cdf(false_alarm_rate / 2)
    algorithm = partial(_pursue, threshold=threshold, stages=stages)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
