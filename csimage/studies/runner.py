"""The one runner of tasks: those of batches, sweeps, studies and volumes, here or on a cluster."""

from __future__ import annotations

import contextlib
import logging
from collections import defaultdict
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Generic, TypeVar

from csimage.engine.cluster import Cluster
from csimage.engine.parallel import Progress, no_progress, part_of, worker_count
from csimage.engine.processes import Parallelism, in_parallel
from csimage.errors import InputError

OUT_OF_MEMORY = "out of memory. Use fewer solvers at a time, or a smaller picture."


@dataclass(frozen=True)
class Outcome:
    """What a task gives: a result, with the files to write for it; or an error."""

    result: Any = None
    files: Mapping[str, bytes] = field(default_factory=dict, repr=False)
    error: str | None = None


class Task:
    """A piece of work that writes nothing itself. Its repr names all that its result depends on."""

    def run(self, progress: Progress) -> Outcome:
        raise NotImplementedError

    def parallelism(self) -> Parallelism:
        """Where it can run beside other tasks."""
        return Parallelism.THREADS

    def uses_workers(self, count: int) -> bool:
        """Whether so many tasks like it are better run one at a time, each on all the workers."""
        return False

    def on_one_worker(self) -> Task:
        """The same task, for running beside others."""
        return self

    def for_cluster(self) -> Task:
        """With all that a worker needs, which cannot reach our files."""
        return self

    def failure(self, cause: str) -> Outcome:
        return Outcome(error=cause)


T = TypeVar("T", bound=Task)


class Store(Generic[T]):
    """Where finished work is kept, so that an interrupted run can resume. This one keeps nothing."""

    def finished(self, tasks: Sequence[T]) -> dict[int, Outcome]:
        """The outcomes of those that need not run, by their places."""
        return {}

    def keep(self, task: T, outcome: Outcome) -> Outcome:
        """Returns the outcome as it is kept, without its files."""
        return Outcome(outcome.result)


def say_resumed(finished: int, count: int, things: str, remark: str = "") -> None:
    start = "Resuming" if finished else "Starting afresh"
    logging.getLogger("csimage").info("%s", f"{start}: {finished} of {count} {things} are finished. {remark}".strip())


def _attempt(numbered: tuple[int, Task], *, tolerant: bool, progress: Progress = no_progress) -> tuple[int, Outcome]:
    place, task = numbered
    try:
        return place, task.run(progress)
    except (InputError, MemoryError) as error:
        if not tolerant:
            raise
        return place, task.failure(OUT_OF_MEMORY if isinstance(error, MemoryError) else str(error))


@dataclass(frozen=True, kw_only=True)
class Runner:
    store: Store[Any] = field(default_factory=Store)
    jobs: int | None = None
    cluster: Cluster | None = None
    progress: Progress = no_progress
    tolerant: bool = False  # whether bad input fails only its own task

    def for_part(self, index: int, count: int) -> Runner:
        """For one of several equal parts of the work."""
        return replace(self, progress=part_of(self.progress, index, count))

    def outcomes(self, tasks: Sequence[Task], stage: tuple[float, float] = (0.0, 1.0)) -> Iterator[Outcome]:
        """In the order of the tasks, each as soon as that allows. Progress runs over `stage`."""

        def progress(share: float) -> None:
            self.progress(stage[0] + (stage[1] - stage[0]) * share)

        ready = self.store.finished(tasks)
        waiting = [(place, task) for place, task in enumerate(tasks) if place not in ready]
        done = len(ready)
        with contextlib.closing(self._attempts(waiting, len(tasks), progress)) as arrivals:
            for wanted in range(len(tasks)):
                while wanted not in ready:
                    place, outcome = next(arrivals)
                    if outcome.error is None:
                        outcome = self.store.keep(tasks[place], outcome)
                    ready[place] = outcome
                    done += 1
                    progress(done / len(tasks))
                yield ready.pop(wanted)

    def results(self, tasks: Sequence[Task], stage: tuple[float, float] = (0.0, 1.0)) -> list[Any]:
        return [outcome.result for outcome in self.outcomes(tasks, stage)]

    def _attempts(
        self, waiting: list[tuple[int, Task]], count: int, progress: Progress
    ) -> Generator[tuple[int, Outcome], None, None]:
        attempt = partial(_attempt, tolerant=self.tolerant)
        if self.cluster is not None:
            yield from self.cluster.map(attempt, ((number, task.for_cluster()) for number, task in waiting))
            return
        done = count - len(waiting)

        def here(numbered: tuple[int, Task]) -> tuple[int, Outcome]:
            return attempt(numbered, progress=part_of(progress, done, count))

        workers = worker_count(self.jobs)
        is_one_at_a_time = workers == 1 or len(waiting) < 2 or waiting[0][1].uses_workers(len(waiting))
        groups = defaultdict(list)
        for number, task in waiting:
            if is_one_at_a_time:
                groups[Parallelism.CALLER].append((number, task))
            else:
                groups[task.parallelism()].append((number, task.on_one_worker()))
        for parallelism, group in groups.items():
            for _, result in in_parallel(attempt, group, 1 if is_one_at_a_time else workers, parallelism, here=here):
                done += 1
                yield result
