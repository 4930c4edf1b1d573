"""The Matérn correlation, its spectrum, and its table for the kernels, which cannot call Bessel functions.

With ``v`` for the smoothness, ``K`` for the modified Bessel function of the second kind and ``x = scale h``,

    correlation(h) = 2^(1 - v) / Γ(v) x^v K[v](x)

(Matérn, 1960; Chilès and Delfiner, 2012, section 2.5). The scale makes the correlation ``exp(-3)`` at ``h = 1``.
"""

import functools
import math

import numpy as np
from numpy.typing import ArrayLike

from ..kernels.covariance import TABLE_DENSITY, TABLE_SIZE, TABLE_START

# The scale lies in this interval for every smoothness that is allowed.
_SCALES = (1e-2, 1e2)
# Every Matérn correlation has underflowed to zero at this x, and SciPy's Bessel function gives up not far beyond.
_LARGEST_ARGUMENT = 1e5
# This keeps the highest frequency finite.
_LEAST_BETA = 1e-20


def _bessel_term(x: ArrayLike, smoothness: float, *, order: float, power: float) -> np.ndarray:
    """``2^(1 - v) / Γ(v) x^power K[order](x)``, by logarithms, since its factors overflow."""
    from scipy import special

    constant = (1 - smoothness) * math.log(2) - special.gammaln(smoothness)
    return np.exp(constant + power * np.log(x) - x + np.log(special.kve(order, x)))


def _unscaled(x: ArrayLike, smoothness: float) -> np.ndarray:
    # The Bessel function overflows only where the correlation is one to rounding error.
    return np.minimum(_bessel_term(x, smoothness, order=smoothness, power=smoothness), 1.0)


@functools.lru_cache(maxsize=32)
def matern_scale(smoothness: float) -> float:
    """The argument of the Bessel function at one range, where the correlation is exp(-3)."""
    from scipy.optimize import brentq

    def excess(x: float) -> np.ndarray:
        return _bessel_term(x, smoothness, order=smoothness, power=smoothness) - math.exp(-3)

    return brentq(excess, *_SCALES, xtol=1e-14)


def matern_correlation(h: ArrayLike, smoothness: float) -> np.ndarray:
    x = np.minimum(matern_scale(smoothness) * np.asarray(h, float), _LARGEST_ARGUMENT)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(x == 0, 1.0, _unscaled(x, smoothness))


def matern_spectrum(probabilities: ArrayLike, smoothness: float) -> np.ndarray:
    """In 3-D, ``1 / (1 + (k / scale)²)`` has the beta distribution with parameters ``v`` and 3/2."""
    from scipy.special import betaincinv

    beta = np.maximum(betaincinv(smoothness, 1.5, 1 - np.asarray(probabilities, float)), _LEAST_BETA)
    return matern_scale(smoothness) * np.sqrt((1 - beta) / beta)


@functools.lru_cache(maxsize=32)
def matern_table(smoothness: float) -> np.ndarray:
    """Values and slopes (knot, 2) at the kernel's knots. Slopes are per knot, along log(h)."""
    x = matern_scale(smoothness) * np.exp(TABLE_START + np.arange(TABLE_SIZE) / TABLE_DENSITY)
    # x d/dx (x^v K[v]) = -x^(v + 1) K[v - 1]
    slopes = -_bessel_term(x, smoothness, order=smoothness - 1, power=smoothness + 1) / TABLE_DENSITY
    return np.column_stack([_unscaled(x, smoothness), np.where(np.isfinite(slopes), slopes, 0.0)])
