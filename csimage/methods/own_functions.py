"""Users' functions that are no solvers: scores, and ways to draw a signal."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csimage.engine.processes import Parallelism
from csimage.errors import InputError, counted
from csimage.methods.binding import parallelism_of
from csimage.methods.choosing import names_a_file
from csimage.methods.own_code import described, from_file, users_solver

FunctionChoice = str | Callable[..., Any]


@dataclass(frozen=True)
class OwnFunction:
    """The repr is part of a journal's keys."""

    role: str  # what messages call it
    name: str
    version: str  # which tells one version of its code from another
    parallelism: Parallelism
    function: Callable[..., Any] = field(repr=False, compare=False)

    def numbers(self, count: int, *arguments: Any) -> np.ndarray:
        """Call it. Any fault, and any answer but `count` real numbers, becomes an error that names it."""
        who = f"Your {self.role} {self.name}"
        try:
            answer = self.function(*arguments)
            values = np.ravel(answer)
        except (Exception, SystemExit) as error:
            raise InputError(f"{who} raised {described(error)}.") from error
        if values.dtype.kind not in "biuf" or len(values) != count or np.isnan(values).any():
            found = f"{answer!r:.40}" if len(values) == 1 else f"{len(values)} values of type {values.dtype}"
            raise InputError(f"{who} returned {found}, but must return {counted(count, 'real number')}.")
        return values.astype(float)


def own_function(role: str, choice: FunctionChoice) -> OwnFunction:
    """From a function, or from text like mine.py:score."""
    if not (callable(choice) or (isinstance(choice, str) and names_a_file(choice))):
        raise InputError(f"Your own {role} is a function, or FILE.py:NAME; not {choice!r:.40}.")
    found = from_file(choice) if isinstance(choice, str) else users_solver(choice)
    return OwnFunction(role, found.name, found.where, parallelism_of([found]), found.load())


def named_apart(functions: Iterable[OwnFunction], taken: Iterable[str]) -> tuple[OwnFunction, ...]:
    """Each once. One whose name is taken gets its role before it, and then a number after it."""
    used, found = set(taken), []
    for one in dict.fromkeys(functions):
        name = start = f"{one.role}_{one.name}" if one.name in used else one.name
        for number in range(2, len(used) + 3):
            name = f"{start}_{number}" if name in used else name
        used.add(name)
        found.append(replace(one, name=name))
    return tuple(found)
