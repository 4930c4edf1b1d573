"""Sequential Gaussian simulation. Weights depend on the path alone, so its realizations share them."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..execution.batches import batch_size, map_paths
from ..execution.tiles import when_ready
from ..geometry.lattice import Lattice, padded
from ..inputs.coordinates import check_not_infinite
from ..kernels.draws import apply_weights, draw_along_path
from ..kernels.lanes import WIDTH
from ..kernels.pickling import Shipped
from ..kernels.random import stream
from ..kernels.system_arrays import Batch
from ..kernels.weights import NODE_ERROR, Slots, Weights
from ..kriging.default_search import check_size
from ..kriging.outcomes import warn_of_drift_gap, warn_of_ignored
from ..kriging.sparse_weights import weigh
from ..kriging.stencils import grid_stencil
from ..kriging.systems import KrigingSystem
from ..models.model import Model
from ..models.search import Search
from .paths import Path, check_path, earlier_search, lay_path, multigrid
from .simulator import Finish, Inputs, Simulator, WellValues

_CACHED_VALUES, _MOST_VALUES = 3 * 2**19, 2**26


def _check_radius(lattice: Lattice, search: Search, dimension: int) -> None:
    """Without a limit on their number, a path's last node takes all the nodes within the radius."""
    if search.max_points is None and search.radius is not None and np.size(search.radius) in (1, dimension):
        # A box that lies within the radius, even from a corner of the grid.
        sides = np.min(search.radius) / len(lattice.shape) / np.maximum(lattice.spacing, 1e-300)
        check_size(int(np.prod(np.minimum(np.floor(sides) + 1, lattice.shape))) - 1)


