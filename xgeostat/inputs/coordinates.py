"""Finding x, y and z among the variables of a Dataset."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing
from .crs import declared_crs, is_geographic
from .null_codes import LARGEST_VALUE

# The usual names for each role, the surest first, as ``simplified`` spells them.
NAMES = {
    "x": ("x", "easting", "east", "cdpx", "utmx", "xutm", "xcoord", "xcoordinate", "xm", "xft", "xutme", "xlocation"),
    "y": ("y", "northing", "north", "cdpy", "utmy", "yutm", "ycoord", "ycoordinate", "ym", "yft", "yutmn", "ylocation"),
    "z": ("z", "tvdss", "tvd", "depth", "twt", "zcoord", "zcoordinate", "zm", "zft", "ztvdss", "zlocation"),
    "well": ("well", "wellname", "wellid", "uwi", "wellbore", "borehole", "holeid"),
}
GEOGRAPHIC = ("lon", "long", "longitude", "lat", "latitude")
PROJECT = (
    "Distances in degrees differ by direction and latitude. Project the wells and the grid to metres first, "
    "for example to UTM with pyproj or rioxarray."
)


def simplified(name: object) -> str:
    """In lower case, without blanks or punctuation."""
    return re.sub(r"[\W_]", "", str(name).lower())


def find_name(role: str, names: list[str]) -> str | None:
    """The first of the usual names for a role, without regard to case or punctuation."""
    if role in names:
        return role
    return next((name for usual in NAMES[role] for name in names if simplified(name) == usual), None)


def find_axis(dataset: xr.Dataset, axis: str, names: list[str]) -> str | None:
    """A coordinate by its own name, then by CF attributes, then by the usual names."""
    if axis in names:
        return axis
    for name in names:
        attrs = dataset.variables[name].attrs
        declared = str(attrs.get("axis")).lower() == axis or (axis == "z" and "positive" in attrs)
        if declared or str(attrs.get("standard_name")) == f"projection_{axis}_coordinate":
            return name
    return find_name(axis, names)


def find_horizontal(dataset: xr.Dataset, what: str) -> tuple[str, str]:
    """The names of x and y, refusing degrees."""
    names = [str(name) for name in (*dataset.coords, *dataset.data_vars)]
    x = find_axis(dataset, "x", names)
    y = find_axis(dataset, "y", names)
    if x is None or y is None:
        if geographic := [name for name in names if simplified(name) in GEOGRAPHIC]:
            raise DataError(f"The {what} are located by {listing(geographic)}. {PROJECT}")
        raise DataError(
            f"The {what} have no {'x' if x is None else 'y'} coordinate among {listing(names, 20) or 'no variables'}. "
            "Name the map coordinates x and y."
        )
    for name in (x, y):
        attrs = dataset.variables[name].attrs
        described = [simplified(name), str(attrs.get("standard_name"))]
        if str(attrs.get("units")).lower().startswith("deg") or set(described) & set(GEOGRAPHIC):
            raise DataError(f"Coordinate {name!r} of the {what} is in degrees. {PROJECT}")
    if (crs := declared_crs(dataset)) and is_geographic(crs):
        raise DataError(f"The CRS of the {what} is in degrees of longitude and latitude. {PROJECT}")
    return x, y


def find_vertical(dataset: xr.Dataset, horizontal: Sequence[str]) -> str | None:
    """The name of the targets' z. On a grid, a data variable such as a depth map is an attribute and no coordinate."""
    candidates = [str(name) for name in dataset.coords]
    map_dims = {dim for name in horizontal for dim in dataset.variables[name].dims}
    if len(map_dims) == 1:  # a list of points, whose z may be a column
        candidates += [name for name in map(str, dataset.data_vars) if len(name) == 1]
    return find_axis(dataset, "z", [name for name in candidates if name not in horizontal])


def numbers(values: np.ndarray, name: str, what: str) -> np.ndarray:
    """Values as floats, naming the first that is not a number."""
    if values.dtype.kind in "biuf":
        return values.astype(float, copy=False)
    flat = pd.Series(values.ravel(), dtype=object)
    converted = pd.to_numeric(flat, errors="coerce")
    wrong = flat[converted.isna() & flat.notna()]
    if len(wrong) or values.dtype.kind in "mMc":
        example = f", such as {wrong.iloc[0]!r} in row {wrong.index[0]}" if len(wrong) else ""
        raise DataError(f"{name!r} of the {what} holds values that are not numbers{example}. Use NaN for missing ones.")
    return converted.to_numpy(float).reshape(values.shape)


def check_not_infinite(values: np.ndarray, name: str) -> np.ndarray:
    if (np.abs(values) > LARGEST_VALUE).any():
        raise DataError(
            f"{name!r} holds infinite values, or a null code such as 1e30. Make them gaps, with "
            f"ds.where(abs(ds[{name!r}]) < 1e29)."
        )
    return values
