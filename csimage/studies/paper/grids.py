"""The sizes of the paper's studies, quick and full, and how a user's own choices change them."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from statistics import fmean
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from csimage import limits
from csimage.bases.tile_shape import Tile
from csimage.engine.clock import has_fine_thread_clock
from csimage.engine.parallel import Progress, no_progress, worker_count
from csimage.engine.processes import shared_workers
from csimage.errors import InputError, one_of, warn, warnings_to, whole_number
from csimage.io.pictures import PictureLike, as_picture
from csimage.methods.binding import PLANTED, Facts
from csimage.methods.caveats import Caveat, divergence, noted, uneven_contest, zero_answers
from csimage.methods.choosing import Choice, Labels, labels_for, listed, names_a_file
from csimage.methods.own_functions import FunctionChoice, named_apart, own_function
from csimage.pipeline.settings import PictureSettings
from csimage.reports.columns import AVERAGES, PHASE_CURVES, PHASE_POINTS, SINGLE_TRIALS, aligned, as_columns, cells
from csimage.reports.rows import Row
from csimage.reports.study import Study
from csimage.reports.summaries import Rows
from csimage.sensing.matrices import MATRICES, check_snr
from csimage.studies.paper import curves, image, phase
from csimage.studies.paper.methods import Method, methods
from csimage.studies.paper.scale_check import needs_unit_columns, scale_caveat
from csimage.studies.paper.trials import ALL_SIGNALS, SIGNALS, Ensemble, Findings, Signal, times_whole_calls
from csimage.studies.record import with_origin
from csimage.studies.runner import Runner
from csimage.studies.sources import Source
from csimage.studies.varying import Vary, checked_vary, combinations, varying, with_varied

Groups = dict[str, tuple[Method, ...]]

TRIALS = {"rates": (50, 500), "phase": (20, 200), "noise": (100, 500), "image": (5, 20)}  # quick, and full
CLEAR_SNR = 40  # dB, from which the noise is below 1 % of y
_ONLY_FOR = {
    **dict.fromkeys(("image", "tile", "basis", "page", "peak", "pictures", "resize"), ("image",)),
    **dict.fromkeys(("N", "signal", "matrix", "snr"), ("rates", "phase", "noise")),
    "sweep_trials": ("phase",),
    "K": ("rates", "noise", "image"),
}


@dataclass(frozen=True, kw_only=True)
class Grid:
    """What a user chose. None leaves a setting to the study."""

    solver: Any = None
    labels: Labels = None
    vary: Vary | None = None
    values: Mapping[str, Any] = field(default_factory=dict)  # one combination of those
    full: bool = False
    trials: int | None = None
    sweep_trials: int | None = None
    N: int | None = None
    M: list[int] | None = None
    K: list[int] | None = None
    signal: Any = None
    matrix: str | None = None
    snr: list[float] | None = None
    image: Any = None
    page: int | None = None
    resize: int | None = None
    peak: float | None = None
    pictures: str | None = None  # the folder for every recovery
    tile: Any = None
    basis: Any = None
    seed: int = 0
    no_limits: bool = False

    def check(self, study: str) -> None:
        for setting, owners in _ONLY_FOR.items():
            if getattr(self, setting) is not None and study not in owners:
                shown = "A picture" if setting == "image" else f"--{setting.replace('_', '-')}"
                raise InputError(f"{shown} has no use in the {study} study, only in: {', '.join(owners)}.")
        limits.check_limit("The number of trials", self.count(study), limits.RUNS, self.no_limits)
        whole_number("seed", self.seed, 0)

    def count(self, study: str) -> int:
        if self.trials is not None:
            return whole_number("trials", self.trials)
        quick, full = TRIALS[study]
        return full if self.full else quick

    def ensemble(self, N: int, signals: Sequence[str], *, several_snrs: bool = False) -> Ensemble:
        """Given the study's defaults."""
        N = N if self.N is None else whole_number("N", self.N, 2)
        limits.check_limit("N", N, limits.TILE**2, self.no_limits)
        for snr in self.snr or ():
            check_snr("snr", snr)
        if len(self.snr or ()) > 1 and not several_snrs:
            raise InputError("This study takes one SNR, not a list. The noise study takes several.")
        return Ensemble(
            N=N,
            signals=signals if self.signal is None else _signals(self.signal),
            seed=self.seed,
            matrix=one_of("matrix", self.matrix or "gaussian", MATRICES),
            snrs=self.snr or [None],
        )

    def counts(self, N: int) -> list[int]:
        """Of measurements; by default the paper's share."""
        Ms = self.M or [max(1, round(N * 100 / 256))]
        _at_most("M", Ms, "N", N)
        _at_most("K", self.K or [1], "M", min(Ms))
        return Ms


