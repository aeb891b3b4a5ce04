"""A comparison: measure a picture, recover it with several solvers, and score each."""

from __future__ import annotations

import functools
import math
import pkgutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from csimage.engine.parallel import Progress, no_progress, part_of
from csimage.engine.processes import shared_workers
from csimage.errors import listing, warn
from csimage.io.files import PathLike
from csimage.io.pictures import split_alpha
from csimage.measurements import Measurements
from csimage.methods.binding import ANY_M, TILES, WHOLE_PICTURE, Facts
from csimage.methods.caveats import noted, uneven_contest, warn_of_k_max
from csimage.methods.choosing import Choice, choose
from csimage.methods.own_functions import OwnFunction
from csimage.methods.solver import Solver
from csimage.methods.table import default_solvers
from csimage.pipeline.metrics import LOWEST_PSNR
from csimage.pipeline.options import Options, facts_of
from csimage.pipeline.report import build_report, metrics_of, solving_settings
from csimage.pipeline.running import run
from csimage.pipeline.scoring import Result, Scorer, ScoreSheet
from csimage.pipeline.sensor_choice import Sensor
from csimage.pipeline.sensors import TileSensor
from csimage.pipeline.showing import Plottable, Zoom, view
from csimage.pipeline.sparsifying import SparsePicture
from csimage.pipeline.suitability import coherence

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Comparison(Plottable):
    """Several solvers' recoveries of one picture, as `compare` returns them.

    ``comparison["fbp"]`` is that solver's `Result`, and iterating gives each in turn. In a notebook it shows itself as
    a table and a figure.

    Attributes
    ----------
    original : ndarray
        The input.
    sparsified : ndarray or None
        The K-sparse picture, clipped, in the input's data type. None without a K.
    sparsified_psnr : float or None
        Its PSNR against the input, in dB: what sparsifying costs.
    measurements : Measurements
        What every solver was given.
    settings : dict
        All settings, with their defaults filled in.
    results : tuple of Result
        One for each solver, in their order.
    caveats : tuple of str
        What makes the contest uneven, and which solvers diverged. The report's notes have them too.
    name : str
        The picture's file, or "picture" for an array.
    rows : list of dict
        One for each solver, with the columns of a sweep, so ``pandas.DataFrame(comparison.rows)`` makes a table.

    Examples
    --------
    >>> import csimage
    >>> comparison = csimage.compare("sample:coins", M=32, K=12, solvers=["fbp", "bp"])
    >>> [result.solver for result in comparison.results]
    ['fbp', 'bp']
    """

    original: np.ndarray = field(repr=False)
    sparsified: np.ndarray | None = field(repr=False)  # clipped, in the input's data type
    sparsified_psnr: float | None
    measurements: Measurements
    settings: dict[str, Any]
    results: tuple[Result, ...]
    caveats: tuple[str, ...] = field(default=(), repr=False)
    name: str = field(default="picture", repr=False)

    @functools.cached_property
    def _coherence(self) -> dict[str, float | None]:
        return coherence(self.measurements)

    def __getitem__(self, solver: str | int) -> Result:
        if isinstance(solver, int):
            return self.results[solver]
        return {result.solver: result for result in self.results}[solver]

    def __iter__(self) -> Iterator[Result]:
        return iter(self.results)

    def __len__(self) -> int:
        return len(self.results)

    def __contains__(self, solver: object) -> bool:
        return any(solver is result or solver == result.solver for result in self.results)

    @property
    def rows(self) -> list[dict[str, Any]]:
        return pkgutil.resolve_name("csimage.reports.columns:comparison_cells")({"image": self.name} | self.report())

    def plot(self, *, zoom: tuple[int, ...] | None = None) -> Figure:
        """Draw the pictures, an enlarged detail of each, and their errors.

        Parameters
        ----------
        zoom : tuple of int, optional
            The row and the column of the detail's middle, and optionally its side. By default it lies where the
            errors are largest.

        Returns
        -------
        matplotlib.figure.Figure
            It is made without pyplot, and leaves matplotlib's settings as they are.

        Examples
        --------
        >>> import csimage
        >>> figure = csimage.compare("sample:coins", solvers="omp").plot(zoom=(50, 100, 40))
        >>> figure.savefig("comparison.png")
        """
        return view("comparison:comparison_figure")(self, "Comparison", self._zoom(zoom))

    def _zoom(self, given: Any) -> Zoom | None:
        if given is None:
            return None
        (zoom := Zoom.of(given)).check(self.original.shape)
        return zoom

    def save(self, folder: PathLike, *, format: str = "png", zoom: tuple[int, ...] | None = None) -> list[Path]:
        """Write what the command writes: each picture, the figure and the report.

        Parameters
        ----------
        folder : str or path-like
            Where to write. Other files of the same names are moved to ``earlier`` in it.
        format : {"png", "pdf", "svg"}, default "png"
            The last two write the figure as vectors too, and each of its panels with a LaTeX caption.
        zoom : tuple of int, optional
            As in `plot`.

        Returns
        -------
        list of pathlib.Path
            The files.

        Examples
        --------
        >>> import csimage
        >>> comparison = csimage.compare("sample:coins", solvers="omp")
        >>> print(*[path.name for path in comparison.save("results")])
        comparison.png sparsified.png omp.png report.json
        """
        return pkgutil.resolve_name("csimage.studies.single:save")(self, Path(folder), format, self._zoom(zoom))

    def report(self) -> dict[str, Any]:
        """Gather the settings and the scores, as ``--json`` prints them.

        Returns
        -------
        dict
            It holds only what JSON can. None stands for an infinite PSNR, and for a score that does not apply.

        Examples
        --------
        >>> import csimage
        >>> report = csimage.compare("sample:coins", solvers="omp").report()
        >>> report["shape"], report["settings"]["K"], report["results"][0]["solver"]
        ([303, 384], 12, 'omp')
        """
        results = map(metrics_of, self.results)
        report = build_report(self.original.shape, self.settings, self.sparsified_psnr, results, self.caveats)
        return report | self._coherence


