"""Regression with a spatially correlated residual, as a posterior mean under the restricted likelihood."""

import dataclasses
import functools
import math
from dataclasses import dataclass

import numpy as np

from ..execution.tiles import in_threads
from ..geometry.region import Region
from ..geometry.sequences import spread_points
from ..kernels.cholesky_factor import new_factor
from ..kernels.lanes import from_lanes, new_lanes, to_lanes
from ..kernels.likelihood import whiten_groups
from ..models.model import Model
from ..models.packing import pack
from ..models.structures import Exponential, Gaussian, Ranged, Spherical, Structure
from .priors import Prior
from .vecchia import likelihood_groups

# The shapes tried, with their log prior odds. A smooth one needs evidence, as it extrapolates boldly.
_SHAPES: dict[tuple[type[Ranged], ...], float] = {(Exponential,): 0.0, (Spherical,): 0.0, (Gaussian,): -2.0}
_NESTED, _NESTED_FROM = (Spherical, Spherical), 150
_DRAWS, _ROUNDS = 128, 8
# The variance explained over the variance left. People offer attributes that they expect to help, so the prior
# density of R² rises in a straight line.
_LOG_RATIOS = np.linspace(-6.0, 14.0, 41)
_LOG_RATIO_PRIOR = -np.logaddexp(0, _LOG_RATIOS) - 2 * np.logaddexp(0, -_LOG_RATIOS)
# The residual keeps this share of the variance even when an attribute fits the wells exactly.
_LEAST_RESIDUAL = 1e-6


@dataclass(frozen=True)
class Residual:
    structures: list[Structure]  # the nugget first
    mean: float  # where every predictor is at its own mean
    mean_variance: float
    slopes: np.ndarray
    slope_covariance: np.ndarray
    evidence: float  # log marginal likelihood per datum counted
    structure_evidence: float  # log odds against a pure nugget


def _log_sum(logs: np.ndarray) -> np.ndarray:
    top = logs.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(logs - top).sum(axis=-1))


def _weights(logs: np.ndarray) -> np.ndarray:
    return np.exp(logs - _log_sum(logs))


