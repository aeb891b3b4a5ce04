"""Keeping K coefficients of each tile of a picture, or of the whole of it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from csimage import limits
from csimage.bases.picture_basis import PictureBasis
from csimage.bases.sparsity import keep_largest
from csimage.bases.tile_basis import basis_matrix, check_basis, default_basis
from csimage.engine.blas import serial_blas
from csimage.errors import InputError, finite_number, whole_number
from csimage.io.pictures import PictureLike, as_picture, split_alpha, with_alpha
from csimage.measurements import split_basis
from csimage.sensing.tiling import from_tiles, to_tiles


@dataclass(frozen=True, eq=False)
class TileScene:
    """What Φ sees of a picture's tiles. `dictionary` is the user's own Ψ, if there is one."""

    tile: int
    K: int | None
    basis: str
    dictionary: np.ndarray | None = None
    pad: str = "edge"

    def tiles(self, pixels: np.ndarray) -> np.ndarray:
        """(channels, tiles, N), of a picture or of whole rows of its tiles."""
        tiles = to_tiles(pixels, self.tile, self.pad)
        if self.K is None:
            return tiles
        psi = basis_matrix(self.basis, self.tile) if self.dictionary is None else self.dictionary
        with serial_blas():
            if self.dictionary is None or np.allclose(psi.T @ psi, np.eye(psi.shape[1]), atol=1e-9):
                return keep_largest(tiles @ psi, min(self.K, psi.shape[1])) @ psi.T
            from csimage.solvers import omp

            chosen = omp(psi, tiles.reshape(-1, len(psi)), k_max=self.K, eps=1e-9, order_recursive=True)
            return (chosen.x @ psi.T).reshape(tiles.shape)

    def picture(self, pixels: np.ndarray) -> np.ndarray:
        return pixels.astype(float) if self.K is None else from_tiles(self.tiles(pixels), pixels.shape, self.tile)


def whole_scene(pixels: np.ndarray, K: int | None, basis: str) -> np.ndarray:
    """What Φ sees of a whole picture, as floats."""
    scene = pixels.astype(float)
    if K is not None:
        psi = PictureBasis(basis, (pixels.shape[0], pixels.shape[1]))
        for plane in np.moveaxis(np.atleast_3d(scene), 2, 0):
            plane[:] = psi.synthesise(keep_largest(psi.analyse(plane), K))
    return scene


def whole_count(K: float, pixels: int) -> int:
    """K for a whole picture, which is a share of its pixels if below 1."""
    if not 0 < finite_number("K", K) < 1:
        return whole_number("K", K)
    if K * pixels < 0.5:
        raise InputError(f"K = {K:g} of {pixels:,} pixels leaves no coefficient. Raise K.")
    return int(K * pixels + 0.5)


def basis(name: str, tile: int = 8) -> np.ndarray:
    """Ψ for a tile, with one atom a column: pixels = Ψ @ coefficients, where the pixels run row by row.

    `name` is "haar", "dct" or an orthogonal wavelet of PyWavelets.
    """
    limits.check_limit("the tile's side", whole_number("tile", tile), limits.TILE, False)
    return basis_matrix(str(name).lower(), tile).copy()


def sparsify(
    image: PictureLike, K: float, *, tile: int | None = 8, basis: str | ArrayLike | None = None, pad: str = "edge"
) -> np.ndarray:
    """The picture with only the K largest coefficients of each tile, as floats that are neither clipped nor rounded.

    With `tile=None` it keeps K of the whole picture's, or that share of them if K is below 1. The other parameters are
    those of `measure`.
    """
    pixels, alpha = split_alpha(as_picture(image).pixels)
    name, dictionary = split_basis(basis)
    if dictionary is not None and len(dictionary) != (tile or 0) ** 2:
        raise InputError(
            f"The basis has {len(dictionary)} rows, which is not the number of pixels in a tile. Give its tile."
        )
    size = pixels.shape[0] * pixels.shape[1] if tile is None else whole_number("tile", tile) ** 2
    count = whole_count(K, size) if tile is None else whole_number("K", K)
    if count > size:
        raise InputError(f"K ({count}) cannot exceed the {size} pixels that it is kept of. Lower K.")
    if tile is None:
        return with_alpha(whole_scene(pixels, count, name or "haar"), alpha)
    name = name or default_basis(tile)
    if dictionary is None:
        check_basis(name, tile)
    return with_alpha(TileScene(tile, count, name, dictionary, pad).picture(pixels), alpha)
