"""Drawing classes from kriged indicators: the draws of sequential indicator simulation (SIS).

Simple kriging of an indicator ``i`` with the mean ``p`` estimates the probability of its class (Journel, 1983):

    p*[k] = p[k] + Σ weight[slot] (i[slot, k] - p[k])

The order-relation correction makes these valid probabilities (Deutsch and Journel, 1998). For classes that have no
order, two factors follow, and the class is drawn from the products, normalised:

    p*[k] * (p[k | seismic] / p[k]) * (target proportion / running proportion) ** steer

The first is the Bayesian update (Doyen, Psaila and Strandenes, 1994). The second is the servosystem, which keeps a
realization near its target proportions. ``classes`` is (slot, realization), and ``sums`` holds the weighted sums of the
node in hand as (indicator + 1, realization); its last row takes the weights of slots that are in no class.
"""

from typing import NamedTuple

import numpy as np

from .compile import helper, inlined, kernel
from .lanes import flat
from .random import uniform
from .weights import Weights

# The servosystem starts as if this many nodes had been drawn at the target proportions, so no few can jolt it.
_STEADY = 20.0
# The stretch moves by this share of what each node's correction has cost, so it is a mean over many nodes.
_TUNING = 0.02
# It stays between 1 and this, so that a run of odd nodes cannot make it grow without end.
_MOST_STRETCH = 2.0
# Traces of the target proportion and of a Bayesian factor. They settle a node that kriging and seismic leave with no
# possible class.
_PRIOR_TRACE = 1e-9
_FACTOR_TRACE = 1e-12
# Keeps a class with a target proportion of zero from giving 0 / 0.
_TINY = 1e-300
# The last of Servosystem.totals, after those of the classes.
_NODES_DRAWN = -1
# Rows of the working space of ``draw_classes``, each by indicator.
_PROBABILITIES, _KRIGED, _UPWARD_PASS = range(3)


class Servosystem(NamedTuple):
    """The Bayesian update of kriged probabilities, and the running totals that steer them to target proportions."""

    factors: np.ndarray  # (node, class): p[k | seismic] / p[k]; empty for no Bayesian update
    groups: np.ndarray  # by node: its group, such as a layer, which has its own proportions
    wanted: np.ndarray  # (group, class): the target proportions
    totals: np.ndarray  # (group, realization, class + 1): the probabilities drawn from so far, then their number
    nested: bool  # the indicators are cumulative, and are neither updated nor steered
    steer: int  # the target over the running proportion is raised to this power; 0 for no steering


@helper
def correct_order_relations(cumulative: np.ndarray, upward: np.ndarray) -> None:
    """Make cumulative probabilities rise within [0, 1]: the mean of a downward pass and one kept in ``upward``."""
    low = 0.0
    for k in range(len(cumulative)):
        low = min(max(low, cumulative[k]), 1.0)
        upward[k] = low
    high = 1.0
    for k in range(len(cumulative) - 1, -1, -1):
        high = max(min(high, cumulative[k]), 0.0)
        cumulative[k] = (upward[k] + high) / 2


@kernel
def correct_all_order_relations(cumulative: np.ndarray, spare: np.ndarray) -> None:
    """The order-relation correction of each row that has values. ``spare`` is working space as long as a row."""
    for row in cumulative:
        if not np.isnan(row[0]):
            correct_order_relations(row, spare)


@kernel
def indicator_constants(weights: Weights, path: np.ndarray, means: np.ndarray, scale: float, out: np.ndarray) -> None:
    """The probability that a target has when none of its earlier nodes is in the class. ``means`` is by slot."""
    for target in range(len(path)):
        total = means[path[target]] + scale * weights.constants[target]
        for entry in range(np.uint64(weights.starts[target]), np.uint64(weights.starts[target + 1])):
            total -= weights.weights[entry] * means[np.uint64(weights.slots[entry])]
        out[target] = total


@inlined
def _krige_each(
    weights: Weights, target: int, targets: int, nested: bool, classes: np.ndarray, sums: np.ndarray
) -> None:
    """Fill ``sums`` where each indicator has weights of its own, for so many ``targets``."""
    for k in range(len(sums) - 1):
        row = k * targets + target
        total = sums[k]
        # The indicator is 1 for these classes and any between them.
        lowest = np.uint8(0 if nested else k)
        highest = np.uint8(k)
        for realization in range(len(total)):
            total[realization] = 0.0
        for entry in range(weights.starts[row], weights.starts[row + 1]):
            weight = weights.weights[entry]
            known = classes[weights.slots[entry]]
            for realization in range(len(total)):
                indicator = np.float32((lowest <= known[realization]) & (known[realization] <= highest))
                total[realization] += weight * indicator


@inlined
def _krige_all(weights: Weights, target: int, nested: bool, classes: np.ndarray, sums: np.ndarray) -> None:
    """Fill ``sums`` where all indicators share one set of weights: each goes to the class of its node."""
    no_class = np.uint64(len(sums) - 1)
    flat_sums = flat(sums)
    for k in range(len(flat_sums)):
        flat_sums[k] = 0.0
    for realization in range(np.uint64(sums.shape[1])):
        for entry in range(np.uint64(weights.starts[target]), np.uint64(weights.starts[target + 1])):
            known = np.uint64(classes[np.uint64(weights.slots[entry]), realization])
            sums[min(known, no_class), realization] += weights.weights[entry]
        if nested:
            for k in range(1, len(sums) - 1):
                sums[k, realization] += sums[k - 1, realization]


