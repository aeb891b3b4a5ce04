"""Measuring and scaling a matrix's columns. With one small signal a call, NumPy would take a third of the time.

A user's rows are not padded, so the last vector of each overlaps the one before. A row must fill at least one vector.
"""

from __future__ import annotations

import math

import numpy as np

from csimage.engine.compiled import kernel
from csimage.engine.simd import load, root, store, zeros

COLUMNS_AT_ONCE = 32


@kernel
def measure_columns(A: np.ndarray, norms: np.ndarray, extremes: np.ndarray) -> None:
    """`extremes` gets the least norm and the largest. The least is NaN if any is."""
    M, N = A.shape
    for start in range(0, N, COLUMNS_AT_ONCE):
        j = min(start, N - COLUMNS_AT_ONCE)
        squares = zeros(norms, COLUMNS_AT_ONCE)
        for i in range(M):
            entries = load(A, (i, j), COLUMNS_AT_ONCE)
            squares += entries * entries
        store(norms, j, root(squares))
    least = most = norms[0]
    for j in range(N):
        if norms[j] < least or math.isnan(norms[j]):
            least = norms[j]
        if norms[j] > most:
            most = norms[j]
    extremes[0], extremes[1] = least, most


@kernel
def scale_columns(A: np.ndarray, scale: np.ndarray, out: np.ndarray) -> None:
    """`out` may have longer rows, whose ends are left alone."""
    M, N = A.shape
    for i in range(M):
        for start in range(0, N, COLUMNS_AT_ONCE):
            j = min(start, N - COLUMNS_AT_ONCE)
            store(out, (i, j), load(A, (i, j), COLUMNS_AT_ONCE) * load(scale, j, COLUMNS_AT_ONCE))
