"""Cutting a picture into tiles, and measuring each with one dense matrix."""

from __future__ import annotations

import itertools
import math
from dataclasses import replace
from typing import Any

import numpy as np

from csimage import limits
from csimage.bases.tile_shape import Tile, area, sides, tile_of
from csimage.errors import InputError, dimensions
from csimage.sensing.operator import Operator, Shape, Stored
from csimage.sensing.projection import Projector
from csimage.sensing.regions import Region, TileMatrix, runs

PADDINGS = ("edge", "zero")
CHUNK = 2**16  # pixels: the unit of work, whatever the number of workers


def grid(shape: tuple[int, ...], tile: Tile) -> tuple[int, int]:
    """How many rows and columns of tiles cover a picture."""
    height, width = sides(tile)
    return -(-shape[0] // height), -(-shape[1] // width)


def to_tiles(image: np.ndarray, tile: Tile, pad: str = "edge") -> np.ndarray:
    """(H, W) or (H, W, C) → (C, tiles, N) floats. Tiles, and the pixels in each, run row by row."""
    image = np.atleast_3d(image)
    rows, columns = grid(image.shape, tile)
    height, width = sides(tile)
    margins = ((0, rows * height - image.shape[0]), (0, columns * width - image.shape[1]), (0, 0))
    if margins[0][1] or margins[1][1]:
        image = np.pad(image, margins, "edge") if pad == "edge" else np.pad(image, margins)
    blocks = image.reshape(rows, height, columns, width, -1).transpose(4, 0, 2, 1, 3)
    return blocks.astype(np.float64, order="C").reshape(-1, rows * columns, height * width)


def from_tiles(tiles: np.ndarray, shape: tuple[int, ...], tile: Tile) -> np.ndarray:
    """The inverse of `to_tiles`, with the padding cropped."""
    rows, columns = grid(shape, tile)
    height, width = sides(tile)
    blocks = tiles.reshape(-1, rows, columns, height, width).transpose(1, 3, 2, 4, 0)
    return blocks.reshape(rows * height, columns * width, -1)[: shape[0], : shape[1]].reshape(shape)


def chunks(shape: tuple[int, ...], tile: Tile) -> list[range]:
    """Runs of tile rows, of about CHUNK pixels each."""
    rows, columns = grid(shape, tile)
    count = min(rows, math.ceil(rows * columns * area(tile) / CHUNK))
    return [range(rows * i // count, rows * (i + 1) // count) for i in range(count)]


class Tiles(Operator):
    """y runs over the tiles row by row, with M numbers for each. Padding that is not "edge" counts as zero.

    Where the tiles have `counts`, the numbers of a tile beyond its count are zeros.
    """

    kind = "tiles"
    gain = None
    tile: Tile
    phi: np.ndarray

    def __init__(
        self, shape: Shape, phi: np.ndarray, pad: str | None, tile: Tile, counts: np.ndarray | None = None
    ) -> None:
        self.shape, self.phi, self.pad, self.tile, self.counts = shape, phi, pad, tile, counts
        self.sides = sides(tile)
        self.grid = grid(shape, tile)
        self.count = math.prod(self.grid) * len(phi)
        self.format_version = 1 if counts is None and not isinstance(tile, tuple) else 4
        self._matrices: dict[tuple[int, int, bool], TileMatrix] = {}

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Tiles):
            return NotImplemented
        has_layout = (self.shape, self.pad, self.tile) == (other.shape, other.pad, other.tile)
        return has_layout and np.array_equal(self.phi, other.phi) and np.array_equal(self.taken(), other.taken())  # type: ignore[arg-type]

    @property
    def y_shape(self) -> tuple[int, ...]:
        return math.prod(self.grid), len(self.phi)

    @property
    def rate(self) -> float:
        return float(len(self.phi) if self.counts is None else self.counts.mean()) / area(self.tile)

    @property
    def row_length(self) -> float:
        return float(np.median(np.linalg.norm(self.phi, axis=1)))

    @property
    def dependent_rows(self) -> int:
        return 0  # Whitening leaves them out.

    @property
    def padded_shape(self) -> Shape:
        return self.grid[0] * self.sides[0], self.grid[1] * self.sides[1]

    def check_size(self, no_limits: bool) -> None:
        check_tile_sizes(self.shape, self.tile, no_limits)

    def subset(self, kept: np.ndarray) -> Operator:
        return Tiles(self.shape, self.phi[kept], self.pad, self.tile)

    def middle(self, y: np.ndarray, side: int) -> tuple[Operator, np.ndarray]:
        counts = [max(2, side // length) for length in self.sides]
        top, left = (max(0, (tiles - count) // 2) for tiles, count in zip(self.grid, counts, strict=True))
        part = y.reshape(len(y), *self.grid, -1)[:, top : top + counts[0], left : left + counts[1]]
        shape = part.shape[1] * self.sides[0], part.shape[2] * self.sides[1]
        return Tiles(shape, self.phi, None, self.tile), part.reshape(len(y), -1, len(self.phi))

    def taken(self, rows: Any = slice(None), columns: Any = slice(None)) -> np.ndarray | None:
        """For these tiles, a row each: which rows of Φ measure it. None if all rows measure all tiles."""
        if self.counts is None:
            return None
        return np.arange(len(self.phi)) < self.counts[rows][:, columns].reshape(-1, 1)

    def only_taken(self, y: np.ndarray) -> np.ndarray:
        return y if self.counts is None else y * self.taken()

    def matrix(self, height: int, width: int, *, noisy: bool) -> TileMatrix:
        """For a tile of which this much lies inside the picture."""
        key = height, width, noisy
        if key not in self._matrices:
            patterns, in_order = self.phi.reshape(-1, *self.sides), self.counts is not None
            self._matrices.setdefault(
                key, TileMatrix(patterns, height, width, self.pad, noisy=noisy, in_order=in_order)
            )
        return self._matrices[key]

    def apply(self, image: np.ndarray) -> np.ndarray:
        return self.only_taken(to_tiles(image, self.tile, self.pad or "zero")[0] @ self.phi.T).ravel()

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        height, width = self.shape
        padded = from_tiles(self.only_taken(y.reshape(-1, len(self.phi))) @ self.phi, self.padded_shape, self.tile)
        if self.pad == "edge":
            padded[height - 1] += padded[height:].sum(axis=0)
            padded[:, width - 1] += padded[:, width:].sum(axis=1)
        return padded[:height, :width]

    def regions(self, y: np.ndarray, rows: range, columns: range, *, noisy: bool) -> list[Region]:
        """For a window of these tiles, whose measurements are y, of shape (rows, columns, M)."""
        axes = zip((rows, columns), self.sides, self.shape, strict=True)
        found = []
        for down, across in itertools.product(*(runs(*axis) for axis in axes)):
            matrix = self.matrix(down.size, across.size, noisy=noisy)
            z = y[down.tiles, across.tiles].reshape(-1, len(self.phi)) @ matrix.whitener.T
            region = Region(down.pixels, across.pixels, matrix, z, self.taken(rows[down.tiles], columns[across.tiles]))
            found.append(replace(region, z=region.only_taken(z)))
        return found

    def projector(self, y: np.ndarray) -> Projector:
        regions = self.regions(y.reshape(*self.grid, -1), *map(range, self.grid), noisy=True)

        def project(image: np.ndarray, noise: float) -> None:
            for region in regions:
                region.project(image, noise)

        return project

    def stored(self) -> dict[str, Any]:
        return {"phi": self.phi, "tile": self.tile} | ({} if self.counts is None else {"counts": self.counts})

    @classmethod
    def from_stored(cls, shape: Shape, entries: Stored) -> Tiles:
        tile = tile_of(*np.broadcast_to(entries["tile"], 2).tolist())
        return cls(
            shape, entries["phi"], str(entries["pad"]) if "pad" in entries else None, tile, entries.get("counts")
        )


def check_tile(tile: Tile, no_limits: bool) -> None:
    if isinstance(tile, tuple):
        limits.check_limit("the number of pixels in a tile", area(tile), limits.TILE**2, no_limits)
    else:
        limits.check_limit("the tile's side", tile, limits.TILE, no_limits)


def check_tile_sizes(shape: tuple[int, ...], tile: Tile, no_limits: bool) -> None:
    """One square tile that is the whole picture has the limit of whole pictures."""
    if shape[:2] == (tile, tile):
        limits.check_whole_picture(shape, no_limits)
    else:
        check_tile(tile, no_limits)
        limits.check_limit("the number of pixels", math.prod(shape[:2]), limits.PIXELS, no_limits)


def check_layout(shape: tuple[int, ...], y: tuple[int, ...], phi: tuple[int, ...], tile: Tile) -> None:
    if len(shape) < 2 or shape[2:] not in ((), (1,), (3,)) or min(shape) < 1:
        raise InputError(f"shape must be (H, W) or (H, W, 3), not {shape}.")
    if len(phi) != 2 or not 1 <= phi[0] <= phi[1] or area(tile) != phi[1]:
        raise InputError(f"phi must be M×N with M ≤ N, for tiles of N pixels, not {dimensions(phi)}.")
    wanted = (*shape[2:], math.prod(grid(shape, tile)), phi[0])
    if y != wanted:
        raise InputError(
            f"y is {dimensions(y)}, but a {dimensions(shape)} picture and a {dimensions(phi)} phi "
            f"need {dimensions(wanted)}."
        )
