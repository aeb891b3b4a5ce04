"""`sweep`: `compare` over lists of settings, several seeds and several pictures."""

from __future__ import annotations

import io
import itertools
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.engine.parallel import Progress, no_progress
from csimage.errors import InputError, warn, warnings_to, whole_number
from csimage.io.pictures import Picture, PictureLike, as_picture, decode_picture, open_picture, to_gray
from csimage.pipeline.comparing import check_comparison, default_solvers, run_comparison
from csimage.pipeline.metrics import settled_peak
from csimage.pipeline.options import Options
from csimage.pipeline.report import FIGURES
from csimage.pipeline.sensors import Sensor, make_sensor
from csimage.pipeline.solver_table import Solver
from csimage.pipeline.user_solvers import Choice
from csimage.sensing.kinds import WHOLE
from csimage.studies.folders import digest, list_pictures, sensor_digest, source_of
from csimage.studies.journal import Runner
from csimage.studies.record import Study

SWEPT = ("matrix", "M", "rate", "K", "snr")


@dataclass(frozen=True)
class Reading:
    """How every picture of a sweep is read."""

    gray: bool = False
    page: int | None = None
    peak: float | None = None
    no_limits: bool = field(default=False, repr=False)


@dataclass(frozen=True)
class _Source:
    """A picture in memory, or a file that is read when its turn comes, or when it has to travel."""

    name: str = field(repr=False)
    identity: str
    given: Picture | bytes | None = field(default=None, repr=False)

    def __reduce__(self) -> tuple:
        if self.given is not None:
            return _Source, (self.name, self.identity, self.given)
        with open_picture(self.name) as stream:
            return _Source, (self.name, self.identity, stream.read())

    def read(self, reading: Reading, whole: bool) -> Picture:
        if isinstance(self.given, Picture):
            return self.given
        with open_picture(self.name) if self.given is None else io.BytesIO(self.given) as stream:
            return decode_picture(stream, self.name, page=reading.page, no_limits=reading.no_limits, whole=whole)


@dataclass(frozen=True)
class _Point:
    """One comparison."""

    source: _Source
    sensor: Sensor = field(repr=False)
    sensor_identity: str
    solvers: tuple[Solver, ...]
    options: Options = field(repr=False)
    options_identity: str
    reading: Reading
    tolerant: bool = field(repr=False)

    def run(self) -> dict[str, Any]:
        notes: list[str] = []
        try:
            with warnings_to(notes.append):
                picture = self.source.read(self.reading, whole=self.sensor.tile is None)
                pixels = to_gray(picture.pixels) if self.reading.gray else picture.pixels
                reading = {"peak": settled_peak(picture, self.reading.peak), "no_limits": self.reading.no_limits}
                comparison = run_comparison(pixels, self.sensor, self.solvers, self.options, **reading)  # type: ignore[arg-type]
        except InputError as error:
            if not self.tolerant:
                raise
            return {"error": str(error) if self.source.name in str(error) else f"{self.source.name}: {error}"}
        settings, m = comparison.settings, comparison.measurements
        point = {
            "matrix": settings["matrix"],
            "M": m.M,
            "rate": m.sensing.rate,
            "K": m.K,
            "snr": settings["snr"],
            "seed": settings["seed"],
        }
        rows = [point | {"solver": r.solver} | {name: getattr(r, name) for name in FIGURES} for r in comparison.results]
        return {"rows": rows, "notes": [*picture.notes, *notes]}


def _values(given: Any) -> list[Any]:
    many = isinstance(given, Iterable) and not isinstance(given, str)
    values = [value.item() if isinstance(value, np.generic) else value for value in given] if many else [given]
    if not values:
        raise InputError("A list to sweep over is empty. Give at least one value.")
    return list(dict.fromkeys(values))


def _sensor(point: dict[str, Any], shared: dict[str, Any], matrices: list[Any]) -> Sensor:
    """Where kinds of Φ are mixed, a setting goes to those that have a use for it."""
    wholes = [WHOLE.get(str(matrix).lower()) for matrix in matrices]
    kind, settings = WHOLE.get(str(point["matrix"]).lower()), point | shared
    if any(wholes) and not all(wholes):
        if point["M"] is not None or point["K"] not in (None, "auto"):
            raise InputError("M and K count for a tile or for the whole picture, by the matrix. Give a rate, and no K.")
        settings |= {"K": None} | ({"tile": None} if kind else {})
    if any(other and other.samplings for other in wholes) and not (kind and kind.samplings):
        settings["sampling"] = None
    return make_sensor(**settings)


