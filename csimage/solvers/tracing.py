"""Watching a pursuit, iteration by iteration. The record is written by the solver's own kernel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from csimage.docstrings import other_parameters_as_in
from csimage.errors import InputError, one_of
from csimage.solvers.defaults import EPS, step_sizes, support_limit
from csimage.solvers.fbp import fbp, run_fbp
from csimage.solvers.kernels.history import EXPANDED, KEPT, new_log
from csimage.solvers.omp import run_omp
from csimage.solvers.problem import Problem, SystemMatrix


@dataclass(frozen=True)
class Step:
    """One iteration of a pursuit, as `trace` returns it.

    Attributes
    ----------
    added : tuple of int
        The atoms of the forward step.
    expanded : ndarray of shape (N,)
        The projection on the old support and those atoms.
    dropped : tuple of int
        The atoms of the backward step; none for OMP.
    support : tuple of int
        The atoms that are left.
    x : ndarray of shape (N,)
        The estimate on them.
    residual_norm : float
        ‖y − Ax‖.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import trace
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> y = 2 * A[:, 7] - A[:, 40]
    >>> first, last = trace(A, y, solver="omp")
    >>> first.added, last.support
    ((7,), (7, 40))
    """

    added: tuple[int, ...]
    expanded: np.ndarray
    dropped: tuple[int, ...]
    support: tuple[int, ...]
    x: np.ndarray
    residual_norm: float


@other_parameters_as_in(fbp)
def trace(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    solver: str = "fbp",
    alpha: int | None = None,
    beta: int | None = None,
    k_max: int | None = None,
    eps: ArrayLike = EPS,
    normalize: bool = True,
    precondition: bool = False,
) -> list[Step]:
    """Record the iterations of FBP or OMP on one signal, from the solver's own kernel.

    Parameters
    ----------
    A : array_like or sparse matrix of shape (M, N)
        Real. Its columns are the atoms.
    y : array_like of shape (M,)
        The signal.
    solver : {"fbp", "omp"}, default "fbp"
        OMP has no use for `alpha` and `beta`.
    alpha : int, optional
        The atoms that each iteration adds; by default 0.3 M.
    beta : int, optional
        The atoms that it then drops; by default alpha − 1.
    eps : float, default 1e-6
        Stop when ‖y − Ax‖ ≤ eps ‖y‖.
    normalize : bool, default True
        Scale the columns to unit norm, and the answer back.

    Returns
    -------
    list of Step
        The `x` of the last is what the solver returns for these parameters.

    See Also
    --------
    fbp : It has the other parameters.

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import trace
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> y = 2 * A[:, 7] - A[:, 40]
    >>> for step in trace(A, y, alpha=4, beta=3):
    ...     print(len(step.added), len(step.dropped), step.support)
    4 3 (7,)
    4 3 (7, 40)
    """
    problem = Problem(A, y, eps=eps)
    if not problem.single:
        raise InputError(f"trace follows one signal, so y must have shape ({problem.M},).")
    k_max = min(support_limit(problem.M, k_max), problem.M)
    system = problem.matrix.system(whiten=precondition, normalize=normalize)
    batch = problem.batch
    log = new_log(k_max, problem.N)
    if one_of("solver", solver, ("fbp", "omp")) == "fbp":
        run_fbp(system, batch, *step_sizes(problem.M, alpha, beta), k_max, log=log)
    else:
        run_omp(system, batch, k_max, log=log)
    steps = []
    before = np.zeros(problem.N, bool)
    for weights in log[: batch.iterations[0]]:
        inside = ~np.isnan(weights)
        x = np.nan_to_num(weights) * system.scale * np.abs(batch.y).max()
        added, dropped, support = (
            tuple(np.flatnonzero(atoms).tolist())
            for atoms in (inside[EXPANDED] & ~before, inside[EXPANDED] & ~inside[KEPT], inside[KEPT])
        )
        residual = float(np.linalg.norm(batch.y[0] - problem.matrix.A @ x[KEPT]))
        steps.append(Step(added, x[EXPANDED], dropped, support, x[KEPT], residual))
        before = inside[KEPT]
    return steps
