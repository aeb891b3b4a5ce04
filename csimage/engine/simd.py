"""Explicit vectors for kernels: `load` some neighbouring numbers, compute with +, -, *, / and `store` them.

The loops of a pursuit are too short for LLVM's vectoriser, which spends longer on their ragged ends than on the
work. These vectors are LLVM's own, so they become AVX, AVX-512 or NEON as the machine allows; one that is wider
than a register is split over several, which also hides latency. Callers pad their arrays: bounds are checked only
under NUMBA_BOUNDSCHECK=1.
A width is a constant power of two. A scalar next to a vector stands for that value in every lane.
"""

from __future__ import annotations

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from llvmlite.binding import get_host_cpu_features
from numba import config, types
from numba.core import cgutils  # which Numba's guide to extensions uses
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

Vector = Any
unsigned: Any = np.uint32  # An index of this type spares Numba its test for negative ones.
INT32, INT64 = ir.IntType(32), ir.IntType(64)


def _cpu_features() -> str:
    try:
        return config.CPU_FEATURES if config.CPU_FEATURES is not None else get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot tell them on every system.
        return ""


# Whether a product can keep 512 bytes of sums in registers, and still has room for what it multiplies.
HAS_AVX512 = "+avx512f" in _cpu_features()


class VectorType(types.Type):
    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(name=f"Vector({dtype}, {width})")


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: VectorType) -> None:
        super().__init__(manager, kind, ir.VectorType(manager.lookup(kind.dtype).get_value_type(), kind.width))


def _address(context: Any, builder: Any, kinds: Any, values: Any, vector: VectorType) -> Any:
    """Pointer to the vector at array[index], where the array and the index are the first two arguments."""
    array = context.make_array(kinds[0])(context, builder, values[0])
    if isinstance(kinds[1], types.BaseTuple):
        parts = list(zip(cgutils.unpack_tuple(builder, values[1]), kinds[1], strict=True))
    else:
        parts = [(values[1], kinds[1])]
    index = [context.cast(builder, value, kind, types.intp) for value, kind in parts]
    checked = context.enable_boundscheck
    if checked:
        last = [*index[:-1], builder.add(index[-1], index[-1].type(vector.width - 1))]
        cgutils.get_item_pointer(context, builder, kinds[0], array, last, boundscheck=True)
    pointer = cgutils.get_item_pointer(context, builder, kinds[0], array, index, boundscheck=checked)
    return builder.bitcast(pointer, context.get_value_type(vector).as_pointer())


def shuffle(builder: Any, value: Any, lanes: list[int]) -> Any:
    return builder.shuffle_vector(value, value, ir.Constant(ir.VectorType(INT32, len(lanes)), lanes))


def repeat(builder: Any, scalar: Any, width: int) -> Any:
    single = builder.insert_element(ir.Constant(ir.VectorType(scalar.type, 1), None), scalar, INT32(0))
    return shuffle(builder, single, [0] * width)


def _as_vector(context: Any, builder: Any, value: Any, kind: Any, vector: VectorType) -> Any:
    if isinstance(kind, VectorType):
        return value
    return repeat(builder, context.cast(builder, value, kind, vector.dtype), vector.width)


@intrinsic(prefer_literal=True)
def load(_: Any, array: Any, index: Any, width: Any) -> Any:
    """The `width` numbers from array[index] on. A vector for `width` stands for its own."""
    if not isinstance(width, types.IntegerLiteral | VectorType):
        return None
    vector = VectorType(array.dtype, width.width if isinstance(width, VectorType) else width.literal_value)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature.args, values, vector), align=4)

    return vector(array, index, width), generate


@intrinsic
def gather(_: Any, array: Any, places: Any) -> Any:
    """The entries of a 1-D array at a tuple of places."""
    vector = VectorType(array.dtype, len(places))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        data = context.make_array(array)(context, builder, values[0])
        result = ir.Constant(context.get_value_type(vector), None)
        for lane, place in enumerate(cgutils.unpack_tuple(builder, values[1])):
            index = context.cast(builder, place, places.dtype, types.intp)
            at = cgutils.get_item_pointer(
                context, builder, array, data, [index], boundscheck=context.enable_boundscheck
            )
            entry = builder.load(at)
            result = builder.insert_element(result, entry, INT32(lane))
        return result

    return vector(array, places), generate


