"""Varying the solvers' own parameters, in sweeps and in the paper's studies."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from csimage.errors import InputError
from csimage.methods.names import can_vary, check_varied
from csimage.methods.solver import Solver
from csimage.reports.columns import column_of

Vary = Mapping[str, Any]  # for each parameter, its values


def _checked_values(name: str, given: Any) -> list[Any]:
    several = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    values = [value.item() if isinstance(value, np.generic) else value for value in several]
    if not values:
        raise InputError(f"The list of values for {name} is empty. Give at least one.")
    for value in values:
        is_number = isinstance(value, int) or (isinstance(value, float) and math.isfinite(value))
        if not (is_number or value is None or isinstance(value, str)):
            raise InputError(f"The values of {name} must be finite numbers, words or None, not {value!r}.")
    return list(dict.fromkeys(values))


def checked_vary(vary: Vary | None) -> dict[str, list[Any]]:
    if vary is None:
        return {}
    if not isinstance(vary, Mapping):
        raise InputError(f'vary must map each parameter to its values, as in {{"k_max": [8, 12]}}, not {vary!r}.')
    return {str(name): _checked_values(name, values) for name, values in vary.items()}


def combinations(axes: Mapping[str, list[Any]]) -> list[dict[str, Any]]:
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def varying(solvers: Mapping[str, Solver], names: Iterable[str]) -> dict[str, list[str]]:
    """For the column of each varied parameter, the solvers in which it varies. They are as their users named them."""
    check_varied(list(solvers.values()), list(names))
    return {column_of(name): [key for key, solver in solvers.items() if can_vary(solver, name)] for name in names}


def with_varied(row: dict[str, Any], values: Mapping[str, Any], varies: Mapping[str, list[str]]) -> dict[str, Any]:
    """A row has a column for each varied parameter: its value as the solver took it, or nothing if that has none."""
    missing = [column for column in varies if row.get(column) is None]
    return row | {column: values[column] if row["solver"] in varies[column] else None for column in missing}
