"""Whether a nearly singular system has done any harm.

Close data under a smooth model get large weights of opposite sign. That is harmless if the data are as smooth as the
model says, and otherwise throws the estimate far outside them.
"""

import numpy as np

from ..kernels.covariance import EXPONENTIAL, LOGARITHMIC, NUGGET, SPHERICAL, Covariance
from .standardisation import StandardModel

# An attribute may well span this many standard deviations, and move an estimate accordingly.
_WIDE = 5.0
# Nuggets, as shares of the variance, that keep a smooth model's weights small. Every fitted model has as much.
_ROUGH = 0.999e-3
_ROUGH_SECONDARY = 1e-6
# Wells that all have one value still allow this margin, in standard deviations, for rounding.
_LEAST_MARGIN = 1e-6


def _unexplained(sill: np.ndarray) -> float:
    """The first variable's variance, less what its regression on the others explains."""
    slopes, *_ = np.linalg.lstsq(sill[1:, 1:], sill[1:, 0], rcond=1e-12)
    return float(np.clip(sill[0, 0] - slopes @ sill[1:, 0], 0.0, 1.0))


def is_rough(model: Covariance) -> bool:
    """Whether a nugget, or a model that is linear at the origin, keeps the weights of close data small."""
    if np.isin(model.kinds, (NUGGET, SPHERICAL, EXPONENTIAL, LOGARITHMIC)).all():
        return True
    nuggets = model.sills[model.kinds == NUGGET].sum(axis=0)
    if (np.diagonal(nuggets)[1:] < _ROUGH_SECONDARY).any():
        return False
    # What counts is the nugget's share of the part that the secondaries leave unexplained.
    return bool(nuggets[0, 0] > 0 and _unexplained(nuggets) >= _ROUGH * _unexplained(model.sills.sum(axis=0)))


def is_tame(
    estimates: np.ndarray, trend: np.ndarray, data: np.ndarray, mean: float, model: StandardModel
) -> np.ndarray:
    """Whether each estimate lies no further from the ``data`` than its ``trend`` or an attribute could put it."""
    deviation = model.deviations[0]
    margin = max(np.ptp(np.append(data, mean)), _LEAST_MARGIN * deviation)
    low = min(data.min(), mean) - margin
    high = max(data.max(), mean) + margin
    if len(model.deviations) > 1:
        explained = _WIDE * deviation * np.sqrt(1 - _unexplained(model.covariance.sills.sum(axis=0)))
        low -= explained
        high += explained
    return (estimates >= low + np.minimum(trend, 0)) & (estimates <= high + np.maximum(trend, 0))
