"""`csimage experiment`: a study as a figure, a CSV and a table."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields

from csimage.cli.console import progress_bar, say
from csimage.cli.printing import print_study
from csimage.cli.publishing import Results
from csimage.cli.settings import cluster_from, file_digests, inputs
from csimage.errors import InputError
from csimage.studies.folders import source_of
from csimage.studies.journal import Runner
from csimage.studies.paper.grids import STUDIES, Grid, study_jobs


def run(args: Namespace) -> int:
    study = args.study
    grid = Grid(**{field.name: getattr(args, field.name) for field in fields(Grid)})
    grid.check(study)
    jobs = study_jobs(study, args.jobs)
    if args.pictures and study != "image":
        raise InputError(f"--pictures has no use in the {study} study, only in: image.")
    picture = args.image and {args.image: source_of(args.image)["content"]}
    results = Results(study, args, inputs(args, args.image), (picture or {}) | file_digests(args))
    with cluster_from(args) as cluster, progress_bar(f"Running the {study} study") as progress:
        runner = Runner(
            journal=results.journal,
            pictures=results.pictures,
            before_work=results.keep_earlier,
            jobs=jobs,
            cluster=cluster,
            progress=progress,
        )
        found = STUDIES[study](grid, runner)
    written = results.write(found)
    runner.close()
    print_study(found)
    say(written)
    return 0
