"""The numbers and claims of the lesson and its answers, against the lab. test_docs.py runs the lesson's own code."""

import json
import math
import re
from urllib.parse import parse_qsl

import numpy as np
import pytest
import pywt
from reference import psnr

import csimage
from csimage.teaching import denoising, phase_map, samplings

pytest.importorskip("flask", reason="the lab extra is not installed")

from csimage.lab import manual  # noqa: E402
from csimage.lab.exercises import lesson_exercises  # noqa: E402
from csimage.lab.picture_store import PictureStore  # noqa: E402
from csimage.lab.server import create_app  # noqa: E402

LESSON = " ".join((manual.FOLDER / "lesson.md").read_text(encoding="utf-8").split())
CLIENT = create_app(PictureStore(), 80).test_client()


def ask(route, **settings):
    return json.loads(CLIENT.get(f"/api/{route}", query_string=settings).data.partition(b"\n")[0])


def raster(route, name, **settings):
    header, _, blobs = CLIENT.get(f"/api/{route}", query_string=settings).data.partition(b"\n")
    about = json.loads(header)[name]
    return np.frombuffer(blobs, np.uint8, math.prod(about["shape"]), about["raster"]).reshape(about["shape"])


def exercise(number):
    """The settings that its link opens, and its answer."""
    found = vars(lesson_exercises()[number - 1])
    return {"M": 32, "K": 12} | dict(parse_qsl(found["link"][1:])), found["answer"]


def decibels(text):
    return float(text.split()[0])


def test_every_exercise_links_to_itself_and_has_an_answer():
    assert [exercise(number)[0]["exercise"] for number in range(1, 12)] == [str(number) for number in range(1, 12)]
    assert len(lesson_exercises()) == LESSON.count("[Try it]") == 11


def test_the_lit_coefficients_are_those_that_are_kept(camera):
    in_tiles = raster("sparsity", "coefficients", K=5, basis="dct") >= 128
    assert (in_tiles.reshape(64, 8, 64, 8).sum(axis=(1, 3)) == 5).all()
    pyramid = np.abs(pywt.coeffs_to_array(pywt.wavedec2(camera.astype(float), "haar"))[0])
    lit = raster("sparsity", "coefficients", K=5, part="whole") >= 128
    assert lit.sum() == 5 * 64 * 64 and pyramid[lit].min() >= pyramid[~lit].max() - 1e-5
    whole, tiles = (decibels(ask("sparsity", K=12, part=part)["psnr"]) for part in ("whole", "tiles"))
    assert whole == pytest.approx(psnr(csimage.sparsify(camera, 12 / 64, tile=None).clip(0, 255), camera), abs=0.01)
    assert whole > tiles + 3


def test_coefficients_fall_fast_and_pixels_hardly_at_all():
    falls = {name: values[0] / values[31] for name, values in ask("sparsity")["decay"]}
    assert falls["haar"] > 100 and falls["dct"] > 100 and falls["pixels"] < 1.5


def test_there_are_over_a_million_million_supports():
    assert 1e12 < math.comb(64, 12) < 1e13 and "over 10¹² ways" in LESSON


def test_the_steps_on_the_lessons_tile():
    answer = ask("tile", M=32, K=12)
    truth, steps, omp = set(answer["support"]), answer["steps"]["fbp"], answer["steps"]["omp"][-1]["support"]
    right = [len(truth & set(step["added"])) for step in steps]
    assert "{} of the first 10 are right, and in steps 2 to 5 it is {}, {}, {} and {}.".format(*right) in LESSON
    assert all((len(step["added"]), len(step["dropped"])) == (10, 9) for step in steps)
    assert all(set(step["support"]) <= truth for step in steps) and truth & set(steps[1]["dropped"])
    assert [step["residual"] < 1e-9 for step in steps] == [set(step["support"]) == truth for step in steps]
    assert f"limit of {len(omp)} atoms, of which {len(truth & set(omp))} are right" in LESSON
    found = ask("norms", M=32, K=12)["answers"]
    assert [one["exact"] for one in found.values()] == [False, True, True, False]
    assert len(found["least-squares"]["atoms"]) == 64


def test_shares_of_exact_tiles_say_which_tiles_were_counted():
    assert ask("tile")["surveyed"] == "an even sample of 2,048 of the 4,096 tiles"
    small = ask("tile", picture="sample:text")
    text = csimage.read_image("sample:text")
    assert small["surveyed"] == f"all {math.prod(-(-side // 8) for side in text.shape):,} tiles"


