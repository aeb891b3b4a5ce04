"""Parallel MRI, on simulated coils whose maps and noise are known."""

import warnings

import numpy as np
import pytest
from reference import coil_maps, psnr
from scipy.ndimage import binary_fill_holes
from skimage.restoration import denoise_tv_chambolle

import csimage
from csimage import InputError, Measurements
from csimage.instruments.coils import coil_model
from csimage.pipeline.parallel_mri import calibrate
from csimage.sensing.fourier import centred_fft, centred_ifft

pytestmark = pytest.mark.filterwarnings("error")
SIDE = 64


def regular(step, width=SIDE):
    lines = np.arange(width) - width // 2
    return np.broadcast_to((lines % step == 0) | (np.abs(lines) < 8), (SIDE, width))


@pytest.fixture(scope="module")
def head(camera):
    down, across = np.ogrid[-1 : 1 : SIDE * 1j, -1 : 1 : SIDE * 1j]
    return (camera[60:316:4, 130:386:4] + 30.0) * (np.hypot(down, across) < 0.9) * np.exp(1j * (down + across**2))


def scanned(head, coils, noise=0.5):
    white = np.random.default_rng(0).standard_normal((coils, SIDE, SIDE, 2)) @ [1, 1j]
    return centred_fft(head * coil_maps(coils, head.shape)) + noise * white / np.sqrt(2)


def recovered(kspace, solver="shrink", **how):
    return csimage.recover(Measurements.from_arrays(kspace, matrix="fourier", **how), solver=solver)


@pytest.mark.slow
@pytest.mark.parametrize(("coils", "step"), [(2, 2), (4, 3), (12, 3), (32, 3)])
def test_regular_gaps_are_undone_at_the_scale_of_the_root_sum_of_squares(head, coils, step):
    kspace = scanned(head, coils) * regular(step)
    found, zero_filled = recovered(kspace), np.linalg.norm(centred_ifft(kspace), axis=0)
    assert found.image.dtype == float and psnr(found.image, np.abs(head)) > psnr(zero_filled, np.abs(head)) + 8
    assert "by SENSE with ESPIRiT maps" in found.notes[1] and ("compressed" in found.notes[1] or coils < 32)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["least-squares", "linear", "tv", "lowrank", "a denoiser"])
def test_every_whole_image_solver_works_with_the_coils_last_too(head, solver):
    own = csimage.denoiser(lambda image, sigma: denoise_tv_chambolle(image, sigma))
    kspace = np.moveaxis(scanned(head, 8, 0.2) * regular(2), 0, 2)
    assert psnr(recovered(kspace, own if solver == "a denoiser" else solver).image, np.abs(head)) > 35


def test_the_estimated_maps_are_the_true_ones_but_for_their_phase(head):
    model = coil_model(scanned(head, 4)[:, regular(2)], regular(2))
    (maps,) = np.einsum("cv,svhw->schw", model.unmixing, model.operator.maps)
    inside = np.abs(head) > 0
    likeness = (
        np.abs(np.sum(maps.conj() * coil_maps(4, head.shape), axis=0))[inside] / np.linalg.norm(maps, axis=0)[inside]
    )
    assert likeness.min() > 0.99


def test_a_folded_head_gets_a_second_set_of_maps(head):
    coils = centred_ifft(scanned(head, 8))
    folded = coils[..., 10:-10].copy()
    folded[..., :10] += coils[..., -10:]
    folded[..., -10:] += coils[..., :10]
    found = recovered(centred_fft(folded) * regular(2, 44))
    assert "two sets" in found.notes[1] and psnr(found.image, np.linalg.norm(folded, axis=0)) > 35


def test_correlated_noise_is_whitened(head):
    noise = scanned(0 * head, 4, 30.0)
    coloured = np.tensordot([[1, 0, 0, 0], [0.8, 0.6, 0, 0], [0, 0, 2, 0], [0, 0.5j, 0, 1]], noise, 1)
    model = coil_model((scanned(head, 4, 0) + coloured)[:, regular(2)], regular(2))
    white = np.linalg.pinv(model.unmixing) @ coloured.reshape(4, -1)
    assert np.linalg.cond(np.cov(white)) < np.linalg.cond(np.cov(coloured.reshape(4, -1))) / 8
    assert model.noise == pytest.approx(white.std(), rel=0.5)


