"""Finding what to draw in a Dataset, or saying which Dataset or selection is needed."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, listing, suggestion
from ..execution.running import computed
from ..results.variables import units
from .labels import record


def result_of(method: str, dataset: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """These variables of a method's result, computed."""
    if missing := [name for name in names if name not in dataset.variables]:
        raise DataError(
            f"This Dataset has no {listing(map(repr, missing))}. Call this plot on the result of geostat.{method}."
        )
    return computed(dataset[list(names)])


def check_selected(values: xr.DataArray, allowed: Iterable[Any]) -> None:
    """Refuse dimensions that the picture has no axis for."""
    kept = set(allowed)
    if extra := [dim for dim in values.dims if dim not in kept]:
        example = ", ".join(f"{dim}=0" for dim in extra)
        other = " Or use plot.realizations, or summarize." if "realization" in extra else ""
        raise DataError(
            f"{values.name!r} also varies along {listing(map(repr, extra))}. Select one slice first, as in "
            f"ds.isel({example}).geostat.plot.{other}"
        )


def chosen_variable(dataset: xr.Dataset, name: str | None, coordinates: Collection[str] = ()) -> xr.DataArray:
    """A variable by name; by default the result's primary, or the only one."""
    available = [str(key) for key, values in dataset.data_vars.items() if values.ndim and key not in coordinates]
    if name is None:
        name = _default_name(dataset, available)
    if not isinstance(name, str):
        raise DataError(f"Give the name of one variable, not a {type(name).__name__}. Available: {listing(available)}.")
    if name in dataset.variables:
        return dataset[name]
    stem = name.removesuffix("_std")
    if name == stem or f"{stem}_variance" not in available:
        raise DataError(f"The Dataset has no variable {name!r}. {suggestion(name, available)}")
    variance = dataset[f"{stem}_variance"]
    unit = units(dataset[stem].attrs) if stem in dataset else {}
    deviation = np.sqrt(variance.variable).data
    return xr.DataArray(deviation, coords=variance.coords, dims=variance.dims, name=name, attrs=unit)


def _default_name(dataset: xr.Dataset, available: list[str]) -> str:
    primary = record(dataset).get("primary")
    for name in (primary, f"{primary}_mean", f"{primary}_mode"):
        if name in available:
            return name
    if len(available) != 1:
        raise DataError(f"Name the variable to draw. Available: {listing(map(repr, available), 20) or 'none'}.")
    return available[0]
