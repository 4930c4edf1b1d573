"""Indicator kriging of a continuous variable (Journel, 1983).

The indicator of a cut-off is 1 where the variable is at or below it, and 0 elsewhere. Its kriged value estimates the
probability of lying at or below the cut-off. Probability kriging adds the variable's rank as a secondary.
"""

import functools
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from ..conditioning.data import ConditioningData
from ..errors import DataError, check_choice, listing
from ..estimation.options import KrigingOptions
from ..estimation.zonal import Kriging, quiet_fit
from ..geometry.region import Region
from ..kriging.maps import KrigedMaps
from ..kriging.variants import ORDINARY, VARIANTS
from ..models.model import Model, Structure, select, with_sills
from .classes import Classes, ClassShapes, Histogram, in_order, indicator_classes
from .cutoffs import Cutoffs, choose_cutoffs
from .description import Description, Levels
from .local import DistributionCall, LocalDistributions

_PROBABILITY_KRIGING = "probability"
# Tied values are ranked by the mean of this many wells around each.
_TIE_NEIGHBOURS = 8
# An indicator that is all but constant still gets this variance, so that its system can be solved.
_LEAST_VARIANCE = 1e-4
# A probability that moves by less than this has not been corrected, but rounded.
_ROUNDING = 1e-9


class SoftData(NamedTuple):
    """The columns that bound the primary in rows where it was not measured."""

    lower: str | None = None
    upper: str | None = None


def _bounds_beyond(call: DistributionCall, values: np.ndarray, soft: SoftData, bounds: Any) -> np.ndarray:
    """The soft bounds that put a value outside the range of the measured ones. Each becomes a cut-off."""
    table = call.conditioning.table
    unmeasured = np.isnan(call.column)
    lowest, highest = bounds if np.shape(bounds) == (2,) else (None, None)
    beyond = [np.zeros(0)]
    # A lower bound matters above the largest value, and with the signs turned an upper bound below the least.
    for name, sign, extreme, end in ((soft.lower, 1, values.max(), highest), (soft.upper, -1, values.min(), lowest)):
        known = np.zeros(0) if name is None else table.column(name)[unmeasured]
        outside = known[sign * known >= sign * extreme]
        end = extreme if end is None else end
        if (sign * outside >= sign * end).any():
            raise DataError(
                f"{name!r} puts a value beyond {end:g}, where the tail ends. Give bounds= that reach further."
            )
        beyond.append(outside)
    return np.concatenate(beyond)


def _indicator(call: DistributionCall, cutoff: float, soft: SoftData) -> np.ndarray:
    """By row. A bound settles the cut-offs on its far side, and leaves the others missing."""
    table = call.conditioning.table
    values = call.column
    low, high = (np.full(len(values), np.nan) if name is None else table.column(name) for name in soft)
    if (wrong := np.flatnonzero(np.isnan(values) & (low >= high))).size:
        raise DataError(
            f"{soft.lower!r} is not below {soft.upper!r} for {listing(table.labels(wrong))}. Were they swapped?"
        )
    from_bounds = np.where(low >= cutoff, 0.0, np.where(high <= cutoff, 1.0, np.nan))
    return np.where(np.isnan(values), from_bounds, values <= cutoff)


def _ranks(call: DistributionCall) -> np.ndarray:
    """By row, between 0 and 1, with ties broken by the mean of the nearest wells."""
    from scipy.spatial import KDTree

    rows = np.flatnonzero(~np.isnan(call.column))
    values = call.column[rows]
    positions = call.conditioning.table.positions(call.conditioning.targets.dimension, rows)
    positions = positions * Region.around(positions).as_cube
    _, nearest = KDTree(positions).query(positions, k=list(range(1, min(_TIE_NEIGHBOURS, len(rows)) + 1)))
    order = np.lexsort([*positions.T, values[nearest].mean(axis=1), values])
    ranks = np.full(len(call.column), np.nan)
    ranks[rows[order]] = (np.arange(len(rows)) + 0.5) / len(rows)
    return ranks


