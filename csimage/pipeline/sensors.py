"""Checked settings for measuring, with every default filled in: by tiles, or over the whole picture."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Literal

import numpy as np

from csimage import limits
from csimage.bases.picture_basis import check_name
from csimage.bases.tile_basis import basis_for, default_basis, own_basis
from csimage.engine.blas import serial_blas
from csimage.engine.parallel import worker_count, workers_for_steps
from csimage.errors import InputError, dimensions, one_of, warn, whole_number
from csimage.io.instrument_files import read_sampling
from csimage.io.labelled import Labelled
from csimage.io.pictures import split_alpha
from csimage.measurements import Measurements, basis_fields
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.settings import SensingSettings
from csimage.pipeline.sparsifying import SparsePicture, TileScene, whole_count, whole_scene
from csimage.pipeline.suitability import warn_of_atoms, warn_of_measurements
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import MATRICES, check_matrix, noise_level, sensing_matrix
from csimage.sensing.operator import Operator, Sampling, Shape
from csimage.sensing.tiles import chunks, grid

Sparsity = int | float | Literal["auto"] | None
TILE_LIKE_COUNT = 256  # Up to this, M may have been meant for a tile of up to 16×16.
LOWEST_USUAL_RATE = 0.01


def _finished(pixels: np.ndarray, y: np.ndarray, sensor: Sensor, peak: float | None, **fields: Any) -> Measurements:
    """Add the noise to y, which has an axis for the channels, and note what a receiver needs to know of the picture."""
    colour, alpha = split_alpha(pixels)
    value_range, peak = value_scale(colour, peak)
    noise = 0.0
    if sensor.snr is not None:
        noise = noise_level(y, sensor.snr)
        rng = np.random.default_rng([sensor.seed, 1])
        flat = y.reshape(-1)
        for part in np.split(flat, range(2**20, flat.size, 2**20)):
            part += noise * rng.standard_normal(part.size)
    return Measurements(
        y=y if colour.ndim == 3 else y[0],
        shape=colour.shape,
        noise=noise,
        dtype=colour.dtype.name,
        value_range=value_range,
        peak=peak,
        alpha=None if alpha is None else alpha.copy(),
        **fields,
    )


@dataclass(frozen=True, eq=False)
class TileSensor:
    phi: np.ndarray
    scene: TileScene
    seed: int
    snr: float | None
    matrix: str
    has_default_k: bool = False  # whether the picture is sparsified though nobody asked for that

    @property
    def K(self) -> int | None:
        return self.scene.K

    @property
    def tile(self) -> int:
        return self.scene.tile

    def with_seed(self, seed: int) -> TileSensor:
        if self.matrix == "own":
            return replace(self, seed=seed)
        return replace(self, seed=seed, phi=sensing_matrix(self.matrix, len(self.phi), self.tile, seed))

    def settings(self, m: Measurements | None = None) -> dict[str, Any]:
        scene = self.scene
        sizes = {"M": len(self.phi), "K": scene.K, "tile": scene.tile, "seed": self.seed}
        return sizes | {"basis": scene.basis.name, "matrix": self.matrix, "snr": self.snr, "pad": scene.pad}

    def arrays(self) -> list[np.ndarray | None]:
        """What decides the measurements, and is not in the settings."""
        return [self.phi, self.scene.basis.own_atoms]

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
            tiles = source.tiles(chunk.start * scene.tile, chunk.stop * scene.tile)
            np.matmul(tiles, self.phi.T, out=y[:, chunk.start * columns : chunk.stop * columns])

        with workers_for_steps(worker_count(jobs)) as each:
            list(each(measure_chunk, chunks(colour.shape, scene.tile)))
        return _finished(pixels, y, self, peak, phi=self.phi, K=scene.K, pad=scene.pad, **basis_fields(scene.basis))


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
        return sizes | usual | {"sampling": sampling, "rate": rate}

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
        _check_sparsity(K, operator.count)
        with serial_blas():
            planes = np.moveaxis(np.atleast_3d(colour), 2, 0)
            y = np.stack([operator.apply(whole_scene(plane, K, self.basis)) for plane in planes])
        return _finished(pixels, y, self, peak, sensing=operator, K=K, basis=self.basis)


Sensor = TileSensor | WholeSensor


def is_random(settings: Mapping[str, Any]) -> bool:
    """Whether the seed changes the measurements of a sensor with these settings."""
    matrix = settings["matrix"]
    is_fixed = settings["sampling"] in ("own", *WHOLE[matrix].fixed_samplings) if matrix in WHOLE else matrix == "own"
    return not is_fixed or settings["snr"] is not None


def _check_sparsity(K: int | None, M: int) -> None:
    if K is not None and K > M:
        raise InputError(
            f"K ({K}) cannot exceed M ({M}): M measurements fix at most M coefficients. Lower K, or raise M."
        )


def _tile_count(M: int | None, rate: float | None, tile: int) -> int:
    N = tile * tile
    if rate is not None:
        return max(1, int(rate * N + 0.5))
    if M is not None and M > N:
        raise InputError(
            f"M ({M}) cannot exceed the {N} pixels of a {tile}×{tile} tile. Lower M, or use a larger tile."
        )
    return max(1, N // 2) if M is None else int(M)


def _sampling(matrix: str, sampling: Any, budget: bool) -> Sampling:
    names = WHOLE[matrix].samplings
    if sampling is None:
        return names[0] if names else None
    if not names:
        raise InputError(f"--matrix {matrix} has no choice of sampling. Leave out --sampling.")
    given = (
        read_sampling(sampling, names) if isinstance(sampling, str | os.PathLike) else Labelled(np.asarray(sampling))
    )
    chosen = given if isinstance(given, str) else given.values
    if budget and matrix != "walsh" and not isinstance(chosen, str):
        raise InputError("A mask fixes the number of measurements. Leave out M and rate.")
    return chosen


def _is_own(basis: object) -> bool:
    return not (basis is None or isinstance(basis, str))


def _whole_sensor(given: SensingSettings, kind: str) -> WholeSensor:
    if given.tile is not None:
        raise InputError(f"--matrix {kind} senses the whole picture, so it has no tiles. Leave out --tile.")
    if _is_own(given.basis):
        raise InputError(f"A basis of your own is for tiles. With --matrix {kind}, name a wavelet or dct.")
    check_name(basis := (given.basis or "haar").lower())
    K = None if isinstance(given.K, str) and given.K == "auto" else given.K
    if K is not None:
        whole_count(K, 2**62)
    sampling = _sampling(kind, given.sampling, given.M is not None or given.rate is not None)
    return WholeSensor(kind, sampling, given.M, given.rate, K, basis, given.seed, given.snr)


def _tile_sensor(given: SensingSettings, kind: str) -> TileSensor:
    basis = own_basis(given.basis) if _is_own(given.basis) else given.basis
    tile = given.tile
    if given.sampling is not None:
        choosers = ", ".join(key for key, operator in WHOLE.items() if operator.samplings)
        raise InputError(f"--sampling goes with one of these values of --matrix: {choosers}.")
    if tile is None:
        tile = basis.tile if _is_own(basis) else 8
    limits.check_limit("the tile's side", whole_number("tile", tile), limits.TILE, given.no_limits)
    M = _tile_count(given.M, given.rate, tile)
    has_default_k = given.K == "auto"
    if has_default_k:
        K: int | None = max(1, 3 * M // 8)
    else:
        K = None if given.K is None else whole_number("K", given.K)
    _check_sparsity(K, M)
    if has_default_k and basis is None and default_basis(tile) != "haar":
        raise InputError(
            f"By default tiles are sparsified in the Haar basis, whose side must be a power of two, not {tile}. Use "
            "--basis dct --K none to measure the picture as it is, or --basis dct alone to sparsify it first."
        )
    scene = TileScene(basis_for("haar" if basis is None and K is not None else basis, int(tile)), K, given.pad)
    phi = given.phi if kind == "own" else sensing_matrix(kind, M, tile, given.seed)
    return TileSensor(phi, scene, given.seed, given.snr, kind, has_default_k)


def _with_own_matrix(given: SensingSettings) -> SensingSettings:
    phi = check_matrix(given.phi)
    M = len(phi)
    tile = math.isqrt(phi.shape[1])
    if given.matrix is not None or given.rate is not None or given.M not in (None, M) or given.tile not in (None, tile):
        raise InputError(f"phi ({dimensions(phi.shape)}) fixes M and the tile. Leave out M, rate, tile and matrix.")
    return replace(given, phi=phi, M=M, tile=tile)


def sensor_for(given: SensingSettings) -> Sensor:
    given = replace(given, seed=int(given.seed), snr=None if given.snr is None else float(given.snr))
    if given.phi is not None:
        return _tile_sensor(_with_own_matrix(given), "own")
    if given.rate is not None and given.M is not None:
        raise InputError("Give M or rate, not both.")
    kind = one_of("matrix", str(given.matrix or "gaussian").lower(), [*MATRICES, *WHOLE])
    return _whole_sensor(given, kind) if kind in WHOLE else _tile_sensor(given, kind)


def make_sensor(**settings: Any) -> Sensor:
    return sensor_for(SensingSettings(**settings))


def tile_sensor(**settings: Any) -> TileSensor:
    """For what shows the inside of a tile."""
    if not isinstance(sensor := make_sensor(**settings), TileSensor):
        raise InputError(f"This shows tiles, and --matrix {sensor.matrix} has none. Use one of: {', '.join(MATRICES)}.")
    return sensor
