"""A Zarr store on a file system, written chunk by chunk, so that a later save can finish it.

The staging folder holds ``record.json`` and the folder of one run. That holds ``store``, which is no Zarr group until
it is whole, and ``done``, with a receipt for each chunk that has been written. A receipt is named by the number of the
variable and of the chunk, and holds the size of the chunk's file, or nothing. Every later release must read this.
"""

import json
import os
import uuid
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr

from ...errors import DataError
from .chunks import ARRAY_FILE, Chunk, array_in, lazy_arrays, write_missing
from .resuming import ChunkedResult, parse_record, refusing_damage
from .staging import clear, remove

_RECORD = "record.json"


class _Progress(NamedTuple):
    """A run that is ready to be written to."""

    result: ChunkedResult
    run: Path
    done: set[Chunk]


def _open(path: Path) -> Any:
    import zarr

    # Given a path, Zarr would take any "::" in it for a chain of URLs.
    return zarr.open_array(zarr.storage.LocalStore(path), mode="r+")


def _chunk_file(array: Path, number: Sequence[int], zarr_format: int) -> Path:
    if zarr_format == 2:
        return array / (".".join(map(str, number)) or "0")
    return array.joinpath("c", *map(str, number))


def _size(file: Path) -> str:
    return str(file.stat().st_size if file.is_file() else 0)


def _intact(run: Path, names: Sequence[str], zarr_format: int) -> set[Chunk]:
    """The finished chunks that are still as they were written; scratch disks get purged."""
    intact = set()
    for receipt in (run / "done").glob("[0-9]*"):
        variable, *number = map(int, receipt.name.split("."))
        chunk = Chunk(names[variable], tuple(number))
        if receipt.read_text() in ("", _size(_chunk_file(run / "store" / chunk.name, number, zarr_format))):
            intact.add(chunk)
    return intact


def _encoded(metadata: bytes, region: tuple[slice, ...], values: np.ndarray) -> Any:
    """The bytes of one chunk's file, or None for a chunk of NaN, which Zarr does not store."""
    from zarr.storage import MemoryStore

    files: dict[str, Any] = {}
    array_in(MemoryStore(files), "", metadata, keep_empty_chunks=False)[region] = values
    return next((file.as_numpy_array() for file in files.values()), None)


class _Write:
    """Write one chunk, then say so. A class, so that Dask does not look inside.

    The task may outlive its save, on a cluster or after Ctrl-C. Zarr's own writer would then make the removed staging
    folder again, in the way of the next save. This one makes no folder outside the array's.
    """

    def __init__(
        self, run: Path, chunk: Chunk, region: tuple[slice, ...], receipt: str | None, zarr_format: int
    ) -> None:
        self.run = run
        self.chunk = chunk
        self.region = region
        self.receipt = receipt
        self.zarr_format = zarr_format

    def __call__(self, values: np.ndarray) -> None:
        array = self.run / "store" / self.chunk.name
        if not array.is_dir():
            raise DataError(f"A worker cannot see {array}. Save to a file system that all workers share.")
        content = _encoded((array / ARRAY_FILE[self.zarr_format]).read_bytes(), self.region, values)
        file = _chunk_file(array, self.chunk.number, self.zarr_format)
        if content is None:
            file.unlink(missing_ok=True)
        else:
            for folder in reversed(file.relative_to(array).parents[:-1]):
                (array / folder).mkdir(exist_ok=True)
            # Beside the store, so that what a killed writer leaves is never published.
            partial = self.run / f"{uuid.uuid4().hex}.partial"
            partial.write_bytes(content)
            os.replace(partial, file)
        # A chunk of NaN has no file, so the files do not tell what is done.
        if self.receipt is not None:
            (self.run / "done" / self.receipt).write_text(_size(file))


def has_finished_chunks(folder: Path) -> bool:
    return (folder / _RECORD).exists() and any(
        (run / "store").is_dir() and next(run.glob("done/*"), None) for run in folder.glob("run-*")
    )


