"""Sequential indicator simulation (SIS), of facies or of the classes of a continuous variable.

At each node along a multigrid path, simple kriging of each indicator ``i`` gives the probability of its class:

    p[node] = mean[node] + Σ weight[node, datum] (i[datum] - mean[datum])

(Journel and Alabert, 1989). All that does not depend on the classes drawn so far goes into one constant for each node
and indicator. ``kernels/indicators.py`` then corrects the order relations, applies the servosystem and draws a class.
Classes are held as (slot, realization): the nodes, then the wells.
"""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..ensembles.ensemble import Ensemble
from ..execution.batches import PathSteps, batch_size, map_paths
from ..execution.lazy_values import held, when_ready
from ..grids.grid import Grid
from ..kernels.indicators import Servosystem, draw_classes, indicator_constants
from ..kernels.pickling import Shipped
from ..kernels.weights import Weights
from ..kriging.estimator import KrigingEstimator
from ..kriging.secondary_sampling import choose_sampling
from ..kriging.systems import KrigingSystem
from ..kriging.target_support import PointSupport
from ..models.search import Search
from .data_assignment import DataAssignment
from .path_weights import PathWeigher, WeightedStretch, path_fields, weighted_stretches
from .paths import Path, check_path
from .simulator import Simulator

# Fewer than in SGS, since every indicator may need a system of its own.
NEIGHBOURS = 16
# Classes are held in a byte each, and this one matches no indicator.
_NO_CLASS = 255
# A batch may hold this many times as many classes as it would floats.
_CLASSES_PER_FLOAT = 4
# Standardised models that agree to this share differ by rounding alone.
_ROUNDING = 1e-12

# From the simulator, the active nodes, the classes (realization, ...) and the realizations' numbers, to their values.
ClassesToValues: TypeAlias = Callable[[Simulator, np.ndarray, np.ndarray, list[int]], np.ndarray]


