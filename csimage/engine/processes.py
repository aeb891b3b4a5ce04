"""Sharing Python code among worker processes, since threads would take turns at the interpreter's lock.

The calling thread is always one of the workers. The others are processes of loky, which is joblib's pool. They start
once the work promises to repay that, and take tasks once they are ready, so that nobody waits for a start.
"""

from __future__ import annotations

import collections
import contextlib
import enum
import multiprocessing
import pickle
import queue
import threading
import time
import weakref
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, Future
from contextvars import ContextVar
from typing import Any, TypeVar

from csimage.engine import in_worker
from csimage.engine.clock import leave_out
from csimage.engine.parallel import in_threads, worker_count
from csimage.errors import InputError

T = TypeVar("T")
R = TypeVar("R")

WORTH_STARTING = 1.5  # seconds of work, done and foreseen. A worker takes about half of that to start.
IN_HAND = 3  # tasks that a worker process is sent at a time
LOOK_EVERY = 0.05  # seconds
FEEDER, FEEDER_PATIENCE = "QueueFeederThread", 2.0  # loky's name for such a thread, and the seconds that it gets to end
DIED = (
    "A worker process died. It may have run out of memory, or a solver may have crashed. Finished work is kept, and "
    "--jobs 1 (jobs=1 in Python) starts no worker."
)


class Parallelism(enum.IntEnum):
    """Where a function can run beside copies of itself. Several functions together need the highest of theirs."""

    THREADS = 0  # It releases the interpreter's lock.
    PROCESSES = 1  # It holds that lock, and can be pickled.
    CALLER = 2  # It holds that lock, and may keep state that its author reads.


class _Worker:
    """One process, which holds the function that it was last sent."""

    def __init__(self) -> None:
        from joblib.externals.loky import ProcessPoolExecutor

        watched, self._lifeline = multiprocessing.Pipe(duplex=False)
        self._executor = ProcessPoolExecutor(1, initializer=in_worker.end_with_parent, initargs=(watched,))
        self.in_use = threading.Lock()  # by one batch at a time
        self.ready: float | None = None  # when it had first loaded a function

    def load(self, function: bytes) -> None:
        self._executor.submit(in_worker.load, function).result()
        self.ready = self.ready or time.perf_counter()

    def send(self, task: Any) -> Future[in_worker.Reply]:
        try:
            return self._executor.submit(in_worker.call, task)
        except Exception as error:  # The process has died, or the pool was stopped.
            failed = Future[in_worker.Reply]()
            failed.set_exception(error)
            return failed

    def stop(self) -> None:
        self._executor.shutdown(kill_workers=True)
        self._lifeline.close()


def _reply_of(future: Future[in_worker.Reply]) -> in_worker.Reply:
    try:
        return future.result()
    except BrokenExecutor:
        return in_worker.Reply(error=InputError(DIED))
    except Exception as error:
        return in_worker.Reply(error=error)


class _Pool:
    """The worker processes of one command, or of one call from Python."""

    def __init__(self) -> None:
        self.seconds = 0.0  # that finished batches of tasks took
        self.shown_warnings: dict[Any, Any] = {}
        self._workers: dict[int, _Worker] = {}
        self._lock = threading.Lock()
        self._is_stopped = False

    def has(self, number: int) -> bool:
        return number in self._workers

    def worker(self, number: int) -> _Worker:
        with self._lock:
            if self._is_stopped:
                raise RuntimeError("The pool has been stopped.")
            if number not in self._workers:
                self._workers[number] = _Worker()
            return self._workers[number]

    def stop(self) -> None:
        with self._lock:
            self._is_stopped = True
            while self._workers:
                self._workers.popitem()[1].stop()


_pool: ContextVar[_Pool | None] = ContextVar("pool", default=None)
_all_pools: weakref.WeakSet[_Pool] = weakref.WeakSet()


@contextlib.contextmanager
def shared_workers() -> Iterator[_Pool]:
    """All the work inside shares its worker processes, and they end with the outermost such block."""
    if (pool := _pool.get()) is not None:
        yield pool
        return
    _all_pools.add(pool := _Pool())
    token = _pool.set(pool)
    try:
        yield pool
    finally:
        _pool.reset(token)
        pool.stop()


def stop_workers() -> None:
    """For a process that is about to end at once."""
    for pool in list(_all_pools):
        pool.stop()
    # A stopped pool does not wait for the threads that fed its queues. Until those end they hold its semaphores, and
    # loky would then warn of a leak.
    for thread in threading.enumerate():
        if thread.name == FEEDER:
            thread.join(FEEDER_PATIENCE)


