"""Conditioning by kriging: simulate all variables without data, then add the cokriged difference from the data.

    y_conditional(u) = y_simulated(u) + Σ weight[u, datum] (y[datum] - y_simulated[datum])

A kriging error is independent of the data, so the simulated one can stand for the true one (Journel and Huijbregts,
1978, chapter VII). Each task does some realizations of one tile. Its differences are an array (slot, realization):

    the window of each secondary | the scattered data
"""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..execution.batches import batch_size
from ..execution.lazy_values import gather, is_lazy, when_ready
from ..execution.tiles import map_tiles
from ..execution.tiling import Tile, Tiling
from ..grids.grid import Grid
from ..grids.regular import RegularGrid
from ..kernels.draws import apply_weights
from ..kernels.pickling import Shipped
from ..kernels.system_arrays import Stencil
from ..kernels.weights import Slots
from ..kriging.outcomes import warn_of_drift_gap, warn_of_ignored
from ..kriging.secondary_sampling import TileWindows, stencil_and_halo, tile_batch, tiled_fields
from ..kriging.sparse_weights import weigh
from ..kriging.systems import KrigingSystem
from ..kriging.target_support import PointSupport
from .back_transform import BackTransform
from .simulator import SimulationInputs, Simulator, standardised_secondary
from .unconditional import FieldMaker, UnconditionalFields
from .well_values import WellValues
from .window_means import PointValues
from .window_search import for_search_among_nodes

# The realizations of a task share its kriging systems. Tiles of up to so many nodes take a larger batch, since a task
# has a cost of its own.
_BATCH = 32
_SMALL_TILE = 1000
_BATCH_OF_SMALL_TILE = 256
# With this many realizations there are tasks enough without tiles, which repeat the work on the turning bands.
_ENOUGH_REALIZATIONS = 8


def _field_names(simulator: Simulator) -> tuple[str, ...]:
    """The variables of the targets that a tile reads."""
    return (*simulator.sampling.fields, *simulator.sampling.scattered)


