"""Simulated annealing by swaps, with an objective that is updated pair by pair."""

import math
from typing import NamedTuple

import numpy as np

from .compile import helper, inlined, kernel
from .random import uniform


class Objective(NamedTuple):
    """The sum of ``weights * (sums - targets)²``, each (offset, term). A sum adds a cost for each pair of nodes."""

    offsets: np.ndarray  # (offset, 3)
    costs: np.ndarray  # (offset, tail class, head class, term); without classes, the cost is the squared difference
    targets: np.ndarray
    weights: np.ndarray


@inlined
def _add_pair(objective: Objective, k: int, tail: float, head: float, sign: float, sums: np.ndarray) -> None:
    if objective.costs.shape[1] == 0:
        sums[k, 0] += sign * (tail - head) ** 2
    else:
        for term in range(sums.shape[1]):
            sums[k, term] += sign * objective.costs[k, int(tail), int(head), term]


@helper
def _change(objective: Objective, values: np.ndarray, node: int, new: float, sums: np.ndarray) -> None:
    """Set one node, and add what that does to the sums."""
    length, width, depth = values.shape
    a, b, c = node // (width * depth), node // depth % width, node % depth
    old = values[a, b, c]
    for k in range(len(objective.offsets)):
        for side in (1, -1):
            i, j, n = (
                a + side * objective.offsets[k, 0],
                b + side * objective.offsets[k, 1],
                c + side * objective.offsets[k, 2],
            )
            if 0 <= i < length and 0 <= j < width and 0 <= n < depth and not np.isnan(values[i, j, n]):
                other = values[i, j, n]
                for value, sign in ((new, 1.0), (old, -1.0)):
                    _add_pair(objective, k, value if side > 0 else other, other if side > 0 else value, sign, sums)
    values[a, b, c] = new


@kernel
def pair_sums(objective: Objective, values: np.ndarray, sums: np.ndarray, counts: np.ndarray) -> None:
    for k in range(len(objective.offsets)):
        i, j, n = objective.offsets[k, 0], objective.offsets[k, 1], objective.offsets[k, 2]
        for a in range(max(-i, 0), min(values.shape[0] - i, values.shape[0])):
            for b in range(max(-j, 0), min(values.shape[1] - j, values.shape[1])):
                for c in range(max(-n, 0), min(values.shape[2] - n, values.shape[2])):
                    if not np.isnan(values[a, b, c] + values[a + i, b + j, c + n]):
                        counts[k] += 1
                        _add_pair(objective, k, values[a, b, c], values[a + i, b + j, c + n], 1.0, sums)


@kernel
def sweep(
    objective: Objective,
    values: np.ndarray,
    flat: np.ndarray,
    free: np.ndarray,
    key: np.uint64,
    temperature: float,
    sums: np.ndarray,
    changes: np.ndarray,
) -> float:
    """Try as many swaps as there are free nodes; return the mean size of a change in the objective.

    ``flat`` is a view of ``values``.
    """
    total, tried = 0.0, 0
    for step in range(len(free)):
        first, second = free[int(uniform(key, 3 * step) * len(free))], free[int(uniform(key, 3 * step + 1) * len(free))]
        one, other, rise = flat[first], flat[second], 0.0
        if one == other:
            continue
        _change(objective, values, first, other, changes)
        _change(objective, values, second, one, changes)
        for k in range(sums.shape[0]):
            for term in range(sums.shape[1]):
                change = changes[k, term]
                rise += (
                    objective.weights[k, term] * change * (2 * (sums[k, term] - objective.targets[k, term]) + change)
                )
        total, tried = total + abs(rise), tried + 1
        accepted = rise <= -temperature * math.log(uniform(key, 3 * step + 2))
        if not accepted:
            flat[first], flat[second] = one, other
        for k in range(sums.shape[0]):
            for term in range(sums.shape[1]):
                sums[k, term] += accepted * changes[k, term]
                changes[k, term] = 0.0
    return total / max(tried, 1)
