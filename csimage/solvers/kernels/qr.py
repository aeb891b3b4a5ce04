"""The least-squares fit of one signal on a support that changes an atom at a time.

With the support's atoms factored as B_T = Q R, the fit keeps QᵀB (whose columns T are R), z = Qᵀy, and the
correlations Bᵀr of all atoms with the residual. Q itself is never formed: all comes from the Gram matrix. Adding an
atom is one Gram-Schmidt step and removing one is a few Givens rotations, so nothing is ever factored twice.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from csimage.engine.compiled import aligned, helper, round_up, variant
from csimage.engine.simd import load, store, total, unsigned, zeros
from csimage.solvers.problem import WIDE, BareSystem, Batch, PrimedBatch, System, reused

# An atom is taken to lie in the span of others when less than this share of its squared norm is left outside it.
DEPENDENT = 1e-12


class Fit(NamedTuple):
    """One thread's workspace. The size of the support is passed beside it."""

    y: np.ndarray  # the signal, scaled to a largest entry of 1
    whitened: np.ndarray  # W y
    residual: np.ndarray
    initial: np.ndarray  # Bᵀy
    correlations: np.ndarray  # Bᵀr
    free: np.ndarray  # 1 for an atom that may join the support, else 0
    usable: np.ndarray  # `free` for the empty support
    support: np.ndarray
    q: np.ndarray  # QᵀB
    z: np.ndarray
    inverse_pivot: np.ndarray  # 1 / diag(R)
    weights: np.ndarray  # the support's coefficients, after `project`
    rotations: np.ndarray  # cosine and sine of each rotation of the last removal


class Goal(NamedTuple):
    unit: float  # what the signal was divided by
    bound: float  # the real residual norm to reach
    explained: float  # ‖z‖² must pass this before the real residual is worth computing


def new_fit(system: System, capacity: int) -> Fit:
    if isinstance(system, BareSystem):
        key = "fit", len(system.matrix), len(system.scale), capacity
        fit = reused(key, system.matrix.size, lambda: _allocated(system, capacity))
    else:
        fit = _allocated(system, capacity)
    fit.usable[: len(system.scale)] = system.scale != 0
    return fit


def _allocated(system: System, capacity: int) -> Fit:
    wide_M = round_up(max(len(system.whitener), len(system.matrix)), WIDE)
    wide_N = system.matrix.shape[1]
    room = round_up(capacity + 1, WIDE)
    y, whitened, residual = aligned(3, wide_M)
    initial, correlations, free, usable = aligned(4, wide_N)
    z, inverse_pivot, weights = aligned(3, room)
    q = aligned(capacity + 1, wide_N + 8, fill=False)  # The 8 keep a column's entries from sharing a cache set.
    support = np.zeros(room, np.uint32)
    rotations = np.zeros((room, 2))
    return Fit(
        y, whitened, residual, initial, correlations, free, usable, support, q, z, inverse_pivot, weights, rotations
    )


def capacity_of(system: System, k_max: int) -> int:
    """No support can hold more independent atoms than the matrix has rows or columns."""
    return min(k_max, len(system.matrix), len(system.scale))


@helper
def combine(out: np.ndarray, weights: np.ndarray, rows: np.ndarray) -> None:
    """out = Σ weights[i] rows[i]"""
    for j in range(0, rows.shape[1], WIDE):
        sums = zeros(out, WIDE)
        for i in range(len(rows)):
            sums += weights[i] * load(rows, (i, j), WIDE)
        store(out, j, sums)


@helper
def subtract_rows(
    out: np.ndarray, start: np.ndarray, weights: np.ndarray, rows: np.ndarray, which: np.ndarray, count: int
) -> None:
    """out = start − Σ weights[i] rows[which[i]]"""
    for j in range(0, len(out), WIDE):
        sums = load(start, j, WIDE)
        for i in range(count):
            sums -= weights[i] * load(rows, (which[i], j), WIDE)
        store(out, j, sums)


@helper
def add_row(out: np.ndarray, weight: float, rows: np.ndarray, row: int) -> None:
    for j in range(0, len(out), WIDE):
        store(out, j, load(out, j, WIDE) + weight * load(rows, (row, j), WIDE))


