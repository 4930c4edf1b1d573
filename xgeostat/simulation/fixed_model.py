"""Gaussian simulation with one fixed model and transform. Nothing is fitted here."""

from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..ensembles.ensemble import stacked_field
from ..execution.lazy_values import is_lazy, map_values
from ..kriging.secondary_sampling import choose_sampling
from ..kriging.target_support import PointSupport
from ..models.model import Model
from ..models.search import Search
from .data_assignment import DataAssignment
from .gaussian_call import GaussianCall
from .gaussian_model import GaussianData
from .secondary_nodes import can_take_every_node, with_secondary_nodes
from .simulator import SimulationInputs, Simulator
from .uncertain_mean import mean_error, mean_precision
from .window_scores import for_scores_of_window_means


class Realizations(NamedTuple):
    values: Any  # a lazy array (realization, ...), in the user's units
    lazy: bool  # whether the result should stay so
    search: Search  # the one that was used
    mean_error: float  # that each realization's mean was drawn with


class _Searches(NamedTuple):
    simulation: Search
    cokriging: Search  # gives realizations their mean, where gaps in the attributes call for that


def _searches(call: GaussianCall, data: GaussianData, conditioning: ConditioningData, model: Model) -> _Searches:
    """``conditioning`` has only the wells that are honoured."""
    options = call.options
    usual = options.chosen_search(data.conditioning)
    search = options.search or call.algorithm.default_search(conditioning, usual)
    every_node = can_take_every_node(search, conditioning)
    simulation = with_secondary_nodes(search, options, conditioning, model, every_node=every_node)
    if options.search is not None:
        return _Searches(simulation=simulation, cokriging=simulation)
    cokriging = with_secondary_nodes(usual, options, conditioning, model, every_node=False)
    return _Searches(simulation=simulation, cokriging=cokriging)


def _simulator(call: GaussianCall, data: GaussianData, conditioning: ConditioningData, model: Model) -> Simulator:
    targets = conditioning.targets
    primary = conditioning.primary
    searches = _searches(call, data, conditioning, model)
    estimator = call.options.but(search=searches.simulation).estimator(conditioning, model)
    if data.scores is not None:
        estimator = for_scores_of_window_means(estimator)
    as_given = np.where(np.isnan(conditioning.wells.columns[primary]), np.nan, call.conditioning.wells.columns[primary])
    return Simulator(
        estimator=estimator,
        sampling=choose_sampling(estimator, targets, PointSupport(targets), conditioning.drifts),
        assignment=DataAssignment.of(conditioning, as_given, list(call.ensemble.varying)),
        seed=call.ensemble.seed,
        shape=targets.shape,
        scores=data.scores,
        conditional=call.conditional,
        mean_precision=mean_precision(estimator, targets, conditioning.has_drift),
        mean_error=mean_error(estimator, conditioning.has_drift) if call.may_draw_mean else 0.0,
        bounds=conditioning.wells.bounds if call.conditional else None,
        cokriging_search=searches.cokriging,
        along_window=True,
    )


def _varying_secondaries(call: GaussianCall, data: GaussianData) -> list[Any]:
    """The fields (realization, ...) of those that have realizations, transformed like the rest."""
    fields = []
    for name, realizations in call.ensemble.varying.items():
        field = stacked_field(data.conditioning.targets, realizations)
        fields.append(field if data.scores is None else map_values(data.attribute_scores[name], field))
    return fields


def simulate_with_model(call: GaussianCall, data: GaussianData, model: Model) -> Realizations:
    """The realizations that the call's ensemble numbers."""
    conditioning = data.conditioning
    if call.honoured is not None:
        conditioning = conditioning.honouring(call.honoured)
    targets = conditioning.targets
    simulator = _simulator(call, data, conditioning, model)
    needs_grid_means = not set(conditioning.dense) <= set(model.means)
    inputs = SimulationInputs(
        targets=targets,
        mask=targets.mask(call.mask),
        varying=_varying_secondaries(call, data),
        observed=conditioning.observations(simulator.sampling.scattered, means=needs_grid_means),
        realizations=call.ensemble.numbers,
        per_path=call.ensemble.per_path,
        batch=call.ensemble.batch,
    )
    return Realizations(
        values=call.algorithm.run(simulator, inputs),
        lazy=targets.lazy or is_lazy(inputs.mask),
        search=simulator.estimator.search,
        mean_error=simulator.mean_error,
    )
