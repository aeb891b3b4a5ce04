"""`csimage compare` with lists of settings, or several seeds."""

from __future__ import annotations

from argparse import Namespace

from csimage.cli.console import log, progress_bar, say, say_json
from csimage.cli.printing import print_study
from csimage.cli.settings import cluster_from, fixed_sensing, inputs, options_from, swept_sensing
from csimage.errors import InputError
from csimage.io.files import check_writable, write_bytes, write_csv
from csimage.pipeline.report import FIGURES, finite_or_none
from csimage.plots.style import png
from csimage.plots.sweep_figure import sweep_figure
from csimage.studies.folders import list_pictures
from csimage.studies.journal import Runner
from csimage.studies.sweeps import Reading, Sweep, file_source, seed_list


def run(args: Namespace) -> int:
    seeds = seed_list(args.seed, 1 if args.seeds is None else args.seeds)
    sweep = Sweep.over(swept_sensing(args), seeds, fixed_sensing(args), args.solver, options_from(args))
    names, sources, errors = list_pictures(args.images), [], []
    for name in names:
        try:
            sources.append(file_source(name))
        except InputError as error:
            errors.append(str(error))
    if not sources:
        raise InputError(errors[0])
    figure, table, journal = (args.out / f"sweep{suffix}" for suffix in (".png", ".csv", ".journal"))
    protected = inputs(args, *(source.name for source in sources))
    for path in (figure, table, journal):
        protected.protect(path)
        check_writable(path)
    with cluster_from(args) as cluster, progress_bar("Sweeping") as progress:
        runner = Runner(journal=journal, resume=args.resume, jobs=1, cluster=cluster, progress=progress)
        reading = Reading(args.gray, args.page, args.peak, args.no_limits)
        study, failures = sweep.run(sources, reading, runner, tolerant=True)
    for message in errors + failures:
        log.error("%s", message)
    if not study.rows:
        return 2
    write_csv(table, study.rows)
    write_bytes(figure, png(sweep_figure(study)))
    args.figures = [figure]
    if args.json:
        for row in study.rows:
            say_json(row | {name: finite_or_none(row[name]) for name in FIGURES})
    else:
        print_study(study)
        say(f"\nWrote {figure} and {table}")
    return 1 if errors or failures else 0
