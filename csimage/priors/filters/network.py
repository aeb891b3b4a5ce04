"""A small U-Net, in NumPy and single precision.

Features are (rows, columns, channels), and a convolution's weights are (outputs, rows, columns, inputs).
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from csimage.engine.parallel import ParallelMap

Weights = Mapping[str, np.ndarray]

BLOCK = 1024  # places that are convolved at a time, so that their neighbourhoods stay in the cache
FOLD = 2  # pixels along a side that become the channels of one place
STRIP = 2**14  # places whose hidden features a residual block holds at a time
LOWEST_STRIP = 32  # rows


def no_features(shape: tuple[int, ...], channels: int) -> np.ndarray:
    """Zeros, for a picture of this shape. The U-Net halves the places, so there is an even number along each side."""
    rows, columns = (2 * math.ceil(side / (2 * FOLD)) for side in shape)
    return np.zeros((rows, columns, channels), np.float32)


def folded(pictures: Iterable[np.ndarray], gains: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """For features of this shape: each picture's 2×2 squares as four channels. It is mirrored out to fill them."""
    rows, columns, _ = shape
    squares = np.empty((rows, columns, len(gains), FOLD, FOLD), np.float32)
    for index, picture in enumerate(pictures):
        margins = (0, FOLD * rows - picture.shape[0]), (0, FOLD * columns - picture.shape[1])
        filled = np.pad(picture, margins, "symmetric")
        for down, across in np.ndindex(FOLD, FOLD):
            np.multiply(filled[down::FOLD, across::FOLD], gains[index], out=squares[:, :, index, down, across])
    return squares.reshape(rows, columns, -1)


def _blocks(features: np.ndarray, places: int, least_height: int = 1) -> list[slice]:
    rows, columns, _ = features.shape
    height = max(least_height, places // columns)
    return [slice(top, min(rows, top + height)) for top in range(0, rows, height)]


def add_convolved(total: np.ndarray, features: np.ndarray, weights: np.ndarray, each: ParallelMap) -> None:
    """Add a 3×3 convolution, with zeros beyond the edges. As in every network, the kernel is not mirrored."""
    rows, columns, channels = features.shape
    matrix = weights.reshape(len(weights), -1).T

    def add_block(block: slice) -> None:
        padded = np.zeros((block.stop - block.start + 2, columns + 2, channels), np.float32)
        top, bottom = max(0, block.start - 1), min(rows, block.stop + 1)
        padded[top + 1 - block.start : bottom + 1 - block.start, 1:-1] = features[top:bottom]
        neighbourhoods = sliding_window_view(padded, (3, 3, channels)).reshape(-1, len(matrix))
        total[block] += (neighbourhoods @ matrix).reshape(total[block].shape)

    list(each(add_block, _blocks(features, BLOCK)))


def halved(features: np.ndarray, weights: np.ndarray, each: ParallelMap) -> np.ndarray:
    """A 2×2 convolution with a stride of 2."""
    rows, columns, _ = features.shape
    squares = features.reshape(rows // 2, 2, columns // 2, -1).swapaxes(1, 2)
    matrix = weights.reshape(len(weights), -1).T
    half = np.empty((rows // 2, columns // 2, len(weights)), np.float32)

    def fill_block(block: slice) -> None:
        half[block] = (squares[block].reshape(-1, len(matrix)) @ matrix).reshape(half[block].shape)

    list(each(fill_block, _blocks(half, BLOCK)))
    return half


def add_doubled(total: np.ndarray, half: np.ndarray, weights: np.ndarray, each: ParallelMap) -> None:
    """Add the transpose of `halved`."""
    rows, columns, channels = half.shape
    squares = total.reshape(rows, 2, columns, -1).swapaxes(1, 2)
    matrix = weights.reshape(channels, -1)

    def add_block(block: slice) -> None:
        squares[block] += (half[block].reshape(-1, channels) @ matrix).reshape(squares[block].shape)

    list(each(add_block, _blocks(half, BLOCK)))


def add_residual_block(features: np.ndarray, first: np.ndarray, second: np.ndarray, each: ParallelMap) -> None:
    """features += second ∗ ReLU(first ∗ features). It works in strips, each with the two rows on either side."""
    above = features[:0]  # as those rows were, before their own strip changed them
    for strip in _blocks(features, STRIP, LOWEST_STRIP):
        part = np.concatenate([above, features[strip.start : strip.stop + 2]])
        hidden = np.zeros_like(part)
        add_convolved(hidden, part, first, each)
        add_convolved(part, np.maximum(hidden, 0, out=hidden), second, each)
        own = part[len(above) :][: strip.stop - strip.start]
        above = features[strip][-2:].copy()
        features[strip] = own


def refine(features: np.ndarray, weights: Weights, each: ParallelMap) -> None:
    """In place: two residual blocks at half the size, and then one at the features' own."""
    coarse = halved(features, weights["down"], each)
    add_residual_block(coarse, weights["coarse1.first"], weights["coarse1.second"], each)
    add_residual_block(coarse, weights["coarse2.first"], weights["coarse2.second"], each)
    add_doubled(features, coarse, weights["up"], each)
    add_residual_block(features, weights["fine.first"], weights["fine.second"], each)


def outputs(
    features: np.ndarray, weights: np.ndarray, biases: np.ndarray, shape: tuple[int, ...]
) -> Iterator[np.ndarray]:
    """A 1×1 convolution, of which each four channels are unfolded into a picture of this shape, with a bias."""
    rows, columns, channels = features.shape
    for matrix, bias in zip(weights.reshape(len(biases), -1, channels), biases, strict=True):
        squares = (matrix @ features.reshape(-1, channels).T).reshape(FOLD, FOLD, rows, columns)
        picture = np.empty((FOLD * rows, FOLD * columns), np.float32)
        for down, across in np.ndindex(FOLD, FOLD):
            np.add(squares[down, across], bias, out=picture[down::FOLD, across::FOLD])
        yield picture[: shape[0], : shape[1]]
