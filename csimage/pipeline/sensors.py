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
from csimage.bases.tile_basis import basis_across, basis_for, check_basis, default_basis, own_basis
from csimage.bases.tile_shape import COLUMN, ROW, Tile, area, as_setting, checked_tile, sides, tile_in
from csimage.engine.blas import serial_blas
from csimage.engine.parallel import worker_count, workers_for_steps
from csimage.errors import InputError, dimensions, one_of, real_array, warn, whole_number
from csimage.io.arrays import split_variable
from csimage.io.instrument_files import read_sampling, read_whole
from csimage.io.labelled import Labelled
from csimage.io.pictures import split_alpha
from csimage.measurements import Measurements, basis_fields
from csimage.pipeline.metrics import value_scale
from csimage.pipeline.settings import SensingSettings
from csimage.pipeline.sparsifying import SparsePicture, TileScene, whole_count, whole_scene
from csimage.pipeline.suitability import warn_of_atoms, warn_of_measurements
from csimage.sensing.allocation import ADAPTIVE, EVEN, adaptive_counts, check_counts, first_count
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import MATRICES, check_matrix, noise_level, sensing_matrix
from csimage.sensing.operator import Operator, Sampling, Shape
from csimage.sensing.tiles import Tiles, check_tile, chunks, grid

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
class LineSensor:
    """For whole columns or rows. Its Φ, M and K follow from the picture's size."""

    given: SensingSettings
    matrix: str

    @property
    def K(self) -> Any:
        return self.given.K

    @property
    def tile(self) -> str:
        return self.given.tile

    @property
    def seed(self) -> int:
        return self.given.seed

    def with_seed(self, seed: int) -> LineSensor:
        return replace(self, given=replace(self.given, seed=seed))

    def for_picture(self, shape: tuple[int, ...]) -> TileSensor:
        return replace(_tile_sensor(self.given, self.matrix, shape), line=self.tile)

    def settings(self) -> dict[str, Any]:
        """As they were given, without arrays."""
        return {name: value for name, value in vars(self.given).items() if isinstance(value, str | int | float | None)}

    def arrays(self) -> list[np.ndarray | None]:
        values = (getattr(value, "own_atoms", value) for value in vars(self.given).values())
        return [value for value in values if isinstance(value, np.ndarray)]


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
        _check_sparsity(K, operator.count)
        with serial_blas():
            planes = np.moveaxis(np.atleast_3d(colour), 2, 0)
            y = np.stack([operator.apply(whole_scene(plane, K, self.basis)) for plane in planes])
        return _finished(pixels, y, peak, noise=_add_noise(y, self), sensing=operator, K=K, basis=self.basis)


Sensor = TileSensor | LineSensor | WholeSensor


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


