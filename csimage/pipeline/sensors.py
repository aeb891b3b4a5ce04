"""Checked settings for measuring, with every default filled in: by tiles, or over the whole picture."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from csimage import limits
from csimage.bases.tile_shape import Tile, area, as_setting, sides
from csimage.engine.blas import serial_blas
from csimage.engine.parallel import worker_count, workers_for_steps
from csimage.errors import InputError, warn
from csimage.io.pictures import split_alpha
from csimage.measurements import Measurements, basis_fields
from csimage.pipeline.coefficients import whole_count
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.sparsifying import SparsePicture, TileScene, whole_scene
from csimage.pipeline.suitability import warn_of_atoms, warn_of_measurements
from csimage.sensing.allocation import ADAPTIVE, EVEN, adaptive_counts, check_counts, first_count
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import noise_level, sensing_matrix
from csimage.sensing.operator import Operator, Sampling, Shape
from csimage.sensing.tiles import Tiles, chunks, grid

Sparsity = int | float | Literal["auto"] | None
TILE_LIKE_COUNT = 256  # Up to this, M may have been meant for a tile of up to 16×16.
LOWEST_USUAL_RATE = 0.01


def _add_noise(y: np.ndarray, sensor: TileSensor | WholeSensor, signal: np.ndarray | None = None) -> float:
    """In place, and as far below `signal`, or else y, as the sensor says. Returns its standard deviation."""
    if sensor.snr is None:
        return 0.0
    noise = noise_level(y if signal is None else signal, sensor.snr)
    rng = np.random.default_rng([sensor.seed, 1])
    flat = y.reshape(-1)
    for part in np.split(flat, range(2**20, flat.size, 2**20)):
        part += noise * rng.standard_normal(part.size)
    return noise


def _finished(pixels: np.ndarray, y: np.ndarray, peak: float | None, **fields: Any) -> Measurements:
    """With what a receiver needs to know of the picture. y has an axis for the channels."""
    colour, alpha = split_alpha(pixels)
    value_range, peak = value_scale(colour, peak)
    return Measurements(
        y=y if colour.ndim == 3 else y[0],
        shape=colour.shape,
        dtype=colour.dtype.name,
        value_range=value_range,
        peak=peak,
        alpha=None if alpha is None else alpha.copy(),
        **fields,
    )


@dataclass(frozen=True, eq=False)
class TileSensor:
    phi: np.ndarray  # Unless the allocation is even, a tile gets only some first rows.
    M: Any  # for each tile, or else their mean
    scene: TileScene
    seed: int
    snr: float | None
    matrix: str
    has_default_k: bool = False  # whether the picture is sparsified though nobody asked for that
    allocation: str | np.ndarray = EVEN
    line: str | None = None  # COLUMN or ROW, if the tile was asked for so

    @property
    def K(self) -> int | None:
        return self.scene.K

    @property
    def tile(self) -> Tile:
        return self.scene.tile

    def with_seed(self, seed: int) -> TileSensor:
        if self.matrix == "own":
            return replace(self, seed=seed)
        return replace(self, seed=seed, phi=sensing_matrix(self.matrix, len(self.phi), self.tile, seed))

    def for_picture(self, shape: tuple[int, ...]) -> TileSensor:
        return self

    def settings(self, m: Measurements | None = None) -> dict[str, Any]:
        scene = self.scene
        sizes = {"M": self.M, "K": scene.K, "tile": self.line or as_setting(scene.tile), "seed": self.seed}
        usual = sizes | {"basis": scene.basis.name, "matrix": self.matrix, "snr": self.snr, "pad": scene.pad}
        if not isinstance(sizes["tile"], int):
            usual["rate"] = self.M / area(scene.tile)
        allocation = self.allocation if isinstance(self.allocation, str) else "own"
        return usual | {"allocation": allocation, "transform_first": scene.transform_first}

    def arrays(self) -> list[np.ndarray | None]:
        """What decides the measurements, and is not in the settings."""
        return [self.phi, self.scene.basis.own_atoms, None if isinstance(self.allocation, str) else self.allocation]

    def _allocated(self, y: np.ndarray, shape: tuple[int, ...]) -> tuple[np.ndarray, float, Tiles]:
        """From all that Φ could measure: the measurements that are taken, the noise on them, and their operator.

        The noise is as large as under an even allocation, and the adaptive rule sees it too.
        """
        noise = _add_noise(y, self, y[..., : round(self.M)])
        counts, tiles = None, grid(shape, self.tile)
        if isinstance(self.allocation, np.ndarray):
            counts = check_counts(self.allocation, len(self.phi), tiles)
        elif self.allocation == ADAPTIVE:
            with serial_blas():
                counts = adaptive_counts(y[..., : first_count(self.M)], self.phi, self.M).reshape(tiles)
        phi = self.phi if counts is None else self.phi[: counts.max()]
        operator = Tiles((shape[0], shape[1]), phi, self.scene.pad, self.tile, counts)
        return operator.only_taken(y[..., : len(phi)]), noise, operator

    def measure(
        self,
        pixels: np.ndarray,
        *,
        peak: float | None = None,
        no_limits: bool = False,
        sparse: SparsePicture | None = None,
        jobs: int | None = 1,
    ) -> Measurements:
        """`sparse` is the picture's scene, for a caller that has another use for it."""
        colour = split_alpha(pixels)[0]
        scene = self.scene
        limits.check_limit("the number of pixels", math.prod(colour.shape[:2]), limits.PIXELS, no_limits)
        warn_of_atoms(scene.basis)
        if self.matrix == "own":
            warn_of_measurements(self.phi, scene.basis)
        source = sparse or SparsePicture(colour, scene)
        rows, columns = grid(colour.shape, scene.tile)
        y = np.empty((np.atleast_3d(colour).shape[2], rows * columns, len(self.phi)))

        def measure_chunk(chunk: range) -> None:
            tiles = source.tiles(chunk.start * sides(scene.tile)[0], chunk.stop * sides(scene.tile)[0])
            np.matmul(tiles, self.phi.T, out=y[:, chunk.start * columns : chunk.stop * columns])

        with workers_for_steps(worker_count(jobs)) as each:
            list(each(measure_chunk, chunks(colour.shape, scene.tile)))
        y, noise, tiles = self._allocated(y, colour.shape)
        sensing = {"sensing": tiles, "phi": tiles.phi, "counts": tiles.counts, "pad": scene.pad, "noise": noise}
        sparsity = {"K": scene.K, "transform_first": scene.transform_first, **basis_fields(scene.basis)}
        return _finished(pixels, y, peak, **sensing, **sparsity)


