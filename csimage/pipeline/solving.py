"""The problem that each kind of solver is given, and the strips of the picture that come of its answers.

A sparse solver gets y = Ac with A = ΦΨ, for each tile or for the whole picture. An image solver gets windows.
"""

from __future__ import annotations

import contextlib
import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from csimage.bases.picture_basis import PictureBasis
from csimage.bases.tile_basis import basis_across
from csimage.bases.tile_shape import area
from csimage.engine.blas import serial_blas
from csimage.engine.parallel import Progress, in_threads, part_of, steps_to, worker_count
from csimage.engine.processes import in_parallel
from csimage.measurements import Measurements, basis_of, by_channel, with_operator
from csimage.methods.binding import Call, parallelism_of
from csimage.methods.calling import WILDEST, solve
from csimage.methods.caveats import is_zero_answer
from csimage.methods.own_code import denoise
from csimage.methods.solver import COMPILED, Solver
from csimage.priors.loop.restoring import Strip, restore
from csimage.priors.loop.window import InverseProblem
from csimage.sensing.matrices import EMPTY_ROW
from csimage.sensing.pixels import Pixels
from csimage.sensing.tiles import Tiles, chunks, from_tiles, to_tiles
from csimage.solvers.baselines.signals import WORKSPACE
from csimage.solvers.problem import Solution, SystemMatrix, inverses, row_norms

CHUNKS_IN_STRIP = 24  # About 1.5 megapixels: what `compare` holds as floats at a time.
USERS_PIECE = 2**17  # entries of A, over all signals of a task. The baselines' tasks are their batches.
UNEVEN_ROWS = 10  # the largest entry of the strongest row of Φ, against that of the faintest
ROUNDED_AWAY = 1e-5  # of the longest column. Single precision, or a file with six digits, leaves less of a zero.


@dataclass
class Tally:
    """What a sparse solver says of its work, gathered from all threads."""

    counts: list[tuple[float, int]] = field(default_factory=list)  # iterations and signals, for each call
    has_diverged: bool = False
    has_zero_answers: bool = False

    def add(self, found: Solution, y: np.ndarray, sigma: float) -> np.ndarray:
        """Returns the coefficients, tamed."""
        self.counts.append((float(np.sum(found.iterations)), np.size(found.iterations)))
        if np.any(found.diverged):
            self.has_diverged = True
        if np.any(is_zero_answer(found.x, y, sigma)):
            self.has_zero_answers = True
        return _tamed(found, y)

    @property
    def iterations(self) -> float | None:
        """The mean for a signal; None if the solver does not say."""
        signals = sum(count for _, count in self.counts)
        total = math.fsum(iterations for iterations, _ in self.counts)
        return total / signals if signals and math.isfinite(total) else None


def _tamed(found: Solution, y: np.ndarray) -> np.ndarray:
    """The coefficients; where they ran away, cut to a size at which sums of them stay finite."""
    if not np.any(found.diverged):
        return found.x
    size = np.abs(found.x)
    return found.x * np.minimum(1, WILDEST * (np.abs(y).max() or 1.0) / np.maximum(size, 1e-100))


def _solve_scaled(call: Call, A: SystemMatrix, row_scale: Any, sigma: float, y: np.ndarray) -> Solution:
    return solve(call, A, y * row_scale, sigma)


@dataclass
class _Meter:
    """The progress of equal tasks. Only this thread tells of its steps, and the other workers are about as far."""

    tasks: int
    workers: int
    progress: Progress
    done: int = 0
    told: float = 0.0

    def step(self, share: float) -> None:
        reached = (self.done + share * min(self.workers, self.tasks - self.done)) / self.tasks
        if reached > self.told:
            self.told = reached
            self.progress(reached)

    def finish_task(self) -> None:
        self.done += 1
        self.step(0.0)


class _Part(NamedTuple):
    """One channel of a chunk of tile rows."""

    y: np.ndarray
    pixels: np.ndarray  # its place in the strip