def _check_names_differ(dataset: xr.Dataset, folder: Path) -> None:
    """The usual file systems of Windows and macOS take "Phi" and "phi" for one name."""
    folder.mkdir()
    for name in map(str, dataset.variables):
        try:
            (folder / name).mkdir()
        except FileExistsError:
            raise DataError(
                f"This file system cannot tell {name!r} from the name of another variable. Change one with rename()."
            ) from None
    remove(folder)


def _lay_out(dataset: xr.Dataset, run: Path, kept: Sequence[str], zarr_format: int) -> None:
    """Write all but the lazy values, sparing the ``kept`` arrays. The group's own files stay in the template."""
    from zarr.storage import LocalStore

    template = run / "template"
    store = run / "store"
    remove(template)
    for path in (store, run / "done"):
        path.mkdir(parents=True, exist_ok=True)
    _check_names_differ(dataset, template)
    dataset.to_zarr(LocalStore(template), compute=False, consolidated=False, zarr_format=zarr_format)
    for name in set(os.listdir(store)) - set(kept):
        remove(store / name)
    for name in map(str, dataset.variables):
        if name in kept:
            _open(store / name).attrs.put(_open(template / name).attrs.asdict())
            remove(template / name)
        else:
            os.replace(template / name, store / name)


def _begin(result: ChunkedResult, folder: Path, zarr_format: int) -> _Progress:
    clear(folder)
    # A new name, so that a task left over from a discarded run cannot write into this one.
    run = folder / f"run-{uuid.uuid4().hex[:12]}"
    _lay_out(result.dataset, run, (), zarr_format)
    (folder / _RECORD).write_text(json.dumps(result.record | {"run": run.name}, indent=1))
    return _Progress(result, run, done=set())


def _resume(result: ChunkedResult, earlier: dict[str, Any], folder: Path, zarr_format: int) -> _Progress:
    result = result.continuing(earlier, folder)
    with refusing_damage(folder):
        run = folder / Path(earlier["run"]).name
        arrays = {name: _open(run / "store" / name) for name in result.resumable}
    done = _intact(run, result.resumable, zarr_format)
    result.check_finished_chunks(earlier, arrays, done, folder)
    _lay_out(result.dataset, run, result.resumable, zarr_format)
    return _Progress(result, run, done)


def _receipt(chunk: Chunk, resumable: list[str]) -> str | None:
    if chunk.name not in resumable:
        return None
    return ".".join(map(str, (resumable.index(chunk.name), *chunk.number)))


def write_store(dataset: xr.Dataset, folder: Path, resumable: bool, zarr_format: int = 3) -> Path:
    """Write, or finish, a store in the staging folder, and say where it is. Lazy variables must be numbers."""
    earlier = parse_record((folder / _RECORD).read_bytes(), folder) if has_finished_chunks(folder) else None
    given = ChunkedResult.of(dataset, zarr_format, may_resume=resumable)
    if earlier is None:
        result, run, done = _begin(given, folder, zarr_format)
    else:
        result, run, done = _resume(given, earlier, folder, zarr_format)

    def writer(chunk: Chunk, region: tuple[slice, ...]) -> _Write:
        return _Write(run, chunk, region, _receipt(chunk, result.resumable), zarr_format)

    write_missing(result.dataset, done, writer)
    # In this order, the ".zgroup" of format 2 comes after its ".zattrs".
    for name in sorted(os.listdir(run / "template")):
        os.replace(run / "template" / name, run / "store" / name)
    return run / "store"


def read_back(dataset: xr.Dataset, store: Path) -> xr.Dataset:
    """The dataset, with its lazy values taken from the store that was written from it."""
    dataset = dataset.copy()
    for name, data in lazy_arrays(dataset).items():
        array = _open(store / name)
        stored = da.from_array(array, array.chunks, name=False)
        # Zarr's types name their byte order, which netCDF4 warns of, and which Dask's astype would leave as it is.
        native = np.dtype(data.dtype.type)
        dataset.variables[name].data = stored.map_blocks(np.asarray, native, meta=np.empty((0,) * data.ndim, native))
    return dataset
