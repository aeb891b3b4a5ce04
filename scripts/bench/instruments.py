"""Real instruments, with no setting but the solver's name, beside the peers. Needs the reference data.

Usage: python scripts/bench/instruments.py [stone] [hadamard] [brain] [scans] [camera]
`brain` runs BART's `pics` if `bart` is on the path.
"""

from __future__ import annotations

import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.linalg
from common import SHARED, measured_command, table, write_cfl
from scipy.sparse.linalg import LinearOperator
from skimage.restoration import inpaint_biharmonic

import csimage
from csimage import Measurements, read_array

DATA = SHARED / "instruments"
SOLVERS = ("linear", "tv", "shrink", "lowrank")


def psnr(image: np.ndarray, truth: np.ndarray, peak: float | None = None) -> float:
    return 10 * np.log10((peak or np.ptp(truth)) ** 2 / np.mean((image - truth) ** 2))


def stone_transform(v: np.ndarray) -> np.ndarray:
    for _ in range(7):
        v = v.reshape(4, -1).T @ ((1 - 2 * np.fliplr(np.eye(4))) / 2)
    return v.ravel()


def stone_operator(rows: np.ndarray, pixel: np.ndarray) -> LinearOperator:
    """The 0/1 patterns, by their fast transform."""
    order = np.argsort(pixel, axis=None)

    def forward(x: np.ndarray) -> np.ndarray:
        return (x.sum() + 128 * stone_transform(x.ravel()[order])[rows]) / 2

    def backward(y: np.ndarray) -> np.ndarray:
        spread = np.zeros(pixel.size)
        spread[rows] = y.ravel()
        return (y.sum() + 128 * stone_transform(spread)[pixel.ravel()]) / 2

    return LinearOperator((len(rows), pixel.size), forward, backward, dtype=float)


def stone_scan() -> list[np.ndarray]:
    return [read_array(f"{DATA}/stone-128.npz:{key}") for key in ("readings", "rows", "pixel")]


def stone_scene() -> np.ndarray:
    readings, rows, pixel = stone_scan()
    return stone_transform(readings[np.argsort(rows)])[pixel] / 64


def stone(scratch: Path) -> None:
    (readings, rows, pixel), full = stone_scan(), stone_scene()
    lines = []
    for M in (1638, 4096):
        operator = stone_operator(rows[:M], pixel)
        stack = np.stack([np.rint(operator.rmatvec(np.eye(1, M, row)[0])).astype(np.uint8) for row in range(M)])
        np.save(scratch / "stack.npy", stack.reshape(M, 128, 128))
        np.save(scratch / "y.npy", readings[:M])
        simulated = csimage.measure(full - full.min(), matrix="scrambled", M=M, peak=1)
        built_in = replace(simulated, noise=None)  # With the noise unknown, it is checked like a user's data.
        for solver in (*SOLVERS[1:], "learned"):
            words = [scratch / "y.npy", "--phi", scratch / "stack.npy", "--shape", 128, 128, "--solver", solver]
            seconds, megabytes = measured_command("recover", *words, "-o", scratch / "x.npy")
            image = np.load(scratch / "x.npy")
            implicit = Measurements.from_arrays(readings[:M], operator, shape=(128, 128))
            ours, theirs = (
                min(csimage.recover(m, solver=solver).seconds for _ in range(3)) for m in (built_in, implicit)
            )
            score = psnr(image - image.mean(), full - full.mean())
            lines.append(
                [
                    f"{M / 163.84:.0f} %",
                    solver,
                    f"{score:.2f}",
                    f"{seconds:.1f} s",
                    f"{megabytes:.0f} MB",
                    f"{theirs / ours:.1f}×",
                ]
            )
    table(["stone-128", "solver", "PSNR", "command", "memory", "LinearOperator against built-in"], lines)


def hadamard(scratch: Path) -> None:
    words = [DATA / "hadamard-32.csv", "--matrix", "walsh", "--sampling", "natural", "--shape", 32, 32]
    seconds = min(measured_command("recover", *words, "-o", scratch / "x.npy")[0] for _ in range(3))
    main = min(measured_command(SHARED / "bridge.png", "--out", scratch)[0] for _ in range(3))
    inverse = scipy.linalg.hadamard(1024) @ read_array(DATA / "hadamard-32.csv").ravel() / 1024
    error = np.abs(np.load(scratch / "x.npy").ravel() - inverse).max()
    table(
        ["hadamard-32: off the inverse transform by", "time against the default comparison"],
        [[f"{error:.0e}", f"{seconds / main:.2f}×"]],
    )


