"""Cubes with a value for each facies in each cell, which on a large grid stay lazy until a task needs them.

Such a cube is a NumPy array or a Dask array. Lazy ones all have the same chunks, whatever the user's were, so that sums
over them round alike in every call.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..execution.lazy_values import Field, gather, is_lazy, settle, settle_each
from ..execution.tokens import token

# On this many cells, the cubes of four facies take some 300 MB in all. Smaller ones are quicker to work on whole.
MOST_CELLS_HELD = 2**21
# Of a chunk, by the number of axes. It holds a few MB.
_SIDES = {1: 2**17, 2: 256, 3: 64}


def is_large(shape: tuple[int, ...]) -> bool:
    return math.prod(shape) > MOST_CELLS_HELD


def cell_chunks(shape: tuple[int, ...]) -> tuple[tuple[int, ...], ...]:
    return tuple(da.core.normalize_chunks(_SIDES[len(shape)], shape))


def by_chunk(
    function: Callable[..., np.ndarray], shape: tuple[int, ...], *fields: Field, facies: int, dtype: Any
) -> Field:
    """A lazy cube (..., facies). ``function`` takes a chunk's index, as from ``np.ix_``, and its fields.

    Each field is lazy, and (..., facies) too.
    """
    chunks = cell_chunks(shape)
    axes = range(len(shape) + 1)
    arguments: list[Any] = []
    for axis, length in enumerate(shape):
        arguments += [da.arange(length, chunks=(chunks[axis],)), [axis]]
    for field in fields:
        arguments += [field.rechunk((*chunks, facies)), axes]
    on_chunk = _OnChunk(function, len(shape))
    return da.blockwise(
        on_chunk,
        axes,
        *arguments,
        new_axes={} if fields else {len(shape): facies},
        name=f"facies-cube-{token(on_chunk, shape, fields)}",
        meta=np.empty((0,) * len(axes), dtype),
    )


@dataclass(frozen=True)
class _OnChunk:
    function: Callable[..., np.ndarray]
    axes: int

    def __call__(self, *blocks: np.ndarray) -> np.ndarray:
        return self.function(np.ix_(*blocks[: self.axes]), *blocks[self.axes :])


def at_cells(cube: Field, cells: np.ndarray) -> np.ndarray:
    """From (..., facies) to (cell, facies), at some flat indices. A lazy cube is read once for this."""
    if not is_lazy(cube):
        return cube.reshape(-1, cube.shape[-1]).take(cells, axis=0).astype(float)
    index = np.column_stack(np.unravel_index(cells, cube.shape[:-1]))
    return np.column_stack(settle(*(gather(cube[..., place], index) for place in range(cube.shape[-1]))))


class Departures(NamedTuple):
    """From the mean of each layer."""

    cubes: list[Field]  # by facies
    counts: list[int]  # by facies: the cells that have a value, with an empty layer counted as one
    on_map: tuple[int, ...]  # the axes within a layer


def less_layer_means(cubes: Sequence[Field], layer_axis: int | None) -> Departures:
    """Of one cube for each facies. Lazy ones are read once for this, together."""
    on_map = tuple(axis for axis in range(cubes[0].ndim) if axis != layer_axis)
    counts, sums = settle_each(
        [np.maximum((~np.isnan(cube)).sum(axis=on_map, keepdims=True), 1) for cube in cubes],
        [np.nansum(cube, axis=on_map, keepdims=True) for cube in cubes],
    )
    departures = [cube - total / count for cube, total, count in zip(cubes, sums, counts, strict=True)]
    return Departures(cubes=departures, counts=[count.sum() for count in counts], on_map=on_map)
