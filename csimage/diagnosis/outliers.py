"""Finding the few measurements that the others contradict: spikes, overloads and dropouts."""

from __future__ import annotations

import math

import numpy as np

from csimage.diagnosis.leave_one_out import LeaveOneOut

# An outlier's residual, against the typical one. Under ordered patterns, a striped scene has large ones of its own.
FAR_IF_EVEN, FAR_IF_ORDERED = 6.0, 14.0
WORTH_A_LOOK = 4.5
MOST, MOST_SHARE = 64, 0.05  # More than these are no outliers, but a wrong Φ.


def find_outliers(model: LeaveOneOut, y: np.ndarray) -> np.ndarray:
    """Their places in one list of measurements. The worst is taken out first, since it hides the others."""
    far, most = FAR_IF_EVEN if model.is_even else FAR_IF_ORDERED, min(MOST, max(3, int(MOST_SHARE * len(y))))
    suspects, rest = np.zeros(0, int), y
    while True:
        residuals = model.residuals(rest)
        scales = model.scales(residuals)
        ratios = np.abs(residuals) / scales
        worst = np.argmax(np.where(ratios > max(WORTH_A_LOOK, far / 2), np.abs(residuals), 0))
        if ratios[worst] <= max(WORTH_A_LOOK, far / 2) or len(suspects) == most or worst in suspects:
            break
        suspects = np.append(suspects, worst)
        rest = model.imputed(y, suspects)
    is_exact = np.median(scales * model.deviation) < 1e-7 * np.abs(rest - np.median(rest)).max() or not np.ptp(rest)
    if is_exact or ratios.max() > far:
        return suspects[:0]  # A scene of a few patterns leaves nothing to compare with.
    return np.sort(suspects[(np.abs(y - rest) > far * scales * model.deviation)[suspects]])


def mend_tiles(model: LeaveOneOut, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (tiles, M) measurements: them with each outlier replaced by its prediction, and where that was.

    All tiles share Φ, so none can do without a row.
    """
    found, residuals = np.zeros(y.shape, bool), np.abs(model.residuals(y))
    busy = np.quantile(np.quantile(residuals, 0.75, axis=1), 0.8)
    suspects, mended = np.flatnonzero(residuals.max(axis=1) > FAR_IF_EVEN * busy), y.copy()
    if not busy > 1e-9 * np.median(np.abs(y) / model.deviation):
        return y, found
    for tile in suspects[np.argsort(-residuals[suspects].max(axis=1))][:MOST]:
        places = residuals[tile].argmax(keepdims=True)
        for _ in range(3):
            rest = model.imputed(y[tile], places)
            left = np.abs(model.residuals(rest))
            if (np.abs(y[tile] - rest) / model.deviation)[places].min() > 2 * FAR_IF_EVEN * math.sqrt(np.mean(left**2)):
                mended[tile], found[tile, places] = rest, True
                break
            places = np.append(places, left.argmax())
    return mended, found
