"""Sharing a few cores among a class, so that nobody's work stalls the others."""

from __future__ import annotations

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum

from werkzeug.exceptions import ServiceUnavailable, TooManyRequests

JOBS_FOR_EACH, JOBS_IN_ALL = 6, 120  # running or waiting, for each browser and for all
LONG_JOBS_IN_ALL = 48  # Of those, so many may be short and so many long, which leaves room for quick ones.
LONG_JOBS_STARTED = 3  # of either length. Each holds its working memory, even while it waits.
LONGEST_WAIT = 30.0  # seconds, for a job's start
POLL = 0.2  # seconds between two looks at whether a waiting job is still wanted

Check = Callable[[], None]  # It raises if the job is no longer wanted.


class Length(IntEnum):
    QUICK = 0  # a tenth of a second
    SHORT = 1  # a few seconds
    LONG = 2  # up to minutes


@dataclass(eq=False)
class _Job:
    browser: str
    length: Length
    has_started: bool = False
    running_since: float | None = None
    seconds: float = 0.0  # that it has run
    may_run: threading.Event = field(default_factory=threading.Event)


class Scheduler:
    """Quick jobs run first, in their order of arrival; then short ones, and then long ones.

    Short and long jobs each have limits of their own, so that neither keeps the other out. Each kind leaves one core
    free, and hands its own back after every step. Then the one that has run least goes on. A browser has at most one
    job of each length under way.
    """

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._cores_for_long = max(1, cores - 1)
        self._jobs: list[_Job] = []
        self._lock = threading.Lock()

    @contextlib.contextmanager
    def turn(self, browser: str, check: Check, length: Length) -> Iterator[Callable[[], None]]:
        """Waits for a core. The job calls what this yields between its steps."""
        job = _Job(browser, length)

        def make_way() -> None:
            if length != Length.QUICK:
                self._pause(job)
                _wait(job, check)

        self._admit(job)
        try:
            _wait(job, check)
            yield make_way
        finally:
            with self._lock:
                self._jobs.remove(job)
                self._hand_out_cores()

    def _admit(self, job: _Job) -> None:
        with self._lock:
            if sum(other.browser == job.browser for other in self._jobs) >= JOBS_FOR_EACH:
                raise TooManyRequests("This browser has too much work waiting. Close the lab's other tabs.")
            alike = sum(other.length == job.length for other in self._jobs)
            if len(self._jobs) >= JOBS_IN_ALL or (job.length != Length.QUICK and alike >= LONG_JOBS_IN_ALL):
                raise _busy()
            self._jobs.append(job)
            self._hand_out_cores()

    def _pause(self, job: _Job) -> None:
        with self._lock:
            job.seconds += time.monotonic() - (job.running_since or 0.0)
            job.running_since = None
            job.may_run.clear()
            self._hand_out_cores()

    def _hand_out_cores(self) -> None:
        """Only the chosen jobs are woken. Waking all of them would slow a full lab down further."""
        while (job := self._next()) is not None:
            job.has_started = True
            job.running_since = time.monotonic()
            job.may_run.set()

    def _next(self) -> _Job | None:
        started = [job for job in self._jobs if job.has_started]
        running = [job for job in started if job.running_since is not None]
        if len(running) >= self._cores:
            return None
        running_by_length, started_by_length = (Counter(job.length for job in jobs) for jobs in (running, started))
        under_way = {(job.browser, job.length) for job in started}

        def is_ready(job: _Job) -> bool:
            is_quick = job.length == Length.QUICK
            has_core = is_quick or running_by_length[job.length] < self._cores_for_long
            has_memory = is_quick or started_by_length[job.length] < LONG_JOBS_STARTED
            may_start = has_memory and (job.browser, job.length) not in under_way
            return job.running_since is None and has_core and (job.has_started or may_start)

        return min(filter(is_ready, self._jobs), key=lambda job: (job.length, job.seconds), default=None)


def _wait(job: _Job, check: Check) -> None:
    deadline = time.monotonic() + LONGEST_WAIT
    while not job.may_run.wait(POLL):
        check()
        if not job.has_started and time.monotonic() > deadline:
            raise _busy()


def _busy() -> ServiceUnavailable:
    return ServiceUnavailable("The lab is busy with the class's work. Try again soon, or choose a quicker solver.")
