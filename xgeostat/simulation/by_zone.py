"""Realizations zone by zone. The zones may themselves be realizations, such as those of facies."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any

import xarray as xr

from ..distributions.local import DistributionCall
from ..ensembles.ensemble import SEED_BITS, Ensemble
from ..estimation.options import KrigingOptions
from ..estimation.zonal_posteriors import is_shared, warn_of_pooling
from ..kernels.random import stream
from ..models.model import Model, posterior_of, select
from ..models.structures import Nugget
from ..results.origins import Remake, with_remake
from ..stratigraphy.zones import (
    Models,
    Zone,
    Zones,
    no_dict,
    warn_if_uniform_on_little,
    warn_of_borrowing,
    without_means,
)
from ..wells.table import WellTable
from . import gaussian
from .algorithms import ByTurningBands
from .continuous_sis import simulate_indicator
from .posterior_choice import PosteriorChoice

# Simulates one variable, given a dataset and wells, and ``ensemble``, ``mask`` and the options that may go by zone.
Simulate = Callable[..., xr.Dataset]


class ZonedEnsemble:
    """What every simulation method does with ``zones=``."""

    def __init__(self, ensemble: Ensemble, zones: str, wells: Any, primary: str, mask: Any) -> None:
        self.changing = ensemble.varying.get(zones)
        table = WellTable.beside(ensemble.dataset, wells, primary)
        self.zones = Zones(ensemble.dataset, zones, table, primary, mask, changing=self.changing is not None)
        if self.changing is None:
            self.zones.warn_of_unzoned()  # realizations of facies are NaN only where they were masked
        others = {name: values for name, values in ensemble.varying.items() if name != zones}
        self.ensemble = dataclasses.replace(ensemble, varying=others)

    def ensemble_in(self, zone: Zone) -> Ensemble:
        """With a seed of its own, so that zones are independent. It has as many bits as a drawn seed."""
        key = int(stream(self.ensemble.seed, zone.primary, zone.code))
        return dataclasses.replace(self.ensemble, seed=key >> (64 - SEED_BITS))

    def run(
        self,
        simulate_in: Callable[[Zone], xr.Dataset],
        can_borrow: Callable[[Zone], bool] | None = None,
        **settings: Any,
    ) -> xr.Dataset:
        """``settings`` replace those of the first zone in the record of the whole."""
        labels = None if self.changing is None else self.changing.variable
        results = self.zones.each(simulate_in, can_borrow=can_borrow)
        # The record of the whole starts from the first zone's, and a uniform zone's says nothing of the call.
        order = sorted(results, key=lambda place: self.zones.zone(place).is_uniform)
        in_order = {place: results[place] for place in order}
        return self.zones.mosaic(in_order, labels, seed=self.ensemble.seed, **settings)

    def uniform(self, zone: Zone) -> xr.Dataset:
        """Realizations that have the zone's one value throughout."""
        warn_if_uniform_on_little(zone)
        # Noise gives the result its form, record and chunks, on a grid of any size. Its NaN are the masked nodes.
        result = gaussian.simulate(
            zone.dataset,
            zone.wells,
            zone.primary,
            secondary=(),
            options=KrigingOptions(),
            ensemble=dataclasses.replace(self.ensemble_in(zone), varying={}),
            model=Nugget(),
            algorithm=ByTurningBands.name,
            transform=None,
            conditional=False,
            mask=zone.mask,
        )
        noise = result[zone.primary]
        return result.assign({zone.primary: noise.copy(data=0 * noise.data + float(zone.values[0]))})


def _remakeable(result: xr.Dataset, given: Any, with_fixed: Remake) -> xr.Dataset:
    """Releases before posteriors kept one model fixed: the one they fitted, or that of the user's ``fit_model``."""
    if given is None:
        return with_remake(result, with_fixed)
    if posterior_of(given) is None:
        return result
    return with_remake(result, lambda _: with_fixed(select(given, given.variables)))


