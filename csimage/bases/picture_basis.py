"""Orthonormal bases for a whole picture of any size, applied by fast transforms."""

from __future__ import annotations

import math

import numpy as np

from csimage.bases.protocol import Basis
from csimage.bases.tile_basis import is_wavelet
from csimage.errors import InputError

Pair = tuple[np.ndarray, np.ndarray]


def is_for_whole_picture(name: str) -> bool:
    return name == "dct" or is_wavelet(name, orthogonal=True)


def check_name(name: str) -> None:
    if not is_for_whole_picture(name):
        raise InputError(
            f"{name!r} is not an orthogonal basis that we know for a whole picture. Use haar, dct, or an orthogonal "
            "wavelet of PyWavelets: db2, sym4, coif1 and the like."
        )


class PictureBasis(Basis):
    """The DCT, or a full-depth wavelet pyramid with periodic borders, laid out as by `pywt.coeffs_to_array`.

    Where a side is odd, its last sample passes to the next level as it is, which keeps the basis orthonormal.
    """

    def __init__(self, name: str, shape: tuple[int, int]) -> None:
        check_name(name)
        self.name, self.shape = name, shape
        self._levels: list[tuple[int, int]] = []
        ends = min if min(shape) > 1 else max
        while ends(shape) > 1:
            self._levels.append(shape)
            shape = (shape[0] + 1) // 2, (shape[1] + 1) // 2

    def analyse(self, image: np.ndarray) -> np.ndarray:
        """Ψᵀx, flat."""
        if self.name == "dct":
            from scipy.fft import dctn

            return dctn(image, norm="ortho").ravel()
        values, between = np.empty((2, *self.shape), np.result_type(image, np.float32))
        values[0, 0], source = image[0, 0], image  # A picture of one pixel has no level.
        for height, width in self._levels:
            corner = np.s_[:height, :width]
            self._split(source[corner], between[corner])
            self._split(between[corner].T, values[corner].T)
            source = values
        return values.ravel()

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        """Ψc, as a picture."""
        if self.name == "dct":
            from scipy.fft import idctn

            return idctn(coefficients.reshape(self.shape), norm="ortho")
        values = coefficients.reshape(self.shape).copy()
        between = np.empty_like(values)
        for height, width in reversed(self._levels):
            corner = np.s_[:height, :width]
            self._merge(values[corner].T, between[corner].T)
            self._merge(between[corner], values[corner])
        return values

    def _split(self, rows: np.ndarray, out: np.ndarray) -> None:
        """One level along the first axis: the smooth half, an odd row if there is one, and then the details."""
        half, odd = divmod(len(rows), 2)
        smooth = out[:half]
        detail = out[half + odd :]
        if self.name == "haar":
            _butterfly((rows[0 : 2 * half : 2], rows[1::2]), (smooth, detail))
        elif half:
            import pywt

            smooth[:], detail[:] = pywt.dwt(rows[: 2 * half], self.name, "periodization", axis=0)
        out[half : half + odd] = rows[2 * half :]

    def _merge(self, rows: np.ndarray, out: np.ndarray) -> None:
        half, odd = divmod(len(rows), 2)
        smooth = rows[:half]
        detail = rows[half + odd :]
        if self.name == "haar":
            _butterfly((smooth, detail), (out[0 : 2 * half : 2], out[1::2]))
        elif half:
            import pywt

            out[: 2 * half] = pywt.idwt(smooth, detail, self.name, "periodization", axis=0)
        out[2 * half :] = rows[half : half + odd]


def _butterfly(given: Pair, out: Pair) -> None:
    """Haar's step, which is its own inverse. It is several times as fast as PyWavelets' general one."""
    for combine, target in zip((np.add, np.subtract), out, strict=True):
        combine(*given, out=target)
        target *= math.sqrt(0.5)
