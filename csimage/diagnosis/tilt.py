"""The tilted plane under a scan, which would otherwise set the scale of the solvers' thresholds."""

from __future__ import annotations

import numpy as np

from csimage.sensing.operator import Operator

DOMINANT = 0.8  # the share of the variance from which a plane is taken off


def tilted_planes(operator: Operator, y: np.ndarray) -> np.ndarray | None:
    """(H, W, channels), with zero mean; None unless it dominates the scan. y is (channels, count)."""
    if not operator.is_local or operator.count < 16:
        return None
    ramps = np.stack(np.meshgrid(*(np.linspace(-1, 1, side) for side in operator.shape), indexing="ij"))
    design = np.vstack([operator.apply_all(ramps), np.ones(operator.count)]).T
    weights = np.linalg.lstsq(design, y.T)[0]
    if not np.var(y.T - design @ weights, axis=0).sum() < (1 - DOMINANT) * np.var(y, axis=1).sum():
        return None
    return np.tensordot(ramps, weights[:2], (0, 0))
