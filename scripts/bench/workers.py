"""What a second worker gains for solvers that are not compiled, against what a second command gains.

Usage: python scripts/bench/workers.py [JOB...]

Each job runs with --jobs 1, with --jobs 2, and as two commands at once with --jobs 1. The last is the most that this
machine can gain from two cores. It takes about ten minutes.
"""

from __future__ import annotations

import json
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from common import default_picture, table
from PIL import Image

import csimage

ROUNDS = 3
TEXTBOOK_OMP = """
import numpy as np

def greedy(A, y, eps, k_max):
    support, weights, residual = [], [], y
    while np.linalg.norm(residual) > eps * np.linalg.norm(y) and len(support) < k_max:
        support.append(np.argmax(np.abs(residual @ A)))
        weights = np.linalg.lstsq(A[:, support], y)[0]
        residual = y - A[:, support] @ weights
    x = np.zeros(A.shape[1])
    x[support] = weights
    return x
"""
JOBS = {
    "own": "large.png --solver mine.py:greedy --no-figure",
    "baselines": "picture.png --solver irls,fista,amp,sbl --no-figure",
    "sweep": "small.png --solver mine.py:greedy,fista --seeds 40",
    "study": "experiment rates --solver mine.py:greedy,irls --trials 25",
    "short": "small.png --solver mine.py:greedy,fista --no-figure",
    "middling": "picture.png --solver mine.py:greedy --no-figure",
}


def seconds(folder: Path, job: str, *, workers: int, copies: int = 1) -> float:
    start = time.perf_counter()
    command = [sys.executable, "-m", "csimage", *job.split(), "--jobs", str(workers)]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    running = [subprocess.Popen([*command, "--out", f"out{copy}"], cwd=folder, **quiet) for copy in range(copies)]
    if any([process.wait() for process in running]):  # noqa: C419 (It must wait for each.)
        sys.exit(f"This failed: {job}")
    return time.perf_counter() - start


def reported_seconds(folder: Path, job: str) -> str:
    """Of the first solver, in the last run."""
    report = folder / "out0" / Path(job.split()[0]).stem / "report.json"
    return f"{json.loads(report.read_text())['results'][0]['seconds']:.2f}" if "--no-figure" in job else ""


def line(folder: Path, name: str) -> list[str]:
    job, rounds = JOBS[name], []
    for _ in range(ROUNDS):
        alone = seconds(folder, job, workers=1)
        reported = [reported_seconds(folder, job)]
        shared = seconds(folder, job, workers=2)
        reported.append(reported_seconds(folder, job))
        rounds.append((alone, alone / shared, 2 * alone / seconds(folder, job, workers=1, copies=2)))
    alone, gain, possible = map(statistics.median, zip(*rounds, strict=True))
    return [name, f"{alone:.1f} s", f"{gain:.2f}", f"{possible:.2f}", f"{gain / possible:.0%}", " to ".join(reported)]


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as place:
        folder = Path(place)
        picture = Image.fromarray(csimage.read_image(default_picture()))
        picture.save(folder / "picture.png")
        picture.resize((1280, 1280), Image.Resampling.NEAREST).save(folder / "large.png")
        picture.crop((200, 200, 296, 296)).save(folder / "small.png")
        (folder / "mine.py").write_text(TEXTBOOK_OMP)
        table(["job", "one worker", "two workers gain", "two commands gain", "share", "reported seconds"], [])
        for name in sys.argv[1:] or JOBS:
            print(f"| {' | '.join(line(folder, name))} |", flush=True)
