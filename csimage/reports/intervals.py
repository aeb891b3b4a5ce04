"""Means, pooled PSNRs, proportions and their paired differences, with 95 % intervals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

TAIL = 0.025  # the chance that the truth lies beyond one end of an interval
NORMAL_QUANTILE = 1.959964
FEWEST_FOR_WILSON = 3  # successes, and failures. With fewer, his interval misses the truth up to one time in six.
ROUNDING = 1e-6  # Differences, and their spread, count as none below this: in dB, or as a share of the tiles.


class Estimate(NamedTuple):
    """What cannot be known, as from one unit, is None."""

    mean: float
    sd: float | None = None
    low: float | None = None
    high: float | None = None

    def within(self, least: float, most: float) -> Estimate:
        """With its interval cut to the range of its quantity."""
        if self.low is None or self.high is None:
            return self
        return self._replace(low=max(self.low, least), high=min(self.high, most))


def _student(centre: float, standard_error: float, n: int) -> Estimate:
    from scipy.special import stdtrit

    half = float(stdtrit(n - 1, 1 - TAIL)) * standard_error
    return Estimate(centre, None, centre - half, centre + half)


def mean(values: Sequence[float]) -> Estimate:
    """With Student's interval."""
    if len(values) < 2 or not np.isfinite(values).all():
        return Estimate(sum(values) / len(values))
    sd = float(np.std(values, ddof=1))
    return _student(float(np.mean(values)), sd / math.sqrt(len(values)), len(values))._replace(sd=sd)


def _decibels(errors: np.ndarray) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return -10 * np.log10(errors)


def _errors(psnrs: Sequence[float]) -> np.ndarray:
    return 10 ** (-np.array(psnrs) / 10)


def pooled_psnr(psnrs: Sequence[float]) -> float:
    """The PSNR of the runs' mean squared error, each in units of its own peak. An exact run adds no error."""
    return float(_decibels(_errors(psnrs).mean()))


def _pooled_without_each(psnrs: Sequence[float]) -> np.ndarray:
    errors = _errors(psnrs)
    before = np.cumsum([0, *errors[:-1]])  # Taking one error off the sum would lose those that it dwarfs.
    after = np.cumsum([0, *errors[:0:-1]])[::-1]
    return _decibels((before + after) / max(1, len(errors) - 1))


def _jackknife(centre: float, without_each: np.ndarray) -> Estimate:
    n = len(without_each)
    if n < 2 or not np.isfinite(without_each).all():
        return Estimate(centre)
    return _student(centre, math.sqrt((n - 1) * np.var(without_each)), n)


def pooled(psnrs: Sequence[float]) -> Estimate:
    """With the jackknife's interval, which needs two runs that are not exact."""
    return _jackknife(pooled_psnr(psnrs), _pooled_without_each(psnrs))


def _gaps(first: Sequence[float] | np.ndarray, second: Sequence[float] | np.ndarray) -> np.ndarray:
    """Between two exact runs there is none."""
    with np.errstate(invalid="ignore"):
        gaps = np.subtract(first, second)
    return np.where(np.abs(gaps) > ROUNDING, gaps, 0.0)


def _if_it_varies(found: Estimate) -> Estimate:
    """A few equal differences do not show that all are equal."""
    has_no_width = found.low is not None and found.mean - found.low <= ROUNDING
    return Estimate(found.mean) if has_no_width and found.mean else found


def mean_difference(first: Sequence[float], second: Sequence[float]) -> Estimate:
    return _if_it_varies(mean(_gaps(first, second).tolist()))


def pooled_difference(first: Sequence[float], second: Sequence[float]) -> Estimate:
    (centre,) = _gaps([pooled_psnr(first)], [pooled_psnr(second)]).tolist()
    ours, theirs = _pooled_without_each(first), _pooled_without_each(second)
    if np.isinf(ours).any() or np.isinf(theirs).any():
        return Estimate(centre)
    return _if_it_varies(_jackknife(centre, _gaps(ours, theirs)))


def _binomial_interval(successes: int, n: int) -> tuple[float, float]:
    """Wilson's; or where successes or failures are few, Clopper and Pearson's exact one."""
    from scipy.special import betaincinv

    failures = n - successes
    if min(successes, failures) < FEWEST_FOR_WILSON:
        low = float(betaincinv(successes, failures + 1, TAIL)) if successes else 0.0
        high = float(betaincinv(successes + 1, failures, 1 - TAIL)) if failures else 1.0
        return low, high
    z = NORMAL_QUANTILE
    centre = (successes + z * z / 2) / (n + z * z)
    half = z * math.sqrt(successes * failures / n + z * z / 4) / (n + z * z)
    return centre - half, centre + half


def proportion(successes: Sequence[float]) -> Estimate:
    low, high = _binomial_interval(round(sum(successes)), len(successes))
    return mean(successes)._replace(low=low, high=high)


def _wins_and_losses(first: Sequence[float], second: Sequence[float]) -> tuple[int, int]:
    gaps = _gaps(first, second)
    return int(np.sum(gaps > 0)), int(np.sum(gaps < 0))


def sign_test(first: Sequence[float], second: Sequence[float]) -> int:
    """1 or −1 if the first wins or loses more pairs than chance allows, else 0. On successes it is McNemar's test."""
    from scipy.special import bdtr

    wins, losses = _wins_and_losses(first, second)
    if wins == losses or bdtr(min(wins, losses), wins + losses, 0.5) >= TAIL:
        return 0
    return 1 if wins > losses else -1


def proportion_difference(first: Sequence[float], second: Sequence[float]) -> Estimate:
    """It is the share of trials that only the first won, less the share that only the second won.

    The intervals of those two shares are combined by Newcombe's method of squaring and adding. The result is then
    widened to reach zero wherever McNemar's exact test finds no difference.
    """
    n = len(first)
    wins, losses = _wins_and_losses(first, second)
    won = wins / n
    won_low, won_high = _binomial_interval(wins, n)
    lost = losses / n
    lost_low, lost_high = _binomial_interval(losses, n)
    # No trial is both won and lost, so the two shares are negatively correlated. That is estimated with one more
    # win and one more loss, or it would seem to be zero wherever one solver never won.
    correlation = -math.sqrt((wins + 1) * (losses + 1) / ((n + 1 - wins) * (n + 1 - losses)))

    def margin(of_won: float, of_lost: float) -> float:
        return math.sqrt(of_won**2 + of_lost**2 - 2 * correlation * of_won * of_lost)

    low = won - lost - margin(won - won_low, lost_high - lost)
    high = won - lost + margin(won_high - won, lost - lost_low)
    if not sign_test(first, second):
        low, high = min(low, 0.0), max(high, 0.0)
    return Estimate(won - lost, None, low, high).within(-1.0, 1.0)
