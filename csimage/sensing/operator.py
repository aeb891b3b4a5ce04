"""What every Φ can do: apply itself and its adjoint, move a picture onto its measurements, and say how it is stored."""

from __future__ import annotations

import functools
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np

from csimage import limits
from csimage.bases.tile_shape import Tile
from csimage.engine.krylov import squared_norm
from csimage.errors import InputError, dimensions
from csimage.sensing.projection import Geometry, OrthogonalRows, Projector, choose_geometry

Shape = tuple[int, int]
Sampling = str | np.ndarray | None  # a name, or the user's own mask or list; None is the kind's first name
Stored = Mapping[str, Any]

# For `error_share`, which scales the thresholds of `lowrank`. They were chosen for its PSNR on the tuning sets.
REFERENCE_RATE, ERROR_DECAY = 0.1, 0.55  # From this rate on, errors fall as this power of the rate,
ERROR_FLOOR = 0.4  # down to this share.
LOW_FREQUENCY_ERROR, LOW_FREQUENCY_FLOOR = 0.4, 0.7  # Where those are measured, errors start lower, and fall less.
BLIND = 1e-12  # of a row's squared length. A smaller response to a flat picture is rounding.


class Operator(ABC):
    """Φ for one channel. Both directions keep the precision of what they are given, single or double."""

    kind: str
    samplings: ClassVar[tuple[str, ...]] = ()

    fixed_samplings: ClassVar[tuple[str, ...]] = ()  # those that no seed changes
    shape: Shape
    count: int  # the entries of y
    gain: float | None = 1.0  # the rows' common length if they are orthogonal, else None
    is_complex: bool = False  # whether the picture is
    has_offset: bool = False  # whether a detector may have added a constant to every reading
    aliasing: float = 1.0  # how strong that is in a linear estimate, against that from random rows
    estimate_steps: int = 12  # of conjugate gradients, which carry what the measurements say across the picture
    has_low_frequencies: bool = False  # whether its measurements are sure to settle the lowest ones
    is_dense: bool = False  # whether `gram` is quick
    tile: Tile | None = None  # Where Φ is block diagonal: the shape of a tile,
    phi: np.ndarray | None = None  # the matrix that measures each one,
    counts: np.ndarray | None = None  # and the number of its first rows that each one gets, unless all get all.
    format_version: int = 2  # of the first measurement files that hold this kind

    @abstractmethod
    def apply(self, image: np.ndarray) -> np.ndarray:
        """Φx, flat, for a picture of this shape."""

    @abstractmethod
    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Φᵀy, as a new picture."""

    @abstractmethod
    def stored(self) -> dict[str, Any]:
        """The entries that fix Φ in a measurement file."""

    @classmethod
    @abstractmethod
    def from_stored(cls, shape: Shape, entries: Stored) -> Operator:
        """The inverse of `stored`."""

    @classmethod
    def planned(cls, shape: Shape, M: int, sampling: Sampling, seed: int) -> Operator:
        """The operator that takes M real numbers, or as near to that as its sampling allows."""
        raise InputError(f"{cls.kind} measurements come from an instrument, and cannot be simulated.")

    @property
    def pixels(self) -> int:
        return math.prod(self.shape)

    @property
    def y_shape(self) -> tuple[int, ...]:
        """How one channel's measurements are laid out. The last axis is the one that `subset` picks from."""
        return (self.count,)

    @property
    def scene_shape(self) -> Shape:
        """That of the picture which its user gets."""
        return self.shape

    @property
    def rate(self) -> float:
        """Measurements for each pixel."""
        return self.count / self.pixels

    def error_share(self, noise: float = 0.0) -> float:
        """Roughly how large a recovery's errors are, against those from random rows at a rate of 10 %.

        `noise` is that on y, in units of the picture's contrast.
        """
        if self.is_complex:
            return 1.0
        by_rate = min(1.0, (REFERENCE_RATE / self.rate) ** ERROR_DECAY)
        if self.has_low_frequencies:
            return LOW_FREQUENCY_ERROR * max(LOW_FREQUENCY_FLOOR, by_rate)
        return max(ERROR_FLOOR, by_rate)

    @property
    def row_length(self) -> float:
        """The norm of a typical row. White noise on y is this many times as large as on a pixel."""
        return self.geometry.gain

    @property
    def dependent_rows(self) -> int:
        return self.count - self.geometry.rank

    @property
    def has_picture_units(self) -> bool:
        """Whether a recovery is in units that its user knows, such as heights, which a TIFF should then keep."""
        return self.is_complex

    def check_size(self, no_limits: bool) -> None:
        limits.check_whole_picture(self.shape, no_limits)

    def middle(self, y: np.ndarray, side: int) -> tuple[Operator, np.ndarray]:
        """The operator and y for about side × side pixels, if Φ can be cut; else for the whole picture."""
        return self, y

    def flat_response(self) -> np.ndarray:
        """Φ times a picture of ones; zeros if Φ is blind to the mean."""
        flat = self.apply(np.ones(self.shape)).reshape(self.y_shape)
        return flat if squared_norm(flat) > BLIND * self.row_length**2 else np.zeros_like(flat)

    @property
    def is_complete(self) -> bool:
        """Whether the adjoint alone gives the picture back."""
        return self.gain is not None and self.count == self.pixels

    @functools.cached_property
    def geometry(self) -> Geometry:
        return choose_geometry(self) if self.gain is None else OrthogonalRows(self, self.gain)

    def projector(self, y: np.ndarray) -> Projector:
        """project(image, noise) moves the picture, in place, to the minimiser of ‖x − image‖² + ‖Φx − y‖² / noise²."""
        return self.geometry.projector(y)

    def apply_all(self, images: np.ndarray) -> np.ndarray:
        """A row of Φx for each of several real pictures, for a real Φ."""
        return np.stack([self.apply(image) for image in images])

    def pattern(self, row: int, dtype: type = float) -> np.ndarray:
        """One row of a real Φ, as a picture."""
        return self.adjoint(np.eye(1, self.count, row, dtype)[0])

    def subset(self, kept: np.ndarray) -> Operator:
        """The rows that a truth value for each keeps."""
        return self if kept.all() else Subset(self, kept)

    def gram(self) -> np.ndarray:
        """ΦΦᵀ or ΦᵀΦ, whichever is smaller."""
        if self.count <= self.pixels:
            return _columns(lambda unit: self.apply(self.adjoint(unit)), self.count)
        return _columns(lambda unit: self.adjoint(self.apply(unit.reshape(self.shape))).ravel(), self.pixels)


