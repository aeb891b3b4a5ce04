"""The columns of each table of rows. Programs read them by position, so a new column goes after all released ones."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from csimage.pipeline.report import METRICS, Report, metric_in, options_in
from csimage.reports.rows import Row, rows_of

OPTIONS = ("alpha", "beta", "k_max", "eps")  # Every row has these columns. A solver with such a parameter fills it.
LATER_METRICS = ("iterations", "mse", "code")
COHERENCE = ("coherence", "welch_bound")
PARAMETERS = "parameters"  # In a layout, it stands for a column for each of the solver's other parameters.

OWN_METRICS = "metrics"  # the same for a user's own scores
LATER_SETTINGS = ("allocation", "transform_first", "luma", "resize")
_AFTER_PARAMETERS = (*LATER_SETTINGS, "support_share")  # These follow the parameters of all solvers.

_ON_PICTURES = ("label", *LATER_METRICS, *COHERENCE, PARAMETERS, *LATER_SETTINGS, OWN_METRICS)
SWEEP = (
    *("image", "matrix", "M", "rate", "K", "snr", "seed", "solver", *METRICS),
    *("tile", "basis", "sampling", "pad", "peak", *OPTIONS, "preconditioned", "random", "gray", "page", "form"),
    *_ON_PICTURES,
)
IMAGE_STUDY = (
    *("solver", "form", "M", "K", "tile", "basis", "seed"),
    *("psnr_sparsified", "psnr_original", "exact_fraction", "seconds", "ssim_original"),
    *(*OPTIONS, "preconditioned", "matrix", "peak"),
    *_ON_PICTURES,
)
_SIZES = ("signal", "solver", "N", "M")
_ON_SIGNALS = (*OPTIONS, "preconditioned", "seed", "form", "label", "matrix")
AVERAGES = (
    *(*_SIZES, "K", "snr_db", "distortion_db", "trials", "exact_rate", "anmse", "seconds"),
    *(*_ON_SIGNALS, "iterations", "code", PARAMETERS, "support_share"),
)
PHASE_CURVES = (*_SIZES, "snr_db", "lambda", "rho_50", "rho_l1_theory", "trials", *_ON_SIGNALS, "code", PARAMETERS)
PHASE_POINTS = (*_SIZES, "snr_db", "K", "trials", "exact_rate", *_ON_SIGNALS, "code", PARAMETERS, "support_share")
SINGLE_TRIALS = ("signal", "N", "M", "K", "snr_db", "solver", "trial", "exact_rate", "anmse", "label")

_ONLY_IF_SET = ("label", "snr_db", "distortion_db")
_FIELD_OF = {"lambda": "undersampling"}  # Python keeps that word for itself.
_OF_SUMMARIES = ("n", "independent", "runs")
COLUMNS = {*SWEEP, *AVERAGES, *PHASE_CURVES, *SINGLE_TRIALS, *_OF_SUMMARIES} - {PARAMETERS, OWN_METRICS}
_TAKEN = COLUMNS - set(OPTIONS)


def column_of(parameter: str) -> str:
    """A solver's parameter has its own name, unless that already means something else, as `rate` does."""
    return f"solver_{parameter}" if parameter in _TAKEN else parameter


def as_columns(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {column_of(name): value for name, value in parameters.items()}


def cells(row: Row, layout: Sequence[str]) -> dict[str, Any]:
    """The row as a line of a CSV, or as an entry of `Study.rows`."""
    found: dict[str, Any] = {}
    for column in layout:
        if column == PARAMETERS:
            found |= as_columns(row.parameters)
        elif column == OWN_METRICS:
            found |= row.metrics
        elif column in OPTIONS:
            found[column] = row.parameters.get(column)
        elif (value := getattr(row, _FIELD_OF.get(column, column))) is not None or column not in _ONLY_IF_SET:
            found[column] = value
    return found


def comes_last(column: str) -> bool:
    """Whether a summary lists this column after its own."""
    return column in (*LATER_METRICS, *COHERENCE, *_AFTER_PARAMETERS) or column not in (*_TAKEN, *OPTIONS)


def aligned(lines: Iterable[Mapping[str, Any]], metrics: Sequence[str] = ()) -> list[dict[str, Any]]:
    """The lines, each with every column that any of them has."""
    lines = list(lines)
    present = dict.fromkeys(column for line in lines for column in line)
    columns = dict.fromkeys(sorted(present, key=lambda column: column in (*_AFTER_PARAMETERS, *metrics)))
    return [columns | dict(line) for line in lines]


def batch_cells(report: Report) -> dict[str, Any]:
    """A picture's line in a batch's summary.csv, which has columns for each solver."""
    if "error" in report:
        return report
    height, width = report["shape"][:2]
    line = {"image": report["image"], "height": height, "width": width, "peak": report["settings"]["peak"]}
    line["sparsified_psnr"] = metric_in(report, report, "sparsified_psnr")
    rows = rows_of([report])

    def add(row: Row, values: Mapping[str, Any]) -> None:
        line.update({f"{row.solver}_{name}": value for name, value in values.items()})

    for row in rows:
        add(row, cells(row, METRICS))
    for row in rows:
        add(row, cells(row, ["preconditioned"]))
    line.update({name: value for name, value in report["settings"].items() if name not in (*LATER_SETTINGS, "gray")})
    for row in rows:
        add(row, options_in(row.parameters, row.code) | cells(row, ["form", "label"]))
    for row in rows:
        add(row, cells(row, [*LATER_METRICS, PARAMETERS]))
    line.update(cells(rows[0], [*COHERENCE, *LATER_SETTINGS, "gray"]))
    for row in rows:
        add(row, row.metrics)
    return line


def comparison_cells(report: Report) -> list[dict[str, Any]]:
    """A line for each solver, as in a sweep."""
    rows = rows_of([report])
    return aligned((cells(row, SWEEP) for row in rows), list(rows[0].metrics))
