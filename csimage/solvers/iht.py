"""Normalised Iterative Hard Thresholding."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csimage.engine.compiled import aligned, helper, kernel
from csimage.solvers.defaults import EPS
from csimage.solvers.kernels.qr import (
    Fit,
    add_atom,
    add_row,
    begin,
    capacity_of,
    finish,
    new_fit,
    project,
    residual_norm,
    subtract_rows,
)
from csimage.solvers.kernels.selection import best_atoms
from csimage.solvers.parameters import machine_integer
from csimage.solvers.problem import Batch, Problem, Solution, System, SystemMatrix
from csimage.solvers.public import matrix_solver

SAFE_STEP = 0.99  # of the exact step: Blumensath and Davies's 1 − c, below which the residual cannot grow
AT_REST = 1e-16  # of ‖x‖². An iteration that moves x less is the last.


class _Iterate(NamedTuple):
    x: np.ndarray
    gradient: np.ndarray
    proposal: np.ndarray
    change: np.ndarray
    keys: np.ndarray
    product: np.ndarray


@kernel
def _descend(system: System, fit: Fit, it: _Iterate, batch: Batch, k: int, max_iterations: int) -> None:
    for signal in range(len(batch.y)):
        goal = begin(system, fit, batch, signal)
        it.x[:] = 0.0
        fit.weights[:] = 0.0
        size = best_atoms(fit.initial, fit.usable, k, it.keys, fit.support)
        iteration, moving = 0, True
        while moving and iteration < max_iterations and residual_norm(system, fit, size) > goal.bound:
            subtract_rows(it.gradient, fit.initial, fit.weights, system.gram, fit.support, size)
            it.change[:] = 0.0
            for i in range(size):
                it.change[fit.support[i]] = it.gradient[fit.support[i]]
            step = _exact_step(system, it)
            if step == 0:
                break
            size, same_support = _threshold(fit, it, step, k)
            same_support |= iteration == 0  # From x = 0, the step leads to the very support that it was exact for.
            while not same_support and step > SAFE_STEP * _exact_step(system, it) > 0:
                step /= 2
                size, same_support = _threshold(fit, it, step, k)
            moving = _accept(fit, it, size)
            iteration += 1
        # On a settled support the iteration only creeps towards the projection, so end with that.
        kept = 0
        for i in range(size if iteration else 0):
            kept = add_atom(system, fit, kept, fit.support[i])
        project(fit, kept)
        finish(goal, system, fit, kept, batch, signal, iteration)


@helper
def _exact_step(system: System, it: _Iterate) -> float:
    """‖d‖² / ‖Bd‖² for d = it.change: the step that minimises the residual along a gradient d."""
    it.product[:] = 0.0
    for j in range(len(system.scale)):
        if it.change[j]:
            add_row(it.product, it.change[j], system.gram, j)
    length = curvature = 0.0
    for j in range(len(system.scale)):
        length += it.change[j] * it.change[j]
        curvature += it.change[j] * it.product[j]
    return length / curvature if curvature > 0 else 0.0


@helper
def _threshold(fit: Fit, it: _Iterate, step: float, k: int) -> tuple[int, bool]:
    """Propose the k largest entries of x + step · gradient, and set it.change to the move that this is."""
    for j in range(len(it.x)):
        it.proposal[j] = it.x[j] + step * it.gradient[j]
        it.change[j] = -it.x[j]
    size = best_atoms(it.proposal, fit.usable, k, it.keys, fit.support)
    same_support = True
    for i in range(size):
        atom = fit.support[i]
        it.change[atom] += it.proposal[atom]
        same_support &= it.x[atom] != 0
    return size, same_support


@helper
def _accept(fit: Fit, it: _Iterate, size: int) -> bool:
    """Move to the proposal. Returns whether that was a move worth the name."""
    moved = length = 0.0
    for j in range(len(it.x)):
        moved += it.change[j] * it.change[j]
        it.x[j] = 0.0
    for i in range(size):
        atom = fit.support[i]
        fit.weights[i] = it.x[atom] = it.proposal[atom]
        length += it.x[atom] * it.x[atom]
    return moved > AT_REST * length


@matrix_solver(max_iterations=machine_integer)
def iht(
    A: ArrayLike | SystemMatrix,
    y: ArrayLike,
    *,
    k: int | None = None,
    eps: ArrayLike = EPS,
    max_iterations: int = 1000,
    normalize: bool = True,
    precondition: bool = False,
) -> Solution:
    """Find a k-sparse x with y ≈ Ax by normalised Iterative Hard Thresholding.

    Each iteration takes a gradient step and keeps the k largest entries [1]_. The step is the exact one for the
    present support, and is halved while it changes the support without surely lowering the residual. The answer is
    the projection of y on the last support.

    References
    ----------
    .. [1] T. Blumensath and M. E. Davies, "Normalized iterative hard thresholding: guaranteed stability and
       performance", IEEE Journal of Selected Topics in Signal Processing, 2010. :doi:`10.1109/JSTSP.2010.2042411`
    """
    problem = Problem(A, y, eps=eps)
    system = problem.matrix.system(whiten=precondition, normalize=normalize, needs_gram=True)
    k = capacity_of(system, problem.known_sparsity("iht", k))
    iterate = _Iterate(*aligned(len(_Iterate._fields), system.matrix.shape[1]))
    _descend(system, new_fit(system, k), iterate, problem.batch, k, max_iterations)
    return problem.solution()
