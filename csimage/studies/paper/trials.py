"""Trials on planted 1-D signals, as in section 4 of the paper: a fresh Φ for each, and the algorithms as published."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np

from csimage.engine.blas import serial_blas
from csimage.engine.clock import kernel_seconds, thread_seconds
from csimage.engine.parallel import Progress
from csimage.methods.forms import PRECONDITIONED
from csimage.methods.table import COMPILED
from csimage.pipeline.columns import OPTION_COLUMNS, parameter_columns
from csimage.pipeline.options import ANY_M
from csimage.pipeline.solving import warm_up
from csimage.sensing.matrices import MATRICES
from csimage.solvers.problem import SystemMatrix, row_norms
from csimage.studies.paper.methods import Method
from csimage.studies.runner import Outcome, Task

SIGNALS = ("gaussian", "uniform", "cars")  # cars: constant amplitude, random sign
PAPER_EXACT = 1e-2  # The paper's test of exact recovery: ‖x − x̂‖ ≤ 0.01 ‖x‖.
LARGEST_ERROR = 1e10  # of ‖x‖. It stands for any larger one, so that a diverged answer has a finite score.
TRIALS_IN_TASK = 25


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """What all problems of a study share."""

    N: int
    signals: Sequence[str]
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


def times_whole_calls(chosen: Iterable[Method]) -> bool:
    """Ours are timed in their kernels. Beside a solver that works outside of one, all are timed from call to return."""
    return any(method.solver.code != COMPILED or method.call(ANY_M).is_wrapped for method in chosen)


def planted(rng: np.random.Generator, signal: str, N: int, K: int) -> np.ndarray:
    x = np.zeros(N)
    support = rng.permutation(N)[:K]
    if signal == "gaussian":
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
    signal: str
    N: int
    M: int
    K: int
    k_max: int
    seed: int
    numbers: range
    snr: float | None = None
    matrix: str = "gaussian"

    def run(self, progress: Progress) -> Outcome:
        return Outcome(self.scores())

    def _problem(self, number: int) -> tuple[np.ndarray, np.ndarray, np.ndarray, float]:
        """One trial's Φ, x and y, and the norm of the noise on y."""
        rng = np.random.default_rng([self.seed, SIGNALS.index(self.signal), self.N, self.M, self.K, number])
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
        calls = {method.label: method.call(self.M, self.k_max) for method in self.methods}
        outcomes: dict[str, list[tuple]] = {label: [] for label in calls}
        for method in self.methods:
            warm_up(method.solver)
        whole_calls = times_whole_calls(self.methods)
        clock = thread_seconds if whole_calls else kernel_seconds
        with serial_blas():
            for number in self.numbers:
                phi, x, y, sigma = self._problem(number)
                shared = SystemMatrix(phi)
                for label, call in calls.items():
                    matrix = SystemMatrix(phi) if whole_calls else shared
                    start = clock()
                    found = call(matrix, y, K=self.K, sigma=sigma)
                    seconds = clock() - start
                    outcomes[label].append((_error(found.x, x), seconds, found.iterations, found.diverged))
        return {label: _score(some) for label, some in outcomes.items()}

    def settings(self, method: Method) -> dict[str, Any]:
        """What a row says of how it came about."""
        used = method.call(self.M, self.k_max).used(noisy=self.snr is not None)
        about = {"preconditioned": used["form"] == PRECONDITIONED, "seed": self.seed, "form": used["form"]}
        return dict.fromkeys(OPTION_COLUMNS) | about | {"code": method.solver.code} | parameter_columns(used)


def _error(found: np.ndarray, x: np.ndarray) -> float:
    """Normalised and squared."""
    with np.errstate(over="ignore"):
        distance = row_norms((found - x)[None]).item() / np.linalg.norm(x)
    return float(min(distance, LARGEST_ERROR)) ** 2


def _score(outcomes: Sequence[tuple]) -> Score:
    errors, seconds, iterations, diverged = zip(*outcomes, strict=True)
    total = math.fsum(iterations)
    successes = sum(error <= PAPER_EXACT**2 for error in errors)
    return Score(successes, sum(seconds), list(errors), total if math.isfinite(total) else None, bool(any(diverged)))


Scores = dict[str, Score]


def as_scores(results: Iterable[dict[str, Any]]) -> list[Scores]:
    """From a runner's results, some of which a journal kept."""
    return [{label: Score(*score) for label, score in result.items()} for result in results]


def batches(trials: int, first: int = 0) -> list[range]:
    return [range(n, min(n + TRIALS_IN_TASK, first + trials)) for n in range(first, first + trials, TRIALS_IN_TASK)]


def averages(tasks: Sequence[Trials], results: Sequence[Scores]) -> list[dict[str, Any]]:
    """A row for each setting and method, over all of its trials."""
    scores: dict[tuple, list[Score]] = {}
    settings = {}
    for task, result in zip(tasks, results, strict=True):
        for method in task.methods:
            key = (task.signal, method.label, task.N, task.M, task.K, task.snr)
            settings[key] = task.settings(method)
            scores.setdefault(key, []).append(result[method.label])
    rows = []
    for key, some in scores.items():
        signal, label, N, M, K, snr = key
        errors = [error for score in some for error in score.errors]
        trials, anmse = len(errors), fmean(errors)
        row = {"signal": signal, "solver": label, "N": N, "M": M, "K": K}
        if snr is not None:
            row |= {"snr_db": snr, "distortion_db": 10 * math.log10(anmse or 1e-300)}
        row |= {"trials": trials, "exact_rate": sum(score.successes for score in some) / trials}
        row |= {"anmse": anmse, "seconds": sum(score.seconds for score in some) / trials}
        counts: list[Any] = [score.iterations for score in some]
        rows.append(row | {"iterations": None if None in counts else sum(counts) / trials} | settings[key])
    return rows


def each_trial(tasks: Sequence[Trials], results: Sequence[Scores]) -> list[dict[str, Any]]:
    """A row for each trial and method, from which intervals and paired differences follow."""
    rows = []
    for task, result in zip(tasks, results, strict=True):
        setting = {"signal": task.signal, "N": task.N, "M": task.M, "K": task.K}
        if task.snr is not None:
            setting["snr_db"] = task.snr
        for label, score in result.items():
            for number, error in zip(task.numbers, score.errors, strict=True):
                outcome = {"exact_rate": float(error <= PAPER_EXACT**2), "anmse": error}
                rows.append(setting | {"solver": label, "trial": number} | outcome)
    return rows


class Findings(NamedTuple):
    """What a study on signals gives."""

    rows: list[dict[str, Any]]
    samples: list[dict[str, Any]]  # each trial
    diverged: list[str]  # the labels of the methods that did
    points: list[dict[str, Any]] = []  # what the rows were fitted to, if they were


def findings(tasks: Sequence[Trials], results: Sequence[Scores]) -> Findings:
    return Findings(averages(tasks, results), each_trial(tasks, results), _diverged(results))


def _diverged(results: Sequence[Scores]) -> list[str]:
    return list(dict.fromkeys(label for result in results for label, score in result.items() if score.has_diverged))
