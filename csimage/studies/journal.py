"""The journal from which an interrupted study or sweep resumes: a line of JSON for each finished task."""

from __future__ import annotations

import contextlib
import hashlib
import json
import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from csimage import __version__
from csimage.errors import InputError, why_not_written
from csimage.io.files import make_folder
from csimage.studies.folders import content_digest, file_digest
from csimage.studies.runner import Outcome, Store, Task, say_resumed

START_BYTES = 12
_START = re.compile(rb'\s*(\[("[0-9a-f]*)?)?')


class _Entry(NamedTuple):
    result: Any
    files: Mapping[str, str] = {}  # the digest of each file that its task wrote, by its path from the journal's folder


def _key(task: Task) -> str:
    return hashlib.sha256(f"{__version__} {task!r}".encode()).hexdigest()[:24]


def is_journal(path: Path) -> bool:
    """Every release's starts with a line break and a task's key, however soon after that it was cut short."""
    try:
        with path.open("rb") as stream:
            return _START.fullmatch(stream.read(START_BYTES)) is not None
    except OSError:
        return False


class Journal(Store[Task]):
    """`write` puts a task's files in the journal's folder."""

    def __init__(self, path: Path, write: Callable[[Mapping[str, bytes]], None], *, resume: bool) -> None:
        self.path, self._write = path, write
        self.files: dict[str, str] = {}  # those of this run's tasks, whenever they were written
        self._entries: dict[str, _Entry] = {}
        self._used: set[str] = set()
        self._is_resuming = resume and path.is_file()
        lines = path.read_bytes().splitlines() if self._is_resuming else []
        for line in lines:
            with contextlib.suppress(ValueError, TypeError):  # The line that an interruption cut short.
                key, *entry = json.loads(line)
                self._entries[key] = _Entry(*entry)

    def _is_intact(self, entry: _Entry) -> bool:
        return all(file_digest(self.path.parent / name) == digest for name, digest in entry.files.items())

    def finished(self, tasks: Sequence[Task]) -> dict[int, Outcome]:
        keys = list(map(_key, tasks))
        found = {}
        for place, key in enumerate(keys):
            entry = self._entries.get(key)
            if entry is not None and self._is_intact(entry):
                found[place] = Outcome(entry.result)
                self.files |= entry.files
        if self._is_resuming and not self._used:
            remark = "" if found else f"{self.path} is from other settings or another csimage. It is kept."
            say_resumed(len(found), len(tasks), "tasks", remark)
        self._used.update(keys)
        return found

    def keep(self, task: Task, outcome: Outcome) -> Outcome:
        self._write(outcome.files)
        files = {name: content_digest(content) for name, content in outcome.files.items()}
        self.files |= files
        line = [_key(task), outcome.result, files] if files else [_key(task), outcome.result]
        make_folder(self.path.parent)
        try:
            with self.path.open("a") as stream:
                stream.write("\n" + json.dumps(line))
        except OSError as error:
            raise InputError(f"Cannot write {self.path}: {why_not_written(error, self.path)}.") from error
        return Outcome(outcome.result)

    def close(self) -> None:
        """Once the results are saved: remove the journal, unless it also holds the work of another, unfinished run."""
        if self._used >= self._entries.keys():
            self.path.unlink(missing_ok=True)
