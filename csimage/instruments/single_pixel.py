"""A single-pixel camera: a reading for each pattern, where the patterns are Walsh's, a plan's, or the user's own."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np

from csimage.errors import InputError, counted, dimensions, listing, number_array, one_of, warn
from csimage.instruments import block_camera, readings
from csimage.instruments.columns import Channels, choose_columns, line_by_line
from csimage.instruments.instrument import Alternative, Instrument, Reading, Setup
from csimage.io.labelled import Labelled
from csimage.io.measurement_file import Plan, showings
from csimage.io.text_log import read_log
from csimage.sensing import walsh
from csimage.sensing.operator import Operator, Shape
from csimage.sensing.user_matrix import Implicit, Patterns, compact, first_showing, is_implicit

LARGEST_TILE = 181  # The kernels take 32,768 atoms.
LONG_LOG, FAR_LONGER = 50_000, 20  # A log of more lines, and this many times as many as planned, is refused unread.
PAIRS_EXAMINED = 16  # The first so many show whether a matrix holds both parts of each pattern.


class _Shown(NamedTuple):
    """The patterns, or the pairs of them, in the order of their showing."""

    labels: np.ndarray  # equal for those that are the same
    operator: Callable[[np.ndarray], Operator]  # for the patterns at these places
    is_planned: bool = True  # whether all of them were meant to be read


def _rows_of(operator: Operator) -> _Shown:
    places = np.arange(operator.count)
    return _Shown(places, lambda kept: operator.subset(np.isin(places, kept)))


def _walsh(setup: Setup, shape: Shape) -> _Shown:
    walsh.check_sides(shape)
    if isinstance(setup.sampling, Labelled):
        rows = walsh.check_rows(setup.sampling.values, shape)
    else:
        rows = walsh.order(one_of("Walsh order", setup.sampling or "zigzag", walsh.Walsh.samplings), shape, setup.seed)
    return _Shown(rows, lambda kept: walsh.Walsh(shape, rows[kept]), isinstance(setup.sampling, Labelled))


def _signed(matrix: np.ndarray, count: int) -> np.ndarray:
    """The patterns whose positive and negative parts were shown, from those parts or from the first of them."""
    if matrix.dtype.kind == "c" or matrix.min() < 0:
        return matrix
    wide = np.result_type(matrix, np.int8)
    top = matrix.max().astype(wide)
    even = len(matrix) // 2 * 2
    positive, negative = matrix[0:even:2], matrix[1:even:2]
    first, second = positive[:PAIRS_EXAMINED], negative[:PAIRS_EXAMINED]
    apart = not np.logical_and(first, second).any()
    complements = first.size > 0 and np.ptp(first.astype(float) + second) == 0
    if count <= len(matrix) and (apart or complements):
        return positive.astype(wide) - negative
    return matrix.astype(wide) - (top - matrix)


def _by_rows(phi: object, shape: Shape, pixel_order: str) -> np.ndarray:
    """A matrix or a stack as one pattern a row, with pixels row by row."""
    matrix = number_array("Φ", phi)
    N = math.prod(shape)
    if matrix.ndim == 3:
        matrix = matrix if matrix.shape[1:] == shape else np.moveaxis(matrix, 2, 0)
    else:
        matrix = np.atleast_2d(matrix)
        matrix = matrix if matrix.shape[1] == N else matrix.T
        if pixel_order == "column":
            matrix = matrix.reshape(-1, shape[1], shape[0]).swapaxes(1, 2)
    return compact(matrix).reshape(-1, N)


def _matrix(matrix: np.ndarray, shape: Shape) -> _Shown:
    if not matrix.any():
        raise InputError("Φ is all zeros, so it measures nothing.")
    return _Shown(
        first_showing(matrix), lambda kept: Patterns(shape, matrix if len(kept) == len(matrix) else matrix[kept])
    )


def _implicit(phi: Any, shape: Shape, pixel_order: str) -> Operator:
    if phi.shape[1] != math.prod(shape):
        phi = phi.T
    if pixel_order == "column":
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import aslinearoperator

        reorder = eye_array(phi.shape[1], format="csr")[np.arange(phi.shape[1]).reshape(shape).T.ravel()]
        phi = phi @ (reorder if hasattr(phi, "tocsr") else aslinearoperator(reorder))
    if hasattr(phi, "tocsr"):
        phi = phi.tocsr().astype(np.result_type(phi.dtype, float))
    return Implicit(shape, phi)


def _expected(setup: Setup) -> tuple[int, ...]:
    """The numbers of readings that a complete run may have. With pairs, a dense Φ may hold both parts or only one."""
    samples = setup.samples or 1
    pixels = math.prod(setup.shape or ())
    if setup.plan is not None:
        return (setup.plan.shown * samples,)
    if setup.phi is not None:
        patterns = math.prod(setup.phi.shape) // pixels
    elif isinstance(setup.sampling, Labelled):
        patterns = setup.sampling.values.size
    else:
        patterns = pixels
    if setup.pairs and isinstance(setup.phi, np.ndarray):
        return patterns * samples, 2 * patterns * samples
    return (patterns * showings(setup.pairs) * samples,)


def _check_length(length: int, setup: Setup) -> None:
    """Before reading. A shorter log is read, so that its values can show what is wrong."""
    most = max(_expected(setup))
    if length > max(LONG_LOG, FAR_LONGER * most):
        raise InputError(
            f"it holds about {length:,} readings, but these patterns need only {most:,}. If each pattern has N "
            "readings in a row, add --samples N. Else check the shape, and that the log holds one run and nothing else."
        )


def _check_size(data: Labelled, setup: Setup, _: bool) -> None:
    shape = data.values.shape
    if shape and not set(shape) & set(_expected(setup)):
        _check_length(max(shape), setup)


def _read_text(content: bytes, setup: Setup) -> Labelled:
    lines = max(map(content.count, (b"\n", b"\r")))
    length = lines
    if lines <= 2:  # The readings run along a line, with at most two characters between them.
        separators = max(map(content.count, (b",", b";", b"\t", b" ")))
        length = max(lines, separators // 2)
    _check_length(length, setup)
    return read_log(content, _expected(setup))


def _table(data: Labelled, setup: Setup, shape: Shape, *, is_planned: bool) -> Channels:
    """Readings run along the axis of an expected length, or else along the longer one."""
    values = data.values.astype(np.result_type(data.values, float))
    expected = _expected(setup)
    numeric = values[:, ~np.isnan(values).all(axis=0)] if data.columns else np.atleast_1d(np.squeeze(values))
    if data.axes and "band" in data.axes:
        values = np.moveaxis(values, data.axes.index("band"), -1).reshape(-1, values.shape[data.axes.index("band")])
        return choose_columns(values, None, setup.column or range(1, values.shape[1] + 1), expected)
    is_one_list = numeric.ndim == 1 or (numeric.shape == shape and not set(shape) & set(expected))
    if is_one_list or (hasattr(setup.phi, "dimsd") and numeric.shape == tuple(setup.phi.dimsd)):  # as PyLops has it
        return choose_columns(numeric.reshape(-1, 1), None, setup.column, expected)
    if numeric.ndim > 2 or not numeric.size:
        raise InputError(
            f"The readings are {dimensions(values.shape)}. Give one list, or a column for each colour or band."
        )
    if len(numeric) not in expected and (numeric.shape[1] in expected or len(numeric) < numeric.shape[1]):
        return choose_columns(numeric.T, None, setup.column, expected)
    table = values if data.columns else numeric
    joined = line_by_line(table, data.columns, expected, setup.samples) if is_planned and not setup.column else None
    return joined or choose_columns(table, data.columns, setup.column, expected)


def _check_count(raw: np.ndarray, patterns: int, pairs: bool) -> None:
    count = raw.shape[1]
    expected = patterns * showings(pairs)
    if count // showings(pairs) <= patterns:
        return
    hint = "Check the shape, and that the log holds one run and nothing else."
    samples = readings.likely_samples(raw)
    if samples is None and count % expected == 0:
        samples = count // expected
    if not pairs and count <= 2 * expected and (samples is None or readings.look_paired(raw[0])):
        hint = f"If each was shown as its positive and then its negative part, add --pairs. {hint}"
    if samples:
        hint = f"If each pattern has {samples} readings in a row, add --samples {samples}. {hint}"
    raise InputError(f"There are {count:,} readings, but only {expected:,} patterns. {hint}")


def _merged(y: np.ndarray, labels: np.ndarray, per_entry: int) -> tuple[np.ndarray, np.ndarray]:
    """Leave out readings that are not numbers, and average those of one label. Returns the rest, and where each was."""
    finite = np.isfinite(y).all(axis=0)
    good = np.flatnonzero(finite)
    if not len(good):
        raise InputError("Every reading is NaN or infinite.")
    if len(good) < len(labels):
        where = listing(1 + per_entry * np.flatnonzero(~finite))
        warn(
            f"{len(labels) - len(good):,} of {len(labels):,} measurements are NaN or infinite, and are left out: "
            f"at reading {where}."
        )
    _, first, group, counts = np.unique(labels[good], return_index=True, return_inverse=True, return_counts=True)
    sums = np.zeros((len(first), len(y)), y.dtype)
    np.add.at(sums, group, y.T[good])
    order = np.argsort(first)
    return (sums / counts[:, None])[order].T.copy(), good[first[order]]


def _doubts(y: np.ndarray, setup: Setup, pairs: bool) -> Iterator[str]:
    """What one channel's readings show by themselves."""
    if setup.samples is None and (samples := readings.likely_samples(y[None])):
        yield f"The readings come in steps of {samples}, as if each pattern had that many. Add --samples {samples}."
    elif pairs and (first := readings.where_pairs_slip(y)) is not None:
        yield (
            f"A reading seems lost or extra near reading {first:,}: from there on, the pairs are out of step by 1. "
            "Write NaN for a lost reading, or delete an extra one."
        )
    elif pairs and len(y) % 2:
        yield f"The pairs have an odd number of readings, {len(y):,}. A lost or extra one puts later ones out of step."
    elif not pairs and setup.phi is None and readings.look_paired(y):
        flag = "Make the plan with --pairs." if setup.plan else "They fit far better with --pairs."
        yield f"Every two readings have the same sum, as those of a pattern and its complement do. {flag}"
    if clipped := readings.saturation(y):
        yield clipped


