"""Users' own solvers and denoisers: plain functions, made to stand beside ours."""

from __future__ import annotations

import hashlib
import inspect
import numbers
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from csimage.errors import InputError, dimensions
from csimage.io.files import open_input
from csimage.methods.table import (
    OWN_CODE,
    REQUIRED,
    ImageSolver,
    SparseSolver,
    UserCode,
)

_GIVEN_IF_REQUIRED = ("K", "eps", "sigma", "k_max")  # With a default, a parameter of such a name keeps it.


class _CheckedCalls(UserCode):
    """Whatever a user's function raises or returns, the message names it and its line."""

    role: ClassVar[str]

    @property
    def _signature(self) -> list[inspect.Parameter]:
        try:
            return list(inspect.signature(self.function).parameters.values())
        except (TypeError, ValueError):
            return []

    @property
    def parameters(self) -> Mapping[str, Any]:
        named = (one for one in self._signature[2:] if one.kind not in (one.VAR_POSITIONAL, one.VAR_KEYWORD))
        return {one.name: one.default for one in named}

    def takes(self, name: str) -> bool:
        return False

    def declares(self, name: str) -> bool:
        return name in self.parameters or any(one.kind == one.VAR_KEYWORD for one in self._signature)

    def _call(
        self, arguments: tuple, options: Mapping[str, Any], shape: tuple[int, ...], kinds: str = "biuf"
    ) -> tuple[np.ndarray, Any]:
        """Its answer, and the iterations that it says that took."""
        who = f"Your {self.role} {self.name}"
        try:
            answer = self.function(*arguments, **options)
        except (Exception, SystemExit) as error:
            implicit = " On a whole picture, A is a SciPy LinearOperator." if hasattr(arguments[0], "matvec") else ""
            raise InputError(f"{who} raised {_described(error)}.{implicit}") from error
        iterations = getattr(answer, "iterations", None)
        answer = getattr(answer, "x", answer)
        try:
            values = np.asarray(answer)
        except ValueError:
            values = np.array(None)
        if values.dtype.kind not in kinds:
            what = f"{values.dtype} values" if isinstance(answer, np.ndarray) else type(answer).__name__
            raise InputError(f"{who} returned {what}, but must return an array of {dimensions(shape)} real numbers.")
        if values.shape not in (shape, (*shape, 1)):
            raise InputError(f"{who} returned the shape {values.shape}, but must return the shape {shape}.")
        if not np.isfinite(values).all():
            raise InputError(f"{who} returned NaN or infinite values. It may have diverged.")
        return values.reshape(shape), iterations


@dataclass(frozen=True, kw_only=True)
class UserSolver(_CheckedCalls, SparseSolver):
    """A function (A, y) -> x."""

    role = "solver"
    needs_tiles: bool = False
    code: str = OWN_CODE

    def takes(self, name: str) -> bool:
        if name == "k":
            return name in self.parameters
        return name in _GIVEN_IF_REQUIRED and self.parameters.get(name) is REQUIRED

    @property
    def needs_k(self) -> bool:
        return any(self.parameters.get(name) is REQUIRED and name not in dict(self.settings) for name in ("k", "K"))

    def load(self) -> Callable[..., Any]:
        return self._solve

    def _solve(self, A: Any, y: np.ndarray, **options: Any) -> Any:
        """As our solvers are called. The function gets copies, so nothing that it does to them reaches another."""
        from csimage.solvers.problem import Solution

        matrix = A if hasattr(A, "matvec") else A.A
        signals = np.atleast_2d(y)
        kinds = "biufc" if y.dtype.kind == "c" else "biuf"
        x = np.zeros((len(signals), matrix.shape[1]), y.dtype)
        iterations = np.full(len(signals), np.nan)
        for index, signal in enumerate(signals):
            own = matrix.copy() if isinstance(matrix, np.ndarray) else matrix
            given = {name: _for_signal(value, index) for name, value in options.items()}
            x[index], count = self._call((own, signal.copy()), given, x.shape[1:], kinds)
            if isinstance(count, numbers.Real):
                iterations[index] = count
        return Solution(x.reshape(*y.shape[:-1], -1), None, iterations.reshape(y.shape[:-1]), None)


def _for_signal(value: Any, index: int) -> Any:
    """Under noise each signal has an eps of its own. No setting is an array."""
    return float(value[index]) if isinstance(value, np.ndarray) else value