def _tile_count(M: int | None, rate: float | None, tile: Tile) -> int:
    N = area(tile)
    if rate is not None:
        return max(1, int(rate * N + 0.5))
    if M is not None and M > N:
        raise InputError(
            f"M ({M}) cannot exceed the {N} pixels of a {dimensions(sides(tile))} tile. Lower M, or use a larger tile."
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


def _is_even(allocation: object) -> bool:
    return allocation is None or (isinstance(allocation, str) and allocation.lower() == EVEN)


def _allocation(given: Any) -> str | np.ndarray:
    """One of the names, or a user's counts."""
    if not isinstance(given, str | os.PathLike):
        return EVEN if given is None else real_array("the allocation", given)
    if str(given).lower() in (EVEN, ADAPTIVE):
        return str(given).lower()
    if not os.path.exists(split_variable(given)[0]):
        raise InputError(f"Unknown allocation {str(given)!r}. Name a file of counts, or choose from: even, adaptive.")
    return read_whole(given).values


def _whole_sensor(given: SensingSettings, kind: str) -> WholeSensor:
    if given.tile is not None:
        raise InputError(f"--matrix {kind} senses the whole picture, so it has no tiles. Leave out --tile.")
    if not _is_even(given.allocation) or given.transform_first:
        flag = "--transform-first" if given.transform_first else "--allocation"
        raise InputError(f"--matrix {kind} senses the whole picture, and {flag} is for tiles. Leave it out.")
    if _is_own(given.basis):
        raise InputError(f"A basis of your own is for tiles. With --matrix {kind}, name a wavelet or dct.")
    check_name(basis := (given.basis or "haar").lower())
    K = None if isinstance(given.K, str) and given.K == "auto" else given.K
    if K is not None:
        whole_count(K, 2**62)
    sampling = _sampling(kind, given.sampling, given.M is not None or given.rate is not None)
    return WholeSensor(kind, sampling, given.M, given.rate, K, basis, given.seed, given.snr)


def _tile_and_own_matrix(given: SensingSettings, shape: tuple[int, ...]) -> tuple[Tile, np.ndarray | None]:
    """A square tile's side may follow from a user's Φ, or else from a user's basis."""
    tile = None if given.tile is None else tile_in(given.tile, shape)
    if given.phi is None:
        return tile or (own_basis(given.basis).tile if _is_own(given.basis) else 8), None
    phi = check_matrix(given.phi, square=not isinstance(tile, tuple))
    tile = tile or math.isqrt(phi.shape[1])
    is_m_free = isinstance(given.allocation, str) and given.allocation == ADAPTIVE
    has_other_m = given.rate is not None or given.M not in (None, len(phi))
    if isinstance(tile, tuple) and area(tile) != phi.shape[1]:
        raise InputError(f"phi is {dimensions(phi.shape)}, but a {dimensions(tile)} tile has {area(tile)} pixels.")
    if given.matrix is not None or (has_other_m and not is_m_free) or area(tile) != phi.shape[1]:
        raise InputError(f"phi ({dimensions(phi.shape)}) fixes M and the tile. Leave out M, rate, tile and matrix.")
    return tile, phi


def _mean_and_least_count(given: SensingSettings, tile: Tile, own_rows: int | None) -> tuple[Any, int]:
    has_budget = given.M is not None or given.rate is not None
    if isinstance(given.allocation, np.ndarray):
        if has_budget:
            raise InputError("Your own counts fix the number of measurements. Leave out M and rate.")
        counts = check_counts(given.allocation, own_rows or area(tile))
        return float(counts.mean()), int(counts.min())
    M = _tile_count(given.M, given.rate, tile)
    if given.allocation == EVEN:
        return own_rows or M, own_rows or M
    if own_rows and not has_budget:
        M = max(1, own_rows // 2)
    if own_rows and own_rows < M:
        raise InputError(f"Each tile gets some first rows of phi, so M ({M}) cannot exceed its {own_rows} rows.")
    return M, first_count(M)


def _tile_sensor(given: SensingSettings, kind: str, shape: tuple[int, ...] = ()) -> TileSensor:
    """`shape` is the picture's, which only a column and a row need."""
    tile, own_phi = _tile_and_own_matrix(given, shape)
    check_tile(tile, given.no_limits)
    M, least = _mean_and_least_count(given, tile, None if own_phi is None else len(own_phi))
    has_default_k = given.K == "auto"
    if has_default_k:
        K: int | None = max(1, 3 * M // 8)
    else:
        K = None if given.K is None else whole_number("K", given.K)
    if K is not None and least < K <= M:
        raise InputError(f"K ({K}) cannot exceed the least count of a tile ({least}). Lower K, or use --K none.")
    _check_sparsity(K, M)
    if has_default_k and given.basis is None and default_basis(tile) != "haar":
        raise InputError(
            f"By default tiles are sparsified in the Haar basis, whose side must be a power of two, not {tile}. Use "
            "--basis dct --K none to measure the picture as it is, or --basis dct alone to sparsify it first."
        )
    basis = basis_for("haar" if given.basis is None and K is not None else given.basis, tile)
    if given.transform_first:
        basis_across(basis, shape)
    rows = M if _is_even(given.allocation) else area(tile)
    phi = sensing_matrix(kind, rows, tile, given.seed) if own_phi is None else own_phi
    scene = TileScene(basis, K, given.pad, bool(given.transform_first))
    return TileSensor(phi, M, scene, given.seed, given.snr, kind, has_default_k, given.allocation)


def _tiled(given: SensingSettings, kind: str) -> TileSensor | LineSensor:
    if given.sampling is not None:
        choosers = ", ".join(key for key, operator in WHOLE.items() if operator.samplings)
        raise InputError(f"--sampling goes with one of these values of --matrix: {choosers}.")
    given = replace(given, allocation=_allocation(given.allocation))
    if given.K == "auto" and not _is_even(given.allocation):
        given = replace(given, K=None)
    if given.transform_first and not (given.tile in (COLUMN, ROW) and _is_even(given.allocation)):
        raise InputError("--transform-first needs --tile column or --tile row, and an even allocation.")
    if given.tile not in (COLUMN, ROW):
        return _tile_sensor(given, kind)
    if isinstance(given.basis, str):
        check_basis(given.basis.lower(), (2, 1))  # A name that suits this line suits all.
    basis = own_basis(given.basis, square=False) if _is_own(given.basis) else given.basis
    phi = None if given.phi is None else check_matrix(given.phi, square=False)
    return LineSensor(replace(given, basis=basis, phi=phi), kind)


def sensor_for(given: SensingSettings) -> Sensor:
    given = replace(given, seed=int(given.seed), snr=None if given.snr is None else float(given.snr))
    if given.tile is not None:
        given = replace(given, tile=checked_tile("tile", given.tile))
    if given.phi is not None:
        return _tiled(given, "own")
    if given.rate is not None and given.M is not None:
        raise InputError("Give M or rate, not both.")
    kind = one_of("matrix", str(given.matrix or "gaussian").lower(), [*MATRICES, *WHOLE])
    return _whole_sensor(given, kind) if kind in WHOLE else _tiled(given, kind)


def make_sensor(**settings: Any) -> Sensor:
    return sensor_for(SensingSettings(**settings))


def square_sensor(sensor: Sensor) -> TileSensor:
    """For what shows the inside of a tile, as the lab and `explain` do."""
    if isinstance(sensor, WholeSensor):
        raise InputError(f"This shows tiles, and --matrix {sensor.matrix} has none. Use one of: {', '.join(MATRICES)}.")
    if isinstance(sensor, LineSensor) or isinstance(sensor.tile, tuple) or not _is_even(sensor.allocation):
        raise InputError("This shows only square tiles, with an even allocation. `csimage compare` takes the others.")
    return sensor


def tile_sensor(**settings: Any) -> TileSensor:
    return square_sensor(make_sensor(**settings))
