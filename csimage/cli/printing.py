"""Reports as tables for the terminal."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Sequence

from csimage.cli import advice
from csimage.cli.console import say, say_table
from csimage.pipeline.report import Report, is_one_draw, metric_in, sparsifying_notes
from csimage.reports.captions import batch_conditions
from csimage.reports.labels import decibels, describe
from csimage.reports.study import Study
from csimage.reports.text_tables import Table, batch_table, results_table, study_tables
from csimage.reports.verdict import verdict


def _print_table(table: Table) -> None:
    say(f"{table.title}:\n")
    say_table(table.headings, table.lines, left=table.left, footer=table.footer)
    _print_lines(["", *table.notes])


def _print_lines(lines: Sequence[str]) -> None:
    for line in lines:
        say(line)


def _print_next_commands(reports: Sequence[Report], args: Namespace) -> None:
    """Commands belong in no figure or file."""
    _print_lines(advice.too_fine(reports[0]["shape"], reports[0]["settings"]["tile"]))
    _print_lines(advice.better_picture(args, reports))
    if is_one_draw(reports[0]):
        say(advice.more_draws(args))


def print_results(report: Report) -> None:
    sparsified = report["settings"]["K"] is not None
    if sparsified:
        psnr = metric_in(report, report, "sparsified_psnr")
        say(f"The sparsified picture {'equals' if psnr == math.inf else f'is {decibels(psnr)} from'} the original.")
    table = results_table(report)
    say("")
    say_table(table.headings, table.lines)
    say("")


def print_report(report: Report, args: Namespace) -> None:
    """The lines above the table already say how the picture was sparsified."""
    height, width = report["shape"][:2]
    say(f"{report['image']}: {width}×{height} pixels (width × height), peak {report['settings']['peak']:g}")
    _print_lines([*args.shapes, describe(report["settings"])])
    print_results(report)
    say(verdict(report))
    notes = [note for note in report["notes"] if note not in sparsifying_notes([report["settings"]])]
    if notes:
        say(" ".join(notes))
    _print_next_commands([report], args)


def print_batch(reports: Sequence[Report], args: Namespace) -> None:
    done = [report for report in reports if "error" not in report]
    _print_lines([*args.shapes, batch_conditions(done)])
    _print_table(batch_table(reports))
    _print_next_commands(done, args)


def print_study(study: Study, args: Namespace) -> None:
    _print_lines(args.shapes)
    for table in study_tables(study):
        _print_table(table)
        say("")
    if study.name == "sweep":
        seeds, solvers = ({row[key] for row in study.rows} for key in ("seed", "solver"))
        if len(seeds) == 1 and len(solvers) > 1 and any(row["random"] for row in study.rows):
            say(advice.more_draws(args))
