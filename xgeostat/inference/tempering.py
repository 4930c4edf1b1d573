"""Sequential Monte Carlo: particles are led from the prior to the posterior (Del Moral, Doucet and Jasra, 2006).

The prior is standard normal in every coordinate. The particles follow ``prior(x) likelihood(x)^β`` as ``β`` rises from
0 to 1. Each stage raises ``β`` as far as leaves half of them effective, resamples them by their weights, and moves them
with Metropolis steps. Two kinds of step alternate at random, each on a few coordinates:

- one along the difference of two other particles (ter Braak, 2006), which follows the posterior's scale and its ridges;
- one that keeps the prior (Cotter, Roberts, Stuart and White, 2013), which lets a switched-off term come back.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..execution.remote_calls import fitted_on_a_worker

# From particles (particle, coordinate) to their log likelihoods.
LogLikelihood = Callable[[np.ndarray], np.ndarray]

# The first stage draws this many times as many particles, since it needs no moves and finds the rarer modes.
_FIRST_DRAWS = 4
# The last stage moves this many times as often, so that copies of one particle come apart.
_LAST_MOVES = 3
# A step changes between two coordinates and this share of them, on average.
_MOST_CHANGED = 0.6
# The step along a difference that suits a normal posterior is this, over the root of twice the coordinates changed.
_BEST_STEP = 2.38
# Each step is shortened at random, to no less than this share.
_SHORTEST = 0.3
# No step leaves this many standard deviations of the prior, beyond which parameters overflow.
_FURTHEST = 6.0
# The logarithm of each rise in β is sought from here up, with so many bisections.
_LEAST_LOG_RISE = -40.0
_BISECTIONS = 30


class Effort(NamedTuple):
    particles: int
    moves: int  # in each stage


def _effective_size(log_weights: np.ndarray) -> float:
    weights = np.exp(log_weights - log_weights.max())
    return float(weights.sum() ** 2 / (weights @ weights))


def _next_power(power: float, log_likelihoods: np.ndarray, effective: float) -> float:
    """The greatest ``β`` up to 1 that leaves so many particles effective."""
    if _effective_size((1 - power) * log_likelihoods) >= effective:
        return 1.0
    # The step may be of any order of magnitude, so its logarithm is bisected.
    low = _LEAST_LOG_RISE
    high = math.log(1 - power)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        if _effective_size(math.exp(middle) * log_likelihoods) >= effective:
            low = middle
        else:
            high = middle
    return power + math.exp(high)


def _resampled(log_weights: np.ndarray, count: int, random: np.random.Generator) -> np.ndarray:
    """Systematic resampling: each particle is copied as often as its weight says, to within one."""
    totals = np.cumsum(np.exp(log_weights - log_weights.max()))
    return np.searchsorted(totals / totals[-1], (np.arange(count) + random.random()) / count)


def _proposal(particles: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """New places, and the logarithm of the factor that their acceptance needs besides the likelihoods."""
    count, coordinates = particles.shape
    least_changed = min(2 / coordinates, _MOST_CHANGED)
    chance = np.exp(random.uniform(math.log(least_changed), math.log(_MOST_CHANGED), (count, 1)))
    changed = random.random(particles.shape) < chance
    length = random.uniform(_SHORTEST, 1, (count, 1))

    best = _BEST_STEP / np.sqrt(2 * np.maximum(changed.sum(axis=1, keepdims=True), 1))
    difference = particles[random.permutation(count)] - particles[random.permutation(count)]
    along_difference = particles + length * best * difference
    keeping_prior = np.sqrt(1 - length**2) * particles + length * random.standard_normal(particles.shape)

    uses_difference = random.integers(2, size=count).astype(bool)
    proposed = np.where(changed, np.where(uses_difference[:, None], along_difference, keeping_prior), particles)
    too_far = (np.abs(proposed) > _FURTHEST).any(axis=1)
    proposed[too_far] = particles[too_far]
    prior_ratio = ((particles**2).sum(axis=1) - (proposed**2).sum(axis=1)) / 2
    return proposed, np.where(uses_difference, prior_ratio, 0.0)


@fitted_on_a_worker
def sample_posterior(log_likelihood: LogLikelihood, coordinates: int, effort: Effort, seed: int = 0) -> np.ndarray:
    """Equally weighted particles (particle, coordinate), in random order."""
    random = np.random.default_rng(seed)
    particles = random.standard_normal((_FIRST_DRAWS * effort.particles, coordinates))
    logs = np.concatenate([log_likelihood(part) for part in np.split(particles, _FIRST_DRAWS)])
    power = 0.0
    while power < 1:
        earlier_power = power
        power = _next_power(power, logs, effective=effort.particles / 2)
        kept = _resampled((power - earlier_power) * logs, effort.particles, random)
        particles = particles[kept]
        logs = logs[kept]
        for _ in range(effort.moves * (_LAST_MOVES if power == 1 else 1)):
            proposed, correction = _proposal(particles, random)
            proposed_logs = log_likelihood(proposed)
            accepted = np.log(random.random(len(logs))) < power * (proposed_logs - logs) + correction
            particles[accepted] = proposed[accepted]
            logs[accepted] = proposed_logs[accepted]
    return particles[random.permutation(len(particles))]
