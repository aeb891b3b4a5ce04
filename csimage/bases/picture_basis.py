"""Orthonormal bases for a whole picture of any size, applied by fast transforms."""

from __future__ import annotations

import numpy as np

from csimage.bases.protocol import Basis
from csimage.bases.transforms import is_wavelet
from csimage.bases.wavelet_level import merge_level, split_level
from csimage.errors import InputError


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
            split_level(self.name, source[corner], between[corner])
            split_level(self.name, between[corner].T, values[corner].T)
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
            merge_level(self.name, values[corner].T, between[corner].T)
            merge_level(self.name, between[corner], values[corner])
        return values
