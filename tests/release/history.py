"""Each release, taken from git history, runs beside today's code on the same generated inputs.

What it accepted must still give the same shape and measurements. It takes a minute, so pytest collects it only by name:
`scripts/test --numprocesses 0 tests/release/history.py`. CSIMAGE_SEED draws other inputs.
"""

import contextlib
import functools
import io
import json
import os
import pickle
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from release import inputs

ROOT = Path(__file__).parents[2]
SEED, COUNT = int(os.environ.get("CSIMAGE_SEED", 0)), 120
RELEASES = {"0.1.0": "b3869e8", "0.2.0": "035b430", "0.3.0": "5af3bcb", "0.4.0": "91753f3", "0.5.0": "543ee26"}

# For inputs with these traits, and only those, today's answer may differ from a release's. docs/upgrading.md has them.
CORRECTIONS = {
    "0.1.0": {},
    "0.2.0": {
        "a clock": "a column of times was read as light",
        "coordinates": "a grid's coordinates were read as heights",
        "zeros": "a zero in fully sampled k-space was taken for a gap",
        "#N/A before a space": "the line was taken for a comment",
        "a column y": "neither is wrong; the shapes are now scikit-learn's",
        "tol beside n_nonzero_coefs": "neither is wrong; tol now overrides it, as in scikit-learn",
    },
    "0.3.0": {
        "headings such as template": "they were taken for a temperature or a gate",
        "dark colours": "a constant colour was dropped",
        "sideways gaps": "a missing reading was passed over, which moved the later ones",
        "#N/A before a space": "the line was taken for a comment",
        "a tilted edge": "it was taken for coordinates",
        "points and empty rows": "the list itself was read as a picture",
        "zeros": "a zero in fully sampled k-space was taken for a gap",
        "zeros in the mask": "the same, against the mask",
        "coils last in an array named kspace": "it was read in fastMRI's layout",
    },
    "0.4.0": {},
    "0.5.0": {},
}


def answers(source, folder, name):
    probe, file = Path(__file__).with_name("probe.py"), folder / f"{name}.pickle"
    subprocess.run(
        [sys.executable, "-P", probe, folder, file], env=os.environ | {"PYTHONPATH": str(source)}, check=True
    )
    found = pickle.loads(file.read_bytes())
    assert Path(found.pop("source")).is_relative_to(source)
    return found


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("inputs")


@pytest.fixture(scope="module")
def cases(folder):
    with contextlib.chdir(folder):
        generated = inputs.generate(SEED, COUNT)
    (folder / "cases.json").write_text(json.dumps({name: case.call for name, case in generated.items()}))
    return generated


@pytest.fixture(scope="module")
def today(folder, cases):
    return answers(ROOT, folder, "today")


@pytest.fixture(scope="module")
def source_of(tmp_path_factory):
    @functools.cache
    def extracted(version):
        archive = subprocess.run(["git", "archive", "--format=zip", RELEASES[version]], cwd=ROOT, capture_output=True)
        assert archive.returncode == 0, "This needs the whole git history: git fetch --unshallow"
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(folder := tmp_path_factory.mktemp("release"))
        return folder

    return extracted


def is_same(before, now):
    return now is not None and all(
        np.shape(before[key]) == np.shape(now[key]) and np.allclose(before[key], now[key], atol=1e-5) for key in before
    )


def test_today_every_input_gives_what_was_planted(cases, today):
    def is_right(case, now):
        if now is None or case.y is None:
            return now is not None
        return now["shape"] == case.shape and is_same({"y": case.y.ravel()}, {"y": now["y"].ravel()})

    assert {name: case.traits for name, case in cases.items() if not is_right(case, today[name])} == {}


@pytest.mark.parametrize("version", RELEASES)
def test_what_a_release_accepted_gives_the_same_today(version, cases, today, folder, source_of):
    accepted = {
        name: answer for name, answer in answers(source_of(version), folder, version).items() if answer is not None
    }
    changed = {name: cases[name].traits for name, answer in accepted.items() if not is_same(answer, today[name])}
    assert len(accepted) >= COUNT
    assert {name: traits for name, traits in changed.items() if not traits & CORRECTIONS[version].keys()} == {}
    drawn = set().union(*(cases[name].traits for name in accepted))
    needless = (CORRECTIONS[version].keys() & drawn) - set().union(*changed.values())
    assert not needless or SEED, "This correction corrects nothing."


TABLES = {
    "batch": "a.png b.png --solver omp,bp",
    "sweep": "a.png --M 24,32 --seeds 2 --solver omp,bp",
    "rates": "experiment rates --N 20 --M 10 --K 2,3 --trials 2 --signal cars --solver omp,bp",
    "noise": "experiment noise --N 20 --trials 2 --signal cars --solver omp,bp",
    "phase": "experiment phase --N 20 --M 10 --trials 2 --signal cars --solver omp,bp",
    "image": "experiment image a.png --trials 2 --solver omp,bp",
}
PUT_IN_THE_MIDDLE = {"form", "peak"}  # of two summaries, by 0.4.0. docs/upgrading.md says so.


def headings(source, folder):
    """Of each CSV that the calls write. An early release refuses some of them."""
    for seed, name in enumerate(("a.png", "b.png")):
        Image.fromarray(np.random.default_rng(seed).integers(0, 256, (16, 16), np.uint8)).save(folder / name)
    for name, call in TABLES.items():
        command = [sys.executable, "-P", "-m", "csimage", *call.split(), "--out", name]
        subprocess.run(command, cwd=folder, env=os.environ | {"PYTHONPATH": str(source)}, capture_output=True)
    return {
        path.relative_to(folder).as_posix(): path.read_text(encoding="utf-8-sig").splitlines()[0].split(",")
        for path in folder.rglob("*.csv")
    }


@pytest.fixture(scope="module")
def todays_headings(tmp_path_factory):
    return headings(ROOT, tmp_path_factory.mktemp("tables"))


@pytest.mark.parametrize("version", RELEASES)
def test_new_columns_come_last(version, source_of, todays_headings, tmp_path):
    before = headings(source_of(version), tmp_path)
    assert len(before) >= 4
    for name, columns in before.items():
        moved = PUT_IN_THE_MIDDLE - set(columns) if "summary" in name and version < "0.4.0" else set()
        assert [column for column in todays_headings[name] if column not in moved][: len(columns)] == columns, name
