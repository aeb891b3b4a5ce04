"""Other programs' recoveries, in the folders that such programs write."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import gaussian_filter
from skimage.color import rgb2ycbcr

import csimage

QUICK = ["--K", "none", "--solver", "least-squares", "--no-figure", "--json"]


def noisy(pixels):
    return np.clip(pixels + np.random.default_rng(0).normal(0, 3, pixels.shape), 0, 255).round().astype(np.uint8)


def psnr(a, b):
    return 10 * np.log10(255**2 / np.mean((a.astype(float) - b) ** 2))


def write(name, pixels):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    np.save(name, pixels) if name.endswith(".npy") else Image.fromarray(pixels).save(name)


def score(done):
    assert done.status == 0, done.err
    return done.reports[0]["results"][-1]["psnr_original"]


@pytest.mark.parametrize(
    ("original", "files", "stored"),
    [
        ("d/a.png", {"d/a_net_x3.png": noisy}, "d"),
        ("a.png", {"d/a.png": np.copy, "d/a_net.png": noisy}, "d"),
        ("a.png", {"d/a.npy": lambda x: noisy(x) / 127.5 - 1}, "d"),
        ("a.png", {"d/a.npy": lambda x: noisy(x)[None, None] / 255}, "d"),
        ("a.png", {"d/a_Net.png": lambda x: x // 2, "d/a_Net_plus.png": noisy}, "d/*plus*"),
        ("a_HR.png", {"d/a_SRCNN.png": noisy}, "d"),
    ],
)
def test_an_ordinary_folder_gives_the_true_score_and_no_warning(cli, face, original, files, stored):
    write(original, face)
    for name, make in files.items():
        write(name, make(face))
    done = cli(original, "--stored", stored, *QUICK)
    assert score(done) == pytest.approx(psnr(face, noisy(face)), abs=1e-6) and "warning" not in done.err


def stretched(pixels):
    return np.rint(255.0 * (pixels - pixels.min()) / np.ptp(pixels)).astype(np.uint8)


@pytest.mark.parametrize(
    ("make", "flags", "cause"),
    [
        (lambda x: noisy(x)[..., ::-1], [], "red and blue"),
        (lambda x: stretched(noisy(x)), [], "stretched"),
        (lambda x: noisy(x * 0.8), [], "a gain and an offset"),
        (lambda x: noisy(rgb2ycbcr(x)[..., 0]), ["--gray"], "--luma"),
        (lambda x: noisy(x @ [0.299, 0.587, 0.114]), ["--luma"], "--gray"),
        (np.copy, [], "equals the original"),
    ],
)
def test_a_misleading_score_gets_a_warning_and_a_note(cli, colour, make, flags, cause):
    write("a.png", original := (30 + 0.7 * colour).astype(np.uint8))
    write("d/a.png", make(original))
    done = cli("a.png", "--stored", "d", *flags, *QUICK)
    assert cause in done.err and any(cause in note for note in done.reports[0]["notes"])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("solver", "sensing"),
    [
        ("least-squares", {"rate": 0.5}),
        ("least-squares", {"rate": 0.9}),
        ("least-squares", {"matrix": "fourier", "rate": 0.1}),
        ("omp", {"rate": 0.15}),
        ("bp", {"rate": 0.25, "snr": 10}),
        ("tv", {"matrix": "scrambled", "rate": 0.02}),
    ],
)
def test_a_poor_but_honest_recovery_gets_none(colour, solver, sensing):
    (poor,) = csimage.compare(colour, K=None, solvers=solver, **sensing).results
    stored = {"poor": poor.image, "blurred": gaussian_filter(colour, (4, 4, 0)), "noisy": noisy(colour) / 255}
    found = csimage.compare(colour, K=None, solvers="linear", stored=stored)
    assert found["poor"].psnr_original == pytest.approx(psnr(colour, poor.image))


def test_luma_is_matlabs(cli, colour):
    write("a.png", colour)
    write("d/a.png", recovery := noisy(luma := np.rint(rgb2ycbcr(colour)[..., 0])))
    assert score(cli("a.png", "--stored", "d", "--luma", *QUICK)) == pytest.approx(psnr(luma, recovery), abs=0.01)


@pytest.mark.parametrize(
    ("flag", "values", "folders"), [("--rate", "0.1,0.5", ["0.10", "50%"]), ("--snr", "15,20", ["15", "20.0"])]
)
def test_a_folders_name_is_read_as_a_number_and_a_label_names_its_column(cli, face, flag, values, folders):
    for folder, pixels in zip(folders, (noisy(face), noisy(noisy(face))), strict=True):
        write(f"d/{folder}/face.png", pixels)
    rows = cli("face.png", flag, values, "--stored", "d", "--labels", "Ours,Theirs", *QUICK[:4], "--json").reports
    assert [row["label"] for row in rows] == ["Ours", "Theirs"] * 2
    assert rows[1]["psnr_original"] == pytest.approx(psnr(face, noisy(face))) != rows[3]["psnr_original"]


@pytest.mark.parametrize(
    ("original", "file", "stored", "cause"),
    [
        ("a.png", "d/a.png", "d", "Crop the originals"),
        ("img_001.png", "d/img_002.png", "d", "no recovery"),
        ("d/a.png", "d/b.png", "d", "no recovery"),
        ("a.png", "d/a.png", "d/*net*", "no file matches"),
    ],
)
def test_what_does_not_match_is_refused(refused, face, original, file, stored, cause):
    write(original, face)
    write(file, face[:90])
    assert cause in refused(original, "--stored", stored)


def test_python_takes_a_folder_too(cli, colour):
    write("a.png", colour)
    write("net/a.png", noisy(colour))
    comparison = csimage.compare("a.png", K=None, solvers="linear", stored="net", gray=True, labels="Ours,Net")
    assert comparison.original.ndim == 2 and comparison["net"].label == "Net"
    assert comparison["net"].psnr_original > psnr(colour, noisy(colour))
    with pytest.raises(csimage.InputError, match="matched by name"):
        csimage.compare(colour, stored="net")
