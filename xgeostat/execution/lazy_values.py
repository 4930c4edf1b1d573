"""Values that may be lazy: the same call works on them now, or in a Dask graph."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Sequence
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


@dataclasses.dataclass(frozen=True)
class _StandIn:
    """For a lazy value that was taken out of a keyword."""

    place: int  # among all that were


def _replaced(value: Any, kinds: tuple[type, ...], replace: Callable[[Any], Any]) -> Any:
    """With what is of these kinds replaced, at any depth of lists, tuples, dicts and dataclasses.

    Whatever holds none of them is returned itself, and not a copy.
    """
    if isinstance(value, kinds):
        return replace(value)
    parts: dict[Any, Any]
    if type(value) is dict:
        parts = value
    elif isinstance(value, list | tuple):
        parts = dict(enumerate(value))
    elif dataclasses.is_dataclass(value) and not isinstance(value, type):
        parts = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    else:
        return value

    new_parts = {key: _replaced(part, kinds, replace) for key, part in parts.items()}
    if all(new_parts[key] is part for key, part in parts.items()):
        return value
    if type(value) is dict:
        return new_parts
    if isinstance(value, list | tuple):
        # A named tuple is built by its _make.
        return getattr(value, "_make", type(value))(new_parts.values())
    return dataclasses.replace(value, **new_parts)


def _with_keywords(function: Callable[..., Any], keywords: dict[str, Any], count: int, *values: Any) -> Any:
    """The first ``count`` values are the arguments. The others go back into the keywords."""
    taken_out = values[count:]
    return function(*values[:count], **_replaced(keywords, (_StandIn,), lambda stand_in: taken_out[stand_in.place]))


def when_ready(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Call now, or in the graph if anything given is lazy. Bind other arguments with ``functools.partial``.

    A keyword may also hold Dask arrays and delayed values within it, in lists, tuples, dicts and dataclasses.
    """
    taken_out: list[Any] = []

    def take_out(lazy: Any) -> _StandIn:
        taken_out.append(lazy)
        return _StandIn(len(taken_out) - 1)

    if keywords:
        with_stand_ins = _replaced(keywords, (da.Array, Delayed), take_out)
        function = functools.partial(_with_keywords, function, with_stand_ins, len(arguments))
        arguments = (*arguments, *taken_out)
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


def settle_each(*groups: Sequence[Any]) -> list[list[Any]]:
    """As ``settle``, for several lists of values. What they have in common is read once."""
    values = iter(settle(*itertools.chain(*groups)))
    return [[next(values) for _ in group] for group in groups]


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
