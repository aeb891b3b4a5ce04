"""Our best fixed sampling for natural pictures: dense in the low frequencies of the whole picture's DCT.

The lowest coefficients are measured as they are. Each further stage scrambles the next band of coefficients together
with all that earlier stages left unmeasured, and measures a share of the mixture. So the band has a soft edge, and yet
the rows are orthonormal. The sampling depends on the picture's size alone, never on its content.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from csimage.errors import InputError, dimensions
from csimage.sensing.operator import Operator, Sampling, Shape, Stored, scattered, stored_number
from csimage.sensing.shuffling import SEEDS, Scrambler, shuffle

# For each stage: the coefficients that it reaches and the measurements that it takes, both in units of M.
# Both tables, and the rates at which each is better, were found by comparing mean PSNRs on pictures of the T91 set, as
# `scripts/bench/designed_table.py` does. A change would alter the Φ that a seed stands for.
WIDE = [(0.3, 0.3), (1.0, 0.2), (1.7, 0.0), (3.6, 0.5)]
NARROW = [(0.3, 0.3), (0.8, 0.2), (1.7, 0.2), (3.3, 0.3)]
MOST_STAGES = 64  # in a file; each takes a pass over the coefficients
RATES = (0.04, 0.1, 0.25)  # The design is narrow at the first and the last, and wide at the one between.


def stages_for(N: int, M: int) -> np.ndarray:
    """(stages, 2): how many of the lowest coefficients each stage reaches, and the measurements up to and with it."""
    width = np.interp(M / N, RATES, (0, 1, 0))
    reach, shares = (width * np.array(WIDE) + (1 - width) * np.array(NARROW)).T
    table = np.ceil(np.round(M * np.column_stack([reach, np.cumsum(shares)]), 6)).clip(max=N).astype(np.int64)
    return table[np.diff(table[:, 1], prepend=0) > 0]


def by_frequency(shape: Shape) -> np.ndarray:
    """The places of the DCT's coefficients, by rising (u/H)² + (v/W)², and then row by row."""
    down, across = np.arange(shape[0]) * shape[1], np.arange(shape[1]) * shape[0]
    return np.argsort(down[:, None] ** 2 + across**2, axis=None, kind="stable")


class Designed(Operator):
    kind = "designed"
    has_low_frequencies = True

    def __init__(self, shape: Shape, stages: np.ndarray, seed: int) -> None:
        self.shape = shape
        self.stages = stages
        self.seed = seed % SEEDS
        self.count = int(stages[-1, 1])
        # The DCT and each stage's mixture lie end to end on one tape. `places` follows where each value is on it, so
        # that all the shuffles between two stages become one.
        places = by_frequency(shape)[: stages[-1, 0]]
        self._length = self.pixels
        self._mixers = []
        for index, (reach, done) in enumerate(zip(stages[1:, 0].tolist(), stages[:, 1].tolist(), strict=False)):
            order, picks = (shuffle(seed, 4 * index + turn, reach - done) for turn in (0, 1))
            mixture = slice(self._length, self._length + reach - done)
            self._mixers.append((places[done:reach][order], Scrambler(reach - done, seed, 4 * index + 2), mixture))
            places[done:reach] = mixture.start + picks
            self._length = mixture.stop
        self._measured = places[: self.count].copy()

    @classmethod
    def planned(cls, shape: Shape, M: int, sampling: Sampling, seed: int) -> Designed:
        return cls(shape, stages_for(math.prod(shape), M), seed)

    def apply(self, image: np.ndarray) -> np.ndarray:
        from scipy.fft import dctn

        tape = np.empty(self._length, np.result_type(image, np.float32))
        tape[: self.pixels] = dctn(image, norm="ortho").ravel()
        for sources, scrambler, mixture in self._mixers:
            tape[mixture] = scrambler.forward(tape.take(sources))
        return tape.take(self._measured)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        from scipy.fft import idctn

        tape = scattered(y, self._measured, self._length)
        for sources, scrambler, mixture in reversed(self._mixers):
            tape[sources] = scrambler.backward(tape[mixture].copy())
        return idctn(tape[: self.pixels].reshape(self.shape), norm="ortho")

    def stored(self) -> dict[str, Any]:
        return {"seed": np.uint64(self.seed), "stages": self.stages}

    @classmethod
    def from_stored(cls, shape: Shape, entries: Stored) -> Designed:
        stages = np.asarray(entries["stages"])
        if stages.ndim != 2 or stages.shape[1] != 2 or not 1 <= len(stages) <= MOST_STAGES or stages.dtype.kind != "i":
            raise InputError("its 'stages' must be a table of whole numbers, with two columns.")
        reach, taken = stages.T
        rising = (np.diff(reach) >= 0).all() and (np.diff(taken, prepend=0) > 0).all()
        if not rising or (taken > reach).any() or reach[-1] > math.prod(shape):
            raise InputError(f"its 'stages' do not fit a {dimensions(shape)} picture.")
        return cls(shape, stages, stored_number(entries, "seed", 0, SEEDS - 1))
