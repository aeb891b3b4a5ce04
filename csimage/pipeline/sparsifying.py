"""Keeping K coefficients of each tile of a picture, or of the whole of it."""

from __future__ import annotations

import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from csimage.bases.picture_basis import PictureBasis
from csimage.bases.sparsity import largest
from csimage.bases.tile_basis import TileBasis, basis_across, basis_matrix
from csimage.bases.tile_shape import COLUMN, ROW, Tile, checked_tile, sides, tile_in
from csimage.engine.blas import serial_blas
from csimage.errors import InputError
from csimage.io.pictures import PictureLike, as_picture, split_alpha, with_alpha
from csimage.pipeline.coefficients import basis_on, coefficients_of, has_layout, kept_count
from csimage.pipeline.suitability import warn_of_atoms
from csimage.sensing.tiles import check_tile, from_tiles, to_tiles

REMEMBERED = 2**22  # values of a picture, up to which its scene is kept as floats


@dataclass(frozen=True, eq=False)
class TileScene:
    """What Φ sees of a picture's tiles."""

    basis: TileBasis
    K: int | None
    pad: str = "edge"
    transform_first: bool = False  # whether K counts in each column or row of the separable 2-D transform

    @property
    def tile(self) -> Tile:
        return self.basis.tile

    def tiles(self, pixels: np.ndarray) -> np.ndarray:
        """(channels, tiles, N), of a picture or of whole rows of its tiles."""
        return SparsePicture(pixels, self).tiles(0, len(pixels))

    def picture(self, pixels: np.ndarray) -> np.ndarray:
        return SparsePicture(pixels, self).rows(0, len(pixels))


class SparsePicture:
    """A picture's scene, for a run of tile rows at a time, since all of it as floats would be large.

    Choosing the coefficients takes longest. So that is done once, and remembered as a bit for each. Of a small
    picture the floats are remembered too, so they must not be changed.
    """

    def __init__(self, pixels: np.ndarray, scene: TileScene) -> None:
        self.pixels, self.scene = pixels, scene
        self._chosen: dict[int, np.ndarray] = {}  # for each row of tiles, by its first row of pixels
        self._sums: dict[int, np.ndarray] = {}  # in the same way, where the basis is not orthonormal
        self._floats: dict[tuple[str, int, int], np.ndarray] = {}

    def _kept(self, coefficients: np.ndarray, K: int, tops: range) -> np.ndarray:
        if all(top in self._chosen for top in tops):
            bits = np.concatenate([self._chosen[top] for top in tops], axis=1)
            return np.unpackbits(bits, axis=2, count=coefficients.shape[2])
        kept = largest(coefficients, min(K, coefficients.shape[2]))
        self._chosen.update(zip(tops, np.split(np.packbits(kept, axis=2), len(tops), axis=1), strict=True))
        return kept

    def _remembered(self, make: Callable[[int, int], np.ndarray], top: int, bottom: int) -> np.ndarray:
        key = make.__name__, top, bottom
        if key in self._floats:
            return self._floats[key]
        floats = make(top, bottom)
        if self.pixels.size <= REMEMBERED:
            self._floats[key] = floats
        return floats

    def tiles(self, top: int, bottom: int) -> np.ndarray:
        """(channels, tiles, N), for these rows of pixels."""
        return self._remembered(self._tiles, top, bottom)

    def rows(self, top: int, bottom: int) -> np.ndarray:
        return self._remembered(self._rows, top, bottom)

    def _tiles(self, top: int, bottom: int) -> np.ndarray:
        scene = self.scene
        pixels = self.pixels[top:bottom]
        tiles = to_tiles(pixels, scene.tile, scene.pad)
        if scene.K is None:
            return tiles
        tops = range(top, top + len(pixels), sides(scene.tile)[0])
        if scene.transform_first:
            return self._lines[:, tops.start : tops.start + tiles.shape[1]]
        if not scene.basis.is_orthonormal:
            return self._approximated(tiles, scene.K, tops)
        psi = scene.basis.atoms
        with serial_blas():
            coefficients = tiles @ psi
            coefficients *= self._kept(coefficients, scene.K, tops)
            return np.matmul(coefficients, psi.T, out=tiles)

    @functools.cached_property
    def _lines(self) -> np.ndarray:
        """All columns or all rows, sparsified in the 2-D transform, in which each depends on the others."""
        scene = self.scene
        across = basis_across(scene.basis, self.pixels.shape)
        with serial_blas():
            return across @ scene.basis.keep(across.T @ to_tiles(self.pixels, scene.tile), scene.K or 0)

    def _approximated(self, tiles: np.ndarray, K: int, tops: range) -> np.ndarray:
        """A pursuit takes far longer than a transform, so a small picture's is remembered for each row of tiles."""
        if all(top in self._sums for top in tops):
            return np.concatenate([self._sums[top] for top in tops], axis=1)
        sums = self.scene.basis.keep(tiles, K)
        if self.pixels.size <= REMEMBERED:
            self._sums.update(zip(tops, np.split(sums, len(tops), axis=1), strict=True))
        return sums

    def _rows(self, top: int, bottom: int) -> np.ndarray:
        pixels = self.pixels[top:bottom]
        if self.scene.K is None:
            return pixels.astype(float)
        return from_tiles(self._tiles(top, bottom), pixels.shape, self.scene.tile)


