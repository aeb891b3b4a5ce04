"""Dictionaries on Set11. The learned ones see only the tuning sets.

Usage: python scripts/bench/dictionaries.py [quality] [speed]

- quality: the tables of docs/dictionaries.md.
- speed: `learn` against scikit-learn's MiniBatchDictionaryLearning, on the same patches and one thread. That one is
  stopped as soon as its dictionary is as good, or when it has had PATIENCE times as long.
"""

from __future__ import annotations

import sys
import time
import warnings
from statistics import fmean
from typing import Any

import numpy as np
from common import SHARED, table
from sklearn.decomposition import MiniBatchDictionaryLearning
from threadpoolctl import threadpool_limits

import csimage
from csimage.io.pictures import to_gray
from csimage.learning.pictures import PATCHES, sampled_patches

TUNING = [SHARED / "tuning", SHARED / "tuning-colour"]
SET11 = [csimage.read_image(path) for path in sorted((SHARED / "set11").iterdir())]
SOLVERS = ["fbp", "bp", "omp", "fbp-adaptive"]
PENALTIES = (0.05, 0.15, 0.4)  # scikit-learn's alpha, for patches in units of the peak
BATCH, PATIENCE = 256, 3


def approximation(basis: Any, K: int) -> float:
    errors = (np.mean((csimage.sparsify(one, K, basis=basis).clip(0, 255) - one) ** 2) for one in SET11)
    return fmean(10 * np.log10(255**2 / error) for error in errors)


def quality() -> None:
    named = ("pixels", "fourier", "haar", "bior4.4", "dct", "overcomplete-dct")
    rows = []
    for name, basis in ({f"`{name}`": name for name in named} | {"learned": csimage.learn(TUNING)}).items():
        runs = [csimage.compare(one, M=32, K=None, basis=basis, solvers=SOLVERS) for one in SET11]
        sparsified = ", ".join(f"{approximation(basis, K):.1f}" for K in (4, 8, 12))
        scores = (f"{fmean(run[solver].psnr_original for run in runs):.1f}" for solver in SOLVERS)
        rows.append([name, sparsified, f"{runs[0].report()['coherence']:.2f}", *scores])
    table(["Ψ", "4, 8 and 12 atoms", "coherence", *SOLVERS], rows)


def speed() -> None:
    csimage.sparsify(SET11[0], 2, basis="overcomplete-dct")  # which compiles OMP
    start = time.process_time()
    atoms = csimage.learn(TUNING, jobs=1)
    ours, target = time.process_time() - start, approximation(atoms, 8)
    rows = [["`learn`", f"{target:.2f}", f"{ours:.1f} s", ""]]
    files = [path for folder in TUNING for path in sorted(folder.iterdir())]
    patches = sampled_patches((to_gray(csimage.read_image(path)) for path in files), len(files), 8, PATCHES, seed=0)
    for penalty in PENALTIES:
        model = MiniBatchDictionaryLearning(255, alpha=penalty, batch_size=BATCH, random_state=0)
        rng, spent, best = np.random.default_rng(0), 0.0, 0.0
        while best < target and spent < PATIENCE * ours:
            start = time.process_time()
            while time.process_time() - start < ours / 2:
                model.partial_fit(patches[rng.choice(len(patches), BATCH, replace=False)])
            spent += time.process_time() - start
            best = max(best, approximation(np.column_stack([np.full(64, 1 / 8), model.components_.T]), 8))
        ratio = f"{'' if best >= target else 'under '}{ours / spent:.2f}"
        rows.append([f"scikit-learn, alpha = {penalty}", f"{best:.2f}", f"{spent:.1f} s", ratio])
    table(["", "dB with 8 atoms", "processor time", "ours over theirs"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    with threadpool_limits(1):
        for name in sys.argv[1:] or ("quality", "speed"):
            {"quality": quality, "speed": speed}[name]()
