"""Tiles that are oblongs, columns or rows."""

import warnings
from dataclasses import replace

import numpy as np
import pytest
import pywt
import scipy.fft
from reference import textbook_omp

import csimage
from csimage import InputError, InputWarning, Measurements

TILES = [(8, 2), (3, 5), "column", "row"]


@pytest.fixture(scope="module")
def odd(colour):
    return colour[:37, :29]


def wavelet_matrix(name, size):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return np.vstack(pywt.wavedec(np.eye(size), name, "periodization", level=size.bit_length() - 1, axis=0))


@pytest.mark.parametrize("name", ["haar", "sym8"])
def test_a_columns_wavelets_are_those_of_pywavelets(name):
    np.testing.assert_allclose(csimage.basis(name, (64, 1)).T, wavelet_matrix(name, 64), atol=1e-10)


@pytest.mark.parametrize("tile", [(16, 4), (1, 7), (37, 1), (3, 5)])
@pytest.mark.parametrize("name", ["haar", "db2", "dct", "fourier", "pixels"])
def test_a_named_basis_is_orthonormal_on_any_oblong(name, tile):
    psi = csimage.basis(name, tile)
    np.testing.assert_allclose(psi.T @ psi, np.eye(len(psi)), atol=1e-10)


def test_an_oblongs_dct_is_scipys():
    tile = np.random.default_rng(0).random((6, 3))
    np.testing.assert_allclose(tile.ravel() @ csimage.basis("dct", (6, 3)), scipy.fft.dctn(tile, norm="ortho").ravel())


def test_columns_and_rows_are_measured_as_phi_times_the_picture(face):
    picture = face[:40, :24]
    by_columns, by_rows = (csimage.measure(picture, tile=line, M=10) for line in ("column", "row"))
    assert (by_columns.tile, by_rows.tile) == ((40, 1), (1, 24))
    np.testing.assert_allclose(by_columns.y.T, by_columns.phi @ picture)
    np.testing.assert_allclose(by_rows.y, picture @ by_rows.phi.T)


@pytest.mark.parametrize("tile", TILES)
def test_sparse_tiles_come_back_exactly_and_every_prior_fits_the_measurements(odd, tile):
    comparison = csimage.compare(odd, tile=tile, rate=0.8, K=2, solvers="bp,fbp-adaptive")
    assert min(result.exact_fraction for result in comparison.results) > 0.95
    m = csimage.measure(odd, tile=tile, rate=0.6)
    for solver in ("least-squares", "linear", "tv", "spl", "shrink"):
        image = csimage.recover(m, solver=solver).image
        np.testing.assert_allclose(m.operator @ image.ravel(), m.y.ravel(), atol=1e-3)
        assert solver == "least-squares" or np.abs(image - odd).mean() < 12


@pytest.mark.parametrize("name", ["dct", "sym8"])
def test_transform_first_is_the_fields_usual_script(face, name):
    X = face[:64, :32].astype(float)
    down, across = (
        scipy.fft.dct(np.eye(size), norm="ortho", axis=0) if name == "dct" else wavelet_matrix(name, size)
        for size in X.shape
    )
    phi = np.random.default_rng(0).standard_normal((32, 64))
    Y = phi @ down @ X @ across.T
    solved = np.column_stack([textbook_omp(phi, y, eps=1e-6, k_max=8).x for y in Y.T])
    expected = down.T @ solved @ across

    settings = {"tile": "column", "phi": phi @ down, "basis": name, "peak": 255}
    solving = {"k_max": 8, "precondition": False}
    found = csimage.recover(csimage.measure(X, **settings), solver="omp", transform_first=True, **solving)
    np.testing.assert_allclose(found.image, expected, atol=1e-6)
    (result,) = csimage.compare(X, **settings, K=None, transform_first=True, solvers="omp", **solving).results
    np.testing.assert_allclose(result.image, expected.clip(0, 255), atol=1e-6)


@pytest.mark.parametrize("line", ["column", "row"])
def test_with_transform_first_k_counts_in_the_2d_transform(odd, line):
    comparison = csimage.compare(odd, tile=line, basis="dct", K=2, rate=0.8, transform_first=True, solvers="bp")
    assert comparison["bp"].psnr_sparsified > 100
    image = csimage.recover(comparison.measurements, solver="bp").image[..., 0]
    used = np.abs(scipy.fft.dctn(image, norm="ortho")) > 1e-6
    assert used.sum(axis=0 if line == "column" else 1).max() == 2


