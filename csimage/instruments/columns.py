"""Which columns of a log hold light, and which hold time, an index or a trigger."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from csimage.errors import InputError, listing, warn

_NO_READING = re.compile(
    r"\b(trig(ger(ed)?)?|sync|ttl|gate|clock|temp(erature)?|time(stamp)?|date(time)?|zeit|index|status|flags?)\b"
    r"|^(t|x|i|n|no|nr|idx|pattern|frame|step|sec(ond)?s?)( (value|axis|no|nr|number|id|[mun]?s))?$"
)
_LIGHT = re.compile(r"\b(counts?|signal|intensity|light|photons?|red|green|blue)\b|^[rgb]$")
FEWEST = 16  # rows, from which a column's values can tell what it is
RELATED = 0.3  # the least correlation between two colours or bands
FEW_COLUMNS = 5  # More than these are a spectrum, whose dark bands may look like anything.


class Choice(NamedTuple):
    y: np.ndarray  # (channels, readings)
    words: str  # such as " from the column CH1; passed over Time"


def _is_a_clock(column: np.ndarray) -> bool:
    """It never falls, as time and an index do; or it cycles through a few whole numbers."""
    steps = np.diff(column)
    cycles = not (column % 1).any() and any(
        np.array_equal(column[:-n], column[n:]) for n in range(2, len(column) // 4)[:15]
    )
    return bool(np.ptp(column) > 0 and ((steps >= 0).all() and (steps > 0).sum() > 2 or cycles))


def _is_a_switch(column: np.ndarray) -> bool:
    """It stands at one level other than zero, or jumps between two."""
    high = column > (column.min() + column.max()) / 2
    if not high.any():
        return bool(column[0])
    both_levels = min(high.mean(), 1 - high.mean()) > 0.05
    return bool(both_levels and max(column[high].std(), column[~high].std()) < 0.02 * np.ptp(column))


def _plain_words(heading: str) -> str:
    return " ".join(re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading)).lower()


def is_declared_no_reading(heading: str) -> bool:
    """By whole words: "Time (s)" and "TrigOut" are none, but "Template" and "Gated counts" may be."""
    words = _plain_words(heading)
    return _NO_READING.search(words) is not None and not re.search(r"\b(counts|photons|intensity)\b", words)


def named(choice: str | int, names: Sequence[str]) -> int:
    text = str(choice).strip().casefold()
    plain = [name.casefold() for name in names]
    exact = [at for at, name in enumerate(plain) if name == text]
    if not exact and text.isdigit() and 1 <= int(text) <= len(names):
        return int(text) - 1
    found = exact or [at for at, name in enumerate(plain) if re.sub(r"\s*[(\[].*", "", name) == text != ""]
    if len(found) != 1:
        known = listing([f"{at} ({name})" for at, name in enumerate(names, 1) if name], 12)
        raise InputError(f"--column {choice} does not name one column. By number and name, they are {known}.")
    return found[0]


def _correlations(table: np.ndarray) -> np.ndarray | None:
    """Between its columns that vary, with NaN for each one's own. Colours and bands rise and fall together."""
    rows = table[np.isfinite(table).all(axis=1)].real
    rows = rows[:, np.ptp(rows, axis=0) > 0] if len(rows) else rows
    if len(rows) < 2 * FEWEST or not 1 < rows.shape[1] <= FEW_COLUMNS:
        return None
    return np.where(np.eye(rows.shape[1]), np.nan, np.corrcoef(rows.T))


def _light(table: np.ndarray, names: Sequence[str]) -> list[int]:
    """The headings decide. Values only where those say nothing, and then with a warning."""
    numeric = {at: column[np.isfinite(column)].real for at, column in enumerate(table.T) if np.isfinite(column).any()}
    headed = [at for at in numeric if not is_declared_no_reading(names[at])] or list(numeric)
    unknown = [at for at in headed if len(numeric[at]) >= FEWEST and not _LIGHT.search(_plain_words(names[at]))]
    light = [at for at in headed if not (at in unknown and _is_a_clock(numeric[at]))] or headed
    is_a_log = len(light) < len(numeric)
    switches = [at for at in light if at in unknown and _is_a_switch(numeric[at])]
    has_only_an_index = all((np.diff(numeric[at]) == 1).all() for at in numeric if at not in light)
    are_dark_colours = len(light) == 3 and has_only_an_index and not any(np.ptp(numeric[at]) for at in switches)
    steady = [at for at in light if at not in switches]
    may_have_switches = len(steady) == 1 or (is_a_log and len(light) <= FEW_COLUMNS)
    if steady and may_have_switches and not are_dark_colours:
        light = steady
    correlations = _correlations(table[:, light])
    if correlations is not None and np.nanmax(correlations, axis=1).min() < RELATED:
        doubt = f"{listing([names[at] for at in light])} do not vary together, as the colours or bands of one scene do"
        if is_a_log:
            raise InputError(f"it is unclear which columns hold the readings: {doubt}. Name them with --column.")
        warn(f"Every column is read as light, but {doubt}. If only some hold readings, name them with --column.")
    if dropped := [names[at] for at in headed if at not in light]:
        warn(f"Passed over as a clock, an index or a switch: {listing(dropped)}. --column names those that hold light.")
    return light or list(range(len(names)))


