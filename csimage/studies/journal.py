"""Running a study's or a sweep's tasks in workers, with a journal from which an interrupted run resumes."""

from __future__ import annotations

import contextlib
import hashlib
import json
import logging
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

from csimage import __version__
from csimage.engine.cluster import Cluster
from csimage.engine.parallel import Progress, in_threads, no_progress
from csimage.errors import InputError
from csimage.io.files import make_folder, write_bytes


class Task(Protocol):
    """Its repr names all that its result depends on, and the result is fit for JSON."""

    def run(self) -> Any: ...


def _key(task: Task) -> str:
    return hashlib.sha256(f"{__version__} {task!r}".encode()).hexdigest()[:24]


def _run(task: Task) -> tuple[str, Any]:
    return _key(task), task.run()


class Runner:
    def __init__(
        self,
        *,
        journal: Path | None = None,
        jobs: int | None = None,
        cluster: Cluster | None = None,
        progress: Progress = no_progress,
        resume: bool = True,
        pictures: Path | None = None,
        before_work: Callable[[], None] = lambda: None,
    ) -> None:
        self.journal, self.jobs, self.cluster, self.progress = journal, jobs, cluster, progress
        self.pictures = pictures  # the folder for the "files" that a task may return
        self.before_work = before_work  # called once the settings have passed every check
        self.finished: dict[str, Any] = {}
        self._used: set[str] = set()
        self._must_say = resume and journal is not None and journal.is_file()
        if resume and journal is not None and journal.is_file():
            for line in journal.read_bytes().splitlines():
                with contextlib.suppress(ValueError, TypeError):  # The line that an interruption cut short.
                    key, result = json.loads(line)
                    self.finished[key] = result

    def run(self, tasks: Sequence[Task], stage: tuple[float, float] = (0.0, 1.0)) -> list[Any]:
        """Results in the order of the tasks. Progress runs over `stage`."""
        self.before_work()
        keys = [_key(task) for task in tasks]
        self._used.update(keys)
        waiting = list({key: task for key, task in zip(keys, tasks, strict=True) if key not in self.finished}.values())
        self._say_what_is_reused(len(set(keys)) - len(waiting), len(set(keys)))
        results = self.cluster.map(_run, waiting) if self.cluster else in_threads(_run, waiting, self.jobs)
        for done, (key, result) in enumerate(results, len(tasks) - len(waiting) + 1):
            for name, content in result.pop("files", {}).items() if isinstance(result, dict) else ():
                write_bytes(Path(self.pictures or "", name), content)
            self.finished[key] = result
            if not (isinstance(result, dict) and "error" in result):
                self._record(key, result)
            self.progress(stage[0] + (stage[1] - stage[0]) * done / len(tasks))
        return [self.finished[key] for key in keys]

    def _say_what_is_reused(self, reused: int, count: int) -> None:
        log = logging.getLogger("csimage")
        if self._must_say and reused:
            log.info("Resuming from %s: %d of %d tasks are finished.", self.journal, reused, count)
        elif self._must_say:
            log.info("Starting afresh: %s is from other settings or another csimage. It is kept.", self.journal)
        self._must_say = False

    def close(self) -> None:
        """Once the results are saved: remove the journal, unless it also holds the work of another, unfinished run."""
        if self.journal is not None and self._used >= self.finished.keys():
            self.journal.unlink(missing_ok=True)

    def _record(self, key: str, result: Any) -> None:
        if self.journal is not None:
            make_folder(self.journal.parent)
            try:
                with self.journal.open("a") as stream:
                    stream.write("\n" + json.dumps([key, result]))
            except OSError as error:
                raise InputError(f"Cannot write {self.journal}: {error.strerror}.") from error
