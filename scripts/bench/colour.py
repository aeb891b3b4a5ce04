"""The time of `shrink` and `lowrank` on a colour photograph, against their time on its grey.

The photograph is enlarged to the size asked for, and measured by the designed matrix at a rate of 10 %.
"""

from __future__ import annotations

import argparse
import math
from functools import partial

import numpy as np
from common import ROOT, race, table
from PIL import Image

import csimage

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("picture", nargs="?", default=str(ROOT / "data" / "coffee.png"))
    parser.add_argument("--megapixels", type=float, default=3.0)
    parser.add_argument("--rounds", type=int, default=3)
    args = parser.parse_args()
    photo = Image.open(args.picture).convert("RGB")
    factor = math.sqrt(1e6 * args.megapixels / (photo.width * photo.height))
    photo = photo.resize((round(factor * photo.width), round(factor * photo.height)), Image.Resampling.BICUBIC)
    measured = {
        mode: csimage.measure(np.asarray(photo.convert(mode)), matrix="designed", rate=0.1) for mode in ("L", "RGB")
    }
    rows = []
    for solver in ("shrink", "lowrank"):
        runners = {mode: partial(csimage.recover, m, solver=solver) for mode, m in measured.items()}
        seconds, _ = race(runners, args.rounds)
        rows.append(
            [solver, f"{seconds['L']:.1f} s", f"{seconds['RGB']:.1f} s", f"{seconds['RGB'] / seconds['L']:.2f}"]
        )
    table(["solver", "grey", "colour", "colour over grey"], rows)
