"""Which variables of a Dataset go into a file."""

import contextlib
import json
from typing import Any

import xarray as xr

from ...errors import DataError, OptionError, suggestion
from ...inputs.coordinates import find_name
from ...inputs.names import Names, as_names
from ...results.georeferencing import horizontal_names

_EVERYTHING = (".nc", ".zarr")
# By default these take an estimate without its variance.
_FOR_SIMULATOR = (".grdecl",)
_ONE_MAP = (".zmap", ".gri", ".irap", ".fgr")


def recorded(dataset: xr.Dataset, setting: str) -> Any:
    """A setting from a result's record; None for any other Dataset."""
    with contextlib.suppress(KeyError, TypeError, ValueError):
        return json.loads(dataset.attrs["xgeostat"])[setting]
    return None


def _locating(dataset: xr.Dataset) -> list[Any]:
    """The variables that say where the others are: scalars such as a CRS, and a table's x, y and well."""
    scalars = [name for name, values in dataset.data_vars.items() if not values.ndim]
    horizontal = horizontal_names(dataset) or ()
    columns = [str(name) for name, values in dataset.variables.items() if values.ndim == 1]
    return [name for name in (*scalars, *horizontal, find_name("well", columns)) if name in dataset.data_vars]


def chosen_variables(dataset: xr.Dataset, suffix: str, variables: Names | None) -> xr.Dataset:
    names: list[Any] = list(as_names(variables, "variables"))
    for name in names:
        if name not in dataset.data_vars:
            raise DataError(f"There is no variable {name!r} to save. {suggestion(name, dataset.data_vars)}")
    if suffix in _EVERYTHING and not names:
        return dataset
    dataset = dataset.set_coords([name for name in _locating(dataset) if name not in names])
    if suffix in _FOR_SIMULATOR and not names:
        errors = [f"{name}{ending}" for name in dataset.data_vars for ending in ("_variance", "_std")]
        names = [name for name in dataset.data_vars if name not in errors]
    names = names or list(dataset.data_vars)
    if suffix in _ONE_MAP and len(names) != 1:
        primary = recorded(dataset, "primary")
        if variables is not None or primary not in names:
            raise OptionError(f"{suffix} holds one map. Choose one of {names} with variables=.")
        names = [primary]
    return dataset[names] if names else dataset
