"""What an unfinished store is a part of, and how another result differs from that."""

import math
from collections.abc import Sequence
from typing import Any

import dask
import xarray as xr

from ...results.digests import digests
from ...results.origins import describe_origins, is_settled
from ...version import __version__
from .selection import recorded

# Raise this only with a way to resume the earlier ones, and a store of the new kind under tests/stored.
STORE_VERSION = 1
_NO_EFFECT = ("package_version", "format_version", "notes")
# Keyed by the user's names, so that a further key is never just a later release's new setting.
_BY_NAME = ("means", "mean_errors", "secondary_points", "zones", "variables", "coordinates")
_ROUNDING = 1e-9


def fingerprint(dataset: xr.Dataset, even: xr.Dataset, names: Sequence[str], zarr_format: int) -> dict[str, Any]:
    """Of the variables ``names``, as they are given and in ``even`` chunks. It holds contents, and no Dask token."""
    variables = {name: dataset.variables[name] for name in names}
    dims = sorted({str(dim) for values in variables.values() for dim in values.dims if dim in dataset.variables})
    origins = describe_origins(variables)
    return {
        "format_version": STORE_VERSION,
        "release": f"xgeostat {__version__}, dask {dask.__version__}, xarray {xr.__version__}",
        "zarr_format": zarr_format,
        "settled": all(map(is_settled, variables.values())),
        "chunks": {name: list(even.variables[name].data.chunksize) for name in names},
        "result": {
            "seed": recorded(dataset, "seed"),
            "variables": {
                name: {"origins": origins[name], "dimensions": [*map(str, values.dims)], "shape": [*values.shape]}
                | {"type": values.dtype.name}
                for name, values in variables.items()
            },
            "coordinates": dict(zip(dims, digests([dataset.variables[dim] for dim in dims]), strict=True)),
        },
    }


def _first_difference(old: Any, new: Any, path: tuple[str, ...], lenient: bool) -> tuple[tuple[str, ...], Any] | None:
    if isinstance(old, dict) and isinstance(new, dict):
        if old.keys() != new.keys() and (not lenient or (path and path[-1] in _BY_NAME)):
            return path, old
        ignored = _NO_EFFECT if "settings" in path else ()
        parts = [(old[key], new[key], (*path, key)) for key in old if key in new and key not in ignored]
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        parts = [(*pair, path) for pair in zip(old, new, strict=True)]
    elif isinstance(old, float) and isinstance(new, float):
        return None if math.isclose(old, new, rel_tol=_ROUNDING) else (path, old)
    else:
        return None if old == new else (path, old)
    return next(filter(None, (_first_difference(*part, lenient) for part in parts)), None)


def _with_known_origins(new: dict[str, Any], old: dict[str, Any]) -> dict[str, Any]:
    """Where one result feeds another, the first release did not always record the earlier one."""
    variables = dict(new["variables"])
    for name in variables.keys() & old["variables"].keys():
        known = [_step(origin) for origin in old["variables"][name]["origins"]]
        origins = [origin for origin in variables[name]["origins"] if _step(origin) in known]
        variables[name] = variables[name] | {"origins": origins or variables[name]["origins"]}
    return new | {"variables": variables}


def _step(origin: dict[str, Any]) -> tuple[str, str]:
    return origin["variable"], origin["settings"]["operation"]


def difference(old: dict[str, Any], new: dict[str, Any]) -> str | None:
    """In words that follow "was begun with". Another release may record other settings, and choose other chunks."""
    other_release = old["release"] != new["release"]
    # The first release wrote format 3 only, and did not record it.
    if old.get("zarr_format", 3) != new["zarr_format"]:
        return f"zarr_format={old.get('zarr_format', 3)}"
    result = _with_known_origins(new["result"], old["result"]) if other_release else new["result"]
    if found := _first_difference(old["result"], result, (), other_release):
        path, value = found
        if path[-1] == "seed":
            return f"seed={value}" if value is not None else "no seed"
        if path[0] == "coordinates":
            return f"other {path[1]!r} coordinates" if path[1:] else "other coordinates"
        if len(path) == 1:
            return f"the variables {list(value)}"
        if path[3:4] == ("inputs",) and path[4:]:
            return f"other values of {path[4]}"
        if path[3:4] == ("settings",) and path[4:]:
            return f"another {path[4]!r} setting"
        return f"other {path[2]} of {path[1]!r}" if path[2] in ("origins", "dimensions") else f"another {path[2]}"
    if old["chunks"] != new["chunks"] and not other_release:
        name = next(name for name, sizes in old["chunks"].items() if sizes != new["chunks"][name])
        return f"chunks={dict(zip(old['result']['variables'][name]['dimensions'], old['chunks'][name], strict=True))}"
    return None
