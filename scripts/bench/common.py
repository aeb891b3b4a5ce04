"""What the benchmarks share."""

from __future__ import annotations

import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared" / "data"
sys.path.append(str(ROOT / "tests"))  # for the NumPy transcription, and the browser


def default_picture() -> str:
    return str(SHARED / "bridge.png") if (SHARED / "bridge.png").exists() else "sample:camera"


def race(runners: dict[str, Callable[[], Any]], rounds: int) -> tuple[dict[str, float], dict[str, Any]]:
    """Median seconds and results. The runners take turns, so that a busy moment slows them all alike."""
    results = {name: run() for name, run in runners.items()}
    times: dict[str, list[float]] = {name: [] for name in runners}
    for _ in range(rounds):
        for name, run in runners.items():
            start = time.perf_counter()
            run()
            times[name].append(time.perf_counter() - start)
    return {name: statistics.median(values) for name, values in times.items()}, results


def table(headings: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    for row in (headings, ["---"] * len(headings), *rows):
        print(f"| {' | '.join(map(str, row))} |")
    print(flush=True)


def measured_command(*words: object, environment: dict[str, str] | None = None) -> tuple[float, float]:
    """The seconds and the peak megabytes of one call of csimage. For Linux and macOS."""
    # A child's peak counts its parent's memory at the time of the fork, so a small process stands between.
    launcher = (
        "import resource, subprocess, sys, time; start = time.perf_counter()\n"
        "subprocess.run([sys.executable, '-m', 'csimage', *sys.argv[1:]], check=True, stdout=subprocess.DEVNULL)\n"
        "print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, *map(str, words)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | (environment or {}))
    if done.returncode:
        sys.exit(done.stderr)
    seconds, peak = map(float, done.stdout.split())
    return seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6


def write_cfl(stem: Path, values: Any) -> None:
    stem.with_suffix(".hdr").write_text(f"# Dimensions\n{' '.join(map(str, values.shape))}\n")
    values.astype("<c8").T.tofile(stem.with_suffix(".cfl"))
