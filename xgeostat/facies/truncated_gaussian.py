"""Facies by truncated plurigaussian simulation (TGS, PGS), in the adaptive form (APS).

Each list of the truncation rule has a Gaussian field, which is cut at thresholds that follow the facies probabilities
of each cell (``truncation_rule.py``). A well's facies confines the field of every list that holds it to one interval.
In each realization those values are drawn by the sampler for censored data, and the fields are then simulated through
them by SGS (Armstrong and others, 2011).
"""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dask.array as da
import numpy as np

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..ensembles.ensemble import Ensemble
from ..errors import listing, warn
from ..execution.lazy_values import Field, held, settle, when_ready
from ..execution.tokens import token
from ..grids.targets import Targets
from ..kernels.random import stream
from ..kriging.censored import CensoredWells
from ..kriging.estimator import KrigingEstimator
from ..kriging.secondary_sampling import choose_sampling
from ..kriging.systems import KrigingSystem
from ..kriging.target_support import PointSupport
from ..kriging.variants import SIMPLE
from ..models.model import Model
from ..models.search import Search
from ..simulation.data_assignment import DataAssignment
from ..simulation.sgs import sgs_ensemble
from ..simulation.simulator import SimulationInputs, Simulator
from ..wells.bounds import Bounds
from .body_variograms import body_variograms
from .facies_data import FaciesData, draws_proportions
from .gaussian_variograms import gaussian_fields
from .local_probabilities import DrawnProbabilities
from .log_odds import normalised
from .steering import steering_tilts
from .truncation_rule import Rule

# A well's own facies has at least this probability in its cell, or its interval would be empty.
_LEAST_AT_WELL = 1e-3
# The user is told if the indicator variogram of their own model is missed by more than this share of the sill.
_NOTABLE_MISFIT = 0.15
# Cells are truncated so many at a time, which keeps the work within the processor's cache.
_CELLS_AT_ONCE = 2**15


class Plurigaussian(NamedTuple):
    rule: Rule
    indicators: list[Model]  # by facies: the variograms that were aimed at, with unit sills
    fields: list[Model]  # by list of the rule

    @classmethod
    def of(cls, data: FaciesData, rule: Rule, models: Sequence[Model]) -> "Plurigaussian":
        assert data.local is not None
        wells = data.wells
        layer_axis = wells.targets.grid.layer_axis
        wanted = body_variograms(data, models)
        is_fitted = [draws_proportions(model) for model in models]
        fields = gaussian_fields(rule, data.local, wanted, lattice=wells.lattice, layer_axis=layer_axis)
        is_missed = (fields.misfits > _NOTABLE_MISFIT) & ~np.array(is_fitted) & (data.overall > 0)
        if is_missed.any():
            warn(
                f"With these proportions and the rule {rule.labelled(wells.facies.labels)}, no Gaussian fields give "
                f"{listing(np.array(wells.facies.names)[is_missed])} the variogram of model=. At one cell it is missed "
                f"by up to {fields.misfits[is_missed].max():.0%} of the sill. Try another rule=, or leave out model=."
            )
        return cls(rule=rule, indicators=wanted, fields=fields.models)


@dataclass(frozen=True, kw_only=True)
class _Truncation:
    """What all tasks share."""

    rule: Rule
    drawn: DrawnProbabilities
    active: Field  # loaded, as the probabilities are, by the time that a task has it
    assignment: DataAssignment  # with the places of the wells' facies for its values
    codes: np.ndarray  # by place; with a mask, the last is NaN

    def bounds(self, inner: Rule, number: int) -> Bounds:
        """In one realization."""
        probabilities = self.drawn.local.at(self.assignment.nearest, self.drawn.tilts(number))
        return _bounds_at_wells(self.assignment, inner, probabilities)


def _bounds_at_wells(assignment: DataAssignment, inner: Rule, probabilities: np.ndarray) -> Bounds:
    """Of one list's field, from the wells' cells' probabilities. They mean nothing for a facies outside the list."""
    facies = assignment.values.astype(np.int64)
    rows = np.arange(len(facies))
    probabilities[rows, facies] = np.maximum(probabilities[rows, facies], _LEAST_AT_WELL)
    lower, upper = inner.intervals(normalised(probabilities))[rows, inner.part_of(facies)].T
    return Bounds(lower, upper)


def _of_field(observed: Observations, simulator: Simulator, inner: Rule) -> Observations:
    """The wells that have a facies of the list, with a stand-in for the field's value."""
    inside = inner.part_of(simulator.assignment.values) >= 0
    values = np.where(inside, 0.0, np.nan)[:, None]
    return dataclasses.replace(observed, variables=simulator.estimator.variables, values=values)


