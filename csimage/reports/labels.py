"""Results and settings in words, the same in plots, tables and the lab."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from csimage.bases.tile_shape import COLUMN, ROW, tiles_in_words
from csimage.methods.solver import COMPILED, NUMPY
from csimage.methods.table import SOLVERS
from csimage.pipeline.metrics import LOWEST_PSNR
from csimage.pipeline.report import is_noisy, rate_in


class Measure(NamedTuple):
    """How a column of results is shown."""

    name: str  # broken where a table's heading breaks it
    unit: str = ""
    factor: float = 1.0
    digits: int = 2


MEASURES = {
    "psnr_sparsified": Measure("PSNR against\nsparsified", "dB"),
    "psnr_original": Measure("PSNR against\noriginal", "dB"),
    "ssim_original": Measure("SSIM", digits=3),
    "exact_fraction": Measure("exact\ntiles", "%", 100, 1),
    "exact_rate": Measure("exact\nrecoveries", "%", 100, 1),
}
SIGNAL_NAMES = {"gaussian": "Gaussian", "uniform": "uniform", "cars": "constant-amplitude"}
ALLOCATIONS = {"adaptive": "adaptive sampling", "own": "supplied counts"}
_PROPER_NAMES = ("gaussian", "bernoulli", "hadamard", "walsh", "fourier", "haar", "toeplitz")


def decibels(value: float | None) -> str:
    if value is None:
        return "–"
    if value <= LOWEST_PSNR:
        return "diverged"
    return "exact" if value == math.inf else f"{value:.2f} dB"


def share(fraction: float) -> str:
    """Never rounded up to all."""
    return "100 %" if fraction == 1 else f"{math.floor(fraction * 1000 + 1e-9) / 10:.1f} %"


def own_score(value: float | None) -> str:
    """A user's own may be of any size."""
    return "–" if value is None else f"{value:.4g}".replace("-", "−")


def shows_exact_share(runs: Sequence[Mapping[str, Any]]) -> bool:
    """Whether a table has that column: not under noise, nor where nothing was sparsified and nothing is exact."""
    return any(not is_noisy(run) and (run["K"] or run["exact_fraction"]) for run in runs)


def solver_title(name: str, code: str | None = COMPILED) -> str:
    """`code` tells one of ours from a user's solver, or a stored picture, of the same name."""
    return SOLVERS[name].title if name in SOLVERS and code in (COMPILED, NUMPY) else name


def matrix_name(kind: str) -> str:
    if kind == "own":
        return "supplied"
    return kind.capitalize() if kind in _PROPER_NAMES else kind


def basis_name(basis: str) -> str:
    special = {"dct": "DCT basis", "overcomplete-dct": "overcomplete DCT", "pixels": "basis of pixels"}
    return special.get(basis, f"{matrix_name(basis)} basis")


def reading_in_words(settings: Mapping[str, Any]) -> list[str]:
    resized = [f"reduced to {settings['resize']:,} pixels"] if settings.get("resize") else []
    return [*resized, *(["on luma"] if settings.get("luma") else [])]


def describe(settings: dict, *, any_size: bool = False) -> str:
    """`any_size` leaves out the counts that follow from a picture's size."""
    tile, M, K, snr = settings["tile"], settings["M"], settings["K"], settings["snr"]
    matrix = matrix_name(settings["matrix"])
    if tile:
        budget = f"M = {M:.4g} of {round(M / rate_in(settings))}"
        if any_size and tile in (COLUMN, ROW):
            budget = f"about {100 * rate_in(settings):.3g} %"
        uneven = ALLOCATIONS.get(settings.get("allocation", ""))
        budget += f" on average, {uneven}" if uneven else ""
        sensing = f"{tiles_in_words(tile).capitalize()}, {budget} ({matrix} Φ, seed {settings['seed']})"
    else:
        sampling = f", {settings['sampling']} sampling" if settings["sampling"] else ""
        budget = ("about " if any_size else f"M = {M:,} or ") + f"{100 * settings['rate']:.3g} %"
        sensing = f"Whole picture, {budget} ({matrix} Φ{sampling}, seed {settings['seed']})"
    kept = "sparsified" if any_size and tile in (None, COLUMN, ROW) else f"K = {K or 0:,}"
    return (
        sensing
        + (", not sparsified" if K is None else f", {kept} in the {basis_name(settings['basis'])}")
        + (", transform first" if settings.get("transform_first") else "")
        + ("" if snr is None else f", SNR {snr:g} dB")
        + "".join(f", {part}" for part in reading_in_words(settings))
    )


def sentence(words: str) -> str:
    """On one line, and with a capital."""
    return words[:1].upper() + " ".join(words.split())[1:]
