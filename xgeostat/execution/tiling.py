"""How an output is cut into tiles, and which input nodes each may read."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..errors import OptionError, check_count, suggestion
from ..limits import CHUNK_NODES, CHUNKS

# The most nodes in a tile whose size the user has not chosen: a map of 512 x 512, or 2 MB for each variable.
_AUTO_NODES = 2**18
# A small grid is still cut up, so that the cores of one machine all have work.
_FEWEST_TILES = 8
# In nodes. A smaller tile is not worth the scheduler's time.
_SMALLEST_TILE = 1024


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
