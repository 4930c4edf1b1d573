"""Simulating all variables without data, then adding the cokriged difference from the data."""

import dataclasses
import functools
import math
from typing import Any

import numpy as np

from ..conditioning.observations import Observations
from ..errors import OptionError
from ..execution.batches import batch_size
from ..execution.tiles import Tile, Tiling, gather, is_lazy, map_tiles, when_ready
from ..kernels.draws import apply_weights
from ..kernels.pickling import Shipped
from ..kernels.random import draw
from ..kernels.system_arrays import Stencil
from ..kernels.weights import Slots
from ..kriging.outcomes import warn_of_drift_gap, warn_of_ignored
from ..kriging.secondary_sampling import TileWindows, stencil_and_halo, tile_batch
from ..kriging.sparse_weights import weigh
from ..kriging.systems import KrigingSystem
from ..kriging.target_support import PointSupport
from ..models.structures import Nugget, Structure
from .cholesky import Cholesky, check_cholesky
from .fft import Fourier, check_fourier
from .fields import Field, Places, WhiteNoise
from .simulator import Finish, Inputs, Simulator, WellValues
from .turning_bands import TurningBands, check_bands

_BATCH = 32


class _Job(Shipped):
    def __init__(
        self,
        simulator: Simulator,
        algorithm: str,
        places: Places,
        nodes: np.ndarray,
        stencil: Stencil | None,
        target_support: PointSupport,
        realizations: list[int],
        observed: Observations,
        *at_wells: np.ndarray,
    ) -> None:
        self.simulator, self.target_support, self.realizations, self.places = (
            simulator,
            target_support,
            realizations,
            places,
        )
        estimator = simulator.estimator
        warn_of_ignored(estimator, observed)
        if (
            simulator.sampling.scattered
            and simulator.estimate_search is not None
            and simulator.lacks_attributes(observed)
        ):
            # Every node of a small grid would fill in the attribute at that well, smoothly across any fault, and
            # the misfit would spread around it as a halo.
            estimator = dataclasses.replace(estimator, search=simulator.estimate_search)
        self.system = KrigingSystem(estimator, simulator.used(observed), stencil)
        self.at_wells = at_wells
        self.well_values = WellValues(simulator, self.system)
        self.finish, scales = Finish(simulator, self.system), self.system.scales

        def field(structure: Structure) -> Field:
            if isinstance(structure, Nugget):
                return WhiteNoise(places)
            if algorithm == "fft" and places.lattice is not None:
                return Fourier(structure, places, places.lattice)
            if algorithm == "cholesky":
                return Cholesky(structure, places, nodes)
            return TurningBands(structure, places, places.lattice.origin if places.lattice else nodes[0])

        # Each structure mixes as many independent fields as its sill matrix has rank.
        self.factors: list[tuple[Field, np.ndarray]] = []
        for structure in simulator.estimator.solved_model().structures:
            if mixing := _columns(structure.sill / np.outer(scales, scales)):
                source = field(structure)
                self.factors += [(source, column) for column in mixing]

    def unconditional(self, number: int, window: tuple[slice, ...], nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """All variables in a window (variable, node), and at the scattered data."""
        system, data, size = self.system, self.system.problem.data, math.prod(part.stop - part.start for part in window)
        fields, wells = np.zeros((len(system.scales), size)), np.zeros((len(system.scales), len(self.places.wells)))
        fields[0] = wells[0] = self.simulator.mean_shifts(system, [number])[0]
        for factor, (source, column) in enumerate(self.factors):
            field, at_wells = source(self.simulator.key("field", number, factor), window, nodes)
            fields += np.outer(column, field)
            wells += np.outer(column, at_wells)
        scattered = self.simulator.datum_nodes(system)
        values = np.where(scattered < 0, wells[data.variables, system.rows], fields[data.variables, scattered])
        return fields, values + np.sqrt(data.errors) * draw(self.simulator.key("error", number), system.rows)


def _columns(sill: np.ndarray) -> list[np.ndarray]:
    """Vectors whose outer products add up to a sill matrix: its Cholesky factor, less any empty columns."""
    left, columns = sill.copy(), []
    for k in range(len(sill)):
        if left[k, k] > 1e-12:
            columns.append(left[k] / np.sqrt(left[k, k]))
            left -= np.outer(columns[-1], columns[-1])
    return columns


def _simulate_tile(job: _Job, whole: Tile, *stacks: np.ndarray) -> np.ndarray:
    simulator, system, sampling = job.simulator, job.system, job.simulator.sampling
    tile, batch_slice = Tile(*(part[1:] for part in whole)), whole.output[0]
    names = (*sampling.fields, *sampling.scattered)
    windows, varying = [stack[0] for stack in stacks[: 4 + len(names)]], stacks[4 + len(names) :]
    fields, data = dict(zip(names, windows[4:], strict=True)), system.problem.data
    for name in sampling.drifts:
        if (np.isnan(fields[name]) & (np.abs(windows[3]) > 0))[tile.inner].any():
            warn_of_drift_gap(name, system.warned)
        windows[3] = np.where(np.isnan(fields[name]), 0.0, windows[3])
    contents = TileWindows.of(sampling.fields, windows[: 4 + len(sampling.fields)])
    wanted = tile_batch(system, job.target_support, sampling, tile, contents)
    if wanted is None:
        return np.full((1, *whole.shape), np.nan)
    (batch, found), size, numbers = wanted, windows[0].size, job.realizations[batch_slice]
    secondaries = len(system.scales) - 1
    # Slots hold data minus simulated values: each secondary's window, then the scattered data.
    slots = Slots(np.arange(-1, secondaries) * size, secondaries * size + np.arange(len(data.values)))
    differences = np.zeros((secondaries * size + len(data.values), len(numbers)))
    differences[secondaries * size :] = data.values[:, None]
    if simulator.bounds is not None:
        wells = job.well_values(numbers) + simulator.mean_shifts(system, numbers)
        differences[slots.data[data.variables == 0]] = wells[system.rows[data.variables == 0]]
    for name in set(names) & set(system.estimator.secondaries):
        column = system.estimator.variables.index(name)
        known = varying[simulator.varying.index(name)] if name in simulator.varying else fields[name][None]
        differences[(column - 1) * size : column * size] = simulator.standard(system, name, known, fields[name])
    for (name, unmeasured), read in zip(simulator.assignment.unmeasured.items(), job.at_wells, strict=True):
        column, scattered = system.estimator.variables.index(name), simulator.datum_nodes(system)
        rows = np.flatnonzero((data.variables == column) & (scattered < 0) & unmeasured[system.rows])
        values = read.reshape(-1, len(unmeasured))[batch_slice, system.rows[rows]]
        differences[slots.data[rows]] = simulator.standard(system, name, values, np.zeros(len(rows)))
        rows = np.flatnonzero((data.variables == column) & (scattered >= 0))
        differences[slots.data[rows]] = differences[slots.nodes[column] + scattered[rows]]
    nodes = np.zeros((0, 3)) if job.places.lattice else np.column_stack([values.ravel() for values in windows[:3]])
    targets = np.ravel_multi_index(tuple(found.anchors.T), windows[0].shape)
    primary = np.empty((len(targets), len(numbers)))
    for lane, number in enumerate(numbers):
        simulated, at_data = job.unconditional(number, tile.window, nodes)
        primary[:, lane] = simulated[0, targets]
        differences[:, lane] -= np.append(simulated[1:], at_data)
    if len(data.values) or secondaries:
        apply_weights(
            weigh(system, batch, slots, None, simulator.conditional, simulator.precision), differences, primary
        )
    values = np.zeros((found.active.size, len(numbers)))
    values[found.active.ravel()] = primary
    return job.finish(values, found.active, [part.start for part in tile.output])[None]


def conditioned(simulator: Simulator, inputs: Inputs, algorithm: str) -> Any:
    targets, assignment, sampling, count = (
        inputs.targets,
        simulator.assignment,
        simulator.sampling,
        len(inputs.realizations),
    )
    if algorithm == "cholesky":
        check_cholesky(targets.size + int((~assignment.on_node).sum()))
    elif algorithm == "fft":
        if targets.lattice is None:
            raise OptionError('algorithm="fft" needs evenly spaced nodes. Use "sequential" or "turning_bands".')
        check_fourier(targets.size)
    for structure in simulator.estimator.model.structures if algorithm == "turning_bands" else ():
        check_bands(structure)
    target_support = PointSupport(targets)
    stencil, halo = stencil_and_halo(simulator.estimator, targets, target_support, sampling)
    counters = np.where(assignment.on_node, assignment.nearest, targets.size + np.arange(len(assignment.nearest)))
    places = Places(targets.shape, targets.grid, assignment.positions, counters)
    nodes = targets.positions(None if algorithm == "cholesky" else np.zeros((1, len(targets.shape)), np.int64))
    index = np.column_stack(np.unravel_index(assignment.nearest, targets.shape))
    index = (
        np.column_stack([np.repeat(np.arange(count), len(index)), np.tile(index, (count, 1))])
        if inputs.varying
        else index
    )
    prepare = functools.partial(
        _Job, simulator, algorithm, places, nodes, stencil, target_support, list(inputs.realizations)
    )
    job = when_ready(prepare, inputs.observed, *(gather(field, index) for field in inputs.varying))
    sizes = targets.tile_sizes() if algorithm == "turning_bands" and not sampling.scattered else targets.shape
    if not targets.lazy and count >= 8:
        sizes = targets.shape  # there are tasks enough without tiles, which repeat the work on the lines
    batch = inputs.batch or batch_size(int(np.prod(sizes)), count, _BATCH if np.prod(sizes) > 1000 else 8 * _BATCH)
    tiling = Tiling((count, *targets.shape), (batch, *sizes), (0, *halo.tolist()))
    fields = [*targets.coordinates, inputs.mask, *map(targets.field, (*sampling.fields, *sampling.scattered))]
    stacks = [*(field[None] for field in fields), *inputs.varying]
    return map_tiles(_simulate_tile, job, stacks, tiling, layers=1, lazy=targets.lazy or is_lazy(inputs.mask))[0]
