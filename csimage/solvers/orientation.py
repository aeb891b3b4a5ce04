"""Telling signals in columns from signals in rows, where y is M×M and its shape cannot."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np

from csimage.errors import number_array, warn
from csimage.solvers.problem import Solution, SystemMatrix, row_norms

Solve = TypeVar("Solve", bound=Callable[..., Solution])

FEWEST_SIGNALS = 8  # With fewer, either reading may be the sparser by chance.
WELL_EXPLAINED = 1e-4  # From this misfit down, the rows are plainly the signals.
FAR_BETTER = 5.0  # the factor by which the columns' misfit must be the smaller


def _sparse_misfit(solution: Solution, signals: np.ndarray) -> float:
    """How far the typical answer is from fitting its signal with M/2 atoms, beyond which no answer is unique."""
    sizes = np.sort(np.abs(solution.x), axis=1)
    norms = row_norms(np.abs(signals).astype(float))
    surplus = sizes[:, : -(signals.shape[1] // 2)]
    is_answered = sizes[:, -1] > 0
    if not is_answered.any():
        return np.nan
    unfitted = solution.residual_norm[is_answered] / norms[is_answered]
    not_sparse = row_norms(surplus[is_answered]) / row_norms(sizes[is_answered])
    return float(np.median(np.maximum(unfitted, not_sparse)))


def warns_of_columns(solve: Solve) -> Solve:
    """For a solver. Where the rows of a square y have no sparse answers, it tries the columns, and says if they do."""

    @functools.wraps(solve)
    def checked(A: Any, y: Any, **options: Any) -> Solution:
        solution = solve(A, y, **options)
        is_ours = isinstance(A, SystemMatrix)  # The pipeline knows how it laid y out.
        if solution.x.ndim == 1 or is_ours or len(solution.x) < FEWEST_SIGNALS or len(solution.x) != np.shape(y)[1]:
            return solution
        rows = number_array("y", y)
        misfit = _sparse_misfit(solution, rows)
        if misfit > WELL_EXPLAINED and FAR_BETTER * _sparse_misfit(solve(A, rows.T, **options), rows.T) < misfit:
            warn(
                f"y is {len(rows)}×{len(rows)}, and each row was solved as one signal. Its columns have far sparser "
                "answers: if they are the signals, pass y.T."
            )
        return solution

    return cast(Solve, checked)
