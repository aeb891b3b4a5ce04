"""FoBa, Zhang's adaptive forward-backward greedy algorithm."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import fraction
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import joined, norms
from csimage.solvers.defaults import EPS, support_limit
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

STEPS_PER_ATOM = 10  # It takes far fewer, unless rounding sends it round in circles.


def _pursue(A: np.ndarray, s: Signals, nu: float, k_max: int) -> None:
    lengths = norms(A.T)
    s.support = np.zeros(s.x.shape, bool)
    s.gains = np.zeros((len(s.y), k_max + 1))  # what the forward step to each size took off ‖residual‖²
    for _ in s.iterations(STEPS_PER_ATOM * k_max):
        signals, size, loss = np.arange(len(s.y)), s.support.sum(axis=1), norms(s.residual) ** 2

        # Backward step, if zeroing some weight costs little against the last gain.
        costs = np.where(s.support, (s.x * lengths) ** 2, np.inf)
        drops = costs.min(axis=1) < nu * s.gains[signals, size]
        support = s.support.copy()
        support[drops, costs[drops].argmin(axis=1)] = False

        # Forward step otherwise: the atom that lowers the loss most by itself.
        scores = np.divide(s.residual @ A, lengths, out=np.zeros(s.x.shape), where=lengths > 0)
        support = joined(support, scores, ~drops, most=k_max)
        adds = support.sum(axis=1) > size
        s.stop(~drops & ~adds)

        s.project(support)
        s.gains[adds, size[adds] + 1] = (loss - norms(s.residual) ** 2)[adds]


@matrix_solver(nu=fraction)
def foba(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    nu: float = 0.5,
    k_max: int | None = None,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by FoBa, an adaptive forward-backward greedy algorithm.

    It adds one atom at a time, and drops one whenever that costs less than a share of what the last one gained [1]_.
    The paper stops at a small gain; this stops at the bound, or at `k_max` atoms, as FBP does. Each step of either
    kind counts as an iteration.

    Parameters
    ----------
    nu : float, default 0.5
        That share, the paper's ν.
    k_max : int, optional
        The largest support; by default 5 M / 8.

    References
    ----------
    .. [1] T. Zhang, "Adaptive forward-backward greedy algorithm for learning sparse representations", IEEE
       Transactions on Information Theory, 2011.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_pursue, nu=nu, k_max=min(support_limit(problem.M, k_max), problem.M))
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
