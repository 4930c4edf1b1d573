"""What ``zones=`` means for facies. ``stratigraphy/zones.py`` splits a call; this module sees to the facies in it.

A zone is worked with the facies that it has, and no others, so that one that it lacks can never be drawn. They keep
the codes of the whole call.
"""

import json
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

import dask.array as da
import numpy as np
import xarray as xr

from ..ensembles.ensemble import Ensemble
from ..errors import OptionError, listing, warn
from ..execution.lazy_values import is_lazy
from ..grids.targets import Targets
from ..models.model import Model, Structure
from ..results.categories import Categories
from ..results.gaps import gaps_record
from ..results.origins import Inputs
from ..results.provenance import provenance
from ..simulation.by_zone import ZonedEnsemble
from ..stratigraphy.zones import FEWEST_TO_FIT, Zone, Zones, warn_if_uniform_on_little
from ..wells.blocked_wells import BlockedWells
from .by_facies import curve_in, facies_dim, labelled_slices, proportions_by_facies
from .facies_data import NO_ACTIVE_CELL, active_cells
from .large_cubes import is_large

Result = TypeVar("Result")


def _places(classes: Categories, keys: Iterable[Any]) -> list[int | None]:
    """Of some codes or names, with None for one that is no class."""
    keys = list(keys)
    places = [classes.find(key) for key in keys]
    return classes.match(keys) if None in places else places


def _names_only(classes: Categories, keys: Iterable[Any]) -> bool:
    return None not in _places(classes, keys)


def by_place(classes: Categories, given: Mapping[Any, Any], option: str) -> dict[int, Any]:
    """A dict by code or name, as one by place. It need not have every class."""
    return {
        classes.place(key, option) if place is None else place: value
        for place, (key, value) in zip(_places(classes, given), given.items(), strict=True)
    }


class ZoneFacies(NamedTuple):
    """The facies of one zone."""

    wells: BlockedWells  # with these facies alone
    places: list[int]  # of each among the facies of the whole call
    proportions: dict[Any, Any] | None  # by code, if any are given

    @property
    def is_uniform(self) -> bool:
        return len(self.places) == 1


class FaciesByZone:
    """The facies of a call with zones, and its arguments that may go by zone, by facies or by both."""

    def __init__(
        self, zones: Zones, *, model: Any = None, proportions: Any = None, other_facies: Iterable[Any] = ()
    ) -> None:
        self.zones = zones
        self.primary = zones.primary
        column = zones.table.variable(self.primary)
        self._proportions = self._proportions_by_zone(proportions, column)
        named = [key for shares in self._proportions.values() for key in shares or ()]
        self.classes, places = Categories.of_values(column, [*other_facies, *named])
        coded = (zones.table.dim, self.classes.coded(places), self.classes.flags())
        self.all_wells = zones.table.dataset.assign({self.primary: coded})
        self._models = self._models_by_zone(model)

    def _in_every_zone(self, value: Any) -> dict[int, Any]:
        return dict.fromkeys(range(len(self.zones.classes)), value)

    def _proportions_by_zone(self, given: Any, column: xr.DataArray) -> dict[int, dict[Any, Any] | None]:
        """By the place of a zone: a dict by facies."""
        zones = self.zones
        given = curve_in(given, self.primary)
        zone_dim = str(zones.labels.name)
        if isinstance(given, xr.DataArray) and zone_dim in given.indexes and zone_dim != self.primary:
            given = labelled_slices(given, zone_dim, "proportions=")
        by_zone = self._in_every_zone(given)
        if isinstance(given, Mapping) and not isinstance(given, xr.Dataset):
            if any(isinstance(value, Mapping) or facies_dim(value, self.primary) for value in given.values()):
                by_zone = by_place(zones.classes, given, "proportions=")
            elif _names_only(zones.classes, given) and _names_none(column, given):
                raise OptionError(
                    "proportions= names zones, so each needs a dict by facies: {zone: {facies: proportion}}."
                )
        return {place: proportions_by_facies(zones.dataset, value, self.primary) for place, value in by_zone.items()}

    def _models_by_zone(self, given: Any) -> dict[int, Any]:
        """By the place of a zone: None, one model, or a dict by facies."""
        if not isinstance(given, Mapping):
            return self._in_every_zone(given)
        if not given or any(isinstance(value, Mapping) for value in given.values()):
            return by_place(self.zones.classes, given, "model=")
        names_zones = _names_only(self.zones.classes, given)
        names_facies = _names_only(self.classes, given)
        keys = listing(map(repr, given))
        if names_zones and names_facies:
            raise OptionError(
                f"The keys of model=, {keys}, could name zones or facies. Give a dict of dicts, by zone and then by "
                "facies: {zone: {facies: model}}."
            )
        if names_zones:
            return by_place(self.zones.classes, given, "model=")
        if names_facies:
            return self._in_every_zone(given)
        raise OptionError(
            f"The keys of model=, {keys}, must all be zones ({listing(self.zones.classes.names)}) or all be facies "
            f"({listing(self.classes.names)}). For both, give a dict of dicts: {{zone: {{facies: model}}}}."
        )

    def model(self, zone: Zone, places: Iterable[int]) -> Model | Structure | dict[int, Any] | None:
        """The user's, for the facies at some places of a zone. A dict is by code."""
        given = self._models.get(zone.place)
        if not isinstance(given, Mapping):
            return given
        models = by_place(self.classes, given, "model=")
        return {self.classes.codes[place]: models[place] for place in places if place in models} or None

    def blocked(self, zone: Zone, chunks: Any = None) -> BlockedWells:
        """A zone's wells, with the facies of the whole call."""
        wells = self.all_wells.isel({zone.dim: zone.rows})
        return BlockedWells.of(zone.dataset, wells, self.primary, chunks=chunks, may_be_constant=True)

    def all_blocked(self) -> BlockedWells:
        """The wells of all zones together."""
        return BlockedWells.of(self.zones.dataset, self.all_wells, self.primary, may_be_constant=True)

    def in_zone(self, zone: Zone, chunks: Any = None) -> ZoneFacies:
        """Those in the cells of its wells, and those that ``proportions=`` asks for."""
        wells = self.blocked(zone, chunks)
        given = self._proportions.get(zone.place)
        shares = by_place(self.classes, given or {}, "proportions=")
        # Anything but a plain 0 is kept, so that a wrong value meets the usual checks.
        asked_for = {place for place, share in shares.items() if np.any(np.asarray(share) != 0)}
        places = sorted({*wells.values.tolist(), *asked_for})
        zone_wells = wells.with_facies(places)
        zone_wells.warn_of_absent_facies(f" in zone {zone.name}")
        if len(places) == 1 and given is None:
            warn_if_uniform_on_little(zone, "Give its proportions=, or merge it with another zone.")
        by_code = {self.classes.codes[place]: shares[place] for place in places if place in shares}
        return ZoneFacies(zone_wells, places, None if given is None else by_code)


