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
FEWEST_ROWS = 16  # rows, from which a column's values can tell what it is
RELATED = 0.3  # the least correlation between two colours or bands
FEW_COLUMNS = 5  # More than these are a spectrum, whose dark bands may look like anything.
COLOURS = 3
LONGEST_CYCLE = 16  # of a counter that starts again, such as a sample's number within its pattern
FEWEST_TICKS = 3  # A column that rises less often than this is a step in the light, and no clock.
RARER_LEVEL = 0.05  # the least share of the time that a switch spends at either level; a rarer one is a spike
LEVEL_SCATTER = 0.02  # the most that a switch's levels scatter, against the jump between them
FEWEST_BANDS = 3  # below which any line rises or falls
SHORTEST_WAVE, LONGEST_WAVE = 150, 25_000  # nm: from the far ultraviolet to the thermal infrared
UNEVEN_WAVES = 0.1  # how much the steps between a spectrometer's wavelengths may differ, against their mean
SPECTRA = 500  # So many lines show what mixtures the spectra are.
NO_MIXTURE = 30  # times as much of a singular vector as all those spectra together hold
ROUNDING = 1e-6  # of the largest wavelength: what single precision leaves of any singular vector


class Channels(NamedTuple):
    y: np.ndarray  # (channels, readings)
    words: str  # such as " from the column CH1; passed over Time"


