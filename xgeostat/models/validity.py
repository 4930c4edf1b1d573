"""Whether a correlation is positive definite, and whether a spectrum belongs to it.

By Bochner's theorem, a correlation is valid in ``d`` dimensions if its Fourier transform there is nowhere negative. For
a function of distance alone, that transform is (Chilès and Delfiner, 2012, section 2.3)

    S(k) ∝ ∫ correlation(h) Ω(k h) h^(d-1) dh

where ``Ω(x)``, the mean of a wave over all directions, is ``cos x`` on a line, ``J₀(x)`` on a plane and ``sin x / x``
in space. The integral need not converge, so the correlation is first multiplied by a window ``exp(-(h / width)²)``.
The window is itself valid, and so is a product of valid functions: a negative value proves the correlation invalid.
Widths over many octaves look for a fault at any scale. To find none is strong evidence, though not a proof.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import ModelError
from .correlation_function import CorrelationFunction

# The windows' widths, in ranges. With powers of two, a kink at h = 1 lies between panels of the quadrature.
_WIDTHS = 2.0 ** np.arange(-8, 9)
# In widths. The window is exp(-64) here, far below rounding error.
_WINDOW_END = 8.0
# In radians per width. A window blurs the transform over about 2, so these steps miss nothing.
_FREQUENCIES = np.arange(0.0, 96.0, 0.75)
# Gauss's rule is applied on this many panels, and again on more. The difference tells the error.
_PANELS = (256, 384)
_POINTS_IN_PANEL = 6
# A negative value counts if it exceeds that error this many times, and also this share of the integral's size.
_SAFETY = 10.0
_LEAST_FAULT = 1e-9

# A spectrum is tested with this many frequencies, at these distances in ranges.
_SPECTRUM_SIZE = 2**14
_TESTED_DISTANCES = np.geomspace(0.01, 10.0, 40)
# The correlation that it implies may be this far out, which no ensemble of practical size would show.
_SPECTRUM_TOLERANCE = 2e-3


def mean_wave(x: np.ndarray, dimension: int) -> np.ndarray:
    """``Ω(x)``."""
    from scipy.special import j0

    if dimension == 1:
        return np.cos(x)
    if dimension == 2:
        return j0(x)
    return np.sinc(x / np.pi)


def _windowed_transforms(correlation: CorrelationFunction, dimension: int, panels: int) -> np.ndarray:
    """``S(k)`` (width, frequency), as a share of the most that it could be."""
    points, weights = np.polynomial.legendre.leggauss(_POINTS_IN_PANEL)
    in_widths = ((np.arange(panels)[:, None] + (points + 1) / 2) * _WINDOW_END / panels).ravel()
    measure = np.tile(weights, panels) * np.exp(-(in_widths**2)) * in_widths ** (dimension - 1)
    integrands = correlation(np.outer(_WIDTHS, in_widths)) * measure
    sizes = np.maximum(np.abs(integrands).sum(axis=1, keepdims=True), np.finfo(float).tiny)
    return integrands @ mean_wave(np.outer(in_widths, _FREQUENCIES), dimension) / sizes


@functools.lru_cache(maxsize=128)
def is_positive_definite(correlation: CorrelationFunction, dimension: int) -> bool:
    coarse, fine = (_windowed_transforms(correlation, dimension, panels) for panels in _PANELS)
    errors = np.abs(fine - coarse).max(axis=1)
    return bool((fine.min(axis=1) >= -_SAFETY * errors - _LEAST_FAULT).all())


def check_positive_definite(correlation: CorrelationFunction, dimension: int) -> None:
    if is_positive_definite(correlation, dimension):
        return
    valid = [lower for lower in range(1, dimension) if is_positive_definite(correlation, lower)]
    advice = "It is valid in no dimension: check the formula and its parameters."
    if valid:
        advice = f"It is valid in {max(valid)}-D only: make the other ranges infinite, or use another structure."
    raise correlation.refusal(f"is not positive definite in {dimension}-D, so it implies negative variances. {advice}")


def check_spectrum(spectrum: Callable[[np.ndarray], Any], correlation: CorrelationFunction, dimension: int) -> None:
    """Refuse a spectrum whose waves would have another correlation: ``correlation(h)`` is the mean of ``Ω(k h)``."""
    probabilities = (np.arange(_SPECTRUM_SIZE) + 0.5) / _SPECTRUM_SIZE
    frequencies = np.asarray(spectrum(probabilities), float)
    if frequencies.shape != probabilities.shape or not np.isfinite(frequencies).all():
        raise ModelError(f"The spectrum of {correlation.owner} must give one finite frequency for each probability.")
    implied = mean_wave(np.outer(_TESTED_DISTANCES, frequencies), dimension).mean(axis=1)
    stated = correlation(_TESTED_DISTANCES)
    worst = np.argmax(np.abs(implied - stated))
    if abs(implied[worst] - stated[worst]) > _SPECTRUM_TOLERANCE:
        raise ModelError(
            f"The spectrum of {correlation.owner} is that of another structure: at h = {_TESTED_DISTANCES[worst]:.3g} "
            f"it implies the correlation {implied[worst]:.4f}, not {stated[worst]:.4f}. It must give the quantiles of "
            'the length of the frequency vector in 3-D, in radians per range. Mend it, or use "sequential", "fft" or '
            '"cholesky", which need none.'
        )
