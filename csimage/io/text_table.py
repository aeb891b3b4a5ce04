"""Any text as one clean table, from which logs, grids, lists of points, matrices and Walsh orders all start.

No vendor's format is known here. The columns that mostly hold numbers define what a line of data is. Titles, headings,
units, rules and footers are taken off, and every empty cell keeps its place.
"""

from __future__ import annotations

import itertools
import re
import statistics
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from csimage.errors import InputError, listing, warn
from csimage.io import cells

EMPTY, MISSING, NUMBER, WORD = range(4)  # the kinds of cell
NEARLY_ALL = 0.9  # of the lines
STRAY_LINES = 8  # Up to this many lines of numbers, beyond other text, are part of a preamble or a footer.
UNEVENNESS = 0.1  # of coordinates' steps, which rounding may cause
FEWEST_GAPS = 3  # A word that stands this often among a grid's numbers, such as "Bad", marks its gaps.

_UNIT = re.compile(r"[pnuµμmk]?(V|A|W|Hz|m)(DC|AC)?")
_WITH_UNIT = re.compile(rf"(.*\d)? ?({_UNIT.pattern})")
_UNIT_HEADING = re.compile(r"\W*(?![xy]\b)(\w{0,2}|volts?|sec(ond)?s?|deg|counts|a\.u)\W*|[(\[].*[)\]]", re.IGNORECASE)
_PROSE = re.compile(r"[:=]|\b(the|of|on|at|by|for|from|with|and|data)\b", re.IGNORECASE)
_DECIMAL = re.compile(r"\d[.,．]\d")
_RULE = re.compile(r"[-=*_+ ]*")


class _Row(NamedTuple):
    line: int
    cells: list[str]
    kinds: tuple[int, ...]


@dataclass(frozen=True)
class Table:
    """Rows that are all empty are still in it: only its reader knows whether they stand for missing values."""

    cells: np.ndarray  # strings
    kinds: np.ndarray
    lines: np.ndarray  # each row's number in the file
    places: np.ndarray  # each column's, from 0
    headings: np.ndarray | None
    preamble: str  # the text above it
    ragged: str | None  # if its lines end in different columns, a sentence on that
    notes: tuple[str, ...]

    def rows(self, kept: Any) -> Table:
        return replace(self, cells=self.cells[kept], kinds=self.kinds[kept], lines=self.lines[kept])

    def columns(self, kept: Any) -> Table:
        table = replace(self, cells=self.cells[:, kept], kinds=self.kinds[:, kept], places=self.places[kept])
        return table if self.headings is None else replace(table, headings=self.headings[kept])

    @property
    def empty_rows(self) -> np.ndarray:
        return (self.kinds == EMPTY).all(axis=1)

    @property
    def empty_columns(self) -> np.ndarray:
        return (self.kinds == EMPTY).all(axis=0)

    @property
    def remarks(self) -> np.ndarray:
        """The columns of words, such as labels and clock times."""
        return (self.kinds == WORD).sum(axis=0) > (self.kinds == NUMBER).sum(axis=0)

    @property
    def has_index(self) -> bool:
        """Whether its first column only numbers the rows, under a heading or in pandas' empty corner."""
        if self.headings is None or self.cells.shape[1] < 2:
            return False
        return cells.counts_up(
            self.cells[~self.empty_rows, 0].tolist(), least=cells.FEWEST_COUNTED if self.headings[0] else 1
        )

    def refuse(self, wrong: np.ndarray) -> None:
        """The first of these cells, if there is any."""
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            raise cells.not_a_number(self.lines[row], self.places[column], self.cells[row, column])

    def numbers(self) -> np.ndarray:
        """With NaN for what is empty or missing."""
        self.refuse(self.kinds == WORD)
        return cells.numbers(np.where(self.kinds == NUMBER, self.cells, "nan"), self.lines)

    def below_column_numbers(self, wanted: tuple[int, ...] = ()) -> Table:
        """With pandas' 0, 1, 2, ... as its headings, unless it has a `wanted` number of rows with them."""
        if len(self.cells) < 2 or len(self.cells) in wanted:
            return self
        first = np.trim_zeros(self.cells[0], "b").tolist()
        has_corner = first[:1] == [""]
        if not cells.counts_up(first[1:] if has_corner else first, least=1):
            return self
        is_unlike_the_rest = not any(map(cells.is_whole, self.cells[1:].flat))
        is_long = len(first) >= cells.FEWEST_COUNTED
        if not (has_corner or is_long or (is_unlike_the_rest and first[0] == "0" and self.headings is None)):
            return self
        note = f"line {self.lines[0]} only numbers the columns"
        if not (has_corner or (is_long and is_unlike_the_rest) or len(self.cells) - 1 in wanted):
            warn(f"It seems that {note}, so it is left out. If it holds values, write them with decimal points.")
        return replace(self.rows(slice(1, None)), headings=self.cells[0], notes=(*self.notes, note))


