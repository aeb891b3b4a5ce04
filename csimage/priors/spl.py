"""BCS-SPL with the DCT: block compressed sensing with smoothed projected Landweber recovery.

S. Mun and J. E. Fowler, "Block compressed sensing of images using directional transforms", IEEE International
Conference on Image Processing, 2009. Unlike theirs, the Wiener filter mirrors the picture at its edges, and under noise
the projections are only partial.
"""

from __future__ import annotations

import math

import numpy as np

from csimage.bases.tile_shape import Tile, area, sides
from csimage.bases.transforms import dct_matrix
from csimage.errors import fraction, positive_number, whole_number
from csimage.priors.loop.tile_windows import TileWindow
from csimage.sensing.tiles import from_tiles, to_tiles
from csimage.solvers.parameters import checks

STALL = 1e-4 / 255  # of the peak. It has stalled when two steps in a row are this close in size.
STALLS = 4  # The threshold is lowered at so many, and the next is the end.
USUAL_PEAK = 5.0  # in units of the picture's contrast, where the peak is not known
MEDIAN_SIZE = 0.6745  # of a standard normal variable
USUAL_ERROR = 0.3  # of a step's picture, in the same units. A projection weighs the noise against it.


def _wiener(image: np.ndarray) -> np.ndarray:
    """Lee's adaptive filter over 3×3 pixels, which takes the mean of the local variances for the noise."""
    from scipy.ndimage import uniform_filter

    mean = uniform_filter(image, 3)
    variance = np.maximum(uniform_filter(image * image, 3) - mean * mean, 0)
    noise = variance.mean() or 1.0
    return mean + np.maximum(variance - noise, 0) / np.maximum(variance, noise) * (image - mean)


def _thresholded(image: np.ndarray, tile: Tile, weight: float) -> np.ndarray:
    """By the universal threshold times the weight, in each tile's DCT."""
    down, across = map(dct_matrix, sides(tile))
    coefficients = down @ to_tiles(image, tile).reshape(-1, *sides(tile)) @ across.T
    sigma = np.median(np.abs(coefficients)) / MEDIAN_SIZE
    coefficients[np.abs(coefficients) < weight * sigma * math.sqrt(2 * math.log(image.size))] = 0
    return from_tiles((down.T @ coefficients @ across).reshape(1, -1, area(tile)), image.shape, tile)


@checks(weight=positive_number, decay=fraction, max_iterations=whole_number)
def spl(window: TileWindow, *, weight: float = 6.0, decay: float = 0.6, max_iterations: int = 200) -> np.ndarray:
    """`weight` is the paper's λ, and `decay` the factor on it at each stall."""
    softness = window.noise / USUAL_ERROR
    black = window.black.real  # Measured from there, a tile's mean is too large to be thresholded, as in the paper.
    x = np.full(window.shape, black)
    window.project(x, softness)
    last_change, stalls = math.inf, 0
    for step in range(max_iterations):
        smoothed = _wiener(x)
        window.project(smoothed, softness)
        x = _thresholded(smoothed - black, window.tile, weight) + black
        window.project(x, softness)
        change = math.sqrt(np.mean((x - smoothed) ** 2))
        if abs(change - last_change) < STALL * (window.peak or USUAL_PEAK):
            if stalls == STALLS:
                break
            weight, stalls = weight * decay, stalls + 1
        last_change = change
        window.progress((step + 1) / max_iterations)
    return x
