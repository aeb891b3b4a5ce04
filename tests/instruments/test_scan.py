"""Sparse scans, as their owners have them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from reference import psnr
from skimage.restoration import inpaint_biharmonic

import csimage
from csimage import Measurements

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(scope="module")
def scene(camera):
    return camera[64:192, 176:304].reshape(32, 4, 32, 4).mean(axis=(1, 3))


def centred(transform, values):
    return np.fft.fftshift(transform(np.fft.ifftshift(values, (-2, -1)), norm="ortho"), (-2, -1))


@pytest.fixture(scope="module")
def scan(face):
    image = face[:63, :80] * np.exp(1j * np.linspace(0, 2, 80))
    mask = np.tile((np.random.default_rng(0).random(80) < 0.35) | (np.abs(np.arange(80) - 40) < 6), (63, 1))
    return image, centred(np.fft.fft2, image) * mask


def test_a_sparse_scan_keeps_its_units_and_beats_biharmonic_inpainting(cli, face):
    kept = np.random.default_rng(0).random(face.shape) < 0.25
    heights = face * 1e-9 - 4e-7
    np.savetxt("scan.csv", np.where(kept, heights, np.nan), delimiter=",")
    Path("scan.csv").write_text(Path("scan.csv").read_text().replace("nan", ""))
    cli("recover", "scan.csv", "--matrix", "pixels", "-o", "x.tif")
    peer = psnr(inpaint_biharmonic(face * kept * 1.0, ~kept), face)
    assert psnr(tifffile.imread("x.tif"), heights, 255e-9) > peer
    Image.fromarray(kept).save("mask.png")
    Image.fromarray(face * kept).save("holes.png")
    cli("recover", "holes.png", "--matrix", "pixels", "--sampling", "mask.png", "-o", "x.png")
    assert (
        np.array_equal(csimage.read_image("x.png")[kept], face[kept]) and psnr(csimage.read_image("x.png"), face) > peer
    )


def test_a_large_scan_whose_middle_was_not_measured_is_recovered(camera):
    scene, kept = camera[100:400, 100:400], np.random.default_rng(0).random((300, 300)) < 0.5
    kept[12:-12, 12:-12] = False
    found = csimage.recover(csimage.measure(scene, matrix="pixels", sampling=kept)).image
    assert psnr(found[:10], scene[:10]) > 25


def test_on_a_surface_that_is_rough_at_random_the_thin_plate_is_mixed_in():
    rng, radius = np.random.default_rng(0), np.hypot(*np.meshgrid(*[np.fft.fftfreq(96)] * 2))
    surface = np.fft.ifft2(np.fft.fft2(rng.standard_normal((96, 96))) / (radius**2 + 0.002)).real
    kept = rng.random(surface.shape) < 0.2
    found = csimage.recover(
        Measurements.from_arrays(np.ma.masked_array(surface, ~kept), matrix="pixels"), solver="lowrank"
    )
    assert psnr(found.image, surface) > psnr(inpaint_biharmonic(surface * kept, ~kept), surface) - 0.3
