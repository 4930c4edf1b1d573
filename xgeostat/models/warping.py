"""Warpings: smooth, rising functions that take a skewed or bounded variable to a Gaussian one.

With ``v`` for the variable less a centre and over a spread,

    g(v) = (v + Σ amplitude asinh((v - centre) / width) + Σ jump [v > spike] - offset) / scale

This is the warped Gaussian process of Snelson, Rasmussen and Ghahramani (2004), with other bends. A bend is steep at
its centre, where values crowd, and grows as a logarithm away from it. The straight term wins in the end, so a tail
cannot explode as a lognormal one does. A Gaussian value beyond ``g`` of a bound stands for that bound, and one within a
jump stands for its spike.

A variable that is positive at every well is kept positive. Below a small value ``t`` that no well has,

    g(z) = g(t) + t g'(t) log(z / t)
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# The back-transform is linear between knots. They are a hundredth of a spread apart near the centre, and thin out to
# sinh(5), which is 74 spreads. Beyond that the warping is all but straight, and a few reach as far as any trend can.
_FAR_KNOTS = np.geomspace(100, 1e7, 21)
_KNOTS = np.concatenate([-_FAR_KNOTS, np.sinh(np.linspace(-5, 5, 1001)), _FAR_KNOTS])
# Further knots crowd towards each bound, 8% apart, for a variable such as permeability that spans many decades.
_KNOTS_FROM_BOUND = np.geomspace(1e-9, 1, 271)
# Zero has no logarithm, and is taken for this share of t.
_SMALLEST_SHARE = 1e-30


class ValueScale(NamedTuple):
    """What is known of the variable's range, in its own units."""

    centre: float
    spread: float
    low: float = -math.inf
    high: float = math.inf
    spikes: tuple[float, ...] = ()  # values between the bounds that many samples share
    logarithmic_below: float = 0.0  # t, or 0 if the variable may lie on its lower bound

    def standardised(self, values: ArrayLike) -> np.ndarray:
        return (np.asarray(values, float) - self.centre) / self.spread

    def knots(self) -> tuple[np.ndarray, np.ndarray]:
        """Rising values from bound to bound, and whether each is past any jump at its place. A spike comes twice."""
        near_bounds = [self.low + self.spread * _KNOTS_FROM_BOUND, self.high - self.spread * _KNOTS_FROM_BOUND]
        values = np.concatenate([self.centre + self.spread * _KNOTS, *near_bounds, [self.low, self.high], self.spikes])
        values = np.unique(values[np.isfinite(values) & (values >= self.low) & (values <= self.high)])
        if self.logarithmic_below:
            values = values[values > 0]
        values = np.sort(np.append(values, self.spikes))
        return values, np.append(False, np.diff(values) == 0)


class Warpings(NamedTuple):
    """Several warpings of one variable. Every array leads with the warping."""

    amplitudes: np.ndarray  # (warping, bend)
    centres: np.ndarray
    widths: np.ndarray
    jumps: np.ndarray  # (warping, spike)
    offset: np.ndarray
    scale: np.ndarray

    def forward(self, value_scale: ValueScale, values: ArrayLike, past_jump: ArrayLike = True) -> np.ndarray:
        """(warping, value), from finite values. One on a spike goes to the top of its jump, or to the bottom."""
        tail_from = value_scale.logarithmic_below
        if tail_from and np.less(values, tail_from).any():
            logs = np.log(np.clip(np.divide(values, tail_from), _SMALLEST_SHARE, 1.0))
            at_least = self.forward(value_scale, np.maximum(values, tail_from), past_jump)
            return at_least + tail_from * self.slopes(value_scale, [tail_from]) * logs
        standard = value_scale.standardised(values)
        warped = np.tile(standard, (len(self.offset), 1))
        for amplitude, centre, width in zip(self.amplitudes.T, self.centres.T, self.widths.T, strict=True):
            bent = np.flatnonzero(amplitude)
            warped[bent] += amplitude[bent, None] * np.arcsinh((standard - centre[bent, None]) / width[bent, None])
        for jump, spike in zip(self.jumps.T, value_scale.spikes, strict=True):
            warped += jump[:, None] * np.where(past_jump, np.greater_equal(values, spike), np.greater(values, spike))
        return (warped - self.offset[:, None]) / self.scale[:, None]

    def slopes(self, value_scale: ValueScale, values: ArrayLike) -> np.ndarray:
        """(warping, value): the derivative of ``forward`` by the variable in its own units, at values from t up."""
        standard = value_scale.standardised(values)
        slopes = np.ones((len(self.offset), len(standard)))
        for amplitude, centre, width in zip(self.amplitudes.T, self.centres.T, self.widths.T, strict=True):
            bent = np.flatnonzero(amplitude)
            from_centre = standard - centre[bent, None]
            slopes[bent] += amplitude[bent, None] / np.sqrt(from_centre**2 + width[bent, None] ** 2)
        return slopes / (self.scale[:, None] * value_scale.spread)

    def tabulated(self, value_scale: ValueScale) -> "WarpingTables":
        values, past_jump = value_scale.knots()
        return WarpingTables(values, self.forward(value_scale, values, past_jump))


class WarpingTables(NamedTuple):
    values: np.ndarray  # by knot, in the variable's own units
    warped: np.ndarray  # (warping, knot)

    def inverse(self, warping: int, warped: np.ndarray) -> np.ndarray:
        """The back-transform. It never leaves the bounds."""
        return np.interp(warped, self.warped[warping], self.values)
