"""Mistakes in a camera's readings are named, and outliers cost nothing."""

import numpy as np
import pytest
from reference import psnr

import csimage
from csimage import InputWarning, Measurements
from csimage.diagnosis.leave_one_out import LeaveOneOut
from csimage.sensing.walsh import Walsh

pytestmark = pytest.mark.filterwarnings("error")
PHI = np.random.default_rng(0).integers(0, 2, (400, 1024))


@pytest.fixture(scope="module")
def scene(camera):
    return camera[64:192, 176:304].reshape(32, 4, 32, 4).mean(axis=(1, 3))


def log(scene, kind):
    """Readings with a little noise, and how they were taken."""
    signed = csimage.measure(scene, matrix="walsh", M=400, peak=255).y
    y, how = {
        "walsh": (signed, {"matrix": "walsh"}),
        "pairs": (
            np.column_stack([signed[0] + signed, signed[0] - signed]).ravel() / 2,
            {"matrix": "walsh", "pairs": True},
        ),
        "patterns": (PHI @ scene.ravel(), {"phi": PHI}),
    }[kind]
    return y + np.random.default_rng(1).normal(0, 5, len(y)), how | {"shape": (32, 32)}


def recovered(y, how):
    return csimage.recover(Measurements.from_arrays(y, **how))


def test_a_prediction_is_that_of_a_fit_without_the_measurement(scene):
    model = LeaveOneOut(Walsh((32, 32), np.arange(0, 600, 3)))
    y = Walsh((32, 32), np.arange(0, 600, 3)).apply(scene)
    changed = y + 1e4 * (np.arange(200) == 50)
    assert model.predictions(changed)[50] == pytest.approx(model.predictions(y)[50], abs=1)
    assert model.imputed(changed, np.array([50]))[50] == pytest.approx(model.predictions(y)[50], abs=1)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("kind", "spoil", "cause"),
    [
        ("pairs", lambda y: y[1:], "near reading 1: .* out of step by 1"),
        ("pairs", lambda y: np.delete(y, 300), "near reading (29|30).: .* out of step by 1"),
        ("pairs", lambda y: y[:-1], "odd number"),
        ("pairs", lambda y: y[2:], "2 readings seem lost at the start"),
        ("pairs", lambda y: y.reshape(-1, 2)[:, ::-1].ravel(), "negative"),
        ("walsh", lambda y: np.delete(y, 40), "1 reading seems lost"),
        ("walsh", lambda y: np.repeat(y[:200], 3), "--samples 3"),
        ("patterns", lambda y: y[3:], "3 readings seem lost at the start"),
        ("patterns", lambda y: np.insert(y, 200, y.mean())[:-1], "1 reading seems extra near reading (19|20)."),
        ("patterns", lambda y: np.minimum(y, np.quantile(y, 0.9)), "saturated"),
        ("patterns", lambda y: y[::-1], "probably wrong.*--phi"),
    ],
)
def test_the_mistake_is_named_once(scene, kind, spoil, cause):
    y, how = log(scene, kind)
    with pytest.warns(InputWarning, match=cause):
        assert len(recovered(spoil(y), how).warnings) == 1


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["walsh", "pairs", "patterns"])
@pytest.mark.parametrize("value", [4e5, 9.9e37, -2e5])
def test_outliers_are_left_out_and_named(scene, kind, value):
    y, how = log(scene, kind)
    clean = recovered(y, how)
    y[[150, 301]] = value
    with pytest.warns(InputWarning) as caught:
        found = recovered(y, how)
    assert "reading 151 and 302" in found.warnings[0] and found.warnings == [str(one.message) for one in caught]
    assert psnr(found.image, scene) > psnr(clean.image, scene) - 0.3


@pytest.mark.parametrize("order", Walsh.samplings)
def test_right_readings_raise_no_alarm_in_any_order(scene, order):
    y = csimage.measure(scene, matrix="walsh", sampling=order, rate=0.3, peak=255).y
    assert recovered(y, {"matrix": "walsh", "sampling": order, "shape": (32, 32)}).warnings == []


def test_a_scene_that_is_a_few_patterns_has_no_outliers():
    stripes = 100 + 50.0 * (np.arange(32) // 4 % 2) + np.zeros((32, 1))
    y = csimage.measure(stripes, matrix="walsh", rate=1, peak=255).y
    np.testing.assert_allclose(recovered(y, {"matrix": "walsh", "shape": (32, 32)}).image, stripes, atol=1e-6)


def test_a_saved_file_keeps_what_was_said_of_it(scene, tmp_path):
    y, how = log(scene, "pairs")
    Measurements.from_arrays(y[1:], **how).save(tmp_path / "m.npz")
    with pytest.warns(InputWarning, match="out of step"):
        assert csimage.recover(Measurements.load(tmp_path / "m.npz")).notes[0] == "Read 799 readings."


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"pixel_order": "column"}, "seams.*with --pixel-order row\\."),
        ({"shape": (96, 64)}, "seams.*with --shape 64 96"),
        ({"phi": np.random.default_rng(5).standard_normal((24, 64))}, "probably wrong.*--phi"),
    ],
)
def test_a_block_cameras_layout_and_matrix_are_checked(face, changes, cause):
    m = csimage.measure(face[:64], M=24, snr=40)
    assert recovered(m.y, {"phi": m.phi, "shape": m.shape}).warnings == []
    with pytest.warns(InputWarning, match=cause):
        recovered(m.y, {"phi": m.phi, "shape": m.shape} | changes)


def test_a_block_cameras_spike_costs_nothing(face):
    m = csimage.measure(face)
    y, how = m.y.copy(), {"phi": m.phi, "shape": m.shape}
    y[70, 4] += 200
    with pytest.warns(InputWarning, match="measurement 5 of tile 71"):
        assert psnr(recovered(y, how).image, face) > psnr(recovered(m.y, how).image, face) - 0.2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cameraman", "house"])
def test_a_real_block_cameras_pixel_order_is_told(shared, name):
    how = {"phi": shared / "matrices" / "phi_0_10_1089.mat", "shape": (264, 264)}
    path = shared / "camera" / f"{name}.mat"
    assert csimage.recover(Measurements.from_file(path, pixel_order="column", **how)).warnings == []
    with pytest.warns(InputWarning, match="--pixel-order column"):
        csimage.recover(Measurements.from_file(path, **how))


def test_as_many_tiles_as_measurements_are_told_from_their_transpose(face):
    m = csimage.measure(face[:32, :64], M=32)
    assert recovered(m.y, {"phi": m.phi, "shape": (32, 64)}).warnings == []
    with pytest.warns(InputWarning, match="y is square.*transpose it"):
        recovered(m.y.T, {"phi": m.phi, "shape": (32, 64)})


def test_a_scenes_own_stripes_are_no_outlier(shared):
    from PIL import Image

    from csimage.diagnosis.leave_one_out import LeaveOneOut
    from csimage.diagnosis.outliers import find_outliers
    from csimage.sensing.walsh import Walsh, order

    shutters = Image.open(shared / "tuning-colour" / "kodak-1.png").convert("L").resize((128, 128), Image.LANCZOS)
    patterns = Walsh((128, 128), order("zigzag", (128, 128))[:8192])
    y, model = patterns.apply(np.asarray(shutters, float)), LeaveOneOut(patterns)
    assert find_outliers(model, y).tolist() == []
    y[2000] += 0.1 * y[0]
    assert find_outliers(model, y).tolist() == [2000]
