"""Results that are made from other results, whose record and coordinates they keep."""

import json
from typing import Any

import xarray as xr

from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..results.variables import clean, storable


def derived(
    source: xr.Dataset, fields: dict[str, Any], coordinates: dict[str, Any], operation: str, **settings: Any
) -> xr.Dataset:
    """A result that keeps its source's record, with one more step in it."""
    record = json.loads(source.attrs.get("xgeostat") or provenance(operation)["xgeostat"])
    # By way of ``provenance``, which knows how to write each setting as JSON.
    written = json.loads(provenance(operation, **settings)["xgeostat"])
    step = {key: written[key] for key in ("operation", *settings)}
    record["steps"] = [*record.get("steps", []), step]
    attrs = storable(source.attrs) | {"xgeostat": json.dumps(record)}
    return georeferenced(xr.Dataset(fields, coordinates, attrs))


def kept_coordinates(dataset: xr.Dataset, dims: set[Any]) -> dict[str, Any]:
    """Those that lie along these dimensions and no others."""
    return {str(name): clean(values.variable) for name, values in dataset.coords.items() if set(values.dims) <= dims}
