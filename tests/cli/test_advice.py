"""What the terminal tells a newcomer: who won, what to try next, and which settings cannot be meant."""

import os
import shlex
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage import limits
from csimage.plots import comparison
from csimage.reports.verdict import verdict

pytestmark = pytest.mark.skipif(os.name == "nt", reason="the commands are split as a POSIX shell would")


@pytest.fixture(autouse=True)
def plain_command(monkeypatch):
    monkeypatch.delenv("CSIMAGE_COMMAND", raising=False)


def suggested(done, start="For a better picture"):
    lines = [line for line in done.out.splitlines() if line.startswith(start)]
    return shlex.split(lines[0].partition(": csimage ")[2]) if lines else None


ONLY_FBP = "Of those two, only fbp was preconditioned."


def scored(K=12, matrix="gaussian", **scores):
    results = [
        {"solver": name, "psnr_sparsified": psnr, "psnr_original": psnr, "exact_fraction": exact}
        | dict.fromkeys(["ssim_original", "seconds", "iterations", "mse"])
        | {"settings": {"form": "preconditioned" if name == "fbp" else None}, "preconditioned": name == "fbp"}
        for name, (psnr, exact) in scores.items()
    ]
    return {"settings": {"K": K, "M": 32, "peak": 255, "tile": 8, "matrix": matrix, "snr": None}, "results": results}


@pytest.mark.parametrize(
    ("report", "start", "end"),
    [
        (scored(a=(30, 0.5), b=(None, 1)), "b won this draw by PSNR against the sparsified picture", "error)."),
        (scored(a=(30, 0.8), b=(31, 0.6)), "b won this draw", ", but a got more tiles exact."),
        (scored(a=(30.001, 0.6), b=(30.002, 0.6), c=(9, 0)), "a and b tied for this draw", "error)."),
        (scored(None, "own", a=(30, 0), b=(20, 0)), "a won by PSNR against the original", "error)."),
        (scored(a=(30, 0)), "A higher PSNR is better", "error."),
        (scored(bp=(31, 0), fbp=(30, 0), c=(40, 0)), "c won", f"bp is 1.00 dB ahead of fbp. {ONLY_FBP}"),
        (
            scored(fbp=(None, 1), bp=(30, 0.5)),
            "fbp won",
            f"bp is not; fbp has 100 % of the tiles exact, and bp 50.0 %. {ONLY_FBP}",
        ),
    ],
)
def test_the_verdict_names_the_winner_the_measure_and_the_decibel(report, start, end):
    sentence = verdict(report)
    assert sentence.startswith(start) and sentence.endswith(end) and "3 dB" in sentence


@pytest.mark.slow
def test_the_suggested_command_gives_a_better_picture_and_is_the_last(cli):
    os.rename("face.png", "my face.png")
    first = cli("my face.png", "--rate", "25%", "--snr", 50, "--gray")
    assert len(first.out.split("\n\n")[-1].splitlines()) <= 5  # with the line on the files
    before = cli("my face.png", "--rate", "25%", "--snr", 50, "--K", "none", "--json").reports[0]
    after = cli(*suggested(first), "--json").reports[0]
    assert (after["settings"]["rate"], after["settings"]["snr"]) == (0.25, 50)
    assert after["results"][0]["psnr_original"] > 2 + max(one["psnr_original"] for one in before["results"])
    assert suggested(cli(*suggested(first))) is None
    assert suggested(first, "One draw") == ["my face.png", "--rate", "25%", "--snr", "50", "--gray", "--seeds", "20"]


def test_the_suggestion_keeps_an_own_matrix_and_the_tiles_of_a_huge_picture(cli, monkeypatch):
    np.save("phi.npy", np.random.default_rng(0).standard_normal((20, 64)))
    quick, best = ["--solver", "omp", "--no-figure"], ["--K", "none", "--solver", "lowrank"]
    assert suggested(cli("face.png", "--phi", "phi.npy", *quick)) == ["face.png", "--phi", "phi.npy", *best]
    monkeypatch.setattr(limits, "WHOLE_PIXELS", 100)
    assert suggested(cli("face.png", "--M", 20, *quick)) == ["face.png", "--M", "20", *best]


def test_nothing_better_is_suggested_for_an_exact_recovery(cli):
    assert suggested(cli("face.png", "--M", 64, "--K", "none", "--solver", "bp", "--no-figure")) is None


