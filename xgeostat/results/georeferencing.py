"""The attributes by which other programs find where a result lies: CF conventions, sections 4, 5.6 and appendix F.

GDAL and rioxarray know x and y by their ``standard_name`` and ``axis``, and the coordinate system by the scalar
variable that ``grid_mapping`` names. CF has no way to say that a rotated grid is evenly spaced, so such a grid also
gets GDAL's own ``GeoTransform``.
"""

import contextlib
import functools
import re
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError
from ..execution.lazy_values import is_lazy
from ..inputs.coordinates import find_horizontal
from ..inputs.crs import crs_unit, declared_crs, parsed_crs
from ..inputs.units import Unit

# The first version that allows 64-bit integers, which xarray writes.
_CONVENTIONS = "CF-1.9"
_MAPPING_MARKS = {"crs_wkt", "grid_mapping_name", "spatial_ref"}
_TRANSFORM = "GeoTransform"
# In cells. SEG-Y headers round coordinates to whole metres, which is up to 0.06 of a 12.5 m bin.
_MOST_MISPLACED = 0.1


class Horizontal(NamedTuple):
    """The names of the map coordinates."""

    x: str
    y: str


class _AffineTerms(NamedTuple):
    """x or y = corner + column_step * column + row_step * row, counting from the outer corner of the first cell."""

    corner: float
    column_step: float
    row_step: float


def grid_mapping(dataset: xr.Dataset) -> str | None:
    """The name of the variable that holds the CRS."""
    owners: list[Any] = [dataset, *dataset.variables.values()]
    named = [owner.attrs.get("grid_mapping", owner.encoding.get("grid_mapping")) for owner in owners]
    scalars = {name: variable for name, variable in dataset.variables.items() if variable.ndim == 0}
    marked = [name for name, variable in scalars.items() if _MAPPING_MARKS & set(variable.attrs)]
    return next((name for name in (*named, *marked) if isinstance(name, str) and name in dataset.variables), None)


def horizontal_names(dataset: xr.Dataset) -> Horizontal | None:
    """Coordinates are searched first, so that a map that is called "east" or "x" is not taken for one."""
    for candidates in (dataset.coords.to_dataset(), dataset):
        with contextlib.suppress(DataError):
            return Horizontal(*find_horizontal(candidates, "data"))
    return None


def has_crs(dataset: xr.Dataset) -> bool:
    return bool(grid_mapping(dataset) or declared_crs(dataset))


@functools.lru_cache(maxsize=16)  # looking a system up takes longer than kriging a small map
def _mapping_attributes(text: str) -> dict[str, Any]:
    """For the grid mapping variable: the WKT and, if pyproj is there to find them, CF's projection parameters."""
    crs = parsed_crs(text)
    if crs is None:
        return {"crs_wkt": text}
    attrs = {"crs_wkt": text if re.match(r"\w+\[", text) else crs.to_wkt()}
    # CF's oblique Mercator lacks one of the angles, so its parameters would describe another system.
    if "Oblique Mercator" not in crs.to_wkt():
        attrs = crs.to_cf() | attrs
    # Files give sequences back as lists or arrays.
    return {
        key: list(value) if isinstance(value, tuple) else value for key, value in attrs.items() if value is not None
    }


def _from_middle(count: int) -> np.ndarray:
    return np.arange(count) - (count - 1) / 2


def _step(centred: np.ndarray) -> float:
    """From one node to the next by least squares, which averages out any rounding of the coordinates."""
    places = _from_middle(len(centred))
    return float(centred @ places / (places @ places)) if len(places) > 1 else 0.0


def _affine(x: xr.Variable, y: xr.Variable, sizes: dict[Any, int]) -> list[float] | None:
    """GDAL's six numbers for nodes on (row, column), if they are evenly spaced: the terms of x, then those of y."""
    if min(sizes.values()) < 2 or is_lazy(x) or is_lazy(y):
        return None
    row_count, column_count = sizes.values()
    terms = []
    misplaced = 0.0
    for coordinate in (x, y):
        values = coordinate.set_dims(list(sizes)).values  # of length 1 along a dimension that it lacks
        centre = values.mean(dtype=float)
        row_step = _step(values.mean(axis=1, dtype=float) - centre)
        column_step = _step(values.mean(axis=0, dtype=float) - centre)
        corner = centre - column_step * column_count / 2 - row_step * row_count / 2
        terms.append(_AffineTerms(corner, column_step, row_step))
        # Row by row, which spares a copy of the whole grid.
        along_row = centre + column_step * _from_middle(values.shape[1])
        for row, line in zip(_from_middle(len(values)), values, strict=True):
            misplaced = max(misplaced, np.abs(line - along_row - row_step * row).max())
    x_terms, y_terms = terms
    column_length = np.hypot(x_terms.column_step, y_terms.column_step)
    row_length = np.hypot(x_terms.row_step, y_terms.row_step)
    if not misplaced < _MOST_MISPLACED * min(column_length, row_length):
        return None
    # To a billionth of a unit, which hides the rounding errors of the sums.
    return [round(float(number), 9) + 0.0 for number in (*x_terms, *y_terms)]


