"""`csimage compare` with lists of settings, or several seeds."""

from __future__ import annotations

from argparse import Namespace

from csimage.cli.console import log, progress_bar, say, say_json
from csimage.cli.printing import print_study
from csimage.cli.publishing import Results
from csimage.cli.settings import (
    cluster_from,
    file_digests,
    fixed_sensing,
    inputs,
    options_from,
    swept_sensing,
    swept_steps,
)
from csimage.errors import InputError
from csimage.pipeline.report import FIGURES, finite_or_none
from csimage.studies.folders import list_pictures
from csimage.studies.journal import Runner
from csimage.studies.sweep_inputs import PictureOptions, file_source
from csimage.studies.sweeps import Sweep, seed_list


def run(args: Namespace) -> int:
    seeds = seed_list(args.seed, 1 if args.seeds is None else args.seeds)
    sweep = Sweep.over(
        swept_sensing(args) | swept_steps(args), seeds, fixed_sensing(args), args.solver, options_from(args)
    )
    names, sources, errors = list_pictures(args.images), [], []
    for name in names:
        try:
            sources.append(file_source(name))
        except InputError as error:
            errors.append(str(error))
    if not sources:
        raise InputError(errors[0])
    protected = inputs(args, *(source.name for source in sources))
    results = Results(
        "sweep", args, protected, {source.name: source.identity for source in sources} | file_digests(args)
    )
    with cluster_from(args) as cluster, progress_bar("Sweeping") as progress:
        runner = Runner(
            journal=results.journal,
            pictures=results.pictures,
            before_work=results.keep_earlier,
            resume=args.resume,
            jobs=1,
            cluster=cluster,
            progress=progress,
        )
        reading = PictureOptions(args.gray, args.page, args.peak, args.no_limits)
        study, failures = sweep.run(sources, reading, runner, tolerant=True)
    for message in errors + failures:
        log.error("%s", message)
    if not study.rows:
        return 2
    written, args.figures = results.write(study), [results.path(".png")]
    if args.json:
        for row in study.rows:
            say_json(row | {name: finite_or_none(row[name]) for name in FIGURES})
    else:
        print_study(study)
        say(written)
    return 1 if errors or failures else 0
