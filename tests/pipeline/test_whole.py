"""Pictures that are sensed as a whole, and the solvers on them."""

import numpy as np
import pytest
import scipy.fft
from reference import psnr

import csimage
from csimage import InputError
from csimage.methods.table import NEED_TILES
from csimage.priors.loop.gaussian_prior import smooth_spectrum
from csimage.sensing.kinds import WHOLE

PRIORS = ["least-squares", "linear", "tv", "shrink", "lowrank"]


@pytest.fixture(scope="module")
def small(camera):
    return camera[96:160, 192:256].copy()


@pytest.mark.slow
@pytest.mark.parametrize("matrix", WHOLE)
def test_every_prior_fits_the_measurements_and_the_better_ones_do_better(small, matrix):
    m = csimage.measure(small, matrix=matrix, rate=0.3)
    found = {name: csimage.recover(m, solver=name).image for name in PRIORS}
    for image in found.values():
        np.testing.assert_allclose(m.operator @ image.ravel(), m.y, atol=1e-5 * np.abs(m.y).max())
    score = {name: psnr(image, small) for name, image in found.items()}
    assert score["least-squares"] < score["linear"] < score["shrink"] < score["lowrank"] + 0.1
    assert score["tv"] > score["least-squares"]


@pytest.mark.parametrize("matrix", ["gaussian", *WHOLE])
def test_least_squares_is_the_pseudo_inverse(colour, matrix):
    m = csimage.measure(colour[:8, :16], matrix=matrix)
    expected = np.linalg.pinv(m.operator @ np.eye(384)) @ m.y.ravel()
    np.testing.assert_allclose(csimage.recover(m, solver="least-squares").image.ravel(), expected, atol=1e-8)


@pytest.mark.parametrize("matrix", ["scrambled", "pixels"])
def test_linear_is_the_gaussian_posterior_mean(small, matrix):
    m = csimage.measure(small[:20, :20], matrix=matrix, rate=0.3)
    transform, A = np.kron(*[scipy.fft.dct(np.eye(20), norm="ortho", axis=0)] * 2), m.operator @ np.eye(400)
    covariance = transform.T @ (smooth_spectrum(20, 20).reshape(-1, 1) * transform)
    expected = covariance @ A.T @ np.linalg.solve(A @ covariance @ A.T, m.y)
    np.testing.assert_allclose(csimage.recover(m, solver="linear").image.ravel(), expected, atol=0.2)


@pytest.mark.parametrize("matrix", ["gaussian", "scrambled"])
def test_total_variation_recovers_flat_shapes(matrix):
    image = np.full((32, 32), 40, np.uint8)
    image[6:20, 9:25], image[14:28, 3:12] = 200, 110
    assert csimage.compare(image, matrix=matrix, K=None, solvers="tv")["tv"].psnr_original > 45


@pytest.mark.parametrize("solver", ["linear", "tv", "shrink"])
def test_stated_noise_is_not_fitted(small, solver):
    m = csimage.measure(small, matrix="scrambled", snr=15)
    assert (
        psnr(csimage.recover(m, solver=solver).image, small)
        > psnr(csimage.recover(m, solver=solver, snr=200).image, small) + 1
    )


@pytest.mark.slow
def test_the_design_beats_scrambling_and_scrambling_beats_tiles(camera):
    tiles, scrambled, designed = (
        csimage.compare(camera[::2, ::2], matrix=matrix, rate=0.1, K=None, solvers="shrink")["shrink"].psnr_original
        for matrix in ("gaussian", "scrambled", "designed")
    )
    assert tiles < scrambled < designed


