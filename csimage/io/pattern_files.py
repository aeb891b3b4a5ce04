"""What comes with an instrument's readings: masks, orders, and patterns as a matrix, a stack or a folder."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable, Collection, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from csimage import limits
from csimage.errors import InputError, dimensions, number_array, warn
from csimage.io.arrays import bart_files, read_stored, split_variable
from csimage.io.encoders import STACKS
from csimage.io.files import PathLike, blaming
from csimage.io.pictures import HEAD, is_picture, looks_like_picture, read_picture, split_alpha, to_gray
from csimage.io.samples import PREFIX


def _holds_picture(name: PathLike) -> bool:
    if str(name).startswith(PREFIX) or not os.path.isfile(name) or bart_files(str(name)):
        return str(name).startswith(PREFIX)
    with blaming(name, "file"), open(name, "rb") as stream:
        return is_picture(stream.read(HEAD))


def read_readings(name: PathLike, *, page: int | None = None, no_limits: bool = False) -> np.ndarray:
    """An array or a picture. What is missing is NaN: an empty cell, or a pixel that is transparent."""
    if not _holds_picture(name):
        stored = read_stored(name, most_entries=limits.ARRAY_ENTRIES, no_limits=no_limits, gaps=True)
        return number_array("y", stored, finite=False)
    picture = read_picture(name, page=page, no_limits=no_limits, finite=False)
    for note in picture.notes:
        warn(note)
    colour, alpha = split_alpha(picture.pixels)
    if alpha is None or alpha.all():
        return colour
    return np.where((alpha if colour.ndim == 2 else alpha[..., None]) > 0, colour, np.nan)


def read_sampling(name: PathLike, known: Collection[str]) -> str | np.ndarray:
    """One of the known names, or the mask or list in a file."""
    if str(name).lower() in known:
        return str(name).lower()
    if _holds_picture(name):
        return _grey(name)
    if not os.path.exists(path := split_variable(name)[0]) and not bart_files(path):
        raise InputError(f"Unknown sampling {str(name)!r}. Name a file, or choose from: {', '.join(known)}.")
    values = number_array("the sampling", read_stored(name, most_entries=limits.PIXELS))
    return np.abs(values) if values.dtype.kind == "c" else values


def _grey(name: PathLike) -> np.ndarray:
    return split_alpha(to_gray(read_picture(name).pixels))[0]


def pattern_files(folder: PathLike) -> list[Path]:
    """In the order in which people count, where 2.png comes before 10.png."""

    def counted(path: Path) -> list[Any]:
        return [int(part) if index % 2 else part.casefold() for index, part in enumerate(re.split(r"(\d+)", path.name))]

    with blaming(folder, "folder"):
        paths = [path for path in Path(folder).iterdir() if path.is_file() and not path.name.startswith(".")]
    return sorted(filter(looks_like_picture, paths), key=counted)


def canvas_place(shape: tuple[int, ...], canvas: tuple[int, ...], zoom: int) -> tuple[slice, slice]:
    """Where a pattern lies that is enlarged and centred."""
    top, left = ((room - zoom * side) // 2 for room, side in zip(canvas, shape, strict=True))
    return slice(top, top + zoom * shape[0]), slice(left, left + zoom * shape[1])


def _zoom_of(lit: np.ndarray, shape: tuple[int, int]) -> int | None:
    """The enlargement at which patterns of this shape fill just what is lit on a canvas."""
    rows, columns = np.flatnonzero(lit.any(axis=1)), np.flatnonzero(lit.any(axis=0))
    zoom = (
        max(-(-(np.ptp(used) + 1) // side) for used, side in zip((rows, columns), shape, strict=True))
        if len(rows)
        else 0
    )
    return int(zoom) if zoom and zoom * shape[0] <= len(lit) and zoom * shape[1] <= lit.shape[1] else None


def _as_shown(frame: np.ndarray, shape: tuple[int, int], zoom: int | None) -> np.ndarray | None:
    """The pattern that was enlarged to this frame, if it is one."""
    if zoom is None:
        return None
    inside = frame[canvas_place(shape, frame.shape, zoom)]
    pattern = inside[::zoom, ::zoom]
    exact = (
        np.count_nonzero(inside) == np.count_nonzero(frame)
        and (pattern.repeat(zoom, 0).repeat(zoom, 1) == inside).all()
    )
    return pattern if exact else None


def _stack(frame: Callable[[int], np.ndarray], names: Sequence[object], shape: Any, no_limits: bool) -> np.ndarray:
    """Black and white become 0 and 1. Patterns that `csimage patterns` enlarged are brought back to the shape."""
    first, zoom = frame(0), None
    if shape is not None and first.size > math.prod(shape):
        some = [one for one in map(frame, range(min(16, len(names)))) if one.shape == first.shape]
        zoom = _zoom_of(np.any(some, axis=0), shape)
    enlarged = _as_shown(first, shape, zoom) is not None
    size = shape if enlarged else first.shape
    limits.check_limit("the number of entries in Φ", len(names) * math.prod(size), limits.PATTERN_ENTRIES, no_limits)
    stack = np.empty((len(names), *size), first.dtype)
    for index, name in enumerate(names):
        pattern: Any = frame(index)
        alike = (pattern.shape, pattern.dtype) == (first.shape, first.dtype)
        if not alike or (pattern := _as_shown(pattern, shape, zoom) if enlarged else pattern) is None:
            raise InputError(
                f"{name} is unlike the first pattern, which is {dimensions(first.shape)} {first.dtype} values. "
                "Keep only the patterns there."
            )
        stack[index] = pattern
    top = stack.max()
    if stack.dtype.kind == "u" and top > 1 and all(((plane == 0) | (plane == top)).all() for plane in stack):
        stack //= top
    return stack


def read_patterns(name: PathLike, shape: tuple[int, int] | None = None, *, no_limits: bool = False) -> Any:
    """Φ as it is stored: a matrix, dense or sparse, or a stack."""
    if os.path.isdir(name):
        if not (files := pattern_files(name)):
            raise InputError(f"{name}: this folder holds no pictures. Folders inside it are not searched.")
        if len(files) == 1:
            return read_patterns(files[0], shape, no_limits=no_limits)
        return _stack(lambda index: _grey(files[index]), files, shape, no_limits)
    if not _holds_picture(name):
        return read_stored(name, most_entries=limits.PATTERN_ENTRIES, no_limits=no_limits)
    pages = read_picture(name).pages
    if pages == 1:
        return _grey(name)
    import tifffile

    with blaming(name, "stack"):
        if Path(name).suffix.lower() not in STACKS:
            raise InputError("save a stack of patterns as TIFF or .npy, or as a folder of pictures.")
        with tifffile.TiffFile(name) as tiff:  # Opened once, since finding a page takes as long as reading all.
            whole = None if len(tiff.pages) == pages else tiff.asarray().reshape(pages, *tiff.pages[0].shape)

            def frame(index: int) -> np.ndarray:
                return to_gray(tiff.pages[index].asarray() if whole is None else whole[index])

            return _stack(frame, [f"page {page + 1}" for page in range(pages)], shape, no_limits)
