"""A grey picture's coefficients, laid out as a picture."""

from __future__ import annotations

import numpy as np

from csimage.bases.picture_basis import PictureBasis
from csimage.bases.sparsity import largest
from csimage.bases.tile_basis import basis_matrix
from csimage.engine.blas import serial_blas
from csimage.measurements import Measurements
from csimage.sensing.tiles import from_tiles, grid, to_tiles


def of_tiles(pixels: np.ndarray, basis: str, tile: int, K: int) -> tuple[np.ndarray, np.ndarray]:
    """Each tile's coefficients in the tile's own place, and which of them are among its K largest."""
    with serial_blas():
        values = to_tiles(pixels, tile) @ basis_matrix(basis, tile)
    padded = tuple(tile * count for count in grid(pixels.shape, tile))
    return from_tiles(values, padded, tile), from_tiles(largest(values, K), padded, tile)


def of_whole(pixels: np.ndarray, basis: str, K: int) -> tuple[np.ndarray, np.ndarray]:
    """The wavelet pyramid or the DCT of the whole picture, and which of its coefficients are among the K largest."""
    values = PictureBasis(basis, pixels.shape).analyse(pixels.astype(float))
    return values.reshape(pixels.shape), largest(values, K).reshape(pixels.shape)


def whole_decay(pixels: np.ndarray, tile: int, bases: list[str]) -> dict[str, np.ndarray]:
    """For each basis and for raw pixels: the smallest magnitude that is kept, with a share of 1, 2, ... in tile²."""
    planes = np.moveaxis(np.atleast_3d(pixels).astype(float), 2, 0)
    values = {name: [PictureBasis(name, plane.shape).analyse(plane) for plane in planes] for name in bases}
    shares = np.arange(1, tile**2 + 1) / tile**2
    return {name: np.quantile(np.abs(one), 1 - shares) for name, one in (values | {"pixels": list(planes)}).items()}


def most_contrast(pixels: np.ndarray, tile: int) -> tuple[int, int]:
    """The row and column of the tile whose pixels vary most."""
    return divmod(int(to_tiles(pixels, tile)[0].var(axis=1).argmax()), grid(pixels.shape, tile)[1])


def square_side(m: Measurements) -> int:
    """The lab and `explain` have only square tiles."""
    assert isinstance(m.tile, int)
    return m.tile
