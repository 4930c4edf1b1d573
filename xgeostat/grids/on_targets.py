"""Results as plain Datasets on the targets' own coordinates."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..execution.lazy_values import is_lazy
from ..inputs.crs import CRS_ATTRIBUTES
from ..results.georeferencing import georeferenced, grid_mapping
from ..results.variables import clean, stacked_dims, storable, units
from .targets import Targets


def length_units(targets: Targets) -> dict[str, str]:
    """The attributes of a distance on the map: the unit of x, if it states one."""
    x_name, *_ = targets.names
    return units(targets.dataset[x_name].attrs)


def target_coordinates(targets: Targets) -> dict[str, xr.Variable]:
    """The coordinates along the targets' dimensions, the scalar ones, and the CRS."""
    dataset = georeferenced(targets.dataset)
    names = [*map(str, dataset.coords), *targets.names]
    if mapping := grid_mapping(dataset):
        names.append(mapping)
    stacked = stacked_dims(dataset)
    dims = set(targets.listed.dims)
    variables = {name: dataset.variables[name] for name in names if name not in stacked}
    return {name: clean(variable) for name, variable in variables.items() if set(variable.dims) <= dims}


def _chunked_alike(coordinate: xr.Variable, chunks: Mapping[Any, tuple[int, ...]]) -> xr.Variable:
    """A lazy coordinate takes the result's chunks, so that the Dataset has one chunking along each dimension."""
    if not is_lazy(coordinate):
        return coordinate
    return coordinate.chunk({dim: chunks[dim] for dim in coordinate.dims})


def on_targets(
    targets: Targets,
    variables: Mapping[str, tuple[Any, dict[str, Any]]],
    coordinates: Mapping[str, xr.Variable],
    attrs: Mapping[str, str],
    leading: tuple[str, ...] = (),
) -> xr.Dataset:
    """A result from each variable's data and attributes, on the targets' dimensions after any ``leading`` ones."""
    dataset = targets.dataset
    dims = (*leading, *targets.listed.dims)
    fields = {name: xr.Variable(dims, data, described) for name, (data, described) in variables.items()}
    chunks = next(iter(fields.values())).chunksizes
    kept = {name: _chunked_alike(variable, chunks) for name, variable in coordinates.items() if name not in fields}
    crs = storable({key: dataset.attrs[key] for key in CRS_ATTRIBUTES if key in dataset.attrs})
    return georeferenced(xr.Dataset(fields, kept, {**crs, **attrs}))
