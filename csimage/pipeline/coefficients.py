"""`transform`: a picture's coefficients, laid out as a picture."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.bases.picture_basis import PictureBasis
from csimage.bases.sparsity import keep_largest
from csimage.bases.tile_basis import TileBasis, basis_for
from csimage.bases.tile_shape import Tile, area, checked_tile, sides, tile_in
from csimage.engine.blas import serial_blas
from csimage.errors import InputError, finite_number, real_array, whole_number
from csimage.io.pictures import PictureLike, as_picture, split_alpha, with_alpha
from csimage.pipeline.showing import Plottable
from csimage.sensing.tiles import check_tile, from_tiles, grid, to_tiles


@dataclass(eq=False)
class Coefficients(Plottable):
    """A picture in a basis, as `transform` returns it. In a notebook it shows the sizes of its values.

    Attributes
    ----------
    values : ndarray
        Floats, which you may change. Each tile's coefficients lie in the tile's own place, with its mean at the top
        left, so the shape is the picture's, rounded up to whole tiles. Colour has a last axis.
    basis : str
        The name of the basis; "own" for your own matrix.
    tile : int, tuple of int or None
        The shape of a tile; None for the whole picture.

    Examples
    --------
    >>> import csimage
    >>> coefficients = csimage.transform("sample:camera", "dct")
    >>> coefficients.values[::8, ::8] = 0  # Take away the mean of each tile.
    >>> bool(abs(coefficients.image().mean()) < 1e-9)
    True
    """

    values: np.ndarray = field(repr=False)
    basis: str
    tile: Tile | None
    # No public interface: Ψ itself, and what the values do not say of the picture.
    psi: Any = field(repr=False)
    shape: tuple[int, ...] = field(repr=False)
    alpha: np.ndarray | None = field(default=None, repr=False)

    def _for_each_plane(self, change: Callable[[np.ndarray], np.ndarray], shape: tuple[int, ...]) -> np.ndarray:
        values, laid_out = real_array("values", self.values), _laid_out(self.shape, self.tile)
        if values.shape != laid_out:
            raise InputError(f"values must keep the shape {laid_out}, but now has the shape {values.shape}.")
        return _by_planes(change, values, shape)

    def keep(self, K: float) -> Coefficients:
        """Set all but K coefficients of each tile and channel to zero, as `sparsify` does.

        Parameters
        ----------
        K : int or float
            How many to keep. For a whole picture, a number below 1 is a share.

        Returns
        -------
        Coefficients
            New ones. These stay as they are.

        Examples
        --------
        >>> import numpy as np
        >>> import csimage
        >>> kept = csimage.transform("sample:camera", "haar", tile=None).keep(1000)
        >>> int(np.count_nonzero(kept.values))
        1000
        """
        count, tile = kept_count(K, self.tile, self.shape), self.tile

        def cut(plane: np.ndarray) -> np.ndarray:
            if tile is None:
                return keep_largest(plane.ravel(), count).reshape(plane.shape)
            tiles = to_tiles(plane, tile)
            if not self.psi.is_orthonormal:  # The largest coefficients are then not the best ones.
                tiles = self.psi.analyse(self.psi.keep(self.psi.synthesise(tiles), count))
            return from_tiles(keep_largest(tiles, count), plane.shape, tile)

        return replace(self, values=self._for_each_plane(cut, np.shape(self.values)))

    def image(self) -> np.ndarray:
        """Turn the coefficients back into a picture.

        Returns
        -------
        ndarray
            Floats in the shape of the picture, neither clipped nor rounded.

        Examples
        --------
        >>> import csimage
        >>> csimage.transform([[1, 2], [3, 6]], "haar", tile=2).keep(1).image().round(9).tolist()
        [[3.0, 3.0], [3.0, 3.0]]
        """

        def picture(plane: np.ndarray) -> np.ndarray:
            if self.tile is None:
                return self.psi.synthesise(plane.astype(float, copy=False))
            return from_tiles(self.psi.synthesise(to_tiles(plane, self.tile)), self.shape[:2], self.tile)

        return with_alpha(self._for_each_plane(picture, self.shape), self.alpha)


def _laid_out(shape: tuple[int, ...], tile: Tile | None) -> tuple[int, ...]:
    """The shape of a picture's coefficients."""
    if tile is None:
        return shape
    return (*(count * side for count, side in zip(grid(shape, tile), sides(tile), strict=True)), *shape[2:])


