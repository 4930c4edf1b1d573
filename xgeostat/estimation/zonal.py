"""The estimator of one zone: from its own wells, with a model of its own if they are enough to fit one."""

import dataclasses
import functools
import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..inference.automatic import ModelFitter
from ..inputs.names import Names
from ..kriging.estimator import KrigingEstimator
from ..models.model import Model, Structure, select
from ..stratigraphy.zones import Zone, warn_of_borrowing, without_means
from .options import KrigingOptions

Fit = Callable[[ConditioningData], Model]


class Kriging(NamedTuple):
    """An estimator with the data that it is to be applied to."""

    estimator: KrigingEstimator
    conditioning: ConditioningData

    def without_unrelated(self) -> "Kriging":
        """Without the secondaries that are correlated with no other variable. They would get no weight."""
        estimator, conditioning = self
        sills = np.abs([np.atleast_2d(structure.sill) for structure in estimator.model.structures]).sum(axis=0)
        is_related = (sills - np.diag(np.diag(sills))).any(axis=1)
        # Unstandardised, the constraint of rescaled cokriging gives weight to any secondary.
        if is_related.all() or not is_related[0] or not estimator.standardize:
            return self
        variables = tuple(itertools.compress(estimator.variables, is_related))
        search = estimator.search
        if isinstance(search.secondary_points, Mapping):
            counts = {name: count for name, count in search.secondary_points.items() if name in variables}
            search = dataclasses.replace(search, secondary_points=counts)
        fewer = dataclasses.replace(
            estimator,
            model=select(estimator.model, variables),
            search=search,
            dense=[name for name in estimator.dense if name in variables],
            on_targets=[name for name in estimator.on_targets if name in variables],
        )
        sampled = tuple(name for name in conditioning.sampled if name in (*variables, *conditioning.drifts))
        return Kriging(fewer, dataclasses.replace(conditioning, variables=variables, sampled=sampled))


def reviewed_fit(conditioning: ConditioningData) -> Model:
    """As ``fit_model`` does, with its warnings."""
    return ModelFitter(conditioning).fit()


def quiet_fit(conditioning: ConditioningData) -> Model:
    """For a derived variable, such as an indicator, of which warnings would mean little to the user."""
    return ModelFitter(conditioning, kind="regression").fit(review=False)


def needs_shared_model(zone: Zone) -> bool:
    """Whether a zone's own values cannot give a model. The user is told, unless many values agree."""
    if zone.is_small:
        warn_of_borrowing(zone)
    return zone.is_small or zone.is_constant


class ZonalKriging:
    """Sets up the same kriging in one zone after another."""

    def __init__(
        self,
        options: KrigingOptions,
        secondary: Names,
        *,
        fit: Fit = reviewed_fit,
        chunks: Any = None,
        derived: bool = False,
    ) -> None:
        self.options = options
        self.fit = fit
        self.read = functools.partial(options.conditioning_data, secondary=secondary, chunks=chunks, derived=derived)
        self._shared: Model | None = None

    def conditioning_data(self, zone: Zone) -> ConditioningData:
        return self.read(zone.dataset, zone.wells, zone.primary)

    def shared_model(self, zone: Zone) -> Model:
        """The model of all zones together. It is fitted once."""
        if self._shared is None:
            self._shared = without_means(self.fit(self.read(zone.field, zone.all_wells, zone.primary)))
        return self._shared

    def model(self, zone: Zone, conditioning: ConditioningData, given: Model | Structure | None) -> Model | Structure:
        self.options.check_model_given(given)
        if given is not None:
            return given
        self.options.check_size(conditioning)
        if needs_shared_model(zone):
            return self.shared_model(zone)
        with zone.named_in_warnings():
            return self.fit(conditioning)

    def kriging(self, zone: Zone, given: Model | Structure | None) -> Kriging:
        conditioning = self.conditioning_data(zone)
        return Kriging(self.options.estimator(conditioning, self.model(zone, conditioning, given)), conditioning)