@pytest.mark.parametrize("coils_last", [False, True])
def test_own_maps_need_no_centre_and_are_saved(head, tmp_path, coils_last):
    maps, kspace = coil_maps(4, head.shape), scanned(head, 4, 0) * (np.arange(SIDE) % 2 == 0)
    m = Measurements.from_arrays(kspace, matrix="fourier", maps=np.moveaxis(maps, 0, 2) if coils_last else maps)
    m.save(tmp_path / "m.npz")
    found = csimage.recover(Measurements.load(tmp_path / "m.npz"), solver="least-squares")
    assert psnr(found.image, np.abs(head)) > 60 and "your maps" in found.notes[1]
    with pytest.raises(InputError, match="--maps"):
        Measurements.from_arrays(kspace, matrix="fourier", maps=maps[:3])


@pytest.mark.slow
def test_a_measurement_file_holds_all_that_sense_needs(cli, head):
    kspace = scanned(head, 4) * regular(2)
    Measurements.from_arrays(kspace, matrix="fourier").save("m.npz")
    np.save("truth.npy", np.abs(head) / 300)
    (report,) = cli("recover", "m.npz", "-o", "x.npy", "--reference", "truth.npy", "--json").reports
    assert np.array_equal(np.load("x.npy"), recovered(kspace).image) and report["results"][0]["psnr_original"] > 35


@pytest.mark.slow
def test_real_coils(shared):
    data = shared / "instruments"
    full, mask = np.load(data / "coils-4.npy"), np.load(data / "coil-masks.npz")["4-regular"]
    truth = np.linalg.norm(centred_ifft(full), axis=0)
    assert psnr(recovered(full * mask).image, truth, truth.max()) > 40


@pytest.mark.slow
def test_a_sparse_solver_gets_each_coil_alone_unless_the_gaps_are_regular(head):
    kspace, mask = scanned(head, 4, 0), regular(SIDE) | (np.random.default_rng(0).random((SIDE, SIDE)) < 0.4)
    found = recovered(kspace * mask, "fbp")
    assert "each of 4 coils alone" in found.notes[1] and psnr(found.image, np.abs(head)) > 24
    assert calibrate(Measurements.from_arrays(kspace * regular(2), matrix="fourier"), sparse=True)[0] is not None


@pytest.mark.slow
def test_with_many_coils_and_little_noise_both_solvers_pass_bart(shared):
    full, mask = (np.load(shared / "instruments" / f"coils-16{name}.npy") for name in ("", "-poisson"))
    truth, m = np.linalg.norm(centred_ifft(full), axis=0), Measurements.from_arrays(full * mask, matrix="fourier")
    inside, scores = binary_fill_holes(truth > 0.08 * truth.max()), []
    for solver in ("shrink", "lowrank"):
        found, wanted = csimage.recover(m, solver=solver).image[inside], truth[inside]
        error = np.mean((found * (found @ wanted) / (found @ found) - wanted) ** 2)
        scores.append(10 * np.log10(truth.max() ** 2 / error))
    assert 43.6 < scores[0] < scores[1]


@pytest.mark.slow
def test_a_second_set_of_maps_for_a_small_centre_is_not_blamed_on_folding(shared):
    full, lines = np.load(shared / "instruments" / "coils-16.npy"), np.arange(96) - 48
    m = Measurements.from_arrays(full * ((lines % 3 == 0) | (np.abs(lines) < 6)), matrix="fourier")
    model, (note,) = calibrate(m)
    assert len(model.operator.maps) == 2 and "centre is too small" in note


@pytest.mark.slow
def test_seven_central_lines_are_too_few_to_call_coils_slices(shared):
    kspace = np.load(shared / "instruments" / "coils-16.npy")
    across = np.arange(kspace.shape[-1]) - kspace.shape[-1] // 2
    lines = (abs(across) <= 3) | ((abs(across) > 4) & (across % 3 == 0))
    with warnings.catch_warnings(record=True, action="always") as warned:
        csimage.recover(csimage.Measurements.from_arrays(kspace * lines, matrix="fourier"), solver="least-squares")
    assert not any("slices" in str(one.message) for one in warned)
