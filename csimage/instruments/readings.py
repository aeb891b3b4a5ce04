"""A photodetector's readings by themselves: their samples, their pairs, and the faults that these show."""

from __future__ import annotations

import numpy as np

from csimage.errors import InputError, counted, listing, warn
from csimage.instruments.instrument import KEEPING

OVERLOAD = 9e37  # SCPI instruments send 9.9E37 for an overload, and 9.91E37 for no reading.
STAIRCASE_ODDS = 4  # how much more often the step between two patterns is larger than the one before, than smaller
FEWEST = 16  # pairs or groups, from which their statistics can be trusted


def without_overloads(y: np.ndarray) -> np.ndarray:
    overloads = np.isfinite(y) & (np.abs(y) >= OVERLOAD)
    if not overloads.any() or overloads.mean() > 0.5:
        return y
    warn(f"Left out as an overload (9.9E37): reading {listing(1 + np.flatnonzero(overloads.any(axis=0)))}.")
    return np.where(overloads, np.nan, y)


def settled_means(y: np.ndarray, samples: int) -> tuple[np.ndarray, str]:
    """The mean of each pattern's samples, and in words which were used.

    A sample has not settled if, over all patterns, it leans toward the reading of the pattern before, or after.
    """
    count, extra = divmod(y.shape[1], samples)
    if not count:
        raise InputError(f"There are only {counted(y.shape[1], 'reading')}, so --samples {samples} is too many.")
    if extra:
        warn(
            f"{y.shape[1]:,} readings are no multiple of --samples {samples}, so the last {extra} are left out. "
            "Were some lost?"
        )
    groups = y[:, : count * samples].reshape(len(y), count, samples)
    whole = groups[0, np.isfinite(groups[0]).all(axis=1)].real
    settled = np.ones(samples, bool)
    if len(whole) >= FEWEST and samples > 1:
        late = np.median(whole[:, samples // 2 :], axis=1)
        for neighbour, earlier in (
            (np.roll(late, 1), slice(samples // 2)),
            (np.roll(late, -1), slice(samples // 2 + 1, None)),
        ):
            settled[earlier] &= ~_leans_toward(whole[:, earlier] - late[:, None], neighbour - late)
    used = groups[:, :, settled]
    finite = np.isfinite(used)
    with np.errstate(invalid="ignore"):
        means = np.where(finite, used, 0).sum(axis=2) / finite.sum(axis=2)
    words = f"; {samples} samples a pattern are averaged"
    return means, words + ("" if settled.all() else f", without the {samples - settled.sum()} that had not settled")


def _leans_toward(deviations: np.ndarray, step: np.ndarray) -> np.ndarray:
    """For each column, whether it holds enough of the neighbouring pattern to outweigh its worth against the noise."""
    share = step @ deviations / (step @ step or 1.0)
    noise = np.mean((deviations - np.outer(step, share)) ** 2, axis=0)
    return share**2 * np.mean(step**2) > noise


def likely_samples(y: np.ndarray) -> int | None:
    """The length of the steps, if the readings look like a staircase."""
    steps = np.abs(np.diff(np.nan_to_num(y[0].real)))
    for samples in range(2, min(256, len(steps) // FEWEST + 1)):
        groups = steps[: len(steps) // samples * samples].reshape(-1, samples)
        # Coarse readings often repeat, so that one median may be zero by chance. A staircase has its step every time.
        rises, falls = np.sum(groups[:, -1] > groups[:, -2]), np.sum(groups[:, -1] < groups[:, -2])
        if rises < max(FEWEST * 3 // 4, STAIRCASE_ODDS * falls):
            continue
        typical = np.median(groups, axis=0)
        is_longest_run = typical[-1] > 0 and typical[-2] < 0.1 * typical[-1] and typical.argmax() in (0, samples - 1)
        if is_longest_run and (np.diff(typical[:-1]) < 0.1 * typical[-1]).all():
            return samples
    return None


def _unevenness(y: np.ndarray, start: int) -> np.ndarray:
    """How much the sum of each pair differs from the next one's, for pairs from this reading on."""
    pairs = np.nan_to_num(y[start:].real)[: (len(y) - start) // 2 * 2].reshape(-1, 2)
    return np.abs(np.diff(pairs.sum(axis=1)))


def look_paired(y: np.ndarray) -> bool:
    """A pattern and its complement let all light through between them, so their sum is always the same."""
    return len(y) > 2 * FEWEST and bool(np.median(_unevenness(y, 0)) < 0.2 * np.median(_unevenness(y, 1)))


def where_pairs_slip(y: np.ndarray) -> int | None:
    """The reading from which on the constant sums are those of the wrong neighbours."""
    right, wrong = _unevenness(y, 0), _unevenness(y, 1)
    better = np.sign(right[: len(wrong)] - wrong)
    gains = np.cumsum(better[::-1])[::-1]
    if len(gains) < FEWEST:
        return None
    first = int(np.argmax(gains - 0.3 * np.arange(len(gains), 0, -1)))
    rest = len(gains) - first
    is_clear = gains[first] > 3.5 * np.sqrt(rest) or (
        rest >= 3 and np.median(wrong[first:]) < 0.05 * np.median(right[first:])
    )
    return 2 * first + 1 if is_clear and np.median(wrong[first:]) < 0.7 * np.median(right[first:]) else None


def differences(y: np.ndarray, *, keep_outliers: bool = False) -> np.ndarray:
    """Of each pair. Where one of a pair is far out, it is left out: the usual sum and its partner stand in for it."""
    from scipy.ndimage import median_filter

    if y.shape[1] < 2:
        raise InputError("With pairs, there must be at least two readings.")
    positive, negative = y[:, 0 : y.shape[1] - 1 : 2], y[:, 1::2]
    found, sums = positive - negative, positive + negative
    if y.dtype.kind == "c" or sums.shape[1] < FEWEST or not np.isfinite(sums).any(axis=1).all():
        return found
    filled = np.where(np.isfinite(sums), sums, np.nanmedian(sums, axis=1, keepdims=True))
    usual = median_filter(filled, (1, 31), mode="mirror")  # which follows a lamp that drifts
    deviation = np.abs(filled - usual)
    spread, typical = (
        np.quantile(deviation, 0.75, axis=1, keepdims=True),
        np.nanmedian(np.abs(found), axis=1, keepdims=True),
    )
    far = (deviation > np.maximum(12 * spread, 2 * typical)) & (deviation > 1e-6 * np.abs(usual))
    if keep_outliers or not 0 < far.any(axis=0).mean() <= 0.1 or where_pairs_slip(y[0]):
        far[:] = False
    expected = usual / 2
    blame_positive = ~(np.abs(positive - expected) < np.abs(negative - expected)) & np.isfinite(negative)
    if far.any():
        numbers = np.unique((2 * np.arange(sums.shape[1]) + 2 - blame_positive)[far])
        warn(f"Left out as an outlier: reading {listing(numbers)}, whose pair's sum is far from the others. {KEEPING}")
    mended = np.where(blame_positive, usual - 2 * negative, 2 * positive - usual)
    can_mend = (far | np.isnan(found)) & (spread < typical)
    return np.where(can_mend, mended, np.where(far, np.nan, found))


def saturation(y: np.ndarray) -> str | None:
    """A doubt, if several readings share the highest value though the rest are nearly all different."""
    values = y[np.isfinite(y)].real
    levels, counts = np.unique(values, return_counts=True)
    if len(levels) < 2 * FEWEST or counts[-1] < 3 or len(levels) < 0.9 * counts[:-1].sum():
        return None
    return f"The detector seems saturated: {counts[-1]} readings are all {levels[-1]:g}. Write NaN in their place."
