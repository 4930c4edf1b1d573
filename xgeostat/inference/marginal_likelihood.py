"""The likelihood of a posterior model's parameters, with the trend's coefficients integrated out.

The warped samples ``y`` are normal with the covariance ``K = residual + Σ variance[term] basis basisᵀ + errors``. With
``K = L Lᵀ`` and ``e = L⁻¹ y``, the measured values give

    log likelihood = Σ (-e²/2 - log L[i, i] + log g'(z[i]))

A censored sample comes after those. It gives the probability of its interval, given all samples before it, and then
takes the value in that interval which a further coordinate of the particle picks (the GHK recursion: Geweke, 1991).
Integrating over those coordinates gives the exact probability of all the intervals.

Many samples are split into compact blocks, each conditioned on one set of anchors that are spread over the field
(Vecchia, 1988; Snelson and Ghahramani, 2007). Beyond a few hundred samples, more would hardly narrow the parameters.
"""

import itertools

import numpy as np

from ..geometry.sequences import spread_subset
from ..models.posterior import Draws, Posterior
from ..models.trend_terms import TrendTerms
from .hyperpriors import Hyperprior
from .training_data import LATERAL_VARIANCE, Pairs, Samples, WarpedSamples, lateral_basis

# Up to this many samples the likelihood is exact.
_MOST_IN_ONE_BLOCK = 64
# Many small blocks see more of the histogram than a few large ones do, at the same cost.
_ANCHORS = 16
_BLOCK = 24
_MOST_BLOCKS = 24
# Larger than any sum of squares, so that the row which carries the values never makes a matrix indefinite.
_HUGE = 1e60


def _compact_blocks(positions: np.ndarray, rows: np.ndarray) -> list[np.ndarray]:
    """Halve the rows along their longest side, until each part is small enough."""
    if len(rows) <= _BLOCK:
        return [rows]
    # Sides that are equal but for rounding must give the same choice in any units.
    axis = np.argmax(np.ptp(positions[rows], axis=0).round(6))
    halves = np.array_split(rows[np.argsort(positions[rows, axis], kind="stable")], 2)
    return [block for half in halves for block in _compact_blocks(positions, half)]


def anchors_and_blocks(samples: Samples, terms: TrendTerms) -> tuple[np.ndarray, list[np.ndarray]]:
    """As rows of the samples."""
    rows = np.arange(len(samples.low))
    if len(rows) <= _MOST_IN_ONE_BLOCK:
        return rows, []
    anchors = spread_subset(rows, _ANCHORS)
    blocks = _compact_blocks(samples.sites.positions / terms.spans, np.setdiff1d(rows, anchors))
    return anchors, [blocks[number] for number in spread_subset(np.arange(len(blocks)), _MOST_BLOCKS)]


def _interval(low: np.ndarray, high: np.ndarray, coordinate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The log probability of a standard normal interval, and the value in it that a normal coordinate picks."""
    from scipy.special import log_ndtr, ndtri_exp

    # Probabilities keep their digits in the lower tail only, so an interval in the upper one is mirrored.
    sign = np.where(low > -high, -1.0, 1.0)
    bottom = log_ndtr(np.minimum(sign * low, sign * high))
    top = log_ndtr(np.maximum(sign * low, sign * high))
    log_probability = top + np.log(np.maximum(-np.expm1(bottom - top), 1e-300))
    picked = ndtri_exp(np.minimum(np.logaddexp(bottom, log_probability + log_ndtr(sign * coordinate)), top))
    return log_probability, sign * picked


class _Block:
    """Samples in this order: those that are given, those that were measured, and those that are censored."""

    def __init__(self, samples: Samples, given: np.ndarray, own: np.ndarray, posterior: Posterior) -> None:
        censored = samples.censored(posterior.value_scale)[own]
        self.rows = np.concatenate([given, own[~censored], own[censored]])
        self.measured = slice(len(given), len(given) + int((~censored).sum()))
        self.censored = range(self.measured.stop, len(self.rows))
        members = samples.rows(self.rows)
        self.pairs = Pairs(members.sites)
        terms = posterior.terms
        self.term_products = np.array(
            [self.pairs.products(terms.basis(term, members.sites)) for term in range(terms.number)]
        )
        self.fixed = posterior.constant_variance + LATERAL_VARIANCE * self.pairs.products(lateral_basis(members))

    def log_likelihood(self, draws: Draws, warped: WarpedSamples, values: np.ndarray, picks: np.ndarray) -> np.ndarray:
        """``values`` (draw, sample) holds the Gaussian field, and gets that of the censored samples."""
        size = len(self.rows)
        covariances = self.pairs.residual_covariances(draws, warped.errors[:, self.rows])
        covariances += (draws.term_ratios * draws.variograms.sill[:, None]) @ self.term_products
        covariances += self.fixed
        # The values go in one more row, in which the factor then holds e.
        matrices = np.zeros((len(values), size + 1, size + 1))
        matrices[:, self.pairs.first, self.pairs.second] = self.pairs.with_jitter(covariances)
        matrices[:, size, : self.measured.stop] = values[:, self.rows[: self.measured.stop]]
        matrices[:, size, size] = _HUGE
        factors = np.linalg.cholesky(matrices)
        whitened = factors[:, size, :size]
        deviations = np.einsum("dii->di", factors)
        total = -(whitened[:, self.measured] ** 2 / 2 + np.log(deviations[:, self.measured])).sum(axis=1)
        for place, pick in zip(self.censored, picks.T, strict=True):
            row = self.rows[place]
            mean = np.einsum("di,di->d", factors[:, place, :place], whitened[:, :place])
            low = (warped.low[:, row] - mean) / deviations[:, place]
            high = (warped.high[:, row] - mean) / deviations[:, place]
            log_probability, whitened[:, place] = _interval(low, high, pick)
            values[:, row] = mean + deviations[:, place] * whitened[:, place]
            total += log_probability
        return total


class MarginalLikelihood:
    """A particle holds the prior's coordinates, and then one for each censored sample."""

    def __init__(self, prior: Hyperprior, posterior: Posterior, samples: Samples) -> None:
        """``posterior`` gives the form of the model. Its draws are not used."""
        anchors, blocks = anchors_and_blocks(samples, prior.terms)
        used = np.sort(np.concatenate([anchors, *blocks]))
        self.prior = prior
        self.samples = samples.rows(used)
        first = _Block(self.samples, anchors[:0], np.searchsorted(used, anchors), posterior)
        self.blocks = [
            first,
            *(_Block(self.samples, first.rows, np.searchsorted(used, rows), posterior) for rows in blocks),
        ]
        measured = ~self.samples.censored(prior.value_scale)
        self.noisy = measured & (self.samples.errors > 0)
        self.exact_values = self.samples.low[measured & ~self.noisy]
        self.pick_stops = prior.coordinates + np.cumsum([0, *(len(block.censored) for block in self.blocks)])
        self.coordinates = int(self.pick_stops[-1])

    def __call__(self, particles: np.ndarray) -> np.ndarray:
        scale = self.prior.value_scale
        draws = self.prior.draws(particles)
        warped = self.samples.warped(draws.warpings, scale)
        values = warped.low.copy()
        total = np.log(draws.warpings.slopes(scale, self.exact_values)).sum(axis=1)
        # A value with an error has the mean slope that its error went through.
        total += np.log(warped.errors[:, self.noisy] / self.samples.errors[self.noisy]).sum(axis=1) / 2
        for block, (first, stop) in zip(self.blocks, itertools.pairwise(self.pick_stops), strict=True):
            total += block.log_likelihood(draws, warped, values, particles[:, first:stop])
        return total
