"""Phase transitions: the ρ = K/M at which half the trials succeed, against λ = M/N (section 4.2 of the paper)."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from csimage.engine.parallel import Progress
from csimage.engine.processes import Parallelism
from csimage.reports.rows import Row
from csimage.solvers.transition import donoho_tanner
from csimage.studies.paper.methods import Method, methods
from csimage.studies.paper.trials import Ensemble, Findings, Trials, as_scores, batches, findings
from csimage.studies.runner import Outcome, Runner, Task

METHODS = "fbp:0.2,fbp:0.2/0.8,omp,sp,bp"
SWEEPS = {
    "α sweep": methods("fbp:0.1,fbp:0.2,fbp:0.3,fbp:0.4"),
    "β sweep": methods("fbp:0.2/0.7,fbp:0.2/0.8,fbp:0.2/0.9,fbp:0.2"),
}
SCOUTING = 8  # trials at each step of the bisection
OFFSETS = (-2, -1, 0, 1, 2)  # The fit's values of K lie this many spacings from where the bisection ends.
RIDGE = 1e-4  # It keeps the fit's slope finite when successes and failures do not overlap.
FLAT = 1e-6  # A fit with less slope has found no transition.


@dataclass(frozen=True)
class _Bisection(Task):
    """Finds roughly where a transition is, with trials that the fit does not use."""

    setting: Trials

    def parallelism(self) -> Parallelism:
        return self.setting.parallelism()

    def run(self, progress: Progress) -> Outcome:
        low, high = 0, self.setting.M + 1
        while high - low > 1:
            K = (low + high) // 2
            ((exact, *_),) = replace(self.setting, K=K).scores().values()
            low, high = (K, high) if 2 * exact >= len(self.setting.numbers) else (low, K)
        return Outcome(low)


def half_way(rho: np.ndarray, successes: np.ndarray, trials: np.ndarray) -> float:
    """The ρ of 50 % success by a logistic fit, or the end of the range beyond which it lies."""
    from scipy.optimize import minimize
    from scipy.special import expit

    centre = rho.mean()
    spread = np.ptp(rho) or 1.0
    design = np.column_stack([np.ones_like(rho), (rho - centre) / spread])

    def cost(weights: np.ndarray) -> tuple[float, np.ndarray]:
        z = design @ weights
        value = trials @ np.logaddexp(0, z) - successes @ z + RIDGE * weights @ weights
        return value, design.T @ (trials * expit(z) - successes) + 2 * RIDGE * weights

    intercept, slope = minimize(cost, np.zeros(2), jac=True).x
    if slope > -FLAT or successes.sum() in (0, trials.sum()):
        return float(rho.max() if 2 * successes.sum() >= trials.sum() else rho.min())
    return float(np.clip(centre - spread * intercept / slope, 0, 1))


def _transition(points: Sequence[Row]) -> Row:
    """From one method's rates of success at several K, for one M."""
    M, N, K, trials, rates = (
        np.array([getattr(point, name) for point in points]) for name in ("M", "N", "K", "trials", "exact_rate")
    )
    undersampling = float(M[0] / N[0])
    rho = half_way(K / M, np.rint(rates * trials), trials)
    theory = float(donoho_tanner(undersampling))
    parameters = dict(points[0].parameters)
    if len({point.parameters.get("k_max") for point in points}) > 1:
        parameters["k_max"] = "K"
    return replace(points[0], parameters=parameters, undersampling=undersampling, rho_50=rho, rho_l1_theory=theory)


def phase(runner: Runner, trials: dict[Method, int], ensemble: Ensemble, *, Ms: Sequence[int]) -> Findings:
    """Its rows are the curves. `trials` are each method's at a point."""
    scouting = range(10**9, 10**9 + SCOUTING)
    N, (snr,) = ensemble.N, ensemble.snrs
    settings = [
        Trials((method,), signal, N, M, 0, M, ensemble.seed, scouting, snr, ensemble.matrix)
        for signal, method, M in itertools.product(ensemble.signals, trials, Ms)
    ]
    share = 1 / (1 + np.mean(list(trials.values())) / SCOUTING)
    tasks = []
    for setting, middle in zip(settings, runner.results([_Bisection(s) for s in settings], (0, share)), strict=True):
        spacing = max(1, round(0.35 * math.sqrt(setting.M)))  # A transition is about √M wide in K.
        Ks = sorted({min(max(middle + offset * spacing, 1), setting.M) for offset in OFFSETS})
        tasks += [replace(setting, K=K, numbers=numbers) for K in Ks for numbers in batches(trials[setting.methods[0]])]
    found = findings(tasks, as_scores(runner.results(tasks, (share, 1))))
    curves: dict[tuple, list[Row]] = {}
    for point in found.rows:
        curves.setdefault((point.signal, point.solver, point.M), []).append(point)
    return found._replace(rows=[_transition(points) for points in curves.values()], points=found.rows)
