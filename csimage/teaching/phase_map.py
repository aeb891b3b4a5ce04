"""Success over a grid of M/N and K/M, a few trials at a time, so that a map can fill in while it is watched."""

from __future__ import annotations

import math

import numpy as np

from csimage.engine.parallel import Progress, no_progress
from csimage.studies.paper.methods import Method
from csimage.studies.paper.trials import Trials

N = 100
CELLS = 20  # along each axis
TRIALS = 4  # for each cell in one turn


def column(method: Method, signal: str, index: int, turn: int, progress: Progress) -> list[float]:
    """The successes in each cell of one column, from the lowest K/M up."""
    M = math.ceil(N * (index + 0.5) / CELLS)
    Ks = [max(1, round(M * (cell + 0.5) / CELLS)) for cell in range(CELLS)]
    numbers = range(turn * TRIALS, (turn + 1) * TRIALS)
    successes = {}
    for K in dict.fromkeys(Ks):
        progress(0.0)
        successes[K] = Trials((method,), signal, N, M, K, M, 0, numbers).scores()[method.label].successes
    return [successes[K] for K in Ks]


def whole_map(solver: str, turns: int) -> np.ndarray:
    """The share of successes with Gaussian non-zeros; rows are K/M, and columns M/N."""
    method = Method.parse(solver)
    counts = [[column(method, "gaussian", index, turn, no_progress) for index in range(CELLS)] for turn in range(turns)]
    return np.mean(counts, axis=0).T / TRIALS
