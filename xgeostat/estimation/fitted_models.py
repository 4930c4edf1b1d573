"""``fit_model``: the model that a method would fit for itself, for the whole field or for each zone.

It has two parts. Kriging uses the fixed one. ``predict`` and ``simulate`` draw from the posterior.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import xarray as xr

from ..conditioning.in_scores import Transform, in_scores, transform_options
from ..errors import OptionError, once_each
from ..inference.automatic import ModelFitter
from ..inference.knowledge import Knowledge
from ..inference.posterior_data import Inequalities
from ..inference.posterior_inference import Assumptions
from ..inputs.names import Names
from ..models.model import Model, with_posterior
from ..stratigraphy.zones import Zone, Zones, no_dict, warn_of_borrowing, without_means
from ..transforms.normal_score import NormalScore
from ..wells.table import WellTable
from .drift_terms import DriftTerms
from .options import KrigingOptions
from .zonal_posteriors import ZonalPosteriors


@dataclass(frozen=True, kw_only=True)
class Fitting:
    """The arguments of ``fit_model`` that are the same for every zone."""

    options: KrigingOptions
    secondary: Names
    kind: str
    bounds: Any
    knowledge: Knowledge
    inequalities: Inequalities

    def fixed(self, dataset: xr.Dataset, wells: Any, primary: str, transform: NormalScore | None) -> Model:
        if transform is not None and self.knowledge.is_in_own_units:
            raise OptionError("sill= and mean= are in the primary's own units, so they cannot go with a transform.")
        conditioning = self.options.conditioning_data(dataset, wells, primary, self.secondary)
        if self.knowledge.vertical_range is not None and conditioning.targets.dimension < 3:
            raise OptionError("vertical_range= is for 3-D targets.")
        return ModelFitter(in_scores(conditioning, transform).conditioning, self.kind, self.knowledge).fit()

    def posteriors(self, transform: NormalScore | None) -> ZonalPosteriors:
        bounds = self.bounds
        if bounds is None:
            bounds = "auto" if transform is None else transform.bounds
        assumptions = Assumptions(bounds=bounds, knowledge=self.knowledge)
        return ZonalPosteriors(self.options, self.secondary, assumptions, inequalities=self.inequalities)

    @property
    def has_posterior(self) -> bool:
        """A posterior finds its own trend, so a model of the residual from a given drift has none."""
        if not DriftTerms.of(self.options.drift).recorded:
            return True
        if self.bounds is not None or self.inequalities != Inequalities():
            raise OptionError(
                "bounds=, lower= and upper= are for the posterior, which takes no drift=. Leave that out."
            )
        return False


def fit_model(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    fitting: Fitting,
    *,
    transform: Transform | Mapping[Any, Transform],
    zones: str | None,
) -> Model | dict[Any, Model]:
    posteriors = functools.cache(fitting.posteriors)

    def completed(fixed: Model, zone: Zone, transform: NormalScore | None) -> Model:
        if not fitting.has_posterior:
            return fixed
        posterior, _ = posteriors(transform).infer(zone)
        return with_posterior(fixed, posterior)

    if zones is None:
        normal_score = transform_options(no_dict(transform))
        with once_each():
            fixed = fitting.fixed(dataset, wells, primary, normal_score)
            return completed(fixed, Zone.whole(dataset, WellTable(wells), primary), normal_score)
    split = Zones.at_wells(dataset, zones, WellTable.beside(dataset, wells, primary), primary)

    @functools.cache
    def shared_model(transform: NormalScore | None) -> Model:
        return without_means(fitting.fixed(split.dataset, wells, primary, transform))

    def model_of(zone: Zone) -> Model:
        # A dict of transforms is read as ``simulate`` reads it.
        normal_score = transform_options(split.option(transform, zone, "transform=", default="normal_score"))
        if zone.is_uniform:
            return shared_model(normal_score)  # any model gives its one value
        if zone.is_small or zone.is_constant:
            if not fitting.has_posterior:
                warn_of_borrowing(zone)
            return completed(shared_model(normal_score), zone, normal_score)
        with zone.named_in_warnings():
            return completed(fitting.fixed(zone.dataset, zone.wells, primary, normal_score), zone, normal_score)

    # A zone with no wells would infer its own posterior later, without what the user has said here.
    is_informed = fitting.has_posterior and (fitting.knowledge != Knowledge() or fitting.bounds is not None)
    models = split.each(model_of, without_wells="gets no model", can_borrow=lambda zone: is_informed)
    return {split.classes.labels[place]: model for place, model in models.items()}