def _is_complete(y: np.ndarray, matrix: np.ndarray) -> bool:
    """Whether it is one real reading for each real pattern."""
    is_real = "c" not in (y.dtype.kind, matrix.dtype.kind)
    return is_real and y.shape == (1, len(matrix)) and len(matrix) <= matrix.shape[1] and bool(np.isfinite(y).all())


def _is_plain_matrix(setup: Setup) -> bool:
    """Whether Φ could be a block camera's too."""
    phi = setup.phi
    if setup.pairs or not isinstance(phi, np.ndarray) or phi.ndim > 2 or max(phi.shape) > LARGEST_TILE**2:
        return False
    pixels = math.prod(setup.shape or ())
    is_overdetermined = phi.shape[-1] == pixels and len(phi) > pixels
    return not is_overdetermined


def _from_block_camera(data: Labelled, setup: Setup) -> Reading | None:
    """For three colours as a block camera lays them out, or for tiles that happen to have the picture's area."""
    if _is_plain_matrix(setup) and not (setup.column or setup.samples):
        with contextlib.suppress(InputError):
            reading = block_camera.read(data, setup)
            return reading if reading.y.shape[:2] != (1, 1) else None
    return None


def _shape_and_pairs(setup: Setup) -> tuple[Shape, bool]:
    """From the plan if there is one, and else as the user says."""
    plan = setup.plan
    if plan is None:
        assert setup.shape is not None
        return setup.shape, setup.pairs
    if setup.shape not in (None, plan.operator.shape) or (setup.pairs and not plan.pairs):
        raise InputError("The plan says what was shown, and not this. Leave out --shape and --pairs.")
    return plan.operator.shape, plan.pairs


