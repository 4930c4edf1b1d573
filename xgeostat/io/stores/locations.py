"""Which files and stores a lazy Dataset still has to read, so that a save does not replace its own input."""

import gc
import os
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import xarray as xr
from xarray.backends import CachingFileManager

from ...errors import OptionError

# Through objects of these kinds and packages, anything in the process could be reached.
_DEAD_ENDS = (str, bytes, int, float, slice, type, types.ModuleType, types.FrameType)
_CLOSED_PACKAGES = ("asyncio", "distributed", "logging", "numba", "numpy", "pandas", "threading")


class Location(NamedTuple):
    """One spelling for a place, however it was reached."""

    system: str  # "file", the protocol of a URL, or a name for one store object
    path: str  # with forward slashes, and none at its end

    def holds(self, other: "Location") -> bool:
        return self.system == other.system and f"{other.path}/".startswith(f"{self.path}/" if self.path else "")


def local_location(path: str | os.PathLike[str]) -> Location:
    return Location("file", Path(os.path.normcase(os.path.realpath(path))).as_posix())


def file_location(file_system: Any, path: str) -> Location:
    # Zarr's adapter and fsspec's caches wrap the file system that holds the data.
    while inner := vars(file_system).get("sync_fs") or vars(file_system).get("fs"):
        if type(file_system).__name__ == "DirFileSystem":
            path = f"{file_system.path}/{path}"
        file_system = inner
    protocols = file_system.protocol
    protocol = protocols if isinstance(protocols, str) else protocols[0]
    path = file_system._strip_protocol(path)
    return local_location(path) if protocol == "file" else Location(protocol, path.strip("/"))


def store_location(store: Any, path: str) -> Location:
    from zarr import storage

    while isinstance(store, storage.WrapperStore):
        store = store._store
    if isinstance(store, storage.LocalStore):
        return local_location(store.root / path)
    if isinstance(store, storage.ZipStore):
        return local_location(store.path)
    if isinstance(store, storage.FsspecStore):
        return file_location(store.fs, f"{store.path}/{path}")
    if isinstance(store, storage.MemoryStore):
        # A read-only view is another store object on the same dict.
        return Location(f"memory {id(store._store_dict)}", path)
    return Location(str(getattr(store, "session", store)), path)


def _read_by(part: Any) -> list[Location] | None:
    """The places behind one of the objects through which Zarr, xarray and fsspec read; None for any other object."""
    zarr = sys.modules.get("zarr")
    if zarr is not None and isinstance(part, zarr.storage.StorePath):
        return [store_location(part.store, part.path)]
    if zarr is not None and isinstance(part, zarr.AsyncArray):
        # The whole group is the input, and not only the arrays that are in use.
        return [store_location(part.store_path.store, part.store_path.path.rpartition("/")[0])]
    if isinstance(part, CachingFileManager):
        paths = [local_location(given) for given in part._args if isinstance(given, str | Path)]
        return paths or None
    fsspec = sys.modules.get("fsspec")
    if fsspec is not None and isinstance(part, fsspec.spec.AbstractBufferedFile | fsspec.core.OpenFile):
        return [file_location(part.fs, part.path)]
    return None


def _sources(dataset: xr.Dataset) -> Iterator[Location]:
    """Search everything that the variables refer to.

    A variable's ``encoding["source"]`` would not do: arithmetic drops it, and it stays on values that are loaded.
    """
    waiting: list[Any] = [variable._data for variable in dataset.variables.values()]
    seen = set()
    while waiting:
        part = waiting.pop()
        if id(part) in seen or isinstance(part, _DEAD_ENDS):
            continue
        seen.add(id(part))
        if str(type(part).__module__).partition(".")[0] in _CLOSED_PACKAGES:
            continue
        if (places := _read_by(part)) is not None:
            yield from places
        elif isinstance(part, types.FunctionType):
            waiting += [part.__closure__, part.__defaults__]  # and not the globals of its module
        else:
            waiting += gc.get_referents(part)


def check_not_inside_input(dataset: xr.Dataset, target: Location, label: Any) -> None:
    if any(source != target and source.holds(target) for source in _sources(dataset)):
        raise OptionError(
            f"{label} lies inside the store that this result is read lazily from. Choose a place outside that store."
        )


def check_not_read_from(dataset: xr.Dataset, target: Location, label: Any) -> None:
    if any(map(target.holds, _sources(dataset))):
        raise OptionError(
            f"This result is read lazily from {label}, so saving over that would destroy its own input. Choose "
            "another name, or load the result first with compute()."
        )
