"""``simulate_facies``, ``fit_facies_models`` and ``proportion_curve``: from the user's arguments, whole or by zone."""

import dataclasses
import functools
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..ensembles.ensemble import Ensemble
from ..models.model import Model
from ..results.categories import Categories
from ..results.origins import with_remake
from ..simulation.by_zone import ZonedEnsemble
from ..stratigraphy.zones import Zone, Zones
from ..wells.blocked_wells import BlockedWells
from ..wells.table import WellTable
from .by_facies import proportions_by_facies
from .contacts import checked_rule
from .facies_data import FaciesData
from .facies_zones import FaciesByZone, as_facies, by_place, joined_realizations, uniform_realizations
from .large_cubes import is_large
from .proportions import proportion_curve
from .realizations import FaciesSimulator
from .seismic import SeismicOptions
from .truncation_rule import Rule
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
    rule: Any,
    zones: str | None,
    mask: Any,
) -> xr.Dataset:
    facies_data = functools.partial(
        FaciesData.of, seismic_gives_proportions=simulator.method.draws_on_seismic, published=simulator.published
    )
    if zones is None:
        shares = proportions_by_facies(ensemble.dataset, proportions, primary)
        named = [*seismic.facies, *(shares or ())]
        blocked = BlockedWells.of(ensemble.dataset, wells, primary, other_facies=named, chunks=ensemble.chunks)
        blocked.warn_of_absent_facies()
        simulator.check_size(blocked, ensemble, mask)
        on_grid = seismic.seismic(blocked, lazily=is_large(blocked.targets.shape))
        data = facies_data(blocked, on_grid, proportions=shares, mask=mask)
        checked = _rule(rule, blocked.facies, blocked, list(range(len(blocked.facies))))
        result = simulator.simulate(data, ensemble, model=model, rule=checked, mask=mask)
        if simulator.published or not simulator.method.has_published_form:
            return result

        def as_first_released(models: Any) -> xr.Dataset:
            published = dataclasses.replace(simulator, published=True)
            given = {"seismic": seismic, "proportions": proportions, "mask": mask}
            return simulate_facies(published, ensemble, wells, primary, model=models, rule=None, zones=None, **given)

        return with_remake(result, as_first_released)

    zoned = ZonedEnsemble(ensemble, zones, wells, primary, mask)
    facies = FaciesByZone(zoned.zones, model=model, proportions=proportions, other_facies=seismic.facies)
    zonal = ZonalFaciesData(facies, seismic, joint=simulator.method.cokriges, published=simulator.published)
    rules = _rules_by_zone(rule, zoned.zones.classes)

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
        checked = _rule(rules.get(zone.place), facies.classes, blocked, zone_facies.places)
        return simulator.simulate(
            data, zone_ensemble, model=zonal.model(zone, zone_facies), rule=checked, mask=zone.mask
        )

    result = joined_realizations(zoned, simulate_in, models=None, proportions=None)
    return as_facies(result, zoned, facies.classes, may_have_gaps=mask is not None)


def _rules_by_zone(given: Any, zones: Categories) -> dict[int, Any]:
    """By the place of a zone."""
    if isinstance(given, Mapping):
        return by_place(zones, given, "rule=, which is by zone,")
    return dict.fromkeys(range(len(zones)), given)


def _rule(given: Any, classes: Categories, wells: BlockedWells, places: list[int]) -> Rule | None:
    """For some wells, whose facies are at these places among the ``classes`` of the whole call."""
    return None if given is None else checked_rule(Rule.of(given, classes), wells, places)


def fit_facies_models(
    dataset: xr.Dataset, wells: Any, primary: str, *, seismic: SeismicOptions, published: bool, zones: str | None
) -> dict[Any, Any]:
    """By facies; or with zones, by zone and then by facies."""
    if zones is None:
        blocked = BlockedWells.of(dataset, wells, primary, other_facies=seismic.facies)
        blocked.warn_of_absent_facies()
        on_grid = seismic.seismic(blocked, lazily=is_large(blocked.targets.shape))
        return _labelled_models(FaciesData.of(blocked, on_grid, published=published), model=None)

    split = Zones.at_wells(dataset, zones, WellTable.beside(dataset, wells, primary), primary)
    facies = FaciesByZone(split, other_facies=seismic.facies)
    zonal = ZonalFaciesData(facies, seismic, joint=True, published=published)

    def fit_in(zone: Zone) -> dict[Any, Model]:
        zone_facies = facies.in_zone(zone)
        if zone_facies.is_uniform:
            return {}
        mask = zone.mask if zone.mask.any() else None
        data = FaciesData.of(zone_facies.wells, zonal.seismic(zone, zone_facies), mask=mask, published=published)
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
