"""2-D Walsh-Hadamard patterns of 1 and −1, as single-pixel cameras show them."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from csimage.bases.tile_basis import is_power_of_two
from csimage.errors import InputError, dimensions
from csimage.sensing.operator import Operator, Sampling, Shape, Stored, scattered
from csimage.sensing.shuffling import hadamard, shuffle


def sign_changes(size: int) -> np.ndarray:
    """For each row of Sylvester's matrix of this size."""
    changes = np.zeros(1, np.int64)
    while len(changes) < size:
        # A row h becomes [h, h] and [h, −h]. Its ends differ if it changes sign an odd number of times.
        odd = changes & 1
        changes = np.concatenate([2 * changes + odd, 2 * changes + 1 - odd])
    return changes


def order(name: str, shape: Shape, seed: int = 0) -> np.ndarray:
    """All row numbers in a named order. Of patterns that tie, that with fewer sign changes down comes first."""
    N = math.prod(shape)
    if name == "natural":
        return np.arange(N)
    if name == "sequency":
        return np.argsort(sign_changes(N))
    if name == "random":
        return np.concatenate([[0], 1 + shuffle(seed, 0, N - 1)])
    down, across = sign_changes(shape[0])[:, None], sign_changes(shape[1])
    rank = down + across if name == "zigzag" else (down + 1) * (across + 1)
    return np.argsort(rank * shape[0] + down, axis=None)


def check_sides(shape: Shape) -> None:
    if not all(map(is_power_of_two, shape)):
        smaller = tuple(1 << (side.bit_length() - 1) for side in shape)
        raise InputError(
            f"Walsh patterns need sides that are powers of two, not {dimensions(shape)}. "
            f"Crop or resize to {dimensions(smaller)}, or use --matrix scrambled, which fits any size."
        )


def check_rows(rows: object, shape: Shape) -> np.ndarray:
    """A user's list of row numbers. It may repeat some."""
    values, N = np.atleast_1d(np.squeeze(np.asarray(rows))), math.prod(shape)
    if values.ndim != 1 or not values.size or values.dtype.kind not in "iuf" or (values % 1 != 0).any():
        raise InputError(
            f"A Walsh order is one list of whole row numbers, but this is {dimensions(values.shape)} values."
        )
    if values.min() < 0 or values.max() >= N:
        hint = " They count from 0: subtract 1." if values.min() >= 1 and values.max() == N else " Check the shape."
        raise InputError(
            f"The row numbers run from {values.min():g} to {values.max():g}, but a {dimensions(shape)} picture has "
            f"rows 0 to {N - 1}.{hint}"
        )
    return values.astype(np.int64)


class Walsh(Operator):
    kind = "walsh"
    samplings = ("zigzag", "cake", "sequency", "natural", "random")
    fixed_samplings = ("zigzag", "cake", "sequency", "natural")
    has_offset = True

    def __init__(self, shape: Shape, rows: np.ndarray) -> None:
        check_sides(shape)
        self.shape, self.rows, self.count = shape, check_rows(rows, shape), np.size(rows)
        if np.bincount(self.rows).max() > 1:
            raise InputError("The list names a row twice, which measures nothing new. Name each once.")
        self.gain = math.sqrt(self.pixels)

    @classmethod
    def planned(cls, shape: Shape, M: int, sampling: Sampling, seed: int) -> Walsh:
        check_sides(shape)
        if isinstance(sampling, np.ndarray):
            rows = check_rows(sampling, shape)
            if len(rows) < M:
                raise InputError(
                    f"The list has {len(rows):,} rows, fewer than the {M:,} asked for. Lower M or the rate."
                )
            return cls(shape, rows[:M])
        return cls(shape, order(sampling or cls.samplings[0], shape, seed)[:M])

    def apply(self, image: np.ndarray) -> np.ndarray:
        return hadamard(image.ravel()).take(self.rows)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return hadamard(scattered(y, self.rows, self.pixels)).reshape(self.shape)

    def stored(self) -> dict[str, Any]:
        return {"rows": self.rows.astype(np.min_scalar_type(self.pixels - 1))}

    @classmethod
    def from_stored(cls, shape: Shape, entries: Stored) -> Walsh:
        return cls(shape, entries["rows"])
