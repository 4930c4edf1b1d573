"""Graphs over batches of realizations: those that follow a path over the whole grid, and statistics across them."""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.graph_manipulation import clone
from dask.highlevelgraph import HighLevelGraph

from .lazy_values import Field, held, is_lazy
from .tiling import even_sizes
from .tokens import token

# The values in a chunk, unless one realization has more: 32 MB of floats.
_BATCH_VALUES = 2**22
# A path is weighed in stretches of at most so many nodes, which bounds a task's memory. Fewer than the least are not
# worth a task.
_MOST_STRETCH_NODES = 2**18
_LEAST_STRETCH_NODES = 4096
# Few paths are cut into stretches until there are this many tasks to share out.
_BUSY_TASKS = 4
# The most that is held at once of the chunks under one tile, through all realizations.
COLUMN_BYTES = 2**29


def batch_size(nodes: int, count: int, per_path: int, most: int | None = None) -> int:
    """Realizations per chunk: a divisor of the number on a path, so that no chunk needs two paths' weights."""
    fitting = _BATCH_VALUES // nodes if most is None else most
    # On all but small grids, at least two tasks share the work.
    shared_out = math.ceil(count / 2) if nodes > _LEAST_STRETCH_NODES else count
    largest = max(min(fitting, shared_out), 1)
    if count <= per_path:
        return largest
    return next(size for size in range(min(largest, per_path), 0, -1) if per_path % size == 0)


def _slabs(values: da.Array, axis: int) -> list[da.Array]:
    """The array in slabs along an axis, each of whose tiles fits the budget through all realizations."""
    column_bytes = values.dtype.itemsize * values.shape[0] * math.prod(values.chunksize[1:])
    passes = math.ceil(column_bytes / COLUMN_BYTES)
    if passes <= 1:
        return [values]
    length = values.shape[axis]
    spans = np.array_split(np.arange(length), min(passes * values.numblocks[axis], length))
    slabs = []
    for number, span in enumerate(spans):
        # A clone has keys of its own, so its chunks are computed anew and need not be held for the next slab.
        source = clone(values, seed=number) if number else values
        view = source[(slice(None),) * axis + (slice(span[0], span[-1] + 1),)]
        # A view would keep its whole chunk alive.
        slabs.append(view.map_blocks(np.copy, meta=view._meta))
    return slabs


def map_columns(function: Callable[[np.ndarray], np.ndarray], values: da.Array, layers: int) -> da.Array:
    """Apply a function from (realization, ...) to (layer, ...) to tiles that hold all realizations.

    Where the chunks under one tile exceed the budget, they are computed anew for each slab of it, and never held.
    """
    longest_axis = 1 + int(np.argmax(values.chunksize[1:]))
    nodes_per_tile = max(_BATCH_VALUES // values.shape[0], 1)
    meta = np.empty((0,) * values.ndim)
    results = []
    for slab in _slabs(values, longest_axis):
        columns = slab.rechunk((-1, *even_sizes(slab.chunksize[1:], nodes_per_tile)))
        results.append(columns.map_blocks(function, chunks=((layers,), *columns.chunks[1:]), meta=meta))
    return da.concatenate(results, axis=longest_axis).rechunk((-1, *values.chunksize[1:]))


class PathSteps(NamedTuple):
    """The three kinds of task of a sequential simulation. Each function takes the shared job first."""

    lay: Callable[..., Any]  # (job, number of the path) gives the path
    weigh: Callable[..., Any]  # (job, path, part, parts) gives the weights of one stretch
    draw: Callable[..., np.ndarray]  # (job, path, all its weights, the fields' batches, numbers) gives realizations


class _Chunk(NamedTuple):
    path: int
    numbers: list[int]  # of its realizations


class _Bound:
    """A function with its last arguments given. A class, so that Dask does not look inside."""

    def __init__(self, function: Callable[..., Any], *last: Any) -> None:
        self.function = function
        self.last = last

    def __call__(self, *first: Any) -> Any:
        return self.function(*first, *self.last)


def _listed(*items: Any) -> list[Any]:
    return list(items)


def _in_batches(field: Field, batches: tuple[int, ...]) -> da.Array:
    chunks = (batches, *field.shape[1:])
    if is_lazy(field):
        return field.rechunk(chunks)
    return da.from_array(field, chunks, name=f"field-{token(field, chunks)}")


def _chunks(realizations: Sequence[int], per_path: int, batch: int) -> list[_Chunk]:
    """Even batches, each cut again wherever its realizations change to another path."""
    chunks = []
    for start in range(0, len(realizations), batch):
        runs = itertools.groupby(realizations[start : start + batch], lambda number: number // per_path)
        chunks += [_Chunk(path, list(numbers)) for path, numbers in runs]
    return chunks


def _stretch_count(nodes: int, paths: int) -> int:
    needed = math.ceil(nodes / _MOST_STRETCH_NODES)
    useful = min(_BUSY_TASKS // paths, nodes // _LEAST_STRETCH_NODES)
    return max(needed, useful)


def map_paths(
    job: Any,
    steps: PathSteps,
    *,
    realizations: Sequence[int],
    per_path: int,
    batch: int,
    shape: tuple[int, ...],
    fields: Sequence[Field] = (),
    dtype: Any = float,
) -> da.Array:
    """A lazy ensemble (realization, ...), in which realization ``k`` follows path ``k // per_path``.

    ``job`` may itself be lazy. ``fields`` have a realization axis.
    """
    shared = held(job)
    chunks = _chunks(realizations, per_path, batch)
    batches = tuple(len(chunk.numbers) for chunk in chunks)
    paths = {chunk.path for chunk in chunks}
    parts = _stretch_count(math.prod(shape), len(paths))
    batched = [_in_batches(field, batches) for field in fields]
    name = f"realizations-{token(shared, steps, chunks, parts, shape, batched, np.dtype(dtype))}"
    path_name = f"path-{name}"
    weights_name = f"weights-{name}"

    tasks: dict[Any, Any] = {}
    for path in paths:
        tasks[path_name, path] = (_Bound(steps.lay, path), shared.key)
        for part in range(parts):
            tasks[weights_name, path, part] = (_Bound(steps.weigh, part, parts), shared.key, (path_name, path))
    corner = (0,) * len(shape)
    for index, chunk in enumerate(chunks):
        weights = (_listed, *((weights_name, chunk.path, part) for part in range(parts)))
        windows = (_listed, *((field.name, index, *corner) for field in batched))
        draw = _Bound(steps.draw, chunk.numbers)
        tasks[name, index, *corner] = (draw, shared.key, (path_name, chunk.path), weights, windows)
    graph = HighLevelGraph.from_collections(name, tasks, [shared, *batched])
    whole_axes = [(size,) for size in shape]
    return da.Array(graph, name, (batches, *whole_axes), meta=np.empty((0, *corner), dtype))