class PathWeigher(Shipped):
    """Lays paths over the free nodes, and finds each node's weights.

    On a lattice, earlier nodes are found by offset. Otherwise, and for searches that offsets cannot express, the
    nodes join the wells as scattered data.
    """

    def __init__(
        self,
        simulator: Simulator,
        lattice: Lattice | None,
        observed: Observations,
        mask: np.ndarray,
        coordinates: Sequence[np.ndarray],
        *fields: np.ndarray,
        strides: np.ndarray | None = None,
        gaps_last: bool = True,
    ) -> None:
        estimator, sampling, shape, search = (
            simulator.estimator,
            simulator.sampling,
            simulator.shape,
            simulator.estimator.search,
        )
        self.simulator, self.lattice, self.coordinates = simulator, lattice, coordinates
        self.fields = {
            name: check_not_infinite(np.broadcast_to(np.asarray(field, float), shape), name)
            for name, field in zip(path_fields(simulator), fields, strict=True)
        }
        self.by_offset = bool(lattice and search.max_points and not (sampling.scattered or search.sectors)) and (
            search.min_points == 1
        )
        # Every dense secondary is in the window, searched for or not, since it may come along with nodes.
        counts = {name: sampling.nodes.get(name, 0) for name in estimator.dense if name not in sampling.scattered}
        stencil = grid_stencil(estimator, lattice, counts, np.zeros((1, len(shape))), 1024) if lattice else None
        self.system = KrigingSystem(estimator, simulator.used(observed), stencil)
        window = [self.fields[name] for name in counts] if lattice else []
        window_shape = (len(window), *padded(shape, fill=1))
        self.window = self.system.batch(np.zeros((0, 3)), window=np.reshape(window, window_shape)).window
        self.mask = mask
        self.attributes = [name for name in estimator.secondaries if name in self.fields and gaps_last]
        lacking = self._lacking()
        self.gap_counts = [count for count in range(len(self.attributes) + 1) if (lacking == count).any()]
        gaps_differ = any(0 < count < len(self.attributes) for count in self.gap_counts)
        self.needs_cokriging = search.max_points is not None and (gaps_differ or simulator.lacks_attributes(observed))
        # The stencil's lags take megabytes, so they are kept only if a second plan will need them.
        self.stencil = stencil if self.needs_cokriging and simulator.estimate_search else None
        for name in sampling.drifts:
            if (np.isnan(self.fields[name]) & (np.abs(mask) > 0)).any():
                warn_of_drift_gap(name, self.system.warned)
        lengths = (
            np.linalg.norm(lattice.steps @ estimator.search_frame()[0].T, axis=1) if lattice else np.ones(len(shape))
        )
        if strides is None:
            strides = multigrid(shape, lengths) if len(shape) > 1 else np.ones((1, 1), np.int64)
        self.strides = strides
        if lattice and self.by_offset:
            drifts = np.moveaxis(np.reshape([self.fields[n] for n in sampling.drifts], (-1, *window_shape[1:])), 0, -1)
            self.earlier = earlier_search(
                estimator, lattice, self.strides, search.max_points or 0, len(self.gap_counts)
            )._replace(
                along=np.array([estimator.uses_at_wells(name) for name in counts], bool),
                drifts=np.array(drifts, order="C"),
            )

    # These two are made by the workers, which keeps them out of the graph.
    @functools.cached_property
    def active(self) -> np.ndarray:
        active = np.broadcast_to(np.abs(self.mask) > 0, self.simulator.shape).copy()
        for name in self.simulator.sampling.drifts:
            active &= ~np.isnan(self.fields[name])
        return active

    @functools.cached_property
    def free(self) -> np.ndarray:
        free, assignment = self.active.copy(), self.simulator.assignment
        free.flat[assignment.nearest[assignment.exact & self.system.observed.has_primary]] = False
        return free

    def well_residuals(self) -> np.ndarray:
        """What the wells' slots stand for: the primary by row, standardised."""
        data, residuals = self.system.problem.data, np.zeros(len(self.system.observed.values))
        residuals[self.system.rows[data.variables == 0]] = data.values[data.variables == 0]
        return residuals

    def lay(self, number: int) -> Path:
        return lay_path(stream(self.simulator.seed, "path", number), self.stages(), self.strides)

    def _lacking(self) -> np.ndarray:
        """How many of the attributes each node lacks."""
        lacking = np.zeros(self.simulator.shape, np.uint8)
        for name in self.attributes:
            lacking += np.isnan(self.fields[name])
        return lacking

    def stages(self) -> list[np.ndarray]:
        """The free nodes, in the groups in which a path visits them: those that lack the fewest attributes first.

        A node in a gap is drawn from little of what the attribute says around it. As a neighbour it would pass that
        error on to nodes that have the attribute, and draw a halo along the gap.
        """
        lacking = self._lacking()
        return [self.free & (lacking == count) for count in self.gap_counts]

    def _positions(self, index: tuple[np.ndarray, ...]) -> np.ndarray:
        if self.lattice:
            return self.lattice.positions(np.column_stack(index))
        return np.column_stack([np.broadcast_to(values, self.free.shape)[index] for values in self.coordinates])

    def _columns(self, names: Sequence[str], index: tuple[np.ndarray, ...]) -> np.ndarray:
        blank = np.full(len(index[0]), np.nan)
        columns = [self.fields[name][index] if name in self.fields else blank for name in names]
        return np.reshape(columns, (len(names), len(blank))).T

    def _with_nodes(self, nodes: np.ndarray) -> KrigingSystem:
        """The plan with the path's nodes as data, each hidden from the targets before it."""
        system, index, ranks = self.system, np.unravel_index(nodes, self.free.shape), np.arange(len(nodes))
        observed, estimator = system.observed, system.estimator
        secondaries = [name if name not in observed.scattered else "" for name in estimator.secondaries]
        added = {
            "positions": self._positions(index),
            "values": np.column_stack([np.full(len(nodes), system.means[0]), self._columns(secondaries, index)]),
            "errors": np.full(len(nodes), NODE_ERROR * system.scales[0] ** 2),
            "drifts": self._columns(self.simulator.sampling.drifts, index),
            "wells": observed.wells.max() + 1 + ranks,
            "labels": np.full(len(nodes), "a node", object),
        }
        joined: dict[str, Any] = {
            name: np.concatenate([getattr(observed, name), values]) for name, values in added.items()
        }
        model = Model(estimator.model, estimator.variables, dict(zip(estimator.variables, system.means, strict=True)))
        folds = np.append(np.full(len(observed.values), -1), ranks)
        with_nodes = dataclasses.replace(observed, **joined)
        extended = KrigingSystem(dataclasses.replace(estimator, model=model), with_nodes, folds=folds, ordered=True)
        extended.stencil = system.stencil
        return extended

    def _slots(self, system: KrigingSystem, path: Path, wells_apart: bool) -> Slots:
        """The primary's nodes come first, then those of each secondary that has realizations, then any wells."""
        simulator, variables, wells = self.simulator, system.problem.data.variables, len(self.system.observed.values)
        layers = (simulator.estimator.variables[0], *simulator.varying)
        first = np.array(
            [layers.index(name) * self.free.size if name in layers else -1 for name in system.estimator.variables]
        )
        nodes = simulator.datum_nodes(system)
        nodes[system.rows >= wells] = path.nodes[system.rows[system.rows >= wells] - wells]
        for name, unmeasured in simulator.assignment.unmeasured.items():
            read = np.isin(system.rows, np.flatnonzero(unmeasured)) & (
                variables == system.estimator.variables.index(name)
            )
            nodes[read] = simulator.assignment.nearest[system.rows[read]]
        data = np.where((nodes >= 0) & (first[variables] >= 0), first[variables] + nodes, -1)
        if wells_apart:
            own = (variables == 0) & (system.rows < wells)
            data[own] = len(layers) * self.free.size + system.rows[own]
        return Slots(first, data)

    def weigh(self, path: Path, part: int, parts: int, wells_apart: bool = False) -> Weights:
        """With ``wells_apart`` or wells that vary, the primary's wells stay out of the constants, in a slot by row."""
        start, stop = _span(path, part, parts)
        system, earlier = self.system, None
        if self.by_offset:
            earlier = self.earlier._replace(ranks=np.require(path.ranks, requirements=["W"]), stops=path.stops.copy())
        elif stop > start:
            system = self._with_nodes(path.nodes[:stop])
        simulator = self.simulator
        slots = self._slots(system, path, wells_apart or simulator.wells_vary)
        return weigh(system, self._batch(path, start, stop), slots, earlier, simulator.conditional, simulator.precision)

    def _batch(self, path: Path, start: int, stop: int) -> Batch:
        index = np.unravel_index(path.nodes[start:stop], self.free.shape)
        sampling = self.simulator.sampling
        batch = self.system.batch(
            self._positions(index),
            collocated={name: self.fields[name][index] for name in sampling.collocated},
            drifts=self._columns(sampling.drifts, index),
            folds=np.arange(start, stop),
            anchors=np.column_stack([padded(np.column_stack(index)), np.zeros(stop - start)]),
        )
        return batch._replace(window=self.window)


