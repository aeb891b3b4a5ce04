"""What `learned` gains over `lowrank` on a folder of pictures, and what it costs.

Walsh patterns need sides that are powers of two, so they measure each picture's middle 256×256.
"""

from __future__ import annotations

import argparse
import itertools
import tracemalloc
from typing import Any

import numpy as np
from common import SHARED, race, table
from quality import score, sensing
from skimage import data, transform

import csimage
from csimage.io.pictures import split_alpha
from csimage.studies.folders import list_pictures

SOLVERS = ("lowrank", "learned")
WALSH_SIDE = 256


def middle(pixels: np.ndarray, side: int) -> np.ndarray:
    top, left = ((length - side) // 2 for length in pixels.shape[:2])
    return pixels[top : top + side, left : left + side]


def gains(pictures: list[np.ndarray], matrix: str, rate: str, snr: float | None) -> list[str]:
    """A row of the table. `matrix` may name a sampling too, as in walsh:variable."""
    kind, _, sampling = matrix.partition(":")
    options: dict[str, Any] = sensing(kind, rate, SHARED / "matrices") | {"snr": snr, "K": None}
    if kind == "walsh":
        pictures = [middle(pixels, WALSH_SIDE) for pixels in pictures]
        options["sampling"] = sampling or None
    psnrs = np.array([[score(pixels, options, solver, False)[0] for solver in SOLVERS] for pixels in pictures])
    gain = psnrs[:, 1] - psnrs[:, 0]
    means = [f"{mean:.2f}" for mean in psnrs.mean(axis=0)]
    return [matrix, f"{rate} %", *means, f"{gain.mean():+.2f}", f"{gain.min():+.2f}"]


def megabytes(m: csimage.Measurements, solver: str) -> float:
    tracemalloc.start()
    csimage.recover(m, solver=solver)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def costs(side: int, is_colour: bool, jobs: int) -> list[str]:
    picture = transform.resize(data.astronaut() if is_colour else data.camera(), (side, side))
    m = csimage.measure(picture, matrix="designed", rate=0.1)
    runners = {solver: lambda solver=solver: csimage.recover(m, solver=solver, jobs=jobs) for solver in SOLVERS}
    seconds = race(runners, rounds=2)[0]
    name = f"{side}×{side}, {'colour' if is_colour else 'grey'}, --jobs {jobs}"
    return [name, f"{seconds['learned'] / seconds['lowrank']:.2f}", *(f"{megabytes(m, one):.0f} MB" for one in SOLVERS)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default=str(SHARED / "bsd68"))
    parser.add_argument("--matrix", default="designed,walsh,scrambled,tiles", help="as in quality.py")
    parser.add_argument("--rates", default="10,25", help="in per cent (default 10,25)")
    parser.add_argument("--snr", type=float, help="in dB; by default there is no noise")
    parser.add_argument("--every", type=int, default=1, help="take only every so many pictures")
    parser.add_argument("--costs", action="store_true", help="measure time and memory instead")
    args = parser.parse_args()
    if args.costs:
        cases = [(256, False, 1), (256, False, 2), (256, True, 2), (512, False, 1)]
        table(["picture", "time over lowrank's", *SOLVERS], [costs(*case) for case in cases])
    else:
        pictures = [split_alpha(csimage.read_image(name))[0] for name in list_pictures([args.folder])[:: args.every]]
        cases = itertools.product(args.matrix.split(","), args.rates.split(","))
        table(["Φ", "rate", *SOLVERS, "gain", "least gain"], [gains(pictures, *case, args.snr) for case in cases])
