"""One round of the search behind the two tables of `designed` sampling, on the tuning set.

Usage: python scripts/bench/designed_table.py [EVERY]

Each table is scored at its own rate, by the mean PSNR of `shrink` on every EVERY-th picture, and so is each neighbour:
the table with one reach a fifth larger or smaller, or with a twentieth of the measurements moved to the next stage or
from it. To search on, put the best neighbour into `sensing/designed.py`, and run this again.
"""

from __future__ import annotations

import sys
from collections.abc import Iterator
from statistics import fmean
from unittest.mock import patch

import numpy as np
from common import SHARED, table

import csimage
from csimage.io.pictures import to_gray
from csimage.sensing import designed

FARTHER, MOVED = 1.2, 0.05


def neighbours(stages: np.ndarray) -> Iterator[np.ndarray]:
    for stage in range(len(stages)):
        for sign in (1, -1):
            reaching, sharing = stages.copy(), stages.copy()
            reaching[stage, 0] *= FARTHER**sign
            sharing[[stage - 1, stage], 1] += sign * MOVED, -sign * MOVED
            yield from filter(is_possible, (reaching, sharing))


def is_possible(stages: np.ndarray) -> bool:
    reach, shares = stages.T
    return bool((shares >= 0).all() and (np.diff(reach) > 0).all() and (np.cumsum(shares) <= reach + 1e-9).all())


def score(name: str, stages: np.ndarray, rate: float, pictures: list[np.ndarray]) -> float:
    with patch.object(designed, name, stages):
        runs = [csimage.compare(one, matrix="designed", rate=rate, solvers="shrink") for one in pictures]
    return fmean(run["shrink"].psnr_original for run in runs)


if __name__ == "__main__":
    paths = sorted((SHARED / "tuning").iterdir())[:: int(sys.argv[1]) if sys.argv[1:] else 1]
    pictures, rows = [to_gray(csimage.read_image(path)) for path in paths], []
    for name, rate in zip(("NARROW", "WIDE", "NARROW"), designed.RATES, strict=True):
        stages = np.array(getattr(designed, name))
        best, neighbour = max((score(name, one, rate, pictures), one.round(2).tolist()) for one in neighbours(stages))
        rows.append([name, rate, f"{score(name, stages, rate, pictures):.2f}", f"{best:.2f}", neighbour])
    table(["table", "rate", "its dB", "the best neighbour's", "that neighbour"], rows)
