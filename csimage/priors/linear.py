"""The minimum-mean-square estimate under a smooth Gaussian prior."""

from __future__ import annotations

import numpy as np

from csimage.priors.loop.window import Window


def linear(window: Window) -> np.ndarray:
    """x = C Φᵀ (Φ C Φᵀ + σ² I)⁻¹ y, where C has correlation 0.95^distance over the whole window, and a free mean."""
    return window.linear_estimate()