@pytest.mark.parametrize(("basis", "shape"), [("haar", (96, 96)), ("db2", (75, 61)), ("dct", (80, 70))])
def test_fbp_and_bp_recover_a_sparsified_picture_without_a_matrix(face, basis, shape):
    comparison = csimage.compare(face[: shape[0], : shape[1]], matrix="scrambled", rate=0.5, K=0.12, basis=basis)
    assert comparison.settings["K"] == round(0.12 * shape[0] * shape[1])
    assert [result.solver for result in comparison.results] == ["fbp", "bp"]
    assert all(result.psnr_sparsified > 100 and result.exact_fraction == 1 for result in comparison.results)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 1), (1, 30), (17, 23, 3), (9, 12, 4), (9, 9, 1)])
@pytest.mark.parametrize("matrix", ["designed", "pixels"])
def test_any_shape_is_kept(shape, matrix):
    image = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    for result in csimage.compare(image, matrix=matrix, solvers=["fbp", *PRIORS]).results:
        assert result.image.shape == shape and not np.isnan(result.psnr_original)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [0, 200])
@pytest.mark.parametrize("matrix", WHOLE)
def test_flat_pictures_come_back_exactly(level, matrix):
    image = np.full((32, 32), level, np.uint8)
    for result in csimage.compare(image, matrix=matrix, solvers=PRIORS[1:4]).results:
        assert np.array_equal(result.image, image), result.solver


def test_the_number_of_workers_changes_nothing(camera):
    m = csimage.measure(camera[:160, :90], matrix="designed", rate=0.2)
    assert np.array_equal(*(csimage.recover(m, jobs=jobs).image for jobs in (1, 3)))


@pytest.mark.parametrize("solver", NEED_TILES)
def test_the_other_pursuits_say_that_they_need_tiles(small, solver):
    with pytest.raises(InputError, match=f"{solver} needs tiles"):
        csimage.recover(csimage.measure(small, matrix="scrambled", K=100), solver=solver)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--matrix", "walsh"], "Crop or resize to 64×64"),
        (["--matrix", "pixels", "--sampling", "mask.npy"], "mask is 96×50, but the picture is 96×96"),
        (["--matrix", "pixels", "--sampling", "face.png"], "only two values"),
        (["--matrix", "fourier", "--sampling", "mask.npy", "--rate", 0.1], "Leave out M and rate"),
        (["--matrix", "scrambled", "--rate", 1e-6], "leaves no measurement"),
        (["--matrix", "scrambled", "--M", 10000], "Lower M"),
        (["--matrix", "scrambled", "--tile", 8], "Leave out --tile"),
        (["--matrix", "scrambled", "--K", 0.6], "Lower K"),
        (["--matrix", "designed", "--sampling", "low"], "no choice of sampling"),
        (["--matrix", "fourier", "--sampling", "spiral"], "radial"),
        (["--sampling", "cake"], "--matrix: walsh"),
        (["--matrix", "magic"], "designed"),
    ],
)
def test_impossible_settings_get_one_message_that_says_how_to_mend_them(refused, words, cause):
    np.save("mask.npy", np.ones((96, 50)))
    assert cause in refused("face.png", *words)


def test_a_picture_past_the_limit_is_refused_from_its_header(refused):
    with open("huge.npy", "wb") as stream:
        np.lib.format.write_array_header_1_0(stream, {"descr": "|u1", "fortran_order": False, "shape": (7000, 7000)})
    assert "over the limit of 40,000,000" in refused("huge.npy", "--matrix", "designed")


@pytest.mark.slow
def test_measure_then_recover_equals_compare_also_in_a_batch(cli, colour):
    np.save("colour.npy", colour[:40, :50])
    sensing = ["--matrix", "fourier", "--sampling", "radial", "--rate", "30%", "--snr", 35]
    cli("measure", "colour.npy", *sensing, "-o", "m.npz")
    (alone,) = cli("recover", "m.npz", "-o", "out.png", "--reference", "colour.npy", "--json").reports
    batch = cli("colour.npy", "face.png", *sensing, "--solver", "shrink", "--json").reports
    assert alone["results"][0]["psnr_original"] == pytest.approx(batch[0]["results"][0]["psnr_original"])
    assert batch[1]["settings"]["M"] == pytest.approx(0.3 * 96**2, rel=0.05)
