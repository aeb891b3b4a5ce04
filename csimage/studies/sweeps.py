"""`sweep`: `compare` over lists of settings, several seeds and several pictures."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage import limits
from csimage.engine.parallel import Progress, no_progress
from csimage.errors import InputError, warn, warnings_to, whole_number
from csimage.io.encoders import encode, lossless_suffix
from csimage.io.pictures import PictureLike, to_gray
from csimage.pipeline.comparing import check_comparison, default_solvers, run_comparison
from csimage.pipeline.metrics import settled_peak
from csimage.pipeline.options import Options
from csimage.pipeline.report import FIGURES
from csimage.pipeline.sensors import make_sensor
from csimage.pipeline.solver_table import Solver
from csimage.pipeline.user_solvers import Choice, choose
from csimage.sensing.kinds import WHOLE
from csimage.studies.folders import digest, sensor_digest
from csimage.studies.journal import Runner
from csimage.studies.record import Study
from csimage.studies.summaries import SWEPT
from csimage.studies.sweep_inputs import PictureOptions, SweptPicture, swept_pictures


@dataclass(frozen=True, eq=False)
class _Setting:
    """One combination of a sweep's values."""

    asked: dict[str, Any] = field(repr=False)  # as they were given, with "own" for an array
    sensing: dict[str, Any] = field(repr=False)  # the arguments of `make_sensor`, but for the seed
    options: Options = field(repr=False)
    identity: str


@dataclass(frozen=True)
class _Run:
    """One comparison."""

    source: SweptPicture
    setting: _Setting
    seed: int
    solvers: tuple[Solver, ...]
    reading: PictureOptions
    picture_stem: str | None  # if the recoveries are wanted, the start of their files' names
    tolerant: bool = field(repr=False)

    def run(self) -> dict[str, Any]:
        notes: list[str] = []
        sensor, options = make_sensor(**self.setting.sensing, seed=self.seed), self.setting.options
        try:
            with warnings_to(notes.append):
                picture = self.source.read(self.reading, whole=sensor.tile is None)
                pixels = to_gray(picture.pixels) if self.reading.gray else picture.pixels
                peak, no_limits = settled_peak(picture, self.reading.peak), self.reading.no_limits
                comparison = run_comparison(pixels, sensor, self.solvers, options, peak=peak, no_limits=no_limits)
        except InputError as error:
            if not self.tolerant:
                raise
            return {"error": str(error) if self.source.name in str(error) else f"{self.source.name}: {error}"}
        m, rows, files = comparison.measurements, [], {}
        settings = {"sampling": None} | comparison.settings | {"rate": m.sensing.rate}
        for solver, result in zip(self.solvers, comparison.results, strict=True):
            row = {name: settings[name] for name in ("matrix", "M", "rate", "K", "snr", "seed")} | {
                "solver": solver.name
            }
            row |= {name: getattr(result, name) for name in FIGURES}
            row |= {name: settings[name] for name in ("tile", "basis", "sampling", "pad", "peak")}
            used = options.of(solver, m.M).settings(m, bool(m.noise), solver)
            row |= {name: used[name] if solver.takes(name) else None for name in ("alpha", "beta", "k_max", "eps")}
            row |= {"preconditioned": result.preconditioned, "random": sensor.is_random}
            rows.append(row | {"gray": self.reading.gray, "page": self.reading.page})
            if self.picture_stem is not None:
                suffix = lossless_suffix(result.image.dtype)
                files[f"{self.picture_stem}_{solver.file_stem}{suffix}"] = encode(result.image, suffix)
        return {"rows": rows, "notes": [*picture.notes, *notes], "files": files}


def _label(value: Any) -> Any:
    """A value as tables show it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return "own" if isinstance(value, list | tuple) or hasattr(value, "shape") else value


def _values(given: Any, *, may_be_array: bool = False) -> list[Any]:
    """Each once. Where an array is one value, only a list of names is several."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    if may_be_array:
        many = isinstance(given, list | tuple) and all(
            np.ndim(one) == 2 or one is None or isinstance(one, str | os.PathLike) for one in given
        )
    values = [value.item() if isinstance(value, np.generic) else value for value in given] if many else [given]
    if not values:
        raise InputError("A list to sweep over is empty. Give at least one value.")
    if [_label(value) for value in values].count("own") > 1:
        raise InputError("A sweep can have only one array of your own in a list. Run one sweep for each.")
    return list({_label(value): value for value in values}.values())


def _applicable(point: dict[str, Any], matrices: list[Any]) -> dict[str, Any]:
    """Where kinds of Φ are mixed, a setting goes to those that have a use for it."""
    wholes = [WHOLE.get(str(matrix).lower()) for matrix in matrices]
    kind, point = WHOLE.get(str(point["matrix"]).lower()), dict(point)
    if any(wholes) and not all(wholes):
        if point["M"] is not None or point["K"] not in (None, "auto"):
            raise InputError("M and K count for a tile or for the whole picture, by the matrix. Give a rate, and no K.")
        point |= {"K": None} | ({"tile": None} if kind else {})
    if any(other and other.samplings for other in wholes) and not (kind and kind.samplings):
        point["sampling"] = None
    return point


def _points(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    combinations = (dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values()))
    applicable = (_applicable(point, axes["matrix"]) for point in combinations)
    points = list({tuple(map(_label, point.values())): point for point in applicable}.values())
    growing = [one for one in points if None in (one["alpha"], one["beta"]) or one["beta"] < one["alpha"]]
    if growing and len(growing) < len(points):
        warn("Combinations in which beta is not below alpha are left out, since the support would never grow.")
    return growing or points


