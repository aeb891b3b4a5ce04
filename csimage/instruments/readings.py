"""From an instrument's readings, as they come, to an operator and its y."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from csimage.errors import InputError, dimensions, number_array, one_of, real_array, warn
from csimage.io.measurement_file import Plan
from csimage.sensing import walsh
from csimage.sensing.kspace import KSpace
from csimage.sensing.operator import Operator, Sampling, Shape, check_mask
from csimage.sensing.pixels import Pixels
from csimage.sensing.user_matrix import Implicit, Patterns, compact, first_showing


class Read(NamedTuple):
    operator: Operator
    y: np.ndarray  # (channels, operator.count)


def _channels(given: Any, expected: tuple[int, ...], shape: Shape) -> np.ndarray:
    """(channels, readings). Readings run along the axis of an expected length, or else along the longer one."""
    values = np.atleast_1d(np.squeeze(number_array("y", given, finite=False)))
    if values.ndim > 2 or not values.size:
        raise InputError(
            f"The readings are {dimensions(np.shape(given))}. Give one list, or a column for each colour or band."
        )
    if values.ndim == 1 or (values.shape == tuple(shape) and not set(shape) & set(expected)):
        values = values.reshape(1, -1)
    elif len(values) in expected or (values.shape[1] not in expected and len(values) >= values.shape[1]):
        values = values.T
    return values.astype(np.result_type(values, float))


def _differences(y: np.ndarray) -> np.ndarray:
    """A last reading that lacks its partner is left out."""
    if y.shape[1] < 2:
        raise InputError("With pairs, there must be at least two readings.")
    return y[:, 0 : y.shape[1] - 1 : 2] - y[:, 1::2]


def _check_count(readings: int, patterns: int, pairs: bool) -> None:
    if readings <= patterns:
        return
    times = 2 if pairs else 1
    hint = "Check the shape, and that no header or time stamps were read as data."
    if not pairs and readings <= 2 * patterns:
        hint = f"If each was shown as its positive and then its negative part, add --pairs. {hint}"
    raise InputError(f"There are {times * readings:,} readings, but only {times * patterns:,} patterns. {hint}")


def _merged(y: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Leave out readings that are not numbers, and average those of one label. Returns the rest, and where each was."""
    good = np.flatnonzero(np.isfinite(y).all(axis=0))
    if not len(good):
        raise InputError("Every reading is NaN or infinite.")
    if len(good) < len(labels):
        warn(f"{len(labels) - len(good):,} of {len(labels):,} measurements are NaN or infinite, and are left out.")
    _, first, group, counts = np.unique(labels[good], return_index=True, return_inverse=True, return_counts=True)
    sums = np.zeros((len(first), len(y)), y.dtype)
    np.add.at(sums, group, y.T[good])
    order = np.argsort(first)
    return (sums / counts[:, None])[order].T.copy(), good[first[order]]


def _rows_read(operator: Operator, y: np.ndarray) -> Read:
    y, places = _merged(y, np.arange(y.shape[1]))
    return Read(operator.subset(np.isin(np.arange(operator.count), places)), y)


def from_walsh(given: Any, shape: Shape, sampling: Sampling, *, pairs: bool, seed: int) -> Read:
    walsh.check_sides(shape)
    if isinstance(sampling, np.ndarray):
        rows = walsh.check_rows(sampling, shape)
    else:
        rows = walsh.order(one_of("Walsh order", sampling or "zigzag", walsh.Walsh.samplings), shape, seed)
    y = real_readings(_channels(given, (len(rows) * (1 + pairs),), shape))
    y = _differences(y) if pairs else y
    _check_count(y.shape[1], len(rows), pairs)
    y, places = _merged(y, rows[: y.shape[1]])
    return Read(walsh.Walsh(shape, rows[places]), y)


def from_plan(given: Any, plan: Plan) -> Read:
    operator, pairs = plan
    y = real_readings(_channels(given, (operator.count * (1 + pairs),), operator.shape))
    y = _differences(y) if pairs else 2 * y
    if y.shape[1] > operator.count:
        shown = operator.count * (1 + pairs)
        raise InputError(f"There are {y.shape[1] * (1 + pairs):,} readings, but the plan has {shown:,} patterns.")
    if not pairs and isinstance(operator, walsh.Walsh) and operator.rows[0] == 0:
        # Twice a positive part is the ±1 pattern plus the white one. If that was not read, it is an offset.
        y -= np.nan_to_num(y[:, :1], posinf=0, neginf=0) / 2
    return _rows_read(operator, y)


def real_readings(y: np.ndarray) -> np.ndarray:
    if y.dtype.kind == "c":
        raise InputError("The readings are complex, but the patterns are real. For k-space, use --matrix fourier.")
    return y


def _signed(matrix: np.ndarray, readings: int) -> np.ndarray:
    """The patterns whose positive and negative parts were shown, from those parts or from the first of them."""
    if matrix.dtype.kind == "c" or matrix.min() < 0:
        return matrix
    wide = np.result_type(matrix, np.int8)
    top, even = matrix.max().astype(wide), len(matrix) // 2 * 2
    positive, negative = matrix[0:even:2], matrix[1:even:2]
    apart = not (positive[:16] * (negative[:16] != 0)).any()
    complements = positive.size and np.ptp(positive[:16].astype(float) + negative[:16]) == 0
    if readings <= len(matrix) and (apart or complements):
        return positive.astype(wide) - negative
    return matrix.astype(wide) - (top - matrix)


