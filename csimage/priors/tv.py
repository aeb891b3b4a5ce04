"""Recovery by least total variation."""

from __future__ import annotations

import math

import numpy as np

from csimage.priors.loop.window import Window, double, single

STEPS = 150
PRIMAL_STEP = 0.03  # in units of the picture's contrast
NOISE_WEIGHT = 0.6  # The weight of the variation, against the noise on a pixel.


def tv(window: Window) -> np.ndarray:
    """Minimise Σ|∇x| subject to Φx = y, or under noise λ Σ|∇x| + ½‖Φx − y‖², with λ in proportion to the noise.

    The method is the primal-dual one of Chambolle and Pock (2011), in which the projection is the primal step.
    """
    x = single(window.first_estimate())
    ahead, (down, across) = x.copy(), np.zeros((2, *x.shape), x.dtype)
    dual_step = 1 / (8 * PRIMAL_STEP)
    softness = window.noise and window.noise * math.sqrt(NOISE_WEIGHT / window.pixel_noise / PRIMAL_STEP)
    for step in range(STEPS):
        ahead *= dual_step
        down[:-1] += np.diff(ahead, axis=0)
        across[:, :-1] += np.diff(ahead, axis=1)
        shrink = np.maximum(np.abs(down) ** 2 + np.abs(across) ** 2, 1) ** -0.5
        down *= shrink
        across *= shrink
        moved = down + across  # the divergence
        moved[1:] -= down[:-1]
        moved[:, 1:] -= across[:, :-1]
        moved *= PRIMAL_STEP
        moved += x
        window.project(moved, softness)
        ahead, x = 2 * moved - x, moved
        window.progress((step + 1) / STEPS)
    x = double(x)
    if not window.noise:
        window.project(x, 0.0)
    return x