def _kind(cell: str) -> int:
    if not cell:
        return EMPTY
    if cells.is_number(cell):
        return NUMBER
    return MISSING if cells.MISSING.fullmatch(cell) else WORD


def _row(line: int, texts: list[str]) -> _Row:
    return _Row(line, texts, tuple(map(_kind, texts)))


def _words(rows: list[_Row]) -> list[tuple[_Row, int]]:
    return [(row, at) for row in rows if WORD in row.kinds for at, kind in enumerate(row.kinds) if kind == WORD]


def _without_units(rows: list[_Row]) -> list[_Row]:
    """A meter may write its unit in a column, or after each number. One that changes its range is refused."""
    found: dict[int, list[tuple[_Row, re.Match]]] = {}
    for row, at in _words(rows):
        match = _WITH_UNIT.fullmatch(row.cells[at])
        if match and (cells.is_number(match[1]) if match[1] else NUMBER in row.kinds):
            found.setdefault(at, []).append((row, match))
    if not found:
        return rows
    with_digits = sum(_has_digit("".join(row.cells)) for row in rows)
    changed = set()
    for at, matches in found.items():
        if 2 * len(matches) > with_digits:
            units = list(dict.fromkeys(match[2] for _, match in matches))
            if len(units) > 1:
                raise InputError(f"its unit changes between {listing(units)}. Convert the readings to one unit.")
            for row, match in matches:
                row.cells[at] = match[1] or match[2]
                changed.add(row.line)
    return [_row(row.line, row.cells) if row.line in changed else row for row in rows]


def _with_gap_words(rows: list[_Row]) -> list[_Row]:
    with_numbers = [row for row in rows if NUMBER in row.kinds]
    numbers = Counter(at for row in with_numbers for at, kind in enumerate(row.kinds) if kind == NUMBER)
    among_numbers = [row.cells[at] for row, at in _words(with_numbers) if at and numbers[at] > 1]
    gaps = {word for word, count in Counter(among_numbers).items() if count >= FEWEST_GAPS and not _has_digit(word)}
    return [_row(row.line, ["N/A" if cell in gaps else cell for cell in row.cells]) if gaps else row for row in rows]


def _has_digit(cell: str) -> bool:
    return re.search(r"\d", cell) is not None


def _no_table(rows: list[_Row]) -> InputError:
    typos = ((row.line, at, row.cells[at]) for row, at in _words(rows) if _DECIMAL.search(row.cells[at]))
    return next(itertools.starmap(cells.not_a_number, typos), cells.no_table())