@dataclass(frozen=True)
class Sweep:
    """Checked settings."""

    settings: list[_Setting]
    seeds: Sequence[int]
    solvers: tuple[Solver, ...]

    @classmethod
    def over(
        cls, lists: dict[str, Any], seeds: Sequence[int], shared: dict[str, Any], solvers: Any, options: Options
    ) -> Sweep:
        axes = {name: _values(lists[name], may_be_array=name in ("basis", "sampling")) for name in SWEPT}
        _check_runs(len(seeds) * math.prod(map(len, axes.values())), shared["no_limits"])
        settings, sensors = [], []
        for point in _points(axes):
            own = replace(options, alpha=point["alpha"], beta=point["beta"])
            sensing = {name: value for name, value in point.items() if name not in ("alpha", "beta")} | shared
            sensors.append(make_sensor(**sensing, seed=0))
            identity = digest(sensor_digest(sensors[-1]), replace(own, jobs=None))
            settings.append(_Setting({name: _label(value) for name, value in point.items()}, sensing, own, identity))
        hardest = min(sensors, key=lambda sensor: (sensor.tile is not None, sensor.K is not None))
        chosen = choose(default_solvers(hardest) if solvers is None else solvers)
        for sensor, setting in zip(sensors, settings, strict=True):
            check_comparison(sensor, chosen, setting.options)
        return cls(settings, seeds, chosen)

    def _picture_stem(self, number: int, source: SweptPicture, setting: _Setting, seed: int) -> str:
        names = [name for name in SWEPT if len({one.asked[name] for one in self.settings}) > 1]
        parts = [f"{number}-{Path(source.name).stem}", *(f"{name}={setting.asked[name]}" for name in names)]
        return re.sub(r"[^\w.=+-]", "-", "_".join([*parts, f"seed={seed}"]))

    def run(
        self, sources: Sequence[SweptPicture], reading: PictureOptions, runner: Runner, *, tolerant: bool = False
    ) -> tuple[Study, list[str]]:
        """Also returns the errors that `tolerant` let pass."""
        _check_runs(len(sources) * len(self.settings) * len(self.seeds), reading.no_limits)
        settings = self.settings
        if runner.cluster:
            settings = [replace(one, options=replace(one.options, jobs=one.options.jobs or 1)) for one in settings]
        tasks = []
        for (number, source), setting, seed in itertools.product(enumerate(sources, 1), settings, self.seeds):
            stem = self._picture_stem(number, source, setting, seed) if runner.pictures else None
            tasks.append(_Run(source, setting, seed, self.solvers, reading, stem, tolerant))
        results, rows, asked = runner.run(tasks), [], []
        for task, result in zip(tasks, results, strict=True):
            rows += [{"image": task.source.name} | row for row in result.get("rows", ())]
            asked += [task.setting.asked] * len(result.get("rows", ()))
        for note in dict.fromkeys(note for result in results for note in result.get("notes", ())):
            warn(note)
        subject = Path(sources[0].name).name if len(sources) == 1 else f"{len({row['image'] for row in rows})} pictures"
        errors = list(dict.fromkeys(result["error"] for result in results if "error" in result))
        return Study("sweep", rows, subject=subject, asked=asked), errors


def _check_runs(count: int, no_limits: bool) -> None:
    limits.check_limit("The number of comparisons (pictures × settings × seeds)", count, limits.RUNS, no_limits)


def seed_list(seed: int, seeds: int | Iterable[int]) -> Sequence[int]:
    if isinstance(seeds, range) and seeds and min(seeds[0], seeds[-1]) >= 0:
        return seeds
    if isinstance(seeds, Iterable):
        return [whole_number("seed", one, 0) for one in _values(seeds)]
    return range(whole_number("seed", seed, 0), seed + whole_number("seeds", seeds))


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
    tile: int | Iterable[int] | None = None,
    basis: str | Sequence[str] | ArrayLike | None = None,
    sampling: str | Sequence[str] | ArrayLike | None = None,
    phi: ArrayLike | None = None,
    pad: str = "edge",
    peak: float | None = None,
    alpha: int | Iterable[int] | None = None,
    beta: int | Iterable[int] | None = None,
    k_max: int | None = None,
    eps: float | None = None,
    precondition: bool = True,
    jobs: int | None = None,
    no_limits: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Run `compare` at every combination of some lists of settings.

    M, rate, K, snr, matrix, sampling, tile, basis, alpha and beta may each be a list.
    `image` is a picture, a folder, or a list of those. `seeds` is how many seeds to use, from `seed` on, or a list of
    them. The other parameters are those of `compare`. The result has a row for each picture, point, seed and solver.
    """
    lists = {"matrix": matrix, "M": M, "rate": rate, "K": K, "snr": snr}
    lists |= {"tile": tile, "basis": basis, "sampling": sampling, "alpha": alpha, "beta": beta}
    shared = {"phi": phi, "pad": pad, "no_limits": no_limits}
    options = Options(None, None, k_max, eps, precondition, jobs)
    plan = Sweep.over(lists, seed_list(seed, seeds), shared, solvers, options)
    runner = Runner(jobs=1, progress=progress or no_progress)  # Each comparison uses the workers itself.
    return plan.run(swept_pictures(image), PictureOptions(peak=peak, no_limits=no_limits), runner)[0]
