"""Results as tables of text, the same for the terminal and for a notebook."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from csimage.pipeline.report import Report, figure_in
from csimage.plots.captions import caption, shown_setting, value_text
from csimage.plots.labels import decibels, share
from csimage.studies.intervals import Estimate
from csimage.studies.record import Study, caveats, form_of, groups, varied

MOST_DIFFERENCES = 24  # lines of them; the CSV has all
_COMPARED = {
    "psnr_original": ("PSNR", 1, "dB"),
    "exact_fraction": ("exact tiles", 100, "points"),
    "exact_rate": ("exact recoveries", 100, "points"),
}


class Table(NamedTuple):
    headings: list[str]
    lines: list[list[str]]
    title: str = ""
    left: int = 1  # the columns that hold names
    notes: Sequence[str] = ()


def results_table(report: Report) -> Table:
    parts = "tiles" if report["settings"]["tile"] else "blocks"
    headings = ["\nsolver", "PSNR against\nsparsified", "PSNR against\noriginal", "\nSSIM", f"exact\n{parts}", "\ntime"]
    lines = [
        [
            result["solver"],
            decibels(figure_in(report, result, "psnr_sparsified")),
            decibels(figure_in(report, result, "psnr_original")),
            "–" if result["ssim_original"] is None else f"{result['ssim_original']:.3f}",
            share(result["exact_fraction"]),
            f"{result['seconds']:.2f} s",
        ]
        for result in report["results"]
    ]
    if report["settings"]["K"] is None:
        for line in (headings, *lines):
            del line[1]
    return Table(headings, lines, notes=report["notes"])


def _with_interval(found: Estimate | None, factor: float, digits: int) -> str:
    if found is None or math.isinf(found.mean):
        return "–" if found is None else "exact"
    half = "" if found.high is None else f" ± {factor * (found.high - found.mean):.{digits}f}"
    return f"{factor * found.mean:.{digits}f}{half}"


def _differences(study: Study) -> list[str]:
    """In words, where there are two solvers."""
    rows, lines = study.differences(), []
    for row in rows if len({row["second"] for row in rows}) == 1 and len(rows) <= MOST_DIFFERENCES else ():
        what, factor, unit = _COMPARED[row["figure"]]
        setting = next(shown_setting(one) for one in groups(study) if one.setting.items() <= row.items())
        where = ", ".join(f"{name} {value_text(value)}" for name, value in setting.items())
        interval = (
            "" if row["ci_low"] is None else f" ({factor * row['ci_low']:+.2f} to {factor * row['ci_high']:+.2f})"
        )
        size = f"{factor * row['difference']:+.2f} {unit}{interval}"
        lines.append(f"{where + ': ' if where else ''}{what} {size}; {row['outcome']}.")
    if lines:
        lines.insert(
            0,
            f"{rows[0]['first']} less {rows[0]['second']}, paired over {rows[0]['independent']}, with 95 % intervals:",
        )
    return lines


def _picture_table(study: Study, notes: list[str]) -> Table:
    is_sweep, lines = study.name == "sweep", []
    psnr = "psnr_original" if is_sweep else "psnr_sparsified"
    columns = {psnr: (1, 2), "ssim_original": (1, 3), "exact_fraction": (100, 1)}
    for group in groups(study):
        first, seconds = group.rows[0], fmean(row["seconds"] for row in group.rows)
        names = [
            *map(value_text, shown_setting(group).values()),
            first["solver"],
            *([] if is_sweep else [form_of(first)]),
        ]
        figures = [_with_interval(group.estimate(name), *form) for name, form in columns.items()]
        lines.append([*names, *figures, f"{seconds:.2f}"])
    left = [*varied(study), "solver"] if is_sweep else ["solver", "form"]
    draws = f"{study.subject}: means and 95 % intervals over the draws of Φ. PSNR against the sparsified picture"
    title = f"{caption(study)}. PSNR against the original" if is_sweep else draws
    return Table([*left, "PSNR (dB)", "SSIM", "exact (%)", "time (s)"], lines, title, len(left), notes)


def study_table(study: Study) -> Table:
    """A line for each solver."""
    rows, notes = study.rows, [*_differences(study), *caveats(study)]
    if study.name in ("sweep", "image"):
        return _picture_table(study, notes)
    title, across, value, digits = {
        "rates": ("Exact recovery rate by K", "K", "exact_rate", 2),
        "noise": ("Distortion in dB by SNR", "snr_db", "distortion_db", 1),
        "phase": ("K/M of 50 % recovery by M/N", "lambda", "rho_50", 3),
    }[study.name]
    cells: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        cells.setdefault((row["signal"], row["solver"]), []).append(f"{row[value]:.{digits}f}")
    headings = [f"{x:.3g}" for x in dict.fromkeys(row[across] for row in rows)]
    return Table(["signal", "solver", *headings], [[*key, *line] for key, line in cells.items()], title, 2, notes)
