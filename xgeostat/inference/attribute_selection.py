"""Which of many attributes the wells give reason to use.

Each attribute in a regression costs accuracy, since a few wells give it a slope by chance. Choosing the best-looking
one costs as much. So the slopes are averaged over sets of attributes, each weighted by its probability (Raftery,
Madigan and Hoeting, 1997). This module finds the few attributes that are worth a place in those sets.

A set's evidence is the restricted likelihood, with slopes and sill integrated out. Beforehand, a size of set is as
likely as ``1 / (1 + size)``, and all sets of one size are equally likely, which allows for how many were tried (Scott
and Berger, 2010). All attributes together can still win, if each tells a little.
"""

import itertools
import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..conditioning.observations import Observations
from ..geometry.sequences import spread_subset
from ..kriging.drift import Exponents, drift_columns
from ..models.model import Model, with_sills
from ..models.structures import Nugget
from .reml import AttributeSets
from .restricted_likelihood import log_sum, normalised_weights, ridge_logs

# One useless attribute beside a good one costs little, and two are too few to be worth the risk of a wrong choice.
FEWEST_TO_CHOOSE_FROM = 3
# These two bound the cost. Along a log, further samples say little more about a slope, and would be overcounted.
_MOST_SAMPLES = 300
_MOST_PER_WELL = 10
# The residual is as likely to be uncorrelated as to have this nugget, and this share of the field as its range.
_NUGGET = 0.15
_RANGE = 1 / 3
# Ties are judged to this many digits.
_DIGITS = 6
# Slopes are averaged over every set of at most this many attributes, if each is at least this likely to matter.
_MOST_AVERAGED = 4
_LEAST_CHANCE = 0.05
# Larger sets grow by the best further attribute. Beyond this size, only the set of all is tried.
_LARGEST_CHOICE = 12


def _rows(observed: Observations) -> np.ndarray:
    rows = np.flatnonzero(observed.has_primary)
    return spread_subset(rows, min(_MOST_SAMPLES, _MOST_PER_WELL * len(observed.track_sizes)))


def _correlations(samples: Observations) -> list[np.ndarray]:
    from scipy.spatial.distance import cdist

    places = (samples.positions - samples.region.centre) / samples.region.spans
    identity = np.eye(len(places))
    return [identity, _NUGGET * identity + (1 - _NUGGET) * np.exp(-3 * cdist(places, places) / _RANGE)]


class _Evidence:
    """For sets of columns of the standardised ``attributes`` (sample, attribute)."""

    def __init__(self, samples: Observations, attributes: np.ndarray, exponents: Exponents) -> None:
        values = samples.values[:, 0]
        trend = np.column_stack([np.ones(len(values)), drift_columns(samples, exponents)])
        design = np.column_stack([attributes, (values - values.mean()) / (values.std() or 1.0)])
        self.degrees_of_freedom = len(values) - trend.shape[1]
        grams = []
        log_determinants = []
        for correlation in _correlations(samples):
            factor = np.linalg.cholesky(correlation)
            basis, upper = np.linalg.qr(np.linalg.solve(factor, trend))
            whitened = np.linalg.solve(factor, design)
            reduced = whitened - basis @ (basis.T @ whitened)
            grams.append(reduced.T @ reduced)
            log_determinants.append(2 * np.log(np.diag(factor)).sum() + np.linalg.slogdet(upper.T @ upper).logabsdet)
        self.grams = np.array(grams)
        self.log_determinants = np.array(log_determinants)

    def __call__(self, sets: np.ndarray) -> np.ndarray:
        """By set, from (set, member). The members share the variance that one attribute alone would explain."""
        count, size = sets.shape
        columns = np.column_stack([sets, np.full(count, -1)])  # the last column of the design is the primary
        scales = np.append(np.full(size, max(size, 1) ** -0.5), 1.0)
        grams = self.grams[:, columns[:, :, None], columns[:, None]] * np.outer(scales, scales)
        _, logs = ridge_logs(grams.reshape(-1, size + 1, size + 1), self.degrees_of_freedom)
        by_correlation = log_sum(logs).reshape(-1, count).T  # (set, correlation of the residual)
        return log_sum(by_correlation - self.log_determinants / 2)


def _log_prior(size: int, offered: int) -> float:
    return -math.log((size + 1) * math.comb(offered, size))


def _probabilities(evidence: _Evidence, offered: int) -> dict[tuple[int, ...], float]:
    """Of every set of up to two attributes, of the best one's growth, and of all."""
    logs: dict[tuple[int, ...], float] = {}

    def best_of(sets: list[tuple[int, ...]]) -> tuple[int, ...]:
        size = len(sets[0])
        found = evidence(np.array(sets, np.int64).reshape(len(sets), size)) + _log_prior(size, offered)
        logs.update(zip(sets, found, strict=True))
        # Copies of one attribute tie but for rounding, and the first is taken in any units.
        return sets[np.argmax(found.round(_DIGITS))]

    for size in (offered, 0, 1, 2):
        best = best_of(list(itertools.combinations(range(offered), size)))
    while len(best) < min(offered - 1, _LARGEST_CHOICE):
        best = best_of([tuple(sorted((*best, place))) for place in range(offered) if place not in best])
    return dict(zip(logs, normalised_weights(np.array(list(logs.values()))), strict=True))


class Selection(NamedTuple):
    kept: tuple[str, ...]  # in their own order
    sets: AttributeSets | None  # None if all that are kept matter together


def select_attributes(observed: Observations, deviations: Mapping[str, float], exponents: Exponents) -> Selection:
    """Among the dense secondaries. ``deviations`` are theirs over the grid."""
    names = tuple(deviations)
    samples = observed.rows(_rows(observed))
    centred = samples.columns(names).values - [observed.dense_means[name] for name in names]
    evidence = _Evidence(samples, np.nan_to_num(centred / list(deviations.values())), exponents)
    probabilities = _probabilities(evidence, len(names))
    large = {places: share for places, share in probabilities.items() if len(places) > _MOST_AVERAGED}
    if sum(large.values()) > 0.5:
        return Selection(tuple(names[place] for place in max(large, key=large.__getitem__)), None)

    chances = np.zeros(len(names))
    for places, share in probabilities.items():
        if places not in large:
            chances[list(places)] += share
    first, *others = np.argsort(-chances.round(_DIGITS), kind="stable")[:_MOST_AVERAGED]
    places = tuple(sorted([first, *(place for place in others if chances[place] >= _LEAST_CHANCE)]))
    kept = tuple(names[place] for place in places)
    sets = [members for size in range(len(kept) + 1) for members in itertools.combinations(kept, size)]
    return Selection(
        kept,
        AttributeSets(
            log_priors={members: _log_prior(len(members), len(names)) for members in sets},
            chances={names[place]: max(chances[place], _LEAST_CHANCE) for place in places},
        ),
    )


def with_unrelated(model: Model, means: Mapping[str, float], deviations: Mapping[str, float]) -> Model:
    """With further variables, each a pure nugget that is correlated with nothing. The model's nugget comes first."""
    sills = [np.pad(np.atleast_2d(structure.sill), (0, len(deviations))) for structure in model.structures]
    nugget, *others = with_sills(model.structures, sills)
    variances = [0.0] * len(model.variables or ()) + [deviation**2 for deviation in deviations.values()]
    return Model(
        [Nugget(nugget.sill + np.diag(variances)), *others],
        (*(model.variables or ()), *deviations),
        {**model.means, **{name: means[name] for name in deviations}},
    )
