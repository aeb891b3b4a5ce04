"""What the sparse baselines share: a batch of signals on one scale, from which each leaves when it is finished."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from csimage.engine.blas import serial_blas
from csimage.engine.parallel import tell_step
from csimage.errors import counted, warn
from csimage.solvers.baselines.steps import least_squares, norms
from csimage.solvers.conditioning import conditioned
from csimage.solvers.problem import DIVERGED, Problem, Solution, row_norms

WORKSPACE = 2**19  # entries. A step may hold an M×N or an M×M matrix for each signal, so that many share a batch.


class Signals(SimpleNamespace):
    """The signals that are still being solved. Every array that is set on it has a row for each, and shrinks with it.

    A solver is given `y` of unit norm, `noise` (the norm that the noise on it may have), `x` and `residual`.
    """

    def __init__(self, A: np.ndarray, y: np.ndarray, noise: np.ndarray, meets_bound: Callable[[Signals], Any]) -> None:
        count, N = len(y), A.shape[1]
        self._shared = SimpleNamespace(A=A, meets_bound=meets_bound, x=np.zeros((count, N)))
        self._shared.iterations, self._shared.diverged = np.zeros(count, int), np.zeros(count, bool)
        self.y, self.noise, self.x, self.residual = y, noise, np.zeros((count, N)), y.copy()
        self.place, self._stops = np.arange(count), np.zeros(count, bool)

    def move_to(self, x: np.ndarray) -> None:
        self.x, self.residual = x, self.y - x @ self._shared.A.T

    def project(self, support: np.ndarray) -> None:
        """Move to the least-squares fit by these atoms."""
        self.support = support
        self.move_to(least_squares(self._shared.A, self.y, support))

    def meets_bound(self) -> np.ndarray:
        return self._shared.meets_bound(self)

    def stop(self, finished: np.ndarray) -> None:
        """These leave at the end of the iteration."""
        self._stops |= finished

    def keep_best(self) -> None:
        """For an iteration that may get worse. A signal then leaves with the x that had its smallest residual."""
        length = norms(self.residual)
        if not hasattr(self, "_best"):
            self._best, self._least = np.zeros_like(self.x), np.ones(len(length))
        is_best = length < self._least
        self._best[is_best], self._least[is_best] = self.x[is_best], length[is_best]
        has_diverged = ~(length <= DIVERGED)
        self._shared.diverged[self.place[has_diverged]] = True
        self.stop(has_diverged)

    def _leave(self, finished: np.ndarray) -> None:
        if finished.any():
            self._shared.x[self.place[finished]] = getattr(self, "_best", self.x)[finished]
            arrays = {name: value for name, value in vars(self).items() if isinstance(value, np.ndarray)}
            vars(self).update({name: value[~finished] for name, value in arrays.items()})

    def iterations(self, limit: int, *, to_bound: bool = True) -> Iterator[int]:
        """Count them, while any signal is left. With `to_bound`, one whose residual meets its bound leaves."""
        self._leave(self.meets_bound())
        for iteration in range(limit):
            if not len(self.place):
                return
            tell_step(iteration / limit)
            yield iteration
            self._shared.iterations[self.place] += 1
            self._leave(self._stops | self.meets_bound() if to_bound else self._stops)
        self._leave(np.ones(len(self.place), bool))

    def outcome(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For all signals: x, the iterations, and whether they diverged."""
        return self._shared.x, self._shared.iterations, self._shared.diverged


def solve(
    problem: Problem, algorithm: Callable[[np.ndarray, Signals], None], *, normalize: bool, precondition: bool
) -> Solution:
    """Run an algorithm on a matrix whose columns have unit norm; without `normalize`, only in the mean square.

    As in the compiled solvers, the bound is on the residual before any whitening.
    """
    batch = problem.batch
    system = conditioned(problem.matrix, whiten=precondition, normalize=normalize)
    lengths = norms(system.B.A.T)
    typical = math.sqrt(np.mean(lengths[lengths > 0] ** 2)) if lengths.any() else 1.0
    A, scale = system.B.A / typical, system.scale / typical
    measured = problem.matrix.A * scale
    diverged = np.zeros(len(batch.y), bool)

    def solve_some(rows: np.ndarray) -> None:
        y = batch.y[rows] / problem.y_norm[rows, None]
        whitened = system.signals(y)
        units = np.where(whitened.any(axis=1), norms(whitened), 1.0)
        y, bound = y / units[:, None], batch.bound[rows] / problem.y_norm[rows] / units

        def meets_bound(s: Signals) -> np.ndarray:
            residual = s.residual if system.whitener is None else y[s.place] - s.x @ measured.T
            return norms(residual) <= bound[s.place]

        signals = Signals(A, whitened / units[:, None], bound * system.noise_gain, meets_bound)
        algorithm(A, signals)
        x, batch.iterations[rows], diverged[rows] = signals.outcome()
        batch.x[rows] = x * (units * problem.y_norm[rows])[:, None] * scale

    with serial_blas():
        solvable = np.flatnonzero(problem.y_norm > 0) if lengths.any() else np.zeros(0, int)
        size = max(1, WORKSPACE // (len(A) * max(A.shape)))
        for start in range(0, len(solvable), size):
            solve_some(solvable[start : start + size])
        batch.residual_norm[:] = row_norms(batch.y - batch.x @ problem.matrix.A.T)
    if diverged.any() and not problem.shares_set_up:  # The pipeline says so itself, once for all its calls.
        warn(f"The solver diverged on {counted(int(diverged.sum()), 'signal')}. Each has its best answer before that.")
    return replace(problem.solution(), diverged=diverged.item() if problem.single else diverged)
