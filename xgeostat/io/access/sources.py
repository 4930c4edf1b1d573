"""The bytes of a file, on disk or at a URL, gzipped or not, within limits on what it may unpack to."""

import contextlib
import functools
import gzip
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import IO, Any

from ...errors import DataError, GeostatError, OptionError
from .urls import check_protocol, is_url, without_secrets

# Real grids and logs pack 3 to 20 times, and a map that is nearly all gaps about 100 times.
_MOST_EXPANSION = 200
# Below this size any expansion is harmless, so a constant map may pack as well as it likes.
_HARMLESS_BYTES = 64 * 2**20
# A horizon of 30 million picks. Reading text takes a few times its size in memory.
_MOST_UNPACKED_BYTES = 2 * 2**30
_PIECE_BYTES = 2**20
_GZIP_MARK = b"\x1f\x8b"


def check_expansion(name: str, packed: int, unpacked: int) -> None:
    """Refuse a compressed file that would fill the memory."""
    if unpacked > _MOST_UNPACKED_BYTES:
        limit = f"{_MOST_UNPACKED_BYTES // 2**30} GiB"
    elif unpacked > max(_HARMLESS_BYTES, _MOST_EXPANSION * packed):
        limit = f"{_MOST_EXPANSION} times its size"
    else:
        return
    raise DataError(
        f"{name} unpacks to more than {limit}, the limit for a compressed file. If it is sound, unpack it first, or "
        "save a workbook as CSV."
    )


def _file_system(url: str, storage_options: Mapping[str, Any]) -> tuple[Any, str]:
    import fsspec

    check_protocol(url)
    try:
        return fsspec.core.url_to_fs(url, **storage_options)
    except (ImportError, ValueError) as error:
        raise OptionError(f"Cannot read {without_secrets(url)}: {error}. Check the URL and storage_options=.") from None


class Source:
    """One file, or the folder of a Zarr store."""

    def __init__(self, place: str | os.PathLike[str], storage_options: Mapping[str, Any] | None = None) -> None:
        if not isinstance(place, str | os.PathLike):
            raise OptionError(f"Give the path or the URL of a file, not {type(place).__name__}.")
        self.place = os.fspath(place)
        self.storage_options = dict(storage_options or {})
        self._label = self.place
        self._remote: Any = None  # the fsspec file system of a URL
        self._path = self.place
        if is_url(self.place):
            self._remote, self._path = _file_system(self.place, self.storage_options)
            self._label = without_secrets(self.place)
            # fsspec remembers listings for the life of the process, and a save may have changed them since.
            self._remote.invalidate_cache()
        elif self.storage_options:
            raise OptionError(f"storage_options= is for a URL, and {self.place} is a path. Leave it out.")
        self.name = Path(self._label).name

    @property
    def is_url(self) -> bool:
        return self._remote is not None

    def is_folder(self) -> bool:
        if not self.is_url:
            return os.path.isdir(self._path)
        with self._reporting():
            return self.is_zarr() or bool(self._remote.isdir(self._path) and not self._remote.isfile(self._path))

    def is_zarr(self) -> bool:
        return any(map(self.holds, ("zarr.json", ".zgroup", ".zarray")))

    def holds(self, key: str) -> bool:
        """Whether this is a folder with a file of that name."""
        return self._is_file(f"{self._path.rstrip('/')}/{key}")

    def _is_file(self, path: str) -> bool:
        return bool(self._remote.isfile(path)) if self.is_url else os.path.isfile(path)

    def _open(self, path: str) -> IO[bytes]:
        return self._remote.open(path, "rb") if self.is_url else open(path, "rb")

    @contextlib.contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (EOFError, zlib.error, gzip.BadGzipFile) as error:
            raise DataError(f"{self.name} is a damaged gzip file, or is cut short ({error}). Copy it again.") from None
        except FileNotFoundError:
            raise DataError(f"Cannot read {self._label}: No such file or directory. Check the path.") from None
        except OSError as error:
            raise DataError(f"Cannot read {self._label}: {error.strerror or error}. Check the path.") from None
        except Exception as error:
            # The client of each protocol has errors of its own.
            if not self.is_url or isinstance(error, GeostatError | MemoryError | Warning):
                raise
            raise DataError(
                f"Cannot read {self._label} ({type(error).__name__}: {error}). Check the credentials and the endpoint."
            ) from None

    @functools.cached_property
    def _is_gzipped(self) -> bool:
        """Asked once, since at a URL every opening is a call to the server."""
        with self._reporting(), self._open(self._path) as file:
            return file.read(len(_GZIP_MARK)) == _GZIP_MARK

    @contextlib.contextmanager
    def _unpacking(self) -> Iterator[Any]:
        gzipped = self._is_gzipped  # before opening: some file systems give every opener the same position
        with self._reporting(), self._open(self._path) as file:
            yield gzip.GzipFile(fileobj=file) if gzipped else file

    def start(self, size: int) -> bytes:
        """The first bytes, unpacked."""
        with self._unpacking() as file:
            data = file.read(size)
        if not data:
            raise DataError(f"{self.name} is empty. Export or copy it again.")
        return data

    def size(self) -> int:
        """Bytes when unpacked. A gzip's own record of this can be wrong, so they are counted, and none is kept."""
        gzipped = self._is_gzipped
        with self._reporting(), self._open(self._path) as file:
            if not gzipped:
                return file.seek(0, os.SEEK_END)
            unpacking = gzip.GzipFile(fileobj=file)
            size = 0
            while piece := unpacking.read(_PIECE_BYTES):
                size += len(piece)
                check_expansion(self.name, file.tell(), size)
            return size

    def read(self) -> bytes:
        return self.start(self.size())

    def is_plain_file(self) -> bool:
        """Whether a library can open it by its path."""
        return not self.is_url and not self._is_gzipped

    @contextlib.contextmanager
    def on_disk(self) -> Iterator[Path]:
        """A path for libraries that take nothing else: the file's own, or that of an unpacked, temporary copy."""
        if self.is_plain_file():
            yield Path(self._path)
            return
        self.size()  # refuses a file that unpacks beyond the limits
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "copy")
            with self._unpacking() as file, path.open("wb") as copy:
                shutil.copyfileobj(file, copy)
            yield path

    def beside(self, suffix: str) -> bytes | None:
        """The small file whose name is this one's and a suffix, if there is one."""
        with self._reporting():
            if not self._is_file(self._path + suffix):
                return None
            with self._open(self._path + suffix) as file:
                return file.read(_PIECE_BYTES)

    def sidecar_crs(self) -> str | None:
        """The text of ``name.ext.prj``, or for an ESRI grid of ``name.prj``."""
        paths = [f"{self._path}.prj"]
        if esri := re.fullmatch(r"(.*)\.asc(\.gz)?", self._path, re.IGNORECASE):
            paths += [f"{esri[1]}.prj", f"{esri[1]}.PRJ"]
        with self._reporting():
            for path in filter(self._is_file, paths):
                with self._open(path) as file:
                    return file.read(_PIECE_BYTES).decode("utf-8-sig", errors="replace").strip() or None
        return None
