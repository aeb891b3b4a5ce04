"""Measurement files and plans, as docs/measurement-files.md has them. Sizes are checked before arrays are read."""

from __future__ import annotations

import contextlib
import json
import math
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any, BinaryIO, NamedTuple

import numpy as np

from csimage import limits
from csimage.bases.tile_shape import area, sides, tile_of
from csimage.errors import InputError, dimensions, whole_number
from csimage.io import npy
from csimage.io.files import PathLike, atomic, blaming, open_input
from csimage.sensing.kinds import restored
from csimage.sensing.operator import Operator
from csimage.sensing.tiles import Tiles, check_layout, check_tile_sizes, grid

FORMAT, VERSION = "csimage-measurements", 4
PLAN_FORMAT, PLAN_VERSION = "csimage-plan", 1
LONGEST_ITEM = 256  # bytes: a name of 64 characters
_FOREIGN = {
    FORMAT: "not a csimage measurement file. `csimage measure` writes those; for your own y, say how it was taken, "
    "with --phi and --shape, --matrix or --plan.",
    PLAN_FORMAT: "not a plan. `csimage patterns` writes one, as plan.npz beside the patterns.",
}


class Remarks(NamedTuple):
    """What was said of a user's data when it was read. It is saved with it, so that no warning is lost."""

    notes: tuple[str, ...]
    warnings: tuple[str, ...]  # which were given then
    doubts: tuple[str, ...]  # which are given with each recovery


class Plan(NamedTuple):
    """What `csimage patterns` showed: the ±1 rows of an operator, in pairs or by their positive parts alone."""

    operator: Operator
    pairs: bool

    @property
    def shown(self) -> int:
        """The number of pictures that are shown, and so of readings."""
        return self.operator.count * showings(self.pairs)


def showings(pairs: bool) -> int:
    """How often each pattern is shown."""
    return 2 if pairs else 1


class _Entries(Mapping[str, np.ndarray]):
    """An archive's arrays, each read when it is asked for."""

    def __init__(self, archive: zipfile.ZipFile, no_limits: bool) -> None:
        self.archive = archive
        self.no_limits = no_limits
        self.declared = npy.members(archive)

    def __getitem__(self, key: str) -> np.ndarray:
        shape, dtype = self.declared[key]
        most = limits.ARRAY_ENTRIES if key == "y" else limits.PATTERN_ENTRIES
        limits.check_limit(f"the number of entries in its {key!r}", math.prod(shape), most, self.no_limits)
        if dtype.itemsize > LONGEST_ITEM:
            raise InputError(f"its {key!r} has the wrong form: {dimensions(shape)} of type {dtype}.")
        return npy.read_member(self.archive, key)

    def __contains__(self, key: object) -> bool:
        return key in self.declared

    def __iter__(self) -> Iterator[str]:
        return iter(self.declared)

    def __len__(self) -> int:
        return len(self.declared)

    def small(self, key: str, kinds: str, shapes: tuple[tuple[int, ...], ...] = ((),)) -> Any:
        if key not in self:
            return None
        shape, dtype = self.declared[key]
        if dtype.hasobject:
            raise InputError(npy.PICKLED)
        if shape not in shapes or dtype.kind not in kinds:
            raise InputError(f"its {key!r} has the wrong form: {dimensions(shape)} of type {dtype}.")
        value = self[key].tolist()
        return tuple(value) if shape else value

    def require(self, *keys: str) -> None:
        if missing := [key for key in keys if key not in self]:
            raise InputError(f"the file is incomplete: it lacks {', '.join(missing)}.")

    def numbers(self, key: str, kinds: str = "biuf") -> tuple[int, ...] | None:
        """The shape of an array of numbers, if the file has it."""
        if key not in self:
            return None
        shape, dtype = self.declared[key]
        if dtype.kind not in kinds:
            raise InputError(npy.PICKLED if dtype.hasobject else f"its {key!r} does not hold real numbers.")
        return shape

    def operator(self) -> Operator:
        self.require("operator", "shape")
        height, width, *_ = (whole_number("its shape", side) for side in self.small("shape", "iu", ((2,), (3,))))
        limits.check_whole_picture((height, width), self.no_limits)
        return restored(self.small("operator", "U"), (height, width), self)


@contextlib.contextmanager
def _opened(path: PathLike, name: str, newest: int, no_limits: bool) -> Iterator[_Entries]:
    with open_input(path) as stream, blaming(path, "measurement file" if name == FORMAT else "plan"):
        start = stream.read(2)
        if start != b"PK":
            raise InputError(_FOREIGN[name] if start else "the file is empty.")
        with zipfile.ZipFile(stream) as archive:
            entries = _Entries(archive, no_limits)
            if (
                "format" not in entries
                or entries.declared["format"][1].kind != "U"
                or entries.small("format", "U") != name
            ):
                raise InputError(_FOREIGN[name])
            entries.require("version")
            version = whole_number("its version", entries.small("version", "iu"))
            if version > newest:
                raise InputError(
                    f"it has format version {version}, and this csimage reads up to {newest}. Upgrade csimage."
                )
            yield entries


