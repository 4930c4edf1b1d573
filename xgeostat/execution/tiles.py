"""Tiles with halos, as Dask graphs that grow with the number of chunks only.

A tile is one task's share of the output. Its core is the input nodes that it stands for, and its window is the core
with a halo around it, so that a search from the edge of the core finds the same nodes as it would with no tiles.
"""

import functools
import itertools
import math
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask
import dask.array as da
import numpy as np
from dask.delayed import Delayed
from dask.highlevelgraph import HighLevelGraph

from ..errors import OptionError, check_count, suggestion
from ..limits import CHUNK_NODES, CHUNKS, check_memory
from .running import compute, computed, in_this_thread
from .threads import Threads
from .tokens import token

# A NumPy or Dask array with one axis per axis of the tiling; an axis of length one is broadcast.
Field = Any

# The most nodes in a tile whose size the user has not chosen: a map of 512 x 512, or 2 MB for each variable.
_AUTO_NODES = 2**18
# A small grid is still cut up, so that the cores of one machine all have work.
_FEWEST_TILES = 8
# In nodes. A smaller tile is not worth the scheduler's time.
_SMALLEST_TILE = 1024
# Partial sums are added this many at a time, so that no task holds them all. It sets the order of the additions.
_FAN_IN = 8


class Tile(NamedTuple):
    """One task's share of the output, the input nodes it stands for, and those it may read."""

    output: tuple[slice, ...]
    core: tuple[slice, ...]
    window: tuple[slice, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(part.stop - part.start for part in self.output)

    @property
    def inner(self) -> tuple[slice, ...]:
        """The core, within the window."""
        pairs = zip(self.core, self.window, strict=True)
        return tuple(slice(core.start - window.start, core.stop - window.start) for core, window in pairs)


class _Span(NamedTuple):
    """A tile along one axis."""

    number: int
    output: slice
    core: slice
    window: slice


@dataclass(frozen=True)
class Tiling:
    """Even tiles over an output whose cell ``k`` stands for the input nodes ``edges[k]:edges[k + 1]``."""

    shape: tuple[int, ...]  # of the output
    sizes: tuple[int, ...]  # of a tile, in cells of the output
    halo: tuple[int, ...] | None = None  # in input nodes, on either side of the core
    edges: tuple[np.ndarray, ...] | None = None  # None if each cell is one node

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        return da.core.normalize_chunks(self.sizes, self.shape)

    def check_size(self) -> None:
        """Refuse too many tiles, or too large a window, without listing any."""
        counts = [(length + size - 1) // size for length, size in zip(self.shape, self.sizes, strict=True)]
        CHUNKS.check(math.prod(counts), "This call")
        CHUNK_NODES.check(math.prod(map(self._window_length, range(len(self.shape)))), "This call")

    def _halo(self, axis: int) -> int:
        return self.halo[axis] if self.halo else 0

    def _first_node(self, axis: int, cell: int) -> int:
        """The first input node of a cell of the output."""
        return cell if self.edges is None else int(self.edges[axis][cell])

    def _window_length(self, axis: int) -> int:
        """Of a tile that has its halo on both sides."""
        nodes = self._first_node(axis, self.shape[axis])
        core = self._first_node(axis, min(self.sizes[axis], self.shape[axis]))
        return min(core + 2 * self._halo(axis), nodes)

    def _spans(self, axis: int) -> list[_Span]:
        length = self.shape[axis]
        size = self.sizes[axis]
        halo = self._halo(axis)
        nodes = self._first_node(axis, length)
        spans = []
        for number, start in enumerate(range(0, length, size)):
            output = slice(start, min(start + size, length))
            core = slice(self._first_node(axis, output.start), self._first_node(axis, output.stop))
            window = slice(max(core.start - halo, 0), min(core.stop + halo, nodes))
            spans.append(_Span(number, output, core, window))
        return spans

    def tiles(self) -> Iterator[tuple[tuple[int, ...], Tile]]:
        """Each tile with its number along each axis, in C order."""
        for spans in itertools.product(*map(self._spans, range(len(self.shape)))):
            numbers, output, core, window = zip(*spans, strict=True)
            yield numbers, Tile(output, core, window)


def is_lazy(value: Any) -> bool:
    """Whether it is a Dask array or delayed value, or an xarray object that holds one."""
    return bool(dask.is_dask_collection(value))


def even_sizes(shape: Sequence[int], nodes: int = _AUTO_NODES) -> tuple[int, ...]:
    """Tile sizes of at most ``nodes`` nodes, from halving the longest side."""
    sizes = list(shape)
    while math.prod(sizes) > nodes:
        longest = int(np.argmax(sizes))
        sizes[longest] = (sizes[longest] + 1) // 2
    return tuple(sizes)


def shared_sizes(shape: Sequence[int], nodes_each: int = 1) -> tuple[int, ...]:
    """Enough tiles to share out, but none too small to be worth a task. A target may stand for several nodes."""
    most = max(_AUTO_NODES // nodes_each, 1)
    share = max(math.prod(shape) // _FEWEST_TILES, _SMALLEST_TILE)
    return even_sizes(shape, min(share, most))


def tile_sizes(sizes: Mapping[str, int], chunks: Any, inherited: Mapping[str, int]) -> tuple[int, ...]:
    """Nodes per tile along each dimension: as asked, else as the input is chunked, else enough to share out."""
    shape = tuple(sizes.values())
    if chunks is None and inherited:
        chunks = {}
    if chunks is None or (isinstance(chunks, str) and chunks == "auto"):
        return shared_sizes(shape)
    if isinstance(chunks, int):
        chunks = dict.fromkeys(sizes, chunks)
    if not isinstance(chunks, Mapping):
        raise OptionError(f'chunks= takes "auto" or a size by dimension, as in {{"x": 256}}, not {chunks!r}.')
    for name in chunks:
        if name not in sizes:
            raise OptionError(f"chunks= names {name!r}, which is no dimension. {suggestion(name, sizes)}")
    chosen = []
    for (name, length), automatic in zip(sizes.items(), even_sizes(shape), strict=True):
        size = chunks.get(name, inherited.get(name, length))
        if size == "auto":
            size = automatic
        elif size in (-1, None):  # Dask's two ways to ask for the whole axis
            size = length
        chosen.append(min(check_count(f"The chunk size of {name!r}", size), length))
    return tuple(chosen)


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
    in_graph = held(shared) if lazy or is_lazy(shared) else _hold(shared, uuid.uuid4().hex)
    identity = token(function, in_graph, list(fields), tiling, leading_chunk) if lazy else uuid.uuid4().hex
    name = f"{function.__name__.strip('_')}-{identity}"
    tasks = {}
    for numbers, tile in tiling.tiles():
        tasks[name, *leading_chunk, *numbers] = _tile_task(function, in_graph, fields, tile)
    dependencies = [in_graph, *filter(is_lazy, fields)]
    return _TileLayer(name, HighLevelGraph.from_collections(name, tasks, dependencies), list(tasks))


class _Held:
    """A value that enters the graph once, whole."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __call__(self) -> Any:
        return self.value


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


def _in_one_piece(argument: Any) -> Any:
    """A Dask array as one delayed value. Left to do this itself, ``dask.delayed`` draws a random key."""
    if not isinstance(argument, da.Array):
        return argument
    whole = argument.rechunk(-1).to_delayed(optimize_graph=False).item()
    # A copy, since the function may change it and other tasks may read the same chunk.
    return dask.delayed(np.array, name="copy")(whole, dask_key_name=f"whole-{token(argument)}")


def when_ready(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call now, or in the graph if an argument is lazy. Bind other arguments with ``functools.partial``."""
    if any(map(is_lazy, arguments)):
        called = dask.delayed(function, name=f"function-{token(function)}", traverse=False)
        return called(*map(_in_one_piece, arguments), dask_key_name=f"prepare-{token(called, arguments)}")
    return function(*arguments)


def _call(values: np.ndarray, function: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    return function(values)


def map_values(function: Any, field: Field) -> Field:
    """Apply a function of floats, which may itself be lazy, node by node."""
    if not is_lazy(field) and not is_lazy(function):
        return function(field)
    field = da.asarray(field)
    function = held(function)
    return field.map_blocks(_call, function, name=f"map-{token(function, field)}", meta=np.empty((0,) * field.ndim))


def _hold(value: Any, identity: str) -> Delayed:
    name = f"shared-{identity}"
    return dask.delayed(_Held(value), name=f"hold-{identity}", traverse=False)(dask_key_name=name)


def held(value: Any) -> Delayed:
    """A value in the graph, once and whole."""
    return value if is_lazy(value) else _hold(value, token(value))


def in_threads(function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
    """Map over a few items here and now, on as many threads as Dask would use."""
    with Threads() as threads:
        futures = [threads.submit(function, item) for item in items]
        return [future.result() for future in futures]


def settle(*values: Any) -> tuple[Any, ...]:
    """Compute whichever values are lazy, together."""
    return compute(*values) if any(map(is_lazy, values)) else values


def gather(field: Field, index: np.ndarray) -> Field:
    """The values at node indices (node, axis), as floats; lazy if the field is."""
    is_broadcast = np.array(field.shape) <= 1
    index = np.where(is_broadcast, 0, index)
    if not len(index):
        return np.empty(0)
    indexable = field.vindex if is_lazy(field) else field
    return indexable[tuple(index.T)].astype(float)


def as_array(value: Any, shape: tuple[int, ...]) -> Field:
    """A lazy value as a Dask array of one chunk; anything else as it is."""
    return da.from_delayed(value, shape, float) if is_lazy(value) else value
