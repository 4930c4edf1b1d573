"""Each interval's reference velocity at every node: its prior, or else a rough fit to the tops.

A prior is in depth per second, and a map of time is two-way and often in milliseconds. So

    reference = prior · (the prior's unit of length, in the tops') · (one-way seconds in a unit of the maps)

and a reference times an interval's time on the maps is its thickness.
"""

import re
from collections.abc import Sequence

import numpy as np
import xarray as xr

from ..errors import DataError, listing, warn
from ..grids.targets import Targets
from ..inputs.units import Unit, known_unit
from .time_maps import TimeMaps, nearest_known, read_map
from .velocities import VelocityPrior, rough_velocities
from .well_tops import Tops

# No survey is recorded for this many seconds, so larger times are milliseconds.
_LONGEST_RECORD = 20.0
# A prior that differs from the tops by more than this factor is in other units.
_PLAUSIBLE_FACTOR = 1.8
# No rock is this many times as fast as another.
_WIDEST_VELOCITIES = 20.0
# How the unit of a velocity ends, as in "m/s", "ft/sec" and "km s-1".
_PER_SECOND = re.compile(r"\s*(/\s*s(ec)?|s\^?-1)$")


def one_way_seconds(dataset: xr.Dataset, names: Sequence[str], maps: TimeMaps) -> float:
    """The one-way time that a unit of the maps stands for."""
    units = {known_unit(dataset[name].attrs.get("units")) for name in names} - {None}
    if len(units) > 1:
        raise DataError(f"{listing(names)} are in different units. Convert them to one.")
    unit = units.pop() if units else None
    if unit is not None and unit.quantity == "time":
        return unit.size / 2
    in_milliseconds = np.nanmax(maps.horizons) > _LONGEST_RECORD
    return (0.001 if in_milliseconds else 1.0) / 2


def prior_unit_factors(targets: Targets, priors: Sequence[VelocityPrior], depth_unit: Unit | None) -> np.ndarray:
    """By prior: the factor from a map's stated unit, such as km/s, to that of the depths per second."""
    factors = np.ones(len(priors))
    for number, prior in enumerate(priors):
        if isinstance(prior.mean, str) and targets.holds(prior.mean):
            stated = str(targets.dataset[prior.mean].attrs.get("units", ""))
            length = known_unit(_PER_SECOND.sub("", stated))
            if length and length.quantity == "length" and depth_unit:
                factors[number] = length.size / depth_unit.size
            elif length:
                warn(f"The tops state no unit, and are taken to be in {length.symbol}, as {prior.mean!r} is.")
    return factors


def _check_against_tops(velocities: np.ndarray, tops: Tops, times: np.ndarray) -> None:
    if not len(tops.depths):
        return
    depths = np.cumsum(times * velocities[:, None], axis=0)
    ratio = np.median(tops.depths / tops.of_own_horizon(depths))
    if not 1 / _PLAUSIBLE_FACTOR < ratio < _PLAUSIBLE_FACTOR:
        raise DataError(
            f"The tops are {ratio:.2g} times as deep as prior= makes them. It takes interval velocities in depth "
            "units per second, with the maps in two-way time."
        )


def reference_velocities(
    targets: Targets,
    priors: Sequence[VelocityPrior],
    *,
    factors: np.ndarray,
    tops: Tops,
    times: np.ndarray,
    names: Sequence[str],
) -> np.ndarray:
    """The velocities (interval, node), per unit of the maps' time.

    ``factors`` take each prior to that unit, and ``times`` (interval, top) are those at the tops.
    """
    references = np.full((len(priors), targets.size), np.nan)
    for reference, prior, factor in zip(references, priors, factors, strict=True):
        if isinstance(prior.mean, str):
            values = read_map(targets, prior.mean)
            nearest = nearest_known(values > 0, targets.positions()[:, :2])
            reference[:] = factor * values[nearest.nodes]
        elif prior.mean is not None:
            reference[:] = factor * prior.mean
    velocities = rough_velocities(tops, times, known=references.mean(axis=1), names=names)
    has_prior = not np.isnan(references).all()
    if has_prior and velocities.max() > _WIDEST_VELOCITIES * velocities.min():
        raise DataError(
            f"With prior=, one interval is {velocities.max() / velocities.min():.3g} times as fast as another. Give "
            "every velocity in the tops' units of depth per second."
        )
    _check_against_tops(velocities, tops, times)
    return np.where(np.isnan(references), velocities[:, None], references)
