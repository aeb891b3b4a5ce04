"""For a few long signals, where the Gram matrix takes half of the time: choosing atoms by a single-precision one.

The weights are then fitted, and the residual tested, in double precision. A signal for which rounding may have
steered the choice is left to double precision, where a few such signals need no Gram matrix.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from csimage.engine.blas import serial_blas
from csimage.solvers.problem import LARGEST_GRAM, Batch, Problem, System, prepare

FEWEST_COLUMNS = 1024  # A smaller Gram matrix takes less time than fitting again does.
MOST_MEASUREMENTS = 10  # of all signals together, for each column. With more, the Gram matrix is a small part.
FINEST = 1e-5  # Down to this share of ‖y‖, the residual's correlations stand clear of single precision's rounding.
COARSE = 1e-3  # From this share up, a pursuit that ran to K_max was not chasing that rounding.
INDEPENDENT = 1e-3  # the least share of an atom's squared norm that must lie outside the span of the others


def is_worthwhile(problem: Problem) -> bool:
    is_few = len(problem.y_norm) * problem.M <= MOST_MEASUREMENTS * problem.N
    return (
        is_few
        and FEWEST_COLUMNS <= problem.N <= LARGEST_GRAM
        and not problem.shares_set_up
        and problem.needs_gram_matrix
    )


def _least_squares(atoms: np.ndarray, y: np.ndarray) -> np.ndarray | None:
    """The weights of these rows, unless they are nearly dependent."""
    gram = atoms @ atoms.T
    try:
        outside = np.diag(np.linalg.cholesky(gram)) ** 2
    except np.linalg.LinAlgError:
        return None
    if not np.all(outside > INDEPENDENT * np.diag(gram)):
        return None
    return np.linalg.solve(gram, atoms @ y)


def solve(problem: Problem, pursue: Callable[[System, Batch], None], *, normalize: bool) -> np.ndarray:
    """Write the answers that can be trusted into the problem's batch. Returns which signals remain."""
    matrix, batch = problem.matrix, problem.batch
    system = prepare(matrix.A, matrix.scale, whiten=False, normalize=normalize, single_precision=True)
    rough_bound = np.maximum(batch.bound, FINEST * problem.y_norm)
    pursue(system, batch._replace(bound=rough_bound))
    has_stopped = batch.residual_norm <= rough_bound
    remains = np.ones(len(batch.y), bool)
    with serial_blas():
        for signal, unit in enumerate(np.where(problem.y_norm > 0, problem.y_norm, 1.0)):
            support = np.flatnonzero(batch.x[signal])
            atoms = system.atoms[support, : problem.M]
            y = batch.y[signal] / unit
            weights = _least_squares(atoms, y)
            if weights is None or len(support) != batch.iterations[signal]:
                continue
            residual = np.linalg.norm(y - weights @ atoms)
            batch.x[signal, support] = weights * system.scale[support] * unit
            batch.residual_norm[signal] = residual * unit
            if has_stopped[signal]:
                remains[signal] = residual * unit > batch.bound[signal]
            else:
                remains[signal] = residual < COARSE
    return remains
