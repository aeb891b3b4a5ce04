"""The answer that uses no knowledge of pictures."""

from __future__ import annotations

import numpy as np

from csimage.priors.loop.window import Window


def least_squares(window: Window) -> np.ndarray:
    """Of the pictures that fit the measurements best, that of least norm: zero wherever nothing was measured."""
    image = np.full(window.shape, window.black, complex if window.is_complex else float)
    window.project(image, 0.0)
    return image
