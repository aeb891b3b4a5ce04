"""Every solver, ours or a user's, owns its parameters, and can have the same information and the same help."""

import csv
import json
import subprocess
import sys
import time
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from reference import hard_threshold, highs_bp, least_squares, spread, textbook_omp

import csimage
from csimage.engine import clock
from csimage.methods.solver import Solver
from csimage.methods.table import SOLVERS
from csimage.reports.columns import column_of


@pytest.fixture(scope="module")
def small(face):
    return face[:32, :32].copy()


def warned(run):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = run()
    return found, [str(warning.message) for warning in caught]


def first_atom(A, y):
    """A poor answer that is not zero."""
    return np.eye(A.shape[1])[0]


def scaled(A, y, *, alpha=0.1, gain=1.0, normalize=True, eps=1e-6):
    """As one of ours would be written."""
    return replace(csimage.solvers.omp(A, y, eps=eps), x=alpha * gain * csimage.solvers.omp(A, y, eps=eps).x)


def test_a_new_solvers_alpha_is_its_own(small, monkeypatch):
    solver = Solver("scaled", "Scaled", "unused")
    monkeypatch.setitem(SOLVERS, "scaled", solver)
    load = Solver.load
    monkeypatch.setattr(Solver, "load", lambda self: scaled if self.where == "unused" else load(self))
    found = csimage.compare(small, solvers="scaled,scaled:alpha=0.5:gain=2,fbp", alpha=4)
    assert [result.settings["alpha"] for result in found.results] == [0.1, 0.5, 4] and found.settings["alpha"] == 4
    assert found.results[0].settings["gain"] == 1 and found.results[1].exact_fraction > 0.5
    rows = csimage.study("rates", solvers="scaled,scaled:alpha=1", N=40, K=2, trials=2, signal="cars").rows
    assert [(row["solver"], row["alpha"], row["gain"], row["exact_rate"]) for row in rows] == [
        ("SCALED", 0.1, 1, 0),
        ("scaled:alpha=1", 1, 1, 1),
    ]


@pytest.mark.parametrize(
    ("settings", "form"),
    [
        ({"precondition": True}, "preconditioned"),
        ({"normalize": True}, "preconditioned"),
        ({"precondition": False, "normalize": True}, "normalised"),
        ({"precondition": True, "normalize": False}, "whitened"),
    ],
)
def test_a_textbook_omp_equals_ours_in_every_form(small, settings, form):
    solvers = [csimage.solver("omp", **settings), csimage.solver(textbook_omp, **settings)]
    (ours, theirs), messages = warned(lambda: csimage.compare(small, solvers=solvers).results)
    assert ours.settings["form"] == theirs.settings["form"] == form and messages == []
    assert np.array_equal(ours.image, theirs.image) and ours.iterations == theirs.iterations > 10


def test_a_textbook_omp_gives_our_rows_under_noise(small):
    def rows(study, solver):
        return [[row[key] for key in keys] for row in study.rows if row["solver"] == solver]

    keys = ("distortion_db", "iterations", "k_max")
    study, messages = warned(lambda: csimage.study("noise", solvers=["omp", textbook_omp], N=60, trials=4))
    np.testing.assert_allclose(rows(study, "OMP"), rows(study, "textbook_omp"))
    keys = ("psnr_original", "iterations")
    sweep = csimage.sweep(small, snr=[20, 40], solvers=["omp", textbook_omp], precondition=False)
    np.testing.assert_allclose(rows(sweep, "omp"), rows(sweep, "textbook_omp"))
    assert messages == []


def test_a_whitened_solver_is_told_the_noise_that_it_meets(small):
    told = []

    def listen(A, y, K, sigma, eps):
        told.append((np.linalg.norm(y), sigma))
        assert K == 5 and eps == pytest.approx(min(1, sigma / np.linalg.norm(y)))
        return first_atom(A, y)

    m = csimage.measure(small, K=5, snr=20)
    noise = replace(m, y=m.noise * np.random.default_rng(0).standard_normal((400, 32)), shape=(160, 160))
    csimage.recover(noise, solver=csimage.solver(listen, precondition=True), jobs=1)
    norms, sigmas = np.sqrt(
        np.mean(np.square(sorted(told, key=lambda one: one[1])).reshape(2, 400, 2), axis=1)
    ).T  # for each form
    assert norms == pytest.approx(sigmas, rel=0.03) and sigmas[0] != pytest.approx(sigmas[1], rel=0.1)


def test_bp_with_unit_columns_minimises_the_weighted_norm(small):
    m = csimage.measure(small[:8], K=12, M=24)
    A = m.phi @ m.psi
    lengths = np.linalg.norm(np.linalg.qr(A.T)[0], axis=1)  # of the columns, once the rows are orthonormal
    expected = np.hstack([(m.psi @ (highs_bp(A / lengths, y) / lengths)).reshape(8, 8) for y in m.y])
    np.testing.assert_allclose(csimage.recover(m, solver="bp:normalize=yes").image, expected, atol=1e-4)


