"""`csimage compare`: one picture or a batch, here or on a cluster."""

from __future__ import annotations

import os
from argparse import Namespace

import numpy as np

from csimage.cli import printing
from csimage.cli.console import log, progress_bar, say, say_json
from csimage.cli.settings import cluster_from, formats, inputs, options_from, sensor_from, swept_sensing, swept_steps
from csimage.errors import InputError, whole_number
from csimage.io.files import check_writable, make_folder
from csimage.pipeline.comparing import check_comparison
from csimage.pipeline.metrics import value_scale
from csimage.plots.comparison import comparison_file
from csimage.studies.batches import Batch, Request
from csimage.studies.folders import SUMMARY, list_pictures


def run(args: Namespace) -> int:
    if args.seeds is not None or any(len(values) > 1 for values in (swept_sensing(args) | swept_steps(args)).values()):
        from csimage.cli import sweep

        return sweep.run(args)
    sensor, options = sensor_from(args), options_from(args)
    solvers = check_comparison(sensor, args.solver, options)
    value_scale(np.zeros(1), args.peak)
    if args.page is not None:
        whole_number("page", args.page)
    request = Request(
        sensor, solvers, options, args.gray, args.page, args.peak, args.no_limits, comparison_file, formats(args)
    )
    names = list_pictures(args.images)
    is_batch = len(names) > 1 or os.path.isdir(args.images[0])
    protected = inputs(args, *(name for name in names if not name.startswith("sample:")))
    work = Batch(names, request, args.out, protected)
    if is_batch:
        protected.protect(args.out / SUMMARY)
    check_writable(args.out / SUMMARY)
    if args.resume:
        work.resume()
    announced = 0

    def announce() -> None:
        """Reports go out in the order of the names, as soon as that allows."""
        nonlocal announced
        while announced < len(names) and (report := work.reports.get(names[announced])) is not None:
            announced += 1
            if "error" not in report:
                if args.json:
                    say_json(report)
            elif is_batch:
                log.error("%s", report["error"])
            else:
                raise InputError(report["error"])

    announce()
    with cluster_from(args) as cluster, progress_bar("Comparing") as progress:
        if is_batch:
            make_folder(args.out)
        for outcome in work.outcomes(cluster, progress):
            work.keep(outcome)
            announce()
    reports = [work.reports[name] for name in names]
    good = [report for report in reports if "error" not in report]
    args.figures = [work.folders[report["image"]] / "comparison.png" for report in good]
    if not good:
        return 2
    if is_batch:
        work.write_summary()
    if not args.json and is_batch:
        printing.print_batch(reports, [solver.name for solver in solvers])
        say(f"Wrote a folder for each picture, and {args.out / SUMMARY}")
    elif not args.json:
        printing.print_report(good[0])
        say(f"Wrote the pictures, report.json and the figure {args.figures[0]}")
    return 0 if len(good) == len(reports) else 1
