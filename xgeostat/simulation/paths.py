"""Multigrid random paths, and the search among the nodes visited so far."""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..errors import SolverError
from ..geometry.anisotropy import transform
from ..geometry.lattice import Lattice, nearest_first, padded
from ..kernels.random import shuffle
from ..kernels.weights import Earlier
from ..kriging.default_search import check_size
from ..kriging.estimator import KrigingEstimator
from ..kriging.sparse_weights import no_path
from ..models.search import Search

# A path's weights take about 220 bytes a node, and are held whole.
MOST_NODES = 100_000_000
# Candidates for each node wanted: enough at a corner of a level that has only just begun.
_CANDIDATES = {2: 24, 3: 80}


class Path(NamedTuple):
    nodes: np.ndarray  # flat indices, in the order of the visit
    ranks: np.ndarray  # by node: its place on the path
    stops: np.ndarray  # by level of each stage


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


def multigrid(shape: tuple[int, ...], lengths: np.ndarray) -> np.ndarray:
    """Strides (level, axis), coarsest first. Each level halves those that are longest in search distance."""
    strides = [np.ones(len(shape), np.int64)]
    while (open_ := 2 * strides[-1] < shape).any():
        spans = np.where(open_, strides[-1] * lengths, np.inf)
        strides.append(strides[-1] * np.where(spans < 1.5 * spans.min(), 2, 1))
    return np.array(strides[::-1])


def lay_path(key: np.uint64, stages: Sequence[np.ndarray], strides: np.ndarray) -> Path:
    """Visit the nodes of each stage in turn: level by level, and in random order within each level."""
    index = np.arange(stages[0].size, dtype=np.int32).reshape(stages[0].shape)
    levels: list[np.ndarray] = []
    for stage in stages:
        left = stage.copy()
        for stride in strides:
            view = tuple(slice(None, None, step) for step in stride)
            level = index[view][left[view]]
            left[view] = False
            shuffle(key ^ np.uint64(len(levels)), level)
            levels.append(level)
    nodes = np.concatenate(levels)
    ranks = np.full(index.size, np.iinfo(np.int32).max, np.int32)
    ranks[nodes] = np.arange(len(nodes), dtype=np.int32)
    return Path(nodes, ranks.reshape(padded(index.shape, fill=1)), np.cumsum([len(level) for level in levels]))


def earlier_search(
    estimator: KrigingEstimator, lattice: Lattice, strides: np.ndarray, count: int, stages: int
) -> Earlier:
    """The offsets to try at each level. A path has still to give its ranks and stops."""
    (frame, reach), found, centre = estimator.search_frame(), [], np.zeros(len(lattice.shape))
    for stride in strides:
        shape = tuple((-(-np.array(lattice.shape) // stride)).tolist())
        coarse = dataclasses.replace(lattice, steps=lattice.steps * stride[:, None], shape=shape)
        found.append(stride * coarse.nearest_nodes(frame, count * _CANDIDATES[len(shape)], reach, centre)[1:])
    # A later stage begins among nodes that are already dense, so each of its levels tries the finer ones' offsets too.
    later = []
    for level in range(len(strides) if stages > 1 else 0):
        offsets = np.unique(np.concatenate(found[level:]), axis=0)
        lags = lattice.lags(offsets)
        later.append(offsets[nearest_first(lags, (transform(lags, frame.T) ** 2).sum(axis=-1))])
    found += later * (stages - 1)
    lengths = np.array([len(offsets) for offsets in found])
    offsets = np.zeros((len(found), max(lengths.max(), 1), len(centre)), np.int64)
    for table, level in zip(offsets, found, strict=True):
        table[: len(level)] = level
    lags = lattice.lags(offsets)
    distances = (transform(lags, frame.T) ** 2).sum(axis=-1) * (1 + 1e-8)
    return no_path()._replace(most=count, offsets=padded(offsets), lags=lags, distances=distances, lengths=lengths)
