"""The array of sums over pairs, and direct passes over a window of a lattice that fill it.

For an offset ``h`` and variables ``i`` and ``j``, a pass counts the pairs and adds up

    (z[i](u + h) - z[i](u)) (z[j](u + h) - z[j](u))

(Matheron, 1963). That is quicker than an FFT for a few offsets, and is the only way to sum roots of increments.
"""

from collections.abc import Sequence

import numpy as np

from ..geometry.lattice import padded
from ..kernels import pairs as kernel

# From the count to the sum of the heads' squares, as ``kernels/pairs.py`` names them.
_SUMS_PER_SLOT = kernel.HEAD_SQUARE + 1


def new_sums(slots: int, variables: int) -> np.ndarray:
    """Zeros (slot, i, j, sum)."""
    return np.zeros((slots, variables, variables, _SUMS_PER_SLOT))


def increment_sums(values: np.ndarray, core: Sequence[slice], offsets: np.ndarray, mode: int) -> np.ndarray:
    """Sums (offset, i, j, sum) over a window (variable, ...), for the pairs whose tails lie in its ``core``."""
    window = np.array(values.reshape(len(values), *padded(values.shape[1:], fill=1)), float, order="C")
    starts = padded([part.start for part in core])
    stops = padded([part.stop for part in core], fill=1)
    sums = new_sums(len(offsets), len(values))
    kernel.sum_offsets(window, np.column_stack([starts, stops]), np.ascontiguousarray(padded(offsets)), mode, sums)
    return sums
