"""A Dataset made fit for NetCDF and Zarr, whatever file it came from."""

import xarray as xr

from ...execution.lazy_values import is_lazy, settle
from ...results.georeferencing import georeferenced, has_crs, horizontal_names
from ...results.variables import stacked_dims

# Packing and chunks describe the file that a variable came from, and may not suit its present values.
_LASTING_ENCODING = ("grid_mapping", "bounds", "units", "calendar", "zlib", "complevel", "shuffle")


def _needed_now(dataset: xr.Dataset) -> list[xr.Variable]:
    """Lazy text and times, which are encoded as a whole; and the x and y of a rotated grid, which give its corner."""
    horizontal = horizontal_names(dataset) if has_crs(dataset) else None
    needed = []
    for name, values in dataset.variables.items():
        holds_numbers = values.dtype.kind in "biuf" and values.size > 0
        is_rotated_axis = values.ndim == 2 and name in (horizontal or ())
        if is_lazy(values) and (is_rotated_axis or not holds_numbers):
            needed.append(values)
    return needed


def ready_to_store(dataset: xr.Dataset) -> xr.Dataset:
    """With any CRS in CF's form, and no stale encodings or fixed-width strings. Its lazy variables are all numbers."""
    dataset = dataset.copy()
    needed = _needed_now(dataset)
    for values, data in zip(needed, settle(*(variable.data for variable in needed)), strict=True):
        values.data = data
    for values in dataset.variables.values():
        values.encoding = {key: value for key, value in values.encoding.items() if key in _LASTING_ENCODING}
    # Apart from the loop above, because an assignment replaces every variable with a copy.
    for name, values in list(dataset.variables.items()):
        if values.dtype.kind == "U":
            dataset[name] = values.astype(object)
    dataset = dataset.reset_index(stacked_dims(dataset))
    return georeferenced(dataset) if has_crs(dataset) else dataset


def ready_for_zarr(dataset: xr.Dataset, zarr_format: int) -> xr.Dataset:
    dataset = ready_to_store(dataset)
    if zarr_format == 2:
        from numcodecs import Zlib

        # Format 2 is for older programs, and some builds of GDAL lack Zarr's default, Blosc. Level 1 is the quickest.
        for values in dataset.variables.values():
            values.encoding["compressors"] = [Zlib(level=1)]
    return dataset
