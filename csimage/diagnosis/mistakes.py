"""Looking for the likeliest mistake in a user's measurements, and leaving out their outliers."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from csimage.diagnosis.alignment import Slip, find_slip
from csimage.diagnosis.leave_one_out import FEWEST_MEASUREMENTS, MOST_MEASUREMENTS, LeaveOneOut, t_statistic
from csimage.diagnosis.lines import lines_fit_better
from csimage.diagnosis.outliers import find_outliers, mend_tiles
from csimage.diagnosis.seams import better_layout
from csimage.engine.krylov import squared_norm
from csimage.errors import dimensions, listing, warn
from csimage.instruments.instrument import KEEPING
from csimage.instruments.table import RawData
from csimage.measurements import Measurements, by_channel, with_operator
from csimage.priors.loop.window import flat_level, principal_mixing
from csimage.sensing.operator import Operator
from csimage.sensing.pixels import Pixels
from csimage.sensing.tiles import Tiles
from csimage.sensing.user_matrix import Patterns

# All in standard errors.
SURE = 4.0  # Another way to read the data is named from this evidence on.
SURE_OF_SLIP, SURE_IF_SHORT = 3.8, 2.0  # the second where just that many readings are missing from a plan
FAR_BETTER = 1.2  # It must also have this many times the evidence of the present way, and 1 more.
PLAINLY_RIGHT = 10.0  # From here on, only subtle alternatives are tried.
NO_EVIDENCE = 2.0  # Up to here, chance explains it.
CHECKABLE = 4.0  # A picture from the prior must show this much, or a lack of evidence means nothing.


NO_FIT, CLEAR_FIT = 0.7, 0.35  # of `_misfit_of_tiles`, which is about 1 for a wrong Φ
FEWEST_DISTINCT = 6  # readings that differ from the median, without which there is nothing to check
FEWEST_PIXELS = 16  # A smaller picture has no smoothness to go by.
SMALL_PICTURE = 64**2  # pixels, up to which the quick model has all the frequencies that the thorough one would
AT_THE_START = 3  # entries of y, within which a slip's place is not told apart
MEAN_SHARE = 0.2  # of y's squared norm. A picture with a smaller mean may have either sign.
DECOY_SHIFTS = (2, 3, 5, 7)  # of a tile's measurements, against the rows of Φ
TILES_EXAMINED = 4096


class Screening(NamedTuple):
    measurements: Measurements  # without outliers
    doubt: str | None = None
    fits: bool | None = None  # whether the measurements predict each other; None where that cannot be told


def _strongest(y: np.ndarray) -> np.ndarray:
    flat = y.reshape(len(y), -1)
    return np.tensordot(principal_mixing(flat / (np.abs(flat).max() or 1.0))[0], y, 1)


def _can_model(operator: Operator) -> bool:
    sized = FEWEST_MEASUREMENTS <= operator.count <= MOST_MEASUREMENTS and operator.pixels >= FEWEST_PIXELS
    return sized and not operator.is_complex and not isinstance(operator, Pixels)


def _of_slip(slip: Slip, source: RawData | None) -> str:
    numbers, per_entry = (source.reading.numbers, source.reading.per_entry) if source else (None, 1)
    start = slip.place + 1 if numbers is None else numbers[slip.place]
    where = "at the start" if slip.place < AT_THE_START else f"near reading {start:,}"
    count = per_entry * abs(slip.lost)
    cause, cure = ("lost", "Write NaN for each lost one.") if slip.lost > 0 else ("extra", "Delete what is extra.")
    seem = "1 reading seems" if count == 1 else f"{count} readings seem"
    return f"{seem} {cause} {where}, so the later ones are out of step by {count}. {cure}"


def _shared_start(operator: Operator, other: Operator) -> int:
    """How many first rows two operators have in common."""
    if (operator.shape, operator.count) != (other.shape, other.count):
        return 0
    probe = np.random.default_rng(0).standard_normal(operator.shape)
    return int(np.argmin(np.isclose(operator.apply(probe), other.apply(probe))))


def _better_reading(source: RawData, operator: Operator, gains: np.ndarray, is_plain: bool) -> tuple[float, str]:
    """The best other way to read the data, if that is clearly better where the two differ; and its evidence."""
    found = [(0.0, "")]
    for words, changes, is_subtle in source.instrument.alternatives(source.setup, operator):
        other = source.read_with(changes) if is_subtle or not is_plain else None
        if other is None or other.operator.tile is not None or not _can_model(other.operator):
            continue
        other_gains = LeaveOneOut(other.operator).gains(_strongest(other.y).ravel())
        differing = slice(_shared_start(operator, other.operator), None)
        if t_statistic(other_gains[differing]) > max(SURE, FAR_BETTER * t_statistic(gains[differing]) + 1):
            found.append((t_statistic(other_gains), f"The readings fit far better {words}, so try that."))
    return max(found)


def _is_negative(operator: Operator, y: np.ndarray) -> bool:
    flat = operator.flat_response()
    level = flat_level(flat, y)
    return bool(level < 0 and level**2 * squared_norm(flat) > MEAN_SHARE * squared_norm(y))


def _keeps_outliers(m: Measurements) -> bool:
    return m.given is not None and m.given.setup.keep_outliers


def _way_out(m: Measurements) -> str:
    """A measurement file has no such flag."""
    return "" if m.given is None else f" {KEEPING}"


def _is_a_few_patterns(y: np.ndarray) -> bool:
    """Whether all but a few readings are equal. Those few decide every residual, so these are not independent."""
    return int(np.count_nonzero(y != np.median(y))) < FEWEST_DISTINCT


def _without_outliers(m: Measurements, outliers: np.ndarray) -> Measurements:
    numbers = 1 + np.arange(m.sensing.count)
    which = "reading"
    if m.given is not None:
        if m.given.reading.numbers is not None:
            numbers = m.given.reading.numbers
        if m.given.reading.per_entry > 1:
            which = "the pattern of reading"
    warn(f"Left out as an outlier: {which} {listing(numbers[outliers])}, which the others contradict.{_way_out(m)}")
    kept = ~np.isin(np.arange(m.sensing.count), outliers)
    return with_operator(m, m.sensing.subset(kept), by_channel(m)[:, kept])


def _screen_readings(m: Measurements) -> Screening:
    operator = m.sensing
    source = m.given
    y = _strongest(by_channel(m))
    if _is_a_few_patterns(y):
        return Screening(m)
    model = LeaveOneOut(operator)
    outliers = find_outliers(model, y)
    cleaned = model.imputed(y, outliers) if len(outliers) else y
    gains = model.gains(cleaned)
    shortfall = source.reading.shortfall if source else 0
    evidence = t_statistic(gains)
    is_plain = evidence >= PLAINLY_RIGHT
    later_evidence = t_statistic(gains[len(y) // 2 :])  # Those readings may be out of step.
    if operator.pixels > SMALL_PICTURE and later_evidence < SURE:
        model = LeaveOneOut(operator, thorough=True)
        is_plain = is_plain or model.evidence(cleaned) >= PLAINLY_RIGHT
    other, advice = _better_reading(source, operator, gains, is_plain) if source else (0.0, "")
    slip = find_slip(model, cleaned, shortfall)
    needed = SURE_IF_SHORT if slip.lost == shortfall else SURE_OF_SLIP
    if slip.evidence > max(other, needed):
        return Screening(m, _of_slip(slip, source))
    if advice:
        return Screening(m, advice)
    if source and source.reading.is_paired and _is_negative(operator, by_channel(m).sum(axis=0)):
        return Screening(m, "The picture is a negative. Each pair must start with its positive part.")
    if len(outliers) and not _keeps_outliers(m):
        m = _without_outliers(m, outliers)
    if evidence > NO_EVIDENCE:
        return Screening(m, fits=True if evidence > SURE else None)
    return Screening(m, fits=False if model.expected_evidence() > CHECKABLE else None)


def _misfit_of_tiles(model: LeaveOneOut, y: np.ndarray) -> float:
    """The error with which the tiles' measurements predict each other, over that in other orders."""
    rolled = np.stack([np.roll(y, shift, axis=1) for shift in (0, *DECOY_SHIFTS)])
    given, *decoys = np.mean(model.residuals(rolled) ** 2, axis=(1, 2))
    return float(given / (np.median(decoys) or 1.0))


