"""``fit_model``: the model that a method would fit for itself, for the whole field or for each zone."""

import functools
from collections.abc import Mapping
from typing import Any

import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.in_scores import Transform, in_scores, transform_options
from ..inference.automatic import ModelFitter
from ..inputs.names import Names
from ..models.model import Model
from ..stratigraphy.zones import Zone, Zones, no_dict, without_means
from ..wells.table import WellTable
from .options import KrigingOptions
from .zonal import needs_shared_model


def fit_model(
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    secondary: Names,
    *,
    options: KrigingOptions,
    kind: str,
    transform: Transform | Mapping[Any, Transform],
    zones: str | None,
) -> Model | dict[Any, Model]:
    def fit(conditioning: ConditioningData, transform: Transform) -> Model:
        scored = in_scores(conditioning, transform_options(transform))
        return ModelFitter(scored.conditioning, kind=kind).fit()

    if zones is None:
        return fit(options.conditioning_data(dataset, wells, primary, secondary), no_dict(transform))
    split = Zones.at_wells(dataset, zones, WellTable.beside(dataset, wells, primary), primary)

    @functools.cache
    def shared_model(transform: Transform) -> Model:
        return without_means(fit(options.conditioning_data(split.dataset, wells, primary, secondary), transform))

    def model_of(zone: Zone) -> Model:
        # A dict of transforms is read as ``simulate`` reads it.
        own_transform = transform_options(split.option(transform, zone, "transform=", default="normal_score"))
        if needs_shared_model(zone):
            return shared_model(own_transform)
        conditioning = options.conditioning_data(zone.dataset, zone.wells, primary, secondary)
        with zone.named_in_warnings():
            return fit(conditioning, own_transform)

    models = split.each(model_of, without_wells="gets no model")
    return {split.classes.labels[place]: model for place, model in models.items()}
