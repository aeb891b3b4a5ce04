"""Recovering every slice of a volume. Each is a task, and is kept on the disk until all are done."""

from __future__ import annotations

import contextlib
import io
import json
import logging
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from csimage import __version__
from csimage.engine.cluster import Cluster
from csimage.engine.parallel import Progress, in_threads
from csimage.errors import InputError, warnings_to
from csimage.instruments.table import OpenData
from csimage.io.files import write_bytes
from csimage.io.labelled import Labelled, loaded
from csimage.measurements import read_instrument
from csimage.pipeline.options import Options
from csimage.pipeline.recovering import recover
from csimage.pipeline.solver_table import Solver
from csimage.studies.folders import digest


class Slice(NamedTuple):
    number: int
    image: np.ndarray | None = None
    about: dict[str, Any] | None = None  # the other fields of its Recovery
    error: str | None = None


@dataclass(frozen=True)
class Volume:
    """An open file of several slices, and all that decides their pictures."""

    source: OpenData
    basis: Any
    solver: Solver | None
    options: Options
    snr: float | None


@dataclass(frozen=True)
class _Task:
    number: int
    volume: Volume
    data: Labelled | None = field(default=None, repr=False)  # the slice itself, for a worker without the file

    def packed(self) -> _Task:
        """For a cluster. A slice that cannot be read travels empty, and fails there."""
        source = self.volume.source
        try:
            data = loaded(source.data, self.number)
        except (OSError, InputError):
            data = Labelled(np.zeros((0, 0)))
        return _Task(self.number, replace(self.volume, source=source._replace(data=data)), data)


def _recover_slice(task: _Task) -> Slice:
    volume, source = task.volume, task.volume.source
    try:
        with warnings_to(lambda _: None):  # They come back with the result.
            data = task.data or loaded(source.data, task.number)
            m = read_instrument(source.instrument, data, source.setup, volume.basis)
            del data
            found = recover(m, solver=volume.solver, snr=volume.snr, **asdict(volume.options))
    except (InputError, OSError, MemoryError, np.linalg.LinAlgError) as error:
        return Slice(task.number, error=str(error) or "out of memory.")
    names = ("solver", "seconds", "noise", "held_out_error", "offset", "notes", "warnings")
    return Slice(task.number, found.image, {name: getattr(found, name) for name in names})


class FinishedSlices:
    """A folder beside the output, with a file for each slice that is done, named by the input and the settings."""

    def __init__(self, output: Path, *identity: object) -> None:
        self.folder, self._key = output.with_name(f"{output.name}.slices"), digest(__version__, *identity)

    def _path(self, number: int) -> Path:
        return self.folder / f"{self._key}-{number}.npz"

    def get(self, number: int) -> Slice | None:
        with contextlib.suppress(Exception), np.load(self._path(number)) as file:  # A damaged one is done again.
            return Slice(number, file["image"], json.loads(file["about"].tobytes()))
        return None

    def keep(self, done: Slice) -> None:
        stream, about = io.BytesIO(), np.frombuffer(json.dumps(done.about).encode(), np.uint8)
        np.savez(stream, image=np.asarray(done.image), about=about)
        write_bytes(self._path(done.number), stream.getvalue())

    def remove(self) -> None:
        """Those of another run stay."""
        with contextlib.suppress(OSError):
            for path in self.folder.glob(f"{self._key}-*.npz"):
                path.unlink()
            self.folder.rmdir()


def recover_slices(
    volume: Volume, finished: FinishedSlices, *, resume: bool, cluster: Cluster | None, progress: Progress
) -> list[Slice]:
    """In order. A slice that fails has its error in place of a picture."""
    count, jobs = volume.source.data.slices, volume.options.jobs
    done = {number: one for number in range(count) if resume and (one := finished.get(number))}
    if resume:
        said = "Resuming" if done else "Starting afresh"
        logging.getLogger("csimage").info("%s: %d of %d slices are finished.", said, len(done), count)
    volume = replace(volume, options=replace(volume.options, jobs=(jobs or 1) if cluster else 1))
    tasks = [_Task(number, volume) for number in range(count) if number not in done]
    results = (
        cluster.map(_recover_slice, map(_Task.packed, tasks)) if cluster else in_threads(_recover_slice, tasks, jobs)
    )
    for result in results:
        if result.error is None:
            finished.keep(result)
        done[result.number] = result
        progress(len(done) / count)
    return [done[number] for number in range(count)]


def stacked(slices: list[Slice]) -> np.ndarray:
    """With NaN for those that failed."""
    good = [one.image for one in slices if one.image is not None]
    blank = np.full_like(good[0], np.nan)
    return np.stack([blank if one.image is None else one.image for one in slices])
