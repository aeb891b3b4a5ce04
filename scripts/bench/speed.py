"""The kernels against their peers on one thread, two workers against one, and the whole command.

Needs the bench extra. Usage: python scripts/bench/speed.py [tiles] [workers] [large] [warm] [first]
"""

from __future__ import annotations

import hashlib
import io
import json
import os
import subprocess
import sys
import tempfile
import time
import zipfile
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from common import ROOT, SHARED, default_picture, measured_command, race, table
from PIL import Image
from reference import highs_bp
from threadpoolctl import threadpool_limits

import csimage
from csimage.bases.sparsity import keep_largest
from csimage.bases.tile_basis import basis_matrix
from csimage.io.pictures import read_picture, to_gray
from csimage.methods.table import SOLVERS as EVERY_SOLVER
from csimage.sensing.matrices import sensing_matrix, whitener
from csimage.sensing.tiles import to_tiles
from csimage.solvers import bp, fbp, omp

SOLVERS = [name for name, solver in EVERY_SOLVER.items() if not solver.is_baseline]
RELEASE = "91753f3"


def batched_fbp(A: np.ndarray, Y: np.ndarray, alpha: int, beta: int, k_max: int) -> np.ndarray:
    """The fair peer in NumPy: every unfinished signal takes each step at once, by the normal equations."""
    gram, products, X = A.T @ A, Y @ A, np.zeros((len(Y), A.shape[1]))
    active, support, residuals = np.arange(len(Y)), np.empty((len(Y), 0), int), Y

    def fit(atoms: np.ndarray) -> np.ndarray:
        targets = products[active[:, None], atoms]
        return np.linalg.solve(gram[atoms[:, :, None], atoms[:, None, :]], targets[..., None])[..., 0]

    while len(active) and support.shape[1] < k_max:
        scores = np.abs(residuals @ A)
        np.put_along_axis(scores, support, -1, axis=1)
        expanded = np.hstack([support, np.argpartition(scores, -alpha)[:, -alpha:]])
        support = np.take_along_axis(expanded, np.argpartition(np.abs(fit(expanded)), beta)[:, beta:], axis=1)
        X[active] = 0
        X[active[:, None], support] = fit(support)
        residuals = Y[active] - X[active] @ A.T
        goes_on = np.linalg.norm(residuals, axis=1) > 1e-6
        active, support, residuals = active[goes_on], support[goes_on], residuals[goes_on]
    return X


def kernels(pixels: np.ndarray, tile: int, M: int, K: int) -> list[list[str]]:
    """Every solver gets the same whitened rows, and signals of unit norm, since SPAMS's tolerances are absolute."""
    import spams

    psi, k_max = basis_matrix("haar", tile), 5 * M // 8
    V = sensing_matrix("gaussian", M, tile, 0) @ psi
    V = whitener(V) @ V
    X = keep_largest(to_tiles(pixels, tile)[0] @ psi, K)
    X /= np.maximum(np.linalg.norm(X @ V.T, axis=1), 1e-300)[:, None]
    Y, lengths = X @ V.T, np.linalg.norm(V, axis=0)
    unit, columns, plain = np.asfortranarray(V / lengths), np.asfortranarray(Y.T), np.asfortranarray(V)
    runners = {
        "SPAMS OMP": lambda: spams.omp(columns, unit, L=k_max, eps=1e-12, numThreads=1),
        "OMP": lambda: omp(V, Y).x,
        "OMP, order-recursive": lambda: omp(V, Y, order_recursive=True).x,  # as SPAMS's is
        "SPAMS homotopy": lambda: spams.lasso(columns, D=plain, lambda1=1e-9, mode=2, numThreads=1),
        "BP": lambda: bp(V, Y).x,
    }
    pairs = [("OMP", "SPAMS OMP"), ("OMP, order-recursive", "SPAMS OMP"), ("BP", "SPAMS homotopy")]
    if tile == 8:
        runners["FBP 10/9"] = lambda: fbp(V, Y).x
        runners["batched NumPy"] = lambda: batched_fbp(unit, Y, 10, 9, k_max) / lengths
        pairs += [("FBP 10/9", "SPAMS OMP"), ("FBP 10/9", "batched NumPy"), ("BP", "HiGHS in a loop")]
    seconds, found = race(runners, 15 if tile == 8 else 5)
    found["SPAMS OMP"] = found["SPAMS OMP"].toarray().T / lengths
    found["SPAMS homotopy"] = found["SPAMS homotopy"].toarray().T
    slow: dict[str, Any] = {
        "HiGHS in a loop": lambda y: highs_bp(V, y),
    }
    for name, solve in slow.items() if tile == 8 else ():
        start = time.perf_counter()
        found[name] = np.array([solve(y) for y in Y])
        seconds[name] = time.perf_counter() - start

    def cell(name: str) -> str:
        exact = np.mean(np.linalg.norm(found[name] - X, axis=1) <= 1e-5 * np.linalg.norm(X, axis=1))
        return f"{1000 * seconds[name]:,.0f} ms, {100 * exact:.1f} %"

    return [
        [f"{tile}×{tile}", ours, cell(ours), peer, cell(peer), f"{seconds[peer] / seconds[ours]:.2f}×"]
        for ours, peer in pairs
    ]


