"""Evenly spread points, for searches that must give the same answer every time.

Point ``n`` of the additive recurrence in ``d`` dimensions has the coordinates

    (1/2 + n / φ^k) mod 1        for k = 1, ..., d

where ``φ`` is the positive root of ``φ^(d + 1) = φ + 1``: the golden ratio if ``d`` is 1 (Roberts, 2018).
"""

import numpy as np

# Each step towards the root more than halves the error, so this many reach double precision.
_ROOT_STEPS = 60


def spread_points(count: int, dimension: int) -> np.ndarray:
    """Points (count, dimension) in the unit cube."""
    ratio = 2.0
    for _ in range(_ROOT_STEPS):
        ratio = (1 + ratio) ** (1 / (dimension + 1))
    return (0.5 + np.arange(1, count + 1)[:, None] / ratio ** np.arange(1, dimension + 1)) % 1


def spread_subset(rows: np.ndarray, most: int) -> np.ndarray:
    """At most this many of some rows, from all parts of their order."""
    scrambled = np.argsort(spread_points(len(rows), 1)[:, 0])
    return np.sort(rows[scrambled[:most]])
