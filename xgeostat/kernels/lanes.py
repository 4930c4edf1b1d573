"""Eight numbers that are computed side by side, in vector registers.

A lane's arithmetic never depends on the other lanes, so a result is the same to the last bit whatever shares the
vector with it. Lanes take ``+``, ``-``, ``*``, ``/``, ``>``, ``<`` and ``<=``, with lanes or a float on the right.
A comparison gives 1 or 0 in each lane, so a product of two means "and", and a sum means "or".

Each primitive is written here in NumPy, which is what runs under ``NUMBA_DISABLE_JIT=1``. Compiled kernels use its
form in ``vector_code.py``.
"""

import math
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numba.extending import intrinsic

from . import vector_code
from .compile import INTERPRETED, Function, inlined

WIDTH = vector_code.WIDTH
Lanes = Any

_CACHE_LINE = 64  # bytes
_ITEM_SIZE = 8  # bytes of a float64 or an int64


def new_lanes(*shape: int, dtype: Any = float) -> np.ndarray:
    """Zeros (..., lane), with each vector on a cache line of its own."""
    size = math.prod(shape) * WIDTH
    room = np.zeros(size + _CACHE_LINE // _ITEM_SIZE, dtype)
    address, _ = room.__array_interface__["data"]
    start = -address % _CACHE_LINE // _ITEM_SIZE
    return room[start : start + size].reshape(*shape, WIDTH)


def to_lanes(values: np.ndarray) -> np.ndarray:
    """From (item, ...) to (group, ..., lane), filled up with the last item."""
    groups = math.ceil(len(values) / WIDTH)
    filling = values[-1:].repeat(groups * WIDTH - len(values), axis=0)
    grouped = np.concatenate([values, filling]).reshape(groups, WIDTH, *values.shape[1:])
    return np.array(np.moveaxis(grouped, 1, -1), float, order="C")


def from_lanes(values: np.ndarray, count: int) -> np.ndarray:
    """From (group, ..., lane) back to the first ``count`` items (item, ...)."""
    return np.moveaxis(values, -1, 1).reshape(-1, *values.shape[1:-1])[:count]


def _compiled_as(definition: Callable[..., Any]) -> Callable[[Function], Function]:
    def choose(numpy_form: Function) -> Function:
        return numpy_form if INTERPRETED else cast(Function, intrinsic(definition))

    return choose


@_compiled_as(vector_code.load)
def load(array: np.ndarray, index: int) -> Lanes:
    """Vector ``index`` of an array (..., lane), counted flat. Of a 1-D array, one entry in every lane."""
    if array.ndim == 1:
        return np.full(WIDTH, array[index])
    return array.reshape(-1, WIDTH)[index].copy()


@_compiled_as(vector_code.store)
def store(array: np.ndarray, index: int, value: Lanes) -> None:
    """Set vector ``index`` of an array (..., lane), counted flat."""
    array.reshape(-1, WIDTH)[index] = value


@_compiled_as(vector_code.load_run)
def load_run(array: np.ndarray, start: int) -> Lanes:
    """The entries of a 1-D array from ``start`` on, one in each lane."""
    return array[start : start + WIDTH].copy()


@_compiled_as(vector_code.store_run)
def store_run(array: np.ndarray, start: int, value: Lanes) -> None:
    """Set the entries of a 1-D array from ``start`` on, one from each lane."""
    array[start : start + WIDTH] = value


@_compiled_as(vector_code.prefetch)
def prefetch(array: np.ndarray, index: int) -> None:
    """Ask for an entry of a 1-D array to be brought into the cache. An index outside it does no harm."""


@_compiled_as(vector_code.flat)
def flat(array: np.ndarray) -> np.ndarray:
    """A 1-D view of a contiguous array."""
    return array.reshape(-1)


@inlined
def entry(vector: int, lane: int) -> np.uint64:
    """Where one lane of a vector lies in the ``flat`` view of an array of lanes. Inner loops so spare its strides."""
    return np.uint64(vector * WIDTH + lane)


@_compiled_as(vector_code.spread)
def spread(value: float) -> Lanes:
    """One number in every lane."""
    return np.full(WIDTH, value, float)


@_compiled_as(vector_code.plus)
def plus(total: Lanes, left: Lanes, right: Lanes) -> Lanes:
    """``total + left * right``, fused where the processor can."""
    return total + left * right


@_compiled_as(vector_code.minus)
def minus(total: Lanes, left: Lanes, right: Lanes) -> Lanes:
    """``total - left * right``, fused where the processor can."""
    return total - left * right


@_compiled_as(vector_code.root)
def root(value: Lanes) -> Lanes:
    """The square root."""
    return np.sqrt(value)


@_compiled_as(vector_code.power_of_two)
def power_of_two(value: Lanes) -> Lanes:
    """Of whole numbers from -1022 to 1023."""
    return np.exp2(value)


@_compiled_as(vector_code.where)
def where(condition: Lanes, chosen: Lanes, other: Lanes) -> Lanes:
    """``chosen`` in the lanes whose condition is positive, and ``other`` in the rest."""
    return np.asarray(np.where(condition > 0, chosen, other), float)


@_compiled_as(vector_code.largest)
def largest(value: Lanes) -> float:
    """The greatest of the lanes, which must be numbers."""
    return np.float64(value.max())
