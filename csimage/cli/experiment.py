"""`csimage experiment`: a study as a figure, a CSV and a table."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields, replace

from csimage.cli.console import progress_bar, say
from csimage.cli.printing import print_study
from csimage.cli.publishing import Output
from csimage.cli.settings import cluster_from
from csimage.studies.folders import source_of
from csimage.studies.paper.grids import STUDIES, Grid, study_jobs
from csimage.studies.runner import Runner


def run(args: Namespace) -> int:
    study = args.study
    pictures = {args.image: source_of(args.image)["content"]} if args.image and study == "image" else {}
    output = Output(study, args, pictures, resume=True)
    grid = Grid(**{field.name: getattr(args, field.name) for field in fields(Grid)})
    grid = replace(grid, pictures=output.recoveries)
    grid.check(study)
    jobs = study_jobs(study, args.jobs)
    with cluster_from(args) as cluster, progress_bar(f"Running the {study} study") as progress:
        found = STUDIES[study](grid, Runner(store=output.journal, jobs=jobs, cluster=cluster, progress=progress))
    written = output.write(found)
    output.journal.close()
    print_study(found)
    say(written)
    return 0
