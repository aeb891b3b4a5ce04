"""The one table of instruments. A new instrument is one file, and one line here."""

from __future__ import annotations

import contextlib
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from csimage import limits
from csimage.bases.tile_shape import checked_tile
from csimage.errors import InputError, finite_number, number_array, one_of, warnings_to, whole_number
from csimage.instruments import block_camera, mri, scan, single_pixel
from csimage.instruments.instrument import Instrument, Reading, Setup
from csimage.io.files import PathLike
from csimage.io.instrument_files import open_data, read_sampling, read_whole
from csimage.io.labelled import Labelled, with_axes
from csimage.io.measurement_file import read_plan
from csimage.io.pattern_files import read_patterns
from csimage.sensing.kinds import WHOLE
from csimage.sensing.user_matrix import is_implicit

INSTRUMENTS = (
    block_camera.INSTRUMENT,
    single_pixel.INSTRUMENT,
    mri.INSTRUMENT,
    scan.INSTRUMENT,
)
_OPTIONAL = ("tile", "pixel_order", "sampling", "pairs", "column", "samples", "maps", "missing", "holes")


@dataclass(frozen=True, eq=False)
class RawData:
    """A user's data as it came, so that it can be read in other ways."""

    instrument: Instrument
    data: Labelled
    setup: Setup
    reading: Reading

    def read_with(self, changes: dict[str, Any]) -> Reading | None:
        """None if it cannot be read so."""
        try:
            with warnings_to(lambda _: None):
                return self.instrument.read(self.data, replace(self.setup, **changes))
        except InputError:
            return None


class OpenData(NamedTuple):
    """A file whose values may still be on the disk."""

    instrument: Instrument
    data: Labelled
    setup: Setup


@contextlib.contextmanager
def open_instrument(
    path: PathLike, *, axes: Any = None, page: int | None = None, no_limits: bool = False, **fields: Any
) -> Iterator[OpenData]:
    """`fields` are those of a `Setup`, as a user gives them."""
    setup = checked_setup(no_limits=no_limits, **fields)
    if setup.shape is not None:
        limits.check_limit("the number of pixels", math.prod(setup.shape), limits.PIXELS, no_limits)
    if setup.shape is not None and setup.matrix is not None:
        limits.check_whole_picture(setup.shape, no_limits)
    instrument = instrument_for(setup)

    def check(declared: Labelled) -> None:
        instrument.check_size(with_axes(declared, axes), setup, no_limits)

    def read_text(content: bytes) -> Labelled:
        return instrument.read_text(content, setup)

    whole = setup.matrix is not None
    with open_data(path, read_text, check, page=page, whole=whole, no_limits=no_limits) as data:
        yield OpenData(instrument, with_axes(data, axes), setup)


def _array_or_file(name: str, given: Any) -> Labelled | None:
    if isinstance(given, str | os.PathLike):
        return read_whole(given)
    return None if given is None else Labelled(number_array(name, given, finite=False))


def _checked_shape(shape: Any) -> tuple[int, int] | None:
    if shape is None:
        return None
    if len(shape) != 2:
        raise InputError(f"shape must be (height, width), not {shape}.")
    return whole_number("shape", shape[0]), whole_number("shape", shape[1])


def _column_list(column: Any) -> Any:
    if isinstance(column, str):
        return column.split(",")
    return column if column is None or hasattr(column, "__len__") else [column]


def checked_setup(*, no_limits: bool = False, **fields: Any) -> Setup:
    """From fields as a user gives them, where a file's name may stand for an array or a plan."""
    raw: Any = Setup(**fields)
    if sum(source is not None for source in (raw.phi, raw.matrix, raw.plan)) != 1:
        raise InputError("Say how the measurements were taken, by just one of --phi, --matrix and --plan.")
    shape = _checked_shape(raw.shape)
    if shape is None and (raw.phi is not None or raw.matrix == "walsh"):
        raise InputError("These measurements need the picture's height and width: --shape H W.")
    if raw.sampling is not None and raw.matrix is None:
        raise InputError("--sampling goes with --matrix.")
    phi = read_patterns(raw.phi, shape, no_limits=no_limits) if isinstance(raw.phi, str | os.PathLike) else raw.phi
    if isinstance(raw.sampling, str | os.PathLike):
        sampling: Any = read_sampling(raw.sampling, WHOLE[raw.matrix].samplings if raw.matrix in WHOLE else ())
    else:
        sampling = _array_or_file("the sampling", raw.sampling)
    return replace(
        raw,
        phi=phi if phi is None or is_implicit(phi) else number_array("Φ", phi),
        plan=None if raw.plan is None else read_plan(raw.plan, no_limits=no_limits),
        shape=shape,
        tile=None if raw.tile is None else checked_tile("tile", raw.tile),
        pixel_order=one_of("pixel order", raw.pixel_order, ("row", "column")),
        sampling=sampling,
        pairs=bool(raw.pairs),
        keep_outliers=bool(raw.keep_outliers),
        seed=whole_number("seed", raw.seed, 0) if raw.phi is None else 0,
        column=_column_list(raw.column),
        samples=None if raw.samples is None else whole_number("samples", raw.samples),
        maps=_array_or_file("the maps", raw.maps),
        missing=None if raw.missing is None else finite_number("missing", raw.missing),
        holes=_array_or_file("the mask of holes", raw.holes),
    )


def is_given(name: str, value: Any) -> bool:
    """Whether a field of a setup differs from its default."""
    default = getattr(Setup, name, None)
    return value is not None and (default is None or value != default)


def instrument_for(setup: Setup) -> Instrument:
    instrument = next((one for one in INSTRUMENTS if one.claims(setup)), None)
    if instrument is None:
        raise InputError(f"Unknown kind of instrument {setup.matrix!r}. Choose from: walsh, fourier, pixels.")
    for name in _OPTIONAL:
        if name not in instrument.takes and is_given(name, getattr(setup, name)):
            others = " or ".join(one.name for one in INSTRUMENTS if name in one.takes)
            raise InputError(f"--{name.replace('_', '-')} is for {others}, and this is {instrument.name}.")
    return instrument