class Regression:
    """``values = trend + predictors @ slopes + residual``.

    The trend's coefficients have a flat prior. The slopes have a ridge prior of unknown strength, which lets
    attributes be collinear or outnumber the wells. Both, and the sill, are integrated out exactly.
    """

    def __init__(
        self,
        positions: np.ndarray,
        wells: np.ndarray,
        values: np.ndarray,
        errors: np.ndarray,
        dimension: int,
        region: Region,
    ) -> None:
        self.region = region
        # Along an axis that the wells do not span, the job's region gives the scale.
        self.size = np.ptp(positions, axis=0)
        if not self.size[:2].any():
            self.size[:2] = region.size[:2]
        if not self.size[2]:
            self.size[2] = region.thickness
        self.positions, self.dimension = positions - positions.mean(axis=0), dimension
        self.centre, self.scale = values.mean(), values.std()
        self.values, self.errors = (values - self.centre) / self.scale, errors / self.scale**2
        self.wells = wells
        self.groups = likelihood_groups(positions, wells)
        self.counted = int((self.groups.spans[:, 2] - self.groups.spans[:, 1]).sum())

    def fit(self, trend: np.ndarray, predictors: np.ndarray, attributes: Model | None, guide: Model | None) -> Residual:
        """``predictors`` are about their means, with ``attributes`` as their model. ``guide`` centres the prior."""
        basis = np.zeros((0, 0))
        if attributes is not None:
            covariance = np.atleast_2d(attributes.sill)
            spreads = np.sqrt(np.diag(covariance))
            # The ridge keeps the difference of two nearly equal attributes from counting as a third.
            correlation = covariance / np.outer(spreads, spreads) + 0.05 * np.eye(len(spreads))
            basis = np.linalg.inv(np.linalg.cholesky(correlation * len(spreads))).T / spreads[:, None]
        design = np.column_stack([np.ones(len(self.values)), trend, predictors @ basis, self.values])
        likelihood = _Likelihood(self, design, 1 + trend.shape[1])
        shapes = _SHAPES | ({_NESTED: -1.0} if len(self.values) >= _NESTED_FROM else {})
        priors = [Prior.of(kinds, self.size, self.dimension, guide) for kinds in shapes]
        found = in_threads(functools.partial(_posterior, likelihood), priors)
        odds = np.array(list(shapes.values()))
        scores = np.array([evidence for _, _, evidence in found]) + odds - _log_sum(odds)
        prior, (draw, shares, _) = priors[np.argmax(scores)], found[np.argmax(scores)]
        frames, only_nugget = prior.frames(draw[None]), np.eye(len(shares))[-1:]
        flat = likelihood.logs(prior, frames, only_nugget)[0]
        variance, mean, mean_variance, slopes, covariance = likelihood.coefficients(prior, frames, shares[None])
        if attributes is not None:
            variance += self._slope_error(predictors @ basis, covariance, Model(prior.structures(draw, shares)))
        return Residual(
            structures=prior.structures(draw, shares * variance * self.scale**2),
            mean=self.centre + self.scale * mean,
            mean_variance=self.scale**2 * mean_variance,
            slopes=self.scale * basis @ slopes,
            slope_covariance=self.scale**2 * basis @ covariance @ basis.T,
            evidence=float(_log_sum(scores)) / self.counted,
            structure_evidence=float(_log_sum(scores) - flat),
        )

    def _slope_error(self, predictors: np.ndarray, covariance: np.ndarray, unit: Model) -> float:
        """Uncertain slopes as more residual sill, which widens intervals and leaves the weights alone.

        Both errors are measured as they arise in kriging: between each well and its nearest neighbour.
        """
        from scipy.spatial import KDTree

        in_ranges = self.positions @ unit.structures[1]._frame().T if self.dimension == 3 else self.positions
        # Rounded, so that a tie between the samples above and below does not turn on the last digits.
        in_ranges = in_ranges.round(6) if self.dimension == 3 else in_ranges
        nearest = KDTree(in_ranges).query(in_ranges, k=2)[1][:, 1]
        steps, lags = predictors - predictors[nearest], self.positions - self.positions[nearest]
        return float(np.sum(steps @ covariance * steps) / 2 / unit.variogram(lags).sum())

    def fit_logs(self, trend: np.ndarray, predictors: np.ndarray, guide: Model) -> Residual:
        """As ``fit``, with slopes by plain least squares.

        Along a log the likelihood turns on the shortest lags, where an attribute is a staircase of cells or has no
        bandwidth, and would find no slope at all.
        """
        spreads = np.sqrt(np.diag(np.atleast_2d(guide.sill)))
        design = np.column_stack([predictors / spreads, np.ones(len(trend)), trend])
        ridge = 1e-3 * len(design) * np.diag(np.arange(design.shape[1]) < len(spreads))
        inverse = np.linalg.inv(design.T @ design + ridge)[: len(spreads)] / spreads[:, None]
        slopes = self.scale * inverse @ design.T @ self.values
        left = self.centre + self.scale * self.values - predictors @ slopes
        rest = Regression(self.positions, self.wells, left, self.errors * self.scale**2, self.dimension, self.region)
        # Samples of one well err together, so the slopes' scatter is taken between wells.
        by_well = np.zeros((self.wells.max() + 1, len(spreads)))
        np.add.at(by_well, self.wells, (design * (left - left.mean())[:, None]) @ inverse.T)
        residual = rest.fit(trend, predictors[:, :0], None, guide)
        return dataclasses.replace(
            residual,
            mean_variance=residual.mean_variance + float(np.sum((by_well @ predictors.mean(axis=0)) ** 2)),
            slopes=slopes,
            slope_covariance=by_well.T @ by_well,
            evidence=math.inf,
        )


