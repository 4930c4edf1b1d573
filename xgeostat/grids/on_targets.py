"""Results as plain Datasets on the targets' own coordinates."""

from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..execution.tiles import is_lazy
from ..inputs.crs import CRS_ATTRIBUTES
from ..results.georeferencing import georeferenced, grid_mapping
from ..results.variables import clean, storable, units
from .targets import Targets


def length_units(targets: Targets) -> dict[str, str]:
    return units(targets.dataset[targets.names[0]].attrs)


def target_coordinates(targets: Targets) -> dict[str, xr.Variable]:
    """The coordinates along the targets' dimensions, the scalar ones, and the CRS."""
    dataset = georeferenced(targets.dataset)
    listed = targets.listed
    names = [*map(str, dataset.coords), *targets.names, *filter(None, [grid_mapping(dataset)])]
    stacked = [dim for dim, index in dataset.indexes.items() if index.nlevels > 1 and dim in dataset.dims]
    variables = {name: dataset.variables[name] for name in names if name not in stacked}
    return {name: clean(variable) for name, variable in variables.items() if set(variable.dims) <= set(listed.dims)}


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
    coordinates = {
        name: variable.chunk({dim: chunks[dim] for dim in variable.dims}) if is_lazy(variable) else variable
        for name, variable in coordinates.items()
        if name not in fields
    }
    crs = storable({key: dataset.attrs[key] for key in CRS_ATTRIBUTES if key in dataset.attrs})
    return georeferenced(xr.Dataset(fields, coordinates, {**crs, **attrs}))
