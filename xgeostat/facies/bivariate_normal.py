"""The probability that two correlated standard normal values each lie in an interval.

With the correlation written as cos φ, the distribution function is (Sheppard, 1900; Plackett, 1954)

    Φ(a, b; φ) = Φ(min(a, b)) - 1/2π ∫ exp(-(a² + b² - 2 a b cos t) / (2 sin² t)) dt        for t from 0 to φ

One running sum therefore tabulates it for every correlation from 1 down to 0. An indicator variogram is nearly linear
in φ, so the table can be read by linear interpolation.
"""

import numpy as np

ANGLES = np.linspace(0, np.pi / 2, 33)
_MIDDLES = (ANGLES[1:] + ANGLES[:-1]) / 2
# A threshold this far out is as good as infinite.
_FAR = 8.0


def _both_below(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    from scipy.special import ndtr

    a, b = (np.clip(limit, -_FAR, _FAR)[..., None] for limit in (first, second))
    densities = np.exp(-(a**2 + b**2 - 2 * a * b * np.cos(_MIDDLES)) / (2 * np.sin(_MIDDLES) ** 2))
    integrals = np.cumsum(densities, axis=-1) * ANGLES[1] / (2 * np.pi)
    return ndtr(np.minimum(a, b)) - np.concatenate([0 * integrals[..., :1], integrals], axis=-1)


def angle_steps(correlations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where correlations lie in the table: the angle below each, and its share of the way to the next."""
    steps = np.arccos(np.clip(correlations, 0.0, 1.0)) / ANGLES[1]
    below = np.minimum(steps.astype(int), len(ANGLES) - 2)
    return below, steps - below


def both_between(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From two arrays (..., 2) of lower and upper limits, to (..., angle)."""
    low, high = np.moveaxis(first, -1, 0)
    other_low, other_high = np.moveaxis(second, -1, 0)
    below_high = _both_below(high, other_high) - _both_below(high, other_low)
    return below_high - _both_below(low, other_high) + _both_below(low, other_low)
