"""Telling a block camera's layout from the seams between its tiles. Cross-validation hardly sees it."""

from __future__ import annotations

import numpy as np

from csimage.diagnosis.leave_one_out import t_statistic
from csimage.priors.loop.tile_windows import tile_estimator
from csimage.sensing.tiles import Tiles

SURE = 3.5  # standard errors
MOST_TILES = 2**16


def _seams(edges: np.ndarray, grid: tuple[int, int], transposed: bool) -> np.ndarray:
    """For each tile, the mean logarithm of the jumps to its neighbours. `edges` is (tiles, 4, side)."""
    top, bottom, left, right = np.moveaxis(edges.reshape(*grid, 4, -1), 2, 0)[
        [2, 3, 0, 1] if transposed else [0, 1, 2, 3]
    ]
    sums, counts, floor = np.zeros(grid), np.zeros(grid), 1e-6 * np.var(edges) + 1e-300
    for before, after, jump in (
        (np.s_[:-1], np.s_[1:], bottom[:-1] - top[1:]),
        (np.s_[:, :-1], np.s_[:, 1:], right[:, :-1] - left[:, 1:]),
    ):
        for side in (before, after):
            sums[side] += np.log(np.mean(jump**2, axis=-1) + floor)
            counts[side] += 1
    return (sums / counts).ravel()


def better_layout(tiles: Tiles, y: np.ndarray) -> tuple[bool, bool] | None:
    """Whether to transpose each tile, and whether to swap the picture's sides; None if the seams are best as they are.

    y is (tiles, M).
    """
    if not 4 <= len(y) <= MOST_TILES:
        return None
    estimator = tile_estimator(tiles).reshape(-1, tiles.tile, tiles.tile)
    borders = np.stack([estimator[:, 0], estimator[:, -1], estimator[:, :, 0], estimator[:, :, -1]], axis=1)
    edges, (rows, columns) = np.tensordot(y, borders, 1), tiles.grid
    given = _seams(edges, tiles.grid, False)
    layouts = [(True, False), *([(False, True), (True, True)] if rows != columns else [])]
    gains = {
        (turn, swap): given - _seams(edges, (columns, rows) if swap else tiles.grid, turn) for turn, swap in layouts
    }
    best = max(gains, key=lambda layout: gains[layout].mean())
    return best if t_statistic(gains[best]) > min(SURE, 0.75 * np.sqrt(len(y))) and gains[best].mean() > 0.1 else None
