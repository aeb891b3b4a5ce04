"""Programs and files from each release keep working. The fixtures were written by those releases.

0.1.0 is commit b3869e8, 0.2.0 is 035b430, 0.3.0 is 5af3bcb, 0.4.0 is 91753f3, and 0.5.0 is 543ee26.
"""

import json
import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from release import programs, surface

import csimage

FIXTURES = Path(__file__).parents[1] / "fixtures"
NO_DEFAULT = "<class 'inspect._empty'>"
# These made baselines weaker than their authors' code. docs/upgrading.md lists them.
CORRECTED_DEFAULTS = {("csimage.solvers.amp", "threshold"), ("csimage.solvers.stomp", "threshold")}


@pytest.fixture(params=programs.PROGRAMS)
def released(request):
    return FIXTURES / f"release-{request.param}"


@pytest.fixture
def recorded(released):
    return json.loads((released / "surface.json").read_text())


@pytest.mark.slow
@pytest.mark.parametrize(("version", "program"), [(v, p) for v, some in programs.PROGRAMS.items() for p in some])
def test_whole_programs_give_what_they_gave(version, program):
    with np.load(FIXTURES / f"release-{version}" / "programs.npz") as before:
        np.testing.assert_allclose(programs.run(program), before[program.__name__], atol=1e-3)


def test_a_released_plan_and_file_of_coils_open_whole():
    folder = FIXTURES / "release-0.2.0"
    planned = csimage.Measurements.from_arrays(np.tile([3.0, 1.0], 32), plan=folder / "plan.npz")
    assert (planned.shape, planned.M) == ((8, 8), 32)
    m = csimage.Measurements.load(folder / "coils.npz")
    with np.load(folder / "coils.npz") as file:
        assert m.shape == (20, 24, 2) and np.array_equal(m.y, file["y"])
    with np.load(folder / "programs.npz") as before:
        np.testing.assert_allclose(csimage.recover(m).image, before["coils_last"], atol=1e-3)


def test_a_released_file_of_version_3_opens_whole():
    folder = FIXTURES / "release-0.3.0"
    m = csimage.Measurements.load(folder / "sense.npz")
    with np.load(folder / "sense.npz") as file:
        assert file["version"] == 3 and np.array_equal(m.y, file["y"])
    with np.load(folder / "programs.npz") as before:
        np.testing.assert_allclose(csimage.recover(m, solver="least-squares").image, before["own_coil_maps"], atol=1e-3)


def test_every_call_that_worked_still_does(recorded):
    now = surface.python_names()
    for name, before in recorded["python"].items():
        assert name in now
        for parameter, (kind, default) in before.items():
            assert now[name][parameter][0] == kind, (name, parameter)
            is_corrected = (name, parameter) in CORRECTED_DEFAULTS
            assert is_corrected or default in (NO_DEFAULT, now[name][parameter][1]), (name, parameter)
        positional = [parameter for parameter, (kind, _) in before.items() if "POSITIONAL" in kind]
        assert list(now[name])[: len(positional)] == positional, name
        assert [p for p, (_, default) in now[name].items() if p not in before and default == NO_DEFAULT] == [], name


def test_every_flag_is_kept_with_its_choices(recorded):
    now = surface.flags()
    for flag, before in recorded["flags"].items():
        assert now[flag]["values"] == before["values"], flag
        assert not now[flag]["choices"] or set(before["choices"]) <= set(now[flag]["choices"]), flag


def test_the_same_seed_gives_the_same_phi_and_y(released):
    with np.load(released / "measured.npz") as before:
        for name, values in surface.measured().items():
            np.testing.assert_allclose(values, before[name], rtol=0, atol=1e-11 if name.endswith("_y") else 0)


def test_the_labs_routes_keep_their_keys(recorded):
    pytest.importorskip("flask", reason="the lab extra is not installed")
    for route, keys in surface.lab_keys().items():
        assert set(recorded["lab"][route]) <= set(keys), route


def test_the_labs_bookmarks_keep_their_settings_and_views():
    static = Path(csimage.__file__).parent / "lab" / "static"
    settings = (
        "view picture basis tile M K sparsify snr alpha beta seed solvers marks example row column step method signal"
    )
    assert set(settings.split()) <= set(re.findall(r'(\w+): "', (static / "state.js").read_text(encoding="utf-8")))
    views = re.findall(r'data-view="(\w+)"', (static / "index.html").read_text(encoding="utf-8"))
    assert {"sparsity", "recover", "tile", "phase"} <= set(views)


@pytest.fixture
def stored(cli, released):
    shutil.copytree(released, ".", dirs_exist_ok=True)


def test_resuming_over_a_released_report_keeps_its_folder_keys_and_figures(cli, stored):
    before = json.loads(Path("out/picture/report.json").read_text())
    done = cli("picture.png", "--solver", "omp", "--out", "out", "--resume", "--json")
    (now,) = done.reports
    assert "Redoing 1" in done.err and "Resuming" not in done.err
    assert set(surface.key_paths(before)) <= set(surface.key_paths(now))
    assert before["settings"].items() <= now["settings"].items()
    assert Path(now["results"][0]["file"]) == Path("out/picture/omp.png")
    assert now["results"][0]["psnr_original"] == pytest.approx(before["results"][0]["psnr_original"])
    assert len(list(Path("out/picture").iterdir())) == 4
    assert json.loads(Path("out/earlier/batch-1/picture/report.json").read_text()) == before
    assert len(list(Path("out/earlier/batch-1/picture").iterdir())) == 4


def test_the_report_of_recover_keeps_its_keys_and_figures(cli, stored):
    before = json.loads(Path("recover.json").read_text())
    cli("measure", "picture.png", "-o", "m.npz", "--K", 5)
    (now,) = cli("recover", "m.npz", "-o", "o.png", "--reference", "picture.png", "--solver", "omp", "--json").reports
    assert set(surface.key_paths(before)) <= set(surface.key_paths(now))
    assert now["sparsified_psnr"] == pytest.approx(before["sparsified_psnr"])


@pytest.mark.slow
def test_resuming_over_a_released_journal_loses_none_of_it(cli, stored):
    journal = Path("out/noise.journal")
    before = journal.read_text()
    done = cli("experiment", "noise", "--N", 20, "--trials", 3, "--solver", "omp", "--out", "out")
    assert done.status == 0 and "Starting afresh" in done.err and "Resuming" not in done.err
    assert journal.read_text().startswith(before)
    columns = "signal,solver,N,M,K,snr_db,distortion_db,trials,exact_rate,anmse,seconds"
    assert Path("out/noise.csv").read_text(encoding="utf-8-sig").startswith(columns)


@pytest.mark.parametrize("version", ["0.3.0", "0.4.0", "0.5.0"])
def test_resuming_a_released_sweep_keeps_its_journal_and_its_table(cli, version):
    shutil.copytree(FIXTURES / f"release-{version}", ".", dirs_exist_ok=True)
    journal, table = (Path("swept", name).read_bytes() for name in ("sweep.journal", "sweep.csv"))
    assert cli("picture.png", "--solver", "omp", "--M", "24,32", "--out", "swept", "--resume").status == 0
    kept = [path.read_bytes() for path in Path("swept").rglob("*") if path.is_file()]
    assert table in kept and any(content.startswith(journal) for content in kept)
