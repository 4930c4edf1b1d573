"""The means and standard deviations that turn each variable into ``(Z - mean) / deviation``.

Systems are solved in these terms, since porosity and impedance differ in variance by a factor of a billion.
"""

from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..errors import ModelError
from ..kernels.covariance import Covariance
from ..models.packing import pack, unit_variograms, with_support
from .estimator import KrigingEstimator

# Correlation matrices are solved by least squares, and an attribute that repeats another to this share is left out.
_REDUNDANT = 1e-10


class StandardModel(NamedTuple):
    covariance: Covariance  # with unit variances
    deviations: np.ndarray  # by variable: the standard deviations that were taken out


def standard_model(estimator: KrigingEstimator, observed: Observations) -> StandardModel:
    structures = estimator.solved_model().structures
    packed = pack(structures)
    # A structure with no sill counts with its height across the region.
    across = np.diag(observed.region.spans)[: estimator.dimension]
    bounded = np.array([structure.bounded for structure in structures])
    heights = np.where(bounded, 1.0, unit_variograms(packed, across).max(axis=1))
    deviations = np.sqrt(np.einsum("s,sii->i", heights, packed.sills))
    for name, deviation in zip(estimator.variables, deviations, strict=True):
        if not deviation > 0:
            raise ModelError(f"The model gives {name!r} no variance: give it a positive sill, or leave it out.")
    covariance = pack([structure for structure in structures if np.any(structure.sill)], observed.region)
    if estimator.support is not None:
        averaged = np.isin(estimator.variables, list(estimator.dense))
        covariance = with_support(covariance, averaged, estimator.support)
    sills = covariance.sills / np.outer(deviations, deviations)
    return StandardModel(covariance._replace(power=estimator.power, sills=sills), deviations)


def consistent_means(estimator: KrigingEstimator, observed: Observations, model: StandardModel) -> np.ndarray:
    """By variable: the model's mean if it has one, else the grid's, else that of the wells."""
    known = {**observed.dense_means, **estimator.model.means}
    means = np.zeros(len(estimator.variables))
    for column, name in enumerate(estimator.variables):
        means[column] = known[name] if name in known else np.nan_to_num(observed.mean(column))
    if estimator.variant.filters_every_mean or estimator.primary in known or not estimator.secondaries:
        return means
    # Wells sit in sweet spots: take off what the regression on the secondaries says they are biased by.
    correlations = model.covariance.sills.sum(axis=0)
    drilled = observed.rows(observed.has_primary)
    biases = (np.array([drilled.mean(column) for column in range(len(means))]) - means) / model.deviations
    used = 1 + np.flatnonzero(~np.isnan(biases[1:]))
    slopes, *_ = np.linalg.lstsq(correlations[np.ix_(used, used)], correlations[used, 0], rcond=_REDUNDANT)
    means[0] -= model.deviations[0] * slopes @ biases[used]
    return means
