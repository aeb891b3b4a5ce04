import csv
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.special import expit

import csimage
from csimage.studies.journal import Runner
from csimage.studies.paper import phase, rates
from csimage.studies.paper.donoho_tanner import donoho_tanner
from csimage.studies.paper.trials import Method, Trials, methods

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


def test_basis_pursuit_meets_the_theory():
    curves, *_ = phase.phase(Runner(), {Method.parse("bp"): 25}, N=250, Ms=[75, 125, 175], signals=["gaussian"], seed=0)
    assert [row["rho_50"] for row in curves] == pytest.approx([0.291, 0.386, 0.499], abs=0.03)


def test_exact_rates_rank_the_solvers_as_the_paper_does():
    rows, _ = rates.rates(
        Runner(), methods("fbp:20/19,omp,bp"), N=256, M=100, Ks=[35], signals=["gaussian"], trials=150, seed=0
    )
    assert [row["exact_rate"] for row in rows] == pytest.approx([0.99, 0.90, 0.41], abs=0.12)


def test_step_sizes_as_counts_and_as_shares():
    assert [Method.parse(text).steps(100) for text in ("fbp", "fbp:20/17", "fbp:0.2/0.8", "fbp:5")] == [
        (20, 19),
        (20, 17),
        (20, 16),
        (5, 4),
    ]


@pytest.mark.parametrize("study", SMALL)
def test_each_study_writes_a_figure_and_the_same_numbers_for_any_jobs(cli, study):
    for jobs in (1, 2):
        assert cli("experiment", study, *SMALL[study], "--jobs", jobs, "--out", jobs).status == 0
    assert numbers(f"1/{study}.csv") == numbers(f"2/{study}.csv") != []
    assert Image.open(f"1/{study}.png").width > 700
    assert not list(Path("1").glob("*.journal"))


def test_the_image_study_is_compare_over_seeds(cli, face):
    cli("experiment", "image", "face.png", "--trials", 2, "--solver", "fbp:10/7", "--out", ".")
    expected = [
        csimage.compare(face, solvers=["fbp"], beta=7, seed=seed, precondition=form)
        for form in (False, True)
        for seed in (0, 1)
    ]
    assert [float(row["psnr_sparsified"]) for row in numbers("image.csv")] == [
        c["fbp"].psnr_sparsified for c in expected
    ]


def test_an_interrupted_study_resumes_where_it_stopped(cli, monkeypatch):
    words = ["experiment", "noise", *SMALL["noise"], "--jobs", 1]
    cli(*words, "--out", "whole")
    run, calls = Trials.run, []

    def counted(task):
        calls.append(task)
        if len(calls) == 6:
            raise MemoryError
        return run(task)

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
