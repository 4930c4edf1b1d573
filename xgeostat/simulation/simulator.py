"""A simulator: a kriging estimator, and all else that a task needs to draw realizations with it."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..errors import DataError
from ..grids.targets import Targets
from ..kernels.random import draw, stream
from ..kriging.estimator import KrigingEstimator
from ..kriging.secondary_sampling import SecondarySampling
from ..kriging.systems import KrigingSystem
from ..models.search import Search
from ..transforms.normal_score import Scores
from ..wells.bounds import Bounds
from .data_assignment import DataAssignment


@dataclass(frozen=True, kw_only=True)
class Simulator:
    """It has one fixed model and transform. It holds nothing by node, so it may travel in a graph."""

    estimator: KrigingEstimator
    sampling: SecondarySampling
    assignment: DataAssignment
    seed: int
    shape: tuple[int, ...]  # of the grid
    scores: Scores | None = None  # the primary's normal-score transform
    conditional: bool = True
    mean_precision: float = 0.0  # of the mean that rescaled cokriging takes for unknown
    mean_error: float = 0.0  # of the primary's mean, which each realization then draws
    bounds: Bounds | None = None  # of the primary at the wells, if some of it is censored
    cokriging_search: Search | None = None  # the search that ``cokrige`` would use
    wells_are_drawn: bool = False  # whether the observations bring the primary's values for each realization
    along_window: bool = False  # whether the nodes of a secondary with a support are sought along its window first

    @property
    def varying(self) -> tuple[str, ...]:
        """The secondaries that have realizations themselves."""
        return tuple(self.assignment.unmeasured)

    @property
    def data_vary(self) -> bool:
        """Whether the wells' own values differ between realizations."""
        return self.bounds is not None or self.wells_are_drawn

    @property
    def wells_vary(self) -> bool:
        """Whether the wells' departures from the mean differ between realizations."""
        return bool(self.mean_error) or self.data_vary

    def key(self, *purpose: object) -> np.uint64:
        """Of a random stream. Two properties must not share their noise when both are given the same seed."""
        return stream(self.seed, self.estimator.primary, *purpose)

    def mean_shifts(self, system: KrigingSystem, numbers: Sequence[int]) -> np.ndarray:
        """How far the mean of each numbered realization lies from the model's, standardised."""
        return self.mean_error / system.scales[0] * draw(self.key("mean"), np.array(numbers))

    def honoured(self, observed: Observations) -> Observations:
        """The observations that realizations are conditioned on."""
        if self.conditional:
            return observed
        return dataclasses.replace(observed, values=observed.values * np.nan)

    def wells_lack_attributes(self, observed: Observations) -> bool:
        """Whether a well that conditions the realizations lies in an attribute's gap, or off its grid."""
        estimator = self.estimator
        along = [estimator.variables.index(name) for name in estimator.secondaries if estimator.uses_at_wells(name)]
        return self.conditional and bool(np.isnan(observed.values[observed.has_primary][:, along]).any())


class SimulationInputs(NamedTuple):
    """The part of a simulation that shapes the graph, and does not travel in it whole."""

    targets: Targets
    observed: Any  # Observations, maybe lazy
    mask: Any
    varying: Sequence[Any]  # fields (realization, ...), in the order of ``Simulator.varying``
    realizations: Sequence[int]
    per_path: int
    batch: int | None  # realizations per chunk, if asked for


def datum_nodes(system: KrigingSystem) -> np.ndarray:
    """By datum: the flat index of its node if it belongs to a scattered secondary, or -1 if it is at a well."""
    nodes = [np.flatnonzero(~np.isnan(secondary.values)) for secondary in system.observed.scattered.values()]
    at_wells = np.full((system.rows >= 0).sum(), -1)
    return np.concatenate([*nodes, at_wells])


def standardised_secondary(system: KrigingSystem, name: str, values: np.ndarray, first: np.ndarray) -> np.ndarray:
    """From (realization, ...) to (node, realization). ``first`` is the realization whose gaps shaped the weights."""
    if (np.isnan(values) & ~np.isnan(first)).any() or np.isinf(values).any():
        raise DataError(f"The realizations of {name!r} must be finite, with the same gaps in each. Mask them alike.")
    column = system.estimator.variables.index(name)
    return (values.reshape(len(values), -1).T - system.means[column]) / system.scales[column]
