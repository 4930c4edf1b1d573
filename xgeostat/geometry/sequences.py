"""Evenly spread points, for searches that must give the same answer every time."""

import numpy as np


def spread_points(count: int, dimension: int) -> np.ndarray:
    """Points (count, dimension) in the unit cube, from the additive recurrence on the generalised golden ratio."""
    ratio = 2.0
    for _ in range(60):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.arange(1, count + 1)[:, None] / ratio ** np.arange(1, dimension + 1)) % 1


def spread_subset(rows: np.ndarray, most: int) -> np.ndarray:
    """At most this many of some rows, from all parts of their order."""
    return np.sort(rows[np.argsort(spread_points(len(rows), 1)[:, 0])[:most]])
