"""Where ℓ1 minimisation stops working, for large Gaussian matrices."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike


def donoho_tanner(lam: ArrayLike) -> np.ndarray:
    """The weak threshold ρ = K/M at λ = M/N, for signed signals.

    ρ(λ) is the maximum over z > 0 of (1 − 2g/λ) / (1 + z² − 2g), with g = (1 + z²) Φ(−z) − z φ(z): the form of
    Donoho, Maleki and Montanari, "Message-passing algorithms for compressed sensing", 2009.
    """
    from scipy.special import ndtr

    z = np.linspace(1e-3, 6, 6000)
    g = (1 + z * z) * ndtr(-z) - z * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return np.max((1 - 2 * g / np.asarray(lam, float)[..., None]) / (1 + z * z - 2 * g), axis=-1)
