"""Sequential Gaussian simulation (SGS) and cosimulation (Gómez-Hernández and Journel, 1993).

Each node along a multigrid path is drawn from its normal distribution given the data and the nodes before it:

    y[node] = constant[node] + Σ weight[node, slot] y[slot] + deviation[node] r

with ``r`` standard normal, and the rest from kriging. ``y`` is the array (slot, realization) that ``path_weights.py``
lays out. It is standardised, and the primary is measured from its own realization's mean.
"""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..execution.batches import PathSteps, batch_size, map_paths
from ..execution.lazy_values import when_ready
from ..grids.grid import Grid
from ..grids.regular import RegularGrid
from ..kernels.draws import apply_weights, draw_along_path
from ..kernels.lanes import WIDTH
from ..kernels.pickling import Shipped
from ..kernels.weights import Weights
from ..kriging.default_search import check_size
from ..kriging.outcomes import warn_of_ignored
from ..kriging.systems import KrigingSystem
from ..models.search import Search
from .back_transform import BackTransform
from .path_weights import PathWeigher, path_fields, path_stencil, weighted_stretches
from .paths import Path, check_path
from .simulator import SimulationInputs, Simulator, standardised_secondary
from .well_values import WellValues

# Draws jump about the whole batch, so it should fit the processor's cache: 12 MB. It must fit the memory: 0.5 GB.
_CACHED_VALUES = 3 * 2**19
_MOST_VALUES = 2**26


class _StretchWeights(NamedTuple):
    sequential: Weights
    cokriging: Weights | None  # of the data alone, if the path does not give the mean


class SGS(Shipped):
    """The three steps that tasks take: lay a path, weigh a stretch of it, and draw some realizations."""

    def __init__(
        self, simulator: Simulator, grid: Grid, observed: Observations, mask: np.ndarray, *fields: np.ndarray
    ) -> None:
        warn_of_ignored(simulator.estimator, observed)
        self.simulator = simulator
        self.weigher = PathWeigher(simulator, grid, observed, mask=mask, fields=fields)

    @functools.cached_property
    def cokriging(self) -> KrigingSystem | None:
        """The system that gives the realizations their mean, if the path cannot be trusted to.

        A well with no attribute is tied to whichever attributes a node's neighbours bring along. That differs from
        node to node, and beside a fault it draws a halo. So do nodes that lack different attributes, whichever come
        first. A realization is its mean plus a part that does not depend on the data's values, so the path then draws
        that part alone.
        """
        simulator = self.simulator
        observed = self.weigher.system.observed
        if simulator.estimator.search.max_points is None or simulator.cokriging_search is None:
            return None
        if not (self.weigher.gaps_differ or simulator.wells_lack_attributes(observed)):
            return None
        estimator = dataclasses.replace(simulator.estimator, search=simulator.cokriging_search)
        return KrigingSystem(estimator, observed, path_stencil(self.weigher.node_data.grid, simulator))

    @functools.cached_property
    def back_transform(self) -> BackTransform:
        return BackTransform(self.simulator, self.weigher.system)

    @functools.cached_property
    def well_values(self) -> WellValues:
        return WellValues(self.simulator, self.weigher.system)

    def lay(self, number: int) -> Path:
        return self.weigher.lay(number)

    def weigh(self, path: Path, part: int, parts: int) -> _StretchWeights:
        stretch = path.stretch(part, parts)
        weights = self.weigher.weigh(path, stretch)
        if self.cokriging is None:
            return _StretchWeights(sequential=weights, cokriging=None)
        return _StretchWeights(
            sequential=weights._replace(constants=np.zeros_like(weights.constants)),
            cokriging=self.weigher.weigh_data_alone(self.cokriging, path, stretch),
        )

    def draw(
        self, path: Path, parts: list[_StretchWeights], varying: list[np.ndarray], numbers: list[int]
    ) -> np.ndarray:
        """The numbered realizations (realization, ...). ``varying`` holds the same ones of the secondaries."""
        simulator = self.simulator
        values = self._known_values(varying, numbers)
        cokriging = [part.cokriging for part in parts if part.cokriging is not None]
        cokriged = _cokriged_means(path, cokriging, values)
        if cokriging:
            values[:] = 0.0  # the data have had their say

        keys = np.array([simulator.key("noise", number) for number in numbers])
        working_space = np.zeros(len(numbers))
        for weights, nodes in weighted_stretches(path, [part.sequential for part in parts]):
            draw_along_path(weights, nodes, keys, values, working_space)

        for nodes, means in cokriged:
            values[nodes] += means
        primary = values[: self.weigher.free.size]
        if simulator.mean_error:
            primary += simulator.mean_shifts(self.weigher.system, numbers)
        return self.back_transform(primary, self.weigher.active, corner=[0] * len(simulator.shape))

    def _known_values(self, varying: list[np.ndarray], numbers: list[int]) -> np.ndarray:
        """The array (slot, realization), with the primary's nodes still to be drawn."""
        simulator = self.simulator
        nodes = self.weigher.free.size
        first_well = (1 + len(varying)) * nodes
        wells = self.well_values.draw(numbers) if simulator.wells_vary else np.zeros((0, len(numbers)))
        values = np.zeros((first_well + len(wells), len(numbers)))
        values[first_well:] = wells
        for place, (name, field) in enumerate(zip(simulator.varying, varying, strict=True), start=1):
            whole = np.broadcast_to(field, (len(numbers), *simulator.shape))
            slots = slice(place * nodes, (place + 1) * nodes)
            values[slots] = standardised_secondary(self.weigher.system, name, whole, self.weigher.fields[name])
        return values


