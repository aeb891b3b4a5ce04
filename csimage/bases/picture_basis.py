"""Bases for a whole picture of any size, applied by fast transforms."""

from __future__ import annotations

import numpy as np

from csimage.bases.protocol import Basis
from csimage.bases.transforms import is_wavelet
from csimage.bases.wavelet_level import merge_level, split_level
from csimage.errors import InputError


def is_for_whole_picture(name: str) -> bool:
    """For sensing, whose solvers need an orthonormal Ψ that also takes complex pictures."""
    return name == "dct" or is_wavelet(name, orthogonal=True)


def check_name(name: str) -> None:
    if not is_for_whole_picture(name):
        raise InputError(
            f"{name!r} is not an orthogonal basis that we know for a whole picture. Use haar, dct, or an orthogonal "
            "wavelet of PyWavelets: db2, sym4, coif1 and the like."
        )


class PictureBasis(Basis):
    """The DCT, the real Fourier basis, or a full-depth wavelet pyramid with periodic borders.

    A pyramid is laid out as by `pywt.coeffs_to_array`. Where a side is odd, its last sample passes to the next level
    as it is, which keeps an orthogonal wavelet's basis orthonormal.
    """

    def __init__(self, name: str, shape: tuple[int, int]) -> None:
        if name not in ("dct", "fourier") and not is_wavelet(name):
            raise InputError(
                f"{name!r} is not a basis that we know for a whole picture. Use haar, dct, fourier, or a wavelet of "
                "PyWavelets: db2, sym4, bior4.4 and the like."
            )
        self.name, self.shape = name, shape
        self._levels: list[tuple[int, int]] = []
        ends = min if min(shape) > 1 else max
        while ends(shape) > 1:
            self._levels.append(shape)
            shape = (shape[0] + 1) // 2, (shape[1] + 1) // 2

    def _fourier_atoms(self) -> tuple[np.ndarray, np.ndarray]:
        """Which places hold a cosine, as for a tile; and the factor that gives each atom unit norm."""
        height, width = self.shape
        down, across = np.ogrid[:height, :width]
        places, conjugates = down * width + across, -down % height * width + -across % width
        return places <= conjugates, np.where(places == conjugates, 1.0, np.sqrt(2))

    def analyse(self, image: np.ndarray) -> np.ndarray:
        """Flat."""
        if self.name == "fourier":
            from scipy.fft import fft2

            spectrum = fft2(image, norm="ortho")
            is_cosine, lengths = self._fourier_atoms()
            return (np.where(is_cosine, spectrum.real, -spectrum.imag) * lengths).ravel()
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
        if self.name == "fourier":
            from scipy.fft import ifft2

            is_cosine, lengths = self._fourier_atoms()
            spectrum = np.where(is_cosine, 1, -1j) * (coefficients.reshape(self.shape) * lengths)
            return ifft2(spectrum, norm="ortho", overwrite_x=True).real.copy()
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
