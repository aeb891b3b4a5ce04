"""Results as tables of text, the same for the terminal and for a notebook."""

from __future__ import annotations

import itertools
from statistics import fmean
from typing import NamedTuple

from csimage.pipeline.report import Report, figure_in
from csimage.plots.labels import decibels, share
from csimage.studies.record import Study


class Table(NamedTuple):
    headings: list[str]
    lines: list[list[str]]
    title: str = ""
    left: int = 1  # the columns that hold names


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
    return Table(headings, lines)


def study_table(study: Study) -> Table:
    """A line for each solver."""
    rows = study.rows
    if study.name == "sweep":
        from csimage.plots.sweep_figure import caption, sweep_table

        headings, lines = sweep_table(study)
        return Table(headings, lines, f"{caption(study)}. PSNR against the original", headings.index("solver") + 1)
    if study.name == "image":
        lines = []
        for (solver, form), group in itertools.groupby(rows, lambda row: (row["solver"], row["form"])):
            psnrs, exact = zip(*((row["psnr_sparsified"], row["exact_fraction"]) for row in group), strict=True)
            lines.append([solver, form, *map(decibels, (fmean(psnrs), min(psnrs), max(psnrs))), share(fmean(exact))])
        return Table(["solver", "form", "mean PSNR", "lowest", "highest", "exact tiles"], lines, left=2)
    title, across, value, digits = {
        "rates": ("Exact recovery rate by K", "K", "exact_rate", 2),
        "noise": ("Distortion in dB by SNR", "snr_db", "distortion_db", 1),
        "phase": ("K/M of 50 % recovery by M/N", "lambda", "rho_50", 3),
    }[study.name]
    cells: dict[tuple[str, str], list[str]] = {}
    for row in rows:
        cells.setdefault((row["signal"], row["solver"]), []).append(f"{row[value]:.{digits}f}")
    headings = [f"{x:.3g}" for x in dict.fromkeys(row[across] for row in rows)]
    return Table(["signal", "solver", *headings], [[*key, *line] for key, line in cells.items()], title, left=2)
