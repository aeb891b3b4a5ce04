"""One picture gives the same numbers by every route, and every route shows them fairly."""

import csv
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import csimage

FIGURES = ("psnr_sparsified", "psnr_original", "ssim_original", "exact_fraction")


def table(path):
    with open(path, encoding="utf-8-sig") as stream:
        return list(csv.DictReader(stream))


@pytest.fixture(params=["grey.png", "transparent.png", "twelve-bit.pgm"])
def picture(request, cli, face, colour):
    Image.fromarray(face[:30, :37]).save("grey.png")
    Image.fromarray(np.dstack([colour, face])[:24, :24]).save("transparent.png")
    Path("twelve-bit.pgm").write_bytes(b"P5 32 32 4095\n" + (face[:32, :32].astype(int) * 16).astype(">u2").tobytes())
    return request.param


@pytest.mark.slow
def test_compare_a_batch_a_sweep_and_the_image_study_agree(cli, picture):
    flags = ["--solver", "fbp:4/3,bp", "--M", 28, "--K", 8, "--seed", 3]
    expected = csimage.compare(picture, solvers="fbp:4/3,bp", M=28, K=8, seed=3)
    assert expected.settings["peak"] == (4095 if picture.endswith("pgm") else 255)
    cli("experiment", "image", picture, *flags, "--trials", 1)
    study = [row for row in table("csimage-out/image.csv") if row["matrix"] == "gaussian"]
    routes = {
        "command": cli(picture, *flags, "--json").reports[0]["results"],
        "batch": cli("face.png", picture, *flags, "--json").reports[1]["results"],
        "sweep": cli(picture, *flags, "--seeds", 1, "--json").reports,
        "sweep in Python": csimage.sweep(picture, solvers="fbp:4/3,bp", M=28, K=8, seed=3).rows,
        "image study": [row for row in study if row["form"] == "preconditioned" or row["solver"] == "BP"],
    }
    for route, rows in routes.items():
        found = [[float(row[name]) for name in FIGURES] for row in rows]
        assert found == [[getattr(result, name) for name in FIGURES] for result in expected.results], route


@pytest.mark.slow
def test_one_exact_picture_makes_no_average_exact(cli):
    Path("both").mkdir()
    shutil.copy("face.png", "both")
    Image.new("L", (16, 16), 90).save("both/blank.png")
    pooled = csimage.compare("face.png", solvers="bp")["bp"].psnr_original + 10 * np.log10(2)
    batch, sweep = cli("both", "--solver", "fbp,bp").out, cli("both", "--solver", "fbp,bp", "--seeds", 1).out
    for text in (batch, sweep, Path("csimage-out/sweep.tex").read_text()):
        assert f"{pooled:.2f}" in text and "mean squared error" in text and "2 exact runs among 4" in text


@pytest.mark.slow
def test_under_noise_the_share_of_exact_tiles_is_not_shown(cli):
    words = ["--snr", 40, "--solver", "fbp,bp", "--format", "svg"]
    texts = [cli("face.png", *words).out, Path("csimage-out/face/comparison.svg").read_text("utf-8")]
    texts += [cli("face.png", "sample:text", *words).out, cli("face.png", *words, "--seeds", 2).out]
    texts += [Path("csimage-out", name).read_text("utf-8") for name in ("sweep.tex", "sweep.svg", "sweep-paired.csv")]
    assert not any("exact" in text for text in texts)
    mixed = cli("face.png", "--snr", "none,40", "--solver", "bp").out.splitlines()
    assert "–" in next(line for line in mixed if line.startswith("40"))
    assert "–" not in next(line for line in mixed if line.startswith("none"))


def test_a_sweep_of_nothing_but_bad_pictures_has_no_figure_to_show(cli):
    Path("cut.png").write_bytes(Path("face.png").read_bytes()[:500])
    done = cli("cut.png", "--M", "16,24", "--show")
    assert done.status == 2 and "truncated" in done.err and done.err.count("\n") == 1


def test_a_warning_is_in_the_report_and_is_given_again_on_resuming(cli):
    words = ["face.png", "--K", 24, "--solver", "fbp", "--json", "--resume"]
    for done in (cli(*words), cli(*words)):
        assert done.err.count("over K_max") == 1 and "over K_max" in done.reports[0]["warnings"][0]


@pytest.mark.slow
def test_labels_name_the_solvers_in_tables_and_figures_but_not_in_files(cli, face):
    words = ["face.png", "--solver", "fbp:4/3,bp", "--labels", "Ours,Baseline", "--format", "svg"]
    texts = [cli(*words).out, Path("csimage-out/face/comparison.svg").read_text("utf-8")]
    texts += [cli(*words[:1], "sample:text", *words[1:]).out, cli(*words, "--seeds", 2).out]
    cli("experiment", "image", *words, "--trials", 2)
    cli("experiment", "rates", *words[1:], "--N", 20, "--trials", 2)
    files = ("sweep.tex", "sweep.svg", "image.tex", "image.svg", "image-panels.svg", "rates.tex", "rates.svg")
    texts += [Path("csimage-out", name).read_text("utf-8") for name in files]
    texts += [csimage.compare(face, solvers="fbp:4/3,bp", labels=["Ours", "Baseline"])._repr_html_()]
    for text in (re.sub(r"One draw is no verdict.*", "", text) for text in texts):  # That line repeats the command.
        assert "Ours" in text and "Baseline" in text and "fbp:4/3" not in text and "FBP 4/3" not in text
    assert Path("csimage-out/face/bp.png").is_file()
    assert [(row["solver"], row["label"]) for row in table("csimage-out/sweep-summary.csv")] == [
        ("fbp:4/3", "Ours"),
        ("bp", "Baseline"),
    ]


@pytest.mark.slow
def test_resuming_redraws_a_figure_whose_labels_have_changed(cli):
    cli("face.png", "--solver", "bp", "--labels", "Old")
    assert "New" in cli("face.png", "--solver", "bp", "--labels", "New", "--resume").out


@pytest.mark.parametrize(
    ("labels", "cause"), [("A", "1 label for 2 solvers: fbp, bp"), ("A,A", "no two"), ("A,", "empty")]
)
def test_bad_labels_are_refused(refused, labels, cause):
    assert cause in refused("face.png", "--solver", "fbp,bp", "--labels", labels)


@pytest.mark.slow
def test_a_batch_moves_a_users_own_files_aside_and_overwrites_only_ours(cli):
    Path("face").mkdir()
    for name in ("summary.csv", "face/bp.png"):
        Path(name).write_text("mine")
    words = ["face.png", "sample:text", "--solver", "bp", "--out", "."]
    assert "earlier" in cli(*words).err
    assert Path("earlier/summary-1/summary.csv").read_text() == Path("earlier/face-1/bp.png").read_text() == "mine"
    assert cli(*words, "--seed", 1).err == ""


def test_explain_keeps_a_files_peak(cli, face, monkeypatch):
    Path("deep.pgm").write_bytes(b"P5 32 32 4095\n" + (face[:32, :32].astype(int) * 16).astype(">u2").tobytes())
    peaks = []

    def survey(pixels, sensor, m, options):
        peaks.append(m.peak)
        raise csimage.InputError("The figures take long, and are not needed.")

    monkeypatch.setattr("csimage.teaching.examples.survey", survey)
    cli("explain", "deep.pgm")
    assert peaks == [4095]
