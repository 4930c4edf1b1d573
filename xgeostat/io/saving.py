"""Output that appears whole or not at all."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import xarray as xr

from ..errors import DataError, OptionError, suggestion
from ..execution.running import computed, on_cluster
from ..execution.tiles import is_lazy, settle
from ..inputs.coordinates import find_name
from ..inputs.study import Names, as_names
from . import exports
from .staging import clear, publish, staging
from .stores import has_finished_chunks, read_back, write_store

_EXPORTS: dict[str, Callable[[xr.Dataset, Path], Any]] = {
    ".tif": exports.geotiff,
    ".tiff": exports.geotiff,
    ".zmap": exports.zmap,
    ".gri": exports.irap_binary,
    ".irap": exports.irap_text,
    ".fgr": exports.irap_text,
    ".gslib": exports.gslib,
    ".csv": exports.table,
}
_SUFFIXES = (".nc", ".zarr", *_EXPORTS)
# Packing and chunks describe the file that a variable came from, and may not suit its present values.
_LASTING_ENCODING = ("grid_mapping", "bounds", "units", "calendar", "zlib", "complevel", "shuffle")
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


def _storable(dataset: xr.Dataset) -> xr.Dataset:
    """Without stale encodings or fixed-width strings. Text and times are encoded as a whole, so they are computed."""
    dataset = dataset.copy()
    whole = [one for one in dataset.variables.values() if is_lazy(one) and not (one.dtype.kind in "biuf" and one.size)]
    for values, data in zip(whole, settle(*(one.data for one in whole)), strict=True):
        values.data = data
    for values in dataset.variables.values():
        values.encoding = {key: value for key, value in values.encoding.items() if key in _LASTING_ENCODING}
    # Apart from the loop above, because an assignment replaces every variable with a copy.
    for name, values in list(dataset.variables.items()):
        if values.dtype.kind == "U":
            dataset[name] = values.astype(object)
    return dataset


def _write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    if not is_lazy(dataset):
        dataset.to_netcdf(path, engine="netcdf4")
    elif on_cluster():
        # A worker that dies while it has an HDF5 file open can ruin it. So workers write Zarr, and this process copies.
        copied = read_back(dataset, write_store(dataset, path.parent, resumable=False))
        with dask.config.set(scheduler="synchronous"):
            _write_netcdf(copied, path)
    else:
        computed(dataset.to_netcdf(path, engine="netcdf4", compute=False), "Saving")


def _write(dataset: xr.Dataset, target: Path, folder: Path) -> Path:
    suffix, new = target.suffix.lower(), folder / target.name
    if suffix == ".zarr":
        return write_store(_storable(dataset), folder, resumable=True)
    clear(folder)
    if suffix == ".nc":
        _write_netcdf(_storable(dataset), new)
    else:
        # GSLIB takes an ensemble one realization at a time, so that it need not fit in memory.
        at_once = is_lazy(dataset) and not (suffix == ".gslib" and "realization" in dataset.dims)
        _EXPORTS[suffix](computed(dataset) if at_once else dataset, new)
    return new


def _check_target(target: Path, overwrite: bool) -> None:
    if target.exists() and not overwrite:
        raise OptionError(f"{target} exists. Pass overwrite=True to replace it.")
    if target.is_dir() and not (
        target.suffix.lower() == ".zarr" and any((target / mark).exists() for mark in ("zarr.json", ".zgroup"))
    ):
        raise OptionError(f"{target} is a folder that is no Zarr store, and is never replaced. Choose another name.")


def save(
    dataset: xr.Dataset, path: str | os.PathLike[str], variables: Names | None, overwrite: bool, resume: bool
) -> Path:
    target = Path(path).absolute()
    suffix, crs_file = target.suffix.lower(), target.with_name(f"{target.name}.prj")
    if suffix not in _SUFFIXES:
        raise OptionError(
            f"The extension chooses the format, and {suffix!r} is unknown. {suggestion(suffix, _SUFFIXES)}"
        )
    with staging(target, has_finished_chunks) as folder:
        _check_target(target, overwrite)
        dataset = _chosen(dataset, suffix, variables)
        if not resume:
            clear(folder)
        new = _write(dataset, target, folder)
        _check_target(target, overwrite)  # again, since hours may have passed
        publish(new, target, folder)
        if suffix in _NO_CRS:
            new_crs = folder / crs_file.name
            exports.sidecar(dataset, new_crs)
            os.replace(new_crs, crs_file) if new_crs.exists() else crs_file.unlink(missing_ok=True)
    return target
