"""Settings that follow a solver's name, and the notes on what was compared."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest

import csimage
from csimage.pipeline.settings import SensingSettings, SolvingSettings


@pytest.mark.parametrize(
    ("name", "solver", "options"),
    [
        ("fbp:10/7", "fbp", {"alpha": 10, "beta": 7}),
        ("fbp:0.25/0.5", "fbp", {"alpha": 8, "beta": 4}),
        ("fbp:10/9:precondition=no", "fbp", {"precondition": False}),
        ("omp:k_max=12", "omp", {"k_max": 12}),
    ],
)
def test_a_setting_is_that_option_for_one_solver_alone(face, name, solver, options):
    mixed, alone = csimage.compare(face, solvers=[name, solver]), csimage.compare(face, solvers=solver, **options)
    assert np.array_equal(mixed[name].image, alone[solver].image)
    assert not np.array_equal(mixed[name].image, mixed[solver].image)
    found = csimage.recover(mixed.measurements, solver=name)
    assert found.solver == name and found.preconditioned == mixed[name].preconditioned == ("=no" not in name)


def test_a_setting_that_is_no_option_reaches_the_solver(face):
    found = csimage.compare(face, solvers="omp,omp:order_recursive=yes").results
    assert found[1].exact_fraction > found[0].exact_fraction


def test_an_own_solver_gets_its_settings(cli):
    Path("mine.py").write_text("def solve(A, y, gain=1):\n    return gain * A.T @ y\n")
    (report,) = cli("face.png", "--solver", "mine.py:solve:gain=0", "--json").reports
    (result,) = report["results"]
    assert result["solver"] == "solve:gain=0" and not csimage.read_image(result["file"]).any()


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("bp:k_max=3", "bp has no setting 'k_max'. It has sigma, precondition, normalize"),
        ("bp:normalize=2", "yes or no"),
        ("fbp-adaptive:precondition=no", "always preconditioned"),
        ("omp:10/7", "Only fbp takes step sizes"),
        ("fbp:5/7", "beta (7) must be smaller"),
        ("fbp:precondition=perhaps", "yes or no"),
        ("fbp:k_max=many", "k_max must be a whole number"),
    ],
)
def test_a_bad_setting_is_refused(refused, name, cause):
    assert cause in refused("face.png", "--solver", name)


@pytest.mark.slow
def test_a_comparison_says_what_it_compared_wherever_it_is_shown(cli, face):
    done = cli("face.png", "sample:text", "--solver", "fbp:10/7,fbp:precondition=no,bp", "--format", "svg")
    folder = Path("csimage-out/face")
    assert {"fbp_10-7.png", "fbp_precondition=no.png"} < {path.name for path in folder.iterdir()}
    shown = csimage.compare(face, solvers="fbp:10/7,bp")
    texts = [done.out, (folder / "comparison.svg").read_text("utf-8"), shown._repr_html_()]
    texts += [" ".join(json.loads((folder / "report.json").read_text())["notes"])]
    texts += [" ".join(text.get_text() for text in shown.plot().axes[0].texts)]
    for text in texts:
        assert "fbp:10/7 ran preconditioned" in text and "K = 12" in text
    assert "--solver lowrank" in done.out and "--seeds" in done.out
    assert not any("--solver" in text or "--seeds" in text for text in texts[1:])
    assert "fbp:10/7_preconditioned" in Path("csimage-out/summary.csv").read_text()


@pytest.mark.parametrize(
    ("name", "form", "arguments"),
    [
        ("fbp:precondition=no", "as published", {"normalize": False}),
        ("fbp:precondition=no:normalize=yes", "normalised", {}),
        ("fbp:normalize=no", "whitened", {"normalize": False, "precondition": True}),
        ("fbp", "preconditioned", {"precondition": True}),
    ],
)
def test_each_form_has_its_own_name_and_is_that_call_of_the_solver(face, name, form, arguments):
    comparison = csimage.compare(face[:8], solvers=name)
    m, (result,) = comparison.measurements, comparison.results
    assert (result.settings["form"], result.preconditioned) == (form, form == "preconditioned")
    assert comparison.report()["notes"][0].startswith(
        f"{name} ran {form.replace('as published', 'without preconditioning')}"
    )
    tiles = csimage.solvers.fbp(m.phi @ m.psi, m.y, **arguments).x @ m.psi.T
    np.testing.assert_allclose(csimage.recover(m, solver=name).image, np.hstack(tiles.reshape(-1, 8, 8)), atol=1e-6)


def test_the_adaptive_solver_is_never_said_to_lack_preconditioning(cli):
    out = cli("face.png", "--no-precondition").out
    assert "fbp ran without preconditioning" in out and "fbp-adaptive ran preconditioned" in out
    assert "not preconditioned" not in out


def test_a_report_has_the_settings_that_each_solver_ran_with(cli):
    (report,) = cli("face.png", "--solver", "bp,fbp:4/3,fbp,fbp-adaptive", "--json").reports
    used = [[result["settings"].get(key) for key in ("alpha", "beta", "k_max")] for result in report["results"]]
    assert used == [[None, None, None], [4, 3, 20], [10, 9, 20], [None, None, 24]]
    assert (report["settings"]["alpha"], report["settings"]["beta"]) == (4, 3)
    cli("measure", "face.png", "--K", 12, "-o", "m.npz")
    assert cli("recover", "m.npz", "-o", "x.png", "--json").reports[0]["settings"]["k_max"] == 24


@pytest.mark.slow
def test_only_a_random_draw_of_several_solvers_is_called_no_verdict(cli):
    fixed = ["--matrix", "fourier", "--sampling", "low", "--solver", "least-squares,linear"]
    assert "One draw" in cli("face.png", "--solver", "fbp,bp").out
    for words in (["--solver", "fbp"], ["--solver", "fbp,bp", "--seeds", 2], fixed):
        assert "One draw" not in cli("face.png", *words).out


@pytest.mark.parametrize("function", [csimage.measure, csimage.compare, csimage.sweep, csimage.recover])
def test_the_public_functions_spell_out_the_declared_settings_with_their_defaults(function):
    sensing = {} if function is csimage.recover else SensingSettings.declared()
    solving = {} if function is csimage.measure else SolvingSettings.declared()
    parameters = inspect.signature(function).parameters
    for name, setting in (sensing | solving).items():
        assert parameters[name].default in (setting.default, "auto"), name
