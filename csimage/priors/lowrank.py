"""Recovery by filtering groups of similar patches together.

The prior is that of GSR (Zhang, Zhao and Gao, 2014), NLR-CS (Dong and others, 2014) and WNNM (Gu and others, 2014):
a matrix of similar patches is close to one of low rank.
"""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from csimage.engine.compiled import aligned
from csimage.engine.parallel import no_progress, part_of
from csimage.priors.filters.block_matching import GROUP, REACH, SEARCH, find_groups
from csimage.priors.filters.groups import LARGE, SMALL, filter_large, filter_small, new_work
from csimage.priors.loop.admm import Schedule, alternate, row_blocks
from csimage.priors.loop.window import Window
from csimage.priors.shrink import shrink

FILTERS = {SMALL: filter_small, LARGE: filter_large}
COARSE = Schedule(first=2.2, last=0.1, steps=48, averaged=27, momentum=0.45)
FINE = Schedule(first=0.7, last=0.07, steps=30, averaged=21, momentum=0.45)
FINE_SHARE = 0.5  # of the answer; the coarse run has the rest
# Against the strongest channel's contrast: below these, a colour or band does without the fine run, or without groups.
WEAK, FAINT = 0.6, 0.12
LOW_RATE = 0.05  # Below it the linear estimate is too rough to match patches in, and `shrink` goes first.
REMATCH = 3  # Groups are found anew after this many steps.
SMALLEST = 16  # Smaller pictures are mirrored up to this side, to have a group's worth of patches.


def _starts(length: int, patch: int, shift: int) -> np.ndarray:
    """Where reference patches start along an axis: side by side on a shifted grid, and at both ends."""
    return np.unique([0, *range(shift % patch, length - patch, patch), length - patch]).astype(np.uint32)


def _spread(weights: np.ndarray, patch: int) -> None:
    """From the weights that patches left at their first pixels to those of all pixels, by doubling. In place."""
    for lines in (weights, weights.T):
        for shift in 2 ** np.arange(patch.bit_length() - 1):
            lines[shift:] += lines[:-shift]


class _GroupFilter:
    def __init__(self, window: Window, patch: int) -> None:
        self.each, self.shape, self.patch = window.each, window.shape, patch
        self.groups: dict[tuple[int, int], np.ndarray] = {}

    def _padded(self, image: np.ndarray) -> np.ndarray:
        height, width = self.shape
        return np.pad(image, ((0, max(0, SMALLEST - height)), (0, max(0, SMALLEST - width) + SEARCH)), "symmetric")

    def __call__(self, image: np.ndarray, threshold: float, step: int) -> np.ndarray:
        (turn, reused), patch = divmod(step, REMATCH), self.patch
        padded = self._padded(image)
        height, pitch = padded.shape
        rows, columns = (
            _starts(height, patch, 2 * turn + turn // 4),
            _starts(pitch - SEARCH, patch, 3 * turn + turn // 5),
        )
        # About half the largest singular value of a group of white noise at the threshold, squared.
        knee = (threshold * (GROUP**0.5 + patch) / 2) ** 2

        def run(block: tuple[int, int]) -> tuple[slice, np.ndarray]:
            some = rows[block[0] : block[1]]
            span = slice(max(0, int(some[0]) - REACH), int(some[-1]) + REACH + patch)
            if not reused:
                groups = np.empty((len(some), len(columns), GROUP), np.uint32)
                scratch = aligned(2, SEARCH, dtype=np.float32)
                find_groups(padded[span], pitch - SEARCH, patch, some - np.uint32(span.start), columns, scratch, groups)
                self.groups[block] = groups.reshape(-1, GROUP)
            added = np.zeros((2, padded[span].size), np.float32)
            FILTERS[patch](padded[span].ravel(), pitch, self.groups[block], knee, new_work(patch), *added)
            _spread(added[1].reshape(-1, pitch), patch)
            return span, added.reshape(2, -1, pitch)

        if not reused:
            self.groups.clear()
        totals = np.zeros((2, height, pitch), np.float32)
        for span, added in self.each(run, row_blocks(len(rows), 128 // patch)):
            totals[:, span] += added
        sums, weights = totals[:, : self.shape[0], : self.shape[1]]
        return sums / weights


def lowrank(window: Window) -> np.ndarray:
    """Alternate the group filter with the projection: with large patches, and then with small ones.

    Large patches find the texture and the long edges, and small ones sharpen them. Where a patch has no good matches,
    as in grass, each step invents other detail. So the answer is a mean over many steps of both runs.
    """
    if window.strength < FAINT:
        return shrink(window)
    runs = 1 if window.strength < WEAK else 2

    def run(start: np.ndarray, patch: int, schedule: Schedule, part: int) -> np.ndarray:
        make_filter, progress = partial(_GroupFilter, window, patch), part_of(window.progress, part, runs)
        return alternate(window, start, make_filter, schedule.scaled(window.error_share), progress)

    start = shrink(replace(window, progress=no_progress)) if window.rate < LOW_RATE else window.first_estimate()
    coarse = run(start, LARGE, COARSE, 0)
    return coarse if runs == 1 else coarse + FINE_SHARE * (run(coarse, SMALL, FINE, 1) - coarse)
