"""An estimator at a few chosen places, which need not be nodes: for validation, and to show weights."""

import dataclasses

import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations, ScatteredSecondary
from ..execution.lazy_values import gather, settle
from ..grids.sampling import sample_fields
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..kernels.system_arrays import Batch
from .estimator import KrigingEstimator
from .outcomes import warn_of_ignored, warn_of_outcomes
from .stencils import candidate_count
from .systems import Estimates, KrigingSystem


def collocated_secondaries(estimator: KrigingEstimator) -> list[str]:
    """The secondaries read at the place itself, as they would be at a well."""
    return [
        name
        for name in estimator.secondaries
        if estimator.is_collocated(name, block=False) or (estimator.uses_at_wells(name) and estimator.counts[name] != 0)
    ]


def with_nodes_near(
    observed: Observations, estimator: KrigingEstimator, targets: Targets, places: np.ndarray
) -> Observations:
    """Add the nodes of dense secondaries that a search from these places can reach."""
    counts = {name: estimator.counts[name] for name in estimator.dense if estimator.counts[name] != 0}
    if not counts:
        return observed
    frame, reach = estimator.search_frame()
    index = targets.grid.nodes_near(places, frame, candidate_count(counts.values()), reach)
    positions = targets.positions(index)
    columns = settle(*(gather(targets.field(name), index) for name in counts))
    scattered = {
        name: ScatteredSecondary(positions, check_not_infinite(values, name))
        for name, values in zip(counts, columns, strict=True)
    }
    return dataclasses.replace(observed, scattered=scattered)


def system_at(
    estimator: KrigingEstimator, conditioning: ConditioningData, places: np.ndarray
) -> tuple[KrigingSystem, Batch]:
    """The system for some places (place, 3), and those places as its targets."""
    targets = conditioning.targets
    collocated = collocated_secondaries(estimator)
    sampled = sample_fields(targets, [*collocated, *conditioning.drifts], places)
    observed, sampled = settle(conditioning.observations(), sampled)
    warn_of_ignored(estimator, observed)
    system = KrigingSystem(estimator, with_nodes_near(observed, estimator, targets, places))
    secondaries, drifts = np.split(sampled, [len(collocated)], axis=1)
    return system, system.batch(places, collocated=dict(zip(collocated, secondaries.T, strict=True)), drifts=drifts)


def estimates_at(estimator: KrigingEstimator, conditioning: ConditioningData, places: np.ndarray) -> Estimates:
    system, batch = system_at(estimator, conditioning, places)
    estimates = system.estimate(batch)
    warn_of_outcomes(estimator, estimates.outcomes, system.has_drift)
    return estimates
