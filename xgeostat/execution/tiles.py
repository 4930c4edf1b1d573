"""Tiles with halos, as Dask graphs that grow with the number of chunks only.

A tile is one task's share of the output. Its core is the input nodes that it stands for, and its window is the core
with a halo around it, so that a search from the edge of the core finds the same nodes as it would with no tiles.
"""

import functools
import itertools
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from ..limits import check_memory
from .lazy_values import Field, held, hold_as, is_lazy
from .running import computed, in_this_thread
from .tiling import Tile, Tiling
from .tokens import token

# Partial sums are added this many at a time, so that no task holds them all. It sets the order of the additions.
_FAN_IN = 8


class _Overlap(NamedTuple):
    """What a chunk and a window have in common along one axis."""

    chunk: int
    in_chunk: slice
    in_window: slice


class _Piece(NamedTuple):
    """The part of a chunk that goes into a window."""

    in_chunk: tuple[slice, ...]
    in_window: tuple[slice, ...]


def _overlaps(chunk_lengths: Sequence[int], window: slice) -> list[_Overlap]:
    bounds = np.cumsum((0, *chunk_lengths))
    first_chunk = np.searchsorted(bounds, window.start, "right") - 1
    stop_chunk = np.searchsorted(bounds, window.stop)
    overlaps = []
    for chunk in range(first_chunk, stop_chunk):
        chunk_start = int(bounds[chunk])
        start = max(chunk_start, window.start)
        stop = min(int(bounds[chunk + 1]), window.stop)
        in_chunk = slice(start - chunk_start, stop - chunk_start)
        in_window = slice(start - window.start, stop - window.start)
        overlaps.append(_Overlap(chunk, in_chunk, in_window))
    return overlaps


def _pieces(field: da.Array, window: tuple[slice, ...]) -> dict[Any, _Piece]:
    """By the key of each chunk that a window overlaps, the part of it that goes into the window."""
    by_axis = [_overlaps(lengths, part) for lengths, part in zip(field.chunks, window, strict=True)]
    pieces = {}
    for overlaps in itertools.product(*by_axis):
        numbers, in_chunk, in_window = zip(*overlaps, strict=True)
        pieces[field.name, *numbers] = _Piece(in_chunk, in_window)
    return pieces


def _assembled(pieces: list[_Piece], chunks: Iterator[np.ndarray]) -> np.ndarray:
    """A window, from as many of the chunks as it has pieces."""
    far_corner = pieces[-1]
    window = np.empty([part.stop for part in far_corner.in_window])
    for piece in pieces:
        window[piece.in_window] = next(chunks)[piece.in_chunk]
    return window


class _TileTask:
    """Assemble a tile's windows, then call the function. A class, so that Dask does not look inside."""

    def __init__(self, function: Callable[..., Any], tile: Tile, sources: list[Any]) -> None:
        self.function = function
        self.tile = tile
        # For each field: its window if it is in memory, and a list of pieces if it is lazy.
        self.sources = sources

    def __call__(self, shared: Any, *chunks: np.ndarray) -> Any:
        shape = [part.stop - part.start for part in self.tile.window]
        unused_chunks = iter(chunks)
        windows = []
        for source in self.sources:
            window = _assembled(source, unused_chunks) if isinstance(source, list) else source
            windows.append(np.broadcast_to(np.asarray(window, dtype=float), shape))
        return self.function(shared, self.tile, *windows)


def _tile_task(function: Callable[..., Any], shared: Delayed, fields: Sequence[Field], tile: Tile) -> tuple[Any, ...]:
    """In Dask's form: what to call, then the keys of its arguments."""
    chunk_keys: list[Any] = []
    sources: list[Any] = []
    for field in fields:
        parts = zip(tile.window, field.shape, strict=True)
        window = tuple(part if length > 1 else slice(0, 1) for part, length in parts)
        if is_lazy(field):
            pieces = _pieces(field, window)
            chunk_keys.extend(pieces)
            sources.append(list(pieces.values()))
        else:
            sources.append(field[window])
    return (_TileTask(function, tile, sources), shared.key, *chunk_keys)


class _TileLayer(NamedTuple):
    """A task for each tile."""

    name: str
    graph: HighLevelGraph  # with all that those tasks need
    keys: list[Any]


def _tile_layer(
    function: Callable[..., Any],
    shared: Any,
    fields: Sequence[Field],
    tiling: Tiling,
    *,
    leading_chunk: tuple[int, ...],
    lazy: bool,
) -> _TileLayer:
    """``leading_chunk`` goes before a tile's numbers in its key, for any axes that the function adds."""
    tiling.check_size()
    # Nobody sees the keys of a graph that is computed at once, so its inputs are not read to name them.
    in_graph = held(shared) if lazy or is_lazy(shared) else hold_as(shared, uuid.uuid4().hex)
    identity = token(function, in_graph, list(fields), tiling, leading_chunk) if lazy else uuid.uuid4().hex
    name = f"{function.__name__.strip('_')}-{identity}"
    tasks = {}
    for numbers, tile in tiling.tiles():
        tasks[name, *leading_chunk, *numbers] = _tile_task(function, in_graph, fields, tile)
    dependencies = [in_graph, *filter(is_lazy, fields)]
    return _TileLayer(name, HighLevelGraph.from_collections(name, tasks, dependencies), list(tasks))


def map_tiles(
    function: Callable[..., np.ndarray],
    shared: Any,
    fields: Sequence[Field],
    tiling: Tiling,
    layers: int,
    *,
    lazy: bool = True,
) -> da.Array:
    """A lazy array (layer, ...) of ``function(shared, tile, *windows)``. ``shared`` may itself be lazy.

    ``lazy=False`` says that the caller computes it at once, which spares the work of giving it lasting keys.
    """
    if not lazy:
        check_memory(8 * layers * math.prod(tiling.shape))
    layer = _tile_layer(function, shared, fields, tiling, leading_chunk=(0,), lazy=lazy)
    meta = np.empty((0,) * (len(tiling.shape) + 1))
    return da.Array(layer.graph, layer.name, ((layers,), *tiling.chunks), meta=meta)


def _total(*parts: np.ndarray) -> np.ndarray:
    return functools.reduce(np.add, parts)


def _summed(layer: _TileLayer) -> Delayed:
    """The sum of the tiles' results, through a tree of partial sums."""
    name = f"total-{layer.name}"
    tasks: dict[Any, Any] = {}
    terms = layer.keys
    while len(terms) > _FAN_IN:
        partial_sums = []
        for start in range(0, len(terms), _FAN_IN):
            key = (name, len(tasks))
            tasks[key] = (_total, *terms[start : start + _FAN_IN])
            partial_sums.append(key)
        terms = partial_sums
    tasks[name] = (_total, *terms)
    layers = {**layer.graph.layers, name: tasks}
    dependencies = {**layer.graph.dependencies, name: {layer.name}}
    return Delayed(name, HighLevelGraph(layers, dependencies))


def sum_tiles(function: Callable[..., np.ndarray], shared: Any, fields: Sequence[Field], tiling: Tiling) -> Any:
    """The sum of ``function(shared, tile, *windows)`` over tiles; lazy if any input is.

    The order of additions follows the tiling alone, so that the input's chunks leave no trace in it.
    """
    lazy = any(map(is_lazy, [shared, *fields]))
    result = _summed(_tile_layer(function, shared, fields, tiling, leading_chunk=(), lazy=lazy))
    if lazy:
        return result
    # One tile is not worth a scheduler's time.
    return in_this_thread(result) if tiling.sizes == tiling.shape else computed(result)
