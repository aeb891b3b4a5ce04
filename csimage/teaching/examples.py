"""The small examples that the lab and `csimage explain` show."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from csimage.bases.tile_basis import basis_matrix
from csimage.engine.blas import serial_blas
from csimage.errors import InputError
from csimage.measurements import Measurements
from csimage.methods.calling import best_of_both, keywords
from csimage.methods.table import SPARSE_SOLVERS
from csimage.pipeline.metrics import EXACT
from csimage.pipeline.options import Options
from csimage.pipeline.sensors import TileSensor
from csimage.pipeline.solving import TileProblem, tiles_of
from csimage.sensing.tiles import grid, to_tiles
from csimage.solvers import Step, trace
from csimage.teaching.coefficients import square_side

SURVEYED = ("fbp", "omp", "bp")
SURVEYED_PIXELS = 2**17  # About so many are surveyed, to keep up with a slider.
ROUNDING = 1e-9  # of the largest weight


@dataclass(frozen=True)
class Pursuit:
    """FBP and OMP at work on one signal whose true coefficients are known."""

    truth: np.ndarray
    y: np.ndarray
    steps: dict[str, list[Step]]
    synthesis: np.ndarray  # turns coefficients into the signal that they stand for

    @property
    def support(self) -> set[int]:
        return set(atoms_in_use(self.truth))

    def exact(self, solver: str) -> bool:
        return self.is_truth(self.steps[solver][-1].x if self.steps[solver] else 0 * self.truth)

    def is_truth(self, found: np.ndarray) -> bool:
        return bool(np.linalg.norm(found - self.truth) <= EXACT * np.linalg.norm(self.truth))


def two_sinusoids() -> Pursuit:
    """The example of the paper's section 3.2: an atom half-way between two close ones fits their sum best."""
    time = np.arange(64) - 31.5
    atoms = np.cos(2 * np.pi * np.outer(time, np.arange(1, 97)) / (64 * 3.0))
    atoms = atoms[:, :-1] / np.linalg.norm(atoms[:, :-1], axis=0)
    truth = np.zeros(atoms.shape[1])
    truth[[29, 31]] = 1.0
    y = atoms @ truth
    steps = {"fbp": trace(atoms, y, alpha=3, beta=1, k_max=8), "omp": trace(atoms, y, solver="omp", k_max=8)}
    return Pursuit(truth, y, steps, atoms)


def tile_at(pixels: np.ndarray, tile: int, row: int, column: int, pad: str = "edge") -> np.ndarray:
    """Of a grey picture, as floats."""
    rows, columns = grid(pixels.shape, tile)
    if not (0 <= row < rows and 0 <= column < columns):
        raise InputError(
            f"There is no tile at row {row}, column {column}: the picture has {rows}×{columns}, counted from 0."
        )
    part = pixels[row * tile : (row + 1) * tile, column * tile : (column + 1) * tile]
    return to_tiles(part, tile, pad).reshape(tile, tile)


def inside_tile(
    pixels: np.ndarray, sensor: TileSensor, m: Measurements, options: Options, row: int, column: int
) -> Pursuit:
    """Both pursuits on one tile of a grey picture, exactly as `recover` runs them."""
    problem = TileProblem(m, balance_rows=options.precondition)
    size = square_side(m)
    scene = sensor.scene.tiles(tile_at(pixels, size, row, column, sensor.scene.pad))[0, 0]
    measured = m.y[row * tiles_of(m).grid[1] + column]
    y = measured * problem.row_scale
    steps = {}
    for name in ("fbp", "omp"):
        call = options.bind(SPARSE_SOLVERS[name], m)
        form = call.form
        if call.plain_form is not None:
            _, (is_whitened,) = best_of_both(call, problem.matrix, y[None], problem.sigma)
            form = call.form if is_whitened else call.plain_form
        steps[name] = trace(problem.matrix, y, solver=name, **keywords(call, form, y, problem.sigma))
    return Pursuit(scene @ m.psi, measured, steps, m.psi)


