"""The Fast Iterative Shrinkage-Thresholding Algorithm."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import fraction, positive_number, whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import norms, soft_threshold
from csimage.solvers.defaults import EPS
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

AT_REST = 1e-10  # of ‖x‖. With a fixed penalty, an iteration that moves x less is the last.


def _descend(A: np.ndarray, s: Signals, penalty: float | None, decay: float, max_iterations: int) -> None:
    lipschitz = np.linalg.eigvalsh(A @ A.T)[-1]
    s.weight = np.abs(s.y @ A).max(axis=1) * (penalty or 1.0)  # λ
    s.ahead, s.t = s.x.copy(), np.ones(len(s.y))
    for _ in s.iterations(max_iterations, to_bound=penalty is None):
        if penalty is None:
            s.weight *= decay
        x = soft_threshold(s.ahead + (s.y - s.ahead @ A.T) @ A / lipschitz, s.weight / lipschitz)
        move = x - s.x
        s.t[np.einsum("ij,ij->i", s.ahead - x, move) > 0] = 1.0  # The momentum starts anew where it points uphill.
        t = (1 + np.sqrt(1 + 4 * s.t**2)) / 2
        s.ahead, s.t = x + ((s.t - 1) / t)[:, None] * move, t
        s.move_to(x)
        if penalty is not None:
            s.stop(norms(move) <= AT_REST * norms(x))


@matrix_solver(penalty=positive_number, decay=fraction, max_iterations=whole_number)
def fista(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    penalty: float | None = None,
    decay: float = 0.99,
    max_iterations: int = 2000,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Minimise the lasso's ½‖y − Ax‖² + λ‖x‖₁ by FISTA.

    Each iteration is a gradient step and a soft threshold, with momentum [1]_. Two things are added to the paper's.
    The momentum restarts where it points uphill, as O'Donoghue and Candès propose. And unless λ is given, it falls at
    every iteration until the residual meets the bound, so that the answer is close to that of Basis Pursuit.

    Parameters
    ----------
    penalty : float, optional
        A fixed λ, as a share of ‖Aᵀy‖∞, which is the least λ that gives x = 0. With ``normalize=False``,
        scikit-learn's ``Lasso`` has the same minimiser for alpha = λ / M.
    decay : float, default 0.99
        Without a penalty: the factor on λ at each iteration.

    References
    ----------
    .. [1] A. Beck and M. Teboulle, "A fast iterative shrinkage-thresholding algorithm for linear inverse problems",
       SIAM Journal on Imaging Sciences, 2009.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_descend, penalty=penalty, decay=decay, max_iterations=max_iterations)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
