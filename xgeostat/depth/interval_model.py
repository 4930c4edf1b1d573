"""A stack of intervals, each a trend from its velocity plus a smooth residual (Abrahamsen, 1993).

    thickness[l](u) = trend[l](u) + s[l](u) residual[l](u)        depth[h](u) = Σ thickness[l](u), for l up to h

A top is a sum of thicknesses at its own place, so it informs every interval above it, and through them every horizon.
``s`` is 1, and falls to 0 where the interval's time does. In a gap of the picks, the first interval has a further error
of short range.

The velocities' coefficients are normal, and are integrated out. The residuals' variograms and the size of each gradient
have priors like those of ``predict``, and their posterior comes from the same sampler.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..inference.hyperpriors import Hyperprior, LogNormal
from ..inference.knowledge import Knowledge
from ..inference.tempering import Effort, sample_posterior
from ..inference.training_data import Pairs
from ..models.posterior import SMOOTHNESS, Draws
from ..models.structures import Matern
from ..models.trend_terms import Sites, TrendTerms
from ..models.warping import ValueScale
from .velocities import GRADIENT, Expansion, Interval, expansion
from .well_tops import Tops

# Of the posterior. The sampler's effort is that of ``predict`` with a few dozen wells.
DRAWS = 64
_EFFORT = Effort(particles=128, moves=5)
# The parameters are inferred from at most so many tops. All of them condition the surfaces.
MOST_INFERRED_FROM = 120
# A surface is continuous, and smooth between faults.
_SMOOTH = Knowledge.of(nugget=0, shape="matern")
# The prior of a residual is about this share of the geometric mean of its interval's thickness and depth: 16 m for an
# overburden of 1,600 m, and 2.5 m for 40 m of reservoir below it. It is broad enough to be ten times wrong.
_RESIDUAL_SHARE = 0.01
# The standard deviation of the logarithm of the size of a velocity's gradient.
_GRADIENT_SPREAD = 0.4
# The residual's range, over the diagonal of the drilled area. It is held closer than a property's, since a smooth
# residual with a long range would carry the slope between two wells far out.
_RESIDUAL_RANGE = LogNormal(0.15, 0.7)
# In nodes: the range of the error in a gap.
_GAP_RANGE = 8
# In the likelihood every top has this share of its depth as an error, which is 2 cm at 2 km. Tops that fit a velocity
# exactly would otherwise drive the sills down to rounding error.
_LIKELIHOOD_ROUNDING = 1e-5
# Larger than any sum of squares, so that the row which carries the tops never makes a matrix indefinite.
_HUGE = 1e60


class Places(NamedTuple):
    """Nodes, as the intervals see them. The places run along the last axis, but for their positions."""

    positions: np.ndarray  # (place, 3)
    zones: np.ndarray
    trend: Expansion
    scales: np.ndarray  # (interval, place): s
    gap_errors: np.ndarray  # standard deviations, in depth

    def select(self, keep: Any) -> "Places":
        return Places(
            positions=self.positions[keep],
            zones=self.zones[keep],
            trend=Expansion(*(values[:, keep] for values in self.trend)),
            scales=self.scales[:, keep],
            gap_errors=self.gap_errors[keep],
        )


class IntervalDraw(NamedTuple):
    residual: Matern
    deviations: tuple[float, float]  # of a and b


@dataclass(frozen=True, kw_only=True)
class Stack:
    """What is fixed before the inference. It holds nothing by node."""

    intervals: Sequence[Interval]
    full_times: np.ndarray  # by interval: the time from which its residual has its whole size
    least_scales: np.ndarray  # by interval: the least value of s
    typical_thicknesses: np.ndarray
    terms: TrendTerms  # for the field's centre and size alone
    spacing: float  # of the nodes
    drilled_share: float  # of the survey's diagonal

    @property
    def gap_structure(self) -> Matern:
        return Matern(1.0, _GAP_RANGE * self.spacing, smoothness=SMOOTHNESS)

    def places(
        self,
        positions: np.ndarray,
        *,
        zones: np.ndarray,
        times: np.ndarray,
        references: np.ndarray,
        time_errors: np.ndarray,
    ) -> Places:
        """``times`` and ``references`` are (interval, place)."""
        scales = np.sqrt(np.minimum(times / self.full_times[:, None], 1.0))
        return Places(
            positions=positions,
            zones=zones,
            trend=expansion(self.intervals, references, times),
            scales=np.maximum(scales, self.least_scales[:, None]),
            gap_errors=time_errors * references[0],
        )

    def priors(self) -> list[Hyperprior]:
        spreads = _RESIDUAL_SHARE * np.sqrt(self.typical_thicknesses * np.cumsum(self.typical_thicknesses))
        return [
            Hyperprior(
                value_scale=ValueScale(0.0, float(spread)),
                values=np.zeros(1),
                is_warped=False,
                terms=self.terms,
                knowledge=_SMOOTH,
                usual_range=_RESIDUAL_RANGE._replace(median=_RESIDUAL_RANGE.median * self.drilled_share),
            )
            for spread in spreads
        ]


class _Decoded(NamedTuple):
    """One interval's parameters, for each particle."""

    draws: Draws  # with the sill in depth units
    gradients: np.ndarray  # the standard deviation of b


