"""Finding the few measurements that the others contradict: spikes, overloads and dropouts."""

from __future__ import annotations

import math

import numpy as np

from csimage.diagnosis.leave_one_out import LeaveOneOut

# An outlier's residual, against the typical one. Under ordered patterns, a striped scene's own reach 19.
FAR_IF_EVEN, FAR_IF_ORDERED = 6.0, 20.0
WORTH_A_LOOK = 4.5  # A suspect is taken out from here on, or from half the distance, to see what it hides.
MOST, MOST_SHARE = 64, 0.05  # More than these are no outliers, but a wrong Φ.
A_FEW = 3  # So many are allowed however short the list is, and in each tile.
EXACT, EXACT_IN_TILES = 1e-7, 1e-9  # Residuals below these shares of the readings are rounding.
BUSY_TILE = 0.8  # the quantile of the tiles' typical residuals, against which an outlier must stand out


def find_outliers(model: LeaveOneOut, y: np.ndarray) -> np.ndarray:
    """Their places in one list of measurements. The worst is taken out first, since it hides the others."""
    far = FAR_IF_EVEN if model.is_even else FAR_IF_ORDERED
    suspicious = max(WORTH_A_LOOK, far / 2)
    most = min(MOST, max(A_FEW, int(MOST_SHARE * len(y))))
    suspects = np.zeros(0, int)
    rest = y
    while True:
        residuals = model.residuals(rest)
        scales = model.scales(residuals)
        ratios = np.abs(residuals) / scales
        worst = np.argmax(np.where(ratios > suspicious, np.abs(residuals), 0))
        if ratios[worst] <= suspicious or len(suspects) == most or worst in suspects:
            break
        suspects = np.append(suspects, worst)
        rest = model.imputed(y, suspects)
    is_exact = np.median(scales * model.deviation) < EXACT * np.abs(rest - np.median(rest)).max() or not np.ptp(rest)
    if is_exact or ratios.max() > far:
        return np.zeros(0, int)  # A scene of a few patterns leaves nothing to compare with.
    is_far = np.abs(y - rest) > far * scales * model.deviation
    return np.sort(suspects[is_far[suspects]])


def mend_tiles(model: LeaveOneOut, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For (tiles, M) measurements: them with each outlier replaced by its prediction, and where that was.

    All tiles share Φ, so none can do without a row.
    """
    found = np.zeros(y.shape, bool)
    residuals = np.abs(model.residuals(y))
    busy = np.quantile(np.quantile(residuals, 0.75, axis=1), BUSY_TILE)
    suspects = np.flatnonzero(residuals.max(axis=1) > FAR_IF_EVEN * busy)
    mended = y.copy()
    if not busy > EXACT_IN_TILES * np.median(np.abs(y) / model.deviation):
        return y, found
    for tile in suspects[np.argsort(-residuals[suspects].max(axis=1))][:MOST]:
        places = residuals[tile].argmax(keepdims=True)
        for _ in range(A_FEW):
            rest = model.imputed(y[tile], places)
            left = np.abs(model.residuals(rest))
            corrections = np.abs(y[tile] - rest) / model.deviation
            if corrections[places].min() > 2 * FAR_IF_EVEN * math.sqrt(np.mean(left**2)):
                mended[tile], found[tile, places] = rest, True
                break
            places = np.append(places, left.argmax())
    return mended, found
