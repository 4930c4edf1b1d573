"""Names that NetCDF or Zarr would change, drop, or take for a path."""

import re
import unicodedata
from typing import Any

import xarray as xr

from ...errors import DataError

# The folder in an object store that holds the record of an unfinished save.
WORK_FOLDER = ".unfinished"
_ZARR_FILES = ("zarr.json", ".zarray", ".zattrs", ".zgroup", ".zmetadata")
# The limit of most file systems on a folder's name, and one less than NetCDF's.
_MOST_BYTES = 255


def _zarr_fault(name: str) -> str | None:
    if "\\" in name:
        return "Zarr takes a backslash for a path"
    if not name.strip(".") or name.lower() in (*_ZARR_FILES, WORK_FOLDER):
        return "a store has its own use for that name"
    return None


def _netcdf_fault(name: str) -> str | None:
    """The NetCDF User's Guide, "Permitted Characters in NetCDF Names"."""
    if name[0].isascii() and not re.match(r"\w", name):
        return "a name must start with a letter, a digit or an underscore"
    if name.endswith(" "):
        return "a name must not end with a blank"
    if name != unicodedata.normalize("NFC", name):
        return "NetCDF would join its letters and accents, and so change it"
    if name.startswith("_nc4_non_coord_"):
        return "NetCDF has its own use for that prefix"
    return None


def _fault(name: Any, suffix: str) -> str | None:
    if not isinstance(name, str) or not name:
        return "a name must be text, and not empty"
    if "/" in name:
        return "it takes no slash in a name"
    if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", name):
        return "it takes no control character in a name"
    if len(name.encode()) > _MOST_BYTES:
        return f"a name takes at most {_MOST_BYTES} bytes"
    return _zarr_fault(name) if suffix == ".zarr" else _netcdf_fault(name)


def check_names(dataset: xr.Dataset, suffix: str) -> None:
    """Refuse, for ".nc" or ".zarr", a name of a variable, coordinate or dimension that would not come back as it is."""
    # In Zarr the name of a dimension is only a label, unless it has a coordinate.
    dims = [dim for dim in dataset.dims if suffix == ".nc" or not isinstance(dim, str)]
    for name in (*dataset.variables, *dims):
        if fault := _fault(name, suffix):
            raise DataError(f"{suffix} cannot hold the name {name!r:.80}: {fault}. Change it with rename().")
