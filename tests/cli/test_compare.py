import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import csimage
from csimage.io.pictures import read_picture


@pytest.mark.slow
def test_the_main_job_prints_a_table_and_writes_its_files(cli, face):
    done = cli("face.png", "--M", 32, "--K", 12)
    expected = csimage.compare(face, M=32, K=12)
    assert done.status == 0 and f"{expected['fbp'].psnr_sparsified:.2f} dB" in done.out
    folder = Path("csimage-out/face")
    assert sorted(os.listdir(folder)) == [
        "bp.png",
        "comparison.png",
        "fbp-adaptive.png",
        "fbp.png",
        "report.json",
        "sparsified.png",
    ]
    assert np.array_equal(Image.open(folder / "bp.png"), expected["bp"].image)


@pytest.mark.slow
def test_json_is_strict_and_equals_the_report(cli):
    (report,) = cli("--json", "face.png", "--solver", "fbp,fbp-adaptive").reports
    assert report == json.loads(Path("csimage-out/face/report.json").read_text())
    assert (report["image"], report["shape"]) == ("face.png", [96, 96])
    assert {"M": 32, "K": 12, "tile": 8, "seed": 0, "alpha": 10, "beta": 9, "k_max": 20}.items() <= report[
        "settings"
    ].items()
    plain, adaptive = report["results"]
    assert list(plain) == [
        "solver",
        "psnr_sparsified",
        "psnr_original",
        "ssim_original",
        "exact_fraction",
        "seconds",
        "preconditioned",
        "settings",
        "iterations",
        "mse",
        "code",
        "file",
    ]
    assert (adaptive["psnr_sparsified"], adaptive["exact_fraction"], Path(plain["file"])) == (
        None,
        1,
        Path("csimage-out/face/fbp.png"),
    )


@pytest.mark.slow
def test_without_sparsifying_shrink_joins_in(cli):
    (report,) = cli("compare", "face.png", "--K", "none", "--json").reports
    assert [result["solver"] for result in report["results"]] == ["fbp", "bp", "shrink"]
    assert report["sparsified_psnr"] is None and not os.path.exists("csimage-out/face/sparsified.png")


@pytest.mark.slow
@pytest.mark.parametrize(("dtype", "file"), [("u2", "omp.png"), ("f4", "omp.tif"), ("i2", "omp.tif")])
def test_depth_is_kept_and_an_unusual_peak_is_reported(cli, colour, dtype, file):
    np.save("deep.npy", colour.astype(dtype) * 16)
    done = cli("deep.npy", "--solver", "omp", "--json")
    assert "--peak" in done.err and read_picture(f"csimage-out/deep/{file}").pixels.dtype == dtype
    done = cli("deep.npy", "--solver", "omp", "--json", "--peak", 4080)
    assert done.err == "" and done.reports[0]["settings"]["peak"] == 4080
    assert done.reports[0]["results"][0]["psnr_original"] == pytest.approx(
        csimage.compare(colour, solvers="omp")["omp"].psnr_original
    )


@pytest.mark.parametrize("shape", [(1, 1), (1, 700), (129, 255, 4)])
def test_odd_shapes_get_a_figure(cli, shape):
    Image.fromarray(np.random.default_rng(0).integers(0, 256, shape, np.uint8)).save("odd.png")
    assert cli("odd.png", "--solver", "omp").status == 0
    assert read_picture("csimage-out/odd/omp.png").pixels.shape == shape


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--M", 65], "larger tile"),
        (["--K", 33], "Lower K"),
        (["--alpha", 5, "--beta", 5], "Lower beta to 4"),
        (["--tile", 12], "--basis dct"),
        (["--tile", 128], "--no-limits"),
        (["--tile", 12, "--basis", "dct", "--matrix", "hadamard"], "power of two"),
        (["--rate", 25], "0.25"),
        (["--rate", 0.5, "--M", 3], "not both"),
        (["--solver", "magic"], "lowrank"),
        (["--solver", "sp", "--K", "none"], "needs the sparsity K"),
        (["--K", "many"], "whole number or none"),
        (["--jobs", 0], "jobs"),
        (["--seed", -1], "seed"),
        (["--snr", "nan"], "snr"),
        (["--eps", -1], "eps"),
        (["--peak", 0], "peak"),
        (["--out", "face.png", "--solver", "omp"], "a file is in the way"),
        (["--colour"], "--help"),
    ],
)
def test_impossible_settings_get_one_message_that_says_how_to_mend_them(refused, words, cause):
    assert cause in refused("face.png", *words)
    assert os.listdir() == ["face.png"]


