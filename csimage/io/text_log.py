"""An instrument's log: a line for each reading, among a preamble, headings, clock times, units and remarks.

No vendor's format is known here. The columns that mostly hold numbers define what a line of data is.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from typing import NamedTuple

from csimage.errors import InputError, listing
from csimage.io import cells
from csimage.io.cells import Rows
from csimage.io.labelled import Labelled

_UNIT = re.compile(r"[pnuµμmk]?(V|A|W|Hz)(DC|AC)?")
_WITH_UNIT = re.compile(rf"(.*\d) ?({_UNIT.pattern})")


class _Layout(NamedTuple):
    numeric: list[int]  # the columns of numbers
    stamped: list[int]  # those of clock times and file names, which always hold a digit

    @classmethod
    def of(cls, rows: Rows) -> _Layout:
        body = [row for _, row in rows[len(rows) // 2 :] if any(row)][:400]
        numeric, stamped = [], []
        for index, column in enumerate(zip(*body, strict=True)):
            numbers = sum(map(cells.is_number, column))
            words = [cell for cell in column if not _is_value(cell)]
            if numbers >= max(len(words), 0.3 * len(column)):
                numeric.append(index)
            elif sum(_has_digit(word) for word in words) >= 0.9 * len(column):
                stamped.append(index)
        return cls(numeric, stamped)

    def fits(self, row: list[str]) -> bool:
        """Whether it can be a line of data. An empty one stands for a missing reading."""
        values, stamps = [row[index] for index in self.numeric], [row[index] for index in self.stamped]
        is_title = not any(values) and not stamps and not cells.is_number(row[0])
        return not any(row) or (all(map(_is_value, values)) and all(map(_has_digit, stamps)) and not is_title)

    def is_heading(self, row: list[str]) -> bool:
        return not any(_is_value(row[index]) for index in self.numeric)


def _is_value(cell: str) -> bool:
    return cells.is_number(cell) or cells.MISSING.fullmatch(cell) is not None


def _has_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


def _kinds(row: list[str]) -> tuple[str, ...]:
    return tuple("number" if cells.is_number(cell) else cell and "word" for cell in row)


def _without_units(rows: Rows) -> Rows:
    """A meter may write its unit in a column, or after each number. One that changes its range is refused."""
    columns = []
    for column in zip(*(row for _, row in rows), strict=True):
        found = [_WITH_UNIT.fullmatch(cell) for cell in column]
        split = [
            (one[1], one[2]) if one and cells.is_number(one[1]) else (cell, cell)
            for cell, one in zip(column, found, strict=True)
        ]
        units = Counter(unit for _, unit in split[len(rows) // 20 :] if _UNIT.fullmatch(unit))
        if units.total() > len(rows) / 2 and len(units) > 1:
            raise InputError(f"its unit changes between {listing(list(units))}. Convert the readings to one unit.")
        columns.append([number for number, _ in split] if units.total() > len(rows) / 2 else column)
    return [(n, list(row)) for (n, _), row in zip(rows, zip(*columns, strict=True), strict=True)]


def _segments(rows: Rows, heading: list[str], layout: _Layout) -> Rows:
    """The data of a log that repeats its preamble and headings."""
    data = []
    for index in (index for index, (_, row) in enumerate(rows[:-1]) if row == heading):
        first = _kinds(rows[index + 1][1])[0]
        for n, row in itertools.islice(rows, index + 1, None):
            if not any(row) or not layout.fits(row) or _kinds(row)[0] != first:
                break
            data.append((n, row))
    return data


def _longest_run(rows: Rows, layout: _Layout) -> Rows:
    """Data that goes on past a line of words is refused: we cannot know whether a reading was lost there."""
    groups = [(fits, list(group)) for fits, group in itertools.groupby(rows, lambda row: layout.fits(row[1]))]
    runs = {index: [row for row in group if any(row[1])] for index, (fits, group) in enumerate(groups) if fits}
    longest = max(runs, key=lambda index: len(runs[index]), default=0)
    if not runs.get(longest):
        raise cells.no_table()
    usual = Counter(_kinds(row) for _, row in runs[longest]).most_common(1)[0][0]
    for index, run in runs.items():
        if index != longest:
            gap = groups[index + (1 if index < longest else -1)][1]
            alike = sum(_kinds(row) == usual for _, row in run)
            is_typo = len(gap) == 1 and not (index < longest and layout.is_heading(gap[0][1]) and len(usual) > 1)
            if alike > (0 if is_typo else 8):
                n, row = gap[0]
                column = next((at for at in layout.numeric if not cells.is_number(row[at])), 0)
                raise cells.not_a_number(n, column, row[column])
    return [row for row in groups[longest][1] if runs[longest][0][0] <= row[0] <= runs[longest][-1][0]]


def _headings(above: Rows, layout: _Layout) -> list[str] | None:
    """Of two lines of headings, the second has the units."""
    lines = list(
        itertools.takewhile(lambda row: all(row[at] for at in layout.numeric), (row for _, row in above[::-1]))
    )
    if len(lines) > 1 and all(
        re.fullmatch(r"\W*(\w{1,2}|volts?|seconds?)\W*", lines[0][at], re.I) for at in layout.numeric
    ):
        return lines[1]
    return lines[0] if lines else None


def _check_first_line(above: Rows, layout: _Layout) -> None:
    """Between the headings and the data, a line with digits in every column is a reading with a typo, not a remark."""
    if len(above) < 2 or not layout.is_heading(above[-2][1]):
        return
    n, row = above[-1]
    wrong = [at for at in layout.numeric if not cells.is_number(row[at])]
    if 0 < len(wrong) < len(layout.numeric) and all(_has_digit(row[at]) for at in wrong):
        raise cells.not_a_number(n, wrong[0], row[wrong[0]])


def read_log(content: bytes) -> Labelled:
    """Every column of the file is kept, so that they can be chosen by number."""
    text = cells.decode(content)
    rows = cells.split(text)
    lengths = {n: len(row) for n, row in rows}
    width = max(lengths.values(), default=0)
    rows = _without_units([(n, row + [""] * (width - len(row))) for n, row in rows])
    layout = _Layout.of(rows)
    if not layout.numeric:
        raise cells.no_table()
    headings = [row for _, row in rows if layout.is_heading(row)]
    is_segmented = (
        bool(headings) and headings.count(headings[-1]) > 1 and any(map(re.compile(r"\w\w").search, headings[-1]))
    )
    data = (_segments(rows, headings[-1], layout) if is_segmented else []) or _longest_run(rows, layout)
    above = [(n, row) for n, row in rows if n < data[0][0] and any(row)]
    _check_first_line(above, layout)
    names, notes = _headings(above, layout), []
    if cells.numbers_the_columns([(n, row[: lengths[n]]) for n, row in data], has_header=names is not None):
        notes.append(f"line {data[0][0]} only numbers the columns")
        names, data = [name and f"'{name}'" for name in data[0][1]], data[1:]
    if width == 1:
        cells.warn_of_passed_lines(data, above[-1][1][0] if above else "", text)
    if below := [n for n, row in rows if n > data[-1][0] and any(row)]:
        notes.append(f"the readings end before line {below[0]}")
    for n, row in data:
        if any(row) and lengths[n] <= layout.numeric[-1] and n != data[-1][0]:
            raise InputError(f"line {n} has {lengths[n]} values, but others have {layout.numeric[-1] + 1}.")
    numeric = set(layout.numeric)
    table = [(n, [c if at in numeric and cells.is_number(c) else "nan" for at, c in enumerate(row)]) for n, row in data]
    used = [any(row[at] for _, row in data) for at in range(width)]
    columns = tuple((name or f"column {at + 1}") * used[at] for at, name in enumerate(names or [""] * width))
    return Labelled(cells.numbers(table), columns=columns, notes=tuple(notes))
