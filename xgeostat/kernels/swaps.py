"""Simulated annealing by swaps, with an objective that is updated pair by pair (Deutsch and Journel, 1998).

    objective = Σ weight (sum - target)²

Each sum is over the pairs of nodes at one offset, such as the squared differences of a variogram. A swap of two nodes
keeps the histogram, and changes only the pairs that they are in. If it makes the objective rise by ``Δ``, it is
accepted with the probability ``exp(-Δ / temperature)``. ``values`` is the grid (i, j, k), with NaN where it is masked.
"""

import math
from typing import NamedTuple

import numpy as np

from .axes import AXIS_I, AXIS_J, AXIS_K
from .compile import helper, inlined, kernel
from .random import uniform

# Each trial swap takes three random numbers.
_DRAWS = 3
_FIRST_NODE, _SECOND_NODE, _ACCEPTANCE = range(_DRAWS)


class Objective(NamedTuple):
    """The sum of ``weights * (sums - targets)²``. A sum adds a cost for each pair of nodes."""

    offsets: np.ndarray  # (offset, 3): from the tail of a pair to its head
    costs: np.ndarray  # (offset, tail class, head class, term); without classes, the cost is the squared difference
    targets: np.ndarray  # (offset, term): what each sum should be
    weights: np.ndarray  # (offset, term): what its squared misfit counts for


@inlined
def _add_pair(objective: Objective, offset: int, tail: float, head: float, sign: float, sums: np.ndarray) -> None:
    """Add the costs of a pair with these values, or with a negative sign take them away."""
    has_classes = objective.costs.shape[1] > 0
    if has_classes:
        for term in range(sums.shape[1]):
            sums[offset, term] += sign * objective.costs[offset, int(tail), int(head), term]
    else:
        sums[offset, 0] += sign * (tail - head) ** 2


@helper
def _set_node(objective: Objective, values: np.ndarray, node: int, new: float, changes: np.ndarray) -> None:
    """Set the node with this flat index, and add what that does to the sums to ``changes``."""
    length, width, depth = values.shape
    node_i = node // (width * depth)
    node_j = node // depth % width
    node_k = node % depth
    old = values[node_i, node_j, node_k]
    for offset in range(len(objective.offsets)):
        # The node is the tail of one pair, and the head of another.
        for side in (1, -1):
            i = node_i + side * objective.offsets[offset, AXIS_I]
            j = node_j + side * objective.offsets[offset, AXIS_J]
            k = node_k + side * objective.offsets[offset, AXIS_K]
            if 0 <= i < length and 0 <= j < width and 0 <= k < depth and not np.isnan(values[i, j, k]):
                partner = values[i, j, k]
                for value, sign in ((new, 1.0), (old, -1.0)):
                    tail = value if side > 0 else partner
                    head = partner if side > 0 else value
                    _add_pair(objective, offset, tail, head, sign, changes)
    values[node_i, node_j, node_k] = new


@kernel
def pair_sums(objective: Objective, values: np.ndarray, sums: np.ndarray, counts: np.ndarray) -> None:
    """Add every pair of the grid to ``sums`` (offset, term), and count the pairs by offset."""
    length, width, depth = values.shape
    for offset in range(len(objective.offsets)):
        di = objective.offsets[offset, AXIS_I]
        dj = objective.offsets[offset, AXIS_J]
        dk = objective.offsets[offset, AXIS_K]
        for i in range(max(-di, 0), min(length - di, length)):
            for j in range(max(-dj, 0), min(width - dj, width)):
                for k in range(max(-dk, 0), min(depth - dk, depth)):
                    tail = values[i, j, k]
                    head = values[i + di, j + dj, k + dk]
                    if not np.isnan(tail + head):
                        counts[offset] += 1
                        _add_pair(objective, offset, tail, head, 1.0, sums)


@inlined
def _rise(objective: Objective, sums: np.ndarray, changes: np.ndarray) -> float:
    """What the changes add to the objective: ``(misfit + change)² - misfit² = change (2 misfit + change)``."""
    offsets, terms = sums.shape
    rise = 0.0
    for offset in range(offsets):
        for term in range(terms):
            change = changes[offset, term]
            misfit = sums[offset, term] - objective.targets[offset, term]
            rise += objective.weights[offset, term] * change * (2 * misfit + change)
    return rise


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

    ``flat`` is a view of ``values``, and ``free`` indexes it. ``changes`` is working space: zeros like ``sums``.
    """
    offsets, terms = sums.shape
    total_size = 0.0
    tried = 0
    for step in range(len(free)):
        first = free[int(uniform(key, _DRAWS * step + _FIRST_NODE) * len(free))]
        second = free[int(uniform(key, _DRAWS * step + _SECOND_NODE) * len(free))]
        first_value = flat[first]
        second_value = flat[second]
        if first_value == second_value:
            continue
        _set_node(objective, values, first, second_value, changes)
        _set_node(objective, values, second, first_value, changes)
        rise = _rise(objective, sums, changes)
        total_size += abs(rise)
        tried += 1
        accepted = rise <= -temperature * math.log(uniform(key, _DRAWS * step + _ACCEPTANCE))
        if not accepted:
            flat[first] = first_value
            flat[second] = second_value
        for offset in range(offsets):
            for term in range(terms):
                if accepted:
                    sums[offset, term] += changes[offset, term]
                changes[offset, term] = 0.0
    return total_size / max(tried, 1)
