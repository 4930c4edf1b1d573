"""A Zarr store written chunk by chunk, so that a later save can finish it.

The staging folder holds ``record.json`` and the folder of one run. That holds ``store``, which is no Zarr group until
it is whole, and ``done``, with a receipt for each chunk that has been written. A receipt holds the size of the chunk's
file, or nothing. Every later release must read this.
"""

import itertools
import json
import os
import uuid
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from ..errors import DataError
from ..execution.running import compute, run_tasks
from ..execution.tiles import is_lazy
from .fingerprints import STORE_VERSION, difference, fingerprint
from .origins import has_origin
from .staging import clear, remove

_RECORD, _METADATA = "record.json", "zarr.json"
_AFRESH = "pass resume=False to discard it and start afresh"
_ROUNDING = 1e-7


def _open(path: Path) -> Any:
    import zarr

    return zarr.open_array(str(path), mode="r+")


def _chunk_file(array: Path, index: Sequence[Any]) -> Path:
    return array.joinpath("c", *map(str, index))


def _size(array: Path, index: Sequence[Any]) -> str:
    file = _chunk_file(array, index)
    return str(file.stat().st_size if file.is_file() else 0)


def _intact(run: Path, names: Sequence[str]) -> set[str]:
    """The receipts of the chunks that are still as they were written; scratch disks get purged."""
    found = set()
    for receipt in (run / "done").glob("[0-9]*"):
        number, *index = receipt.name.split(".")
        if receipt.read_text() in ("", _size(run / "store" / names[int(number)], index)):
            found.add(receipt.name)
    return found


def _encoded(metadata: str, region: tuple[slice, ...], values: np.ndarray) -> Any:
    """The bytes of one chunk's file, or None for a chunk of NaN, which Zarr does not store."""
    import zarr
    from zarr.storage import MemoryStore, StorePath

    files: dict[str, Any] = {}
    zarr.Array.from_dict(StorePath(MemoryStore(files)), json.loads(metadata))[region] = values
    (content,) = [file.as_numpy_array() for file in files.values()] or [None]
    return content


class _Write:
    """Write one chunk, then say so. A class, so that Dask does not look inside.

    The task may outlive its save, on a cluster or after Ctrl-C. Zarr's own writer would then make the removed staging
    folder again, in the way of the next save. This one makes no folder outside the array's.
    """

    def __init__(self, array: Path, region: tuple[slice, ...], index: tuple[int, ...], receipt: Path | None) -> None:
        self.array, self.region, self.index, self.receipt = array, region, index, receipt

    def __call__(self, values: np.ndarray) -> None:
        if not self.array.is_dir():
            raise DataError(f"A worker cannot see {self.array}. Save to a file system that all workers share.")
        content = _encoded((self.array / _METADATA).read_text(), self.region, values)
        file = _chunk_file(self.array, self.index)
        if content is None:
            file.unlink(missing_ok=True)
        else:
            for depth in range(len(self.index)):
                _chunk_file(self.array, self.index[:depth]).mkdir(exist_ok=True)
            # Beside the store, so that what a killed writer leaves is never published.
            partial = self.array.parents[1] / f"{uuid.uuid4().hex}.partial"
            partial.write_bytes(content)
            os.replace(partial, file)
        # A chunk of NaN has no file, so the files do not tell what is done.
        if self.receipt is not None:
            self.receipt.write_text(_size(self.array, self.index))


def _chunks(data: Any, number: int) -> Iterator[tuple[tuple[int, ...], tuple[slice, ...], str]]:
    """Each chunk's index, its region, and the name of its receipt."""
    for index in itertools.product(*map(range, data.numblocks)):
        region = tuple(slice(k * size, (k + 1) * size) for k, size in zip(index, data.chunksize, strict=True))
        yield index, region, ".".join(map(str, (number, *index)))


def _in_chunks(dataset: xr.Dataset, sizes: dict[str, Any]) -> xr.Dataset:
    """With the even chunks that Zarr needs: of these ``sizes``, or else of each variable's largest."""
    dataset = dataset.copy()
    for name, values in dataset.variables.items():
        if is_lazy(values):
            values.data = values.data.rechunk(tuple(sizes.get(str(name), values.data.chunksize)))
    return dataset


def has_finished_chunks(folder: Path) -> bool:
    return (folder / _RECORD).exists() and any(
        (run / "store").is_dir() and next(run.glob("done/*"), None) for run in folder.glob("run-*")
    )


def _stored_record(folder: Path) -> dict[str, Any]:
    try:
        record = json.loads((folder / _RECORD).read_text())
        if record["format_version"] > STORE_VERSION:
            raise DataError(f"{folder} was begun by a later xgeostat. Upgrade the package, or {_AFRESH}.")
        for name in record["chunks"]:
            _open(folder / record["run"] / "store" / name)
    except DataError:
        raise
    except (ValueError, KeyError, TypeError, FileNotFoundError):
        raise DataError(f"{folder} is damaged and cannot be resumed: {_AFRESH}.") from None
    return record


