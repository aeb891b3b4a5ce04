"""From a user's sensing settings to a sensor: checking them against each other, and filling in the defaults."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from csimage.bases.picture_basis import check_name
from csimage.bases.tile_basis import basis_across, basis_for, check_basis, default_basis, own_basis
from csimage.bases.tile_shape import COLUMN, ROW, Tile, area, checked_tile, sides, tile_in
from csimage.errors import InputError, dimensions, one_of, real_array, whole_number
from csimage.io.arrays import split_variable
from csimage.io.instrument_files import read_sampling, read_whole
from csimage.io.labelled import Labelled
from csimage.pipeline.coefficients import whole_count
from csimage.pipeline.sensors import TileSensor, WholeSensor, check_sparsity
from csimage.pipeline.settings import SensingSettings
from csimage.pipeline.sparsifying import TileScene
from csimage.sensing.allocation import ADAPTIVE, EVEN, check_counts, first_count
from csimage.sensing.kinds import WHOLE
from csimage.sensing.matrices import MATRICES, check_matrix, sensing_matrix
from csimage.sensing.operator import Sampling
from csimage.sensing.tiles import check_tile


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


Sensor = TileSensor | LineSensor | WholeSensor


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
    check_sparsity(K, M)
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
