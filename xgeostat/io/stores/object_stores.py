"""A Zarr store where nothing can be renamed or locked: at a URL, or behind one of Zarr's store objects.

Two properties of Zarr take the place of the staging folder. A chunk is one object, which is there whole or not at all,
so the keys tell what is done. And nothing opens as an array or a group without its metadata, so that is written last.

While a save is unfinished, ``.unfinished/record.json`` holds the result's fingerprint and the name of the run. In an
empty store the chunks go straight to their places. Otherwise they are ``staged`` under ``.unfinished/<run>/``, and
replace what was there only once all are written. Every later release must read this.
"""

import contextlib
import json
import uuid
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ...errors import DataError, OptionError
from ...execution.running import computed, in_other_processes
from . import resuming
from .chunks import ARRAY_FILE, GROUP_FILE, Chunk, array_in, chunks_of, lazy_arrays, write_missing
from .destinations import StoreDestination, reaching
from .storable_names import WORK_FOLDER
from .store_keys import StoreKeys

# Raise this only with a way to resume the earlier ones, and a store of the new kind under tests/stored.
LAYOUT_VERSION = 1
_WORK = f"{WORK_FOLDER}/"
_RECORD = f"{_WORK}record.json"
# With any of these a store opens.
_GROUP_MARKS = {*GROUP_FILE.values(), ".zmetadata"}
_METADATA_FILES = {*GROUP_FILE.values(), *ARRAY_FILE.values(), ".zattrs"}
# As a group of the store's own format, the work folder draws no warning from those who open the store meanwhile.
_EMPTY_GROUPS = {"zarr.json": b'{"zarr_format": 3, "node_type": "group"}', ".zgroup": b'{"zarr_format": 2}'}
_WORK_MARKS = {_WORK + file for file in _EMPTY_GROUPS}


class _Template:
    """The files that xarray writes at once: all the metadata, and the chunks of variables that are not lazy."""

    def __init__(self, dataset: xr.Dataset, zarr_format: int) -> None:
        from zarr.storage import MemoryStore

        buffers: dict[str, Any] = {}
        dataset.to_zarr(MemoryStore(buffers), compute=False, consolidated=False, zarr_format=zarr_format)
        files = {key: buffer.to_bytes() for key, buffer in buffers.items()}
        self.group = {GROUP_FILE[zarr_format]: files.pop(GROUP_FILE[zarr_format])}
        self.metadata = {key: file for key, file in files.items() if key.rpartition("/")[2] in _METADATA_FILES}
        self.values = {key: file for key, file in files.items() if key not in self.metadata}
        lazy = lazy_arrays(dataset)
        self.arrays = {name: files[f"{name}/{ARRAY_FILE[zarr_format]}"] for name in lazy}
        self.chunk_keys: dict[Chunk, str] = {}
        for name, data in lazy.items():
            key_of = array_in(MemoryStore(), name, self.arrays[name], keep_empty_chunks=True).metadata.encode_chunk_key
            self.chunk_keys |= {chunk: f"{name}/{key_of(chunk.number)}" for chunk in chunks_of(name, data)}


@dataclass(frozen=True)
class _Run:
    files: StoreKeys
    label: str  # of the store, for messages
    name: str
    staged: bool

    @property
    def prefix(self) -> str:
        return f"{_WORK}{self.name}/" if self.staged else ""

    def array(self, name: str, metadata: bytes) -> Any:
        # Chunks of NaN are stored too, or they could not be told from those that are still to do.
        return array_in(self.files.store, self.files.path(self.prefix + name), metadata, keep_empty_chunks=True)

    def check_current(self) -> None:
        """There are no locks. So the later of two saves takes the store over, and the earlier one stops here."""
        record = self.files.read(_RECORD)
        if record is None or json.loads(record)["run"] != self.name:
            raise DataError(
                f"Another save has taken over {self.label}, or a worker cannot reach it. Let one save at a time "
                "write to a store, and give every worker access to it."
            )


@dataclass(frozen=True)
class _Write:
    """Write one chunk. A class, so that Dask does not look inside."""

    run: _Run
    name: str
    metadata: bytes
    region: tuple[slice, ...]

    def __call__(self, values: np.ndarray) -> None:
        # A task may outlive its save, on a cluster or after Ctrl-C.
        self.run.check_current()
        self.run.array(self.name, self.metadata)[self.region] = values


def _check_target(keys: set[str], label: str, overwrite: bool) -> None:
    if keys & _GROUP_MARKS:
        if not overwrite:
            raise OptionError(f"{label} exists. Pass overwrite=True to replace it.")
    elif _RECORD not in keys and any(not key.startswith(_WORK) for key in keys):
        raise OptionError(f"{label} holds files that are no Zarr store, and is never replaced. Choose another name.")


def _unfinished(files: StoreKeys, keys: set[str], label: str) -> tuple[_Run, dict[str, Any]] | None:
    """An earlier run and its record, if it has left chunks that are worth keeping."""
    text = files.read(_RECORD)
    if text is None:
        return None
    record = resuming.parse_record(text, label)
    with resuming.refusing_damage(label):
        resuming.check_version(record["layout_version"], LAYOUT_VERSION, label)
        run = _Run(files, label, record["run"], record["staged"])
        folders = tuple(f"{run.prefix}{name}/" for name in record["chunks"])
    if not run.staged and keys & _GROUP_MARKS:
        return None  # it was stopped while tidying up, so its chunks are now the old output
    return (run, record) if any(key.startswith(folders) for key in keys) else None


