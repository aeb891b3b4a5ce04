"""Telling a broken installation from a fault of ours."""

from __future__ import annotations

import importlib.metadata
import platform
import sys

from csimage.errors import InputError, as_command


def _versions() -> str:
    installed = {one.name.lower(): one.version for one in importlib.metadata.distributions()}
    libraries = (f"{name} {installed.get(name, 'missing')}" for name in ("numba", "llvmlite", "numpy"))
    return ", ".join([f"Python {platform.python_version()}", *libraries])


def check_numba() -> None:
    """For after an unforeseen error. A mismatched Numba may fail only once it compiles, so this has it compile."""
    try:
        import numba

        numba.njit(lambda: 0)()
    except Exception as error:
        cause = " ".join(str(error).split()).rstrip(".")
        reinstall = as_command(
            [sys.executable, "-m", "pip", "install", "--force-reinstall", "--prefer-binary", "numba"]
        )
        raise InputError(
            f"Numba, which compiles the solvers, does not work here ({_versions()}). It says: {cause}. Install csimage "
            f"in a new environment, or get versions that match with: {reinstall}"
        ) from error
