"""Leave-one-out prediction of every measurement at once, under the smooth Gaussian prior.

y has the covariance BBᵀ + D. B holds what Φ measures of the picture's lowest frequencies, and the diagonal D the
variance of all the rest. Each prediction then follows from one product with B (Sundararajan and Keerthi, 2001).
"""

from __future__ import annotations

import math

import numpy as np

from csimage.priors.loop.gaussian_prior import smooth_spectrum
from csimage.sensing.operator import Operator

FEWEST, MOST = 12, 2**20  # measurements, between which the model is made
MOST_FREQUENCIES = 512
PROBES = 16  # random pictures, from which D is estimated
FREE = 1e3  # the standard deviation of the mean and of an offset, against that of the rest
DEGREES = 4  # of the Student's t by which residuals are scored, since those of real pictures have long tails
BLOCK = 16  # A decoy is the measurements shuffled within blocks of this many.


def _cosines(size: int, frequencies: np.ndarray) -> np.ndarray:
    heights = np.sqrt(np.where(frequencies, 2, 1) / size)[:, None]
    return (heights * np.cos(np.pi * np.outer(frequencies, np.arange(size) + 0.5) / size)).astype(np.float32)


def _covariance(operator: Operator, thorough: bool) -> tuple[np.ndarray, np.ndarray]:
    """Bᵀ and D. Unless `thorough`, the frequencies are as many as take the time of a few steps of a solver."""
    from scipy.fft import idctn

    affordable = max(16, (2**25 if thorough else 2**21) // operator.pixels)
    count = min(operator.count // 2, operator.pixels // 2, MOST_FREQUENCIES, affordable)
    deviations = np.sqrt(smooth_spectrum(*operator.shape)).astype(np.float32)
    lowest = np.argpartition(-deviations, count, axis=None)[: count + 1]
    lowest = lowest[lowest != 0]
    down, across = map(_cosines, operator.shape, np.unravel_index(lowest, operator.shape))
    down *= deviations.take(lowest)[:, None]
    deviations.flat[lowest] = deviations[0, 0] = 0
    rng, at_a_time = np.random.default_rng(0), max(1, 2**22 // operator.pixels)
    parts = [slice(first, first + at_a_time) for first in range(0, len(lowest), at_a_time)]
    low = np.vstack([operator.apply_all(down[part, :, None] * across[part, None]) for part in parts])
    rest = np.zeros(operator.count)
    for first in range(0, PROBES, at_a_time):
        signs = rng.integers(0, 2, (min(at_a_time, PROBES - first), *operator.shape), np.int8) * 2 - 1
        rest += np.sum(operator.apply_all(idctn(signs * deviations, axes=(1, 2), norm="ortho")) ** 2.0, axis=0)
    rest = rest / PROBES + 0.1 * np.median(rest) / PROBES + 1e-12 * rest.max() + 1e-300
    is_even = np.var(np.log(rest)) < 4 / PROBES  # twice what the probes' own scatter gives
    return low.astype(float), np.full_like(rest, rest.mean()) if is_even else rest


class LeaveOneOut:
    """For a real Φ. Each method takes measurements along the last axis."""

    def __init__(self, operator: Operator, *, thorough: bool = False) -> None:
        low, rest = _covariance(operator, thorough)
        self._low, self._spread = low, np.sqrt(rest)
        self._level = np.stack([operator.flat_response(), np.ones(operator.count)]) / self._spread
        self._level /= np.linalg.norm(self._level, axis=1, keepdims=True).clip(1e-300)
        self._level_fit = np.linalg.pinv(self._level, rcond=1e-9)
        columns = np.vstack([FREE * math.sqrt(operator.count) * self._level, low / self._spread])
        self._fit = np.linalg.inv(np.linalg.cholesky(np.eye(len(columns)) + columns @ columns.T)) @ columns
        self._left = (1 - np.einsum("ij,ij->j", self._fit, self._fit)).clip(1e-9)  # 1 − each row's leverage
        self.deviation = self._spread / np.sqrt(self._left)  # of each prediction, for a picture of unit contrast
        self.is_even = bool(np.ptp(rest) == 0)
        order = np.argsort(-self.deviation, kind="stable")
        cuts = [] if self.is_even else [cut for cut in 24 * 2 ** np.arange(16) if cut < 0.7 * len(order)]
        self._groups = np.split(order, cuts)

    def _without_level(self, y: np.ndarray) -> np.ndarray:
        scaled = y / self._spread
        return scaled - scaled @ self._level_fit @ self._level

    def _unexplained(self, y: np.ndarray) -> np.ndarray:
        scaled = self._without_level(y)
        return scaled - scaled @ self._fit.T @ self._fit

    def residuals(self, y: np.ndarray) -> np.ndarray:
        """Each measurement less its prediction from all others, over `deviation`."""
        return self._unexplained(y) / np.sqrt(self._left)

    def predictions(self, y: np.ndarray) -> np.ndarray:
        return y - self.residuals(y) * self.deviation

    def imputed(self, y: np.ndarray, unknown: np.ndarray) -> np.ndarray:
        """One list of measurements, with those at some places predicted from the rest."""
        filled, fit = y.copy(), self._fit[:, unknown]
        filled[unknown] = np.median(y)
        change = np.linalg.lstsq(np.eye(len(unknown)) - fit.T @ fit, self._unexplained(filled)[unknown], rcond=1e-10)[0]
        filled[unknown] -= change * self._spread[unknown]
        return filled

    def scales(self, residuals: np.ndarray) -> np.ndarray:
        """The typical residual among rows like each one, since no picture has quite the prior's spectrum."""
        scales = np.empty_like(residuals)
        for group in self._groups:
            scales[group] = np.quantile(np.abs(residuals[group]), 0.75) / 1.15
        return scales.clip(1e-9 * np.abs(residuals).max() + 1e-300)

    def gains(self, y: np.ndarray) -> np.ndarray:
        """How much better each measurement is predicted than in decoys, where they are shuffled."""
        rng, detail = np.random.default_rng(0), self._without_level(y) * self._spread
        blocks = np.where(np.arange(len(y)) < BLOCK // 2, np.arange(len(y)) - BLOCK, np.arange(len(y)) // BLOCK)
        decoys = [detail[np.argsort(blocks + rng.random(len(y)))] for _ in range(4)]
        residuals = self.residuals(np.stack([detail, *decoys]))
        losses = loss(residuals, self.scales(residuals[0]))
        return losses[1:].mean(axis=0) - losses[0]

    def evidence(self, y: np.ndarray) -> float:
        """That the measurements belong to these rows, in standard errors."""
        return t_statistic(self.gains(y))

    def expected_evidence(self) -> float:
        """That of a picture drawn from the prior. If it is small, Φ leaves nothing to check."""
        rng = np.random.default_rng(0)
        return self.evidence(rng.standard_normal(len(self._low)) @ self._low + rng.normal(0, self._spread))


def loss(residuals: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """The negative log-likelihood, but for a constant."""
    return (DEGREES + 1) / 2 * np.log1p((residuals / scales) ** 2 / DEGREES)


def t_statistic(gains: np.ndarray) -> float:
    return float(gains.sum() / (math.sqrt(gains @ gains) or 1.0))
