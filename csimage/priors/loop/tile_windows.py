"""Cutting a picture that was measured in tiles into windows: one channel, a bounded size, and a standard scale."""

from __future__ import annotations

import itertools
import math
import weakref
from dataclasses import dataclass, replace

import numpy as np

from csimage.bases.tile_shape import Tile
from csimage.bases.transforms import dct_matrix
from csimage.engine.parallel import ParallelMap, Progress
from csimage.priors.loop.gaussian_prior import smooth_spectrum, weighed
from csimage.priors.loop.window import InverseProblem, Span, Window, Windows
from csimage.sensing.regions import Region, TileMatrix, runs
from csimage.sensing.tiles import Tiles

CORE = 640  # The longest side, in pixels, of the part of a window that is kept.
MARGIN = 40  # Context around it, rounded up to whole tiles.
SAMPLED_PIXELS = 2**19  # About so many give a picture's level and contrast.


class _TilePrior:
    """The smooth prior C on one tile alone."""

    def __init__(self, matrix: TileMatrix) -> None:
        down, across = map(dct_matrix, matrix.shape)
        spectra = down @ matrix.rows.reshape(-1, *matrix.shape) @ across.T
        self.smoothed = (down.T @ (spectra * smooth_spectrum(*matrix.shape)) @ across).reshape(matrix.rows.shape)
        self._covariance = self.smoothed @ matrix.rows.T
        self._noise_gain = matrix.noise_gain
        self._inverses: dict[tuple[float, bool], np.ndarray] = {}

    def _inverse(self, noise: float, *, as_factor: bool) -> np.ndarray:
        """The inverse covariance of the tile's measurements, or the inverse of its Cholesky factor."""
        if (noise, as_factor) not in self._inverses:
            covariance = self._covariance + np.diag((noise * self._noise_gain) ** 2 + 1e-12)
            self._inverses[noise, as_factor] = np.linalg.inv(
                np.linalg.cholesky(covariance) if as_factor else covariance
            )
        return self._inverses[noise, as_factor]

    def weighed(self, z: np.ndarray, noise: float, taken: np.ndarray | None) -> np.ndarray:
        """Each tile's measurements times their inverse covariance. One Cholesky factor serves any first rows."""
        if taken is None:
            return z @ self._inverse(noise, as_factor=False)
        factor = self._inverse(noise, as_factor=True)
        return (z @ factor.T * taken) @ factor

    def estimate(self, z: np.ndarray, noise: float, taken: np.ndarray | None = None) -> np.ndarray:
        """The linear estimate of each tile on its own."""
        return self.weighed(z, noise, taken) @ self.smoothed


_priors: weakref.WeakKeyDictionary[TileMatrix, _TilePrior] = weakref.WeakKeyDictionary()


def _prior(matrix: TileMatrix) -> _TilePrior:
    if matrix not in _priors:
        _priors[matrix] = _TilePrior(matrix)
    return _priors[matrix]


def tile_estimator(tiles: Tiles) -> np.ndarray:
    """(M, N): y times this is the linear estimate of each tile on its own, allowing for some noise."""
    matrix = tiles.matrix(*tiles.sides, noisy=True)
    return _prior(matrix).estimate(matrix.whitener.T, 0.3 / (float(np.median(matrix.noise_gain)) or 1.0))


@dataclass(frozen=True, kw_only=True)
class TileWindow(Window):
    regions: list[Region]
    tile: Tile

    def project(self, image: np.ndarray, noise: float) -> None:
        list(self.each(lambda region: region.project(image, noise), self.regions))

    def _completed(self, image: np.ndarray) -> np.ndarray:
        """Add the linear estimate of what each tile's measurements still miss."""

        def complete(region: Region) -> None:
            missing = region.z - region.measure(image)
            region.add(image, _prior(region.matrix).estimate(missing, self.noise, region.taken))

        list(self.each(complete, self.regions))
        return image

    def first_estimate(self) -> np.ndarray:
        return self._completed(np.zeros(self.shape))

    def linear_estimate(self) -> np.ndarray:
        """C Φᵀ (Φ C Φᵀ + σ² I)⁻¹ y by conjugate gradients, with each tile's own covariance as the preconditioner."""
        from scipy.sparse.linalg import LinearOperator, cg

        regions = self.regions
        spectrum = smooth_spectrum(*self.shape)
        cuts = np.cumsum([region.z.size for region in regions])

        def parts(vector: np.ndarray) -> list[tuple]:
            return [(r, part.reshape(r.z.shape)) for r, part in zip(regions, np.split(vector, cuts[:-1]), strict=True)]

        def picture(vector: np.ndarray) -> np.ndarray:
            image = np.zeros(self.shape)
            for region, part in parts(vector):
                region.add(image, part @ region.matrix.rows)
            return weighed(image, spectrum)

        def covariance(vector: np.ndarray) -> np.ndarray:
            image = picture(vector)
            return _join(
                [r.measure(image) + part * (self.noise * r.matrix.noise_gain) ** 2 for r, part in parts(vector)]
            )

        def precondition(vector: np.ndarray) -> np.ndarray:
            return _join([_prior(r.matrix).weighed(part, self.noise, r.taken) for r, part in parts(vector)])

        system = LinearOperator((cuts[-1], cuts[-1]), covariance, dtype=float)
        inverse = LinearOperator((cuts[-1], cuts[-1]), precondition, dtype=float)
        weights, _ = cg(system, _join([region.z for region in regions]), M=inverse, rtol=1e-4, maxiter=100)
        image = picture(weights)
        return image if self.noise else self._completed(image)