def _steered(data: FaciesData, observed: Observations, rule: Rule, simulators: Sequence[Simulator]) -> FaciesData:
    """With probabilities that give the stated proportions once the wells are honoured."""
    local = data.local
    assert local is not None
    systems: dict[Rule, KrigingSystem | None] = {}
    for inner, simulator in zip(rule.lists, simulators, strict=True):
        wells = _of_field(observed, simulator, inner)
        systems[inner] = KrigingSystem(simulator.estimator, wells) if wells.has_primary.any() else None
    assignment = simulators[0].assignment
    at_wells = local.cells(assignment.nearest)

    def bounds(inner: Rule, tilts: np.ndarray) -> Bounds:
        return _bounds_at_wells(assignment, inner, at_wells.tilted(tilts))

    steered = dataclasses.replace(local, steering=steering_tilts(data, systems, bounds))
    return dataclasses.replace(data, local=steered)


def _at_wells(
    truncation: _Truncation, *, observed: Observations, simulator: Simulator, inner: Rule, numbers: Sequence[int]
) -> Observations:
    """The observations of one field, with a draw of its values for each realization."""
    observed = _of_field(observed, simulator, inner)
    inside = observed.has_primary
    drawn = dict.fromkeys(numbers, np.zeros(len(inside)))
    if inside.any():
        sampler = CensoredWells(KrigingSystem(simulator.estimator, observed), censored=inside)
        for number in numbers:
            values = sampler.draw(truncation.bounds(inner, number), simulator.key("censored", number))
            drawn[number] = np.where(inside, values, 0.0)
    return dataclasses.replace(observed, drawn=drawn)


def _truncated(truncation: _Truncation, numbers: np.ndarray, *fields: np.ndarray) -> np.ndarray:
    """From the Gaussian fields, each (realization, ...), to the codes of the facies."""
    masked = len(truncation.codes) - 1
    places = np.full(fields[0].shape, masked, np.uint8)
    active = np.flatnonzero(truncation.active)
    for member, number in enumerate(numbers.ravel().tolist()):
        tilts = truncation.drawn.tilts(number)
        for first in range(0, len(active), _CELLS_AT_ONCE):
            cells = active[first : first + _CELLS_AT_ONCE]
            values = [field[member].take(cells) for field in fields]
            probabilities = truncation.drawn.local.at(cells, tilts)
            places[member].put(cells, truncation.rule.truncated(values, probabilities))
    truncation.assignment.assign_to(places)
    places[:, ~truncation.active] = masked
    return truncation.codes[places]


def _simulator(
    variogram: Model, name: str, targets: Targets, *, assignment: DataAssignment, search: Search, seed: int
) -> Simulator:
    estimator = KrigingEstimator(
        model=Model(variogram, [name], {name: 0.0}),
        variant=SIMPLE,
        search=search,
        dimension=targets.dimension,
        region=targets.region,
    )
    return Simulator(
        estimator=estimator,
        sampling=choose_sampling(estimator, targets, PointSupport(targets), drifts=()),
        assignment=assignment,
        # Each field has a path of its own, and none is that of a property simulated with the same seed.
        seed=int(stream(seed, name)),
        shape=targets.shape,
        wells_are_drawn=True,
    )


def truncated_ensemble(
    data: FaciesData,
    conditioning: ConditioningData,
    model: Plurigaussian,
    ensemble: Ensemble,
    *,
    search: Search,
    steer: bool,
    codes: np.ndarray,
) -> Any:
    """A lazy array (realization, ...) of codes. ``steer`` is for stated proportions."""
    targets = conditioning.targets
    name = data.wells.name
    assignment = DataAssignment.of(conditioning, conditioning.wells.columns[name])
    observed = conditioning.observations()
    simulators = [
        _simulator(
            variogram,
            f"Gaussian field {number} of {name}",
            targets,
            assignment=assignment,
            search=search,
            seed=ensemble.seed,
        )
        for number, variogram in enumerate(model.fields, start=1)
    ]
    if steer:
        (at_hand,) = settle(observed)
        data = _steered(data, at_hand, model.rule, simulators)
    shared = when_ready(
        _Truncation,
        rule=model.rule,
        drawn=data.drawn(ensemble.seed),
        active=data.active,
        assignment=assignment,
        codes=codes,
    )
    truncation = held(shared)
    fields = []
    for inner, simulator in zip(model.rule.lists, simulators, strict=True):
        at_wells = functools.partial(
            _at_wells, observed=observed, simulator=simulator, inner=inner, numbers=ensemble.numbers
        )
        inputs = SimulationInputs(
            targets=targets,
            observed=when_ready(at_wells, truncation),
            mask=data.active,
            varying=[],
            realizations=ensemble.numbers,
            per_path=ensemble.per_path,
            batch=ensemble.batch,
        )
        fields.append(sgs_ensemble(simulator, inputs))
    one_each = (1,) * len(targets.shape)
    batches = fields[0].chunks[0]
    numbers = da.from_array(np.reshape(ensemble.numbers, (-1, *one_each)), chunks=(batches, *one_each))
    return da.map_blocks(
        _truncated,
        truncation,
        numbers,
        *fields,
        name=f"truncated-{token(truncation, fields)}",
        chunks=fields[0].chunks,
        meta=np.empty((0,) * fields[0].ndim, codes.dtype),
    )
