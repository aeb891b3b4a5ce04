"""The columns of a study's rows. Programs read them by position, so a new one goes after all that were released."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from csimage.methods.forms import Form

OPTION_COLUMNS = ("alpha", "beta", "k_max", "eps")  # Every row has these; a solver with such a parameter fills it.
_RELEASED = {
    *("image", "matrix", "M", "rate", "K", "snr", "seed", "solver", "tile", "basis", "sampling", "pad", "peak"),
    *("psnr_sparsified", "psnr_original", "ssim_original", "exact_fraction", "seconds"),
    *("preconditioned", "random", "gray", "page", "form", "label"),
    *("signal", "N", "snr_db", "distortion_db", "trials", "trial", "exact_rate", "anmse"),
    *("lambda", "rho_50", "rho_l1_theory", "n", "independent", "runs"),
}
LATER_METRICS = ("iterations", "mse", "code")
COHERENCE = ("coherence", "welch_bound")
_TAKEN = {*_RELEASED, *LATER_METRICS, *COHERENCE}


def column_of(parameter: str) -> str:
    """A solver's parameter has its own name, unless that already means something else, as `rate` does."""
    return f"solver_{parameter}" if parameter in _TAKEN else parameter


def parameter_columns(settings: Mapping[str, Any]) -> dict[str, Any]:
    """From the settings of a report's result. The form has a column of its own, which says all about it."""
    return {column_of(name): value for name, value in settings.items() if name not in ("form", *Form._fields)}


def split_at_form(settings: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Of a result's settings: the shared options that it took, with its form; and the parameters that are its own."""
    items = list(settings.items())
    end = list(settings).index("form") + 1
    return dict(items[:end]), dict(items[end:])


def is_new(column: str) -> bool:
    return column not in _RELEASED and column not in OPTION_COLUMNS


def aligned(rows: Iterable[Mapping[str, Any]]) -> list[dict[str, Any]]:
    """All with the same columns, and the new ones last."""
    rows = list(rows)
    columns = sorted(dict.fromkeys(column for row in rows for column in row), key=is_new)
    return [{column: row.get(column) for column in columns} for row in rows]
