"""Rectangles of equal tiles, which are measured and projected in one batch."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from csimage.sensing.matrices import ordered_whitener, whitener


class TileMatrix:
    """What Φ measures of a tile whose height × width pixels are unknown, with orthonormal rows.

    A tile at the picture's edge has fewer unknowns than Φ has columns, since its padding follows from the rest.
    """

    def __init__(
        self, patterns: np.ndarray, height: int, width: int, pad: str | None, *, noisy: bool, in_order: bool
    ) -> None:
        """`patterns` are Φ's rows in the tile's shape. `in_order` is for tiles that each have only its first rows."""
        weights = patterns.copy()
        if pad == "edge":
            weights[:, height - 1] += weights[:, height:].sum(axis=1)
            weights[:, :, width - 1] += weights[:, :, width:].sum(axis=2)
        effective = weights[:, :height, :width].reshape(len(patterns), -1)
        self.shape = height, width
        self.whitener = ordered_whitener(effective) if in_order else whitener(effective)
        self.noise_gain = np.zeros(len(self.whitener))  # each row's noise, for unit noise on y
        if noisy and in_order:  # The rows cannot be turned, so their noises are taken for independent.
            self.noise_gain = np.linalg.norm(self.whitener, axis=1)
        elif noisy:  # Turn the rows so that their noises are independent.
            rotation, self.noise_gain, _ = np.linalg.svd(self.whitener, full_matrices=False)
            self.whitener = rotation.T @ self.whitener
        self.rows = self.whitener @ effective
        self.single = self.rows.astype(np.float32)


@dataclass(frozen=True)
class Region:
    """A rectangle of tiles of one size, and their whitened measurements z, one tile a row."""

    rows: slice
    columns: slice
    matrix: TileMatrix
    z: np.ndarray
    taken: np.ndarray | None = None  # which entries of z were measured, unless all were

    def only_taken(self, values: np.ndarray) -> np.ndarray:
        return values if self.taken is None else values * self.taken

    def _view(self, image: np.ndarray) -> np.ndarray:
        part = image[self.rows, self.columns]
        height, width = self.matrix.shape
        return part.reshape(len(part) // height, height, -1, width).swapaxes(1, 2)

    def measure(self, image: np.ndarray) -> np.ndarray:
        rows = self.matrix.single if image.dtype == np.float32 else self.matrix.rows
        return self.only_taken(self._view(image).reshape(len(self.z), -1) @ rows.T)

    def add(self, image: np.ndarray, tiles: np.ndarray) -> None:
        view = self._view(image)
        view += tiles.reshape(view.shape)

    def project(self, image: np.ndarray, noise: float) -> None:
        """Move the picture onto the measurements; less far along rows whose noise is large against 1."""
        trust = 1 / (1 + (noise * self.matrix.noise_gain) ** 2)
        rows = self.matrix.single if image.dtype == np.float32 else self.matrix.rows
        self.add(image, ((self.z - self.measure(image)) * trust).astype(image.dtype) @ rows)


class TileRun(NamedTuple):
    """Tiles of one size along one axis of a window. Both slices count from the window's start."""

    tiles: slice
    pixels: slice
    size: int


def runs(span: range, tile: int, length: int) -> list[TileRun]:
    """The whole tiles of a span, and the one that the picture's edge cuts."""
    whole = min(span.stop, length // tile) - span.start
    found = [TileRun(slice(0, whole), slice(0, whole * tile), tile)] if whole else []
    if len(span) > whole:
        found.append(TileRun(slice(whole, len(span)), slice(whole * tile, whole * tile + length % tile), length % tile))
    return found
