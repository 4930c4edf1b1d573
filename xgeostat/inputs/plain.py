"""Objects as other libraries hand them over, made plain: numbers with NaN in gaps, and names that are text."""

from collections.abc import Callable, Hashable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, warn
from .coordinates import find_name, numbers
from .crs import CRS_ATTRIBUTES, is_geographic

# CF's two names for a null, then those of GDAL and of xarray's former raster reader.
_NULLS = ("_FillValue", "missing_value", "nodata", "nodatavals")
_PACKING = {"scale_factor": 1, "add_offset": 0}  # with the values that change nothing
# As a share of a coordinate: a column that is this near to the geometry is a copy of it.
_SAME_COORDINATE = 1e-9
# A column may also be the geometry rounded to this many decimals or fewer: from metres to millimetres.
_MOST_ROUNDED_DECIMALS = 3


def plain_name(name: Any) -> Any:
    """A whole number that names a variable, as that variable's name in a plain Dataset."""
    return str(name) if isinstance(name, Integral) and not isinstance(name, bool) else name


def plain(value: Any) -> Any:
    """Any argument, with the Datasets and DataArrays in it made plain."""
    if isinstance(value, xr.Dataset):
        return plain_dataset(value)
    if isinstance(value, xr.DataArray):
        name = "the array given"
        array = plain_dataset(value.to_dataset(name=name))[name]
        return array.rename(None if value.name is None else str(value.name))
    if type(value) in (list, tuple) and any(isinstance(item, xr.DataArray) for item in value):
        return type(value)(map(plain, value))
    if isinstance(value, Mapping) and any(isinstance(item, xr.DataArray) for item in value.values()):
        return {key: plain(item) for key, item in value.items()}
    return value


def as_dataset(data: xr.Dataset | xr.DataArray) -> xr.Dataset:
    """A DataArray becomes one variable: under its own name if it has a free one, and else as ``value``."""
    if isinstance(data, xr.Dataset):
        return data
    has_free_name = data.name is not None and data.name not in data.coords
    dataset = data.to_dataset(name=data.name if has_free_name else "value")
    return dataset.assign_attrs({key: data.attrs[key] for key in CRS_ATTRIBUTES if key in data.attrs})


def plain_dataset(dataset: xr.Dataset) -> xr.Dataset:
    """The same Dataset if it is plain already. No values are read."""
    dataset = _named_in_text(dataset)
    if dataset.sizes.get("band") == 1:
        dataset = dataset.isel(band=0, drop=True)
    return _with_each(without_pint(dataset), _decoded)


def without_pint(dataset: xr.Dataset) -> xr.Dataset:
    return _with_each(dataset, _magnitudes)


def _with_each(dataset: xr.Dataset, change: Callable[[Hashable, xr.Variable], xr.Variable]) -> xr.Dataset:
    """The same Dataset, if the function gives back each of its variables."""
    changed = {}
    for name, variable in dataset.variables.items():
        if (new := change(name, variable)) is not variable:
            changed[name] = new
    if not changed:
        return dataset
    variables = {name: changed.get(name, variable) for name, variable in dataset.variables.items()}
    result = xr.Dataset(
        {name: variables[name] for name in dataset.data_vars},
        {name: variables[name] for name in dataset.coords},
        dataset.attrs,
    )
    result.encoding = dataset.encoding
    return result


def _named_in_text(dataset: xr.Dataset) -> xr.Dataset:
    names = {*dataset.variables, *dataset.dims}
    if len(set(map(str, names))) < len(names):
        raise DataError(f"Two of the names {listing(map(repr, names))} read alike. Rename one.")
    renamed = {name: str(name) for name in names if not isinstance(name, str)}
    return dataset.rename(renamed) if renamed else dataset


