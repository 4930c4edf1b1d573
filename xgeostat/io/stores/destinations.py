"""What ``save`` may be given to write to: a path, a URL, or one of Zarr's store objects."""

import contextlib
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from ...errors import GeostatError, OptionError
from ..access.urls import check_protocol, is_url, without_secrets
from .locations import Location, file_location, store_location
from .store_keys import StoreKeys


@dataclass(frozen=True)
class FileDestination:
    """One file at a URL."""

    file_system: Any
    path: str
    label: str  # for messages

    @property
    def suffix(self) -> str:
        return PurePosixPath(self.path).suffix

    @property
    def location(self) -> Location:
        return file_location(self.file_system, self.path)


@dataclass(frozen=True)
class StoreDestination:
    """A Zarr store that is not a folder on this machine."""

    files: StoreKeys
    label: str  # for messages
    suffix = ".zarr"

    @property
    def location(self) -> Location:
        return store_location(self.files.store, self.files.root)

    @property
    def in_memory(self) -> bool:
        return self.location.system.startswith("memory")

    @property
    def all_or_nothing(self) -> bool:
        """A zip file, which is whole once it is closed; or a session of Icechunk, once it is committed."""
        return not self.files.store.supports_deletes or hasattr(self.files.store, "session")


Destination = Path | FileDestination | StoreDestination


@contextlib.contextmanager
def reaching(label: str) -> Iterator[None]:
    """Around the first requests to a remote place. Each client has errors of its own for what may go wrong there."""
    try:
        yield
    except GeostatError:
        raise
    except Exception as error:
        raise OptionError(
            f"Cannot write to {label} ({type(error).__name__}: {error}). Check that the bucket or folder exists, and "
            "give any credentials and endpoint in storage_options=."
        ) from error


def _at_url(url: str, storage_options: Mapping[str, Any] | None) -> Destination:
    import fsspec
    from zarr.storage import FsspecStore

    options = dict(storage_options or {})
    check_protocol(url)
    label = without_secrets(url)
    with reaching(label):
        file_system, path = fsspec.core.url_to_fs(url, **options)
        file = FileDestination(file_system, path.rstrip("/"), label)
        if file.location.system == "file":
            return Path(path).absolute()
        if file.suffix.lower() != ".zarr":
            return file
        return StoreDestination(StoreKeys(FsspecStore.from_url(url.rstrip("/"), options)), label)


def _in_store(place: Any) -> StoreKeys:
    import fsspec
    import zarr
    from zarr.abc.store import Store
    from zarr.storage import FsspecStore, MemoryStore, StorePath

    if isinstance(place, zarr.Group):
        place = place.store_path
    if isinstance(place, StorePath):
        return StoreKeys(place.store, place.path)
    if isinstance(place, Store):
        return StoreKeys(place)
    if isinstance(place, fsspec.FSMap):
        return StoreKeys(FsspecStore.from_mapper(place))
    if isinstance(place, dict):
        return StoreKeys(MemoryStore(place))
    raise OptionError(f"save takes a path, a URL or a Zarr store, not {type(place).__name__}.")


def destination_of(place: Any, storage_options: Mapping[str, Any] | None) -> tuple[Destination, str]:
    """Where to write, and the extension that names the format."""
    if storage_options is not None and not isinstance(storage_options, Mapping):
        raise OptionError(f"storage_options= takes a dict of fsspec's options, not {type(storage_options).__name__}.")
    if is_url(place):
        at_url = _at_url(place, storage_options)
        return at_url, at_url.suffix.lower()
    if storage_options:
        raise OptionError("storage_options= is for a URL, such as s3://bucket/result.zarr. Leave it out.")
    if isinstance(place, str | os.PathLike):
        return Path(place).absolute(), Path(place).suffix.lower()
    files = _in_store(place)
    label = f"the {type(files.store).__name__}"
    if files.store.read_only:
        raise OptionError(f"Cannot write to {label}, which is read-only. Open it for writing.")
    store = StoreDestination(files, label)
    if store.location.system == "file" and not store.all_or_nothing:
        # A file can be left half written, unlike an object; but a folder can be locked and renamed.
        folder = Path(store.location.path)
        folder.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.suppress(OSError):
            folder.rmdir()  # only if it is empty, as Zarr makes it on opening a store
        return folder, ".zarr"
    return store, ".zarr"
