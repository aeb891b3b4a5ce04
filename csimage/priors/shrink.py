"""Recovery by translation-invariant DCT shrinkage (after Coifman and Donoho, 1995).

The prior is that every small patch has few large DCT coefficients. With Pᵢ taking the patch at place i, and the DCT C,

    R(x) = Σᵢ ‖C Pᵢ x‖₀.

The loop in `loop/admm.py` needs only its denoiser. That shrinks each patch, and averages them where they overlap:

    c = C Pᵢ v,   g = c⁴ / (c⁴ + τ⁴) for each coefficient, and g = 1 for the mean
    D(v; τ) = Σᵢ wᵢ Pᵢᵀ Cᵀ (g c) / Σᵢ wᵢ Pᵢᵀ 1,   where wᵢ = 1 / ‖g‖².

The gain g is a hard threshold with a soft shoulder, and the weight wᵢ favours the patches that are sparsest.
"""

from __future__ import annotations

import itertools
import threading
from typing import NamedTuple

import numpy as np

from csimage.bases.transforms import dct_matrix
from csimage.engine.compiled import aligned, helper, kernel, round_up
from csimage.engine.simd import load, store, zeros
from csimage.priors.filters.matmul import matmul
from csimage.priors.loop.admm import Schedule, alternate, row_blocks
from csimage.priors.loop.window import Window

# The steps take turns with these patch sizes. Patches start at every column, and at every second or third row.
PATCHES = ((4, 2), (8, 2), (12, 3))
BORDER = LANES = 16
TALLEST, WIDEST = 128, 768  # rows and columns in a block, which then stays in the cache
# The patches and the schedule were chosen for their mean PSNR on the tuning sets.
SCHEDULE = Schedule(first=2.6, last=0.08, steps=33, averaged=9, momentum=0.4)


class _Work(NamedTuple):
    """For one row of n×n patches; the last axis is the patch's first column."""

    forward: np.ndarray  # (n, n): the DCT
    inverse: np.ndarray
    vertical: np.ndarray  # (n, ·): after the DCT down the columns
    spectra: np.ndarray  # (n, n, ·)
    weight: np.ndarray
    pixels: np.ndarray  # (n, ·)
    shifted: np.ndarray  # (n + 1, ·): weighted rows, with a margin of zeros on the left


@kernel
def _shrink_rows(
    image: np.ndarray, first: int, stride: int, threshold: float, work: _Work, sums: np.ndarray, weights: np.ndarray
) -> None:
    """Add every shrunk patch to `sums`, with a weight that is larger the fewer coefficients it kept."""
    n, width = work.pixels.shape
    lanes = zeros(image, LANES)
    for row in range(first, len(image) - n + 1, stride):
        matmul(work.vertical, work.forward, image, row, 1, 0, lanes)
        for u in range(n):
            matmul(work.spectra[u], work.forward, work.vertical, u, 0, 1, lanes)
        _shrink_spectra(work, threshold)
        for u in range(n):
            matmul(work.pixels, work.inverse, work.spectra[u], 0, 1, 0, lanes)
            for j in range(n):
                for x in range(0, width, LANES):
                    store(
                        work.shifted,
                        (j, BORDER + x),
                        load(work.pixels, (j, x), LANES) * load(work.weight, BORDER + x, LANES),
                    )
            for x in range(0, width, LANES):
                overlap = zeros(image, LANES)
                for j in range(n):
                    overlap += load(work.shifted, (j, BORDER + x - j), LANES)
                store(work.vertical, (u, x), overlap)
        matmul(work.pixels, work.inverse, work.vertical, 0, 1, 0, lanes)
        for x in range(0, width, LANES):
            overlap = zeros(image, LANES)
            for j in range(n):
                overlap += load(work.weight, BORDER + x - j, LANES)
            for i in range(n):
                store(sums, (row + i, x), load(sums, (row + i, x), LANES) + load(work.pixels, (i, x), LANES))
                store(weights, (row + i, x), load(weights, (row + i, x), LANES) + overlap)


@helper
def _shrink_spectra(work: _Work, threshold: float) -> None:
    """c ← c · c⁴ / (c⁴ + threshold⁴), a hard threshold with a soft shoulder. The mean is left alone."""
    n, width = work.pixels.shape
    scale = 1 / threshold**2
    for x in range(0, width, LANES):
        store(work.weight, BORDER + x, zeros(work.weight, LANES) + 1.0)
    for u in range(n):
        for v in range(1 if u == 0 else 0, n):
            for x in range(0, width, LANES):
                c = load(work.spectra, (u, v, x), LANES)
                power = c * c * scale
                gain = 1.0 - 1.0 / (1.0 + power * power)
                store(work.spectra, (u, v, x), c * gain)
                store(work.weight, BORDER + x, load(work.weight, BORDER + x, LANES) + gain * gain)
    for x in range(0, width, LANES):
        store(work.weight, BORDER + x, 1.0 / load(work.weight, BORDER + x, LANES))


def _new_work(n: int, width: int) -> _Work:
    def floats(*shape: int) -> np.ndarray:
        return aligned(*shape, dtype=np.float32)

    dct = dct_matrix(n).astype(np.float32)
    wide = width + BORDER
    return _Work(
        dct, dct.T.copy(), floats(n, wide), floats(n, n, width), floats(wide), floats(n, width), floats(n, wide)
    )


class DctFilter:
    """Works in blocks that stay in the cache, so that its time and its memory follow the picture's size."""

    def __init__(self, window: Window) -> None:
        self.each = window.each
        height, width = window.shape
        self.blocks = list(itertools.product(row_blocks(height, TALLEST), itertools.pairwise(_cuts(width))))
        self._own = threading.local()

    def _work(self, n: int, wide: int) -> _Work:
        made = vars(self._own)
        key = f"{n}×{wide}"
        if key not in made:
            made[key] = _new_work(n, wide)
        return made[key]

    def __call__(self, image: np.ndarray, threshold: float, step: int) -> np.ndarray:
        turn = step // len(PATCHES)
        n, stride = PATCHES[step % len(PATCHES)]
        padded = np.pad(image, ((n - 1, n - 1), (BORDER, BORDER + LANES)), "symmetric")
        filtered = np.empty_like(image)

        def run(block: tuple[tuple[int, int], tuple[int, int]]) -> None:
            (top, bottom), (left, right) = block
            wide = round_up(right - left + BORDER, LANES)
            rows = np.ascontiguousarray(padded[top : bottom + 2 * (n - 1), left : left + wide + BORDER])
            sums, weights = np.zeros((2, len(rows), wide), np.float32)
            _shrink_rows(rows, (turn - top) % stride, stride, threshold, self._work(n, wide), sums, weights)
            inside = np.s_[n - 1 : 1 - n, BORDER : BORDER + right - left]
            np.divide(sums[inside], weights[inside], out=filtered[top:bottom, left:right])

        list(self.each(run, self.blocks))
        return filtered


def _cuts(width: int) -> list[int]:
    count = -(-width // WIDEST)
    return [width * i // count for i in range(count + 1)]


def shrink(window: Window) -> np.ndarray:
    """From the linear estimate, alternate DCT shrinkage of overlapping patches with the projection."""
    return alternate(window, window.first_estimate(), lambda: DctFilter(window), SCHEDULE, window.progress)
