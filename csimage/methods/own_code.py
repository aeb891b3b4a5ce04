"""Users' own solvers and denoisers: loading them from files, and calling them with every answer checked."""

from __future__ import annotations

import hashlib
import numbers
import sys
import traceback
import types
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from csimage.errors import InputError, dimensions
from csimage.io.files import open_input
from csimage.methods.solver import IMAGE, OWN_CODE, SPARSE, Solver


def _checked_call(
    solver: Solver, arguments: tuple, options: Mapping[str, Any], shape: tuple[int, ...], kinds: str = "biuf"
) -> tuple[np.ndarray, Any]:
    """The function's answer, and its iterations if it reports them. Any fault becomes an error that names it."""
    who = f"Your {'solver' if solver.is_sparse else 'denoiser'} {solver.name}"
    try:
        answer = solver.load()(*arguments, **options)
    except (Exception, SystemExit) as error:
        implicit = " On a whole picture, A is a SciPy LinearOperator." if hasattr(arguments[0], "matvec") else ""
        raise InputError(f"{who} raised {described(error)}.{implicit}") from error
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


def solve_each(solver: Solver, A: Any, y: np.ndarray, /, **options: Any) -> Any:
    """Call a user's function (A, y) -> x on each signal. It gets copies, so that it cannot spoil another call."""
    from csimage.solvers.problem import Solution

    matrix = A if hasattr(A, "matvec") else A.A
    signals = np.atleast_2d(y)
    kinds = "biufc" if y.dtype.kind == "c" else "biuf"
    x = np.zeros((len(signals), matrix.shape[1]), y.dtype)
    iterations = np.full(len(signals), np.nan)
    for index, signal in enumerate(signals):
        own = matrix.copy() if isinstance(matrix, np.ndarray) else matrix
        given = {name: _for_signal(value, index) for name, value in options.items()}
        x[index], count = _checked_call(solver, (own, signal.copy()), given, x.shape[1:], kinds)
        if isinstance(count, numbers.Real):
            iterations[index] = count
    return Solution(x.reshape(*y.shape[:-1], -1), None, iterations.reshape(y.shape[:-1]), None)


def denoise(solver: Solver, image: np.ndarray, sigma: float) -> np.ndarray:
    """Call a user's function (image, sigma) -> image."""
    return _checked_call(solver, (image, sigma), dict(solver.settings), image.shape)[0]


def _for_signal(value: Any, index: int) -> Any:
    """Under noise each signal has an eps of its own. No setting is an array."""
    return float(value[index]) if isinstance(value, np.ndarray) else value


def described(error: BaseException) -> str:
    """The error, and the line of the user's code at which it arose."""
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if frame.filename != __file__]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    place = f" at line {own[-1].lineno} of {Path(own[-1].filename).name}" if own else ""
    return f"{type(error).__name__}{place}: {' '.join(str(error).split())}".rstrip(".: ")


def users_solver(function: Callable[..., Any], kind: str = SPARSE) -> Solver:
    """The record of a function that was passed from Python. It has the function's name."""
    named = function.func if isinstance(function, partial) else function
    name = str(getattr(named, "__name__", type(named).__name__)).replace("<lambda>", "lambda")
    return Solver(name, name, f"at {id(function):x}", kind=kind, code=OWN_CODE, function=function, needs_tiles=False)


def denoiser(function: Callable[[np.ndarray, float], np.ndarray]) -> Solver:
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
    return users_solver(function, IMAGE)


class _FromFile:
    """A function from a file. It travels as its source, so that a cluster's workers need no copy of the file."""

    def __init__(self, path: str, source: bytes, name: str) -> None:
        self._recipe = (path, source, name)
        self.digest = hashlib.sha256(source).hexdigest()[:16]
        key = f"_csimage_own_{self.digest}"
        module = sys.modules.get(key) or _executed(key, path, source)
        found: Any = getattr(module, name, None)
        is_denoiser = isinstance(found, Solver) and found.kind == IMAGE
        self.kind = IMAGE if is_denoiser else SPARSE
        self.__wrapped__: Any = found.function if is_denoiser else found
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
        raise InputError(f"{path} cannot be loaded: {described(error)}.") from error
    finally:
        sys.path.remove(folder)
    return module


def from_file(text: str) -> Solver:
    """For text like mine.py:solve. It runs the file."""
    path, _, name = text.strip().rpartition(":")
    if not path.endswith(".py") or not name:
        raise InputError(f"Name the function too, as in {text.strip().removesuffix(':')}:solve.")
    with open_input(path) as stream:
        function = _FromFile(path, stream.read(), name)
    return replace(
        users_solver(function, function.kind), name=name, title=name, where=function.digest, is_from_file=True
    )