def test_on_a_small_whole_picture_the_wrapper_gives_unit_columns(small):
    def check(A, y):
        assert np.linalg.norm(A @ np.eye(64), axis=0) == pytest.approx(1)
        return csimage.solvers.bp(A, y)

    found = csimage.compare(small[:8, :8], matrix="scrambled", K=4, solvers=csimage.solver(check, normalize=True))
    assert found.results[0].psnr_sparsified > 100


def poor(A, y):
    return first_atom(A, y)


def capital(A, y, K=3):
    assert K == 3
    return first_atom(A, y)


def with_own_sigma(A, y, sigma=0.5):
    assert sigma == 0.5
    return first_atom(A, y)


def with_everything(A, y, k, eps, precondition=False):
    return first_atom(A, y)


def with_any_keyword(A, y, **keywords):
    assert keywords == {"precondition": True}
    assert np.linalg.norm(A, axis=0).max() < 0.5
    return first_atom(A, y)


@pytest.mark.parametrize(
    ("solvers", "settings", "note", "advice"),
    [
        (["sp", poor], {"precondition": False}, "sp was told K, and poor was not.", "parameter k"),
        (["bp", poor], {"snr": 30}, "bp was told the noise level, and poor was not.", "eps"),
        (["omp", poor], {}, "omp was preconditioned, and poor was not.", ":precondition=yes"),
        ([capital], {}, "capital was not told K, and keeps its default K = 3.", "no default"),
        ([with_own_sigma], {"snr": 30}, "keeps its default sigma = 0.5.", "no default"),
        (["bp", poor, with_own_sigma], {}, None, None),
        ([capital], {"K": None}, None, None),
        ([csimage.solver(capital, K=3)], {}, None, None),
        (["sp:k=3", poor], {"precondition": False}, None, None),
        (["omp", csimage.solver(poor, precondition=False)], {}, None, None),
        (["omp", csimage.solver(with_any_keyword, precondition=True)], {}, None, None),
        (["sp", with_everything], {"snr": 30, "precondition": False}, None, None),
        (["sp", with_everything], {}, "sp was preconditioned, and with_everything was not.", ":precondition=yes"),
        (["fbp", csimage.solvers.fbp], {}, "fbp was preconditioned, and fbp-2 was not.", ":precondition=yes"),
        (["fbp", csimage.solver(csimage.solvers.fbp, precondition=True)], {}, None, None),
        (["fbp", partial(csimage.solvers.fbp, precondition=True)], {}, None, None),
    ],
)
def test_just_an_uneven_contest_gets_a_warning_and_a_note(small, solvers, settings, note, advice):
    comparison, messages = warned(lambda: csimage.compare(small, solvers=solvers, **settings))
    assert [note in text and advice in text for text in messages] == ([True] if note else [])
    if note:
        sweep, again = warned(lambda: csimage.sweep(small, solvers=solvers, seeds=2, **settings))
        assert note in comparison.report()["notes"][-1] and note in sweep._repr_html_() and again == messages


def htp(A, y, k):
    x = np.zeros(A.shape[1])
    for _ in range(20):
        support = np.flatnonzero(hard_threshold(x + A.T @ (y - A @ x), k))
        x = spread(len(x), support, least_squares(A, y, support))
    return x


@pytest.mark.parametrize(
    ("solver", "is_warned"),
    [(htp, True), (csimage.solver(htp, normalize=True), False), (textbook_omp, False), (poor, False)],
)
def test_a_study_warns_just_of_a_solver_that_unit_columns_would_save(solver, is_warned):
    _, messages = warned(lambda: csimage.study("rates", solvers=solver, K=10, trials=1, signal="cars"))
    assert ["normalize=yes" in text for text in messages] == ([True] if is_warned else [])


@pytest.mark.parametrize("size", [1e8, 1e200, 1e308])
def test_a_solver_that_diverges_is_said_to_and_is_never_exact(cli, size):
    Path("mine.py").write_text(f"import numpy as np\ndef wild(A, y):\n    return np.full(A.shape[1], {size})\n")
    words = ["face.png", "--solver", "bp,mine.py:wild", "--no-figure"]
    done = cli(*words)
    result = json.loads(Path("csimage-out/face/report.json").read_text())["results"][1]
    assert -200 <= result["psnr_sparsified"] < -50 and "bp won" in done.out
    for run in (done, cli(*words, "--seeds", 2), cli("experiment", "noise", *words[1:3], "--N", 20, "--trials", 2)):
        assert run.status == 0 and "wild diverged" in run.err and "wild diverged" in run.out
        assert not [line for line in run.out.splitlines() if line.startswith("wild") and "exact" in line]


def test_a_poor_answer_is_no_divergence(small):
    assert warned(lambda: csimage.compare(small, solvers=[poor, lambda A, y: -3 * np.linalg.lstsq(A, y)[0]]))[1] == []