def indicator_search(has_tracks: bool, neighbours: int = NEIGHBOURS) -> Search:
    """The default search. One log or line of picks may fill only a third of it."""
    return Search(max_points=neighbours, max_per_well=neighbours // 3 if has_tracks else None)


class Indicator(NamedTuple):
    estimator: KrigingEstimator
    values: np.ndarray  # by row of the wells, less the departure of the local mean from the model's
    means: np.ndarray  # the local mean, broadcastable to the grid
    secondaries: dict[str, Any] | None = None  # fields of this indicator's own, which the wells do not have

    def observations(self, observed: Observations) -> Observations:
        """From those of the variable that it indicates."""
        secondaries = observed.values[:, 1:]
        if self.secondaries is not None:
            secondaries = np.full((len(self.values), len(self.secondaries)), np.nan)
        values = np.column_stack([self.values, secondaries])
        return dataclasses.replace(observed, variables=self.estimator.variables, values=values)


def _what_weights_depend_on(system: KrigingSystem) -> list[Any]:
    problem = system.problem
    return [*problem.model, *problem.rule, *problem.constraints, problem.data.errors]


def _weigh_alike(system: KrigingSystem, other: KrigingSystem) -> bool:
    """Whether two indicators, on their own, differ in nothing but their values and the height of their models."""
    if system.estimator.secondaries or other.estimator.secondaries or not np.array_equal(system.rows, other.rows):
        return False
    for first, second in zip(_what_weights_depend_on(system), _what_weights_depend_on(other), strict=True):
        if np.shape(first) != np.shape(second) or not np.allclose(first, second, rtol=_ROUNDING, atol=0):
            return False
    return True


def _well_residuals(system: KrigingSystem) -> np.ndarray:
    """The primary by row of the wells, standardised; 0 where there is none."""
    data = system.problem.data
    is_primary = data.variables == 0
    residuals = np.zeros(len(system.observed.values))
    residuals[system.rows[is_primary]] = data.values[is_primary]
    return residuals


class SIS(Shipped):
    """The weighers of all indicators, on the path of the first. Tasks take the same three steps as in SGS."""

    def __init__(
        self,
        *,
        observed: Observations,
        mask: np.ndarray,
        fields: Sequence[np.ndarray],
        indicators: Sequence[Indicator],
        simulators: Sequence[Simulator],
        grid: Grid,
        servosystem: Servosystem,
        finish: ClassesToValues,
    ) -> None:
        # The kernel takes these by flat index. They may come broadcastable to the grid, and (..., class).
        shape = simulators[0].shape
        groups = servosystem.groups
        factors = servosystem.factors
        if groups.ndim == len(shape):
            groups = np.broadcast_to(groups, shape).flatten()
        if factors.size:
            factors = np.ascontiguousarray(factors.reshape(-1, factors.shape[-1]))
        self.servosystem = servosystem._replace(groups=groups, factors=factors)
        self.finish = finish
        self.means = [indicator.means for indicator in indicators]
        self.weighers: list[PathWeigher] = []
        for indicator, simulator in zip(indicators, simulators, strict=True):
            weigher = PathWeigher(
                simulator,
                grid,
                indicator.observations(observed),
                mask=mask,
                fields=fields if indicator.secondaries is None else list(indicator.secondaries.values()),
                strides=self.weighers[0].strides if self.weighers else None,
                gaps_last=indicator.secondaries is None,
            )
            self.weighers.append(weigher)
        first = self.weighers[0]
        # One set of weights then serves all indicators, as in median indicator kriging.
        self.share_weights = first.earlier_nodes.can_share_weights and all(
            _weigh_alike(first.system, weigher.system) for weigher in self.weighers
        )

    def lay(self, number: int) -> Path:
        return self.weighers[0].lay(number)

    def _weights(self, path: Path, stretch: slice, *, wells_apart: bool) -> list[Weights]:
        """By indicator."""
        if self.share_weights:
            return [self.weighers[0].weigh(path, stretch, wells_apart=True)] * len(self.weighers)
        return [weigher.weigh(path, stretch, wells_apart=wells_apart) for weigher in self.weighers]

    def _joined(self, by_indicator: list[Weights], constants: np.ndarray) -> Weights:
        """The sets of weights one after another, with the constants (indicator, node)."""
        sets = by_indicator[:1] if self.share_weights else by_indicator
        counts = [np.diff(weights.starts) for weights in sets]
        return Weights(
            starts=np.cumsum(np.concatenate([[0], *counts])),
            slots=np.concatenate([weights.slots for weights in sets]),
            weights=np.concatenate([weights.weights for weights in sets]),
            constants=constants.ravel(),
            deviations=np.zeros(constants.shape[1]),
        )

    def weigh(self, path: Path, part: int, parts: int) -> Weights:
        stretch = path.stretch(part, parts)
        nodes = path.nodes[stretch].copy()
        by_indicator = self._weights(path, stretch, wells_apart=False)
        constants = np.empty((len(self.weighers), len(nodes)))
        for place, weigher in enumerate(self.weighers):
            scale = float(weigher.system.scales[0])
            at_nodes = np.broadcast_to(self.means[place], weigher.free.shape)
            # A well with a slot is in no class, so its mean stands for its whole residual.
            means_by_slot = np.append(at_nodes, -scale * _well_residuals(weigher.system))
            indicator_constants(by_indicator[place], nodes, means_by_slot, scale, constants[place])
        return self._joined(by_indicator, constants)

    def draw(self, path: Path, parts: list[Weights], varying: list[np.ndarray], numbers: list[int]) -> np.ndarray:
        """The numbered realizations (realization, ...). No secondary has realizations, so ``varying`` is empty."""
        first = self.weighers[0]
        classes = self._classes(weighted_stretches(path, parts), self.servosystem, numbers)
        return self.finish(first.simulator, first.active, classes, numbers)

    def _classes(
        self, stretches: Iterable[WeightedStretch], servosystem: Servosystem, numbers: list[int]
    ) -> np.ndarray:
        """(realization, ...)"""
        first = self.weighers[0]
        indicators = len(self.weighers)
        size = first.free.size
        classes = np.zeros((size + len(first.system.observed.values), len(numbers)), np.uint8)
        classes[size:] = _NO_CLASS
        keys = np.array([first.simulator.key("class", number) for number in numbers])
        # The servosystem's running totals and the stretch of the probabilities carry over from part to part.
        servosystem = servosystem._replace(totals=np.zeros((len(servosystem.wanted), len(numbers), indicators + 1)))
        stretch_factors = np.ones(len(numbers))
        sums = np.zeros((indicators + 1, len(numbers)), np.float32)
        working_space = np.zeros((3, indicators))
        for weights, nodes in stretches:
            draw_classes(
                weights=weights,
                path=nodes,
                servosystem=servosystem,
                keys=keys,
                classes=classes,
                sums=sums,
                stretches=stretch_factors,
                work=working_space,
            )
        return classes[:size].T.reshape(len(numbers), *first.free.shape)


class OwnMeans(NamedTuple):
    """Of the indicators in one realization."""

    at_nodes: np.ndarray  # (indicator, ...), broadcastable to the grid
    proportions: np.ndarray  # (group, indicator), for the servosystem


class SISAboutOwnMeans(SIS):
    """Each realization has its own means. They leave the weights alone, and enter the constants as it is drawn."""

    def __init__(
        self, *, indicators: Sequence[Indicator], own_means: Callable[[int], OwnMeans], **options: Any
    ) -> None:
        super().__init__(indicators=indicators, **options)
        self.own_means = own_means
        self.at_wells = np.array([indicator.values for indicator in indicators])

    def weigh(self, path: Path, part: int, parts: int) -> Weights:
        """The constants hold only what any secondaries add."""
        by_indicator = self._weights(path, path.stretch(part, parts), wells_apart=True)
        scales = np.array([weigher.system.scales[:1] for weigher in self.weighers])
        return self._joined(by_indicator, scales * [weights.constants for weights in by_indicator])

    def _about(self, means_by_slot: np.ndarray, stretch: WeightedStretch) -> WeightedStretch:
        """With the constants that these means (indicator, slot) give."""
        weights, nodes = stretch
        constants = weights.constants.reshape(len(means_by_slot), len(nodes)).copy()
        for place, means in enumerate(means_by_slot):
            first = 0 if self.share_weights else place * len(nodes)
            starts = weights.starts[first : first + len(nodes) + 1]
            own = weights._replace(starts=starts, constants=constants[place])
            indicator_constants(own, nodes, means, 1.0, constants[place])
        return WeightedStretch(weights._replace(constants=constants.ravel()), nodes)

    def draw(self, path: Path, parts: list[Weights], varying: list[np.ndarray], numbers: list[int]) -> np.ndarray:
        first = self.weighers[0]
        stretches = weighted_stretches(path, parts)
        classes = np.empty((len(numbers), *first.free.shape), np.uint8)
        for member, number in enumerate(numbers):
            means = self.own_means(number)
            at_nodes = np.broadcast_to(means.at_nodes, (len(self.weighers), *first.free.shape))
            at_nodes = at_nodes.reshape(len(at_nodes), -1)
            # A well is in no class, so its mean stands for its whole residual.
            at_wells = at_nodes[:, first.simulator.assignment.nearest] - self.at_wells
            means_by_slot = np.hstack([at_nodes, at_wells])
            about_means = (self._about(means_by_slot, stretch) for stretch in stretches)
            servosystem = self.servosystem._replace(wanted=means.proportions)
            classes[member] = self._classes(about_means, servosystem, [number])
        return self.finish(first.simulator, first.active, classes, numbers)


def indicator_ensemble(
    conditioning: ConditioningData,
    indicators: Sequence[Indicator],
    ensemble: Ensemble,
    *,
    mask: Any,
    finish: ClassesToValues,
    dtype: Any,
    servosystem: Servosystem,
    own_means: Callable[[int], OwnMeans] | None = None,
    in_graph: bool = False,
) -> Any:
    """A lazy array (realization, ...) of the values, of type ``dtype``, that ``finish`` gives.

    ``own_means`` takes a realization's number. The indicators' values are then as they are, and their means unused.
    It may hold lazy arrays, as may the servosystem and the indicators, and the mask may be one. With ``in_graph``, the
    arrays that cover the grid are made by a task even if none is lazy.
    """
    targets = conditioning.targets
    check_path(targets.size, indicators[0].estimator.search, len(indicators))
    assignment = DataAssignment.of(conditioning, conditioning.wells.columns[conditioning.primary])
    simulators = [
        Simulator(
            estimator=indicator.estimator,
            sampling=choose_sampling(indicator.estimator, targets, PointSupport(targets), drifts=()),
            assignment=assignment,
            seed=ensemble.seed,
            shape=targets.shape,
        )
        for indicator in indicators
    ]
    if conditioning.dense:
        observed = conditioning.observations(simulators[0].sampling.scattered)
        fields = [targets.field(name) for name in path_fields(simulators[0])]
    else:  # any gridded secondaries are the indicators' own
        observed = conditioning.observations()
        fields = []
    kind = SIS if own_means is None else SISAboutOwnMeans
    means = {} if own_means is None else {"own_means": own_means}
    if in_graph or own_means is not None:
        observed = held(observed)  # a worker then builds the search tables, which keeps them out of the graph
    job = when_ready(
        functools.partial(kind, simulators=simulators, grid=targets.grid, finish=finish),
        observed=observed,
        mask=mask,
        fields=fields,
        indicators=indicators,
        servosystem=servosystem,
        **means,
    )
    usual_batch = batch_size(targets.size // _CLASSES_PER_FLOAT + 1, len(ensemble.numbers), ensemble.per_path)
    return map_paths(
        job,
        PathSteps(lay=kind.lay, weigh=kind.weigh, draw=kind.draw),
        realizations=ensemble.numbers,
        per_path=ensemble.per_path,
        batch=ensemble.batch or usual_batch,
        shape=targets.shape,
        dtype=dtype,
    )
