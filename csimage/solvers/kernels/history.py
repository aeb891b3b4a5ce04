"""The record that a kernel keeps of its iterations when it is traced."""

from __future__ import annotations

import numpy as np

from csimage.engine.compiled import helper

EXPANDED, KEPT = 0, 1


def new_log(iterations: int, N: int) -> np.ndarray:
    """log[iteration, EXPANDED or KEPT, atom] is the atom's weight, or NaN outside the support."""
    return np.full((iterations, 2, N), np.nan)


@helper
def note(log: np.ndarray, step: int, stage: int, atoms: np.ndarray, weights: np.ndarray, count: int) -> None:
    for i in range(count):
        log[step, stage, atoms[i]] = weights[i]