def _tile_fields(entries: _Entries, shape: tuple[int, ...]) -> dict[str, Any]:
    entries.require("phi", "tile")
    y, phi = entries.numbers("y") or (), entries.numbers("phi") or ()
    stored = entries.small("tile", "iu", ((), (2,)))
    tile = tile_of(*sides(stored))
    if len(phi) == 2 and (min(sides(tile)) < 1 or area(tile) != phi[1]):
        raise InputError(f"its tile is {dimensions(sides(tile))}, but phi is {dimensions(phi)}.")
    check_layout(shape, y, phi, tile)
    check_tile_sizes(shape, tile, entries.no_limits)
    matrices = [key for key in ("y", "phi", "dictionary") if entries.numbers(key) is not None]
    fields = {key: entries[key].astype(np.float64, order="C", copy=False) for key in matrices}
    if entries.numbers("counts") not in (None, grid(shape, tile)):
        raise InputError(f"its counts must be {dimensions(grid(shape, tile))}, like its tiles.")
    return fields | {
        "sensing": Tiles((shape[0], shape[1]), fields["phi"], None, tile),
        "counts": entries.get("counts"),
        "transform_first": bool(entries.small("transform_first", "b")),
    }


def _whole_fields(entries: _Entries, shape: tuple[int, ...]) -> dict[str, Any]:
    operator = entries.operator()
    y = entries.numbers("y", "biufc")
    wanted = (*shape[2:], *operator.y_shape)
    if y != wanted:
        raise InputError(f"y is {dimensions(y or ())}, but its operator and its shape need {dimensions(wanted)}.")
    values = entries["y"]
    return {"sensing": operator, "y": values.astype(np.result_type(values, float), order="C", copy=False)}


def read_measurements(path: PathLike, build: Any, no_limits: bool) -> Any:
    """`build` is called with the file's fields, so that its complaints carry the file's name too."""
    with _opened(path, FORMAT, VERSION, no_limits) as entries:
        entries.require("y", "shape", "basis", "dtype")
        fields = {key: entries.small(key, "U") for key in ("basis", "pad", "dtype")}
        fields |= {key: entries.small(key, "fiu") for key in ("K", "noise", "peak")}
        fields["value_range"] = entries.small("value_range", "fiu", ((2,),))
        shape = fields["shape"] = entries.small("shape", "iu", ((2,), (3,)))
        tiled = entries.small("version", "iu") == 1 or entries.small("operator", "U") == "tiles"
        fields |= _tile_fields(entries, shape) if tiled else _whole_fields(entries, shape)
        if entries.numbers("alpha") not in (None, shape[:2]):
            raise InputError(f"alpha must be {dimensions(shape[:2])}, like the picture.")
        if entries.numbers("remarks", "u") is not None:
            said = json.loads(entries["remarks"].tobytes())
            fields["remarks"] = Remarks(*(tuple(map(str, said[key])) for key in Remarks._fields))
        return build(**fields, alpha=entries.get("alpha"))


def _write(stream: BinaryIO, entries: Mapping[str, Any]) -> None:
    """As `numpy.savez`, but masks, lists and patterns are compressed. Floats would not gain."""
    with zipfile.ZipFile(stream, "w") as archive:
        for key, value in entries.items():
            array = np.asarray(value)
            member = zipfile.ZipInfo(f"{key}.npy")
            member.compress_type = zipfile.ZIP_STORED if array.dtype.kind in "fc" else zipfile.ZIP_DEFLATED
            with archive.open(member, "w", force_zip64=True) as target:
                np.lib.format.write_array(target, array, allow_pickle=False)


def write_measurements(path: PathLike, version: int, fields: Mapping[str, Any]) -> None:
    entries = {key: value for key, value in fields.items() if value is not None}
    if "remarks" in entries:
        entries["remarks"] = np.frombuffer(json.dumps(entries["remarks"]._asdict()).encode(), np.uint8)
    with atomic(path) as stream:
        _write(stream, {"format": FORMAT, "version": version} | entries)


def read_plan(path: PathLike, *, no_limits: bool = False) -> Plan:
    with _opened(path, PLAN_FORMAT, PLAN_VERSION, no_limits) as entries:
        entries.require("pairs")
        return Plan(entries.operator(), entries.small("pairs", "b"))


def write_plan(path: PathLike, plan: Plan) -> None:
    about = {"format": PLAN_FORMAT, "version": PLAN_VERSION, "shape": plan.operator.shape, "pairs": plan.pairs}
    with atomic(path) as stream:
        _write(stream, about | {"operator": plan.operator.kind} | plan.operator.stored())