@intrinsic
def store(_: Any, array: Any, index: Any, vector: Any) -> Any:
    """An array in single precision takes doubles too, and rounds them."""
    stored = VectorType(array.dtype, vector.width)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value = values[2] if stored == vector else builder.fptrunc(values[2], context.get_value_type(stored))
        builder.store(value, _address(context, builder, signature.args, values, stored), align=4)
        return context.get_dummy_value()

    return (types.none(array, index, vector), generate) if vector.dtype in (array.dtype, types.float64) else None


@intrinsic(prefer_literal=True)
def zeros(_: Any, like: Any, width: Any) -> Any:
    """A vector of zeros with the data type of the array `like`."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    vector = VectorType(like.dtype, width.literal_value)
    return vector(like, width), lambda context, *_: ir.Constant(context.get_value_type(vector), None)


@intrinsic
def width_of(_: Any, vector: Any) -> Any:
    return types.int64(vector), lambda *_: INT64(vector.width)


def _lanewise(build: Callable[..., Any], kinds: tuple[Any, ...]) -> Any:
    vector = next(kind for kind in kinds if isinstance(kind, VectorType))

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        pairs = zip(values, signature.args, strict=True)
        return build(builder, *(_as_vector(context, builder, value, kind, vector) for value, kind in pairs))

    return vector(*kinds), generate


def _define_operator(instruction: str, *operators: Any) -> None:
    def typer(a: Any, b: Any) -> Any:
        return next((kind for kind in (a, b) if isinstance(kind, VectorType)), None)

    def build(builder: Any, a: Any, b: Any) -> Any:
        return getattr(builder, instruction)(a, b, flags=["contract"])

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _lanewise(build, signature.args)[1](context, builder, signature, values)

    for function in operators:
        type_callable(function)(lambda _: typer)
        for kinds in ((VectorType, VectorType), (VectorType, types.Number), (types.Number, VectorType)):
            lower_builtin(function, *kinds)(generate)


_define_operator("fadd", operator.add, operator.iadd)
_define_operator("fsub", operator.sub, operator.isub)
_define_operator("fmul", operator.mul, operator.imul)
_define_operator("fdiv", operator.truediv, operator.itruediv)


def _pick(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


def _larger(builder: Any, a: Any, b: Any) -> Any:
    return _pick(builder, b, a, a, b)


def _call(name: str) -> Callable[[Any, Any], Any]:
    def build(builder: Any, a: Any) -> Any:
        suffix = f"v{a.type.count}{a.type.element.intrinsic_name}"
        function = cgutils.get_or_insert_function(builder.module, ir.FunctionType(a.type, [a.type]), f"{name}.{suffix}")
        return builder.call(function, [a])

    return build


@intrinsic
def if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""
    return _lanewise(_pick, (a, b, then, otherwise))


@intrinsic
def maximum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(_larger, (a, b))


@intrinsic
def minimum(_: Any, a: Any, b: Any) -> Any:
    return _lanewise(lambda builder, x, y: _pick(builder, x, y, x, y), (a, b))


@intrinsic
def magnitude(_: Any, a: Any) -> Any:
    return _lanewise(_call("llvm.fabs"), (a,))


@intrinsic
def root(_: Any, a: Any) -> Any:
    return _lanewise(_call("llvm.sqrt"), (a,))


def _reduction(combine: Callable[..., Any], vector: VectorType) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        value, width = values[0], vector.width
        while width > 1:
            width //= 2
            low, high = (shuffle(builder, value, list(range(start, start + width))) for start in (0, width))
            value = combine(builder, low, high)
        return builder.extract_element(value, INT32(0))

    return vector.dtype(vector), generate


@intrinsic
def total(_: Any, a: Any) -> Any:
    """The sum of the lanes."""
    return _reduction(lambda builder, x, y: builder.fadd(x, y), a)


@intrinsic
def largest(_: Any, a: Any) -> Any:
    """The largest of the lanes."""
    return _reduction(_larger, a)


@intrinsic
def transposed(_: Any, a: Any) -> Any:
    """64 lanes, read as an 8×8 matrix and turned about its diagonal."""
    lanes = [8 * (lane % 8) + lane // 8 for lane in range(64)]
    return a(a), lambda context, builder, signature, values: shuffle(builder, values[0], lanes)