def hashing(jobs: int) -> None:
    with ThreadPoolExecutor(jobs) as pool:
        list(pool.map(hashlib.sha512, [bytes(2**22)] * 256))


def mosaic(path: Path) -> None:
    """Six megapixels of colour, with a photograph's detail throughout."""
    parts = [read_picture(file).pixels for file in sorted((SHARED / "tuning-colour").iterdir())]
    rows = [np.hstack([parts[(5 * row + column) % len(parts)] for column in range(10)]) for row in range(7)]
    Image.fromarray(np.vstack(rows)[:2000, :3000]).save(path, quality=95)


def large_command() -> None:
    """Against its own solvers, and against hashing a large buffer, which is perfectly parallel."""
    with tempfile.TemporaryDirectory() as folder:
        mosaic(picture := Path(folder, "large.jpg"))

        def run(jobs: int) -> list[float]:
            words = [picture, "--M", 32, "--K", 12, "--solver", "fbp,bp", "--jobs", jobs, "--out", folder]
            seconds, megabytes = measured_command(*words)
            results = json.loads(Path(folder, "large", "report.json").read_text())["results"]
            start = time.perf_counter()
            hashing(jobs)
            return [seconds, sum(result["seconds"] for result in results), megabytes, time.perf_counter() - start]

        run(2)
        one, two = np.median([[run(1), run(2)] for _ in range(5)], axis=0)
    rows = [
        [jobs, f"{whole:.1f} s", f"{solvers:.1f} s", f"{whole / solvers:.2f}×", f"{megabytes:.0f} MB"]
        for jobs, (whole, solvers, megabytes, _) in enumerate((one, two), 1)
    ]
    table(["workers", "command", "its solvers", "ratio", "peak memory"], rows)
    whole, solvers, _, ideal = one / two
    table(
        ["speed-up of the command", "of its solvers", "of hashing", "the command's against hashing's"],
        [[f"{whole:.2f}×", f"{solvers:.2f}×", f"{ideal:.2f}×", f"{whole / ideal:.0%}"]],
    )


