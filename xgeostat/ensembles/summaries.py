"""Statistics across realizations. A node that is NaN in any realization is NaN in each statistic."""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..execution.batches import map_columns
from ..execution.lazy_values import is_lazy
from ..execution.locks import ARITHMETIC
from ..execution.running import computed
from ..inputs.levels import levels
from ..inputs.names import Names
from ..results.categories import Categories, with_flags
from ..results.variables import REALIZATION, storable, units
from .derived_results import derived, kept_coordinates
from .ensemble_variables import classes_of, ensemble_names


class _Statistic(NamedTuple):
    leading_dims: tuple[str, ...]  # before those of the nodes
    values: Any
    attrs: dict[str, Any]


def _quantiles(probabilities: np.ndarray, values: np.ndarray) -> np.ndarray:
    """From (realization, ...) to (quantile, ...), by linear interpolation between the sorted values."""
    # Sorting along the contiguous axis is several times quicker than NumPy's selection along the first.
    ordered = np.sort(np.ascontiguousarray(np.moveaxis(values, 0, -1), float))
    places = probabilities * (len(values) - 1)
    low = ordered[..., np.floor(places).astype(int)]
    high = ordered[..., np.ceil(places).astype(int)]
    has_gap = np.isnan(ordered[..., -1:])  # NaN sorts last
    return np.moveaxis(np.where(has_gap, np.nan, low + (high - low) * (places % 1)), -1, 0)


def _shares(events: Iterable[Any], mean: Any) -> Any:
    """For each event (realization, ...), the share of realizations in which it happens. NaN where the mean is."""
    return np.stack([happens.mean(axis=0) + 0 * mean for happens in events])


def _statistics(
    values: Any, unit: dict[str, Any], quantiles: np.ndarray, thresholds: np.ndarray
) -> dict[str, _Statistic]:
    """Of a quantity (realization, ...), by the suffix of their names."""
    mean = values.mean(axis=0, dtype=float)
    deviation = values.std(axis=0, ddof=1, dtype=float) if len(values) > 1 else mean * np.nan
    statistics = {"mean": _Statistic((), mean, unit), "std": _Statistic((), deviation, unit)}
    if len(quantiles):
        function = functools.partial(_quantiles, quantiles)
        by_quantile = map_columns(function, values, len(quantiles)) if values.ndim > 1 else function(np.asarray(values))
        statistics["quantile"] = _Statistic(("quantile",), by_quantile, unit)
    if len(thresholds):
        exceedance = _shares((values > threshold for threshold in thresholds), mean)
        statistics["exceedance"] = _Statistic(("threshold",), exceedance, {"units": "1"})
    return statistics


def _summary(
    array: xr.DataArray, classes: Categories | None, quantiles: np.ndarray, thresholds: np.ndarray
) -> dict[str, xr.Variable]:
    """The result's variables for one of the ensemble's."""
    name = str(array.name)
    variable = with_flags(array).variable.transpose(REALIZATION, ...)
    dims = variable.dims[1:]
    mapping = variable.attrs.get("grid_mapping", variable.encoding.get("grid_mapping"))
    # A file opened without chunks is read piece by piece all the same.
    values = variable.data if is_lazy(variable) or not dims else variable.chunk("auto").data
    with ARITHMETIC:
        if classes is not None:
            shares = _shares((values == code for code in classes.codes), values.mean(axis=0, dtype=float))
            return classes.described(name, dims, shares, mapping)
        statistics = _statistics(values, units(variable.attrs), quantiles, thresholds)
    fields = {}
    for suffix, statistic in statistics.items():
        attrs = storable({"long_name": f"{suffix} of {name}", "grid_mapping": mapping, **statistic.attrs})
        fields[f"{name}_{suffix}"] = xr.Variable((*statistic.leading_dims, *dims), statistic.values, attrs)
    return fields


def summarize(dataset: xr.Dataset, variables: Names | None, quantiles: Any, thresholds: Any) -> xr.Dataset:
    quantiles = levels(quantiles, "quantiles", probabilities=True)
    thresholds = levels(thresholds, "thresholds")
    fields: dict[str, xr.Variable] = {}
    class_coordinates: dict[str, xr.Variable] = {}
    for name in ensemble_names(dataset, variables):
        classes = classes_of(dataset[name])
        fields |= _summary(dataset[name], classes, quantiles, thresholds)
        if classes is not None:
            class_coordinates |= classes.coordinates(name)
    coordinates = kept_coordinates(dataset, {dim for field in fields.values() for dim in field.dims})
    if len(quantiles):
        coordinates["quantile"] = quantiles
    if len(thresholds):
        coordinates["threshold"] = thresholds
    coordinates |= class_coordinates
    result = derived(dataset, fields, coordinates, "summarize", realizations=dataset.sizes[REALIZATION])
    return result if is_lazy(dataset) else computed(result, "Summarizing")