def _starts_with_wavelengths(table: np.ndarray, expected: Sequence[int]) -> bool:
    """They rise or fall in turn. And they are one line too many, or no mixture of the spectra below them."""
    steps = np.diff(table[0].real)
    if table.shape[1] < 3 or len(table) < FEWEST or len(table) in expected or abs(np.sign(steps).sum()) != len(steps):
        return False
    if len(table) - 1 in expected:
        return True
    first = table[0].real
    is_plausible = 150 <= first.min() <= first.max() <= 25_000 and np.array_equal(first, first.round(3))  # in nm
    if not is_plausible or np.ptp(steps) > 0.1 * abs(steps.mean()):
        return False
    _, sizes, directions = np.linalg.svd(np.nan_to_num(table[1:500].real), full_matrices=False)
    return bool((np.abs(directions @ first) > 30 * sizes + 1e-6 * first.max())[1:].any())


def line_by_line(
    table: np.ndarray, headings: Sequence[str] | None, planned: Sequence[int], samples: int | None
) -> Choice | None:
    """Its readings as one list, if they are as many as were planned, and its columns are no bands of a shorter run."""
    names = headings or [""] * table.shape[1]
    kept = [at for at, name in enumerate(names) if np.isfinite(table[:, at]).any() and not is_declared_no_reading(name)]
    if len(kept) < 2 or len(table) * len(kept) not in planned or len(table) in planned or len(kept) in planned:
        return None
    correlations = _correlations(table[:, kept])
    has_clock = any(_is_a_clock(np.nan_to_num(table[:, at].real)) for at in kept)
    if len(kept) != samples and (has_clock or correlations is None or np.nanmin(correlations) > RELATED):
        return None
    return Choice(table[:, kept].reshape(1, -1), f", {len(kept)} on each line, unless --column says otherwise")


def choose_columns(
    table: np.ndarray, headings: Sequence[str] | None, chosen: Sequence[str | int] | None, expected: Sequence[int]
) -> Choice:
    """`table` has a row for each reading. `expected` are the numbers of readings that a complete run may have."""
    names = headings or [f"column {at + 1}" for at in range(table.shape[1])]
    words = ""
    if all(not name or name.startswith("column ") for name in names):
        spectrum = [at for at, column in enumerate(table.T) if np.isfinite(column[:2]).all()]
        spectrum = [at for at in spectrum if len(table) < FEWEST or not _is_a_clock(np.nan_to_num(table[1:, at].real))]
        if _starts_with_wavelengths(table[:, spectrum], expected):
            names = [f"{value.real:g}" if at in spectrum else names[at] for at, value in enumerate(table[0])]
            table, words = table[1:], "; the first line is read as their wavelengths"
            if len(table) not in expected:
                warn("The first line seems to hold wavelengths, and is left out. If it is a reading, head the columns.")
    light = _light(table, names) if chosen is None else [named(choice, names) for choice in chosen]
    if chosen is not None and (not light or np.isnan(table[:, light]).all(axis=0).any()):
        raise InputError("--column must name columns that hold numbers.")
    if passed := [name for at, name in enumerate(names) if name and at not in light]:
        words += f"; passed over {listing(passed)}"
    used = listing([names[at] for at in light], 3)
    if len(light) > 1:
        words = f" of {'3 colours' if len(light) == 3 else f'{len(light)} bands'}, from {used}{words}"
    elif passed or not used.startswith("column "):
        words = f" from {used if used.startswith('column ') else f'the column {used}'}{words}"
    return Choice(table[:, light].T, words)
