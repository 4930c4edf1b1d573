"""Experimental variograms by direction and distance: the choice of bins, and the result."""

import dataclasses
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_count
from ..limits import BINS
from .binning import Directions, checked_distances, checked_edges
from .by_lag import measured, record
from .lattice_pairs import longest_step
from .medians import median_variogram
from .samples import Samples, Source

# Enough points to show a shape, and few enough for each to hold many pairs.
_DEFAULT_BINS = 15
# Edges of equal count are taken from a histogram with this many bins.
_FINE_BINS = 4096
# Bins narrower than this many steps of a grid would hold one lag or two by turns, or none.
_FEWEST_STEPS_IN_BIN = 1.5


def variogram(
    samples: Samples,
    directions: Directions,
    *,
    bins: Any,
    max_lag: float | None,
    equal_count: bool,
    along_well: bool,
    estimator: str,
) -> xr.Dataset:
    if along_well:
        samples = dataclasses.replace(samples, source=samples.source.along_wells())
    edges = _edges(samples.source, directions, bins=bins, max_lag=max_lag, equal_count=equal_count)
    sizes = {"lag": len(edges) - 1}
    if directions.dim is not None:
        sizes = {directions.dim: len(directions.dips), **sizes}
    result = measured(samples, directions.binning(edges), estimator=estimator, sizes=sizes)
    if estimator == "median":
        medians = median_variogram(samples, directions, edges)
        result["gamma"] = result["gamma"].copy(data=medians.reshape(result["gamma"].shape))

    lower = edges[:-1]
    upper = edges[1:]
    result.coords.update({"lag": (lower + upper) / 2, "lag_lower": ("lag", lower), "lag_upper": ("lag", upper)})
    angles = {"azimuth": directions.azimuths}
    if samples.source.dimension == 3:
        angles["dip"] = directions.dips
    for name, degrees in angles.items():
        if not np.isnan(degrees).all():
            result.coords[name] = ((), degrees[0]) if directions.dim is None else (directions.dim, degrees)
    window = directions.window._asdict()
    return result.assign_attrs(record("variogram", samples, estimator=estimator, along_well=along_well, **window))


def _edges(
    source: Source, directions: Directions, *, bins: Any, max_lag: float | None, equal_count: bool
) -> np.ndarray:
    if bins is not None and not isinstance(bins, Integral):
        if equal_count or max_lag is not None:
            raise OptionError(
                "Edges in bins= leave nothing for max_lag= or equal_count= to set: give a number of bins."
            )
        return checked_edges(bins)
    count = _DEFAULT_BINS if bins is None else check_count("bins", bins)
    BINS.check(count, "bins=")
    reach = source.default_reach(directions.vertical)
    if not reach > 0:
        raise DataError("The samples have no extent in this direction, so there are no pairs: more are needed.")
    if max_lag is not None:
        (reach,) = checked_distances(max_lag, "max_lag").tolist()
    if equal_count:
        return _equal_counts(source, directions, reach, count)
    step = longest_step(source.steps, directions.vertical)
    if bins is None and max_lag is None and reach < _FEWEST_STEPS_IN_BIN * count * step:
        # On a small grid, give each multiple of the step a bin of its own.
        multiples = max(int(reach / step), 1)
        return (np.arange(multiples + 1) + 0.5) * step
    return np.linspace(0, reach, count + 1)


def _equal_counts(source: Source, directions: Directions, reach: float, count: int) -> np.ndarray:
    """Edges that share the pairs of locations about evenly, from a fine histogram of their distances."""
    fine = directions.binning(np.linspace(0, reach, _FINE_BINS + 1))
    by_distance = source.pair_counts(fine).reshape(-1, _FINE_BINS).sum(axis=0)
    cumulative = np.cumsum(by_distance)
    cuts = np.searchsorted(cumulative, cumulative[-1] * np.arange(1, count) / count) + 1
    return fine.edges[np.unique([0, *cuts, _FINE_BINS])]
