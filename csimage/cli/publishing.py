"""The files of a sweep or a study: its tables, its figures, and the record by which it can be repeated."""

from __future__ import annotations

import contextlib
import importlib.metadata
import itertools
import json
import math
import os
import platform
import shlex
import subprocess
from argparse import Namespace
from pathlib import Path
from typing import Any

from csimage import __version__
from csimage.cli.console import log
from csimage.cli.settings import formats
from csimage.errors import InputError
from csimage.io.files import Inputs, check_writable, make_folder, write_bytes, write_csv
from csimage.plots.latex import latex_table
from csimage.plots.study_figures import FIGURES
from csimage.plots.style import figure_file
from csimage.plots.text_tables import study_table
from csimage.studies.folders import digest
from csimage.studies.record import Study, caveats

_ENDINGS = (".csv", "-summary.csv", "-paired.csv", "-points.csv", ".tex", ".json", ".png", ".pdf", ".svg")
_NO_EFFECT = ("words", "out", "json", "show", "resume", "jobs", "scheduler", "format", "pictures", "figures")
_LIBRARIES = ("numpy", "scipy", "numba", "PyWavelets", "scikit-image", "matplotlib", "joblib")


def _strict(value: Any) -> Any:
    """As strict JSON takes it."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return list(map(_strict, value))
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Results:
    """NAME.csv and the files beside it. `contents` identifies the files that the run reads."""

    def __init__(self, name: str, args: Namespace, protected: Inputs, contents: dict[str, str]) -> None:
        self.name, self.args, self.contents = name, args, contents
        self.settings = {key: value for key, value in sorted(vars(args).items()) if key not in _NO_EFFECT}
        self.fingerprint = digest(__version__, self.settings, contents)
        self.pictures = self.path("-pictures") if args.pictures else None
        self.journal = self.path(".journal")
        for path in map(self.path, (*_ENDINGS, ".journal")):
            protected.protect(path)
            check_writable(path)

    def path(self, ending: str) -> Path:
        return self.args.out / f"{self.name}{ending}"

    def keep_earlier(self) -> None:
        """Move another run's results out of the way."""
        with contextlib.suppress(OSError, ValueError, KeyError, TypeError):
            if json.loads(self.path(".json").read_bytes())["fingerprint"] == self.fingerprint:
                return
        if not self.path(".csv").exists():
            return
        folders = (self.args.out / "earlier" / f"{self.name}-{number}" for number in itertools.count(1))
        make_folder(folder := next(folder for folder in folders if not os.path.lexists(folder)))
        for path in filter(os.path.lexists, map(self.path, ("-pictures", *reversed(_ENDINGS)))):
            try:
                path.rename(folder / path.name)
            except OSError as error:
                raise InputError(f"Cannot move {path}, from an earlier run: {error.strerror}.") from error
        log.info("%s held another run's results. They are now in %s.", self.args.out, folder)

    def _record(self, study: Study) -> dict[str, Any]:
        words = ["csimage", *(word for word in self.args.words if word != "--resume")]
        versions = {"csimage": __version__, "python": platform.python_version()}
        return {
            "name": self.name,
            "command": subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words),
            "settings": self.settings,
            "inputs": self.contents,
            "versions": versions | {name: importlib.metadata.version(name) for name in _LIBRARIES},
            "notes": caveats(study),
            "summary": study.summary(),
            "differences": study.differences(),
            "fingerprint": self.fingerprint,
        }

    def write(self, study: Study) -> str:
        """Returns a line that says what it wrote."""
        record = self._record(study)
        tables = {
            ".csv": study.rows,
            "-summary.csv": record["summary"],
            "-paired.csv": record["differences"],
            "-points.csv": study.points,
        }
        files = {
            f".{kind}": figure_file(FIGURES[study.name](study, kind != "png"), kind) for kind in formats(self.args)
        }
        files[".tex"] = latex_table(study_table(study)).encode()
        files[".json"] = json.dumps(_strict(record), indent=2, allow_nan=False).encode() + b"\n"
        for ending, rows in tables.items():
            if rows:
                write_csv(self.path(ending), rows)
        for ending, content in files.items():
            write_bytes(self.path(ending), content)
        endings = [*(ending for ending in tables if tables[ending]), *files, *["-pictures"] * bool(self.pictures)]
        return f"Wrote {', '.join(self.name + ending for ending in endings)} in {self.args.out}"
