"""Which pictures a call names, and which folder each one's results belong in."""

from __future__ import annotations

import contextlib
import glob
import hashlib
import itertools
import json
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from csimage.errors import InputError
from csimage.io.pictures import looks_like_picture, open_picture
from csimage.io.samples import PREFIX
from csimage.pipeline.sensors import Sensor

SUMMARY = "summary.csv"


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
            listed = (sorted(glob.glob(literal) or glob.glob(name)) if is_pattern else []) or [name]
        for picture in listed:
            found.setdefault(_place(picture), picture)
    return list(found.values())


def _place(name: str) -> str:
    return name if name.startswith(PREFIX) else os.path.abspath(name)


def digest(*parts: object) -> str:
    return hashlib.sha256(ascii(parts).encode()).hexdigest()[:16]


def source_of(name: str) -> dict[str, str]:
    """What identifies a picture: where it lies, and what it holds."""
    with open_picture(name) as stream:
        content = hashlib.file_digest(stream, "sha256").hexdigest()[:16] if stream.seekable() else ""  # type: ignore[call-overload]
    return {"place": digest(_place(name)), "content": content}


def earlier_report(folder: Path) -> dict[str, Any] | None:
    with contextlib.suppress(OSError, ValueError):
        report = json.loads((folder / "report.json").read_bytes())
        if isinstance(report, dict) and isinstance(report.get("fingerprint"), dict):
            return report
    return None


class Folders:
    """Hands out DIR/STEM, or DIR/STEM-2 and so on where another picture has it, in this run or from an earlier one."""

    def __init__(self, out: Path) -> None:
        self.out, self._taken = out, {SUMMARY}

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


def sensor_digest(sensor: Sensor) -> str:
    arrays = [array is None or (array.shape, hashlib.sha256(array.tobytes()).hexdigest()) for array in sensor.arrays()]
    return digest(sensor.settings(), arrays)
