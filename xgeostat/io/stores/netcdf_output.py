"""A NetCDF file, which this process alone writes."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import xarray as xr
from xarray.backends import NetCDF4DataStore
from xarray.backends.common import ArrayWriter

from ...execution.lazy_values import is_lazy
from ...execution.locks import NETCDF_LIBRARY
from ...execution.running import computed, in_other_processes, in_this_thread
from ...results.georeferencing import georeferenced, has_crs, horizontal_names
from ...results.variables import storable
from .local_stores import read_back, write_store


def _for_netcdf(dataset: xr.Dataset) -> xr.Dataset:
    if "Conventions" not in dataset.attrs:
        # Even without a CRS, since GDAL finds x and y in NetCDF by their attributes alone.
        dataset = georeferenced(dataset)
    dataset = dataset.copy()
    dataset.attrs = storable(dataset.attrs)
    for values in dataset.variables.values():
        values.attrs = storable(values.attrs)
    names = horizontal_names(dataset)
    if names is None or not set(names) <= set(dataset.dims):
        return dataset
    for name in names:
        # CF allows no gaps in the coordinate of a dimension, and xarray would declare a code for them.
        dataset.variables[name].encoding["_FillValue"] = None
    # GDAL takes the last two dimensions for y and x whatever their attributes say, and would misplace the map.
    return dataset.transpose(..., names.y, names.x) if has_crs(dataset) else dataset


def _write(dataset: xr.Dataset, path: Path, run: Callable[[Any, str], Any]) -> None:
    """As ``to_netcdf``, but under one lock throughout, and with the file kept open whatever the scheduler is."""
    for values in dataset.variables.values():
        if not is_lazy(values):
            values.load()  # from another file, this takes xarray's lock
    writer = ArrayWriter()
    with NETCDF_LIBRARY:
        store = NetCDF4DataStore.open(str(path), mode="w", lock=NETCDF_LIBRARY)
    try:
        with NETCDF_LIBRARY:
            unlimited = [dim for dim in dataset.encoding.get("unlimited_dims", ()) if dim in dataset.dims]
            dataset.dump_to_store(store, writer=writer, unlimited_dims=unlimited)
        if is_lazy(dataset):
            # In one delayed value, since some releases of Dask give an array for each variable.
            run(dask.delayed(writer.sync(compute=False)), "Saving")
    finally:
        with NETCDF_LIBRARY:
            store.close()


def write_netcdf(dataset: xr.Dataset, path: Path) -> None:
    """Write a Dataset that is ``ready_to_store``. The file's folder may be used for work."""
    through_zarr = is_lazy(dataset) and in_other_processes()
    if through_zarr:
        # A worker that dies while it has an HDF5 file open can ruin it. So workers write Zarr, and this process copies.
        # The variables go by numbers there, since Zarr and NetCDF do not take the same names.
        lazy = {name: values for name, values in dataset.variables.items() if is_lazy(values)}
        numbered = xr.Dataset({f"variable {number}": values for number, values in enumerate(lazy.values())})
        stored = read_back(numbered, write_store(numbered, path.parent, resumable=False))
        dataset = dataset.copy()
        for name, number in zip(lazy, numbered, strict=True):
            dataset.variables[name].data = stored[number].data
    _write(_for_netcdf(dataset), path, in_this_thread if through_zarr else computed)
