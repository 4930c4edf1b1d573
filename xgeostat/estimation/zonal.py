"""The estimator of one zone: from its own wells, with a model of its own if they are enough to fit one."""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

from ..conditioning.data import ConditioningData
from ..inference.automatic import ModelFitter
from ..inputs.names import Names
from ..kriging.estimator import KrigingEstimator
from ..models.model import Model, Structure
from ..stratigraphy.zones import Zone, warn_of_borrowing, without_means
from .options import KrigingOptions

Fit = Callable[[ConditioningData], Model]


class Kriging(NamedTuple):
    """An estimator with the data that it is to be applied to."""

    estimator: KrigingEstimator
    conditioning: ConditioningData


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
