"""Statistics across realizations, and the record that results made from them keep."""

import functools
import json
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, suggestion
from ..execution.batches import map_columns
from ..execution.locks import ARITHMETIC
from ..execution.running import computed
from ..execution.tiles import is_lazy, settle
from ..inputs.codes import holds_codes
from ..inputs.levels import levels
from ..inputs.names import Names, as_names
from ..results.categories import Categories, with_flags
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..results.variables import REALIZATION, clean, storable, units


def ensemble_names(dataset: xr.Dataset, variables: Names | None) -> tuple[str, ...]:
    available = [str(name) for name, values in dataset.data_vars.items() if REALIZATION in values.dims]
    names = as_names(variables, "variables") or tuple(available)
    if not available:
        raise DataError(f"No variable has a {REALIZATION!r} dimension. Call this on the result of simulate.")
    for name in names:
        if name not in available:
            raise DataError(f"{name!r} is not a variable with realizations. {suggestion(name, available)}")
    return names


def derived(
    source: xr.Dataset, fields: dict[str, Any], coordinates: dict[str, Any], operation: str, **settings: Any
) -> xr.Dataset:
    """A result that keeps its source's record, with one more step in it."""
    record = json.loads(source.attrs.get("xgeostat") or provenance(operation)["xgeostat"])
    step = json.loads(provenance(operation, **settings)["xgeostat"])
    record["steps"] = [*record.get("steps", []), {key: step[key] for key in ("operation", *settings)}]
    return georeferenced(xr.Dataset(fields, coordinates, storable(source.attrs) | {"xgeostat": json.dumps(record)}))


def kept_coordinates(dataset: xr.Dataset, dims: set[Any]) -> dict[str, Any]:
    return {str(name): clean(values.variable) for name, values in dataset.coords.items() if set(values.dims) <= dims}


def classes_of(values: xr.DataArray) -> Categories | None:
    """The classes of a variable of codes or names; None for a quantity. Lazy codes with no flags are read for this."""
    if "flag_values" in values.attrs:
        return Categories.of_flags(values.attrs)
    if not holds_codes(values.name, values):
        return None
    (distinct,) = settle(np.unique(values.data) if values.dtype.kind in "biuf" else values.values)
    if distinct.dtype.kind == "f" and (distinct % 1 > 0).any():
        return None
    return Categories.of_values(xr.DataArray(distinct, name=values.name))[0]


def _quantiles(probabilities: np.ndarray, values: np.ndarray) -> np.ndarray:
    # Sorting along the contiguous axis is several times quicker than NumPy's selection along the first.
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(values, 0, -1), float))
    places = probabilities * (len(values) - 1)
    low, high = ordered[..., np.floor(places).astype(int)], ordered[..., np.ceil(places).astype(int)]
    return np.moveaxis(np.where(np.isnan(ordered[..., -1:]), np.nan, low + (high - low) * (places % 1)), -1, 0)


def summarize(dataset: xr.Dataset, variables: Names | None, quantiles: Any, thresholds: Any) -> xr.Dataset:
    quantiles, thresholds = levels(quantiles, "quantiles", probabilities=True), levels(thresholds, "thresholds")
    fields: dict[str, xr.Variable] = {}
    flagged: dict[str, xr.Variable] = {}
    for name in ensemble_names(dataset, variables):
        classes = classes_of(dataset[name])
        variable = with_flags(dataset[name]).variable.transpose(REALIZATION, ...)
        mapping = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
        # A file opened without chunks is read piece by piece all the same.
        values = variable.data if is_lazy(variable) or variable.ndim == 1 else variable.chunk("auto").data
        with ARITHMETIC:
            dims, unit, mean = variable.dims[1:], units(variable.attrs), values.mean(axis=0, dtype=float)
            spread = values.std(axis=0, ddof=1, dtype=float) if len(values) > 1 else mean * np.nan
            parts = {"mean": (dims, mean, unit), "std": (dims, spread, unit)}
            if classes is not None:
                shares = np.stack([(values == code).mean(axis=0) + 0 * mean for code in classes.codes])
                fields |= classes.described(name, dims, shares, mapping)
                flagged |= classes.coordinates(name)
                continue
            if len(quantiles):
                function = functools.partial(_quantiles, quantiles)
                found = map_columns(function, values, len(quantiles)) if dims else function(np.asarray(values))
                parts["quantile"] = (("quantile", *dims), found, unit)
            if len(thresholds):
                shares = np.stack([(values > threshold).mean(axis=0) + 0 * mean for threshold in thresholds])
                parts["exceedance"] = (("threshold", *dims), shares, {"units": "1"})
        for statistic, (along, data, described) in parts.items():
            attrs = storable({"long_name": f"{statistic} of {name}", "grid_mapping": mapping, **described})
            fields[f"{name}_{statistic}"] = xr.Variable(along, data, attrs)
    coordinates = kept_coordinates(dataset, {dim for field in fields.values() for dim in field.dims})
    coordinates |= {
        name: values for name, values in (("quantile", quantiles), ("threshold", thresholds)) if len(values)
    }
    result = derived(dataset, fields, coordinates | flagged, "summarize", realizations=dataset.sizes[REALIZATION])
    return result if is_lazy(dataset) else computed(result, "Summarizing")
