"""What runs inside a worker process, and how its prints, warnings and errors get back to the caller."""

from __future__ import annotations

import contextlib
import io
import os
import pickle
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from csimage.engine.blas import serial_blas

_loaded: list[Callable[[Any], Any]] = []


class Reply(NamedTuple):
    result: Any = None
    error: Exception | None = None
    output: str = ""
    error_output: str = ""
    warned: Sequence[tuple[str, type[Warning], str, int]] = ()  # each with its text, category, file and line

    def delivered(self, shown_warnings: dict[Any, Any]) -> Any:
        """Print, warn and raise here as the task did there. `shown_warnings` is Python's record of those given."""
        print(self.output, end="")
        print(self.error_output, end="", file=sys.stderr)
        for warning in self.warned:
            warnings.warn_explicit(*warning, registry=shown_warnings)
        if self.error is not None:
            raise self.error
        return self.result


def recorded(function: Callable[[Any], Any], task: Any) -> Reply:
    output, error_output = io.StringIO(), io.StringIO()
    with (
        contextlib.redirect_stdout(output),
        contextlib.redirect_stderr(error_output),
        warnings.catch_warnings(record=True) as caught,
        serial_blas(),
    ):
        warnings.simplefilter("always")
        try:
            reply = Reply(function(task))
        except Exception as error:
            reply = Reply(error=error)
    warned = [(str(one.message), one.category, one.filename, one.lineno) for one in caught]
    return reply._replace(output=output.getvalue(), error_output=error_output.getvalue(), warned=warned)


def end_with_parent(lifeline: Any) -> None:
    """The parent holds the other end of this pipe, which closes however the parent ends. Ctrl-C is for the parent."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            lifeline.recv_bytes()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def load(function: bytes) -> None:
    """That may run a user's file. The parent has already shown what the file prints."""
    reply = recorded(pickle.loads, function)
    if reply.error is not None:
        raise reply.error
    _loaded[:] = [reply.result]


def call(task: Any) -> Reply:
    return recorded(_loaded[0], task)