class _Layout(NamedTuple):
    """What the later lines with numbers look like, which are data. Of just two, the first may be headings."""

    numeric: frozenset[int]
    stamped: frozenset[int]  # the columns of clock times and file names, which always hold a digit
    reach: int  # the cells that a line needs, to have every numeric column
    width: int

    @classmethod
    def of(cls, rows: list[_Row], *, sparse: bool) -> _Layout:
        with_numbers = [row for row in rows if NUMBER in row.kinds]
        later = with_numbers[1 if len(with_numbers) == 2 else (len(with_numbers) - 1) // 2 :]
        counts = Counter(itertools.chain.from_iterable(enumerate(row.kinds) for row in later))
        numeric = {at for at, kind in counts if kind == NUMBER and counts[at, NUMBER] >= counts[at, WORD]}
        if not numeric:
            raise _no_table(rows)
        length = statistics.median_high(len(row.cells) for row in later)
        numeric = {at for at in numeric if at < length} or numeric
        reach = max(numeric) + 1
        if sparse:
            numeric |= {at for at in range(reach) if not counts[at, WORD]}
        stamps = Counter(at for row, at in _words(later) if _has_digit(row.cells[at]))
        stamped = {at for at, count in stamps.items() if count >= NEARLY_ALL * len(later)} - numeric
        return cls(frozenset(numeric), frozenset(at for at in stamped if at < reach), reach, max(reach, length))

    def values(self, row: _Row) -> dict[int, int]:
        return {at: kind for at, kind in enumerate(row.kinds) if at in self.numeric}

    def fits(self, row: _Row) -> bool:
        """Whether it can be a line of data, as an empty one can."""
        if WORD not in row.kinds and not (self.stamped and any(row.cells)):
            return True
        kinds = set(self.values(row).values())
        is_title = kinds <= {EMPTY} and not self.stamped and row.kinds[0] != NUMBER
        has_stamps = all(at < len(row.cells) and _has_digit(row.cells[at]) for at in self.stamped)
        return WORD not in kinds and has_stamps and not is_title

    def is_heading(self, row: _Row) -> bool:
        return len(row.cells) >= self.reach and set(self.values(row).values()) == {WORD}

    def is_rule(self, row: _Row) -> bool:
        """Such as ------ below the headings. In a single column, one or two dashes are a missing value."""
        text = "".join(row.cells)
        return bool(text and _RULE.fullmatch(text)) and (self.reach > 1 or len(text) > 2)


def _without_rules(rows: list[_Row], layout: _Layout) -> list[_Row]:
    """A full line of dashes among the data may stand for missing values, so it stays as an empty one."""
    data = [row for row in rows if NUMBER in row.kinds and layout.fits(row)]
    if not data:
        raise _no_table(rows)
    marks = {cell for row in data if MISSING in row.kinds for cell in row.cells}
    kept = []
    for row in rows:
        if NUMBER in row.kinds or not layout.is_rule(row) or set(row.cells) <= marks:
            kept.append(row)
        elif data[0].line < row.line < data[-1].line and WORD not in row.kinds and len(row.cells) >= layout.reach:
            kept.append(row if layout.reach == 1 else _row(row.line, [""] * len(row.cells)))
    return kept


def _segments(rows: list[_Row], layout: _Layout) -> list[_Row]:
    """The data of a log that repeats its preamble and headings; else nothing."""
    heading = next((row.cells for row in reversed(rows) if layout.is_heading(row)), [])
    starts = [index + 1 for index, row in enumerate(rows[:-1]) if row.cells == heading]
    has_words = any(re.search(r"\w\w", cell) for cell in heading)
    if len(starts) < 2 or not has_words:
        return []
    data = []
    for start in starts:
        for index in range(start, len(rows)):
            row = rows[index]
            if not any(row.cells) or not layout.fits(row) or row.kinds[0] != rows[start].kinds[0]:
                break
            data.append(row)
    return data


def _refusal(row: _Row, layout: _Layout) -> InputError:
    at = next((at for at, kind in layout.values(row).items() if kind != NUMBER), 0)
    return cells.not_a_number(row.line, at, row.cells[at])


def _longest_run(rows: list[_Row], layout: _Layout) -> list[_Row]:
    """Data that goes on past a line of words is refused: we cannot know whether a value was lost there."""
    groups = [(fits, list(group)) for fits, group in itertools.groupby(rows, layout.fits)]
    runs = {index: [row for row in group if any(row.cells)] for index, (fits, group) in enumerate(groups) if fits}
    longest = max(reversed(runs), key=lambda index: len(runs[index]))
    usual = Counter(row.kinds for row in runs[longest]).most_common(1)[0][0]
    for index, run in runs.items():
        if index != longest:
            gap = groups[index + (1 if index < longest else -1)][1]
            alike = sum(NUMBER in row.kinds and len(row.cells) >= layout.reach for row in run)
            is_headings = index < longest and NUMBER not in gap[0].kinds and len(usual) > 1
            is_one_bad_line = len(gap) == 1 and not is_headings
            if alike > (0 if is_one_bad_line else STRAY_LINES):
                raise _refusal(gap[0], layout)
    return [row for row in groups[longest][1] if any(row.cells) or len(row.cells) >= layout.reach]


def _check_neighbour(row: _Row, layout: _Layout, *, is_below_headings: bool) -> None:
    """The line just above or below the data may be data with a typing error, which must not be lost in silence."""
    words, numbers = ([row.cells[at] for at, its in layout.values(row).items() if its == of] for of in (WORD, NUMBER))
    steps = np.diff(cells.numbers(np.array([numbers], object), np.array([row.line]))[0].real)
    are_coordinates = row.kinds[0] == WORD and len(steps) > 1 and np.ptp(steps) < UNEVENNESS * abs(steps.mean())
    is_mostly_data = len(numbers) > len(words) and not are_coordinates
    has_typos = all(map(_has_digit, words)) and (is_mostly_data or is_below_headings)
    start_as_numbers = all(re.match(r"[-+.]?\d", word) for word in words)
    if numbers and words and (has_typos or start_as_numbers or (is_mostly_data and row.kinds[0] == NUMBER)):
        raise _refusal(row, layout)
    is_as_wide = words and len(numbers) == len(layout.numeric) - 1 > 0 and WORD not in row.kinds[layout.width :]
    if (is_as_wide and not are_coordinates) or (layout.width == 1 and _DECIMAL.search(row.cells[0])):
        warn(f"Line {row.line}, {' '.join(row.cells)[:30]!r}, is read as a header or a footer. If it is data, mend it.")


def _commented(lines: list[str], layout: _Layout) -> list[_Row]:
    """The last of these lines as headings, if it is a comment with a name for each column, as NumPy writes them."""
    text = lines[-1].lstrip("#% ").strip() if lines and lines[-1].startswith(("#", "%")) else ""
    row = _row(len(lines), re.split(r"\s*[,;\t|]\s*" if re.search(r"[,;\t|]", text) else r"\s+(?![(\[])", text))
    return [row] if row.kinds == (WORD,) * layout.width and layout.width > 1 and not _PROSE.search(text) else []


def _headings(above: list[_Row], layout: _Layout) -> np.ndarray | None:
    """Of two lines of headings, the second may have the units. Only the first column's heading may be empty."""

    def names_all(row: _Row) -> bool:
        needed = layout.numeric if layout.reach == 1 else layout.numeric - {0}
        return len(row.cells) >= layout.reach and all(row.cells[at] for at in needed)

    has_units = len(above) > 1 and names_all(above[-2]) and all(map(_UNIT_HEADING.fullmatch, above[-1].cells))
    if not (has_units or (above and names_all(above[-1]))):
        return None
    return np.array(_padded(above[-2 if has_units else -1].cells, layout.width, ""), object)


def _padded(items: Any, width: int, filler: Any) -> list[Any]:
    return [*items[:width], *[filler] * (width - len(items))]


def _ragged(body: list[_Row], layout: _Layout) -> str | None:
    """Only the last line may stop short of the numeric columns, as that of an interrupted run does."""
    filled = [row for row in body if any(row.cells)]
    for row in filled[:-1]:
        if len(row.cells) < layout.reach:
            raise InputError(f"line {row.line} has {len(row.cells)} values, but others have {layout.reach}.")
    longer = next((row for row in filled if NUMBER in row.kinds[layout.width :]), None)
    shortest = min(filled, key=lambda row: len(row.cells))
    if longer is None and len(shortest.cells) >= layout.reach:
        return None
    longer = longer or filled[0]
    return f"line {shortest.line} has {len(shortest.cells)} values, but line {longer.line} has {len(longer.cells)}."


def _warn_of_blank_lines(body: list[_Row], lines: list[str]) -> None:
    """In a single column, a line that was dropped in silence would move every later value to the wrong place."""
    blanks = [row.line + 1 for row in body[:-1] if not lines[row.line].strip()]
    if 0 < len(blanks) < len(body) // 4:
        warn(f"Line {blanks[0]} has no value, and is passed over. If a value is missing there, write NaN.")


def read_table(content: bytes, *, sparse: bool = False) -> Table:
    """In a `sparse` table most cells may be missing, and any one word may mark those."""
    lines = cells.decode(content).splitlines()
    rows = _without_units([_row(*numbered) for numbered in cells.split(lines)])
    rows = _with_gap_words(rows) if sparse else rows
    layout = _Layout.of(rows, sparse=sparse)
    rows = _without_rules(rows, layout)
    body = _segments(rows, layout) or _longest_run(rows, layout)
    above = [row for row in rows if row.line < body[0].line and any(row.cells)]
    below = [row for row in rows if row.line > body[-1].line and any(row.cells)]
    is_headed = len(above) > 1 and layout.is_heading(above[-2])
    for row in (*above[-1:], *below[:1]):
        _check_neighbour(row, layout, is_below_headings=is_headed and row.line < body[0].line)
    if layout.width == 1:
        _warn_of_blank_lines(body, lines)
    ragged = _ragged(body, layout)
    return Table(
        cells=np.array([_padded(row.cells, layout.width, "") for row in body], object),
        kinds=np.array([_padded(row.kinds, layout.width, EMPTY) for row in body], np.int8),
        lines=np.array([row.line for row in body]),
        places=np.arange(layout.width),
        headings=_headings(above or _commented(lines[: body[0].line - 1], layout), layout),
        preamble="\n".join(lines[: body[0].line - 1]),
        ragged=ragged,
        notes=(f"its numbers end before line {below[0].line}",) if below else (),
    )


def span(is_empty: np.ndarray) -> slice:
    """From the first row or column that is not empty to the last."""
    filled = np.flatnonzero(~is_empty)
    if not len(filled):
        raise cells.no_table()
    return slice(filled[0], filled[-1] + 1)