def _by_planes(change: Callable[[np.ndarray], np.ndarray], given: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """A channel at a time, so that the working copies stay small."""
    with serial_blas():
        if given.ndim == 2:
            return change(given)
        result = np.empty(shape)
        for channel in range(shape[2]):
            result[..., channel] = change(given[..., channel])
    return result


def whole_count(K: float, pixels: int) -> int:
    """K for a whole picture, which is a share of its pixels if below 1."""
    if not 0 < finite_number("K", K) < 1:
        return whole_number("K", K)
    if K * pixels < 0.5:
        raise InputError(f"K = {K:g} of {pixels:,} pixels leaves no coefficient. Raise K.")
    return int(K * pixels + 0.5)


def kept_count(K: float, tile: Tile | None, shape: tuple[int, ...]) -> int:
    size = shape[0] * shape[1] if tile is None else area(tile)
    count = whole_count(K, size) if tile is None else whole_number("K", K)
    if count > size:
        raise InputError(f"K ({count}) cannot exceed the {size} pixels that it is kept of. Lower K.")
    return count


def basis_on(shape: tuple[int, ...], basis: Any, tile: Any) -> TileBasis | PictureBasis:
    """From a user's basis and tile, for a picture of this shape."""
    if tile is not None:
        return basis_for(basis, tile_in(checked_tile("tile", tile), shape))
    if not (basis is None or isinstance(basis, str)):
        raise InputError("A basis of your own is for tiles. Give its tile.")
    return PictureBasis((basis or "haar").lower(), (shape[0], shape[1]))


def has_layout(psi: TileBasis | PictureBasis) -> bool:
    """Whether every picture has just one set of coefficients, one for each pixel."""
    if isinstance(psi, PictureBasis):
        return True
    pixels, atoms = psi.atoms.shape
    return pixels == atoms and (psi.is_orthonormal or np.linalg.matrix_rank(psi.atoms) == atoms)


def coefficients_of(pixels: np.ndarray, psi: TileBasis | PictureBasis, pad: str = "edge") -> Coefficients:
    """For a picture without alpha."""
    tile = psi.tile if isinstance(psi, TileBasis) else None
    shape = _laid_out(pixels.shape, tile)

    def analyse(plane: np.ndarray) -> np.ndarray:
        if tile is None:
            return psi.analyse(plane.astype(float)).reshape(plane.shape)
        return from_tiles(psi.analyse(to_tiles(plane, tile, pad)), shape[:2], tile)

    return Coefficients(_by_planes(analyse, pixels, shape), psi.name, tile, psi, pixels.shape)


def transform(image: PictureLike, basis: str | ArrayLike, tile: Tile | str | None = 8) -> Coefficients:
    """Take a picture's coefficients, to look at them, cut them to K, edit them and turn them back.

    Parameters
    ----------
    image : array_like, str, path-like or PIL.Image.Image
        A picture of shape (H, W) or (H, W, C), or its file. Alpha is carried along.
    basis : str or array_like
        For tiles, a name as for `basis` or your own matrix, with as many atoms as a tile has pixels. For the whole
        picture "dct", "fourier" in its real form, or a wavelet of PyWavelets such as "haar" or "bior4.4".
    tile : int, tuple of int, str or None, default 8
        The tile, as in `measure`. The picture's last pixels are repeated to fill the last tiles. None transforms the
        whole picture, with wavelets at full depth and periodic at the borders.

    Returns
    -------
    Coefficients
        With `values`, `keep`, `image` and `plot`.

    See Also
    --------
    sparsify : Keep K coefficients and turn back, in one call.

    Examples
    --------
    >>> import csimage
    >>> image = csimage.read_image("sample:camera")
    >>> coefficients = csimage.transform(image, "dct")
    >>> [round(csimage.psnr(image, coefficients.keep(K).image())) for K in (1, 6)]
    [22, 30]
    """
    pixels, alpha = split_alpha(as_picture(image).pixels)
    if tile is not None:
        check_tile(tile_in(checked_tile("tile", tile), pixels.shape), no_limits=False)
    if not has_layout(psi := basis_on(pixels.shape, basis, tile)):
        raise InputError(
            "transform needs as many independent atoms as a tile has pixels, so that its coefficients make a picture. "
            "csimage.sparsify takes any dictionary."
        )
    return replace(coefficients_of(pixels, psi), alpha=alpha)
