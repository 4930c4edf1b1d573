"""Which facies touch in the wells, and the truncation rule that explains it best.

A rule gives each pair of facies a probability of lying in two cells of a well. It is a product over the rule's lists.
Where both cells are in a list, the factor is a bivariate normal probability, with the vertical range that fits that
list best. Where one is, it is that part's share. The rule with the greatest likelihood of all such pairs is sought by
adding one facies at a time, commonest first, in every possible place.

Successive cells alone would not do. Two facies that never touch might then lie in separate columns, where further lags
show that a third only parts them.
"""

import functools
from collections.abc import Iterator

import numpy as np

from ..errors import OptionError, listing, warn
from ..execution.remote_calls import fitted_on_a_worker
from ..models.posterior import SMOOTHNESS
from ..models.structures import Matern
from ..wells.blocked_wells import BlockedWells
from .bivariate_normal import angle_steps, both_between
from .truncation_rule import Part, Rule, facies_of, joined

# In cells: the lags of the pairs, and the vertical ranges that are tried.
_LAGS = np.array([1, 2, 4])
_RANGES = np.geomspace(0.5, 200, 60)
# So many of the best rules are kept at each step.
_KEPT = 4
# No contact is taken for less likely than this, since a log may be wrong or a bed thinner than a cell.
_LEAST_PROBABILITY = 1e-4
# To keep two facies apart, a list must gain this much in log likelihood for each part beyond two. With no contacts to
# go by, all facies may then touch.
_EVIDENCE = 1.0
# Added to each facies' count of cells, so that one which the wells lack has an interval too.
_TRACE_OF_CELL = 0.1
# Log likelihoods are rounded, so that rules which are the same but for rounding keep their order on every machine.
_DECIMALS = 6
# A user's rule is in doubt if it keeps apart more than this share of the wells' contacts.
_MOST_FORBIDDEN = 0.25


def contact_counts(wells: BlockedWells, lag: int = 1) -> np.ndarray:
    """(facies, facies so many layers further on), over the cells of the wells."""
    below = wells.below(lag)
    counts = np.zeros((len(wells.facies),) * 2)
    np.add.at(counts, (wells.values[below >= 0], wells.values[below[below >= 0]]), 1)
    return counts


def _with_facies(part: Part, place: int) -> Iterator[Part]:
    """Every way to add a facies: across the whole part, beside one of its own parts, or within one."""
    yield Rule((part, place))
    if isinstance(part, Rule):
        parts = part.parts
        for position in range(len(parts) + 1):
            yield Rule((*parts[:position], place, *parts[position:]))
        for position, inner in enumerate(parts):
            for grown in _with_facies(inner, place):
                yield Rule((*parts[:position], grown, *parts[position + 1 :]))


def inferred_rule(wells: BlockedWells) -> Rule:
    counts = np.array([contact_counts(wells, lag) for lag in _LAGS])
    return _likeliest_rule(counts, cells=np.bincount(wells.values, minlength=len(wells.facies)))


@fitted_on_a_worker
def _likeliest_rule(counts: np.ndarray, *, cells: np.ndarray) -> Rule:
    """From the wells' pairs (lag, facies, facies), and their cells by facies."""
    pairs = (counts + counts.swapaxes(1, 2)) / 2
    lags_in_ranges = (_LAGS[:, None] / _RANGES).ravel()
    correlations = Matern(smoothness=SMOOTHNESS).covariance(lags_in_ranges).reshape(len(_LAGS), -1)
    below, beyond = angle_steps(correlations)
    abundance = cells + _TRACE_OF_CELL
    order = np.argsort(-abundance, kind="stable").tolist()

    @functools.cache
    def log_likelihood(inner: Rule, placed: int) -> float:
        """Of one list, over the pairs among the commonest facies."""
        part_of_facies = inner.part_of(np.arange(len(abundance)))
        members = 1.0 * (part_of_facies[:, None] == np.arange(len(inner.parts)))  # (facies, part)
        intervals = inner.intervals(abundance)
        table = both_between(intervals[:, None], intervals[None])
        # (part, part, lag, range)
        chances = np.maximum((1 - beyond) * table[..., below] + beyond * table[..., below + 1], _LEAST_PROBABILITY)
        both_inside = np.einsum("lab,ablr->r", members.T @ pairs @ members, np.log(chances)).max()
        outside = sorted(set(order[:placed]) - set(inner.facies))
        shares = abundance @ members / (abundance @ members).sum()
        one_inside = 2 * pairs[:, outside].sum(axis=(0, 1)) @ members @ np.log(shares)
        return float(both_inside + one_inside - _EVIDENCE * (len(inner.parts) - 2))

    def score(rule: Part) -> float:
        assert isinstance(rule, Rule)
        return -round(sum(log_likelihood(inner, len(rule.facies)) for inner in rule.lists), _DECIMALS)

    best: list[Part] = order[:1]
    for place in order[1:]:
        candidates = dict.fromkeys(grown for rule in best for grown in _with_facies(rule, place))
        best = sorted(candidates, key=score)[:_KEPT]
    assert isinstance(best[0], Rule)
    return best[0]


def checked_rule(given: Rule, wells: BlockedWells, places: list[int]) -> Rule:
    """The user's rule for the facies of these wells, which are at ``places`` among those of the whole call."""
    names = wells.facies.names
    if missing := [name for name, place in zip(names, places, strict=True) if place not in given.facies]:
        raise OptionError(f"rule= leaves out {listing(missing)}. Give each facies one place.")
    rule = joined(list(given.renumbered(places)))
    assert isinstance(rule, Rule) and len(facies_of(rule)) == len(names)
    contacts = contact_counts(wells) * (1 - np.eye(len(names)))
    forbidden = contacts * rule.kept_apart(len(names))
    if forbidden.sum() > _MOST_FORBIDDEN * contacts.sum():
        first, second = np.unravel_index(np.argmax(forbidden + forbidden.T), forbidden.shape)
        warn(
            f"{forbidden.sum():.0f} of the wells' {contacts.sum():.0f} contacts are between facies that rule= keeps "
            f"apart, most often {names[first]} and {names[second]}. The wells are honoured, but realizations have "
            "fewer such contacts. Leave out rule= to infer one."
        )
    return rule
