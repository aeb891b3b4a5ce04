"""A grid of values from text, some of them missing: a scan, or k-space. A list of points keeps its columns."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from csimage.errors import InputError, dimensions, listing, warn
from csimage.io import cells
from csimage.io.labelled import Labelled, coordinate_columns
from csimage.io.text_table import EMPTY, MISSING, UNEVENNESS, Table, read_table, span
from csimage.sensing.operator import Shape

LIKENESS = 0.1  # A line whose neighbour strays from it by less than this share of its range belongs to the surface.
FEWEST_STEPS = 3  # Fewer values may rise by chance.
POINT_COLUMNS = 3  # x, y and a value
_NO_DATA = re.compile(r"(?:no.?data|missing|fill.?value)\w*[\s:=,;]+([-+]?[\d.]+(?:e[-+]?\d+)?)", re.IGNORECASE)


def _without_margins(table: Table, shape: Shape | None) -> Table:
    """Empty rows and columns are part of the grid only where empty cells are what marks its missing values."""
    if table.preamble.strip() and table.headings is None and table.empty_rows[0]:
        table = table.rows(slice(1, None))  # the blank line below a title
    inner = table.rows(~table.empty_rows).columns(span(table.empty_columns))
    has_marks = (inner.kinds == MISSING).any() or any(cell.lower() == "nan" for cell in inner.cells.flat)
    if has_marks and not (inner.kinds[:, 1:] == EMPTY).any() and table.cells.shape != shape:
        return inner
    if shape is not None and len(table.cells) != shape[0]:
        for fewer in (table.rows(slice(span(table.empty_rows).stop)), table.rows(~table.empty_rows)):
            if len(fewer.cells) == shape[0]:
                table = fewer
    return _without_last_delimiter(table, shape)


def _without_last_delimiter(table: Table, shape: Shape | None) -> Table:
    """One empty column, on the right, is more often a delimiter at the end of each line than a part of the scan."""
    empty = table.empty_columns
    is_part_of_scan = shape[1] == len(empty) if shape else empty[:-1].any()
    if not empty[-1] or is_part_of_scan:
        return table
    if shape is None and (table.kinds[~table.empty_rows, 1:-1] == EMPTY).any():
        warn(
            "Every line ends in a delimiter, which is not read as an empty last column. If it is one, give the size: "
            f"--shape {len(table.cells)} {len(empty)}."
        )
    return replace(table.columns(slice(-1)), notes=(*table.notes, "each line ends in a delimiter"))


def _may_be_coordinates(values: np.ndarray, *, evenly: bool) -> bool:
    """Whether its first row rises or falls throughout, and the rows below do not follow it as a tilted surface's do."""
    line = values[0, 1:].real
    below = values[1:4, 1:].real
    steps = np.diff(line)
    if len(steps) < FEWEST_STEPS or not ((steps > 0).all() or (steps < 0).all()):
        return False
    if evenly and np.ptp(steps) > UNEVENNESS * abs(steps.mean()):
        return False
    rises = [row[np.isfinite(row)] for row in below - line]
    strays = [np.std(rise) for rise in rises if len(rise) > 2]
    return not strays or strays[0] > LIKENESS * np.ptp(line)


def _without_coordinates(data: Labelled, table: Table, shape: Shape | None) -> Labelled:
    values, headings = data.values, table.headings
    if shape is not None:
        has_row = len(values) == shape[0] + 1
        has_column = values.shape[1] == shape[1] + 1
        is_known = True
        if has_row and not _may_be_coordinates(values, evenly=False):
            return data  # It is refused, for its size.
        if has_column and not _may_be_coordinates(values.T, evenly=False):
            return data
    elif headings is not None and all(map(cells.is_number, headings[1:])):  # and its first is a corner, such as "y/x"
        has_row = False
        has_column = _may_be_coordinates(values.T, evenly=False)
        is_known = True
    else:
        has_corner = headings is None and bool(np.isnan(values[0, 0]))
        is_known = has_corner and all(_may_be_coordinates(one, evenly=False) for one in (values, values.T))
        has_row = is_known or (headings is None and _may_be_coordinates(values, evenly=True))
        has_column = is_known or _may_be_coordinates(values.T, evenly=True)
    inner, names = values, []
    if has_row:
        inner = inner[1:]
        names.append("row")
    if has_column:
        inner = inner[:, 1:]
        names.append("column")
    if not names:
        return data
    if not is_known:
        warn(
            f"The first {listing(names)} of these {dimensions(values.shape)} values went as coordinates, which rise "
            f"evenly. To keep all, give the size: --shape {len(values)} {values.shape[1]}."
        )
    return data.noting(f"its first {listing(names)} held coordinates", values=inner)


def read_grid(content: bytes, shape: Shape | None = None, *, is_list: bool = False) -> Labelled:
    table = read_table(content, sparse=True)
    if table.ragged:
        raise InputError(table.ragged)
    found = _NO_DATA.search(table.preamble)
    missing = float(found[1]) if found else None
    if is_list or coordinate_columns(table.headings):
        names = table.headings if table.headings is not None else [f"column {at + 1}" for at in table.places]
        values = replace(table, kinds=np.where(table.remarks, EMPTY, table.kinds)).numbers()
        return Labelled(values, columns=tuple(names), missing=missing, notes=table.notes)
    table = _without_margins(table.columns(~table.remarks), shape).below_column_numbers(shape[:1] if shape else ())
    if table.has_index and table.cells.shape != shape:
        table = replace(table.columns(slice(1, None)), notes=(*table.notes, "its first column is an index"))
        return Labelled(table.numbers(), missing=missing, notes=table.notes)
    data = Labelled(table.numbers(), missing=missing, notes=table.notes)
    is_too_narrow = data.values.shape[1] <= POINT_COLUMNS  # Those are points, whose x may rise evenly too.
    return data if is_too_narrow else _without_coordinates(data, table, shape)