def _staged_keys(keys: set[str]) -> list[str]:
    return [key for key in keys - {_RECORD, *_WORK_MARKS} if key.startswith(_WORK)]


def _remove_work(files: StoreKeys, keys: set[str]) -> None:
    for part in ([_RECORD], _staged_keys(keys), keys & _WORK_MARKS):
        files.delete(part)


def _begin(files: StoreKeys, keys: set[str], label: str, record: dict[str, Any]) -> _Run:
    # A late task of a discarded run may still write to its own place, so only an empty store is written directly.
    run = _Run(files, label, f"run-{uuid.uuid4().hex[:12]}", staged=bool(keys))
    record = record | {"layout_version": LAYOUT_VERSION, "run": run.name, "staged": run.staged}
    group_files = {GROUP_FILE[record["zarr_format"]], *(keys & _EMPTY_GROUPS.keys())}
    with reaching(label):
        files.write({_WORK + file: _EMPTY_GROUPS[file] for file in group_files})
        files.write({_RECORD: json.dumps(record, indent=1).encode()})
    files.delete(_staged_keys(keys))
    return run


def _publish(run: _Run, template: _Template, overwrite: bool) -> None:
    """Every step may be repeated, so a save that is stopped here also resumes."""
    files = run.files
    run.check_current()
    keys = files.keys()
    _check_target(keys, run.label, overwrite)  # again, since hours may have passed
    values = {*template.chunk_keys.values(), *template.values}
    if missing := [key for key in values if run.prefix + key not in keys]:
        raise DataError(
            f"{len(missing):,} chunks, such as {min(missing)!r}, have not reached {run.label}. Repeat the call, with "
            "a store that all workers share."
        )
    # Old metadata goes first, so that nothing opens with some chunks of each.
    old = {key for key in keys if not key.startswith(_WORK)}
    files.delete(old & _GROUP_MARKS)
    files.delete(key for key in old - _GROUP_MARKS if key.rpartition("/")[2] in _METADATA_FILES)
    files.delete(old - values)
    if run.staged:
        files.copy(values, run.prefix)
    files.write(template.metadata)
    files.write(template.group)
    _remove_work(files, keys)


@contextlib.contextmanager
def _tidying_after_failure(run: _Run, resumable: bool) -> Iterator[None]:
    """Old output is left as it was found, unless there are chunks to resume from."""
    try:
        yield
    except Exception:
        if run.staged and not resumable:
            # The failure itself is what the user must hear of.
            with contextlib.suppress(Exception):
                run.check_current()
                keys = run.files.keys()
                if keys & _GROUP_MARKS:
                    _remove_work(run.files, keys)
        raise


def _write_in_one_go(dataset: xr.Dataset, files: StoreKeys, keys: set[str], zarr_format: int) -> None:
    """For a store that shows nothing until its owner closes or commits it, and so needs no help to appear whole."""
    template = _Template(computed(dataset, "Saving"), zarr_format)
    if keys:
        files.clear()
    # Icechunk takes no chunk before the description of its array.
    for part in (template.group, template.metadata, template.values):
        files.write(part)


def _finished_chunks(run: _Run, template: _Template, resumable: list[str], keys: set[str]) -> set[Chunk]:
    return {chunk for chunk, key in template.chunk_keys.items() if chunk.name in resumable and run.prefix + key in keys}


def _write_chunks(dataset: xr.Dataset, run: _Run, template: _Template, done: set[Chunk], in_memory: bool) -> None:
    run.files.write({run.prefix + key: file for key, file in template.values.items()})
    if in_memory and in_other_processes():
        # Workers would each write to a copy of the store. It has to fit this process's memory in any case.
        loaded = computed(dataset, "Saving")
        for name, metadata in template.arrays.items():
            run.array(name, metadata)[...] = loaded.variables[name].values
    else:
        write_missing(dataset, done, lambda chunk, region: _Write(run, chunk.name, template.arrays[chunk.name], region))


def write_object_store(
    dataset: xr.Dataset, destination: StoreDestination, *, overwrite: bool, resume: bool, zarr_format: int
) -> None:
    """Write, or finish, a Dataset that is ``ready_to_store``."""
    files = destination.files
    label = destination.label
    with reaching(label):
        keys = files.keys()
    if keys and not files.store.supports_deletes:
        raise OptionError(f"{label} is not empty, and nothing can be deleted from such a store. Give a new one.")
    _check_target(keys, label, overwrite)
    if destination.all_or_nothing:
        _write_in_one_go(dataset, files, keys, zarr_format)
        return

    unfinished = _unfinished(files, keys, label) if resume else None
    result = resuming.ChunkedResult.of(dataset, zarr_format)
    done: set[Chunk] = set()
    if unfinished is None:
        template = _Template(result.dataset, zarr_format)
        run = _begin(files, keys, label, result.record)
    else:
        run, earlier = unfinished
        result = result.continuing(earlier, label)
        template = _Template(result.dataset, zarr_format)
        done = _finished_chunks(run, template, result.resumable, keys)
        arrays = {name: run.array(name, template.arrays[name]) for name in result.resumable}
        result.check_finished_chunks(earlier, arrays, done, label)
    with _tidying_after_failure(run, resumable=bool(result.resumable)):
        _write_chunks(result.dataset, run, template, done, in_memory=destination.in_memory)
        _publish(run, template, overwrite)