def workers(pixels: np.ndarray) -> None:
    """The peer is work that divides perfectly. On a shared machine, even that falls short of twice as fast."""
    large = np.tile(pixels, (-(-2048 // pixels.shape[0]), -(-2048 // pixels.shape[1])))[:2048, :2048]
    sizes = {"linear": 1024, "tv": 1024, "shrink": 1024, "lowrank": 384, "iht": 768}
    measured = {name: csimage.measure(large[: sizes.get(name), : sizes.get(name)], M=32, K=12) for name in SOLVERS}

    def run(name: str, jobs: int) -> None:
        if name == "hashing":
            hashing(jobs)
        else:
            csimage.recover(measured[name], solver=name, jobs=jobs)

    names = (*SOLVERS, "hashing")
    seconds, _ = race({f"{name} {jobs}": partial(run, name, jobs) for name in names for jobs in (1, 2)}, 5)
    times = {name: (seconds[f"{name} 1"], seconds[f"{name} 2"]) for name in names}
    ideal = times["hashing"][0] / times["hashing"][1]
    rows = [
        [name, f"{one:.2f} s", f"{one / two:.2f}×", f"{one / two / ideal:.0%}"] for name, (one, two) in times.items()
    ]
    table(["solver", "one worker", "speed-up of two", "against hashing's"], rows)


def first_run(name: str) -> None:
    """With a Numba that we have tested, and by its public interface alone, as any other version is used."""
    with tempfile.TemporaryDirectory() as folder:

        def run(cache: str, public: str) -> list[float]:
            environment = {"NUMBA_CACHE_DIR": f"{folder}/{cache}", "CSIMAGE_PUBLIC_NUMBA": public}
            before = os.times()
            seconds, _ = measured_command(name, "--M", 32, "--K", 12, "--out", folder, environment=environment)
            after = os.times()
            return [
                seconds,
                after.children_user + after.children_system - before.children_user - before.children_system,
            ]

        turns = [[run(f"a{turn}", "0"), run(f"a{turn}", "0"), run(f"b{turn}", "1")] for turn in range(3)]
    tested, warm, public = np.median(turns, axis=0)
    runs = {"a later run": warm, "the first, with a tested Numba": tested, "the first, with any other": public}
    rows = [
        [name, f"{seconds:.1f} s", f"{seconds / warm[0]:.1f}×", f"{cpu:.1f} s", f"{cpu / tested[1]:.1f}×"]
        for name, (seconds, cpu) in runs.items()
    ]
    table(["run", "time", "against a later run", "processor time", "against a tested Numba's"], rows)


def command(name: str) -> None:
    """Against the imports that it cannot do without, and against the whole command of the release before."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryDirectory() as released:
        archive = subprocess.run(["git", "archive", "--format=zip", RELEASE], cwd=ROOT, capture_output=True, check=True)
        zipfile.ZipFile(io.BytesIO(archive.stdout)).extractall(released)
        compare = ["-m", "csimage", name, "--M", "32", "--K", "12", "--out", folder]
        calls = {
            "importing NumPy, Numba, SciPy and matplotlib": ["-c", "import numba, scipy.linalg, matplotlib.figure"],
            "`csimage --help`": ["-m", "csimage", "--help"],
            "`csimage PICTURE --M 32 --K 12`": compare,
            "the same with `--no-figure`": [*compare, "--no-figure"],
        }
        run = partial(subprocess.run, check=True, capture_output=True)
        runners = {key: partial(run, [sys.executable, *words], cwd=ROOT) for key, words in calls.items()}
        seconds, _ = race(runners | {RELEASE: partial(run, [sys.executable, *compare], cwd=released)}, 15)
    imports = next(iter(seconds.values()))
    table(
        ["warm start", "time", "against the imports", f"against {RELEASE}"],
        [
            [key, f"{one:.2f} s", f"{one / imports:.1f}×", f"{one / seconds[RELEASE]:.2f}×"]
            for key, one in seconds.items()
        ],
    )


def tiles(pixels: np.ndarray) -> None:
    with threadpool_limits(1):
        lines = kernels(pixels, 8, 32, 12) + kernels(pixels, 16, 128, 48)
    table(["tiles", "ours", "time, exact", "peer", "time, exact", "speed-up"], lines)


if __name__ == "__main__":
    picture = default_picture()
    gray = to_gray(read_picture(picture).pixels)
    parts = {"tiles": lambda: tiles(gray), "workers": lambda: workers(gray), "large": large_command}
    parts |= {"warm": lambda: command(picture), "first": lambda: first_run(picture)}
    for part in sys.argv[1:] or parts:
        parts[part]()
