"""Sorting in place, for kernels: insertion sorts over ever smaller gaps (Shell, 1959).

The gaps are 1, 4, 13, 40 and so on. That is quick on a few dozen entries, and not quadratic on thousands.
"""

import numpy as np

from .compile import helper

# The widest gap is the first to reach this fraction of the entries, so a short list gets one plain insertion sort.
_ENTRIES_PER_GAP = 16


@helper
def sort_first(values: np.ndarray, count: int) -> None:
    """Sort ``values[:count]``."""
    gap = 1
    while gap < count // _ENTRIES_PER_GAP:
        gap = 3 * gap + 1
    while gap > 0:
        for i in range(gap, count):
            value = values[i]
            slot = i
            while slot >= gap and values[slot - gap] > value:
                values[slot] = values[slot - gap]
                slot -= gap
            values[slot] = value
        gap //= 3
