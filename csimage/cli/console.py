"""The terminal: results on standard output; messages and progress on standard error."""

from __future__ import annotations

import contextlib
import json
import logging
import re
import sys
from collections.abc import Iterator, Sequence
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, TextIO

from rich import box, progress
from rich.console import Console
from rich.table import Table
from rich.text import Text

from csimage.engine.clock import working_seconds
from csimage.engine.parallel import Progress
from csimage.errors import warnings_to

log = logging.getLogger("csimage")
QUIET_SECONDS = 10  # between two lines of progress
FIRST_SECONDS = 2  # The first line comes this soon, if at least LONG_WORK seconds are left.
LONG_WORK = 30
_results: ContextVar[TextIO | None] = ContextVar("results", default=None)


def printable(text: object) -> str:
    """File names may hold control characters, which a terminal would obey."""
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", "?", str(text))


class _Handler(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        print(f"csimage: {printable(record.getMessage())}", file=sys.stderr, flush=True)


@contextlib.contextmanager
def messages_on_stderr() -> Iterator[None]:
    """Ours are printed, and those of libraries whose faults we report ourselves are not."""
    levels = {"csimage": logging.INFO, "matplotlib": logging.ERROR, "waitress": logging.ERROR}
    levels |= dict.fromkeys(
        ("tifffile", "distributed", "imagecodecs", "pydicom", "tornado", "asyncio"), logging.CRITICAL
    )
    with contextlib.ExitStack() as stack:
        for name, level in levels.items():
            logger = logging.getLogger(name)
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(level)
        log.addHandler(handler := _Handler())
        stack.callback(log.removeHandler, handler)
        stack.callback(setattr, log, "propagate", log.propagate)
        log.propagate = False
        stack.enter_context(warnings_to(partial(log.warning, "warning: %s")))
        yield


@contextlib.contextmanager
def results_to(stream: TextIO) -> Iterator[None]:
    """For while `sys.stdout` is something else."""
    token = _results.set(stream)
    try:
        yield
    finally:
        _results.reset(token)


def say(text: str) -> None:
    print(printable(text), file=_results.get(), flush=True)


def before_writing() -> contextlib.AbstractContextManager:
    """For printing results before their files are written, which a reader that leaves early must not prevent."""
    return contextlib.suppress(OSError)


def say_json(report: dict[str, Any]) -> None:
    print(json.dumps(report, allow_nan=False), file=_results.get(), flush=True)


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Rich itself would end the process."""
        raise BrokenPipeError


def say_table(
    headings: Sequence[str], rows: Sequence[Sequence[str]], *, footer: Sequence[str] = (), left: int = 1
) -> None:
    table = Table(
        box=box.SIMPLE_HEAD if not footer else box.SIMPLE, show_footer=bool(footer), show_edge=False, pad_edge=False
    )
    for index, heading in enumerate(headings):
        justify: Any = "left" if index < left else "right"
        table.add_column(Text(heading), Text(footer[index] if footer else ""), justify=justify, overflow="fold")
    for row in rows:
        table.add_row(*(Text(printable(cell)) for cell in row))
    stream = _results.get() or sys.stdout
    _Console(file=stream, width=None if stream.isatty() else 10_000).print(table)


class _ProgressLines:
    """Short runs stay silent. The time left follows from the pace since the last line, or since the work began."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._since: tuple[float, float] | None = None  # a time, and the share that was done then
        self._has_spoken = False

    def __call__(self, share: float) -> None:
        now = working_seconds()
        then, share_then = self._since = self._since or (now, share)
        if not share_then < share < 1:
            return
        left = (now - then) * (1 - share) / (share - share_then)
        is_early_notice = not self._has_spoken and now - then > FIRST_SECONDS and left > LONG_WORK
        if now - then > QUIET_SECONDS or is_early_notice:
            self._since, self._has_spoken = (now, share), True
            amount = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
            log.info("%s: %.0f %%, about %s left", self._label, 100 * share, amount)


@contextlib.contextmanager
def progress_bar(label: str) -> Iterator[Progress]:
    """A bar on a terminal, and elsewhere a line now and then. Both say the time left."""
    if sys.stderr.isatty():
        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("gone,"),
            progress.TimeRemainingColumn(),
            progress.TextColumn("left"),
        )
        with progress.Progress(
            *columns,
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=_results.get() is None and sys.stdout.isatty(),
        ) as bar:
            task = bar.add_task(printable(label), total=1)
            yield lambda share: bar.update(task, completed=share)
        return
    yield _ProgressLines(label)


def show_figures(paths: Sequence[Path]) -> None:
    import matplotlib.pyplot as plt

    if plt.get_backend().lower() == "agg":
        print("csimage: --show found no display to open a window on. Open the PNG instead.", file=sys.stderr)
        return
    for path in paths:
        figure = plt.figure(str(path), figsize=(13, 9))
        axes = figure.add_axes((0, 0, 1, 1))
        axes.imshow(plt.imread(path))
        axes.set_axis_off()
        plt.show()
