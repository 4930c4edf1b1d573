"""The seismic and the models of one zone's facies: its own if its wells suffice, and else those of all zones."""

import functools
from typing import Any

import xarray as xr

from ..models.model import Model
from ..stratigraphy.zones import Zone
from .facies_data import FaciesData, active_cells
from .facies_zones import FaciesByZone, ZoneFacies, cannot_fit, warn_of_borrowing_by_cells
from .indicator_variograms import given_models
from .large_cubes import is_large
from .seismic import Seismic, SeismicOptions


class ZonalFaciesData:
    """What is borrowed is worked out once, and only if some zone needs it. ``joint`` asks for LMCs."""

    def __init__(self, facies: FaciesByZone, options: SeismicOptions, *, joint: bool, published: bool) -> None:
        self.facies = facies
        self.options = options
        self.joint = joint
        self.published = published
        self.lazily = is_large(facies.zones.targets.shape)

    @functools.cached_property
    def _whole(self) -> FaciesData:
        wells = self.facies.all_blocked()
        return FaciesData.of(wells, self.options.seismic(wells, lazily=self.lazily), published=self.published)

    @functools.cached_property
    def _whole_models(self) -> list[Model]:
        return self._whole.models(None, joint=self.joint)

    def seismic(self, zone: Zone, zone_facies: ZoneFacies) -> Seismic | None:
        wells = zone_facies.wells
        borrows = cannot_fit(wells)
        if not self.options.has_seismic or (self.options.attributes and not borrows):
            return self.options.seismic(wells, lazily=self.lazily)
        if self.options.attributes:
            warn_of_borrowing_by_cells(zone, wells, "calibration")
        assert self._whole.seismic is not None
        inside = None
        if zone.inside is not None:
            inside = active_cells(wells.targets, xr.DataArray(zone.inside), lazily=self.lazily)
        seismic = self._whole.seismic.in_zone(zone_facies.places, wells, inside)
        return seismic if seismic is None or borrows else seismic.measured_at(wells)

    def model(self, zone: Zone, zone_facies: ZoneFacies) -> Any:
        """What stands for ``model=`` in a zone."""
        wells = zone_facies.wells
        given = self.facies.model(zone, zone_facies.places)
        models = given_models(wells, given)
        if not cannot_fit(wells) or all(model is not None for model in models):
            return given
        warn_of_borrowing_by_cells(zone, wells, "models")
        return {
            code: self._whole_models[place] if model is None else model
            for code, place, model in zip(wells.facies.codes, zone_facies.places, models, strict=True)
        }
