"""The transforms that have a name: matrices with a unit atom in each column, and a tile's pixels row by row."""

from __future__ import annotations

import warnings
from collections.abc import Callable

import numpy as np


def dct_matrix(size: int) -> np.ndarray:
    """The orthonormal DCT-II, one frequency a row."""
    frequency, sample = np.ogrid[:size, :size]
    return np.cos(np.pi * frequency * (sample + 0.5) / size) * np.sqrt(np.where(frequency, 2, 1) / size)


def _unit(atoms: np.ndarray) -> np.ndarray:
    return atoms / np.linalg.norm(atoms, axis=0)


def _pixels(tile: int) -> np.ndarray:
    return np.eye(tile * tile)


def _dct(tile: int) -> np.ndarray:
    return np.kron(dct_matrix(tile), dct_matrix(tile)).T


def _fourier(tile: int) -> np.ndarray:
    """The real form: of two conjugate frequencies, the first has their cosine and the second their sine."""
    down, across = np.divmod(np.arange(tile * tile), tile)
    phases = 2 * np.pi / tile * (np.outer(down, down) + np.outer(across, across))
    conjugates = -down % tile * tile + -across % tile
    return _unit(np.where(np.arange(tile * tile) <= conjugates, np.cos(phases), np.sin(phases)))


def overcomplete_dct(tile: int, frequencies: int | None = None) -> np.ndarray:
    """Products of so many cosines along each side, by default two for each pixel. Only the first has a mean."""
    if tile == 1:
        return np.ones((1, 1))
    frequencies = frequencies or 2 * tile
    waves = np.cos(np.pi * np.outer(np.arange(tile), np.arange(frequencies)) / frequencies)
    waves[:, 1:] -= waves[:, 1:].mean(axis=0)
    return _unit(np.kron(waves, waves))


def wavelet(name: str, tile: int) -> np.ndarray:
    """The full-depth 2-D pyramid with periodic borders, laid out as by `pywt.coeffs_to_array`."""
    import pywt

    impulses = np.eye(tile * tile).reshape(-1, tile, tile)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # Long filters wrap around the tile, and stay invertible.
        levels = pywt.wavedec2(impulses, name, mode="periodization", level=tile.bit_length() - 1)
    analysis = pywt.coeffs_to_array(levels, axes=(-2, -1))[0].reshape(tile * tile, -1)
    return analysis if pywt.Wavelet(name).orthogonal else _unit(np.linalg.inv(analysis.T))


ANY_TILE: dict[str, Callable[[int], np.ndarray]] = {
    "pixels": _pixels,
    "fourier": _fourier,
    "dct": _dct,
    "overcomplete-dct": overcomplete_dct,
}
