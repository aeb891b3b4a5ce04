"""A grey picture's coefficients, laid out as a picture."""

from __future__ import annotations

import numpy as np

from csimage.bases.picture_basis import PictureBasis
from csimage.measurements import Measurements
from csimage.pipeline.coefficients import basis_on, coefficients_of
from csimage.sensing.tiles import grid, to_tiles


def values_and_kept(pixels: np.ndarray, basis: str, tile: int | None, K: int) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients, and which of them are among the K largest of their tile or of the whole picture."""
    coefficients = coefficients_of(pixels, basis_on(pixels.shape, basis, tile))
    return coefficients.values, coefficients.keep(K).values != 0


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
