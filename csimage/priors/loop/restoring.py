"""Running a whole-image solver over the windows of a picture, whatever operator measured it."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from csimage.engine.parallel import (
    Progress,
    divides_well,
    fft_workers,
    in_threads,
    no_progress,
    part_of,
    workers_for_steps,
)
from csimage.priors.loop.tile_windows import TileWindows
from csimage.priors.loop.whole_windows import WholeWindows
from csimage.priors.loop.window import InverseProblem, Prior, Windows
from csimage.sensing.tiles import Tiles

Strip = tuple[int, np.ndarray]  # the first row, and the (rows, width, channels) pixels from there on


def windows_for(problem: InverseProblem, *, mix: bool = True, noisy: bool = False) -> Windows:
    """`noisy` prepares for noise even where the problem states none."""
    if isinstance(problem.operator, Tiles):
        return TileWindows(problem, problem.operator, mix=mix, noisy=noisy or problem.noise > 0)
    return WholeWindows(problem, mix=mix)


def restore(
    prior: Prior, problem: InverseProblem, workers: int, progress: Progress, *, mix: bool = True
) -> Iterator[Strip]:
    """The picture from top to bottom. With `mix`, the prior sees decorrelated channels in place of the colours."""
    height, width = problem.operator.shape
    channels = len(problem.y)

    def solve(index: int) -> np.ndarray:
        rows, columns, channel = tasks[index]
        told = no_progress if side_by_side else part_of(progress, index, len(tasks))
        window = windows.window(rows.solved, columns.solved, channel, map if side_by_side else each, told)
        with fft_workers(1 if side_by_side else workers):
            solved = prior(window) * windows.contrast
        solved += windows.levels[channel]
        return solved[rows.kept.start - rows.solved.start :, columns.kept.start - columns.solved.start :]

    with workers_for_steps(workers) as each:
        windows = windows_for(problem, mix=mix)
        down, across = windows.spans
        tasks = list(itertools.product(down, across, range(channels)))
        # Whole windows divide among the workers best. Where there are too few, the workers share each step instead.
        side_by_side = workers > 1 and divides_well(len(tasks), workers)
        solved = enumerate(in_threads(solve, range(len(tasks)), workers if side_by_side else 1), 1)
        for rows in down:
            shape = min(rows.kept.stop, height) - rows.kept.start, width, channels
            strip = np.zeros(shape, complex if problem.operator.is_complex else float)
            for columns, channel in itertools.product(across, range(channels)):
                done, pixels = next(solved)
                target = strip[:, columns.kept.start : columns.kept.stop]
                for colour, weight in enumerate(windows.mixing[channel].conj()):
                    target[..., colour] += weight * pixels[: target.shape[0], : target.shape[1]]
                progress(done / len(tasks))
            yield rows.kept.start, strip
