"""The transforms that have a name: matrices with a unit atom in each column, and a tile's pixels row by row."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np

from csimage.bases.tile_shape import Tile, area, sides
from csimage.bases.wavelet_level import split_level


def dct_matrix(size: int) -> np.ndarray:
    """The orthonormal DCT-II, one frequency a row."""
    frequency, sample = np.ogrid[:size, :size]
    return np.cos(np.pi * frequency * (sample + 0.5) / size) * np.sqrt(np.where(frequency, 2, 1) / size)


def _unit(atoms: np.ndarray) -> np.ndarray:
    return atoms / np.linalg.norm(atoms, axis=0)


def _pixels(tile: Tile) -> np.ndarray:
    return np.eye(area(tile))


def _dct(tile: Tile) -> np.ndarray:
    return np.kron(*map(dct_matrix, sides(tile))).T


def _hadamard(tile: Tile) -> np.ndarray:
    """Walsh's functions, in the order of their sign changes along each side."""

    def walsh(side: int) -> np.ndarray:
        rows = (-1.0) ** np.bitwise_count(np.arange(side)[:, None] & np.arange(side))
        return rows[np.argsort(np.count_nonzero(np.diff(rows), axis=1))]

    return _unit(np.kron(*map(walsh, sides(tile))).T)


def _fourier(tile: Tile) -> np.ndarray:
    """The real form: of two conjugate frequencies, the first has their cosine and the second their sine."""
    height, width = sides(tile)
    places = np.arange(height * width)
    down, across = np.divmod(places, width)
    phases = 2 * np.pi / width * (np.outer(down, down) * (width / height) + np.outer(across, across))
    conjugates = -down % height * width + -across % width
    return _unit(np.where(places <= conjugates, np.cos(phases), np.sin(phases)))


def overcomplete_dct(tile: Tile, frequencies: int | None = None) -> np.ndarray:
    """Products of so many cosines along each side, by default two for each pixel. Only the first has a mean."""

    def waves(side: int) -> np.ndarray:
        count = 1 if side == 1 else frequencies or 2 * side
        cosines = np.cos(np.pi * np.outer(np.arange(side), np.arange(count)) / count)
        cosines[:, 1:] -= cosines[:, 1:].mean(axis=0)
        return cosines

    return _unit(np.kron(*map(waves, sides(tile))))


def is_wavelet(name: str, *, orthogonal: bool = False) -> bool:
    if name == "haar":  # PyWavelets takes a moment to import.
        return True
    import pywt

    is_known = name in pywt.wavelist(kind="discrete") and name != "dmey"  # That one is only nearly invertible.
    return is_known and (pywt.Wavelet(name).orthogonal or not orthogonal)


def _square_pyramid(name: str, side: int) -> np.ndarray:
    """The coefficients of each impulse, a row each."""
    import pywt

    impulses = np.eye(side * side).reshape(-1, side, side)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Long filters wrap around the tile, and stay invertible.
        levels = pywt.wavedec2(impulses, name, mode="periodization", level=side.bit_length() - 1)
    return pywt.coeffs_to_array(levels, axes=(-2, -1))[0].reshape(side * side, -1)


def _oblong_pyramid(name: str, height: int, width: int) -> np.ndarray:
    """The same for any sides. Once the shorter side is used up, the levels go on along the longer one."""
    values = np.eye(height * width).reshape(height, width, -1)
    while height * width > 1:
        for corner in (values[:height, :width], values[:height, :width].swapaxes(0, 1)):
            split_level(name, corner.copy(), corner)
        height, width = (height + 1) // 2, (width + 1) // 2
    return values.reshape(values.shape[2], -1).T


def wavelet(name: str, tile: Tile) -> np.ndarray:
    """The full-depth pyramid with periodic borders, laid out as by `pywt.coeffs_to_array`."""
    analysis = _oblong_pyramid(name, *tile) if isinstance(tile, tuple) else _square_pyramid(name, tile)
    return analysis if is_wavelet(name, orthogonal=True) else _unit(np.linalg.inv(analysis.T))


BY_NAME: dict[str, Callable[[Tile], np.ndarray]] = {
    "pixels": _pixels,
    "fourier": _fourier,
    "dct": _dct,
    "hadamard": _hadamard,
    "overcomplete-dct": overcomplete_dct,
}
