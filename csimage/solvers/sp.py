"""Subspace Pursuit."""

from __future__ import annotations

from numpy.typing import ArrayLike

from csimage.engine.compiled import kernel
from csimage.solvers.defaults import EPS
from csimage.solvers.kernels.qr import Fit, begin, capacity_of, finish, new_fit, project, projected_squared_norm
from csimage.solvers.kernels.steps import Trial, backward_step, fastest_trial, forward_step, project_with_candidates
from csimage.solvers.parameters import machine_integer
from csimage.solvers.problem import Batch, Problem, Solution, System, SystemMatrix
from csimage.solvers.public import matrix_solver

TUNED_FIT = 0.044417, 0.34142, 0.14844  # K/M as a polynomial in M/N, from the code of Maleki and Donoho (2010)


@kernel
def _pursue(system: System, fit: Fit, trial: Trial, batch: Batch, k: int, max_iterations: int) -> None:
    for signal in range(len(batch.y)):
        goal = begin(system, fit, batch, signal)
        size, best = 0, 0.0
        for iteration in range(max_iterations + 1):
            project(fit, size)
            finish(goal, system, fit, size, batch, signal, iteration)
            if batch.residual_norm[signal] <= batch.bound[signal]:
                break
            count = forward_step(system, fit, size, trial, fit.correlations, k)
            project_with_candidates(system, fit, size, trial, count)
            size = backward_step(system, fit, size, trial, count, k)
            explained = projected_squared_norm(fit, size)
            if explained <= best:  # The residual did not fall: the last answer stands.
                break
            best = explained


def _tuned(M: int, N: int) -> int:
    delta = min(1.0, M / N)
    square, linear, constant = TUNED_FIT
    return max(1, int((square * delta**2 + linear * delta + constant) * M))


@matrix_solver(max_iterations=machine_integer)
def sp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    k: int | str | None = None,
    eps: ArrayLike = EPS,
    max_iterations: int = 100,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a k-sparse x with y ≈ Ax by Subspace Pursuit.

    Each iteration adds k atoms, keeps the k of largest weight and projects again, until the residual meets the
    bound or stops falling [1]_. Where 2k passes M, only M − k atoms are added, so that the projection stays determined.

    Parameters
    ----------
    k : int or "tuned"
        The sparsity. It is required; "tuned" takes the largest that SP can be expected to recover at this M/N, by
        Maleki and Donoho's fit.

    References
    ----------
    .. [1] W. Dai and O. Milenkovic, "Subspace pursuit for compressive sensing signal reconstruction", IEEE
       Transactions on Information Theory, 2009. :doi:`10.1109/TIT.2009.2016006`
    """
    problem = Problem(A, y, eps=eps)
    system = problem.matrix.system(whiten=precondition, normalize=normalize)
    k = capacity_of(system, _tuned(problem.M, problem.N) if k == "tuned" else problem.known_sparsity("sp", k))
    _pursue(system, new_fit(system, k), fastest_trial(system, k, k), problem.batch, k, max_iterations)
    return problem.solution()