def _is_a_clock(column: np.ndarray) -> bool:
    """It never falls, as time and an index do; or it cycles through a few whole numbers."""
    if not np.ptp(column) > 0:
        return False
    steps = np.diff(column)
    if (steps >= 0).all() and (steps > 0).sum() >= FEWEST_TICKS:
        return True
    is_whole = not (column % 1).any()
    periods = range(2, min(LONGEST_CYCLE + 1, len(column) // 4))  # A cycle must come round several times.
    return is_whole and any(np.array_equal(column[:-period], column[period:]) for period in periods)


def _is_a_switch(column: np.ndarray) -> bool:
    """It stands at one level other than zero, or jumps between two."""
    high = column > (column.min() + column.max()) / 2
    if not high.any():
        return bool(column[0])
    if min(high.mean(), 1 - high.mean()) <= RARER_LEVEL:
        return False
    scatter = max(column[high].std(), column[~high].std())
    return bool(scatter < LEVEL_SCATTER * np.ptp(column))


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
    without_units = [re.sub(r"\s*[(\[].*", "", name) for name in plain]
    found = exact or [at for at, name in enumerate(without_units) if name and name == text]
    if len(found) != 1:
        known = listing([f"{at} ({name})" for at, name in enumerate(names, 1) if name], 12)
        raise InputError(f"--column {choice} does not name one column. By number and name, they are {known}.")
    return found[0]


def _correlations(table: np.ndarray) -> np.ndarray | None:
    """Between its columns that vary, with NaN for each one's own. Colours and bands rise and fall together."""
    rows = table[np.isfinite(table).all(axis=1)].real
    rows = rows[:, np.ptp(rows, axis=0) > 0] if len(rows) else rows
    if len(rows) < 2 * FEWEST_ROWS or not 1 < rows.shape[1] <= FEW_COLUMNS:
        return None
    return np.where(np.eye(rows.shape[1]), np.nan, np.corrcoef(rows.T))


def _without_switches(light: list[int], switches: list[int], numeric: dict[int, np.ndarray]) -> list[int]:
    """Unless they may as well be dark colours or bands. `numeric` has the numbers of every column."""
    steady = [at for at in light if at not in switches]
    if not steady:
        return light
    has_only_an_index = all((np.diff(numeric[at]) == 1).all() for at in numeric if at not in light)
    are_constant = not any(np.ptp(numeric[at]) for at in switches)
    if len(light) == COLOURS and has_only_an_index and are_constant:
        return light
    is_a_log = len(light) < len(numeric)
    return steady if len(steady) == 1 or (is_a_log and len(light) <= FEW_COLUMNS) else light


def _check_related(table: np.ndarray, names: Sequence[str], *, is_a_log: bool) -> None:
    """For the columns that are taken for light. A log is a table that has others too."""
    correlations = _correlations(table)
    if correlations is not None and np.nanmax(correlations, axis=1).min() < RELATED:
        doubt = f"{listing(names)} do not vary together, as the colours or bands of one scene do"
        if is_a_log:
            raise InputError(f"it is unclear which columns hold the readings: {doubt}. Name them with --column.")
        warn(f"Every column is read as light, but {doubt}. If only some hold readings, name them with --column.")


def _light(table: np.ndarray, names: Sequence[str]) -> list[int]:
    """The headings decide. Values only where those say nothing, and then with a warning."""
    numeric = {at: column[np.isfinite(column)].real for at, column in enumerate(table.T) if np.isfinite(column).any()}
    headed = [at for at in numeric if not is_declared_no_reading(names[at])] or list(numeric)

    def is_open(at: int) -> bool:
        """Whether its values may decide."""
        return len(numeric[at]) >= FEWEST_ROWS and not _LIGHT.search(_plain_words(names[at]))

    no_clocks = [at for at in headed if not (is_open(at) and _is_a_clock(numeric[at]))] or headed
    if 0 < len(numeric) < len(names) and all(is_open(at) and _is_a_clock(numeric[at]) for at in headed):
        raise InputError(f"the detector's column is empty: only {names[headed[0]]}, a clock, holds numbers.")
    switches = [at for at in no_clocks if is_open(at) and _is_a_switch(numeric[at])]
    light = _without_switches(no_clocks, switches, numeric)
    _check_related(table[:, light], [names[at] for at in light], is_a_log=len(no_clocks) < len(numeric))
    if dropped := [names[at] for at in headed if at not in light]:
        warn(f"Passed over as a clock, an index or a switch: {listing(dropped)}. --column names those that hold light.")
    return light or list(range(len(names)))


def _starts_with_wavelengths(table: np.ndarray, expected: Sequence[int]) -> bool:
    """They rise or fall in turn. And they are one line too many, or no mixture of the spectra below them."""
    if table.shape[1] < FEWEST_BANDS or len(table) < FEWEST_ROWS or len(table) in expected:
        return False
    first = table[0].real
    steps = np.diff(first)
    if not ((steps > 0).all() or (steps < 0).all()):
        return False
    if len(table) - 1 in expected:
        return True
    is_in_range = first.min() >= SHORTEST_WAVE and first.max() <= LONGEST_WAVE
    is_rounded = np.array_equal(first, first.round(3))
    if not (is_in_range and is_rounded) or np.ptp(steps) > UNEVEN_WAVES * abs(steps.mean()):
        return False
    _, sizes, directions = np.linalg.svd(np.nan_to_num(table[1:SPECTRA].real), full_matrices=False)
    is_foreign = np.abs(directions @ first) > NO_MIXTURE * sizes + ROUNDING * first.max()
    return bool(is_foreign[1:].any())  # The first direction is the mean spectrum, which anything resembles.


def line_by_line(
    table: np.ndarray, headings: Sequence[str] | None, planned: Sequence[int], samples: int | None
) -> Channels | None:
    """Its readings as one list, if they are as many as were planned, and its columns are no bands of a shorter run."""
    names = headings or [""] * table.shape[1]
    kept = [at for at, name in enumerate(names) if np.isfinite(table[:, at]).any() and not is_declared_no_reading(name)]
    is_one_list = len(kept) > 1 and len(table) * len(kept) in planned
    if not is_one_list or len(table) in planned or len(kept) in planned:
        return None
    correlations = _correlations(table[:, kept])
    has_clock = any(_is_a_clock(np.nan_to_num(table[:, at].real)) for at in kept)
    if len(kept) != samples and (has_clock or correlations is None or np.nanmin(correlations) > RELATED):
        return None
    return Channels(table[:, kept].reshape(1, -1), f", {len(kept)} on each line, unless --column says otherwise")


def _wavelength_columns(table: np.ndarray, expected: Sequence[int]) -> list[int]:
    """For a table without headings: the columns of a spectrum, if its first line holds their wavelengths."""
    spectrum = [at for at, column in enumerate(table.T) if np.isfinite(column[:2]).all()]
    if len(table) >= FEWEST_ROWS:
        spectrum = [at for at in spectrum if not _is_a_clock(np.nan_to_num(table[1:, at].real))]
    return spectrum if _starts_with_wavelengths(table[:, spectrum], expected) else []


def channels_in_words(count: int) -> str:
    return f"{count} {'colours' if count == COLOURS else 'bands'}"


def _source_in_words(names: Sequence[str], light: list[int], *, has_others: bool) -> str:
    used = listing([names[at] for at in light], 3)
    if len(light) > 1:
        return f" of {channels_in_words(len(light))}, from {used}"
    if not used.startswith("column "):
        return f" from the column {used}"
    return f" from {used}" if has_others else ""


def choose_columns(
    table: np.ndarray, headings: Sequence[str] | None, chosen: Sequence[str | int] | None, expected: Sequence[int]
) -> Channels:
    """`table` has a row for each reading. `expected` are the numbers of readings that a complete run may have."""
    names = headings or [f"column {at + 1}" for at in range(table.shape[1])]
    words = ""
    has_headings = any(name and not name.startswith("column ") for name in names)
    if not has_headings and (spectrum := _wavelength_columns(table, expected)):
        names = [f"{value.real:g}" if at in spectrum else names[at] for at, value in enumerate(table[0])]
        table = table[1:]
        words = "; the first line is read as their wavelengths"
        if len(table) not in expected:
            warn("The first line seems to hold wavelengths, and is left out. If it is a reading, head the columns.")
    if chosen is None:
        light = _light(table, names)
    else:
        light = [named(choice, names) for choice in chosen]
        if not light or np.isnan(table[:, light]).all(axis=0).any():
            raise InputError("--column must name columns that hold numbers.")
    passed = [name for at, name in enumerate(names) if name and at not in light]
    if passed:
        words += f"; passed over {listing(passed)}"
    return Channels(table[:, light].T, _source_in_words(names, light, has_others=bool(passed)) + words)
