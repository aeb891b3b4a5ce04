"""Basis Pursuit, by following the lasso's path of solutions."""

from __future__ import annotations

import math
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csimage.docstrings import other_parameters_as_in
from csimage.engine.compiled import aligned, helper, kernel
from csimage.engine.ranking import keyed, position
from csimage.engine.simd import if_less, largest, load, magnitude, maximum, unsigned, zeros
from csimage.solvers.fbp import fbp
from csimage.solvers.kernels.qr import (
    Fit,
    Goal,
    add_atom,
    add_row,
    begin,
    capacity_of,
    finish,
    new_fit,
    projection_meets,
    remove_atom,
    rotate,
    squared_norm,
)
from csimage.solvers.kernels.selection import FLOOR
from csimage.solvers.matrix_free import primal_dual
from csimage.solvers.matrix_free.systems import is_matrix_free, is_operator, matrix_free_system, norm_of
from csimage.solvers.orientation import warns_of_columns
from csimage.solvers.problem import Batch, Problem, Solution, System, SystemMatrix, prepare, primed, row_norms

ROUNDING = 1e-11  # Correlations and weights below this share of ‖y‖ are zero.
SLACK = 1e-8  # The residual may pass σ by this share of ‖y‖.
GAP = 1e-7  # The relative duality gap up to which an answer is certified.
# By what share a second try may change the atoms' lengths. Without noise that stays below GAP, and HiGHS comes last,
# since importing it takes half a second.
NUDGES = (0.0, 1e-9, 1e-8, 1e-8)
NUDGES_UNDER_NOISE = (1e-7, 1e-6, 1e-5, 1e-4)
STEPS_PER_ATOM = 20  # A path with more corners than this is going round in circles.
ROWS_PER_SIGNAL = 8  # With more rows than this for each signal, whitening costs more than it saves.


class _Path(NamedTuple):
    """On a fixed support with signs s: x(λ) = weights − λ direction, and Bᵀr(λ) = correlations + λ slope."""

    signs: np.ndarray
    t: np.ndarray  # R⁻ᵀ s
    direction: np.ndarray  # R⁻¹ t
    slope: np.ndarray  # (QᵀB)ᵀ t


@kernel
def _follow(system: System, fit: Fit, path: _Path, batch: Batch, certified: np.ndarray) -> None:
    capacity = len(fit.q) - 1
    for signal in range(len(batch.y)):
        goal = begin(system, fit, batch, signal)
        tiny = ROUNDING * math.sqrt(squared_norm(fit.whitened))
        path.slope[:] = 0.0
        size, steps, level, arrived = 0, 0, 0.0, False
        while steps < STEPS_PER_ATOM * (capacity + 1):
            _solve_segment(fit, path, size)
            joins_at, atom = _next_to_join(fit, path, tiny) if size < capacity else (0.0, 0)
            leaves_at, place = _next_to_leave(fit, path, size, tiny)
            level = _level_of_bound(goal, system, fit, path, size)
            arrived = level >= max(joins_at, leaves_at)
            if arrived:
                break
            if leaves_at >= joins_at:
                size = _leave(fit, path, size, place)
            else:
                size = _join(system, fit, path, size, atom)
            steps += 1
        for i in range(size):
            fit.weights[i] -= level * path.direction[i]
        certified[signal] = arrived and _is_optimal(fit, path, size, level)
        finish(goal, system, fit, size, batch, signal, steps)


@helper
def _solve_segment(fit: Fit, path: _Path, size: int) -> None:
    """weights = R⁻¹ z and direction = R⁻¹ t, in one pass over R."""
    for step in range(size):
        i = unsigned(size - 1 - step)
        weight, direction = fit.z[i], path.t[i]
        for back in range(step):
            j = unsigned(size - 1 - back)
            entry = fit.q[i, fit.support[j]]
            weight -= entry * fit.weights[j]
            direction -= entry * path.direction[j]
        fit.weights[i], path.direction[i] = weight * fit.inverse_pivot[i], direction * fit.inverse_pivot[i]


