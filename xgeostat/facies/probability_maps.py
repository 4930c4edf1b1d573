"""``krige_facies``: the probability of each facies, without simulation (Hohn, 1999, section 6.7).

Each facies' indicator is kriged. The estimates are cut off at 0 and 1, and divided by their sum. With nested
indicators, the k-th is kriged among the samples that are of none of the facies before it, and

    p(k) = i*(k) Π (1 - i*(j))  over j < k

while the last facies takes what is left. Probabilities are (facies, ...).
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError
from ..execution.locks import ARITHMETIC
from ..grids.sizes import check_result
from ..grids.targets import Targets
from ..results.categories import Categories
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..stratigraphy.zones import Zone, Zones, warn_if_uniform_on_little
from ..wells.table import WellTable
from .facies_zones import FaciesByZone, each_active_zone
from .indicator_maps import IndicatorKriging, IndicatorMaps

# An estimate that is this little outside [0, 1] is so by rounding.
_ROUNDING = 1e-9
# Where every estimate is cut off at 0, this makes the facies equally likely.
_TRACE = 1e-300


@dataclass(frozen=True, kw_only=True)
class _FaciesColumn:
    """The wells' facies, and the order in which they are kriged."""

    classes: Categories
    places: np.ndarray  # by row of the wells: a place in ``classes``, or NaN
    order: list[int]
    nested: Any  # as the user gave it

    @classmethod
    def of(cls, table: WellTable, primary: str, nested: Sequence[Any] | None) -> "_FaciesColumn":
        classes, places = Categories.of_values(table.variable(primary))
        keys = [nested] if isinstance(nested, str | int) else nested or ()
        first = [classes.place(key, "nested=") for key in keys]
        if len(set(first)) < len(first) or len(np.unique(places[~np.isnan(places)])) < 2:
            raise DataError(f"The wells need at least two values of {primary!r}, and nested= may name each once.")
        others = [place for place in range(len(classes)) if place not in first]
        return cls(classes=classes, places=places, order=first + others, nested=nested)

    def order_in(self, zone: Zone) -> list[int]:
        """Of the facies that a zone's wells have."""
        return [place for place in self.order if place in self.places[zone.rows]]

    def is_nested(self, order: list[int]) -> bool:
        return self.nested is not None and len(order) > 1

    def indicators(self, order: list[int]) -> list[np.ndarray]:
        """By row of the wells, with NaN where a row does not count."""
        plain = [np.where(np.isnan(self.places), np.nan, self.places == place) for place in order]
        if not self.is_nested(order):
            return plain
        return [np.where(np.isin(self.places, order[:rank]), np.nan, plain[rank]) for rank in range(len(order) - 1)]


def krige_facies(
    kriging: IndicatorKriging,
    dataset: xr.Dataset,
    wells: Any,
    primary: str,
    *,
    model: Any,
    nested: Sequence[Any] | None,
    zones: str | None,
    mask: Any,
) -> xr.Dataset:
    table = WellTable(wells)
    column = _FaciesColumn.of(table, primary, nested)
    targets = Targets.of(dataset, wells_have_z=table.z is not None, chunks=kriging.chunks)
    # An estimate and a variance of each.
    check_result(targets, mask, 2 * len(column.indicators(column.order)))
    if zones is None:
        return _krige_in(kriging, Zone.whole(dataset, table, primary, mask), column, column.order, model)

    split = Zones.of(dataset, zones, wells, primary, mask)
    facies = FaciesByZone(split, model=model)

    def krige_in(zone: Zone) -> xr.Dataset:
        order = column.order_in(zone)
        if len(order) == 1:
            warn_if_uniform_on_little(zone)
        return _krige_in(kriging, zone, column, order, facies.model(zone, order))

    result = split.mosaic(each_active_zone(split, krige_in), models=None)
    corrections = f"{primary}_corrections"
    with ARITHMETIC:
        return result.assign({corrections: result[corrections].fillna(0).astype(np.int8)})


def _krige_in(kriging: IndicatorKriging, zone: Zone, column: _FaciesColumn, order: list[int], model: Any) -> xr.Dataset:
    """From the facies in ``order``. Any others have the probability 0."""
    classes = column.classes
    primary = zone.primary
    indicators = column.indicators(order)
    kriged = order[: len(indicators)]
    models = [model] * len(kriged)
    if isinstance(model, Mapping):
        given = {classes.place(key, "model="): value for key, value in model.items()}
        models = [given.get(place) for place in kriged]
    maps = kriging.maps(zone, indicators, models)

    template = maps.first[primary]
    with ARITHMETIC:
        probabilities = _probabilities(maps.estimates, order, len(classes), nested=column.is_nested(order))
        fields = classes.described(primary, template.dims, probabilities, template.attrs.get("grid_mapping"))
        corrected = ((maps.estimates < -_ROUNDING) | (maps.estimates > 1 + _ROUNDING)).any(axis=0)
        fields[f"{primary}_corrections"] = xr.Variable(
            template.dims, corrected.astype(np.int8), {"long_name": "1 where an estimate left [0, 1]"}
        )
    coordinates: dict[Any, Any] = {**maps.first.coords, **classes.coordinates(primary)}
    return georeferenced(xr.Dataset(fields, coordinates, maps.first.attrs | _record(maps, column, order)))


def _probabilities(estimates: Any, order: list[int], facies_count: int, *, nested: bool) -> Any:
    """Of all the facies by place, from the estimates of those in ``order``."""
    shares = np.clip(estimates, 0, 1)
    if nested:
        left = np.cumprod(1 - shares, axis=0)
        shares = np.concatenate([shares[:1], shares[1:] * left[:-1], left[-1:]])
    shares = shares[np.argsort(order)] + _TRACE
    shares = shares / shares.sum(axis=0)
    if len(order) == facies_count:
        return shares
    by_place = dict(zip(sorted(order), shares, strict=True))
    never = 0 * shares[0]  # which keeps the gaps
    return np.stack([by_place.get(place, never) for place in range(facies_count)])


def _record(maps: IndicatorMaps, column: _FaciesColumn, order: list[int]) -> dict[str, str]:
    first = json.loads(maps.first.attrs["xgeostat"])
    settings = {key: first[key] for key in ("primary", "secondary", "method", "search")}
    names = [column.classes.names[place] for place in order]
    models = dict(zip(names, maps.models, strict=False))  # the last of nested facies has none
    return provenance("krige_facies", **settings, nested=column.nested and names, models=models)
