"""The error and the warning for bad input, and the checks that every edge of the package shares."""

from __future__ import annotations

import contextlib
import math
import numbers
import os
import shlex
import subprocess
import sys
import warnings
from collections.abc import Callable, Collection, Iterator, Sequence
from contextvars import ContextVar
from typing import Any

import numpy as np

LARGE_ARRAY = 2**16  # values, from which a check should make no copy


class InputError(ValueError):
    """A setting, array or file that cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import csimage
    >>> try:
    ...     csimage.measure("sample:camera", M=16, K=20)
    ... except csimage.InputError as error:
    ...     print(error)
    K (20) cannot exceed M (16): M measurements fix at most M coefficients. Lower K, or raise M.
    """


class InputWarning(UserWarning):
    """The input can be used, but the answer may not be what its user expects.

    Examples
    --------
    >>> import warnings
    >>> import csimage
    >>> with warnings.catch_warnings(record=True) as caught:
    ...     warnings.simplefilter("always", csimage.InputWarning)
    ...     m = csimage.measure([[0.0, 300.0], [20.0, 40.0]], tile=2)
    >>> print(caught[0].message)
    The picture has float64 values from 0 to 300; PSNR uses the peak 300. --peak (peak= in Python) sets another.
    """


_listener: ContextVar[Callable[[str], object] | None] = ContextVar("listener", default=None)


def warn(message: str) -> None:
    """Tell whoever listens on this thread; by default, as a Python warning that points at the user's own line."""
    (_listener.get() or _python_warning)(message)


def _python_warning(message: str) -> None:
    frame = sys._getframe()
    level = 1
    while frame.f_back is not None and str(frame.f_globals.get("__name__")).startswith("csimage."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


@contextlib.contextmanager
def warnings_to(listener: Callable[[str], object]) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextlib.contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """A list of the warnings that are given inside. They are passed on as usual, too."""
    recorded: list[str] = []
    outer = _listener.get() or _python_warning

    def listen(message: str) -> None:
        recorded.append(message)
        outer(message)

    with warnings_to(listen):
        yield recorded


def whole_number(name: str, value: Any, least: int = 1) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value}.")
    return int(value)


def finite_number(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name} must be a finite number, not {value}.")
    return float(value)


def positive_number(name: str, value: Any) -> float:
    if finite_number(name, value) <= 0:
        raise InputError(f"{name} must be positive, not {value}.")
    return float(value)


def fraction(name: str, value: Any) -> float:
    if not 0 < finite_number(name, value) < 1:
        raise InputError(f"{name} must be above 0 and below 1, not {value}.")
    return float(value)


def relative_residual(name: str, eps: Any) -> None:
    if not 0 <= finite_number(name, eps) < 1:
        raise InputError(f"eps is a share of ‖y‖, so it must be at least 0 and below 1, not {eps}.")


def one_of(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"Unknown {name} {value!r}. Choose from: {', '.join(choices)}.")
    return value


def number_array(name: str, value: Any, *, kinds: str = "biufc", finite: bool = True) -> np.ndarray:
    """`value` as an array of numbers, in its own data type and without a copy."""
    if np.ma.is_masked(value):
        raise InputError(f"{name} is a masked array, whose hidden values mean nothing. Fill them first: .filled(0).")
    try:
        array = value.toarray() if hasattr(value, "toarray") else np.asarray(value)
        if array.dtype == object and hasattr(value, "to_numpy"):  # pandas' own types of number
            array = value.to_numpy(float, na_value=np.nan)
    except (ValueError, TypeError) as error:
        raise InputError(f"{name} must be a rectangular array of numbers.") from error
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        raise InputError(f"{name} must hold {wanted}, but its data type is {array.dtype}.")
    if finite and array.dtype.kind in "fc" and not _all_finite(array):
        raise InputError(f"{name} holds NaN or infinite values. Replace them with numbers first.")
    return array


def real_array(name: str, value: Any) -> np.ndarray:
    return number_array(name, value, kinds="biuf")


def _all_finite(array: np.ndarray) -> bool:
    if array.size < LARGE_ARRAY or array.dtype.kind == "c":
        return bool(np.isfinite(array).all())
    return bool(np.isfinite(array.min()) and np.isfinite(array.max()))  # which needs no memory


def dimensions(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "a single number"


def listing(items: Sequence[object] | np.ndarray, most: int = 6) -> str:
    """As in "a, b and c", or "a, b and 7 more"."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most:,} more")
    all_but_last = ", ".join(words[:-1])
    return " and ".join(filter(None, [all_but_last, *words[-1:]]))


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def as_command(words: list[str]) -> str:
    """Quoted for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def why_not_written(error: OSError, path: os.PathLike[str]) -> str:
    """Of a file that another program holds open, Windows says only that access is denied."""
    is_writable_file = os.path.isfile(path) and os.access(path, os.W_OK)
    if sys.platform == "win32" and isinstance(error, PermissionError) and is_writable_file:
        return "it seems to be open in another program. Close it there, and run the command again"
    return str(error.strerror or error)
