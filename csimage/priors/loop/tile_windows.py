"""Cutting a picture that was measured in tiles into windows: one channel, a bounded size, and a standard scale."""

from __future__ import annotations

import itertools
import math
import weakref
from dataclasses import dataclass, replace

import numpy as np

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
        self._inverses: dict[float, np.ndarray] = {}

    def inverse(self, noise: float) -> np.ndarray:
        """The inverse covariance of the tile's measurements."""
        if noise not in self._inverses:
            variances = (noise * self._noise_gain) ** 2 + 1e-12
            self._inverses[noise] = np.linalg.inv(self._covariance + np.diag(variances))
        return self._inverses[noise]

    def estimate(self, z: np.ndarray, noise: float) -> np.ndarray:
        """The linear estimate of each tile on its own."""
        return z @ self.inverse(noise) @ self.smoothed


_priors: weakref.WeakKeyDictionary[TileMatrix, _TilePrior] = weakref.WeakKeyDictionary()


def _prior(matrix: TileMatrix) -> _TilePrior:
    if matrix not in _priors:
        _priors[matrix] = _TilePrior(matrix)
    return _priors[matrix]


def tile_estimator(tiles: Tiles) -> np.ndarray:
    """(M, tile²): y times this is the linear estimate of each tile on its own, allowing for some noise."""
    matrix = tiles.matrix(tiles.tile, tiles.tile, noisy=True)
    return _prior(matrix).estimate(matrix.whitener.T, 0.3 / (float(np.median(matrix.noise_gain)) or 1.0))


@dataclass(frozen=True, kw_only=True)
class TileWindow(Window):
    regions: list[Region]
    tile: int

    def project(self, image: np.ndarray, noise: float) -> None:
        list(self.each(lambda region: region.project(image, noise), self.regions))

    def _completed(self, image: np.ndarray) -> np.ndarray:
        """Add the linear estimate of what each tile's measurements still miss."""

        def complete(region: Region) -> None:
            region.add(image, _prior(region.matrix).estimate(region.z - region.measure(image), self.noise))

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
            return _join([part @ _prior(region.matrix).inverse(self.noise) for region, part in parts(vector)])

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


def _level_and_contrast(y: np.ndarray, matrix: TileMatrix, noise: float) -> tuple[np.ndarray, np.ndarray]:
    """Each channel's mean and standard deviation, by a linear estimate of (channels, tiles, M) samples."""
    z = y @ matrix.whitener.T
    flat = matrix.rows.sum(axis=1)
    prior = _prior(matrix)
    contrast = float(np.abs(z).max()) or 1.0
    floor = 1e-9 * contrast
    for _ in range(3 if noise else 1):
        weights = prior.inverse(noise / contrast) @ flat
        level = z.mean(axis=1) @ weights / (flat @ weights + 0.01)
        pixels = prior.estimate((z - level[:, None, None] * flat) / contrast, noise / contrast)
        level += contrast * pixels.mean(axis=(1, 2))
        contrasts = np.maximum(contrast * pixels.std(axis=(1, 2)), floor)
        contrast = float(contrasts.max())
    return level, contrasts


class TileWindows(Windows):
    """Overlapping windows of whole tiles. Padding that is not known is solved for, like the picture."""

    def __init__(self, problem: InverseProblem, tiles: Tiles, *, mix: bool, noisy: bool) -> None:
        self.problem, self.noisy = problem, noisy
        self.tiles = tiles if tiles.pad else Tiles(tiles.padded_shape, tiles.phi, None)
        self.y = problem.y.reshape(len(problem.y), *tiles.grid, -1)
        self.spans = _spans(tiles.grid[0], tiles.tile), _spans(tiles.grid[1], tiles.tile)
        self.mixing = dct_matrix(len(self.y)) if mix else np.eye(len(self.y))  # brightness, and two opponent colours
        sides = zip(tiles.grid, self.tiles.shape, strict=True)
        down, across = (runs(range(count), tiles.tile, side)[0] for count, side in sides)
        step = 1 + math.isqrt(tiles.pixels // SAMPLED_PIXELS)
        sample = np.tensordot(self.mixing, self.y[:, down.tiles, across.tiles][:, ::step, ::step], 1)
        matrix = self.tiles.matrix(down.size, across.size, noisy=noisy)
        sample = sample.reshape(len(sample), -1, len(tiles.phi))
        self.levels, contrasts = _level_and_contrast(sample, matrix, problem.noise)
        self.contrast = float(contrasts.max())
        self.strengths = contrasts / self.contrast if mix else np.ones(len(contrasts))
        self.row_length = 1 / (float(np.median(matrix.noise_gain)) or 1.0)

    def window(self, rows: range, columns: range, channel: int, each: ParallelMap, progress: Progress) -> TileWindow:
        problem = self.problem
        level = self.levels[channel]
        contrast = self.contrast
        tile = self.tiles.tile
        down, across = (range(span.start // tile, span.stop // tile) for span in (rows, columns))
        y = np.tensordot(self.mixing[channel], self.y[:, down.start : down.stop, across.start : across.stop], 1)
        regions = [
            replace(region, z=(region.z - level * region.matrix.rows.sum(axis=1)) / contrast)
            for region in self.tiles.regions(y, down, across, noisy=self.noisy)
        ]
        return TileWindow(
            shape=(regions[-1].rows.stop, regions[-1].columns.stop),
            noise=problem.noise / contrast,
            pixel_noise=problem.noise / contrast * float(np.median(regions[0].matrix.noise_gain)),
            black=-level / contrast,
            peak=problem.peak and problem.peak / contrast,
            each=each,
            progress=progress,
            strength=self.strengths[channel],
            rate=self.tiles.rate,
            error_share=self.tiles.error_share(),
            regions=regions,
            tile=tile,
        )