def brain(scratch: Path) -> None:
    data, mask = (read_array(f"{DATA}/brain512.mat:{key}") for key in ("data", "mask"))
    columns = np.flatnonzero(mask.any(axis=0))
    held = columns[np.abs(columns - 256) > 16][3::8]
    given = data * (mask != 0)
    given[:, held] = 0
    write_cfl(scratch / "k", given)
    write_cfl(scratch / "ones", np.ones(given.shape))

    def miss(image: np.ndarray) -> str:
        predicted = np.fft.fftshift(np.fft.fft2(np.fft.ifftshift(image), norm="ortho"))[:, held]
        return f"{np.linalg.norm(predicted - data[:, held]) / np.linalg.norm(data[:, held]):.3f}"

    lines = []
    for solver in SOLVERS:
        seconds, _ = measured_command(
            "recover", scratch / "k.cfl", "--matrix", "fourier", "--solver", solver, "-o", scratch / "x.npy"
        )
        lines.append([solver, miss(np.load(scratch / "x.npy")), f"{seconds:.1f} s"])
    priors = [f"{kind}:3:0:{weight}" for kind in "WT" for weight in (0.001, 0.003, 0.01)]
    for prior in priors if shutil.which("bart") else ():
        start = time.perf_counter()
        command = [
            "bart",
            "pics",
            "-S",
            "-i",
            "100",
            "-R",
            prior,
            *(str(scratch / name) for name in ("k", "ones", "x")),
        ]
        subprocess.run(command, check=True, capture_output=True)
        seconds = time.perf_counter() - start
        lines.append([f"bart pics -R {prior}", miss(read_array(scratch / "x.cfl")), f"{seconds:.1f} s"])
    table(["brain512", "held-out error", "command"], lines)


def inpainted(truth: np.ndarray, rate: float, seed: int, peak: float | None = None) -> list[float]:
    kept = np.random.default_rng(seed).random(truth.shape) < rate
    m = Measurements.from_arrays(np.where(kept, truth, np.nan), matrix="pixels")
    images = [inpaint_biharmonic(truth * kept, ~kept), *(csimage.recover(m, solver=solver).image for solver in SOLVERS)]
    return [psnr(image if peak is None else image.clip(0, peak), truth, peak) for image in images]


def scans(_: Path) -> None:
    afm = read_array(DATA / "afm-256.npy").astype(float)
    scores = {
        f"afm-256, {rate:.0%}, 3 masks": [inpainted(afm, rate, seed) for seed in range(3)] for rate in (0.1, 0.25)
    }
    pictures = [csimage.read_image(path).astype(float) for path in sorted((SHARED / "set11").iterdir())]
    scores["Set11, 20%"] = [inpainted(picture, 0.2, seed, 255) for seed, picture in enumerate(pictures)]
    table(
        ["mean PSNR", "biharmonic", *SOLVERS],
        [[name, *(f"{v:.2f}" for v in np.mean(rows, 0))] for name, rows in scores.items()],
    )


def camera(_: Path) -> None:
    """There is no ground truth. So recover from 99 measurements a tile, and predict the other 10."""
    phi, lines = read_array(SHARED / "matrices" / "phi_0_10_1089.mat"), []
    for path in sorted((SHARED / "camera").glob("*.mat")):
        y = read_array(path)
        m = Measurements.from_arrays(y[:, :99], phi[:99], shape=(264, 264), pixel_order="column")
        lines.append([path.stem])
        for solver in ("bp", *SOLVERS, "learned"):
            tiles = csimage.recover(m, solver=solver).image.reshape(8, 33, 8, 33).transpose(0, 2, 3, 1).reshape(64, -1)
            lines[-1].append(
                f"{100 * np.linalg.norm(tiles @ phi[99:].T - y[:, 99:]) / np.linalg.norm(y[:, 99:]):.1f} %"
            )
    table(["block camera: miss in relative ℓ2 norm", "bp", *SOLVERS, "learned"], lines)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (stone, hadamard, brain, scans, camera)}
    with tempfile.TemporaryDirectory() as folder:
        for name in sys.argv[1:] or parts:
            parts[name](Path(folder))
