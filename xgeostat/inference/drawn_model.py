"""One draw of a posterior, bound to the wells: the trend's coefficients, and the residuals that are left to krige.

With ``V`` for the covariance of the samples' residuals and errors, ``F`` for the trend's design and ``Λ`` for the prior
variances of its coefficients, those are normal given the warped samples ``y``:

    covariance = (Λ⁻¹ + Fᵀ V⁻¹ F)⁻¹        mean = covariance Fᵀ V⁻¹ y

This is Bayesian kriging (Omre, 1987). Censored samples are first drawn between their bounds, with the coefficients
integrated out. The residuals ``(y - F coefficients) / s`` then condition a plain simple kriging or simulation.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..geometry.region import Region
from ..geometry.sequences import spread_subset
from ..kernels.random import draw, stream
from ..kernels.weights import NODE_ERROR
from ..kriging.censored import BoxSampler, CensoredWells
from ..kriging.systems import KrigingSystem
from ..models.model import Model
from ..models.posterior import SMOOTHNESS, Posterior, Variograms
from ..models.structures import Exponential, Matern, Nugget
from ..wells.bounds import Bounds
from .training_data import JITTER_OF_VARIANCE, LATERAL_VARIANCE, Pairs, Samples, WarpedSamples, lateral_basis

# The coefficients are found from at most this many samples, spread over all. That leaves them a little less certain
# than they could be, and every sample still conditions the residual.
_MOST_SAMPLES = 400
# A measurement error, over the sill, that leaves a sample with no weight.
_IGNORED = 1e12


def residual_model(posterior: Posterior, number: int) -> Model:
    """The variogram model of one draw's residual, with its mean of zero."""
    variogram = Variograms(*(values[number] for values in posterior.draws.variograms))
    axes = posterior.terms.dimension
    structured = variogram.sill * (1 - variogram.nugget)
    main = {"sill": structured * (1 - variogram.second_share), "range": tuple(variogram.ranges[:axes])}
    azimuth = float(variogram.azimuth)
    structures = [
        Nugget(variogram.sill * variogram.nugget),
        Matern(**main, azimuth=azimuth, smoothness=SMOOTHNESS)
        if variogram.is_smooth
        else Exponential(**main, azimuth=azimuth),
    ]
    if variogram.second_share:
        second_ranges = tuple(variogram.second_ranges[:axes])
        structures.append(Exponential(structured * variogram.second_share, second_ranges, azimuth=azimuth))
    return Model(structures, [posterior.primary], {posterior.primary: 0.0})


def _inverse_factor(covariance: np.ndarray) -> np.ndarray:
    """``L⁻¹`` for ``covariance = L Lᵀ``, of which only the lower triangle is read."""
    # SciPy's triangular solver would wake its threads for a dozen rows, which takes far longer than the work.
    return np.linalg.inv(np.linalg.cholesky(covariance + JITTER_OF_VARIANCE * np.diag(np.diag(covariance))))


class TrendDraw(NamedTuple):
    """The columns are alternatives, such as realizations."""

    coefficients: np.ndarray  # (column of the design, column)
    residuals: np.ndarray  # (sample, column)


