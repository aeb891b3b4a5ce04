"""Solvers that are not compiled run in worker processes, and nothing else about them changes."""

import os
import signal
import subprocess
import sys
import time
import warnings
from functools import partial
from pathlib import Path

import joblib
import numpy as np
import pytest

import csimage
from csimage.cli import console
from csimage.engine import processes
from csimage.engine.clock import has_fine_thread_clock

pytestmark = pytest.mark.slow
# In the caller's process it is slow until a worker has shown itself, so that a worker takes part on any machine.
OWN_SOLVER = """
import multiprocessing, os, pathlib, sys, time, warnings
print("loading")
MARK = pathlib.Path(__file__).with_name("worker")

def solve(A, y, fault="none"):
    if multiprocessing.current_process().name == "MainProcess":
        time.sleep(0 if MARK.exists() else 0.1)
        return A.T @ y * 100
    MARK.write_text(str(os.getpid()))
    if fault == "talks":
        print("a line"), print("a complaint", file=sys.stderr), warnings.warn("a doubt", RuntimeWarning)
    elif fault == "raises":
        raise ValueError("no luck")
    elif fault == "dies":
        os._exit(9)
    elif fault == "hangs":
        time.sleep(100)
    return A.T @ y * 100
"""
# As on a busy machine, the thread that feeds a worker's queue is slow to end, and holds the queue's semaphores.
SLOW_FEEDER = """
from joblib.externals.loky.backend.queues import Queue
feed = Queue._feed
Queue._feed = staticmethod(lambda *held: (feed(*held), time.sleep(0.5)))
"""


@pytest.fixture
def own(cli, camera, monkeypatch):
    """The name of the solver above, beside a picture of 1,024 tiles."""
    monkeypatch.setattr(processes, "WORTH_STARTING", 0)
    Path("mine.py").write_text(f"{OWN_SOLVER}# {Path.cwd()}")  # A file is run once for each content.
    np.save("picture.npy", camera[:256, :256])
    return "mine.py:solve"


def has_ended(pid):
    psutil = pytest.importorskip("psutil")
    for _ in range(100):
        try:
            if psutil.Process(pid).status() == psutil.STATUS_ZOMBIE:
                return True
        except psutil.NoSuchProcess:
            return True
        time.sleep(0.1)
    return False


def test_a_users_file_gives_the_same_in_a_worker_which_ends_with_the_call(own):
    shared, alone = (csimage.compare("picture.npy", solvers=own, jobs=jobs).results[0] for jobs in (2, 1))
    assert np.array_equal(shared.image, alone.image) and shared.psnr_sparsified == alone.psnr_sparsified
    assert has_ended(int(Path("worker").read_text()))


