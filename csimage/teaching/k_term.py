"""A picture's K-term approximations in several bases, with what a slide shows of each."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from csimage.io.pictures import split_alpha, with_alpha
from csimage.pipeline.metrics import psnr_of_error, quantise, squared_error, value_scale
from csimage.pipeline.sparsifying import sparsified


class Approximation(NamedTuple):
    basis: str
    K: int
    pixels: np.ndarray  # clipped, in the picture's own type
    psnr: float  # after clipping and before rounding, as in a comparison


def approximations(pixels: np.ndarray, psi: Any, counts: Sequence[int], peak: float | None) -> Iterator[Approximation]:
    """One at a time, and each a channel at a time, so that a large photograph fits in memory."""
    colour, alpha = split_alpha(pixels)
    value_range, peak = value_scale(colour, peak)
    planes = np.moveaxis(np.atleast_3d(colour), 2, 0)
    for K in counts:
        stored, error = np.empty_like(np.atleast_3d(colour)), 0.0
        for channel, plane in enumerate(planes):
            sparse = sparsified(plane, psi, K).clip(*value_range)
            error += squared_error(sparse, plane, peak)
            stored[..., channel] = quantise(sparse, value_range, colour.dtype)
        yield Approximation(
            psi.name, K, with_alpha(stored.reshape(colour.shape), alpha), psnr_of_error(error, colour.size)
        )