@inlined
def _to_probabilities(means: np.ndarray, nested: bool, stretch: float, work: np.ndarray) -> float:
    """Turn the kriged values in ``work`` into its probabilities, and return the stretch for the next node.

    Cutting values off at 0 and 1 weakens their pull, which shows as too much short-scale variation. So they are first
    stretched about the mean, by a factor that is tuned as the path goes on to leave that pull the same on average.
    """
    kriged = work[_KRIGED]
    probabilities = work[_PROBABILITIES]
    total = 0.0
    for k in range(len(kriged)):
        stretched = means[k] + stretch * (kriged[k] - means[k])
        probabilities[k] = min(max(stretched, 0.0), 1.0)
        total += probabilities[k]
    if nested:
        correct_order_relations(probabilities, work[_UPWARD_PASS])
    lost_pull = 0.0
    for k in range(len(kriged)):
        if not nested:
            probabilities[k] = probabilities[k] / total if total > 0.0 else means[k]
        lost_pull += (kriged[k] - probabilities[k]) * (kriged[k] - means[k])
    return min(max(stretch + _TUNING * lost_pull, 1.0), _MOST_STRETCH)


@inlined
def _update_and_steer(probabilities: np.ndarray, servosystem: Servosystem, node: int, realization: int) -> float:
    """Apply the Bayesian update and the servosystem to class probabilities, and return their new sum."""
    group = servosystem.groups[node]
    proportions = servosystem.wanted[group]
    running = servosystem.totals[group, realization]
    has_bayesian_update = len(servosystem.factors) > 0
    total = 0.0
    for k in range(len(probabilities)):
        probability = probabilities[k] + _PRIOR_TRACE * proportions[k]
        if has_bayesian_update:
            probability *= servosystem.factors[node, k] + _FACTOR_TRACE
        if servosystem.steer:
            due = proportions[k] * (running[_NODES_DRAWN] + _STEADY)
            drawn = running[k] + _STEADY * proportions[k] + _TINY
            probability *= (due / drawn) ** servosystem.steer
        probabilities[k] = probability
        total += probability
    for k in range(len(probabilities)):
        running[k] += probabilities[k] / total
    running[_NODES_DRAWN] += 1.0
    return total


@inlined
def _class_among_cumulative(cumulative: np.ndarray, level: float) -> int:
    """The number of cumulative probabilities below a level. They are counted, as a branch could not be foreseen."""
    passed = 0
    for k in range(len(cumulative)):
        passed += int(level > cumulative[k])
    return passed


@inlined
def _class_among_shares(shares: np.ndarray, level: float) -> int:
    """The class in which a level falls, when their shares are laid end to end."""
    passed = 0
    for k in range(len(shares) - 1):
        level -= shares[k]
        passed += int(level > 0.0)
    return passed


@kernel
def draw_classes(
    weights: Weights,
    path: np.ndarray,
    servosystem: Servosystem,
    keys: np.ndarray,
    classes: np.ndarray,
    sums: np.ndarray,
    stretches: np.ndarray,
    work: np.ndarray,
) -> None:
    """Draw each node's class. ``weights`` holds the targets of one indicator after another, or one set for all.

    Indicator k is ``class == k``, or ``class <= k`` if they are nested. ``keys`` and ``stretches`` are by realization,
    and ``work`` is (3, indicator).
    """
    kriged = work[_KRIGED]
    probabilities = work[_PROBABILITIES]
    nested = servosystem.nested
    share_weights = len(weights.starts) - 1 == len(path)
    for target in range(len(path)):
        node = int(np.int64(path[target]))
        if share_weights:
            _krige_all(weights, target, nested, classes, sums)
        else:
            _krige_each(weights, target, len(path), nested, classes, sums)
        means = servosystem.wanted[servosystem.groups[node]]
        for realization in range(len(keys)):
            for k in range(len(kriged)):
                kriged[k] = weights.constants[k * len(path) + target] + sums[k, realization]
            level = uniform(keys[realization], node)
            stretches[realization] = _to_probabilities(means, nested, stretches[realization], work)
            if nested:
                classes[node, realization] = _class_among_cumulative(probabilities, level)
            else:
                total = _update_and_steer(probabilities, servosystem, node, realization)
                classes[node, realization] = _class_among_shares(probabilities, level * total)


@kernel
def allocate(order: np.ndarray, groups: np.ndarray, quotas: np.ndarray, classes: np.ndarray) -> None:
    """Going through flat (node, class) pairs in ``order``, give a free node that class while its quota lasts.

    ``quotas`` is (group, class). ``groups`` and ``classes`` are by node, and a free node has the class -1.
    """
    for pair in order:
        node, k = divmod(pair, quotas.shape[1])
        if classes[node] < 0 and quotas[groups[node], k] > 0:
            classes[node] = k
            quotas[groups[node], k] -= 1
