"""Normal scores of a secondary that is a mean over a window of cells.

Those scores have unit variance, whereas the window mean of a variable ``Y`` at the scale of a cell has only

    r² = C̄(V, V) = Σ Σ weight[j] weight[k] C(lag[j] - lag[k])

As in the discrete Gaussian model (Chilès and Delfiner, 2012, chapter 6), the scores are therefore taken for that mean
divided by ``r``. They are the window mean of ``Y / r``, so the model is scaled and the data stay as they are. Only the
secondary's correlations then matter, and not its sill.
"""

import dataclasses

import numpy as np

from ..kriging.estimator import KrigingEstimator
from ..models.model import Model, with_sills
from .window_means import averaging_window


def for_scores_of_window_means(estimator: KrigingEstimator) -> KrigingEstimator:
    """The estimator under whose model the window mean of each gridded secondary has unit variance."""
    window = averaging_window(estimator.support)
    if window is None or not estimator.dense:
        return estimator
    pairs = window.among()
    variances = np.einsum("p,pii->i", pairs.weights, estimator.solved_model().covariance(pairs.lags))
    # A variable with no variance is left for the kriging system to refuse.
    scaled = np.isin(estimator.variables, list(estimator.dense)) & (variances > 0)
    deviations = np.sqrt(np.where(scaled, variances, 1.0))
    model = estimator.model
    sills = [structure.sill / np.outer(deviations, deviations) for structure in model.structures]
    structures = with_sills(model.structures, sills)
    scaled_model = Model(structures, model.variables, model.means, mean_errors=model.mean_errors, space=model.space)
    return dataclasses.replace(estimator, model=scaled_model)
