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
from ..kernels.neighbour_search import PRIMARY
from ..kriging.default_search import GLOBAL_ROWS, moving_search
from ..kriging.drift import Exponents
from ..kriging.estimator import KrigingEstimator
from ..kriging.systems import KrigingSystem
from ..kriging.variants import variant_named
from ..models.model import Model, select
from ..models.search import Search

# Bounds the cost. The RMSE of so many independent normal errors is good to 1 / √2000, about 2%.
_MOST_TESTS = 1000


class Skill(NamedTuple):
    """Lower is better, except that a true model has a misfit of 1. All are NaN if no well could be estimated."""

    rmse: float
    log_score: float
    misfit: float


class _Errors(NamedTuple):
    """By left-out sample."""

    errors: np.ndarray  # e
    variances: np.ndarray  # σ²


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
    errors, variances = _from_one_system(estimator, observed) or _well_by_well(estimator, observed)
    if not len(errors):
        return Skill(np.nan, np.nan, np.nan)
    misfit = np.mean(errors**2 / variances)
    return Skill(rmse=np.sqrt(np.mean(errors**2)), log_score=(np.log(variances).mean() + misfit) / 2, misfit=misfit)


def _from_one_system(estimator: KrigingEstimator, observed: Observations) -> _Errors | None:
    """For a few wells of one sample each, whose secondaries stay known when they are left out. Otherwise None."""
    sizes = observed.track_sizes
    has_drift = estimator.exponents or observed.drifts.shape[1]
    is_small = 1 < len(sizes) <= GLOBAL_ROWS // len(estimator.variables)
    if has_drift or not is_small or sizes.max() > 1 or not set(estimator.secondaries) <= set(estimator.dense):
        return None
    system = KrigingSystem(dataclasses.replace(estimator, search=Search()), observed)
    if system.unique is None:
        return None
    errors, variances = system.unique.left_out(np.flatnonzero(system.data.variables == PRIMARY))
    deviation = system.scales[PRIMARY]
    return _Errors(deviation * errors, deviation**2 * variances)


def _well_by_well(estimator: KrigingEstimator, observed: Observations) -> _Errors:
    system = KrigingSystem(estimator, observed, folds=observed.wells)
    tested = observed.rows(spread_subset(np.flatnonzero(observed.has_primary), _MOST_TESTS))
    collocated = {name: tested.values[:, estimator.variables.index(name)] for name in estimator.dense}
    batch = system.batch(tested.positions, collocated=collocated, drifts=tested.drifts, folds=tested.wells)
    estimates = system.estimate(batch)
    # A well that the drift cannot do without gets no estimate, whatever the model.
    estimated = ~np.isnan(estimates.values)
    return _Errors(
        errors=(estimates.values - tested.values[:, 0])[estimated],
        variances=(estimates.variances + tested.errors)[estimated],
    )