def _has_tiles_in_columns(model: LeaveOneOut, y: np.ndarray) -> bool:
    """With as many tiles as each has measurements, the shape of y cannot tell."""
    is_square = y.shape[0] == y.shape[1]
    return is_square and _misfit_of_tiles(model, y) > NO_FIT and _misfit_of_tiles(model, y.T) < CLEAR_FIT


def _screen_tiles(m: Measurements, tiles: Tiles) -> Screening:
    y = by_channel(m)
    if not (m.given and m.given.setup.tile) and (line := lines_fit_better(tiles, _strongest(y))):
        read = f"Φ was read as measuring {dimensions(tiles.sides)} tiles"
        return Screening(m, f"{read}, but y fits whole {line}s far better. If that is so, give --tile {line}.")
    one_tile = Patterns(tiles.sides, tiles.phi)
    fits = None
    if _can_model(one_tile):
        model = LeaveOneOut(one_tile)
        if _has_tiles_in_columns(model, _strongest(y)):
            doubt = "y is square, and each row was read as one tile. Its columns fit Φ far better, so transpose it."
            return Screening(m, doubt)
        channels = [mend_tiles(model, channel) for channel in y]
        mended = np.stack([values for values, _ in channels])
        found = np.stack([places for _, places in channels])
        if found.any() and not _keeps_outliers(m):
            places = [f"measurement {row + 1} of tile {tile + 1}" for tile, row in np.argwhere(found.any(axis=0))]
            warn(f"Left out as an outlier: {listing(places, 4)}, which the others contradict.{_way_out(m)}")
            m = with_operator(m, tiles, mended)
            y = mended
        if _misfit_of_tiles(model, _strongest(y)[:: 1 + y.shape[1] // TILES_EXAMINED]) > NO_FIT:
            fits = False
    if fits is False or (layout := better_layout(tiles, _strongest(y))) is None:
        return Screening(m, fits=fits)
    other = "row" if m.given and m.given.setup.pixel_order == "column" else "column"
    flags = []
    if layout.transposes_tiles:
        flags.append(f"--pixel-order {other}")
    if layout.swaps_sides:
        flags.append(f"--shape {m.shape[1]} {m.shape[0]}")
    return Screening(m, f"The tiles do not join at their seams. They fit far better with {' and '.join(flags)}.")


def screen(m: Measurements) -> Screening:
    """Warns of the outliers that it leaves out."""
    if isinstance(m.sensing, Tiles):
        return _screen_tiles(m, m.sensing)
    return _screen_readings(m) if _can_model(m.sensing) else Screening(m)
