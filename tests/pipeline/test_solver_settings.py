"""Settings that follow a solver's name, and the notes on what was compared."""

import json
from pathlib import Path

import numpy as np
import pytest

import csimage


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
        ("bp:precondition=no", "bp has no setting 'precondition'. It has sigma"),
        ("omp:10/7", "Only fbp takes step sizes"),
        ("fbp:5/7", "beta (7) must be smaller"),
        ("fbp:precondition=perhaps", "yes or no"),
        ("fbp:k_max=many", "k_max must be a whole number"),
    ],
)
def test_a_bad_setting_is_refused(refused, name, cause):
    assert cause in refused("face.png", "--solver", name)


def test_a_comparison_says_what_it_compared_wherever_it_is_shown(cli, face):
    done = cli("face.png", "sample:text", "--solver", "fbp:10/7,fbp:precondition=no,bp", "--format", "svg")
    folder = Path("csimage-out/face")
    assert {"fbp_10-7.png", "fbp_precondition=no.png"} < {path.name for path in folder.iterdir()}
    shown = csimage.compare(face, solvers="fbp:10/7,bp")
    texts = [done.out, (folder / "comparison.svg").read_text("utf-8"), shown._repr_html_()]
    texts += [" ".join(json.loads((folder / "report.json").read_text())["notes"])]
    texts += [" ".join(text.get_text() for text in shown.plot().axes[0].texts)]
    for text in texts:
        assert "fbp:10/7 ran with our preconditioning" in text and "--no-precondition" in text and "--K" in text
    assert "fbp:10/7_preconditioned" in Path("csimage-out/summary.csv").read_text()
    assert "ran with" not in cli("face.png", "--solver", "fbp,bp", "--no-precondition").out
