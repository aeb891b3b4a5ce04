"""Running any solver on any measurements. The picture comes from top to bottom, in strips of rows.

A sparse solver gets y = Ac with A = ΦΨ, for each tile or for the whole picture. The others get windows of the picture.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from csimage.bases.picture_basis import PictureBasis
from csimage.engine.blas import serial_blas
from csimage.engine.parallel import Progress, in_threads, no_progress, worker_count
from csimage.measurements import Measurements, by_channel
from csimage.methods.table import COMPILED, Finished, ImageSolver, Solver, SparseSolver, UserCode
from csimage.pipeline.calls import call_on
from csimage.pipeline.options import Options
from csimage.priors.loop.restoring import Strip, restore
from csimage.priors.loop.window import InverseProblem
from csimage.sensing.matrices import EMPTY_ROW
from csimage.sensing.pixels import Pixels
from csimage.sensing.tiles import Tiles, chunks, from_tiles
from csimage.solvers.problem import Solution, SystemMatrix, inverses, row_norms

CHUNKS_IN_STRIP = 24  # About 1.5 megapixels: what `compare` holds as floats at a time.
UNEVEN_ROWS = 10  # the largest entry of the strongest row of Φ, against that of the faintest
ROUNDED_AWAY = 1e-5  # of the longest column. Single precision, or a file with six digits, leaves less of a zero.
CLEAR_LEAD = 2  # in atoms: by this much the preconditioned answer must win under noise
WILDEST = 1e60  # times the size of y: beyond any answer, and far from overflowing
_warm: set[str] = set()


@dataclass
class Tally:
    """What a sparse solver says of its work, gathered from all threads."""

    counts: list[tuple[float, int]] = field(default_factory=list)  # iterations and signals, for each call
    has_diverged: bool = False

    def add(self, found: Solution) -> None:
        self.counts.append((float(np.sum(found.iterations)), np.size(found.iterations)))
        if np.any(found.diverged):
            self.has_diverged = True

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


class TileProblem:
    """All tiles share A, and the work of preparing it."""

    def __init__(self, measurements: Measurements, options: Options) -> None:
        self.m, self.options = measurements, options
        self.tiles = tiles_of(measurements)
        self.psi, phi = measurements.psi, self.tiles.phi
        self.sigma = (measurements.noise or 0.0) * math.sqrt(measurements.M)
        # Without noise a faint row of Φ is as good as any other, and should count as much in the stopping rule.
        heights = np.abs(phi).max(axis=1)
        self.row_scale: Any = 1.0
        if options.precondition and not self.sigma and heights.max() > UNEVEN_ROWS * heights.min():
            self.row_scale = 1 / np.where(heights > EMPTY_ROW * heights.max(), heights, heights.max())
        with serial_blas():
            A = (phi.T * self.row_scale).T @ self.psi
        # What rounding left of an atom that Φ cannot see must not be scaled up into a column.
        lengths = row_norms(A.T * inverses(heights * self.row_scale)) * inverses(row_norms(self.psi.T))
        self.dictionary = SystemMatrix(A * (lengths > ROUNDED_AWAY * lengths.max()), copy=False)

    def solve(self, solver: SparseSolver, y: np.ndarray) -> tuple[Solution, np.ndarray]:
        """For (n, M) measurements: the answers, and which of them come from a whitened form."""
        call = call_on(self.m, solver, self.options)
        y = y * self.row_scale
        answer = call(self.dictionary, y, K=self.m.K, sigma=self.sigma)
        if not (self.sigma and call.whitens_by_choice):
            return answer, np.full(len(y), call.whitens_by_choice)
        # Whitening finds supports better, but colours the noise, and under much noise does more harm than good. So
        # both forms run, and the whitened one is taken where it wins clearly.
        published = call.without_whitening()(self.dictionary, y, K=self.m.K, sigma=self.sigma)
        better = self._cost(answer) + CLEAR_LEAD < self._cost(published)
        chosen = Solution(
            np.where(better[:, None], answer.x, published.x),
            np.where(better, answer.residual_norm, published.residual_norm),
            answer.iterations + published.iterations,
            None,
            np.where(better, answer.diverged, published.diverged),
        )
        return chosen, better

    def _cost(self, answer: Solution) -> np.ndarray:
        """Atoms, plus the residual beyond the noise. Fitting noise alone, an atom takes 2 ln N variances off that."""
        M, N = self.dictionary.M, self.dictionary.N
        variances = M * np.clip(answer.residual_norm / self.sigma, 1, WILDEST) ** 2
        return np.count_nonzero(answer.x, axis=1) + variances / (2 * math.log(N + 1))

    def strips(self, solver: SparseSolver, progress: Progress, tally: Tally) -> Iterator[Strip]:
        height, width = self.tiles.shape
        tile = self.tiles.tile
        columns = self.tiles.grid[1]
        y = by_channel(self.m)
        all_chunks = chunks(self.tiles.shape, tile)

        def solve(strip: np.ndarray, top: int, task: tuple[range, int]) -> None:
            chunk, channel = task
            target = strip[chunk.start * tile - top : chunk.stop * tile - top, :, channel]
            signals = y[channel, chunk.start * columns : chunk.stop * columns]
            found, _ = self.solve(solver, signals)
            tally.add(found)
            target[:] = from_tiles(_tamed(found, signals) @ self.psi.T, target.shape, tile)

        for first in range(0, len(all_chunks), CHUNKS_IN_STRIP):
            some = all_chunks[first : first + CHUNKS_IN_STRIP]
            top = some[0].start * tile
            bottom = min(some[-1].stop * tile, height)
            strip = np.empty((bottom - top, width, len(y)))
            tasks = itertools.product(some, range(len(y)))
            with serial_blas():
                for done, _ in enumerate(in_threads(partial(solve, strip, top), tasks, self.options.jobs), 1):
                    progress((first + done / len(y)) / len(all_chunks))
            yield top, strip
            del strip


class WholeProblem:
    """A is a LinearOperator, so the solvers run matrix-free."""

    def __init__(self, measurements: Measurements, options: Options) -> None:
        self.m, self.options = measurements, options
        self.psi = PictureBasis(measurements.basis, measurements.sensing.shape)

    def _channel(self, solver: SparseSolver, tally: Tally, y: np.ndarray) -> np.ndarray:
        from scipy.sparse.linalg import LinearOperator

        m, psi, rows = self.m, self.psi, self.m.sensing.geometry
        dtype = complex if m.sensing.is_complex else float
        A = LinearOperator(
            (m.sensing.count, m.sensing.pixels),
            matvec=lambda c: rows.apply(psi.synthesise(np.asarray(c, dtype))) / rows.gain,
            rmatvec=lambda r: psi.analyse(rows.adjoint(np.asarray(r, dtype).ravel() / rows.gain)),
            dtype=dtype,
        )
        y = rows.deflate(y) / rows.gain
        sigma = (m.noise or 0.0) * math.sqrt(m.sensing.count) / rows.gain
        found = call_on(m, solver, self.options)(A, y, K=m.K, sigma=sigma)
        tally.add(found)
        return psi.synthesise(_tamed(found, y))

    def strips(self, solver: SparseSolver, progress: Progress, tally: Tally) -> Iterator[Strip]:
        y = self.m.y.reshape(-1, self.m.sensing.count)
        planes = []
        with serial_blas():
            for plane in in_threads(partial(self._channel, solver, tally), y, self.options.jobs):
                planes.append(plane)
                progress(len(planes) / len(y))
        yield 0, np.dstack(planes)


def tiles_of(m: Measurements) -> Tiles:
    """For code that works inside a tile."""
    assert isinstance(m.sensing, Tiles)
    return m.sensing


def _restored(m: Measurements, solver: ImageSolver, options: Options, progress: Progress) -> Iterator[Strip]:
    # Sparsifying a tile changes its padding too, which is then as unknown as the rest.
    operator = (m if m.K is None else replace(m, pad=None)).sensing
    problem = InverseProblem(operator, by_channel(m), m.noise or 0.0, m.peak)
    workers = worker_count(options.jobs)
    is_ours = not isinstance(solver, UserCode)
    prior = partial(solver.load(), **dict(solver.settings)) if is_ours else solver.load()
    for top, strip in restore(prior, problem, workers, progress, mix=is_ours):
        if solver.blends and isinstance(operator, Pixels):
            from csimage.diagnosis.thin_plate import blend_with_thin_plate

            for channel, y in enumerate(problem.y):
                strip[..., channel] = blend_with_thin_plate(operator, y, strip[..., channel], workers)
        yield top, strip


def recover_strips(
    m: Measurements, solver: Solver, options: Options, progress: Progress, tally: Tally | None = None
) -> Iterator[Strip]:
    """Strips begin on a tile's edge, and have the picture's channels."""
    if isinstance(solver, ImageSolver):
        strips = _restored(m, solver, options, progress)
    elif isinstance(solver, Finished):
        strips = iter([(0, solver.load()())])
    else:
        assert isinstance(solver, SparseSolver)
        own = replace(options, precondition=bool(dict(solver.settings).get("precondition", options.precondition)))
        kind = WholeProblem if m.tile is None else TileProblem
        strips = kind(m, own if solver.takes("precondition") else options).strips(solver, progress, tally or Tally())
    # A generator would hold each strip while the next is solved.
    return itertools.starmap(lambda top, strip: (top, strip.reshape(len(strip), *m.shape[1:])), strips)


def recover_picture(
    m: Measurements, solver: Solver, options: Options, progress: Progress = no_progress, tally: Tally | None = None
) -> np.ndarray:
    strips = recover_strips(m, solver, options, progress, tally)
    first = next(strips)
    image = first[1] if len(first[1]) == m.shape[0] else np.empty(m.shape)
    for top, strip in itertools.chain([first], strips):
        image[top : top + len(strip)] = strip
    return image


def warm_up(solver: Solver, m: Measurements | None = None) -> None:
    """Compile or load the kernels that a solver needs for these measurements, so that its time is that of the work."""
    code = solver.code_on(tiled=m is None or m.tile is not None)
    is_our_prior = isinstance(solver, ImageSolver) and not isinstance(solver, UserCode)  # Those import SciPy late.
    if (code == COMPILED or is_our_prior) and solver.where not in _warm:
        rng = np.random.default_rng(0)
        tiny = Measurements(y=rng.random((1, 8)), phi=rng.random((8, 16)), shape=(4, 4), basis="dct", K=2, noise=0.0)
        recover_picture(tiny, replace(solver, settings=()), Options(jobs=1))
        _warm.add(solver.where)
