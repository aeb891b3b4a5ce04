"""Reports as tables for the terminal."""

from __future__ import annotations

import math
from collections.abc import Sequence
from statistics import fmean

from csimage.cli.console import say, say_table
from csimage.pipeline.report import Report, figure_in
from csimage.plots.labels import decibels, describe, share
from csimage.plots.text_tables import results_table, study_table
from csimage.studies.record import Study


def print_results(report: Report) -> None:
    sparsified = report["settings"]["K"] is not None
    if sparsified:
        figure = figure_in(report, report, "sparsified_psnr")
        say(f"The sparsified picture {'equals' if figure == math.inf else f'is {decibels(figure)} from'} the original.")
    table = results_table(report)
    say("")
    say_table(table.headings, table.lines)
    say("")


def print_study(study: Study) -> None:
    table = study_table(study)
    if table.title:
        say(f"{table.title}:\n")
    say_table(table.headings, table.lines, left=table.left)
    print_notes(["", *table.notes])


def print_report(report: Report) -> None:
    height, width = report["shape"][:2]
    say(f"{report['image']}: {width}×{height} pixels, peak {report['settings']['peak']:g}")
    say(describe(report["settings"]))
    print_results(report)
    print_notes(report["notes"])


def print_notes(notes: Sequence[str]) -> None:
    for note in notes:
        say(note)


def print_batch(reports: Sequence[Report], solvers: Sequence[str]) -> None:
    done = [report for report in reports if "error" not in report]

    def cells(some: Sequence[Report]) -> list[str]:
        row = []
        for index in range(len(solvers)):
            results = [(report, report["results"][index]) for report in some]
            row.append(decibels(fmean(figure_in(*pair, "psnr_original") or 0.0 for pair in results)))
            row.append(share(fmean(result["exact_fraction"] for _, result in results)))
        return row

    say(describe(done[0]["settings"]))
    say("PSNR against the original, and the share of exact tiles:\n")
    headings = ["\npicture", *(f"{solver}\n{what}" for solver in solvers for what in ("PSNR", "exact"))]
    rows = [[report["image"], *(["failed"] if "error" in report else cells([report]))] for report in reports]
    say_table(headings, rows, footer=[f"mean of {len(done)}", *cells(done)])
    print_notes(["", *done[0]["notes"]])