def _what_was_shown(setup: Setup, shape: Shape) -> tuple[_Shown, np.ndarray | None]:
    """Also the user's dense matrix, if that is what they gave."""
    if setup.plan is not None:
        return _rows_of(setup.plan.operator), None
    if setup.phi is None:
        return _walsh(setup, shape), None
    if is_implicit(setup.phi):
        return _rows_of(_implicit(setup.phi, shape, setup.pixel_order)), None
    matrix = _by_rows(setup.phi, shape, setup.pixel_order)
    return _matrix(matrix, shape), matrix


def _from_positive_parts(y: np.ndarray, plan: Plan) -> np.ndarray:
    """Twice a positive part is the ±1 pattern plus the white one. If that was not read, it is an offset."""
    y = 2 * y
    if isinstance(plan.operator, walsh.Walsh) and plan.operator.rows[0] == 0:
        y -= np.nan_to_num(y[:, :1], posinf=0, neginf=0) / 2
    return y


def read(data: Labelled, setup: Setup) -> Reading:
    if setup.phi is None and setup.pixel_order != "row":
        raise InputError("--pixel-order goes with --phi. Transpose the picture afterwards instead.")
    shape, pairs = _shape_and_pairs(setup)
    if (tiled := _from_block_camera(data, setup)) is not None:
        return tiled
    shown, matrix = _what_was_shown(setup, shape)

    # One number for each picture that was shown.
    raw, words = _table(data, setup, shape, is_planned=shown.is_planned)
    missing = np.count_nonzero(~np.isfinite(raw).all(axis=0))
    summary = counted(raw.shape[1], "reading") + words + (f"; {missing:,} of them missing" if missing else "")
    y = readings.without_overloads(raw)
    if setup.samples:
        y, words = readings.settled_means(y, setup.samples)
        summary += words
    if matrix is not None and pairs:
        shown = _matrix(_signed(matrix, y.shape[1]), shape)
    _check_count(y, len(shown.labels), pairs)
    doubts = tuple(_doubts(y.sum(axis=0), setup, pairs))
    per_entry = showings(pairs) * (setup.samples or 1)
    if matrix is not None and _is_plain_matrix(setup) and shape[0] == shape[1] and _is_complete(y, matrix):
        numbers = 1 + per_entry * np.arange(y.size)
        return Reading(Patterns(shape, matrix), y, summary, doubts, numbers, is_one_tile=True)

    # One number for each row of Φ.
    if pairs:
        y = readings.differences(y, keep_outliers=setup.keep_outliers)
    elif setup.plan is not None:
        y = _from_positive_parts(y, setup.plan)
    shortfall = len(shown.labels) - y.shape[1] if shown.is_planned else 0
    if shortfall:
        taken = y.shape[1] * showings(pairs)
        planned = len(shown.labels) * showings(pairs)
        summary += f"; they are taken for those of the first {taken:,} of {planned:,} patterns"
    y, places = _merged(y, shown.labels[: y.shape[1]], per_entry)
    operator = shown.operator(places)
    if y.dtype.kind == "c" and not operator.is_complex:
        raise InputError("The readings are complex, but the patterns are real. For k-space, use --matrix fourier.")
    return Reading(operator, y, summary, doubts, 1 + per_entry * places, per_entry, shortfall, is_paired=pairs)


