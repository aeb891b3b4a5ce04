"""From parsed flags to the library's settings."""

from __future__ import annotations

import contextlib
import logging
import math
import os
from argparse import Namespace
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from csimage.bases.tile_basis import OWN, own_basis
from csimage.bases.tile_shape import COLUMN, ROW, area, row_by_row, tile_in
from csimage.engine.cluster import Cluster
from csimage.errors import InputError, counted, dimensions
from csimage.io.arrays import read_array, split_variable
from csimage.io.files import Inputs, blaming
from csimage.io.mri_files import bart_files
from csimage.io.pattern_files import pattern_files, read_patterns
from csimage.io.pictures import Picture, as_picture
from csimage.io.samples import locate
from csimage.methods.choosing import listed, names_a_file
from csimage.methods.names import split_settings
from csimage.pipeline.options import Options
from csimage.pipeline.reading import as_asked, what_was_done
from csimage.pipeline.sensor_choice import Sensor, sensor_for
from csimage.pipeline.settings import SWEPT, PictureSettings, SensingSettings, Settings
from csimage.sensing.matrices import check_matrix
from csimage.studies.folders import source_of
from csimage.studies.formats import formats

_OUTPUT_FLAGS = ("out", "output", "json", "show", "format", "pictures", "no_figure", "zoom")
_NO_EFFECT = (*_OUTPUT_FLAGS, "resume", "jobs", "scheduler", "words", "figures", "file_flags", "shapes")


def _has_square_tiles(args: Namespace) -> bool:
    tiles = args.tile if isinstance(args.tile, list) else [args.tile]
    return not any(isinstance(tile, str) for tile in tiles)


def _pixels_in_words(count: int, *, square: bool) -> str:
    return "{0}×{0} pixels".format(math.isqrt(count)) if square else counted(count, "pixel")


def _basis(name: str | None, args: Namespace, *, square: bool, by_file: bool = False) -> Any:
    """A name, or the basis in a file. `by_file` names that after its file, to tell it from others."""
    if name is None or "." not in name or not os.path.isfile(split_variable(name)[0]):
        return name
    atoms = read_array(name, no_limits=args.no_limits)
    with blaming(name, "basis"):
        basis = own_basis(atoms, name if by_file else OWN, square=square)
    size = f"{counted(basis.atoms.shape[1], 'atom')} of {_pixels_in_words(len(basis.atoms), square=square)}"
    read = f"Read {name} as {dimensions(basis.atoms.shape)}: {size}, one in each column."
    if args.pixel_order == "column":
        read += " Their pixels run column by column."
    elif args.pixel_order is None and split_variable(name)[0].lower().endswith(".mat"):
        read += " Their pixels are taken to run row by row. For those of MATLAB's im2col, give --pixel-order column."
    args.shapes = (*args.shapes, read)
    return replace(basis, own_atoms=np.ascontiguousarray(_in_our_order(basis.atoms.T, args).T))


def _in_our_order(patterns: np.ndarray, args: Namespace) -> np.ndarray:
    """Patterns in rows, with their pixels row by row. In a column or a row the two orders are one."""
    if args.pixel_order != "column" or getattr(args, "shape", None):  # An instrument sees to its own.
        return patterns
    asked = args.tile[0] if isinstance(args.tile, list) else args.tile
    if asked in (COLUMN, ROW):
        return patterns
    tile = tile_in(asked) if isinstance(asked, str) else math.isqrt(patterns.shape[1])
    return row_by_row(patterns, tile) if area(tile) == patterns.shape[1] else patterns


def basis_from(args: Namespace) -> Any:
    return _basis(args.basis, args, square=_has_square_tiles(args))


def bases_from(args: Namespace) -> list[Any]:
    """For a flag that takes a list."""
    names = args.basis or []
    return [_basis(name, args, square=_has_square_tiles(args), by_file=len(names) > 1) for name in names]


def _phi(args: Namespace) -> Any:
    if args.phi is None:
        return None
    patterns = read_patterns(args.phi, no_limits=args.no_limits)
    square = _has_square_tiles(args)
    with blaming(args.phi, "matrix"):
        phi = check_matrix(patterns, square=square)
    size = f"{counted(len(phi), 'measurement')} of {_pixels_in_words(phi.shape[1], square=square)}"
    args.shapes = (*args.shapes, f"Read {args.phi} as {dimensions(phi.shape)}: {size}.")
    return phi if np.ndim(patterns) == 3 else _in_our_order(phi, args)


