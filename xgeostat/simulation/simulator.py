"""What the Gaussian algorithms share: their inputs, and the way from standardised values to the user's."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..errors import DataError, SolverError
from ..grids.targets import Targets
from ..kernels.draws import to_realizations
from ..kernels.random import draw, stream
from ..kriging.censored import CensoredWells
from ..kriging.estimator import KrigingEstimator
from ..kriging.secondary_sampling import SecondarySampling
from ..kriging.systems import KrigingSystem
from ..models.search import Search
from ..transforms.normal_score import Scores
from ..wells.bounds import Bounds
from .data_assignment import DataAssignment

# The back-transform is read from an even table over this many standard deviations each way.
_REACH, _KNOTS = 16.0, 2**15 + 1
_UNSTABLE = 1e3


@dataclass(frozen=True)
class Simulator:
    """The part of a simulation that travels in the graph."""

    estimator: KrigingEstimator
    sampling: SecondarySampling
    assignment: DataAssignment
    scores: Scores | None
    conditional: bool
    precision: float  # of the mean that rescaled cokriging takes for unknown
    seed: int
    shape: tuple[int, ...]
    mean_error: float = 0.0  # of the primary's mean, which each realization then draws
    bounds: Bounds | None = None  # of the primary at the wells, if some of it is censored
    estimate_search: Search | None = None  # the wells that cokriging would take

    @property
    def varying(self) -> tuple[str, ...]:
        return tuple(self.assignment.unmeasured)

    @property
    def wells_vary(self) -> bool:
        """Whether the wells' departures from the mean differ between realizations."""
        return bool(self.mean_error) or self.bounds is not None

    def key(self, *purpose: object) -> np.uint64:
        # Two properties must not share their noise when both are given the same seed.
        return stream(self.seed, self.estimator.variables[0], *purpose)

    def mean_shifts(self, system: KrigingSystem, numbers: Sequence[int]) -> np.ndarray:
        """How far each realization's mean lies from the model's, standardised."""
        return self.mean_error / system.scales[0] * draw(self.key("mean"), np.array(numbers))

    def used(self, observed: Observations) -> Observations:
        """The observations that realizations are conditioned on."""
        return observed if self.conditional else dataclasses.replace(observed, values=observed.values * np.nan)

    def lacks_attributes(self, observed: Observations) -> bool:
        """Whether a well that conditions the realizations lies in an attribute's gap, or off its grid."""
        estimator = self.estimator
        along = [estimator.variables.index(name) for name in estimator.secondaries if estimator.uses_at_wells(name)]
        return self.conditional and bool(np.isnan(observed.values[observed.has_primary][:, along]).any())

    def datum_nodes(self, system: KrigingSystem) -> np.ndarray:
        """The node of each datum that is one of a cloud's; -1 for the others."""
        nodes = [np.flatnonzero(~np.isnan(cloud.values)) for cloud in system.observed.scattered.values()]
        return np.concatenate([*nodes, np.full((system.rows >= 0).sum(), -1)])

    def standard(self, system: KrigingSystem, name: str, values: np.ndarray, first: np.ndarray) -> np.ndarray:
        """Realizations of a secondary as (node, realization), standardised. ``first`` is the one that set the gaps."""
        if (np.isnan(values) & ~np.isnan(first)).any() or np.isinf(values).any():
            raise DataError(
                f"The realizations of {name!r} must be finite, with the same gaps in each. Mask them alike."
            )
        column = self.estimator.variables.index(name)
        return (values.reshape(len(values), -1).T - system.means[column]) / system.scales[column]


class WellValues:
    """The primary at the wells in each realization: standardised, and less that realization's mean."""

    def __init__(self, simulator: Simulator, system: KrigingSystem) -> None:
        self.simulator = simulator
        self.system = system
        self.sampler = None
        if simulator.bounds is None or not (censored := simulator.bounds.censored & system.observed.has_primary).any():
            return
        # What a secondary with realizations reads at a well is not the same in all, so only measurements count here.
        values = system.observed.values.copy()
        for name, unmeasured in simulator.assignment.unmeasured.items():
            values[unmeasured, system.estimator.variables.index(name)] = np.nan
        self.sampler = CensoredWells(system, censored, dataclasses.replace(system.observed, values=values))

    def __call__(self, numbers: Sequence[int]) -> np.ndarray:
        """(row, realization), with zero in a row that lacks the primary."""
        system = self.system
        shifts = self.simulator.mean_shifts(system, numbers)
        values = np.nan_to_num((system.observed.values[:, :1] - system.means[0]) / system.scales[0]) - shifts
        if self.sampler is not None and self.simulator.bounds is not None:
            low, high = self.simulator.bounds.standardised(system.means[0], system.scales[0])
            for lane, (number, shift) in enumerate(zip(numbers, shifts, strict=True)):
                drawn = self.sampler.draw(Bounds(low - shift, high - shift), self.simulator.key("censored", number))
                values[self.sampler.rows, lane] = drawn[self.sampler.rows]
        return values


class Finish:
    """From standardised values (node, realization) to realizations in the user's units."""

    def __init__(self, simulator: Simulator, system: KrigingSystem) -> None:
        self.shift, self.scale, self.table = float(system.means[0]), float(system.scales[0]), np.zeros(0)
        if simulator.scores is not None:
            self.table = simulator.scores.inverse(np.linspace(-_REACH, _REACH, _KNOTS))
            density = (_KNOTS - 1) / (2 * _REACH)
            self.shift, self.scale = (self.shift + _REACH) * density, self.scale * density
        assignment, self.name = simulator.assignment, simulator.estimator.variables[0]
        exact = assignment.exact & system.observed.has_primary
        self.index, self.values = np.unravel_index(assignment.nearest[exact], simulator.shape), assignment.values[exact]
        # Data far from the model's mean are no sign of instability.
        self.largest = _UNSTABLE * (1 + np.abs(system.problem.data.values).max(initial=0))

    def __call__(self, values: np.ndarray, active: np.ndarray, corner: Sequence[int]) -> np.ndarray:
        """``active`` has the tile's shape, and ``corner`` is the index of its first node."""
        out = np.empty((values.shape[1], *active.shape))
        table = np.require(self.table, requirements=["W"])
        if to_realizations(values, self.shift, self.scale, table, out.reshape(len(out), -1)) > self.largest:
            raise SolverError(
                f"The simulation of {self.name!r} is unstable: the model is too smooth. Add a small nugget."
            )
        index = np.column_stack(self.index) - corner
        inside = ((index >= 0) & (index < active.shape)).all(axis=1)
        out[:, *index[inside].T] = self.values[inside]
        out[:, ~active] = np.nan
        return out


class Inputs(NamedTuple):
    """The part of a simulation that shapes the graph."""

    targets: Targets
    observed: Any  # Observations, maybe lazy
    mask: Any
    varying: Sequence[Any]  # fields (realization, ...), in the order of ``Simulator.varying``
    realizations: Sequence[int]
    batch: int | None  # as asked for
