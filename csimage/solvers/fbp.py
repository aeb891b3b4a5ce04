"""Forward-Backward Pursuit."""

from __future__ import annotations

from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from csimage.engine.compiled import helper, kernel
from csimage.solvers.defaults import EPS, operator_steps, step_sizes, support_limit
from csimage.solvers.kernels.history import EXPANDED, KEPT, note
from csimage.solvers.kernels.qr import (
    Fit,
    begin,
    capacity_of,
    finish,
    new_fit,
    project,
    projection_meets,
    residual_norm,
)
from csimage.solvers.kernels.steps import (
    Trial,
    backward_step,
    correlate_weights,
    fastest_trial,
    forward_step,
    project_with_candidates,
)
from csimage.solvers.matrix_free import pursuit
from csimage.solvers.matrix_free.systems import is_matrix_free, is_operator, matrix_free_system
from csimage.solvers.orientation import warns_of_columns
from csimage.solvers.problem import Batch, Problem, Solution, System, SystemMatrix, primed


@kernel
def _pursue(
    system: System,
    fit: Fit,
    trial: Trial,
    batch: Batch,
    alpha: int,
    beta: int,
    k_max: int,
    reproject: bool,
    log: np.ndarray | None,
) -> None:
    for signal in range(len(batch.y)):
        goal = begin(system, fit, batch, signal)
        size = iteration = 0
        correlations = fit.correlations
        done = residual_norm(system, fit, size) <= goal.bound
        while not done and size < k_max and iteration < k_max:
            # Forward step: take on the α atoms that correlate best with the residual, and project y on them all.
            count = forward_step(system, fit, size, trial, correlations, alpha)
            count = project_with_candidates(system, fit, size, trial, count)
            if log is not None:
                _note_expansion(log, iteration, fit, size, trial, count)

            # Backward step: drop the β atoms of smallest weight.
            size = backward_step(system, fit, size, trial, count, min(size + alpha - beta, k_max))

            # Projection on the atoms that are left, and the termination rule.
            if reproject:
                done = projection_meets(goal, system, fit, size)
                if log is not None:
                    project(fit, size)
            else:
                correlate_weights(system, fit, size, trial)
                correlations = trial.proxy
                done = residual_norm(system, fit, size) <= goal.bound
            if log is not None:
                note(log, iteration, KEPT, fit.support, fit.weights, size)
            iteration += 1
        if reproject and not done:
            project(fit, size)
        finish(goal, system, fit, size, batch, signal, iteration)


@helper
def _note_expansion(log: np.ndarray, iteration: int, fit: Fit, size: int, trial: Trial, count: int) -> None:
    note(log, iteration, EXPANDED, fit.support, trial.weights, size)
    note(log, iteration, EXPANDED, trial.candidates, trial.weights[size:], count)


def run_fbp(
    system: System,
    batch: Batch,
    alpha: int,
    beta: int,
    k_max: int,
    *,
    reproject: bool = True,
    log: np.ndarray | None = None,
) -> None:
    k_max = capacity_of(system, k_max)
    growth = min(alpha - beta, k_max)
    alpha = capacity_of(system, alpha)
    one_winner = growth == 1 and bool(reproject) and log is None
    fit = new_fit(system, k_max)
    trial = fastest_trial(system, k_max, alpha, one_winner=one_winner)
    _pursue(system, fit, trial, primed(system, batch), alpha, alpha - growth, k_max, bool(reproject), log)


@warns_of_columns
def fbp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    alpha: int | None = None,
    beta: int | None = None,
    k_max: int | None = None,
    eps: ArrayLike = EPS,
    reproject: bool = True,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a sparse x with y ≈ Ax by Forward-Backward Pursuit, without knowing its sparsity.

    Parameters
    ----------
    A : array_like, sparse matrix or LinearOperator of shape (M, N)
        Real or complex. Its columns are the atoms.
    y : array_like of shape (M,) or (n, M)
        One signal, or a signal in each row. Many at once share the work on A.
    alpha : int, optional
        The atoms that each iteration adds; by default 0.3 M, or for an operator 0.2 M.
    beta : int, optional
        The atoms that it then drops; by default alpha − 1, or for an operator alpha − 0.03 M.
    k_max : int, optional
        The largest support; by default 5 M / 8, and never more than M.
    eps : float or array_like of shape (n,), default 1e-6
        Stop when ‖y − Ax‖ ≤ eps ‖y‖.
    reproject : bool, default True
        False skips the projection after the backward step, and keeps the weights of the one before it.
    normalize : bool, default True
        Scale the columns to unit norm, and the answer back. An operator of over 4,096 columns is taken as it is.
    precondition : bool, default False
        Whiten the rows first, which makes them orthonormal. The stopping rule still tests the original residual.

    Returns
    -------
    Solution
        With the coefficients `x`, and whether they met the bound.

    See Also
    --------
    bp : The convex rival.
    trace : The iterations, one by one.

    Notes
    -----
    This is Algorithm 1 of [1]_, which :doc:`/docs/algorithms` sets out. The default form is *normalised*. With
    ``precondition=True`` it is *preconditioned*, as in `csimage.compare`. With ``normalize=False`` it runs
    without any preconditioning, as in the paper. With that and ``precondition=True`` it is *whitened*.

    References
    ----------
    .. [1] N. B. Karahanoglu and H. Erdogan, "Compressed sensing signal recovery via forward-backward pursuit",
       Digital Signal Processing, 2013. :doi:`10.1016/j.dsp.2013.05.007`

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import fbp
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> y = 2 * A[:, 7] - A[:, 40]
    >>> solution = fbp(A, y)
    >>> np.flatnonzero(solution.x.round(6)).tolist(), solution.converged
    ([7, 40], True)
    """
    if is_matrix_free(A, y):
        B = matrix_free_system(A, y, normalize=normalize, whiten=precondition)
        alpha, beta = operator_steps(B.M, alpha, beta) if is_operator(A) else step_sizes(B.M, alpha, beta)
        pursue = partial(
            pursuit.pursue, B, alpha=alpha, beta=beta, k_max=support_limit(B.M, k_max), reproject=reproject
        )
        return B.solve_each(pursue, eps=eps)
    problem = Problem(A, y, eps=eps, compiled=True)
    alpha, beta = step_sizes(problem.M, alpha, beta)
    k_max = support_limit(problem.M, k_max)
    # Without a Gram matrix, each iteration multiplies out its own α × α corner of it.
    are_corners_cheaper = len(problem.y_norm) * problem.M * alpha**2 < 2 * problem.N**2
    if reproject and are_corners_cheaper:
        system = problem.cheapest_system(whiten=precondition, normalize=normalize)
    else:
        system = problem.matrix.system(whiten=precondition, normalize=normalize, needs_gram=not reproject)
    run_fbp(system, problem.batch, alpha, beta, k_max, reproject=reproject)
    return problem.solution()
