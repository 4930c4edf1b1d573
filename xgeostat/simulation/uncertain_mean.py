"""How a simulation allows for a mean that is not known exactly."""

import numpy as np

from ..geometry.sequences import spread_points
from ..grids.targets import Targets
from ..kriging.estimator import KrigingEstimator

# The mean covariance over the grid is taken among this many evenly spread nodes.
_SAMPLED_NODES = 128


def mean_error(estimator: KrigingEstimator, has_drift: bool) -> float:
    """The standard deviation of the mean that each realization draws.

    It is 0 where the weights filter out the primary's mean, since the kriging variance then holds its error already.
    """
    if has_drift or estimator.variant.filters_every_mean:
        return 0.0
    return estimator.model.mean_errors.get(estimator.primary, 0.0)


def mean_precision(estimator: KrigingEstimator, targets: Targets, has_drift: bool) -> float:
    """How many independent values of rescaled cokriging's common mean the grid holds, beyond a limited search.

        Σ over variables of C(0) / C̄(grid, grid)

    A mean re-estimated from each small neighbourhood follows a smooth attribute, and inflates the variance by a
    tenth. Counting what the whole grid tells of it comes close to an unlimited search.
    """
    # A drift is the primary's alone, so the secondaries tell nothing of it.
    has_common_mean = estimator.variant.has_common_mean and not has_drift
    is_limited = any(estimator.counts[name] is not None for name in estimator.dense)
    if not (has_common_mean and estimator.standardize and is_limited):
        return 0.0
    index = (spread_points(_SAMPLED_NODES, len(targets.shape)) * targets.shape).astype(np.int64)
    positions = targets.positions(index)
    variances = np.diag(estimator.model.sill)
    mean_covariances = np.diag(estimator.model.covariance(positions[:, None] - positions).mean(axis=(0, 1)))
    # The sample cannot show more independent values than it has nodes.
    return float(np.sum(variances / np.maximum(mean_covariances, variances / len(positions))))
