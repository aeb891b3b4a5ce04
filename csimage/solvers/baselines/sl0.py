"""The smoothed ℓ0 algorithm."""

from __future__ import annotations

import math
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.errors import fraction, positive_number
from csimage.sensing.matrices import DEPENDENT
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import norms
from csimage.solvers.defaults import EPS
from csimage.solvers.parameters import machine_integer
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver

FINEST_WIDTH = 1e-9  # of ‖y‖
MOST_WIDTHS = 10_000


def _ascend(A: np.ndarray, s: Signals, decay: float, steps: int, mu: float) -> None:
    inverse = np.linalg.pinv(A, rtol=DEPENDENT)
    s.estimate = s.y @ inverse.T
    s.width = 2 * np.abs(s.estimate).max(axis=1) + FINEST_WIDTH  # σ
    for _ in s.iterations(MOST_WIDTHS, to_bound=False):
        x = s.estimate
        for _ in range(steps):
            x = x - mu * x * np.exp(-((x / s.width[:, None]) ** 2))
            residual = s.y - x @ A.T
            beyond_noise = 1 - s.noise / np.maximum(norms(residual), s.noise + np.finfo(float).tiny)
            x += beyond_noise[:, None] * residual @ inverse.T
        s.estimate = x
        s.move_to(x)
        s.width *= decay
        s.stop(s.width < np.maximum(s.noise / math.sqrt(len(A)), FINEST_WIDTH))


@matrix_solver(decay=fraction, steps=machine_integer, mu=positive_number)
def sl0(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    decay: float = 0.8,
    steps: int = 3,
    mu: float = 2.0,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by the smoothed ℓ0 algorithm.

    Gaussian bumps of width σ count the zeros of x. For each σ of a falling sequence, it takes a few steps up that
    count, and projects back on the solutions of Ax = y [1]_. Here a projection goes only as far as the bound, and σ
    ends at the noise that the bound allows on one measurement. Each σ counts as an iteration.

    Parameters
    ----------
    decay : float, default 0.8
        The factor from one σ to the next.
    steps : int, default 3
        The steps for each σ.
    mu : float, default 2
        Their size.

    References
    ----------
    .. [1] H. Mohimani, M. Babaie-Zadeh and C. Jutten, "A fast approach for overcomplete sparse decomposition based on
       smoothed ℓ0 norm", IEEE Transactions on Signal Processing, 2009.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_ascend, decay=decay, steps=steps, mu=mu)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
