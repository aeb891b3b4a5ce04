"""Ranking in vectors. A key is a positive float whose last bits are replaced by its position, so that one comparison
of keys finds both a value and where it stood.
"""

from __future__ import annotations

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from csimage.engine.simd import INT32, INT64, repeat, shuffle

POSITIONS = 1 << 16  # in a float64
_POSITIONS = {64: POSITIONS, 32: 1 << 10}


@intrinsic
def keyed(_: Any, a: Any, first: Any) -> Any:
    """Keys for the lanes of `a`, which stand at positions first, first + 1, ... The first of equals is largest."""
    bits = a.dtype.bitwidth

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        integers = ir.VectorType(ir.IntType(bits), a.width)
        start = context.cast(builder, values[1], signature.args[1], types.Integer.from_bitwidth(bits))
        positions = builder.add(repeat(builder, start, a.width), ir.Constant(integers, list(range(a.width))))
        filled = builder.or_(
            builder.bitcast(values[0], integers), ir.Constant(integers, [_POSITIONS[bits] - 1] * a.width)
        )
        return builder.bitcast(builder.xor(filled, positions), values[0].type)

    return a(a, first), generate


@intrinsic
def position(_: Any, key: Any) -> Any:
    integer = ir.IntType(key.bitwidth)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = builder.and_(builder.not_(builder.bitcast(values[0], integer)), integer(_POSITIONS[key.bitwidth] - 1))
        return builder.zext(found, INT64)

    return types.int64(key), generate


@intrinsic
def shifted(_: Any, a: Any, first: Any) -> Any:
    """Each lane moved to the next, with `first` in lane 0."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        moved = shuffle(builder, values[0], [0, *range(a.width - 1)])
        return builder.insert_element(moved, context.cast(builder, values[1], signature.args[1], a.dtype), INT32(0))

    return a(a, first), generate


@intrinsic
def lanes_below(_: Any, a: Any, b: Any) -> Any:
    """A whole number with a bit set for each lane in which a < b."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(a.width))
        return builder.zext(bits, INT64)

    return types.int64(a, a), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda context, builder, signature, values: builder.cttz(
        values[0], ir.IntType(1)(1)
    )
