"""Comparing many pictures, with a folder of results for each."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PureWindowsPath

from csimage.errors import InputError, warn
from csimage.io.files import Inputs, write_csv, write_together
from csimage.pipeline.comparing import Comparison
from csimage.pipeline.report import Report
from csimage.pipeline.showing import Zoom, view
from csimage.reports.columns import batch_cells
from csimage.studies.comparisons import SPARSIFIED, PictureTask, Request
from csimage.studies.folders import (
    GALLERY,
    REPORT,
    SUMMARY,
    SUMMARY_TEX,
    Earlier,
    Folders,
    content_digest,
    digest,
    earlier_report,
    report_bytes,
    source_of,
)
from csimage.studies.formats import FORMATS
from csimage.studies.runner import Outcome, Store, say_resumed
from csimage.studies.sources import Source

FIGURE = "comparison"
_SUMMARY_START = b"image,height,width,peak,"


def _figures(zoom: Zoom | None, formats: Sequence[str], comparison: Comparison, title: str) -> dict[str, bytes]:
    """matplotlib takes longer to import than a small picture to recover, so that waits until the table is printed."""
    fitting = zoom if zoom is not None and zoom.fits(comparison.original.shape) else None
    files: dict[str, bytes] = {}
    for kind in formats:
        files |= view("comparison:comparison_files")(comparison, title, kind, fitting)
    return files


def _warn_of_zoom(zoom: Zoom, shape: tuple[int, ...]) -> None:
    if not zoom.fits(shape):
        warn(f"{zoom.outside(shape)} Such a picture is enlarged where its errors are largest.")


def _panels_of(report: Report) -> list[str]:
    """The files of its figure's panels."""
    return [name for name in report.get("panels", ()) if re.fullmatch(rf"{FIGURE}-[\w-]+\.\w+", str(name))]


def _pictures_of(report: Report | None) -> set[str]:
    """The pictures that we wrote beside an earlier report. Nothing else in its folder is ours to remove."""
    with contextlib.suppress(KeyError, TypeError, IndexError):
        names = [PureWindowsPath(result["file"]).name for result in report["results"]]  # type: ignore[index]
        sparsified = [f"{SPARSIFIED}{Path(names[0]).suffix}"] if report["settings"]["K"] else []  # type: ignore[index]
        return {name for name in names + sparsified if name.endswith((".png", ".tif"))}
    return set()


def _whole_figures_of(report: Report) -> set[str]:
    """The PNG, and one in the format of any panels."""
    return {FIGURE + suffix for suffix in {".png", *(Path(name).suffix for name in _panels_of(report))} - {".tex"}}


def _placed(report: Report, name: str, folder: Path) -> Report:
    """With its picture's name, and its files' paths, as this call spells them."""
    results = [one | {"file": str(folder / PureWindowsPath(one["file"]).name)} for one in report["results"]]
    return {"image": name} | report | {"image": name, "results": results}


