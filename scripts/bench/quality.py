"""The whole-image solvers on a folder of pictures, by the Set11 protocol.

Grey pictures are measured as they are, without noise: by an operator on the whole picture, or padded with zeros to
33×33 tiles. PSNR is taken for each picture after clipping, and then averaged.
"""

from __future__ import annotations

import argparse
import statistics
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from common import SHARED, table

import csimage
from csimage.io.pictures import split_alpha, to_gray
from csimage.pipeline.metrics import psnr_of_error, squared_error
from csimage.studies.folders import list_pictures


def sensing(matrix: str, rate: str, matrices: Path) -> dict[str, Any]:
    if matrix != "tiles":
        return {"matrix": matrix, "rate": float(rate) / 100}
    if (path := matrices / f"phi_0_{rate}_1089.mat").exists():
        return {"phi": csimage.read_array(path), "pad": "zero"}
    print(f"There is no {path.name}, so a Gaussian matrix stands in.")
    return {"tile": 33, "rate": float(rate) / 100, "pad": "zero"}


def score(pixels: np.ndarray, options: dict[str, Any], solver: str, blind: bool) -> tuple[float, float]:
    """PSNR, and seconds for each 256×256 pixels."""
    m = csimage.measure(pixels, **options)
    recovery = csimage.recover(replace(m, pad=None) if blind else m, solver=solver)
    error = squared_error(recovery.image.clip(*m.value_range), pixels, m.peak)
    return psnr_of_error(error, pixels.size), recovery.seconds * 256**2 / pixels.size


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", nargs="?", default=str(SHARED / "set11"))
    parser.add_argument("--matrix", default="tiles,scrambled,designed", help="tiles, or kinds of operator")
    parser.add_argument("--rates", default="10,25", help="in per cent (default 10,25)")
    parser.add_argument("--solver", default="linear,tv,shrink,lowrank")
    parser.add_argument("--matrices", type=Path, default=SHARED / "matrices", help="the folder of phi_0_R_1089.mat")
    parser.add_argument("--blind", action="store_true", help="do not tell the solvers that the padding is zero")
    args = parser.parse_args()
    pictures = [split_alpha(to_gray(csimage.read_image(name)))[0] for name in list_pictures([args.folder])]
    solvers, rows = args.solver.split(","), []
    for matrix in args.matrix.split(","):
        for rate in args.rates.split(","):
            options = sensing(matrix, rate, args.matrices)
            rows.append([matrix, f"{rate} %"])
            for solver in solvers:
                scores, seconds = zip(*(score(pixels, options, solver, args.blind) for pixels in pictures), strict=True)
                rows[-1].append(f"{statistics.mean(scores):.2f} ({statistics.median(seconds):.2f} s)")
    table(["mean PSNR (median time for 256×256)", "rate", *solvers], rows)
