"""Each facies' probability in a cell, from its layer and the seismic, by multinomial logistic regression.

    p(u; k) ∝ base(u; k) exp(terms(u) · coefficients[:, k] + effect[layer of u, k])

The base is the seismic's probability, or 1. The terms are a constant, a smooth curve down the layers, and the
logarithms of the base, which can sharpen or soften it. A layer's effect has a Student prior. It is near zero unless the
wells agree on something there, as they do in a coal seam, and then it may be large.

The cells of a well are not independent. Their likelihood is divided by the design effect (Kish, 1965), which is how
many cells it takes to tell as much of a proportion as one independent sample would:

    design effect = Σ over wells (Σ residuals in the well)² / Σ over cells p (1 - p)

A layer's own effect is spared that, since its cells lie in different wells. The posterior is taken for normal about its
mode (Laplace's method).
"""

from typing import NamedTuple

import numpy as np

from ..execution.remote_calls import fitted_on_a_worker
from ..models.trend_terms import curve_basis
from ..wells.blocked_wells import BlockedWells

# Prior standard deviations, in log odds. That of the constant leaves any proportion from 1 in 50 upwards open.
_CONSTANT = 2.0
# A user's own probabilities say something of the proportions already, and are taken to be good to about a third.
GIVEN_CONSTANT = 0.25
# Of the curve down the layers: it changes a proportion by about a fifth.
_CURVE = 0.2
# The layers run from minus this to plus this on a scale whose bumps lie one apart, so it can turn two or three times.
_CURVE_REACH = 2.5
# Of the coefficients of the base's logarithms.
_SHARPENING = 0.55
# Of a layer's effect, and the degrees of freedom of its Student prior. The Cauchy's one lets a marker bed stand out.
_LAYER = 0.12
_LAYER_FREEDOM = 1.0
# The design effect that the correlation of successive cells implies is trusted as much as this many wells.
PRIOR_WELLS = 3
# A correlation of 1 between successive cells would make that design effect infinite.
_MOST_CORRELATION = 0.999
# Keeps 0 / 0 away from wells that have no successive cells.
_TRACE = 1e-9
# A well cell that the base rules out must still have a likelihood.
_LEAST_BASE = 1e-3
# Rounds of Newton's method, each on the coefficients and then on the effects. No step is longer than the next, in log
# odds, since a full one overshoots where a facies is absent.
_ROUNDS = 30
_LONGEST_STEP = 1.0


class Cells(NamedTuple):
    """Some cells, as the regression sees them."""

    base: np.ndarray  # (cell, facies)
    layers: np.ndarray


class Logs(NamedTuple):
    """What the fit needs of the wells, by cell. Unlike ``BlockedWells``, it takes no grid with it to a worker."""

    indicators: np.ndarray  # (cell, facies)
    weights: np.ndarray  # declustering weights, with a mean of 1
    tracks: np.ndarray  # a number shared by the cells of one well
    next_below: np.ndarray  # the next cell of its column, or -1

    @classmethod
    def of(cls, wells: BlockedWells) -> "Logs":
        return cls(
            indicators=wells.indicators,
            weights=wells.weights / wells.weights.mean(),
            tracks=wells.tracks,
            next_below=wells.next_below,
        )


class Terms(NamedTuple):
    layer_count: int  # 1 if the layers are not to differ
    log_means: np.ndarray | None  # of the base by facies, if its logarithms are terms
    constant: float = _CONSTANT

    @property
    def curves(self) -> np.ndarray:
        """(layer, bump), with no bump if there is one layer."""
        if self.layer_count == 1:
            return np.zeros((1, 0))
        return curve_basis(np.linspace(-_CURVE_REACH, _CURVE_REACH, self.layer_count))

    def design(self, cells: Cells) -> np.ndarray:
        """(cell, term). Each is scaled so that its coefficients have a standard normal prior."""
        columns = [np.full((len(cells.layers), 1), self.constant), _CURVE * self.curves[cells.layers]]
        if self.log_means is not None:
            columns.append(_SHARPENING * (logarithms(cells.base) - self.log_means))
        return np.hstack(columns)

    def by_layer(self, coefficients: np.ndarray) -> np.ndarray:
        """What the curve alone adds to the log odds (layer, facies)."""
        return _CURVE * self.curves @ coefficients[1 : 1 + self.curves.shape[1]]


def logarithms(base: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(base, _LEAST_BASE))


def normalised(weights: np.ndarray) -> np.ndarray:
    """Along the last axis, which is the facies'."""
    return weights / weights.sum(axis=-1, keepdims=True)


def multinomial_covariances(probabilities: np.ndarray) -> np.ndarray:
    """(cell, facies, facies), of the indicators. They are also the derivatives of the probabilities by the log odds."""
    return probabilities[:, :, None] * (np.eye(probabilities.shape[1]) - probabilities[:, None])


class LogOdds(NamedTuple):
    """The mode of the posterior, and its spread."""

    terms: Terms
    coefficients: np.ndarray  # (term, facies)
    covariance: np.ndarray  # of the coefficients, flattened
    effects: np.ndarray  # (layer, facies)
    effect_covariances: np.ndarray  # (layer, facies, facies)
    design_effects: np.ndarray  # by facies, over the one that the likelihood was divided by
    freedom: int  # of those

    def probabilities(self, cells: Cells) -> np.ndarray:
        """(cell, facies)"""
        log_factors = self.terms.design(cells) @ self.coefficients + self.effects[cells.layers]
        return normalised(cells.base * np.exp(log_factors))


def _indicator_variances(logs: Logs, probabilities: np.ndarray) -> np.ndarray:
    """By facies: Σ over cells p (1 - p), with the weights."""
    return logs.weights @ (probabilities * (1 - probabilities))


