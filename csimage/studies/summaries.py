"""A sweep's rows, gathered into a mean and a spread for each point and solver."""

from __future__ import annotations

from collections import defaultdict
from statistics import fmean
from typing import Any, NamedTuple

from csimage.studies.record import Rows, Study


class Spread(NamedTuple):
    mean: float
    low: float
    high: float


def varied(study: Study) -> list[str]:
    """The settings that were given more than one value, with the one for a figure's x axis first."""
    return [name for name in ("M", "rate", "K", "snr", "matrix") if len({point[name] for point in study.asked}) > 1]


def spread_over(study: Study) -> str | None:
    return next((key for key in ("seed", "image") if len({row[key] for row in study.rows}) > 1), None)


def groups(study: Study) -> dict[tuple[Any, ...], Rows]:
    """The rows of each point and solver. A key is the varied settings as they were asked for, and then the solver."""
    names, found = varied(study), defaultdict(list)
    for point, row in zip(study.asked, study.rows, strict=True):
        found[(*(point[name] for name in names), row["solver"])].append(row)
    return found


def spread(rows: Rows, figure: str, over: str | None) -> Spread | None:
    """Over seeds, each seed's figure is its mean over the pictures. None where the figure does not apply."""
    parts = defaultdict(list)
    for row in rows:
        parts[over and row[over]].append(row[figure])
    if any(None in part for part in parts.values()):
        return None
    means = [fmean(part) for part in parts.values()]
    return Spread(fmean(means), min(means), max(means))
