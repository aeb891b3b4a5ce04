"""The classical whole-image solvers: least squares, the linear estimate, and total variation."""

from __future__ import annotations

import math

import numpy as np

from csimage.priors.loop.window import Window, double, single

STEPS = 150
PRIMAL_STEP = 0.03  # in units of the picture's contrast
DUAL_STEP = 1 / (8 * PRIMAL_STEP)  # the largest that converges, since ‖∇‖² ≤ 8
NOISE_WEIGHT = 0.6  # The weight of the variation, against the noise on a pixel.


def least_squares(window: Window) -> np.ndarray:
    """Of the pictures that fit the measurements best, that of least norm: zero wherever nothing was measured."""
    image = np.full(window.shape, window.black, complex if window.is_complex else float)
    window.project(image, 0.0)
    return image


def linear(window: Window) -> np.ndarray:
    """x = C Φᵀ (Φ C Φᵀ + σ² I)⁻¹ y, where C has correlation 0.95^distance over the whole window, and a free mean."""
    return window.linear_estimate()


def tv(window: Window) -> np.ndarray:
    """Minimise Σ|∇x| subject to Φx = y, or under noise λ Σ|∇x| + ½‖Φx − y‖², with λ in proportion to the noise.

    The method is the primal-dual one of Chambolle and Pock (2011), with the dual field p and the steps s and t:

        p ← p + s ∇x̄, cut to length 1 at each pixel
        x ← x + t div p, moved onto the measurements
        x̄ ← 2 x − the x before
    """
    x = single(window.first_estimate())
    x_bar = x.copy()
    down, across = np.zeros((2, *x.shape), x.dtype)  # p
    softness = window.noise and window.noise * math.sqrt(NOISE_WEIGHT / window.pixel_noise / PRIMAL_STEP)
    for step in range(STEPS):
        x_bar *= DUAL_STEP
        down[:-1] += np.diff(x_bar, axis=0)
        across[:, :-1] += np.diff(x_bar, axis=1)
        cut = np.maximum(np.abs(down) ** 2 + np.abs(across) ** 2, 1) ** -0.5
        down *= cut
        across *= cut
        new_x = down + across  # It starts as div p.
        new_x[1:] -= down[:-1]
        new_x[:, 1:] -= across[:, :-1]
        new_x *= PRIMAL_STEP
        new_x += x
        window.project(new_x, softness)
        x_bar = 2 * new_x - x
        x = new_x
        window.progress((step + 1) / STEPS)
    x = double(x)
    if not window.noise:
        window.project(x, 0.0)
    return x
