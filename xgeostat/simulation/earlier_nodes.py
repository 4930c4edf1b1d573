"""The two ways to find the nodes that come before a target on a path.

``ByOffsets`` is the quick one, for evenly spaced nodes: the spiral search of GSLIB, with a list of offsets for each
level of the multigrid path (Deutsch and Journel, 1998, section II.4). ``AsScatteredData`` serves any grid and any
search: the nodes join the wells, and each is hidden from the targets before it.
"""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..geometry.anisotropy import transform
from ..geometry.lattice import Lattice, nearest_first, padded
from ..grids.grid import Grid
from ..grids.regular import RegularGrid
from ..kernels.weights import NODE_ERROR, Earlier
from ..kriging.estimator import KrigingEstimator
from ..kriging.secondary_sampling import SecondarySampling
from ..kriging.sparse_weights import no_path
from ..kriging.systems import KrigingSystem
from ..models.model import Model
from .paths import Path

# Offsets to try for each node wanted, by the number of axes: enough at a corner of a level that has only just begun.
_CANDIDATES = {2: 24, 3: 80}
# A well that is as far away as the last node, but for rounding, is still within reach.
_ROUNDING = 1e-8


@dataclass(frozen=True, kw_only=True)
class NodeData:
    """What is known at the nodes before any is simulated. Nodes are given by their flat indices."""

    grid: Grid
    sampling: SecondarySampling
    fields: Mapping[str, np.ndarray]  # the gridded secondaries and drifts, with the grid's shape

    def index(self, nodes: np.ndarray) -> np.ndarray:
        """As (node, axis)."""
        return np.column_stack(np.unravel_index(nodes, self.grid.shape))

    def values(self, names: Sequence[str], nodes: np.ndarray) -> np.ndarray:
        """As (node, variable), with NaN for a variable that the grid does not have."""
        values = np.full((len(nodes), len(names)), np.nan)
        for column, name in enumerate(names):
            if name in self.fields:
                values[:, column] = self.fields[name].flat[nodes]
        return values


class PathSearch(NamedTuple):
    """What weighs the targets in one stretch of a path."""

    system: KrigingSystem
    earlier: Earlier | None  # None if the system's own data include the nodes


class AsScatteredData:
    # Whether the nodes' weights would serve another variable with the same data locations and correlogram.
    can_share_weights = False

    def __init__(self, system: KrigingSystem, node_data: NodeData) -> None:
        self.system = system
        self.node_data = node_data

    def search(self, path: Path, stretch: slice) -> PathSearch:
        if stretch.start == stretch.stop:
            return PathSearch(self.system, earlier=None)
        return PathSearch(self._with_nodes(path.nodes[: stretch.stop]), earlier=None)

    def _with_nodes(self, nodes: np.ndarray) -> KrigingSystem:
        """The system with these nodes as further rows of its observations, in the order of the path."""
        system = self.system
        estimator = system.estimator
        observed = system.observed
        ranks = np.arange(len(nodes))
        values = self.node_data.values(estimator.variables, nodes)
        values[:, 0] = system.means[0]  # any value will do, since weights do not depend on it
        # A scattered secondary has all its nodes among the data already.
        values[:, [estimator.variables.index(name) for name in observed.scattered]] = np.nan
        added = {
            "positions": self.node_data.grid.positions(self.node_data.index(nodes)),
            "values": values,
            "errors": np.full(len(nodes), NODE_ERROR * system.scales[0] ** 2),
            "drifts": self.node_data.values(self.node_data.sampling.drifts, nodes),
            "wells": observed.wells.max() + 1 + ranks,
            "labels": np.full(len(nodes), "a node", object),
        }
        joined: dict[str, Any] = {name: np.concatenate([getattr(observed, name), rows]) for name, rows in added.items()}
        # The means are those found from the wells, which the nodes must not change.
        means = dict(zip(estimator.variables, system.means, strict=True))
        extended = KrigingSystem(
            dataclasses.replace(estimator, model=Model(estimator.model, estimator.variables, means)),
            dataclasses.replace(observed, **joined),
            ranks=np.append(np.full(len(observed.values), -1), ranks),
        )
        extended.stencil = system.stencil
        return extended


