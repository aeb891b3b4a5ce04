"""The one task of batches, sweeps and the image study: a comparison on one picture."""

from __future__ import annotations

import functools
import operator
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from csimage import __version__
from csimage.engine.parallel import Progress, divides_well, in_threads, no_progress, worker_count
from csimage.engine.processes import Parallelism
from csimage.errors import InputError, warn, warnings_to
from csimage.io.encoders import encode, lossless_suffix
from csimage.methods.binding import parallelism_of
from csimage.methods.choosing import listed
from csimage.methods.own_functions import OwnFunction, named_apart, own_function
from csimage.methods.solver import COMPILED, Solver
from csimage.pipeline.comparing import Comparison, run_comparison
from csimage.pipeline.metrics import settled_peak
from csimage.pipeline.options import Options
from csimage.pipeline.reading import as_asked, what_was_done
from csimage.pipeline.report import Report
from csimage.pipeline.sensor_choice import Sensor
from csimage.pipeline.settings import PictureSettings
from csimage.reports.columns import COLUMNS, column_of
from csimage.reports.rows import Row, rows_of
from csimage.sensing.tiles import CHUNK
from csimage.studies.folders import content_digest, digest
from csimage.studies.parallel_compiling import warm_up_all
from csimage.studies.runner import Outcome, Task
from csimage.studies.sources import Source
from csimage.studies.stored import packed

SPARSIFIED = "sparsified"  # stands for that picture among the solvers' names, none of which it can be
LARGEST_BESIDE_OTHERS = 2**20  # values of a picture that is sensed as a whole, for the sake of memory


@dataclass(frozen=True, eq=False, repr=False)
class Request:
    """All that decides a comparison's results, apart from the picture."""

    sensor: Sensor
    solvers: tuple[Solver, ...]
    options: Options
    reading: PictureSettings
    metrics: tuple[OwnFunction, ...] = ()

    @functools.cached_property
    def fingerprint(self) -> str:
        arrays = [array is None or (array.shape, content_digest(array.tobytes())) for array in self.sensor.arrays()]
        solving = replace(self.options, jobs=None)
        reading = replace(self.reading, page=self.reading.page or 1, no_limits=False)
        return digest(__version__, self.sensor.settings(), arrays, self.solvers, solving, reading, self.metrics)

    def with_solvers(self, more: tuple[Solver, ...]) -> Request:
        return replace(self, solvers=self.solvers + more) if more else self

    def __repr__(self) -> str:
        return f"Request({self.fingerprint})"


def own_metrics(choices: Any, solvers: Sequence[Solver]) -> tuple[OwnFunction, ...]:
    """Each under a name that no other column has."""
    parameters = [column_of(name) for solver in solvers for name in (*solver.parameters, *dict(solver.settings))]
    metrics = (own_function("metric", choice) for choice in listed(choices or ()))
    return named_apart(metrics, [*COLUMNS, *parameters])


def safe_stem(text: str) -> str:
    """With a hyphen for each character that some system's file names cannot have."""
    return re.sub(r"[^\w.=+-]", "-", text)


def _picture_file(pixels: Any, stem: str, suffix: str) -> dict[str, bytes]:
    return {stem + suffix: encode(pixels, suffix)}


