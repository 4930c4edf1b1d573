"""Sequential indicator simulation: one path, with a set of weights for each indicator or one for all."""

import dataclasses
import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..ensembles.ensemble import Ensemble
from ..execution.batches import batch_size, map_paths
from ..execution.tiles import when_ready
from ..geometry.lattice import Lattice
from ..kernels.indicators import Servosystem, draw_classes, indicator_constants
from ..kernels.pickling import Shipped
from ..kernels.weights import Weights
from ..kriging.estimator import KrigingEstimator
from ..kriging.secondary_sampling import choose_sampling
from ..kriging.systems import KrigingSystem
from ..kriging.target_support import PointSupport
from ..models.search import Search
from .data_assignment import DataAssignment
from .paths import Path, check_path
from .sgs import PathWeigher, path_fields, path_parts
from .simulator import Simulator

NEIGHBOURS = 16
_NO_CLASS = 255


def indicator_search(has_tracks: bool) -> Search:
    """The default search. One log or line of picks may fill only a third of it."""
    return Search(max_points=NEIGHBOURS, max_per_well=NEIGHBOURS // 3 if has_tracks else None)


class Indicator(NamedTuple):
    estimator: KrigingEstimator
    values: np.ndarray  # at the study's wells, less the departure of the local mean from the model's
    means: np.ndarray  # broadcastable to the grid
    secondaries: dict[str, Any] | None = None  # fields of this indicator's own, which the wells do not have


def _weigh_alike(system: KrigingSystem, other: KrigingSystem) -> bool:
    """Whether two indicators, on their own, differ in nothing but their values and the height of their models."""
    first, second = system.problem, other.problem
    if system.estimator.secondaries or other.estimator.secondaries or not np.array_equal(system.rows, other.rows):
        return False
    mine, theirs = (list[Any]([*one.model, *one.rule, *one.constraints, one.data.errors]) for one in (first, second))
    return all(
        np.shape(a) == np.shape(b) and np.allclose(a, b, rtol=1e-12, atol=0) for a, b in zip(mine, theirs, strict=True)
    )


class IndicatorJob(Shipped):
    """The weighers of all indicators, on the path of the first."""

    def __init__(
        self,
        indicators: Sequence[Indicator],
        settings: Sequence[Simulator],
        nodes: tuple[Lattice | None, Any],
        servosystem: Servosystem,
        finish: Any,
        observed: Observations,
        mask: np.ndarray,
        *fields: np.ndarray,
    ) -> None:
        self.weighers: list[PathWeigher] = []
        self.servosystem, self.finish, self.means = servosystem, finish, [indicator.means for indicator in indicators]
        for indicator, simulator in zip(indicators, settings, strict=True):
            own, values = indicator.secondaries, np.column_stack([indicator.values, observed.values[:, 1:]])
            if own is not None:
                values = np.column_stack([indicator.values, np.full((len(values), len(own)), np.nan)])
            data = dataclasses.replace(observed, variables=indicator.estimator.variables, values=values)
            strides, read = self.weighers[0].strides if self.weighers else None, fields if own is None else own.values()
            self.weighers.append(
                PathWeigher(simulator, nodes[0], data, mask, nodes[1], *read, strides=strides, gaps_last=own is None)
            )
        first = self.weighers[0]
        self.alike = first.by_offset and all(_weigh_alike(first.system, other.system) for other in self.weighers)

    def lay(self, number: int) -> Path:
        return self.weighers[0].lay(number)

    def weigh(self, path: Path, part: int, parts: int) -> Weights:
        nodes = path.nodes[len(path.nodes) * part // parts : len(path.nodes) * (part + 1) // parts].copy()
        weighers = self.weighers[:1] if self.alike else self.weighers
        found = [weigher.weigh(path, part, parts, wells_apart=self.alike) for weigher in weighers]
        constants = np.empty((len(self.weighers), len(nodes)))
        for k, (weigher, means) in enumerate(zip(self.weighers, self.means, strict=True)):
            scale = float(weigher.system.scales[0])
            # A datum with a slot is in no class, so its mean stands for its whole residual.
            by_slot = np.append(np.broadcast_to(means, weigher.free.shape), -scale * weigher.well_residuals())
            indicator_constants(found[k % len(found)], nodes, by_slot, scale, constants[k])
        starts = np.cumsum(np.concatenate([[0], *(np.diff(weights.starts) for weights in found)]))
        slots, values = (np.concatenate([weights[k] for weights in found]) for k in (1, 2))
        return Weights(starts, slots, values, constants.ravel(), np.zeros(len(nodes)))

    def draw(self, path: Path, parts: list[Weights], windows: list[np.ndarray], numbers: list[int]) -> np.ndarray:
        first, count, lanes = self.weighers[0], len(self.weighers), len(numbers)
        simulator, servosystem = (
            first.simulator,
            self.servosystem._replace(totals=np.zeros((len(self.servosystem.wanted), lanes, count + 1))),
        )
        size, sums = first.free.size, np.zeros((count + 1, lanes), np.float32)
        classes = np.zeros((size + len(first.system.observed.values), lanes), np.uint8)
        classes[size:] = _NO_CLASS
        keys, stretches = np.array([simulator.key("class", k) for k in numbers]), np.ones(lanes)
        for weights, nodes in path_parts(path, parts):
            draw_classes(weights, nodes, servosystem, keys, classes, sums, stretches, np.zeros((3, count)))
        return self.finish(simulator, first.active, classes[:size].T.reshape(lanes, *first.free.shape), numbers)


def indicator_ensemble(
    conditioning: ConditioningData,
    indicators: Sequence[Indicator],
    ensemble: Ensemble,
    *,
    mask: Any,
    finish: Any,
    dtype: Any,
    servosystem: Servosystem,
) -> Any:
    """``finish(simulator, active, classes, numbers)`` gives the values."""
    targets = conditioning.targets
    check_path(targets.size, indicators[0].estimator.search, len(indicators))
    assignment, settings = DataAssignment.of(conditioning, conditioning.wells.columns[conditioning.primary], ()), []
    for indicator in indicators:
        sampling = choose_sampling(indicator.estimator, targets, PointSupport(targets), ())
        settings.append(
            Simulator(indicator.estimator, sampling, assignment, None, True, 0.0, ensemble.seed, targets.shape)
        )
    nodes = targets.lattice, () if targets.lattice else targets.coordinates
    prepare = functools.partial(IndicatorJob, indicators, settings, nodes, servosystem, finish)
    observed = conditioning.observations(settings[0].sampling.scattered if conditioning.dense else ())
    job = when_ready(
        prepare, observed, mask, *map(targets.field, path_fields(settings[0]) if conditioning.dense else ())
    )
    # Classes take a byte each, so a batch holds more of them than of floats.
    batch = ensemble.batch or batch_size(targets.size // 4 + 1, len(ensemble.numbers), ensemble.per_path)
    steps = IndicatorJob.lay, IndicatorJob.weigh, IndicatorJob.draw
    return map_paths(job, steps, ensemble.numbers, ensemble.per_path, batch, targets.shape, dtype=dtype)