def test_a_command_is_suggested_as_this_one_was_started(cli, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["/lib/csimage/__main__.py"])
    monkeypatch.setattr(sys, "orig_argv", ["python3"])
    assert ": python3 -m csimage face.png" in cli("face.png", "--solver", "omp", "--no-figure").out
    monkeypatch.setenv("CSIMAGE_COMMAND", "uv run start.py")
    assert ": uv run start.py face.png" in cli("face.png", "--solver", "omp", "--no-figure").out


def test_the_table_is_printed_once_and_before_the_figure_is_drawn(cli, capsys, monkeypatch):
    printed = []
    monkeypatch.setattr(
        comparison, "comparison_files", lambda *_: printed.append(capsys.readouterr().out) or {"comparison.png": b""}
    )
    assert "SSIM" not in cli("face.png", "--solver", "omp").out and "SSIM" in printed[0]
    assert cli("face.png", "--solver", "omp", "--resume").out.count("SSIM") == 1 == len(printed)


@pytest.mark.slow
def test_without_a_figure_none_is_left_from_other_settings_and_resuming_draws_it(cli, refused):
    figure = Path("csimage-out/face/comparison.png")
    cli("face.png", "--solver", "omp")
    assert cli("face.png", "--solver", "omp", "--M", 20, "--no-figure").status == 0 and not figure.exists()
    assert cli("face.png", "--solver", "omp", "--M", 20, "--resume").status == 0 and figure.exists()
    assert "--show" in refused("face.png", "--no-figure", "--show")
    assert "--format" in refused("face.png", "--no-figure", "--format", "pdf", "--seeds", 2)


@pytest.mark.parametrize(
    ("side", "settings", "advice"),
    [
        (16, {"solvers": "tv,linear"}, "--K none"),
        (16, {"solvers": "tv", "K": 12}, None),
        (16, {"solvers": "tv", "K": None}, None),
        (16, {"solvers": "tv,omp"}, None),
        (96, {"solvers": "least-squares", "matrix": "designed", "M": 32}, "--rate 25%"),
        (16, {"solvers": "least-squares", "matrix": "designed", "M": 32}, None),
        (96, {"solvers": "least-squares", "matrix": "designed", "rate": 0.003}, None),
        (512, {"solvers": "least-squares", "matrix": "scrambled", "M": 2000}, None),
    ],
)
def test_only_settings_that_cannot_be_meant_get_a_warning(camera, side, settings, advice):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        csimage.compare(camera[:side, :side], **settings)
    assert [advice in str(warning.message) for warning in caught] == ([True] if advice else [])


def test_a_tile_that_haar_does_not_fit_is_led_to_the_picture_as_it_is(cli, refused):
    np.save("phi.npy", np.random.default_rng(0).standard_normal((10, 36)))
    words = ["face.png", "--phi", "phi.npy", "--solver", "linear,omp", "--no-figure"]
    assert "--basis dct --K none" in refused(*words)
    assert cli(*words, "--basis", "dct", "--K", "none").status == 0
    assert "--K none" not in refused(*words, "--K", 3)


def test_every_panel_starts_with_its_psnr_against_the_original(face):
    found = csimage.compare(face, solvers="omp")
    notes = [text.get_text() for text in found.plot().axes[0].texts if "against" in text.get_text()]
    assert [note.splitlines()[0] for note in notes] == [
        f"{psnr:.2f} dB against original" for psnr in (found.sparsified_psnr, found["omp"].psnr_original)
    ]
    assert f"{found['omp'].psnr_sparsified:.2f} dB against sparsified" in notes[1]


@pytest.mark.parametrize("more", [[], ["sample:text"], ["--seeds", 2]])
@pytest.mark.parametrize(("M", "has_exact_tiles"), [(16, False), (64, True)])
def test_tables_of_a_picture_as_it_is_have_exact_tiles_only_if_there_are_some(cli, more, M, has_exact_tiles):
    done = cli("face.png", *more, "--M", M, "--K", "none", "--solver", "bp", "--no-figure")
    assert ("exact" in done.out) == has_exact_tiles
    if "--seeds" in more:
        assert ("exact" in Path("csimage-out/sweep.tex").read_text()) == has_exact_tiles
        assert "exact_fraction" in Path("csimage-out/sweep.csv").read_text()


def test_the_verdict_goes_by_the_psnr_against_what_was_measured():
    report = scored(a=(30, 0), b=(31, 0))
    report["results"][0]["psnr_original"] = 40
    assert verdict(report).startswith("b won")
    report["settings"]["K"] = None
    assert verdict(report).startswith("a won")
