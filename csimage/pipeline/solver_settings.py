"""The settings that may follow a solver's name, as in fbp:10/7 and omp:k_max=12:precondition=no."""

from __future__ import annotations

import contextlib
import re
from dataclasses import replace
from typing import Any

from csimage.errors import InputError
from csimage.pipeline.solver_table import Solver

_STEPS = re.compile(r"(\d+|0?\.\d+)(?:/(\d+|0?\.\d+))?")
_WORDS = {"yes": True, "true": True, "on": True, "no": False, "false": False, "off": False, "none": None}
_SWITCHES = ("precondition", "normalize", "reproject", "order_recursive")


def split_settings(text: str) -> tuple[str, list[str]]:
    """The solver, which may be FILE.py:NAME, and each of its settings."""
    found = re.fullmatch(r"(.*\.py(?::\w*)?|[^:]*)((?::[^:]*)*)", text.strip(), re.DOTALL)
    assert found is not None
    return found[1], found[2].split(":")[1:]


def _value(text: str) -> Any:
    for convert in (int, float):
        with contextlib.suppress(ValueError):
            return convert(text)
    return _WORDS.get(text.lower(), text)


def with_settings(solver: Solver, parts: list[str]) -> Solver:
    """Its name becomes the whole text, which then labels its results."""
    name, settings = ":".join([solver.name, *parts]), dict[str, Any]()
    for part in parts:
        key, is_pair, text = (word.strip() for word in part.partition("="))
        if is_pair:
            settings[key.replace("-", "_")] = _value(text)
        elif (steps := _STEPS.fullmatch(key)) and float(steps[1]) and solver.takes("alpha"):
            settings |= {"alpha": _value(steps[1]), "beta": steps[2] and _value(steps[2])}
        else:
            raise InputError(
                f"{name!r}: a setting is written KEY=VALUE. Only fbp takes step sizes, written as fbp:20/17, or as "
                "shares, fbp:0.2/0.8."
            )
    for key, value in settings.items():
        if not solver.accepts(key):
            raise InputError(
                f"{name!r}: {solver.name} has no setting {key!r}. It has {', '.join(solver.keywords) or 'none'}."
            )
        if key in _SWITCHES and not solver.is_own and value not in (True, False):
            raise InputError(f"{name!r}: {key} is yes or no, not {value!r}.")
    return replace(solver, name=name, settings=tuple(settings.items())) if parts else solver