def _decoded(priors: Sequence[Hyperprior], particles: np.ndarray) -> list[_Decoded]:
    """Each interval has an equal share of the coordinates: one for its gradient, and the rest for its variogram."""
    decoded = []
    for prior, own in zip(priors, np.split(particles, len(priors), axis=1), strict=True):
        draws = prior.draws(own[:, 1:])
        variograms = draws.variograms._replace(sill=draws.variograms.sill * prior.value_scale.spread**2)
        gradients = GRADIENT * np.exp(_GRADIENT_SPREAD * own[:, 0])
        decoded.append(_Decoded(draws._replace(variograms=variograms), gradients))
    return decoded


class _Likelihood:
    """The log likelihood of some tops, with ``L Lᵀ`` for their covariance and ``m`` for their misses of the trend:

        -|L⁻¹ m|² / 2 - Σ log L[i, i]

    The arrays ``of_residuals``, ``of_gradients`` and ``fixed`` are parts of that covariance, by pair of tops.
    """

    def __init__(self, stack: Stack, tops: Tops, places: Places) -> None:
        self.priors = stack.priors()
        none = np.zeros((len(tops.depths), 0))
        self.pairs = Pairs(Sites(places.positions, attributes=none, gap_variances=none, zones=places.zones))
        within = tops.intervals_above(len(stack.intervals))
        self.misses = tops.depths - (within * places.trend.at_prior).sum(axis=0)
        self.of_residuals = [self.pairs.products(one[:, None]) for one in within * places.scales]
        self.of_gradients = [self.pairs.products(one[:, None]) for one in within * places.trend.by_b]
        deviations = np.array([interval.deviation for interval in stack.intervals])
        self.fixed = self.pairs.products((within * places.trend.by_a).T * deviations)
        lags = (places.positions[self.pairs.first] - places.positions[self.pairs.second])[:, :2]
        self.fixed += self.pairs.products(places.gap_errors[:, None]) * stack.gap_structure.covariance(lags)
        self.fixed[self.pairs.diagonal] += tops.errors + (_LIKELIHOOD_ROUNDING * tops.depths) ** 2

    def __call__(self, particles: np.ndarray) -> np.ndarray:
        count = len(self.misses)
        covariances = np.tile(self.fixed, (len(particles), 1))
        parts = zip(_decoded(self.priors, particles), self.of_residuals, self.of_gradients, strict=True)
        for (draws, gradients), of_residual, of_gradient in parts:
            covariances += self.pairs.residual_covariances(draws, np.zeros((len(particles), count))) * of_residual
            covariances += np.outer(gradients**2, of_gradient)
        # The tops go in one more row, in which the factor then holds them whitened.
        matrices = np.zeros((len(particles), count + 1, count + 1))
        matrices[:, self.pairs.first, self.pairs.second] = self.pairs.with_jitter(covariances)
        matrices[:, count] = np.append(self.misses, _HUGE)
        factors = np.linalg.cholesky(matrices)
        whitened = factors[:, count, :count]
        diagonals = np.einsum("dii->di", factors)[:, :count]
        return -(whitened**2 / 2 + np.log(diagonals)).sum(axis=1)


def infer_intervals(stack: Stack, tops: Tops, places: Places) -> list[list[IntervalDraw]]:
    """By draw, and then by interval."""
    likelihood = _Likelihood(stack, tops, places)
    coordinates = sum(1 + prior.coordinates for prior in likelihood.priors)
    decoded = _decoded(likelihood.priors, sample_posterior(likelihood, coordinates, _EFFORT)[:DRAWS])

    def drawn(interval: Interval, parameters: _Decoded, number: int) -> IntervalDraw:
        variograms = parameters.draws.variograms
        ranges = tuple(variograms.ranges[number, :2])
        residual = Matern(variograms.sill[number], ranges, azimuth=variograms.azimuth[number], smoothness=SMOOTHNESS)
        return IntervalDraw(residual, (interval.deviation, float(parameters.gradients[number])))

    by_interval = list(zip(stack.intervals, decoded, strict=True))
    return [[drawn(interval, parameters, number) for interval, parameters in by_interval] for number in range(DRAWS)]
