"""The restricted likelihood (REML) of a residual's variogram, with the trend, the slopes and the sill integrated out.

    z = F a + X b + R        R ~ N(0, σ² C)        b ~ N(0, σ² r I)

``C`` is the correlation matrix of a candidate variogram. The coefficients ``a`` of the trend have a flat prior, which
gives the restricted likelihood (Patterson and Thompson, 1971; Harville, 1974). With ``P`` for ``C⁻¹`` less its part
along ``F``, ``G = Xᵀ P X`` and ``g = Xᵀ P z``, a ridge of ratio ``r`` leaves

    S = zᵀ P z - gᵀ (G + I / r)⁻¹ g
    -2 log L = log det C + log det(Fᵀ C⁻¹ F) + log det(I + r G) + (n - columns of F) log S

and ``r`` is summed out over a grid. The ``design`` holds the columns of ``F``, then of ``X``, then ``z``. A candidate
is given by ``frames`` and ``shares``, as ``Prior`` makes them.
"""

from typing import NamedTuple

import numpy as np

from ..kernels.cholesky_factor import new_factor
from ..kernels.lanes import from_lanes, new_lanes, to_lanes
from ..kernels.likelihood import Groups, whiten_groups
from ..models.packing import pack
from .priors import Prior

# The ratio r is the variance explained over the variance left, R² / (1 - R²). The grid runs from an R² of 0.25% to
# within a millionth of 1.
_LOG_RATIOS = np.linspace(-6.0, 14.0, 41)
# People offer attributes that they expect to help, so the prior density of R² rises in a straight line. That of log r
# is then in proportion to (R²)² (1 - R²).
_LOG_RATIO_PRIOR = -np.logaddexp(0, _LOG_RATIOS) - 2 * np.logaddexp(0, -_LOG_RATIOS)
# The residual keeps this share of the variance even when an attribute fits the wells exactly.
_LEAST_RESIDUAL = 1e-6
# The first guess at the sill keeps this share of the scatter, however large the stated measurement errors are.
_LEAST_SIGNAL = 0.1
# Measurement errors enter relative to the sill, which depends on them in turn. So it is estimated this many times.
_SILL_ITERATIONS = 6
# The upper end of a central 90% interval.
_INTERVAL_END = 0.95


def log_sum(logs: np.ndarray) -> np.ndarray:
    """``log Σ exp`` along the last axis, without overflow."""
    top = logs.max(axis=-1, keepdims=True)
    return top[..., 0] + np.log(np.exp(logs - top).sum(axis=-1))


def normalised_weights(logs: np.ndarray) -> np.ndarray:
    """Weights that sum to 1, from their logarithms up to a constant."""
    return np.exp(logs - log_sum(logs))


def counted_data(groups: Groups) -> int:
    """How many data have a factor in the likelihood."""
    _, first_counted, stop = groups.spans.T
    return int((stop - first_counted).sum())


class SlopePriors(NamedTuple):
    """Alternative priors, under each of which ``b`` is a ridge's times some scales. A scale of 0 leaves a slope out."""

    scales: np.ndarray  # (alternative, slope)
    log_odds: np.ndarray


class Coefficients(NamedTuple):
    """Posterior means and variances under one candidate, in the units of the design."""

    sill: float
    constant: float
    constant_variance: float
    slopes: np.ndarray
    slope_covariance: np.ndarray


class _Reduced(NamedTuple):
    """The columns of ``X`` and ``z`` with the trend taken out. Each array is by candidate first."""

    trends: np.ndarray  # (term of the trend, column): generalised least-squares coefficients
    grams: np.ndarray  # (column, column): G, bordered by g and zᵀ P z
    log_determinants: np.ndarray  # log det C + log det(Fᵀ C⁻¹ F)
    trend_precisions: np.ndarray  # Fᵀ C⁻¹ F


