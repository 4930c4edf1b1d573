"""NetCDF files and Zarr stores, through xarray, which applies each variable's own fill value."""

from typing import Any

import xarray as xr

from ...errors import DataError
from ...execution.locks import NETCDF_LIBRARY
from ...limits import machine_memory
from ..access.failures import too_large
from ..access.sources import Source


def _loaded(name: str, dataset: xr.Dataset) -> xr.Dataset:
    if dataset.nbytes > machine_memory():
        raise too_large(name, f" ({dataset.nbytes / 1e9:,.0f} GB)")
    return dataset.load()


def _opened(name: str, place: Any, **options: Any) -> xr.Dataset:
    try:
        return xr.open_dataset(place, **options)
    except ValueError as error:
        if "decode time" not in str(error):
            raise
        raise DataError(
            f"{name} has times that xarray cannot decode. Open it with xr.open_dataset(path, decode_times=False)."
        ) from None


def _check_whole(source: Source, dataset: xr.Dataset) -> None:
    """The library reads zeros beyond the end of a classic file, whose values are never compressed."""
    numeric = [variable for variable in dataset.variables.values() if "dtype" in variable.encoding]
    needed = sum(
        variable.size * variable.encoding["dtype"].itemsize for variable in numeric if variable.dtype.kind in "iuf"
    )
    if source.start(3) == b"CDF" and needed > source.size():
        raise DataError(
            f"{source.name} is shorter than its {needed:,} bytes of values. It is cut short; copy it again."
        )


def read_netcdf(source: Source, chunks: Any) -> xr.Dataset:
    # A temporary copy is gone before a lazy value could be read from it.
    lazy = chunks is not None and source.is_plain_file()
    with (
        source.on_disk() as path,
        NETCDF_LIBRARY,
        _opened(source.name, path, engine="netcdf4", lock=NETCDF_LIBRARY, chunks=chunks if lazy else None) as dataset,
    ):
        _check_whole(source, dataset)
        return dataset if lazy else _loaded(source.name, dataset)


def local_store(path: str) -> Any:
    """Given as text, a path with "::" in it would be taken for a chain of URLs."""
    from zarr.storage import LocalStore

    return LocalStore(path, read_only=True) if "::" in path else path


def remote_store(url: str, storage_options: dict[str, Any]) -> Any:
    """Zarr has a file system of its own, whose remembered listings may date from before a save."""
    from zarr.storage import FsspecStore

    store = FsspecStore.from_url(url, storage_options, read_only=True)
    store.fs.invalidate_cache()
    return store


def read_zarr(name: str, store: Any, chunks: Any) -> xr.Dataset:
    """``store`` is a path or a store object."""
    import zarr.errors

    try:
        dataset = _opened(name, store, engine="zarr", consolidated=False, chunks=chunks)
    except (FileNotFoundError, zarr.errors.ContainsArrayError, zarr.errors.NodeTypeValidationError):
        raise DataError(
            f"{name} holds no Zarr group. If a save to it was stopped, repeat that save; if it is a single array, give "
            "the store above it."
        ) from None
    except KeyError as error:
        if "dimension" not in str(error).lower():
            raise
        raise DataError(
            f"{name} is a Zarr store whose arrays do not name their dimensions. Open it with zarr, and build a Dataset "
            "with x and y."
        ) from None
    if not dataset.variables:
        raise DataError(f"{name} is a Zarr group with no arrays in it. Give the path of the group that has them.")
    return dataset if chunks is not None else _loaded(name, dataset)
