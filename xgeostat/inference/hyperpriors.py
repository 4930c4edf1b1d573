"""The prior of a posterior model: from independent standard normal coordinates to its parameters.

Every length is relative to the field, and every variance to the residual's, so the prior is the same in any units.
Parts that may be absent, such as a bend or an attribute, have a spike at zero and a lognormal slab (Mitchell and
Beauchamp, 1988). The widths below are broad on purpose: a dozen wells should be able to overrule any of them.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..models.posterior import Draws, Variograms
from ..models.trend_terms import OTHER_TERMS, PLANE, Z_CURVE, Z_LINE, ZONE_MEANS, TrendTerms
from ..models.warping import ValueScale, Warpings
from .knowledge import Knowledge, Limits


class LogNormal(NamedTuple):
    median: float
    spread: float  # the standard deviation of the logarithm


# The residual's standard deviation, where the warped values have 1. It is all but flat in the logarithm.
_DEVIATION = LogNormal(0.45, 2.0)
# The practical range, over the field's diagonal. Nine in ten lie between a 30th of the field and two thirds.
_RANGE = LogNormal(0.15, 0.9)
# The vertical range, over the thickness.
_VERTICAL_RANGE = LogNormal(0.2, 1.1)
# Of the logarithm of the ratio of the ranges, along each of two axes 45 degrees apart. One ratio in ten is over 3.
_ANISOTROPY_SPREAD = 0.5
# The odds of the nugget against the rest of the sill: usually small, and one time in seven above a third of the sill.
_NUGGET_ODDS = LogNormal(0.07, 1.8)
# Unless the user rules it out, there is this much nugget, which keeps dense logs from making a singular system.
_LEAST_NUGGET = 1e-5
# The second structure is there half the time. Its odds against the first, and its range over the first's.
_SECOND_ODDS = LogNormal(0.5, 1.2)
_SECOND_RANGE = LogNormal(1.0, 1.4)
# In 3-D it is as likely as not to be the same through all layers, so that each well has a level of its own. This many
# thicknesses stand for an infinite range.
_THROUGH_ALL_LAYERS = 100.0

# So many attributes are expected to matter, however many are offered, and none is sure to.
_EXPECTED_ATTRIBUTES = 1.5
_SURE_AT_MOST = 0.95
# The variance that an attribute which matters explains, over the residual's: a correlation near 0.7.
# Weak links need no more room here, since the slope itself is normal about zero with this variance.
_SIGNAL = LogNormal(1.0, 0.9)
# The upper tail is heavier than that, to allow for time as a predictor of depth.
_SIGNAL_TAIL = 0.6
# Attributes differ from that common level by this much in the logarithm.
_SIGNAL_SCATTER = 1.0
# Half the attributes that matter have a curve, with this variance over that of their line.
_CURVE = LogNormal(0.2, 1.2)
# A loose link is as likely to be in the normal scores as in the values. A tight one is a physical law, which
# cannot depend on ranks within one survey, and is more often straight. At these variances of the line, over the
# residual's, the chance of scores and that of a curve have halved.
_LAW_IN_VALUES = 10.0
_STRAIGHT_LAW = 50.0
# A trend across the map is the exception, and one with depth is usual. Their variance is over the residual's.
# A plane that a dozen wells show by chance does much harm at the edges, and a long range can stand for a mild one.
_PLANE_CHANCE = 0.1
_VERTICAL_CHANCE = 0.6
_SPATIAL_TREND = LogNormal(0.37, 1.5)
# Zones are drawn because they differ: the variance of their means, over the residual's.
_ZONE_MEANS = LogNormal(1.0, 1.8)

# Values usually crowd towards a bound. The bend's width is over the distance at which the values begin.
_BOUND_BEND_CHANCE = 0.75
# A much larger amplitude makes the variable lognormal far beyond the wells, and its mean then rests on that tail.
_BOUND_AMPLITUDE = LogNormal(0.5, 0.8)
_BOUND_WIDTH = LogNormal(0.135, 1.5)
# Two further bends may lie anywhere among the values, for heavy tails, skew without a bound, or two modes.
_FREE_BENDS = 2
_FREE_BEND_CHANCE = 0.15
_FREE_AMPLITUDE = LogNormal(0.5, 1.2)
_FREE_CENTRE_SPREAD = 1.2
_FREE_WIDTH = LogNormal(0.35, 0.7)
# No bend is narrower than this many spreads, or two wells that tie by rounding would pull it into a spike.
_LEAST_FREE_WIDTH = 0.08
# The jump at a spike, in spreads.
_JUMP = LogNormal(1.0, 1.2)


class _Coordinates:
    """Hands out the columns of some particles, one after another."""

    def __init__(self, particles: np.ndarray) -> None:
        self.particles = particles
        self.used = 0

    def normal(self, columns: int | None = None) -> np.ndarray:
        first = self.used
        self.used += 1 if columns is None else columns
        return self.particles[:, first] if columns is None else self.particles[:, first : self.used]

    def happens(self, chance: float | np.ndarray, columns: int | None = None) -> np.ndarray:
        from scipy.special import ndtri

        return self.normal(columns) < ndtri(chance)

    def lognormal(self, prior: LogNormal, columns: int | None = None) -> np.ndarray:
        return prior.median * np.exp(prior.spread * self.normal(columns))

    def sometimes(self, chance: float | np.ndarray, prior: LogNormal, columns: int | None = None) -> np.ndarray:
        return np.where(self.happens(chance, columns), self.lognormal(prior, columns), 0.0)

    def positive(self, prior: LogNormal, limits: Limits | None) -> np.ndarray:
        """A lognormal parameter, unless the user has fixed or bounded it."""
        if limits is None:
            return self.lognormal(prior)
        return limits.lognormal(self.normal(), *prior)


@dataclass(frozen=True, kw_only=True)
class Hyperprior:
    value_scale: ValueScale
    values: np.ndarray  # typical ones, such as the wells'. Each warping is scaled to give them unit variance
    is_warped: bool
    terms: TrendTerms
    knowledge: Knowledge
    # By attribute: its variance over the field, over that at the wells. Empty if they see enough of every one.
    unseen: tuple[float, ...] = ()
    usual_range: LogNormal = _RANGE  # over the field's diagonal

    @functools.cached_property
    def coordinates(self) -> int:
        """How many a particle needs."""
        # More than enough for any prior, to count how many are taken.
        source = _Coordinates(np.zeros((1, 100 + 10 * self.terms.number + len(self.value_scale.spikes))))
        self._decoded(source)
        return source.used

    def draws(self, particles: np.ndarray) -> Draws:
        return self._decoded(_Coordinates(particles))

    def _decoded(self, source: _Coordinates) -> Draws:
        return Draws(
            warpings=self._warpings(source) if self.is_warped else self._no_warpings(source),
            variograms=self._variograms(source),
            term_ratios=self._term_ratios(source),
        )

    def _no_warpings(self, source: _Coordinates) -> Warpings:
        count = len(source.particles)
        offset = np.zeros(count)
        if self.knowledge.mean is not None:
            offset = Limits(*self.value_scale.standardised(self.knowledge.mean)).normal(source.normal())
        none = np.zeros((count, 0))
        return Warpings(amplitudes=none, centres=none, widths=none, jumps=none, offset=offset, scale=np.ones(count))

    def _warpings(self, source: _Coordinates) -> Warpings:
        scale = self.value_scale
        count = len(source.particles)
        amplitudes = [source.sometimes(_FREE_BEND_CHANCE, _FREE_AMPLITUDE, _FREE_BENDS)]
        centres = [_FREE_CENTRE_SPREAD * source.normal(_FREE_BENDS)]
        widths = [_LEAST_FREE_WIDTH + source.lognormal(_FREE_WIDTH, _FREE_BENDS)]
        for bound, start in self._bound_distances.items():
            amplitudes.append(source.sometimes(_BOUND_BEND_CHANCE, _BOUND_AMPLITUDE, 1))
            centres.append(np.full((count, 1), scale.standardised(bound)))
            widths.append(start * source.lognormal(_BOUND_WIDTH, 1))
        unscaled = Warpings(
            amplitudes=np.hstack(amplitudes),
            centres=np.hstack(centres),
            widths=np.hstack(widths),
            jumps=source.lognormal(_JUMP, len(scale.spikes)),
            offset=np.zeros(count),
            scale=np.ones(count),
        )
        warped = unscaled.forward(scale, self.values)
        return unscaled._replace(offset=warped.mean(axis=1), scale=warped.std(axis=1))

    @functools.cached_property
    def _bound_distances(self) -> dict[float, float]:
        """For each bound: how many spreads from it the values begin, by their lower quartile, and at most one."""
        distances = {}
        for bound in filter(math.isfinite, (self.value_scale.low, self.value_scale.high)):
            apart = np.abs(self.values[self.values != bound] - bound) / self.value_scale.spread
            distances[bound] = min(float(np.quantile(apart, 0.25)), 1.0)
        return distances

    def _variograms(self, source: _Coordinates) -> Variograms:
        knowledge = self.knowledge
        count = len(source.particles)
        sill_limits = knowledge.sill and Limits(*np.sqrt(knowledge.sill) / self.value_scale.spread)
        is_smooth = source.happens(0.5) if knowledge.shape is None else np.full(count, knowledge.shape == "matern")
        ranges, azimuth = self._ellipsoids(source)
        second_odds = source.sometimes(0.5, _SECOND_ODDS)
        second_ranges = ranges * source.lognormal(_SECOND_RANGE)[:, None]
        if self.terms.dimension == 3:
            second_ranges[source.happens(0.5), 2] = _THROUGH_ALL_LAYERS * self.terms.spans[2]
        if knowledge.range or knowledge.vertical_range or knowledge.shape:
            second_odds[:] = 0.0  # what the user has said is of the whole residual
        return Variograms(
            sill=source.positive(_DEVIATION, sill_limits) ** 2,
            nugget=self._nuggets(source),
            is_smooth=1.0 * is_smooth,
            ranges=ranges,
            azimuth=azimuth,
            second_share=second_odds / (1 + second_odds),
            second_ranges=second_ranges,
        )

    def _nuggets(self, source: _Coordinates) -> np.ndarray:
        limits = self.knowledge.nugget
        if limits is None:
            odds = _LEAST_NUGGET + source.lognormal(_NUGGET_ODDS)
            return odds / (1 + odds)
        return limits.share(source.normal(), *_NUGGET_ODDS)

    def _ellipsoids(self, source: _Coordinates) -> tuple[np.ndarray, np.ndarray]:
        """The main structure's ranges (draw, 3) and azimuths."""
        knowledge = self.knowledge
        width, _, thickness = self.terms.spans
        # The anisotropy is a vector: its length is the logarithm of the ratio, and its angle twice the azimuth.
        north, east = source.normal(2).T
        ratio = np.exp(-_ANISOTROPY_SPREAD * np.hypot(north, east))
        azimuth = np.degrees(np.arctan2(east, north)) / 2 % 180
        if knowledge.anisotropy is not None:
            ratio = source.positive(LogNormal(1.0, _ANISOTROPY_SPREAD), knowledge.anisotropy)
        if knowledge.azimuth is not None:
            azimuth = knowledge.azimuth.normal(source.normal())
        major = source.positive(self.usual_range._replace(median=self.usual_range.median * width), knowledge.range)
        if knowledge.range is None:
            major = major / np.sqrt(ratio)  # the prior is for the mean of the two ranges
        vertical = major
        if self.terms.dimension == 3:
            usual = _VERTICAL_RANGE._replace(median=_VERTICAL_RANGE.median * thickness)
            vertical = source.positive(usual, knowledge.vertical_range)
        return np.column_stack([major, major * ratio, vertical]), azimuth

    def _term_ratios(self, source: _Coordinates) -> np.ndarray:
        count = len(source.particles)
        attributes = len(self.terms.attributes)
        level = source.normal()
        level = _SIGNAL.median * np.exp(_SIGNAL.spread * (level + _SIGNAL_TAIL * np.maximum(level, 0) ** 2))
        chance = min(_EXPECTED_ATTRIBUTES / max(attributes, 1), _SURE_AT_MOST)
        line = level[:, None] * source.sometimes(chance, LogNormal(1.0, _SIGNAL_SCATTER), attributes)
        in_values = ~source.happens(0.5 / (1 + (line / _LAW_IN_VALUES) ** 2), attributes)
        curve = line * source.sometimes(0.5 / (1 + line / _STRAIGHT_LAW), _CURVE, attributes)
        if self.unseen:
            # A link that shows within a narrow range of an attribute explains far more over the whole field.
            line = line * np.where(in_values & source.happens(0.5, attributes), self.unseen, 1.0)
        by_attribute = np.stack([np.where(in_values, line, 0.0), np.where(in_values, 0.0, line), curve], axis=-1)

        others = np.zeros((count, OTHER_TERMS))
        others[:, PLANE] = source.sometimes(_PLANE_CHANCE, _SPATIAL_TREND)
        if self.terms.dimension == 3:
            others[:, [Z_LINE, Z_CURVE]] = source.sometimes(_VERTICAL_CHANCE, _SPATIAL_TREND, 2)
        if self.terms.zones > 1:
            others[:, ZONE_MEANS] = source.lognormal(_ZONE_MEANS)
        return np.hstack([by_attribute.reshape(count, -1), others])
