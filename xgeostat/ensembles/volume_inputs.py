"""The inputs of a volume, each brought to one form: an array (realization, ...) whose axes may have length one."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing, suggestion
from ..execution.lazy_values import is_lazy
from ..grids.targets import Targets
from ..inputs.crs import check_same_crs
from ..inputs.units import conversion_factor, known_unit, same_unit
from ..results.variables import REALIZATION
from .ensemble import on_same_grid
from .volume_regions import Regions

DEPTHS = ("top", "base", "contact", "gas_contact")
FRACTIONS = ("net_to_gross", "porosity", "water_saturation")


def _as_array(dataset: xr.Dataset, name: str, given: Any) -> xr.DataArray:
    if isinstance(given, str):
        if given not in dataset.variables:
            raise DataError(f"{name}= names {given!r}, which the Dataset lacks. {suggestion(given, dataset.data_vars)}")
        return dataset[given]
    if isinstance(given, xr.Dataset):
        variables = [str(key) for key, values in given.data_vars.items() if values.ndim]
        if name not in variables and len(variables) != 1:
            raise DataError(f"{name}= has the variables {listing(variables)}. Give one of them.")
        given = given[name if name in variables else variables[0]]
    if isinstance(given, xr.DataArray):
        check_same_crs(dataset, given, f"{name}=")
        return on_same_grid(dataset, given, f"{name}=")
    try:
        values = np.asarray(given, float)
    except (TypeError, ValueError):
        values = np.array(np.nan)  # which is refused below
    if values.ndim > 1 or not np.isfinite(values).all():
        raise OptionError(
            f"{name}= takes a number, one for each realization, a DataArray or a name; not {given!r:.60}."
        )
    return xr.DataArray(values, dims=[REALIZATION] * values.ndim)


def _as_fraction(name: str, values: Any, attrs: Mapping[Any, Any]) -> Any:
    """The values of an input, over 100 if it is a fraction that is stated in percent."""
    return values / 100 if name in FRACTIONS and same_unit(attrs.get("units", ""), "%") else values


def _by_region(dataset: xr.Dataset, name: str, given: Mapping[Any, Any], regions: Regions | None) -> xr.DataArray:
    """Each region's entry may state a unit of its own, so units are settled before the entries are joined."""
    if regions is None:
        raise OptionError(f"A dict for {name}= is by region, so give regions= too.")
    arrays = [_as_array(dataset, name, one) for one in regions.classes.ordered(given, f"{name}=")]
    joined = xr.DataArray(np.nan)
    for place, values in enumerate(arrays):
        _check_numbers(name, values)
        joined = xr.where(regions.labels == place, _as_fraction(name, values.astype(float), values.attrs), joined)
    unit = None
    if name in DEPTHS:
        entries = zip(regions.classes.names, arrays, strict=True)
        unit = _shared_depth_unit({f"{name}= of region {region}": values.attrs for region, values in entries})
    joined.attrs = {"units": unit} if unit else {}
    return joined


def _check_numbers(name: str, values: xr.DataArray) -> None:
    if values.dtype.kind not in "biuf":
        raise DataError(f"{name}= holds {values.dtype} values, not numbers.")


def _realization_numbers(arrays: Mapping[str, xr.DataArray]) -> np.ndarray | None:
    varying = {name: values for name, values in arrays.items() if REALIZATION in values.dims}
    if not varying:
        return None
    labelled = [values for values in varying.values() if REALIZATION in values.coords]
    numbers = (labelled or list(varying.values()))[0][REALIZATION].values
    for name, values in varying.items():
        is_same = REALIZATION not in values.coords or set(values[REALIZATION].values) == set(numbers)
        if values.sizes[REALIZATION] != len(numbers) or not is_same:
            counts = listing(f"{key}= {one.sizes[REALIZATION]}" for key, one in varying.items())
            raise DataError(f"{name}= has other realizations than the rest ({counts}). Give all the same ones.")
    return numbers


def _map_unit(targets: Targets) -> str | None:
    unit = known_unit(targets.dataset[targets.names[0]].attrs.get("units"))
    return unit and unit.symbol


def _depth_unit(targets: Targets, arrays: Mapping[str, xr.DataArray]) -> str | None:
    described = {f"{name}=": arrays[name].attrs for name in DEPTHS if name in arrays}
    if targets.dimension == 3:
        described["the grid's z"] = targets.dataset[targets.names[2]].attrs
    return _shared_depth_unit(described)


def _shared_depth_unit(described: Mapping[str, Mapping[Any, Any]]) -> str | None:
    """The one that some depths state in their attributes, which those that state none are taken to share."""
    units = {}
    for what, attrs in described.items():
        unit = known_unit(attrs.get("units"))
        if (unit and unit.quantity == "time") or attrs.get("positive") == "up" or attrs.get("units") == "1":
            raise DataError(f"A volume needs true depths that count downwards, and {what} is not that. Convert it.")
        if unit:
            units[what] = unit.symbol
    if len(set(units.values())) > 1:
        stated = listing(f"{what} {unit}" for what, unit in units.items())
        raise DataError(f"The depths are in different units: {stated}. Convert them.")
    return next(iter(units.values()), None)


class VolumeInputs(NamedTuple):
    arrays: dict[str, Any]
    numbers: np.ndarray | None  # of the realizations, if any input has them
    unit: str | None  # of length
    depth_factor: float  # from the depths' unit to that

    @classmethod
    def of(
        cls, dataset: xr.Dataset, targets: Targets, given: Mapping[str, Any], regions: Regions | None
    ) -> "VolumeInputs":
        arrays = {}
        for name, value in given.items():
            if isinstance(value, pd.Series) and regions is not None:
                raise OptionError(
                    f"The Series in {name}= could go by region or by realization. Use to_dict() or to_numpy() to say."
                )
            if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
                arrays[name] = _by_region(dataset, name, value, regions)
            elif value is not None:
                arrays[name] = _as_array(dataset, name, value)
        numbers = _realization_numbers(arrays)
        on_map = _map_unit(targets)
        in_depth = _depth_unit(targets, arrays)
        factor = conversion_factor(in_depth, on_map) if in_depth and on_map else None
        stacks = {name: _stacked(targets, name, values, numbers) for name, values in arrays.items()}
        return cls(stacks, numbers, unit=on_map or in_depth, depth_factor=factor or 1.0)

    @property
    def varying(self) -> list[str]:
        return [name for name, values in self.arrays.items() if len(values) > 1]

    @property
    def is_lazy(self) -> bool:
        return any(map(is_lazy, self.arrays.values()))


def _stacked(targets: Targets, name: str, values: xr.DataArray, numbers: np.ndarray | None) -> Any:
    if numbers is not None and REALIZATION in values.indexes and not np.array_equal(values[REALIZATION], numbers):
        values = values.sel({REALIZATION: numbers})
    if extra := set(values.dims) - {REALIZATION, *targets.dims}:
        raise DataError(f"{name}= varies along {listing(extra)}, which the grid does not. Select one, or use regrid.")
    _check_numbers(name, values)
    variable = values.variable
    if not variable._in_memory and not is_lazy(variable):
        variable = variable.chunk({dim: 1 if dim == REALIZATION else -1 for dim in variable.dims})  # an open file
    data = variable.set_dims((REALIZATION, *targets.dims)).data
    return _as_fraction(name, data, values.attrs)
