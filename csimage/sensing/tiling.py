"""Cutting a picture into square tiles and putting it together again."""

from __future__ import annotations

import numpy as np

PADDINGS = ("edge", "zero")


def grid(shape: tuple[int, ...], tile: int) -> tuple[int, int]:
    """How many rows and columns of tiles cover a picture."""
    return -(-shape[0] // tile), -(-shape[1] // tile)


def to_tiles(image: np.ndarray, tile: int, pad: str = "edge") -> np.ndarray:
    """(H, W) or (H, W, C) → (C, tiles, tile²) floats. Tiles, and the pixels in each, run row by row."""
    image = np.atleast_3d(image)
    rows, columns = grid(image.shape, tile)
    margins = ((0, rows * tile - image.shape[0]), (0, columns * tile - image.shape[1]), (0, 0))
    if margins[0][1] or margins[1][1]:
        image = np.pad(image, margins, "edge") if pad == "edge" else np.pad(image, margins)
    blocks = image.reshape(rows, tile, columns, tile, -1).transpose(4, 0, 2, 1, 3)
    return blocks.astype(np.float64, order="C").reshape(-1, rows * columns, tile * tile)


def from_tiles(tiles: np.ndarray, shape: tuple[int, ...], tile: int) -> np.ndarray:
    """The inverse of `to_tiles`, with the padding cropped."""
    rows, columns = grid(shape, tile)
    blocks = tiles.reshape(-1, rows, columns, tile, tile).transpose(1, 3, 2, 4, 0)
    return blocks.reshape(rows * tile, columns * tile, -1)[: shape[0], : shape[1]].reshape(shape)


def chunks(shape: tuple[int, ...], tile: int) -> list[range]:
    """Runs of tile rows, of about 65,536 pixels each: the unit of work, whatever the number of workers."""
    rows, columns = grid(shape, tile)
    count = min(rows, -(-rows * columns * tile * tile // 65536))
    return [range(rows * i // count, rows * (i + 1) // count) for i in range(count)]
