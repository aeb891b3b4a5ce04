"""From what a user names or passes to the solvers of a run, each with a name and a label of its own."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from csimage.errors import InputError, counted
from csimage.methods.names import split_settings, typed_value, with_settings, with_values
from csimage.methods.own_code import from_file, users_solver
from csimage.methods.solver import Solver
from csimage.methods.table import SOLVERS, find_solver

Choice = str | Callable[..., Any] | Solver
Labels = str | Iterable[str] | None
# Results are files of these names. Users' own solvers were called "learned" before ours was, and keep that name unless
# ours runs beside them.
_TAKEN = {*SOLVERS, "sparsified", "comparison", "report"} - {"learned"}


def solver(function: Callable[..., Any], /, **settings: Any) -> Solver:
    """Give your own function settings, as ``FILE.py:NAME:KEY=VALUE`` does on the command line.

    Parameters
    ----------
    function : callable
        ``function(A, y, ...) -> x``, or a `denoiser`.
    **settings : dict
        Values for its parameters. ``precondition=True`` and ``normalize=True`` need no such parameter: the function
        is then given A and y in that form, and its answer is scaled back.

    Returns
    -------
    object
        A solver for `compare`, `recover`, `sweep` and `study`, named after the function and these settings.

    Examples
    --------
    >>> import numpy as np
    >>> import csimage
    >>> def threshold(A, y, k, gain=1.0):
    ...     c = gain * A.T @ y
    ...     return c * (np.abs(c) >= np.sort(np.abs(c))[-k])
    >>> mine = csimage.solver(threshold, gain=0.5, precondition=True)
    >>> (result,) = csimage.compare("sample:text", solvers=mine).results
    >>> result.solver, result.settings["form"]
    ('threshold:gain=0.5:precondition=yes', 'preconditioned')
    """
    found = as_solver(function)
    values = {name: value.item() if isinstance(value, np.generic) else value for name, value in settings.items()}
    plain = {name: value for name, value in values.items() if value is None or isinstance(value, str | int | float)}
    objects = {name: value for name, value in values.items() if name not in plain}
    name = ":".join([found.name, *(f"{key}={typed_value(value)}" for key, value in plain.items())])
    if objects and found.is_users:  # They cannot be written into a name or a table.
        with_values(found, dict.fromkeys(objects))  # which checks that it has such parameters
        bound = partial(found.load(), **objects)
        return with_values(
            replace(found, function=bound, where=users_solver(bound).where, is_from_file=False), plain, name
        )
    return with_values(found, values, name)


def names_a_file(text: str) -> bool:
    return re.search(r"\.py(:\w*)?$", split_settings(text)[0]) is not None


def as_solver(choice: Choice) -> Solver:
    if isinstance(choice, Solver):
        return choice
    if isinstance(choice, str):
        name, settings = split_settings(choice)
        return with_settings(from_file(name) if names_a_file(name) else find_solver(name), settings)
    if not callable(choice):
        raise InputError(f"A solver is one of our names, or your own function (A, y) -> x; not {choice!r}.")
    return users_solver(choice)


def listed(choices: Choice | Iterable[Choice]) -> list[Any]:
    """From one choice, several, or text like "fbp,bp"."""
    if isinstance(choices, str):
        return [name for name in choices.split(",") if name.strip()]
    return list(choices) if isinstance(choices, Iterable) else [choices]


def unused_name(name: str, others: Iterable[str]) -> str:
    """With a number after it, if it is one of these or of ours."""
    taken = {one.casefold() for one in (*_TAKEN, *others)}
    numbered = (f"{name}-{number}" for number in itertools.count(2))
    return next(one for one in itertools.chain([name], numbered) if one.casefold() not in taken)


def distinct(solvers: Iterable[Solver]) -> tuple[Solver, ...]:
    """Each once, whatever its capitals. One of the user's whose name is taken gets a number after it."""
    unique, found = dict.fromkeys(solvers), list[Solver]()
    taken = {solver.name for solver in unique if not solver.is_users}
    for solver in unique:
        if solver.is_users:
            name = unused_name(solver.name, taken)
            taken.add(name)
            found.append(replace(solver, name=name, title=name))
        elif solver.file_stem.casefold() not in {one.file_stem.casefold() for one in found}:
            found.append(solver)
    if not found:
        raise InputError(f"Name at least one solver: {', '.join(SOLVERS)}.")
    return tuple(found)


def labels_for(names: Sequence[str], labels: Labels) -> dict[str, str]:
    """For each of these solvers, what figures and tables call it; nothing if no labels are given."""
    if labels is None:
        return {}
    given = labels.split(",") if isinstance(labels, str) else labels
    if not isinstance(given, Iterable) or isinstance(given, Mapping):
        raise InputError(f"labels must be a list, with one for each solver in their order, not {labels!r}.")
    words = [" ".join(str(label).split()) for label in given]
    if len(words) != len(names):
        raise InputError(
            f"There must be one label for each solver, but there {'is' if len(words) == 1 else 'are'} "
            f"{counted(len(words), 'label')} for {counted(len(names), 'solver')}: {', '.join(names)}."
        )
    if not all(words) or len(set(words)) < len(words):
        raise InputError("Labels tell the solvers apart, so none may be empty, and no two the same.")
    return dict(zip(names, words, strict=True))


def choose(choices: Choice | Iterable[Choice]) -> tuple[Solver, ...]:
    return distinct(map(as_solver, listed(choices)))


def labelled(
    solvers: Sequence[Solver], labels: Labels, stored: Sequence[Any] = ()
) -> tuple[tuple[Solver, ...], list[str]]:
    """The solvers with their labels; and the labels of the stored recoveries, if those were given too."""
    names = [solver.name for solver in solvers]
    if isinstance(labels, Iterable) and not isinstance(labels, Mapping):
        labels = labels.split(",") if isinstance(labels, str) else list(labels)
        if len(labels) > len(names):
            names += [f"stored {number}" for number in range(1, len(stored) + 1)]
    words = list(labels_for(names, labels).values())
    own = tuple(replace(solver, label=words[number]) if words else solver for number, solver in enumerate(solvers))
    return own, words[len(solvers) :]