@pytest.mark.slow
def test_prints_stay_out_of_the_json_and_each_warning_is_told_once(cli):
    Path("mine.py").write_text(
        "import os, warnings\nprint('loading')\n"
        "def solve(A, y):\n"
        "    print('solving'); os.write(1, b'as compiled code does')\n"
        "    warnings.warn(f'the gap is {y[0]}', UserWarning)\n"
        "    return A.T @ y\n"
    )
    command = [sys.executable, "-m", "csimage", "face.png", "--solver", "mine.py:solve", "--json", "--no-figure"]
    done = subprocess.run(command, input="", capture_output=True, text=True)
    assert json.loads(done.stdout)["results"][0]["solver"] == "solve"
    assert done.stderr.count("solving") == 144 and "loading" in done.stderr
    assert done.stderr.count("the gap is") == 1 and "line 5 of mine.py, 144 times" in done.stderr


def test_compiling_is_left_out_of_a_studys_times(monkeypatch):
    ticks = [0.0]
    monkeypatch.setattr(clock, "thread_clock", lambda: lambda: ticks[0])

    def compiles(A, y):
        ticks[0] += 1
        with clock.compiling():
            ticks[0] += 100
        return first_atom(A, y)

    monkeypatch.setattr(time, "perf_counter", lambda: 0.0)
    (row,) = csimage.study("rates", solvers=compiles, N=20, K=2, trials=2, signal="cars", jobs=1).rows
    assert row["seconds"] == pytest.approx(1)


def shrunk(A, y, gain=1.0, rate=0.0, weights=1.0):
    return gain * weights * csimage.solvers.omp(A, y).x


def test_a_setting_may_be_any_object(small):
    solver = csimage.solver(shrunk, gain=np.float32(2), weights=np.full(64, 0.5))
    first, second = csimage.compare(small, solvers=[solver, shrunk]).results
    assert first.solver == "shrunk:gain=2.0" and np.array_equal(first.image, second.image)
    with pytest.raises(csimage.InputError, match="no setting 'wieghts'"):
        csimage.solver(shrunk, wieghts=np.ones(64))


def test_a_sweep_varies_a_parameter_in_each_solver_that_has_it(small):
    found = csimage.sweep(small, solvers=[shrunk, "bp"], vary={"gain": [0.5, 1], "rate": [3]}, rate=0.5)
    assert [(row["solver"], row["gain"], row["solver_rate"], row["rate"]) for row in found.rows] == [
        row for gain in (0.5, 1) for row in [("shrunk", gain, 3, 0.5), ("bp", None, None, 0.5)]
    ]
    alone = csimage.compare(small, solvers=csimage.solver(shrunk, gain=0.5)).results[0]
    assert found.rows[0]["psnr_original"] == alone.psnr_original < found.rows[2]["psnr_original"]
    assert found.plot().axes[0].get_xlabel() == "gain" and found.summary()[0]["gain"] == 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "sizes"),
    [
        ("rates", ["--N", 40, "--K", "3,6"]),
        ("noise", ["--N", 40]),
        ("phase", ["--N", 30, "--M", "10,20"]),
        ("image", ["face.png"]),
    ],
)
def test_a_study_varies_a_parameter_with_a_column_and_an_axis(cli, study, sizes):
    def rows(*words):
        done = cli("experiment", study, *sizes, "--trials", 2, "--format", "svg", *words)
        assert done.status == 0, done.err
        with open(f"csimage-out/{study}.csv", encoding="utf-8-sig") as stream:
            return [row | {"seconds": 0, "solver": 0} for row in csv.DictReader(stream)], done.out

    varied, printed = rows("--solver", "fbp,bp", "--vary", "alpha=2,4")
    assert "alpha" in printed and "0.2M" not in printed
    assert (">alpha<" if study != "image" else "alpha 4") in Path(f"csimage-out/{study}.svg").read_text("utf-8")
    assert [row for row in varied if row["alpha"] == "4"] == [
        row for row in rows("--solver", "fbp:4,bp")[0] if row["alpha"]
    ]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vary", "gian=1,2", "--solver", "omp"], "Open to vary are: k_max"),
        (["--vary", "k_max=4,8", "--solver", "omp:k_max=3"], "already sets it"),
        (["--vary", "k_max"], "NAME=A,B"),
        (["--vary", "k_max=4,many"], "k_max must be a whole number"),
        (["--vary", "eps=nan"], "finite"),
        (["--vary", "alpha=2,3", "--alpha", 4], "both set and varied"),
        (["--vary", "k_max=2", "--vary", "k_max=3"], "twice"),
    ],
)
def test_what_cannot_be_varied_is_refused(refused, words, cause):
    assert cause in refused("face.png", *words)


def test_no_parameter_can_take_a_column_that_means_something_else(small):
    sweep = csimage.sweep(small, solvers="bp", labels="BP")
    studies = [csimage.study(name, solvers="bp", N=10, trials=1, signal="cars") for name in ("noise", "phase")]
    columns = {column for study in (sweep, *studies) for column in study.rows[0]} - {"alpha", "beta", "k_max", "eps"}
    assert [column for column in columns if column_of(column) == column] == []
