"""Any denoiser as a whole-image solver."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from csimage.priors.loop.admm import Schedule, alternate
from csimage.priors.loop.window import Window

Denoiser = Callable[[np.ndarray, float], np.ndarray]

SCHEDULE = Schedule(first=1.5, last=0.07, steps=36, averaged=6)
SIGMA = 0.45  # The standard deviation of the noise that a threshold of 1 removes.


def plug_and_play(denoise: Denoiser, window: Window) -> np.ndarray:
    """The loop of `shrink` around denoise(image, sigma), which sees a grey picture from 0 to 1."""
    start = window.first_estimate()
    peak = window.peak or float(np.abs(start - window.black).max()) or 1.0
    black = -peak / 2 if window.is_complex else window.black  # The parts of a complex picture have either sign.

    def smooth(image: np.ndarray, threshold: float, _: int) -> np.ndarray:
        clean = denoise((image.astype(float) - black) / peak, SIGMA * threshold / peak)
        return (clean * peak + black).astype(np.float32)

    return alternate(window, start, lambda: smooth, SCHEDULE, window.progress)
