"""What an unfinished store is a part of, and how another result differs from that."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import dask
import xarray as xr

from ...results.digests import digests
from ...results.origins import describe_origins, is_settled
from ...version import __version__
from .selection import recorded

# Raise this only with a way to resume the earlier ones, and a store of the new kind under tests/stored.
STORE_VERSION = 1
# Entries of a result's record that change none of its values.
_NO_EFFECT = ("package_version", "format_version", "notes")
# Keyed by the user's names, so that a further key is never just a later release's new setting.
_BY_NAME = ("means", "mean_errors", "secondary_points", "zones", "variables", "coordinates")
# As a share of a recorded number, such as a fitted range, whose last digits depend on the machine.
_ROUNDING = 1e-9


class _Difference(NamedTuple):
    path: tuple[str, ...]  # the keys that lead to it
    old: Any  # what the earlier record has there


def _described(variable: xr.Variable, origins: list[dict[str, Any]]) -> dict[str, Any]:
    dims = list(map(str, variable.dims))
    return {"origins": origins, "dimensions": dims, "shape": list(variable.shape), "type": variable.dtype.name}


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
            "variables": {name: _described(values, origins[name]) for name, values in variables.items()},
            "coordinates": dict(zip(dims, digests([dataset.variables[dim] for dim in dims]), strict=True)),
        },
    }


def _first_difference(old: Any, new: Any, path: tuple[str, ...], lenient: bool) -> _Difference | None:
    """If ``lenient``, a setting that only one of two records has is passed over."""
    if isinstance(old, dict) and isinstance(new, dict):
        is_keyed_by_name = bool(path) and path[-1] in _BY_NAME
        if old.keys() != new.keys() and (not lenient or is_keyed_by_name):
            return _Difference(path, old)
        ignored = _NO_EFFECT if "settings" in path else ()
        keys = [key for key in old if key in new and key not in ignored]
        differences = (_first_difference(old[key], new[key], (*path, key), lenient) for key in keys)
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        differences = (_first_difference(was, now, path, lenient) for was, now in zip(old, new, strict=True))
    elif isinstance(old, float) and isinstance(new, float):
        return None if math.isclose(old, new, rel_tol=_ROUNDING) else _Difference(path, old)
    else:
        return None if old == new else _Difference(path, old)
    return next(filter(None, differences), None)


def _in_words(difference: _Difference) -> str:
    """The patterns follow the keys under "result" in a fingerprint."""
    match difference.path:
        case (*_, "seed"):
            return "no seed" if difference.old is None else f"seed={difference.old}"
        case ("coordinates",):
            return "other coordinates"
        case ("coordinates", dim):
            return f"other {dim!r} coordinates"
        case ("variables", _, "origins", "inputs", words, *_):
            return f"other values of {words}"
        case ("variables", _, "origins", "settings", setting, *_):
            return f"another {setting!r} setting"
        case ("variables", name, "origins" | "dimensions" as part, *_):
            return f"other {part} of {name!r}"
        case ("variables", _, part, *_):
            return f"another {part}"
        case _:
            return f"the variables {list(difference.old)}"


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
    if first := _first_difference(old["result"], result, (), lenient=other_release):
        return _in_words(first)
    if old["chunks"] != new["chunks"] and not other_release:
        name = next(name for name, sizes in old["chunks"].items() if sizes != new["chunks"][name])
        dims = old["result"]["variables"][name]["dimensions"]
        return f"chunks={dict(zip(dims, old['chunks'][name], strict=True))}"
    return None