@helper
def _next_to_join(fit: Fit, path: _Path, tiny: float) -> tuple[float, int]:
    """The largest λ at which a free atom's correlation reaches ±λ, and that atom."""
    best = zeros(path.slope, 16)
    for j in range(0, len(path.slope), 16):
        correlation, slope = load(fit.correlations, j, 16), load(path.slope, j, 16)
        height = magnitude(correlation) * load(fit.free, j, 16)
        closing = maximum(if_less(correlation, 0.0, 1.0 + slope, 1.0 - slope), 1e-14)
        best = maximum(best, keyed(if_less(tiny, height, height / closing, FLOOR), j))
    key = largest(best)
    return (key if key > 2 * FLOOR else 0.0), position(key)


@helper
def _next_to_leave(fit: Fit, path: _Path, size: int, tiny: float) -> tuple[float, int]:
    """The largest λ at which a weight crosses zero, and its place in the support."""
    best, place = 0.0, 0
    for i in range(size):
        if fit.weights[i] * path.signs[i] < -tiny:
            level = abs(fit.weights[i] / path.direction[i])
            if level > best:
                best, place = level, i
    return best, place


@helper
def _level_of_bound(goal: Goal, system: System, fit: Fit, path: _Path, size: int) -> float:
    """The λ at which this segment's residual, ‖r(0)‖² + λ² ‖t‖², equals σ²; 0 if it never gets that low."""
    if goal.bound == 0 or not projection_meets(goal, system, fit, size):
        return 0.0
    length = FLOOR
    for i in range(size):
        length += path.t[i] * path.t[i]
    return math.sqrt(max(goal.bound**2 - squared_norm(fit.residual), 0.0) / length) + FLOOR if size else np.inf


@helper
def _join(system: System, fit: Fit, path: _Path, size: int, atom: int) -> int:
    sign = math.copysign(1.0, fit.correlations[atom])
    if add_atom(system, fit, size, atom) == size:
        fit.correlations[atom] = 0.0  # It lies in the support's span, so this was rounding error.
        return size
    path.signs[size] = sign
    path.t[size] = (sign - path.slope[atom]) * fit.inverse_pivot[size]
    add_row(path.slope, path.t[size], fit.q, size)
    return size + 1


@helper
def _leave(fit: Fit, path: _Path, size: int, place: int) -> int:
    size = remove_atom(fit, size, place)
    rotate(fit, path.t, size, place)
    add_row(path.slope, -path.t[size], fit.q, size)
    for i in range(place, size):
        path.signs[i] = path.signs[i + 1]
    return size


@helper
def _is_optimal(fit: Fit, path: _Path, size: int, level: float) -> bool:
    """The dual certificate: no correlation passes λ, and the weights have the signs of their correlations."""
    inverse = 1 / level if level > 2 * FLOOR else 0.0
    for j in range(len(path.slope)):
        if not abs(fit.correlations[j] * inverse + path.slope[j]) <= 1 + GAP:
            return False
    norm = signed = 0.0
    for i in range(size):
        norm += abs(fit.weights[i])
        signed += fit.weights[i] * path.signs[i]
    return norm <= signed * (1 + GAP)


def _homotopy(system: System, batch: Batch) -> np.ndarray:
    """Solve the batch. Returns which answers are certified optimal."""
    fit = new_fit(system, capacity_of(system, len(system.scale)))
    signs, t, direction = aligned(3, len(fit.z))
    certified = np.zeros(len(batch.y), np.bool_)
    _follow(system, fit, _Path(signs, t, direction, aligned(len(fit.free))), primed(system, batch), certified)
    return certified


def _highs(system: System, y: np.ndarray) -> np.ndarray | None:
    """The linear programme min Σ(u + v) subject to B(u − v) = Wy and u, v ≥ 0."""
    from scipy.optimize import linprog

    B = system.matrix[:, : len(system.scale)]
    target = y @ system.whitener[:, : len(B)]
    unit = np.abs(target).max() or 1.0
    tolerances = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-9}
    answer = linprog(np.ones(2 * B.shape[1]), A_eq=np.hstack([B, -B]), b_eq=target / unit, options=tolerances)
    return np.subtract(*np.split(answer.x, 2)) * system.scale * unit if answer.success else None


