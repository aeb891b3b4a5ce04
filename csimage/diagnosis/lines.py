"""Noticing measurements of whole columns or rows that were read as those of square tiles."""

from __future__ import annotations

import numpy as np

from csimage.bases.tile_shape import COLUMN, ROW
from csimage.priors.loop.gaussian_prior import smooth_spectrum
from csimage.sensing.matrices import whitener
from csimage.sensing.tiles import Tiles

FAR_LIKELIER = 0.05  # in the logarithm of the likelihood, for each measurement
ROW_END = 3  # times the usual step from one tile's y to the next. Such a jump shows the end of a row of squares.
MOST_TILES = 256  # that are looked at
SOME_NOISE = 1e-4  # of a pixel's variance, so that no measurement counts as exact


def _misfit(y: np.ndarray, phi: np.ndarray, shape: tuple[int, int]) -> float:
    """Minus the log-likelihood of a measurement, if tiles of this shape are smooth, each with a contrast of its own."""
    from scipy.fft import dctn

    spectrum = smooth_spectrum(*shape, power=1.0 if 1 in shape else 1.5) + SOME_NOISE
    rows = dctn(phi.reshape(-1, *shape), axes=(1, 2), norm="ortho").reshape(len(phi), -1)
    factor = np.linalg.cholesky((rows * spectrum.ravel()) @ rows.T)
    variances = np.mean(np.linalg.solve(factor, y.T) ** 2, axis=0)
    return float(np.mean(np.log(variances + 1e-300)) / 2 + np.mean(np.log(np.diag(factor))))


def lines_fit_better(tiles: Tiles, y: np.ndarray) -> str | None:
    """COLUMN or ROW, if the sizes allow that too and y, of shape (tiles, M), is far likelier so."""
    pixels = tiles.phi.shape[1]
    if isinstance(tiles.tile, tuple) or len(y) < 2 or sorted(tiles.shape) != sorted((pixels, len(y))):
        return None
    steps = np.abs(np.diff(y, axis=0)).mean(axis=1)
    at_row_ends = steps[tiles.grid[1] - 1 :: tiles.grid[1]]
    if not len(at_row_ends) or np.median(at_row_ends) > ROW_END * np.median(steps):
        return None
    W = whitener(tiles.phi)
    z, rows = y[:: 1 + len(y) // (MOST_TILES + 1)] @ W.T, W @ tiles.phi
    if _misfit(z, rows, tiles.sides) - _misfit(z, rows, (pixels, 1)) < FAR_LIKELIER:
        return None
    return COLUMN if tiles.shape[0] == pixels else ROW
