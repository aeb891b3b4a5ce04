"""Opening files with plain errors, and writing them whole or not at all."""

from __future__ import annotations

import contextlib
import csv
import io
import os
import re
import secrets
import shutil
import struct
import threading
import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, BinaryIO

from csimage.engine.cache_folder import is_writable
from csimage.errors import InputError, why_not_written

PathLike = str | os.PathLike[str]
_unfinished: dict[Path, BinaryIO] = {}
_UNSUPPORTED = re.compile(
    r"unsupported|not (yet )?(supported|implemented)|cannot handle|requires the|is not a known", re.I
)
_OUT_OF_MEMORY = re.compile(
    r"(cannot|can't|unable to|failed to) allocate|allocation failed|out of memory|too big", re.I
)
# What decoders raise on bytes that make no sense. Codecs' own errors are RuntimeErrors.
_DAMAGE = (OSError, EOFError, ValueError, SyntaxError, RuntimeError, struct.error, zlib.error, zipfile.BadZipFile)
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
    """Put the file's name before any error in reading it, and say whose fault it is."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{name}: {error}") from error
    except Exception as error:
        raise InputError(f"{name}: {_diagnosis(error, kind)}") from error


def _diagnosis(error: Exception, kind: str) -> str:
    detail = " ".join(str(error).split())[:120] or type(error).__name__
    if isinstance(error, MemoryError) or _OUT_OF_MEMORY.search(str(error)):
        return f"this {kind} is too large for the memory that is free. Use a smaller part of it."
    if isinstance(error, NotImplementedError | ImportError) or _UNSUPPORTED.search(str(error)):
        return f"this kind of {kind} is unsupported ({detail}). Save it in another format, or with other settings."
    if isinstance(error, _DAMAGE):
        return f"this {kind} is truncated or damaged ({detail}). Copy or save it again."
    return (
        f"csimage failed to read this {kind} ({type(error).__name__}: {detail}). If other programs open it, that is a "
        "fault of csimage or of a library that it uses: please report it."
    )


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError | NotADirectoryError) else error.strerror
        raise InputError(f"Cannot make the folder {folder}: {cause}. Choose another place for the output.") from None


def check_writable(path: PathLike) -> None:
    """Refuse, before the work, an output that could not be written after it."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError(f"Cannot write {path}: it is a folder or a device, not a file. Choose another name.")
    folder = next(parent for parent in target.parents if os.path.exists(parent))
    if not folder.is_dir():
        raise InputError(
            f"Cannot make the folder {Path(path).parent}: a file is in the way. Choose another place for the output."
        )
    if not is_writable(folder):
        raise InputError(f"Cannot write {path}: {folder} does not allow it. Choose another place for the output.")


@contextlib.contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """A file that takes its name only when it is complete. A rewritten one keeps its permissions and symlinks."""
    make_folder(Path(path).parent)
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        check_writable(path)
    partial = target.parent / f".csimage-{secrets.token_hex(6)}.part"
    try:
        with _starting:
            stream = _unfinished[partial] = open(partial, "xb")  # noqa: SIM115
        with stream:
            with contextlib.suppress(OSError):  # There is no such file yet, or its file system has no permissions.
                shutil.copymode(target, partial)
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        os.replace(partial, target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {why_not_written(error, target)}.") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()
        _unfinished.pop(partial, None)


def discard_unfinished() -> None:
    """For a process that is about to end without unwinding its threads. No file can be started afterwards."""
    _starting.acquire(timeout=0.5)
    for partial, stream in list(_unfinished.items()):
        with contextlib.suppress(OSError, ValueError):
            stream.close()  # Windows removes no open file.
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


def identity(path: PathLike) -> tuple[int, int] | str | None:
    """What all names of one file share, links included; None if there is no such file."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    # Some file systems on Windows give every file the number 0.
    return (status.st_dev, status.st_ino) if status.st_ino else os.path.normcase(os.path.realpath(path))


class Inputs:
    """The files that a command reads, and so must never write."""

    def __init__(self, paths: Iterable[PathLike]) -> None:
        self._identities = {identity(path) for path in paths} - {None}

    def __contains__(self, path: PathLike) -> bool:
        return identity(path) in self._identities

    def protect(self, output: PathLike) -> None:
        if output in self:
            raise InputError(f"{output} is one of the inputs, and would be overwritten. Choose another output.")


def write_csv(path: PathLike, rows: Sequence[dict[str, Any]]) -> None:
    write_bytes(path, csv_bytes(rows))


def csv_bytes(rows: Sequence[dict[str, Any]]) -> bytes:
    """Text that a spreadsheet would run as a formula gets an apostrophe in front."""

    def cell(value: Any) -> Any:
        return f"'{value}" if isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r")) else value

    text = io.StringIO()
    writer = csv.DictWriter(text, list(dict.fromkeys(key for row in rows for key in row)))
    writer.writeheader()
    writer.writerows({key: cell(value) for key, value in row.items()} for row in rows)
    content = text.getvalue()
    # Without a byte-order mark Excel misreads α. With one, plain readers misread the first heading: so only if needed.
    return content.encode("utf-8" if content.isascii() else "utf-8-sig", errors="replace")