def is_sweep(args: Namespace) -> bool:
    return args.seeds is not None or args.vary is not None or any(len(getattr(args, name) or ()) > 1 for name in SWEPT)


def arguments_from(args: Namespace) -> dict[str, Any]:
    """The sensing and solving flags as `sweep` takes them: with their files read, and a list for each swept one."""
    lists = {name: getattr(args, name, None) or [None] for name in SWEPT}
    lists["K"] = args.K or [args.default_K]
    lists["basis"] = bases_from(args) or [None]
    return vars(args) | lists | {"phi": _phi(args)}


def _first_values(arguments: dict[str, Any], kind: type[Settings]) -> dict[str, Any]:
    return arguments | {name: (arguments[name] or [None])[0] for name in kind.declared() if name in SWEPT}


def sensor_from(args: Namespace) -> Sensor:
    return sensor_for(SensingSettings.picked(_first_values(arguments_from(args), SensingSettings)))


def options_from(args: Namespace) -> Options:
    return Options.picked(_first_values(vars(args), Options))


def figure_formats(args: Namespace) -> tuple[str, ...]:
    if not args.no_figure:
        return formats(args.format)
    for flag, is_given in (("--show", args.show), ("--format", args.format != "png"), ("--zoom", args.zoom)):
        if is_given:
            raise InputError(f"--no-figure draws nothing for {flag}. Leave out one of them.")
    return ()


def effective_flags(args: Namespace) -> dict[str, Any]:
    """Those that decide the results."""
    return {name: value for name, value in sorted(vars(args).items()) if name not in _NO_EFFECT}


def picture_from(name: str, args: Namespace, *, whole: bool = False) -> Picture:
    """As the reading flags ask. If it was reduced, a line in `args.shapes` says so."""
    reading = PictureSettings.picked(vars(args) | {"peak": None})
    given = as_picture(name, page=args.page, no_limits=args.no_limits, whole=whole and reading.resize is None)
    picture = as_asked(given, reading)
    args.done_to_picture = what_was_done(given, reading)
    if args.done_to_picture["resize"]:
        sizes = ("{1}×{0}".format(*one.pixels.shape) for one in (given, picture))
        args.shapes = (*args.shapes, "Reduced {} from {} to {} pixels (width × height).".format(name, *sizes))
    return picture


def file_digests(args: Namespace, *names: str | None) -> dict[str, str]:
    """Of the contents of these files, and of every one that a flag names."""
    return {str(path): source_of(str(path))["content"] for path in input_files(args, *names) if os.path.isfile(path)}


def inputs(args: Namespace, *names: str | None) -> Inputs:
    return Inputs(input_files(args, *names))


def own_code_in(args: Namespace) -> list[str]:
    """Each FILE.py:NAME among the solvers, the signals and the metrics."""
    lists = [getattr(args, flag, None) or [] for flag in ("solver", "signal", "metric")]
    return [name for given in lists for name in listed(given) if names_a_file(name)]


def input_files(args: Namespace, *names: str | None) -> list[Any]:
    """These, and every file that a flag names."""
    flags = [getattr(args, flag) for flag in args.file_flags]
    flags = [name for given in flags for name in (given if isinstance(given, list) else [given])]
    own = [split_settings(name)[0].rpartition(":")[0] for name in own_code_in(args)]
    paths: list[Any] = []
    for name in filter(None, [*names, *flags, *own]):
        path = split_variable(name)[0]
        if os.path.isdir(path):
            paths += pattern_files(path)
        else:
            paths += bart_files(path) or [locate(path)]
    return paths


@contextlib.contextmanager
def cluster_from(args: Namespace) -> Iterator[Cluster | None]:
    if args.scheduler is None:
        yield None
    else:
        with contextlib.suppress(ImportError):
            import distributed  # noqa: F401 (It sets its logger's level when it is first imported.)
        logging.getLogger("distributed").setLevel(logging.CRITICAL)
        with contextlib.closing(Cluster(args.scheduler)) as cluster:
            yield cluster