class ByOffsets:
    can_share_weights = True

    def __init__(
        self, system: KrigingSystem, node_data: NodeData, lattice: Lattice, strides: np.ndarray, stages: int
    ) -> None:
        estimator = system.estimator
        levels = _offsets_by_level(estimator, lattice, strides, stages)
        lengths = np.array([len(level) for level in levels])
        offsets = np.zeros((len(levels), max(lengths.max(), 1), len(lattice.shape)), np.int64)
        for table, level in zip(offsets, levels, strict=True):
            table[: len(level)] = level
        lags = lattice.lags(offsets)
        gridded = [estimator.variables[variable] for variable in system.stencil.variables]
        drifts = [node_data.fields[name] for name in node_data.sampling.drifts]
        drifts_first = np.reshape(drifts, (len(drifts), *padded(lattice.shape, fill=1)))
        self.system = system
        self.earlier = no_path()._replace(
            most=estimator.search.max_points or 0,
            offsets=padded(offsets),
            lags=lags,
            distances=_squared_distances(estimator, lags) * (1 + _ROUNDING),
            lengths=lengths,
            along=np.array([estimator.uses_at_wells(name) for name in gridded], bool),
            drifts=np.array(np.moveaxis(drifts_first, 0, -1), order="C"),
        )

    def search(self, path: Path, stretch: slice) -> PathSearch:
        # Kernels expect writable arrays, even when they came over a network.
        ranks = np.require(path.ranks, requirements=["W"])
        return PathSearch(self.system, self.earlier._replace(ranks=ranks, stops=path.stops.copy()))


def _squared_distances(estimator: KrigingEstimator, lags: np.ndarray) -> np.ndarray:
    return (transform(lags, estimator.search_frame().frame.T) ** 2).sum(axis=-1)


def _offsets_by_level(
    estimator: KrigingEstimator, lattice: Lattice, strides: np.ndarray, stages: int
) -> list[np.ndarray]:
    """The offsets (candidate, axis) to try at each level of each stage, nearest first."""
    frame, reach = estimator.search_frame()
    axes = len(lattice.shape)
    candidates = (estimator.search.max_points or 0) * _CANDIDATES[axes]
    first_stage = []
    for stride in strides:
        shape = (np.array(lattice.shape) + stride - 1) // stride
        coarse = dataclasses.replace(lattice, steps=lattice.steps * stride[:, None], shape=tuple(shape.tolist()))
        # The nearest of all is the target itself.
        first_stage.append(stride * coarse.nearest_nodes(frame, candidates, reach, np.zeros(axes))[1:])
    if stages == 1:
        return first_stage
    # A later stage begins among nodes that are already dense, so each of its levels tries the finer ones' offsets too.
    later_stage = []
    for level in range(len(strides)):
        offsets = np.unique(np.concatenate(first_stage[level:]), axis=0)
        lags = lattice.lags(offsets)
        later_stage.append(offsets[nearest_first(lags, _squared_distances(estimator, lags))])
    return first_stage + later_stage * (stages - 1)


@functools.singledispatch
def earlier_nodes(
    grid: Grid, system: KrigingSystem, node_data: NodeData, strides: np.ndarray, stages: int
) -> AsScatteredData | ByOffsets:
    """The quickest way that can express the search, on a path with these levels and so many stages."""
    return AsScatteredData(system, node_data)


@earlier_nodes.register
def _(
    grid: RegularGrid, system: KrigingSystem, node_data: NodeData, strides: np.ndarray, stages: int
) -> AsScatteredData | ByOffsets:
    search = system.estimator.search
    takes_the_nearest = search.max_points and not search.sectors and search.min_points == 1
    if takes_the_nearest and not node_data.sampling.scattered:
        return ByOffsets(system, node_data, grid.lattice, strides, stages)
    return AsScatteredData(system, node_data)
