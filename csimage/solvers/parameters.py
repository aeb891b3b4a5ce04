"""Declaring the checks on a solver's parameters, so that they can also run before any work."""

from __future__ import annotations

import functools
import inspect
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

from csimage.errors import InputError, whole_number

Check = Callable[[str, Any], Any]  # Given a parameter's name and value, it returns the value or raises InputError.
F = TypeVar("F", bound=Callable[..., Any])


def machine_integer(name: str, value: Any) -> int:
    """A count that goes into a kernel or an array, which cannot hold Python's largest numbers."""
    if whole_number(name, value) > sys.maxsize:
        raise InputError(f"{name} must be at most {sys.maxsize:,}, not {value}.")
    return int(value)


def checks(**declared: Check) -> Callable[[F], F]:
    """Check these keywords at every call. A keyword whose default is None may be None."""

    def decorate(function: F) -> F:
        optional = [name for name, one in inspect.signature(function).parameters.items() if one.default is None]

        @functools.wraps(function)
        def checked(*problem: Any, **options: Any) -> Any:
            for name, value in options.items():
                if name in declared and not (value is None and name in optional):
                    options[name] = declared[name](name, value)
            return function(*problem, **options)

        vars(checked)["checks"] = declared
        return cast(F, checked)

    return decorate
