"""Recording how a sweep or a study that was called from Python came about."""

from __future__ import annotations

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from csimage.methods.solver import Solver
from csimage.reports.study import Origin, Study
from csimage.studies.folders import source_of


def with_origin(study: Study, arguments: Mapping[str, Any], files: Iterable[Any]) -> Study:
    """Add the call's arguments, and the digests of its input files. Entries of `files` that are no path are skipped."""
    paths = [os.fspath(one) for one in files if isinstance(one, str | os.PathLike) and os.path.isfile(one)]
    settings = {name: _plain(value) for name, value in arguments.items() if name not in ("jobs", "progress")}
    return replace(study, origin=Origin(settings, {path: source_of(path)["content"] for path in paths}))


def _plain(value: Any) -> Any:
    """An argument in a form that JSON can hold. A function becomes its name, and a picture or a matrix "own"."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, np.generic | np.ndarray) and value.ndim < 2:
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range) and not any(isinstance(item, list | tuple) for item in value):
        return [_plain(item) for item in value]
    return str(getattr(value, "__name__", value.name if isinstance(value, Solver) else "own"))
