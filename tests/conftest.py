import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings
from PIL import Image

from csimage.cli import main
from csimage.io.pictures import read_picture

settings.register_profile("quick", max_examples=40, deadline=None, derandomize=True, database=None)
settings.load_profile("quick")

SHARED = Path(__file__).parents[2] / "shared" / "data"


def pytest_sessionstart(session):
    """Compile the kernels once, on two cores, before the test workers would each do so."""
    if not hasattr(session.config, "workerinput") and getattr(session.config.option, "numprocesses", None):
        code = (
            "import sys; from csimage.methods import table; from csimage.pipeline import running\n"
            "for name in sys.argv[1:]: running.warm_up(table.SOLVERS[name])"
        )
        halves = (["fbp-adaptive", "omp", "iht"], ["bp", "sp", "cosamp", "lowrank"])
        for process in [subprocess.Popen([sys.executable, "-c", code, *half]) for half in halves]:
            process.wait()


@pytest.fixture(scope="session")
def shared():
    if not SHARED.is_dir():
        pytest.skip("the reference data in ../shared/data is absent; it is not ours to ship")
    return SHARED


@pytest.fixture(scope="session")
def bridge(shared):
    return read_picture(shared / "bridge.png").pixels


@pytest.fixture(scope="session")
def camera():
    return read_picture("sample:camera").pixels


@pytest.fixture(scope="session")
def face(camera):
    return camera[96:192, 176:272].copy()


@pytest.fixture(scope="session")
def colour():
    return read_picture("sample:astronaut").pixels[60:156, 170:266].copy()


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch, face):
    """Runs the command line in a folder that holds only face.png."""
    monkeypatch.chdir(tmp_path)
    Image.fromarray(face).save("face.png")

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        reports = (
            [json.loads(line, parse_constant=pytest.fail) for line in out.splitlines()] if "--json" in words else []
        )
        return SimpleNamespace(status=status, out=out, err=err, reports=reports)

    return run


@pytest.fixture
def refused(cli):
    """Runs a bad call, and returns its one message."""

    def run(*words):
        done = cli(*words)
        assert (done.status, done.out, done.err.count("\n")) == (2, "", 1), done
        return done.err

    return run
