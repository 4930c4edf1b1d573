"""Regression with a spatially correlated residual, as a posterior mean under the restricted likelihood (REML).

    values = constant + trend + predictors @ slopes + residual

The coefficients of the trend have a flat prior (Patterson and Thompson, 1971). The slopes have a ridge prior of unknown
strength, which lets attributes be collinear or outnumber the wells. ``restricted_likelihood.py`` integrates out both,
and the sill; ``importance_sampling.py`` averages over the ranges and the nugget; and this module chooses the shape.
"""

import dataclasses
import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..execution.threads import in_threads
from ..geometry.region import Region
from ..models.model import Model, Structure
from ..models.structures import Exponential, Gaussian, Matern, Spherical
from .importance_sampling import WeightedCandidates, posterior_mean
from .knowledge import Knowledge
from .priors import Prior
from .restricted_likelihood import RestrictedLikelihood, SlopePriors, counted_data, log_sum
from .vecchia import likelihood_groups

Shapes = dict[tuple[type[Structure], ...], float]

# The shapes tried, with their log prior odds. A smooth one needs evidence, as it extrapolates boldly.
_SHAPES: Shapes = {(Exponential,): 0.0, (Spherical,): 0.0, (Gaussian,): -2.0}
# Two structures have more parameters than few values can tell apart, so they are tried only from this many.
_NESTED_SHAPES: Shapes = {(Spherical, Spherical): -1.0}
_VALUES_FOR_NESTED = 150
# The shapes that a user can ask for. Without a nugget to steady it, a Gaussian structure makes singular systems, and
# the Matérn one of smoothness 3/2 takes its place.
_NAMED_SHAPES: dict[str, Shapes] = {"exponential": {(Exponential,): 0.0}, "matern": {(Matern,): 0.0}}
_SHAPES_OF_KNOWN_NUGGET: Shapes = {(Exponential,): 0.0, (Spherical,): 0.0, (Matern,): 0.0}
# Added to the attributes' correlation matrix, so that the difference of two nearly equal ones is not taken for a third.
_CORRELATION_RIDGE = 0.05
# For the slopes along logs. It allows collinear attributes, and shrinks a lone one's slope by about this share.
_LOG_RIDGE = 1e-3
# Places are rounded, so that a tie between the samples above and below does not turn on the last digits.
_DIGITS = 6


class Trend(NamedTuple):
    """The terms (sample, term) of the mean, other than its constant."""

    drift: np.ndarray  # standardised
    levels: np.ndarray  # an indicator for each horizontal well


@dataclass(frozen=True)
class Residual:
    structures: list[Structure]  # the nugget first
    mean: float  # where every predictor is at its own mean, and the trend is zero
    mean_variance: float
    slopes: np.ndarray
    slope_covariance: np.ndarray
    evidence: float  # log marginal likelihood per datum counted
    structure_evidence: float  # log odds against a pure nugget

    @property
    def nugget_share(self) -> float:
        return self.structures[0].sill / sum(structure.sill for structure in self.structures)


class AttributeSets(NamedTuple):
    """The sets of attributes that slopes are averaged over. A predictor that is not named here is in every set."""

    log_priors: dict[tuple[str, ...], float]
    chances: dict[str, float]  # roughly how likely each is to matter, which weighs it while the variogram is sought

    def basis(self, attributes: Model) -> tuple[np.ndarray, SlopePriors]:
        """The matrix that scales the predictors, and each set's prior for the slopes of the scaled ones."""
        names = attributes.variables or ()
        chances = np.array([self.chances.get(name, 1.0) for name in names])
        weights = np.sqrt(chances / chances.sum())
        members = np.array([[name in one or name not in self.chances for name in names] for one in self.log_priors])
        shares = members / np.maximum(members.sum(axis=1, keepdims=True), 1)
        priors = SlopePriors(np.sqrt(shares) / weights, np.array(list(self.log_priors.values())))
        return np.diag(weights / np.sqrt(np.diag(np.atleast_2d(attributes.sill)))), priors


class _Choice(NamedTuple):
    """The most probable shape."""

    prior: Prior
    posterior: WeightedCandidates
    log_evidence: float  # of all shapes together


