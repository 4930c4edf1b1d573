"""The posterior mean of a variogram's parameters, by adaptive importance sampling (Oh and Berger, 1992).

Draws ``u`` from a normal proposal ``q`` get the weights

    w = likelihood(u) prior(u) / q(u)

whose mean is the evidence. The proposal moves to their weighted mean and covariance until enough draws count. The
underlying points are fixed, so the answer is a smooth function of the data, with no optimiser's noise in it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..geometry.sequences import spread_points
from .priors import Prior
from .restricted_likelihood import RestrictedLikelihood, log_sum, normalised_weights

# These two bound the cost, which is one likelihood for each draw in each round.
_DRAWS = 128
_MOST_ROUNDS = 8
# A covariance can be trusted once the effective number of draws, 1 / Σ w², is a quarter of all. Until then the weights
# are tempered, by the first of these powers that gives so many.
_MOST_SQUARED_WEIGHT = 4 / _DRAWS
_TEMPERING_POWERS = 0.7 ** np.arange(200)
# A proposal should be wider than its target, or a few draws in the tails take all the weight.
_WIDENING = 1.2
# Counting this share of the move as variance keeps a proposal that is still travelling from closing in early.
_SHARE_OF_MOVE = 0.3


class WeightedCandidates(NamedTuple):
    draw: np.ndarray  # the mean, by parameter
    shares: np.ndarray  # the mean shares of the sill, the nugget last
    log_evidence: float


def posterior_mean(likelihood: RestrictedLikelihood, prior: Prior) -> WeightedCandidates:
    parameters = len(prior.centre)
    standard = _standard_points(parameters)
    # The first proposal is the prior.
    mean = np.zeros(parameters)
    factor = np.eye(parameters)
    for _ in range(_MOST_ROUNDS):
        draws = mean + standard @ factor.T
        shares = prior.shares(draws)
        prior_over_proposal = 0.5 * (standard**2 - draws**2).sum(axis=1) + np.log(np.diag(factor)).sum()
        log_weights = likelihood.logs(prior, prior.frames(draws), shares) + prior_over_proposal
        power = next(power for power in _TEMPERING_POWERS if _enough_count(power * log_weights))
        weights = normalised_weights(power * log_weights)
        move = weights @ draws - mean
        mean = mean + move
        if power == 1:
            break
        centred = draws - mean
        factor = np.linalg.cholesky(_WIDENING * centred.T * weights @ centred + _SHARE_OF_MOVE * np.outer(move, move))
    return WeightedCandidates(
        draw=mean, shares=weights @ shares, log_evidence=float(log_sum(log_weights) - math.log(_DRAWS))
    )


def _enough_count(log_weights: np.ndarray) -> bool:
    return (normalised_weights(log_weights) ** 2).sum() < _MOST_SQUARED_WEIGHT


def _standard_points(parameters: int) -> np.ndarray:
    """Evenly spread normal points (draw, parameter), with a mean of exactly 0 and a covariance of exactly 1."""
    from scipy.special import ndtri

    half = ndtri(spread_points(_DRAWS // 2, parameters))
    mirrored = np.vstack([half, -half])
    return mirrored @ np.linalg.inv(np.linalg.cholesky(mirrored.T @ mirrored / _DRAWS)).T
