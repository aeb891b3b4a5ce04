"""`csimage compare` with lists of settings, or several seeds."""

from __future__ import annotations

from argparse import Namespace

from csimage.cli.console import log, progress_bar, say, say_json
from csimage.cli.printing import print_study
from csimage.cli.publishing import Output
from csimage.cli.settings import arguments_from, cluster_from
from csimage.errors import InputError
from csimage.pipeline.report import FIGURES, finite_or_none
from csimage.studies.comparisons import Source
from csimage.studies.folders import list_pictures
from csimage.studies.runner import Runner
from csimage.studies.sweeps import Sweep


def run(args: Namespace) -> int:
    sweep = Sweep.over(
        arguments_from(args) | {"solvers": args.solver, "seeds": 1 if args.seeds is None else args.seeds}
    )
    sources, errors = [], []
    for name in list_pictures(args.images):
        try:
            sources.append(Source.of_file(name))
        except InputError as error:
            errors.append(str(error))
    if not sources:
        raise InputError(errors[0])
    output = Output("sweep", args, {source.name: source.identity for source in sources}, resume=args.resume)
    with cluster_from(args) as cluster, progress_bar("Sweeping") as progress:
        runner = Runner(store=output.journal, jobs=1, cluster=cluster, progress=progress, tolerant=True)
        study, failures = sweep.run(sources, runner, output.recoveries)
    for message in errors + failures:
        log.error("%s", message)
    if not study.rows:
        return 2
    written, args.figures = output.write(study), [args.out / "sweep.png"]
    if args.json:
        for row in study.rows:
            say_json(row | {name: finite_or_none(row[name]) for name in FIGURES})
    else:
        print_study(study)
        say(written)
    return 1 if errors or failures else 0
