"""``weights``: the data and the kriging weights behind the estimate at one place."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..grids.targets import Targets
from ..kriging.outcomes import warn_of_outcomes
from ..kriging.point_estimation import system_at
from ..kriging.systems import WeightedData
from ..results.provenance import provenance
from ..results.variables import text
from ..stratigraphy.zones import Models, Zone, Zones, no_dict
from ..wells.table import WellTable
from .zonal import ZonalKriging


def checked_position(targets: Targets, at: Any) -> np.ndarray:
    """The place as (1, 3)."""
    axes = "xyz"[: targets.dimension]
    try:
        if isinstance(at, Mapping):
            at = [at[axis if axis in at else name] for axis, name in zip(axes, targets.names, strict=True)]
        position = np.array(at, float).reshape(len(axes))
    except (KeyError, TypeError, ValueError):
        position = np.array(np.nan)
    if not np.isfinite(position).all():
        raise OptionError(f"at= takes one place as ({', '.join(axes)}), or a dict of those; got {at!r}.")
    return np.pad(position, (0, 3 - len(axes)))[None]


def _zone_at(zones: Zones, at: Any) -> Zone:
    (place,) = zones.places_at(checked_position(zones.targets, at))
    if np.isnan(place):
        raise DataError(
            f"at={at!r} lies in no zone of {zones.labels.name!r}, so it has no estimate. Choose another place."
        )
    zone = zones.zone(int(place))
    if not len(zone.values):
        raise DataError(f"at={at!r} lies in zone {zone.name}, which has no wells with a value. Merge it with another.")
    return zone


def weights_at(
    dataset: xr.Dataset, wells: Any, primary: str, kriging: ZonalKriging, *, model: Models, zones: str | None, at: Any
) -> xr.Dataset:
    if zones is None:
        conditioning = kriging.read(dataset, wells, primary)
        place = checked_position(conditioning.targets, at)
        estimator = kriging.options.estimator(conditioning, no_dict(model))
    else:
        split = Zones(dataset, zones, WellTable.beside(dataset, wells, primary), primary, mask=None)
        zone = _zone_at(split, at)
        with zone.named_in_errors():
            estimator, conditioning = kriging.kriging(zone, split.option(model, zone, "model="))
        place = checked_position(conditioning.targets, at)
    system, batch = system_at(estimator, conditioning, place)
    estimates, data = system.weights(batch)
    warn_of_outcomes(estimator, estimates.outcomes, system.has_drift)

    # The primary first, and its wells in the user's order. A node of the grid counts as one more row, with no name.
    table = conditioning.table
    rows = np.where(data.rows < 0, table.length, conditioning.wells.rows[data.rows])
    order = np.lexsort([rows, data.variables])
    data = WeightedData(*(values[order] for values in data))
    well_names = np.append(table.well_names(), "")[rows[order]]
    signs = np.sign(system.model.sills.sum(axis=0)[0])
    axes = "xyz"[: estimator.dimension]
    return xr.Dataset(
        {
            "weight": ("datum", data.weights),
            "standardized_weight": ("datum", data.standardized_weights * signs[data.variables]),
            "value": ("datum", data.values),
            "value_mean": ("datum", system.means[data.variables]),
            "estimate": estimates.values[0],
            "variance": estimates.variances[0],
        },
        {
            "variable": ("datum", text(np.array(estimator.variables)[data.variables])),
            "well": ("datum", text(well_names)),
            **{axis: ("datum", data.positions[:, k]) for k, axis in enumerate(axes)},
        },
        provenance("weights", estimator.model, **kriging.options.record(conditioning), at=place[0, : len(axes)]),
    )