class Regression:
    """The samples of one variable, centred and standardised. ``errors`` are their measurement variances."""

    def __init__(
        self,
        *,
        positions: np.ndarray,
        wells: np.ndarray,
        values: np.ndarray,
        errors: np.ndarray,
        dimension: int,
        region: Region,
        knowledge: Knowledge,
    ) -> None:
        self.knowledge = knowledge
        self.region = region
        self.dimension = dimension
        self.wells = wells
        self.positions = positions - positions.mean(axis=0)
        self.centre = values.mean()
        self.scale = values.std()
        self.values = (values - self.centre) / self.scale
        self.errors = errors / self.scale**2
        self.groups = likelihood_groups(positions, wells)
        # Along an axis that the wells do not span, the job's region gives the scale.
        self.size = np.ptp(positions, axis=0)
        if not self.size[:2].any():
            self.size[:2] = region.size[:2]
        if not self.size[2]:
            self.size[2] = region.thickness

    @classmethod
    def of(cls, samples: Observations, knowledge: Knowledge) -> "Regression":
        """For the first variable, which every row has."""
        return cls(
            positions=samples.positions,
            wells=samples.wells,
            values=samples.values[:, 0],
            errors=samples.errors,
            dimension=samples.dimension,
            region=samples.region,
            knowledge=knowledge,
        )

    def fit(
        self,
        trend: Trend,
        predictors: np.ndarray,
        *,
        attributes: Model | None,
        guide: Model | None,
        sets: AttributeSets | None = None,
    ) -> Residual:
        """``predictors`` are about their means, with ``attributes`` as their model. ``guide`` centres the prior."""
        basis = np.zeros((0, 0)) if attributes is None else _whitening_basis(attributes)
        slope_priors = SlopePriors(np.ones((1, len(basis))), np.zeros(1))
        if attributes is not None and sets is not None:
            basis, slope_priors = sets.basis(attributes)
        whitened = predictors @ basis
        terms = np.column_stack(trend)
        likelihood = RestrictedLikelihood(
            np.column_stack([np.ones(len(self.values)), terms, whitened, self.values]),
            trend_terms=1 + terms.shape[1],
            positions=self.positions,
            errors=self.errors,
            groups=self.groups,
        )
        prior, posterior, log_evidence = self._choose_shape(likelihood, guide)
        frames = prior.frames(posterior.draw[None])
        pure_nugget = np.eye(len(posterior.shares))[-1:]
        (of_pure_nugget,) = likelihood.logs(prior, frames, pure_nugget)
        fitted = likelihood.coefficients(prior, frames, posterior.shares[None], slope_priors)
        sill = fitted.sill
        if attributes is not None:
            unit_model = Model(prior.structures(posterior.draw, posterior.shares))
            sill += self._slope_error(whitened, fitted.slope_covariance, unit_model)
        return Residual(
            structures=prior.structures(posterior.draw, posterior.shares * sill * self.scale**2),
            mean=self.centre + self.scale * fitted.constant,
            mean_variance=self.scale**2 * fitted.constant_variance,
            slopes=self.scale * basis @ fitted.slopes,
            slope_covariance=self.scale**2 * basis @ fitted.slope_covariance @ basis.T,
            evidence=log_evidence / counted_data(self.groups),
            structure_evidence=float(log_evidence - of_pure_nugget),
        )

    def fit_alone(self, trend: Trend, guide: Model) -> Residual:
        """With no predictors."""
        return self.fit(trend, np.zeros((len(self.values), 0)), attributes=None, guide=guide)

    def fit_logs(self, trend: Trend, predictors: np.ndarray, *, attributes: Model) -> Residual:
        """As ``fit``, with slopes by plain least squares.

        Along a log the likelihood turns on the shortest lags, where an attribute is a staircase of cells or has no
        bandwidth, and would find no slope at all.
        """
        deviations = np.sqrt(np.diag(np.atleast_2d(attributes.sill)))
        count = len(deviations)
        design = np.column_stack([predictors / deviations, np.ones(len(self.values)), np.column_stack(trend)])
        is_slope = np.arange(design.shape[1]) < count
        ridge = _LOG_RIDGE * len(design) * np.diag(is_slope)
        # The rows of (Xᵀ X)⁻¹ that give the slopes.
        inverse = np.linalg.inv(design.T @ design + ridge)[:count] / deviations[:, None]
        slopes = self.scale * inverse @ design.T @ self.values
        unexplained = self.centre + self.scale * self.values - predictors @ slopes
        rest = Regression(
            positions=self.positions,
            wells=self.wells,
            values=unexplained,
            errors=self.errors * self.scale**2,
            dimension=self.dimension,
            region=self.region,
            knowledge=self.knowledge,
        )
        residual = rest.fit_alone(trend, guide=attributes)
        # Samples of one well err together, so the slopes' errors are summed by well (Liang and Zeger, 1986).
        by_well = np.zeros((self.wells.max() + 1, count))
        np.add.at(by_well, self.wells, (design * _about_drift(unexplained, trend.drift)[:, None]) @ inverse.T)
        return dataclasses.replace(
            residual,
            mean_variance=residual.mean_variance + float(np.sum((by_well @ predictors.mean(axis=0)) ** 2)),
            slopes=slopes,
            slope_covariance=by_well.T @ by_well,
            evidence=math.inf,  # the likelihood has not judged these slopes, so it cannot speak against them
        )

    def _shapes(self) -> Shapes:
        knowledge = self.knowledge
        if knowledge.shape is not None:
            return _NAMED_SHAPES[knowledge.shape]
        shapes = _SHAPES if knowledge.nugget is None else _SHAPES_OF_KNOWN_NUGGET
        may_nest = len(self.values) >= _VALUES_FOR_NESTED and not knowledge.is_of_geometry
        return shapes | _NESTED_SHAPES if may_nest else shapes

    def _choose_shape(self, likelihood: RestrictedLikelihood, guide: Model | None) -> _Choice:
        shapes = self._shapes()
        priors = [Prior.of(kinds, self.size, self.dimension, guide, self.knowledge) for kinds in shapes]
        posteriors = in_threads(functools.partial(posterior_mean, likelihood), priors)
        log_odds = np.array(list(shapes.values()))
        scores = np.array([posterior.log_evidence for posterior in posteriors]) + log_odds - log_sum(log_odds)
        best = np.argmax(scores)
        return _Choice(priors[best], posteriors[best], log_evidence=float(log_sum(scores)))

    def _slope_error(self, predictors: np.ndarray, covariance: np.ndarray, unit_model: Model) -> float:
        """Uncertain slopes as more residual sill, which widens intervals and leaves the weights alone.

        Both errors are measured as they arise in kriging: between each well and its nearest neighbour.
        """
        from scipy.spatial import KDTree

        places = self.positions
        if self.dimension == 3:
            # Only the model can say how a vertical distance compares with a horizontal one.
            places = (places @ unit_model.structures[1]._frame().T).round(_DIGITS)
        _, itself_and_nearest = KDTree(places).query(places, k=2)
        nearest = itself_and_nearest[:, 1]
        steps = predictors - predictors[nearest]
        lags = self.positions - self.positions[nearest]
        return float(np.sum(steps @ covariance * steps) / 2 / unit_model.variogram(lags).sum())


def _whitening_basis(attributes: Model) -> np.ndarray:
    """The matrix that turns predictors into uncorrelated ones, whose variances sum to about 1."""
    covariance = np.atleast_2d(attributes.sill)
    count = len(covariance)
    deviations = np.sqrt(np.diag(covariance))
    correlation = covariance / np.outer(deviations, deviations) + _CORRELATION_RIDGE * np.eye(count)
    return np.linalg.inv(np.linalg.cholesky(correlation * count)).T / deviations[:, None]


def _about_drift(values: np.ndarray, drift: np.ndarray) -> np.ndarray:
    """Values less their mean, and less the least-squares fit of any terms (sample, term) of a drift."""
    centred = values - values.mean()
    if not drift.size:
        return centred
    terms = drift - drift.mean(axis=0)
    coefficients, *_ = np.linalg.lstsq(terms, centred, rcond=None)
    return centred - terms @ coefficients