def _names_none(column: xr.DataArray, keys: Iterable[Any]) -> bool:
    classes, _ = Categories.of_values(column)
    return all(classes.find(key) is None for key in keys)


def cannot_fit(wells: BlockedWells) -> bool:
    """Whether a zone's wells are too few, or too alike, for a model or a calibration of its own."""
    return len(wells.values) < FEWEST_TO_FIT or wells.is_constant


def warn_of_borrowing_by_cells(zone: Zone, wells: BlockedWells, what: str) -> None:
    count = "one value" if wells.is_constant else f"{len(wells.values)} values"
    warn(f"Zone {zone.name} has only {count} in its wells' cells, so it takes the {what} of all zones together.")


def each_active_zone(zones: Zones, work: Callable[[Zone], Result]) -> dict[int, Result]:
    """As ``Zones.each``, but for the zones that have no cell to work on."""
    by_zone = zones.each(lambda zone: work(zone) if zone.mask.any() else None)
    results = {place: result for place, result in by_zone.items() if result is not None}
    if not results:
        raise OptionError("No zone that has wells has any active cell." if zones.mask.any() else NO_ACTIVE_CELL)
    return results


def uniform_realizations(
    operation: str, zone: Zone, targets: Targets, ensemble: Ensemble, *, value: Any, described: dict[str, Any]
) -> xr.Dataset:
    """Realizations with one value, a NumPy float of the result's type, throughout a zone."""
    active = active_cells(targets, zone.mask, lazily=is_large(targets.shape))
    values = np.where(active, value, value.dtype.type(np.nan))
    whole = values.rechunk(-1) if is_lazy(values) else da.from_array(values, chunks=-1)
    repeated = da.broadcast_to(whole, (len(ensemble.numbers), *targets.shape), chunks=(1, *targets.shape))
    attrs = provenance(
        operation, primary=zone.primary, seed=ensemble.seed, uniform=float(value), **gaps_record(zone.mask)
    )
    inputs = Inputs({"the mask": values}, complete=True)
    return ensemble.result(
        targets, zone.primary, repeated, described=described, attrs=attrs, lazy=targets.lazy, inputs=inputs
    )


def joined_realizations(zoned: ZonedEnsemble, realize: Callable[[Zone], xr.Dataset], **settings: Any) -> xr.Dataset:
    """The realizations of every zone as one result. ``settings`` go into the record of the whole."""
    results = each_active_zone(zoned.zones, realize)
    # The whole takes its record and its chunks from the first, which had better not be a uniform one.
    ordered = dict(sorted(results.items(), key=lambda item: _is_uniform(item[1])))
    labels = None if zoned.changing is None else zoned.changing.variable
    return zoned.zones.mosaic(ordered, labels, seed=zoned.ensemble.seed, **settings)


def _is_uniform(result: xr.Dataset) -> bool:
    return "uniform" in json.loads(result.attrs["xgeostat"])


def as_facies(result: xr.Dataset, zoned: ZonedEnsemble, classes: Categories, *, may_have_gaps: bool) -> xr.Dataset:
    """Joined realizations with the flags of the whole call, and as integers if every cell has a facies."""
    zones = zoned.zones
    worked = [zones.classes.names.index(name) for name in json.loads(result.attrs["xgeostat"])["zones"]]
    gaps = may_have_gaps or not zones.covers_mask(worked)
    if zoned.changing is not None:
        # Only whole numbers with flags are sure, without being read, to put every cell in a known zone.
        gaps |= zoned.changing.dtype.kind == "f" or "flag_values" not in zoned.changing.attrs
    facies = result[zones.primary].astype(classes.table(gaps=gaps).dtype)
    return result.assign({zones.primary: facies.assign_attrs(classes.flags())})