class RestrictedLikelihood:
    """Of one design, whose first ``trend_terms`` columns are the trend. ``errors`` are measurement variances."""

    def __init__(
        self, design: np.ndarray, *, trend_terms: int, positions: np.ndarray, errors: np.ndarray, groups: Groups
    ) -> None:
        self.design = np.ascontiguousarray(design)
        self.trend_terms = trend_terms
        self.positions = positions
        self.errors = errors
        self.groups = groups
        self.degrees_of_freedom = counted_data(groups) - trend_terms
        self.first_sill = _first_sill(design, errors)

    def logs(self, prior: Prior, frames: np.ndarray, shares: np.ndarray) -> np.ndarray:
        """The log likelihood of each candidate, up to a constant."""
        reduced = self._reduced(prior, frames, shares, self.first_sill)
        _, by_ratio = ridge_logs(reduced.grams, self.degrees_of_freedom)
        return log_sum(by_ratio) - 0.5 * reduced.log_determinants

    def coefficients(
        self, prior: Prior, frames: np.ndarray, shares: np.ndarray, slope_priors: SlopePriors
    ) -> Coefficients:
        """For a single candidate."""
        from scipy.special import ndtri, stdtrit

        scales = np.column_stack([slope_priors.scales, np.ones(len(slope_priors.scales))])
        products = scales[:, :, None] * scales[:, None]
        sill = self.first_sill
        iterations = _SILL_ITERATIONS if self.errors.any() else 1
        for _ in range(iterations):
            reduced = self._reduced(prior, frames, shares, sill)
            grams = reduced.grams * products
            squares, logs = ridge_logs(grams, self.degrees_of_freedom)
            weights = normalised_weights((logs + slope_priors.log_odds[:, None]).ravel())
            sill = max(weights @ squares.ravel() / self.degrees_of_freedom, _LEAST_RESIDUAL)
        # A sill from few wells is uncertain: widen it until normal 90% intervals are Student's.
        widened = sill * (stdtrit(self.degrees_of_freedom, _INTERVAL_END) / ndtri(_INTERVAL_END)) ** 2

        # The slopes are (G + I / r)⁻¹ g, averaged over r and the priors. Their covariance includes that scatter.
        ridges = np.exp(-_LOG_RATIOS)[:, None, None] * np.eye(scales.shape[1] - 1)
        inverses = np.concatenate(np.linalg.inv(grams[:, None, :-1, :-1] + ridges) * products[:, None, :-1, :-1])
        by_ratio = inverses @ reduced.grams[0, :-1, -1]
        slopes = weights @ by_ratio
        scatter = (by_ratio - slopes).T * weights @ (by_ratio - slopes)
        covariance = widened * np.tensordot(weights, inverses, 1) + scatter

        # The constant is uncertain by the residual, and by the slopes that carry it from the wells to the field.
        means_at_wells = reduced.trends[0, 0]
        of_predictors = means_at_wells[:-1]
        from_residual = widened * np.linalg.inv(reduced.trend_precisions[0])[0, 0]
        return Coefficients(
            sill=widened,
            constant=means_at_wells[-1] - of_predictors @ slopes,
            constant_variance=from_residual + of_predictors @ covariance @ of_predictors,
            slopes=slopes,
            slope_covariance=covariance,
        )

    def _whitened(
        self, prior: Prior, frames: np.ndarray, shares: np.ndarray, sill: float
    ) -> tuple[np.ndarray, np.ndarray]:
        """By candidate: ``designᵀ C⁻¹ design`` and ``log det C``."""
        columns = self.design.shape[1]
        start, _, stop = self.groups.spans.T
        largest = int((stop - start).max())
        frames_in_lanes = to_lanes(frames)
        grams = new_lanes(len(frames_in_lanes), columns, columns)
        determinants = new_lanes(len(frames_in_lanes))
        whiten_groups(
            model=pack([kind() for kind in prior.kinds]),
            frames=frames_in_lanes,
            shares=to_lanes(shares),
            positions=self.positions,
            errors=self.errors / sill,
            columns=self.design,
            groups=self.groups,
            factor=new_factor(largest, largest),
            lags=new_lanes(largest, 3),
            whitened=new_lanes(columns + 1, largest),
            grams=grams,
            determinants=determinants,
        )
        return from_lanes(grams, len(frames)), from_lanes(determinants, len(frames))

    def _reduced(self, prior: Prior, frames: np.ndarray, shares: np.ndarray, sill: float) -> _Reduced:
        grams, determinants = self._whitened(prior, frames, shares, sill)
        trend = slice(self.trend_terms)
        rest = slice(self.trend_terms, None)
        precisions = grams[:, trend, trend]
        trends = np.linalg.solve(precisions, grams[:, trend, rest])
        _, of_precisions = np.linalg.slogdet(precisions)
        return _Reduced(
            trends=trends,
            grams=grams[:, rest, rest] - grams[:, rest, trend] @ trends,
            log_determinants=determinants + of_precisions,
            trend_precisions=precisions,
        )


def ridge_logs(grams: np.ndarray, degrees_of_freedom: int) -> tuple[np.ndarray, np.ndarray]:
    """``S``, and the terms of the log posterior that depend on ``r``. Both are (candidate, ratio)."""
    # Along the eigenvectors of G, every ratio costs a few divisions.
    eigenvalues, eigenvectors = np.linalg.eigh(grams[:, :-1, :-1])
    projected = np.einsum("cij,ci->cj", eigenvectors, grams[:, :-1, -1])[:, None]
    ratios = np.exp(_LOG_RATIOS)[:, None]
    growth = 1 + ratios * np.maximum(eigenvalues, 0.0)[:, None]
    explained = (projected**2 * ratios / growth).sum(axis=-1)
    squares = np.maximum(grams[:, -1:, -1] - explained, _LEAST_RESIDUAL)
    deviance = np.log(growth).sum(axis=-1) + degrees_of_freedom * np.log(squares)
    return squares, _LOG_RATIO_PRIOR - 0.5 * deviance


def _first_sill(design: np.ndarray, errors: np.ndarray) -> float:
    """The variance that ordinary least squares leaves, less the measurement error."""
    regressors = design[:, :-1]
    values = design[:, -1]
    coefficients, *_ = np.linalg.lstsq(regressors, values, rcond=None)
    residuals = values - regressors @ coefficients
    spare = len(values) - regressors.shape[1]
    # With two degrees of freedom or fewer, the variance of the standardised values is the safer guess.
    variance = residuals @ residuals / spare if spare > 2 else 1.0
    return max(variance - np.median(errors), _LEAST_SIGNAL * variance, _LEAST_RESIDUAL)
