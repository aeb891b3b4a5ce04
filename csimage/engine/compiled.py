"""How kernels are compiled, and the arrays that they work in."""

from __future__ import annotations

import ctypes
import functools
import importlib
import math
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.extending import overload

from csimage.engine.clock import compiling, timed
from csimage.engine.numba_support import check_jit, uses_private_interface

F = TypeVar("F", bound=Callable[..., Any])

_compiler = importlib.import_module(f"csimage.engine.{'fast' if uses_private_interface() else 'public'}_compiler")
CACHE_LINE = 64  # bytes
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
_INLINED = _OPTIONS | {"forceinline": True}


def helper(function: F) -> F:
    """Compile a piece of a kernel, to be inlined in its callers."""
    return cast(F, _compiler.compile_helper(function, _INLINED))


def _check_layout(kind: Any, name: str) -> None:
    if isinstance(kind, numba.types.Array) and not (kind.layout == "C" and kind.aligned and kind.mutable):
        raise TypeError(f"The kernel {name} was handed {kind}, but takes only writable arrays that run row by row.")
    if isinstance(kind, numba.types.BaseTuple):
        for part in kind:
            _check_layout(part, name)


class _Kernel:
    """It is compiled for the arrays of its first call, and refuses all others: its vectors would misread them."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.function = function
        self._lock = threading.Lock()
        self._by_classes: dict[tuple[type, ...], Any] = {}
        self._by_signature: dict[tuple, Any] = {}
        functools.update_wrapper(self, function)

    def _dispatcher(self, arguments: tuple) -> Any:
        check_jit()
        signature = tuple(map(numba.typeof, arguments))
        for kind in signature:
            _check_layout(kind, self.function.__name__)
        with self._lock:
            if signature not in self._by_signature:
                with compiling():
                    dispatcher = _compiler.compile_kernel(self.function, signature, _OPTIONS)
                dispatcher.disable_compile()
                self._by_signature[signature] = dispatcher
            return self._by_signature[signature]

    def __call__(self, *arguments: Any) -> None:
        classes = tuple(map(type, arguments))
        if classes not in self._by_classes:
            self._by_classes[classes] = self._dispatcher(arguments)
        timed(self._by_classes[classes], arguments)


def variant(record: type, special: Callable[..., Any]) -> Callable[[F], F]:
    """A helper in whose place `special` is compiled where an argument is a named tuple of this class."""

    def register(usual: F) -> F:
        @functools.wraps(usual)
        def choose(*kinds: Any) -> Callable[..., Any]:
            return special if any(getattr(kind, "instance_class", None) is record for kind in kinds) else usual

        overload(usual, jit_options=_INLINED | _compiler.HELPER_OPTIONS, strict=False)(choose)
        return usual

    return register


def kernel(function: F) -> F:
    """Compile a function that Python calls, and that answers in arrays. It releases the GIL, and is cached on disk."""
    return cast(F, _Kernel(function))


def aligned(*shape: int, dtype: Any = np.float64, fill: bool = True) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load straddles two. Without `fill`, just room."""
    allocate = np.zeros if fill else np.empty
    raw = allocate(math.prod(shape) + CACHE_LINE // 4, dtype)  # No type of ours has under four bytes.
    address = ctypes.addressof(ctypes.c_char.from_buffer(raw.data))
    return np.ndarray(shape, dtype, raw, offset=-address % CACHE_LINE)


def round_up(value: int, multiple: int) -> int:
    return -(-value // multiple) * multiple