def usual_solvers(sensor: Sensor) -> tuple[str, ...]:
    return default_solvers(tiled=sensor.tile is not None, sparsified=sensor.K is not None)


def check_comparison(sensor: Sensor, solvers: Choice | Iterable[Choice] | None, options: Options) -> tuple[Solver, ...]:
    """Refuse impossible settings before any work is done."""
    chosen = choose(usual_solvers(sensor) if solvers is None else solvers)
    settings = sensor.settings()
    # M and K may wait for the picture's size. Of K, it only matters here that there is one.
    facts = Facts(
        WHOLE_PICTURE if sensor.tile is None else TILES, math.ceil(settings["M"] or ANY_M), settings["K"] and 1
    )
    options.check_solvers(chosen, facts)
    return chosen


def _warn_of_needless_sparsifying(sensor: TileSensor, solvers: tuple[Solver, ...]) -> None:
    if sensor.has_default_k and not any(solver.is_sparse for solver in solvers):
        names = listing([solver.name for solver in solvers])
        warn(
            f"The picture was sparsified by default, which only loses detail for {names}. "
            "--K none (K=None in Python) measures it as it is."
        )


def _own_score(metric: OwnFunction, original: np.ndarray, result: Result) -> float:
    """It gets floats, since whole numbers would wrap around in a difference."""
    return float(metric.numbers(1, original.astype(float), split_alpha(result.image)[0].astype(float))[0])


@shared_workers()
def run_comparison(
    original: np.ndarray,
    sensor: Sensor,
    solvers: tuple[Solver, ...],
    options: Options,
    *,
    peak: float | None = None,
    no_limits: bool = False,
    metrics: Sequence[OwnFunction] = (),
    progress: Progress = no_progress,
) -> Comparison:
    colour = split_alpha(original)[0]
    sensor = sensor.for_picture(colour.shape)
    sparse = None
    if isinstance(sensor, TileSensor):
        _warn_of_needless_sparsifying(sensor, solvers)
        sparse = SparsePicture(colour, sensor.scene)
        m = sensor.measure(original, peak=peak, no_limits=no_limits, sparse=sparse, jobs=options.jobs)
    else:
        m = sensor.measure(original, peak=peak, no_limits=no_limits)
    options.check_solvers(solvers, facts_of(m))  # M may be known only now.
    calls = [options.bind(solver, m) for solver in solvers]
    warn_of_k_max(calls)
    caveats = uneven_contest(calls)
    scorer = Scorer(colour, m, sparse=sparse, jobs=options.jobs)
    sparsified, sparsified_psnr = (None, None) if m.K is None else scorer.sparsified()
    results = []
    for index, call in enumerate(calls):
        sheet = ScoreSheet(scorer)
        done = run(m, call, jobs=options.jobs, progress=part_of(progress, index, len(calls)), receive=sheet.add)
        result = sheet.result(label=call.solver.label, **done.described())
        results.append(replace(result, metrics={one.name: _own_score(one, colour, result) for one in metrics}))
        caveats += replace(done, has_diverged=done.has_diverged or result.psnr_sparsified == LOWEST_PSNR).caveats()
    taken = [call.reported_options() for call in calls if not call.solver.is_users]
    settings = sensor.settings(m) | solving_settings(options.filled_in(m), taken) | {"peak": m.peak}
    return Comparison(original, sparsified, sparsified_psnr, m, settings, tuple(results), tuple(noted(caveats)))
