"""`csimage recover` for a file of several slices."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections import defaultdict
from pathlib import Path

import numpy as np

from csimage.cli.console import progress_bar, say, say_json
from csimage.cli.settings import basis_from, cluster_from, input_files, options_from
from csimage.errors import InputError, listing, warn
from csimage.instruments.table import OpenData
from csimage.io.encoders import STACKS, write_picture
from csimage.io.files import check_writable
from csimage.pipeline.user_solvers import as_solver
from csimage.studies.volumes import FinishedSlices, Slice, Volume, recover_slices, stacked

_NO_EFFECT = ("words", "output", "json", "resume", "jobs", "scheduler")


def check_flags(args: Namespace, slices: int) -> None:
    if Path(args.output).suffix.lower() not in STACKS:
        raise InputError(
            f"{args.file} holds {slices} slices. Write them all to .npy or .tif, or choose one with --slice."
        )
    if args.reference is not None:
        raise InputError(
            f"--reference scores one picture, and {args.file} holds {slices} slices. Choose one with --slice."
        )
    check_writable(args.output)


def _finished(args: Namespace) -> FinishedSlices:
    files = [
        (status.st_size, status.st_mtime_ns)
        for status in map(os.stat, filter(os.path.exists, input_files(args, args.file)))
    ]
    return FinishedSlices(
        Path(args.output), files, sorted(item for item in vars(args).items() if item[0] not in _NO_EFFECT)
    )


def _warnings(slices: list[Slice]) -> list[str]:
    """Each once, with the slices that it is about."""
    about = defaultdict(list)
    for one in slices:
        for message in one.about["warnings"] if one.about else [f"It failed, and is NaN in the result. {one.error}"]:
            about[message].append(one.number)
    return [f"Slice {listing(numbers)}: {message}" for message, numbers in about.items()]


def run(args: Namespace, source: OpenData) -> int:
    solver, finished = args.solver and as_solver(args.solver), _finished(args)
    volume = Volume(source, basis_from(args), solver, options_from(args), args.snr)
    with cluster_from(args) as cluster, progress_bar("Recovering slices") as progress:
        slices = recover_slices(volume, finished, resume=args.resume, cluster=cluster, progress=progress)
    good = [one.about for one in slices if one.about]
    if not good:
        raise InputError(f"{args.file}: {slices[0].error}")
    stack, warnings = stacked(slices), _warnings(slices)
    write_picture(args.output, stack if args.output.lower().endswith(".npy") else _as_pages(stack), stack=True)
    if len(good) == len(slices):
        finished.remove()
    for warning in warnings:
        warn(warning)
    notes = [re.sub(r"slice \d+ of (\d+), counted from 0", r"in each of \1 slices", good[0]["notes"][0])]
    if args.json:
        each = [{"slice": one.number} | (one.about or {"error": one.error}) for one in slices]
        results = [{"solver": good[0]["solver"], "file": args.output, "seconds": sum(one["seconds"] for one in good)}]
        say_json(
            {
                "image": args.file,
                "shape": stack.shape,
                "results": results,
                "slices": each,
                "notes": notes,
                "warnings": warnings,
            }
        )
    else:
        say(notes[0])
        say(f"Recovered {len(good)} of {len(slices)} slices with {good[0]['solver']}, and wrote {args.output}")
    return 0 if len(good) == len(slices) else 1


def _as_pages(stack: np.ndarray) -> np.ndarray:
    return (np.abs(stack) if stack.dtype.kind == "c" else stack).astype(np.float32)
