"""Names and units as text on a picture."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr


def literal(name: Any) -> str:
    """Text that matplotlib shows as it is; it would read a pair of dollar signs as mathematics."""
    return str(name).replace("$", r"\$")


def label(name: Any, attrs: Mapping[Any, Any]) -> str:
    unit = str(attrs.get("units", "")).strip()
    return literal(name if unit in ("", "1") else f"{name} ({unit})")


def distance_label(name: str, attrs: Mapping[Any, Any]) -> str:
    return label(name, {"units": "map units", **attrs})


def selection(values: xr.DataArray | xr.Dataset) -> str:
    """What was selected to reach these values, as in "realization = 3, z = 15 m"."""
    parts = []
    for name, coordinate in values.coords.items():
        # A scalar coordinate may also just hold the CRS.
        if coordinate.ndim or {"crs_wkt", "grid_mapping_name", "spatial_ref"} & set(coordinate.attrs):
            continue
        # A code is shown by its name.
        if f"{name}_name" in values.coords:
            continue
        value = coordinate.values[()]
        shown = f"{value:.7g}" if isinstance(value, float | np.floating) else f"{value}"
        unit = str(coordinate.attrs.get("units", "1"))
        if unit != "1":
            shown += f" {unit}"
        parts.append(f"{str(name).removesuffix('_name')} = {shown}")
    return literal(", ".join(parts))


def record(result: xr.Dataset) -> dict[str, Any]:
    """What a result says of how it was made."""
    return json.loads(result.attrs.get("xgeostat", "{}"))


def correlation_note(x: np.ndarray, y: np.ndarray, what: str, among: int | None = None) -> str:
    """As in "12 samples, r = 0.70", or "9 of 12 samples" if there were more ``among`` which some had no value."""
    note = f"{len(x):,} {what}" if among in (None, len(x)) else f"{len(x):,} of {among:,} {what}"
    if len(x) > 2 and np.ptp(x) > 0 and np.ptp(y) > 0:
        note += f", r = {np.corrcoef(x, y)[0, 1]:.2f}"
    return note
