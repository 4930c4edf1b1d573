"""One draw of the interval model, tied to the wells.

Each datum is a weighted sum of thicknesses at a few nodes: a top sums its intervals at the nodes that its place is
interpolated from. With ``C`` for the covariance among the data ``d`` and ``c`` for theirs with a thickness,

    thickness = prior + cᵀ C⁻¹ (d - prior of d)

gives the mean if the prior is the trend, and a realization if it is an unconditional one (Journel and Huijbregts,
1978). Some data are only bounded: a well that stopped short, and each thickness above a top, which must not be negative
or the surfaces would cross there. Those are drawn first, given the tops.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..kernels.pickling import Shipped
from ..kernels.random import draw, stream
from ..kriging.censored import BoxSampler
from ..models.model import Structure
from ..wells.bounds import Bounds
from .interval_model import IntervalDraw, Places, Stack

# Every datum has this share of its variance as an error, so that no system is singular. The velocities' priors make
# those variances large, and it comes to a millimetre.
_JITTER = 1e-12
# In standard deviations. A bound that lies further from the mean would bind once in 30,000 draws.
_SLACK = 4.0
# A bounded datum whose variance is within this factor of the jitter is settled by the tops already.
_SETTLED = 100.0


class Data(NamedTuple):
    """The constraints of the wells, as ``well_constraints.py`` builds them."""

    sites: Places  # the nodes that they are read from
    weights: np.ndarray  # (datum, site)
    intervals: np.ndarray  # (interval, datum): whether it is in the sum
    values: np.ndarray  # or their least values
    errors: np.ndarray  # variances
    exact: int  # so many come first, and the rest are bounded

    def rows(self, keep: np.ndarray) -> "Data":
        return self._replace(
            weights=self.weights[keep],
            intervals=self.intervals[:, keep],
            values=self.values[keep],
            errors=self.errors[keep],
        )

    def implied_by(self, thicknesses: np.ndarray) -> np.ndarray:
        """The value that each datum would have with these thicknesses (interval, site)."""
        return (self.intervals * (thicknesses @ self.weights.T)).sum(axis=0)


def _correlated(structure: Structure, first: Places, second: Places) -> np.ndarray:
    """(first, second). Zones are independent."""
    lags = first.positions[:, None, :2] - second.positions[:, :2]
    return structure.covariance(lags) * (first.zones[:, None] == second.zones)


class TiedDraw(Shipped):
    """``whiten`` is the inverse of the Cholesky factor of ``C``, and ``prior`` is each datum's trend."""

    def __init__(self, stack: Stack, intervals: Sequence[IntervalDraw], data: Data) -> None:
        from scipy import sparse

        self.stack = stack
        self.intervals = intervals
        self.data = data
        with_sites = self.cross_covariances(data.sites)
        covariance = sum(
            within[:, None] * (data.weights @ one) for within, one in zip(data.intervals, with_sites, strict=True)
        )
        variances = np.diag(covariance)
        # A datum in a pinch-out has no variance of its own to take a share of.
        jitter = _JITTER * np.maximum(variances, variances.max(initial=0.0) * _JITTER)
        covariance = covariance + np.diag(data.errors + jitter)
        kept = self._binding(covariance, jitter)
        self.data = data.rows(kept)
        self.whiten = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(kept, kept)]))
        self.prior = self.data.implied_by(data.sites.trend.at_prior)
        self._sampler = None
        if len(kept) > data.exact:
            places = self.data.weights[data.exact :] @ data.sites.positions / stack.terms.spans
            # Data at one place must not coincide, for the sampler's patches.
            places[:, 2] = np.arange(len(places)) / len(places) * stack.spacing / stack.terms.spans[0]
            self._sampler = BoxSampler(sparse.csr_matrix(np.tril(self.whiten[data.exact :, data.exact :])), places)

    def _binding(self, covariance: np.ndarray, jitter: np.ndarray) -> np.ndarray:
        """The tops, and those bounded data that the tops leave open and near their bounds."""
        data = self.data
        tops = slice(data.exact)
        bounded = slice(data.exact, None)
        misses = data.values - data.implied_by(data.sites.trend.at_prior)
        # Simple kriging of the bounded data from the tops.
        factor = np.linalg.cholesky(covariance[tops, tops])
        solved = np.linalg.solve(factor, np.column_stack([misses[tops], covariance[tops, bounded]]))
        whitened_misses = solved[:, 0]
        whitened_covariances = solved[:, 1:]
        means = whitened_misses @ whitened_covariances
        variances = np.diag(covariance)[bounded] - (whitened_covariances**2).sum(axis=0)
        is_open = variances > _SETTLED * jitter.max(initial=0.0)
        is_near = means - _SLACK * np.sqrt(np.abs(variances)) < misses[bounded]
        return np.flatnonzero(np.append(np.ones(data.exact, bool), is_open & is_near))

    def cross_covariances(self, places: Places) -> list[np.ndarray]:
        """By interval: (place, datum), of its thickness with the data."""
        sites = self.data.sites
        covariances = []
        for number, (residual, deviations) in enumerate(self.intervals):
            weights = self.data.weights.T * self.data.intervals[number]
            of_sites = _correlated(residual, places, sites) * places.scales[number, :, None]
            covariance = of_sites @ (sites.scales[number, :, None] * weights)
            of_a, of_b = deviations
            covariance += of_a**2 * np.outer(places.trend.by_a[number], sites.trend.by_a[number] @ weights)
            covariance += of_b**2 * np.outer(places.trend.by_b[number], sites.trend.by_b[number] @ weights)
            if number == 0 and sites.gap_errors.any():
                in_gap = places.gap_errors > 0
                of_gaps = _correlated(self.stack.gap_structure, places.select(in_gap), sites)
                covariance[in_gap] += places.gap_errors[in_gap, None] * of_gaps @ (sites.gap_errors[:, None] * weights)
            covariances.append(covariance)
        return covariances

    def _misses(self, key: np.uint64) -> np.ndarray:
        """The data less their priors, with a draw of those that are bounded."""
        exact = self.data.exact
        misses = self.data.values - self.prior
        if self._sampler is not None:
            offsets = -self.whiten[exact:, :exact] @ misses[:exact]
            bounds = Bounds(low=misses[exact:], high=np.full(len(offsets), np.inf))
            misses[exact:] = self._sampler.draw(offsets, bounds, key)
        return misses

    def dual_weights(self, key: np.uint64, unconditional: np.ndarray | None = None) -> np.ndarray:
        """``C⁻¹ (d - prior of d)``. ``unconditional`` (interval, site) is a realization's departure from the trend."""
        misses = self._misses(stream(key, "bounded"))
        if unconditional is not None:
            noise = np.sqrt(self.data.errors) * draw(stream(key, "errors"), np.arange(len(misses)))
            misses -= self.data.implied_by(unconditional) + noise
        return self.whiten.T @ (self.whiten @ misses)

    def variances(self, places: Places, cross_covariances: Sequence[np.ndarray]) -> np.ndarray:
        """Of each horizon's depth (horizon, place)."""
        priors = np.array(
            [
                residual.sill * places.scales[number] ** 2
                + (of_a * places.trend.by_a[number]) ** 2
                + (of_b * places.trend.by_b[number]) ** 2
                for number, (residual, (of_a, of_b)) in enumerate(self.intervals)
            ]
        )
        explained = [((one @ self.whiten.T) ** 2).sum(axis=1) for one in np.cumsum(cross_covariances, axis=0)]
        return np.maximum(np.cumsum(priors, axis=0) + places.gap_errors**2 - explained, 0.0)
