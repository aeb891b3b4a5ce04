"""The files of a sweep or a study: its tables, its figures, and the record by which it can be repeated."""

from __future__ import annotations

import contextlib
import importlib.metadata
import json
import platform
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from csimage import __version__
from csimage.io.files import Inputs, check_writable, csv_bytes, write_together
from csimage.pipeline.report import finite_or_none
from csimage.pipeline.showing import view
from csimage.reports.latex import latex_tables
from csimage.reports.study import Origin, Study, caveats
from csimage.reports.summary_table import sweep_summary
from csimage.reports.text_tables import study_tables
from csimage.studies.folders import SUMMARY_TEX, Earlier, content_digest, digest, file_digest
from csimage.studies.formats import FORMATS, formats
from csimage.studies.journal import Journal, is_journal

_ENDINGS = (".csv", "-summary.csv", "-paired.csv", "-points.csv", ".tex", ".json", *(f".{kind}" for kind in FORMATS))
_LIBRARIES = ("numpy", "scipy", "numba", "PyWavelets", "scikit-image", "matplotlib", "joblib")


def _strict(value: Any) -> Any:
    """With None for each infinity and NaN, which JSON lacks."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return finite_or_none(value) if isinstance(value, float) else value


def _number(value: Any) -> Any:
    """NumPy's, which a user's settings may hold, as Python's."""
    return value.item()


def _record(study: Study, origin: Origin) -> dict[str, Any]:
    versions = {"csimage": __version__, "python": platform.python_version()}
    return {
        "name": study.name,
        "command": origin.command,
        "settings": origin.settings,
        "inputs": origin.inputs,
        "versions": versions | {name: importlib.metadata.version(name) for name in _LIBRARIES},
        "notes": caveats(study),
        "summary": study.summary(),
        "differences": study.differences(),
    }


def _tables_and_figures(study: Study, record: dict[str, Any], kinds: Sequence[str]) -> dict[str, bytes]:
    tables = {"": study.rows, "-summary": record["summary"], "-paired": record["differences"], "-points": study.points}
    files = {f"{ending}.csv": csv_bytes(rows) for ending, rows in tables.items() if rows}
    for kind in kinds:
        files |= view("study_figures:figure_files")(study, kind)
    files[".tex"] = latex_tables(study_tables(study)).encode()
    files = {study.name + ending: content for ending, content in files.items()}
    if study.name == "sweep" and len({row["image"] for row in study.rows}) > 1:
        files[SUMMARY_TEX] = latex_tables([sweep_summary(study)]).encode()
    return files


class StudyFiles:
    """NAME.csv and the files beside it.

    A file is overwritten only if the same run wrote it, and it is unchanged since. Any other in the way is moved to
    `earlier`, and so are the rest of another run's.
    """

    def __init__(self, name: str, folder: Path, fingerprint: str, protected: Inputs) -> None:
        self.name, self.folder, self._fingerprint, self._protected = name, folder, fingerprint, protected
        self.pictures = f"{name}-pictures"  # the folder for recoveries
        for ending in (*_ENDINGS, ".journal"):
            protected.protect(folder / f"{name}{ending}")
            check_writable(folder / f"{name}{ending}")
        self._earlier = Earlier(folder, name)
        self._replaceable: dict[str, str | None] = {}  # the same run's files, with their digests
        self._of_another_run: list[str] = []
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            self._read_record(f"{name}.json")

    def _read_record(self, file: str) -> None:
        record = json.loads((self.folder / file).read_bytes())
        if record["fingerprint"] == self._fingerprint:
            self._replaceable = record["files"] | {file: file_digest(self.folder / file)}
            return
        paths = [
            *self.folder.glob(f"{self.name}[.-]*"),
            *self.folder.glob(f"{self.pictures}/*"),
            *self.folder.glob(SUMMARY_TEX),
        ]
        present = [path.relative_to(self.folder).as_posix() for path in paths if path not in self._protected]
        if "files" in record:
            listed = {*record["files"], file}
        else:  # A record of version 0.3 lists none.
            listed = {self.name + ending for ending in _ENDINGS} | {one for one in present if "/" in one}
        self._of_another_run = [one for one in present if one in listed]

    def journal(self, *, resume: bool) -> Journal:
        path = self.folder / f"{self.name}.journal"
        self._protected.protect(path)
        if not is_journal(path):
            self._earlier.move(self.folder, [path.name])
        return Journal(path, self._put, resume=resume)

    def _put(self, files: Mapping[str, bytes]) -> None:
        for file, content in files.items():
            self._protected.protect(self.folder / file)
            if file_digest(self.folder / file) not in (None, self._replaceable.get(file), content_digest(content)):
                self._earlier.move(self.folder, [file])
        write_together({self.folder / file: content for file, content in files.items()})

    def write(self, study: Study, origin: Origin, kinds: Sequence[str], pictures: Mapping[str, str]) -> list[str]:
        """`pictures` are the digests of the recoveries that are written already. Returns the other files' names."""
        record = _record(study, origin)
        record_file = f"{self.name}.json"
        files = _tables_and_figures(study, record, kinds)
        digests = {**self._replaceable, **pictures} | {file: content_digest(content) for file, content in files.items()}
        digests.pop(record_file, None)
        record |= {"fingerprint": self._fingerprint, "files": digests}
        files[record_file] = json.dumps(_strict(record), indent=2, allow_nan=False, default=_number).encode() + b"\n"
        self._earlier.move(self.folder, [file for file in sorted(self._of_another_run) if file not in pictures])
        with contextlib.suppress(OSError):
            (self.folder / self.pictures).rmdir()  # if that has emptied it
        self._put(files)
        return list(files)


def save(study: Study, folder: Path, kind: str) -> list[Path]:
    # Arguments do not tell one array or function from another, but results do.
    results = [{key: value for key, value in row.items() if key != "seconds"} for row in study.rows]
    files = StudyFiles(study.name, folder, digest(__version__, results), Inputs(study.origin.inputs))
    return [folder / name for name in files.write(study, study.origin, formats(kind), {})]
