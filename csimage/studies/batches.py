"""Comparing many pictures, here or on a cluster, with a folder of results for each."""

from __future__ import annotations

import contextlib
import io
import json
import logging
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path, PureWindowsPath

from csimage import __version__
from csimage.engine.cluster import Cluster
from csimage.engine.parallel import Progress, in_threads, no_progress, part_of
from csimage.errors import InputError, warnings_to
from csimage.io.encoders import encode, lossless_suffix
from csimage.io.files import Inputs, write_csv, write_together
from csimage.io.pictures import decode_picture, open_picture, to_gray
from csimage.pipeline.comparing import Comparison, run_comparison
from csimage.pipeline.metrics import settled_peak
from csimage.pipeline.options import Options
from csimage.pipeline.report import Report, csv_row
from csimage.pipeline.sensors import Sensor
from csimage.pipeline.solver_table import Solver
from csimage.studies.folders import SUMMARY, Folders, digest, earlier_report, sensor_digest, source_of
from csimage.studies.parallel_compiling import warm_up_all

log = logging.getLogger("csimage")


@dataclass(frozen=True)
class Request:
    """All that decides a picture's results, apart from the picture."""

    sensor: Sensor
    solvers: tuple[Solver, ...]
    options: Options
    gray: bool
    page: int | None
    peak: float | None
    no_limits: bool
    draw: Callable[[Comparison, str, str], bytes]  # the figure, given a title and a format
    formats: tuple[str, ...] = ("png",)

    def fingerprint(self) -> str:
        solving, reading = replace(self.options, jobs=None), (self.gray, self.page or 1, self.peak)
        return digest(__version__, sensor_digest(self.sensor), self.solvers, solving, reading)


@dataclass(frozen=True)
class Outcome:
    name: str
    report: Report
    files: dict[str, bytes] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class Task:
    name: str
    request: Request
    content: bytes | None = field(default=None, repr=False)  # the file itself, for a worker that cannot reach it


def compare_picture(task: Task, progress: Progress = no_progress) -> Outcome:
    """Everything for one picture but the writing. Bad input is an outcome like any other."""
    name, request = task.name, task.request
    notes: list[str] = []
    try:
        with open_picture(name) if task.content is None else io.BytesIO(task.content) as stream:
            whole = request.sensor.tile is None
            picture = decode_picture(stream, name, page=request.page, no_limits=request.no_limits, whole=whole)
        pixels = to_gray(picture.pixels) if request.gray else picture.pixels
        if task.content is None and not whole:
            warm_up_all(request.solvers, request.options.jobs)
        with warnings_to(notes.append):
            comparison = run_comparison(
                pixels,
                request.sensor,
                request.solvers,
                request.options,
                peak=settled_peak(picture, request.peak),
                no_limits=request.no_limits,
                progress=progress,
            )
    except InputError as error:
        return _failure(name, str(error) if name in str(error) else f"{name}: {error}")
    except MemoryError:
        return _failure(name, f"{name}: out of memory. Use fewer solvers at a time, or a smaller picture.")
    suffix = lossless_suffix(pixels.dtype)
    stems = {solver.name: solver.file_stem for solver in request.solvers}
    pictures = {"sparsified": comparison.sparsified} | {stems[one.solver]: one.image for one in comparison.results}
    stored = {key + suffix: image for key, image in pictures.items() if image is not None}
    report = comparison.report()
    figures = {f"comparison.{kind}": request.draw(comparison, Path(name).name, kind) for kind in request.formats}
    del comparison  # Its measurements are several times the size of the picture.
    encoded = in_threads(lambda image: encode(image, suffix), stored.values(), request.options.jobs)
    files = dict(zip(stored, encoded, strict=True)) | figures
    for result in report["results"]:
        result["file"] = stems[result["solver"]] + suffix
    return Outcome(name, {"image": name} | report, files, (*picture.notes, *notes))


def _failure(name: str, message: str) -> Outcome:
    return Outcome(name, {"image": name, "error": message})


