"""Pictures that another program recovered, to be scored as one more solver."""

from __future__ import annotations

import logging
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from csimage.engine.parallel import Progress, no_progress
from csimage.errors import InputError, dimensions, listing, warnings_to
from csimage.io.pictures import as_picture, split_alpha
from csimage.methods.choosing import unused_name
from csimage.methods.solver import STORED, Solver
from csimage.pipeline.metrics import settled_peak, value_scale
from csimage.pipeline.reading import as_asked
from csimage.pipeline.settings import PictureSettings
from csimage.studies.sources import Source
from csimage.studies.stored_matching import candidates, method_name, place_for, stem_of
from csimage.studies.stored_scale import Scale, scale_and_doubt

ForEachPicture = Mapping[str, tuple[Solver, ...]]  # by the pictures' names


def _colours(source: Source, reading: PictureSettings) -> np.ndarray:
    return split_alpha(as_asked(source.read(reading, whole=False), reading).pixels)[0]


@dataclass(frozen=True)
class StoredPicture:
    """The function of a solver that stands for another program's recovery of one picture."""

    source: Source
    reading: PictureSettings
    scale: Scale  # which brings it to the original's
    doubt: str  # why its score may mislead, if it may

    def __call__(self) -> np.ndarray:
        return _colours(self.source, self.reading).astype(float) * self.scale.gain + self.scale.offset

    def as_solver(self, name: str, label: str | None = None) -> Solver:
        tags: dict[str, Any] = {"kind": STORED, "code": "", "needs_tiles": False, "doubt": self.doubt}
        return Solver(name, name, self.source.identity, label=label, function=self, **tags)


def packed(solver: Solver) -> Solver:
    """The solver with all that a cluster's worker needs, which for a stored picture is its file's content."""
    if not isinstance(stored := solver.function, StoredPicture):
        return solver
    return replace(solver, function=replace(stored, source=stored.source.packed()))


def _one_of(sources: Sequence[Source], picture: Source, original: np.ndarray, reading: PictureSettings) -> Source:
    """Copies of the original are passed over, and then the file of the same stem is preferred."""
    if len(sources) == 1:
        return sources[0]
    others = [one for one in sources if not np.array_equal(_colours(one, reading), original)] or sources
    found = [one for one in others if stem_of(one.name) == stem_of(picture.name)] or others
    if len(found) > 1:
        names = listing([one.name for one in found])
        raise InputError(
            f"{names} may each be the recovery of {picture.name}. Keep one in the folder, or pick one method with a "
            "quoted pattern, as in --stored 'results/*_net.png'."
        )
    return found[0]


def _checked(sources: Sequence[Source], picture: Source, reading: PictureSettings) -> StoredPicture | None:
    """None if the picture itself cannot be read, which its own task will say."""
    try:
        with warnings_to(lambda _: None):
            given = as_asked(picture.read(reading, whole=False), reading)
            peak = settled_peak(given, reading.peak)
    except InputError:
        return None
    original = split_alpha(given.pixels)[0]
    first_page = replace(reading, page=None, peak=None)
    source = _one_of(sources, picture, original, first_page)
    pixels = _colours(source, first_page)
    if np.atleast_3d(pixels).shape != np.atleast_3d(original).shape:
        has_size = pixels.shape[:2] == original.shape[:2]
        advice = "--gray or --luma compares both as grey" if has_size else "Crop the originals as that program did"
        sizes = f"{source.name} is {dimensions(pixels.shape)}, but {picture.name} is {dimensions(original.shape)}"
        raise InputError(f"{sizes}. {advice}.")
    if np.array_equal(pixels, original):
        return StoredPicture(source, first_page, Scale(), "It equals the original, and may be a copy of that.")
    return StoredPicture(source, first_page, *scale_and_doubt(pixels, original, value_scale(original, peak)[1]))


def _say_what_was_assumed(place: object, found: Mapping[str, StoredPicture]) -> None:
    say = logging.getLogger("csimage").info
    for scale in dict.fromkeys(one.scale for one in found.values() if one.scale != Scale()):
        files = listing([Path(one.source.name).name for one in found.values() if one.scale == scale], most=3)
        change = "taken to run from −1 to 1" if scale.offset else f"multiplied by {scale.gain:g}"
        say("In %s, %s is %s, to be on the original's scale.", place, files, change)
    longer = [(one.source.name, name) for name, one in found.items() if stem_of(one.source.name) != stem_of(name)]
    if longer:
        say("Names were matched by their start: %s is taken for the recovery of %s, and so on.", *longer[0])


def _names_of(solvers: Sequence[Solver]) -> list[str]:
    return [name for solver in solvers for name in (solver.name, solver.shown_name)]


def stored_solvers(
    places: Sequence[Any],
    pictures: Sequence[Source],
    solvers: Sequence[Solver],
    reading: PictureSettings,
    *,
    labels: Sequence[str] = (),
    setting: Mapping[str, Any] | None = None,
    progress: Progress = no_progress,
) -> ForEachPicture:
    """From folders or patterns. Every file is read and checked, so that a bad one is refused before any work.

    `setting` is as in `place_for`.
    """
    taken, names = _names_of(solvers), [picture.name for picture in pictures]
    stored: dict[str, tuple[Solver, ...]] = dict.fromkeys(names, ())
    for number, place in enumerate(map(Path, places)):
        taken.append(name := unused_name(method_name(place), taken))
        inside = place_for(place, setting or {})
        files, found = candidates(inside, names), {}
        for done, picture in enumerate(pictures, 1):
            if checked := _checked([Source.of_file(file) for file in files[picture.name]], picture, reading):
                found[picture.name] = checked
                stored[picture.name] += (checked.as_solver(name, labels[number] if labels else None),)
            progress((number + done / len(pictures)) / len(places))
        _say_what_was_assumed(inside, found)
    return stored


def stored_places(given: Any) -> list[Any]:
    """From one folder or pattern, or several."""
    places = [] if given is None else [given] if isinstance(given, str | os.PathLike) else given
    if not isinstance(places, list | tuple) or not all(isinstance(one, str | os.PathLike) for one in places):
        raise InputError("stored is a folder or a list of folders; in compare also a dict from names to recoveries.")
    return list(places)


def given_solvers(
    recoveries: Mapping[str, Any],
    picture: Source,
    solvers: Sequence[Solver],
    reading: PictureSettings,
    labels: Sequence[str],
) -> Iterable[Solver]:
    """From the recoveries of one picture, as arrays or files, by their methods' names."""
    taken = _names_of(solvers)
    for number, (given, recovery) in enumerate(recoveries.items()):
        taken.append(name := unused_name(str(given), taken))
        checked = _checked([Source.of_picture(name, as_picture(recovery))], picture, reading)
        assert checked is not None  # The picture has been read.
        yield checked.as_solver(name, labels[number] if labels else None)


def stored_files(*some: ForEachPicture) -> dict[str, str]:
    """The digest of each."""
    pictures = (solver.function for stored in some for solvers in stored.values() for solver in solvers)
    return {one.source.name: one.source.identity for one in pictures if isinstance(one, StoredPicture)}
