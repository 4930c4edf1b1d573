"""The multigrid path: the random order in which SGS and SIS visit the nodes (Tran, 1994).

A coarse level of the grid is visited first, then ever finer ones. A small search then spans long lags early on, and so
the realizations have the model's long range.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..geometry.lattice import padded
from ..grids.grid import Grid
from ..grids.regular import RegularGrid
from ..kernels.random import shuffle
from ..kriging.default_search import check_size
from ..kriging.estimator import KrigingEstimator
from ..models.search import Search

# A path's weights take about 220 bytes a node, and are held whole.
MOST_NODES = 100_000_000
# Axes whose strides are within this factor in search distance are coarsened together. It lies between 1 and 2, so that
# the cells of each level are as near to cubes as doubling allows.
_ALIKE = 1.5


class Path(NamedTuple):
    nodes: np.ndarray  # flat indices, in the order of the visit
    ranks: np.ndarray  # by node (i, j, k): its place on the path
    stops: np.ndarray  # by level of each stage: the place at which it ends

    def stretch(self, part: int, parts: int) -> slice:
        """The places in one of several even parts, whose weights can be found side by side."""
        return slice(len(self.nodes) * part // parts, len(self.nodes) * (part + 1) // parts)


def check_path(nodes: int, search: Search | None = None, indicators: int = 1) -> None:
    """Refuse what is sure to be too large before any work is done."""
    if nodes * indicators > MOST_NODES:
        each = f" for each of {indicators} indicators" if indicators > 1 else ""
        raise SolverError(
            f"A sequential realization is held whole, and the limit is {MOST_NODES:,} nodes; this has {nodes:,}{each}. "
            'Simulate parts of the grid, or for a continuous variable use algorithm="turning_bands".'
        )
    if search is not None and (search.max_points or search.radius is None):
        check_size(search.max_points or nodes)


@functools.singledispatch
def _step_lengths(grid: Grid, frame: np.ndarray) -> np.ndarray:
    """The search distance between neighbours along each axis. Where that varies, all axes count alike."""
    return np.ones(len(grid.shape))


@_step_lengths.register
def _(grid: RegularGrid, frame: np.ndarray) -> np.ndarray:
    return np.linalg.norm(grid.lattice.steps @ frame.T, axis=1)


def multigrid_strides(grid: Grid, estimator: KrigingEstimator) -> np.ndarray:
    """Strides (level, axis), coarsest first. Each level halves those that are longest in search distance."""
    finest = np.ones(len(grid.shape), np.int64)
    if not grid.has_cells:
        return finest[None]  # the order of loose points says nothing of where they are
    lengths = _step_lengths(grid, estimator.search_frame().frame)
    strides = [finest]
    while (can_double := 2 * strides[-1] < grid.shape).any():
        spans = np.where(can_double, strides[-1] * lengths, np.inf)
        shortest = spans < _ALIKE * spans.min()
        strides.append(strides[-1] * np.where(shortest, 2, 1))
    return np.array(strides[::-1])


def multigrid_path(key: np.uint64, stages: Sequence[np.ndarray], strides: np.ndarray) -> Path:
    """Visit the nodes marked in each stage in turn: level by level, and in random order within each level."""
    index = np.arange(stages[0].size, dtype=np.int32).reshape(stages[0].shape)
    levels: list[np.ndarray] = []
    for stage in stages:
        unvisited = stage.copy()
        for stride in strides:
            on_level = tuple(slice(None, None, step) for step in stride)
            level = index[on_level][unvisited[on_level]]
            unvisited[on_level] = False
            shuffle(key ^ np.uint64(len(levels)), level)
            levels.append(level)
    nodes = np.concatenate(levels)
    # A node that is not on the path comes before no other.
    ranks = np.full(index.size, np.iinfo(np.int32).max, np.int32)
    ranks[nodes] = np.arange(len(nodes), dtype=np.int32)
    return Path(
        nodes=nodes, ranks=ranks.reshape(padded(index.shape, fill=1)), stops=np.cumsum([len(level) for level in levels])
    )