def _transform(dataset: xr.Dataset, names: Horizontal, stated: Any) -> str | None:
    """The GeoTransform that suits the present nodes. One that is ``stated`` may date from before a selection."""
    x = dataset.variables[names.x]
    y = dataset.variables[names.y]
    map_dims = {*x.dims, *y.dims}
    if len(map_dims) != 2:
        return None
    if x.dims == (names.x,) and y.dims == (names.y,):
        # Readers work it out from such coordinates, so it is only kept up to date.
        if stated is None:
            return None
        rows = names.y
        columns = names.x
    else:
        # GDAL takes a variable's last two dimensions for the rows and columns.
        orders = {values.dims[-2:] for values in dataset.data_vars.values() if map_dims <= set(values.dims)}
        if len(orders) != 1 or set(order := orders.pop()) != map_dims:
            return None
        rows, columns = map(str, order)
    numbers = _affine(x, y, {rows: dataset.sizes[rows], columns: dataset.sizes[columns]})
    return None if numbers is None else " ".join(map(repr, numbers))


def _with_mapping(dataset: xr.Dataset, crs: str | None) -> tuple[xr.Dataset, str | None]:
    """The Dataset with a grid mapping variable, if it has a CRS, and that variable's name."""
    name = grid_mapping(dataset)
    if crs is None:
        return dataset, name
    if name is None:
        name = "spatial_ref"
        while name in dataset.variables or name in dataset.dims:
            name += "_"
        dataset = dataset.assign_coords({name: 0})
    mapping = dataset.variables[name]
    described = _mapping_attributes(crs)
    if "grid_mapping_name" not in mapping.attrs:
        # The text may have been a code under the name of WKT.
        mapping.attrs = described | mapping.attrs | {"crs_wkt": described["crs_wkt"]}
    return dataset, name


def _mark_axes(dataset: xr.Dataset, names: Horizontal, unit: Unit | None) -> None:
    for axis, name in zip("xy", names, strict=True):
        coordinate = dataset.variables[name]
        coordinate.attrs["standard_name"] = f"projection_{axis}_coordinate"
        # Without this, xarray would label its pictures with the standard name.
        coordinate.attrs.setdefault("long_name", name)
        if coordinate.dims == (name,):
            coordinate.attrs["axis"] = axis.upper()
        if unit is not None:
            coordinate.attrs.setdefault("units", unit.symbol)


def _link_mapping(dataset: xr.Dataset, names: Horizontal, mapping: str) -> None:
    """Name the grid mapping in every variable on the map, and bring its GeoTransform up to date."""
    map_dims = {dim for name in names for dim in dataset.variables[name].dims}
    for label in dataset.data_vars:
        variable = dataset.variables[label]
        located = variable.ndim > 0 and map_dims <= set(variable.dims) and label not in names
        # xarray keeps the link among the attributes or in the encoding, and refuses to write it from both.
        if located and "grid_mapping" not in variable.encoding:
            variable.attrs["grid_mapping"] = mapping
    attrs = dataset.variables[mapping].attrs
    if transform := _transform(dataset, names, attrs.pop(_TRANSFORM, None)):
        attrs[_TRANSFORM] = transform


def georeferenced(dataset: xr.Dataset) -> xr.Dataset:
    """With CF's attributes on x and y, and the CRS linked to every variable on them. No value changes."""
    names = horizontal_names(dataset)
    if names is None or any(dataset.variables[name].dtype.kind not in "iuf" for name in names):
        return dataset
    crs = declared_crs(dataset)
    unit = crs_unit(crs) if crs else None
    dataset, mapping = _with_mapping(dataset.copy(), crs)
    dataset.attrs.setdefault("Conventions", _CONVENTIONS)
    _mark_axes(dataset, names, unit)
    if mapping is not None:
        _link_mapping(dataset, names, mapping)
    return dataset
