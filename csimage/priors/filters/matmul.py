"""The small single-precision matrix product under both filters."""

from __future__ import annotations

import numpy as np

from csimage.engine.compiled import helper
from csimage.engine.simd import Vector, load, store, width_of


@helper
def matmul(
    out: np.ndarray, left: np.ndarray, source: np.ndarray, row: int, down: int, right: int, lanes: Vector
) -> None:
    """out[m, x] = Σₖ left[m, k] · source[row + k·down, x + k·right]

    With down = 1 and right = 0 that is left @ source[row:]; with down = 0 and right = 1 it slides along one row.
    `out` must have a multiple of 4 rows, and of as many columns as the vector of zeros `lanes` has.
    """
    for m in range(0, out.shape[0], 4):
        for x in range(0, out.shape[1], width_of(lanes)):
            a = b = c = d = lanes
            for k in range(left.shape[1]):
                values = load(source, (row + k * down, x + k * right), lanes)
                a += left[m, k] * values
                b += left[m + 1, k] * values
                c += left[m + 2, k] * values
                d += left[m + 3, k] * values
            store(out, (m, x), a)
            store(out, (m + 1, x), b)
            store(out, (m + 2, x), c)
            store(out, (m + 3, x), d)
