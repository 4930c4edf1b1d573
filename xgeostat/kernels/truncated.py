"""Gibbs sampling of a normal vector that is confined to a box (Geman and Geman, 1984).

The vector ``y`` has the density ``exp(-|r|² / 2)`` between its bounds, where the innovations ``r = A y - b`` are linear
in it. A step moves ``y`` by ``t v`` along a fixed direction ``v``. With ``a = A v``, the length ``t`` is normal with

    mean = -aᵀr / aᵀa        variance = 1 / aᵀa

and is cut to the interval that keeps ``y`` within its bounds. Directions that move one entry give the classical Gibbs
sampler. Broad ones move a whole patch at once, which the classical sampler does only by slow diffusion.
"""

import math
from typing import NamedTuple

import numpy as np

from .compile import helper, inlined, kernel
from .random import uniform

# Beyond this many standard deviations the normal distribution function nears underflow, and its tail is exponential.
_FAR_TAIL = 30.0
# A probability is kept above this, so that it has a logarithm.
_LEAST_PROBABILITY = 1e-300


class Sparse(NamedTuple):
    """Vector ``k`` has ``values[starts[k]:starts[k + 1]]`` at the same span of ``places``."""

    starts: np.ndarray  # by vector, and one more: where its entries begin
    places: np.ndarray  # by entry: its index in the vector, rising
    values: np.ndarray  # by entry


@inlined
def _normal_below(score: float) -> float:
    return 0.5 * math.erfc(-score * math.sqrt(0.5))


@inlined
def _normal_quantile(probability: float) -> float:
    """Hastings's approximation (Abramowitz and Stegun, 26.2.23), good to 5e-4. Halley's step makes that 1e-8."""
    tail = max(min(probability, 1.0 - probability), _LEAST_PROBABILITY)
    t = math.sqrt(-2.0 * math.log(tail))
    numerator = 2.515517 + t * (0.802853 + t * 0.010328)
    denominator = 1.0 + t * (1.432788 + t * (0.189269 + t * 0.001308))
    score = numerator / denominator - t
    newton = (_normal_below(score) - tail) * math.sqrt(2.0 * math.pi) * math.exp(score * score / 2.0)
    score -= newton / (1.0 + score * newton / 2.0)
    return score if probability < 0.5 else -score


@helper
def truncated_normal(low: float, high: float, share: float) -> float:
    """The quantile ``share`` of a standard normal variable between two bounds, which may be infinite."""
    # Probabilities keep their digits in the lower tail only, so an interval in the upper one is mirrored.
    mirrored = low > 0.0
    bottom = -high if mirrored else low
    top = -low if mirrored else high
    level = 1.0 - share if mirrored else share
    if top < -_FAR_TAIL:
        score = top - math.log(level + (1.0 - level) * math.exp((top - bottom) * top)) / top
    else:
        score = _normal_quantile((1.0 - level) * _normal_below(bottom) + level * _normal_below(top))
    score = min(max(score, bottom), top)
    return -score if mirrored else score


@kernel
def start_within_bounds(
    rows: Sparse,
    offsets: np.ndarray,
    low: np.ndarray,
    high: np.ndarray,
    key: np.uint64,
    values: np.ndarray,
    innovations: np.ndarray,
) -> None:
    """Draw each entry given those before it. ``rows`` are those of ``A``, which is lower triangular; ``offsets`` is b.

    An early entry does not know the bounds of later ones, so this is only a start for the sampler.
    """
    for entry in range(len(values)):
        diagonal = rows.starts[entry + 1] - 1
        known = -offsets[entry]
        for k in range(rows.starts[entry], diagonal):
            known += rows.values[k] * values[rows.places[k]]
        slope = rows.values[diagonal]
        innovation = truncated_normal(known + slope * low[entry], known + slope * high[entry], uniform(key, entry))
        innovations[entry] = innovation
        values[entry] = min(max((innovation - known) / slope, low[entry]), high[entry])


@kernel
def gibbs_sweeps(
    directions: Sparse,
    effects: Sparse,
    low: np.ndarray,
    high: np.ndarray,
    key: np.uint64,
    sweeps: int,
    values: np.ndarray,
    innovations: np.ndarray,
) -> None:
    """Step along every direction ``v`` in turn. Their entries are positive, and ``effects`` holds each ``A v``."""
    count = len(directions.starts) - 1
    for step in range(sweeps * count):
        direction = step % count
        precision = 0.0  # aᵀa
        pull = 0.0  # -aᵀr
        for k in range(effects.starts[direction], effects.starts[direction + 1]):
            precision += effects.values[k] * effects.values[k]
            pull -= effects.values[k] * innovations[effects.places[k]]
        # The lengths that keep every entry within its bounds.
        shortest = -np.inf
        longest = np.inf
        for k in range(directions.starts[direction], directions.starts[direction + 1]):
            entry = directions.places[k]
            shortest = max(shortest, (low[entry] - values[entry]) / directions.values[k])
            longest = min(longest, (high[entry] - values[entry]) / directions.values[k])
        mean = pull / precision
        root = math.sqrt(precision)
        score = truncated_normal((shortest - mean) * root, (longest - mean) * root, uniform(key, step))
        length = mean + score / root
        for k in range(directions.starts[direction], directions.starts[direction + 1]):
            entry = directions.places[k]
            values[entry] = min(max(values[entry] + length * directions.values[k], low[entry]), high[entry])
        for k in range(effects.starts[direction], effects.starts[direction + 1]):
            innovations[effects.places[k]] += length * effects.values[k]
