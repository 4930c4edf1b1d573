"""From sums over pairs to measures of spatial continuity.

With means over the ``n`` pairs of a slot, ``z`` at the tail and ``y`` at the head, and ``Δ`` for head less tail:

    classical          ½ mean(Δz Δy)                                        (Matheron, 1963)
    cressie_hawkins    ½ (mean √|Δz|)⁴ / (0.457 + 0.494 / n + 0.045 / n²)   (Cressie and Hawkins, 1980)
    pseudo_cross       ½ mean (z - y)²                                      (Hohn, 1999)
    covariance         mean(z y) - mean(z) mean(y)
    correlogram        that covariance, over the standard deviations of the tails and of the heads

``multiphase`` is the sum of the classical variograms of the indicators of all facies. The ``sums`` are (slot, i, j,
sum), with the last axis as ``kernels/pairs.py`` names it, and are of values less the variables' ``means``.
"""

import numpy as np

from ..errors import OptionError, check_choice
from ..kernels import pairs as kernel

_MODES = {
    "classical": kernel.INCREMENTS,
    "cressie_hawkins": kernel.ROOTS,
    "median": kernel.INCREMENTS,  # for its pairs and distances; ``medians.py`` gives its values
    "pseudo_cross": kernel.MOMENTS,
    "covariance": kernel.MOMENTS,
    "correlogram": kernel.MOMENTS,
    "multiphase": kernel.INCREMENTS,
}
# A product of variances below this share of the product of mean squares is rounding error, and gives no correlation.
_CONSTANT = 1e-12


def sums_needed(estimator: str, variables: int) -> int:
    """The mode in which the kernel must sum."""
    check_choice("estimator", estimator, _MODES)
    if estimator in ("cressie_hawkins", "median") and variables > 1:
        raise OptionError(f'estimator="{estimator}" has no cross variogram: call it for one variable at a time.')
    return _MODES[estimator]


def measure(estimator: str, sums: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The measure, the number of pairs and their mean distance, stacked: (3, slot, i, j)."""
    pairs = np.rint(sums[..., kernel.COUNT])
    count = np.where(pairs > 0, pairs, np.nan)
    averages = np.moveaxis(sums, -1, 0) / count
    if estimator == "covariance":
        values = _covariance(averages)
    elif estimator == "correlogram":
        values = _correlation(averages)
    else:
        values = _semivariance(estimator, averages, count, means)
        # An FFT can leave a sum of squares a rounding error below zero.
        values = np.where(np.eye(len(means), dtype=bool), np.maximum(values, 0.0), values)
    return np.stack([values, pairs, averages[kernel.DISTANCE]])


def _semivariance(estimator: str, averages: np.ndarray, count: np.ndarray, means: np.ndarray) -> np.ndarray:
    product = averages[kernel.PRODUCT]
    if estimator == "cressie_hawkins":
        # The divisor removes the bias of a fourth power for normal increments.
        return product**4 / 2 / (0.457 + 0.494 / count + 0.045 / count**2)
    if estimator == "pseudo_cross":
        about_means = averages[kernel.TAIL_SQUARE] + averages[kernel.HEAD_SQUARE] - 2 * product
        # Put back the difference of the two variables' means.
        shift = means[:, None] - means
        return (about_means + 2 * shift * (averages[kernel.TAIL] - averages[kernel.HEAD]) + shift**2) / 2
    return product / 2


def _covariance(averages: np.ndarray) -> np.ndarray:
    return averages[kernel.PRODUCT] - averages[kernel.TAIL] * averages[kernel.HEAD]


def _correlation(averages: np.ndarray) -> np.ndarray:
    tail_square = averages[kernel.TAIL_SQUARE]
    head_square = averages[kernel.HEAD_SQUARE]
    variances = (tail_square - averages[kernel.TAIL] ** 2) * (head_square - averages[kernel.HEAD] ** 2)
    varies = variances > _CONSTANT * tail_square * head_square
    return _covariance(averages) / np.sqrt(np.where(varies, variances, np.nan))