@dataclass
class PictureFolders(Store[PictureTask]):
    """A folder for each picture. Its report is written last, and is the mark of a finished picture."""

    out: Path
    protected: Inputs
    zoom: Zoom | None
    formats: Sequence[str]
    resume: bool
    is_batch: bool  # whether it writes summaries
    folders: dict[str, Path] = field(default_factory=dict, init=False)
    _fingerprints: dict[str, dict[str, str]] = field(default_factory=dict, init=False)
    _earlier: Earlier = field(init=False)

    def __post_init__(self) -> None:
        self._earlier = Earlier(self.out, "batch")

    def tasks(self, requests: Mapping[str, Request], announce: Callable[[Report], None]) -> list[PictureTask]:
        """Gives each picture its folder. One that cannot be opened gets none, and its task will fail.

        `announce` is given each report before its files are made, unless they would be refused.
        """

        def on_scores(name: str, report: Report) -> None:
            if name in self.folders:
                for file in [*self._files_of(report), REPORT]:
                    self.protected.protect(self.folders[name] / file)
                announce({"image": name} | report)

        draw = partial(_figures, self.zoom, self.formats) if self.formats else None
        check_shape = self.zoom and (partial(_warn_of_zoom, self.zoom) if self.is_batch else self.zoom.check)
        free = Folders(self.out)
        tasks = []
        for name, request in requests.items():
            with contextlib.suppress(InputError):
                identity = source_of(name)
                self.folders[name] = free.claim(name, identity)
                settings = digest(request, [solver.label for solver in request.solvers], self.zoom)
                self._fingerprints[name] = identity | {"settings": settings}
            stems = {SPARSIFIED: SPARSIFIED} if request.sensor.K else {}
            stems |= {solver.name: solver.file_stem for solver in request.solvers}
            source = Source(name, self._fingerprints.get(name, {}).get("content", ""))
            seed = request.sensor.seed
            tasks.append(
                PictureTask(source, request, seed, stems, draw, on_scores, check_shape, may_start_compiler=True)
            )
        return tasks

    def _files_of(self, report: Report) -> list[str]:
        return [*_pictures_of(report), *_panels_of(report), *(f"{FIGURE}.{kind}" for kind in self.formats)]

    def _is_of_this_run(self, name: str, report: Report) -> bool:
        return all(report["fingerprint"].get(key) == self._fingerprints[name][key] for key in ("content", "settings"))

    def _is_finished(self, name: str, report: Report) -> bool:
        has_files = all(os.path.isfile(self.folders[name] / file) for file in self._files_of(report))
        return has_files and self._is_of_this_run(name, report)

    def _set_aside_other_run(self, name: str) -> None:
        """Move a picture's results from other settings or another release to `earlier`, with their summaries."""
        folder = self.folders[name]
        report = earlier_report(folder)
        if report is None or self._is_of_this_run(name, report):
            return
        files = [*sorted(_pictures_of(report)), *_panels_of(report), *(f"{FIGURE}.{kind}" for kind in FORMATS), REPORT]
        paths = [SUMMARY, SUMMARY_TEX, *(f"{GALLERY}.{kind}" for kind in FORMATS)] if self.is_batch else []
        paths += [f"{folder.name}/{file}" for file in files]
        self._earlier.move(self.out, [path for path in paths if self.out / path not in self.protected])

    def finished(self, tasks: Sequence[PictureTask]) -> dict[int, Outcome]:
        if not self.resume:
            return {}
        found, stale = {}, 0
        for place, name in enumerate(task.source.name for task in tasks):
            report = earlier_report(self.folders[name]) if name in self.folders else None
            if report is not None and self._is_finished(name, report):
                found[place] = Outcome(_placed(report, name, self.folders[name]))
            elif report is not None:
                stale += 1
        remark = f"Redoing {stale}, whose results are incomplete, or from other settings or another csimage."
        say_resumed(len(found), len(tasks), "pictures", remark if stale else "")
        return found

    def keep(self, task: PictureTask, outcome: Outcome) -> Outcome:
        name = task.source.name
        if name not in self.folders:
            return task.failure("it could not be opened when the batch began. Run the command again.")
        report = _placed(outcome.result, name, self.folders[name]) | {"fingerprint": self._fingerprints[name]}
        if panels := _panels_of({"panels": outcome.files.keys() - _pictures_of(report)}):
            report["panels"] = sorted(panels)
        files = {**outcome.files, REPORT: report_bytes(report)}
        try:
            if self.resume:
                self._set_aside_other_run(name)
            self._write(self.folders[name], files)
        except InputError as error:
            return Outcome(error=str(error))
        return Outcome(report)

    def _write(self, folder: Path, files: dict[str, bytes]) -> None:
        for file in files:
            self.protected.protect(folder / file)
        before = earlier_report(folder)
        ours = set() if before is None else {*self._files_of(before), REPORT, *_whole_figures_of(before)}
        Earlier(self.out, folder.name).move(folder, [file for file in files if file not in ours])
        write_together({folder / file: content for file, content in files.items()})
        for stale in (folder / file for file in ours - files.keys()):
            if stale not in self.protected:
                with contextlib.suppress(OSError):
                    stale.unlink()

    def write_summary(self, reports: Sequence[Report]) -> None:
        path = self.out / SUMMARY
        if path.is_file() and _SUMMARY_START not in path.read_bytes().partition(b"\n")[0]:
            Earlier(self.out, path.stem).move(self.out, [SUMMARY])
        columns = dict.fromkeys(batch_cells(next(report for report in reports if "error" not in report)))
        write_csv(path, [columns | batch_cells(report) for report in reports])

    def write_for_paper(self, table: bytes, galleries: Mapping[str, bytes]) -> None:
        """summary.tex, and the gallery's files.

        The table's first line is its checksum, and its last lines are those of the galleries. A file without a right
        one is its user's work, and is kept.
        """

        def checksum(content: bytes, name: str = "") -> bytes:
            return f"% csimage {content_digest(content)} {name}".strip().encode()

        def present(file: str) -> bytes:
            return (self.out / file).read_bytes() if (self.out / file).is_file() else b""

        first_line, _, rest = present(SUMMARY_TEX).partition(b"\n")
        foreign = [] if first_line == checksum(rest) else [SUMMARY_TEX]
        foreign += [file for file in galleries if checksum(present(file), file) not in rest]
        Earlier(self.out, Path(SUMMARY_TEX).stem).move(self.out, foreign)
        table += b"".join(checksum(content, file) + b"\n" for file, content in galleries.items())
        files = {SUMMARY_TEX: checksum(table) + b"\n" + table, **galleries}
        write_together({self.out / file: content for file, content in files.items()})
