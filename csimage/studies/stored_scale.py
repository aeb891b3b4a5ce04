"""Bringing another program's recovery to its original's scale, and noticing where its score would mislead."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from csimage.pipeline.reading import LUMA_BLACK, LUMA_SPAN

USUAL_PEAKS = (1.0, 255.0, 65535.0)
OFF_SCALE = 2  # Two pictures whose root mean squares differ by this factor are hardly on one scale.
MUCH = 1.5  # dB that a correction must gain
NOTICEABLE, AS_GOOD = 0.5, 0.2  # dB that a known correction must gain, and by which the best one may beat it
ALIKE = 0.9  # Below this correlation a recovery is only poor, and a fitted gain merely fades it out.
MOST_PIXELS = 2**18  # that are looked at


class Scale(NamedTuple):
    gain: float = 1.0
    offset: float = 0.0


class _Pair:
    """Samples of a recovery and its original, with a column for each channel."""

    def __init__(self, pixels: np.ndarray, original: np.ndarray) -> None:
        step = 1 + math.isqrt(math.prod(original.shape[:2]) // MOST_PIXELS)
        self.theirs, self.ours = (
            np.atleast_3d(one)[::step, ::step].reshape(-1, np.atleast_3d(one).shape[2]).astype(float)
            for one in (pixels, original)
        )
        covariance = float(np.mean((self.theirs - self.theirs.mean()) * self.ours))
        self.correlation = covariance / (self.theirs.std() * self.ours.std() or 1.0)
        gain = covariance / (self.theirs.var() or 1.0)
        self.best = Scale(gain, float(self.ours.mean() - gain * self.theirs.mean()))

    def error(self, scale: Scale, order: tuple[int, ...] | slice = slice(None)) -> float:
        """In dB. An error that is only rounding counts as no smaller than that."""
        squares = np.mean((scale.gain * self.theirs[:, order] + scale.offset - self.ours) ** 2)
        return 10 * math.log10(squares + 1e-12 * np.mean(self.ours**2) + 1e-300)

    def is_explained_by(self, other: Scale, present: Scale) -> bool:
        error = self.error(other)
        is_best = error < self.error(self.best) + AS_GOOD
        return self.correlation > ALIKE and is_best and error < self.error(present) - NOTICEABLE


def _usual_gain(pair: _Pair, peak: float) -> float | None:
    """Of the factors between the usual peaks and the original's, the one that brings their sizes closest."""
    theirs, ours = (math.sqrt(np.mean(one**2)) for one in (pair.theirs, pair.ours))
    if not (theirs and ours):
        return 1.0
    mismatches = {gain: abs(math.log(gain * theirs / ours)) for gain in [1.0, *(peak / one for one in USUAL_PEAKS)]}
    gain = min(mismatches, key=mismatches.__getitem__)
    return gain if mismatches[gain] <= math.log(OFF_SCALE) else None


def _doubt(pair: _Pair, scale: Scale, peak: float) -> str:
    """A sentence if another order of the channels, or a gain and an offset, would raise the score by much."""
    error, channels = pair.error(scale), pair.ours.shape[1]
    order = min(itertools.permutations(range(channels)), key=lambda order: pair.error(scale, order))
    if pair.error(scale, order) < error - MUCH:
        return (
            "Its red and blue seem swapped, as OpenCV has them." if order == (2, 1, 0) else "Its colours seem mixed up."
        )
    from_luma = Scale(scale.gain / LUMA_SPAN, -peak * LUMA_BLACK / LUMA_SPAN)
    if channels == 1 and pair.is_explained_by(from_luma, scale):
        return "It seems to be luma, from 16 to 235. For a colour original, --luma compares it so."
    if channels == 1 and pair.is_explained_by(Scale(scale.gain * LUMA_SPAN, peak * LUMA_BLACK), scale):
        return "It seems to be grey from 0 to 255, and its original luma. --gray compares it so."
    if pair.correlation < ALIKE or pair.error(pair.best) > error - MUCH:
        return ""
    if abs(pair.best.gain) < scale.gain and np.isclose(scale.gain * np.ptp(pair.theirs), peak, rtol=0.02):
        return "It seems stretched to its own range, as plt.imsave does without vmin and vmax."
    return "It seems to be on another scale, since a gain and an offset would raise its PSNR by much."


def scale_and_doubt(pixels: np.ndarray, original: np.ndarray, peak: float) -> tuple[Scale, str]:
    """Only a usual scale is applied. Any other mismatch is scored as it is, and described."""
    pair = _Pair(pixels, original)
    gain = _usual_gain(pair, peak)
    scale, signed = Scale(gain or 1.0), Scale(peak / 2, peak / 2)
    is_near_best = pair.correlation > ALIKE and pair.error(signed) < pair.error(pair.best) + MUCH
    if is_near_best and pair.error(signed) < pair.error(scale) - MUCH:
        return signed, _doubt(pair, signed, peak)
    if gain is None:
        return scale, f"It has values from {pixels.min():.3g} to {pixels.max():.3g}, which fit no usual scale."
    return scale, _doubt(pair, scale, peak)
