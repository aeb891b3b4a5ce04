"""Pictures that another program recovered, matched to ours by name, to be scored as one more solver."""

from __future__ import annotations

import logging
import math
import re
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage.engine.parallel import Progress, no_progress
from csimage.errors import InputError, dimensions, listing, warn, warnings_to
from csimage.io.pictures import split_alpha, to_gray
from csimage.io.samples import PREFIX
from csimage.methods.choosing import unused_name
from csimage.methods.solver import STORED, Solver
from csimage.pipeline.metrics import settled_peak, value_scale
from csimage.pipeline.settings import PictureSettings
from csimage.studies.folders import list_pictures
from csimage.studies.sources import Source

USUAL_PEAKS = (1.0, 255.0, 65535.0)
OFF_SCALE = 2  # Two pictures whose root mean squares differ by this factor are hardly on one scale.
ForEachPicture = Mapping[str, tuple[Solver, ...]]  # by the pictures' names


def _colours(source: Source, reading: PictureSettings) -> np.ndarray:
    pixels = split_alpha(source.read(reading, whole=False).pixels)[0]
    return to_gray(pixels) if reading.gray else pixels


@dataclass(frozen=True)
class StoredPicture:
    """The function of a solver that stands for another program's recovery of one picture."""

    source: Source
    reading: PictureSettings
    gain: float  # which brings it to the original's scale

    def __call__(self) -> np.ndarray:
        return _colours(self.source, self.reading).astype(float) * self.gain

    def as_solver(self, name: str) -> Solver:
        return Solver(name, name, self.source.identity, kind=STORED, code="", function=self, needs_tiles=False)


def packed(solver: Solver) -> Solver:
    """The solver with all that a cluster's worker needs, which for a stored picture is its file's content."""
    if not isinstance(stored := solver.function, StoredPicture):
        return solver
    return replace(solver, function=replace(stored, source=stored.source.packed()))


def _stem(name: str) -> str:
    return Path(name.removeprefix(PREFIX)).stem.casefold()


def _starts(stem: str) -> list[str]:
    """The stem, and then each shorter start of it that ends at a mark such as an underscore."""
    return [stem, *(stem[: mark.start()] for mark in reversed(list(re.finditer(r"[\W_]", stem))))]


def _matched(folder: Path, names: Sequence[str]) -> dict[str, str]:
    """Each picture's file: that of the same stem, or else the one whose name goes on from it, as in house_x4.png."""
    if not folder.is_dir():
        raise InputError(f"--stored {folder}: no such folder. Check its spelling.")
    stems = Counter(map(_stem, names))
    if twins := [name for name in names if stems[_stem(name)] > 1]:
        raise InputError(f"--stored matches by name, and cannot tell {listing(twins)} apart. Rename all but one.")
    candidates = defaultdict(list)
    for file in list_pictures([str(folder)]):
        if owner := next((start for start in _starts(_stem(file)) if start in stems), None):
            candidates[owner].append(file)
    files = {stem: [one for one in some if _stem(one) == stem] or some for stem, some in candidates.items()}
    if missing := [name for name in names if _stem(name) not in files]:
        raise InputError(
            f"{folder} has no recovery of {listing(missing)}. Its file's name must start with the picture's."
        )
    for name in names:
        if len(some := files[_stem(name)]) > 1:
            raise InputError(f"{listing(some)} may each be the recovery of {name}. Keep one in {folder}.")
    return {name: files[_stem(name)][0] for name in names}


def _root_mean_square(pixels: np.ndarray) -> float:
    return math.sqrt(np.mean(np.square(pixels, dtype=float)))


def _gain(file: str, pixels: np.ndarray, original: np.ndarray, peak: float) -> float:
    """Of the factors between the usual peaks and the original's, the one that brings their sizes closest."""
    theirs, ours = _root_mean_square(pixels), _root_mean_square(original)
    if not (theirs and ours):
        return 1.0

    def mismatch(gain: float) -> float:
        return abs(math.log(gain * theirs / ours))

    gain = min([1.0, *(peak / usual for usual in USUAL_PEAKS)], key=mismatch)
    if mismatch(gain) > math.log(OFF_SCALE):
        values = f"{pixels.min():.3g} to {pixels.max():.3g}"
        warn(f"{file} has values from {values}, which fit no usual scale of its original. It is scored as it is.")
        return 1.0
    return gain


