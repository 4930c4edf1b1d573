"""The Matérn correlation as a table, since kernels cannot call Bessel functions."""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.covariance import TABLE_DENSITY, TABLE_SIZE, TABLE_START


def _term(smoothness: float, order: float, power: float, x: ArrayLike) -> np.ndarray:
    from scipy import special

    constant = (1 - smoothness) * math.log(2) - special.gammaln(smoothness)
    return np.exp(constant + power * np.log(x) - x + np.log(special.kve(order, x)))


@functools.lru_cache(maxsize=32)
def matern_scale(smoothness: float) -> float:
    """The argument of the Bessel function at one range, where the correlation is exp(-3)."""
    from scipy.optimize import brentq

    return brentq(lambda x: _term(smoothness, smoothness, smoothness, x) - math.exp(-3), 1e-2, 1e2, xtol=1e-14)


@functools.lru_cache(maxsize=32)
def matern_table(smoothness: float) -> np.ndarray:
    """Values and slopes at the kernel's knots."""
    term = functools.partial(_term, smoothness)
    x = matern_scale(smoothness) * np.exp(TABLE_START + np.arange(TABLE_SIZE) / TABLE_DENSITY)
    value, slope = term(smoothness, smoothness, x), -term(smoothness - 1, smoothness + 1, x) / TABLE_DENSITY
    # The Bessel function overflows only where the correlation is one to rounding error.
    return np.column_stack([np.minimum(value, 1.0), np.where(np.isfinite(slope), slope, 0.0)])
