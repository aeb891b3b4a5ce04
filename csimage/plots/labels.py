"""Figures and settings in words, the same in plots, tables and the lab."""

from __future__ import annotations

import math

from csimage.pipeline.solver_table import SOLVERS


def decibels(value: float | None) -> str:
    return "–" if value is None else "exact" if math.isinf(value) else f"{value:.2f} dB"


def share(fraction: float) -> str:
    """Never rounded up to all."""
    return "100 %" if fraction == 1 else f"{math.floor(fraction * 1000 + 1e-9) / 10:.1f} %"


def solver_title(name: str) -> str:
    return SOLVERS[name].title if name in SOLVERS else name


def describe(settings: dict) -> str:
    tile, M, K, snr = settings["tile"], settings["M"], settings["K"], settings["snr"]
    matrix = "your own" if settings["matrix"] == "own" else settings["matrix"].capitalize()
    if tile:
        sensing = f"{tile}×{tile} tiles, M = {M} of {tile * tile} ({matrix} Φ, seed {settings['seed']})"
    else:
        sampling = f", {settings['sampling']} sampling" if settings["sampling"] else ""
        budget = f"M = {M:,} or {100 * settings['rate']:.3g} %"
        sensing = f"Whole picture, {budget} ({matrix} Φ{sampling}, seed {settings['seed']})"
    basis = "your own" if settings["basis"] == "own" else f"the {settings['basis']}"
    return (
        sensing
        + (", not sparsified" if K is None else f", K = {K:,} in {basis} basis")
        + ("" if snr is None else f", SNR {snr:g} dB")
        + ("" if settings["precondition"] else ", not preconditioned")
    )