def whole_scene(pixels: np.ndarray, K: int | None, basis: str) -> np.ndarray:
    """What Φ sees of a whole picture, as floats."""
    scene = pixels.astype(float)
    if K is not None:
        psi = PictureBasis(basis, (pixels.shape[0], pixels.shape[1]))
        for plane in np.moveaxis(np.atleast_3d(scene), 2, 0):
            plane[:] = psi.keep(plane, K)
    return scene


def sparsified(pixels: np.ndarray, psi: TileBasis | PictureBasis, K: float, pad: str = "edge") -> np.ndarray:
    """The K-term approximation of a picture without alpha."""
    if isinstance(psi, TileBasis) and not (psi.is_orthonormal and has_layout(psi)):
        return TileScene(psi, kept_count(K, psi.tile, pixels.shape), pad).picture(pixels)
    return coefficients_of(pixels, psi, pad).keep(K).image()


def basis(name: str, tile: Tile = 8) -> np.ndarray:
    """Make a basis or a dictionary Ψ for a tile.

    Parameters
    ----------
    name : str
        "pixels", "fourier" (its real form), "dct", "overcomplete-dct", "hadamard", "haar", or another wavelet of
        PyWavelets, such as "db2" or "bior4.4".
    tile : int or tuple of int, default 8
        The side of a square tile, for which wavelets need a power of two; or the height and the width of an oblong.

    Returns
    -------
    ndarray of shape (pixels, atoms)
        A unit atom in each column, so that a tile's pixels, row by row, are ``Ψ @ coefficients``. Except in "pixels",
        atom 0 is the mean. All are orthonormal but the overcomplete DCT, which has four times as many atoms as pixels,
        and the biorthogonal wavelets.

    Examples
    --------
    A flat tile has one non-zero coefficient:

    >>> import numpy as np
    >>> import csimage
    >>> psi = csimage.basis("haar", 2)
    >>> np.round(np.ones(4) @ psi, 9).tolist()
    [2.0, 0.0, 0.0, 0.0]
    """
    if (setting := checked_tile("tile", tile)) in (COLUMN, ROW):
        raise InputError(f"The basis of a {setting} depends on its length. Give the tile as (H, 1) or (1, W).")
    check_tile(tile_in(setting), no_limits=False)
    return basis_matrix(str(name).lower(), tile_in(setting)).copy()


def sparsify(
    image: PictureLike,
    K: float,
    *,
    tile: Tile | str | None = 8,
    basis: str | ArrayLike | None = None,
    pad: str = "edge",
) -> np.ndarray:
    """Keep only the K largest coefficients of each tile of a picture, or of the whole of it.

    Parameters
    ----------
    image : array_like, str, path-like or PIL.Image.Image
        A picture of shape (H, W) or (H, W, C), or its file. Alpha is left as it is.
    K : int or float
        How many to keep. With ``tile=None``, a number below 1 is a share.
    tile : int, tuple of int, str or None, default 8
        The tile, as in `measure`. None takes the coefficients of the whole picture.
    basis : str or array_like, optional
        A name as for `basis`, or your own matrix with an atom in each column. Unless it is orthonormal, the K atoms
        are chosen by OMP. By default Haar, or the DCT if the tile's side is no power of two. A whole picture takes
        "dct", "fourier" or a wavelet, and keeps the K largest coefficients in each of those.
    pad : {"edge", "zero"}, default "edge"
        What fills the tiles that reach past the picture.

    Returns
    -------
    ndarray
        The picture as floats, neither clipped nor rounded.

    See Also
    --------
    transform : The coefficients themselves.
    basis : The matrix of atoms.

    Examples
    --------
    The one largest coefficient of this tile is its mean:

    >>> import csimage
    >>> csimage.sparsify([[1, 2], [3, 6]], K=1, tile=2).round(9).tolist()
    [[3.0, 3.0], [3.0, 3.0]]
    """
    pixels, alpha = split_alpha(as_picture(image).pixels)
    psi = basis_on(pixels.shape, basis, tile)
    if isinstance(psi, TileBasis):
        warn_of_atoms(psi)
    return with_alpha(sparsified(pixels, psi, K, pad), alpha)
