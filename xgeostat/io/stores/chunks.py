"""Lazy variables as the chunks of Zarr arrays, for stores of any kind."""

import itertools
import json
import uuid
from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, NamedTuple

import xarray as xr
from dask.highlevelgraph import HighLevelGraph

from ...execution.lazy_values import is_lazy
from ...execution.running import run_tasks

# By Zarr format: the file that describes an array, and the one without which a folder is no group.
ARRAY_FILE = {2: ".zarray", 3: "zarr.json"}
GROUP_FILE = {2: ".zgroup", 3: "zarr.json"}


class Chunk(NamedTuple):
    name: str  # of its variable
    number: tuple[int, ...]  # along each axis


def region_of(chunk: Chunk, data: Any) -> tuple[slice, ...]:
    return tuple(slice(k * size, (k + 1) * size) for k, size in zip(chunk.number, data.chunksize, strict=True))


def chunks_of(name: str, data: Any) -> Iterator[Chunk]:
    return (Chunk(name, number) for number in itertools.product(*map(range, data.numblocks)))


def lazy_arrays(dataset: xr.Dataset) -> dict[str, Any]:
    return {str(name): values.data for name, values in dataset.variables.items() if is_lazy(values)}


def in_even_chunks(dataset: xr.Dataset, sizes: Mapping[str, Any]) -> xr.Dataset:
    """With the even chunks that Zarr needs: of these ``sizes``, or else of each variable's largest."""
    dataset = dataset.copy()
    for name, data in lazy_arrays(dataset).items():
        dataset.variables[name].data = data.rechunk(tuple(sizes.get(name, data.chunksize)))
    return dataset


def array_in(store: Any, path: str, metadata: str | bytes, keep_empty_chunks: bool) -> Any:
    """The Zarr array that ``metadata`` describes. The store need not hold that description yet."""
    import zarr
    from zarr.storage import StorePath

    config: Any = {"write_empty_chunks": keep_empty_chunks}
    return zarr.Array(zarr.AsyncArray(json.loads(metadata), StorePath(store, path), config))


def write_missing(
    dataset: xr.Dataset, done: Collection[Chunk], writer: Callable[[Chunk, tuple[slice, ...]], Callable[[Any], None]]
) -> None:
    """Hand each lazy chunk that is not ``done`` to ``writer(chunk, region)``.

    It is all one graph, so that variables that come from one task share it.
    """
    # Not a lasting name: a scheduler that remembered these tasks would not write again.
    layer = f"save-{uuid.uuid4().hex}"
    lazy = lazy_arrays(dataset)
    tasks: dict[Any, Any] = {}
    for name, data in lazy.items():
        for chunk in chunks_of(name, data):
            if chunk not in done:
                tasks[layer, len(tasks)] = (writer(chunk, region_of(chunk, data)), (data.name, *chunk.number))
    if tasks:
        run_tasks(HighLevelGraph.from_collections(layer, tasks, list(lazy.values())), list(tasks), "Saving")
