"""Recovering every slice of a volume. Each is a task, and is kept on the disk until all are done."""

from __future__ import annotations

import contextlib
import io
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csimage import __version__
from csimage.engine.parallel import Progress
from csimage.errors import InputError, warnings_to
from csimage.instruments.table import OpenData
from csimage.io.files import write_bytes
from csimage.io.labelled import Labelled, loaded
from csimage.measurements import read_instrument, with_peak
from csimage.methods.solver import Solver
from csimage.pipeline.options import Options
from csimage.pipeline.recovering import recover
from csimage.studies.folders import digest
from csimage.studies.runner import Outcome, Store, Task, say_resumed


class Slice(NamedTuple):
    image: np.ndarray
    about: dict[str, Any]  # the other fields of its Recovery


@dataclass(frozen=True)
class Volume:
    """An open file of several slices, and all that decides their pictures."""

    source: OpenData
    basis: Any
    solver: Solver | None
    options: Options
    snr: float | None
    peak: float | None


@dataclass(frozen=True)
class SliceTask(Task):
    number: int
    volume: Volume
    data: Labelled | None = field(default=None, repr=False)  # the slice itself, for a worker without the file

    def run(self, progress: Progress) -> Outcome:
        volume, source = self.volume, self.volume.source
        try:
            with warnings_to(lambda _: None):  # They come back with the result.
                data = self.data or loaded(source.data, self.number)
                m = with_peak(read_instrument(source.instrument, data, source.setup, volume.basis), volume.peak)
                del data
                found = recover(m, solver=volume.solver, snr=volume.snr, progress=progress, **asdict(volume.options))
        except (OSError, np.linalg.LinAlgError) as error:
            return self.failure(str(error))
        names = ("solver", "seconds", "noise", "held_out_error", "offset", "notes", "warnings")
        return Outcome(Slice(found.image, {name: getattr(found, name) for name in names}))

    def for_cluster(self) -> SliceTask:
        """A slice that cannot be read travels empty, and fails on arrival."""
        source = self.volume.source
        try:
            data = loaded(source.data, self.number)
        except (OSError, InputError):
            data = Labelled(np.zeros((0, 0)))
        return SliceTask(self.number, replace(self.volume, source=source._replace(data=data)), data)


class FinishedSlices(Store[SliceTask]):
    """A folder beside the output, with a file for each slice that is done, named by the input and the settings."""

    def __init__(self, output: Path, *identity: object, resume: bool) -> None:
        self.folder = output.with_name(f"{output.name}.slices")
        self._key = digest(__version__, *identity)
        self._resume = resume

    def _path(self, task: SliceTask) -> Path:
        return self.folder / f"{self._key}-{task.number}.npz"

    def finished(self, tasks: Sequence[SliceTask]) -> dict[int, Outcome]:
        if not self._resume:
            return {}
        found = {}
        for place, task in enumerate(tasks):
            with contextlib.suppress(Exception), np.load(self._path(task)) as file:  # A damaged one is done again.
                found[place] = Outcome(Slice(file["image"], json.loads(file["about"].tobytes())))
        say_resumed(len(found), len(tasks), "slices")
        return found

    def keep(self, task: SliceTask, outcome: Outcome) -> Outcome:
        image, about = outcome.result
        stream = io.BytesIO()
        np.savez(stream, image=image, about=np.frombuffer(json.dumps(about).encode(), np.uint8))
        write_bytes(self._path(task), stream.getvalue())
        return outcome

    def remove(self) -> None:
        """Those of another run stay."""
        with contextlib.suppress(OSError):
            for path in self.folder.glob(f"{self._key}-*.npz"):
                path.unlink()
            self.folder.rmdir()


def stacked(slices: Sequence[Slice | None]) -> np.ndarray:
    """With NaN for those that failed."""
    blank = np.full_like(next(one.image for one in slices if one is not None), np.nan)
    return np.stack([blank if one is None else one.image for one in slices])
