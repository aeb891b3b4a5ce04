"""Running tasks in joblib threads, and telling of their progress."""

from __future__ import annotations

import collections
import contextlib
import numbers
import sys
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, TypeVar

from csimage.engine.blas import serial_blas
from csimage.errors import whole_number

T = TypeVar("T")
R = TypeVar("R")

Progress = Callable[[float], None]  # Told the share of the work that is done, from 0 to 1.
ParallelMap = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]  # `map`, on the workers


def no_progress(_: float) -> None:
    pass


def part_of(progress: Progress, index: int, count: int, span: int = 1) -> Progress:
    """The progress of one of several equal parts of the work, or of `span` of them from there on."""
    return lambda share: progress((index + share * span) / count)


_step_listener: ContextVar[Progress] = ContextVar("step_listener", default=no_progress)


def tell_step(share: float) -> None:
    """For a solver whose one call may take seconds. Whoever listens on this thread learns how far the call is."""
    _step_listener.get()(share)


@contextlib.contextmanager
def steps_to(progress: Progress) -> Iterator[None]:
    token = _step_listener.set(progress)
    try:
        yield
    finally:
        _step_listener.reset(token)


def worker_count(jobs: int | None) -> int:
    """As in joblib, −1 is every core and −2 all but one. None follows `joblib.parallel_config`, or else is −1."""
    import joblib

    if jobs is None:
        jobs = joblib.parallel.get_active_backend()[1] or -1
    if isinstance(jobs, numbers.Integral) and jobs < 0:
        return max(1, joblib.cpu_count() + 1 + int(jobs))
    return whole_number("jobs", jobs)


def divides_well(tasks: int, workers: int) -> bool:
    """Whether so many equal tasks leave the workers idle for only a small part of the time."""
    return tasks % workers == 0 or tasks >= 4 * workers


def in_threads(function: Callable[[T], R], tasks: Iterable[T], jobs: int | None) -> Iterator[R]:
    """Results in the order of the tasks. Kernels release the GIL, so threads run side by side and share arrays."""
    import joblib

    tasks = list(tasks)
    workers = min(worker_count(jobs), len(tasks))
    if workers <= 1:
        yield from map(function, tasks)
        return
    wanted = True
    pool = joblib.Parallel(workers, backend="threading", return_as="generator", batch_size=1)

    def run_if_wanted(task: T) -> R | None:
        return function(task) if wanted else None

    results = pool(map(joblib.delayed(run_if_wanted), tasks))
    try:
        for result in results:  # noqa: UP028 (`yield from` would close them, which joblib warns of)
            yield result
    finally:
        wanted = False  # If the caller has left early, the tasks that remain pass at once.
        collections.deque(results, maxlen=0)


def fft_workers(workers: int) -> contextlib.AbstractContextManager:
    """Lets SciPy's transforms on this thread use that many, if it has any to do."""
    if "scipy.fft" not in sys.modules:
        return contextlib.nullcontext()
    from scipy.fft import set_workers  # This waits, if another thread is still importing it.

    return set_workers(workers)


@contextlib.contextmanager
def workers_for_steps(workers: int) -> Iterator[ParallelMap]:
    """A step lasts a millisecond or two, less than joblib takes to hand back a result; hence a plain pool.

    The calling thread is one of the workers, since waking a thread may take a tenth of a step.
    """

    def each(function: Callable[[Any], Any], tasks: Iterable[Any]) -> list[Any]:
        results = list(tasks)
        waiting = iter(range(len(results)))

        def work() -> None:
            for index in waiting:
                results[index] = function(results[index])

        helpers = [pool.submit(work) for _ in range(min(workers, len(results)) - 1)]
        work()
        for helper in helpers:
            helper.result()
        return results

    with serial_blas(), ThreadPoolExecutor(max(1, workers - 1)) as pool:
        yield each if workers > 1 else map