def contest(picture):
    return [
        samplings.sample(picture, name, picture.size // 4).psnr["shrink"] for name in ("low", "random", "scrambled")
    ]


@pytest.mark.slow
def test_low_frequencies_win_on_the_bridge(bridge):
    stated = re.search(r"gives (\S+) dB, against (\S+) for variable density and (\S+) for random", LESSON).groups()
    found = contest(samplings.square(bridge, 256))
    assert found == pytest.approx([float(number) for number in stated], abs=0.1)


@pytest.mark.slow
def test_random_patterns_win_on_the_rings_which_lie_in_high_frequencies():
    rings = samplings.zone_plate(256)
    low, _, random = contest(rings)
    assert 9 < random - low < 12 and "win by about 10 dB" in LESSON
    power = np.abs(np.fft.fft2(rings - rings.mean())) ** 2
    frequencies = np.fft.fftfreq(256)
    assert power[np.pi * np.add.outer(frequencies**2, frequencies**2) < 0.25].sum() < power.sum() / 2


def test_the_denoising_view_is_shrink_and_each_step_restores_the_measurements(face):
    picture = samplings.square(face, 64)
    m = csimage.measure(picture, matrix="scrambled", M=1024, seed=3, peak=255)
    run = denoising.watch_shrink(picture, 1024, 3)
    np.testing.assert_allclose(run.answer, csimage.recover(m, solver="shrink").image, atol=0.01)

    def misfit(image):
        return np.linalg.norm(m.operator @ image.ravel() - m.y) / np.linalg.norm(m.y)

    assert all(misfit(step.restored) < 1e-5 < misfit(step.denoised) for step in run.steps)
    assert (np.diff([step.threshold for step in run.steps]) < 0).all()
    assert psnr(run.answer, picture) > psnr(run.start, picture) + 2


def test_answer_1_on_the_bases():
    settings, answer = exercise(1)
    for picture, better, worse in (("camera", "dct", "haar"), ("moon", "haar", "dct")):
        found = [
            ask("sparsity", **settings | {"picture": f"sample:{picture}"}, basis=basis) for basis in (better, worse)
        ]
        assert "{:.1f} dB against {:.1f}".format(*(decibels(one["psnr"]) for one in found)) in answer
    moon = csimage.read_image("sample:moon")
    assert np.array_equal(moon, moon[::2, ::2].repeat(2, 0).repeat(2, 1))


def test_answer_2_on_building_a_tile(camera):
    found = ask("build")
    order, tile = np.argsort(-np.abs(found["weights"])), camera[8 * found["row"] :, 8 * found["column"] :][:8, :8]

    def built(count):
        return ask("build", atoms=np.packbits(np.isin(range(64), order[:count])).tobytes().hex())["psnr"]

    assert decibels(built(9)) < 20 and f"The 10 largest give {decibels(built(10)):.1f} dB" in exercise(2)[1]
    assert decibels(built(10)) == pytest.approx(psnr(csimage.sparsify(tile, 10), tile), abs=0.01)
    assert built(64) == "exact"


@pytest.mark.slow
def test_answers_3_and_4_on_exact_tiles_and_noise():
    settings, answer = exercise(3)
    plain, adaptive = (ask("recovery", **settings, solver=name)["exact_fraction"] for name in ("fbp", "fbp-adaptive"))
    assert f"fbp gets {100 * plain:.0f} % of them" in answer and adaptive > 0.99
    settings, answer = exercise(4)
    clean, *noisy = (ask("recovery", **settings, snr=snr) for snr in ("", 50, 40))
    assert clean["exact_fraction"] == 1 and [one["exact_fraction"] for one in noisy] == [0, 0]
    assert "{:.0f} and then {:.0f} dB".format(*(one["psnr_sparsified"] for one in noisy)) in answer


def test_answer_5_on_columns_of_unequal_length():
    settings, _ = exercise(5)
    assert math.tan(math.radians(float(settings["angle"]))) == pytest.approx(2, abs=1e-3) and settings["truth"] == "1,0"
    assert csimage.solvers.bp([[1.0, 2.0]], [1.0]).x == pytest.approx([0, 0.5])
    assert csimage.solvers.bp([[1.0, 0.9]], [1.0]).x == pytest.approx([1, 0])


def test_answers_6_and_7_on_the_pursuits():
    steps = ask("tile", **exercise(6)[0], alpha=1, beta=0)["steps"]
    assert [step["support"] for step in steps["fbp"]] == [step["support"] for step in steps["omp"]]
    found = ask("tile", **exercise(7)[0])
    last = [(len(steps[-1]["support"]), steps[-1]["residual"] < 1e-9) for steps in found["steps"].values()]
    assert last == [(12, True), (32, True)] and found["exact"] == {"fbp": True, "omp": False}


@pytest.mark.slow
def test_answers_8_and_9_on_the_samplings():
    assert f"about {ask('sampling', scheme='lines')['ghost']:.1f}," in exercise(8)[1]
    settings, answer = exercise(9)
    gravel, rings = (
        [ask("sampling", **settings | {"scheme": name}, scene=scene) for name in ("low", "random", "scrambled")]
        for scene in ("picture", "rings")
    )
    found = [decibels(one["psnr"]["shrink"]) for one in (*gravel, rings[2], *rings[:2])]
    assert found == pytest.approx([float(number) for number in re.findall(r"\d+\.\d", answer)], abs=0.07)
    assert rings[2]["lowestPsnr"] == rings[0]["psnr"]["shrink"]


@pytest.mark.slow
def test_answer_10_on_the_phase_transition():
    column, theory = 9, np.interp(9.5 / phase_map.CELLS, *np.transpose(ask("theory")["curve"]))

    def edge(solver, signal):
        rounds = [ask("phase", solver=solver, signal=signal, column=column, round=turn) for turn in range(10)]
        return np.mean([one["successes"] for one in rounds]) / phase_map.TRIALS

    assert [edge("bp", "gaussian"), edge("bp", "cars")] == pytest.approx([theory, theory], abs=0.03)
    assert edge("fbp", "cars") + 0.03 < theory < edge("fbp", "gaussian") - 0.03


@pytest.mark.slow
def test_answer_11_on_the_transforms(camera):
    found = [csimage.sparsify(camera, 8, basis=name).clip(0, 255) for name in ("fourier", "dct", "overcomplete-dct")]
    stated = "Fourier gives {:.1f} dB, the DCT {:.1f} and the overcomplete DCT {:.1f}."
    assert stated.format(*(psnr(one, camera) for one in found)) in exercise(11)[1]
