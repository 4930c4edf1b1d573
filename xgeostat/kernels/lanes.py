"""Eight numbers that are computed side by side, in vector registers.

A lane's arithmetic never depends on the other lanes, so a result is the same to the last bit whatever shares the
vector with it. LLVM maps the type to the registers of any processor. Comparisons give 1.0 or 0.0 in each lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
Lanes = Any

_VECTOR, _INDEX = ir.VectorType(ir.DoubleType(), WIDTH), ir.IntType(32)
_ALIGNMENT = 64


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def new_lanes(*shape: int, dtype: Any = float) -> np.ndarray:
    """Zeros (..., lane), with each vector on a cache line of its own."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + _ALIGNMENT // 8, dtype)
    start = -room.__array_interface__["data"][0] % _ALIGNMENT // 8
    return room[start : start + size].reshape(*shape, WIDTH)


def to_lanes(values: np.ndarray) -> np.ndarray:
    """From (item, ...) to (group, ..., lane), filled up with the last item."""
    groups = -(-len(values) // WIDTH)
    filled = np.concatenate([values, values[-1:].repeat(groups * WIDTH - len(values), axis=0)])
    return np.array(np.moveaxis(filled.reshape(groups, WIDTH, *values.shape[1:]), 1, -1), float, order="C")


def from_lanes(values: np.ndarray, count: int) -> np.ndarray:
    return np.moveaxis(values, -1, 1).reshape(-1, *values.shape[1:-1])[:count]


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number goes to every lane."""
    if kind == _LANES:
        return value
    empty = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _lanewise(build: Callable[..., Any]) -> Callable[..., Any]:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return build(builder, *(_vector(context, builder, *pair) for pair in zip(signature.args, values, strict=True)))

    return generate


def _call(builder: Any, name: str, *values: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(values))
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64"), values)


def _define(symbol: Callable[..., Any], build: Callable[..., Any]) -> None:
    type_callable(symbol)(lambda _: lambda left, right: _LANES if left == _LANES else None)
    for right in (_LanesType, types.Float):
        lower_builtin(symbol, _LanesType, right)(_lanewise(build))


def _comparison(sign: str) -> Callable[..., Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), _VECTOR(1.0), _VECTOR(0.0))


_define(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define(operator.gt, _comparison(">"))
_define(operator.lt, _comparison("<"))
_define(operator.le, _comparison("<="))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    array, index = signature.args[:2]
    start = context.make_array(array)(context, builder, values[0]).data
    start = start if array.ndim == 1 else builder.bitcast(start, _VECTOR.as_pointer())
    return builder.gep(start, [context.cast(builder, values[1], index, types.intp)], inbounds=True)


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    """Vector ``index`` of an array (..., lane), counted flat. Of a 1-D array, one entry in every lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        found = builder.load(_address(context, builder, signature, values), align=8)
        return _vector(context, builder, types.float64 if array.ndim == 1 else _LANES, found)

    return (_LANES(array, index), generate) if _is_plain(array) else None


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(_vector(context, builder, value, values[2]), _address(context, builder, signature, values), 8)

    return (types.none(array, index, value), generate) if _is_plain(array) and array.ndim > 1 else None


@intrinsic
def load_run(_: Any, array: Any, start: Any) -> Any:
    """The entries of a 1-D array from ``start`` on, one in each lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=8)

    return (_LANES(array, start), generate) if _is_plain(array) and array.ndim == 1 else None


@intrinsic
def store_run(_: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        first = _address(context, builder, signature, values)
        builder.store(values[2], builder.bitcast(first, _VECTOR.as_pointer()), 8)

    return (types.none(array, start, _LANES), generate) if _is_plain(array) and array.ndim == 1 else None


@intrinsic
def prefetch(_: Any, array: Any, index: Any) -> Any:
    """Ask for an entry of a 1-D array to be brought into the cache. An index outside it does no harm."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        start = context.make_array(array)(context, builder, values[0]).data
        entry = builder.gep(start, [context.cast(builder, values[1], index, types.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        builder.call(function, [builder.bitcast(entry, cgutils.voidptr_t), _INDEX(0), _INDEX(3), _INDEX(1)])

    return types.none(array, index), generate


@intrinsic
def flat(_: Any, array: Any) -> Any:
    """A 1-D view."""
    view = array.copy(ndim=1)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole, out = context.make_array(array)(context, builder, values[0]), context.make_array(view)(context, builder)
        size = whole.itemsize
        context.populate_array(out, data=whole.data, shape=[whole.nitems], strides=[size], itemsize=size, meminfo=None)
        return out._getvalue()

    return (view(array), generate) if array.layout == "C" else None


@intrinsic
def spread(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(lambda builder, vector: vector)


@intrinsic
def plus(_: Any, total: Any, left: Any, right: Any) -> Any:
    """``total + left * right``, fused where the processor can."""
    return _LANES(total, left, right), _lanewise(lambda builder, c, a, b: _call(builder, "fmuladd", a, b, c))


@intrinsic
def minus(_: Any, total: Any, left: Any, right: Any) -> Any:
    """``total - left * right``, fused where the processor can."""
    build = _lanewise(lambda builder, c, a, b: _call(builder, "fmuladd", builder.fneg(a), b, c))
    return _LANES(total, left, right), build


@intrinsic
def root(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(lambda builder, vector: _call(builder, "sqrt", vector))


@intrinsic
def power_of_two(_: Any, value: Any) -> Any:
    """Of whole numbers from -1022 to 1023."""
    whole = ir.VectorType(ir.IntType(64), WIDTH)

    def build(builder: Any, vector: Any) -> Any:
        biased = builder.bitcast(builder.fadd(vector, _VECTOR(2.0**52 + 1023)), whole)
        return builder.bitcast(builder.shl(biased, whole(52)), _VECTOR)

    return _LANES(value), _lanewise(build)


@intrinsic
def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    build = _lanewise(lambda builder, mask, a, b: builder.select(builder.fcmp_ordered(">", mask, _VECTOR(0.0)), a, b))
    return _LANES(condition, chosen, other), build


@intrinsic
def largest(_: Any, value: Any) -> Any:
    """The greatest of the lanes, which must be numbers."""

    def build(builder: Any, vector: Any) -> Any:
        for step in (4, 2, 1):
            order = ir.Constant(ir.VectorType(_INDEX, WIDTH), [lane ^ step for lane in range(WIDTH)])
            other = builder.shuffle_vector(vector, vector, order)
            vector = builder.select(builder.fcmp_ordered(">", other, vector), other, vector)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(value), _lanewise(build)
