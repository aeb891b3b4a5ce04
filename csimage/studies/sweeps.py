"""`sweep`: `compare` over lists of settings, several seeds and several pictures."""

from __future__ import annotations

import functools
import itertools
import math
import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from csimage import limits
from csimage.bases.tile_basis import OWN, TileBasis, own_basis
from csimage.bases.tile_shape import COLUMN, ROW, Tile, checked_tile
from csimage.docstrings import other_parameters_as_in
from csimage.engine.parallel import Progress, no_progress, part_of
from csimage.engine.processes import shared_workers
from csimage.errors import InputError, listing, warn, whole_number
from csimage.io.pictures import PictureLike
from csimage.methods.choosing import Choice, Labels, choose, labelled
from csimage.methods.names import at_values, typed_value
from csimage.methods.own_functions import FunctionChoice
from csimage.pipeline.comparing import check_comparison, usual_solvers
from csimage.pipeline.options import Options
from csimage.pipeline.report import caveats_in
from csimage.pipeline.sensor_choice import sensor_for
from csimage.pipeline.settings import SWEPT, PictureSettings, SensingSettings, SolvingSettings
from csimage.reports.columns import SWEEP, aligned, as_columns, cells
from csimage.reports.study import Study
from csimage.sensing.allocation import ADAPTIVE, EVEN
from csimage.sensing.kinds import WHOLE
from csimage.studies.comparisons import PictureTask, Request, own_metrics, safe_stem, warnings_of
from csimage.studies.record import with_origin
from csimage.studies.runner import Runner
from csimage.studies.single import compare
from csimage.studies.sources import Source, sources_of
from csimage.studies.stored import ForEachPicture, stored_files, stored_places, stored_solvers
from csimage.studies.varying import Vary, checked_vary, combinations, varying, with_varied


class _Point(NamedTuple):
    """One combination of a sweep's values."""

    asked: dict[str, Any]  # as they were given, with "own" for an array
    request: Request


def _label(value: Any) -> Any:
    """A value as tables show it."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, TileBasis):
        return value.name
    return "own" if isinstance(value, list | tuple) or hasattr(value, "shape") else value


def _values(given: Any, *, may_be_array: bool = False) -> list[Any]:
    """Each once. Where an array is one value, only a list of names is several."""
    many = isinstance(given, Iterable) and not isinstance(given, str)
    if may_be_array:
        many = isinstance(given, list | tuple) and all(
            one is None or isinstance(one, str | os.PathLike | TileBasis) or np.ndim(one) == 2 for one in given
        )
    if not many:
        return [given]
    values = [value.item() if isinstance(value, np.generic) else value for value in given]
    if not values:
        raise InputError("A list to sweep over is empty. Give at least one value.")
    if [_label(value) for value in values].count("own") > 1:
        raise InputError("A sweep can have only one array of your own in a list. Run one sweep for each.")
    return list({_label(value): value for value in values}.values())


def _tiles(given: Any) -> list[Any]:
    """A pair of numbers is two sides to sweep over. An oblong goes inside a list."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]


def _named_bases(given: Any, *, square: bool) -> Any:
    """Several of a user's own go by their files' names, or else by numbers. One alone is just "own"."""
    if not isinstance(given, list | tuple):
        return given
    places = [place for place, one in enumerate(given) if isinstance(one, TileBasis) or np.ndim(one) == 2]
    named = list(given)
    for number, place in enumerate(places, 1):
        basis = own_basis(given[place], f"{OWN} {number}", square=square)
        named[place] = basis if len(places) > 1 else replace(basis, name=OWN)
    return named


def _applicable(point: dict[str, Any], axes: Mapping[str, list[Any]]) -> dict[str, Any]:
    """Where kinds of Φ are mixed, a setting goes to those that have a use for it."""
    wholes = [WHOLE.get(str(matrix).lower()) for matrix in axes["matrix"]]
    kind = WHOLE.get(str(point["matrix"]).lower())
    point = dict(point)
    if any(wholes) and not all(wholes):
        if point["M"] is not None or point["K"] not in (None, "auto"):
            raise InputError("M and K count for a tile or for the whole picture, by the matrix. Give a rate, and no K.")
        point["K"] = None
        if kind:
            point["tile"] = point["allocation"] = None
    if any(other and other.samplings for other in wholes) and not (kind and kind.samplings):
        point["sampling"] = None
    names = [one.lower() if isinstance(one, str) else one and "own" for one in map(_label, axes["allocation"])]
    if point["K"] == "auto" and set(names) - {None, EVEN}:  # An even allocation is then not sparsified either.
        point["K"] = None
    if len(names) > 1 and not kind and point["allocation"] is None:
        point["allocation"] = EVEN
    if len(names) > 1 and str(_label(point["allocation"])).lower() not in ("none", EVEN, ADAPTIVE):
        point["M"] = point["rate"] = None  # A user's own counts fix those.
    return point


