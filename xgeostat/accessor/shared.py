"""What the accessor's methods have in common."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, TypeAlias, TypeVar, cast

import pandas as pd
import xarray as xr

from ..errors import check_unitless
from ..grids.polygons import POLYGON, is_polygons, polygon_mask, polygon_zones
from ..inputs.plain import as_dataset, plain, plain_dataset, plain_name, without_pint
from ..wells.table import WellTable

Wells: TypeAlias = xr.Dataset | pd.DataFrame
Method = TypeVar("Method", bound=Callable[..., Any])

# Arguments that name one variable.
_NAMES = ("primary", "zones", "variable")


def _without_polygons(arguments: dict[str, Any]) -> None:
    """A mask of polygons becomes an array. Zones of polygons become a coordinate of the grid, and of the wells."""
    methods = arguments["self"]
    if is_polygons(arguments.get("mask")):
        arguments["mask"] = polygon_mask(methods._dataset, arguments["mask"])
    if is_polygons(polygons := arguments.get("zones")):
        dataset = methods._dataset
        arguments["self"] = type(methods)(dataset.assign_coords({POLYGON: polygon_zones(dataset, polygons)}))
        arguments["zones"] = POLYGON
        if arguments.get("wells") is not None:
            wells = WellTable(arguments["wells"]).dataset
            arguments["wells"] = wells.assign({POLYGON: polygon_zones(wells, polygons, "wells")})


def _with_plain_arguments(method: Method) -> Method:
    """The one door through which arguments come in."""
    parameters = inspect.signature(method)
    # A method with regions counts the part of a cell that lies within a polygon.
    keeps_polygons = "regions" in parameters.parameters

    @functools.wraps(method)
    def call(*arguments: Any, **keywords: Any) -> Any:
        bound = parameters.bind(*arguments, **keywords)
        for name, value in bound.arguments.items():
            check_unitless(f"{name}=", value)
            bound.arguments[name] = plain_name(value) if name in _NAMES else plain(value)
        if not keeps_polygons:
            _without_polygons(bound.arguments)
        return method(*bound.args, **bound.kwargs)

    return cast(Method, call)


class Methods:
    """One group of the accessor's methods."""

    def __init__(self, data: xr.Dataset | xr.DataArray) -> None:
        self._data = data

    def __init_subclass__(cls) -> None:
        for name, method in list(vars(cls).items()):
            if inspect.isfunction(method) and not name.startswith("_"):
                setattr(cls, name, _with_plain_arguments(method))

    @property
    def _as_given(self) -> xr.Dataset:
        """For saving, which keeps the user's types and fill values."""
        return without_pint(as_dataset(self._data))

    @property
    def _dataset(self) -> xr.Dataset:
        # Made anew for each call: xarray keeps the accessor, and the user may change the data in between.
        return plain_dataset(self._as_given)
