"""Declared coordinate reference systems. They are compared and carried along, and never converted."""

import functools
import importlib.util
import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, warn
from .units import Unit, length_unit

# The attributes in which other programs state a CRS, in the order in which they are believed.
CRS_ATTRIBUTES = ("crs_wkt", "spatial_ref", "crs", "epsg", "epsg_code", "esri_pe_string", "proj4", "proj4_params")
# Without pyproj: the words for degrees in WKT and PROJ text, and EPSG's block of geographic systems.
_GEOGRAPHIC = r"^GEOG(CS|CRS)|^COMP\w+\[[^\[]*GEOG|\+PROJ=(LONGLAT|LATLON)|CRS:?84|^EPSG:4[0-3]\d\d$|LATITUDE_LONGITUDE"
# Two systems are one if they put a place within this many of their units of each other.
_SAME_PLACE = 1e-3
# The places that are tried, in degrees east and north of the projection's centre: not in one line, and near enough
# to lie within its zone.
_TRIAL_LONGITUDES = np.array([0.0, 1.0, -2.0])
_TRIAL_LATITUDES = np.array([0.0, 2.0, 5.0])
# A centre nearer to a pole is moved here, so that every place that is tried stays short of the pole.
_HIGHEST_CENTRE = 80
# In metres, between the axes of two ellipsoids that are one.
_SAME_ELLIPSOID = 1e-3


def _as_text(value: Any) -> str:
    """A CRS from a code, from text, from a dict of PROJ parameters, or from an object of pyproj or rasterio."""
    if hasattr(value, "to_wkt"):
        return str(value.to_wkt())
    if isinstance(value, Mapping):
        if "type" in value and "name" in value:
            return json.dumps(value)
        return " ".join(f"+{key}" if item is True else f"+{key}={item}" for key, item in value.items())
    if value is None:
        return ""
    text = value.decode() if isinstance(value, bytes) else str(value)
    code = re.fullmatch(r"(?:\+init=epsg:)?(\d+)(?:\.0)?(?: \+no_defs)?", text.strip(), re.IGNORECASE)
    return f"EPSG:{code[1]}" if code else text.strip()


def _declared_in(attrs: Mapping[Any, Any]) -> str | None:
    for key in CRS_ATTRIBUTES:
        if text := _as_text(attrs.get(key)):
            return text
    if "grid_mapping_name" not in attrs:
        return None
    if (pyproj := _pyproj()) is not None:
        try:
            return str(pyproj.CRS.from_cf(dict(attrs)).to_wkt())
        except (pyproj.exceptions.CRSError, KeyError):
            pass
    # CF's parameters as text, which can still be compared.
    return json.dumps({key: np.asarray(attrs[key]).tolist() for key in sorted(attrs)}, default=str)


def declared_crs(data: xr.Dataset | xr.DataArray) -> str | None:
    """From a scalar variable, as CF has it, then from the attributes of the whole, then from those of a variable."""
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords
    scalars = [variable.attrs for variable in variables.values() if variable.ndim == 0]
    others = [variable.attrs for variable in variables.values() if variable.ndim > 0]
    declarations = (_declared_in(attrs) for attrs in (*scalars, data.attrs, *others))
    # A variable's "crs" may just name the scalar variable that holds it.
    return next((text for text in declarations if text and text not in variables), None)


def _pyproj() -> Any:
    return importlib.import_module("pyproj") if importlib.util.find_spec("pyproj") else None


def parsed_crs(text: str) -> Any:
    """pyproj's CRS; None without pyproj, or if it cannot read the text."""
    if (pyproj := _pyproj()) is None:
        return None
    try:
        return pyproj.CRS.from_user_input(text)
    except pyproj.exceptions.CRSError:
        return None


def _horizontal(text: str) -> Any:
    """The system of x and y alone: without a vertical one, or a transformation to WGS 84."""
    system = parsed_crs(text)
    while system is not None and (system.is_bound or system.is_compound):
        system = system.source_crs if system.is_bound else system.sub_crs_list[0]
    return system


def _short(text: str) -> str:
    """The EPSG code that a text ends with, or else its start."""
    code = re.search(r"EPSG\W+(?:0/)?(\d+)\W*$", text, re.IGNORECASE)
    if code:
        before = text[: code.start()]
        open_brackets = before.count("[") - before.count("]")
        # A WKT with no code of its own may end with that of its last unit, which lies deeper in the brackets.
        if "[" not in text or open_brackets == 2:
            return f"EPSG:{code[1]}"
    return " ".join(text.split())


@functools.lru_cache(maxsize=64)
def is_geographic(text: str) -> bool:
    if (system := _horizontal(text)) is not None:
        return bool(system.is_geographic)
    return any(re.search(_GEOGRAPHIC, form.upper()) for form in (text, _short(text)))