@functools.singledispatch
def _window_positions(grid: Grid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    """The positions (node, 3) that fields are evaluated at."""
    return np.column_stack([values.ravel() for values in coordinates])


@_window_positions.register
def _(grid: RegularGrid, coordinates: Sequence[np.ndarray]) -> np.ndarray:
    return np.zeros((0, 3))  # the lattice tells them


class _TileData(NamedTuple):
    """What one task reads."""

    tile: Tile  # on the grid's axes alone
    batch: slice  # its realizations, among those of the call
    windows: TileWindows
    varying: Mapping[str, np.ndarray]  # (realization, ...) for each secondary that has realizations

    @classmethod
    def of(cls, simulator: Simulator, task: Tile, stacks: Sequence[np.ndarray]) -> "_TileData":
        """The task and its stacks lead with a realization axis. The stacks that vary along it come last."""
        fixed = len(stacks) - len(simulator.varying)
        return cls(
            tile=Tile(output=task.output[1:], core=task.core[1:], window=task.window[1:]),
            batch=task.output[0],
            windows=TileWindows.of(_field_names(simulator), [stack[0] for stack in stacks[:fixed]]),
            varying=dict(zip(simulator.varying, stacks[fixed:], strict=True)),
        )


class ConditioningByKriging(Shipped):
    """What all tasks share."""

    def __init__(
        self,
        observed: Observations,
        *varying_at_wells: np.ndarray,
        simulator: Simulator,
        realizations: list[int],
        stencil: Stencil | None,
        target_support: PointSupport,
        support: PointValues,
        make_field: FieldMaker,
    ) -> None:
        estimator = simulator.estimator
        warn_of_ignored(estimator, observed)
        moving_search = simulator.cokriging_search
        if simulator.sampling.scattered and moving_search is not None and simulator.wells_lack_attributes(observed):
            # Every node of a small grid would fill in the attribute at that well, smoothly across any fault, and
            # the misfit would spread around it as a halo.
            estimator = dataclasses.replace(estimator, search=moving_search)
        self.simulator = simulator
        self.realizations = realizations
        self.target_support = target_support
        # By secondary with realizations: its values (realization, row) at the nodes nearest to the wells.
        self.varying_at_wells = {
            name: values.reshape(len(realizations), -1)
            for name, values in zip(simulator.varying, varying_at_wells, strict=True)
        }
        self.system = KrigingSystem(estimator, simulator.honoured(observed), stencil)
        self.well_values = WellValues(simulator, self.system)
        self.back_transform = BackTransform(simulator, self.system)
        self.unconditional = UnconditionalFields(simulator, self.system, support, make_field)

    def simulate(self, read: _TileData) -> np.ndarray:
        """The realizations (realization, ...) of one task."""
        simulator = self.simulator
        tile = read.tile
        numbers = self.realizations[read.batch]
        windows = self._without_drift_gaps(read.windows, tile)
        located = tile_batch(self.system, self.target_support, simulator.sampling, tile, windows)
        if located is None:
            return np.full((len(numbers), *tile.shape), np.nan)
        batch, targets = located

        slots = self._slots(window_size=windows.active.size)
        differences = self._data(read, slots)
        positions = _window_positions(self.unconditional.support.grid, windows.coordinates)
        target_nodes = np.ravel_multi_index(tuple(targets.anchors.T), windows.active.shape)
        primary = np.empty((len(target_nodes), len(numbers)))
        for column, number in enumerate(numbers):
            simulated = self.unconditional.draw(number, tile.window, positions)
            primary[:, column] = simulated.at_nodes[0, target_nodes]
            differences[:, column] -= np.append(simulated.at_nodes[1:], simulated.at_data)
        if len(differences):
            weights = weigh(
                self.system, batch, slots, conditional=simulator.conditional, precision=simulator.mean_precision
            )
            apply_weights(weights, differences, primary)

        values = np.zeros((targets.active.size, len(numbers)))
        values[targets.active.ravel()] = primary
        return self.back_transform(values, targets.active, corner=[part.start for part in tile.output])

    def _without_drift_gaps(self, windows: TileWindows, tile: Tile) -> TileWindows:
        active = windows.active
        for name in self.simulator.sampling.drifts:
            gaps = np.isnan(windows.fields[name])
            if (gaps & active)[tile.inner].any():
                warn_of_drift_gap(name, self.system.warned)
            active = active & ~gaps
        return windows._replace(active=active)

    def _slots(self, window_size: int) -> Slots:
        """The primary's nodes are no data, so they get a negative slot."""
        secondaries = len(self.system.estimator.secondaries)
        return Slots(
            nodes=np.arange(-1, secondaries) * window_size,
            data=secondaries * window_size + np.arange(len(self.system.data.values)),
        )

    def _data(self, read: _TileData, slots: Slots) -> np.ndarray:
        """The data (slot, realization), standardised."""
        simulator = self.simulator
        system = self.system
        data = system.data
        numbers = self.realizations[read.batch]
        window_size = read.windows.active.size
        values = np.zeros((len(system.estimator.secondaries) * window_size + len(data.values), len(numbers)))
        values[slots.data] = data.values[:, None]
        if simulator.data_vary:
            # Here each realization's mean is part of its unconditional field, so the wells keep theirs.
            wells = self.well_values.draw(numbers) + simulator.mean_shifts(system, numbers)
            is_primary = data.variables == 0
            values[slots.data[is_primary]] = wells[system.rows[is_primary]]
        for column, name in enumerate(system.estimator.secondaries, start=1):
            if name in read.windows.fields:
                field = read.windows.fields[name]
                stack = read.varying.get(name, field[None])
                first = slots.nodes[column]
                values[first : first + window_size] = standardised_secondary(system, name, stack, field)
        for name in simulator.varying:
            self._vary_scattered_data(values, slots, name, read.batch)
        return values

    def _vary_scattered_data(self, values: np.ndarray, slots: Slots, name: str, batch: slice) -> None:
        """Give each realization its own values of a secondary, wherever the system read those of the first."""
        system = self.system
        column = system.estimator.variables.index(name)
        of_secondary = system.data.variables == column
        nodes = self.unconditional.datum_nodes
        unmeasured = self.simulator.assignment.unmeasured[name]

        at_wells = np.flatnonzero(of_secondary & (nodes < 0) & unmeasured[system.rows])
        nearest = self.varying_at_wells[name][batch, system.rows[at_wells]]
        values[slots.data[at_wells]] = standardised_secondary(system, name, nearest, np.zeros(len(at_wells)))

        at_nodes = np.flatnonzero(of_secondary & (nodes >= 0))
        values[slots.data[at_nodes]] = values[slots.nodes[column] + nodes[at_nodes]]


def _simulate_tile(job: ConditioningByKriging, task: Tile, *stacks: np.ndarray) -> np.ndarray:
    """The one layer that ``map_tiles`` is told of."""
    return job.simulate(_TileData.of(job.simulator, task, stacks))[None]


def _varying_at_wells(simulator: Simulator, inputs: SimulationInputs) -> list[Any]:
    """For each secondary with realizations: its values at the wells' nodes, one realization after another."""
    if not inputs.varying:
        return []
    count = len(inputs.realizations)
    nodes = np.column_stack(np.unravel_index(simulator.assignment.nearest, simulator.shape))
    index = np.column_stack([np.repeat(np.arange(count), len(nodes)), np.tile(nodes, (count, 1))])
    return [gather(field, index) for field in inputs.varying]


def _tiling(simulator: Simulator, inputs: SimulationInputs, halo: np.ndarray, can_tile: bool) -> Tiling:
    targets = inputs.targets
    count = len(inputs.realizations)
    sizes = targets.shape
    if can_tile and not simulator.sampling.scattered and (targets.lazy or count < _ENOUGH_REALIZATIONS):
        sizes = targets.tile_sizes()
    nodes = math.prod(sizes)
    batch = inputs.batch or batch_size(nodes, count, _BATCH if nodes > _SMALL_TILE else _BATCH_OF_SMALL_TILE)
    return Tiling(shape=(count, *targets.shape), sizes=(batch, *sizes), halo=(0, *halo.tolist()))


def conditioned_ensemble(
    simulator: Simulator, inputs: SimulationInputs, *, support: PointValues, make_field: FieldMaker, can_tile: bool
) -> Any:
    """A lazy array (realization, ...). With ``can_tile``, a field can be had in one window without the rest."""
    targets = inputs.targets
    target_support = PointSupport(targets)
    stencil, halo = stencil_and_halo(for_search_among_nodes(simulator), targets, target_support, simulator.sampling)
    prepare = functools.partial(
        ConditioningByKriging,
        simulator=simulator,
        realizations=list(inputs.realizations),
        stencil=stencil,
        target_support=target_support,
        support=support,
        make_field=make_field,
    )
    job = when_ready(prepare, inputs.observed, *_varying_at_wells(simulator, inputs))
    fixed = [field[None] for field in tiled_fields(targets, inputs.mask, _field_names(simulator))]
    tiling = _tiling(simulator, inputs, halo, can_tile)
    lazy = targets.lazy or is_lazy(inputs.mask)
    return map_tiles(_simulate_tile, job, [*fixed, *inputs.varying], tiling, layers=1, lazy=lazy)[0]