@pytest.mark.parametrize("name", ["nowhere.png", "sample:nothing"])
def test_a_missing_picture_names_the_samples(refused, name):
    message = refused(name)
    assert name in message and "sample:camera" in message


def test_an_input_is_never_overwritten(refused, face):
    os.mkdir("omp")
    os.rename("face.png", "omp/omp.png")
    assert "one of the inputs" in refused("omp/omp.png", "--solver", "omp", "--out", ".")
    assert np.array_equal(Image.open("omp/omp.png"), face)


def test_help_imports_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "csimage", "--help"], capture_output=True, text=True
    )
    assert done.returncode == 0 and "--no-precondition" in done.stdout and "experiment" in done.stdout
    assert not [name for name in ("numba", "matplotlib", "scipy", "skimage") if name in done.stderr]


@pytest.mark.slow
def test_explain_writes_figures_and_an_animation(cli, refused):
    assert cli("explain", "face.png", "--K", 3, "--at", 4, 5, "--out", "slides", "--format", "svg").status == 0
    assert "phase transition" in Path("slides/phase.svg").read_text()
    assert sorted(name for name in os.listdir("slides") if not name.endswith(".svg")) == [
        "coefficients.png",
        "denoising.png",
        "fbp.gif",
        "phase.png",
        "scenes.png",
        "sinusoids.png",
        "sparsity.png",
        "tile.png",
        "transforms.png",
        "why-l1.png",
        "why-random.png",
    ]
    assert Image.open("slides/fbp.gif").n_frames == 1 + 2 * 3
    assert "no tile at row 12" in refused("explain", "face.png", "--at", 12, 0)


@pytest.mark.slow
def test_explain_names_the_form_that_ran_under_noise(cli):
    assert cli("explain", "face.png", "--snr", 30, "--out", "slides", "--format", "svg").status == 0
    assert any("FBP and OMP: best of both" in path.read_text("utf-8") for path in Path("slides").glob("*.svg"))


@pytest.mark.parametrize(
    ("words", "meant"),
    [
        (["expain", "face.png"], "`csimage explain`"),
        (["face.png", "--solver", "fbp", "bp"], "--solver fbp,bp"),
        (["face.png", "--M", 16, 24], "--M 16,24"),
        (["face.png", "--m", 16], "--M?"),
        (["face.png", "--solvers", "bp"], "--solver?"),
        (["face.png", "--grey"], "--gray?"),
        (["face.png", "-o", "x"], "--out?"),
        (["measure", "face.png", "--out", "m.npz"], "-o?"),
    ],
)
def test_a_slip_gets_a_suggestion(refused, words, meant):
    assert f"Did you mean {meant}" in refused(*words)


def test_help_per_cent_and_capitals_are_understood(cli, capsys):
    settings = cli("face.png", "--rate", "25%", "--basis", "Haar", "--solver", "OMP", "--json").reports[0]["settings"]
    assert (settings["M"], settings["basis"]) == (16, "haar")
    with pytest.raises(SystemExit):
        cli("help", "recover")
    assert "--plan" in capsys.readouterr().out


def test_the_missing_bridge_says_where_to_get_it(refused):
    assert "Set14" in refused("bridge.png", "--M", 32, "--K", 12)


@pytest.mark.slow
def test_a_k_over_k_max_is_pointed_out(cli):
    assert "fbp stops at 40. --k-max" in cli("face.png", "--M", 64, "--K", 44, "--solver", "fbp").err
    assert cli("face.png", "--M", 64, "--K", 44, "--solver", "fbp", "--k-max", 64).err == ""


def test_an_exact_recoverys_file_equals_the_sparsified_one(camera):
    comparison = csimage.compare(camera, solvers="fbp-adaptive")
    assert np.array_equal(comparison.results[0].image, comparison.sparsified)


@pytest.mark.slow
def test_a_pipe_in_cp1252_gets_symbols_spelled_out(cli):
    command = [sys.executable, "-m", "csimage", "measure", "face.png", "-o", "m.npz"]
    done = subprocess.run(command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"})
    assert "8×8 tiles, M = 32 of 64 (Gaussian Phi," in done.stdout.decode("cp1252")


def test_measure_takes_jobs_and_says_which_side_is_which(cli):
    for matrix in ("gaussian", "scrambled"):
        done = cli("measure", "sample:text", "-o", "m.npz", "--matrix", matrix, "--jobs", 2)
        assert "448×172 pixels (width × height)" in done.out
    assert "172×448 pixels (height × width)" in cli("recover", "m.npz", "-o", "o.png", "--solver", "least-squares").out
