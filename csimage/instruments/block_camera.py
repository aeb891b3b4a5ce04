"""A block camera: one matrix measures each tile of the scene."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from csimage import limits
from csimage.bases.tile_shape import area, row_by_row, sides, tile_in
from csimage.errors import InputError, counted, dimensions, real_array
from csimage.instruments.instrument import Instrument, Reading, Setup
from csimage.io.labelled import Labelled
from csimage.io.text_matrix import read_matrix
from csimage.sensing.matrices import check_matrix
from csimage.sensing.operator import Shape
from csimage.sensing.tiles import Tiles
from csimage.sensing.user_matrix import covers_picture


def _tiles(setup: Setup, shape: Shape) -> Tiles:
    """With the pixels of Φ row by row."""
    tile = None if setup.tile is None else tile_in(setup.tile, shape)
    matrix = check_matrix(setup.phi, square=not isinstance(tile, tuple))
    tile = tile or math.isqrt(matrix.shape[1])
    if area(tile) != matrix.shape[1]:
        size = dimensions(sides(tile))
        raise InputError(f"Φ is {dimensions(np.shape(setup.phi))}, but a {size} tile has {area(tile)} pixels.")
    if setup.pixel_order == "column" and np.ndim(setup.phi) != 3:
        matrix = row_by_row(matrix, tile)
    return Tiles(shape, matrix, setup.pad, tile)


def _runs_down(y: np.ndarray) -> bool:
    """For a square y of whole columns or rows: whether neighbouring ones, which are alike, lie below each other."""
    return bool(np.abs(np.diff(y, axis=-2)).sum() <= np.abs(np.diff(y, axis=-1)).sum())


def _by_tiles(given: Any, phi: Any, tiles: Tiles) -> np.ndarray:
    """A block camera's y as (tiles, M) or (channels, tiles, M)."""
    values = real_array("y", given)
    M, shape = len(tiles.phi), tiles.shape
    rows, columns = tiles.grid
    wanted = (rows * columns, M)
    is_one_list = values.ndim < 3 and values.size == max(values.shape, default=1)
    is_line = 1 in tiles.grid and 1 in tiles.sides
    if values.shape[-2:] == wanted[::-1] and (wanted[0] != M or (is_line and not _runs_down(values))):
        values = values.swapaxes(-2, -1)
    elif values.shape[-2:] != wanted and values.shape[-3:] == (rows, columns, M):
        values = values.reshape(*values.shape[:-3], *wanted)
    elif is_one_list and values.size == math.prod(wanted):
        values = values.reshape(wanted)
    if values.shape not in (wanted, (1, *wanted), (3, *wanted)):
        hint = " For whole columns, give --tile column." if tiles.phi.shape[1] == shape[0] and not is_line else ""
        raise InputError(
            f"y is {dimensions(np.shape(given))} and Φ is {dimensions(np.shape(phi))}, which do not fit a "
            f"{dimensions(shape)} picture: it has {rows}×{columns} tiles of {dimensions(tiles.sides)} pixels, so y "
            f"must be {dimensions(wanted)}. Check the shape, and that Φ is the matrix that took these measurements."
            + hint
        )
    return values.astype(np.float64, order="C")


def read(data: Labelled, setup: Setup) -> Reading:
    phi, shape = setup.phi, setup.shape
    assert shape is not None
    if not isinstance(phi, np.ndarray) and max(phi.shape) > limits.TILE**2:
        raise InputError(f"Φ is {dimensions(phi.shape)}, but the picture has {math.prod(shape):,} pixels.")
    tiles = _tiles(setup, shape)
    y = _by_tiles(data.values, phi, tiles)
    summary = (
        f"{counted(len(tiles.phi), 'measurement')} for each of {dimensions(tiles.grid)} tiles of "
        f"{dimensions(tiles.sides)} pixels, with the pixels {setup.pixel_order} by {setup.pixel_order}"
    )
    return Reading(tiles, y.reshape(-1, *tiles.y_shape), summary)


def _causes(setup: Setup) -> str:
    if tuple(setup.phi.shape) == setup.shape:
        return "a mask given as Φ. A scan is recovered with --matrix pixels --sampling MASK"
    return "a Φ that is not the camera's (--phi) or has its rows in another order, and the shape (--shape)"


INSTRUMENT = Instrument(
    name="a block camera",
    claims=lambda setup: (
        setup.phi is not None and setup.shape is not None and not covers_picture(setup.phi, setup.shape)
    ),
    takes=("tile", "pixel_order"),
    read_text=lambda content, _: read_matrix(content),
    read=read,
    causes=_causes,
)