def simulate_in_zones(
    simulate: Simulate,
    ensemble: Ensemble,
    wells: Any,
    primary: str,
    *,
    choice: PosteriorChoice,
    model: Models,
    transform: Any,
    zones: str | None,
    mask: Any,
) -> xr.Dataset:
    """Gaussian simulation."""
    if zones is None:
        whole = functools.partial(
            simulate, ensemble.dataset, wells, ensemble=ensemble, transform=no_dict(transform), mask=mask
        )
        return _remakeable(whole(model=no_dict(model), choice=choice), model, lambda fixed: whole(model=fixed))
    zoned = ZonedEnsemble(ensemble, zones, wells, primary, mask)

    def transform_in(zone: Zone | None) -> Any:
        return zoned.zones.option(transform, zone, "transform=", default="normal_score")

    @functools.cache
    def shared_model() -> Model:
        lazy = dataclasses.replace(zoned.ensemble, chunks="auto")
        whole = simulate(ensemble.dataset, wells, ensemble=lazy, model=None, transform=transform_in(None), mask=None)
        return without_means(Model.from_result(whole))

    def given_in(zone: Zone) -> Any:
        return zoned.zones.option(model, zone, "model=")

    def can_borrow(zone: Zone, given: Any) -> bool:
        return is_shared(given) and choice.assumptions(given, transform_in(zone)) is not None

    def simulate_in(zone: Zone) -> xr.Dataset:
        given = given_in(zone)
        return _remakeable(with_model(zone, given), given, functools.partial(with_model, zone))

    def with_model(zone: Zone, given: Any) -> xr.Dataset:
        shared = {"ensemble": zoned.ensemble_in(zone), "transform": transform_in(zone), "mask": zone.mask}
        # With a model and no transform, nothing is taken from the spread of the zone's values.
        needs_spread = given is None or shared["transform"] is not None
        if zone.is_uniform and needs_spread:
            return zoned.uniform(zone)
        if can_borrow(zone, given) and (given is not None or zone.is_small or zone.is_constant):
            if given is None:
                warn_of_pooling(zone)
            return simulate(zone.field, zone.all_wells, model=given, choice=choice, pooled=zone, **shared)
        if zone.is_constant and needs_spread:
            warn_of_borrowing(zone, "histogram")
            return simulate(zone.field, zone.all_wells, model=given, honoured=zone.rows, **shared)
        if given is None and zone.is_small:
            warn_of_borrowing(zone)
            given = shared_model()
        with zone.named_in_warnings():
            return simulate(zone.dataset, zone.wells, model=given, choice=choice, **shared)

    return zoned.run(simulate_in, lambda zone: can_borrow(zone, given_in(zone)), mean_error=None)


def simulate_indicator_in_zones(
    call: DistributionCall, ensemble: Ensemble, *, model: Any, zones: str | None, mask: Any, **arguments: Any
) -> xr.Dataset:
    """SIS of a continuous variable. ``arguments`` are the method's own."""
    if zones is None:
        return simulate_indicator(call, ensemble=ensemble, model=model, mask=mask, **arguments)
    zoned = ZonedEnsemble(ensemble, zones, call.conditioning.table.dataset, call.primary, mask)

    def simulate_in(zone: Zone) -> xr.Dataset:
        if zone.is_uniform:
            return zoned.uniform(zone)
        given = zoned.zones.option(model, zone, "model=")
        shared = {"ensemble": zoned.ensemble_in(zone), "model": given, "mask": zone.mask, **arguments}
        if zone.is_small:
            warn_of_borrowing(zone, "histogram and model" if given is None else "histogram")
            return simulate_indicator(call.on_part(zone.field, zone.all_wells), honoured=zone.rows, **shared)
        return simulate_indicator(call.on_part(zone.dataset, zone.wells), **shared)

    return zoned.run(simulate_in, operation="simulate_indicator", models=None, cutoffs=None)
