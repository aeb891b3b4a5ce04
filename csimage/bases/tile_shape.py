"""The shape of a tile, as the code holds it and as a user asks for it."""

from __future__ import annotations

import math
import re
from typing import Any

import numpy as np

from csimage.errors import InputError, whole_number

Tile = int | tuple[int, int]  # the side of a square, or the height and the width of an oblong
TileSetting = int | str  # a side, "HxW", "column" or "row". Reports and tables hold this.
COLUMN, ROW = "column", "row"


def sides(tile: Tile) -> tuple[int, int]:
    return tile if isinstance(tile, tuple) else (tile, tile)


def area(tile: Tile) -> int:
    return math.prod(sides(tile))


def tile_of(height: int, width: int) -> Tile:
    return height if height == width else (height, width)


def as_setting(tile: Tile) -> TileSetting:
    return "{}x{}".format(*tile) if isinstance(tile, tuple) else tile


def checked_tile(name: str, value: Any) -> TileSetting:
    """From a side, a pair of sides, or text."""
    if isinstance(value, str):
        if (text := value.strip().lower()) in (COLUMN, ROW):
            return text
        if not re.fullmatch(r"\d+[x×]\d+", text):
            raise InputError(f"{name} must be a side such as 8, a size such as 16x4, column or row; not {value!r}.")
        value = [int(side) for side in re.split("[x×]", text)]
    if isinstance(value, tuple | list) and len(value) == 2:
        return as_setting(tile_of(*(whole_number(f"each side of the {name}", side) for side in value)))
    return whole_number(name, value)


def tile_in(setting: TileSetting, shape: tuple[int, ...] = ()) -> Tile:
    """`shape` is the picture's, which only a column and a row need."""
    if not isinstance(setting, str):
        return setting
    if setting in (COLUMN, ROW):
        return tile_of(shape[0], 1) if setting == COLUMN else tile_of(1, shape[1])
    height, width = map(int, setting.split("x"))
    return height, width


def tiles_in_words(setting: TileSetting) -> str:
    return f"{setting}s" if setting in (COLUMN, ROW) else "{}×{} tiles".format(*sides(tile_in(setting)))


def row_by_row(patterns: np.ndarray, tile: Tile) -> np.ndarray:
    """For patterns in rows, whose pixels run column by column, as MATLAB's do."""
    return patterns.reshape(len(patterns), *sides(tile)[::-1]).swapaxes(1, 2).reshape(len(patterns), -1)
