"""The command line. Each command is a module with `run(args) -> exit status`, imported when it is called for."""

from __future__ import annotations

import atexit
import codecs
import contextlib
import ctypes
import errno
import gc
import importlib
import io
import os
import signal
import sys
import threading
from argparse import Namespace
from collections.abc import Sequence

from csimage.cli.arguments import parse
from csimage.engine.processes import shared_workers, stop_workers
from csimage.errors import InputError
from csimage.io.files import discard_unfinished

INTERRUPTED = 130

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8  # glibc's numbers for the parameters of `mallopt`
_MALLOC = {
    # Else each thread has a heap that keeps what it frees, which adds a third to the peak on a large picture.
    _M_ARENA_MAX: 1,
    # glibc raises these two by itself, up to these values. Until then, each strip pays for its pages anew.
    _M_MMAP_THRESHOLD: 32 << 20,
    _M_TRIM_THRESHOLD: 64 << 20,
}

_SPELLED = {
    "α": "alpha",
    "β": "beta",
    "Φ": "Phi",
    "Ψ": "Psi",
    "ℓ": "l",
    "×": "x",
    "−": "-",
    "–": "-",
    "≤": "<=",
    "‖": "|",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For a console or a pipe whose encoding lacks a symbol, as cp1252 lacks α."""
    assert isinstance(error, UnicodeEncodeError)
    return "".join(_SPELLED.get(c) or ascii(c)[1:-1] for c in error.object[error.start : error.end]), error.end


codecs.register_error("csimage.spell_out", _spell_out)


def main(argv: Sequence[str] | None = None) -> int:
    """With `argv` we are called from another program, and leave its process as it was."""
    if argv is None:
        _own_the_process()
    with contextlib.ExitStack() as stack:
        for stream in (sys.stdout, sys.stderr):
            if isinstance(stream, io.TextIOWrapper):
                stack.callback(stream.reconfigure, errors=stream.errors)
                stream.reconfigure(errors="csimage.spell_out")
        return _run(sys.argv[1:] if argv is None else list(argv), owns_process=argv is None)


def _run(argv: list[str], *, owns_process: bool) -> int:
    try:
        return _run_interruptibly(parse(argv), owns_process)
    except InputError as error:
        print(f"csimage: {error}", file=sys.stderr)
    except MemoryError:
        print("csimage: out of memory. Use a smaller picture or tile, or fewer solvers at a time.", file=sys.stderr)
    except OSError as error:
        if not _has_reader_left(error):
            raise
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    return 2


def _has_reader_left(error: OSError) -> bool:
    """A reader such as `head` does, when it has seen enough. Windows reports that as an invalid argument."""
    is_invalid_write = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or is_invalid_write


def _own_the_process() -> None:
    gc.set_threshold(100_000)  # Imports make many objects and little garbage.
    atexit.register(gc.freeze)  # Searching Numba's and matplotlib's objects for it would delay every exit.
    if sys.platform == "linux":
        with contextlib.suppress(AttributeError, OSError):
            for parameter, value in _MALLOC.items():
                ctypes.CDLL(None).mallopt(parameter, value)


def _run_command(args: Namespace, owns_process: bool) -> int:
    try:
        # Every command needs Numba. Deep in a chain of imports, its start-up may keep crossing the end of a
        # block of CPython's stack, and each crossing maps and unmaps memory.
        importlib.import_module("csimage.engine.compiled")
        from csimage.cli import console, own_code

        has_own_code = any(".py:" in str(getattr(args, flag, "")) for flag in ("solver", "signal", "metric"))
        containment = own_code.contained(owns_process=owns_process) if has_own_code else contextlib.nullcontext()
        with console.messages_on_stderr(), containment, shared_workers():
            return importlib.import_module(f"csimage.cli.{args.command}").run(args)
    except (InputError, MemoryError, BrokenPipeError):
        raise
    except Exception:
        from csimage.cli.installation import check_numba

        check_numba()
        raise


def _run_interruptibly(args: Namespace, owns_process: bool) -> int:
    """Kernels and decoders cannot be interrupted, so they run in a thread while this one listens for Ctrl-C."""
    outcome: list[int | BaseException] = []

    def work() -> None:
        try:
            outcome.append(_run_command(args, owns_process))
        except BaseException as error:
            outcome.append(error)

    thread = threading.Thread(target=work, daemon=True)
    with contextlib.ExitStack() as stack:
        # The compiler recurses deeper than some systems' threads allow by default.
        stack.callback(threading.stack_size, threading.stack_size(16 << 20))
        if threading.current_thread() is threading.main_thread():
            stack.callback(signal.signal, signal.SIGTERM, signal.signal(signal.SIGTERM, signal.default_int_handler))
        try:
            thread.start()
            while thread.is_alive():
                thread.join(0.1)
            if isinstance(outcome[0], BaseException):
                raise outcome[0]
            if args.figures and args.show:
                from csimage.cli.console import show_figures

                show_figures(args.figures)  # Windows belong to the main thread.
        except KeyboardInterrupt:
            discard_unfinished()
            with contextlib.suppress(KeyboardInterrupt):  # After a second Ctrl-C they end when we do.
                stop_workers()
            show_cursor = "\x1b[?25h\n" if sys.stderr.isatty() else ""
            os.write(2, f"{show_cursor}csimage: stopped.\n".encode())
            os._exit(0 if args.command == "lab" else INTERRUPTED)
    return outcome[0]