def _cokriged_means(path: Path, parts: Sequence[Weights], values: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """For each part: its nodes, and their estimates (node, realization)."""
    cokriged = []
    for weights, nodes in weighted_stretches(path, parts):
        means = np.repeat(weights.constants[:, None], values.shape[1], axis=1)
        apply_weights(weights, values, means)
        cokriged.append((nodes, means))
    return cokriged


def _drawn_together(slots: int) -> int:
    """As many whole vectors of realizations as fit the cache, or one if it fits the memory."""
    vectors = max(_CACHED_VALUES // slots // WIDTH, 1)
    return min(vectors * WIDTH, _MOST_VALUES // slots)


@functools.singledispatch
def _fewest_nodes_within(grid: Grid, radius: float) -> int:
    """How many other nodes are sure to lie within a radius of any node."""
    return 0


@_fewest_nodes_within.register
def _(grid: RegularGrid, radius: float) -> int:
    # A box that lies within the radius, even from a corner of the grid.
    sides = radius / len(grid.shape) / np.maximum(grid.lattice.spacing, 1e-300)
    return int(np.prod(np.minimum(np.floor(sides) + 1, grid.shape))) - 1


def _check_search(simulator: Simulator, inputs: SimulationInputs) -> None:
    """Without a limit on their number, a path's last node takes all the nodes within reach."""
    targets = inputs.targets
    search: Search = simulator.estimator.search
    if search.max_points is None and search.radius is None:
        check_size(targets.size * (1 + len(simulator.estimator.dense)))
    check_path(targets.size, search)
    if search.max_points is not None or search.radius is None:
        return
    visits_every_node = np.size(inputs.mask) == 1 and not simulator.sampling.drifts
    limits_every_axis = np.size(search.radius) in (1, targets.dimension)
    if visits_every_node and limits_every_axis:
        check_size(_fewest_nodes_within(targets.grid, np.min(search.radius)))


def sgs_ensemble(simulator: Simulator, inputs: SimulationInputs) -> Any:
    """A lazy array (realization, ...)."""
    targets = inputs.targets
    _check_search(simulator, inputs)
    fields = [targets.field(name) for name in path_fields(simulator)]
    job = when_ready(functools.partial(SGS, simulator, targets.grid), inputs.observed, inputs.mask, *fields)
    slots = targets.size
    if simulator.wells_vary:
        slots += len(simulator.assignment.nearest)
    usual_batch = batch_size(targets.size, len(inputs.realizations), inputs.per_path, most=_drawn_together(slots))
    return map_paths(
        job,
        PathSteps(lay=SGS.lay, weigh=SGS.weigh, draw=SGS.draw),
        realizations=inputs.realizations,
        per_path=inputs.per_path,
        batch=inputs.batch or usual_batch,
        shape=targets.shape,
        fields=inputs.varying,
    )
