"""Cross-validation of methods that learn more than a model from the wells, and so start afresh in each fold."""

import dataclasses
import inspect
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..attributes.combiners import combine, label
from ..conditioning.data import ConditioningData
from ..depth.conversion import convert_depth
from ..depth.depth_data import DepthOptions
from ..distributions.description import Description, Levels
from ..distributions.local import DistributionCall
from ..distributions.methods import LOCAL_METHODS
from ..distributions.prediction import predict_at
from ..errors import OptionError, once_each, suggestion
from ..estimation.components import SCORE, PrincipalComponents, with_unit_sill
from ..estimation.options import KrigingOptions
from ..estimation.zonal import ZonalKriging, quiet_fit
from ..estimation.zonal_posteriors import ZonalPosteriors
from ..execution.lazy_values import settle
from ..execution.remote_calls import as_tasks
from ..execution.running import computed
from ..grids.sampling import SampledNodes, sample_fields
from ..grids.targets import Targets
from ..inference.posterior_data import Inequalities
from ..inference.posterior_inference import Assumptions
from ..kriging.point_estimation import estimates_at
from ..models.search import Search
from ..stratigraphy.zones import Zone
from ..wells.table import WellTable
from .folds import naming_held_out
from .held_out import PROBABILITIES, HeldOut, Prediction, tested_places, with_brier_scores
from .trial import Trial

_COMBINED = "combined attributes"

# From a zone that lacks the held-out wells, to what is predicted at some places (place, 3) in it.
Predict = Callable[[Zone, np.ndarray], Prediction]


def _retrained(trial: Trial, predict: Predict) -> HeldOut:
    def held_out(zone: Zone, conditioning: ConditioningData) -> list[HeldOut]:
        wells = conditioning.wells
        (observed,) = settle(conditioning.observations(means=False))
        folds = trial.folds.by_place(conditioning, zone)
        tested = tested_places(zone, observed.has_primary, folds)
        tested = tested[np.argsort(wells.rows[tested])]

        def in_fold(fold: int) -> HeldOut:
            members = tested[folds[tested] == fold]
            training = zone.without(trial.folds.held_out(fold, trial.conditioning))
            with naming_held_out(wells.labels[members[0]]):
                return HeldOut.of(conditioning, zone, members, predict(training, wells.positions[members]))

        return as_tasks(in_fold, np.unique(folds[tested]).tolist(), label="Validating", reads=[trial.dataset])

    with once_each():
        return trial.each_zone(held_out)


def check_method_options(method: str, given: Mapping[str, Any], known: Sequence[str]) -> None:
    for name in given:
        if name not in known:
            raise OptionError(f'method="{method}" has no option {name!r}. {suggestion(name, known)}')


def _levels(thresholds: Any) -> Levels:
    """The quantiles are the lower limits of the central intervals, and then the upper ones."""
    return Levels.of(thresholds=thresholds)._replace(quantiles=np.append(1 - PROBABILITIES, 1 + PROBABILITIES) / 2)


def _prediction(description: Description, zone: Zone, asked: Levels) -> Prediction:
    lower, upper = np.split(description.quantiles, 2)
    from_histogram = (zone.values > asked.thresholds[:, None]).mean(axis=1, keepdims=True)
    return Prediction(
        estimate=description.mean,
        variance=description.variance,
        lower=lower,
        upper=upper,
        exceedance=description.exceedance,
        histogram_exceedance=np.repeat(from_histogram, len(description.mean), axis=1),
    )


def validate_conversion(trial: Trial, arguments: Mapping[str, Any]) -> xr.Dataset:
    """``convert_depth`` of one horizon. A held-out well loses its tops of every horizon."""
    check_method_options("convert_depth", arguments, ["horizons", "velocity", "prior", "lower"])
    primary = trial.conditioning.primary
    if primary not in arguments.get("horizons", ()):
        raise OptionError(
            f'method="convert_depth" needs method_options={{"horizons": {{"{primary}": "its time", ...}}}}.'
        )
    zones = None if trial.zones is None else str(trial.zones.labels.name)
    options = DepthOptions(**arguments, error_variance=trial.options.error_variance, zones=zones)
    targets = trial.conditioning.targets

    def predict(zone: Zone, places: np.ndarray) -> Prediction:
        sampling = targets.grid.best_sampling
        around = np.zeros(targets.shape, bool)
        around[tuple(SampledNodes.of(targets.grid, places, sampling).nodes.T)] = True
        mask = xr.DataArray(around, dims=targets.dims)
        depths = computed(convert_depth(zone.field, zone.all_wells, options, ensemble=None, mask=mask, chunks=None))
        estimate, variance = sample_fields(Targets.of(depths), [primary, f"{primary}_variance"], places, sampling).T
        return Prediction(estimate, variance)

    return trial.result(_retrained(trial, predict), method="convert_depth", refit=True)


