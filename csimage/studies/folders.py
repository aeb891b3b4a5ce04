"""Which pictures a call names, which folder each one's results belong in, and where earlier files go."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import itertools
import json
import logging
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from csimage.errors import InputError, why_not_written
from csimage.io.files import make_folder
from csimage.io.pictures import looks_like_picture, open_picture
from csimage.io.samples import PREFIX

SUMMARY, SUMMARY_TEX, REPORT = "summary.csv", "summary.tex", "report.json"
GALLERY = "gallery"  # the stem of its files


def list_pictures(names: Sequence[str]) -> list[str]:
    """A folder stands for the pictures directly in it. Patterns are expanded here for shells that do not."""
    found: dict[str, str] = {}
    for name in names:
        if os.path.isdir(name):
            try:
                paths = [path for path in sorted(Path(name).iterdir()) if not path.name.startswith(".")]
            except OSError as error:
                raise InputError(f"{name}: the folder cannot be read: {error.strerror}.") from None
            listed = [str(path) for path in paths if path.is_file() and looks_like_picture(path)]
            if not listed:
                raise InputError(f"{name}: this folder holds no pictures. Folders inside it are not searched.")
        elif name.endswith(("/", os.sep)):
            raise InputError(f"{name}: no such folder. Check its spelling.")
        else:
            is_pattern = not os.path.lexists(name) and ("*" in name or "?" in name)
            literal = name.replace("[", "[[]")  # Brackets are more often part of a name than of a pattern.
            matches = sorted(glob.glob(literal) or glob.glob(name)) if is_pattern else []
            listed = matches or [name]
        for picture in listed:
            found.setdefault(_place(picture), picture)
    return list(found.values())


def _place(name: str) -> str:
    return name if name.startswith(PREFIX) else os.path.abspath(name)


def content_digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:16]


def digest(*parts: object) -> str:
    return content_digest(ascii(parts).encode())


def file_digest(path: Path) -> str | None:
    """Of a file that we may have written; None if it is not there."""
    try:
        return content_digest(path.read_bytes())
    except OSError:
        return None


def source_of(name: str) -> dict[str, str]:
    """What identifies a picture: where it lies, and what it holds."""
    with open_picture(name) as stream:
        content = hashlib.file_digest(stream, "sha256").hexdigest()[:16] if stream.seekable() else ""  # type: ignore[call-overload]
    return {"place": digest(_place(name)), "content": content}


def earlier_report(folder: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        report = json.loads((folder / REPORT).read_bytes())
        if isinstance(report, dict) and isinstance(report.get("fingerprint"), dict):
            return report
    return None


class Folders:
    """Hands out DIR/STEM, or DIR/STEM-2 and so on where another picture has it, in this run or from an earlier one."""

    def __init__(self, out: Path) -> None:
        self.out, self._taken = out, {SUMMARY, SUMMARY_TEX, f"{GALLERY}.png"}

    def claim(self, name: str, source: dict[str, str]) -> Path:
        stem = Path(name.removeprefix(PREFIX)).stem.strip(". ") or "picture"
        for number in itertools.count(1):
            folder = self.out / (stem if number == 1 else f"{stem}-{number}")
            report = earlier_report(folder)
            ours = report is None or any(report["fingerprint"].get(key) == value for key, value in source.items())
            if ours and folder.name.casefold() not in self._taken and not os.path.isfile(folder):
                break
        self._taken.add(folder.name.casefold())
        return folder


class Earlier:
    """OUT/earlier/NAME-1, or the next number: the place for files that a run would otherwise overwrite."""

    def __init__(self, out: Path, name: str) -> None:
        self._places = (out / "earlier" / f"{name}-{number}" for number in itertools.count(1))
        self._place: Path | None = None

    def move(self, folder: Path, names: Iterable[str]) -> None:
        """Those of these files that exist. The first time, it says so."""
        present = [name for name in names if os.path.isfile(folder / name)]
        if not present:
            return
        if self._place is None:
            self._place = next(place for place in self._places if not os.path.lexists(place))
            said = "%s held files that are not this run's, such as %s. They are now in %s."
            logging.getLogger("csimage").info(said, folder, present[0], self._place)
        for name in present:
            make_folder((self._place / name).parent)
            try:
                (folder / name).rename(self._place / name)
            except OSError as error:
                cause = why_not_written(error, folder / name)
                raise InputError(f"Cannot move {folder / name} out of the way: {cause}.") from error


def report_bytes(report: dict[str, Any]) -> bytes:
    return json.dumps(report, indent=2, allow_nan=False).encode() + b"\n"
