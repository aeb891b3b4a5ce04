"""The error raised for bad input, and the checks that every edge of the package shares."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection
from typing import Any

import numpy as np


class InputError(ValueError):
    """A setting, array or file that cannot be used. The message names the cause and the way to mend it."""


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}.")
    return float(value)


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def real_array(name: str, value: Any) -> np.ndarray:
    """`value` as an array of finite real numbers, in its own data type and without a copy."""
    try:
        array = np.asarray(value)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name} must hold real numbers, but its data type is {array.dtype}.")
    if array.dtype.kind == "f" and array.size and not (np.isfinite(array.min()) and np.isfinite(array.max())):
        raise InputError(f"{name} holds NaN or infinite values. Replace them with numbers first.")
    return array


def dimensions(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "a single number"
