"""`learned` gains over `lowrank` where it was trained, and is refused elsewhere."""

import subprocess
import sys
from dataclasses import replace
from importlib import resources

import numpy as np
import pytest
from skimage import data

import csimage
from csimage import InputError, Measurements
from csimage.plots import records
from csimage.priors import learned as solver_module

pytestmark = pytest.mark.slow
DESIGNED = {"matrix": "designed", "rate": 0.1}


def gain(picture, **sensing):
    comparison = csimage.compare(picture, K=None, solvers="lowrank,learned", **sensing)
    return comparison["learned"].psnr_original - comparison["lowrank"].psnr_original


def recovered(picture, jobs=None, **sensing):
    return csimage.recover(csimage.measure(picture, **sensing), solver="learned", jobs=jobs).image


@pytest.mark.parametrize(
    "sensing",
    [
        DESIGNED,
        DESIGNED | {"snr": 25},
        {"matrix": "walsh", "rate": 0.25},
        {"matrix": "scrambled", "rate": 0.25},
        {"tile": 16, "rate": 0.25},
    ],
    ids=str,
)
def test_it_gains_on_pictures_that_it_has_not_seen(camera, sensing):
    pictures = camera[64:192, 160:288], data.coins()[:128, :128], data.astronaut()[:128, 160:288, 1]
    assert np.mean([gain(picture, **sensing) for picture in pictures]) > 0.05


def test_it_gains_in_colour(colour):
    assert gain(colour, **DESIGNED) > 0


@pytest.mark.parametrize("sensing", [DESIGNED, {"tile": (16, 4), "rate": 0.25}], ids=str)
@pytest.mark.parametrize("shape", [(37, 50), (3, 41), (18, 17, 3)])
def test_a_picture_of_any_size_fits_its_measurements(colour, shape, sensing):
    picture = (colour if len(shape) == 3 else colour[..., 0])[: shape[0], : shape[1]]
    m = csimage.measure(picture, **sensing)
    again = csimage.measure(csimage.recover(m, solver="learned").image, peak=255, **sensing)
    assert again.y == pytest.approx(m.y, abs=1e-11 * np.abs(m.y).max())


@pytest.mark.parametrize("scale", [2.0**-30, 2.0**30])
def test_the_intensity_scale_changes_nothing(face, scale):
    picture = face[:48, :48].astype(float)
    scaled = recovered(picture * scale, peak=255 * scale, **DESIGNED)
    assert scaled / scale == pytest.approx(recovered(picture, peak=255, **DESIGNED), abs=0.01)


def test_a_black_picture_stays_black():
    assert not recovered(np.zeros((24, 24), np.uint8), **DESIGNED).any()


def test_workers_that_share_the_layers_change_nothing(camera):
    picture = camera[:100, :150]
    assert np.array_equal(recovered(picture, jobs=1, **DESIGNED), recovered(picture, jobs=3, **DESIGNED))


@pytest.fixture
def errors_without_guide(monkeypatch):
    """Before each stage, the picture's distance from the guide, over the start's. The guide hides a divergence."""
    distances, stage = [], solver_module.Pass._stage

    def recorded(run, *arguments):
        if run.x.size > 16:  # The solver is warmed up on a tiny picture.
            distances.append(np.linalg.norm(run.x - run.guide) / np.linalg.norm(run.start - run.guide))
        stage(run, *arguments)

    monkeypatch.setattr(solver_module.Pass, "_stage", recorded)
    return distances


