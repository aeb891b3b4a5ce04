"""Generalised Orthogonal Matching Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import joined
from csimage.solvers.defaults import EPS
from csimage.solvers.parameters import machine_integer
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.public import matrix_solver


def _pursue(A: np.ndarray, s: Signals, atoms: int) -> None:
    M = len(A)
    s.support = np.zeros(s.x.shape, bool)
    for _ in s.iterations(max(1, M // atoms)):
        s.project(joined(s.support, s.residual @ A, atoms, most=M))


@matrix_solver(atoms=machine_integer)
def gomp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    atoms: int = 3,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by generalised Orthogonal Matching Pursuit.

    Each iteration adds several atoms where OMP adds one, and projects y on the support [1]_. The paper also stops
    after K iterations. This is not told K, and ends at the bound, or when M rows allow no more atoms.

    Parameters
    ----------
    atoms : int, default 3
        How many each iteration adds.

    References
    ----------
    .. [1] J. Wang, S. Kwon and B. Shim, "Generalized orthogonal matching pursuit", IEEE Transactions on Signal
       Processing, 2012.
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_pursue, atoms=atoms)
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