@helper
def squared_norm(values: np.ndarray) -> float:
    sums = zeros(values, 8)
    for j in range(0, len(values), 8):
        sums += load(values, j, 8) * load(values, j, 8)
    return total(sums)


def _copy_correlations(system: System, fit: Fit, batch: Batch, signal: int) -> None:
    for j in range(batch.x.shape[1]):
        fit.initial[j] = batch.x[signal, j]


@variant(PrimedBatch, _copy_correlations)
def _correlate(system: System, fit: Fit, batch: Batch, signal: int) -> None:
    combine(fit.initial, fit.whitened, system.matrix)


@helper
def begin(system: System, fit: Fit, batch: Batch, signal: int) -> Goal:
    """Start on a signal, with an empty support."""
    M = batch.y.shape[1]
    unit = 1e-300
    for i in range(M):
        unit = max(unit, abs(batch.y[signal, i]))
    shrink = 1 / unit
    for i in range(M):
        fit.y[i] = fit.whitened[i] = batch.y[signal, i] * shrink
    if len(system.whitener):
        for j in range(0, len(fit.whitened), WIDE):
            store(fit.whitened, j, zeros(fit.whitened, WIDE))
        combine(fit.whitened, fit.y, system.whitener)
    _correlate(system, fit, batch, signal)
    empty(fit)
    bound = batch.bound[signal] * shrink
    return Goal(unit, bound, (1 - system.rounding) * squared_norm(fit.whitened) - system.gain * bound * bound)


@helper
def empty(fit: Fit) -> None:
    for j in range(0, len(fit.free), WIDE):
        store(fit.correlations, j, load(fit.initial, j, WIDE))
        store(fit.free, j, load(fit.usable, j, WIDE))


