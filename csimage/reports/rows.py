"""One result with named fields. Every CSV, printed table, caption and LaTeX table is a view of such rows."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from csimage.methods.forms import Form
from csimage.pipeline.report import METRICS, Report, metric_in, rate_in
from csimage.pipeline.sensors import is_random


@dataclass(frozen=True, kw_only=True)
class Row:
    """One solver's result on one picture, or on planted signals at one setting. What does not apply is None."""

    # What ran.
    solver: str
    label: str | None = None
    code: str | None = None
    form: str | None = None
    preconditioned: bool = False
    parameters: Mapping[str, Any] = field(default_factory=dict)  # the solver's, with the run's options that it took

    # The problem.
    matrix: str | None = None
    M: int | None = None
    K: int | None = None
    seed: int | None = None

    # A picture, and how it was measured.
    image: str | None = None
    gray: bool = False
    luma: bool = False
    resize: int | None = None
    page: int | None = None
    peak: float | None = None
    tile: int | str | None = None
    allocation: str | None = None
    transform_first: bool = False
    rate: float | None = None
    snr: float | None = None
    basis: str | None = None
    sampling: str | None = None
    pad: str | None = None
    random: bool = True  # whether the seed changes the measurements
    coherence: float | None = None
    welch_bound: float | None = None

    # Planted signals.
    signal: str | None = None
    N: int | None = None
    snr_db: float | None = None
    trials: int | None = None
    trial: int | None = None  # its number, in the row of a single trial
    undersampling: float | None = None  # λ = M/N

    # Scores. The PSNR of an exact recovery is infinite.
    psnr_sparsified: float | None = None
    psnr_original: float | None = None
    ssim_original: float | None = None
    mse: float | None = None
    exact_fraction: float | None = None
    exact_rate: float | None = None
    support_share: float | None = None
    anmse: float | None = None
    distortion_db: float | None = None
    rho_50: float | None = None
    rho_l1_theory: float | None = None
    seconds: float | None = None
    iterations: float | None = None
    metrics: Mapping[str, float | None] = field(default_factory=dict)  # a user's own

    @property
    def shown_name(self) -> str:
        return self.label or self.solver


def solver_fields(settings: Mapping[str, Any]) -> dict[str, Any]:
    """A row's form and parameters, from a result's settings. The form stands for the parameters that choose it."""
    parameters = {name: value for name, value in settings.items() if name not in ("form", *Form._fields)}
    return {"form": settings["form"], "parameters": parameters}


def _row(report: Report, result: Mapping[str, Any]) -> Row:
    settings = report["settings"]
    sensing = {name: settings.get(name) for name in ("matrix", "M", "K", "snr", "seed", "basis", "sampling", "pad")}
    sensing |= {name: settings.get(name, False) for name in ("transform_first", "gray", "luma")}
    ran: dict[str, Any] = {name: result.get(name) for name in ("solver", "label", "code", "preconditioned")}
    scores: dict[str, Any] = {name: metric_in(report, result, name) for name in (*METRICS, "iterations", "mse")}
    return Row(
        **ran,
        **scores,
        **solver_fields(result["settings"]),
        **sensing,
        image=report.get("image"),
        peak=settings["peak"],
        tile=settings["tile"],
        allocation=settings.get("allocation"),
        resize=settings.get("resize"),
        metrics=result.get("metrics", {}),
        rate=rate_in(settings),
        random="matrix" in settings and is_random(settings),
        coherence=report.get("coherence"),
        welch_bound=report.get("welch_bound"),
    )


def rows_of(reports: Iterable[Report]) -> list[Row]:
    """A row for each result in these reports. The report of a picture that failed has none."""
    return [_row(report, result) for report in reports for result in report.get("results", ())]
