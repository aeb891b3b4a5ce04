"""Turning pictures of any type and size into small ones for the eye."""

from __future__ import annotations

import numpy as np

from csimage.io.pictures import split_alpha

ATOM_RANGE = 1.15  # a little beyond the atoms' ±1, where the colour map turns dark
KEPT_COLOURS = "kept"  # the colour map for `kept_levels`
FAINTEST, DECADES = 1 / 500, 3  # Coefficients are drawn from this share of the picture's range, over so many decades.


def reduction(shape: tuple[int, ...], longest: int) -> int:
    return -(-max(shape[:2]) // longest)


def block_means(values: np.ndarray, factor: int) -> np.ndarray:
    """Means over factor×factor blocks, a row of blocks at a time, so that no large float copy is made."""
    if factor == 1:
        return values.astype(np.float64)
    sums = np.stack([_block_sums(values[top : top + factor], factor) for top in range(0, len(values), factor)])
    heights, widths = (np.diff([*range(0, side, factor), side]) for side in values.shape[:2])
    counts = np.outer(heights, widths).reshape(len(heights), -1, *[1] * (values.ndim - 2))
    return sums / counts


def _block_sums(band: np.ndarray, factor: int) -> np.ndarray:
    columns = band.sum(axis=0, dtype=np.uint32 if band.dtype == np.uint8 else np.float64)
    return np.add.reduceat(columns, np.arange(0, len(columns), factor), dtype=np.float64)


def _distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if a.dtype == b.dtype and a.dtype.kind == "u":
        return np.maximum(a, b) - np.minimum(a, b)  # ten times as quick as in floats
    return np.abs(np.subtract(a, b, dtype=np.float64))


def error_map(a: np.ndarray, b: np.ndarray, factor: int) -> np.ndarray:
    """The mean absolute difference over channels and blocks; none where the picture is transparent."""
    a, alpha = split_alpha(a)
    b = split_alpha(b)[0]
    step = factor * max(1, 64 // factor)
    parts = []
    for top in range(0, len(a), step):
        error = np.atleast_3d(_distance(a[top : top + step], b[top : top + step]))
        if alpha is not None:
            error = error * (alpha[top : top + step, :, None] > 0)
        parts.append(block_means(error, factor).mean(axis=2))
    return np.concatenate(parts)


def display_range(pixels: np.ndarray, value_range: tuple[float, float]) -> tuple[float, float]:
    """The value range, unless the picture uses so little of it, as 12 bits do of 16, that it would look blank."""
    colour = split_alpha(pixels)[0]
    low, high = float(colour.min()), float(colour.max())
    narrow = pixels.dtype != np.uint8 and 0 < high - low < (value_range[1] - value_range[0]) / 4
    return (low, high) if narrow else value_range


def visible(pixels: np.ndarray, shown: tuple[float, float], factor: int = 1) -> np.ndarray:
    """8-bit grey or RGB, with transparent parts on light grey."""
    colour, alpha = split_alpha(pixels)
    if colour.dtype == np.uint8 and shown == (0, 255) and factor == 1 and alpha is None and colour.shape[2:] != (1,):
        return colour
    light = np.atleast_3d(np.clip((block_means(colour, factor) - shown[0]) / (shown[1] - shown[0]), 0, 1))
    if alpha is not None:
        opaque = np.iinfo(alpha.dtype).max if alpha.dtype in (np.uint8, np.uint16) else float(alpha.max()) or 1.0
        cover = np.clip(block_means(alpha, factor) / opaque, 0, 1)[..., None]
        light = cover * light + (1 - cover) * 0.9
    return np.rint(255 * (light[..., 0] if light.shape[2] == 1 else light)).astype(np.uint8)


def kept_levels(coefficients: np.ndarray, kept: np.ndarray, span: float) -> np.ndarray:
    """Magnitudes on a logarithmic scale: levels up to 127 for dropped coefficients, and the others for kept ones."""
    faintest = FAINTEST * span
    size = np.log10(np.maximum(np.abs(coefficients), faintest) / faintest) / DECADES
    return (127 * np.minimum(size, 1) + np.where(kept, 128, 0)).astype(np.uint8)