def _span(path: Path, part: int, parts: int) -> tuple[int, int]:
    return len(path.nodes) * part // parts, len(path.nodes) * (part + 1) // parts


def path_fields(simulator: Simulator) -> tuple[str, ...]:
    """The variables of the targets that a path reads."""
    return tuple(dict.fromkeys([*simulator.estimator.dense, *simulator.sampling.fields]))


def path_parts(path: Path, parts: Sequence[Weights]) -> list[tuple[Weights, np.ndarray]]:
    """Each part's weights with its nodes, writable as kernels expect even when they came over a network."""
    nodes = np.split(path.nodes, np.cumsum([len(part.deviations) for part in parts])[:-1])
    writable = functools.partial(np.require, requirements=["W"])
    return [(Weights(*map(writable, part)), writable(own)) for part, own in zip(parts, nodes, strict=True)]


class _Part(NamedTuple):
    """The weights of one stretch of a path."""

    sequential: Weights
    cokriging: Weights | None


class _Gaussian(PathWeigher):
    @functools.cached_property
    def cokriging(self) -> KrigingSystem | None:
        """The plan that gives the realizations their mean, if the path cannot be trusted to.

        A well with no attribute is tied to whichever attributes a node's neighbours bring along. That differs from
        node to node, and beside a fault it draws a halo. So do nodes that lack different attributes, whichever come
        first. A realization is its mean plus a part that does not depend on the data's values, so the path then draws
        that part alone.
        """
        if not self.needs_cokriging or self.simulator.estimate_search is None:
            return None
        estimator = dataclasses.replace(self.system.estimator, search=self.simulator.estimate_search)
        return KrigingSystem(estimator, self.system.observed, self.stencil)

    def weigh_part(self, path: Path, part: int, parts: int) -> _Part:
        weights = self.weigh(path, part, parts)
        if self.cokriging is None:
            return _Part(weights, None)
        batch = self._batch(path, *_span(path, part, parts))
        batch.folds[:] = -1
        slots = self._slots(self.cokriging, path, self.simulator.wells_vary)
        means = weigh(self.cokriging, batch, slots, None, self.simulator.conditional, self.simulator.precision)
        return _Part(weights._replace(constants=np.zeros_like(weights.constants)), means)

    @functools.cached_property
    def finish(self) -> Finish:
        return Finish(self.simulator, self.system)

    @functools.cached_property
    def well_values(self) -> WellValues:
        return WellValues(self.simulator, self.system)

    def draw(self, path: Path, parts: list[_Part], windows: list[np.ndarray], numbers: list[int]) -> np.ndarray:
        simulator, system, size = self.simulator, self.system, self.free.size
        wells = self.well_values(numbers) if simulator.wells_vary else np.zeros((0, len(numbers)))
        shifts = simulator.mean_shifts(system, numbers)
        values = np.zeros(((1 + len(windows)) * size + len(wells), len(numbers)))
        values[len(values) - len(wells) :] = wells
        for layer, (name, window) in enumerate(zip(simulator.varying, windows, strict=True), start=1):
            window = np.broadcast_to(window, (len(numbers), *simulator.shape))
            values[layer * size : (layer + 1) * size] = simulator.standard(system, name, window, self.fields[name])
        keys, total = np.array([simulator.key("noise", number) for number in numbers]), np.zeros(len(numbers))
        cokriged = []
        if cokriging := [part.cokriging for part in parts if part.cokriging is not None]:
            for weights, nodes in path_parts(path, cokriging):
                means = np.repeat(weights.constants[:, None], len(numbers), axis=1)
                apply_weights(weights, values, means)
                cokriged.append((nodes, means))
            values[:] = 0.0
        for weights, nodes in path_parts(path, [part.sequential for part in parts]):
            draw_along_path(weights, nodes, keys, values, total)
        for nodes, means in cokriged:
            values[nodes] += means
        if simulator.mean_error:
            values[:size] += shifts
        return self.finish(values[:size], self.active, [0] * len(simulator.shape))