def _design_effects(logs: Logs, probabilities: np.ndarray) -> np.ndarray:
    """By facies. Few wells measure it poorly, so it leans on that of a Markov chain down each well."""
    residuals = logs.indicators - probabilities
    _, well_of_cell, lengths = np.unique(logs.tracks, return_inverse=True, return_counts=True)
    sums = np.zeros((len(lengths), residuals.shape[1]))
    np.add.at(sums, well_of_cell, logs.weights[:, None] * residuals)
    # The fit has taken up one degree of freedom.
    measured = len(lengths) * ((sums - sums.mean(axis=0)) ** 2).sum(axis=0)
    measured /= _indicator_variances(logs, probabilities)

    has_next = logs.next_below >= 0
    upper = residuals[has_next]
    lower = residuals[logs.next_below[has_next]]
    correlations = 2 * (upper * lower).sum(axis=0) / ((upper**2 + lower**2).sum(axis=0) + _TRACE)
    correlations = np.clip(correlations, 0.0, _MOST_CORRELATION)
    of_chain = np.minimum((1 + correlations) / (1 - correlations), lengths.mean()) * np.mean(logs.weights**2)
    return (PRIOR_WELLS * of_chain + measured) / (PRIOR_WELLS + len(lengths) - 1)


def _curvature(design: np.ndarray, information: np.ndarray) -> np.ndarray:
    """Σ over cells of design ⊗ design ⊗ information (cell, facies, facies), as a matrix over the flat coefficients."""
    cells, terms = design.shape
    facies = information.shape[-1]
    by_cell = (design[:, :, None] * information.reshape(cells, 1, -1)).reshape(cells, -1)
    sums = (design.T @ by_cell).reshape(terms, terms, facies, facies)
    return sums.transpose(0, 2, 1, 3).reshape(terms * facies, -1)


def _limited(steps: np.ndarray, changes: np.ndarray) -> np.ndarray:
    """Newton's steps, shortened by the largest ``changes`` that they would make to the log odds."""
    return steps / np.maximum(changes / _LONGEST_STEP, 1.0)


@fitted_on_a_worker
def fit_log_odds(logs: Logs, cells: Cells, terms: Terms, *, keeps_base: bool) -> LogOdds:
    """``cells`` are the wells'. With ``keeps_base`` only the spread is learnt, and the mode is the base itself."""
    cells = cells._replace(base=np.maximum(cells.base, _LEAST_BASE))
    weights = logs.weights[:, None]
    design = terms.design(cells)
    facies = logs.indicators.shape[1]
    shape = (design.shape[1], facies)
    layer_variances = np.full(terms.layer_count, _LAYER**2 if keeps_base else 1.0)
    fit = LogOdds(
        terms=terms,
        coefficients=np.zeros(shape),
        covariance=np.zeros(0),
        effects=np.zeros((terms.layer_count, facies)),
        effect_covariances=np.zeros((terms.layer_count, facies, facies)),
        design_effects=np.ones(facies),
        freedom=PRIOR_WELLS + len(np.unique(logs.tracks)) - 1,
    )
    for _ in range(1 if keeps_base else _ROUNDS):
        probabilities = fit.probabilities(cells)
        by_facies = _design_effects(logs, probabilities)
        common = np.average(by_facies, weights=_indicator_variances(logs, probabilities))
        information = weights[..., None] * multinomial_covariances(probabilities)
        prior_curvature = np.eye(fit.coefficients.size)
        covariance = np.linalg.inv(_curvature(design, information) / common + prior_curvature)
        fit = fit._replace(covariance=covariance, design_effects=by_facies / common)
        if not keeps_base:
            slopes = design.T @ (weights * (logs.indicators - probabilities)) / common - fit.coefficients
            steps = (covariance @ slopes.ravel()).reshape(shape)
            fit = fit._replace(coefficients=fit.coefficients + _limited(steps, np.abs(design @ steps).max()))
        if terms.layer_count > 1:
            fit = _with_layers_updated(fit, logs, cells, layer_variances, keeps_base=keeps_base)
            # The Student prior is a normal one whose variance each layer sets for itself.
            squares = (fit.effects**2).sum(axis=1) + np.einsum("lkk->l", fit.effect_covariances)
            layer_variances = (squares + _LAYER_FREEDOM * _LAYER**2) / (facies + _LAYER_FREEDOM)
    return fit


def _with_layers_updated(fit: LogOdds, logs: Logs, cells: Cells, variances: np.ndarray, *, keeps_base: bool) -> LogOdds:
    """One step of Newton's method on each layer's effect, whose prior has these variances."""
    # However many cells a well has in a layer, as a horizontal one does, they count as one.
    well_and_layer = logs.tracks * len(variances) + cells.layers
    _, members, counts = np.unique(well_and_layer, return_inverse=True, return_counts=True)
    weights = 1 / counts[members]
    probabilities = fit.probabilities(cells)
    curvatures = np.eye(probabilities.shape[1]) / variances[:, None, None]
    np.add.at(curvatures, cells.layers, weights[:, None, None] * multinomial_covariances(probabilities))
    covariances = np.linalg.inv(curvatures)
    if keeps_base:
        return fit._replace(effect_covariances=covariances)
    slopes = -fit.effects / variances[:, None]
    np.add.at(slopes, cells.layers, weights[:, None] * (logs.indicators - probabilities))
    steps = np.einsum("lkm,lm->lk", covariances, slopes)
    effects = fit.effects + _limited(steps, np.abs(steps).max(axis=1, keepdims=True))
    return fit._replace(effects=effects, effect_covariances=covariances)
