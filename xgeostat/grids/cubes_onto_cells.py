"""An evenly spaced cube or map at the active cells of a corner-point grid, tile by tile.

Each tile of cells reads only the window of the cube around it, so a lazy cube of any size is never held whole.
"""

import dataclasses
import functools
import itertools
import math
from typing import NamedTuple

import dask
import dask.array as da
import numpy as np
import xarray as xr

from ..execution.lazy_values import is_lazy, when_ready
from ..execution.running import computed
from ..geometry.lattice import Lattice
from ..inputs.codes import look_like_codes
from .corner_points import ACTIVE
from .regular import RegularGrid
from .sampling import SampledNodes, sampling_kind
from .targets import Targets

# Each cell has nine nodes to read, with an index and a weight. So many cells keep a task within about 100 MB.
_CELLS_IN_TILE = 2**16


class _Reading(NamedTuple):
    """How one variable is sampled."""

    name: str
    kind: str  # "codes" or "quantity"
    method: str  # "nearest" or "linear"


def _read_tile(
    reading: _Reading, lattice: Lattice, window: np.ndarray, active: np.ndarray, positions: np.ndarray
) -> np.ndarray:
    """From the window (..., *lattice.shape) to the tile (..., *active.shape). ``positions`` are of active cells."""
    sampled = SampledNodes.of(RegularGrid(lattice.shape, lattice), positions, reading.method)
    at_nodes = window[..., *np.moveaxis(sampled.nodes, -1, 0)].astype(float)
    values = np.full((*at_nodes.shape[:-2], *active.shape), np.nan)
    values[..., active] = sampled.read(reading.name, reading.kind, at_nodes)
    return values


def _window(lattice: Lattice, positions: np.ndarray) -> tuple[tuple[slice, ...], Lattice]:
    """The nodes around some positions, and their own lattice. It keeps two along each axis that has them."""
    sizes = np.array(lattice.shape)
    fractions = lattice.fractions(positions - lattice.origin) if len(positions) else np.zeros((1, len(sizes)))
    first = np.clip(np.floor(fractions.min(axis=0)) - 1, 0, np.maximum(sizes - 2, 0)).astype(np.int64)
    stop = np.clip(np.ceil(fractions.max(axis=0)) + 2, np.minimum(first + 2, sizes), sizes).astype(np.int64)
    shape = tuple((stop - first).tolist())
    part = dataclasses.replace(lattice, origin=lattice.positions(first[None])[0], shape=shape)
    return tuple(map(slice, first.tolist(), stop.tolist())), part


def _tiles(nodes: Targets) -> list[list[slice]]:
    """By axis. A tile has every layer, so that each trace is read about once."""
    side = max(math.isqrt(_CELLS_IN_TILE // nodes.dataset.sizes["k"]), 1)
    steps = [size if dim == "k" else side for dim, size in zip(nodes.dims, nodes.shape, strict=True)]
    return [
        [slice(first, first + step) for first in range(0, size, step)]
        for size, step in zip(nodes.shape, steps, strict=True)
    ]


def onto_cells(source: Targets, lattice: Lattice, name: str, nodes: Targets, method: str) -> xr.Variable:
    """One variable, on any further dimensions and then the cells'. It is lazy if the variable is."""
    variable = source.dataset.variables[name]
    kind = sampling_kind(name, variable, method)
    if kind == "integers":
        # This is settled once for all tiles. A lazy cube is not read for it.
        kind = "codes" if not is_lazy(variable) and look_like_codes(variable.values, fewest=2) else "quantity"
    reading = _Reading(name, kind, "nearest" if kind == "codes" else method)
    further = {dim: size for dim, size in variable.sizes.items() if dim not in source.dims}
    whole = variable.set_dims(further | dict(zip(source.dims, source.shape, strict=True)))
    active = nodes.dataset.variables[ACTIVE].transpose(*nodes.dims).values.astype(bool)
    by_axis = _tiles(nodes)
    blocks = np.empty([len(parts) for parts in by_axis], object)
    for number, tile in zip(np.ndindex(blocks.shape), itertools.product(*by_axis), strict=True):
        positions = np.column_stack([values[tile][active[tile]] for values in nodes.coordinates])
        positions[:, source.dimension :] = 0.0  # a map has no z
        window, part = _window(lattice, positions)
        read = functools.partial(_read_tile, reading, part, active=active[tile], positions=positions)
        around = whole[..., *window].data
        task = when_ready(read, around) if is_lazy(around) else dask.delayed(read)(around)
        blocks[number] = da.from_delayed(task, (*further.values(), *active[tile].shape), float)
    values = da.block(blocks.tolist())
    return xr.Variable((*further, *nodes.dims), values if is_lazy(variable) else computed(values, "Regridding"))
