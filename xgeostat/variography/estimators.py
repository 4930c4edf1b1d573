"""From sums over pairs to measures of spatial continuity."""

import numpy as np

from ..errors import OptionError, check_choice
from ..kernels import pairs as kernel

_MODES = {
    "classical": kernel.INCREMENTS,
    "cressie_hawkins": kernel.ROOTS,
    "pseudo_cross": kernel.MOMENTS,
    "covariance": kernel.MOMENTS,
    "correlogram": kernel.MOMENTS,
    "multiphase": kernel.INCREMENTS,
}


def sums_needed(estimator: str, variables: int) -> int:
    check_choice("estimator", estimator, _MODES)
    if estimator == "cressie_hawkins" and variables > 1:
        raise OptionError('estimator="cressie_hawkins" has no cross variogram: call it for one variable at a time.')
    return _MODES[estimator]


def measure(estimator: str, sums: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The measure, the number of pairs and their mean distance, stacked: (3, slot, i, j)."""
    pairs = np.rint(sums[..., kernel.COUNT])
    count = np.where(pairs > 0, pairs, np.nan)
    _, distance, product, tail, head, tail_square, head_square = np.moveaxis(sums, -1, 0) / count
    if estimator in ("classical", "multiphase"):
        value = product / 2
    elif estimator == "cressie_hawkins":
        value = product**4 / 2 / (0.457 + 0.494 / count + 0.045 / count**2)
    elif estimator == "pseudo_cross":
        shift = means[:, None] - means
        value = (tail_square + head_square - 2 * product + 2 * shift * (tail - head) + shift**2) / 2
    else:
        value = product - tail * head
    if estimator == "correlogram":
        spread = (tail_square - tail**2) * (head_square - head**2)
        value = value / np.sqrt(np.where(spread > 1e-12 * tail_square * head_square, spread, np.nan))
    elif estimator != "covariance":
        # An FFT can leave a sum of squares a rounding error below zero.
        value = np.where(np.eye(len(means), dtype=bool), np.maximum(value, 0.0), value)
    return np.stack([value, pairs, distance])
