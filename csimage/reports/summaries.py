"""A study's rows, gathered for each setting and solver; and the paired differences between solvers."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from statistics import fmean
from typing import Any, NamedTuple

from csimage.pipeline.report import is_noisy
from csimage.reports import intervals
from csimage.reports.columns import comes_last
from csimage.reports.intervals import Estimate

Rows = list[dict[str, Any]]
PSNRS = ("psnr_original", "psnr_sparsified")
PICTURE_METRICS = ("psnr_original", "ssim_original", "psnr_sparsified", "exact_fraction", "seconds")
TRIAL_METRICS = ("exact_rate", "anmse")
_AVERAGED = ("iterations", "mse", "coherence")  # These get no interval.
UNITS = {"image": "pictures", "seed": "seeds", "trial": "trials"}
_RANGES = {"ssim_original": (-1.0, 1.0), "exact_fraction": (0.0, 1.0), "exact_rate": (0.0, 1.0)}
_POSITIVE = (0.0, math.inf)  # the range of the others


@dataclass(frozen=True)
class Group:
    """The rows of one solver at one setting."""

    setting: dict[str, Any]  # the values that tell it from other settings
    solver: str
    label: str
    rows: Rows
    unit: str  # the key whose values are independent of each other
    pooled: tuple[str, ...] = ()  # the PSNRs that are those of the mean squared error, and no mean of decibels

    @property
    def runs(self) -> Rows:
        """Where seeds change nothing, they are one run however many there are."""
        first = self.rows[0]
        return self.rows if first.get("random", True) else [row for row in self.rows if row["seed"] == first["seed"]]

    def exact_runs(self, metric: str) -> int:
        return sum(row.get(metric) == math.inf for row in self.runs)

    def values(self, metric: str) -> dict[Any, float]:
        """For each unit, the average of its runs. Empty where the metric does not apply."""
        parts: dict[Any, list[Any]] = defaultdict(list)
        for row in self.runs:
            parts[row[self.unit]].append(row.get(metric))
        if any(None in part for part in parts.values()):
            return {}
        average = intervals.pooled_psnr if metric in self.pooled else fmean
        return {key: average(part) for key, part in parts.items()}

    def mean(self, metric: str) -> float | None:
        values = self.values(metric)
        return fmean(values.values()) if values else None

    def estimate(self, metric: str) -> Estimate | None:
        values = list(self.values(metric).values())
        if not values:
            return None
        if metric == "exact_rate":
            return intervals.proportion(values)
        found = intervals.pooled(values) if metric in self.pooled else intervals.mean(values)
        if metric not in (*PICTURE_METRICS, *TRIAL_METRICS):  # A user's own may have any value.
            return found
        least, most = _RANGES.get(metric, _POSITIVE)
        return found.within(least if min(values) >= least else -math.inf, most)  # Errors may pass a given peak.


def _unit_of(rows: Rows) -> str:
    if "trial" in rows[0]:
        return "trial"
    return "image" if len({row.get("image") for row in rows}) > 1 else "seed"


def grouped(rows: Rows, settings: Rows, solvers: list[tuple[str, str]], unit: str = "") -> list[Group]:
    """Each row has its setting, and its solver's name and label, beside it.

    Seeds of one picture are no independent pictures. One exact run would make a mean PSNR infinite; then that PSNR is
    pooled in every group, so that they all compare.
    """
    unit = unit or _unit_of(rows)
    found: dict[tuple, Group] = {}
    for row, setting, (solver, label) in zip(rows, settings, solvers, strict=True):
        found.setdefault((*setting.values(), solver), Group(setting, solver, label, [], unit)).rows.append(row)
    pooled = tuple(psnr for psnr in PSNRS if any(0 < one.exact_runs(psnr) < len(one.runs) for one in found.values()))
    return [replace(group, pooled=pooled) for group in found.values()]


def _estimate_cells(group: Group, metric: str) -> dict[str, Any]:
    found = group.estimate(metric) or (None,) * 4
    return dict(zip((f"{metric}_{part}" for part in ("mean", "sd", "ci_low", "ci_high")), found, strict=True))


def summary_row(group: Group, own_metrics: Sequence[str] = ()) -> dict[str, Any]:
    """With every column that is the same in all its rows."""
    first = group.rows[0]
    metrics = TRIAL_METRICS if group.unit == "trial" else PICTURE_METRICS
    constant = {
        key: first[key]
        for key in first
        if key not in (*metrics, *_AVERAGED, *own_metrics) and all(row[key] == first[key] for row in group.rows)
    }
    new = {key: constant.pop(key) for key in list(constant) if comes_last(key)}
    row = group.setting | constant | {"n": len(group.values(metrics[0])), "independent": UNITS[group.unit]}
    for metric in metrics:
        row |= _estimate_cells(group, metric)
    if group.unit != "trial":
        row["runs"] = len(group.runs)
        for psnr in PSNRS:
            applies = first[psnr] is not None
            average = "pooled" if psnr in group.pooled else "mean"
            row[f"{psnr}_average"] = average if applies else None
            row[f"{psnr}_exact_runs"] = group.exact_runs(psnr) if applies else None
        row |= {f"{metric}_mean": group.mean(metric) for metric in _AVERAGED}
    row |= new
    for metric in own_metrics:
        row |= _estimate_cells(group, metric)
    return row


class Difference(NamedTuple):
    """One solver less another, on the same pictures or signals, and the same matrices."""

    first: Group
    second: Group
    metric: str
    n: int
    found: Estimate
    ahead: Group | None  # if either clearly is

    def row(self) -> dict[str, Any]:
        if self.ahead is not None:
            outcome = f"{self.ahead.label} is clearly ahead"
        else:
            outcome = "no clear difference" if self.n > 1 else "one run cannot show whether that is clear"
        row = self.first.setting | {"first": self.first.solver, "second": self.second.solver, "figure": self.metric}
        row |= {"n": self.n, "independent": UNITS[self.first.unit], "difference": self.found.mean}
        row |= {"ci_low": self.found.low, "ci_high": self.found.high, "outcome": outcome}
        return row


def _compared_metrics(group: Group) -> tuple[str, ...]:
    if group.unit == "trial":
        return ("exact_rate",)
    if not group.rows[0]["K"]:
        return ("psnr_original",)
    return PSNRS if is_noisy(group.rows[0]) else ("psnr_original", "exact_fraction", "psnr_sparsified")


def _difference(first: Group, second: Group, metric: str) -> Difference | None:
    ours, theirs = first.values(metric), second.values(metric)
    units = [unit for unit in ours if unit in theirs]
    if not units:
        return None
    pairs = [ours[unit] for unit in units], [theirs[unit] for unit in units]
    if metric == "exact_rate":
        found = intervals.proportion_difference(*pairs)
    elif metric in first.pooled:
        found = intervals.pooled_difference(*pairs)
    else:
        least, most = _RANGES.get(metric, _POSITIVE)
        found = intervals.mean_difference(*pairs).within(least - most, most - least)
    if found.low is None or found.high is None:
        is_clear = intervals.sign_test(*pairs) * found.mean > 0
    else:
        is_clear = found.low > 0 or found.high < 0
    leader = first if found.mean > 0 else second
    return Difference(first, second, metric, len(units), found, leader if is_clear else None)


def paired(groups: list[Group], leads: Callable[[Group], bool] = lambda _: True) -> list[Difference]:
    """At each setting, every solver that `leads` less each later one."""
    rivals = defaultdict(list)
    for group in groups:
        rivals[tuple(group.setting.values())].append(group)
    found = (
        _difference(first, second, metric)
        for some in rivals.values()
        for first, second in itertools.combinations(some, 2)
        if leads(first)
        for metric in _compared_metrics(first)
    )
    return [difference for difference in found if difference is not None]