@dataclass(frozen=True, eq=False)
class PictureTask(Task):
    """Its result is the comparison's report."""

    source: Source
    request: Request
    seed: int
    stems: Mapping[str, str] = field(default_factory=dict)  # of the pictures to write, by their solvers' names
    draw: Callable[[Comparison, str], dict[str, bytes]] | None = None  # the figures' files, given a title
    on_scores: Callable[[str, Report], None] | None = None  # told the picture's name and report, before any drawing
    check_shape: Callable[[tuple[int, ...]], None] | None = None  # told the picture's, before any work
    may_start_compiler: bool = False  # Only the command line may start a process.

    def compare(self, progress: Progress = no_progress) -> Comparison:
        request, reading = self.request, self.request.reading
        is_whole = request.sensor.tile is None
        given = self.source.read(reading, whole=is_whole and reading.resize is None)
        picture = as_asked(given, reading)
        if self.check_shape:
            self.check_shape(picture.pixels.shape)
        for note in picture.notes:
            warn(note)
        if self.may_start_compiler and not is_whole:
            warm_up_all(request.solvers, request.options.jobs)
        found = run_comparison(
            picture.pixels,
            request.sensor.with_seed(self.seed),
            request.solvers,
            request.options,
            peak=settled_peak(picture, reading.peak),
            no_limits=reading.no_limits,
            metrics=request.metrics,
            progress=progress,
        )
        return replace(found, name=self.source.name, settings=found.settings | what_was_done(given, reading))

    def run(self, progress: Progress) -> Outcome:
        warnings: list[str] = []
        with warnings_to(warnings.append):
            comparison = self.compare(progress)
        report: Report = comparison.report() | {"warnings": warnings}
        suffix = lossless_suffix(comparison.original.dtype)
        if self.stems:
            for result in report["results"]:
                result["file"] = self.stems[result["solver"]] + suffix
        if self.on_scores:
            self.on_scores(self.source.name, report)
        pictures = {SPARSIFIED: comparison.sparsified} | {one.solver: one.image for one in comparison.results}
        makers = [functools.partial(_picture_file, pictures[name], stem, suffix) for name, stem in self.stems.items()]
        if self.draw:  # It takes longest, so it starts first.
            makers.insert(0, functools.partial(self.draw, comparison, Path(self.source.name).name))
        files: dict[str, bytes] = {}
        for made in in_threads(operator.call, makers, self.request.options.jobs):
            files |= made
        return Outcome(report, files)

    def parallelism(self) -> Parallelism:
        if any(one.parallelism == Parallelism.CALLER for one in self.request.metrics):
            return Parallelism.CALLER
        return parallelism_of(self.request.solvers)

    def uses_workers(self, count: int) -> bool:
        """A picture's chunks divide among the workers. A small one has too few, if Python code is to solve them."""
        workers = worker_count(self.request.options.jobs)
        if workers == 1:
            return False
        if self.parallelism() != Parallelism.PROCESSES or not divides_well(count, workers):
            return True
        if Path(self.source.name).is_fifo():  # It can be read only once.
            return True
        try:
            with warnings_to(lambda _: None):
                pixels = as_asked(self.source.read(self.request.reading, whole=False), self.request.reading).pixels
        except InputError:
            return True
        has_kernels = any(solver.code == COMPILED for solver in self.request.solvers)
        is_one_problem = self.request.sensor.tile is None and not has_kernels
        return pixels.size > (LARGEST_BESIDE_OTHERS if is_one_problem else CHUNK)

    def on_one_worker(self) -> PictureTask:
        request = replace(self.request, options=replace(self.request.options, jobs=1))
        return replace(self, request=request, on_scores=None, may_start_compiler=False)

    def for_cluster(self) -> PictureTask:
        options = replace(self.request.options, jobs=self.request.options.jobs or 1)
        solvers = tuple(map(packed, self.request.solvers))
        request = replace(self.request, options=options, solvers=solvers)
        return replace(self, source=self.source.packed(), request=request, on_scores=None, may_start_compiler=False)

    def failure(self, cause: str) -> Outcome:
        name = self.source.name
        return Outcome(error=cause if name in cause else f"{name}: {cause}")

    def rows(self, report: Report) -> list[Row]:
        """A row for each solver. A journal's report may be from a run with other labels, so they are set here."""
        return [
            replace(row, image=self.source.name, page=self.request.reading.page, label=solver.label)
            for solver, row in zip(self.request.solvers, rows_of([report]), strict=True)
        ]


def warnings_of(reports: list[Report]) -> list[str]:
    """Each once."""
    return list(dict.fromkeys(warning for report in reports for warning in report["warnings"]))
