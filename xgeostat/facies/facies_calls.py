"""``simulate_facies``, ``fit_facies_models`` and ``proportion_curve``: from the user's arguments, whole or by zone."""

import functools
from typing import Any

import numpy as np
import xarray as xr

from ..ensembles.ensemble import Ensemble
from ..models.model import Model
from ..results.categories import Categories
from ..simulation.by_zone import ZonedEnsemble
from ..stratigraphy.zones import Zone, Zones
from ..wells.blocked_wells import BlockedWells
from ..wells.table import WellTable
from .by_facies import proportions_by_facies
from .facies_data import FaciesData
from .facies_zones import FaciesByZone, as_facies, joined_realizations, uniform_realizations
from .proportions import proportion_curve
from .realizations import FaciesSimulator
from .seismic import SeismicOptions
from .zonal_facies_data import ZonalFaciesData


def simulate_facies(
    simulator: FaciesSimulator,
    ensemble: Ensemble,
    wells: Any,
    primary: str,
    *,
    seismic: SeismicOptions,
    model: Any,
    proportions: Any,
    zones: str | None,
    mask: Any,
) -> xr.Dataset:
    facies_data = functools.partial(FaciesData.of, seismic_gives_proportions=simulator.method.draws_on_seismic)
    if zones is None:
        shares = proportions_by_facies(ensemble.dataset, proportions, primary)
        named = [*seismic.facies, *(shares or ())]
        blocked = BlockedWells.of(ensemble.dataset, wells, primary, other_facies=named, chunks=ensemble.chunks)
        blocked.warn_of_absent_facies()
        simulator.check_size(blocked, ensemble, mask)
        data = facies_data(blocked, seismic.seismic(blocked), proportions=shares, mask=mask)
        return simulator.simulate(data, ensemble, model=model, mask=mask)

    zoned = ZonedEnsemble(ensemble, zones, wells, primary, mask)
    facies = FaciesByZone(zoned.zones, model=model, proportions=proportions, other_facies=seismic.facies)
    zonal = ZonalFaciesData(facies, seismic, joint=simulator.method.cokriges)

    def simulate_in(zone: Zone) -> xr.Dataset:
        zone_ensemble = zoned.ensemble_in(zone)
        zone_facies = facies.in_zone(zone, ensemble.chunks)
        blocked = zone_facies.wells
        simulator.check_size(blocked, zone_ensemble, zone.mask)
        if zone_facies.is_uniform:
            code = blocked.facies.table(gaps=True)[0]
            return uniform_realizations(
                "simulate_facies", zone, blocked.targets, zone_ensemble, value=code, described=blocked.facies.flags()
            )
        zone_seismic = zonal.seismic(zone, zone_facies)
        data = facies_data(blocked, zone_seismic, proportions=zone_facies.proportions, mask=zone.mask)
        return simulator.simulate(data, zone_ensemble, model=zonal.model(zone, zone_facies), mask=zone.mask)

    result = joined_realizations(zoned, simulate_in, models=None, proportions=None)
    return as_facies(result, zoned, facies.classes, may_have_gaps=mask is not None)


def fit_facies_models(
    dataset: xr.Dataset, wells: Any, primary: str, *, seismic: SeismicOptions, zones: str | None
) -> dict[Any, Any]:
    """By facies; or with zones, by zone and then by facies."""
    if zones is None:
        blocked = BlockedWells.of(dataset, wells, primary, other_facies=seismic.facies)
        blocked.warn_of_absent_facies()
        return _labelled_models(FaciesData.of(blocked, seismic.seismic(blocked)), None)

    split = Zones.at_wells(dataset, zones, WellTable.beside(dataset, wells, primary), primary)
    facies = FaciesByZone(split, other_facies=seismic.facies)
    zonal = ZonalFaciesData(facies, seismic, joint=True)

    def fit_in(zone: Zone) -> dict[Any, Model]:
        zone_facies = facies.in_zone(zone)
        if zone_facies.is_uniform:
            return {}
        mask = zone.mask if zone.mask.any() else None
        data = FaciesData.of(zone_facies.wells, zonal.seismic(zone, zone_facies), mask=mask)
        return _labelled_models(data, zonal.model(zone, zone_facies))

    by_zone = split.each(fit_in, without_wells="gets no models")
    return {split.classes.labels[place]: models for place, models in by_zone.items()}


def _labelled_models(data: FaciesData, model: Any) -> dict[Any, Model]:
    return dict(zip(data.wells.facies.labels, data.models(model, joint=True), strict=True))


def proportion_curves(
    dataset: xr.Dataset, wells: Any, primary: str, *, smoothing: float, zones: str | None
) -> xr.Dataset:
    """One curve; or with zones, one for each along a dimension of their name."""
    if zones is None:
        return proportion_curve(BlockedWells.of(dataset, wells, primary), smoothing)
    split = Zones.at_wells(dataset, zones, WellTable.beside(dataset, wells, primary), primary)
    facies = FaciesByZone(split)
    curves = split.each(lambda zone: proportion_curve(facies.blocked(zone), smoothing), without_wells="gets no curve")
    classes = Categories(
        codes=tuple(split.classes.codes[place] for place in curves),
        names=tuple(split.classes.names[place] for place in curves),
    )
    name = f"{primary}_proportion"
    first = next(iter(curves.values()))
    stacked = np.stack([curve[name].values for curve in curves.values()])
    # A map of zones along z alone is a coordinate of each curve, and gives way to the new dimension.
    on_levels = first.drop_vars(zones, errors="ignore")
    return on_levels.assign({name: ((zones, *first[name].dims), stacked)}).assign_coords(classes.coordinates(zones))