class _Batch:
    """Tasks that the calling thread and the worker processes take from one queue."""

    def __init__(
        self, pool: _Pool, function: Callable[[Any], Any], tasks: Sequence[Any], workers: int, *, is_timed: bool
    ) -> None:
        self.pool, self.function, self.tasks = pool, function, tasks
        self.workers, self.is_timed = workers, is_timed
        self.waiting = collections.deque(range(len(tasks)))
        self.replies: queue.SimpleQueue[tuple[int, in_worker.Reply]] = queue.SimpleQueue()
        self.began = time.perf_counter()

    def take(self) -> int | None:
        try:
            return self.waiting.popleft()
        except IndexError:
            return None

    def _foreseen_seconds(self) -> float:
        taken = max(1, len(self.tasks) - len(self.waiting))
        return self.pool.seconds + (time.perf_counter() - self.began) * len(self.tasks) / taken

    def feed(self, number: int) -> None:
        """A thread's work: keep one worker process busy."""
        while self.waiting and not self.pool.has(number) and self._foreseen_seconds() < WORTH_STARTING:
            time.sleep(LOOK_EVERY)
        # If no process can start here, or it cannot load the function, the caller does the work.
        with contextlib.suppress(Exception):
            if len(self.waiting) > number:
                worker = self.pool.worker(number)
                with worker.in_use:
                    self._work_on(worker)

    def _work_on(self, worker: _Worker) -> None:
        if self.waiting:
            worker.load(pickle.dumps(self.function))
        if self.waiting and self.is_timed:  # The time is then as if this worker had been there from the start.
            leave_out(max(0.0, (worker.ready or 0.0) - self.began) / self.workers)
        sent = collections.deque[tuple[int, Future[in_worker.Reply]]]()
        while True:
            # This thread waits its turn at the interpreter's lock, so the worker needs tasks in hand. Near the end
            # those would make the others wait for it.
            in_hand = IN_HAND if len(self.waiting) > IN_HAND * self.workers else 1
            if len(sent) < in_hand and (index := self.take()) is not None:
                sent.append((index, worker.send(self.tasks[index])))
            elif sent:
                index, future = sent.popleft()
                self.replies.put((index, _reply_of(future)))
            else:
                return


def _in_pool(
    function: Callable[[T], R], tasks: Sequence[T], workers: int, here: Callable[[T], R] | None
) -> Generator[tuple[int, R], None, None]:
    with shared_workers() as pool:
        batch = _Batch(pool, function, tasks, workers, is_timed=here is None)
        try:
            for number in range(workers - 1):
                threading.Thread(target=batch.feed, args=(number,), daemon=True).start()
            for _ in tasks:
                if batch.replies.empty() and (index := batch.take()) is not None:
                    yield index, (here or function)(tasks[index])
                else:
                    index, reply = batch.replies.get()
                    yield index, reply.delivered(pool.shown_warnings)
        finally:
            batch.waiting.clear()
            pool.seconds += time.perf_counter() - batch.began


def _configured_backend() -> Any:
    """The backend that the caller has named in `joblib.parallel_config`, or None."""
    from joblib.parallel import get_active_backend

    backend = get_active_backend(prefer="threads")[0]
    return backend if backend is get_active_backend(prefer="processes")[0] else None


def _in_backend(function: Callable[[T], R], tasks: Sequence[T], workers: int) -> Iterator[R]:
    import joblib

    shown_warnings: dict[Any, Any] = {}
    calls = (joblib.delayed(in_worker.recorded)(function, task) for task in tasks)
    try:
        for reply in joblib.Parallel(workers)(calls):
            yield reply.delivered(shown_warnings)
    except BrokenExecutor as error:
        raise InputError(DIED) from error


def in_parallel(
    function: Callable[[T], R],
    tasks: Sequence[T],
    jobs: int | None,
    parallelism: Parallelism,
    *,
    here: Callable[[T], R] | None = None,
) -> Generator[tuple[int, R], None, None]:
    """Each task's index and result, in any order.

    Tasks that time themselves come with `here`, which stands in for the function on the calling thread. Without it,
    the tasks are timed together, and the start of the workers is taken off `working_seconds`.
    """
    workers = min(worker_count(jobs), len(tasks))
    backend = None if parallelism == Parallelism.THREADS or workers <= 1 else _configured_backend()
    if workers > 1 and (parallelism == Parallelism.THREADS or getattr(backend, "uses_threads", False)):
        yield from enumerate(in_threads(function, tasks, workers))
    elif backend is not None:
        yield from enumerate(_in_backend(function, tasks, workers))
    elif workers > 1 and parallelism == Parallelism.PROCESSES:
        yield from _in_pool(function, tasks, workers, here)
    else:
        yield from enumerate(map(here or function, tasks))
