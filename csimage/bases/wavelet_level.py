"""One level of a wavelet transform with periodic borders, at any length."""

from __future__ import annotations

import math

import numpy as np

Pair = tuple[np.ndarray, np.ndarray]


def split_level(name: str, rows: np.ndarray, out: np.ndarray) -> None:
    """One level along the first axis: the smooth half, an odd row if there is one, and then the details."""
    half, odd = divmod(len(rows), 2)
    smooth = out[:half]
    detail = out[half + odd :]
    if name == "haar":
        _butterfly((rows[0 : 2 * half : 2], rows[1::2]), (smooth, detail))
    elif half:
        import pywt

        smooth[:], detail[:] = pywt.dwt(rows[: 2 * half], name, "periodization", axis=0)
    out[half : half + odd] = rows[2 * half :]


def merge_level(name: str, rows: np.ndarray, out: np.ndarray) -> None:
    half, odd = divmod(len(rows), 2)
    smooth = rows[:half]
    detail = rows[half + odd :]
    if name == "haar":
        _butterfly((smooth, detail), (out[0 : 2 * half : 2], out[1::2]))
    elif half:
        import pywt

        out[: 2 * half] = pywt.idwt(smooth, detail, name, "periodization", axis=0)
    out[2 * half :] = rows[half : half + odd]


def _butterfly(given: Pair, out: Pair) -> None:
    """Haar's step, which is its own inverse. It is several times as fast as PyWavelets' general one."""
    for combine, target in zip((np.add, np.subtract), out, strict=True):
        combine(*given, out=target)
        target *= math.sqrt(0.5)