def _signals(given: Any) -> list[Signal]:
    """Ours first, and then a user's own."""
    choices = [one.strip() if isinstance(one, str) else one for one in listed(given)] or [""]
    ours = [one for one in choices if isinstance(one, str) and not names_a_file(one)]
    own = [own_function("signal", one) for one in choices if not isinstance(one, str) or names_a_file(one)]
    return [*(one_of("signal", name, ALL_SIGNALS) for name in dict.fromkeys(ours)), *named_apart(own, ALL_SIGNALS)]


def _single(name: str, values: list[int] | None) -> int | None:
    if values is not None and len(values) > 1:
        raise InputError(f"This study takes one {name}, not a list.")
    return None if values is None else whole_number(name, values[0])


def _at_most(name: str, values: Sequence[int], other: str, most: int) -> None:
    if (largest := max(whole_number(name, value) for value in values)) > most:
        raise InputError(f"{name} ({largest}) cannot exceed {other} ({most}). Lower {name}, or raise {other}.")


def _signal_study(
    name: str, grid: Grid, groups: Groups, run: Callable[[Groups], Findings], ensemble: Ensemble, Ms: Sequence[int]
) -> Study:
    """`groups` share a panel each. `Ms` are the numbers of measurements that `run` uses."""
    varies = varying({method.at(grid.values).label: method.solver for method in _each_once(groups)}, grid.values)
    groups = {panel: tuple(method.at(grid.values) for method in group) for panel, group in groups.items()}
    chosen = _each_once(groups)
    labels = labels_for([method.label for method in chosen], grid.labels)
    facts = [Facts(PLANTED, M, K=1, is_noisy=None not in ensemble.snrs) for M in Ms]  # Every trial has some K.
    for method, at_one_m in itertools.product(chosen, facts):
        method.check(at_one_m)
    found = run(groups)
    shown = {method.label: labels.get(method.label, method.label) for method in chosen}
    labelled = [replace(method, solver=replace(method.solver, label=shown[method.label])) for method in chosen]
    caveats = uneven_contest([method.bind(facts[0]) for method in labelled])
    caveats += [divergence(shown[label]) for label in found.diverged]
    caveats += [zero_answers(shown[label]) for label in found.zero]
    caveats += [scale_caveat(shown[one.label]) for one in chosen if needs_unit_columns(one, ensemble, max(Ms))]

    if name != "noise" and any(snr is not None and snr < CLEAR_SNR for snr in ensemble.snrs):
        note = "Recovery counts as exact within 1 % of the signal, which this much noise seldom allows."
        caveats.append(Caveat(note, "The distortion says more, as in the noise study."))

    def table(rows: Sequence[Row], layout: Sequence[str]) -> Rows:
        return [cells(replace(row, label=labels.get(row.solver)), layout) for row in rows]

    return Study(
        name,
        table(found.rows, PHASE_CURVES if name == "phase" else AVERAGES),
        table(found.points, PHASE_POINTS),
        {panel: [method.label for method in group] for panel, group in groups.items()},
        samples=table(found.samples, SINGLE_TRIALS),
        whole_calls=times_whole_calls(chosen),
        remarks=noted(caveats),
        parameters=varies,
    )


def _each_once(groups: Groups) -> list[Method]:
    return list(dict.fromkeys(itertools.chain(*groups.values())))


def _rates(grid: Grid, runner: Runner) -> Study:
    ensemble = grid.ensemble(256, SIGNALS[:2])
    Ms = grid.counts(ensemble.N)
    if len(Ms) > 1:
        Ks, usual = grid.K or [max(1, min(Ms[0], round(0.25 * fmean(Ms))))], {"": methods(phase.METHODS)}
    else:
        Ks, usual = grid.K or sorted({max(1, round(K * Ms[0] / 100)) for K in range(10, 46, 5)}), curves.sweeps(Ms[0])

    def run(groups: Groups) -> Findings:
        return curves.rates(runner, _each_once(groups), ensemble, Ms=Ms, Ks=Ks, trials=grid.count("rates"))

    groups = usual if grid.solver is None else {"": methods(grid.solver)}
    return _signal_study("rates", grid, groups, run, ensemble, Ms)


