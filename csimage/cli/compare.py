"""`csimage compare`: one picture or a batch, here or on a cluster."""

from __future__ import annotations

import os
from argparse import Namespace
from pathlib import Path

from csimage.cli import printing
from csimage.cli.console import before_writing, log, progress_bar, say, say_json
from csimage.cli.settings import cluster_from, figure_formats, inputs, is_sweep, options_from, sensor_from
from csimage.errors import InputError, listing, warn
from csimage.io.files import check_writable, make_folder
from csimage.methods.choosing import labelled
from csimage.pipeline.comparing import check_comparison
from csimage.pipeline.report import Report
from csimage.pipeline.settings import PictureSettings
from csimage.reports.latex import latex_tables
from csimage.reports.summary_table import batch_summary
from csimage.studies.batch_gallery import gallery_files
from csimage.studies.batches import FIGURE, PictureFolders
from csimage.studies.comparisons import Request, own_metrics
from csimage.studies.folders import SUMMARY, SUMMARY_TEX, list_pictures
from csimage.studies.runner import Runner
from csimage.studies.sources import Source
from csimage.studies.stored import stored_files, stored_solvers


class _Announcer:
    """Says each warning once; and a lone picture's table, the first time that it is given its report."""

    def __init__(self, args: Namespace, *, is_batch: bool) -> None:
        self._args = args
        self._warned: set[str] = set()
        self._is_table_due = not (is_batch or args.json)

    def __call__(self, report: Report) -> None:
        for warning in report["warnings"]:
            if warning not in self._warned:
                self._warned.add(warning)
                warn(warning)
        if self._is_table_due:
            self._is_table_due = False
            with before_writing():
                printing.print_report(report, self._args)


def _compare(args: Namespace, requests: dict[str, Request], store: PictureFolders, is_batch: bool) -> list[Report]:
    """A report for each picture, with its error if it failed. Each is announced as it comes."""
    announce = _Announcer(args, is_batch=is_batch)
    tasks = store.tasks(requests, announce)
    reports = []
    with cluster_from(args) as cluster, progress_bar("Comparing") as progress:
        if is_batch:
            make_folder(args.out)
        runner = Runner(store=store, jobs=args.jobs, cluster=cluster, progress=progress, tolerant=True)
        for name, outcome in zip(requests, runner.outcomes(tasks), strict=True):
            if outcome.error is not None and not is_batch:
                raise InputError(outcome.error)
            if outcome.error is not None:
                log.error("%s", outcome.error)
                reports.append({"image": name, "error": outcome.error})
                continue
            announce(outcome.result)  # A resumed picture, or one from a cluster, arrives only here.
            if args.json:
                say_json(outcome.result)
            reports.append(outcome.result)
    return reports


def _galleries(
    args: Namespace, reports: list[Report], reading: PictureSettings, store: PictureFolders
) -> dict[str, bytes]:
    if not store.formats:
        return {}
    if any(Path(report["image"]).resolve().parent == args.out.resolve() for report in reports):
        if not args.json:
            with before_writing():
                say("There is no gallery, since it would lie among the pictures, and be taken for one of them.")
        return {}
    try:
        return gallery_files(reports, reading, args.zoom, store.formats)
    except InputError as error:  # as for a picture that came through a pipe
        warn(f"There is no gallery, since a picture could not be read again: {error}")
        return {}


def run(args: Namespace) -> int:
    if is_sweep(args):
        from csimage.cli.experiment import run_sweep

        return run_sweep(args)
    sensor, options = sensor_from(args), options_from(args)
    solvers, labels = labelled(check_comparison(sensor, args.solver, options), args.labels, args.stored)
    request = Request(sensor, solvers, options, PictureSettings.picked(vars(args)), own_metrics(args.metric, solvers))
    names = list_pictures(args.images)
    is_batch = len(names) > 1 or os.path.isdir(args.images[0])
    sources = [Source(name, "") for name in names]
    with progress_bar("Checking the stored pictures") as progress:
        stored = stored_solvers(args.stored, sources, solvers, request.reading, labels=labels, progress=progress)
    protected = inputs(args, *(name for name in names if not name.startswith("sample:")), *stored_files(stored))
    for file in (SUMMARY, SUMMARY_TEX) if is_batch else ():
        protected.protect(args.out / file)
    check_writable(args.out / SUMMARY)
    store = PictureFolders(args.out, protected, args.zoom, figure_formats(args), args.resume, is_batch)
    reports = _compare(args, {name: request.with_solvers(stored[name]) for name in names}, store, is_batch)
    good = [report for report in reports if "error" not in report]
    args.figures = [store.folders[report["image"]] / f"{FIGURE}.png" for report in good]
    if not good:
        return 2
    galleries: dict[str, bytes] = {}
    if is_batch:
        store.write_summary(reports)
        galleries = _galleries(args, reports, request.reading, store)
        store.write_for_paper(latex_tables([batch_summary(reports)]).encode(), galleries)
    if not args.json and is_batch:
        printing.print_batch(reports, args)
        say(f"Wrote a folder for each picture, {listing([args.out / SUMMARY, SUMMARY_TEX, *galleries])}")
    elif not args.json:
        folder = args.figures[0].parent
        if args.no_figure:
            say(f"Wrote the pictures and report.json in {folder}")
        else:
            say(f"Wrote the pictures, report.json and the figure {args.figures[0]}")
    return 0 if len(good) == len(reports) else 1