def _combinations(axes: dict[str, list[Any]]) -> list[dict[str, Any]]:
    applicable = (_applicable(point, axes) for point in combinations(axes))
    points = list({tuple(map(_label, point.values())): point for point in applicable}.values())
    growing = [one for one in points if None in (one["alpha"], one["beta"]) or one["beta"] < one["alpha"]]
    if growing and len(growing) < len(points):
        warn("Combinations in which beta is not below alpha are left out, since the support would never grow.")
    return growing or points


@dataclass(frozen=True)
class Sweep:
    """Checked settings."""

    points: list[_Point]
    seeds: Sequence[int]
    parameters: dict[str, list[str]]  # as in `Study`
    places: list[Any]  # the folders or patterns of other programs' recoveries
    stored_labels: list[str]

    @classmethod
    def over(cls, arguments: Mapping[str, Any]) -> Sweep:
        """From the arguments of `sweep`."""
        reading = PictureSettings.picked(arguments)
        seeds = _seed_list(arguments["seed"], arguments["seeds"], reading.no_limits)
        tiles = [tile if tile is None else checked_tile("tile", tile) for tile in _tiles(arguments["tile"])]
        arguments = {
            **arguments,
            "basis": _named_bases(arguments["basis"], square=not any(isinstance(tile, str) for tile in tiles)),
            "tile": tiles,
        }
        axes = {name: _values(arguments[name], may_be_array=setting.names_file) for name, setting in SWEPT.items()}
        vary = checked_vary(arguments["vary"])
        for name, setting in SolvingSettings.declared().items():
            if name in vary and axes.get(name, [None]) != [None]:
                raise InputError(f"{name} is both set and varied. Give its values in one place.")
            if name in vary and name not in axes and arguments[name] != setting.default:
                given = typed_value(arguments[name])
                warn(f"{name} is both set and varied. The solvers take the varied values, and {given} is not used.")
        _check_runs(len(seeds) * math.prod(map(len, [*axes.values(), *vary.values()])), reading.no_limits)
        settings = _combinations(axes)
        if arguments["transform_first"] and {COLUMN, ROW} & set(tiles):  # It goes to the points that have a use for it.
            uses = [{"transform_first": values["tile"] in (COLUMN, ROW)} for values in settings]
        else:
            uses = [{}] * len(settings)
        sensors = [
            sensor_for(SensingSettings.picked({**arguments, **values, **use, "seed": 0}))
            for values, use in zip(settings, uses, strict=True)
        ]
        hardest = min(sensors, key=lambda sensor: (sensor.tile is not None, sensor.K is not None))
        named = usual_solvers(hardest) if arguments["solvers"] is None else arguments["solvers"]
        places = stored_places(arguments["stored"])
        solvers, stored_labels = labelled(choose(named), arguments["labels"], places)
        metrics = own_metrics(arguments["metrics"], [at_values(one, combinations(vary)[0]) for one in solvers])
        parameters = varying({solver.name: solver for solver in solvers}, vary)
        points = []
        for (values, sensor), own in itertools.product(zip(settings, sensors, strict=True), combinations(vary)):
            options = Options.picked({**arguments, **values})
            chosen = tuple(at_values(solver, own) for solver in solvers)
            check_comparison(sensor, chosen, options)
            asked = {name: _label(value) for name, value in values.items()} | as_columns(own)
            points.append(_Point(asked, Request(sensor, chosen, options, reading, metrics)))
        return cls(points, seeds, parameters, places, stored_labels)

    @functools.cached_property
    def _varied(self) -> list[str]:
        return [name for name in self.points[0].asked if len({point.asked[name] for point in self.points}) > 1]

    def _described(self, point: _Point, seed: int) -> str:
        """What tells one of a picture's runs from the others."""
        parts = [f"{name} {typed_value(point.asked[name])}" for name in self._varied]
        return " with ".join([*parts, f"seed {seed}"] if len(self.seeds) > 1 else parts)

    def _stems(self, folder: str, picture: str, point: _Point, seed: int) -> dict[str, str]:
        """Of the files for one comparison's recoveries."""
        parts = [picture, *(f"{name}={point.asked[name]}" for name in self._varied), f"seed={seed}"]
        start = safe_stem("_".join(parts))
        return {solver.name: f"{folder}/{start}_{solver.file_stem}" for solver in point.request.solvers}

    def stored(self, sources: Sequence[Source], progress: Progress = no_progress) -> list[ForEachPicture]:
        """Other programs' recoveries, for each point. Our solvers' own parameters make no difference to those."""
        sensing = [name for name in self._varied if name in SensingSettings.declared()]
        if not self.places:
            return []

        request = self.points[0].request
        values = [tuple(point.asked[name] for name in sensing) for point in self.points]
        different = list(dict.fromkeys(values))
        found = {}
        for number, some in enumerate(different):
            setting, part = dict(zip(sensing, some, strict=True)), part_of(progress, number, len(different))
            found[some] = stored_solvers(
                self.places,
                sources,
                request.solvers,
                request.reading,
                labels=self.stored_labels,
                setting=setting,
                progress=part,
            )
        return [found[some] for some in values]

    @shared_workers()
    def run(
        self,
        sources: Sequence[Source],
        runner: Runner,
        pictures: str | None = None,
        stored: Sequence[ForEachPicture] = (),
        unreadable: Sequence[str] = (),
    ) -> tuple[Study, list[str]]:
        """`pictures` is a folder for every recovery, and `unreadable` are pictures that could not be opened.

        It also returns the errors that the runner let pass.
        """
        _check_runs(len(sources) * len(self.points) * len(self.seeds), self.points[0].request.reading.no_limits)
        tasks, points = [], []
        runs = itertools.product(enumerate(sources, 1), enumerate(self.points), self.seeds)
        for (number, source), (place, point), seed in runs:
            if stored:
                point = point._replace(request=point.request.with_solvers(stored[place][source.name]))
            stems = self._stems(pictures, f"{number}-{Path(source.name).stem}", point, seed) if pictures else {}
            tasks.append(PictureTask(source, point.request, seed, stems))
            points.append(point)
        rows, asked, reports, errors = [], [], [], []
        failed: dict[str, list[str]] = {name: [] for name in unreadable}
        for task, point, outcome in zip(tasks, points, runner.outcomes(tasks), strict=True):
            if outcome.error is None:
                reports.append(outcome.result)
                rows += [
                    with_varied(cells(row, SWEEP), point.asked, self.parameters) for row in task.rows(outcome.result)
                ]
                asked += [point.asked] * len(point.request.solvers)
            else:
                errors.append(outcome.error)
                failed.setdefault(task.source.name, []).append(self._described(point, task.seed))
        for warning in warnings_of(reports):
            warn(warning)
        names = list(dict.fromkeys(row["image"] for row in rows))
        subject = Path(names[0]).name if len(names) == 1 else f"{len(names)} pictures"
        remarks = caveats_in(reports)
        metrics = [one.name for one in self.points[0].request.metrics]
        study = Study(
            "sweep",
            aligned(rows, metrics),
            metrics=metrics,
            subject=subject,
            asked=asked,
            remarks=remarks,
            parameters=self.parameters,
        )
        left_out = [_left_out(name, runs if name in names else []) for name, runs in failed.items()]
        return replace(study, left_out=left_out), list(dict.fromkeys(errors))


