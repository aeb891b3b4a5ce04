"""Sparse scans, as their owners have them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from reference import psnr
from skimage.restoration import inpaint_biharmonic

import csimage
from csimage import InputError, InputWarning, Measurements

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


ROWS, COLUMNS = np.ogrid[:20, :24]
SURFACE = np.round(50 + 9 * np.sin(COLUMNS / 4) * np.cos(ROWS / 5) + 0.01 * ROWS, 3)
KEPT = np.random.default_rng(0).random(SURFACE.shape) < 0.5
FRAMED = KEPT & (ROWS > 1) & (ROWS < 19) & (COLUMNS > 0) & (COLUMNS < 22)


def table(kept, gap="", delimiter=",", first=lambda row: []):
    cells = np.where(kept, SURFACE.astype(str), gap).tolist()
    return "".join(delimiter.join([*first(number), *row]) + "\n" for number, row in enumerate(cells))


GRIDS = {
    "empty edges": (FRAMED, table(FRAMED)),
    "a word for gaps": (FRAMED, "Profile of sample 7\n" + table(FRAMED, "Bad", "\t")),
    "coordinates": (
        KEPT,
        "," + ",".join(str(x / 4) for x in range(24)) + "\n" + table(KEPT, first=lambda y: [str(y / 4)]),
    ),
    "a corner": (
        KEPT,
        "y/x;" + ";".join(map(str, range(24))) + "\n" + table(KEPT, "nan", ";", lambda y: [str(90 - y)]),
    ),
    "ESRI": (KEPT, "ncols 24\nnrows 20\ncellsize 1\nNODATA_value -9999\n" + table(KEPT, "-9999", " ")),
    "points": (KEPT, "x y z\n" + "".join(f"{x / 10} {5 + y / 3:.4f} {SURFACE[y, x]}\n" for y, x in np.argwhere(KEPT))),
}


def as_measured(m):
    return (m.operator.H @ m.y).reshape(m.shape)


@pytest.mark.parametrize("name", GRIDS)
def test_a_grid_keeps_its_size_and_its_gaps(tmp_path, name):
    kept, text = GRIDS[name]
    (tmp_path / "scan.txt").write_text(text)
    assert np.array_equal(as_measured(Measurements.from_file(tmp_path / "scan.txt", matrix="pixels")), SURFACE * kept)


def test_a_delimiter_at_each_lines_end_is_doubted_and_the_shape_settles_it(tmp_path):
    (path := tmp_path / "scan.csv").write_text(table(KEPT).replace("\n", ",\n"))
    with pytest.warns(InputWarning, match="--shape 20 25"):
        assert Measurements.from_file(path, matrix="pixels").shape == (20, 24)
    assert Measurements.from_file(path, matrix="pixels", shape=(20, 25)).shape == (20, 25)


def test_a_no_data_value_comes_from_a_geotiff_or_from_its_user(tmp_path):
    values = np.where(KEPT, SURFACE, -3.4e38).astype(np.float32)
    tifffile.imwrite(tmp_path / "a.tif", values, extratags=[(42113, "s", 0, "-3.4e38")])
    for m in (
        Measurements.from_file(tmp_path / "a.tif", matrix="pixels"),
        Measurements.from_arrays(values, matrix="pixels", missing=-3.4e38),
        Measurements.from_arrays(values, matrix="pixels", holes=255 * ~KEPT),
    ):
        np.testing.assert_allclose(as_measured(m), SURFACE * KEPT, atol=1e-5)


@pytest.mark.parametrize(("count", "value"), [(3, -9999), (100, -9999), (1, 90), (20, 0)])
def test_outliers_are_left_out_and_named(count, value):
    spoilt = np.isin(ROWS * 24 + COLUMNS, np.random.default_rng(1).permutation(np.flatnonzero(KEPT))[:count])
    with pytest.warns(InputWarning, match=f"{count} values? of {value}.*--missing {value}"):
        m = Measurements.from_arrays(np.where(spoilt, value, np.where(KEPT, SURFACE, np.nan)), matrix="pixels")
    assert np.array_equal(as_measured(m), SURFACE * (KEPT & ~spoilt)) and csimage.recover(m).warnings


@pytest.mark.parametrize(
    ("mask", "cause"), [(~KEPT, "inverted.*--holes"), (np.roll(KEPT, 1, 0), "shifted.*--missing 0")]
)
def test_a_wrong_mask_is_named(mask, cause):
    with pytest.warns(InputWarning, match=cause):
        csimage.recover(Measurements.from_arrays(SURFACE * KEPT, matrix="pixels", sampling=mask))


def test_a_tilt_costs_nothing():
    def error(surface):
        found = csimage.recover(Measurements.from_arrays(np.where(KEPT, surface, np.nan), matrix="pixels"))
        return np.std(found.image - surface)

    assert error(SURFACE + 40 * ROWS - 25 * COLUMNS) < 1.3 * error(SURFACE)


def test_points_on_no_grid_are_refused():
    with pytest.raises(InputError, match="no even grid"):
        Measurements.from_arrays(np.random.default_rng(0).random((50, 3)), matrix="pixels")
