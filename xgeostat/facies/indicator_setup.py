"""What sequential indicator simulation (SIS; Journel and Alabert, 1989) needs for facies.

At each cell of a random path, every facies' indicator is estimated by simple kriging from the wells and the cells
before it, about a mean p(u; k), which is the proportion in the cell's layer or its own probability:

    i*(u; k) = p(u; k) + Σ λ[j] (i(u[j]; k) - p(u[j]; k))

``facies_methods.py`` says how the seismic enters. The servosystem then leans the probabilities towards the facies that
are short of their targets so far, and one is drawn. ``simulation/sis.py`` walks the path.
"""

import functools
from dataclasses import dataclass

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import ModelError
from ..execution.lazy_values import Field
from ..kriging.estimator import KrigingEstimator
from ..kriging.variants import SIMPLE
from ..models.model import Model, with_sills
from ..models.search import Search
from ..simulation.simulator import Simulator
from ..simulation.sis import Indicator, OwnMeans
from .facies_data import FaciesData
from .local_probabilities import DrawnProbabilities


@dataclass(frozen=True)
class DrawnMeans:
    """The means of the indicators, by the number of a realization."""

    drawn: DrawnProbabilities
    by_cell: bool  # whether they are each cell's own probabilities, and not its layer's proportions

    def __call__(self, number: int) -> OwnMeans:
        local = self.drawn.local
        tilts = self.drawn.tilts(number)
        proportions = local.proportions(tilts)
        at_nodes = local.on_grid(tilts) if self.by_cell else proportions.shares.T[:, proportions.groups]
        return OwnMeans(at_nodes=at_nodes, proportions=proportions.shares)


def indicators_of(
    data: FaciesData,
    conditioning: ConditioningData,
    models: list[Model],
    *,
    search: Search,
    secondaries: Field | None,
    has_own_means: bool,
) -> list[Indicator]:
    """One for each facies. ``secondaries`` are the seismic probabilities (facies, ...), if they are cokriged."""
    targets = data.wells.targets
    groups = data.proportions.groups
    facies_at_wells = conditioning.wells.columns[data.wells.name]
    well_nodes = targets.grid.locate(conditioning.wells.positions).nodes
    groups_at_wells = np.broadcast_to(groups, targets.shape)[tuple(well_nodes.T)]
    indicators = []
    for place, (model, mean) in enumerate(zip(models, data.overall, strict=True)):
        estimator = _estimator(data, model, mean, search, cokriges=secondaries is not None)
        local_means = data.proportions.shares[:, place]
        values = 1.0 * (facies_at_wells == place)
        if not has_own_means:
            # The estimator knows one mean. The data are shifted, so that their residuals are from their layers' means.
            values = values - local_means[groups_at_wells] + mean
        fields = {}
        if secondaries is not None:
            fields = dict.fromkeys(estimator.dense, secondaries[place] - data.priors[place])
        indicators.append(Indicator(estimator, values, means=local_means[groups], secondaries=fields))
    return indicators


def _estimator(data: FaciesData, model: Model, mean: float, search: Search, *, cokriges: bool) -> KrigingEstimator:
    """Simple kriging of one indicator; or cokriging, if that is asked for and the model is an LMC."""
    name = data.wells.name
    targets = data.wells.targets
    variable_count = len(np.atleast_2d(model.structures[0].sill))
    if variable_count > 2:
        raise ModelError("A facies model has one variable, or two: the indicator, then its seismic probability.")
    simple_kriging = functools.partial(
        KrigingEstimator, variant=SIMPLE, search=search, dimension=targets.dimension, region=targets.region
    )
    if not cokriges or variable_count == 1 or data.seismic is None:
        sills = [np.atleast_2d(structure.sill)[0, 0] for structure in model.structures]
        return simple_kriging(model=Model(with_sills(model.structures, sills), [name], {name: mean}))
    secondary = f"{name}_probability"
    return simple_kriging(
        model=Model(model.structures, [name, secondary], {name: mean, secondary: 0.0}),
        dense=[secondary],
        on_targets=[secondary],
        support=data.seismic.support,
    )


def as_codes(
    codes: np.ndarray, simulator: Simulator, active: np.ndarray, classes: np.ndarray, numbers: list[int]
) -> np.ndarray:
    """From the places (realization, ...) that were drawn. With a mask, the last of the codes is NaN."""
    simulator.assignment.assign_to(classes)
    classes[:, ~active] = len(codes) - 1
    return codes[classes]
