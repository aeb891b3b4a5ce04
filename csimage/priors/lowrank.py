"""Recovery by filtering groups of similar patches together.

The prior is that of GSR (Zhang, Zhao and Gao, 2014), NLR-CS (Dong and others, 2014) and WNNM (Gu and others, 2014):
a matrix of similar patches is close to one of low rank. With Gᵢ gathering the 32 patches most like patch i,

    R(x) = Σᵢ rank(Gᵢ x − its mean patch).

The loop in `loop/admm.py` needs only its denoiser. For n×n patches, that shrinks each group's singular values:

    Gᵢ v − its mean patch = U diag(s) Vᵀ
    w = s² / (s² + κ),   where κ = (τ (√32 + n) / 2)²
    s ← s (3 w² − 2 w³)

White noise of deviation τ has singular values up to τ (√32 + n), so those of the noise go, and the large ones stay. The
patches are then put back, and averaged where they overlap, with a weight of 1 / (1 + Σ w) for each group.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from csimage.engine.parallel import no_progress, part_of
from csimage.priors.filters.block_matching import GROUP, Search, find_groups, new_ranking
from csimage.priors.filters.groups import LARGE, SMALL, Totals, filter_large, filter_small, new_work
from csimage.priors.filters.pyramid import ROWS, WIDTH, Pyramid, pyramid_of, sum_boxes
from csimage.priors.loop.admm import Schedule, alternate, row_blocks
from csimage.priors.loop.window import Window
from csimage.priors.shrink import shrink

FILTERS = {SMALL: filter_small, LARGE: filter_large}
FINE_SHARE = 0.5  # of the answer; the coarse run has the rest
# Against the strongest channel's contrast: below these, a colour or band does without the fine run, or without groups.
WEAK, FAINT = 0.6, 0.12
LOW_RATE = 0.05  # Below it the linear estimate is too rough to match patches in, and `shrink` goes first.
# A structure that recedes, such as a row of windows, recurs in smaller copies of the picture.
SCALES = (1.0, 0.75, 0.5)
REMATCH = 3  # Groups are found anew after this many steps.
BLOCK = 128  # rows of pixels: the unit of work
SMALLEST = 16  # Smaller pictures are mirrored up to this side, to have a group's worth of patches.


class Reach(NamedTuple):
    """Where a patch's matches are looked for. Rows are counted in areas, above and below the patch's own."""

    near: int  # rows of areas that every search covers
    far: int  # rows of areas that the searches cover in turns; good matches are kept from one to the next
    aside: int  # columns of areas on each side
    turns: int
    in_copies: int  # rows of areas in the smaller copies, covered in two turns
    forgiven: float  # the share of a difference in brightness that does not count
    handicap: float = 0.0  # as in `Search`

    def areas(self, turn: int, levels: int) -> np.ndarray:
        """For `Search`. The nearest come first: they hold the best matches, which keeps most of the others out."""
        found = [
            (0, down, across)
            for down, across in itertools.product(_around(self.far), _around(self.aside))
            if (across == 0 and abs(down) <= self.near) or (down + across + turn) % self.turns == 0
        ]
        copies = itertools.product(range(1, levels), _around(self.in_copies))
        found += [(level, down, 0) for level, down in copies if (level + down + turn) % 2 == 0]
        found.sort(key=lambda area: (abs(area[2]), abs(area[1])))
        return np.array(found) * (1, ROWS, WIDTH) - (0, ROWS // 2, WIDTH // 2)


class Run(NamedTuple):
    """One pass of the loop, with patches of one size."""

    patch: int
    schedule: Schedule
    reach: Reach
    scales: tuple[float, ...] = SCALES
    fall: float = 0.97  # of the weight with which a patch is put back, from one match to the next


# All were chosen on the tuning sets, and on pictures of buildings that are in no test set.
COARSE = Run(
    LARGE,
    Schedule(first=4.0, last=0.1, steps=54, averaged=30, momentum=0.6),
    Reach(near=1, far=8, aside=1, turns=2, in_copies=1, forgiven=0.3),
)
FINE = Run(
    SMALL,
    Schedule(first=0.7, last=0.07, steps=21, averaged=15, momentum=0.45),
    Reach(near=0, far=2, aside=0, turns=5, in_copies=1, forgiven=0.0),
)
# Where the low frequencies are uncertain too, so are the smaller copies, and a far match is more often one by chance.
PLAIN_COARSE = Run(
    LARGE,
    Schedule(first=2.2, last=0.1, steps=48, averaged=27, momentum=0.45),
    COARSE.reach._replace(forgiven=0.0, handicap=0.01),
    scales=(1.0,),
    fall=0.95,
)
PLAIN_FINE = Run(
    SMALL,
    replace(FINE.schedule, steps=30, averaged=21),
    FINE.reach._replace(far=3, turns=1, handicap=0.03),
    scales=(1.0,),
    fall=0.95,
)
FARTHEST = ROWS * COARSE.reach.far + ROWS // 2  # rows from a patch to a match


def _around(count: int) -> range:
    return range(-count, count + 1)


def _starts(length: int, patch: int, shift: int) -> np.ndarray:
    """Where reference patches start along an axis: side by side on a shifted grid, and at both ends."""
    return np.unique([0, *range(shift % patch, length - patch, patch), length - patch]).astype(np.int64)


def _nearest(wanted: np.ndarray, given: np.ndarray) -> np.ndarray:
    """For each wanted number, the index of the nearest given one. Those rise."""
    return np.searchsorted((given[1:] + given[:-1]) / 2, wanted)


@dataclass
class _Groups:
    """A group for each reference patch. Each search starts from the last, even if that had patches of another size."""

    places: np.ndarray  # (rows, columns, GROUP)
    middles: tuple[np.ndarray, np.ndarray]  # of the reference patches, down and across

    @classmethod
    def none(cls) -> _Groups:
        return cls(np.empty((0, 0, GROUP), np.uint32), (np.zeros(1), np.zeros(1)))


class _GroupFilter:
    def __init__(self, window: Window, run: Run, groups: _Groups) -> None:
        self.each, self.shape, self.run, self.groups = window.each, window.shape, run, groups
        self.filtered: np.ndarray | None = None  # in the step before a search

    def _padded(self, image: np.ndarray) -> np.ndarray:
        margins = [(0, max(0, SMALLEST - side)) for side in self.shape]
        return np.pad(image, margins, "symmetric") if min(self.shape) < SMALLEST else image

    def _search(self, pyramid: Pyramid, turn: int) -> None:
        patch, reach, groups = self.run.patch, self.run.reach, self.groups
        height, width = pyramid.planes()[0].shape
        # The grid of reference patches shifts with each search, so that no patch border stays in one place.
        rows = _starts(height, patch, 2 * turn + turn // 4)
        columns = _starts(width, patch, 3 * turn + turn // 5)
        middles = rows + patch / 2, columns + patch / 2
        search = Search(
            rows=rows,
            columns=columns,
            areas=reach.areas(turn, len(pyramid.levels)),
            earlier=groups.places,
            earlier_rows=_nearest(middles[0], groups.middles[0]),
            earlier_columns=_nearest(middles[1], groups.middles[1]),
            handicap=reach.handicap,
        )
        places = np.empty((len(rows), len(columns), GROUP), np.uint32)
        guide = pyramid.without_brightness(reach.forgiven, self.each) if reach.forgiven else pyramid

        def search_block(some: slice) -> None:
            part = search._replace(rows=rows[some], earlier_rows=search.earlier_rows[some])
            find_groups(guide, patch, part, new_ranking(), places[some])

        self.blocks = [slice(*block) for block in row_blocks(len(rows), BLOCK // patch)]
        list(self.each(search_block, self.blocks))
        groups.places, groups.middles = places, middles

    def _filter(self, pyramid: Pyramid, threshold: float) -> np.ndarray:
        patch = self.run.patch
        height = len(pyramid.planes()[0])
        pitch = pyramid.pixels.shape[1]
        knee = (threshold * (GROUP**0.5 + patch) / 2) ** 2  # κ

        def filter_block(some: slice) -> tuple[slice, np.ndarray]:
            groups = self.groups.places[some].reshape(-1, GROUP)
            first, last = (int(place) // pitch for place in groups[[0, -1], 0])
            span = slice(max(0, first - FARTHEST), min(height, last + FARTHEST + patch))
            sums, weights = added = np.zeros((2, span.stop - span.start, pitch), np.float32)
            totals = Totals(span.start * pitch, sums.ravel(), weights.ravel())
            FILTERS[patch](pyramid.pixels.ravel(), pitch, groups, knee, new_work(patch, self.run.fall), totals)
            sum_boxes(weights, patch)
            return span, added

        whole = np.zeros((2, height, pitch), np.float32)
        for span, added in self.each(filter_block, self.blocks):
            whole[:, span] += added
        sums, weights = whole[:, : self.shape[0], : self.shape[1]]
        return sums / weights

    def __call__(self, image: np.ndarray, threshold: float, step: int) -> np.ndarray:
        """The smaller copies are renewed for each search, from the filtered picture, which has less noise."""
        turn, reused = divmod(step, REMATCH)
        if not reused:
            source = image if self.filtered is None else self.filtered
            self.pyramid = pyramid_of(self._padded(source), self.run.scales, self.each)
        self.pyramid.planes()[0][:] = self._padded(image)
        if not reused:
            self._search(self.pyramid, turn)
        filtered = self._filter(self.pyramid, threshold)
        self.filtered = filtered.copy() if reused == REMATCH - 1 else None
        return filtered


def answers_of_runs(window: Window) -> list[np.ndarray]:
    """That of the coarse run, and that of the fine run unless the channel is weak."""
    runs = 1 if window.strength < WEAK else 2
    parts = 2 if window.is_complex else 1  # real, and imaginary
    groups = [_Groups.none() for _ in range(parts)]

    def refined(start: np.ndarray, run: Run, part: int) -> np.ndarray:
        filters = (_GroupFilter(window, run, one) for one in groups)
        progress = part_of(window.progress, part, runs)
        return alternate(window, start, lambda: next(filters), run.schedule.scaled(window.error_share), progress)

    start = shrink(replace(window, progress=no_progress)) if window.rate < LOW_RATE else window.first_estimate()
    first, second = (COARSE, FINE) if window.has_low_frequencies else (PLAIN_COARSE, PLAIN_FINE)
    coarse = refined(start, first, 0)
    return [coarse] if runs == 1 else [coarse, refined(coarse, second, 1)]


def blended(coarse: np.ndarray, fine: np.ndarray | None = None) -> np.ndarray:
    return coarse if fine is None else coarse + FINE_SHARE * (fine - coarse)


def lowrank(window: Window) -> np.ndarray:
    """Alternate the group filter with the projection: with large patches, and then with small ones.

    Large patches find the texture and the long edges, and small ones sharpen them. Where a patch has no good matches,
    as in grass, each step invents other detail. So the answer is a mean over many steps of both runs.
    """
    if window.strength < FAINT:
        return shrink(window)
    return blended(*answers_of_runs(window))
