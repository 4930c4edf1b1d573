"""The primitives of ``lanes.py`` as LLVM's vector instructions. That module says what each one does.

Each public function is the definition of a numba intrinsic. It takes numba's typing context and the types of the
arguments, and returns a signature and a function that writes the code, or None if the types do not fit.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import lower_builtin, models, register_model, type_callable

# Eight doubles fill the widest registers (AVX-512) and one cache line. LLVM splits them for narrower processors.
WIDTH = 8

_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_WHOLE_VECTOR = ir.VectorType(ir.IntType(64), WIDTH)
_INDEX = ir.IntType(32)
_LANE_ORDER = ir.VectorType(_INDEX, WIDTH)
# Arrays need only be aligned as doubles are.
_ALIGNMENT = 8
# The layout of a double.
_FRACTION_BITS = 52
_EXPONENT_BIAS = 1023
# Arguments of llvm.prefetch.
_FOR_READING = 0
_NEAREST_CACHE = 3
_DATA_CACHE = 1

Build = Callable[..., Any]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_LANES = _LanesType()
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _vector(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """A number goes to every lane."""
    if kind == _LANES:
        return value
    empty = ir.Constant(_VECTOR, ir.Undefined)
    first = builder.insert_element(empty, context.cast(builder, value, kind, types.float64), _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_LANE_ORDER, None))


def _lanewise(build: Build) -> Build:
    """The code for ``build(builder, *vectors)``, where any argument may be a number."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        arguments = zip(signature.args, values, strict=True)
        return build(builder, *(_vector(context, builder, kind, value) for kind, value in arguments))

    return generate


def _call(builder: Any, name: str, *vectors: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(vectors))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{WIDTH}f64")
    return builder.call(function, vectors)


def _define_operator(symbol: Callable[..., Any], build: Build) -> None:
    """Lanes stand on the left; on the right, lanes or a float."""
    type_callable(symbol)(lambda _: lambda left, right: _LANES if left == _LANES else None)
    for right in (_LanesType, types.Float):
        lower_builtin(symbol, _LanesType, right)(_lanewise(build))


def _comparison(sign: str) -> Build:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(sign, a, b), _VECTOR(1.0), _VECTOR(0.0))


_define_operator(operator.add, lambda builder, a, b: builder.fadd(a, b))
_define_operator(operator.sub, lambda builder, a, b: builder.fsub(a, b))
_define_operator(operator.mul, lambda builder, a, b: builder.fmul(a, b))
_define_operator(operator.truediv, lambda builder, a, b: builder.fdiv(a, b))
_define_operator(operator.gt, _comparison(">"))
_define_operator(operator.lt, _comparison("<"))
_define_operator(operator.le, _comparison("<="))


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """For arguments (array, index, ...): the address of an entry of a 1-D array, or of a vector of any other."""
    array_type, index_type = signature.args[:2]
    array, index = values[:2]
    start = context.make_array(array_type)(context, builder, array).data
    if array_type.ndim > 1:
        start = builder.bitcast(start, _VECTOR.as_pointer())
    return builder.gep(start, [context.cast(builder, index, index_type, types.intp)], inbounds=True)


def _is_plain(array: Any) -> bool:
    return bool(array.dtype == types.float64 and array.layout == "C")


def load(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, values), align=_ALIGNMENT)
        return _vector(context, builder, types.float64 if array.ndim == 1 else _LANES, loaded)

    return (_LANES(array, index), generate) if _is_plain(array) else None


def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        *_, stored = values
        vector = _vector(context, builder, value, stored)
        builder.store(vector, _address(context, builder, signature, values), _ALIGNMENT)

    return (types.none(array, index, value), generate) if _is_plain(array) and array.ndim > 1 else None


def load_run(_: Any, array: Any, start: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = _address(context, builder, signature, values)
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=_ALIGNMENT)

    return (_LANES(array, start), generate) if _is_plain(array) and array.ndim == 1 else None


def store_run(_: Any, array: Any, start: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        *_, stored = values
        first = _address(context, builder, signature, values)
        builder.store(stored, builder.bitcast(first, _VECTOR.as_pointer()), _ALIGNMENT)

    return (types.none(array, start, _LANES), generate) if _is_plain(array) and array.ndim == 1 else None


def prefetch(_: Any, array: Any, index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> None:
        array_value, index_value = values
        start = context.make_array(array)(context, builder, array_value).data
        entry = builder.gep(start, [context.cast(builder, index_value, index, types.intp)])
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _INDEX, _INDEX, _INDEX])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0i8")
        address = builder.bitcast(entry, cgutils.voidptr_t)
        builder.call(function, [address, _INDEX(_FOR_READING), _INDEX(_NEAREST_CACHE), _INDEX(_DATA_CACHE)])

    return types.none(array, index), generate


def flat(_: Any, array: Any) -> Any:
    view_type = array.copy(ndim=1)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        whole = context.make_array(array)(context, builder, *values)
        view = context.make_array(view_type)(context, builder)
        size = whole.itemsize
        context.populate_array(view, data=whole.data, shape=[whole.nitems], strides=[size], itemsize=size, meminfo=None)
        return view._getvalue()

    return (view_type(array), generate) if array.layout == "C" else None


def spread(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(lambda builder, vector: vector)


def plus(_: Any, total: Any, left: Any, right: Any) -> Any:
    return _LANES(total, left, right), _lanewise(lambda builder, c, a, b: _call(builder, "fmuladd", a, b, c))


def minus(_: Any, total: Any, left: Any, right: Any) -> Any:
    build = _lanewise(lambda builder, c, a, b: _call(builder, "fmuladd", builder.fneg(a), b, c))
    return _LANES(total, left, right), build


def root(_: Any, value: Any) -> Any:
    return _LANES(value), _lanewise(lambda builder, vector: _call(builder, "sqrt", vector))


def power_of_two(_: Any, value: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        # The sum has the biased exponent in its lowest bits, and the shift moves that into place.
        biased = builder.fadd(vector, _VECTOR(2.0**_FRACTION_BITS + _EXPONENT_BIAS))
        shifted = builder.shl(builder.bitcast(biased, _WHOLE_VECTOR), _WHOLE_VECTOR(_FRACTION_BITS))
        return builder.bitcast(shifted, _VECTOR)

    return _LANES(value), _lanewise(build)


def where(_: Any, condition: Any, chosen: Any, other: Any) -> Any:
    build = _lanewise(lambda builder, mask, a, b: builder.select(builder.fcmp_ordered(">", mask, _VECTOR(0.0)), a, b))
    return _LANES(condition, chosen, other), build


def largest(_: Any, value: Any) -> Any:
    def build(builder: Any, vector: Any) -> Any:
        # Each step compares every lane with the one that far away, until all hold the greatest.
        for step in (4, 2, 1):
            order = ir.Constant(_LANE_ORDER, [lane ^ step for lane in range(WIDTH)])
            other = builder.shuffle_vector(vector, vector, order)
            vector = builder.select(builder.fcmp_ordered(">", other, vector), other, vector)
        return builder.extract_element(vector, _INDEX(0))

    return types.float64(value), _lanewise(build)
