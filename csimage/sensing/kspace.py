"""Complex Fourier samples of a complex picture, as an MRI scanner takes them."""

from __future__ import annotations

import numpy as np

from csimage.sensing.operator import Masked, Shape, scattered


def centred_fft(image: np.ndarray, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    from scipy.fft import fftn, fftshift, ifftshift

    return fftshift(fftn(ifftshift(image, axes), axes=axes, norm="ortho"), axes)


def centred_ifft(kspace: np.ndarray, axes: tuple[int, ...] = (-2, -1)) -> np.ndarray:
    return centred_fft(kspace.conj(), axes).conj()


class KSpace(Masked):
    """The masked entries of fftshift(fft2(ifftshift(x), norm="ortho"))."""

    kind = "kspace"
    is_complex = True

    def __init__(self, shape: Shape, mask: np.ndarray) -> None:
        super().__init__(shape, mask)
        # Both shifts are folded into the places that are read, and a phase for each.
        frequencies = [index - side // 2 for index, side in zip(np.nonzero(self.mask), shape, strict=True)]
        self._bins = np.ravel_multi_index(tuple(frequencies), shape, mode="wrap")
        turns = sum(f * (side // 2) % side / side for f, side in zip(frequencies, shape, strict=True))
        self._phases = np.exp(2j * np.pi * turns)

    def apply(self, image: np.ndarray) -> np.ndarray:
        from scipy.fft import fft2

        samples = fft2(image, norm="ortho").take(self._bins)
        samples *= self._phases
        return samples

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        from scipy.fft import ifft2

        samples = (y * self._phases.conj()).astype(np.result_type(y, np.complex64))
        return ifft2(scattered(samples, self._bins, self.pixels).reshape(self.shape), norm="ortho", overwrite_x=True)
