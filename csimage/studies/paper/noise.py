"""Distortion and run time under noise (section 4.3 of the paper)."""

from __future__ import annotations

from collections.abc import Sequence

from csimage.studies.paper.rates import support_cap
from csimage.studies.paper.trials import Method, Trials, averages, batches, each_trial
from csimage.studies.runner import Runner
from csimage.studies.summaries import Rows

METHODS = "fbp:0.2,fbp:0.2/0.85,omp,sp,bp"
SNRS = (5.0, 10.0, 15.0, 20.0, 25.0, 30.0, 35.0, 40.0)


def noise(
    runner: Runner,
    chosen: Sequence[Method],
    *,
    N: int,
    M: int,
    K: int | None,
    signals: Sequence[str],
    trials: int,
    seed: int,
) -> tuple[Rows, Rows]:
    """K is by default the paper's: 0.3 M for Gaussian signals, and 0.25 M for the others."""
    tasks = []
    for signal in signals:
        sparsity = K or max(1, round(M * (0.3 if signal == "gaussian" else 0.25)))
        tasks += [
            Trials(tuple(chosen), signal, N, M, sparsity, support_cap(M, sparsity), seed, numbers, snr)
            for snr in SNRS
            for numbers in batches(trials)
        ]
    results = runner.results(tasks)
    return averages(tasks, results), each_trial(tasks, results)