def _compute_gram_row(system: System, fit: Fit, size: int, atom: int) -> None:
    """Four rows of B at a time, each from end to end, which is how the processor prefetches them."""
    B = system.matrix
    for j in range(0, B.shape[1], WIDE):
        store(fit.q, (size, j), zeros(B, WIDE))
    for i in range(0, len(B) - 3, 4):
        a = B[i, atom]
        b = B[i + 1, atom]
        c = B[i + 2, atom]
        d = B[i + 3, atom]
        for j in range(0, B.shape[1], WIDE):
            sums = load(fit.q, (size, j), WIDE) + a * load(B, (i, j), WIDE) + b * load(B, (i + 1, j), WIDE)
            store(fit.q, (size, j), sums + c * load(B, (i + 2, j), WIDE) + d * load(B, (i + 3, j), WIDE))
    for i in range(len(B) // 4 * 4, len(B)):
        for j in range(0, B.shape[1], WIDE):
            store(fit.q, (size, j), load(fit.q, (size, j), WIDE) + B[i, atom] * load(B, (i, j), WIDE))


@variant(BareSystem, _compute_gram_row)
def _fetch_gram_row(system: System, fit: Fit, size: int, atom: int) -> None:
    """Into the first row of q that the support does not use."""
    for j in range(0, len(fit.free), WIDE):
        store(fit.q, (size, j), load(system.gram, (atom, j), WIDE))


@helper
def add_atom(system: System, fit: Fit, size: int, atom: int) -> int:
    """Add an atom, unless it depends on the support. Returns the new size."""
    _fetch_gram_row(system, fit, size, atom)
    q = fit.q
    outside = length = q[size, atom]
    for i in range(size):
        outside -= q[i, atom] * q[i, atom]
    if not outside > DEPENDENT * length:
        return size
    inverse = math.sqrt(outside) * (1 / outside)  # The root and the division run side by side.
    z = fit.correlations[atom] * inverse
    for j in range(0, len(fit.correlations), WIDE):
        row = load(q, (size, j), WIDE)
        for i in range(size):
            row -= q[i, atom] * load(q, (i, j), WIDE)
        row *= inverse
        store(q, (size, j), row)
        store(fit.correlations, j, load(fit.correlations, j, WIDE) - z * row)
    fit.support[size], fit.z[size], fit.inverse_pivot[size] = atom, z, inverse
    fit.free[atom] = 0.0
    return size + 1


@helper
def remove_atom(fit: Fit, size: int, place: int) -> int:
    """Remove the atom at support[place]. Returns the new size; the direction that left stays in that row of q."""
    q = fit.q
    fit.free[fit.support[place]] = 1.0
    for i in range(max(place, 0), size - 1):
        atom = fit.support[i] = fit.support[i + 1]
        upper, lower = q[i, atom], q[i + 1, atom]
        squared = upper * upper + lower * lower
        inverse = fit.inverse_pivot[i] = math.sqrt(squared) * (1 / squared)
        cosine, sine = upper * inverse, lower * inverse
        fit.rotations[i, 0], fit.rotations[i, 1] = cosine, sine
        for j in range(0, len(fit.correlations), 16):
            a = load(q, (i, j), 16)
            b = load(q, (i + 1, j), 16)
            store(q, (i, j), cosine * a + sine * b)
            store(q, (i + 1, j), cosine * b - sine * a)
    rotate(fit, fit.z, size - 1, place)
    add_row(fit.correlations, fit.z[size - 1], q, size - 1)
    return size - 1


@helper
def rotate(fit: Fit, values: np.ndarray, size: int, place: int) -> None:
    """Apply the rotations of the last removal to a vector of coordinates in Q."""
    for i in range(max(place, 0), size):
        cosine, sine = fit.rotations[i, 0], fit.rotations[i, 1]
        a, b = values[i], values[i + 1]
        values[i], values[i + 1] = cosine * a + sine * b, cosine * b - sine * a


@helper
def back_substitute(fit: Fit, size: int, values: np.ndarray) -> None:
    """values = R⁻¹ values"""
    for step in range(size):
        i = unsigned(size - 1 - step)
        value = values[i] = values[i] * fit.inverse_pivot[i]
        atom = fit.support[i]
        for j in range(i):
            values[j] -= fit.q[j, atom] * value


@helper
def project(fit: Fit, size: int) -> None:
    """Set the weights to the orthogonal projection of y on the support."""
    for j in range(0, size, 4):
        store(fit.weights, j, load(fit.z, j, 4))
    back_substitute(fit, size, fit.weights)


def _residual_norm_by_rows(system: System, fit: Fit, size: int) -> float:
    if len(system.atoms):
        subtract_rows(fit.residual, fit.y, fit.weights, system.atoms, fit.support, size)
        return math.sqrt(squared_norm(fit.residual))
    for row in range(len(system.matrix)):
        value = fit.y[row]
        for i in range(size):
            value -= fit.weights[i] * system.matrix[row, fit.support[i]]
        fit.residual[row] = value
    return math.sqrt(squared_norm(fit.residual))


@variant(BareSystem, _residual_norm_by_rows)
def residual_norm(system: System, fit: Fit, size: int) -> float:
    """‖y − Ax‖ for the present weights, from A itself."""
    subtract_rows(fit.residual, fit.y, fit.weights, system.atoms, fit.support, size)
    return math.sqrt(squared_norm(fit.residual))


@helper
def projected_squared_norm(fit: Fit, size: int) -> float:
    explained = 0.0
    for i in range(size):
        explained += fit.z[i] * fit.z[i]
    return explained


@helper
def projection_meets(goal: Goal, system: System, fit: Fit, size: int) -> bool:
    """Whether the projection's real residual meets the bound. ‖y‖² − ‖z‖² is too coarse to say yes, but can say no."""
    if projected_squared_norm(fit, size) < goal.explained:
        return False
    project(fit, size)
    return residual_norm(system, fit, size) <= goal.bound


@helper
def finish(goal: Goal, system: System, fit: Fit, size: int, batch: Batch, signal: int, iterations: int) -> None:
    """Write the present weights as the signal's answer."""
    for j in range(batch.x.shape[1]):
        batch.x[signal, j] = 0.0
    for i in range(size):
        atom = fit.support[i]
        batch.x[signal, atom] = fit.weights[i] * system.scale[atom] * goal.unit
    batch.residual_norm[signal] = residual_norm(system, fit, size) * goal.unit
    batch.iterations[signal] = iterations