def _left_out(picture: str, runs: Sequence[str]) -> str:
    """`runs` are those that failed, unless all did."""
    if runs:
        return f"{picture} failed at {listing(runs)}, and is left out there for every solver."
    return f"{picture} failed, and is left out."


def _check_runs(count: int, no_limits: bool) -> None:
    limits.check_limit("The number of comparisons (pictures × settings × seeds)", count, limits.RUNS, no_limits)


def _seed_list(seed: int, seeds: int | Iterable[int], no_limits: bool) -> Sequence[int]:
    if isinstance(seeds, range) and seeds and min(seeds[0], seeds[-1]) >= 0:
        return seeds
    if isinstance(seeds, Iterable):
        return [whole_number("seed", one, 0) for one in _values(seeds)]
    limits.check_limit(
        "The number of seeds", whole_number("seeds", seeds), limits.RUNS, no_limits and seeds <= sys.maxsize
    )
    return range(whole_number("seed", seed, 0), seed + seeds)


@other_parameters_as_in(compare)
def sweep(
    image: PictureLike | Sequence[PictureLike],
    *,
    solvers: Choice | Iterable[Choice] | None = None,
    labels: Labels = None,
    stored: Any = None,
    metrics: FunctionChoice | Iterable[FunctionChoice] = (),
    vary: Vary | None = None,
    M: int | Iterable[int] | None = None,
    rate: float | Iterable[float] | None = None,
    K: Any = "auto",
    snr: float | Iterable[float | None] | None = None,
    matrix: str | Iterable[str] | None = None,
    seeds: int | Iterable[int] = 1,
    seed: int = 0,
    tile: int | str | Iterable[Tile | str] | None = None,
    basis: str | Sequence[Any] | ArrayLike | None = None,
    sampling: str | Sequence[str] | ArrayLike | None = None,
    phi: ArrayLike | None = None,
    allocation: str | Sequence[Any] | ArrayLike | None = None,
    transform_first: bool = False,
    pad: str = "edge",
    gray: bool = False,
    luma: bool = False,
    resize: int | None = None,
    peak: float | None = None,
    alpha: int | Iterable[int] | None = None,
    beta: int | Iterable[int] | None = None,
    k_max: int | None = None,
    eps: float | None = None,
    precondition: bool | str = True,
    jobs: int | None = None,
    no_limits: bool = False,
    progress: Progress | None = None,
) -> Study:
    """Run `compare` at every combination of some lists of settings.

    Parameters
    ----------
    image : array_like, str, path-like or list of those
        Pictures, their files, or folders of them.
    stored : path-like or list of those, optional
        Folders or patterns of other programs' recoveries. If a setting is swept, each value has a folder inside.
    vary : dict, optional
        Lists of values for the solvers' own parameters, by their names, as in ``{"k_max": [8, 12]}``. Each solver that
        has such a parameter is given each value, and the rows get a column for it.
    M : int or list of int, optional
        The number of real measurements of a tile, or of the whole picture. By default half as many as its pixels.
    rate : float or list of float, optional
        The same as a share of the pixels, in place of `M`.
    K : int, float, None, "auto" or list of those, default "auto"
        The coefficients that are kept before measuring, as in `compare`.
    snr : float or list of float, optional
        Add white noise this many dB below the mean power of the measurements. None adds none.
    matrix : str or list of str, optional
        The kind of Φ, as in `measure`. Tiles and whole pictures can be mixed, given a rate and no K.
    seeds : int or list of int, default 1
        How many seeds to use, from `seed` on; or the seeds themselves.
    tile : int, str or list, optional
        The tile, as in `measure`. ``(16, 4)`` is two sides here, so give one oblong as ``"16x4"`` or ``[(16, 4)]``.
    allocation : str, array_like or list of those, optional
        As in `measure`. If any is uneven, no picture is sparsified unless `K` says so.
    basis : str, array_like or list of those, optional
        The basis, as in `measure`. Several arrays are called "own 1", "own 2" and so on.
    sampling : str, array_like or list of those, optional
        The order or the mask, as in `measure`. A list may hold one array.
    alpha : int or list of int, optional
        The atoms that FBP adds in a step.
    beta : int or list of int, optional
        The atoms that it then drops. Combinations in which it is not below alpha are left out.

    Returns
    -------
    Study
        With a row for each picture, combination, seed and solver.

    See Also
    --------
    compare : One comparison, and the other parameters.

    Examples
    --------
    >>> import csimage
    >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
    >>> found = csimage.sweep(face, M=[24, 40], K=12, solvers=["fbp", "bp"], seeds=3)
    >>> len(found.rows)
    12
    >>> [(row["M"], row["solver"]) for row in found.summary()]
    [(24, 'fbp'), (24, 'bp'), (40, 'fbp'), (40, 'bp')]
    """
    arguments = dict(locals())
    plan, sources = Sweep.over(arguments), sources_of(image)
    runner = Runner(jobs=jobs, progress=progress or no_progress)
    files = [
        *(source.name for source in sources if source.given is None),
        *_values(sampling, may_be_array=True),
        *_values(allocation, may_be_array=True),
    ]
    others = plan.stored(sources)
    return with_origin(plan.run(sources, runner, stored=others)[0], arguments, [*files, *stored_files(*others)])
