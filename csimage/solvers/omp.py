"""Orthogonal Matching Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.docstrings import other_parameters_as_in
from csimage.engine.compiled import kernel
from csimage.errors import InputError
from csimage.solvers import single_precision
from csimage.solvers.defaults import EPS, support_limit
from csimage.solvers.fbp import fbp
from csimage.solvers.kernels.history import EXPANDED, KEPT, note
from csimage.solvers.kernels.qr import (
    Fit,
    add_atom,
    begin,
    capacity_of,
    finish,
    new_fit,
    project,
    projection_meets,
)
from csimage.solvers.kernels.selection import best_atom, most_helpful
from csimage.solvers.matrix_free import pursuit
from csimage.solvers.matrix_free.systems import is_matrix_free, matrix_free_system
from csimage.solvers.orientation import warns_of_columns
from csimage.solvers.problem import Batch, Problem, Solution, System, SystemMatrix, primed


@kernel
def _pursue(
    system: System, fit: Fit, batch: Batch, k_max: int, recursive: bool, outside: np.ndarray, log: np.ndarray | None
) -> None:
    for signal in range(len(batch.y)):
        goal = begin(system, fit, batch, signal)
        size = known = 0
        while not projection_meets(goal, system, fit, size):
            atom = most_helpful(fit, known, size, outside) if recursive else best_atom(fit.correlations, fit.free)
            if size == k_max or atom < 0:
                project(fit, size)
                break
            known = size
            size = add_atom(system, fit, size, atom)
            fit.free[atom] = 0.0  # An atom that depends on the support is not offered again.
            if log is not None:
                project(fit, size)
                for stage in (EXPANDED, KEPT):
                    note(log, size - 1, stage, fit.support, fit.weights, size)
        finish(goal, system, fit, size, batch, signal, size)


def run_omp(
    system: System, batch: Batch, k_max: int, *, recursive: bool = False, log: np.ndarray | None = None
) -> None:
    k_max = capacity_of(system, k_max)
    fit = new_fit(system, k_max)
    _pursue(system, fit, primed(system, batch), k_max, bool(recursive), np.empty(len(fit.free)), log)


@warns_of_columns
@other_parameters_as_in(fbp)
def omp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    k_max: int | None = None,
    eps: ArrayLike = EPS,
    order_recursive: bool = False,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Orthogonal Matching Pursuit.

    Each iteration adds the atom that correlates best with the residual, and projects y on the support [1]_. No atom
    ever leaves.

    Parameters
    ----------
    order_recursive : bool, default False
        Add the atom that lowers the residual most, which is also known as orthogonal least squares. The columns are
        then always normalised, and A must be a real matrix.

    Returns
    -------
    Solution
        With the coefficients `x`, and whether they met the bound.

    See Also
    --------
    fbp : It can drop an atom again, and has the other parameters.

    References
    ----------
    .. [1] Y. C. Pati, R. Rezaiifar and P. S. Krishnaprasad, "Orthogonal matching pursuit: recursive function
       approximation with applications to wavelet decomposition", Asilomar Conference on Signals, Systems and
       Computers, 1993. :doi:`10.1109/ACSSC.1993.342465`

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import omp
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> y = 2 * A[:, 7] - A[:, 40]
    >>> solution = omp(A, y)
    >>> np.flatnonzero(solution.x.round(6)).tolist(), solution.converged
    ([7, 40], True)
    """
    if is_matrix_free(A, y):
        if order_recursive:
            raise InputError("order_recursive needs a real matrix. Leave it out for operators and complex numbers.")
        B = matrix_free_system(A, y, normalize=normalize, whiten=precondition)
        return B.solve_each(partial(pursuit.pursue, B, alpha=1, beta=0, k_max=support_limit(B.M, k_max)), eps=eps)
    problem = Problem(A, y, eps=eps, compiled=True)
    pursue = partial(run_omp, k_max=support_limit(problem.M, k_max), recursive=order_recursive)
    normalize = normalize or order_recursive
    if precondition or not single_precision.is_worthwhile(problem):
        pursue(problem.cheapest_system(whiten=precondition, normalize=normalize), problem.batch)
    elif (remains := single_precision.solve(problem, pursue, normalize=normalize)).any():
        rest = Batch(*(field[remains] for field in problem.batch))
        pursue(problem.cheapest_system(whiten=False, normalize=normalize, signals=len(rest.y)), rest)
        for field, answers in zip(problem.batch, rest, strict=True):
            field[remains] = answers
    return problem.solution()