def _magnitudes(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """The magnitudes, with the unit as the attribute that CF has for it."""
    data = variable._data
    if type(data).__module__.split(".")[0] != "pint":
        return variable
    return xr.Variable(variable.dims, data.magnitude, variable.attrs | {"units": f"{data.units:~}" or "1"})  # type: ignore[union-attr]


def _declared_nulls(variable: xr.Variable) -> np.ndarray:
    """In the variable's own type."""
    stated = [null for key in _NULLS for null in np.ravel(variable.attrs.get(key, []))]
    declared = pd.to_numeric(pd.Series(stated), errors="coerce").dropna().to_numpy()
    with np.errstate(invalid="ignore", over="ignore"):
        stored = declared.astype(variable.dtype)
    # A float null is often stated with more digits than the data have. An integer one must fit exactly.
    if variable.dtype.kind != "f":
        stored = stored[stored == declared]
    return np.unique(stored)


def _decoded(name: Hashable, variable: xr.Variable) -> xr.Variable:
    """Apply the nulls and the packing that a variable declares and still holds, as a raster from rioxarray does."""
    if variable.dtype.kind not in "iuf" or not variable.ndim or name in variable.dims:
        return variable
    attrs = variable.attrs
    nulls = _declared_nulls(variable)
    packing = {key: attrs[key] for key, neutral in _PACKING.items() if attrs.get(key, neutral) != neutral}
    if not len(nulls) and not packing:
        return variable
    kept = {key: value for key, value in attrs.items() if key not in (*_NULLS, *_PACKING)}
    steps = [{"_FillValue": null} for null in nulls]
    if packing:
        steps.append(packing)
    decoded = variable
    for step in steps:
        coded = xr.Variable(variable.dims, decoded._data, step)
        decoded = xr.decode_cf(xr.Dataset({"v": coded}), decode_times=False, decode_coords=False).variables["v"]
    encoding = {"grid_mapping": variable.encoding["grid_mapping"]} if "grid_mapping" in variable.encoding else {}
    encoding |= {"dtype": variable.dtype, **packing}
    data = decoded.data if variable._in_memory else decoded._data
    return xr.Variable(variable.dims, data, kept, encoding)


def plain_frame(frame: pd.DataFrame) -> pd.DataFrame:
    """A table with plain columns. A GeoDataFrame's points become x, y and z, and its CRS goes to ``attrs["crs"]``."""
    shapes = [name for name, dtype in frame.dtypes.items() if str(dtype) == "geometry"]
    if not shapes:
        return frame
    active = getattr(frame, "active_geometry_name", None)
    geometry = frame[active if active in shapes else shapes[0]].array
    table = pd.DataFrame(frame.drop(columns=shapes))
    table.attrs = dict(frame.attrs)
    names = [str(name) for name in table.columns]
    x = find_name("x", names)
    y = find_name("y", names)
    are_points = bool((pd.Series(geometry.geom_type).dropna() == "Point").all()) and not geometry.isna().all()
    crs = None if geometry.crs is None else geometry.crs.to_wkt()
    if x is None or y is None:
        if not are_points:
            raise DataError("The wells' geometry holds other shapes than points, and they have no x and y columns.")
        table = table.assign(x=geometry.x, y=geometry.y)
        if geometry.has_z.all() and find_name("z", names) is None:
            table["z"] = geometry.z
    elif are_points and _differ_from_geometry(table, x, y, geometry):
        if crs is not None and is_geographic(crs):
            warn(f"The wells' geometry is in degrees, so {x!r} and {y!r} are used, and their CRS is not checked.")
            return table
        warn(
            f"The wells' {x!r} and {y!r} differ from their geometry, as they do after to_crs. The geometry is "
            "used. Drop those columns, or the geometry."
        )
        table = table.assign(**{x: geometry.x, y: geometry.y})
    if crs is not None:
        table.attrs["crs"] = crs
    return table


def _differ_from_geometry(table: pd.DataFrame, x: str, y: str, geometry: Any) -> bool:
    """Whether the columns x and y put the wells elsewhere than their points do, by more than rounding."""
    columns = np.column_stack([numbers(table[name].to_numpy(), name, "wells") for name in (x, y)])
    points = np.column_stack([geometry.x, geometry.y])
    if not (np.abs(points - columns) > _SAME_COORDINATE * np.abs(points)).any():
        return False
    roundings = (points.round(decimals) for decimals in range(_MOST_ROUNDED_DECIMALS + 1))
    return not any(np.allclose(columns, rounded, rtol=1e-12, equal_nan=True) for rounded in roundings)
