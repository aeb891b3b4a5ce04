"""Finding each picture's file among another program's recoveries."""

from __future__ import annotations

import contextlib
import glob
import math
import os
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from csimage.errors import InputError, listing
from csimage.io.samples import PREFIX
from csimage.studies.folders import list_pictures


def stem_of(name: str) -> str:
    return Path(name.removeprefix(PREFIX)).stem.casefold()


def _starts(stem: str) -> list[str]:
    """The stem, and then each shorter start of it that ends at a mark such as an underscore."""
    return [stem, *(stem[: mark.start()] for mark in reversed(list(re.finditer(r"[\W_]", stem))))]


def _is_pattern(place: Path) -> bool:
    return not place.exists() and any(mark in place.name for mark in "*?")


def method_name(place: Path) -> str:
    """That of the folder, with the words of any pattern."""
    if _is_pattern(place):
        words = re.findall(r"[^\W_]+", re.sub(r"\.\w+$", "", place.name))
        return "-".join([place.parent.resolve().name or "stored", *words])
    return place.resolve().name or "stored"


def _number_in(name: str) -> float | None:
    with contextlib.suppress(ValueError):
        return float(name.removesuffix("%"))
    return None


def place_for(place: Path, setting: Mapping[str, Any]) -> Path:
    """Recoveries belong to one setting. So where a sweep varies that, each value has a folder inside, such as 0.25."""
    if not setting:
        return place
    if _is_pattern(place):
        return place_for(place.parent, setting) / place.name
    (key, value), *others = setting.items()
    if others:
        raise InputError(f"With --stored, a sweep can vary one setting, and this varies {listing(list(setting))}.")
    usual = place / (f"{value:g}" if isinstance(value, float) else str(value).lower())
    if usual.is_dir():
        return usual
    numbers = {path: _number_in(path.name) for path in sorted(place.glob("*")) if path.is_dir()}
    meanings = [value, 100 * value] if key == "rate" else [value] if isinstance(value, int | float) else []
    for meaning in meanings:
        for path, number in numbers.items():
            is_share = meaning == value and path.name.endswith("%")
            if number is not None and math.isclose(number, meaning) and not is_share:
                return path
    raise InputError(f"Stored recoveries belong to one {key}. Put those for {value} in {usual}.")


def _files_in(place: Path) -> list[str]:
    if _is_pattern(place):
        if not (files := sorted(glob.glob(os.path.join(glob.escape(str(place.parent)), place.name)))):
            raise InputError(f"--stored {place}: no file matches. Check its spelling.")
        return files
    if not place.is_dir():
        raise InputError(f"--stored {place}: no such folder. Check its spelling.")
    return list_pictures([str(place)])


def _owners(files: Sequence[str], keys: Mapping[str, str]) -> dict[str, list[str]]:
    """For each picture, the files whose names start with its key. The longest key wins a file."""
    found = defaultdict(list)
    for file in files:
        key = next((start for start in _starts(stem_of(file)) if start in keys), None)
        if key and os.path.abspath(file) != os.path.abspath(keys[key]):  # No picture is its own recovery.
            found[keys[key]].append(file)
    return found


def _without_shared_ending(keys: Mapping[str, str]) -> dict[str, str]:
    """Originals are often marked alike, as in coin_HR. A number is no such mark."""
    parts = {name: re.fullmatch(r"(.+)([\W_][^\W\d_]{2,})", key) for key, name in keys.items()}
    if len({found and found[2] for found in parts.values()}) > 1:
        return {}
    return {found[1]: name for name, found in parts.items() if found}


def candidates(place: Path, names: Sequence[str]) -> dict[str, list[str]]:
    """For each picture: the files of the same stem, and those whose names go on from it, as in house_x4.png."""
    stems = Counter(map(stem_of, names))
    files = _files_in(place)
    if twins := [name for name in names if stems[stem_of(name)] > 1]:
        raise InputError(f"--stored matches by name, and cannot tell {listing(twins)} apart. Rename all but one.")
    keys = {stem_of(name): name for name in names}
    found = _owners(files, keys) or _owners(files, _without_shared_ending(keys))
    if missing := [name for name in names if name not in found]:
        raise InputError(
            f"{place} has no recovery of {listing(missing)}. Its file's name must start with the picture's."
        )
    return {name: found[name] for name in names}