@pytest.mark.parametrize(
    "call",
    [
        lambda own, jobs: csimage.sweep("face.png", solvers=[own, "gomp"], seeds=8, jobs=jobs),
        pytest.param(
            lambda own, jobs: csimage.study("rates", solvers=[own, "gomp"], N=30, K=[2, 4], trials=200, jobs=jobs),
            marks=pytest.mark.skipif(not has_fine_thread_clock(), reason="a study that reports times has one worker"),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore::csimage.InputWarning")
def test_sweeps_and_studies_give_the_same_rows(own, call):
    shared, alone = ([row | {"seconds": 0} for row in call(own, jobs).rows] for jobs in (2, 1))
    assert Path("worker").exists() and shared == alone


def test_a_baseline_gives_the_same_for_any_number_of_workers(own, camera):
    shared, alone = (csimage.recover(csimage.measure(camera, snr=30), solver="sl0", jobs=jobs) for jobs in (3, 1))
    assert np.array_equal(shared.image, alone.image) and shared.iterations == alone.iterations


def test_prints_and_warnings_arrive_and_the_file_is_seen_to_load_once(own, capsys):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        csimage.compare("picture.npy", solvers=f"{own}:fault=talks", jobs=2)
    out, err = capsys.readouterr()
    assert out.count("loading") == 1 and out.count("a line") == err.count("a complaint") == len(caught) > 0
    assert {(one.category, Path(one.filename).name, one.lineno) for one in caught} == {(RuntimeWarning, "mine.py", 12)}


def test_an_error_names_its_line(own):
    with pytest.raises(csimage.InputError, match=r"raised ValueError at line 14 of mine\.py: no luck"):
        csimage.compare("picture.npy", solvers=f"{own}:fault=raises", jobs=2)


def test_a_worker_that_dies_fails_one_picture_and_the_others_are_kept(cli, own):
    done = cli("picture.npy", "face.png", "sample:text", "--solver", f"{own}:fault=dies", "--jobs", 2, "--no-figure")
    assert done.status == 1 and "picture.npy: A worker process died" in done.err
    assert sorted(path.parent.name for path in Path("csimage-out").glob("*/report.json")) == ["face", "text"]


def test_a_function_from_python_stays_with_its_caller_unless_joblib_is_told(own):
    pids = []

    def solve(A, y):
        pids.append(os.getpid())
        return A.T @ y

    here = csimage.compare("picture.npy", solvers=solve, jobs=2).results[0]
    assert pids == [os.getpid()] * 1024
    with joblib.parallel_config(backend="loky"):
        there = csimage.compare("picture.npy", solvers=solve, jobs=2).results[0]
    assert len(pids) == 1024 and np.array_equal(here.image, there.image)


def test_a_short_job_starts_no_process(face, monkeypatch):
    started = []
    monkeypatch.setattr(processes, "WORTH_STARTING", 1000)
    monkeypatch.setattr(processes, "_Worker", lambda: started.append(1))
    csimage.compare(np.tile(face, (2, 2)), solvers="gomp", jobs=2)
    assert not started


def test_where_no_process_can_start_the_caller_does_the_work(own, monkeypatch):
    monkeypatch.setattr(processes, "_Worker", lambda: 1 / 0)
    assert csimage.compare("picture.npy", solvers="gomp", jobs=2).results[0].exact_fraction > 0.3


def test_a_script_needs_no_main_guard(own):
    Path("script.py").write_text(
        f"import csimage\nprint('top')\ncsimage.compare('picture.npy', solvers='{own}', jobs=2)"
    )
    done = subprocess.run([sys.executable, "script.py"], input="", capture_output=True, text=True)
    assert (done.returncode, done.stdout.split()) == (0, ["top", "loading"]) and Path("worker").exists()
    assert "Traceback" not in done.stderr and "Warning" not in done.stderr


@pytest.mark.parametrize("how", ["interrupt", "kill"])
def test_no_process_is_left_when_the_command_is_stopped(own, how):
    if how == "interrupt" and os.name == "nt":
        pytest.skip("a test cannot press Ctrl-C for one process on Windows")
    Path("mine.py").write_text(OWN_SOLVER + SLOW_FEEDER)
    command = [sys.executable, "-m", "csimage", "picture.npy", "--solver", f"{own}:fault=hangs", "--jobs", "2"]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    # A shell's background job ignores Ctrl-C, and its children would inherit that.
    listen = None if os.name == "nt" else partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    with subprocess.Popen(command, **pipes, text=True, start_new_session=True, preexec_fn=listen) as running:
        while not (Path("worker").exists() and Path("worker").read_text()):
            assert running.poll() is None
            time.sleep(0.05)
        if how == "kill":
            running.kill()
        else:
            os.killpg(running.pid, signal.SIGINT)
        _, err = running.communicate(timeout=60)  # The pipes close only when every process has ended.
    assert how == "kill" or (running.returncode == 130 and err.endswith("csimage: stopped.\n"))


def test_long_work_soon_says_the_time_left_and_short_work_says_nothing(monkeypatch, caplog):
    now = [0.0]
    monkeypatch.setattr(console, "working_seconds", lambda: now[0])
    with caplog.at_level("INFO", "csimage"):
        for seconds_in_all in (9, 900):
            now[0] = 0.0
            with console.progress_bar("Comparing") as progress:
                for now[0] in (0.5, 1.0, 3.0, 6.0):
                    progress(now[0] / seconds_in_all)
    assert caplog.messages == ["Comparing: 0 %, about 15 min left"]
