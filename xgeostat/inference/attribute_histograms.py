"""Each attribute's histogram over the whole field, which the wells alone would give with their own bias."""

from typing import NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import DataError
from ..execution.lazy_values import settle
from ..execution.tiling import Tile
from ..grids.moments import field_means, sum_over_grid
from ..models.trend_terms import QUANTILE_SCORES, Attribute

# Values are counted in this many bins, which are even in asinh of the standardised value, out to 200 deviations. Near
# the mean a bin is 0.003 deviations wide.
_BINS = 4096
_REACH = 6.0


class _Moments(NamedTuple):
    mean: float
    deviation: float


def _counts(values: np.ndarray, moments: _Moments) -> np.ndarray:
    """By bin, of the values that are not NaN."""
    standardised = (values[~np.isnan(values)] - moments.mean) / moments.deviation
    places = (np.arcsinh(standardised) + _REACH) / (2 * _REACH)
    bins = np.clip((places * _BINS).astype(np.int64), 0, _BINS - 1)
    return np.bincount(bins, minlength=_BINS)


def _tile_squares(means: np.ndarray, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    """For each attribute: its number of values, and the sum of their squares about its mean."""
    return np.array(
        [
            [(~np.isnan(values)).sum(), np.nansum((values - mean) ** 2)]
            for mean, values in zip(means, windows, strict=True)
        ]
    )


def _tile_counts(moments: list[_Moments], tile: Tile, *windows: np.ndarray) -> np.ndarray:
    return np.array([_counts(values, own) for values, own in zip(windows, moments, strict=True)])


def _attribute(name: str, moments: _Moments, counts: np.ndarray) -> Attribute:
    from scipy.special import ndtr

    mean, deviation = moments
    # The middle of the bin that holds each quantile, so that a spike gives equal ones.
    bins = np.searchsorted(np.cumsum(counts) / counts.sum(), ndtr(QUANTILE_SCORES) - 1e-12)
    quantiles = mean + deviation * np.sinh((bins + 0.5) / _BINS * 2 * _REACH - _REACH)
    return Attribute(name, mean=float(mean), deviation=float(deviation), quantiles=tuple(quantiles.tolist()))


def _check_varies(name: str, moments: _Moments, where: str) -> None:
    if not moments.deviation > 1e-12 * abs(moments.mean):
        raise DataError(f"{name!r} is constant {where}, so it can tell nothing. Leave it out.")


def attribute_histograms(conditioning: ConditioningData) -> tuple[Attribute, ...]:
    """Over the grid, or for a secondary that is only a column of the wells, over those."""
    targets = conditioning.targets
    dense = conditioning.dense
    attributes = {}
    if dense:
        (means,) = settle(field_means(targets, dense))
        (sums,) = settle(sum_over_grid(_tile_squares, means, targets, dense))
        counts, squares = sums.T
        moments = list(map(_Moments, means.tolist(), np.sqrt(squares / counts).tolist()))
        for name, own in zip(dense, moments, strict=True):
            _check_varies(name, own, where="over the grid")
        (histograms,) = settle(sum_over_grid(_tile_counts, moments, targets, dense))
        for name, own, histogram in zip(dense, moments, histograms, strict=True):
            attributes[name] = _attribute(name, own, histogram)
    for name in set(conditioning.secondaries) - set(dense):
        column = conditioning.wells.columns[name]
        values = column[~np.isnan(column)]
        own = _Moments(float(values.mean()), float(values.std()))
        _check_varies(name, own, where="at the wells")
        attributes[name] = _attribute(name, own, _counts(values, own))
    return tuple(attributes[name] for name in conditioning.secondaries)
