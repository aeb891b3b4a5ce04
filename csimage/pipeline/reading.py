"""A picture as its user asked for it: in grey, as luma, or reduced."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from csimage.io.pictures import Picture, split_alpha, to_gray, with_alpha
from csimage.pipeline.metrics import quantise, value_scale
from csimage.pipeline.settings import PictureSettings

LUMA_BLACK, LUMA_SPAN = 16 / 255, 219 / 255  # of the peak, by ITU-R BT.601
ROWS_AT_ONCE = 256  # that are held as floats


def to_luma(pixels: np.ndarray, peak: float | None) -> np.ndarray:
    """The Y of YCbCr, as MATLAB's `rgb2ycbcr` has it. A grey picture stays as it is."""
    colour, alpha = split_alpha(pixels)
    if np.atleast_3d(colour).shape[2] == 1:
        return pixels
    (black, white), _ = value_scale(colour, peak)
    luma = np.empty(colour.shape[:2], colour.dtype)
    for top in range(0, len(luma), ROWS_AT_ONCE):
        gray = to_gray(colour[top : top + ROWS_AT_ONCE].astype(float)) - black
        luma[top : top + ROWS_AT_ONCE] = quantise(
            black + LUMA_BLACK * (white - black) + LUMA_SPAN * gray, (black, white), luma.dtype
        )
    return with_alpha(luma, alpha)


def reduced(pixels: np.ndarray, longest: int) -> np.ndarray:
    """With a longer side of at most this many pixels, by Lanczos's filter."""
    from PIL import Image

    height, width = pixels.shape[:2]
    if max(height, width) <= longest:
        return pixels
    size = tuple(max(1, round(side * longest / max(height, width))) for side in (width, height))
    planes = []
    for plane in np.moveaxis(np.atleast_3d(pixels), 2, 0):
        low, high = float(plane.min()), float(plane.max())
        span = high - low or 1.0  # Pillow works in single precision, whose range a picture may pass.
        unit = Image.fromarray(((plane.astype(float) - low) / span).astype(np.float32))
        values = low + span * np.asarray(unit.resize((size[0], size[1]), Image.Resampling.LANCZOS), float)
        planes.append(quantise(values, (low, high), pixels.dtype))
    return np.dstack(planes) if pixels.ndim == 3 else planes[0]


def as_asked(picture: Picture, reading: PictureSettings) -> Picture:
    pixels = picture.pixels
    if reading.luma:
        pixels = to_luma(pixels, picture.peak if reading.peak is None else reading.peak)
    elif reading.gray:
        pixels = to_gray(pixels)
    return replace(picture, pixels=pixels if reading.resize is None else reduced(pixels, reading.resize))


def what_was_done(picture: Picture, reading: PictureSettings) -> dict[str, Any]:
    """For a report's settings. `resize` is None unless the picture was larger."""
    is_reduced = reading.resize is not None and max(picture.pixels.shape[:2]) > reading.resize
    return {"gray": bool(reading.gray), "luma": bool(reading.luma), "resize": reading.resize if is_reduced else None}
