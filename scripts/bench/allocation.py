"""Columns, and adaptive allocation, on the nine pictures of Set11 that are 256 pixels high.

Usage: python scripts/bench/allocation.py
"""

from __future__ import annotations

from typing import Any

from common import SHARED, table

import csimage
from csimage.io.pictures import to_gray

DRAWS = 3
ALL = [to_gray(csimage.read_image(path)) for path in sorted((SHARED / "set11").iterdir())]
PICTURES = [picture for picture in ALL if len(picture) == 256]


def psnrs(solvers: str, **settings: Any) -> list[str]:
    found = csimage.sweep(PICTURES, K=None, seeds=DRAWS, solvers=solvers, **settings)
    return [f"{row['psnr_original_mean']:.1f}" for row in found.summary()]


if __name__ == "__main__":
    solvers = "omp:k_max=32:precondition=no,fbp,bp"
    lines = [
        [basis, first, *psnrs(solvers, tile="column", M=128, basis=basis, transform_first=first)]
        for basis in ("dct", "sym8")
        for first in (False, True)
    ]
    table(["basis", "transform first", *solvers.split(",")], lines)
    table(["linear", "tv", "shrink"], [psnrs("linear,tv,shrink", tile="column", M=128)])
    lines = [
        [M, snr, *psnrs("bp,shrink", M=M, snr=snr, basis="dct", allocation=["even", "adaptive"])]
        for M, snr in ((32, None), (16, None), (32, 30))
    ]
    table(["M", "SNR", "bp, even", "shrink, even", "bp, adaptive", "shrink, adaptive"], lines)
