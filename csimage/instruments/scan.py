"""A sparse scan, or a picture with holes: some of the pixels themselves."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from csimage.errors import InputError, counted, dimensions, listing, real_array, warn
from csimage.instruments.instrument import KEEPING, Instrument, Reading, Setup
from csimage.instruments.planes import (
    as_planes,
    check_plane_size,
    check_something_measured,
    full_mask,
    given_mask,
    places_in_words,
)
from csimage.instruments.points import on_grid
from csimage.io.labelled import Labelled
from csimage.io.text_grid import read_grid
from csimage.sensing.pixels import Pixels

FEWEST = 50  # values, from which an outlier can be told
NEIGHBOURS = 8


def _nearest_values(values: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """For each measured pixel, those of its nearest measured neighbours."""
    from scipy.spatial import KDTree

    places = np.argwhere(measured)
    return values[KDTree(places).query(places, NEIGHBOURS + 1)[1][:, 1:]]


def _outliers(plane: np.ndarray, measured: np.ndarray) -> np.ndarray:
    """Values far beyond the range of all others, such as −9999; and lone ones far from all their neighbours."""
    values = plane[measured].astype(float)
    levels, far = np.unique(values), np.zeros(len(values), bool)
    if len(levels) < FEWEST:
        return np.zeros_like(measured)
    low, high = np.quantile(levels, [0.05, 0.95])
    gaps = np.flatnonzero(np.diff(levels) > 5 * (high - low))
    far |= values <= max((levels[gap] for gap in gaps if levels[gap] < low), default=-np.inf)
    far |= values >= min((levels[gap + 1] for gap in gaps if levels[gap + 1] > high), default=np.inf)
    rest = measured.copy()
    rest[measured] = ~far
    if FEWEST < rest.sum() <= 2**20:
        kept = values[~far]
        nearest = np.sort(_nearest_values(kept, rest), axis=1)
        beyond = np.maximum(kept - nearest[:, -3], nearest[:, 2] - kept)  # Two of them may be outliers themselves.
        usual = np.quantile(nearest[:, -3] - nearest[:, 2], 0.95)
        lone = beyond > max(6 * usual, high - low)
        for level in (kept.min(), kept.max()):  # Dropouts all have one value, but not as a black region has it.
            same = kept == level
            if same.sum() >= max(8, 0.02 * len(kept)) and np.median(beyond[same]) > 0.1 * (high - low):
                lone |= same
        far[~far] = lone
    found = np.zeros_like(measured)
    found[measured] = far
    return found


def _without_outliers(planes: np.ndarray, measured: np.ndarray) -> np.ndarray:
    far = np.any([_outliers(plane, measured) for plane in planes], axis=0)
    if far.any():
        values = np.unique(planes[:, far])
        which = f"of {values[0]:g}" if len(values) == 1 else "that are far from the rest"
        flag = f" If that marks unmeasured pixels, say so with --missing {values[0]:g}." if len(values) == 1 else ""
        where = listing(places_in_words(far), 4)
        count = counted(int(far.sum()), "value")
        warn(f"Left out as outliers: {count} {which}, at row and column {where}. {KEEPING}{flag}")
    return measured & ~far


def _perimeter(mask: np.ndarray) -> int:
    return int(np.sum(mask[1:] != mask[:-1]) + np.sum(mask[:, 1:] != mask[:, :-1]))


def _doubts(plane: np.ndarray, mask: np.ndarray, setup: Setup) -> Iterator[str]:
    """The holes in a picture are mostly filled with one value. So they show whether the mask is theirs."""
    levels, counts = np.unique(plane[mask], return_counts=True)
    fill = levels[counts.argmax()]
    filled = plane == fill
    if counts.max() > 0.98 * counts.sum() and filled[~mask].mean() < 0.9:
        flags = ("--holes", "--sampling") if setup.holes is None else ("--sampling", "--holes")
        yield (
            f"The mask seems inverted: what it calls measured is all {fill:g}. Give it with {flags[0]}, not {flags[1]}."
        )
    elif counts.max() > 0.3 * (~mask).mean() * counts.sum() and _perimeter(mask):
        alike = abs(filled.sum() / (~mask).sum() - 1) < 0.35 and 0.5 < _perimeter(filled) / _perimeter(mask) < 2
        if alike and filled[~mask].mean() < 0.98:
            yield (
                f"The mask seems transposed, shifted or another scan's: {counts.max():,} of the pixels that it calls "
                f"measured are {fill:g}. If that marks the holes, give --missing {fill:g} in its place."
            )


def read(data: Labelled, setup: Setup) -> Reading:
    mask, notes = given_mask(setup, "scan"), list[str]()
    if mask is not None and setup.holes is not None:
        raise InputError("Give --sampling, which marks what was measured, or --holes, which marks the rest; not both.")
    if data.values.dtype.kind == "c":
        raise InputError("The scan is complex. For k-space, use --matrix fourier.")
    if setup.column or (mask is None and setup.holes is None and data.axes is None):
        data, notes = on_grid(data, setup)
    planes = as_planes(data, "scan", "band", setup.shape, mask or setup.holes)
    measured = np.isfinite(planes).all(axis=0)
    if (missing := data.missing if setup.missing is None else setup.missing) is not None:
        with np.errstate(over="ignore"):  # It is compared in the precision in which it was stored.
            measured &= ~(planes == (planes.dtype.type(missing) if planes.dtype.kind == "f" else missing)).all(axis=0)
        notes.append(f"{missing:g} marks the rest")
    doubts: tuple[str, ...] = ()
    if (marks := mask or setup.holes) is not None:
        holes_only = setup.holes is not None and not marks.values.any()
        chosen = np.ones_like(measured) if holes_only else full_mask(marks.values, measured) ^ (mask is None)
        check_something_measured(measured & chosen)
        doubts = tuple(_doubts(planes[0], chosen, setup)) if measured.all() and not chosen.all() else ()
        measured &= chosen
    check_something_measured(measured)
    measured = measured if doubts or setup.keep_outliers else _without_outliers(planes, measured)
    if marks is None and measured.all():
        raise InputError(
            "The scan has no NaN, so nothing says which pixels are missing. Give a mask, with --sampling FILE or "
            "--holes FILE; or the value that marks them, with --missing V. Points on whole lines need --shape H W."
        )
    bands = "" if len(planes) == 1 else f" in {len(planes)} {'colours' if len(planes) == 3 else 'bands'}"
    summary = "; ".join([f"{measured.sum():,} measured pixels of {dimensions(measured.shape)}{bands}", *notes])
    y = real_array("the scan", planes[:, measured]).astype(float)
    return Reading(Pixels(measured.shape, measured), y, summary, doubts, dtype=planes.dtype)


INSTRUMENT = Instrument(
    name="a scan",
    claims=lambda setup: setup.matrix == "pixels",
    takes=("sampling", "missing", "holes", "column"),
    read_text=lambda content, setup: read_grid(content, setup.shape, is_list=bool(setup.column)),
    check_size=check_plane_size,
    read=read,
    causes=lambda _: (
        "a value that marks unmeasured pixels (--missing), and a mask that is not this scan's (--sampling)"
    ),
)
