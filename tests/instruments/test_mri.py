"""K-space, as its owners have it."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.linalg

import csimage
from csimage import Measurements

pytestmark = pytest.mark.filterwarnings("error")


def centred(transform, values):
    return np.fft.fftshift(transform(np.fft.ifftshift(values, (-2, -1)), norm="ortho"), (-2, -1))


@pytest.fixture(scope="module")
def scan(face):
    image = face[:63, :80] * np.exp(1j * np.linspace(0, 2, 80))
    mask = np.tile((np.random.default_rng(0).random(80) < 0.35) | (np.abs(np.arange(80) - 40) < 6), (63, 1))
    return image, centred(np.fft.fft2, image) * mask


def save_bart(path, values):
    Path(path).with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape))} 1 1\n# Creator\n")
    values.astype("<c8").T.tofile(path)


def save_v73(path, values):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["k"] = np.ascontiguousarray(values.T).view([("real", float), ("imag", float)])
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def save_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file["scan/kspace"] = values[None]


@pytest.mark.parametrize(
    ("name", "save"),
    [
        ("k.npy", np.save),
        ("k.mat", lambda p, k: scipy.io.savemat(p, {"k": k})),
        ("k.mat", save_v73),
        ("k.h5", save_hdf5),
        ("k.cfl", save_bart),
    ],
)
def test_kspace_from_each_format_stays_complex_and_beats_zero_filling(cli, scan, name, save):
    image, kspace = scan
    save(name, kspace)
    assert "wrong" not in cli("recover", name, "--matrix", "fourier", "-o", "x.npy").err
    assert np.linalg.norm(np.load("x.npy") - image) < 0.7 * np.linalg.norm(centred(np.fft.ifft2, kspace) - image)


@pytest.mark.parametrize("axis", [0, 2])
def test_coils_are_combined_by_root_sum_of_squares(scan, axis):
    coils = (
        scan[1] * np.array([1, 0.5j, 0.2])[:, None, None]
        + np.roll(scan[1], 1, 0) * np.array([0, 0.3, 1])[:, None, None]
    )
    found = csimage.recover(
        Measurements.from_arrays(np.moveaxis(coils, 0, axis), matrix="fourier"), solver="least-squares"
    )
    np.testing.assert_allclose(found.image, np.linalg.norm(centred(np.fft.ifft2, coils), axis=0), atol=1e-8)
