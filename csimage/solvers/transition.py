"""The phase transition of ℓ1 minimisation, and the threshold with which AMP reaches it."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

_THRESHOLDS = np.linspace(1e-3, 6, 6000)


def _sparsities(lam: ArrayLike) -> np.ndarray:
    """For each threshold z along the last axis, the ρ = K/M up to which soft thresholding succeeds at λ = M/N.

    It is (1 − 2g/λ) / (1 + z² − 2g), with g = (1 + z²) Φ(−z) − z φ(z): the form of Donoho, Maleki and Montanari,
    "Message-passing algorithms for compressed sensing", 2009.
    """
    from scipy.special import ndtr

    z = _THRESHOLDS
    g = (1 + z * z) * ndtr(-z) - z * np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
    return (1 - 2 * g / np.asarray(lam, float)[..., None]) / (1 + z * z - 2 * g)


def donoho_tanner(lam: ArrayLike) -> np.ndarray:
    """The weak threshold ρ = K/M at λ = M/N, for signed signals."""
    return _sparsities(lam).max(axis=-1)


def best_threshold(lam: float) -> float:
    """The soft threshold that recovers the most at λ = M/N, in standard deviations of the error."""
    return float(_THRESHOLDS[_sparsities(lam).argmax()])
