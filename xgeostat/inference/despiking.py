"""Scores for the wells in a spike, so that a model can be fitted to them.

One score for a whole spike would look smoother than the field, and would have too little variance. So a model is
fitted, the scores are drawn under it, and the two steps are repeated: stochastic EM (Celeux and Diebolt, 1985). Only
the order of the drawn scores is kept. With ``p`` for a well's declustered rank in a spike from ``a`` to ``b``, it gets

    y = Φ⁻¹(Φ(a) + p (Φ(b) - Φ(a)))

so that the scores stay normal scores.
"""

import dataclasses
from collections.abc import Callable

import numpy as np

from ..conditioning.observations import Observations
from ..kernels.random import stream
from ..kriging.censored import CensoredWells
from ..kriging.drift import Exponents
from ..kriging.estimator import KrigingEstimator
from ..kriging.systems import KrigingSystem
from ..kriging.variants import SIMPLE
from ..models.model import Model
from ..models.search import Search
from ..wells.bounds import Bounds

# The first fit is near already, since cutting a field off changes its correlations little. Each round costs a fit.
_ROUNDS = 3
# The sampler searches in its own way. This only has to leave room for the terms of a drift.
_SEARCH = Search(max_points=100)


def despiked(
    observed: Observations, bounds: Bounds, exponents: Exponents, fit: Callable[[Observations], Model]
) -> Observations:
    """The wells, with a score of its own for each that lies in a spike."""
    censored = bounds.censored & observed.has_primary
    if not censored.any():
        return observed
    weights = np.zeros(len(censored))
    weights[observed.has_primary] = observed.sampling(observed.has_primary).weights
    for step in range(_ROUNDS):
        # The model's means are taken as known. A drift stands in for the primary's, and for no other.
        estimator = KrigingEstimator(
            model=fit(observed),
            variant=SIMPLE,
            search=_SEARCH,
            dimension=observed.dimension,
            exponents=tuple(exponents),
            dense=tuple(observed.dense_means),
        )
        system = KrigingSystem(estimator, observed)
        standard_bounds = bounds.standardised(system.means[0], system.scales[0])
        drawn = CensoredWells(system, censored).draw(standard_bounds, stream("fit", step))
        values = observed.values.copy()
        for low, high in np.unique(np.column_stack(bounds)[censored], axis=0):
            spike = censored & (bounds.low == low) & (bounds.high == high)
            values[spike, 0] = _in_order(drawn[spike], weights[spike], low, high)
        observed = dataclasses.replace(observed, values=values)
    return observed


def _in_order(drawn: np.ndarray, weights: np.ndarray, low: float, high: float) -> np.ndarray:
    """Quantiles of the normal distribution between two scores, in the order of the drawn values."""
    from scipy.special import ndtr, ndtri

    order = np.argsort(drawn, kind="stable")
    ranks = np.empty(len(drawn))
    ranks[order] = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    return ndtri(ndtr(low) + ranks * (ndtr(high) - ndtr(low)))
