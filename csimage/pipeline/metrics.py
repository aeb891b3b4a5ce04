"""The scale of a picture's values, and how close a recovery comes."""

from __future__ import annotations

import math

import numpy as np

from csimage.bases.tile_shape import Tile, sides
from csimage.errors import InputError, dimensions, positive_number, warn
from csimage.io.pictures import Picture, PictureLike, as_picture, split_alpha

EXACT = 1e-5  # A tile is exact if ‖x − x̂‖ is at most this share of ‖x‖.
NO_ERROR = 1e-20  # a mean squared error, in units of the peak: 200 dB
LOWEST_PSNR = -200.0  # dB. It stands for any larger error, so that a diverged answer has a finite score.
FINE_GRID = 2.0**13  # steps in one level
DEEP = 2**14  # A 16-bit picture that reaches this is no 12-bit or 14-bit one.


def value_scale(pixels: np.ndarray, peak: float | None = None) -> tuple[tuple[float, float], float]:
    """The range that recoveries are clipped to, and the peak for PSNR.

    Types of up to 16 bits have their own range. Floats have 0..1, and wider integers 0..255 or 0..65535, where the
    values fit; else the range is that of the values and zero. A given peak is also the range's width, if they fit.
    """
    low, high = min(0.0, float(pixels.min())), max(0.0, float(pixels.max()))
    kind = pixels.dtype.kind
    if kind in "iu" and pixels.itemsize <= 2:
        natural = float(np.iinfo(pixels.dtype).min), float(np.iinfo(pixels.dtype).max)
    else:
        usual_tops = (1.0,) if kind in "bf" else (255.0, 65535.0)
        tops = [top for top in usual_tops if low == 0 and high <= top]
        natural = (0.0, tops[0]) if tops else (low, high)
    if peak is None:
        return natural, natural[1] - natural[0]
    positive_number("peak", peak)
    fits = high <= low + peak and (kind == "f" or low + peak <= natural[1])
    return ((low, low + peak) if fits else natural), float(peak)


def quantise(values: np.ndarray, value_range: tuple[float, float], dtype: np.dtype | str) -> np.ndarray:
    """Floats as a picture of the given type stores them: clipped, and rounded for integers.

    Haar pictures are full of exact halves. So values are first put on a fine grid, or the last bits of an exact
    recovery would decide which way each of them goes.
    """
    clipped = np.clip(values, *value_range)
    if np.dtype(dtype).kind == "f":
        return clipped.astype(dtype)
    clipped *= FINE_GRID
    np.rint(clipped, out=clipped)
    clipped /= FINE_GRID
    return np.rint(clipped, out=clipped).astype(dtype)


def squared_error(a: np.ndarray, b: np.ndarray, peak: float) -> float:
    """Σ (a − b)², in units of peak²."""
    difference = np.subtract(a, b, dtype=np.float64).ravel()
    difference /= peak
    return float(np.einsum("i,i->", difference, difference))


def psnr_of_error(error: float, count: int) -> float:
    """PSNR in dB from `squared_error`. An error that is only rounding, beyond 200 dB, counts as none."""
    if error <= NO_ERROR * count:
        return math.inf
    return max(LOWEST_PSNR, -10 * math.log10(error / count)) if math.isfinite(error) else LOWEST_PSNR


def tile_squares(values: np.ndarray, tile: Tile, peak: float) -> np.ndarray:
    """(tile rows, tile columns, channels): the sum of squares over each tile's pixels, in units of peak²."""
    height, width, channels = np.atleast_3d(values).shape
    scaled = values.reshape(height, -1) / peak
    down, across = sides(tile)
    bands = (scaled[top : top + down] for top in range(0, height, down))
    by_column = np.stack([np.einsum("ij,ij->j", band, band) for band in bands])
    return np.add.reduceat(by_column.reshape(-1, width, channels), np.arange(0, width, across), axis=1)


def settled_peak(picture: Picture, peak: float | None) -> float | None:
    """The given peak, or else the file's own. Warns where the peak may not be what its user has in mind."""
    colour = split_alpha(picture.pixels)[0]
    peak = picture.peak if peak is None else peak
    used = value_scale(colour, peak)[1]
    low = float(colour.min())
    high = float(colour.max())
    values = f"{picture.name} has {colour.dtype} values from {low:g} to {high:g}"
    is_from_0_to_1 = used == 1 and low >= 0
    is_16_bit = colour.dtype == np.uint16 and high >= DEEP
    usual = colour.dtype == np.uint8 or is_from_0_to_1 or is_16_bit
    if peak is not None and high - min(low, 0) > peak:
        warn(f"{values}, beyond the peak of {peak:g} that PSNR uses. --peak (peak= in Python) sets another.")
    elif peak is None and not usual:
        warn(f"{values}; PSNR uses the peak {used:g}. --peak (peak= in Python) sets another.")
    return peak


def psnr(original: PictureLike, recovery: PictureLike, *, peak: float | None = None) -> float:
    """Find the peak signal-to-noise ratio of a recovery, in dB.

    Parameters
    ----------
    original : array_like, str, path-like or PIL.Image.Image
        The picture, or its file. Alpha is left out.
    recovery : array_like, str, path-like or PIL.Image.Image
        Of the same shape and on the same scale. It is not clipped, as it is for the scores of `compare`.
    peak : float, optional
        By default the range of the original's data type, as in `compare`.

    Returns
    -------
    float
        10 log₁₀(peak² / the mean squared error). It is infinite where the two differ only by rounding.

    Examples
    --------
    >>> import csimage
    >>> image = csimage.read_image("sample:camera")
    >>> round(csimage.psnr(image, image + 2.55))
    40
    """
    picture = as_picture(original)
    truth, found = (np.atleast_3d(split_alpha(one.pixels)[0]) for one in (picture, as_picture(recovery)))
    if truth.shape != found.shape:
        raise InputError(f"The original is {dimensions(truth.shape)}, but the recovery is {dimensions(found.shape)}.")
    return psnr_of_error(squared_error(found, truth, value_scale(truth, settled_peak(picture, peak))[1]), truth.size)