class TileProblem:
    """All tiles share A, and the work of preparing it."""

    def __init__(self, measurements: Measurements, *, balance_rows: bool) -> None:
        self.m = measurements
        self.tiles = tiles_of(measurements)
        self.basis, phi = basis_of(measurements), self.tiles.phi
        psi = self.basis.atoms
        self.sigma = (measurements.noise or 0.0) * math.sqrt(measurements.M)
        # Without noise a faint row of Φ is as good as any other, and should count as much in the stopping rule.
        heights = np.abs(phi).max(axis=1)
        self.row_scale: Any = 1.0
        if balance_rows and not self.sigma and heights.max() > UNEVEN_ROWS * heights.min():
            self.row_scale = 1 / np.where(heights > EMPTY_ROW * heights.max(), heights, heights.max())
        with serial_blas():
            A = (phi.T * self.row_scale).T @ psi
        # What rounding left of an atom that Φ cannot see must not be scaled up into a column.
        lengths = row_norms(A.T * inverses(heights * self.row_scale)) * inverses(row_norms(psi.T))
        self.matrix = SystemMatrix(A * (lengths > ROUNDED_AWAY * lengths.max()), copy=False)

    def solve(self, call: Call, y: np.ndarray) -> Solution:
        """For measurements of shape (n, M), as the file holds them."""
        return _solve_scaled(call, self.matrix, self.row_scale, self.sigma, y)

    def _pieces(self, solver: Solver, y: np.ndarray) -> list[np.ndarray]:
        """A chunk's signals as tasks. These must not depend on the workers, or else the rounding would."""
        M, N = self.matrix.M, self.matrix.N
        size = max(1, (USERS_PIECE if solver.is_users else WORKSPACE) // (M * max(M, N)))
        return np.array_split(y, math.ceil(len(y) / size))

    def _fill_in_threads(
        self, call: Call, parts: Sequence[_Part], jobs: int | None, tally: Tally, progress: Progress
    ) -> None:
        """For kernels, which take a whole chunk at a time."""

        def fill(part: _Part) -> None:
            self._paste(tally.add(self.solve(call, part.y), part.y, self.sigma), part.pixels)

        for done, _ in enumerate(in_threads(fill, parts, jobs), 1):
            progress(done / len(parts))

    def _fill_in_pieces(
        self, call: Call, parts: Sequence[_Part], jobs: int | None, tally: Tally, progress: Progress
    ) -> None:
        """For Python code, which is slower and may run in other processes."""
        pieces = [self._pieces(call.solver, part.y) for part in parts]
        addresses = [(part, piece) for part, some in enumerate(pieces) for piece in range(len(some))]
        tasks = [pieces[part][piece] for part, piece in addresses]
        function = partial(_solve_scaled, call, self.matrix, self.row_scale, self.sigma)
        solved: dict[int, dict[int, np.ndarray]] = defaultdict(dict)
        meter = _Meter(len(tasks), worker_count(jobs), progress)
        answers = in_parallel(function, tasks, jobs, parallelism_of([call.solver]))
        with contextlib.closing(answers), steps_to(meter.step):
            for index, found in answers:
                part, piece = addresses[index]
                solved[part][piece] = tally.add(found, tasks[index], self.sigma)
                if len(solved[part]) == len(pieces[part]):
                    in_order = [x for _, x in sorted(solved.pop(part).items())]
                    self._paste(np.concatenate(in_order), parts[part].pixels)
                meter.finish_task()

    def _paste(self, coefficients: np.ndarray, pixels: np.ndarray) -> None:
        pixels[:] = from_tiles(self.basis.synthesise(coefficients), pixels.shape, self.tiles.tile)

    def strips(self, call: Call, jobs: int | None, progress: Progress, tally: Tally) -> Iterator[Strip]:
        height, width = self.tiles.shape
        tile = self.tiles.sides[0]
        columns = self.tiles.grid[1]
        y = by_channel(self.m)
        all_chunks = chunks(self.tiles.shape, self.tiles.tile)
        fill = self._fill_in_threads if call.code == COMPILED else self._fill_in_pieces
        for first in range(0, len(all_chunks), CHUNKS_IN_STRIP):
            some = all_chunks[first : first + CHUNKS_IN_STRIP]
            top = some[0].start * tile
            bottom = min(some[-1].stop * tile, height)
            strip = np.empty((bottom - top, width, len(y)))
            parts = [
                _Part(
                    y[channel, chunk.start * columns : chunk.stop * columns],
                    strip[chunk.start * tile - top : chunk.stop * tile - top, :, channel],
                )
                for chunk, channel in itertools.product(some, range(len(y)))
            ]
            with serial_blas():
                fill(call, parts, jobs, tally, part_of(progress, first, len(all_chunks), len(some)))
            yield top, strip
            del strip, parts


def _stacked(m: Measurements, y: np.ndarray) -> Measurements:
    """Some tiles that have equally many measurements y, as a picture that is one tile wide."""
    tiles = tiles_of(m)
    height, width = tiles.sides
    stack = Tiles((y.shape[1] * height, width), tiles.phi[: y.shape[2]], None, tiles.tile)
    return with_operator(replace(m, transform_first=False, pad=None), stack, y)


def regrouped_strips(
    m: Measurements, call: Call, jobs: int | None, progress: Progress, tally: Tally
) -> Iterator[Strip]:
    """For tiles that cannot be solved a few rows at a time: those with counts of their own, and whole columns."""
    tiles, y = tiles_of(m), by_channel(m)
    across = basis_across(basis_of(m), m.shape) if m.transform_first else None
    counts = np.full(y.shape[1], len(tiles.phi)) if tiles.counts is None else tiles.counts.ravel()
    solved = np.empty((*y.shape[:2], area(tiles.tile)))
    done = 0
    with serial_blas():
        if across is not None:  # Y = ΦX becomes Φ (X Wᵀ), whose columns are sparse in the basis W.
            y = across.T @ y
        for count in np.unique(counts).tolist():
            places = np.flatnonzero(counts == count)
            problem = TileProblem(_stacked(m, y[:, places, :count]), balance_rows=call.asks_preconditioning)
            part = part_of(progress, done, len(counts), len(places))
            for top, strip in problem.strips(call.at_count(count), jobs, part, tally):
                some = to_tiles(strip, tiles.tile)
                solved[:, places[top // tiles.sides[0] :][: some.shape[1]]] = some
            done += len(places)
        if across is not None:
            solved = across @ solved
    yield 0, from_tiles(solved, (*tiles.shape, len(y)), tiles.tile)


class WholeProblem:
    """A is a LinearOperator, so the solvers run matrix-free."""

    def __init__(self, measurements: Measurements) -> None:
        self.m = measurements
        self.basis = PictureBasis(measurements.basis, measurements.sensing.shape)

    def _channel(self, call: Call, tally: Tally, y: np.ndarray) -> np.ndarray:
        from scipy.sparse.linalg import LinearOperator

        m, psi, rows = self.m, self.basis, self.m.sensing.geometry
        dtype = complex if m.sensing.is_complex else float
        A = LinearOperator(
            (m.sensing.count, m.sensing.pixels),
            matvec=lambda c: rows.apply(psi.synthesise(np.asarray(c, dtype))) / rows.gain,
            rmatvec=lambda r: psi.analyse(rows.adjoint(np.asarray(r, dtype).ravel() / rows.gain)),
            dtype=dtype,
        )
        y = rows.deflate(y) / rows.gain
        sigma = (m.noise or 0.0) * math.sqrt(m.sensing.count) / rows.gain
        found = solve(call, A, y, sigma)
        return psi.synthesise(tally.add(found, y, sigma))

    def strips(self, call: Call, jobs: int | None, progress: Progress, tally: Tally) -> Iterator[Strip]:
        y = self.m.y.reshape(-1, self.m.sensing.count)
        planes = []
        with serial_blas():
            for plane in in_threads(partial(self._channel, call, tally), y, jobs):
                planes.append(plane)
                progress(len(planes) / len(y))
        yield 0, np.dstack(planes)


def tiles_of(m: Measurements) -> Tiles:
    """For code that works inside a tile."""
    assert isinstance(m.sensing, Tiles)
    return m.sensing


def restored_strips(m: Measurements, call: Call, jobs: int | None, progress: Progress) -> Iterator[Strip]:
    # Sparsifying a tile changes its padding too, which is then as unknown as the rest.
    operator = (m if m.K is None else replace(m, pad=None)).sensing
    problem = InverseProblem(operator, by_channel(m), m.noise or 0.0, m.peak)
    workers = worker_count(jobs)
    solver = call.solver
    if solver.is_users:
        from csimage.priors.loop.admm import plug_and_play

        prior = partial(plug_and_play, partial(denoise, solver))
    else:
        prior = partial(solver.load(), **call.settings)
    for top, strip in restore(prior, problem, workers, progress, mix=not solver.is_users):
        if solver.blends and isinstance(operator, Pixels):
            from csimage.diagnosis.thin_plate import blend_with_thin_plate

            for channel, y in enumerate(problem.y):
                strip[..., channel] = blend_with_thin_plate(operator, y, strip[..., channel], workers)
        yield top, strip
