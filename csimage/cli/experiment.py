"""The commands that write a study's files: `csimage experiment`, and `csimage compare` with lists of settings."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Mapping
from dataclasses import fields, replace

from csimage import __version__
from csimage.cli.console import before_writing, log, progress_bar, say, say_json
from csimage.cli.printing import print_study
from csimage.cli.settings import (
    arguments_from,
    basis_from,
    cluster_from,
    effective_flags,
    figure_formats,
    file_digests,
    inputs,
)
from csimage.errors import InputError, as_command, counted
from csimage.pipeline.report import METRICS, finite_or_none
from csimage.reports.study import Origin, Study
from csimage.studies.folders import digest, list_pictures, source_of
from csimage.studies.paper.grids import Grid, run_study, study_jobs
from csimage.studies.publishing import StudyFiles
from csimage.studies.runner import Runner
from csimage.studies.sources import Source
from csimage.studies.stored import stored_files
from csimage.studies.sweeps import Sweep


class Output:
    """`pictures` has the digest of each picture that the run reads."""

    def __init__(self, name: str, args: Namespace, pictures: Mapping[str, str], *, resume: bool) -> None:
        words = ["csimage", *(word for word in args.words if word != "--resume")]
        self._origin = Origin(effective_flags(args), {**pictures, **file_digests(args)}, as_command(words))
        self._formats = figure_formats(args)
        fingerprint = digest(__version__, self._origin.settings, self._origin.inputs)
        self._files = StudyFiles(name, args.out, fingerprint, inputs(args, *pictures))
        self.journal = self._files.journal(resume=resume)
        self.recoveries = self._files.pictures if args.pictures else None  # their folder, if they are wanted

    def write(self, study: Study) -> str:
        """Returns a line that says what it wrote."""
        names = self._files.write(study, self._origin, self._formats, self.journal.files)
        panels = [name for name in names if name.startswith(f"{study.name}-") and name.endswith(".tex")]
        names = [name for name in names if not name.startswith(tuple(panel[:-3] for panel in panels))]
        if self.recoveries:
            names.append(self.recoveries)
        if panels:
            names.append(f"and {counted(len(panels), 'panel')} with captions")
        return f"Wrote {', '.join(names)} in {self._files.folder}"


def run(args: Namespace) -> int:
    study = args.study
    pictures = {args.image: source_of(args.image)["content"]} if args.image and study == "image" else {}
    output = Output(study, args, pictures, resume=True)
    grid = Grid(**{field.name: getattr(args, field.name) for field in fields(Grid) if field.name in args})
    grid = replace(grid, pictures=output.recoveries, basis=basis_from(args))
    grid.check(study)
    jobs = study_jobs(study, args.jobs)
    with cluster_from(args) as cluster, progress_bar(f"Running the {study} study") as progress:
        found = run_study(study, grid, Runner(store=output.journal, jobs=jobs, cluster=cluster, progress=progress))
    with before_writing():
        print_study(found, args)
    written = output.write(found)
    output.journal.close()
    say(written)
    return 0


def run_sweep(args: Namespace) -> int:
    if args.zoom is not None:
        raise InputError("A sweep's figure has curves and no pictures, so it has no use for --zoom. Leave it out.")
    renamed = {"solvers": args.solver, "metrics": args.metric, "seeds": 1 if args.seeds is None else args.seeds}
    sweep = Sweep.over(arguments_from(args) | renamed)
    sources, unreadable = [], {}
    for name in list_pictures(args.images):
        try:
            sources.append(Source.of_file(name))
        except InputError as error:
            unreadable[name] = str(error)
    errors = list(unreadable.values())
    if not sources:
        raise InputError(errors[0])
    with progress_bar("Checking the stored pictures") as progress:
        stored = sweep.stored(sources, progress)
    digests = {source.name: source.identity for source in sources} | stored_files(*stored)
    output = Output("sweep", args, digests, resume=args.resume)
    with cluster_from(args) as cluster, progress_bar("Sweeping") as progress:
        runner = Runner(store=output.journal, jobs=args.jobs, cluster=cluster, progress=progress, tolerant=True)
        study, failures = sweep.run(sources, runner, output.recoveries, stored, list(unreadable))
    for message in errors + failures:
        log.error("%s", message)
    if not study.rows:
        return 2
    if not args.json:
        with before_writing():
            print_study(study, args)
    written = output.write(study)
    args.figures = [args.out / "sweep.png"]
    if args.json:
        for row in study.rows:
            say_json(row | {name: finite_or_none(row[name]) for name in METRICS})
    else:
        say(written)
    return 1 if errors or failures else 0
