"""Cross-validation of the kriging estimator, which learns nothing from the wells but a model and some means."""

import dataclasses
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..errors import ModelError, warn
from ..estimation.zonal import ZonalKriging
from ..execution.lazy_values import settle
from ..execution.remote_calls import as_tasks
from ..grids.targets import Targets
from ..inference.automatic import ModelFitter
from ..kriging.estimator import KrigingEstimator
from ..kriging.outcomes import warn_of_ignored, warn_of_outcomes
from ..kriging.point_estimation import collocated_secondaries, with_nodes_near
from ..kriging.systems import Estimates, KrigingSystem
from ..models.model import Model, Structure, select
from ..stratigraphy.zones import Models, Zone, no_dict, without_means
from .folds import naming_held_out
from .held_out import HeldOut, Prediction, tested_places
from .trial import Trial


def _without(observed: Observations, held: np.ndarray, keep_secondary: bool) -> Observations:
    if not keep_secondary:
        return observed.rows(~held)
    values = observed.values.copy()
    values[held, 0] = np.nan
    return dataclasses.replace(observed, values=values)


def _estimate(
    estimator: KrigingEstimator,
    targets: Targets,
    training: Observations,
    tested: Observations,
    training_folds: np.ndarray | None = None,
    tested_folds: np.ndarray | None = None,
) -> Estimates:
    """With folds, each tested sample sees the training data of the other folds only."""
    system = KrigingSystem(
        estimator, with_nodes_near(training, estimator, targets, tested.positions), folds=training_folds
    )
    collocated = {name: tested.values[:, estimator.variables.index(name)] for name in collocated_secondaries(estimator)}
    return system.estimate(
        system.batch(tested.positions, collocated=collocated, drifts=tested.drifts, folds=tested_folds)
    )


class KrigingFolds:
    """One cross-validation. With ``keep_secondary``, a held-out well still gives its secondaries."""

    def __init__(self, trial: Trial, model: Models, refit: bool, keep_secondary: bool) -> None:
        self.trial = trial
        self.given = no_dict(model) if trial.zones is None else model
        self.refit = refit
        self.keep_secondary = keep_secondary
        self.kriging = ZonalKriging(trial.options, trial.conditioning.secondaries, derived=True)
        self.fixed_models: dict[str | None, Model] = {}  # by zone
        self._shared_models: dict[int, Model] = {}  # by fold

    def run(self) -> xr.Dataset:
        conditioning = self.trial.conditioning
        if self.refit and self.trial.options.support is not None:
            raise ModelError("support= needs model=, at the scale of a cell, and no refit. See xg.downscale_model.")
        for name in conditioning.dense:
            if '"combine_attributes"' in conditioning.targets.dataset[name].attrs.get("xgeostat", ""):
                warn(
                    f"{name!r} was trained on wells, so scores at those wells flatter it. Use combiner= on the "
                    "attributes instead."
                )
        held = self.trial.each_zone(self._held_out)
        settings: dict[str, Any] = {"refit": self.refit, "keep_secondary": self.keep_secondary}
        if self.trial.zones is not None:
            settings["zones"] = {name: {"model": model} for name, model in self.fixed_models.items()}
        return self.trial.result(held, self.fixed_models.get(None), **settings)

    def _estimator(self, conditioning: ConditioningData, model: Model | Structure) -> KrigingEstimator:
        options = self.trial.options
        # A column of the wells is known at a held-out well only if the targets have it, or the variant needs it.
        known = conditioning.secondaries if options.variant(conditioning).collocated else conditioning.dense
        return options.estimator(conditioning, model, on_targets=known)

    def _held_out(self, zone: Zone, conditioning: ConditioningData) -> list[HeldOut]:
        self.trial.options.check_size(conditioning)
        given = self.trial.model_in(zone, self.given)
        if self.refit and given is not None and not select(given, conditioning.variables).notes:
            warn(
                "refit=True fits each fold as fit_model does, so the given model is not used. Pass refit=False to "
                "test it."
            )
        fitter = ModelFitter(conditioning) if self.refit and not (zone.is_small or zone.is_constant) else None
        (observed,) = settle(conditioning.observations()) if fitter is None else (fitter.observed,)
        folds = self.trial.folds.by_place(conditioning, zone)
        tested = tested_places(zone, observed.has_primary, folds)
        if not len(tested):
            return []
        fixed = None
        if not self.refit:
            fixed = self._estimator(conditioning, self.kriging.model(zone, conditioning, given))
            self.fixed_models[zone.name] = fixed.model

        targets = conditioning.targets
        if fixed is not None and not self.keep_secondary and not fixed.takes_means_from_wells(conditioning.has_drift):
            # Nothing is learnt from the wells but the estimates, so one search that skips each fold serves all.
            estimator = fixed
            found = _estimate(fixed, targets, observed, observed.rows(tested), folds, folds[tested])
        else:

            def in_fold(fold: int) -> tuple[KrigingEstimator, Estimates]:
                members = tested[folds[tested] == fold]
                training = _without(observed, folds == fold, self.keep_secondary)
                with naming_held_out(observed.labels[members[0]]):
                    estimator = fixed or self._estimator(conditioning, self._refitted(zone, fold, fitter, training))
                    return estimator, _estimate(estimator, targets, training, observed.rows(members))

            numbers = np.unique(folds[tested]).tolist()
            by_fold = as_tasks(in_fold, numbers, label="Validating", reads=[self.trial.dataset])
            layers = np.empty((len(Estimates._fields), len(tested)))
            for fold, (_, estimates) in zip(numbers, by_fold, strict=True):
                layers[:, folds[tested] == fold] = estimates
            estimator, _ = by_fold[-1]  # the warnings below are the same for every fold's
            found = Estimates(*layers)
        warn_of_ignored(estimator, observed)
        warn_of_outcomes(estimator, found.outcomes, conditioning.has_drift)
        return [HeldOut.of(conditioning, zone, tested, Prediction(found.values, found.variances))]

    def _refitted(self, zone: Zone, fold: int, fitter: ModelFitter | None, training: Observations) -> Model:
        """What a map would fit if the fold's wells had never been drilled."""
        if zone.name is None and fitter is not None:
            return fitter.fit(training, review=False)
        left = zone.without(self.trial.folds.held_out(fold, self.trial.conditioning))
        if fitter is not None and not (left.is_small or left.is_constant):
            return fitter.fit(training, review=False)
        if fold not in self._shared_models:
            everything = self.kriging.read(left.field, left.all_wells, left.primary)
            self._shared_models[fold] = without_means(ModelFitter(everything).fit(review=False))
        return self._shared_models[fold]
