"""The detail of a picture that a figure enlarges."""

from __future__ import annotations

import numpy as np
from matplotlib.patches import Rectangle

from csimage.pipeline.showing import Zoom
from csimage.plots.display import block_means
from csimage.plots.style import ORANGE, Axes

Crop = tuple[slice, slice]
USUAL_SIDE = 64  # pixels
CHOSEN = "The zoom was chosen where the errors are largest."


def _around(centre: tuple[float, float], side: int, shape: tuple[int, ...], step: int = 1) -> Crop:
    """A square that is moved to lie inside the picture, and then to start on a multiple of `step`."""
    top, left = (
        max(0, min(int(middle - side // 2), size - side)) // step * step
        for middle, size in zip(centre, shape, strict=False)
    )
    return slice(top, min(top + side, shape[0])), slice(left, min(left + side, shape[1]))


def crop_for(zoom: Zoom | None, shape: tuple[int, ...], tile: int, errors: np.ndarray, factor: int) -> Crop:
    """The user's; or else a window of whole tiles where `errors`, a map that is `factor` times smaller, is largest."""
    side = tile * max(2, round(min(USUAL_SIDE, max(shape[:2]) / 3) / tile))
    if zoom is not None:
        return _around((zoom.row, zoom.column), zoom.size or side, shape)
    cell = max(1, side // (2 * factor))
    coarse = block_means(errors, cell)
    row, column = (np.array(np.unravel_index(np.argmax(coarse), coarse.shape)) + 0.5) * cell * factor
    return _around((row, column), side, shape, tile)


def outline(axes: Axes, crop: Crop, factor: int, linewidth: float = 1.5) -> None:
    """On a picture that is shown `factor` times smaller."""
    rows, columns = crop
    corner = columns.start / factor - 0.5, rows.start / factor - 0.5
    sides = (columns.stop - columns.start) / factor, (rows.stop - rows.start) / factor
    axes.add_patch(Rectangle(corner, *sides, fill=False, color=ORANGE, linewidth=linewidth))


def in_words(crop: Crop) -> str:
    rows, columns = crop
    return f"rows {rows.start} to {rows.stop - 1} and columns {columns.start} to {columns.stop - 1}"