def _pictures_of(report: Report | None) -> set[str]:
    """The pictures that we wrote beside an earlier report. Nothing else in its folder is ours to remove."""
    with contextlib.suppress(KeyError, TypeError, IndexError):
        names = [PureWindowsPath(result["file"]).name for result in report["results"]]  # type: ignore[index]
        sparsified = [f"sparsified{Path(names[0]).suffix}"] if report["settings"]["K"] else []  # type: ignore[index]
        return {name for name in names + sparsified if name.endswith((".png", ".tif"))}
    return set()


class Batch:
    """The pictures of one call, each with its folder and, once it is done, its report."""

    def __init__(self, names: list[str], request: Request, out: Path, protected: Inputs) -> None:
        self.names, self.request, self.out, self.protected = names, request, out, protected
        self.folders: dict[str, Path] = {}
        self.fingerprints: dict[str, dict[str, str]] = {}
        self.reports: dict[str, Report] = {}
        folders, settings = Folders(out), request.fingerprint()
        for name in names:
            try:
                source = source_of(name)
            except InputError as error:
                self.reports[name] = _failure(name, str(error)).report
            else:
                self.folders[name] = folders.claim(name, source)
                self.fingerprints[name] = source | {"settings": settings}

    def resume(self) -> None:
        skipped = 0
        for name, folder in self.folders.items():
            report = earlier_report(folder)
            if report is None or not all(
                report["fingerprint"].get(key) == self.fingerprints[name][key] for key in ("content", "settings")
            ):
                continue
            files = [folder / Path(result["file"]).name for result in report["results"]]
            others = [
                *(folder / f"comparison.{kind}" for kind in self.request.formats),
                *([files[0].with_stem("sparsified")] if self.request.sensor.K else []),
            ]
            if all(map(os.path.isfile, files + others)):
                results = [result | {"file": str(file)} for result, file in zip(report["results"], files, strict=True)]
                self.reports[name], skipped = report | {"image": name, "results": results}, skipped + 1
        said = f"{'Resuming' if skipped else 'Starting afresh'}: {skipped} of {len(self.names)} pictures are finished."
        if stale := sum(earlier_report(folder) is not None for folder in self.folders.values()) - skipped:
            said += f" Redoing {stale}, whose results are incomplete, or from other settings or another csimage."
        log.info("%s", said)

    def outcomes(self, cluster: Cluster | None, progress: Progress) -> Iterator[Outcome]:
        waiting = [name for name in self.names if name not in self.reports]
        if cluster is None:
            for done, name in enumerate(waiting):
                yield compare_picture(Task(name, self.request), part_of(progress, done, len(waiting)))
            return
        request = replace(self.request, options=replace(self.request.options, jobs=self.request.options.jobs or 1))

        def packed(name: str) -> Task:
            with open_picture(name) as stream:
                return Task(name, request, stream.read())

        for done, outcome in enumerate(cluster.map(compare_picture, map(packed, waiting)), 1):
            progress(done / len(waiting))
            yield outcome

    def keep(self, outcome: Outcome) -> None:
        for note in outcome.notes:
            log.warning("%s", note)
        report, folder = outcome.report, self.folders[outcome.name]
        if "error" not in report:
            for result in report["results"]:
                result["file"] = str(folder / result["file"])
            report["fingerprint"] = self.fingerprints[outcome.name]
            # The report comes last: it is the mark of a finished picture.
            files = outcome.files | {"report.json": json.dumps(report, indent=2, allow_nan=False).encode() + b"\n"}
            try:
                for file in files:
                    self.protected.protect(folder / file)
                stale = _pictures_of(earlier_report(folder)) - files.keys()
                write_together({folder / file: content for file, content in files.items()})
                for path in (folder / file for file in stale if folder / file not in self.protected):
                    with contextlib.suppress(OSError):
                        path.unlink()
            except InputError as error:
                report = _failure(outcome.name, str(error)).report
        outcome.files.clear()
        self.reports[outcome.name] = report

    def write_summary(self) -> None:
        reports = [self.reports[name] for name in self.names]
        columns = dict.fromkeys(csv_row(next(report for report in reports if "error" not in report)))
        write_csv(self.out / SUMMARY, [columns | csv_row(report) for report in reports])
