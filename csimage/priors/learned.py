"""Recovery by a small unrolled network, which the answer of `lowrank` guides.

It starts from the linear estimate. Each stage is a U-Net and then the projection onto the measurements:

    features ← U-Net(c · features + the picture's detail, its change so far, r, and the guide − x)
    z ← x + a correction + Σ gateₖ · moveₖ
    z ← z + the last gate · (guide − z)
    r ← project(z) − z
    x ← z + r

The correction and the gates, which lie between −1 and 1, are read off the features at each pixel. The moves smooth the
picture in one direction or in all, or repeat r. So a stage is mostly a filter that the network steers, and that is
learnt far sooner than a correction alone. Under noise only a share of r is taken.

Only the last stage has the guide. The others must find an answer of their own, whose errors differ from the guide's.
The guide's gate comes after the moves, so that it can also undo those.

`scripts/train_learned.py` makes the weights. A change to any number or step of a stage needs that training again.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import replace
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from csimage.bases.tile_shape import area, sides
from csimage.engine.krylov import squared_norm
from csimage.engine.parallel import Progress, part_of
from csimage.priors.filters import network
from csimage.priors.filters.network import Weights
from csimage.priors.loop.tile_windows import TileWindow
from csimage.priors.loop.whole_windows import WholeWindow
from csimage.priors.loop.window import Window, double, single
from csimage.priors.lowrank import WEAK, answers_of_runs, blended, lowrank
from csimage.sensing.operator import Subset
from csimage.sensing.walsh import Walsh, order

NARROW, WIDE = 1.0, 2.5  # pixels: the deviations of two Gaussian blurs. What they remove is the picture's detail.
DIRECTIONS = ((1, 0), (0, 1), (1, 1), (1, -1))  # in which a gate can smooth
CARRIED = 0.6  # c: the share of a stage's features that the next stage starts from
LEAST_DETAIL = 0.01  # of the picture's contrast
REGION = 10.0  # pixels: the deviation of the Gaussian over which the local detail is averaged
MOST_DETAIL = 2.0  # units. Where a region has more, its unit rises, since the network is unstable on such large values.
# In units of the detail. Each stage has learnt a factor on both.
STEP = 0.1  # the correction for an output of 1
ERROR = 0.3  # the noise at which half of r is taken
MIDDLE_RATE = 0.14
SMALLEST_TILE = 8  # the side of the smallest tiles in training
FARTHEST_MOVE = 3.0  # times the guide's uncertainty. On photographs the network moves it 0.2 to 2 times that far.
TABLES = ("gains", "biases", "gates", "sizes")  # the weights that are multiplied by the conditions


@functools.cache
def stages() -> list[Weights]:
    with resources.files(__package__).joinpath("learned.npz").open("rb") as file, np.load(file) as stored:
        stacks = {name: stored[name].astype(np.float32) for name in stored}
    return [dict(zip(stacks, stage, strict=True)) for stage in zip(*stacks.values(), strict=True)]


def detail(image: np.ndarray, deviation: float) -> np.ndarray:
    from scipy.ndimage import gaussian_filter

    return image - gaussian_filter(image, deviation)


def unit_of(start: np.ndarray) -> float:
    """The network works in units of the first estimate's detail, which a recovery's errors roughly follow."""
    return max(LEAST_DETAIL, float(detail(start, WIDE).std()))


def local_units(start: np.ndarray, unit: float) -> np.ndarray:
    """The unit at each pixel."""
    from scipy.ndimage import gaussian_filter

    local_detail = np.sqrt(gaussian_filter(detail(start, WIDE) ** 2, REGION))
    return np.maximum(unit, local_detail / MOST_DETAIL)


def _flat_share(window: TileWindow) -> float:
    """The share of a flat tile that Φ measures, less the rate: near 0 for Gaussian rows, and large for 0/1 patterns."""
    rows = window.regions[0].matrix.rows
    return float(np.sum(rows.sum(axis=1) ** 2) / rows.shape[1] - window.rate)


def _spread(walsh: Walsh) -> float:
    """The share of its patterns that are not among as many of the coarsest."""
    return float(1 - np.isin(walsh.rows, order("zigzag", walsh.shape)[: walsh.count]).mean())


def conditions(window: Window, unit: float) -> np.ndarray:
    """What the network is told of the measurements.

    A whole picture's Φ of any other kind counts as scrambled, and so does that of one tile which is the whole picture.
    """
    log_rate = math.log(window.rate / MIDDLE_RATE)
    is_designed = is_walsh = False
    spread = tile_smallness = flat_share = 0.0
    if isinstance(window, TileWindow) and window.shape != sides(window.tile):
        tile_smallness = SMALLEST_TILE / math.sqrt(area(window.tile))
        flat_share = _flat_share(window)
    elif isinstance(window, WholeWindow):
        operator = window.operator.whole if isinstance(window.operator, Subset) else window.operator
        is_designed = operator.kind == "designed"
        if isinstance(operator, Walsh):
            is_walsh, spread = True, _spread(operator)
    noisiness = window.pixel_noise / (window.pixel_noise + unit)
    of_operator = [is_designed, is_designed * log_rate, is_walsh, is_walsh * log_rate, 2 * spread, tile_smallness]
    return np.array([1, log_rate, *of_operator, 2 * noisiness, 2 * flat_share], np.float32)


class Pass:
    """One run of the network. Its second sees the picture as a negative, and mirrored across the rising diagonal."""

    def __init__(self, window: Window, start: np.ndarray, guide: np.ndarray, *, is_second: bool) -> None:
        self.window, self.is_second, self.unit = window, is_second, unit_of(start)
        self.signed_units = self._seen(local_units(start, self.unit)) * (-1 if is_second else 1)
        self.picture = start.copy()
        self.x, self.start, self.guide = map(self._seen, (self.picture, start, guide))
        self.restored = np.zeros_like(self.x)  # r

    def _seen(self, image: np.ndarray) -> np.ndarray:
        """A view, which shares the picture's memory."""
        return image[::-1, ::-1].T if self.is_second else image

    def _inputs(self, wide: np.ndarray, guide: np.ndarray) -> Iterator[np.ndarray]:
        """Their factors make them about equally large."""
        yield 2 * detail(self.x, NARROW)
        yield wide / 2
        yield self.x - self.start
        yield 4 * self.restored
        yield 2 * (guide - self.x)

    def _moves(self, wide: np.ndarray) -> Iterator[np.ndarray]:
        around = np.pad(self.x, 1, "edge")
        neighbours = sliding_window_view(around, self.x.shape)
        for down, across in DIRECTIONS:
            yield (neighbours[1 + down, 1 + across] + neighbours[1 - down, 1 - across]) / 2 - self.x
        yield wide / 2
        yield 2 * self.restored

    def _restore(self, error: float) -> None:
        misfit = self.picture.copy()
        self.window.project(misfit, 0.0)
        misfit -= self.picture
        misfit /= 1 + (self.window.pixel_noise / error) ** 2
        self.picture += misfit
        # Patterns of 0 and 1 measure the mean in full. The network would take it for a small share of a larger error.
        misfit -= misfit.mean()
        self.restored = self._seen(misfit)

    def _stage(self, features: np.ndarray, weights: Weights, told: np.ndarray, guide: np.ndarray) -> None:
        gains, biases, gate_biases, sizes = (told @ weights[name] for name in TABLES)
        step_size, error_size = np.exp(sizes).tolist()
        each, wide = self.window.each, detail(self.x, WIDE)
        features *= CARRIED
        features += biases
        in_units = (image / self.signed_units for image in self._inputs(wide, guide))
        inputs = network.folded(in_units, np.exp(gains), features.shape)
        network.add_convolved(features, inputs, weights["in"], each)
        del inputs
        network.refine(features, weights, each)
        outputs = network.outputs(features, weights["out"], gate_biases, self.x.shape)
        change = STEP * step_size * self.signed_units * next(outputs)
        for move in self._moves(wide):
            change += np.tanh(next(outputs)) * move
        self.x += change
        del wide, change, move
        self.x += np.tanh(next(outputs)) * (guide - self.x)
        del outputs
        self._restore(ERROR * error_size * self.unit)

    def run(self, progress: Progress) -> np.ndarray:
        told = conditions(self.window, self.unit)
        features = network.no_features(self.x.shape, len(stages()[0]["in"]))
        for done, weights in enumerate(stages(), 1):
            self._stage(features, weights, told, self.guide if done == len(stages()) else self.x)
            progress(done / len(stages()))
        return self.picture