class DrawnModel:
    def __init__(self, posterior: Posterior, number: int, samples: Samples) -> None:
        self.posterior = posterior
        self.number = number
        self.samples = samples
        self.draw = posterior.draws.select([number])
        (self.sill,) = self.draw.variograms.sill
        (ratios,) = self.draw.term_ratios
        self.terms = np.flatnonzero(ratios)
        (self.scales,) = self.draw.residual_scales(samples.sites)
        self.warped = WarpedSamples(
            *(values[0] for values in samples.warped(self.draw.warpings, posterior.value_scale))
        )
        self.censored = samples.censored(posterior.value_scale)
        design = posterior.terms.design(samples.sites, self.terms)
        self.design = design.matrix

        # Measured samples first, so that the censored ones follow from them.
        used = spread_subset(np.arange(len(samples.low)), _MOST_SAMPLES)
        self.used = used[np.argsort(self.censored[used], kind="stable")]
        self.measured = int((~self.censored[used]).sum())
        members = samples.rows(self.used)
        pairs = Pairs(members.sites)
        among = np.zeros((len(used), len(used)))
        (among[pairs.first, pairs.second],) = pairs.residual_covariances(self.draw, self.warped.errors[None, self.used])
        laterals = lateral_basis(members)
        among += LATERAL_VARIANCE * laterals @ laterals.T

        # In terms of coefficients with unit prior variance, the precision is I + AᵀA, with A = V^(-1/2) F √Λ.
        deviations = np.sqrt(np.where(design.terms < 0, posterior.constant_variance, self.sill * ratios[design.terms]))
        scaled = self.design[self.used] * deviations
        whiten = _inverse_factor(among)
        whitened = whiten @ scaled
        # The QR factor of A over I is that of the precision, without squaring its condition number.
        upper = np.linalg.qr(np.vstack([whitened, np.eye(len(deviations))]), mode="r")
        inverse = np.linalg.inv(upper * np.sign(np.diag(upper))[:, None])
        self.root = deviations[:, None] * inverse  # of the coefficients' covariance
        self.gain = self.root @ (whitened @ inverse).T @ whiten  # from the samples to the coefficients' mean

        self._sampler: BoxSampler | None = None
        if self.measured < len(used):
            self._prepare_censored(among + scaled @ scaled.T)

    def _prepare_censored(self, covariance: np.ndarray) -> None:
        """The censored samples are ``L₂₁ L₁₁⁻¹ y₁ + L₂₂ r``, with ``r`` standard normal."""
        from scipy import sparse

        inverse = _inverse_factor(covariance)[self.measured :]
        self._offsets = -inverse[:, : self.measured] @ self.warped.low[self.used[: self.measured]]
        places = self.samples.sites.positions[self.used[self.measured :]] / self.posterior.terms.spans
        self._sampler = BoxSampler(sparse.csr_matrix(np.tril(inverse[:, self.measured :])), places)

    def _gaussian_values(self, key: np.uint64) -> np.ndarray:
        """By sample. A censored one that the coefficients do not use is left on a bound, for now."""
        low, high, _ = self.warped
        values = np.where(np.isfinite(low), low, high)
        if self._sampler is not None:
            rows = self.used[self.measured :]
            values[rows] = self._sampler.draw(self._offsets, Bounds(low[rows], high[rows]), stream(key, "censored"))
        return values

    def observations(self, region: Region, zone: int) -> Observations:
        """The samples as data of the residual in one zone. Their values are left at zero, for slots to replace."""
        samples = self.samples
        errors = self.warped.errors / self.scales**2
        # A node on a well that gives only a bound must follow that well's draw, so the well cannot fix it.
        errors[samples.low < samples.high] = NODE_ERROR * self.sill
        values = np.where(samples.sites.zones == zone, 0.0, np.nan)
        if np.isnan(values).all():
            # A system needs some datum, so a zone without wells takes one that tells it nothing.
            values[0] = 0.0
            errors[0] = _IGNORED * self.sill
        return Observations(
            variables=(self.posterior.primary,),
            positions=samples.sites.positions,
            values=values[:, None],
            errors=errors,
            drifts=np.zeros((len(values), 0)),
            wells=samples.tracks,
            labels=samples.labels,
            dimension=self.posterior.terms.dimension,
            region=region,
        )

    def _coefficients(self, values: np.ndarray, key: np.uint64 | None) -> np.ndarray:
        """Given the Gaussian values by sample: a draw, or with no key their mean."""
        mean = self.gain @ values[self.used]
        return mean if key is None else mean + self.root @ draw(stream(key, "trend"), np.arange(len(mean)))

    def coefficients(self, keys: Sequence[np.uint64]) -> np.ndarray:
        """(column of the design, key): draws that share one draw of the censored samples."""
        values = self._gaussian_values(keys[0])
        return np.column_stack([self._coefficients(values, key) for key in keys])

    def _trend_draw(self, system: KrigingSystem, keys: Sequence[np.uint64], at_mean: bool) -> TrendDraw:
        # Key by key, so that rounding does not depend on which realizations are drawn together.
        values = np.column_stack([self._gaussian_values(key) for key in keys])
        coefficients = np.column_stack(
            [self._coefficients(one, None if at_mean else key) for one, key in zip(values.T, keys, strict=True)]
        )
        trends = np.column_stack([self.design @ np.array(one) for one in coefficients.T])
        residuals = (values - trends) / self.scales[:, None]
        censored = self.censored & system.observed.has_primary
        if len(self.used) < len(values) and censored.any():
            sampler = CensoredWells(system, censored)
            deviation = system.scales[0]
            for column, (key, trend) in enumerate(zip(keys, trends.T, strict=True)):
                low = (self.warped.low - trend) / (self.scales * deviation)
                high = (self.warped.high - trend) / (self.scales * deviation)
                residuals[censored, column] = (
                    deviation * sampler.draw(Bounds(low, high), stream(key, "others"))[censored]
                )
        return TrendDraw(coefficients, residuals)

    def realizations(self, system: KrigingSystem, keys: Sequence[np.uint64]) -> TrendDraw:
        """A column for each key. ``system`` is that of the residual."""
        return self._trend_draw(system, keys, at_mean=False)

    def mean_and_spread(self, system: KrigingSystem) -> TrendDraw:
        """The mean in the first column, and then independent departures from it, of one standard deviation each."""
        mean = self._trend_draw(system, [stream("prediction", self.number)], at_mean=True)
        return TrendDraw(
            coefficients=np.hstack([mean.coefficients, self.root]),
            residuals=np.hstack([mean.residuals, -self.design @ self.root / self.scales[:, None]]),
        )