def _drawn_together(nodes: int) -> int:
    """Draws jump about the batch: as many vectors of realizations as fit the cache, or one if it fits the memory."""
    return min(max(_CACHED_VALUES // nodes // WIDTH, 1) * WIDTH, _MOST_VALUES // nodes)


def sequential(simulator: Simulator, inputs: Inputs, per_path: int) -> Any:
    targets, realizations = inputs.targets, inputs.realizations
    check_path(targets.size, simulator.estimator.search)
    lattice = targets.lattice
    if lattice and np.size(inputs.mask) == 1 and not simulator.sampling.drifts:  # every node is on the path
        _check_radius(lattice, simulator.estimator.search, targets.dimension)
    coordinates = () if lattice else targets.coordinates
    prepare = functools.partial(_prepare, simulator, lattice, coordinates)
    job = when_ready(prepare, inputs.observed, inputs.mask, *map(targets.field, path_fields(simulator)))
    held = targets.size + len(simulator.assignment.nearest) * simulator.wells_vary
    batch = batch_size(targets.size, len(realizations), per_path, _drawn_together(held))
    steps = _Gaussian.lay, _Gaussian.weigh_part, _Gaussian.draw
    return map_paths(job, steps, realizations, per_path, inputs.batch or batch, targets.shape, inputs.varying)


def _prepare(
    simulator: Simulator, lattice: Lattice | None, coordinates: Any, observed: Observations, mask: Any, *fields: Any
) -> _Gaussian:
    warn_of_ignored(simulator.estimator, observed)
    return _Gaussian(simulator, lattice, observed, mask, coordinates, *fields)
