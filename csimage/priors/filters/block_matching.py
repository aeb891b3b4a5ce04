"""Finding, for each of a grid of patches, the most similar patches nearby."""

from __future__ import annotations

import numpy as np

from csimage.engine.compiled import helper, kernel
from csimage.engine.ranking import keyed, lanes_below, lowest_bit, position, shifted
from csimage.engine.simd import Vector, if_less, load, maximum, minimum, store, zeros

REACH = 15  # Candidates lie this many pixels to each side, so that one row of them fills a vector.
SEARCH = 32
GROUP = 32
FAR = 1e30
FORGIVEN = 0.5  # Between large patches, this share of a difference in brightness does not count.


@kernel
def find_groups(
    image: np.ndarray,
    width: int,
    patch: int,
    rows: np.ndarray,
    columns: np.ndarray,
    scratch: np.ndarray,
    groups: np.ndarray,
) -> None:
    """groups[i, j] = the offsets in `image` of the patch at (rows[i], columns[j]) and its matches, best first.

    `image` has SEARCH spare columns to the right of its `width`.
    """
    keys, pitch = scratch[0], image.shape[1]
    for lane in range(SEARCH):
        keys[lane] = lane
    lanes = load(keys, 0, SEARCH)
    for i in range(len(rows)):
        for j in range(len(columns)):
            row, column = rows[i], columns[j]
            left = max(0, min(column - REACH, width - patch - 2 * REACH))
            outside = if_less(lanes, min(2 * REACH, width - patch - left) + 1, 1e-20, 10 * FAR)
            best = keyed(zeros(image, GROUP) + FAR, 0)
            # Near rows first: they hold the best matches, which spares most of the later insertions.
            for turn in range(2 * REACH + 1):
                other = row + _rows_away(turn)
                if other < 0 or other > len(image) - patch:
                    continue
                distances = _distances(image, patch, row, column, other, left) + outside
                if turn == 0:  # The patch itself comes first, even among its equals.
                    distances = if_less((lanes - (column - left)) * (lanes - (column - left)), 0.5, 1e-30, distances)
                candidates = keyed(distances, turn * SEARCH)
                store(keys, 0, candidates)
                store(scratch, (1, 0), best)
                better = lanes_below(candidates, zeros(image, SEARCH) + scratch[1, GROUP - 1])
                while better:
                    best = minimum(best, maximum(shifted(best, 0.0), keys[lowest_bit(better)]))
                    better &= better - 1
            store(keys, 0, best)
            for k in range(GROUP):
                turn, lane = divmod(position(keys[k]), SEARCH)
                found = (row + _rows_away(turn)) * pitch + left + lane
                groups[i, j, k] = found if keys[k] < FAR / 2 else row * pitch + column


@helper
def _rows_away(turn: int) -> int:
    return (turn + 1) // 2 * (1 if turn % 2 else -1)


@helper
def _distances(image: np.ndarray, patch: int, row: int, column: int, other: int, left: int) -> Vector:
    """From the patch at (row, column) to those at (other, left), (other, left + 1), ..."""
    total = shift = zeros(image, SEARCH)
    for down in range(patch):
        sums = zeros(image, SEARCH)
        for right in range(patch):
            difference = load(image, (other + down, left + right), SEARCH) - image[row + down, column + right]
            sums += difference * difference
            shift += difference
        total += sums
    return total - shift * shift * (FORGIVEN / patch**2) if patch >= 8 else total
