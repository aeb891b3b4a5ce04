"""Tables say what really ran, and settings are checked before any work."""

import csv
import warnings
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import csimage
from csimage import InputError, InputWarning
from csimage.methods.table import SOLVERS, SPARSE_SOLVERS

PRECONDITIONED = [name for name, solver in SPARSE_SOLVERS.items() if "precondition" in solver.parameters]
PARAMETERS = [(name, parameter) for name, solver in SOLVERS.items() for parameter in solver.parameters]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::csimage.InputWarning")
@pytest.mark.parametrize("snr", [20, 40, 60])
@pytest.mark.parametrize("name", PRECONDITIONED)
def test_under_noise_the_default_is_within_half_a_decibel_of_the_better_form(face, name, snr):
    """A few failed tiles decide one draw, so the solvers that are quick enough get several."""
    solvers = [name, f"{name}:precondition=no", f"{name}:precondition=always"]
    seeds = 5 if SOLVERS[name].code == "compiled" else 1
    both, plain, whitened = csimage.sweep(face, snr=snr, solvers=solvers, seeds=seeds).summary()
    assert [one["form"] for one in (both, plain, whitened)] == ["best of both", "as published", "preconditioned"]
    assert both["preconditioned"]
    assert both["psnr_sparsified_mean"] > max(plain["psnr_sparsified_mean"], whitened["psnr_sparsified_mean"]) - 0.5


def test_always_is_an_option_too_and_changes_nothing_without_noise(face):
    for snr, form in ((30, "fbp:precondition=always"), (None, "fbp")):
        (option,) = csimage.compare(face[:16], snr=snr, solvers="fbp", precondition="always").results
        (setting,) = csimage.compare(face[:16], snr=snr, solvers=form).results
        assert np.array_equal(option.image, setting.image) and option.settings == setting.settings


def test_a_sigma_that_a_user_sets_arrives_as_the_report_gives_it(face):
    received = set()

    def listen(A, y, sigma):
        received.add(sigma)
        return A.T @ y

    (result,) = csimage.compare(face[:8], solvers=csimage.solver(listen, sigma=0.5, precondition=True)).results
    assert received == {result.settings["sigma"]} == {0.5}


def test_an_option_that_is_also_varied_gets_a_warning(cli):
    words = ["face.png", "--solver", "omp", "--vary", "k_max=12,16"]
    assert "k_max is both set and varied" in cli(*words, "--k-max", 4).err
    assert "warning" not in cli(*words, "--eps", 0.01).err


def test_every_table_of_a_sweep_says_which_runs_failed(cli, face):
    Image.fromarray(face[:16, :16]).save("small.png")
    Image.fromarray(face[:40, :40]).save("other.png")
    pictures = ["face.png", "small.png", "other.png", "missing.png"]
    done = cli(*pictures, "--matrix", "scrambled", "--M", "200,400", "--solver", "least-squares,linear")
    failed = "small.png failed at M 400, and is left out there"
    assert done.status == 1 and done.out.count(failed) == done.out.count("missing.png failed, and is left out") == 2
    assert done.out.count("over 2 to 3 pictures") == 2
    for name in ("sweep.tex", "summary.tex", "sweep.json"):
        assert failed in Path("csimage-out", name).read_text()


@pytest.mark.parametrize("value", ["abc", "-1", "nan", "9" * 23, "none", "0.5"])
@pytest.mark.parametrize(("name", "parameter"), PARAMETERS)
def test_a_setting_works_or_is_refused_by_name_before_any_work(face, name, parameter, value):
    calls = []

    def first(A, y):
        calls.append(1)
        return A.T @ y

    solvers = [first, f"{name}:{parameter}={value}"]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            results = csimage.compare(face[:4, :4], tile=4, K=1, solvers=solvers, jobs=1).results
    except InputError as error:
        assert name in str(error) and not calls
    else:
        assert value not in ("abc", "-1", "nan") and np.isfinite(results[1].mse)


@pytest.mark.parametrize(
    "words",
    [
        "face.png --solver sbl,irls:p=2",
        "face.png --solver irls --vary p=0,2",
        "experiment rates --solver sbl,irls:p=2",
        "experiment phase --solver sbl,irls:p=2",
        "experiment image --solver sbl,irls:p=2",
    ],
)
def test_a_bad_setting_is_blamed_on_its_solver_in_every_command(refused, monkeypatch, words):
    monkeypatch.setattr("csimage.solvers.baselines.sbl.solve", None)
    assert refused(*words.split()).replace(":p=2", "").startswith("csimage: irls: p must")


def test_a_users_parameter_with_no_value_is_refused_before_any_work(face):
    def lasso(A, y, penalty):
        return A.T @ y * penalty

    with pytest.raises(InputError, match="lasso: its parameter penalty has no default"):
        csimage.compare(face, solvers=lasso)
    assert csimage.sweep(face[:8], solvers=lasso, vary={"penalty": [1]}).rows[0]["penalty"] == 1


def nothing(A, y):
    return np.zeros(A.shape[1])


@pytest.mark.parametrize(
    "call",
    [
        lambda face: csimage.compare(face, rate=0.1, solvers="stomp"),
        lambda face: csimage.compare(face, matrix="scrambled", solvers=nothing),
        lambda face: csimage.recover(csimage.measure(face, snr=30), solver=nothing),
        lambda face: csimage.study("rates", solvers=nothing, N=20, K=2, trials=2, signal="cars"),
    ],
)
def test_an_answer_of_all_zeros_gets_a_warning(face, call):
    with pytest.warns(InputWarning, match="answered all zeros"):
        call(face)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("snr", [None, 20])
def test_black_tiles_are_no_such_answer(face, snr):
    half_black = np.vstack([0 * face, face])
    assert csimage.compare(half_black, snr=snr, solvers="fbp,bp").caveats == ()


def test_resuming_a_batch_with_other_settings_keeps_its_results_and_summaries(cli):
    words = ["face.png", "sample:text", "--solver", "omp", "--no-figure", "--resume"]
    cli(*words)
    before = {path.relative_to("csimage-out"): path.read_bytes() for path in Path("csimage-out").rglob("*.*")}
    cli(*words)
    assert not Path("csimage-out/earlier").exists()
    before |= {Path(name): Path("csimage-out", name).read_bytes() for name in ("summary.csv", "summary.tex")}
    cli(*words, "--M", 24)
    earlier = Path("csimage-out/earlier/batch-1")
    assert {path.relative_to(earlier): path.read_bytes() for path in earlier.rglob("*.*")} == before
    with open("csimage-out/summary.csv", encoding="utf-8-sig") as stream:
        assert [row["M"] for row in csv.DictReader(stream)] == ["24", "24"]
