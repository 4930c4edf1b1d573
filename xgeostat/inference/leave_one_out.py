"""How well a fixed model predicts each well from the others.

With ``e`` for the error at a left-out sample and ``σ²`` for its kriging variance plus its measurement error,

    rmse = √ mean(e²)        misfit = mean(e² / σ²)        log score = ½ mean(log σ² + e² / σ²)

The last is the negative log density of a normal error, up to a constant, so it judges estimates and variances together
(Gneiting and Raftery, 2007).
"""

import dataclasses
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..geometry.sequences import spread_subset
from ..kriging.default_search import moving_search
from ..kriging.drift import Exponents
from ..kriging.estimator import KrigingEstimator
from ..kriging.systems import KrigingSystem
from ..kriging.variants import variant_named
from ..models.model import Model, select

# Bounds the cost. The RMSE of so many independent normal errors is good to 1 / √2000, about 2%.
_MOST_TESTS = 1000


class Skill(NamedTuple):
    """Lower is better, except that a true model has a misfit of 1. All are NaN if no well could be estimated."""

    rmse: float
    log_score: float
    misfit: float


def leave_one_out(observed: Observations, model: Model, exponents: Exponents = ()) -> Skill:
    """The skill of the model's variables. The drift is the polynomial with these exponents, and ``observed.drifts``."""
    variables = model.variables or ()
    observed = dataclasses.replace(observed.columns(variables), scattered={})
    dense = tuple(observed.dense_means)
    estimator = KrigingEstimator(
        model=select(model, variables),
        variant=variant_named(None, has_secondaries=len(variables) > 1),
        search=moving_search(observed.track_sizes, drift_terms=len(exponents) + observed.drifts.shape[1]),
        dimension=observed.dimension,
        exponents=tuple(exponents),
        dense=dense,
    )
    system = KrigingSystem(estimator, observed, folds=observed.wells)
    tested = observed.rows(spread_subset(np.flatnonzero(observed.has_primary), _MOST_TESTS))
    collocated = {name: tested.values[:, variables.index(name)] for name in dense}
    batch = system.batch(tested.positions, collocated=collocated, drifts=tested.drifts, folds=tested.wells)
    estimates = system.estimate(batch)

    # A well that the drift cannot do without gets no estimate, whatever the model.
    estimated = ~np.isnan(estimates.values)
    if not estimated.any():
        return Skill(np.nan, np.nan, np.nan)
    squares = (estimates.values - tested.values[:, 0])[estimated] ** 2
    variances = (estimates.variances + tested.errors)[estimated]
    misfit = np.mean(squares / variances)
    return Skill(rmse=np.sqrt(squares.mean()), log_score=(np.log(variances).mean() + misfit) / 2, misfit=misfit)
