"""Figures and settings in words, the same in plots, tables and the lab."""

from __future__ import annotations

import math


def decibels(value: float | None) -> str:
    return "–" if value is None else "exact" if math.isinf(value) else f"{value:.2f} dB"


def share(fraction: float) -> str:
    """Never rounded up to all."""
    return "100 %" if fraction == 1 else f"{math.floor(fraction * 1000 + 1e-9) / 10:.1f} %"


def describe(settings: dict) -> str:
    tile, K, snr = settings["tile"], settings["K"], settings["snr"]
    matrix = "your own" if settings["matrix"] == "own" else settings["matrix"].capitalize()
    return (
        f"{tile}×{tile} tiles, M = {settings['M']} of {tile * tile} ({matrix} Φ, seed {settings['seed']}), "
        + ("not sparsified" if K is None else f"K = {K} in the {settings['basis']} basis")
        + ("" if snr is None else f", SNR {snr:g} dB")
        + ("" if settings["precondition"] else ", not preconditioned")
    )
