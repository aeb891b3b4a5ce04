"""A study's rows, gathered for each setting and solver; and the paired differences between solvers."""

from __future__ import annotations

import math
from collections import defaultdict
from dataclasses import dataclass
from statistics import fmean
from typing import Any

from csimage.studies.intervals import Estimate, estimate, proportion

Rows = list[dict[str, Any]]
SWEPT = ("M", "rate", "K", "snr", "tile", "alpha", "beta", "matrix", "sampling", "basis")  # The first is the x axis.
PICTURE_FIGURES = ("psnr_original", "ssim_original", "psnr_sparsified", "exact_fraction", "seconds")
TRIAL_FIGURES = ("exact_rate", "anmse")
UNITS = {"image": "pictures", "seed": "seeds", "trial": "trials"}


@dataclass(frozen=True)
class Group:
    """The rows of one solver at one setting."""

    setting: dict[str, Any]  # the values that tell it from other settings
    solver: str
    rows: Rows
    unit: str  # the key whose values are independent of each other

    @property
    def is_repeated(self) -> bool:
        """False where seeds change nothing, and so are one run however many there are."""
        return self.unit != "seed" or self.rows[0].get("random", True)

    def values(self, figure: str) -> dict[Any, float]:
        """For each unit, the mean of its rows. Empty where the figure does not apply."""
        parts = defaultdict(list)
        for row in self.rows if self.is_repeated else self.rows[:1]:
            parts[row[self.unit]].append(row[figure])
        return {} if any(None in part for part in parts.values()) else {key: fmean(part) for key, part in parts.items()}

    def estimate(self, figure: str) -> Estimate | None:
        values = list(self.values(figure).values())
        return (proportion if figure == "exact_rate" else estimate)(values) if values else None


def grouped(rows: Rows, settings: Rows, solvers: list[str]) -> list[Group]:
    """Each row has its setting and its solver beside it. Seeds of one picture are no independent pictures."""
    unit = "trial" if "trial" in rows[0] else "image" if len({row.get("image") for row in rows}) > 1 else "seed"
    found: dict[tuple, Group] = {}
    for row, setting, solver in zip(rows, settings, solvers, strict=True):
        found.setdefault((*setting.values(), solver), Group(setting, solver, [], unit)).rows.append(row)
    return list(found.values())


def _figures(group: Group) -> tuple[str, ...]:
    return TRIAL_FIGURES if group.unit == "trial" else PICTURE_FIGURES


def summary_row(group: Group) -> dict[str, Any]:
    """With every column that is the same in all its rows."""
    first, figures = group.rows[0], _figures(group)
    constant = {
        key: first[key] for key in first if key not in figures and all(row[key] == first[key] for row in group.rows)
    }
    row = group.setting | constant | {"n": len(group.values(figures[0])), "independent": UNITS[group.unit]}
    for figure in figures:
        found = group.estimate(figure) or (None,) * 4
        row |= dict(zip((f"{figure}_{part}" for part in ("mean", "sd", "ci_low", "ci_high")), found, strict=True))
    return row


def _outcome(found: Estimate, first: str, second: str) -> str:
    if found.low is None or found.high is None:
        return "one run cannot show whether that is clear" if math.isfinite(found.mean) else "some recoveries are exact"
    if found.low <= 0 <= found.high:
        return "no clear difference"
    return f"{first if found.mean > 0 else second} is clearly ahead"


def paired_rows(groups: list[Group]) -> Rows:
    """The first solver less each other one, on the same pictures or signals, and the same matrices."""
    firsts: dict[tuple, Group] = {}
    rows = []
    for group in groups:
        first = firsts.setdefault(tuple(group.setting.values()), group)
        compared = (
            ["exact_rate"]
            if group.unit == "trial"
            else ["psnr_original", *["exact_fraction"] * bool(group.rows[0]["K"])]
        )
        for figure in compared if first is not group else ():
            ours, theirs = first.values(figure), group.values(figure)
            differences = [
                0.0 if ours[key] == theirs[key] else ours[key] - theirs[key] for key in ours if key in theirs
            ]
            if differences:
                found = estimate(differences)
                row = group.setting | {"first": first.solver, "second": group.solver, "figure": figure}
                row |= {"n": len(differences), "independent": UNITS[group.unit], "difference": found.mean}
                row |= {"ci_low": found.low, "ci_high": found.high}
                rows.append(row | {"outcome": _outcome(found, first.solver, group.solver)})
    return rows