class _Likelihood:
    def __init__(self, data: Regression, design: np.ndarray, flat: int) -> None:
        self.data, self.design, self.flat, self.freedom = (
            data,
            np.ascontiguousarray(design),
            flat,
            data.counted - flat,
        )
        # Measurement errors enter relative to the sill, for which the plain regression gives a first value.
        left = design[:, -1] - design[:, :-1] @ np.linalg.lstsq(design[:, :-1], design[:, -1], rcond=None)[0]
        spread = left @ left / (len(left) - design.shape[1] + 1) if len(left) > design.shape[1] + 1 else 1.0
        self.sill = max(spread - np.median(data.errors), 0.1 * spread, _LEAST_RESIDUAL)

    def _reduced(self, prior: Prior, frames: np.ndarray, shares: np.ndarray) -> tuple[np.ndarray, ...]:
        """Each column's trend, the Gram matrices without it, the log determinants, and the trend's own Gram."""
        data, width, flat = self.data, self.design.shape[1], self.flat
        count, frames, shares = len(frames), to_lanes(frames), to_lanes(shares)
        grams, determinants = new_lanes(len(frames), width, width), new_lanes(len(frames))
        most = int((data.groups.spans[:, 2] - data.groups.spans[:, 0]).max())
        space = new_factor(most, most), new_lanes(most, 3), new_lanes(width + 1, most)
        model, errors = pack([kind() for kind in prior.kinds]), data.errors / self.sill
        whiten_groups(
            model, frames, shares, data.positions, errors, self.design, data.groups, *space, grams, determinants
        )
        grams, determinants = from_lanes(grams, count), from_lanes(determinants, count)
        trend = np.linalg.solve(grams[:, :flat, :flat], grams[:, :flat, flat:])
        reduced = grams[:, flat:, flat:] - grams[:, flat:, :flat] @ trend
        return trend, reduced, determinants + np.linalg.slogdet(grams[:, :flat, :flat])[1], grams[:, :flat, :flat]

    def _by_ratio(self, reduced: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The sum of squares left and the log likelihood (candidate, ratio)."""
        values, vectors = np.linalg.eigh(reduced[:, :-1, :-1])
        along = np.einsum("cij,ci->cj", vectors, reduced[:, :-1, -1])[:, None]
        ratios = np.exp(_LOG_RATIOS)[:, None]
        growth = 1 + ratios * np.maximum(values, 0.0)[:, None]
        squares = np.maximum(reduced[:, -1:, -1] - (along**2 * ratios / growth).sum(axis=-1), _LEAST_RESIDUAL)
        return squares, _LOG_RATIO_PRIOR - 0.5 * (np.log(growth).sum(axis=-1) + self.freedom * np.log(squares))

    def logs(self, prior: Prior, frames: np.ndarray, shares: np.ndarray) -> np.ndarray:
        _, reduced, determinants, _ = self._reduced(prior, frames, shares)
        return _log_sum(self._by_ratio(reduced)[1]) - 0.5 * determinants

    def coefficients(
        self, prior: Prior, frames: np.ndarray, shares: np.ndarray
    ) -> tuple[float, float, float, np.ndarray, np.ndarray]:
        """For one candidate: the sill, the constant with its variance, and the slopes with their covariance."""
        from scipy.special import ndtri, stdtrit

        for _ in range(6 if self.data.errors.any() else 1):
            trend, reduced, _, precision = self._reduced(prior, frames, shares)
            squares, logs = (part[0] for part in self._by_ratio(reduced))
            weights = _weights(logs)
            self.sill = max(weights @ squares / self.freedom, _LEAST_RESIDUAL)
        # A sill from few wells is uncertain: widen it until normal 90% intervals are Student's.
        variance = self.sill * (stdtrit(self.freedom, 0.95) / ndtri(0.95)) ** 2
        gram = reduced[0]
        inverses = np.linalg.inv(gram[:-1, :-1] + np.exp(-_LOG_RATIOS)[:, None, None] * np.eye(len(gram) - 1))
        by_ratio = inverses @ gram[:-1, -1]
        slopes = weights @ by_ratio
        scatter = (by_ratio - slopes).T * weights @ (by_ratio - slopes)
        covariance, at_wells = variance * np.tensordot(weights, inverses, 1) + scatter, trend[0, 0, :-1]
        # The constant is uncertain by the residual, and by the slopes that carry it from the wells to the field.
        mean_variance = variance * np.linalg.inv(precision[0])[0, 0] + at_wells @ covariance @ at_wells
        return variance, trend[0, 0, -1] - at_wells @ slopes, mean_variance, slopes, covariance


def _posterior(likelihood: _Likelihood, prior: Prior) -> tuple[np.ndarray, np.ndarray, float]:
    """The mean parameters, the mean shares and the log evidence, by adaptive importance sampling.

    The draws are fixed, so the answer is a smooth function of the data, with no optimiser's noise in it.
    """
    from scipy.special import ndtri

    size = len(prior.centre)
    normal = ndtri(spread_points(_DRAWS // 2, size))
    normal = np.vstack([normal, -normal])
    normal = normal @ np.linalg.inv(np.linalg.cholesky(normal.T @ normal / _DRAWS)).T
    mean, factor = np.zeros(size), np.eye(size)
    for _ in range(_ROUNDS):
        draws = mean + normal @ factor.T
        shares = prior.shares(draws)
        logs = likelihood.logs(prior, prior.frames(draws), shares)
        logs += 0.5 * (normal**2 - draws**2).sum(axis=1) + np.log(np.diag(factor)).sum()
        # Temper the weights until enough draws count for their spread to be trusted.
        power = next(p for p in 0.7 ** np.arange(200) if (_weights(p * logs) ** 2).sum() < 4 / _DRAWS)
        weights = _weights(power * logs)
        moved = weights @ draws - mean
        mean = mean + moved
        if power == 1:
            break
        # Counting the move as spread keeps a proposal that is still travelling from closing in early.
        factor = np.linalg.cholesky(1.2 * (draws - mean).T * weights @ (draws - mean) + 0.3 * np.outer(moved, moved))
    return mean, weights @ shares, float(_log_sum(logs) - math.log(_DRAWS))