def _columns(product: Callable[[np.ndarray], np.ndarray], size: int) -> np.ndarray:
    return np.stack([product(np.eye(1, size, index)[0]) for index in range(size)], axis=1)


class Subset(Operator):
    """Some rows of another operator: those that were read, or those that are not held out."""

    def __init__(self, whole: Operator, kept: np.ndarray) -> None:
        self.whole, self.kept = whole, kept
        self.kind = whole.kind
        self.shape = whole.shape
        self.count = int(kept.sum())
        self.gain, self.is_complex, self.has_offset = whole.gain, whole.is_complex, whole.has_offset
        self.is_dense = whole.is_dense

    def apply(self, image: np.ndarray) -> np.ndarray:
        return self.whole.apply(image)[self.kept]

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        return self.whole.adjoint(scattered(y, self.kept, self.whole.count))

    def subset(self, kept: np.ndarray) -> Operator:
        return self.whole.subset(scattered(kept, self.kept, self.whole.count))

    def stored(self) -> dict[str, Any]:
        return self.whole.stored() | {"kept": self.kept}

    @classmethod
    def from_stored(cls, shape: Shape, entries: Stored) -> Operator:
        raise TypeError("A subset is restored from its whole operator's kind.")


class Masked(Operator):
    """An operator that a mask of the picture's size fixes. y runs over the mask row by row."""

    def __init__(self, shape: Shape, mask: np.ndarray) -> None:
        self.shape = shape
        self.mask = check_mask(mask, shape)
        self.places = np.flatnonzero(self.mask)
        self.count = len(self.places)

    def stored(self) -> dict[str, Any]:
        return {"mask": self.mask}

    @classmethod
    def from_stored(cls, shape: Shape, entries: Stored) -> Masked:
        return cls(shape, entries["mask"])


def scattered(values: np.ndarray, places: np.ndarray, size: int) -> np.ndarray:
    """Zeros, with the values at these places."""
    full = np.zeros(size, values.dtype)
    full[places] = values
    return full


def check_mask(mask: object, shape: Shape) -> np.ndarray:
    """A user's mask as truth values. It may hold 0 and any one other value, such as 1 or 255."""
    values = np.asarray(mask)
    if values.shape != tuple(shape):
        turned = " Transpose it." if values.shape == shape[::-1] else " Give a mask of the picture's size."
        raise InputError(f"The mask is {dimensions(values.shape)}, but the picture is {dimensions(shape)}.{turned}")
    if values.dtype.kind not in "biuf" or not ((values == 0) | (values == values.max())).all():
        raise InputError("A mask holds only two values: 0 where nothing is measured, and 1 or white elsewhere.")
    if not values.any():
        raise InputError("The mask is all zeros, so it measures nothing. Mark what is measured with 1 or white.")
    return values != 0


def stored_number(entries: Stored, name: str, least: int, most: int) -> int:
    value = np.asarray(entries[name])
    if value.shape or value.dtype.kind not in "iu" or not least <= int(value) <= most:
        raise InputError(f"its {name!r} must be a whole number from {least} to {most}.")
    return int(value)