@dataclass(frozen=True)
class Sweep:
    """Checked settings: a sensor for each point and seed, beside the values that were asked for."""

    points: list[tuple[dict[str, Any], Sensor]]
    solvers: tuple[Solver, ...]
    options: Options

    @classmethod
    def over(
        cls, lists: dict[str, Any], seeds: Iterable[int], shared: dict[str, Any], solvers: Any, options: Options
    ) -> Sweep:
        axes = {name: _values(lists[name]) for name in SWEPT}
        asked = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
        points = [(point, _sensor(point, shared | {"seed": seed}, axes["matrix"])) for point in asked for seed in seeds]
        sensors = [sensor for _, sensor in points]
        hardest = min(sensors, key=lambda sensor: (sensor.tile is not None, sensor.K is not None))
        chosen = check_comparison(hardest, default_solvers(hardest) if solvers is None else solvers, options)
        for sensor in sensors:
            check_comparison(sensor, chosen, options)
        return cls(points, chosen, options)

    def run(
        self, sources: Sequence[_Source], reading: Reading, runner: Runner, *, tolerant: bool = False
    ) -> tuple[Study, list[str]]:
        """Also returns the errors that `tolerant` let pass."""
        options = replace(self.options, jobs=self.options.jobs or (1 if runner.cluster else None))
        solving = digest(replace(options, jobs=None))
        order = list(itertools.product(sources, self.points))
        tasks = [
            _Point(source, sensor, sensor_digest(sensor), self.solvers, options, solving, reading, tolerant)
            for source, (_, sensor) in order
        ]
        results, rows, asked = runner.run(tasks), [], []
        for (source, (point, _)), result in zip(order, results, strict=True):
            rows += [{"image": source.name} | row for row in result.get("rows", ())]
            asked += [point] * len(result.get("rows", ()))
        for note in dict.fromkeys(note for result in results for note in result.get("notes", ())):
            warn(note)
        subject = Path(sources[0].name).name if len(sources) == 1 else f"{len({row['image'] for row in rows})} pictures"
        errors = list(dict.fromkeys(result["error"] for result in results if "error" in result))
        return Study("sweep", rows, subject=subject, asked=asked), errors


def file_source(name: str) -> _Source:
    return _Source(name, source_of(name)["content"] or name)


def _sources(images: Any) -> list[_Source]:
    several = isinstance(images, list | tuple) and all(
        isinstance(one, str | os.PathLike) or np.ndim(one) >= 2 for one in images
    )
    found: list[_Source] = []
    for number, image in enumerate(images if several else [images], 1):
        if isinstance(image, str | os.PathLike):
            found += map(file_source, list_pictures([os.fspath(image)]))
        else:
            found.append(_Source(f"picture {number}" if several else "picture", str(number), as_picture(image)))
    if not found:
        raise InputError("Give at least one picture.")
    return found


def seed_list(seed: int, seeds: int | Iterable[int]) -> list[int]:
    return _values(seeds) if isinstance(seeds, Iterable) else list(range(seed, seed + whole_number("seeds", seeds)))


def sweep(
    image: PictureLike | Sequence[PictureLike],
    *,
    solvers: Choice | Iterable[Choice] | None = None,
    M: int | Iterable[int] | None = None,
    rate: float | Iterable[float] | None = None,
    K: Any = "auto",
    snr: float | Iterable[float | None] | None = None,
    matrix: str | Iterable[str] | None = None,
    seeds: int | Iterable[int] = 1,
    seed: int = 0,
    tile: int | None = None,
    basis: str | ArrayLike | None = None,
    sampling: str | ArrayLike | None = None,
    phi: ArrayLike | None = None,
    pad: str = "edge",
    peak: float | None = None,
    alpha: int | None = None,
    beta: int | None = None,
    k_max: int | None = None,
    eps: float | None = None,
    precondition: bool = True,
    jobs: int | None = None,
    no_limits: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Run `compare` at every combination of the values of M, rate, K, snr and matrix, each of which may be a list.

    `image` is a picture, a folder, or a list of those. `seeds` is how many seeds to use, from `seed` on, or a list of
    them. The other parameters are those of `compare`. The result has a row for each picture, point, seed and solver.
    """
    lists = {"matrix": matrix, "M": M, "rate": rate, "K": K, "snr": snr}
    shared = {"tile": tile, "basis": basis, "sampling": sampling, "phi": phi, "pad": pad, "no_limits": no_limits}
    options = Options(alpha, beta, k_max, eps, precondition, jobs)
    plan = Sweep.over(lists, seed_list(seed, seeds), shared, solvers, options)
    runner = Runner(jobs=1, progress=progress or no_progress)  # Each comparison uses the workers itself.
    return plan.run(_sources(image), Reading(peak=peak, no_limits=no_limits), runner)[0]