def validate_prediction(trial: Trial, arguments: Mapping[str, Any], thresholds: Any) -> xr.Dataset:
    """``predict``, with its posterior inferred in each fold unless a model is given."""
    check_method_options("predict", arguments, ["model", "bounds", "lower", "upper"])
    asked = _levels(thresholds)
    assumptions = Assumptions(bounds=arguments.get("bounds") or "auto")
    inequalities = Inequalities(arguments.get("lower"), arguments.get("upper"))

    def predict(zone: Zone, places: np.ndarray) -> Prediction:
        if zone.is_uniform:
            return _prediction(Description.certain(np.full(len(places), float(zone.values[0])), asked), zone, asked)
        posteriors = ZonalPosteriors(
            trial.options, trial.conditioning.secondaries, assumptions, inequalities=inequalities, summarise=False
        )
        bound = posteriors.bound(zone, trial.model_in(zone, arguments["model"]))
        return _prediction(predict_at(bound, trial.options.search, places, asked), zone, asked)

    held = _retrained(trial, predict)
    if held.errors.any():
        # The quantiles are of the true value. Normal intervals can allow for the error of what was observed too.
        held = held._replace(prediction=held.prediction._replace(lower=None, upper=None))
    result = trial.result(held, method="predict", refit=arguments["model"] is None)
    return with_brier_scores(result, held, asked.thresholds) if len(asked.thresholds) else result


def validate_local(trial: Trial, name: str, arguments: Mapping[str, Any], thresholds: Any) -> xr.Dataset:
    """A method for local distributions, with its ``model`` and its own options."""
    method = LOCAL_METHODS[name]
    _, *known = inspect.signature(method.build).parameters
    check_method_options(name, arguments, known)
    asked = _levels(thresholds)
    call = DistributionCall(dataset=trial.dataset, conditioning=trial.conditioning, options=trial.options, asked=asked)

    def predict(zone: Zone, places: np.ndarray) -> Prediction:
        own = {**arguments, "model": trial.model_in(zone, arguments["model"])}
        return _prediction(method.in_zone(call, zone, **own).at(places), zone, asked)

    held = _retrained(trial, predict)
    result = trial.result(held, method=name, refit=True)
    return with_brier_scores(result, held, asked.thresholds) if len(asked.thresholds) else result


def validate_combiner(trial: Trial, combiner: Any) -> xr.Dataset:
    """Cokriging with one attribute, which is combined from all of them over the whole field."""
    kind = label(combiner)
    options = trial.options
    if options.search is not None and isinstance(options.search.secondary_points, Mapping):
        options = options.but(search=dataclasses.replace(options.search, secondary_points="auto"))
    attributes = trial.conditioning.secondaries

    def predict(zone: Zone, places: np.ndarray) -> Prediction:
        combined = combine(
            ConditioningData.of(zone.field, zone.all_wells, zone.primary, attributes), combiner, _COMBINED
        )
        drifts = trial.conditioning.drifts
        zone = zone.with_attributes(combined.assign({name: zone.field[name] for name in drifts}), [_COMBINED, *drifts])
        kriging = ZonalKriging(options, _COMBINED, fit=quiet_fit, derived=True).kriging(zone, None)
        found = estimates_at(kriging.estimator, kriging.conditioning, places)
        return Prediction(found.values, found.variances)

    return trial.result(_retrained(trial, predict), combiner=kind, refit=True)


def validate_components(trial: Trial, arguments: Mapping[str, Any], search: Search | None) -> xr.Dataset:
    """The primary, from the principal components of all the variables."""
    check_method_options("components", arguments, ["components", "model"])
    options = KrigingOptions(search=search)

    def predict(zone: Zone, places: np.ndarray) -> Prediction:
        principal = PrincipalComponents.of(WellTable(zone.all_wells), trial.conditioning.variables)
        found = []
        for component, model in enumerate(principal.models(arguments.get("components"), arguments["model"])):
            scores = zone.with_primary(SCORE, principal.scores(component))
            given = trial.model_in(zone, with_unit_sill(model))
            kriging = ZonalKriging(options, secondary=(), fit=quiet_fit, derived=True).kriging(scores, given)
            found.append(estimates_at(kriging.estimator, kriging.conditioning, places))
        estimates = [one.values for one in found]
        variances = [one.variances for one in found]
        return Prediction(*principal.back_transform(0, estimates, variances))

    return trial.result(_retrained(trial, predict), method="components", refit=True)
