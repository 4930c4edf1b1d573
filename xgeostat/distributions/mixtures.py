"""The predictive distribution at each target: an even mixture over draws, each a back-transformed normal one."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..kernels.mixture import NORMAL_REACH, EvenTables, component_moments, quantile_places
from ..models.warping import ValueScale, Warpings
from .description import Description, Levels

# The back-transforms are tabulated this far from zero, where the warped wells have unit variance, at steps of 1/128.
_TABLE_REACH = 32.0
_TABLE_DENSITY = 128.0
# Even steps of half a deviation. Unlike Gauss's rule, they lose little to the kink at a bound.
_POINTS = np.linspace(-4, 4, 17)
# Linear interpolation between this many values of Φ is good to 5e-7.
_NORMAL_KNOTS = 4097
# A deviation of zero, as on a well, is taken for this, so that it can be divided by.
_LEAST_DEVIATION = 1e-9
# The shift that gives a block its mean is found to a millionth of the table's reach.
_BISECTIONS = 26
# Its spread is nearly in proportion to the deviation, so a few corrections find that. On a bound it is not, and each
# correction is limited to this factor.
_SPREAD_ROUNDS = 3
_LARGEST_STEP = 2.0


def _quadrature() -> np.ndarray:
    """(2, point): scores with exactly unit variance, and their weights."""
    weights = np.exp(-(_POINTS**2) / 2)
    weights /= weights.sum()
    return np.array([_POINTS / np.sqrt(weights @ _POINTS**2), weights])


class Components(NamedTuple):
    """The normal distributions of the warped variable, as (target, draw)."""

    means: np.ndarray
    deviations: np.ndarray


class Mixtures:
    """What takes components to the user's units."""

    def __init__(self, warpings: Warpings, value_scale: ValueScale) -> None:
        from scipy.special import ndtr

        self.warpings = warpings
        self.value_scale = value_scale
        tables = warpings.tabulated(value_scale)
        self.knots = tables.values
        self.warped_knots = np.ascontiguousarray(tables.warped.T)
        steps = np.arange(-_TABLE_REACH * _TABLE_DENSITY, _TABLE_REACH * _TABLE_DENSITY + 1) / _TABLE_DENSITY
        values = np.array([tables.inverse(draw, steps) for draw in range(len(tables.warped))])
        self.tables = EvenTables(values, first=-_TABLE_REACH, density=_TABLE_DENSITY)
        self.normal = ndtr(np.linspace(-NORMAL_REACH, NORMAL_REACH, _NORMAL_KNOTS))

    def moments(self, components: Components) -> np.ndarray:
        """The mean and the variance of each component, as (2, target, draw)."""
        moments = np.empty((2, *components.means.shape))
        component_moments(components.means, components.deviations, self.tables, _quadrature(), moments)
        # A tight link may lead far beyond the wells' values, and so beyond the quick tables.
        is_far = np.abs(components.means) + _POINTS[-1] * components.deviations > _TABLE_REACH
        scores, weights = _quadrature()
        for draw in np.flatnonzero(is_far.any(axis=0)):
            far = is_far[:, draw]
            warped = components.means[far, draw, None] + components.deviations[far, draw, None] * scores
            values = np.interp(warped, self.warped_knots[:, draw], self.knots)
            means = values @ weights
            moments[:, far, draw] = [means, (values - means[:, None]) ** 2 @ weights]
        return moments

    def block_moments(
        self, nodes: Components, correlations: np.ndarray, block_means: Callable[[np.ndarray], np.ndarray]
    ) -> np.ndarray:
        """As (2, block, draw), by the discrete Gaussian model (Matheron, 1976).

        ``correlations`` (node, draw) are of each node's warped value with its block's warped mean, ``w`` when
        standardised. The block's value is the mean of its nodes' expectations, given ``w``.
        """
        scores, weights = _quadrature()
        shared = correlations * nodes.deviations
        rest = nodes.deviations * np.sqrt(1 - correlations**2)
        given = np.array([block_means(self.moments(Components(nodes.means + w * shared, rest))[0]) for w in scores])
        variances = np.average((given - np.average(given, axis=0, weights=weights)) ** 2, axis=0, weights=weights)
        return np.array([block_means(self.moments(nodes)[0]), variances])

    def with_moments(self, deviations: np.ndarray, wanted: np.ndarray) -> Components:
        """The components with the ``wanted`` means and variances, in the user's units. ``deviations`` are a guess."""
        means, variances = wanted
        for _ in range(_SPREAD_ROUNDS):
            _, found = self.moments(self._with_means(deviations, means))
            ratios = np.divide(variances, found, out=np.ones(found.shape), where=found > 0)
            deviations = deviations * np.clip(np.sqrt(ratios), 1 / _LARGEST_STEP, _LARGEST_STEP)
        return self._with_means(deviations, means)

    def _with_means(self, deviations: np.ndarray, wanted: np.ndarray) -> Components:
        """The components with these deviations whose means, in the user's units, are the wanted ones."""
        by_draw = zip(wanted.T, self.warped_knots.T, strict=True)
        medians = np.column_stack([np.interp(values, self.knots, warped) for values, warped in by_draw])
        low = medians - _TABLE_REACH / 2 - deviations
        high = medians + _TABLE_REACH / 2 + deviations
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            means, _ = self.moments(Components(middle, deviations))
            low = np.where(means < wanted, middle, low)
            high = np.where(means < wanted, high, middle)
        return Components((low + high) / 2, deviations)

    def describe(self, components: Components, asked: Levels) -> Description:
        from scipy.special import ndtr

        scale = self.value_scale
        means, variances = self.moments(components)
        precisions = 1 / np.maximum(components.deviations, _LEAST_DEVIATION)
        quantiles = np.empty((len(asked.quantiles), len(means)))
        for places, share in zip(quantiles, asked.quantiles, strict=True):
            quantile_places(components.means, precisions, self.warped_knots, self.normal, float(share), places)
            places[:] = np.interp(places, np.arange(len(self.knots)), self.knots)
            if share in (0, 1):
                places[:] = scale.high if share else scale.low
        exceedance = np.empty((len(asked.thresholds), len(means)))
        for chances, threshold in zip(exceedance, asked.thresholds, strict=True):
            if scale.low <= threshold < scale.high:
                warped = self.warpings.forward(scale, [threshold])[:, 0]
                chances[:] = ndtr((components.means - warped) * precisions).mean(axis=1)
            else:
                chances[:] = threshold < scale.low
        return Description(
            # Rounding must not take the mean of values on a bound beyond it.
            mean=np.clip(means.mean(axis=1), scale.low, scale.high),
            variance=variances.mean(axis=1) + means.var(axis=1),
            quantiles=quantiles,
            exceedance=exceedance,
            mean_above=np.full(exceedance.shape, np.nan),
        )
