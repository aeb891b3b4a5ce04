"""Making up for the atoms that were cut from a posterior mean."""

from __future__ import annotations

import numpy as np

from csimage.solvers.conditioning import conditioned
from csimage.solvers.problem import Problem, inverses, row_norms

RIDGE = 0.1  # against unit columns. With none, near-parallel atoms would take large weights that cancel.
ENTRIES_AT_ONCE = 2**20


def refit_unsolved(problem: Problem) -> None:
    """Correct each unsolved answer on its own support, by a ridge regression of its residual."""
    batch = problem.batch
    system = conditioned(problem.matrix, whiten=True, normalize=True)
    B = system.B.A
    unsolved = np.flatnonzero(batch.residual_norm > batch.bound)
    size = max(1, np.count_nonzero(batch.x[unsolved], axis=1).max(initial=0))
    step = max(1, ENTRIES_AT_ONCE // max(size * len(B), problem.N))
    for start in range(0, len(unsolved), step):
        signals = unsolved[start : start + step]
        z = batch.x[signals] * inverses(system.scale)
        support = np.argpartition(z == 0, size - 1, axis=1)[:, :size]
        weights = np.take_along_axis(z, support, axis=1)
        atoms = B.T[support] * (weights != 0)[..., None]
        residuals = system.signals(batch.y[signals]) - z @ B.T
        correction = np.linalg.solve(atoms @ atoms.mT + RIDGE * np.eye(size), atoms @ residuals[..., None])
        np.put_along_axis(z, support, weights + correction[..., 0], axis=1)
        batch.x[signals] = z * system.scale
        batch.residual_norm[signals] = row_norms(batch.y[signals] - batch.x[signals] @ problem.matrix.A.T)
