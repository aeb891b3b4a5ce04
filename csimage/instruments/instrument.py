"""What an instrument is given, and what it makes of that."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from csimage.bases.tile_shape import TileSetting
from csimage.io.labelled import Labelled
from csimage.io.measurement_file import Plan
from csimage.sensing.operator import Operator, Shape


@dataclass(frozen=True, kw_only=True, eq=False)
class Setup:
    """How the measurements were taken, as their user says: the arguments of `Measurements.from_arrays`, checked."""

    phi: Any = field(default=None, repr=False)  # an array, a sparse matrix or a LinearOperator
    matrix: str | None = None
    plan: Plan | None = None
    shape: Shape | None = None
    tile: TileSetting | None = None
    pixel_order: str = "row"
    pad: str | None = None
    sampling: str | Labelled | None = None
    pairs: bool = False
    seed: int = 0
    column: Sequence[str | int] | None = None
    samples: int | None = None
    maps: Labelled | None = None
    missing: float | None = None
    holes: Labelled | None = None
    keep_outliers: bool = False


@dataclass(frozen=True, eq=False)
class Reading:
    operator: Operator
    y: np.ndarray  # (channels, *operator.y_shape)
    summary: str  # how the input was read, such as "820 readings from the column CH1"
    doubts: tuple[str, ...] = ()  # mistakes that the data shows as it is, the likeliest first
    numbers: np.ndarray | None = None  # for each entry of y, the number of its first reading, from 1
    per_entry: int = 1  # the readings that make one entry of y
    shortfall: int = 0  # the entries by which y is shorter than planned
    is_paired: bool = False  # whether y holds differences, which no offset can make negative
    is_one_tile: bool = False  # whether its patterns are also a block camera's, whose one tile is the picture
    dtype: np.dtype | None = None  # where the data is itself a picture with gaps


KEEPING = "--keep-outliers keeps them."


class Alternative(NamedTuple):
    """Another way to read the same data."""

    words: str  # what to type
    changes: dict[str, Any]  # to the fields of the setup
    is_subtle: bool = False  # If it is the right way, the present one still fits in part. So it is always tried.


def _no_alternatives(setup: Setup, operator: Operator) -> Iterator[Alternative]:
    return iter(())


@dataclass(frozen=True)
class Instrument:
    name: str
    claims: Callable[[Setup], bool]
    takes: tuple[str, ...]  # those of the optional fields of a setup that it has a use for
    read_text: Callable[[bytes, Setup], Labelled]
    read: Callable[[Labelled, Setup], Reading]
    causes: Callable[[Setup], str]  # the usual reasons why its measurements do not fit their Φ, the likeliest first
    alternatives: Callable[[Setup, Operator], Iterator[Alternative]] = _no_alternatives
    check_size: Callable[[Labelled, Setup, bool], None] = lambda *_: None  # before it is read; unless limits are lifted
