"""Applying weights to many realizations at once. Realizations are the contiguous axis of ``values``."""

import numpy as np

from .compile import inlined, kernel
from .lanes import WIDTH, flat, load_run, plus, prefetch, store_run
from .random import normal
from .weights import Weights

_AHEAD = 2


@inlined
def add_weighted(weights: Weights, target: int, values: np.ndarray, total: np.ndarray) -> None:
    """Sums stay in registers, so that the processor can wait for all their scattered rows at once."""
    count, entries = len(total), flat(values)
    first, stop = np.uint64(weights.starts[target]), np.uint64(weights.starts[target + 1])
    for start in range(0, count - WIDTH + 1, WIDTH):
        several = load_run(total, start)
        for entry in range(first, stop):
            several = plus(several, weights.weights[entry], load_run(entries, weights.slots[entry] * count + start))
        store_run(total, start, several)
    for lane in range(count - count % WIDTH, count):
        one = total[lane]
        for entry in range(first, stop):
            one += np.float64(weights.weights[entry]) * entries[np.uint64(weights.slots[entry] * count + lane)]
        total[lane] = one


@kernel
def draw_along_path(
    weights: Weights, path: np.ndarray, keys: np.ndarray, values: np.ndarray, total: np.ndarray
) -> None:
    """Draw each node in turn from its normal distribution. ``keys`` has a stream for each realization."""
    count, entries = len(keys), flat(values)
    for target in range(len(path)):
        # The rows lie all over the grid, so those of a later node are sent for now.
        later = min(target + _AHEAD, len(path) - 1)
        prefetch(entries, path[later] * count)
        for entry in range(np.uint64(weights.starts[later]), np.uint64(weights.starts[later + 1])):
            prefetch(entries, weights.slots[entry] * count)
            prefetch(entries, weights.slots[entry] * count + count - 1)
        node, constant, spread = np.int64(path[target]), weights.constants[target], weights.deviations[target]
        for lane in range(len(keys)):
            total[lane] = constant + spread * normal(keys[lane], int(node))
        add_weighted(weights, target, values, total)
        for lane in range(len(keys)):
            values[node, lane] = total[lane]


@kernel
def apply_weights(weights: Weights, values: np.ndarray, out: np.ndarray) -> None:
    """Add each target's weighted sum to ``out`` (target, realization)."""
    for target in range(len(out)):
        add_weighted(weights, target, values, out[target])


@kernel
def to_realizations(values: np.ndarray, shift: float, scale: float, table: np.ndarray, out: np.ndarray) -> float:
    """Write ``shift + scale * values`` to ``out`` (realization, node), as an index into ``table`` if there is one.

    Returns the largest absolute value seen.
    """
    lanes, nodes = out.shape
    last, largest = len(table) - 1, 0.0
    for start in range(0, nodes, 64):
        for lane in range(lanes):
            for node in range(start, min(start + 64, nodes)):
                value = shift + scale * values[node, lane]
                largest = max(largest, abs(values[node, lane]))
                if last > 0 and not np.isnan(value):
                    place = min(max(value, 0.0), last)
                    knot = min(int(place), last - 1)
                    value = table[knot] + (place - knot) * (table[knot + 1] - table[knot])
                out[lane, node] = value
    return largest
