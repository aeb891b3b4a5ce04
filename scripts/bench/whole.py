"""Operators on the whole picture: FBP and BP against the spgl1 package, and `shrink` against itself on tiles.

Needs the bench extra. Usage: python scripts/bench/whole.py [sparse] [shrink]
"""

from __future__ import annotations

import contextlib
import logging
import sys
import time
from functools import partial

import numpy as np
import spgl1
from common import default_picture, race, table
from scipy.sparse.linalg import LinearOperator
from threadpoolctl import threadpool_limits

import csimage
from csimage.bases.picture_basis import PictureBasis
from csimage.bases.sparsity import keep_largest

GOAL = 60.0  # dB
MOST_ITERATIONS = 5000


class Reached(Exception):
    pass


def psnr(found: np.ndarray, truth: np.ndarray) -> float:
    return 10 * np.log10(255**2 / np.mean((found - truth) ** 2))


def peer(m: csimage.Measurements, psi: PictureBasis, truth: np.ndarray) -> tuple[float, float]:
    """The seconds and the PSNR of spgl1 on our own Φ and Ψ. It is stopped at the first point that reaches the goal."""
    phi, norm = m.operator, np.linalg.norm(m.y)
    best, scoring = -np.inf, 0.0

    def forward(c: np.ndarray) -> np.ndarray:
        nonlocal best, scoring
        start = time.perf_counter()
        best = max(best, psnr(c.ravel() * norm, truth))
        scoring += time.perf_counter() - start
        if best >= GOAL:
            raise Reached
        return phi.matvec(psi.synthesise(c.ravel()).ravel())

    A = LinearOperator(phi.shape, forward, lambda y: psi.analyse(phi.rmatvec(y).reshape(psi.shape)), dtype=float)
    logging.disable(logging.WARNING)
    start = time.perf_counter()
    with contextlib.suppress(Reached):
        spgl1.spg_bp(A, m.y / norm, iter_lim=MOST_ITERATIONS, opt_tol=1e-9, bp_tol=1e-9)
    return time.perf_counter() - start - scoring, best


def sparse(pixels: np.ndarray) -> None:
    m = csimage.measure(pixels, matrix="scrambled", rate=0.5, K=0.1875)
    psi = PictureBasis(m.basis, pixels.shape)
    truth = keep_largest(psi.analyse(pixels.astype(float))[None], m.K)[0]
    with threadpool_limits(1):
        seconds, found = race({name: partial(csimage.recover, m, solver=name, jobs=1) for name in ("fbp", "bp")}, 1)
        figures = {name: (seconds[name], psnr(psi.analyse(found[name].image), truth)) for name in found}
        figures["spgl1"] = peer(m, psi, truth)
    rows = [
        [name, f"{score:.1f} dB", f"{taken:.1f} s", f"{figures['spgl1'][0] / taken:.1f}×"]
        for name, (taken, score) in figures.items()
    ]
    table(["scrambled, rate 0.5, K 0.1875", "against the sparsified picture", "time", "speed over spgl1"], rows)


def shrink(pixels: np.ndarray) -> None:
    kinds = ("gaussian", "scrambled", "designed", "walsh", "fourier", "pixels")
    measured = {kind: csimage.measure(pixels, matrix=kind, rate=0.25) for kind in kinds}
    columns = []
    for jobs in (1, 2):
        runners = {kind: partial(csimage.recover, m, solver="shrink", jobs=jobs) for kind, m in measured.items()}
        seconds, _ = race(runners, 5)
        columns.append([f"{taken:.2f} s, {taken / seconds['gaussian']:.2f}×" for taken in seconds.values()])
    table(["shrink at 25 %, and against tiles", "one worker", "two workers"], list(zip(kinds, *columns, strict=True)))


if __name__ == "__main__":
    parts = {part.__name__: part for part in (sparse, shrink)}
    for name in sys.argv[1:] or parts:
        parts[name](csimage.read_image(default_picture()))