def _scaled(model: Model | Structure, conditioning: ConditioningData, share: float) -> Model:
    """A shared model for one cut-off: the indicator gets its own variance, and keeps its correlations."""
    model = select(model, conditioning.variables)
    scales = np.ones(len(conditioning.variables))
    scales[0] = np.sqrt(max(share * (1 - share), _LEAST_VARIANCE) / np.atleast_2d(model.sill)[0, 0])
    sills = [np.atleast_2d(structure.sill) * np.outer(scales, scales) for structure in model.structures]
    means = {name: value for name, value in model.means.items() if name != conditioning.primary}
    return Model(with_sills(model.structures, sills), model.variables, means)


def indicator_krigings(
    call: DistributionCall,
    options: KrigingOptions,
    histogram: Histogram,
    cutoffs: Cutoffs,
    soft: SoftData,
    more: Mapping[str, np.ndarray] | None = None,
) -> list[Kriging]:
    """For rising cut-offs, whatever order they were given in. ``more`` are further secondaries at the wells."""
    indicators = [call.derived(options, _indicator(call, cutoff, soft), more) for cutoff in cutoffs.values]
    shares = np.array([histogram.share_below(cutoff) for cutoff in cutoffs.values])
    median = int(np.argmin(np.abs(shares - 0.5)))
    alone = not indicators[0].secondaries
    given = cutoffs.model
    if given is None:
        given = "median" if alone else "each"
    if isinstance(given, str):
        check_choice("model", given, ("median", "each"))
        given = quiet_fit(indicators[median]) if given == "median" else [quiet_fit(one) for one in indicators]
    if isinstance(given, list):
        models = [select(model, one.variables) for model, one in zip(given, indicators, strict=True)]
    else:
        models = [_scaled(given, one, share) for one, share in zip(indicators, shares, strict=True)]
    if alone:
        models = [
            Model(model, [call.primary], {call.primary: share, **model.means}, notes=model.notes)
            for model, share in zip(models, shares, strict=True)
        ]
    # One search for all cut-offs keeps their probabilities nearly in order.
    return [
        Kriging(options.estimator(indicators[k], models[k], guide=models[median]), indicators[k])
        for k in np.argsort(cutoffs.values)
    ]


def _describe(classes: Classes, asked: Levels, maps: KrigedMaps) -> Description:
    """The parts are the cut-offs, and last the nearest well."""
    kriged = maps.estimate[:-1].T
    cumulative = in_order(kriged)
    corrections = (np.abs(cumulative - kriged) > _ROUNDING).sum(axis=1) + 0 * cumulative[:, 0]
    description = classes.describe(cumulative, asked)._replace(extras=[corrections])
    on_well = maps.variance[-1] == 0
    return description.with_known(on_well, maps.estimate[-1, on_well], asked)


def indicator(
    call: DistributionCall,
    *,
    model: Any = None,
    method: str | None = None,
    cutoffs: Any = None,
    interpolation: Any = "tabulated",
    tails: Any = "tabulated",
    bounds: Any = None,
    weights: str | None = "cell",
    lower: str | None = None,
    upper: str | None = None,
) -> LocalDistributions:
    if method is not None:
        check_choice("method", method, (*VARIANTS, _PROBABILITY_KRIGING))
    more = {f"{call.primary} rank": _ranks(call)} if method == _PROBABILITY_KRIGING else {}
    options = call.options.but(method=ORDINARY.name if more else method)
    soft = SoftData(lower, upper)
    shapes = ClassShapes(interpolation, tails, bounds)
    histogram = call.histogram(weights)
    chosen = choose_cutoffs(call, histogram, cutoffs, model, _bounds_beyond(call, histogram.values, soft, bounds))
    rising = np.sort(chosen.values)
    classes = indicator_classes(histogram, rising, shapes)
    parts = indicator_krigings(call, options, histogram, chosen, soft, more)
    settings = {"cutoffs": rising, **shapes._asdict(), "weights": weights, **soft._asdict()}
    return LocalDistributions(
        parts=[*parts, call.nearest_well()],
        describe=functools.partial(_describe, classes, call.asked),
        model=None,
        settings=options.record(parts[0].conditioning)
        | settings
        | {"models": [part.estimator.model for part in parts]},
    )
