"""Every solver on four jobs, as the table of docs/solvers.md. It takes about twenty minutes on two cores.

Usage: python scripts/bench/who_wins.py [SOLVER...]

- tiles: the bridge with M = 32 and K = 12, over 20 draws. Exact tiles, PSNR against the sparsified picture, and cost.
- signals: the K at which half of the signals are recovered at N = 256 and M = 100, for the paper's three ensembles.
- noise: the distortion of its Gaussian signals with K = 30, at an SNR of 20 dB.
- Set11: the mean PSNR of the pictures as they are, from M = 32 in 8×8 tiles, with the DCT as the basis.
"""

from __future__ import annotations

import sys
import warnings
from statistics import fmean

import numpy as np
from common import SHARED, default_picture, table

import csimage
from csimage.methods.table import SOLVERS, find_solver
from csimage.studies.paper.phase import half_way
from csimage.studies.paper.trials import SIGNALS

VARIANTS = {"bp": ["bp:normalize=yes"], "sp": ["sp:k=tuned"]}
DRAWS, TRIALS, NOISE_TRIALS = 20, 20, 100
M, SPARSITIES = 100, range(4, 61, 4)


def on_tiles(name: str) -> list[str]:
    (found,) = csimage.sweep(default_picture(), M=32, K=12, seeds=DRAWS, solvers=name).summary()
    psnr = found["psnr_sparsified_mean"]
    return [
        f"{100 * found['exact_fraction_mean']:.0f} %",
        f"{psnr:.1f}" if np.isfinite(psnr) else "exact",
        f"{found['seconds_mean']:.2g} s",
        f"{found['iterations_mean']:.0f}",
    ]


def half_recovered(name: str, signal: str) -> str:
    """Up the sparsities, until no trial succeeds."""
    rates: list[float] = []
    for K in SPARSITIES:
        rates.append(
            csimage.study("rates", solvers=name, M=M, K=K, signal=signal, trials=TRIALS, jobs=1).rows[0]["exact_rate"]
        )
        if rates[-1] == 0:
            break
    trials = np.full(len(rates), TRIALS)
    return f"{M * half_way(np.array(SPARSITIES[: len(rates)]) / M, trials * rates, trials):.0f}"


def under_noise(name: str) -> str:
    (row,) = csimage.study("noise", solvers=name, snr=20, signal="gaussian", trials=NOISE_TRIALS).rows
    return f"{row['distortion_db']:.1f}".replace("-", "−")


def on_set11(name: str) -> list[str]:
    """A solver that needs K is told 12."""
    solver = f"{name}:k=12" if ":" not in name and SOLVERS[name].needs_k else name
    rows = csimage.sweep(SHARED / "set11", M=32, K=None, basis="dct", solvers=solver).rows
    return [f"{fmean(row['psnr_original'] for row in rows):.1f}"]


def line(name: str) -> list[str]:
    solver = find_solver(name.partition(":")[0])
    sparse = ["", "", "", "", "", ""]
    if solver.is_sparse:
        sparse = [*on_tiles(name), ", ".join(half_recovered(name, signal) for signal in SIGNALS), under_noise(name)]
    return [f"`{name}`", solver.code, *sparse, *on_set11(name)]


if __name__ == "__main__":
    warnings.simplefilter("ignore", csimage.InputWarning)
    names = sys.argv[1:] or [one for name in SOLVERS for one in (name, *VARIANTS.get(name, ()))]
    headings = [
        "solver",
        "code",
        "exact tiles",
        "dB",
        "time",
        "iterations",
        "signals: K",
        "noise: dB",
        "Set11: dB",
    ]
    table(headings, [])
    for name in names:
        print(f"| {' | '.join(line(name))} |", flush=True)
