"""Applying weights to many realizations at once. Realizations are the contiguous axis of ``values``."""

import numpy as np

from .compile import inlined, kernel
from .random import normal
from .weights import Weights


@inlined
def add_weighted(weights: Weights, target: int, values: np.ndarray, total: np.ndarray) -> None:
    for entry in range(weights.starts[target], weights.starts[target + 1]):
        weight, source = float(weights.weights[entry]), values[weights.slots[entry]]
        for lane in range(len(total)):
            total[lane] += weight * source[lane]


@kernel
def draw_along_path(
    weights: Weights, path: np.ndarray, keys: np.ndarray, values: np.ndarray, total: np.ndarray
) -> None:
    """Draw each node in turn from its normal distribution. ``keys`` has a stream for each realization."""
    for target in range(len(path)):
        node, constant, spread = np.int64(path[target]), weights.constants[target], weights.spreads[target]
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
