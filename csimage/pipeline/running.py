"""The one way to run a solver on a picture's measurements. `compare`, `recover` and the lab all use it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csimage.engine.clock import working_seconds
from csimage.engine.parallel import Progress, no_progress
from csimage.engine.processes import shared_workers
from csimage.measurements import Measurements
from csimage.methods.binding import Call
from csimage.methods.caveats import Caveat, divergence, not_measured, zero_answers
from csimage.methods.solver import COMPILED, IMAGE, STORED, Solver
from csimage.pipeline.options import Options
from csimage.pipeline.solving import Tally, TileProblem, WholeProblem, regrouped_strips, restored_strips
from csimage.priors.loop.restoring import Strip

Receiver = Callable[[int, np.ndarray], None]  # It is given the number of a strip's first row, and the strip.
_warm: set[str] = set()


@dataclass(frozen=True)
class Run:
    """What came of one solver's work on one picture."""

    call: Call
    image: np.ndarray = field(repr=False)  # floats, or no pixels if a receiver took the strips
    seconds: float  # without compiling, and without the receiver's work
    iterations: float | None  # the mean for a signal, if the solver reports them
    has_diverged: bool
    has_zero_answers: bool  # whether x = 0 was the answer to measurements that are more than noise

    def caveats(self) -> list[Caveat]:
        name = self.call.solver.shown_name
        found = not_measured(self.call) if self.call.solver.kind == STORED else []
        if self.has_diverged:
            found.append(divergence(name))
        elif self.has_zero_answers:  # After diverging, a solver may fall back on its start.
            found.append(zero_answers(name))
        return found

    def described(self) -> dict[str, Any]:
        """The fields that say what ran, which `Result` and `Recovery` both have."""
        return {
            "solver": self.call.solver.name,
            "seconds": self.seconds,
            "preconditioned": self.call.is_preconditioned,
            "settings": self.call.reported_settings(),
            "iterations": self.iterations,
            "code": self.call.code,
        }


class _Picture:
    """Gathers strips. A strip that is the whole picture is not copied."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.shape, self.pixels = shape, np.empty(0)

    def add(self, top: int, rows: np.ndarray) -> None:
        if rows.shape == self.shape:
            self.pixels = rows
            return
        if top == 0:
            self.pixels = np.empty(self.shape)
        self.pixels[top : top + len(rows)] = rows


def _strips(m: Measurements, call: Call, jobs: int | None, progress: Progress, tally: Tally) -> Iterator[Strip]:
    if call.solver.kind == STORED:
        return iter([(0, call.solver.load()())])
    if call.solver.kind == IMAGE:
        return restored_strips(m, call, jobs, progress)
    if m.counts is not None or m.transform_first or m.tile == (m.shape[0], 1):
        return regrouped_strips(m, call, jobs, progress, tally)
    problem = WholeProblem(m) if m.tile is None else TileProblem(m, balance_rows=call.asks_preconditioning)
    return problem.strips(call, jobs, progress, tally)


def run(
    m: Measurements,
    call: Call,
    *,
    jobs: int | None = None,
    progress: Progress = no_progress,
    receive: Receiver | None = None,
    clock: Callable[[], float] = working_seconds,
) -> Run:
    """Recover the picture from top to bottom, in strips that begin on a tile's edge.

    `receive` takes each strip as it comes, so that no whole picture need be held as floats.
    """
    if call.code == call.solver.code:  # Otherwise the solver's kernels are not used.
        warm_up(call.solver)
    picture, tally, seconds = _Picture(m.shape), Tally(), 0.0
    strips = _strips(m, call, jobs, progress, tally)
    with shared_workers():
        start = clock()
        for top, rows in strips:
            seconds += max(0.0, clock() - start)
            (receive or picture.add)(top, rows.reshape(len(rows), *m.shape[1:]))
            del rows  # The next strip needs the room.
            start = clock()
    if call.solver.kind == STORED:
        seconds = math.nan
    return Run(call, picture.pixels, seconds, tally.iterations, tally.has_diverged, tally.has_zero_answers)


def warm_up(solver: Solver) -> None:
    """Compile or load a solver's kernels on a tiny picture, so that its time is that of the work."""
    imports_late = solver.kind == IMAGE and not solver.is_users  # Ours import SciPy when they first run.
    if (solver.code == COMPILED or imports_late) and solver.where not in _warm:
        rng = np.random.default_rng(0)
        tiny = Measurements(y=rng.random((1, 8)), phi=rng.random((8, 16)), shape=(4, 4), basis="dct", K=2, noise=0.0)
        call = Options().bind(replace(solver, settings=()), tiny)
        list(_strips(tiny, call, 1, no_progress, Tally()))
        _warm.add(solver.where)
