"""A grid of values from text, some of them missing: a scan, or k-space."""

from __future__ import annotations

import re
from collections import Counter

import numpy as np

from csimage.errors import InputError, warn
from csimage.io import cells
from csimage.io.cells import Rows
from csimage.io.labelled import Labelled

_NO_DATA = re.compile(r"(?:no.?data|missing|fill.?value)\w*[\s:=,;]+([-+]?[\d.]+(?:e[-+]?\d+)?)", re.IGNORECASE)


def _words_for_missing(rows: Rows) -> set[str]:
    """A spreadsheet's, and any word such as "Bad" that stands several times in a row, or in many rows."""
    words = [Counter(cell for cell in row[1:] if not re.search(r"\d", cell)) for _, row in rows]
    spread = Counter(word for row in words for word in row)
    repeated = {word for row in words for word, count in row.items() if count > 2 and spread[word] > 1}
    usual = {cell for _, row in rows for cell in row if cells.MISSING.fullmatch(cell)}
    return repeated | usual | {word for word, count in spread.items() if count > 4}


def _body(rows: Rows, missing: set[str]) -> tuple[Rows, bool]:
    """The rows below the title and the headings, and whether there are headings."""

    def is_data(row: list[str]) -> bool:
        words = sum(cell not in missing and not cells.is_number(cell) for cell in row)
        return len(row) >= width - 1 and (not words or sum(map(cells.is_number, row)) > words + 1)

    width = Counter(len(row) for _, row in rows[len(rows) // 2 :]).most_common(1)[0][0]
    fitting = [index for index, (_, row) in enumerate(rows) if is_data(row)]
    if not fitting:
        raise cells.no_table()
    first, above = fitting[0], rows[fitting[0] - 1][1] if fitting[0] else []
    has_headings = sum(map(bool, above)) > max(1, width / 2)
    if above and not has_headings and not any(rows[first][1]):
        first += 1  # the blank line below a title
    return rows[first : fitting[-1] + 1], has_headings


def _is_evenly_spaced(line: np.ndarray) -> bool:
    steps = np.diff(line.real)
    return len(steps) > 2 and bool(np.ptp(steps) < 0.1 * abs(steps.mean()))


def _is_monotonic(line: np.ndarray) -> bool:
    steps = np.diff(line.real)
    return len(steps) > 2 and bool((steps > 0).all() or (steps < 0).all())


def _starts_with_coordinates(values: np.ndarray, *, framed: bool) -> bool:
    """Whether its first row is. On a ramp, other rows would be just as even."""
    complete = [row for row in values[1:, 1:] if np.isfinite(row).all()]
    if framed and _is_monotonic(values[0, 1:]):
        return True
    return _is_evenly_spaced(values[0, 1:]) and not any(map(_is_evenly_spaced, complete[:3]))


def read_grid(content: bytes, width: int | None = None) -> Labelled:
    """Empty rows and columns are kept, wherever empty cells are what marks the missing values."""
    text = cells.decode(content)
    rows = cells.split(text)
    if not rows:
        raise cells.no_table()
    missing = _words_for_missing(rows)
    rows, has_headings = _body(rows, missing)
    trimmed = cells.without_margins(rows)
    if not trimmed:
        raise cells.no_table()
    if not any("" in row[1:] for _, row in trimmed) and any(
        c in missing or c.lower() == "nan" for _, row in trimmed for c in row[1:]
    ):
        rows = trimmed
    labels = [row[0] for _, row in rows if row[0] not in missing]
    if labels and not any(map(cells.is_number, labels)) and len(set(labels)) > 1:
        rows = [(n, row[1:]) for n, row in rows]
    elif len(rows[0][1]) > 3 and not cells.is_number(rows[0][1][0]):
        missing.add(rows[0][1][0])  # the corner between two axes, such as "y/x"
    values = cells.numbers([(n, ["nan" if cell in missing else cell for cell in row]) for n, row in rows])
    declared = _NO_DATA.search("\n".join(text.splitlines()[: rows[0][0] - 1]))
    data = Labelled(values, missing=declared and float(declared[1]))
    return _without_coordinates(_without_last_delimiter(data, rows, width), has_headings)


def _without_last_delimiter(data: Labelled, rows: Rows, width: int | None) -> Labelled:
    """One empty column, on the right, is more often a delimiter at the end of each line than a part of the scan."""
    empty = np.isnan(data.values).all(axis=0)
    if any(row[-1] for _, row in rows) or width == len(empty) or (width is None and empty[:-1].any()):
        return data
    if width is None and any("" in row[1:-1] for _, row in rows):
        warn(
            "Every line ends in a delimiter, which is not read as an empty last column. If it is one, give the size: "
            f"--shape {len(rows)} {len(empty)}."
        )
    return data.noting("each line ends in a delimiter", values=data.values[:, :-1])


def _without_coordinates(data: Labelled, has_headings: bool) -> Labelled:
    values = data.values
    if values.shape[1] <= 3 + has_headings:  # a list of points, perhaps after its index
        is_indexed = values.shape[1] == 4 and _is_evenly_spaced(values[:, 0])
        return data.noting("its first column is an index", values=values[:, 1:]) if is_indexed else data
    if not values.size or np.isnan(values).all():
        raise InputError("every value is missing.")
    framed = bool(np.isnan(values[0, 0])) and _is_monotonic(values[0, 1:]) and _is_monotonic(values[1:, 0])
    top = int(not has_headings and _starts_with_coordinates(values, framed=framed))
    left = int(_starts_with_coordinates(values.T, framed=framed))
    lines = " and ".join(["row"] * top + ["column"] * left)
    return data.noting(f"its first {lines} held coordinates", values=values[top:, left:]) if lines else data
