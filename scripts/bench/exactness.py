"""The adaptive solver against plain FBP over ten seeds and near its limit, and every solver's exact tiles against M.

Usage: python scripts/bench/exactness.py [--figure FILE.png] [seeds] [limit] [curves]
"""

from __future__ import annotations

import argparse
from pathlib import Path

import numpy as np
from common import default_picture, table

import csimage
from csimage.io.files import write_bytes
from csimage.io.pictures import read_picture
from csimage.methods.table import SPARSE_SOLVERS
from csimage.plots import style

SPARSE = [name for name, solver in SPARSE_SOLVERS.items() if not solver.is_baseline]
MS = range(16, 41, 2)


def over_seeds(name: str) -> list[str]:
    pixels = read_picture(name).pixels
    runs = [
        csimage.compare(pixels, M=32, K=12, seed=seed, solvers=["fbp", "fbp-adaptive"], jobs=1).results
        for seed in range(10)
    ]
    plain, adaptive = zip(*runs, strict=True)
    tiles = 10 * adaptive[0].exact.size * np.atleast_3d(pixels).shape[2]
    return [
        Path(name).stem.removeprefix("sample:"),
        f"{100 * np.mean([r.exact_fraction for r in plain]):.1f} %",
        f"{round(tiles * (1 - np.mean([r.exact_fraction for r in adaptive])))} of {tiles:,}",
        f"{min(r.psnr_sparsified for r in adaptive):.1f} dB",
        f"{sum(r.seconds for r in adaptive) / sum(r.seconds for r in plain):.2f}×",
    ]


def near_limit(M: int) -> list[object]:
    """On the camera picture over ten seeds, with K_max = 15."""
    settings = {"M": M, "K": 12, "k_max": 15, "solvers": ["fbp", "fbp-adaptive"], "jobs": 1}
    plain, adaptive = zip(
        *(csimage.compare("sample:camera", seed=seed, **settings).results for seed in range(10)), strict=True
    )
    shares = [f"{100 * np.mean([r.exact_fraction for r in runs]):.2f} %" for runs in (plain, adaptive)]
    return [M, *shares, f"{sum(r.seconds for r in adaptive) / sum(r.seconds for r in plain):.0f}×"]


def against_m(name: str) -> np.ndarray:
    """(M, solver): per cent of exact tiles over three seeds. K_max is at least 15, so that it never rules out 12."""
    pixels = read_picture(name).pixels

    def shares(M: int, seed: int) -> list[float]:
        comparison = csimage.compare(pixels, M=M, K=12, seed=seed, solvers=SPARSE, k_max=15 if M < 22 else None)
        return [100 * result.exact_fraction for result in comparison.results]

    return np.array([[shares(M, seed) for seed in range(3)] for M in MS]).mean(axis=1)


def figure(shares: np.ndarray, name: str) -> bytes:
    colours = (style.BLUE, style.RED, style.INK, style.ORANGE, style.GREEN, style.PINK, style.GREY)
    with style.styled():
        page = style.Figure((9, 4.6), 100, layout="constrained")
        axes = page.subplots()
        for solver, values, colour, marker in zip(SPARSE, shares.T, colours, "oD*s^vX", strict=False):
            axes.plot(MS, values, marker=marker, color=colour, label=solver)
        axes.set(
            xlabel="measurements a tile, M",
            ylabel="exact tiles (%)",
            xticks=MS,
            title=f"{Path(name).name}: 8×8 tiles, K = 12",
        )
        axes.grid(True)
        page.legend(loc="outside right center")
        return style.png(page)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["seeds", "limit", "curves"])
    parser.add_argument("--picture", default=default_picture(), help="the picture for the curves")
    parser.add_argument("--figure", help="where to draw the curves")
    args = parser.parse_args()
    if "seeds" in args.parts:
        pictures = dict.fromkeys([args.picture, "sample:camera", "sample:grass", "sample:astronaut"])
        headings = ["picture", "fbp: exact tiles", "adaptive: wrong tiles", "its lowest PSNR", "its time against fbp"]
        table(headings, [over_seeds(name) for name in pictures])
    if "limit" in args.parts:
        table(["M", "fbp: exact tiles", "adaptive", "its time against fbp"], [near_limit(M) for M in (24, 22, 20)])
    if "curves" in args.parts:
        curves = against_m(args.picture)
        table(["M", *SPARSE], [[M, *(f"{value:.1f}" for value in row)] for M, row in zip(MS, curves, strict=True)])
        if args.figure:
            write_bytes(args.figure, figure(curves, args.picture))
