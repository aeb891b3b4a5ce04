"""Opening files with plain errors, and writing them whole or not at all."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import secrets
import threading
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from csimage.errors import InputError

PathLike = str | os.PathLike[str]
_unfinished: set[Path] = set()
_starting = threading.Lock()


def open_input(path: PathLike, hint: str = "") -> BinaryIO:
    try:
        return open(path, "rb")
    except FileNotFoundError:
        raise InputError(f"{path}: no such file. Check the name and the folder.{hint}") from None
    except OSError as error:
        cause = "it is a folder, not a file" if os.path.isdir(path) else error.strerror
        raise InputError(f"{path}: cannot be read: {cause}.") from None


@contextlib.contextmanager
def blaming(name: PathLike, kind: str) -> Iterator[None]:
    """Put the file's name before any error in reading it. Decoders raise nearly every type on a damaged file."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except MemoryError:
        raise
    except Exception as error:
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise InputError(f"{name}: this {kind} is truncated or damaged ({detail}). Copy or save it again.") from error


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {cause}. Choose another place for the output.") from None


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes its name only when it is complete."""
    path = Path(path)
    make_folder(path.parent)
    partial = path.parent / f".csimage-{secrets.token_hex(6)}.part"
    try:
        with _starting:
            _unfinished.add(partial)
            stream = open(partial, "xb")  # noqa: SIM115
        with stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, path)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
        _unfinished.discard(partial)


def discard_unfinished() -> None:
    """For a process that is about to end without unwinding its threads. No file can be started afterwards."""
    _starting.acquire(timeout=0.5)
    for partial in list(_unfinished):
        with contextlib.suppress(OSError):
            partial.unlink()


def write_bytes(path: PathLike, content: bytes) -> None:
    with atomic(path) as stream:
        stream.write(content)


def write_together(files: dict[Path, bytes]) -> None:
    """No file takes its name before all are written; then they do so in order."""
    with contextlib.ExitStack() as stack:
        for path, content in reversed(files.items()):
            stream = stack.enter_context(atomic(path))
            stream.write(content)
            stream.flush()


def identity(path: PathLike) -> tuple[int, int] | None:
    """What all names of one file share, links included; None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


class Inputs:
    """The files that a command reads, and so must never write."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._identities = {identity(path) for path in paths} - {None}

    def protect(self, output: PathLike) -> None:
        if identity(output) in self._identities:
            raise InputError(f"{output} is one of the inputs, and would be overwritten. Choose another output.")


def write_csv(path: PathLike, rows: Sequence[dict[str, Any]]) -> None:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in row.items()} for row in rows)
    write_bytes(path, text.getvalue().encode(errors="replace"))
