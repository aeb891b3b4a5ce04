"""Ψ for a tile: a transform that has a name, or a user's own atoms."""

from __future__ import annotations

import functools
import math
import pkgutil
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from csimage import limits
from csimage.bases import transforms
from csimage.bases.protocol import Basis
from csimage.bases.tile_shape import Tile, area, sides, tile_of
from csimage.bases.transforms import is_wavelet
from csimage.engine.blas import serial_blas
from csimage.errors import InputError, dimensions, real_array

OWN = "own"
ORTHONORMAL = 1e-8  # the share by which ΨᵀΨ may change a vector
COEFFICIENTS_AT_ONCE = 2**22


@dataclass(frozen=True, eq=False)
class TileBasis(Basis):
    """A basis, or a dictionary with more or fewer atoms than a tile has pixels: pixels = atoms @ coefficients."""

    name: str
    tile: Tile
    own_atoms: np.ndarray | None = field(default=None, repr=False)

    @property
    def atoms(self) -> np.ndarray:
        return basis_matrix(self.name, self.tile) if self.own_atoms is None else self.own_atoms

    @functools.cached_property
    def is_orthonormal(self) -> bool:
        """By trying a few vectors, since ΨᵀΨ may be large."""
        pixels, count = self.atoms.shape
        if count > pixels:
            return False
        probes = np.random.default_rng(0).standard_normal((count, 3))
        with serial_blas():
            change = self.atoms.T @ (self.atoms @ probes) - probes
        return bool(np.linalg.norm(change) <= ORTHONORMAL * np.linalg.norm(probes))

    @functools.cached_property
    def _dual_atoms(self) -> np.ndarray:
        return self.atoms if self.is_orthonormal else np.linalg.inv(self.atoms).T

    def analyse(self, pixels: np.ndarray) -> np.ndarray:
        """Unless it is orthonormal, it must have as many independent atoms as pixels."""
        return pixels @ self._dual_atoms

    def synthesise(self, coefficients: np.ndarray) -> np.ndarray:
        return coefficients @ self.atoms.T

    def keep(self, pixels: np.ndarray, K: int) -> np.ndarray:
        """Each tile, along the last axis, as a sum of at most K atoms.

        In an orthonormal basis the largest coefficients are the best. In any other, finding those is a hard problem,
        and order-recursive OMP stands in. Solvers are a later layer, so it is looked up by name.
        """
        atoms = self.atoms
        with serial_blas():
            if self.is_orthonormal:
                return super().keep(pixels, min(K, atoms.shape[1]))
            omp = pkgutil.resolve_name("csimage.solvers:omp")
            prepared = pkgutil.resolve_name("csimage.solvers.problem:SystemMatrix")(atoms, copy=False)
            flat = pixels.reshape(-1, len(atoms))
            parts = np.array_split(flat, -(-len(flat) * atoms.shape[1] // COEFFICIENTS_AT_ONCE))
            sums = [omp(prepared, part, k_max=K, eps=1e-9, order_recursive=True).x @ atoms.T for part in parts]
        return np.concatenate(sums).reshape(pixels.shape)


def is_power_of_two(value: int) -> bool:
    return value & (value - 1) == 0


def fits_wavelets(tile: Tile) -> bool:
    """A square tile has PyWavelets' pyramid, which needs a power of two. An oblong has ours, which does not."""
    return isinstance(tile, tuple) or is_power_of_two(tile)


def default_basis(tile: Tile) -> str:
    return "haar" if fits_wavelets(tile) else "dct"


def check_basis(name: str, tile: Tile) -> None:
    if name == "hadamard" and not all(map(is_power_of_two, sides(tile))):
        raise InputError(f"The hadamard basis needs sides that are powers of two, not {dimensions(sides(tile))}.")
    if name in transforms.BY_NAME:
        return
    if not is_wavelet(name):
        raise InputError(
            f"{name!r} is neither a file nor a basis that we know. Use haar, {', '.join(transforms.BY_NAME)}, or an "
            "orthogonal or biorthogonal wavelet of PyWavelets: db2, sym4, bior4.4 and the like."
        )
    if not fits_wavelets(tile):
        below = 1 << (sides(tile)[0].bit_length() - 1)
        raise InputError(
            f"The {name} basis needs a tile whose side is a power of two, not {tile}×{tile}. "
            f"Use --tile {below} or --tile {2 * below}, or --basis dct, which fits any tile."
        )


@functools.lru_cache(maxsize=8)
def basis_matrix(name: str, tile: Tile) -> np.ndarray:
    """The atoms of a transform that has a name. Except in `pixels`, atom 0 is the mean."""
    check_basis(name, tile)
    psi = (transforms.BY_NAME[name](tile) if name in transforms.BY_NAME else transforms.wavelet(name, tile)).copy()
    psi.flags.writeable = False
    return psi


def check_dictionary(atoms: object, *, square: bool = True) -> np.ndarray:
    """A user's own Ψ as floats, with one atom a column. It may have more atoms than a tile has pixels, or fewer."""
    psi = real_array("the basis", atoms)
    if psi.ndim != 2 or not psi.any() or (square and math.isqrt(len(psi)) ** 2 != len(psi)):
        raise InputError(
            f"The basis is {dimensions(psi.shape)}, but it must have one atom in each column, and so a row for each "
            "pixel of a square tile, such as 64. If its atoms are rows, transpose it. For another shape, give --tile."
        )
    return psi.astype(np.float64, order="C")


def own_basis(atoms: object, name: str = OWN, *, square: bool = True) -> TileBasis:
    """Unless it must be for a `square` tile, it is taken for a column's until `basis_for` gives it its shape."""
    if isinstance(atoms, TileBasis):
        return atoms
    psi = check_dictionary(atoms, square=square)
    if psi.shape[1] > limits.ATOMS:
        raise InputError(f"The basis has {psi.shape[1]:,} atoms, and the solvers take {limits.ATOMS:,}. Keep fewer.")
    return TileBasis(name, math.isqrt(len(psi)) if square else tile_of(len(psi), 1), psi)


def basis_for(given: Any, tile: Tile) -> TileBasis:
    """From what a user gave: a name, a matrix, or None for the default."""
    if given is None or isinstance(given, str):
        name = given.lower() if given else default_basis(tile)
        check_basis(name, tile)
        return TileBasis(name, tile)
    basis = own_basis(given, square=not isinstance(tile, tuple))
    if area(basis.tile) != area(tile):
        size = dimensions(sides(tile))
        raise InputError(f"The basis has {area(basis.tile)} rows, but a {size} tile has {area(tile)} pixels.")
    return basis if basis.tile == tile else replace(basis, tile=tile)


def basis_across(basis: TileBasis, shape: tuple[int, ...]) -> np.ndarray:
    """For tiles that are whole columns or rows of a picture of this shape: the same transform, along the other axis."""
    tile, (height, width) = sides(basis.tile), shape[:2]
    if tile not in ((height, 1), (1, width)):
        raise InputError("--transform-first needs tiles that are whole columns or rows: --tile column or --tile row.")
    if basis.own_atoms is not None or not basis.is_orthonormal:
        raise InputError("--transform-first needs an orthonormal basis that has a name, such as dct, haar or sym8.")
    return basis_matrix(basis.name, tile_of(width if tile == (height, 1) else height, 1))
