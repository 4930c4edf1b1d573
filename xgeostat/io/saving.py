"""Output that appears whole or not at all."""

import json
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import xarray as xr

from ..errors import DataError, OptionError, suggestion
from ..inputs.coordinates import find_name
from ..inputs.study import Names, as_names
from . import exports

_WRITERS: dict[str, Callable[[xr.Dataset, Path], Any]] = {
    ".nc": lambda dataset, path: dataset.to_netcdf(path, engine="netcdf4"),
    ".zarr": lambda dataset, path: dataset.to_zarr(path, consolidated=False),
    ".tif": exports.geotiff,
    ".tiff": exports.geotiff,
    ".zmap": exports.zmap,
    ".gri": exports.irap_binary,
    ".irap": exports.irap_text,
    ".fgr": exports.irap_text,
    ".gslib": exports.gslib,
    ".csv": exports.table,
}
_ONE_MAP, _NO_CRS = (".zmap", ".gri", ".irap", ".fgr"), (".gri", ".irap", ".fgr", ".gslib", ".csv")


def _chosen(dataset: xr.Dataset, suffix: str, variables: Names | None) -> xr.Dataset:
    names = list(as_names(variables, "variables"))
    for name in names:
        if name not in dataset.data_vars:
            raise DataError(f"There is no variable {name!r} to save. {suggestion(name, dataset.data_vars)}")
    if suffix in (".nc", ".zarr") and (slashed := [name for name in names or dataset.variables if "/" in str(name)]):
        raise DataError(f"{suffix} takes no slash in a name, as in {slashed[0]!r}. Rename that variable.")
    if suffix in (".nc", ".zarr") and not names:
        return dataset
    places = {find_name(role, list(map(str, dataset.data_vars))) for role in ("x", "y", "well")} - {None}
    dataset = dataset.set_coords(
        [
            name
            for name, values in dataset.data_vars.items()
            if name not in names and (name in places or not values.ndim)
        ]
    )
    names, primary = (
        names or list(map(str, dataset.data_vars)),
        json.loads(dataset.attrs.get("xgeostat", "{}")).get("primary"),
    )
    if suffix in _ONE_MAP and len(names) != 1:
        if variables is not None or primary not in names:
            raise OptionError(f"{suffix} holds one map. Choose one of {names} with variables=.")
        names = [primary]
    return dataset[names]


def save(dataset: xr.Dataset, path: str | os.PathLike[str], variables: Names | None, overwrite: bool) -> Path:
    target = Path(path).absolute()
    suffix, crs_file = target.suffix.lower(), target.with_name(f"{target.name}.prj")
    if suffix not in _WRITERS:
        raise OptionError(
            f"The extension chooses the format, and {suffix!r} is unknown. {suggestion(suffix, _WRITERS)}"
        )
    if target.exists() and not overwrite:
        raise OptionError(f"{target} exists. Pass overwrite=True to replace it.")
    if target.is_dir() and not (
        suffix == ".zarr" and any((target / mark).exists() for mark in ("zarr.json", ".zgroup"))
    ):
        raise OptionError(f"{target} is a folder that is no Zarr store, and is never replaced. Choose another name.")
    if not target.parent.is_dir():
        raise OptionError(f"The folder {target.parent} does not exist. Create it first.")
    dataset = _chosen(dataset, suffix, variables)
    # Beside the target, so that the move is a rename. The name has no extension that a program would open.
    with tempfile.TemporaryDirectory(prefix=f".{target.name}-", suffix="-unfinished", dir=target.parent) as folder:
        new, new_crs = Path(folder) / target.name, Path(folder) / crs_file.name
        _WRITERS[suffix](dataset, new)
        if target.is_dir():
            shutil.move(target, Path(folder) / "replaced")
        os.replace(new, target)
        if suffix in _NO_CRS:
            exports.sidecar(dataset, new_crs)
            os.replace(new_crs, crs_file) if new_crs.exists() else crs_file.unlink(missing_ok=True)
    return target