@dataclass(frozen=True, kw_only=True)
class UserDenoiser(_CheckedCalls, ImageSolver):
    """A function (image, sigma) -> image."""

    role = "denoiser"
    code: str = OWN_CODE

    def load(self) -> Callable[..., Any]:
        from csimage.priors.loop.admm import plug_and_play

        return partial(plug_and_play, self._denoise)

    def _denoise(self, image: np.ndarray, sigma: float) -> np.ndarray:
        return self._call((image, sigma), dict(self.settings), image.shape)[0]


def _described(error: BaseException) -> str:
    """The error, and the line of the user's code at which it arose."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    return f"{type(error).__name__}{place}: {' '.join(str(error).split())}".rstrip(".: ")


def identity_of(function: Callable[..., Any]) -> tuple[str, str, str]:
    """A solver's name, title and `where`."""
    named = function.func if isinstance(function, partial) else function
    name = str(getattr(named, "__name__", type(named).__name__)).replace("<lambda>", "lambda")
    return name, name, f"at {id(function):x}"


def denoiser(function: Callable[[np.ndarray, float], np.ndarray]) -> UserDenoiser:
    """Make a whole-image solver of your own denoiser, by plug-and-play.

    Parameters
    ----------
    function : callable
        ``function(image, sigma) -> image``. It is given one grey picture at a time, and the standard deviation of the
        noise to remove. Both are in units of the picture's peak, so the picture runs from about 0 to 1. It is called
        up to 36 times for each channel, with a falling sigma.

    Returns
    -------
    object
        A solver for `compare`, `recover` and `sweep`, with the function's name.

    Examples
    --------
    >>> from skimage.restoration import denoise_tv_chambolle
    >>> import csimage
    >>> def smooth(image, sigma):
    ...     return denoise_tv_chambolle(image, weight=sigma)
    >>> face = csimage.read_image("sample:camera")[96:192, 176:272]
    >>> mine = csimage.denoiser(smooth)
    >>> comparison = csimage.compare(face, matrix="scrambled", rate=0.2, solvers=mine)
    >>> round(comparison["smooth"].psnr_original)
    28
    """
    if not callable(function):
        raise InputError(f"denoiser needs a function (image, sigma) -> image, not {type(function).__name__}.")
    return UserDenoiser(*identity_of(function), function=function)


class _FromFile:
    """A function from a file. It travels as its source, so that a cluster's workers need no copy of the file."""

    def __init__(self, path: str, source: bytes, name: str) -> None:
        self._recipe = (path, source, name)
        self.digest = hashlib.sha256(source).hexdigest()[:16]
        key = f"_csimage_own_{self.digest}"
        module = sys.modules.get(key) or _executed(key, path, source)
        found = getattr(module, name, None)
        self.denoises = isinstance(found, UserDenoiser)
        self.__wrapped__: Any = found.function if isinstance(found, UserDenoiser) else found
        if not callable(self.__wrapped__):
            functions = [
                key for key, value in vars(module).items() if getattr(value, "__module__", None) == module.__name__
            ]
            raise InputError(f"{path} has no function {name!r}. It defines: {', '.join(functions) or 'none'}.")

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)

    def __reduce__(self) -> tuple:
        return _FromFile, self._recipe


def _executed(key: str, path: str, source: bytes) -> types.ModuleType:
    module = sys.modules[key] = types.ModuleType(key)
    module.__file__ = path
    folder = str(Path(path).resolve().parent)
    sys.path.insert(0, folder)  # So that it can import its neighbours, as it could if it were run.
    try:
        exec(compile(source, path, "exec"), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[key]
        raise InputError(f"{path} cannot be loaded: {_described(error)}.") from error
    finally:
        sys.path.remove(folder)
    return module


def from_file(text: str) -> UserCode:
    """For text like mine.py:solve. It runs the file."""
    path, _, name = text.strip().rpartition(":")
    if not path.endswith(".py") or not name:
        raise InputError(f"Name the function too, as in {text.strip().removesuffix(':')}:solve.")
    with open_input(path) as stream:
        function = _FromFile(path, stream.read(), name)
    kind = UserDenoiser if function.denoises else UserSolver
    return kind(name, name, function.digest, function=function)