def _checked(file: str, picture: str, reading: PictureSettings) -> StoredPicture | None:
    """None if the picture itself cannot be read, which its own task will say."""
    try:
        with warnings_to(lambda _: None):
            given = Source.of_file(picture).read(reading, whole=False)
            peak = settled_peak(given, reading.peak)
    except InputError:
        return None
    original = _colours(Source.of_picture(picture, given), reading)
    source, first_page = Source.of_file(file), replace(reading, page=None)
    pixels = _colours(source, first_page)
    if pixels.shape != original.shape:
        hint = " --gray compares both as grey." if pixels.shape[:2] == original.shape[:2] else ""
        raise InputError(f"{file} is {dimensions(pixels.shape)}, but {picture} is {dimensions(original.shape)}.{hint}")
    gain = _gain(file, pixels, original, value_scale(original, peak)[1])
    return StoredPicture(source, first_page, gain)


def _say_what_was_assumed(folder: Path, found: Mapping[str, StoredPicture]) -> None:
    say = logging.getLogger("csimage").info
    for gain in dict.fromkeys(one.gain for one in found.values() if one.gain != 1):
        files = [Path(one.source.name).name for one in found.values() if one.gain == gain]
        say("In %s, %s is multiplied by %g, to be on the original's scale.", folder, listing(files, most=3), gain)
    longer = [(one.source.name, name) for name, one in found.items() if _stem(one.source.name) != _stem(name)]
    if longer:
        say("Names were matched by their start: %s is taken for the recovery of %s, and so on.", *longer[0])


def folder_for(folder: Path, setting: Mapping[str, Any]) -> Path:
    """Recoveries belong to one setting. So where a sweep varies that, each value has a folder inside, such as 0.25."""
    if not setting:
        return folder
    (key, value), *others = setting.items()
    if others:
        raise InputError(f"With --stored, a sweep can vary one setting, and this varies {listing(list(setting))}.")
    spellings = [f"{value:g}", f"{100 * value:g}", f"{100 * value:g}%"] if key == "rate" else [str(value).lower()]
    inside = next((folder / one for one in spellings if (folder / one).is_dir()), None)
    if inside is None:
        raise InputError(f"Stored recoveries belong to one {key}. Put those for {value} in {folder / spellings[0]}.")
    return inside


def stored_solvers(
    folders: Sequence[str],
    pictures: Sequence[str],
    solvers: Sequence[Solver],
    reading: PictureSettings,
    setting: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
) -> ForEachPicture:
    """Every file is read and checked, so that a bad one is refused before any work. `setting` is as in `folder_for`."""
    taken = [solver.shown_name for solver in solvers] + [solver.name for solver in solvers]
    stored: dict[str, tuple[Solver, ...]] = dict.fromkeys(pictures, ())
    for number, folder in enumerate(map(Path, folders)):
        taken.append(name := unused_name(folder.resolve().name or "stored", taken))
        inside = folder_for(folder, setting or {})
        found = {}
        for done, (picture, file) in enumerate(_matched(inside, pictures).items(), 1):
            if (checked := _checked(file, picture, reading)) is not None:
                found[picture] = checked
            progress((number + done / len(pictures)) / len(folders))
        _say_what_was_assumed(inside, found)
        for picture, one in found.items():
            stored[picture] += (one.as_solver(name),)
    return stored


def stored_files(*some: ForEachPicture) -> dict[str, str]:
    """The digest of each."""
    pictures = (solver.function for stored in some for solvers in stored.values() for solver in solvers)
    return {one.source.name: one.source.identity for one in pictures if isinstance(one, StoredPicture)}
