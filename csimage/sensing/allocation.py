"""A number of measurements for each tile. Tile b gets the first M_b rows of one matrix."""

from __future__ import annotations

from typing import Any

import numpy as np

from csimage.errors import InputError, dimensions, real_array
from csimage.sensing.matrices import ordered_whitener

EVEN, ADAPTIVE = "even", "adaptive"
# These were chosen on the tuning sets.
FIRST_SHARE = 0.5  # of M, which every tile gets before anything is known of it. The rest goes by contrast.
STEPS = 32  # Counts differ by multiples of N / STEPS, so that sparse solvers can take the tiles in groups.
FLAT = 1e-9  # of the largest measurement. A lower contrast is only rounding.


def first_count(M: int) -> int:
    return max(1, int(FIRST_SHARE * M))


def _contrasts(y: np.ndarray, phi: np.ndarray) -> np.ndarray:
    """For (channels, tiles, M) measurements: the norm of what the best flat tile leaves unexplained in each tile."""
    whitener = ordered_whitener(phi)
    z, flat = y @ whitener.T, whitener @ phi.sum(axis=1)
    levels = z @ flat / (flat @ flat or 1.0)
    contrasts = np.linalg.norm(z - levels[..., None] * flat, axis=(0, 2))
    return contrasts * (contrasts > FLAT * np.abs(z).max())


def _shared_out(total: int, weights: np.ndarray, most: int) -> np.ndarray:
    """Whole numbers of at most `most`, in proportion to the weights. What is left over goes to those of weight 0."""
    shares = np.zeros(len(weights))
    is_open = np.ones(len(weights), bool)
    while is_open.any():
        open_weights = weights[is_open] if weights[is_open].any() else np.ones(is_open.sum())
        shares[is_open] = (total - shares[~is_open].sum()) * open_weights / open_weights.sum()
        if shares.max() <= most:
            break
        is_open &= shares < most
        shares = np.minimum(shares, most)
    counts = np.floor(shares).astype(int)
    by_remainder = np.argsort(counts - shares, kind="stable")
    counts[by_remainder[counts[by_remainder] < most][: total - counts.sum()]] += 1
    return counts


def adaptive_counts(first_y: np.ndarray, phi: np.ndarray, M: int) -> np.ndarray:
    """Each tile's count, from its first measurements alone. `phi` has all the rows that a tile may get.

    Their mean is at most M.
    """
    tiles, first = first_y.shape[1:]
    step = max(1, phi.shape[1] // STEPS)
    weights = _contrasts(first_y, phi[:first])
    return first + step * _shared_out(tiles * (M - first) // step, weights, (len(phi) - first) // step)


def check_counts(counts: Any, most: int, grid: tuple[int, int] | None = None) -> np.ndarray:
    """A user's counts as whole numbers, in the tiles' grid if that is known. A single row of tiles may be a list."""
    values = real_array("the allocation", counts)
    if grid is not None and values.shape != grid:
        if 1 not in grid or np.squeeze(values).shape != (max(grid),):
            raise InputError(
                f"The allocation is {dimensions(values.shape)}, but the picture has {dimensions(grid)} tiles. Give a "
                "count for each tile, with a row for each row of tiles."
            )
        values = values.reshape(grid)
    wrong = values[(values < 1) | (values > most) | (values != np.round(values.astype(float)))]
    if wrong.size or not values.size:
        found = f"has {wrong.flat[0]:g}" if wrong.size else "is empty"
        raise InputError(f"Each count of an allocation is a whole number from 1 to {most}, but this one {found}.")
    return values.astype(int)
