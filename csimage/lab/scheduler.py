"""Sharing a few cores among a class, so that nobody's work stalls the others."""

from __future__ import annotations

import contextlib
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from typing import TypeVar

from werkzeug.exceptions import ServiceUnavailable, TooManyRequests

from csimage.engine.clock import thread_seconds

T = TypeVar("T")
Check = Callable[[], None]  # It raises if the job is no longer wanted.
MakeWay = Callable[[], None]  # A job calls it between its steps.


class Length(IntEnum):
    QUICK = 0
    SHORT = 1
    LONG = 2


SHORT_AFTER, LONG_AFTER = 0.25, 2.0  # seconds of a core that a job has used
JOBS_FOR_EACH, JOBS_IN_ALL = 6, 120  # running or waiting, for each browser and for all
LONG_JOBS_IN_ALL = 48  # Of those, so many may be short and so many long, which leaves room for quick ones.
MOST_STARTED = {Length.SHORT: 6, Length.LONG: 3}  # Each holds its working memory, even while it waits.
# A kernel's step cannot be interrupted. Once it is overdue, a quick job may share its core.
OVERDUE_AFTER, MOST_OVERDUE = 0.25, 3  # seconds; and the steps that so give up their cores
LONGEST_WAIT = 30.0  # seconds, for a job's start
POLL = 0.1  # seconds between two looks at whether a waiting job is still wanted


@dataclass(eq=False)
class _Job:
    browser: str
    length: Length
    is_upload: bool
    has_started: bool = False
    is_replaced: bool = False
    seconds: float = 0.0  # that it has used
    step_start: float = 0.0
    may_run: threading.Event = field(default_factory=threading.Event)


class _NoRoom(Exception):
    """A job has grown to a length of which enough are under way."""

    def __init__(self, length: Length) -> None:
        self.length = length


def _length_after(seconds: float) -> Length:
    if seconds >= LONG_AFTER:
        return Length.LONG
    return Length.SHORT if seconds >= SHORT_AFTER else Length.QUICK


class Scheduler:
    """A multilevel feedback queue: a job starts as quick, and becomes short and then long by the time that it uses.

    Quick jobs run first, in their order of arrival; then short ones, and then long ones. Short and long jobs each have
    limits of their own, so that neither keeps the other out. Each kind leaves one core free, and hands its own back
    after every step. Then the one that has run least goes on. A browser has at most one job of each length under way.
    """

    def __init__(self, cores: int) -> None:
        self._cores = cores
        self._cores_for_long = max(1, cores - 1)
        self._jobs: list[_Job] = []
        self._lock = threading.Lock()

    def run(self, browser: str, check: Check, work: Callable[[MakeWay], T]) -> T:
        """Work that grows to a length with no room gives up its memory, and starts again when there is room."""
        length = Length.QUICK
        while True:
            try:
                with self.turn(browser, check, length) as make_way:
                    return work(make_way)
            except _NoRoom as grown:
                length = grown.length

    @contextlib.contextmanager
    def turn(self, browser: str, check: Check, length: Length, *, is_upload: bool = False) -> Iterator[MakeWay]:
        """Waits for a core. An upload replaces its browser's short and long work, which is on the old picture."""
        job = _Job(browser, length, is_upload)
        counted_to = 0.0

        def make_way() -> None:
            nonlocal counted_to
            job.seconds += thread_seconds() - counted_to
            reached = max(job.length, _length_after(job.seconds))
            if reached != Length.QUICK:
                self._pause(job, reached)
                self._wait(job, check)
            counted_to = thread_seconds()  # On Windows this clock runs during a wait too.

        self._admit(job)
        try:
            self._wait(job, check)
            counted_to = thread_seconds()
            yield make_way
        finally:
            with self._lock:
                self._jobs.remove(job)
                self._hand_out_cores()

    def _admit(self, job: _Job) -> None:
        with self._lock:
            own = [other for other in self._jobs if other.browser == job.browser]
            if job.is_upload:
                for other in own:
                    other.is_replaced = other.length != Length.QUICK and not other.is_upload
            if sum(not other.is_replaced for other in own) >= JOBS_FOR_EACH:
                raise TooManyRequests("This browser has too much work waiting. Close the lab's other tabs.")
            alike = sum(other.length == job.length for other in self._jobs)
            if len(self._jobs) >= JOBS_IN_ALL or (job.length != Length.QUICK and alike >= LONG_JOBS_IN_ALL):
                raise _busy()
            self._jobs.append(job)
            self._hand_out_cores()

    def _wait(self, job: _Job, check: Check) -> None:
        deadline = time.monotonic() + LONGEST_WAIT
        while not (job.is_replaced or job.may_run.wait(POLL)):
            check()
            with self._lock:
                self._hand_out_cores()  # A step may have become overdue.
            if not job.has_started and time.monotonic() > deadline:
                raise _busy()
        if job.is_replaced:
            raise ServiceUnavailable("Your upload has taken the place of this slow work.")

    def _pause(self, job: _Job, length: Length) -> None:
        with self._lock:
            if length != job.length and not self._has_room(job.browser, length):
                raise _NoRoom(length)
            job.length = length
            job.may_run.clear()
            self._hand_out_cores()

    def _has_room(self, browser: str, length: Length) -> bool:
        under_way = [job.browser for job in self._jobs if job.has_started and job.length == length]
        return browser not in under_way and len(under_way) < MOST_STARTED.get(length, JOBS_IN_ALL)

    def _hand_out_cores(self) -> None:
        """Only the chosen jobs are woken. Waking all of them would slow a full lab down further."""
        while (job := self._next()) is not None:
            job.has_started, job.step_start = True, time.monotonic()
            job.may_run.set()

    def _next(self) -> _Job | None:
        running = [job for job in self._jobs if job.may_run.is_set()]
        by_length = Counter(job.length for job in running)
        overdue = sum(time.monotonic() - job.step_start >= OVERDUE_AFTER for job in running)
        free = self._cores - len(running)
        free_for_quick = free + min(overdue, MOST_OVERDUE)
        if free_for_quick <= 0:
            return None

        def is_ready(job: _Job) -> bool:
            has_core = job.length == Length.QUICK or (free > 0 and by_length[job.length] < self._cores_for_long)
            is_waiting = not job.may_run.is_set()
            return is_waiting and has_core and (job.has_started or self._has_room(job.browser, job.length))

        return min(filter(is_ready, self._jobs), key=lambda job: (job.length, job.seconds), default=None)


def _busy() -> ServiceUnavailable:
    return ServiceUnavailable("The lab is busy with the class's work. Try again soon, or choose a quicker solver.")