def _alternatives(setup: Setup, operator: Operator) -> Iterator[Alternative]:
    """On a square, the other order of the pixels gives only the transpose, which fits just as well."""
    height, width = operator.shape
    paired = "without --pairs" if setup.pairs else "with --pairs"
    swapped = f"--shape {width} {height}"
    if setup.plan is None:
        yield Alternative(paired, {"pairs": not setup.pairs})
    if isinstance(setup.sampling, Labelled):
        rows = np.ravel(setup.sampling.values)
        if rows.min() > 0:
            words = "with 1 subtracted from the order's row numbers, which count from 0"
            yield Alternative(words, {"sampling": Labelled(rows - 1)})
        if rows[0] == 0:
            words = "without the order's first line, a 0 such as pandas writes for a header"
            yield Alternative(words, {"sampling": Labelled(rows[1:])})
    if setup.matrix == "walsh":
        given = setup.sampling or walsh.Walsh.samplings[0]
        for name in walsh.Walsh.samplings:
            if name != given:
                is_subtle = {name, given} == {"zigzag", "variable"} and operator.count > walsh.LOWEST
                yield Alternative(f"with --sampling {name}", {"sampling": name}, is_subtle)
                yield Alternative(f"with --sampling {name} and {paired}", {"sampling": name, "pairs": not setup.pairs})
        if height != width:
            yield Alternative(f"with {swapped}", {"shape": (width, height)}, is_subtle=True)
    elif setup.phi is not None and height != width:
        other = "row" if setup.pixel_order == "column" else "column"
        words = f"with --pixel-order {other} (or its transpose, {swapped})"
        yield Alternative(words, {"pixel_order": other}, is_subtle=True)


def _causes(setup: Setup) -> str:
    lost = "readings that were lost or started late"
    if setup.plan is not None:
        return f"a plan that is not the one shown (--plan), patterns shown in another order, and {lost}"
    if setup.phi is None:
        return f"the order of the patterns (--sampling, --seed), pairs (--pairs), {lost}, and the shape (--shape)"
    return f"patterns in another order than the readings (--phi), pairs (--pairs), {lost}, and the shape (--shape)"


INSTRUMENT = Instrument(
    name="a single-pixel camera",
    claims=lambda setup: setup.matrix in (None, "walsh"),
    takes=("pixel_order", "sampling", "pairs", "column", "samples"),
    read_text=_read_text,
    check_size=_check_size,
    read=read,
    causes=_causes,
    alternatives=_alternatives,
)
