"""What a lazy result is made from, kept with its graph so that a resumed save can tell it from another."""

import dataclasses
import itertools
import json
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import xarray as xr

from ..execution.lazy_values import is_lazy
from .digests import digests

_MARK = "_xgeostat_origin"
# Repeats a call that fitted its own model, with the model that an earlier release fitted.
# From a model, or one for each facies, to the same result with it.
Remake = Callable[[Any], xr.Dataset]


class Inputs(NamedTuple):
    """Arrays by the words that name them to the user. Unfinished stores hold those words: never change them."""

    arrays: dict[str, Any]
    complete: bool  # whether these and the result's record settle every value


@dataclass(frozen=True)
class _Origin:
    variable: str
    record: str
    inputs: Inputs
    remake: Remake | None = None
    chunks: Any = None  # of the variable, if it can be remade

    def __reduce__(self) -> tuple[Any, ...]:
        # Workers have no use for another copy of the inputs.
        return type(None), ()


def mark(result: xr.Dataset, inputs: Inputs | None) -> xr.Dataset:
    """Note the inputs on each lazy variable's last layer, which every array derived from it inherits."""
    for name, values in result.data_vars.items():
        if inputs is not None and is_lazy(values.variable):
            origin = _Origin(str(name), result.attrs["xgeostat"], inputs)
            setattr(values.data.dask.layers[values.data.name], _MARK, origin)
    return result


def with_remake(result: xr.Dataset, remake: Remake) -> xr.Dataset:
    """For a result that has just been marked."""
    for values in result.data_vars.values():
        layer = values.data.dask.layers[values.data.name] if is_lazy(values.variable) else None
        if origin := getattr(layer, _MARK, None):
            setattr(layer, _MARK, dataclasses.replace(origin, remake=remake, chunks=values.data.chunks))
    return result


class Remakeable(NamedTuple):
    """A variable of a result that fitted its own model, within the graph of some array."""

    layer: str
    chunks: Any
    described: dict[str, Any]  # as ``describe_origins`` gives it
    remake: Remake


def remakeable_origins(values: Any) -> list[Remakeable]:
    marked = {name: getattr(layer, _MARK, None) for name, layer in values.__dask_graph__().layers.items()}
    origins = {name: origin for name, origin in marked.items() if origin and origin.remake}
    input_digests = _input_digests(origins.values())
    return [
        Remakeable(layer=name, chunks=origin.chunks, described=_described(origin, input_digests), remake=origin.remake)
        for name, origin in origins.items()
    ]


def _origins(values: Any) -> list[_Origin]:
    layers = values.__dask_graph__().layers.values() if is_lazy(values) else ()
    return [origin for layer in layers if (origin := getattr(layer, _MARK, None))]


def has_origin(values: Any) -> bool:
    return bool(_origins(values))


def is_settled(values: Any) -> bool:
    """Whether its origins settle every value: nothing unrecorded has been done to it, or to a result behind it."""
    (name,) = values.__dask_layers__()
    origin = getattr(values.__dask_graph__().layers[name], _MARK, None)
    if origin is None or not origin.inputs.complete:
        return False
    return all(is_settled(source) for source in origin.inputs.arrays.values() if has_origin(source))


def _input_digests(origins: Iterable[_Origin]) -> dict[int, str]:
    """By the id of each input. One that is a lazy result is described by its own origin, and is not computed."""
    arrays = {}
    for origin in origins:
        for values in origin.inputs.arrays.values():
            if values is not None and not has_origin(values):
                arrays[id(values)] = values
    return dict(zip(arrays, digests(list(arrays.values())), strict=True))


def _described(origin: _Origin, input_digests: Mapping[int, str]) -> dict[str, Any]:
    inputs = {}
    for words, values in origin.inputs.arrays.items():
        inputs[words] = None if values is None else input_digests.get(id(values), "a result")
    return {"variable": origin.variable, "inputs": inputs, "settings": json.loads(origin.record)}


def describe_origins(variables: Mapping[str, Any]) -> dict[str, list[dict[str, Any]]]:
    """For each variable, the record and the digests of the inputs of every result that went into it."""
    origins_by_name = {name: _origins(values) for name, values in variables.items()}
    input_digests = _input_digests(itertools.chain(*origins_by_name.values()))
    described = {}
    for name, origins in origins_by_name.items():
        descriptions = [_described(origin, input_digests) for origin in origins]
        # In an order that does not depend on that of the graph's layers.
        described[name] = sorted(descriptions, key=lambda description: json.dumps(description, sort_keys=True))
    return described