def _join(parts: list[np.ndarray]) -> np.ndarray:
    return np.concatenate([part.ravel() for part in parts])


def _spans(count: int, tile: int) -> list[Span]:
    """For an axis of this many tiles."""
    windows = -(-count // max(1, CORE // tile))
    margin = -(-MARGIN // tile)
    cuts = [count * i // windows for i in range(windows + 1)]
    return [
        Span(range(tile * max(0, a - margin), tile * min(count, b + margin)), range(tile * a, tile * b))
        for a, b in itertools.pairwise(cuts)
    ]


def _typical_gain(matrix: TileMatrix, tiles: Tiles) -> float:
    """The noise on a whitened measurement of a typical tile, for unit noise on y."""
    return float(np.median(matrix.noise_gain[: None if tiles.counts is None else round(tiles.counts.mean())]))


def _level_and_contrast(
    y: np.ndarray, matrix: TileMatrix, noise: float, taken: np.ndarray | None
) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and standard deviation, by a linear estimate of (channels, tiles, M) samples."""
    z = y @ matrix.whitener.T
    flat = matrix.rows.sum(axis=1)
    prior = _prior(matrix)
    shared_rows = None if taken is None else np.asarray(taken.all(axis=0))
    if taken is not None:
        z *= taken
    contrast = float(np.abs(z).max()) or 1.0
    floor = 1e-9 * contrast
    for _ in range(3 if noise else 1):
        weights = prior.weighed(flat, noise / contrast, shared_rows)
        level = z.mean(axis=1) @ weights / (flat @ weights + 0.01)
        pixels = prior.estimate((z - level[:, None, None] * flat) / contrast, noise / contrast, taken)
        level += contrast * pixels.mean(axis=(1, 2))
        contrasts = np.maximum(contrast * pixels.std(axis=(1, 2)), floor)
        contrast = float(contrasts.max())
    return level, contrasts


class TileWindows(Windows):
    """Overlapping windows of whole tiles. Padding that is not known is solved for, like the picture."""

    def __init__(self, problem: InverseProblem, tiles: Tiles, *, mix: bool, noisy: bool) -> None:
        self.problem, self.noisy = problem, noisy
        self.tiles = tiles if tiles.pad else Tiles(tiles.padded_shape, tiles.phi, None, tiles.tile, tiles.counts)
        self.y = problem.y.reshape(len(problem.y), *tiles.grid, -1)
        self.spans = _spans(tiles.grid[0], tiles.sides[0]), _spans(tiles.grid[1], tiles.sides[1])
        self.mixing = dct_matrix(len(self.y)) if mix else np.eye(len(self.y))  # brightness, and two opponent colours
        axes = zip(map(range, tiles.grid), tiles.sides, self.tiles.shape, strict=True)
        down, across = (runs(*axis)[0] for axis in axes)
        step = 1 + math.isqrt(tiles.pixels // SAMPLED_PIXELS)
        sample = np.tensordot(self.mixing, self.y[:, down.tiles, across.tiles][:, ::step, ::step], 1)
        matrix = self.tiles.matrix(down.size, across.size, noisy=noisy)
        sample = sample.reshape(len(sample), -1, len(tiles.phi))
        taken = tiles.taken(*(slice(run.tiles.start, run.tiles.stop, step) for run in (down, across)))
        self.levels, contrasts = _level_and_contrast(sample, matrix, problem.noise, taken)
        self.contrast = float(contrasts.max())
        self.strengths = contrasts / self.contrast if mix else np.ones(len(contrasts))
        self.row_length = 1 / (_typical_gain(matrix, tiles) or 1.0)

    def window(self, rows: range, columns: range, channel: int, each: ParallelMap, progress: Progress) -> TileWindow:
        problem = self.problem
        level = self.levels[channel]
        contrast = self.contrast
        axes = zip((rows, columns), self.tiles.sides, strict=True)
        down, across = (range(span.start // side, span.stop // side) for span, side in axes)
        y = np.tensordot(self.mixing[channel], self.y[:, down.start : down.stop, across.start : across.stop], 1)
        regions = [
            replace(region, z=region.only_taken(region.z - level * region.matrix.rows.sum(axis=1)) / contrast)
            for region in self.tiles.regions(y, down, across, noisy=self.noisy)
        ]
        return TileWindow(
            shape=(regions[-1].rows.stop, regions[-1].columns.stop),
            noise=problem.noise / contrast,
            pixel_noise=problem.noise / contrast * _typical_gain(regions[0].matrix, self.tiles),
            black=-level / contrast,
            peak=problem.peak and problem.peak / contrast,
            each=each,
            progress=progress,
            strength=self.strengths[channel],
            rate=self.tiles.rate,
            error_share=self.tiles.error_share(),
            regions=regions,
            tile=self.tiles.tile,
        )
