"""Values that may be lazy: the same call works on them now, or in a Dask graph."""

from collections.abc import Callable
from typing import Any

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed

from .running import compute
from .tokens import token

# A NumPy or Dask array with one axis per axis of the tiling; an axis of length one is broadcast.
Field = Any


def is_lazy(value: Any) -> bool:
    """Whether it is a Dask array or delayed value, or an xarray object that holds one."""
    return bool(dask.is_dask_collection(value))


class _Held:
    """A value that enters the graph once, whole."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value


def _in_one_piece(argument: Any) -> Any:
    """A Dask array as one delayed value. Left to do this itself, ``dask.delayed`` draws a random key."""
    if not isinstance(argument, da.Array):
        return argument
    whole = argument.rechunk(-1).to_delayed(optimize_graph=False).item()
    # A copy, since the function may change it and other tasks may read the same chunk.
    return dask.delayed(np.array, name="copy")(whole, dask_key_name=f"whole-{token(argument)}")


def when_ready(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call now, or in the graph if an argument is lazy. Bind other arguments with ``functools.partial``."""
    if any(map(is_lazy, arguments)):
        called = dask.delayed(function, name=f"function-{token(function)}", traverse=False)
        return called(*map(_in_one_piece, arguments), dask_key_name=f"prepare-{token(called, arguments)}")
    return function(*arguments)


def _call(values: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return function(values)


def map_values(function: Any, field: Field) -> Field:
    """Apply a function of floats, which may itself be lazy, node by node."""
    if not is_lazy(field) and not is_lazy(function):
        return function(field)
    field = da.asarray(field)
    function = held(function)
    return field.map_blocks(_call, function, name=f"map-{token(function, field)}", meta=np.empty((0,) * field.ndim))


def hold_as(value: Any, identity: str) -> Delayed:
    name = f"shared-{identity}"
    return dask.delayed(_Held(value), name=f"hold-{identity}", traverse=False)(dask_key_name=name)


def held(value: Any) -> Delayed:
    """A value in the graph, once and whole."""
    return value if is_lazy(value) else hold_as(value, token(value))


def settle(*values: Any) -> tuple[Any, ...]:
    """Compute whichever values are lazy, together."""
    return compute(*values) if any(map(is_lazy, values)) else values


def gather(field: Field, index: np.ndarray) -> Field:
    """The values at node indices (node, axis), as floats; lazy if the field is."""
    is_broadcast = np.array(field.shape) <= 1
    index = np.where(is_broadcast, 0, index)
    if not len(index):
        return np.empty(0)
    indexable = field.vindex if is_lazy(field) else field
    return indexable[tuple(index.T)].astype(float)


def as_array(value: Any, shape: tuple[int, ...]) -> Field:
    """A lazy value as a Dask array of one chunk; anything else as it is."""
    return da.from_delayed(value, shape, float) if is_lazy(value) else value
