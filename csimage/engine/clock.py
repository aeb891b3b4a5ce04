"""Timing calls that last microseconds."""

from __future__ import annotations

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Iterator

TRIES = 10
_spent = threading.local()
_left_out: list[float] = []


@functools.lru_cache(maxsize=1)
def _is_fine(clock: Callable[[], float]) -> bool:
    """By trying. On Windows a thread's time ticks every 15.6 ms, though it reports a resolution of 100 ns."""
    readings = set()
    for _ in range(TRIES):
        sum(range(500))  # a few microseconds of work
        readings.add(clock())
    return len(readings) > TRIES // 2


def has_fine_thread_clock() -> bool:
    return _is_fine(time.thread_time)


def thread_clock() -> Callable[[], float]:
    """This thread's processor time if that is fine enough; else the wall clock, which counts waiting too."""
    return time.thread_time if has_fine_thread_clock() else time.perf_counter


def kernel_seconds() -> float:
    """The time that this thread has spent in kernels, since it first asked."""
    return vars(_spent).setdefault("seconds", 0.0)


def timed(kernel: Callable[..., object], arguments: tuple) -> None:
    if not hasattr(_spent, "seconds"):
        kernel(*arguments)
        return
    clock = thread_clock()
    start = clock()
    kernel(*arguments)
    _spent.seconds += clock() - start


def leave_out(seconds: float) -> None:
    """Take time that went on starting up, and not on the work, off `working_seconds`."""
    if seconds:
        _left_out.append(seconds)


@contextlib.contextmanager
def compiling() -> Iterator[None]:
    """The two clocks below stand still for what happens inside."""
    wall, own = time.perf_counter(), thread_clock()()
    yield
    leave_out(time.perf_counter() - wall)
    _spent.compiling = getattr(_spent, "compiling", 0.0) + thread_clock()() - own


def thread_seconds() -> float:
    """`thread_clock`, without the compiling and loading of kernels."""
    return thread_clock()() - getattr(_spent, "compiling", 0.0)


def working_seconds() -> float:
    """A wall clock that leaves out the compiling and loading of kernels, and the start of worker processes."""
    return time.perf_counter() - sum(_left_out)
