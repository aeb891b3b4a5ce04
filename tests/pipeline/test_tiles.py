import numpy as np
import pytest
from reference import psnr
from skimage.metrics import structural_similarity

import csimage
from csimage.methods.table import SOLVERS
from csimage.pipeline import solving
from csimage.solvers import __all__ as solver_names


def test_the_public_surface():
    records = "Coefficients Comparison InputError InputWarning Measurements Recovery Result Study"
    functions = (
        "basis compare denoiser learn measure psnr read_array read_image recover solver sparsify study sweep transform"
    )
    assert csimage.__all__ == [*records.split(), *functions.split()]
    compiled = "Solution Step bp cosamp fbp fbp_adaptive iht omp sp trace"
    baselines = "amp fista foba gomp htp irls mp romp samp sbl sl0 stomp"
    assert solver_names == [*compiled.split(), *baselines.split()]
    assert all(getattr(csimage, name).__name__ == name for name in csimage.__all__)


@pytest.mark.slow
def test_the_bridge_over_twenty_seeds(bridge):
    figures = []
    for seed in range(20):
        tuned = csimage.compare(bridge, M=32, K=12, seed=seed)
        letter = csimage.compare(bridge, M=32, K=12, seed=seed, solvers=["fbp"], precondition=False)
        assert tuned.sparsified_psnr == pytest.approx(28.44, abs=0.005)
        assert tuned["fbp-adaptive"].exact_fraction >= 0.9995
        figures.append(
            [
                tuned["fbp"].psnr_sparsified,
                tuned["fbp"].exact_fraction,
                tuned["bp"].psnr_sparsified,
                letter["fbp"].psnr_sparsified,
            ]
        )
    fbp, exact, bp, to_the_letter = np.mean(figures, axis=0)
    assert fbp >= 31 and exact >= 0.8
    assert (bp, to_the_letter) == pytest.approx((31.4, 28.0), abs=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("solver", ["fbp", "shrink"])
def test_figures_follow_their_definitions_across_strips(camera, monkeypatch, solver):
    monkeypatch.setattr(solving, "CHUNKS_IN_STRIP", 1)
    monkeypatch.setattr("csimage.priors.loop.tile_windows.CORE", 200)
    image = camera[:397, :501]
    sparse = csimage.recover(csimage.measure(image, M=64, K=12), solver="bp").image
    found = csimage.recover(csimage.measure(image, M=32, K=12), solver=solver).image
    comparison = csimage.compare(image, solvers=[solver])
    result, clipped = comparison[solver], found.clip(0, 255)
    assert comparison.sparsified_psnr == pytest.approx(psnr(sparse.clip(0, 255), image))
    assert result.psnr_sparsified == pytest.approx(psnr(found, sparse))
    assert result.psnr_original == pytest.approx(psnr(clipped, image))
    assert result.ssim_original == pytest.approx(structural_similarity(image.astype(float), clipped, data_range=255))
    assert np.abs(result.image - clipped).max() <= 0.5 + 1e-4
    tiles = [np.s_[i : i + 8, j : j + 8] for i in range(0, 397, 8) for j in range(0, 501, 8)]
    exact = [np.linalg.norm(found[at] - sparse[at]) <= 1e-5 * np.linalg.norm(sparse[at]) for at in tiles]
    assert result.exact.ravel().tolist() == exact and result.exact_fraction == pytest.approx(np.mean(exact))


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_number_of_workers_changes_nothing(camera, solver):
    m = csimage.measure(camera[:136] if solver not in ("lowrank", "learned") else camera[:136, :40], K=6)
    assert np.array_equal(
        csimage.recover(m, solver=solver, jobs=1).image, csimage.recover(m, solver=solver, jobs=3).image
    )


@pytest.mark.slow
@pytest.mark.parametrize("shape", [(1, 1), (6, 6), (1, 50), (50, 1), (17, 23, 3), (9, 9, 1), (9, 12, 4), (9, 12, 2)])
@pytest.mark.parametrize("K", [5, None])
def test_any_shape_is_kept(shape, K):
    image = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    names = [name for name, solver in SOLVERS.items() if K or not solver.is_told("k")]
    for result in csimage.compare(image, K=K, solvers=names).results:
        assert result.image.shape == shape and not np.isnan(result.psnr_original)
        assert (result.ssim_original is None) == (min(shape[:2]) < 7)
    assert csimage.recover(csimage.measure(image, K=K)).image.shape == shape


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("level", [0, 200])
def test_black_and_flat_pictures_come_back_exactly(level):
    image = np.full((24, 24), level, np.uint8)
    for result in csimage.compare(image, K=2, solvers=[name for name in SOLVERS if name != "least-squares"]).results:
        assert np.array_equal(result.image, image), result.solver


def test_depth_changes_no_figure(face):
    versions = [face, face * np.uint16(257), face / 255]
    results = [csimage.compare(image, solvers=["fbp", "bp", "shrink"]).results for image in versions]
    for image, others in zip(versions[1:], results[1:], strict=True):
        assert [r.psnr_original for r in others] == pytest.approx([r.psnr_original for r in results[0]], abs=1e-3)
        assert others[0].image.dtype == image.dtype


def test_alpha_is_carried_and_never_sensed(colour):
    alpha = np.random.default_rng(0).integers(0, 2, colour.shape[:2], np.uint8) * 255
    plain, layered = (csimage.compare(image, solvers=["fbp"])["fbp"] for image in (colour, np.dstack([colour, alpha])))
    assert layered.psnr_original == plain.psnr_original
    assert np.array_equal(layered.image, np.dstack([plain.image, alpha]))


def test_noise_has_the_stated_power(camera):
    clean, noisy = csimage.measure(camera), csimage.measure(camera, snr=20)
    assert 10 * np.log10(np.sum(clean.y**2) / np.sum((noisy.y - clean.y) ** 2)) == pytest.approx(20, abs=0.05)
    assert noisy.noise == pytest.approx(np.std(noisy.y - clean.y), rel=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("snr", [5, 10, 20, 30, 40])
def test_preconditioning_is_no_worse_under_noise(camera, snr):
    def figures(precondition):
        runs = [
            csimage.compare(camera[::2, ::2], snr=snr, seed=seed, solvers="fbp,omp,sp", precondition=precondition)
            for seed in range(3)
        ]
        return np.mean([[result.psnr_sparsified for result in run.results] for run in runs], axis=0)

    assert (figures(True) - figures(False) >= (1 if snr == 40 else -0.01)).all()


@pytest.mark.parametrize("kind", ["mask", "scaled", "deficient"])
def test_awkward_matrices_recover_as_well_as_their_rows_allow(face, kind):
    rng = np.random.default_rng(0)
    phi = rng.integers(0, 2, (32, 64)) if kind == "mask" else rng.standard_normal((32, 64))
    if kind == "scaled":
        phi *= 10.0 ** np.linspace(-5, 5, 32)[:, None]
    if kind == "deficient":
        phi = np.vstack([phi, phi[:4] + phi[4:8], np.zeros((1, 64))])
    for result in csimage.compare(face, phi=phi, K=6).results:
        assert result.exact_fraction > 0.95, result.solver
    assert csimage.compare(face, phi=phi, K=None, solvers=["shrink"])["shrink"].psnr_original > 31


@pytest.mark.parametrize(
    ("image", "cause"),
    [
        (np.zeros((0, 4)), "empty"),
        (np.zeros(9), "shape"),
        (np.zeros((4, 4, 5)), "shape"),
        (np.full((4, 4), np.inf), "NaN"),
        ([["a"]], "real numbers"),
    ],
)
def test_arrays_that_are_no_picture_are_refused(image, cause):
    with pytest.raises(csimage.InputError, match=cause):
        csimage.measure(image)