@pytest.mark.parametrize(
    ("settings", "version"),
    [
        ({"tile": (4, 4)}, 1),
        ({"tile": "8x2", "basis": np.eye(16), "snr": 30}, 4),
        ({"tile": "column", "transform_first": True, "K": 3}, 4),
        ({"allocation": "adaptive"}, 4),
    ],
)
def test_a_file_has_version_4_only_where_it_needs_it(odd, tmp_path, settings, version):
    m = csimage.measure(odd, **settings)
    m.save(tmp_path / "m.npz")
    with np.load(tmp_path / "m.npz") as file:
        assert file["version"] == version
    again = Measurements.load(tmp_path / "m.npz")
    assert (again.tile, again.M, again.transform_first, again.sensing) == (m.tile, m.M, m.transform_first, m.sensing)
    assert np.array_equal(csimage.recover(again, solver="omp").image, csimage.recover(m, solver="omp").image)


def test_replacing_fields_keeps_the_tiles_shape(odd):
    m = csimage.measure(odd, tile=(8, 2))
    assert replace(m, y=m.y[..., :5], phi=m.phi[:5]).tile == (8, 2)


@pytest.fixture(scope="module")
def by_columns(camera):
    picture = camera[::2, ::2]
    phi = np.random.default_rng(0).standard_normal((128, 256))
    return picture, phi, phi @ picture


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("width", [256, 128])
@pytest.mark.parametrize("turned", [False, True])
def test_a_users_columns_are_read_in_either_orientation(by_columns, turned, width):
    picture, phi, Y = by_columns
    m = Measurements.from_arrays(Y[:, :width].T if turned else Y[:, :width], phi, shape=(256, width), tile="column")
    assert np.abs(csimage.recover(m, solver="tv").image - picture[:, :width]).mean() < 6


def test_without_the_flag_columns_get_a_warning_and_squares_of_those_sizes_none(by_columns):
    picture, phi, Y = by_columns
    with pytest.warns(InputWarning, match="--tile column"):
        csimage.recover(Measurements.from_arrays(Y, phi, shape=(256, 256)), solver="linear")
    for scene in (picture, picture[:, 100:101].repeat(256, axis=1)):  # Stripes are smooth along a tile's rows.
        m = Measurements.from_arrays(csimage.measure(scene, phi=phi).y, phi, shape=(256, 256))
        assert not any("--tile" in text for text in csimage.recover(m, solver="least-squares").warnings)


@pytest.mark.parametrize("height", [60, 64])
def test_columns_that_fit_no_square_tiles_are_refused_with_the_flag(height):
    phi = np.random.default_rng(0).standard_normal((20, height))
    with pytest.raises(InputError, match="--tile column"):
        Measurements.from_arrays(phi @ np.ones((height, 50)), phi, shape=(height, 50))


def test_the_commands_take_columns_with_a_users_matrix_and_basis(cli, face):
    np.savetxt("phi.csv", phi := np.random.default_rng(0).standard_normal((48, 96)), delimiter=",")
    np.save("psi.npy", csimage.basis("dct", (96, 1)))
    np.save("Y.npy", phi @ face)
    own = ["--tile", "column", "--phi", "phi.csv", "--basis", "psi.npy", "--solver", "bp", "--json"]
    (compared,) = cli("compare", "face.png", "--K", "none", *own).reports
    (recovered,) = cli("recover", "Y.npy", "--shape", 96, 96, "-o", "x.png", "--reference", "face.png", *own).reports
    assert recovered["results"][0]["psnr_original"] == pytest.approx(compared["results"][0]["psnr_original"], abs=0.1)
    assert cli("experiment", "image", "face.png", "--tile", "row", "--trials", 1, "--solver", "omp").status == 0


def test_in_a_sweep_a_pair_is_still_two_sides(face):
    def tiles(given):
        return [row["tile"] for row in csimage.sweep(face[:16, :16], tile=given, solvers="omp").rows]

    assert tiles((8, 4)) == [8, 4] and tiles([(8, 4), "row", (4, 4)]) == ["8x4", "row", 4]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("face.png --tile 0x4", "16x4"),
        ("face.png --tile wide", "16x4"),
        ("face.png --tile 4097x1", "limit of 4,096"),
        ("face.png --tile column --M 97", "96 pixels"),
        ("face.png --transform-first", "--tile column"),
        ("face.png --tile row --transform-first --basis bior4.4", "orthonormal"),
        ("explain face.png --tile column", "only square"),
    ],
)
def test_what_cannot_be_is_refused(refused, words, cause):
    assert cause in refused(*words.split())
