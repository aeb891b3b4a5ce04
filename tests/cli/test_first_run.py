"""What a newcomer meets, in processes of its own. `scripts/test-windows` runs these under a Windows Python too."""

import csv
import json
import os
import re
import subprocess
import sys
import time
import urllib.request
from pathlib import Path
from subprocess import PIPE

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("cli")]
LONG_ENOUGH = 300  # seconds, after which a process counts as hung
COMMAND = [sys.executable, "-m", "csimage"]


def run(*words, command=COMMAND, **environment):
    return subprocess.run(
        [*command, *map(str, words)],
        env=os.environ | {"PYTHONIOENCODING": "utf-8"} | environment,
        input="",
        capture_output=True,
        encoding="utf-8",
        timeout=LONG_ENOUGH,
    )


def test_the_first_run_on_two_workers_shares_its_compiling_and_ends():
    # A second process that hung would be given up on, and that must not hide it here.
    patient = "import csimage.cli as c, csimage.studies.parallel_compiling as p; p.PATIENCE = 3600; exit(c.main())"
    words = ["sample:coins", "--M", 32, "--K", 12, "--jobs", 2]
    done = run(*words, command=[sys.executable, "-c", patient], NUMBA_CACHE_DIR=os.path.abspath("cache"))
    assert done.returncode == 0 and "Compiling kernels" in done.stderr
    results = json.loads(Path("csimage-out/coins/report.json").read_text())["results"]
    assert [round(result["exact_fraction"], 1) for result in results] == [0.8, 0.6, 1.0]
    assert Path("csimage-out/coins/comparison.png").is_file()


def test_a_sweep_that_is_killed_resumes_with_the_same_rows():
    def rows(folder):
        with open(f"{folder}/sweep.csv", encoding="utf-8-sig") as stream:
            return [row | {"seconds": None} for row in csv.DictReader(stream)]

    Path("mine.py").write_text(
        "import os, time\n"
        "def solve(A, y):\n"
        "    while 'STALL' in os.environ and os.path.exists('cut/sweep.journal'):\n"
        "        time.sleep(0.1)\n"
        "    return A.T @ y\n"
    )
    words = ["face.png", "--solver", "omp,mine.py:solve", "--seeds", "3", "--no-figure"]
    journal, deadline = Path("cut/sweep.journal"), time.monotonic() + LONG_ENOUGH
    stalling = os.environ | {"STALL": "1"}
    with subprocess.Popen([*COMMAND, *words, "--out", "cut"], env=stalling, stdin=PIPE, stderr=PIPE) as process:
        while not (journal.exists() and journal.stat().st_size) and process.poll() is None:
            assert time.monotonic() < deadline
            time.sleep(0.05)
        process.kill()
    assert "Resuming: 1 of 3" in run(*words, "--out", "cut", "--resume").stderr
    assert run(*words, "--out", "whole").returncode == 0
    assert rows("cut") == rows("whole")


def test_the_lab_serves_its_first_page_and_picture():
    pytest.importorskip("flask", reason="the lab extra is not installed")
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    with subprocess.Popen([*COMMAND, "lab", "--no-browser", "--port", "0"], stdin=PIPE, stdout=PIPE) as lab:
        try:
            address = re.search(rb"http://127\.0\.0\.1:\d+/", lab.stdout.readline())[0].decode()
            page, script, answer = (
                direct.open(address + path, timeout=LONG_ENOUGH) for path in ("", "static/main.js", "api/sparsity?K=5")
            )
            assert b'data-view="sparsity"' in page.read()
            assert script.headers.get_content_type() == "text/javascript"
            assert 20 < float(json.loads(answer.readline())["psnr"].removesuffix(" dB")) < 40
        finally:
            lab.kill()


@pytest.mark.parametrize("words", [["face.png"], ["face.png", "sample:text"], ["face.png", "--seeds", 2]])
def test_without_a_figure_matplotlib_is_not_imported(words):
    code = "import sys, csimage.cli; sys.exit(csimage.cli.main() or 'matplotlib' in sys.modules)"
    done = run(*words, "--solver", "omp", "--no-figure", command=[sys.executable, "-c", code])
    assert done.returncode == 0 and "PSNR" in done.stdout and ".png" not in done.stdout.splitlines()[-1]
    assert not [path for path in Path("csimage-out").rglob("*.png") if path.stem in ("comparison", "sweep")]


@pytest.mark.parametrize(
    "numba",
    [
        "raise ImportError('Numba needs NumPy 2.2 or less. Got NumPy 2.4.')",
        "raise OSError('Could not find/load shared object file: llvmlite.dll')",
        "def njit(function):\n    raise RuntimeError('llvmlite.binding.initialize() is deprecated')",
    ],
)
def test_a_broken_numba_gets_advice(numba):
    Path("numba.py").write_text(numba)  # `python -m` looks here first.
    done = run("face.png")
    assert done.returncode == 2 and "Traceback" not in done.stderr
    assert re.search(r"'(.*)'", numba)[1] in done.stderr and "pip install" in done.stderr


def test_a_fault_of_ours_is_not_blamed_on_numba():
    code = "import csimage.cli as c, csimage.cli.measure as m; m.run = lambda args: 1 / 0; c.main()"
    done = run("measure", "face.png", "-o", "m.npz", command=[sys.executable, "-c", code])
    assert "ZeroDivisionError" in done.stderr and "Numba" not in done.stderr


def test_the_samples_need_nothing_of_scikit_image():
    Path("skimage.py").write_text("raise ImportError")
    assert run("measure", "sample:moon", "-o", "m.npz").returncode == 0


@pytest.mark.parametrize("words", [["face.png"], ["face.png", "--seeds", "2"]])
def test_the_files_are_written_though_nobody_reads_the_table(words):
    with subprocess.Popen([*COMMAND, *words, "--solver", "omp"], stdin=PIPE, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert list(Path("csimage-out").rglob("*.json"))
