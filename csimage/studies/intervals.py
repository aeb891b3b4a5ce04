"""Means and paired differences over independent units, with Student's 95 % intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Estimate(NamedTuple):
    """What cannot be known, from one unit or from infinite values, is None."""

    mean: float
    sd: float | None = None
    low: float | None = None
    high: float | None = None


def estimate(values: Sequence[float]) -> Estimate:
    from scipy.special import stdtrit

    if len(values) < 2 or not np.isfinite(values).all():
        return Estimate(sum(values) / len(values))
    mean, sd = float(np.mean(values)), float(np.std(values, ddof=1))
    half = float(stdtrit(len(values) - 1, 0.975)) * sd / math.sqrt(len(values))
    return Estimate(mean, sd, mean - half, mean + half)


def proportion(successes: Sequence[float]) -> Estimate:
    """With Wilson's interval, which stays honest where all trials succeed."""
    n, z, (mean, sd, *_) = len(successes), 1.959964, estimate(successes)
    centre = (mean + z * z / (2 * n)) / (1 + z * z / n)
    half = z * math.sqrt(mean * (1 - mean) / n + z * z / (4 * n * n)) / (1 + z * z / n)
    return Estimate(mean, sd, max(0.0, centre - half), min(1.0, centre + half))
