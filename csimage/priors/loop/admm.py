"""The loop that every filter shares: filter the picture, then move it back onto the measurements."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from csimage.engine.parallel import Progress
from csimage.priors.loop.window import Window, double, single

Filter = Callable[[np.ndarray, float, int], np.ndarray]  # (picture, threshold, step)

FEWEST_STEPS = 9
NOISE_WEIGHT = 1.5  # the factor on the noise, where it is weighed against the threshold


@dataclass(frozen=True)
class Schedule:
    """The threshold falls from `first` to `last`, in units of the picture's contrast."""

    first: float
    last: float
    steps: int
    averaged: int  # The answer is the mean of the last steps, which evens out the filters' grids.
    momentum: float = 0.0  # the share of the last move that is added to each step

    def scaled(self, factor: float) -> Schedule:
        return replace(self, first=factor * self.first, last=factor * self.last)

    def from_share(self, share: float) -> Schedule:
        """Without the first steps, whose thresholds lie above this share of the first. They would change nothing."""
        fall = math.log(self.first / self.last) / (self.steps - 1)
        skipped = min(self.steps - min(self.steps, FEWEST_STEPS), round(-math.log(max(share, 1e-9)) / fall))
        steps = self.steps - skipped
        averaged = min(self.averaged, max(3, steps * 3 // 4)) if skipped else self.averaged
        return replace(self, first=self.first * math.exp(-fall * skipped), steps=steps, averaged=averaged)


class _ByParts:
    """Filters the real and the imaginary part of a complex picture apart."""

    def __init__(self, make_filter: Callable[[], Filter]) -> None:
        self.real, self.imaginary = make_filter(), make_filter()

    def __call__(self, image: np.ndarray, threshold: float, step: int) -> np.ndarray:
        real = self.real(image.real.copy(), threshold, step)
        return real + 1j * self.imaginary(image.imag.copy(), threshold, step)


def filter_for(window: Window, make_filter: Callable[[], Filter]) -> Filter:
    return _ByParts(make_filter) if window.is_complex else make_filter()


def alternate(
    window: Window, start: np.ndarray, make_filter: Callable[[], Filter], schedule: Schedule, progress: Progress
) -> np.ndarray:
    """Alternate filter and projection along a schedule, whose threshold stops at the noise.

    What the filter removed is added back before it runs again, and taken off before the projection. That memory, the
    multiplier of ADMM, lets detail that the measurements keep asking for survive the threshold.
    """
    schedule = schedule.from_share(window.strength)
    smooth, last = filter_for(window, make_filter), max(schedule.last, window.noise_floor * window.pixel_noise)
    first, x = max(schedule.first * window.threshold_scale, last), single(start)
    ahead, average = x.copy(), np.zeros_like(x)  # `ahead` is x with the memory and the momentum
    for step, threshold in enumerate(np.geomspace(first, last, schedule.steps).tolist()):
        moved = smooth(ahead, threshold, step)
        ahead -= moved  # what the filter removed
        moved -= ahead
        window.project(moved, NOISE_WEIGHT * window.noise / threshold)
        ahead += moved
        if schedule.momentum:
            ahead += schedule.momentum * (moved - x)
        x = moved
        if step >= schedule.steps - schedule.averaged:
            average += x
        progress((step + 1) / schedule.steps)
    del x, moved, ahead, smooth  # The last projection is in double precision, and needs the room.
    average = double(average / schedule.averaged)
    if not window.noise:
        window.project(average, 0.0)
    return average


def row_blocks(rows: int, size: int) -> list[tuple[int, int]]:
    """An even number of blocks of about this size. They depend on the picture alone, never on the workers."""
    count = 1 if rows < size else 2 * max(1, round(rows / size / 2))
    return list(itertools.pairwise(rows * i // count for i in range(count + 1)))
