"""Compressive Sampling Matching Pursuit."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from csimage.engine.compiled import helper, kernel
from csimage.solvers.defaults import EPS
from csimage.solvers.kernels.qr import Fit, begin, capacity_of, finish, new_fit, residual_norm
from csimage.solvers.kernels.selection import best_atoms
from csimage.solvers.kernels.steps import Trial, backward_step, correlate_weights, new_trial, project_with_candidates
from csimage.solvers.parameters import machine_integer
from csimage.solvers.problem import Batch, Problem, Solution, System, SystemMatrix
from csimage.solvers.public import matrix_solver

ROUNDING = 1e-9  # A residual that changes by a smaller share has not changed.


@kernel
def _pursue(system: System, fit: Fit, trial: Trial, batch: Batch, k: int, max_iterations: int) -> None:
    for signal in range(len(batch.y)):
        goal = begin(system, fit, batch, signal)
        size, best, last = 0, np.inf, np.inf
        for iteration in range(max_iterations + 1):
            residual = residual_norm(system, fit, size)
            if residual < best * (1 - ROUNDING):
                best = residual
                finish(goal, system, fit, size, batch, signal, iteration)
            batch.iterations[signal] = iteration
            is_fixed_point = abs(residual - last) <= ROUNDING * residual
            if residual <= goal.bound or is_fixed_point:
                break
            last = residual
            correlate_weights(system, fit, size, trial)
            count = _merge(system, fit, size, trial, 2 * k)
            project_with_candidates(system, fit, size, trial, count)
            size = backward_step(system, fit, size, trial, count, k)


@helper
def _merge(system: System, fit: Fit, size: int, trial: Trial, width: int) -> int:
    """The candidates are those of the `width` best atoms that the support does not hold yet."""
    count = 0
    for a in range(best_atoms(trial.proxy, fit.usable, width, trial.keys, trial.candidates)):
        if fit.free[trial.candidates[a]]:
            trial.candidates[count] = trial.candidates[a]
            count += 1
    return min(count, len(system.matrix) - size)


@matrix_solver(max_iterations=machine_integer)
def cosamp(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    k: int | None = None,
    eps: ArrayLike = EPS,
    max_iterations: int = 100,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a k-sparse x with y ≈ Ax by Compressive Sampling Matching Pursuit.

    Each iteration merges the 2k best atoms into the support, projects y on them, and keeps the k largest weights as
    they are [1]_. It ends at the bound, at a fixed point or at `max_iterations`, and returns the iterate of smallest
    residual. Where the merged support would pass M atoms, as it can when 3k > M, only the best candidates that fit in
    M are taken.

    References
    ----------
    .. [1] D. Needell and J. A. Tropp, "CoSaMP: iterative signal recovery from incomplete and inaccurate samples",
       Applied and Computational Harmonic Analysis, 2009. :doi:`10.1016/j.acha.2008.07.002`
    """
    problem = Problem(A, y, eps=eps)
    system = problem.matrix.system(whiten=precondition, normalize=normalize, needs_gram=True)
    k = capacity_of(system, problem.known_sparsity("cosamp", k))
    _pursue(system, new_fit(system, k), new_trial(system, k, 2 * k), problem.batch, k, max_iterations)
    return problem.solution()