def _by_rows(phi: object, shape: Shape, pixel_order: str) -> np.ndarray:
    """A matrix or a stack as one pattern a row, with pixels row by row."""
    matrix, N = number_array("Φ", phi), math.prod(shape)
    if matrix.ndim == 3:
        matrix = matrix if matrix.shape[1:] == shape else np.moveaxis(matrix, 2, 0)
    else:
        matrix = np.atleast_2d(matrix)
        matrix = matrix if matrix.shape[1] == N else matrix.T
        if pixel_order == "column":
            matrix = matrix.reshape(-1, shape[1], shape[0]).swapaxes(1, 2)
    return compact(matrix).reshape(-1, N)


def covers_picture(phi: Any, shape: Shape) -> bool:
    """Whether each of these patterns is as large as the picture."""
    sizes = tuple(phi.shape)
    return shape in (sizes[1:], sizes[:2]) if len(sizes) == 3 else len(sizes) < 3 and math.prod(shape) in sizes


def from_patterns(given: Any, phi: Any, shape: Shape, *, pairs: bool, pixel_order: str) -> Read:
    if hasattr(phi, "matvec") or hasattr(phi, "tocsr"):
        return _from_products(given, phi, shape, pairs=pairs, pixel_order=pixel_order)
    matrix = _by_rows(phi, shape, pixel_order)
    y = _channels(given, (len(matrix), 2 * len(matrix))[: 1 + pairs], shape)
    y = y if matrix.dtype.kind == "c" else real_readings(y)
    if pairs:
        matrix, y = _signed(matrix, y.shape[1]), _differences(y)
    _check_count(y.shape[1], len(matrix), pairs)
    y, places = _merged(y, first_showing(matrix[: y.shape[1]]))
    if not matrix.any():
        raise InputError("Φ is all zeros, so it measures nothing.")
    return Read(Patterns(shape, matrix if len(places) == len(matrix) else matrix[places]), y)


def _from_products(given: Any, phi: Any, shape: Shape, *, pairs: bool, pixel_order: str) -> Read:
    if phi.shape[1] != math.prod(shape):
        phi = phi.T
    if pixel_order == "column":
        from scipy.sparse import eye_array
        from scipy.sparse.linalg import aslinearoperator

        reorder = eye_array(phi.shape[1], format="csr")[np.arange(phi.shape[1]).reshape(shape).T.ravel()]
        phi = phi @ (reorder if hasattr(phi, "tocsr") else aslinearoperator(reorder))
    operator = Implicit(shape, phi.tocsr().astype(np.result_type(phi.dtype, float)) if hasattr(phi, "tocsr") else phi)
    y = _channels(given, (operator.count * (1 + pairs),), shape)
    y = y if operator.is_complex else real_readings(y)
    y = _differences(y) if pairs else y
    _check_count(y.shape[1], operator.count, pairs)
    return _rows_read(operator, y)


def _planes(given: Any, name: str, shape: Shape | None, mask: Sampling) -> np.ndarray:
    """(planes, H, W), from one plane or a stack along the first or the last axis; or from the values under a mask."""
    if isinstance(mask, str):
        raise InputError(
            f"Your {name} needs its own mask, not the name {mask!r}. Give the mask's file, or leave it out."
        )
    values = np.squeeze(number_array(name, given, finite=False))
    size = shape or (None if mask is None else np.squeeze(mask).shape)
    if values.ndim == 1 and mask is not None and np.count_nonzero(mask) == len(values):
        places, full = np.squeeze(mask) != 0, np.zeros(np.squeeze(mask).shape, values.dtype)
        full[places] = values
        values = full
    if values.ndim == 3:
        last = values.shape[:2] == size or (values.shape[1:] != size and values.shape[2] < values.shape[0])
        values = np.moveaxis(values, 2, 0) if last else values
    if values.ndim not in (2, 3) or shape not in (None, values.shape[-2:]):
        wanted = "H×W" if shape is None else dimensions(shape)
        raise InputError(
            f"The {name} is {dimensions(np.shape(given))}, but must be {wanted}, or a stack of such planes."
        )
    return values.reshape(-1, *values.shape[-2:])


def _under_mask(planes: np.ndarray, measured: np.ndarray, mask: Sampling) -> np.ndarray:
    measured = measured & np.isfinite(planes).all(axis=0)
    if mask is not None:
        measured &= check_mask(np.squeeze(mask), planes.shape[1:])
    if not measured.any():
        raise InputError("Nothing was measured: every value is missing, or outside the mask.")
    return measured


def from_kspace(given: Any, shape: Shape | None, mask: Sampling) -> Read:
    coils = _planes(given, "k-space", shape, mask)
    nonzero = (coils != 0).any(axis=0)
    measured = _under_mask(coils, nonzero if mask is None else np.ones_like(nonzero), mask)
    if nonzero[measured].mean() < 0.5:
        raise InputError(
            "K-space is zero at most places of the mask. The mask must be centred like it, with 1 for measured."
        )
    return Read(KSpace(measured.shape, measured), coils[:, measured].astype(complex))


def from_scan(given: Any, shape: Shape | None, mask: Sampling) -> Read:
    planes = _planes(given, "scan", shape, mask)
    measured = _under_mask(planes, np.ones(planes.shape[1:], bool), mask)
    if mask is None and measured.all():
        raise InputError("The scan has no NaN, so nothing says which pixels are missing. Give a mask: --sampling FILE.")
    return Read(Pixels(measured.shape, measured), real_array("the scan", planes[:, measured]).astype(float))
