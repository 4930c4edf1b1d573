"""The kriging weights of each node along a path, for SGS and SIS alike.

They depend on the path and not on the values, so realizations that share a path share all its solves (Nussbaumer and
others, 2018). The weights apply to slots in one array of the values that differ between realizations:

    the primary's nodes | the nodes of each secondary that has realizations | the primary's wells, if they vary

All other data are summed into each node's constant.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..geometry.lattice import padded
from ..grids.grid import Grid
from ..grids.regular import RegularGrid
from ..inputs.coordinates import check_not_infinite
from ..kernels.random import stream
from ..kernels.system_arrays import Batch, Stencil
from ..kernels.weights import Slots, Weights
from ..kriging.outcomes import warn_of_drift_gap
from ..kriging.sparse_weights import weigh
from ..kriging.stencils import grid_stencil
from ..kriging.systems import KrigingSystem
from .earlier_nodes import NodeData, earlier_nodes
from .paths import Path, multigrid_path, multigrid_strides
from .simulator import Simulator, datum_nodes
from .window_search import for_search_among_nodes

# The table of covariances spans this many nodes around a target. Those at longer lags are worked out when needed.
_TABULATED_NODES = 1024


def path_fields(simulator: Simulator) -> tuple[str, ...]:
    """The variables of the targets that a path reads."""
    return tuple(dict.fromkeys([*simulator.estimator.dense, *simulator.sampling.fields]))


@functools.singledispatch
def path_stencil(grid: Grid, simulator: Simulator) -> Stencil | None:
    """The search by offsets among the nodes of the secondaries, on a grid that allows one."""
    return None


@path_stencil.register
def _(grid: RegularGrid, simulator: Simulator) -> Stencil | None:
    sampling = simulator.sampling
    # Every dense secondary is in the stencil, searched for or not, since it may come along with earlier nodes.
    gridded = [name for name in simulator.estimator.dense if name not in sampling.scattered]
    counts = {name: sampling.nodes.get(name, 0) for name in gridded}
    on_a_node = np.zeros((1, len(grid.shape)))
    stencil = grid_stencil(simulator.estimator, grid.lattice, counts, on_a_node, _TABULATED_NODES)
    among_nodes = for_search_among_nodes(simulator)
    if among_nodes is simulator.estimator:
        return stencil
    # The table of covariances must still span the earlier nodes, which follow the model.
    return grid_stencil(among_nodes, grid.lattice, counts, on_a_node)._replace(lookup=stencil.lookup)


class PathWeigher:
    """Lays multigrid paths over the free nodes, and finds each node's weights."""

    def __init__(
        self,
        simulator: Simulator,
        grid: Grid,
        observed: Observations,
        *,
        mask: np.ndarray,
        fields: Sequence[np.ndarray],
        strides: np.ndarray | None = None,
        gaps_last: bool = True,
    ) -> None:
        """``fields`` are those of ``path_fields``. ``strides`` are given if the path is another weigher's."""
        estimator = simulator.estimator
        self.simulator = simulator
        self.mask = mask
        self.fields = {
            name: check_not_infinite(np.broadcast_to(np.asarray(field, float), grid.shape), name)
            for name, field in zip(path_fields(simulator), fields, strict=True)
        }
        self.node_data = NodeData(grid=grid, sampling=simulator.sampling, fields=self.fields)
        self.system = KrigingSystem(estimator, simulator.honoured(observed), path_stencil(grid, simulator))
        self.window = self._standardised_window()
        for name in simulator.sampling.drifts:
            if (np.isnan(self.fields[name]) & (np.abs(mask) > 0)).any():
                warn_of_drift_gap(name, self.system.warned)

        # The path has one stage for each number of attributes that some node lacks.
        self.attributes = [name for name in estimator.secondaries if name in self.fields] if gaps_last else []
        lacking = self._lacking()
        self.gap_counts = [count for count in range(len(self.attributes) + 1) if (lacking == count).any()]
        self.strides = multigrid_strides(grid, estimator) if strides is None else strides
        self.earlier_nodes = earlier_nodes(grid, self.system, self.node_data, self.strides, len(self.gap_counts))

    def _standardised_window(self) -> np.ndarray:
        """The stencil's secondaries over the whole grid, as a ``Batch`` holds them."""
        variables = self.system.estimator.variables
        gridded = [self.fields[variables[column]] for column in self.system.stencil.variables]
        window = np.reshape(gridded, (len(gridded), *padded(self.simulator.shape, fill=1)))
        return self.system.batch(np.zeros((0, 3)), window=window).window

    # These two are made by the workers, which keeps them out of the graph.
    @functools.cached_property
    def active(self) -> np.ndarray:
        """The nodes that get a value."""
        active = np.broadcast_to(np.abs(self.mask) > 0, self.simulator.shape).copy()
        for name in self.simulator.sampling.drifts:
            active &= ~np.isnan(self.fields[name])
        return active

    @functools.cached_property
    def free(self) -> np.ndarray:
        """Those of them that no well fixes."""
        assignment = self.simulator.assignment
        free = self.active.copy()
        free.flat[assignment.nearest[assignment.exact & self.system.observed.has_primary]] = False
        return free

    @property
    def gaps_differ(self) -> bool:
        """Whether some nodes lack some of the attributes, but not all."""
        return any(0 < count < len(self.attributes) for count in self.gap_counts)

    def _lacking(self) -> np.ndarray:
        """How many of the attributes each node lacks."""
        lacking = np.zeros(self.simulator.shape, np.uint8)
        for name in self.attributes:
            lacking += np.isnan(self.fields[name])
        return lacking

    def lay(self, number: int) -> Path:
        """The path of this number. It visits first the nodes that lack the fewest attributes.

        A node in a gap is drawn from little of what the attribute says around it. As a neighbour it would pass that
        error on to nodes that have the attribute, and draw a halo along the gap.
        """
        lacking = self._lacking()
        stages = [self.free & (lacking == count) for count in self.gap_counts]
        return multigrid_path(stream(self.simulator.seed, "path", number), stages, self.strides)

    def weigh(self, path: Path, stretch: slice, *, wells_apart: bool = False) -> Weights:
        """With ``wells_apart`` or wells that vary, the primary's wells stay out of the constants, in a slot by row."""
        simulator = self.simulator
        search = self.earlier_nodes.search(path, stretch)
        return weigh(
            search.system,
            self._batch(path, stretch),
            self._slots(search.system, path, wells_apart=wells_apart or simulator.wells_vary),
            earlier=search.earlier,
            conditional=simulator.conditional,
            precision=simulator.mean_precision,
        )

    def weigh_data_alone(self, system: KrigingSystem, path: Path, stretch: slice) -> Weights:
        """The weights of plain cokriging at the same nodes, by another system of the same wells."""
        simulator = self.simulator
        batch = self._batch(path, stretch)
        batch.ranks[:] = -1
        slots = self._slots(system, path, wells_apart=simulator.wells_vary)
        return weigh(system, batch, slots, conditional=simulator.conditional, precision=simulator.mean_precision)

    def _batch(self, path: Path, stretch: slice) -> Batch:
        nodes = path.nodes[stretch]
        index = self.node_data.index(nodes)
        sampling = self.simulator.sampling
        phases = np.zeros(len(nodes))  # each target is on its anchor
        batch = self.system.batch(
            self.node_data.grid.positions(index),
            collocated={name: self.fields[name].flat[nodes] for name in sampling.collocated},
            drifts=self.node_data.values(sampling.drifts, nodes),
            ranks=np.arange(stretch.start, stretch.stop),
            anchors=np.column_stack([padded(index), phases]),
        )
        return batch._replace(window=self.window)

    def _slots(self, system: KrigingSystem, path: Path, wells_apart: bool) -> Slots:
        """For a system whose observations are the wells, and after them perhaps the path's nodes."""
        assignment = self.simulator.assignment
        names = system.estimator.variables
        variables = system.data.variables
        wells = len(self.system.observed.values)

        slotted = (names[0], *self.simulator.varying)
        first_slots = np.full(len(names), -1)
        for place, name in enumerate(slotted):
            first_slots[names.index(name)] = place * self.free.size

        # By datum: the node that it takes its value from, or -1.
        nodes = datum_nodes(system)
        on_path = system.rows >= wells
        nodes[on_path] = path.nodes[system.rows[on_path] - wells]
        for name, unmeasured in assignment.unmeasured.items():
            from_grid = (variables == names.index(name)) & np.isin(system.rows, np.flatnonzero(unmeasured))
            nodes[from_grid] = assignment.nearest[system.rows[from_grid]]

        varies = (nodes >= 0) & (first_slots[variables] >= 0)
        data_slots = np.where(varies, first_slots[variables] + nodes, -1)
        if wells_apart:
            at_wells = (variables == 0) & ~on_path
            data_slots[at_wells] = len(slotted) * self.free.size + system.rows[at_wells]
        return Slots(nodes=first_slots, data=data_slots)


class WeightedStretch(NamedTuple):
    weights: Weights
    nodes: np.ndarray


def weighted_stretches(path: Path, parts: Sequence[Weights]) -> list[WeightedStretch]:
    """Each part's weights with its nodes, writable as kernels expect even when they came over a network."""
    writable = functools.partial(np.require, requirements=["W"])
    return [
        WeightedStretch(Weights(*map(writable, weights)), writable(path.nodes[path.stretch(part, len(parts))]))
        for part, weights in enumerate(parts)
    ]
