"""Trials on planted 1-D signals, as in section 4 of the paper: a fresh Φ for each, and the algorithms as published."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage.engine.blas import serial_blas
from csimage.engine.clock import kernel_seconds, thread_clock
from csimage.errors import InputError, one_of
from csimage.pipeline.solver_table import SOLVERS, Solver
from csimage.pipeline.solving import warm_up
from csimage.pipeline.user_solvers import Choice, as_solver, distinct, listed, names_a_file
from csimage.solvers.defaults import EPS, step_sizes
from csimage.solvers.problem import Dictionary

SIGNALS = ("gaussian", "uniform", "cars")  # cars: constant amplitude, random sign
EXACT = 1e-2  # The paper's test of exact recovery: ‖x − x̂‖ ≤ 0.01 ‖x‖.
TRIALS_IN_TASK = 25


@dataclass(frozen=True)
class Method:
    """A solver as a study runs it. FBP's α is a count or a share of M; its β a count, a share of α, or α − 1."""

    solver: Solver
    alpha: float | None = None
    beta: float | None = None

    @classmethod
    def parse(cls, text: Choice) -> Method:
        """From text such as "omp", "fbp:20/17" or "fbp:0.2/0.8", or from the user's own solver."""
        if not isinstance(text, str) or names_a_file(text):
            if not (own := as_solver(text)).sparse:
                raise InputError(f"{own.name} is a denoiser, which recovers pictures. The studies need sparse solvers.")
            return cls(own)
        name, _, steps = text.strip().lower().partition(":")
        solver = SOLVERS[one_of("solver for 1-D signals", name, [key for key, one in SOLVERS.items() if one.sparse])]
        if not steps:
            return cls(solver, 0.2 if name == "fbp" else None)
        match = re.fullmatch(r"(\d+|0?\.\d+)(?:/(\d+|0?\.\d+))?", steps)
        if name != "fbp" or match is None or float(match[1]) == 0:
            raise InputError(f"{text!r}: only fbp takes step sizes, written as fbp:20/17, or as shares, fbp:0.2/0.8.")
        return cls(solver, float(match[1]), None if match[2] is None else float(match[2]))

    def steps(self, M: int) -> tuple[int | None, int | None]:
        if self.alpha is None:
            return None, None
        alpha = int(self.alpha) if self.alpha >= 1 else max(2, int(self.alpha * M + 0.5))
        if self.beta is not None and 0 < self.beta < 1:
            return alpha, min(alpha - 1, int(self.beta * alpha + 0.5))
        return step_sizes(M, alpha, None if self.beta is None else int(self.beta))

    @property
    def label(self) -> str:
        name = self.solver.name
        if self.alpha is None:
            return (
                name
                if self.solver.is_own
                else {"cosamp": "CoSaMP", "fbp-adaptive": "Adaptive FBP"}.get(name, name.upper())
            )
        if self.alpha >= 1:
            return "FBP {}/{}".format(*self.steps(0))
        beta = "α−1" if self.beta is None else f"{self.beta:g}α" if 0 < self.beta < 1 else f"{self.beta:g}"
        return f"FBP {self.alpha:g}M/{beta}"


def methods(choices: Choice | Iterable[Choice]) -> tuple[Method, ...]:
    given = [Method.parse(choice) for choice in listed(choices)]
    if not given:
        raise InputError("Name at least one solver, as in --solver fbp,omp.")
    own = list(dict.fromkeys(method.solver for method in given if method.solver.is_own))
    renamed = dict(zip(own, distinct(own) if own else (), strict=True))
    named = (replace(method, solver=renamed.get(method.solver, method.solver)) for method in given)
    return tuple({method.label: method for method in named}.values())


def times_whole_calls(chosen: Iterable[Method]) -> bool:
    """Ours are timed in their kernels. A user's solver has none, so beside one all are timed from call to return."""
    return any(method.solver.is_own for method in chosen)


def planted(rng: np.random.Generator, signal: str, N: int, K: int) -> np.ndarray:
    x, support = np.zeros(N), rng.permutation(N)[:K]
    if signal == "gaussian":
        x[support] = rng.standard_normal(K)
    else:
        x[support] = rng.uniform(-1, 1, K) if signal == "uniform" else rng.choice([-1.0, 1.0], K)
    return x


@dataclass(frozen=True)
class Trials:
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

    def run(self) -> dict[str, list[float]]:
        """For each method's label: exact recoveries, the sum of normalised squared errors, and seconds."""
        totals = {method.label: np.zeros(3) for method in self.methods}
        calls: list[tuple[Method, Any, dict[str, Any]]] = []
        for method in self.methods:
            warm_up(method.solver)
            solver, (alpha, beta) = method.solver, method.steps(self.M)
            options = solver.pick(
                alpha=alpha, beta=beta, k_max=self.k_max, k=self.K, eps=EPS, sigma=0.0, normalize=False
            )
            calls.append((method, solver.load(), options))
        whole_calls = times_whole_calls(self.methods)
        clock = thread_clock() if whole_calls else kernel_seconds
        with serial_blas():
            for number in self.numbers:
                rng = np.random.default_rng([self.seed, SIGNALS.index(self.signal), self.N, self.M, self.K, number])
                phi, x = rng.standard_normal((self.M, self.N)) / self.N, planted(rng, self.signal, self.N, self.K)
                y, bounds = phi @ x, {}
                if self.snr is not None:
                    noise = rng.standard_normal(self.M)
                    sigma = np.linalg.norm(y) * 10 ** (-self.snr / 20)
                    y = y + noise * (sigma / np.linalg.norm(noise))
                    bounds = {"sigma": sigma, "eps": sigma / np.linalg.norm(y)}
                shared = Dictionary(phi)
                for method, solve, options in calls:
                    arguments = {key: bounds.get(key, value) for key, value in options.items()}
                    dictionary, start = Dictionary(phi) if whole_calls else shared, clock()
                    found = solve(dictionary, y, **arguments).x
                    seconds = clock() - start
                    error = np.sum((found - x) ** 2) / np.sum(x**2)
                    totals[method.label] += (error <= EXACT**2, error, seconds)
        return {label: total.tolist() for label, total in totals.items()}


def batches(trials: int, first: int = 0) -> list[range]:
    return [range(n, min(n + TRIALS_IN_TASK, first + trials)) for n in range(first, first + trials, TRIALS_IN_TASK)]


def averages(tasks: Sequence[Trials], results: Sequence[dict[str, list[float]]]) -> list[dict[str, Any]]:
    """A row for each setting and method, over all of its trials."""
    sums: dict[tuple, np.ndarray] = {}
    for task, result in zip(tasks, results, strict=True):
        for label, totals in result.items():
            key = (task.signal, label, task.N, task.M, task.K, task.snr)
            sums[key] = sums.get(key, 0) + np.array([len(task.numbers), *totals])
    rows = []
    for (signal, label, N, M, K, snr), total in sums.items():
        trials, exact, error, seconds = total.tolist()
        rows.append(
            {"signal": signal, "solver": label, "N": N, "M": M, "K": K}
            | ({} if snr is None else {"snr_db": snr, "distortion_db": 10 * math.log10(error / trials or 1e-300)})
            | {
                "trials": int(trials),
                "exact_rate": exact / trials,
                "anmse": error / trials,
                "seconds": seconds / trials,
            }
        )
    return rows
