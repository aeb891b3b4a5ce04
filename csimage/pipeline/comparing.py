"""`compare`: measure a picture, recover it with several solvers, and score each."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage.bases.tile_shape import Tile
from csimage.docstrings import other_parameters_as_in
from csimage.engine.parallel import Progress, no_progress, part_of
from csimage.engine.processes import shared_workers
from csimage.errors import listing, warn
from csimage.io.pictures import PictureLike, as_picture, split_alpha
from csimage.measurements import Measurements
from csimage.methods.binding import ANY_M, TILES, WHOLE_PICTURE, Facts
from csimage.methods.caveats import noted, uneven_contest, warn_of_k_max
from csimage.methods.choosing import Choice, Labels, choose
from csimage.methods.solver import Solver
from csimage.methods.table import default_solvers
from csimage.pipeline.measuring import measure
from csimage.pipeline.metrics import LOWEST_PSNR, settled_peak
from csimage.pipeline.options import Options, facts_of
from csimage.pipeline.report import Plottable, build_report, metrics_of, solving_settings
from csimage.pipeline.running import run
from csimage.pipeline.scoring import Result, Scorer, ScoreSheet
from csimage.pipeline.sensor_choice import Sensor, sensor_for
from csimage.pipeline.sensors import Sparsity, TileSensor
from csimage.pipeline.settings import SensingSettings
from csimage.pipeline.sparsifying import SparsePicture
from csimage.pipeline.suitability import coherence


@dataclass(frozen=True)
class Comparison(Plottable):
    """Several solvers' recoveries of one picture, as `compare` returns them.

    ``comparison["fbp"]`` is that solver's `Result`. In a notebook it shows itself as a table and a figure.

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

    @functools.cached_property
    def _coherence(self) -> dict[str, float | None]:
        return coherence(self.measurements)

    def __getitem__(self, solver: str) -> Result:
        return {result.solver: result for result in self.results}[solver]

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


def check_comparison(
    sensor: Sensor, solvers: Choice | Iterable[Choice] | None, options: Options, labels: Labels = None
) -> tuple[Solver, ...]:
    """Refuse impossible settings before any work is done."""
    chosen = choose(usual_solvers(sensor) if solvers is None else solvers, labels)
    settings = sensor.settings()
    facts = Facts(WHOLE_PICTURE if sensor.tile is None else TILES, math.ceil(settings["M"] or ANY_M), settings["K"])
    options.check_solvers(chosen, facts)
    return chosen


def _warn_of_needless_sparsifying(sensor: TileSensor, solvers: tuple[Solver, ...]) -> None:
    if sensor.has_default_k and not any(solver.is_sparse for solver in solvers):
        names = listing([solver.name for solver in solvers])
        warn(
            f"The picture was sparsified by default, which only loses detail for {names}. "
            "--K none (K=None in Python) measures it as it is."
        )


@shared_workers()
def run_comparison(
    original: np.ndarray,
    sensor: Sensor,
    solvers: tuple[Solver, ...],
    options: Options,
    *,
    peak: float | None = None,
    no_limits: bool = False,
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
        results.append(result)
        caveats += replace(done, has_diverged=done.has_diverged or result.psnr_sparsified == LOWEST_PSNR).caveats()
    taken = [call.reported_options() for call in calls if not call.solver.is_users]
    settings = sensor.settings(m) | solving_settings(options.filled_in(m), taken) | {"peak": m.peak}
    return Comparison(original, sparsified, sparsified_psnr, m, settings, tuple(results), tuple(noted(caveats)))


@other_parameters_as_in(measure, Options)
def compare(
    image: PictureLike,
    *,
    solvers: Choice | Iterable[Choice] | None = None,
    labels: Labels = None,
    M: int | None = None,
    rate: float | None = None,
    K: Sparsity = "auto",
    tile: Tile | str | None = None,
    basis: str | ArrayLike | None = None,
    seed: int = 0,
    snr: float | None = None,
    matrix: str | None = None,
    sampling: str | ArrayLike | None = None,
    phi: ArrayLike | None = None,
    allocation: str | ArrayLike | None = None,
    transform_first: bool = False,
    pad: str = "edge",
    peak: float | None = None,
    alpha: int | None = None,
    beta: int | None = None,
    k_max: int | None = None,
    eps: float | None = None,
    precondition: bool | str = True,
    jobs: int | None = None,
    no_limits: bool = False,
    progress: Progress | None = None,
) -> Comparison:
    """Measure a picture, recover it with each of several solvers, and score the recoveries.

    Parameters
    ----------
    solvers : str, callable or list of those, optional
        Solvers' names, your own functions ``(A, y) -> x``, and denoisers. A name may carry settings, as in "fbp:10/7".
        For tiles by default fbp, bp and fbp-adaptive, or with ``K=None`` fbp, bp and shrink. For the whole picture
        least-squares, tv and shrink, or with a K fbp and bp.
    labels : str or list of str, optional
        What figures and tables call the solvers, in their order.
    K : int, float, None or "auto", default "auto"
        Keep only the K largest coefficients before measuring. For a whole picture, a number below 1 is a share.
        None keeps all. "auto" is 3 M / 8 for tiles, as in the FBP paper, and None for the whole picture or an
        uneven allocation.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Comparison
        With a `Result` for each solver.

    See Also
    --------
    measure : The first step, and the parameters for sensing.
    recover : The second step, and the parameters for solving.
    sweep : Compare over several settings, seeds or pictures.

    Examples
    --------
    >>> import csimage
    >>> comparison = csimage.compare("sample:coins", M=32, K=12, solvers=["fbp", "bp"])
    >>> for result in comparison.results:
    ...     print(f"{result.solver}: {result.exact_fraction:.1f} of the tiles exact")
    fbp: 0.8 of the tiles exact
    bp: 0.6 of the tiles exact
    """
    arguments = locals()
    sensor = sensor_for(SensingSettings.picked(arguments))
    options = Options.picked(arguments)
    chosen = check_comparison(sensor, solvers, options, labels)
    picture = as_picture(image, no_limits=no_limits)
    peak = settled_peak(picture, peak)
    progress = progress or no_progress
    return run_comparison(picture.pixels, sensor, chosen, options, peak=peak, no_limits=no_limits, progress=progress)
