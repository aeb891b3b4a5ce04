"""Generalised Orthogonal Matching Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.docstrings import other_parameters_as_in
from csimage.errors import whole_number
from csimage.solvers.baselines.signals import Signals, solve
from csimage.solvers.baselines.steps import joined
from csimage.solvers.defaults import EPS
from csimage.solvers.orientation import warns_of_columns
from csimage.solvers.problem import Problem, Solution, SystemMatrix
from csimage.solvers.sp import sp


def _pursue(A: np.ndarray, s: Signals, atoms: int) -> None:
    M = len(A)
    s.support = np.zeros(s.x.shape, bool)
    for _ in s.iterations(max(1, M // atoms)):
        s.project(joined(s.support, s.residual @ A, atoms, most=M))


@warns_of_columns
@other_parameters_as_in(sp)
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

    Returns
    -------
    Solution
        With the coefficients `x`, and whether they met the bound.

    References
    ----------
    .. [1] J. Wang, S. Kwon and B. Shim, "Generalized orthogonal matching pursuit", IEEE Transactions on Signal
       Processing, 2012.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import gomp
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> np.flatnonzero(gomp(A, 2 * A[:, 7] - A[:, 40]).x.round(2)).tolist()
    [7, 40]
    """
    problem = Problem(A, y, eps=eps)
    algorithm = partial(_pursue, atoms=whole_number("atoms", atoms))
    return solve(problem, algorithm, normalize=normalize, precondition=precondition)
