"""`csimage experiment`: a study as a figure, a CSV and a table."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import fields

from csimage.cli.console import progress_bar, say
from csimage.cli.printing import print_study
from csimage.cli.settings import cluster_from, inputs
from csimage.io.files import check_writable, write_bytes, write_csv
from csimage.plots import study_figures
from csimage.plots.style import png
from csimage.studies.journal import Runner
from csimage.studies.paper.grids import STUDIES, Grid, study_jobs


def run(args: Namespace) -> int:
    study = args.study
    grid = Grid(**{field.name: getattr(args, field.name) for field in fields(Grid)})
    grid.check(study)
    jobs = study_jobs(study, args.jobs)
    figure_path, journal = args.out / f"{study}.png", args.out / f"{study}.journal"
    inputs(args, args.image).protect(figure_path)
    check_writable(figure_path)
    with cluster_from(args) as cluster, progress_bar(f"Running the {study} study") as progress:
        runner = Runner(journal=journal, jobs=jobs, cluster=cluster, progress=progress)
        found = STUDIES[study](grid, runner)
    write_bytes(figure_path, png(study_figures.FIGURES[study](found)))
    write_csv(args.out / f"{study}.csv", found.rows)
    if found.points:
        write_csv(args.out / f"{study}-points.csv", found.points)
    runner.close()
    print_study(found)
    say(f"\nWrote {figure_path} and {figure_path.with_suffix('.csv')}")
    return 0
