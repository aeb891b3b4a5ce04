import csv
import re
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.special import expit

import csimage
from csimage.solvers.transition import donoho_tanner
from csimage.studies.paper import curves, phase
from csimage.studies.paper.methods import Method, methods
from csimage.studies.paper.trials import Ensemble, Trials
from csimage.studies.runner import Runner

SMALL = {
    "rates": ["--N", 40, "--trials", 3],
    "noise": ["--N", 40, "--trials", 3],
    "phase": ["--N", 30, "--M", "10,20", "--trials", 4, "--signal", "cars"],
    "image": ["face.png", "--trials", 2],
}


def numbers(path):
    with open(path, encoding="utf-8") as stream:
        return [{key: value for key, value in row.items() if key != "seconds"} for row in csv.DictReader(stream)]


def test_the_donoho_tanner_curve():
    assert donoho_tanner([0.3, 0.5, 0.7]) == pytest.approx([0.291, 0.386, 0.499], abs=0.001)


def test_the_logistic_fit_finds_a_planted_transition():
    rho, trials = np.linspace(0.2, 0.6, 5), np.full(5, 1000)
    assert phase.half_way(rho, trials * expit((0.37 - rho) * 30), trials) == pytest.approx(0.37, abs=1e-3)
    assert phase.half_way(rho, trials * (rho < 0.35), trials) == pytest.approx(0.35, abs=0.02)
    assert (phase.half_way(rho, trials, trials), phase.half_way(rho, 0 * trials, trials)) == (0.6, 0.2)


@pytest.mark.slow
def test_basis_pursuit_meets_the_theory():
    curves, *_ = phase.phase(
        Runner(), {Method.parse("bp"): 25}, Ensemble(N=250, signals=["gaussian"], seed=0), Ms=[75, 125, 175]
    )
    assert [row.rho_50 for row in curves] == pytest.approx([0.291, 0.386, 0.499], abs=0.03)


@pytest.mark.slow
def test_exact_rates_rank_the_solvers_as_the_paper_does():
    rows, *_ = curves.rates(
        Runner(),
        methods("fbp:20/19,omp,bp"),
        Ensemble(N=256, signals=["gaussian"], seed=0),
        Ms=[100],
        Ks=[35],
        trials=150,
    )
    assert [row.exact_rate for row in rows] == pytest.approx([0.99, 0.90, 0.41], abs=0.12)


def test_step_sizes_as_counts_and_as_shares():
    assert [Method.parse(text).steps(100) for text in ("fbp", "fbp:20/17", "fbp:0.2/0.8", "fbp:5")] == [
        (20, 19),
        (20, 17),
        (20, 16),
        (5, 4),
    ]


@pytest.mark.slow
@pytest.mark.parametrize("study", SMALL)
def test_each_study_writes_a_figure_and_the_same_numbers_for_any_jobs(cli, study):
    for jobs in (1, 2):
        assert cli("experiment", study, *SMALL[study], "--jobs", jobs, "--out", jobs).status == 0
    assert numbers(f"1/{study}.csv") == numbers(f"2/{study}.csv") != []
    assert Image.open(f"1/{study}.png").width > 700
    assert not list(Path("1").glob("*.journal"))


@pytest.mark.slow
def test_the_image_study_runs_three_variants_and_draws_the_papers_panels(cli, face):
    done = cli("experiment", "image", "face.png", "--trials", 2, "--pictures", "--out", ".")
    rows = [row for row in numbers("image.csv") if row["solver"] == "FBP 10/7"]
    variants = {
        "to the letter": {"precondition": False},
        "orthonormal rows": {"precondition": False, "matrix": "orthonormal"},
        "preconditioned": {},
    }
    assert [(row["form"], float(row["psnr_sparsified"])) for row in rows] == [
        (form, csimage.compare(face, solvers="fbp:10/7", seed=seed, **how).results[0].psnr_sparsified)
        for form, how in variants.items()
        for seed in (0, 1)
    ]
    assert len(list(Path("image-pictures").iterdir())) == len(numbers("image.csv")) == 2 * (3 * 3 + 2 + 1)
    assert Image.open("image-panels.png").width > 700 and " --" not in done.out + done.err
    example = csimage.study("image", image=face, trials=1).example
    assert [result.solver for result in example.results] == ["BP", "FBP 10/7", "FBP 10/9"]
    assert (example.settings["matrix"], example.settings["precondition"]) == ("orthonormal", False)


@pytest.mark.slow
def test_the_image_study_advises_only_flags_that_it_takes(cli, face):
    np.save("deep.npy", face[:16, :16].astype(np.uint16) * 16)
    words = ["experiment", "image", "deep.npy", "--trials", 1, "--solver", "omp", "--K", 24]
    assert re.findall(r"--[\w-]+", (warned := cli(*words).err)) == ["--peak"] and "over K_max" in warned
    assert "--peak" not in cli(*words, "--peak", 4095).err
    assert {row["peak"] for row in numbers("csimage-out/image.csv")} == {"4095.0"}


@pytest.mark.slow
def test_orthonormal_rows_reproduce_the_papers_bridge(shared):
    """The paper has 32.5 dB for its one draw, and about 83 % of its panel's tiles are exact."""
    study = csimage.sweep(
        shared / "walkbridge.png", matrix="orthonormal", solvers="fbp:10/9", precondition=False, seeds=20
    )
    (found,) = study.summary()
    assert found["psnr_sparsified_mean"] == pytest.approx(31.7, abs=0.2)
    assert found["exact_fraction_mean"] == pytest.approx(0.80, abs=0.01)
    assert max(row["psnr_sparsified"] for row in study.rows) > 32.5


@pytest.mark.slow
def test_an_interrupted_study_resumes_where_it_stopped(cli, monkeypatch):
    words = ["experiment", "noise", *SMALL["noise"], "--jobs", 1]
    cli(*words, "--out", "whole")
    run, calls = Trials.run, []

    def counted(task, progress):
        calls.append(task)
        if len(calls) == 6:
            raise MemoryError
        return run(task, progress)

    monkeypatch.setattr(Trials, "run", counted)
    assert cli(*words, "--out", "parts").status == 2
    with open("parts/noise.journal", "a") as journal:
        journal.write('\n["cut sho')
    assert "Resuming" in cli(*words, "--out", "parts").err
    assert len(calls) == 16 + 1 and numbers("parts/noise.csv") == numbers("whole/noise.csv")


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["rates", "--M", 300], "cannot exceed N"),
        (["rates", "--K", "10,200"], "cannot exceed M"),
        (["rates", "--solver", "shrink"], "need sparse solvers"),
        (["rates", "--solver", "fbp:5/9"], "beta"),
        (["noise", "--trials", 0], "trials"),
        (["phase", "--K", 3], "no use"),
        (["phase", "--signal", "pink"], "cars"),
    ],
)
def test_impossible_studies_are_refused(refused, words, cause):
    assert cause in refused("experiment", *words)
