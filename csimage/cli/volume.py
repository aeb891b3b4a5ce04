"""`csimage recover` for a file of several slices."""

from __future__ import annotations

import os
import re
from argparse import Namespace
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from csimage import limits
from csimage.cli.console import progress_bar, say, say_json
from csimage.cli.settings import basis_from, cluster_from, effective_flags, input_files, options_from
from csimage.errors import InputError, listing, positive_number, warn
from csimage.instruments.table import OpenData
from csimage.io.encoders import STACKS, write_picture
from csimage.io.files import check_writable
from csimage.methods.choosing import as_solver
from csimage.studies.runner import Outcome, Runner
from csimage.studies.volumes import FinishedSlices, SliceTask, Volume, stacked


def check_flags(args: Namespace, slices: int) -> None:
    limits.check_limit(f"{args.file}: the number of slices", slices, limits.SLICES, args.no_limits)
    if Path(args.output).suffix.lower() not in STACKS:
        raise InputError(
            f"{args.file} holds {slices} slices. Write them all to .npy or .tif, or choose one with --slice."
        )
    if args.reference is not None:
        raise InputError(
            f"--reference scores one picture, and {args.file} holds {slices} slices. Choose one with --slice."
        )
    if args.peak is not None:
        positive_number("peak", args.peak)
    check_writable(args.output)


def _finished(args: Namespace) -> FinishedSlices:
    files = [
        (status.st_size, status.st_mtime_ns)
        for status in map(os.stat, filter(os.path.exists, input_files(args, args.file)))
    ]
    return FinishedSlices(Path(args.output), files, effective_flags(args), resume=args.resume)


def _warnings(outcomes: list[Outcome]) -> list[str]:
    """Each once, with the slices that it is about."""
    about = defaultdict(list)
    for number, one in enumerate(outcomes):
        if one.error is None:
            messages = one.result.about["warnings"]
        else:
            messages = [f"It failed, and is NaN in the result. {one.error}"]
        for message in messages:
            about[message].append(number)
    return [f"Slice {listing(numbers)}: {message}" for message, numbers in about.items()]


def run(args: Namespace, source: OpenData) -> int:
    solver = args.solver and as_solver(args.solver)
    finished = _finished(args)
    threads_in_slice = (args.jobs or 1) if args.scheduler else 1  # Here, the threads take a slice each.
    options = replace(options_from(args), jobs=threads_in_slice)
    volume = Volume(source, basis_from(args), solver, options, args.snr, args.peak)
    with cluster_from(args) as cluster, progress_bar("Recovering slices") as progress:
        runner = Runner(store=finished, jobs=args.jobs, cluster=cluster, progress=progress, tolerant=True)
        outcomes = list(runner.outcomes([SliceTask(number, volume) for number in range(source.data.slices)]))
    good = [one.result.about for one in outcomes if one.error is None]
    if not good:
        raise InputError(outcomes[0].error)
    stack = stacked([one.result for one in outcomes])
    warnings = _warnings(outcomes)
    write_picture(args.output, stack if args.output.lower().endswith(".npy") else _as_pages(stack), stack=True)
    if len(good) == len(outcomes):
        finished.remove()
    for warning in warnings:
        warn(warning)
    notes = [re.sub(r"slice \d+ of (\d+), counted from 0", r"in each of \1 slices", good[0]["notes"][0])]
    if args.json:
        each = [one.result.about if one.error is None else {"error": one.error} for one in outcomes]
        results = [{"solver": good[0]["solver"], "file": args.output, "seconds": sum(one["seconds"] for one in good)}]
        say_json(
            {
                "image": args.file,
                "shape": stack.shape,
                "settings": {"peak": args.peak},
                "results": results,
                "slices": [{"slice": number} | about for number, about in enumerate(each)],
                "notes": notes,
                "warnings": warnings,
            }
        )
    else:
        say(notes[0])
        say(f"Recovered {len(good)} of {len(outcomes)} slices with {good[0]['solver']}, and wrote {args.output}")
    return 0 if len(good) == len(outcomes) else 1


def _as_pages(stack: np.ndarray) -> np.ndarray:
    return (np.abs(stack) if stack.dtype.kind == "c" else stack).astype(np.float32)
