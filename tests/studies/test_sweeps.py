"""Sweeps."""

import csv
import json
import shlex
import shutil
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from PIL import Image
from scipy import stats

import csimage
from csimage import InputError
from csimage.solvers import bp
from csimage.studies import comparisons


@pytest.fixture(scope="module")
def small(face):
    return face[:32, :32].copy()


def my_bp(A, y):
    return bp(A, y).x


def test_a_sweep_is_compare_at_each_point_and_goes_into_pandas(small):
    sweep = csimage.sweep(small, M=[16, 24], K=6, solvers=["fbp", my_bp], seeds=2)
    table = pd.DataFrame(sweep.rows).set_index(["M", "seed", "solver"])
    assert len(table) == 8
    assert table.psnr_original[24, 1, "fbp"] == csimage.compare(small, M=24, K=6, seed=1)["fbp"].psnr_original
    assert "K = 6" in sweep.plot().get_suptitle() and "2 seeds" in sweep.plot().get_suptitle()
    assert "K = 3M/8" in csimage.sweep(small, M=[16, 24], solvers="omp").plot().get_suptitle()


def test_tiles_and_whole_pictures_are_swept_together_by_their_rate(small):
    sweep = csimage.sweep([small, small.T], matrix=["gaussian", "walsh"], rate=0.25, snr=[None, 20], solvers="linear")
    assert {(row["M"], row["K"]) for row in sweep.rows} == {(16, None), (256, None)} and len(sweep.rows) == 8
    assert len(sweep.plot().axes[0].lines) == 2
    with pytest.raises(InputError, match="Give a rate"):
        csimage.sweep(small, matrix=["gaussian", "walsh"], M=20)


@pytest.mark.slow
def test_a_sweep_on_the_command_line_writes_its_files_resumes_and_survives_a_bad_picture(cli, monkeypatch):
    Path("bad.png").write_text("words")
    words = ["face.png", "bad.png", "--M", "16,24", "--K", 6, "--seeds", 2, "--solver", "omp", "--out", "."]
    done = cli(*words)
    assert done.status == 1 and "bad.png: not a picture" in done.err and "K = 6" in done.out
    first = Path("sweep.csv").read_text()
    assert len(list(csv.DictReader(first.splitlines()))) == 4 and Image.open("sweep.png").width > 700
    monkeypatch.setattr(comparisons, "run_comparison", pytest.fail)
    assert len(cli(*words, "--resume", "--json").reports) == 4 and Path("sweep.csv").read_text() == first


