"""The samples that a posterior is inferred from and conditioned on, and their covariances under its draws."""

from typing import Any, NamedTuple

import numpy as np

from ..models.matern import matern_scale
from ..models.posterior import SMOOTHNESS, Draws
from ..models.trend_terms import Sites
from ..models.warping import ValueScale, Warpings

# Rounding makes a smooth covariance among close samples indefinite. These shares of the sill, and of each sample's
# whole variance, are added to mend that.
_JITTER_OF_SILL = 1e-8
JITTER_OF_VARIANCE = 1e-12
# A horizontal well is steered through the best rock, so its level is a term of its own that no target shares. This is
# its variance, where the warped values have 1.
LATERAL_VARIANCE = 4.0

# In standard deviations of the wells. A reading with a smaller error that lies on a bound shows the value to be there,
# as in a pinch-out. With a larger error it may be far from it, and counts as any other noisy reading does.
_PRECISE = 0.25


class Samples(NamedTuple):
    """By distinct place in the wells. ``low`` and ``high`` are equal where a value was measured."""

    sites: Sites
    low: np.ndarray
    high: np.ndarray
    errors: np.ndarray  # measurement variances
    tracks: np.ndarray  # a number shared by the samples of one well or line
    laterals: np.ndarray  # the track of a sample on a horizontal well; otherwise -1
    labels: np.ndarray

    def rows(self, keep: Any) -> "Samples":
        sites, *by_row = self
        return Samples(sites.rows(keep), *(values[keep] for values in by_row))

    @property
    def typical(self) -> np.ndarray:
        """The value if there is one, and otherwise a limit of it."""
        return np.where(np.isfinite(self.low), self.low, self.high)

    def censored(self, scale: ValueScale) -> np.ndarray:
        """Those that only bound the Gaussian field: inequalities, and precise values on a bound or in a spike."""
        is_precise = self.errors <= (_PRECISE * scale.spread) ** 2
        return (self.low < self.high) | (np.isin(self.low, (scale.low, scale.high, *scale.spikes)) & is_precise)

    def warped(self, warpings: Warpings, scale: ValueScale) -> "WarpedSamples":
        # Only finite values within the bounds can be warped. A limit on a bound or beyond it is open.
        low = warpings.forward(scale, np.clip(np.nan_to_num(self.typical), scale.low, scale.high), past_jump=False)
        high = low
        errors = np.zeros(low.shape)
        censored = self.censored(scale)
        if censored.any():
            finite_high = np.where(np.isfinite(self.high), self.high, self.low)
            high = warpings.forward(scale, np.clip(finite_high, scale.low, scale.high))
            high = np.where(self.high >= scale.high, np.inf, high)
            low = np.where(self.low <= scale.low, -np.inf, low)
        noisy = (self.errors > 0) & ~censored
        if noisy.any():
            # An error goes through the warping's mean slope over one standard deviation either way.
            deviations = np.sqrt(self.errors[noisy])
            below = np.maximum(self.low[noisy] - deviations, scale.low)
            above = np.minimum(self.low[noisy] + deviations, scale.high)
            slopes = (warpings.forward(scale, above) - warpings.forward(scale, below)) / (above - below)
            errors[:, noisy] = (slopes * deviations) ** 2
        return WarpedSamples(low=low, high=high, errors=errors)


class WarpedSamples(NamedTuple):
    """(draw, sample), in the terms of the Gaussian field."""

    low: np.ndarray
    high: np.ndarray
    errors: np.ndarray


class Pairs:
    """The pairs of some samples, each once and with itself: the lower triangle of their matrix."""

    def __init__(self, sites: Sites) -> None:
        self.first, self.second = np.tril_indices(len(sites.positions))
        self.diagonal = np.flatnonzero(self.first == self.second)
        x, y, z = (sites.positions[self.first] - sites.positions[self.second]).T
        self.squares = np.stack([x * x, y * y, x * y, z * z])
        # The residuals of different zones are independent.
        self.apart = np.flatnonzero(sites.zones[self.first] != sites.zones[self.second])
        self.sites = sites

    def _distances(self, ranges: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
        """(draw, pair), in units of range."""
        east = np.sin(np.radians(azimuth))
        north = np.cos(np.radians(azimuth))
        major, minor, vertical = ranges.T**-2.0
        # The squared distance is a quadratic form, with these coefficients of x², y², xy and z².
        form = np.column_stack(
            [
                major * east**2 + minor * north**2,
                major * north**2 + minor * east**2,
                2 * east * north * (major - minor),
                vertical,
            ]
        )
        squares = form @ self.squares
        return np.sqrt(np.abs(squares, out=squares), out=squares)

    def residual_covariances(self, draws: Draws, errors: np.ndarray) -> np.ndarray:
        """(draw, pair), with the samples' measurement ``errors`` (draw, sample)."""
        variograms = draws.variograms
        smooth = np.flatnonzero(variograms.is_smooth)
        # The exponential is exp(-3h). The Matérn structure of smoothness 3/2 is (1 + ch) exp(-ch).
        rates = np.where(variograms.is_smooth, matern_scale(SMOOTHNESS), 3.0)
        decays = self._distances(variograms.ranges / rates[:, None], variograms.azimuth)
        covariances = np.exp(-decays)
        covariances[smooth] *= 1 + decays[smooth]
        structured = variograms.sill * (1 - variograms.nugget)
        covariances *= (structured * (1 - variograms.second_share))[:, None]
        nested = np.flatnonzero(variograms.second_share)
        decays = self._distances(variograms.second_ranges[nested] / 3, variograms.azimuth[nested])
        covariances[nested] += (structured * variograms.second_share)[nested, None] * np.exp(-decays)
        covariances[:, self.diagonal] += (variograms.sill * (variograms.nugget + _JITTER_OF_SILL))[:, None]
        covariances[:, self.apart] = 0.0
        if self.sites.gap_variances.any():
            scales = draws.residual_scales(self.sites)
            covariances *= scales[:, self.first] * scales[:, self.second]
        covariances[:, self.diagonal] += errors
        return covariances

    def with_jitter(self, covariances: np.ndarray) -> np.ndarray:
        covariances[:, self.diagonal] *= 1 + JITTER_OF_VARIANCE
        return covariances

    def products(self, basis: np.ndarray) -> np.ndarray:
        """By pair: the covariance that a term (sample, column) with coefficients of unit variance gives."""
        return (basis @ basis.T)[self.first, self.second]


def lateral_basis(samples: Samples) -> np.ndarray:
    """(sample, horizontal well): 1 where the sample lies on it."""
    return 1.0 * (samples.laterals[:, None] == np.unique(samples.laterals[samples.laterals >= 0]))
