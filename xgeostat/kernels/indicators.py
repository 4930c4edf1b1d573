"""Drawing classes from kriged indicators."""

from typing import NamedTuple

import numpy as np

from .compile import helper, inlined, kernel
from .lanes import flat
from .random import uniform
from .weights import Weights

# Steering starts as if this many nodes had been drawn at the wanted proportions.
_STEADY = 20.0
_TUNING, _MOST_STRETCH = 0.02, 2.0


@helper
def correct_order_relations(cumulative: np.ndarray, spare: np.ndarray) -> None:
    """Make cumulative probabilities rise within [0, 1]: the mean of an upward and a downward pass."""
    low, high = 0.0, 1.0
    for k in range(len(cumulative)):
        spare[k] = low = min(max(low, cumulative[k]), 1.0)
    for k in range(len(cumulative) - 1, -1, -1):
        high = max(min(high, cumulative[k]), 0.0)
        cumulative[k] = (spare[k] + high) / 2


@kernel
def indicator_constants(weights: Weights, path: np.ndarray, means: np.ndarray, scale: float, out: np.ndarray) -> None:
    """The probability that a target has when none of its earlier nodes is in the class. ``means`` is by slot."""
    for target in range(len(path)):
        total = means[path[target]] + scale * weights.constants[target]
        for entry in range(np.uint64(weights.starts[target]), np.uint64(weights.starts[target + 1])):
            total -= weights.weights[entry] * means[np.uint64(weights.slots[entry])]
        out[target] = total


class Servosystem(NamedTuple):
    """What bends kriged probabilities, and the running totals that steer realizations to their proportions."""

    factors: np.ndarray  # (node, class) or empty: Bayesian updates
    groups: np.ndarray  # by node: its row of ``wanted``
    wanted: np.ndarray  # (group, class)
    totals: np.ndarray  # (group, realization, class + 1): the probabilities drawn from so far, then their number
    nested: bool  # the indicators are cumulative
    steer: int  # the wanted over the running proportion is raised to this power; 0 for no steering


@inlined
def _make_valid(chances: np.ndarray, means: np.ndarray, nested: bool, stretch: float, work: np.ndarray) -> float:
    """Turn kriged values into probabilities, and return the stretch for the next node.

    Cutting values off at 0 and 1 weakens their pull, which shows as too much short-scale variation. So they are first
    stretched about the mean, by a factor that is tuned as the path goes on to leave that pull the same on average.
    """
    kriged, total, lost = work[1], 0.0, 0.0
    for k in range(len(chances)):
        kriged[k] = chances[k]
        chances[k] = min(max(means[k] + stretch * (chances[k] - means[k]), 0.0), 1.0)
        total += chances[k]
    if nested:
        correct_order_relations(chances, work[2])
    for k in range(len(chances)):
        if not nested:
            chances[k] = chances[k] / total if total > 0.0 else means[k]
        lost += (kriged[k] - chances[k]) * (kriged[k] - means[k])
    return min(max(stretch + _TUNING * lost, 1.0), _MOST_STRETCH)


@inlined
def _bend(chances: np.ndarray, servosystem: Servosystem, node: int, lane: int) -> float:
    """Update and steer class probabilities; return their sum."""
    wanted, totals, total = (
        servosystem.wanted[servosystem.groups[node]],
        servosystem.totals[servosystem.groups[node], lane],
        0.0,
    )
    for k in range(len(chances)):
        # A trace of the prior settles a node that kriging and seismic leave with no possible class.
        chance = chances[k] + 1e-9 * wanted[k]
        if len(servosystem.factors):
            chance *= servosystem.factors[node, k] + 1e-12
        if servosystem.steer:
            ratio = wanted[k] * (totals[-1] + _STEADY) / (totals[k] + _STEADY * wanted[k] + 1e-300)
            chance *= ratio**servosystem.steer
        chances[k] = chance
        total += chance
    for k in range(len(chances)):
        totals[k] += chances[k] / total
    totals[-1] += 1.0
    return total


@inlined
def _krige_each(
    weights: Weights, target: int, targets: int, nested: bool, classes: np.ndarray, sums: np.ndarray
) -> None:
    for k in range(len(sums) - 1):
        row, total, low, high = k * targets + target, sums[k], np.uint8(0 if nested else k), np.uint8(k)
        for lane in range(len(total)):
            total[lane] = 0.0
        for entry in range(weights.starts[row], weights.starts[row + 1]):
            weight, source = weights.weights[entry], classes[weights.slots[entry]]
            for lane in range(len(total)):
                total[lane] += weight * np.float32((low <= source[lane]) & (source[lane] <= high))


@inlined
def _krige_all(weights: Weights, target: int, nested: bool, classes: np.ndarray, sums: np.ndarray) -> None:
    """With one set of weights, each goes to the class of its node."""
    last, lanes, totals = np.uint64(len(sums) - 1), np.uint64(sums.shape[1]), flat(sums)
    for k in range(len(totals)):
        totals[k] = 0.0
    for lane in range(lanes):
        for entry in range(np.uint64(weights.starts[target]), np.uint64(weights.starts[target + 1])):
            sums[min(np.uint64(classes[np.uint64(weights.slots[entry]), lane]), last), lane] += weights.weights[entry]
        for k in range(1, len(sums) - 1 if nested else 0):
            sums[k, lane] += sums[k - 1, lane]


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

    Indicator k is ``class == k``, or ``class <= k`` if they are nested. ``sums`` is (indicator + 1, realization).
    """
    chances, count, nested = work[0], len(sums) - 1, servosystem.nested
    for target in range(len(path)):
        node = np.int64(path[target])
        if len(weights.starts) - 1 == len(path):
            _krige_all(weights, target, nested, classes, sums)
        else:
            _krige_each(weights, target, len(path), nested, classes, sums)
        for lane in range(len(keys)):
            for k in range(count):
                chances[k] = weights.constants[k * len(path) + target] + sums[k, lane]
            left, drawn = uniform(keys[lane], int(node)), 0
            stretches[lane] = _make_valid(
                chances, servosystem.wanted[servosystem.groups[node]], nested, stretches[lane], work
            )
            if nested:
                for k in range(count):
                    drawn += left > chances[k]
            else:
                left *= _bend(chances, servosystem, int(node), lane)
                for k in range(count - 1):
                    left -= chances[k]
                    drawn += left > 0.0
            classes[node, lane] = drawn


@kernel
def allocate(order: np.ndarray, groups: np.ndarray, quotas: np.ndarray, classes: np.ndarray) -> None:
    """Going through (node, class) pairs in ``order``, give a free node that class while its quota lasts."""
    for pair in order:
        node, k = pair // quotas.shape[1], pair % quotas.shape[1]
        if classes[node] < 0 and quotas[groups[node], k] > 0:
            classes[node] = k
            quotas[groups[node], k] -= 1


@kernel
def correct_all_order_relations(cumulative: np.ndarray, spare: np.ndarray) -> None:
    """``correct_order_relations`` for each row that has values."""
    for row in cumulative:
        if not np.isnan(row[0]):
            correct_order_relations(row, spare)
