"""Telling a block camera's layout from the seams between its tiles. Cross-validation hardly sees it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from csimage.diagnosis.leave_one_out import t_statistic
from csimage.priors.loop.tile_windows import tile_estimator
from csimage.sensing.tiles import Tiles

SURE = 3.5  # standard errors
SURE_OF_FEW = 0.75  # of √tiles, which is the most standard errors that so few can show
LEAST_GAIN = 0.1  # in the mean logarithm of the squared jumps; a smaller one would not be seen
FEWEST_TILES, MOST_TILES = 4, 2**16


class Layout(NamedTuple):
    transposes_tiles: bool
    swaps_sides: bool  # of the picture


def _seams(edges: np.ndarray, grid: tuple[int, int], transposed: bool) -> np.ndarray:
    """For each tile, the mean logarithm of the jumps to its neighbours. `edges` is (tiles, 4, side)."""
    top, bottom, left, right = np.moveaxis(edges.reshape(*grid, 4, -1), 2, 0)
    if transposed:
        top, bottom, left, right = left, right, top, bottom
    sums = np.zeros(grid)
    counts = np.zeros(grid)
    floor = 1e-6 * np.var(edges) + 1e-300
    for before, after, jump in (
        (np.s_[:-1], np.s_[1:], bottom[:-1] - top[1:]),
        (np.s_[:, :-1], np.s_[:, 1:], right[:, :-1] - left[:, 1:]),
    ):
        for side in (before, after):
            sums[side] += np.log(np.mean(jump**2, axis=-1) + floor)
            counts[side] += 1
    return (sums / counts).ravel()


def better_layout(tiles: Tiles, y: np.ndarray) -> Layout | None:
    """None if the seams are best as they are, or the tiles are not square. y is (tiles, M)."""
    if isinstance(tiles.tile, tuple) or not FEWEST_TILES <= len(y) <= MOST_TILES:
        return None
    estimator = tile_estimator(tiles).reshape(-1, *tiles.sides)
    borders = np.stack([estimator[:, 0], estimator[:, -1], estimator[:, :, 0], estimator[:, :, -1]], axis=1)
    edges = np.tensordot(y, borders, 1)
    rows, columns = tiles.grid
    given = _seams(edges, tiles.grid, False)
    layouts = [Layout(transposes_tiles=True, swaps_sides=False)]
    if rows != columns:
        layouts += [Layout(transposes_tiles=False, swaps_sides=True), Layout(transposes_tiles=True, swaps_sides=True)]
    gains = {}
    for layout in layouts:
        grid = (columns, rows) if layout.swaps_sides else (rows, columns)
        gains[layout] = given - _seams(edges, grid, layout.transposes_tiles)
    best = max(gains, key=lambda layout: gains[layout].mean())
    is_sure = t_statistic(gains[best]) > min(SURE, SURE_OF_FEW * np.sqrt(len(y)))
    return best if is_sure and gains[best].mean() > LEAST_GAIN else None
