"""Keeping what a user's code prints and warns of out of the way of the results."""

from __future__ import annotations

import collections
import contextlib
import os
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from csimage.cli.console import log, results_to
from csimage.errors import counted


@contextlib.contextmanager
def _prints_on_stderr(*, owns_process: bool) -> Iterator[None]:
    """In a process of our own, that goes for compiled code too, whose buffers are written only at the end."""
    results = sys.stdout
    if results.isatty():  # No program reads it.
        yield
        return
    if owns_process:
        results.flush()
        duplicate = os.dup(results.fileno())
        os.dup2(sys.stderr.fileno(), results.fileno())
        results = open(duplicate, "w", encoding=results.encoding, errors=results.errors)  # noqa: SIM115
    with results_to(results), contextlib.redirect_stdout(sys.stderr):
        yield


@contextlib.contextmanager
def _warnings_counted() -> Iterator[None]:
    """Each is told once, at the end. Warnings from one line are the same, whatever numbers they hold."""
    seen: list[tuple[str, str]] = []  # where each came from, and its text

    def note(message: Any, category: type[Warning], filename: str, lineno: int, *_: Any) -> None:
        seen.append((f"{category.__name__} at line {lineno} of {Path(filename).name}", str(message)))

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("always", append=True)
            warnings.showwarning = note  # type: ignore[assignment]
            yield
    finally:
        first_texts = dict(reversed(seen))
        for place, count in collections.Counter(place for place, _ in seen).items():
            log.warning("warning: %s, %s: %s", place, counted(count, "time"), " ".join(first_texts[place].split()))


@contextlib.contextmanager
def contained(*, owns_process: bool) -> Iterator[None]:
    with _prints_on_stderr(owns_process=owns_process), _warnings_counted():
        yield
