"""Recovery against the sparsity K or against M, and distortion against the SNR (sections 4.1 and 4.3 of the paper)."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

from csimage.studies.paper.methods import Method, methods
from csimage.studies.paper.trials import Ensemble, Findings, Trials, as_scores, batches, findings
from csimage.studies.runner import Runner

RIVALS = methods("omp,sp,bp")
METHODS_UNDER_NOISE = "fbp:0.2,fbp:0.2/0.85,omp,sp,bp"
SNRS = (5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0)


def sweeps(M: int) -> dict[str, tuple[Method, ...]]:
    """The paper's two sweeps of the step sizes. They are given for M = 100, and scale with it."""
    alphas = dict.fromkeys(max(2, round(alpha * M / 100)) for alpha in (2, 5, 10, 20, 30))
    alpha = max(2, round(M / 5))
    betas = dict.fromkeys([*(min(alpha - 1, round(beta * alpha / 20)) for beta in (13, 15, 16, 17, 18)), alpha - 1])
    return {
        "α sweep": (*methods([f"fbp:{a}/{a - 1}" for a in alphas]), *RIVALS),
        "β sweep": (*methods([f"fbp:{alpha}/{b}" for b in betas]), *RIVALS),
    }


def support_cap(M: int, K: int) -> int:
    """The paper's K_max = 55 at M = 100."""
    return min(M, max(round(0.55 * M), K))


def rates(
    runner: Runner, chosen: Sequence[Method], ensemble: Ensemble, *, Ms: Sequence[int], Ks: Sequence[int], trials: int
) -> Findings:
    points = itertools.product(ensemble.signals, Ks, Ms, ensemble.snrs, batches(trials))
    tasks = [
        Trials(
            tuple(chosen),
            signal,
            ensemble.N,
            M,
            K,
            support_cap(M, max(Ks)),
            ensemble.seed,
            numbers,
            snr,
            ensemble.matrix,
        )
        for signal, K, M, snr, numbers in points
    ]
    return findings(tasks, as_scores(runner.results(tasks)))


def noise(
    runner: Runner, chosen: Sequence[Method], ensemble: Ensemble, *, M: int, K: int | None, trials: int
) -> Findings:
    """K is by default the paper's: 0.3 M for Gaussian signals, and 0.25 M for the others."""
    tasks = []
    for signal, snr, numbers in itertools.product(ensemble.signals, ensemble.snrs, batches(trials)):
        sparsity = K or max(1, round(M * (0.3 if signal == "gaussian" else 0.25)))
        sizes = ensemble.N, M, sparsity, support_cap(M, sparsity)
        tasks.append(Trials(tuple(chosen), signal, *sizes, ensemble.seed, numbers, snr, ensemble.matrix))
    return findings(tasks, as_scores(runner.results(tasks)))
