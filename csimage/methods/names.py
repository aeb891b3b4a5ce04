"""The settings that may follow a solver's name, as in fbp:10/7 and omp:k_max=12; and varying one of them."""

from __future__ import annotations

import contextlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from csimage.errors import InputError, listing
from csimage.methods.forms import ALWAYS, Form
from csimage.methods.solver import Solver
from csimage.methods.table import SOLVERS

_STEPS = re.compile(r"(\d+|0?\.\d+)(?:/(\d+|0?\.\d+))?")
_WORDS = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False, "none": None}


def split_settings(text: str) -> tuple[str, list[str]]:
    """The solver, which may be FILE.py:NAME, and each of its settings."""
    found = re.fullmatch(r"(.*\.py(?::\w*)?|[^:]*)((?::[^:]*)*)", text.strip(), re.DOTALL)
    assert found is not None
    return found[1], found[2].split(":")[1:]


def parsed_value(text: str) -> Any:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(text)
    return _WORDS.get(text.lower(), text)


def typed_value(value: Any) -> str:
    """As it would be typed after a solver's name."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else str(value)


def _accepts(solver: Solver, key: str) -> bool:
    return solver.has_keyword(key) or key in solver.form_settings


def _is_fixed(solver: Solver, key: str) -> bool:
    return key in Form._fields and solver.always_preconditioned


def _check(solver: Solver, name: str, key: str, value: Any) -> None:
    if not _accepts(solver, key):
        known = [*solver.parameters, *solver.form_settings]
        raise InputError(f"{name!r}: {solver.name} has no setting {key!r}. It has {', '.join(known) or 'none'}.")
    is_our_switch = not solver.is_users and isinstance(solver.parameters.get(key), bool)
    words = [True, False, ALWAYS] if key == "precondition" else [True, False]
    if (is_our_switch or key in solver.form_settings) and value not in words:
        raise InputError(f"{name!r}: {key} is {' or '.join(map(typed_value, words))}, not {value!r}.")
    if _is_fixed(solver, key) and not value:
        raise InputError(f"{name!r}: {solver.name} is always preconditioned.")


def with_values(solver: Solver, values: Mapping[str, Any], name: str | None = None) -> Solver:
    """The solver with more settings. If a new `name` is given, that labels its results."""
    name = name or solver.name
    for key, value in values.items():
        _check(solver, name, key, value)
    return replace(solver, name=name, settings=tuple((dict(solver.settings) | dict(values)).items()))


def with_settings(solver: Solver, parts: list[str]) -> Solver:
    """The solver with the settings that stand between the colons of its name."""
    name = ":".join([solver.name, *parts])
    settings = dict[str, Any]()
    for part in parts:
        key, is_pair, text = (word.strip() for word in part.partition("="))
        if is_pair:
            settings[key.replace("-", "_")] = parsed_value(text)
        elif (steps := _STEPS.fullmatch(key)) and float(steps[1]) and solver.has_steps:
            settings |= {"alpha": parsed_value(steps[1]), "beta": steps[2] and parsed_value(steps[2])}
        else:
            ours = next(name for name, one in SOLVERS.items() if one.has_steps)
            raise InputError(
                f"{name!r}: a setting is written KEY=VALUE. Only {ours} takes step sizes, written as {ours}:20/17, or "
                f"as shares, {ours}:0.2/0.8."
            )
    return with_values(solver, settings, name) if parts else solver


def can_vary(solver: Solver, key: str) -> bool:
    """Whether the solver has this setting, and its name leaves the value open."""
    return _accepts(solver, key) and dict(solver.settings).get(key) is None and not _is_fixed(solver, key)


def at_values(solver: Solver, values: Mapping[str, Any]) -> Solver:
    """The solver, under its old name, with those of these values that the name leaves open."""
    return with_values(solver, {key: value for key, value in values.items() if can_vary(solver, key)})


def check_varied(solvers: Sequence[Solver], keys: Sequence[str]) -> None:
    for key in keys:
        if not any(can_vary(solver, key) for solver in solvers):
            known = [name for solver in solvers for name in solver.parameters if can_vary(solver, name)]
            raise InputError(
                f"{key} cannot be varied: no solver here has that parameter, unless its name already sets it. "
                f"Open to vary are: {listing(list(dict.fromkeys(known)), most=20) or 'none'}. --solver names others."
            )