@dataclass(frozen=True)
class Survey:
    """How FBP, OMP and BP fare on an even sample of a picture's tiles."""

    places: np.ndarray  # (tiles, 2): row and column
    detail: np.ndarray  # larger for many visible coefficients than for one large one
    exact: dict[str, np.ndarray]
    total: int  # the picture's tiles

    @property
    def extent(self) -> str:
        if len(self.places) == self.total:
            return f"all {self.total:,} tiles"
        return f"an even sample of {len(self.places):,} of the {self.total:,} tiles"

    def share(self, solver: str) -> float:
        return float(self.exact[solver].mean())

    def choose(self, *, fbp_fails: bool = False) -> tuple[int, int, str]:
        """The most detailed tile of the kind wanted, or of the nearest kind that there is; and that kind in words."""
        fbp, omp, bp = (self.exact[name] for name in SURVEYED)
        wins = {
            "where FBP and BP are right and OMP wrong": fbp & bp & ~omp,
            "where FBP is right and OMP wrong": fbp & ~omp,
            "where FBP is right": fbp,
        }
        fails = {"where FBP fails": ~fbp}
        by_preference = fails | wins if fbp_fails else wins | fails
        kind, fitting = next((kind, tiles) for kind, tiles in by_preference.items() if tiles.any())
        row, column = self.places[np.lexsort((self.detail, fitting))[-1]].tolist()
        return row, column, f"the most detailed tile {kind}"


def survey(pixels: np.ndarray, sensor: TileSensor, m: Measurements, options: Options) -> Survey:
    rows, columns = tiles_of(m).grid
    size = square_side(m)
    some = range(0, rows, max(1, rows * columns * size**2 // SURVEYED_PIXELS))
    places = np.concatenate([row * columns + np.arange(columns) for row in some])
    problem = TileProblem(m, balance_rows=options.precondition)
    (tiles,) = sensor.scene.tiles(np.concatenate([pixels[row * size : (row + 1) * size] for row in some]))
    truth, exact = tiles @ m.psi, {}
    for name in SURVEYED:
        error = problem.solve(options.bind(SPARSE_SOLVERS[name], m), m.y[places]).x - truth
        exact[name] = np.linalg.norm(error, axis=1) <= EXACT * np.linalg.norm(truth, axis=1)
    detail = np.sqrt(np.abs(truth[:, 1:])).sum(axis=1)
    return Survey(np.column_stack(np.divmod(places, columns)), detail, exact, rows * columns)


def atoms_in_use(x: np.ndarray) -> tuple[int, ...]:
    """Those whose weight is more than rounding."""
    return tuple(np.flatnonzero(np.abs(x) > ROUNDING * np.abs(x).max()).tolist())


def tile_answers(m: Measurements, options: Options, row: int, column: int) -> dict[str, np.ndarray]:
    """One tile's coefficients by least squares, BP, FBP and OMP, from the same measurements."""
    problem = TileProblem(m, balance_rows=options.precondition)
    y = m.y[row * tiles_of(m).grid[1] + column]
    calls = {name: options.bind(SPARSE_SOLVERS[name], m) for name in ("bp", "fbp", "omp")}
    sparse = {name: problem.solve(call, y[None]).x[0] for name, call in calls.items()}
    return {"least-squares": np.linalg.lstsq(tiles_of(m).phi @ m.psi, y)[0]} | sparse


def decay(pixels: np.ndarray, tile: int, bases: list[str]) -> dict[str, np.ndarray]:
    """For each basis and for raw pixels: the root mean square of a tile's largest, second largest, ... coefficient."""
    step = max(1, pixels.size >> 20)
    tiles = np.concatenate([to_tiles(pixels[top : top + tile], tile) for top in range(0, len(pixels), tile * step)], 1)
    with serial_blas():
        coefficients = {name: tiles @ basis_matrix(name, tile) for name in bases} | {"pixels": tiles}
    return {name: np.sqrt(np.mean(np.sort(c * c, axis=-1)[..., ::-1], axis=(0, 1))) for name, c in coefficients.items()}


def mosaic(atoms: np.ndarray, most: int | None = None) -> np.ndarray:
    """The columns in a square grid, each scaled to −1..1, with lines of NaN around them; `most` along each side."""
    tile, side = math.isqrt(len(atoms)), math.isqrt(atoms.shape[1] - 1) + 1
    scaled = np.pad(
        (atoms / np.abs(atoms).max(axis=0)).T, ((0, side * side - atoms.shape[1]), (0, 0)), constant_values=np.nan
    )
    shown = scaled.reshape(side, side, tile, tile)[:most, :most]
    zoom = max(1, 32 // tile)  # so that the line between them is thin
    spaced = np.pad(shown.repeat(zoom, 2).repeat(zoom, 3), ((0, 0), (0, 0), (2, 0), (2, 0)), constant_values=np.nan)
    return np.pad(spaced.swapaxes(1, 2).reshape(len(shown) * spaced.shape[2], -1), (0, 2), constant_values=np.nan)


def atom_mosaic(basis: str, tile: int) -> np.ndarray:
    return mosaic(basis_matrix(basis, tile), most=16)
