"""Estimating the noise on measurements by holding some of them out."""

from __future__ import annotations

import math

import numpy as np

from csimage.parallel import no_progress
from csimage.restore.shrink import shrink
from csimage.restore.windows import Observed, restore
from csimage.tiling import to_tiles

SIDE = 270  # The trial uses about this many pixels each way, from the middle of the picture.
SHARES = (0.1, 0.25, 0.5, 0.75, 1.0)


def estimate_noise(observed: Observed, workers: int) -> float:
    """The noise level with which `shrink` best predicts a tenth of the measurements from the rest.

    The error of that prediction is the noise plus what the recovery misses, so it bounds the levels worth trying.
    No noise is assumed unless some level predicts clearly better.
    """
    y, phi = observed.y, observed.phi
    M, tile = len(phi), math.isqrt(phi.shape[1])
    if M < 4:
        return 0.0
    count = max(2, SIDE // tile)
    top, left = (max(0, (side - count) // 2) for side in y.shape[1:3])
    y = y[:1, top : top + count, left : left + count]
    shape = (y.shape[1] * tile, y.shape[2] * tile)
    held = np.arange(M) % min(M, 10) == min(M, 10) - 1
    if not phi[~held].any():
        return 0.0

    def miss(noise: float) -> float:
        trial = Observed(y[..., ~held], phi[~held], shape, None, noise)
        image = np.concatenate([band for _, band in restore(shrink, trial, workers, no_progress)])
        return float(
            np.sqrt(np.mean((to_tiles(image, tile)[0] @ phi[held].T - y[..., held].reshape(-1, held.sum())) ** 2))
        )

    without = miss(0.0)
    best, noise = min((miss(share * without), share * without) for share in SHARES)
    return noise if best < 0.99 * without else 0.0
