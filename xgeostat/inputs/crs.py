"""Declared coordinate reference systems. They are compared and carried along, and never converted."""

import importlib.util
import re
from typing import Any

import xarray as xr

from ..errors import DataError, OptionError, warn
from .coordinates import find_axis

_SPELLINGS = {"m": r"m|met(er|re)s?", "km": r"km|kilomet(er|re)s?", "ft": r"f|ft|feet|foot"}


def declared_crs(data: xr.Dataset | xr.DataArray) -> str | None:
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    for attrs in (*(variable.attrs for variable in variables.values() if variable.ndim == 0), data.attrs):
        for key in ("crs_wkt", "spatial_ref", "crs", "epsg"):
            if text := str(attrs.get(key) or "").strip():
                return f"EPSG:{text}" if text.isdigit() else text
    return None


def _parsed(text: str) -> Any:
    if importlib.util.find_spec("pyproj") is None:
        return None
    import pyproj

    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        return None


def _short(text: str) -> str:
    """The EPSG code that a text ends with, or else its start."""
    code = re.search(r"EPSG\W+(\d+)\W*$", text, re.IGNORECASE)
    return f"EPSG:{code[1]}" if code else " ".join(text.split())


def _unit(data: xr.Dataset, axis: str) -> str | None:
    """The axis's unit, if it is one whose spellings are known."""
    name = find_axis(data, axis, [str(name) for name in data.variables])
    text = "" if name is None else str(data[name].attrs.get("units", "")).strip().lower()
    return next((unit for unit, pattern in _SPELLINGS.items() if re.fullmatch(pattern, text)), None)


def check_same_frame(grid: xr.Dataset, wells: xr.Dataset) -> None:
    """Refuse wells that declare another coordinate system or unit than the grid."""
    check_same_crs(grid, wells)
    for axis in "xy":
        ours, theirs = _unit(grid, axis), _unit(wells, axis)
        if ours and theirs and ours != theirs:
            raise DataError(
                f"The grid's {axis} is in {ours} and the wells' in {theirs}, and nothing is converted. Convert one, "
                "and correct its attrs['units']."
            )


def check_same_crs(first: xr.Dataset | xr.DataArray, second: xr.Dataset | xr.DataArray, what: str = "wells") -> None:
    grid, other = declared_crs(first), declared_crs(second)
    if grid is None or other is None or _short(grid).lower() == _short(other).lower():
        return
    if (parsed := _parsed(grid)) is None or not parsed.equals(_parsed(other) or "EPSG:4326", ignore_axis_order=True):
        raise DataError(
            f"The grid is in {_short(grid):.60} and the {what} in {_short(other):.60}. Reproject one, with pyproj or "
            "rioxarray; or if they are the same system, declare it alike with crs= when reading."
        )


def as_wkt(text: str) -> str:
    return text if "[" in text or (parsed := _parsed(text)) is None else parsed.to_wkt()


def with_crs(dataset: xr.Dataset, crs: Any) -> xr.Dataset:
    """As a scalar coordinate, which survives selection and which rioxarray reads."""
    if crs is None:
        return dataset
    if not isinstance(crs, str | int) and not hasattr(crs, "to_wkt"):
        raise OptionError(f'crs= takes a code such as "EPSG:23031", or WKT; got {crs!r}.')
    text = crs.to_wkt() if hasattr(crs, "to_wkt") else f"EPSG:{crs}" if str(crs).isdigit() else str(crs)
    if (old := declared_crs(dataset)) and _short(old) != _short(as_wkt(text)):
        warn(
            f"The file declares {_short(old):.60}, and crs= relabels it as {_short(text):.60}. Nothing was reprojected."
        )
    return dataset.assign_coords(spatial_ref=((), 0, {"crs_wkt": as_wkt(text)}))