def _second_try(matrix: SystemMatrix, y: np.ndarray, sigma: float) -> np.ndarray | None:
    """For a signal whose path met a tie that it could not get past. Atoms of slightly unequal lengths break ties."""
    for attempt, nudge in enumerate(NUDGES_UNDER_NOISE if sigma else NUDGES):
        if nudge:
            lengths = 1 + nudge * np.random.default_rng(attempt).random(matrix.N)
            system = prepare(matrix.A, matrix.scale * lengths, whiten=False, normalize=False)
        else:  # Without whitening, another path leads to the same end.
            system = matrix.system(whiten=False, normalize=False)
        problem = Problem(matrix, y, eps=0.0, sigma=sigma)
        is_certified = _homotopy(system, problem.batch)[0]
        if is_certified and (sigma or problem.solution(ROUNDING * problem.y_norm).converged):
            return problem.batch.x[0]
    if sigma:  # A noise bound makes no linear programme.
        return None
    return _highs(matrix.system(whiten=True, normalize=False), y)


@warns_of_columns
@other_parameters_as_in(fbp)
def bp(A: ArrayLike | SystemMatrix, y: ArrayLike, *, sigma: ArrayLike = 0.0) -> Solution:
    """Find the x of least ‖x‖₁ with ‖y − Ax‖ ≤ sigma, which is Basis Pursuit.

    Parameters
    ----------
    sigma : float or array_like of shape (n,), default 0
        The bound on the residual's norm, in the units of y.

    Returns
    -------
    Solution
        With the coefficients `x`, and whether they met the bound.

    See Also
    --------
    fbp : The greedy rival.

    Notes
    -----
    The problem is that of [1]_; see :doc:`/docs/algorithms`. The minimiser of ½‖y − Ax‖² + λ‖x‖₁ is piecewise linear
    in λ. The solver follows it from x = 0 until the residual is sigma [2]_, and checks the end against its dual
    certificate. A signal so degenerate that this fails goes to SciPy's HiGHS. Where no x meets the bound, the answer
    is a least-squares one and `converged` is false.

    An operator gets an iterative method instead, and so do complex numbers, whose ‖x‖₁ is the sum of moduli. Its
    answer has `converged` only if its residual is within 1e-7 ‖y‖ of the bound, and its duality gap is below
    1e-6 ‖x‖₁. Both are 30 times wider for an operator that computes in single precision.

    References
    ----------
    .. [1] S. S. Chen, D. L. Donoho and M. A. Saunders, "Atomic decomposition by basis pursuit", SIAM Journal on
       Scientific Computing, 1998. :doi:`10.1137/S1064827596304010`
    .. [2] M. R. Osborne, B. Presnell and B. A. Turlach, "A new approach to variable selection in least squares
       problems", IMA Journal of Numerical Analysis, 2000. :doi:`10.1093/imanum/20.3.389`

    Examples
    --------
    >>> import numpy as np
    >>> from csimage.solvers import bp
    >>> A = np.random.default_rng(0).standard_normal((30, 60))
    >>> y = 2 * A[:, 7] - A[:, 40]
    >>> solution = bp(A, y)
    >>> np.flatnonzero(solution.x.round(6)).tolist(), solution.converged
    ([7, 40], True)
    """
    if is_matrix_free(A, y):
        B = matrix_free_system(A, y, whiten=not is_operator(A) and not np.any(sigma))
        return B.solve_each(
            partial(primal_dual.minimise, B, norm=norm_of(B)), eps=0.0, sigma=sigma, slack=primal_dual.SLACK
        )
    problem = Problem(A, y, eps=0.0, sigma=sigma, compiled=True)
    matrix, batch = problem.matrix, problem.batch
    # Whitening leaves the solutions of Ax = y as they are and shortens the path, but would bend a noise bound.
    noisy = bool(batch.bound.any())
    slack = SLACK * problem.y_norm
    if not noisy and not problem.shares_set_up and ROWS_PER_SIGNAL * len(batch.y) < problem.M:
        # Whiten only if the rows turn out to need it.
        certified = _homotopy(problem.cheapest_system(whiten=False, normalize=False), batch)
        if certified.all() and (batch.residual_norm <= ROUNDING * problem.y_norm).all():
            return problem.solution(slack)
    certified = _homotopy(matrix.system(whiten=not noisy, normalize=False), batch)
    for signal in np.flatnonzero(~certified):
        x = _second_try(matrix, batch.y[signal], batch.bound[signal])
        if x is None:
            slack[signal] = -np.inf  # Feasible perhaps, but not known to be the minimiser.
        else:
            batch.x[signal] = x
            batch.residual_norm[signal] = row_norms((batch.y[signal] - matrix.A @ x)[None])[0]
    return problem.solution(slack)
