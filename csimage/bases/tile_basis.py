"""Orthonormal bases for a tile."""

from __future__ import annotations

import functools
import math
import warnings

import numpy as np

from csimage.errors import InputError, dimensions, real_array


def dct_matrix(size: int) -> np.ndarray:
    """The orthonormal DCT-II, one frequency a row."""
    frequency, sample = np.ogrid[:size, :size]
    return np.cos(np.pi * frequency * (sample + 0.5) / size) * np.sqrt(np.where(frequency, 2, 1) / size)


def is_power_of_two(value: int) -> bool:
    return value & (value - 1) == 0


def default_basis(tile: int) -> str:
    return "haar" if is_power_of_two(tile) else "dct"


def check_name(name: str) -> None:
    if name in ("dct", "haar"):
        return
    import pywt

    if name not in pywt.wavelist(kind="discrete") or not pywt.Wavelet(name).orthogonal or name == "dmey":
        raise InputError(
            f"{name!r} is not an orthogonal basis that we know. Use haar, dct, or an orthogonal wavelet of "
            "PyWavelets: db2, sym4, coif1 and the like."
        )


def check_basis(name: str, tile: int) -> None:
    check_name(name)
    if name != "dct" and not is_power_of_two(tile):
        below = 1 << (tile.bit_length() - 1)
        raise InputError(
            f"The {name} basis needs a tile whose side is a power of two, not {tile}×{tile}. "
            f"Use --tile {below} or --tile {2 * below}, or --basis dct, which fits any tile."
        )


@functools.lru_cache(maxsize=4)
def basis_matrix(name: str, tile: int) -> np.ndarray:
    """Ψ, with one atom a column, so that pixels = Ψ @ coefficients. Atom 0 is the mean.

    Wavelets are the full-depth 2-D pyramid with periodic borders, laid out as by `pywt.coeffs_to_array`.
    """
    check_basis(name, tile)
    if name == "dct":
        psi = np.kron(dct_matrix(tile), dct_matrix(tile)).T.copy()
    else:
        import pywt

        impulses = np.eye(tile * tile).reshape(-1, tile, tile)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # Long filters wrap around the tile, and stay orthogonal.
            levels = pywt.wavedec2(impulses, name, mode="periodization", level=tile.bit_length() - 1)
        psi = pywt.coeffs_to_array(levels, axes=(-2, -1))[0].reshape(tile * tile, -1).copy()
    psi.flags.writeable = False
    return psi


def check_dictionary(atoms: object) -> np.ndarray:
    """A user's own Ψ as floats, with one atom a column. It may have more atoms than a tile has pixels, or fewer."""
    psi = real_array("the basis", atoms)
    if psi.ndim != 2 or not psi.any() or math.isqrt(len(psi)) ** 2 != len(psi):
        raise InputError(
            f"The basis is {dimensions(psi.shape)}, but it must have one atom in each column, and so a row for each "
            "pixel of a square tile, such as 64. If its atoms are rows, transpose it."
        )
    return psi.astype(np.float64, order="C")