@pytest.mark.parametrize(("shape", "bound"), [((64, 64), 1), ((64, 96), 0.5)], ids=str)
def test_it_converges_on_patterns_of_0_and_1_which_measure_the_mean(camera, errors_without_guide, shape, bound):
    """Square patterns are taken as one tile, whose linear estimate starts nearer to the guide."""
    scene = camera[::4, ::4][10:, 30:][: shape[0], : shape[1]].astype(float)
    patterns = np.random.default_rng(0).integers(0, 2, (scene.size // 25, scene.size))
    m = replace(Measurements.from_arrays(patterns @ scene.ravel(), patterns, shape=shape), noise=0.0)
    csimage.recover(m, solver="learned")
    assert errors_without_guide[-1] < bound


def test_one_tile_of_the_whole_picture_counts_as_scrambled(face, monkeypatch):
    told, conditions = [], solver_module.conditions

    def recorded(window, unit):
        told.append(conditions(window, unit))
        return told[-1]

    def told_for(**sensing):
        recovered(face[:32, :32], rate=0.25, **sensing)
        return told[-1].tolist()

    monkeypatch.setattr(solver_module, "conditions", recorded)
    assert told_for(tile=32) == told_for(matrix="scrambled") != told_for(tile=16)


def test_it_converges_on_a_small_object_in_a_plain_scene(camera, errors_without_guide):
    scene = np.full((264, 264), 40, np.uint8)
    scene[100:132, 100:132] = camera[150:182, 260:292]
    recovered(scene, tile=33, rate=0.1)
    assert errors_without_guide[-1] < 1


def test_a_drawing_that_lowrank_recovers_almost_exactly_is_not_spoilt():
    stars = np.zeros((48, 48), np.uint8)
    stars.flat[np.random.default_rng(0).choice(stars.size, 10)] = 255
    assert np.abs(recovered(stars, matrix="scrambled", rate=0.25) - stars).max() < 0.5


@pytest.mark.parametrize(
    ("sensing", "cause"),
    [
        ({"matrix": "fourier", "rate": 0.2}, "MRI or other Fourier measurements"),
        ({"matrix": "pixels", "rate": 0.2}, "a scan of single pixels"),
        ({"matrix": "walsh", "sampling": "random", "rate": 0.2}, "Walsh patterns that leave out coarse ones"),
        ({"tile": "column", "rate": 0.2}, "64×1 tiles"),
        ({"matrix": "designed", "rate": 0.01}, "a rate of 1 %, but for 4 to 50 %"),
        ({"M": 48}, "a rate of 75 %"),
    ],
    ids=str,
)
def test_what_it_was_not_trained_for_is_refused_with_advice(face, sensing, cause):
    message = f"learned was not trained for {cause}.* Use lowrank"
    with pytest.raises(InputError, match=message):
        csimage.compare(face[:64, :64], K=None, solvers="learned", **sensing)
    with pytest.raises(InputError, match=message):
        recovered(face[:64, :64], **sensing)


def test_mri_is_refused_before_it_is_examined(cli, refused, face, monkeypatch):
    monkeypatch.setattr("csimage.pipeline.recovering.calibrate", pytest.fail)
    np.save("k.npy", np.fft.fftshift(np.fft.fft2(face)) * (np.arange(96) % 3 == 0))
    words = "k.npy", "--matrix", "fourier", "--solver", "learned", "-o", "x.npy"
    assert "not trained for MRI" in refused("recover", *words)


@pytest.mark.parametrize("sensing", [{"tile": 33, "M": 43}, {"M": 3}, {"M": 32}, {"matrix": "walsh", "rate": 0.04}])
def test_the_ends_of_its_range_are_taken(face, sensing):
    picture = face[:64, :64]
    assert csimage.psnr(picture, recovered(picture, **sensing).clip(0, 255)) > 12


def test_a_walsh_scan_that_lost_some_readings_is_taken(face):
    scene = face[:64, :64]
    m = csimage.measure(scene, matrix="walsh", rate=0.25)
    y = m.y.astype(float)
    y[100::97] = np.nan
    with pytest.warns(csimage.InputWarning):
        lossy = Measurements.from_arrays(y, matrix="walsh", sampling="zigzag", shape=scene.shape)
        image = csimage.recover(replace(lossy, noise=0.0), solver="learned").image
    assert csimage.psnr(scene, image) > csimage.psnr(scene, csimage.recover(m, solver="linear").image)


def test_a_users_own_solver_keeps_that_name_unless_ours_runs_too(face):
    def learned(A, y):
        return A.T @ y

    alone = csimage.compare(face[:16, :16], solvers=[learned])
    assert [result.solver for result in alone] == ["learned"]
    assert "Trained network" not in records.figure(alone.results[0]).axes[0].get_title()
    both = csimage.compare(face[:16, :16], solvers=[learned, "learned"])
    assert [result.solver for result in both] == ["learned-2", "learned"]
    stored = csimage.compare(face[:16, :16], solvers="omp", stored={"learned": face[:16, :16] // 2 * 2})
    assert [result.solver for result in stored] == ["omp", "learned"]


def test_the_weights_are_small_and_hold_no_pickle():
    path = resources.files("csimage.priors") / "learned.npz"
    assert len(path.read_bytes()) <= 5_000_000
    with np.load(path, allow_pickle=False) as weights:
        assert all(np.isfinite(weights[name]).all() for name in weights)


def test_it_needs_no_pytorch():
    code = (
        "import sys; sys.modules['torch'] = None\n"
        "import csimage, numpy\n"
        "csimage.recover(csimage.measure(numpy.eye(16), M=16), solver='learned')"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
