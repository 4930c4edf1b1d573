"""``sample``: the grid's variables as more columns of the wells."""

from typing import Any

import xarray as xr

from ..conditioning.data import locate_targets
from ..errors import DataError
from ..grids.sampling import check_overlap, sample_variable
from ..grids.targets import Targets
from ..inputs.names import Names, as_names
from ..results.categories import with_flags
from ..results.provenance import provenance
from ..results.variables import clean, storable
from ..wells.table import WellTable


def sample(dataset: xr.Dataset, wells: Any, variables: Names | None, *, method: str) -> xr.Dataset:
    table = WellTable.beside(dataset, wells)
    names = as_names(variables, "variables") or Targets.of(dataset, wells_have_z=table.z is not None).layered
    if not names:
        raise DataError("The Dataset has no variable on its nodes to read at the wells.")
    dataset = dataset.assign({name: with_flags(dataset[name]) for name in names if name in dataset.data_vars})
    targets = locate_targets(dataset, table, names)
    positions = table.positions(targets.dimension)
    check_overlap(targets, positions)

    columns = {}
    further_dims = set()  # such as that of the realizations
    for name in names:
        if not targets.holds(name):
            targets.field(name)  # refuses it by name
        sampled = sample_variable(targets, name, positions, method)
        *leading, _ = sampled.dims
        further_dims.update(leading)
        attrs = storable(dataset[name].attrs)
        attrs.pop("grid_mapping", None)  # names a variable of the grid, which the wells lack
        columns[name] = ((*leading, table.dim), sampled.data, attrs)

    kept = table.dataset.rename({name: f"{name}_well" for name in names if name in table.dataset.variables})
    kept = kept.assign_coords({dim: dataset.variables[dim] for dim in further_dims if dim in dataset.variables})
    return xr.Dataset(
        data_vars={name: clean(kept.variables[name]) for name in kept.data_vars} | columns,
        coords={name: clean(kept.variables[name]) for name in kept.coords},
        attrs=storable(kept.attrs) | provenance("sample", method=method, variables=names),
    )