@functools.lru_cache(maxsize=64)
def crs_unit(text: str) -> Unit | None:
    """The unit of x and y, if pyproj is there to tell."""
    system = _horizontal(text)
    if system is None or not system.is_projected:
        return None
    return length_unit(system.axis_info[0].unit_conversion_factor)


def _same_system(first: Any, second: Any) -> bool:
    """Programs differ in their names and in the order of the axes, so the test is of the datum and of a few places."""
    if first.equals(second, ignore_axis_order=True):
        return True
    if not (first.is_projected and second.is_projected) or not _same_datum(first, second):
        return False
    transformer = _pyproj().Transformer
    central_longitudes = [
        parameter.value for parameter in first.coordinate_operation.params if "ongitude" in parameter.name
    ]
    central_latitudes = [
        parameter.value for parameter in first.coordinate_operation.params if "atitude" in parameter.name
    ]
    longitudes = np.mean(central_longitudes or [0.0]) + _TRIAL_LONGITUDES
    latitudes = np.clip(np.mean(central_latitudes or [0.0]), -_HIGHEST_CENTRE, _HIGHEST_CENTRE) + _TRIAL_LATITUDES
    places = [
        transformer.from_crs(system.geodetic_crs, system, always_xy=True).transform(longitudes, latitudes)
        for system in (first, second)
    ]
    return bool(np.isfinite(places).all() and np.allclose(places[0], places[1], rtol=0, atol=_SAME_PLACE))


def _same_datum(first: Any, second: Any) -> bool:
    """PROJ text and CF parameters may name no datum. Then the ellipsoid is all there is to compare."""
    if first.geodetic_crs.equals(second.geodetic_crs, ignore_axis_order=True):
        return True
    names = [re.sub(r"^d_|ensemble$|[\W_]", "", system.datum.name.lower()) for system in (first, second)]
    axes = [(system.ellipsoid.semi_major_metre, system.ellipsoid.semi_minor_metre) for system in (first, second)]
    unnamed = any(name.startswith(("unknown", "undefined")) for name in names)
    return (unnamed or names[0] == names[1]) and bool(np.allclose(axes[0], axes[1], rtol=0, atol=_SAME_ELLIPSOID))


@functools.lru_cache(maxsize=64)
def _are_same(first: str, second: str) -> bool:
    if _short(first).lower() == _short(second).lower():
        return True
    first_system = _horizontal(first)
    second_system = _horizontal(second)
    return first_system is not None and second_system is not None and _same_system(first_system, second_system)


def check_same_crs(first: xr.Dataset | xr.DataArray, second: xr.Dataset | xr.DataArray, what: str = "wells") -> None:
    """Refuse ``what`` is second if it declares another system than the grid does."""
    grid = declared_crs(first)
    other = declared_crs(second)
    if grid is not None and other is not None and not _are_same(grid, other):
        raise DataError(
            f"The grid is in {_short(grid):.60} and the {what} in {_short(other):.60}. Reproject one, with pyproj or "
            "rioxarray; or if they are the same system, declare it alike with crs= when reading."
        )


def as_wkt(text: str) -> str:
    """The text itself if it is WKT already, or if pyproj is not there to look it up."""
    if "[" in text:
        return text
    system = parsed_crs(text)
    return text if system is None else system.to_wkt()


def with_crs(dataset: xr.Dataset, crs: Any) -> xr.Dataset:
    """As a scalar coordinate, which survives selection and which rioxarray reads."""
    if crs is None:
        return dataset
    if not isinstance(crs, str | int | np.integer | Mapping) and not hasattr(crs, "to_wkt"):
        raise OptionError(f'crs= takes a code such as "EPSG:23031", or WKT; got {crs!r}.')
    text = _as_text(crs)
    if (old := declared_crs(dataset)) and not _are_same(old, text):
        warn(
            f"The file declares {_short(old):.60}, and crs= relabels it as {_short(text):.60}. Nothing was reprojected."
        )
    return dataset.assign_coords(spatial_ref=((), 0, {"crs_wkt": as_wkt(text)}))


def with_crs_of(wells: xr.Dataset, grid: xr.Dataset) -> xr.Dataset:
    """A grid that declares no system is taken to be in that of its wells, so that the result can be placed."""
    return grid if declared_crs(grid) or "spatial_ref" in grid.variables else with_crs(grid, declared_crs(wells))


def epsg_code(crs: str | None) -> str | None:
    """As in "EPSG:23031", if the system is exactly the one of that code."""
    if crs is None:
        return None
    if re.fullmatch(r"EPSG:\d+", crs, re.IGNORECASE):
        return crs.upper()
    system = parsed_crs(crs)
    code = None if system is None else system.to_epsg(min_confidence=100)
    return None if code is None else f"EPSG:{code}"