def _refuse(folder: Path, reason: str) -> DataError:
    return DataError(
        f"The unfinished save in {folder} was begun with {reason}. Repeat the call as it was to resume it, or "
        f"{_AFRESH}."
    )


def _check_one_chunk(dataset: xr.Dataset, names: Sequence[str], run: Path, done: set[str]) -> None:
    """Compute a finished chunk of each variable again, to see what no record shows, such as arithmetic."""
    samples = {}
    for number, name in enumerate(names):
        data, array = dataset.variables[name].data, _open(run / "store" / name)
        for index, region, receipt in _chunks(data, number):
            if receipt in done:
                stored = np.asarray(array[region], float)
                samples[name] = stored, data.blocks[index] if index else data
                if len(np.unique(stored[np.isfinite(stored)])) > 1:  # a masked or constant chunk tells little
                    break
    found = compute(*(block for _, block in samples.values()), label="Checking")
    for (name, (stored, _)), values in zip(samples.items(), found, strict=True):
        scale = np.abs(stored[np.isfinite(stored)]).max(initial=0)
        rounding = max(_ROUNDING, 4 * float(np.finfo(values.dtype).eps) if values.dtype.kind == "f" else 0)
        if not np.allclose(values, stored, rtol=0, atol=rounding * scale, equal_nan=True):
            raise _refuse(run.parent, f"a calculation that gave other values of {name!r}")


def _lay_out(dataset: xr.Dataset, run: Path, kept: Sequence[str]) -> None:
    """Write all but the lazy values, sparing the ``kept`` arrays. The group's own file stays in the template."""
    template, store = run / "template", run / "store"
    remove(template)
    for path in (store, run / "done"):
        path.mkdir(parents=True, exist_ok=True)
    dataset.to_zarr(template, compute=False, consolidated=False, zarr_format=3)
    for name in set(os.listdir(store)) - set(kept):
        remove(store / name)
    for name in set(os.listdir(template)) - {_METADATA}:
        if name in kept:
            _open(store / name).attrs.put(_open(template / name).attrs.asdict())
        else:
            os.replace(template / name, store / name)


def _write_missing(dataset: xr.Dataset, names: Sequence[str], run: Path, done: set[str]) -> None:
    """In one graph, so that variables that come from one task share it."""
    layer, tasks = f"save-{uuid.uuid4().hex}", dict[Any, Any]()
    lazy = {str(name): values.data for name, values in dataset.variables.items() if is_lazy(values)}
    for name, data in lazy.items():
        array, resumable = run / "store" / name, name in names
        for index, region, receipt in _chunks(data, names.index(name) if resumable else -1):
            if receipt not in done:
                write = _Write(array, region, index, run / "done" / receipt if resumable else None)
                tasks[layer, len(tasks)] = (write, (data.name, *index))
    if tasks:
        run_tasks(HighLevelGraph.from_collections(layer, tasks, list(lazy.values())), list(tasks), "Saving")


def write_store(dataset: xr.Dataset, folder: Path, resumable: bool) -> Path:
    """Write, or finish, a store in the staging folder, and say where it is. Lazy variables must be numbers.

    Only variables with a known origin keep their chunks: nothing vouches for the others, so they are written again.
    """
    names = sorted(str(name) for name, values in dataset.variables.items() if resumable and has_origin(values))
    old = _stored_record(folder) if has_finished_chunks(folder) else None
    even = _in_chunks(dataset, {})
    new = fingerprint(dataset, even, names) if names or old else {}
    if old is None:
        clear(folder)
        # A new name, so that a task left over from a discarded run cannot write into this one.
        run, done = folder / f"run-{uuid.uuid4().hex[:12]}", set[str]()
        _lay_out(even, run, ())
        (folder / _RECORD).write_text(json.dumps(new | {"run": run.name}, indent=1))
    else:
        if not names:
            raise _refuse(folder, "a lazy result of xgeostat, which this one is not")
        if reason := difference(old, new):
            raise _refuse(folder, reason)
        run, even = folder / old["run"], _in_chunks(even, old["chunks"])
        done = _intact(run, names)
        if not (old["settled"] and new["settled"] and old["release"] == new["release"]):
            _check_one_chunk(even, names, run, done)
        _lay_out(even, run, names)
    _write_missing(even, names, run, done)
    os.replace(run / "template" / _METADATA, run / "store" / _METADATA)
    return run / "store"


def read_back(dataset: xr.Dataset, store: Path) -> xr.Dataset:
    """The dataset, with its lazy values taken from the store that was written from it."""
    dataset = dataset.copy()
    for name, values in dataset.variables.items():
        if is_lazy(values):
            array, native = _open(store / str(name)), np.dtype(values.dtype.type)
            # Zarr's types name their byte order, which netCDF4 warns of, and which Dask's astype would leave as it is.
            stored = da.from_array(array, array.chunks, name=False)
            values.data = stored.map_blocks(np.asarray, native, meta=np.empty((0,) * values.ndim, native))
    return dataset
