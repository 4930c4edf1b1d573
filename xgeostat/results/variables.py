"""Results as plain Datasets that pass through NetCDF and Zarr unchanged."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..execution.lazy_values import is_lazy

REALIZATION = "realization"  # the leading dimension of an ensemble


def text(values: Any) -> np.ndarray:
    """Strings of any length: Zarr 3 has no fixed-width ones."""
    return np.array([str(value) for value in values], dtype=object)


def storable(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Attributes that both formats take; others become their text."""
    kept = {str(key): value for key, value in attrs.items() if value is not None}
    return {key: value if np.asarray(value).dtype.kind in "iufU" else str(value) for key, value in kept.items()}


def clean(variable: xr.Variable) -> xr.Variable:
    """A copy without the encoding of the file that it came from."""
    data = variable.data if is_lazy(variable) else variable.values
    if data.dtype.kind == "U":
        data = data.astype(object)
    return xr.Variable(variable.dims, data, storable(variable.attrs))


def units(attrs: Mapping[Any, Any], power: int = 1) -> dict[str, str]:
    """The attributes of a power of a quantity, such as its variance: its unit, if it has one."""
    unit = str(attrs.get("units", "")).strip()
    if not unit:
        return {}
    if power == 1 or unit == "1":
        return {"units": unit}
    return {"units": f"{unit}^{power}" if unit.isalpha() else f"({unit})^{power}"}


def stacked_dims(dataset: xr.Dataset) -> list[Any]:
    """The dimensions whose index has several levels, which neither format can hold."""
    return [dim for dim, index in dataset.indexes.items() if index.nlevels > 1 and dim in dataset.dims]