def _noise(grid: Grid, runner: Runner) -> Study:
    ensemble = replace(grid.ensemble(256, SIGNALS[:2], several_snrs=True), snrs=grid.snr or curves.SNRS)
    M, K = _single("M", grid.counts(ensemble.N)), _single("K", grid.K)
    assert M is not None

    def run(groups: Groups) -> Findings:
        return curves.noise(runner, groups[""], ensemble, M=M, K=K, trials=grid.count("noise"))

    return _signal_study("noise", grid, {"": methods(grid.solver or curves.METHODS_UNDER_NOISE)}, run, ensemble, [M])


def _phase(grid: Grid, runner: Runner) -> Study:
    ensemble = grid.ensemble(250 if grid.full else 100, SIGNALS)
    rates_in_tenths = range(1, 10, 1 if grid.full else 2)
    Ms = grid.M or sorted({max(1, round(ensemble.N * tenths / 10)) for tenths in rates_in_tenths})
    _at_most("M", Ms, "N", ensemble.N)
    trials = grid.count("phase")
    fewer = max(1, trials // 4) if grid.sweep_trials is None else whole_number("sweep-trials", grid.sweep_trials)
    limits.check_limit("The number of trials", fewer, limits.RUNS, grid.no_limits)

    def run(groups: Groups) -> Findings:
        counts = {method: trials if method in groups[""] else fewer for method in _each_once(groups)}
        return phase.phase(runner, counts, ensemble, Ms=Ms)

    groups: Groups = {"": methods(grid.solver or phase.METHODS)} | ({} if grid.solver else phase.SWEEPS)
    return _signal_study("phase", grid, groups, run, ensemble, Ms)


def _image(grid: Grid, runner: Runner) -> Study:
    reading = PictureSettings.picked(vars(grid))
    picture = as_picture(
        "sample:camera" if grid.image is None else grid.image, page=grid.page, no_limits=grid.no_limits
    )
    sensing = {"M": _single("M", grid.M), "K": _single("K", grid.K) or "auto", "tile": grid.tile, "basis": grid.basis}
    return image.image(
        runner,
        methods(grid.solver) if grid.solver else None,
        Source.of_picture(picture.name, picture),
        reading,
        sensing | {"no_limits": grid.no_limits},
        seeds=range(grid.seed, grid.seed + grid.count("image")),
        labels=grid.labels,
        pictures=grid.pictures,
        values=grid.values,
    )


STUDIES: dict[str, Callable[[Grid, Runner], Study]] = {
    "rates": _rates,
    "phase": _phase,
    "noise": _noise,
    "image": _image,
}


@shared_workers()
def run_study(name: str, grid: Grid, runner: Runner) -> Study:
    """Once for each combination of the varied parameters' values. Each warning is given once."""
    points = combinations(checked_vary(grid.vary))
    limits.check_limit("The number of trials", len(points) * grid.count(name), limits.RUNS, grid.no_limits)
    warnings: list[str] = []
    rows, fitted, samples, asked, remarks = [], [], [], [], []
    with warnings_to(warnings.append):
        parts = [
            STUDIES[name](replace(grid, values=values), runner.for_part(index, len(points)))
            for index, values in enumerate(points)
        ]
    for warning in dict.fromkeys(warnings):
        warn(warning)
    for part, columns in zip(parts, map(as_columns, points), strict=True):
        rows += [with_varied(row, columns, part.parameters) for row in part.rows]
        fitted += [with_varied(row, columns, part.parameters) for row in part.points]
        samples += [row | columns for row in part.samples]
        asked += [columns] * len(part.rows)
        remarks += part.remarks
    merged = replace(parts[0], rows=aligned(rows), points=aligned(fitted), samples=samples, asked=asked)
    return replace(merged, remarks=list(dict.fromkeys(remarks)), whole_calls=any(part.whole_calls for part in parts))


def study_jobs(name: str, jobs: int | None) -> int | None:
    """Where only the wall clock can time a short call, a second thread would add its turns to the first one's times."""
    worker_count(jobs)
    return 1 if name in ("rates", "noise") and not has_fine_thread_clock() else jobs


def study(
    name: str,
    *,
    solvers: Choice | Iterable[Choice] | None = None,
    labels: Labels = None,
    vary: Vary | None = None,
    full: bool = False,
    trials: int | None = None,
    N: int | None = None,
    M: int | Iterable[int] | None = None,
    K: int | Iterable[int] | None = None,
    signal: FunctionChoice | Iterable[FunctionChoice] | None = None,
    matrix: str | None = None,
    snr: float | Iterable[float] | None = None,
    image: PictureLike | None = None,
    tile: Tile | str | None = None,
    basis: str | ArrayLike | None = None,
    peak: float | None = None,
    seed: int = 0,
    jobs: int | None = None,
    progress: Progress | None = None,
) -> Study:
    """Run one of the four studies of the FBP paper.

    Parameters
    ----------
    name : {"rates", "phase", "noise", "image"}
        Exact recovery against the sparsity; phase transitions; distortion under noise; or the picture experiment.
    solvers : str, callable or list of those, optional
        Names such as "omp", "omp:k_max=K" and "fbp:20/17", or
        your own functions ``(A, y) -> x``. By default the paper's.
    labels : str or list of str, optional
        What figures and tables call the solvers, in their order.
    vary : dict, optional
        Lists of values for the solvers' own parameters, by their names. The study runs at each combination, in each
        solver that has that parameter, and its rows get a column for each.
    full : bool, default False
        Run at the paper's size, and not at one that takes under a minute.
    trials : int, optional
        The number at each point; for "image", the draws of Φ. By default it follows from `full`.
    N : int, optional
        The length of the signals; by default 256. For "phase" it is 100, or 250 with `full`.
    M : int or list of int, optional
        The number of measurements. "rates" and "phase" take a list; "rates" then runs against M.
    K : int or list of int, optional
        The sparsity. Only "rates" takes a list, and "phase" finds its own.
    signal : str, callable or list of those, optional
        How the non-zeros are drawn: "gaussian", "uniform", "cars" for ±1, "binary" for ones, or by your own function
        ``(rng, K) -> K values``.
    matrix : str, optional
        For signals: one of the matrices for tiles; by default "gaussian".
    snr : float or list of float, optional
        For signals: add white noise this many dB below y. Only "noise" takes a list, which is by default 5 to 40.
    image : array_like, str or path-like, optional
        For "image": the picture; by default "sample:camera".
    tile : int, tuple of int, "column" or "row", optional
        For "image": as in `measure`; by default 8.
    basis : str or array_like, optional
        For "image": as in `measure`; by default "haar".
    peak : float, optional
        For "image": the peak for PSNR.
    seed : int, default 0
        For every draw.
    jobs : int, optional
        The number of workers; by default one for each core.
    progress : callable, optional
        Called now and then with the share of the work that is done, from 0 to 1.

    Returns
    -------
    Study
        With a row for each point and solver.

    Examples
    --------
    >>> import csimage
    >>> sizes = {"N": 64, "M": 32, "K": [4, 24], "trials": 10}
    >>> found = csimage.study("rates", solvers=["fbp", "bp"], signal="gaussian", **sizes)
    >>> [(row["solver"], row["K"], row["exact_rate"]) for row in found.rows]
    [('FBP 0.2M/α−1', 4, 1.0), ('BP', 4, 1.0), ('FBP 0.2M/α−1', 24, 0.0), ('BP', 24, 0.0)]
    """
    arguments = dict(locals())

    def several(sizes: Any) -> list[Any] | None:
        return None if sizes is None else sorted(set(np.atleast_1d(sizes).tolist()))

    if not isinstance(matrix, str | None):
        raise InputError(f"A study draws a new Φ for each trial, so matrix is a name: {', '.join(MATRICES)}.")
    grid = Grid(
        solver=None if solvers is None else listed(solvers) or ",",
        labels=labels,
        vary=vary,
        full=bool(full),
        trials=trials,
        N=N,
        M=several(M),
        K=several(K),
        signal=signal,
        matrix=None if matrix is None else matrix.lower(),
        snr=several(snr),
        image=image,
        tile=tile,
        basis=basis,
        peak=peak,
        seed=seed,
    )
    grid.check(one_of("study", name, STUDIES))
    found = run_study(name, grid, Runner(jobs=study_jobs(name, jobs), progress=progress or no_progress))
    return with_origin(found, arguments, [image])