def test_bases_samplings_tiles_and_steps_are_swept(small):
    rows = csimage.sweep(small, rate=0.5, basis=["haar", "dct"], tile=[4, 8], solvers="omp").rows
    assert {(row["basis"], row["tile"], row["M"]) for row in rows} == {
        (b, t, t * t // 2) for b in ("haar", "dct") for t in (4, 8)
    }
    with pytest.warns(csimage.InputWarning, match="beta is not below alpha"):
        rows = csimage.sweep(small, alpha=[5, 10], beta=[4, 9], solvers="fbp").rows
    assert [(row["alpha"], row["beta"]) for row in rows] == [(5, 4), (10, 4), (10, 9)]
    assert rows[1]["psnr_original"] == csimage.compare(small, alpha=10, beta=4)["fbp"].psnr_original
    assert len(csimage.sweep(small, basis=csimage.basis("dct").tolist(), solvers="omp").rows) == 1


def test_a_sampling_without_randomness_has_no_spread_over_seeds(small):
    study = csimage.sweep(small, matrix="walsh", sampling=["zigzag", "random"], seeds=3, solvers="linear")
    assert [(row["n"], row["psnr_original_sd"] is None) for row in study.summary()] == [(1, True), (3, False)]
    assert "Seeds change nothing for walsh zigzag" in study._repr_html_()


def test_intervals_and_paired_differences_are_scipys_over_pictures_not_seeds(face):
    study = csimage.sweep([face[:32], face[32:64], face[64:]], seeds=2, solvers="fbp,bp")
    means = pd.DataFrame(study.rows).groupby(["solver", "image"]).psnr_original.mean()
    (ours, _), paired = study.summary(), study.differences()[0]
    assert (ours["n"], ours["psnr_original_sd"]) == (3, pytest.approx(means["fbp"].std()))
    interval = ours["psnr_original_ci_low"], ours["psnr_original_ci_high"]
    assert interval == pytest.approx(stats.ttest_1samp(means["fbp"], 0).confidence_interval())
    test = stats.ttest_rel(means["fbp"], means["bp"])
    assert (paired["ci_low"], paired["ci_high"]) == pytest.approx(test.confidence_interval())
    assert ("clearly" in paired["outcome"]) == (test.pvalue < 0.05)


def test_a_rate_of_recovery_has_wilsons_interval():
    study = csimage.study("rates", N=40, M=20, K=[8], trials=30, signal="gaussian", solvers="omp,fbp:precondition=yes")
    for row, summary in zip(study.rows, study.summary(), strict=True):
        wilson = stats.binomtest(round(30 * row["exact_rate"]), 30).proportion_ci(method="wilson")
        assert (summary["exact_rate_ci_low"], summary["exact_rate_ci_high"]) == pytest.approx(wilson, abs=1e-6)
    assert [row["preconditioned"] for row in study.rows] == [False, True]
    assert study.differences()[0]["difference"] == pytest.approx(
        study.rows[0]["exact_rate"] - study.rows[1]["exact_rate"]
    )


@pytest.mark.slow
def test_a_sweep_writes_what_a_paper_needs_and_can_be_repeated(cli, small):
    Image.fromarray(small).save(name := "[é]_50%&#中.png")
    done = cli(
        name, "--rate", "10%,50%", "--seeds", 2, "--solver", "fbp:4/3,bp", "--format", "pdf", "--pictures", "--out", "."
    )
    assert "0.0938" in done.out and "Paired differences over 2 seeds" in done.out
    assert b"/Type3" not in Path("sweep.pdf").read_bytes() and len(list(Path("sweep-pictures").iterdir())) == 8
    record, first = json.loads(Path("sweep.json").read_text()), pd.read_csv("sweep.csv")
    assert record["versions"]["numpy"] and "ssim_original_ci_high" in pd.read_csv("sweep-summary.csv")
    assert "earlier" not in cli(*shlex.split(record["command"])[1:]).err
    assert pd.read_csv("sweep.csv").drop(columns="seconds").equals(first.drop(columns="seconds"))
    assert Path("sweep.tex").read_text().isascii() and r"\_50\%\&\#" in Path("sweep.tex").read_text()
    if shutil.which("pdflatex"):
        document = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{sweep}\end{document}"
        subprocess.run(["pdflatex", "-halt-on-error", document], check=True, capture_output=True)


@pytest.mark.slow
def test_another_sweep_keeps_the_last_ones_results_and_says_where(cli):
    cli("face.png", "--M", "16,24", "--solver", "omp")
    before = Path("csimage-out/sweep.csv").read_bytes()
    assert "sweep-1" in cli("face.png", "--M", "16,20", "--solver", "omp").err
    assert (
        Path("csimage-out/earlier/sweep-1/sweep.csv").read_bytes()
        == before
        != Path("csimage-out/sweep.csv").read_bytes()
    )


def test_a_sweep_has_a_limit(refused):
    assert "over the limit of 100,000" in refused("face.png", "--seeds", 10**8)


def test_the_limit_counts_the_pictures_too(small, monkeypatch):
    monkeypatch.setattr("csimage.limits.RUNS", 3)
    with pytest.raises(InputError, match="is 4, over the limit of 3"):
        csimage.sweep([small, small.T], seeds=2, solvers="omp")


@pytest.mark.parametrize("content", [b"Monday: aligned the mirrors\n", b'["my", "list"]'])
def test_a_users_own_journal_moves_away_whole(cli, tmp_path, content):
    (tmp_path / "sweep.journal").write_bytes(content)
    assert cli("face.png", "--M", "24,32", "--solver", "omp", "--no-figure", "--out", tmp_path).status == 0
    assert [path.read_bytes() for path in tmp_path.glob("earlier/*/sweep.journal")] == [content]