@dataclass(frozen=True, eq=False)
class WholeSensor:
    """Its Φ, M and K follow from the picture's size."""

    matrix: str
    sampling: Sampling
    M: int | None
    rate: float | None
    K: float | None
    basis: str
    seed: int
    snr: float | None
    tile: ClassVar[None] = None

    def with_seed(self, seed: int) -> WholeSensor:
        return replace(self, seed=seed)

    def for_picture(self, shape: tuple[int, ...]) -> WholeSensor:
        return self

    def settings(self, m: Measurements | None = None) -> dict[str, Any]:
        """As they were given, or as they came out for these measurements."""
        sizes = {"M": self.M, "K": self.K} if m is None else {"M": m.M, "K": m.K}
        sampling = "own" if isinstance(self.sampling, np.ndarray) else self.sampling
        rate = self.rate if m is None else m.sensing.rate
        usual = {
            "tile": None,
            "seed": self.seed,
            "basis": self.basis,
            "matrix": self.matrix,
            "snr": self.snr,
            "pad": None,
        }
        return sizes | usual | {"sampling": sampling, "rate": rate, "allocation": None, "transform_first": False}

    def arrays(self) -> list[np.ndarray | None]:
        return [self.sampling if isinstance(self.sampling, np.ndarray) else None]

    def count(self, shape: Shape) -> int:
        N = math.prod(shape)
        if self.M is not None and self.M > N:
            raise InputError(f"M ({self.M:,}) cannot exceed the picture's {N:,} pixels. Lower M.")
        if self.rate is not None and self.rate * N < 0.5:
            raise InputError(
                f"A rate of {self.rate:g} leaves no measurement of {N:,} pixels. Raise it to {1 / N:.1g} or more."
            )
        if self.M is None and self.rate is None:
            return np.size(self.sampling) if isinstance(self.sampling, np.ndarray) else max(1, N // 2)
        return self.M or int((self.rate or 0) * N + 0.5)

    def operator(self, shape: Shape, no_limits: bool = False) -> Operator:
        limits.check_whole_picture(shape, no_limits)
        return WHOLE[self.matrix].planned(shape, self.count(shape), self.sampling, self.seed)

    def _warn_of_a_tiles_count(self, pixels: int) -> None:
        if self.M is not None and self.M <= TILE_LIKE_COUNT and LOWEST_USUAL_RATE * pixels > self.M:
            warn(
                f"The {self.matrix} matrix has no tiles, so M = {self.M} counts the measurements of the whole picture: "
                f"{100 * self.M / pixels:.2g} % of its pixels. For a share, give --rate 25% (rate=0.25 in Python)."
            )

    def measure(
        self, pixels: np.ndarray, *, peak: float | None = None, no_limits: bool = False, jobs: int | None = 1
    ) -> Measurements:
        worker_count(jobs)  # It is checked, though one transform needs no workers.
        colour = split_alpha(pixels)[0]
        operator = self.operator((colour.shape[0], colour.shape[1]), no_limits)
        self._warn_of_a_tiles_count(operator.pixels)
        K = None if self.K is None else whole_count(self.K, operator.pixels)
        check_sparsity(K, operator.count)
        with serial_blas():
            planes = np.moveaxis(np.atleast_3d(colour), 2, 0)
            y = np.stack([operator.apply(whole_scene(plane, K, self.basis)) for plane in planes])
        return _finished(pixels, y, peak, noise=_add_noise(y, self), sensing=operator, K=K, basis=self.basis)


def is_random(settings: Mapping[str, Any]) -> bool:
    """Whether the seed changes the measurements of a sensor with these settings."""
    matrix = settings["matrix"]
    is_fixed = settings["sampling"] in ("own", *WHOLE[matrix].fixed_samplings) if matrix in WHOLE else matrix == "own"
    return not is_fixed or settings["snr"] is not None


def check_sparsity(K: int | None, M: int) -> None:
    if K is not None and K > M:
        raise InputError(
            f"K ({K}) cannot exceed M ({M}): M measurements fix at most M coefficients. Lower K, or raise M."
        )
