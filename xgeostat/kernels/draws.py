"""Applying kriging weights to many realizations at once: the draws of sequential Gaussian simulation (SGS).

Each node of the path is drawn from its normal distribution, given the data and the nodes before it (Gómez-Hernández
and Journel, 1993):

    value[node] = constant + Σ weight[slot] value[slot] + deviation * (a standard normal number)

``values`` is (slot, realization), so the realizations of one node lie side by side.
"""

import numpy as np

from .compile import inlined, kernel
from .lanes import WIDTH, flat, load_run, plus, prefetch, store_run
from .random import normal
from .weights import Weights

# A node's rows are sent for this many nodes ahead, which gives them time to arrive from memory.
_AHEAD = 2
# Nodes are transposed in blocks of this many, so that what is read for one realization is in the cache for the next.
_TRANSPOSED_NODES = 64


@inlined
def _add_weighted(weights: Weights, target: int, values: np.ndarray, total: np.ndarray) -> None:
    """Add ``Σ weight[slot] value[slot]`` to the ``total`` of each realization.

    Sums stay in registers, so that the processor can wait for all their scattered rows at once.
    """
    realizations = len(total)
    flat_values = flat(values)
    first = np.uint64(weights.starts[target])
    stop = np.uint64(weights.starts[target + 1])
    in_whole_vectors = realizations - realizations % WIDTH
    for start in range(0, in_whole_vectors, WIDTH):
        sums = load_run(total, start)
        for entry in range(first, stop):
            known = load_run(flat_values, weights.slots[entry] * realizations + start)
            sums = plus(sums, weights.weights[entry], known)
        store_run(total, start, sums)
    for realization in range(in_whole_vectors, realizations):
        single_sum = total[realization]
        for entry in range(first, stop):
            value = flat_values[np.uint64(weights.slots[entry] * realizations + realization)]
            single_sum += np.float64(weights.weights[entry]) * value
        total[realization] = single_sum


@kernel
def draw_along_path(
    weights: Weights, path: np.ndarray, keys: np.ndarray, values: np.ndarray, total: np.ndarray
) -> None:
    """Draw each node of ``path`` in turn. By realization, ``keys`` has a random stream and ``total`` working space."""
    realizations = len(keys)
    flat_values = flat(values)
    for target in range(len(path)):
        # The rows lie all over the grid, so those of a later node are sent for now.
        later = min(target + _AHEAD, len(path) - 1)
        prefetch(flat_values, path[later] * realizations)
        for entry in range(np.uint64(weights.starts[later]), np.uint64(weights.starts[later + 1])):
            row_start = weights.slots[entry] * realizations
            prefetch(flat_values, row_start)
            prefetch(flat_values, row_start + realizations - 1)
        node = np.int64(path[target])
        constant = weights.constants[target]
        deviation = weights.deviations[target]
        for realization in range(realizations):
            total[realization] = constant + deviation * normal(keys[realization], int(node))
        _add_weighted(weights, target, values, total)
        for realization in range(realizations):
            values[node, realization] = total[realization]


@kernel
def apply_weights(weights: Weights, values: np.ndarray, out: np.ndarray) -> None:
    """Add each target's weighted sum to ``out`` (target, realization)."""
    for target in range(len(out)):
        _add_weighted(weights, target, values, out[target])


@inlined
def _back_transform(table: np.ndarray, index: float) -> float:
    """Interpolate a table linearly at a fractional index. Beyond its ends it is flat."""
    last = len(table) - 1
    within = min(max(index, 0.0), last)
    knot = min(int(within), last - 1)
    return table[knot] + (within - knot) * (table[knot + 1] - table[knot])


@kernel
def to_realizations(values: np.ndarray, shift: float, scale: float, table: np.ndarray, out: np.ndarray) -> float:
    """Write ``shift + scale * values`` to ``out`` (realization, node), as an index into ``table`` if there is one.

    Returns the largest absolute value seen.
    """
    realizations, nodes = out.shape
    has_table = len(table) > 1
    largest = 0.0
    for start in range(0, nodes, _TRANSPOSED_NODES):
        for realization in range(realizations):
            for node in range(start, min(start + _TRANSPOSED_NODES, nodes)):
                largest = max(largest, abs(values[node, realization]))
                value = shift + scale * values[node, realization]
                if has_table and not np.isnan(value):
                    value = _back_transform(table, value)
                out[realization, node] = value
    return largest
