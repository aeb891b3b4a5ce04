"""From parsed flags to the library's settings."""

from __future__ import annotations

import contextlib
import logging
import os
from argparse import Namespace
from collections.abc import Iterator
from typing import Any

from csimage.engine.cluster import Cluster
from csimage.io.arrays import read_array, split_variable
from csimage.io.files import Inputs, blaming
from csimage.io.mri_files import bart_files
from csimage.io.pattern_files import pattern_files, read_patterns
from csimage.io.pictures import Picture, as_picture
from csimage.io.samples import locate
from csimage.pipeline.options import Options
from csimage.pipeline.sensors import Sensor, make_sensor
from csimage.pipeline.user_solvers import listed, names_a_file
from csimage.sensing.matrices import check_matrix


def basis_from(args: Namespace) -> Any:
    """A name, or the matrix in a file."""
    is_file = args.basis is not None and "." in args.basis and os.path.isfile(split_variable(args.basis)[0])
    return read_array(args.basis, no_limits=args.no_limits) if is_file else args.basis


def fixed_sensing(args: Namespace) -> dict[str, Any]:
    """The settings that no sweep varies."""
    phi = None if args.phi is None else read_patterns(args.phi, no_limits=args.no_limits)
    with blaming(args.phi, "matrix"):
        phi = None if phi is None else check_matrix(phi)
    return {name: getattr(args, name) for name in ("tile", "sampling", "pad", "no_limits")} | {
        "phi": phi,
        "basis": basis_from(args),
    }


def swept_sensing(args: Namespace) -> dict[str, list[Any]]:
    lists = {name: getattr(args, name) or [None] for name in ("matrix", "M", "rate", "snr")}
    return lists | {"K": args.K or [args.default_K]}


def sensor_from(args: Namespace) -> Sensor:
    point = {name: values[0] for name, values in swept_sensing(args).items()}
    return make_sensor(**point, **fixed_sensing(args), seed=args.seed)


def options_from(args: Namespace) -> Options:
    return Options(args.alpha, args.beta, args.k_max, args.eps, args.precondition, getattr(args, "jobs", None))


def picture_from(name: str, args: Namespace, *, whole: bool = False) -> Picture:
    return as_picture(name, page=args.page, no_limits=args.no_limits, whole=whole)


def inputs(args: Namespace, *names: str | None) -> Inputs:
    return Inputs(input_files(args, *names))


def input_files(args: Namespace, *names: str | None) -> list[Any]:
    """These, and every file that a flag names."""
    flags = [getattr(args, flag, None) for flag in ("phi", "sampling", "basis", "plan", "reference", "maps", "holes")]
    own = [name.rpartition(":")[0] for name in listed(getattr(args, "solver", None) or "") if names_a_file(name)]
    paths: list[Any] = []
    for name in filter(None, [*names, *flags, *own]):
        path = split_variable(name)[0]
        paths += pattern_files(path) if os.path.isdir(path) else bart_files(path) or [locate(path)]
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