def _rms(image: np.ndarray) -> float:
    return math.sqrt(squared_norm(image) / image.size)


def _guide_and_uncertainty(window: Window) -> tuple[np.ndarray, float]:
    """The answer of `lowrank`, and the distance between those of its two runs."""
    coarse, fine = answers_of_runs(window)
    return single(blended(coarse, fine)), _rms(fine - coarse)


def learned(window: Window) -> np.ndarray:
    """`lowrank`, and then the mean of two passes of the network. That has not been trained on weak colours or bands.

    The network expects a photograph, and would spoil a drawing that `lowrank` recovers almost exactly. So its move
    away from the guide is bounded by the guide's uncertainty.
    """
    if window.strength < WEAK:
        return lowrank(window)
    guide, uncertainty = _guide_and_uncertainty(replace(window, progress=part_of(window.progress, 0, 2)))
    start = window.first_estimate().astype(np.float32, copy=False)
    progress = part_of(window.progress, 1, 2)
    move = Pass(window, start, guide, is_second=False).run(part_of(progress, 0, 2))
    move += Pass(window, start, guide, is_second=True).run(part_of(progress, 1, 2))
    move /= 2
    move -= guide
    if (distance := _rms(move)) > FARTHEST_MOVE * uncertainty:
        move *= FARTHEST_MOVE * uncertainty / distance
    answer = double(guide + move)
    if not window.noise:
        window.project(answer, 0.0)
    return answer
