"""Whether a Φ and a Ψ suit pictures and each other: what the atoms cannot make, and the measurements cannot see."""

from __future__ import annotations

import math

import numpy as np

from csimage.bases.tile_basis import TileBasis
from csimage.bases.tile_shape import Tile, sides
from csimage.engine.blas import serial_blas
from csimage.errors import counted, dimensions, warn
from csimage.measurements import Measurements
from csimage.sensing.matrices import whitener
from csimage.solvers.problem import EMPTY, inverses, row_norms

NEIGHBOURS = 0.95  # the correlation of neighbouring pixels in a typical picture
CONTRAST = 0.4  # its standard deviation, against its mean
NOTICEABLE = 0.02  # of a typical tile's energy. Losing this much leaves a picture at about 23 dB.
BARELY_SPANNED = 0.05  # A direction that unit atoms reach only with weights over 1 / this is out of their reach.
UNSEEN = 1e-3  # An atom is, if Φ sees less than this share of what a random Φ would, in norm.
FLAT = 0.99  # From this correlation with a constant, an atom is the mean.
ENTRIES_AT_ONCE = 2**22


def _unit_columns(matrix: np.ndarray) -> np.ndarray:
    lengths = row_norms(matrix.T)
    return matrix * inverses(lengths * (lengths > EMPTY * lengths.max()))


def _flat(pixels: int) -> np.ndarray:
    return np.full(pixels, 1 / math.sqrt(pixels))


def _span(atoms: np.ndarray) -> np.ndarray:
    """Orthonormal columns."""
    with serial_blas():
        energies, directions = np.linalg.eigh(atoms @ atoms.T)
    return directions[:, energies > BARELY_SPANNED**2]


def _typical_share(directions: np.ndarray, tile: Tile) -> float:
    """Of a typical tile's energy, that which lies along these orthonormal columns."""
    pixels = len(directions)
    down, across = (NEIGHBOURS ** np.abs(np.subtract.outer(range(side), range(side))) for side in sides(tile))
    patterns = directions.T.reshape(-1, *sides(tile))
    varying = np.sum(patterns * (down @ patterns @ across)) / pixels
    return float(np.sum((_flat(pixels) @ directions) ** 2) + CONTRAST**2 * varying) / (1 + CONTRAST**2)


def _has_flat_column(matrix: np.ndarray) -> bool:
    return bool(np.abs(_flat(len(matrix)) @ _unit_columns(matrix)).max() > FLAT)


def _warn_of_index(name: str, first: np.ndarray, part: str) -> None:
    if len(first) > 3 and first[0] in (0, 1) and np.all(np.diff(first) == 1):
        warn(
            f"The first {part} of {name} counts {first[0]:g}, {first[1]:g}, {first[2]:g} and so on, as a table's index "
            "does, and is used like the others. If it is one, save the file without it: index=False in pandas."
        )


def warn_of_atoms(basis: TileBasis) -> None:
    """Those that have a name need no check."""
    if basis.own_atoms is None:
        return
    atoms, tile = basis.atoms, basis.tile
    pixels, count = atoms.shape
    _warn_of_index("the basis", atoms[:, 0], "atom")
    size = dimensions(sides(tile))
    read = f"The basis is {dimensions(atoms.shape)}, which is read as {counted(count, 'atom')} of {size} pixels"
    may_be_rows = 1 < count <= pixels and math.isqrt(count) ** 2 == count
    if may_be_rows and _has_flat_column(atoms.T) and not _has_flat_column(atoms):
        warn(
            f"{read}. But it is one of its rows that is flat, as a mean's atom is. If its atoms are rows, transpose it."
        )
        return
    span = _span(_unit_columns(atoms))
    if (missed := 1 - _typical_share(span, tile)) > NOTICEABLE:
        lacks_mean = np.linalg.norm(_flat(pixels) @ span) < FLAT
        what = (
            "a flat tile, so tiles lose their mean"
            if lacks_mean
            else f"{100 * missed:.0f} % of a typical tile's energy"
        )
        remedy = "Add a constant atom" if lacks_mean else "Add more"
        transposing = "; or if its atoms are rows, transpose it" if may_be_rows and count < pixels else ""
        warn(f"{read}. They cannot make {what}. {remedy}{transposing}.")


def warn_of_measurements(phi: np.ndarray, basis: TileBasis) -> None:
    """For a user's own Φ."""
    _warn_of_index("Φ", phi[0], "pattern")
    rows = whitener(phi) @ phi
    least = UNSEEN * math.sqrt(len(rows) / rows.shape[1])
    if np.linalg.norm(rows @ _flat(rows.shape[1])) < least:
        warn(
            "Every row of Φ sums to zero, so the measurements cannot see a tile's mean, and its brightness is lost. "
            "Add a row of ones."
        )
    else:
        atoms = _unit_columns(basis.atoms)
        unseen = atoms[:, (row_norms((rows @ atoms).T) < least) & atoms.any(axis=0)]
        if unseen.size and (share := _typical_share(_span(unseen), basis.tile)) > NOTICEABLE:
            warn(
                f"Φ cannot see {counted(unseen.shape[1], 'atom')} of the basis, which hold {100 * share:.0f} % of a "
                "typical tile's energy. No sparse solver can recover those. Use another basis, or other patterns."
            )


def coherence(m: Measurements) -> dict[str, float | None]:
    """The largest correlation between two columns of ΦΨ, and Welch's lower bound on it for that shape."""
    if m.phi is None or m.tile is None or m.counts is not None:  # With counts, each tile has a matrix of its own.
        return {"coherence": None, "welch_bound": None}
    with serial_blas():
        A = _unit_columns(m.phi @ m.psi)
        M, N = A.shape
        step = max(1, ENTRIES_AT_ONCE // N)
        largest = 0.0
        for start in range(0, N, step):
            correlations = A[:, start : start + step].T @ A[:, start:]
            np.fill_diagonal(correlations, 0.0)
            largest = max(largest, correlations.max(), -correlations.min())
    return {"coherence": min(1.0, float(largest)), "welch_bound": math.sqrt((N - M) / (M * (N - 1))) if N > M else 0.0}
