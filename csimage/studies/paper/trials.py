"""Trials on planted 1-D signals, as in section 4 of the paper: a fresh Φ for each, and no preconditioning."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from csimage.engine.blas import serial_blas
from csimage.engine.clock import kernel_seconds, thread_seconds
from csimage.engine.parallel import Progress
from csimage.engine.processes import Parallelism
from csimage.errors import InputError
from csimage.methods.binding import ANY_M, PLANTED, Call, Facts, parallelism_of
from csimage.methods.calling import solve
from csimage.methods.caveats import is_zero_answer
from csimage.methods.own_functions import OwnFunction
from csimage.methods.solver import COMPILED
from csimage.pipeline.running import warm_up
from csimage.reports.rows import Row, solver_fields
from csimage.sensing.matrices import MATRICES
from csimage.solvers.problem import SystemMatrix, row_norms
from csimage.studies.paper.methods import Method
from csimage.studies.runner import Outcome, Task

SIGNALS = ("gaussian", "uniform", "cars")  # cars: constant amplitude, random sign
ALL_SIGNALS = (*SIGNALS, "binary")  # The paper has the first three.
PAPER_EXACT = 1e-2  # The paper's test of exact recovery: ‖x − x̂‖ ≤ 0.01 ‖x‖.
LARGEST_ERROR = 1e10  # of ‖x‖. It stands for any larger one, so that a diverged answer has a finite score.
TRIALS_IN_TASK = 25


Signal = str | OwnFunction  # how the non-zeros are drawn


def name_of(signal: Signal) -> str:
    return signal if isinstance(signal, str) else signal.name


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """What all problems of a study share."""

    N: int
    signals: Sequence[Signal]
    seed: int
    matrix: str = "gaussian"
    snrs: Sequence[float | None] = (None,)


class Score(NamedTuple):
    """One method's, over a task's trials. A journal holds it as a list."""

    successes: int
    seconds: float
    errors: list[float]  # each trial's ‖x − x̂‖² / ‖x‖²
    iterations: float | None
    has_diverged: bool
    is_all_zeros: bool  # whether every answer was, though y was more than noise
    support_found: float  # the sum of each trial's share


def times_whole_calls(chosen: Iterable[Method]) -> bool:
    """Ours are timed in their kernels. Beside a solver that works outside of one, all are timed from call to return."""
    return any(method.solver.code != COMPILED or method.bind(Facts(PLANTED, ANY_M)).is_wrapped for method in chosen)


def planted(rng: np.random.Generator, signal: Signal, N: int, K: int) -> np.ndarray:
    x = np.zeros(N)
    support = rng.permutation(N)[:K]
    if isinstance(signal, OwnFunction):
        x[support] = signal.numbers(K, rng, K)
        if not (x.any() and np.isfinite(x).all()):
            raise InputError(f"Your signal {signal.name} returned infinite values or only zeros.")
    elif signal == "binary":
        x[support] = 1.0
    elif signal == "gaussian":
        x[support] = rng.standard_normal(K)
    elif signal == "uniform":
        x[support] = rng.uniform(-1, 1, K)
    else:
        x[support] = rng.choice([-1.0, 1.0], K)
    return x


@dataclass(frozen=True)
class Trials(Task):
    """Some trials at one setting. Each draws from its own seed, so all methods meet the same problems."""

    methods: tuple[Method, ...]
    signal: Signal
    N: int
    M: int
    K: int
    k_max: int
    seed: int
    numbers: range
    snr: float | None = None
    matrix: str = "gaussian"

    @functools.cached_property
    def calls(self) -> dict[str, Call]:
        """By the methods' labels."""
        facts = Facts(PLANTED, self.M, self.K, is_noisy=self.snr is not None)
        return {method.label: method.bind(facts, self.k_max) for method in self.methods}

    def parallelism(self) -> Parallelism:
        of_solvers = parallelism_of(method.solver for method in self.methods)
        is_from_python = isinstance(self.signal, OwnFunction) and self.signal.parallelism == Parallelism.CALLER
        return Parallelism.CALLER if is_from_python else of_solvers

    def run(self, progress: Progress) -> Outcome:
        return Outcome(self.scores())

    def _problem(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """One trial's Φ, x and y, and the norm of the noise on y."""
        kind = ALL_SIGNALS.index(self.signal) if isinstance(self.signal, str) else len(ALL_SIGNALS)
        rng = np.random.default_rng([self.seed, kind, self.N, self.M, self.K, number])
        phi = MATRICES[self.matrix](rng, self.M, self.N)
        x = planted(rng, self.signal, self.N, self.K)
        y = phi @ x
        if self.snr is None:
            return phi, x, y, 0.0
        noise = rng.standard_normal(self.M)
        sigma = float(np.linalg.norm(y)) * 10 ** (-self.snr / 20)
        return phi, x, y + noise * (sigma / np.linalg.norm(noise)), sigma

    def scores(self) -> dict[str, Score]:
        """By the methods' labels."""
        outcomes: dict[str, list[tuple]] = {label: [] for label in self.calls}
        for method in self.methods:
            warm_up(method.solver)
        whole_calls = times_whole_calls(self.methods)
        clock = thread_seconds if whole_calls else kernel_seconds
        with serial_blas():
            for number in self.numbers:
                phi, x, y, sigma = self._problem(number)
                shared = SystemMatrix(phi)
                for label, call in self.calls.items():
                    matrix = SystemMatrix(phi) if whole_calls else shared
                    start = clock()
                    found = solve(call, matrix, y, sigma)
                    seconds = clock() - start
                    faults = found.diverged, is_zero_answer(found.x, y, sigma).item()
                    scores = _error(found.x, x), _support_share(found.x, x)
                    outcomes[label].append((*scores, seconds, found.iterations, *faults))
        return {label: _score(some) for label, some in outcomes.items()}

    def row(self, method: Method) -> Row:
        """The method's row at this setting, still without scores."""
        call = self.calls[method.label]
        problem = {name: getattr(self, name) for name in ("N", "M", "K", "seed", "matrix")}
        ran = solver_fields(call.reported_settings())
        return Row(
            solver=method.label,
            signal=name_of(self.signal),
            code=call.code,
            preconditioned=call.is_preconditioned,
            snr_db=self.snr,
            **problem,
            **ran,
        )


def _error(found: np.ndarray, x: np.ndarray) -> float:
    """Normalised and squared."""
    with np.errstate(over="ignore"):
        distance = row_norms((found - x)[None]).item() / np.linalg.norm(x)
    return float(min(distance, LARGEST_ERROR)) ** 2


def _support_share(found: np.ndarray, x: np.ndarray) -> float:
    """Of the K true atoms, the share among the answer's K largest. A dense answer would otherwise have them all."""
    K = np.count_nonzero(x)
    largest = np.argsort(-np.abs(found), kind="stable")[:K]
    return np.count_nonzero((x[largest] != 0) & (found[largest] != 0)) / K


def _score(outcomes: Sequence[tuple]) -> Score:
    errors, shares, seconds, iterations, diverged, is_zero = zip(*outcomes, strict=True)
    total = math.fsum(iterations)
    successes = sum(error <= PAPER_EXACT**2 for error in errors)
    counted = total if math.isfinite(total) else None
    return Score(successes, sum(seconds), list(errors), counted, bool(any(diverged)), all(is_zero), sum(shares))


Scores = dict[str, Score]


def as_scores(results: Iterable[dict[str, Any]]) -> list[Scores]:
    """From a runner's results, some of which a journal kept."""
    return [{label: Score(*score) for label, score in result.items()} for result in results]


def batches(trials: int, first: int = 0) -> list[range]:
    return [range(n, min(n + TRIALS_IN_TASK, first + trials)) for n in range(first, first + trials, TRIALS_IN_TASK)]


def _averaged(row: Row, scores: Sequence[Score]) -> Row:
    errors = [error for score in scores for error in score.errors]
    trials, anmse = len(errors), fmean(errors)
    counts: list[Any] = [score.iterations for score in scores]
    return replace(
        row,
        trials=trials,
        exact_rate=sum(score.successes for score in scores) / trials,
        support_share=sum(score.support_found for score in scores) / trials,
        anmse=anmse,
        distortion_db=None if row.snr_db is None else 10 * math.log10(anmse or 1e-300),
        seconds=sum(score.seconds for score in scores) / trials,
        iterations=None if None in counts else sum(counts) / trials,
    )


class Findings(NamedTuple):
    """What a study on signals gives."""

    rows: list[Row]
    samples: list[Row]  # each trial, from which intervals and paired differences follow
    diverged: list[str]  # the labels of the methods that did
    zero: list[str]  # the labels of those that answered all zeros at some setting
    points: list[Row] = []  # what the rows were fitted to, if they were


def findings(tasks: Sequence[Trials], results: Sequence[Scores]) -> Findings:
    """Its rows are the averages over all trials of each setting and method."""
    gathered: dict[tuple, tuple[Row, list[Score]]] = {}
    samples = []
    for task, result in zip(tasks, results, strict=True):
        for method in task.methods:
            row, score = task.row(method), result[method.label]
            gathered.setdefault((row.signal, row.solver, row.M, row.K, row.snr_db), (row, []))[1].append(score)
            for number, error in zip(task.numbers, score.errors, strict=True):
                samples.append(replace(row, trial=number, exact_rate=float(error <= PAPER_EXACT**2), anmse=error))
    rows = [_averaged(row, scores) for row, scores in gathered.values()]
    diverged = {row.solver: None for row, scores in gathered.values() if any(one.has_diverged for one in scores)}
    zero = {row.solver: None for row, scores in gathered.values() if all(one.is_all_zeros for one in scores)}
    return Findings(rows, samples, list(diverged), list(zero))
