"""The window of cells that a seismic value is a mean over.

    Z[V](u) = Σ w[k] Z(u + h[k])

The ``weights`` ``w`` sum to 1, and are a product of one profile for each axis. Covariances on the support ``V`` are
the same weighted means of those between points (Journel and Huijbregts, 1978).
"""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..limits import SUPPORT_CELLS


@dataclass(frozen=True, eq=False)
class Support:
    """Centred on a node. An even length reaches halfway into the cell at each end."""

    cells: tuple[int, ...]  # its length along each axis
    steps: np.ndarray  # (axis, 3), of the grid
    profiles: tuple[np.ndarray, ...]  # the weights along each axis

    @classmethod
    def of(cls, cells: tuple[int, ...], steps: np.ndarray) -> "Support":
        SUPPORT_CELLS.check(math.prod(map(int, cells)), "The support")
        return cls(cells, steps, tuple(map(_profile, cells)))

    def among(self) -> "Support":
        """The lags between the cells of two such windows."""
        return Support(self.cells, self.steps, tuple(np.convolve(profile, profile) for profile in self.profiles))

    @property
    def offsets(self) -> np.ndarray:
        """Of its cells (cell, axis) from its centre, in the order of the weights."""
        lengths = [len(profile) for profile in self.profiles]
        return np.indices(lengths).reshape(len(lengths), -1).T - np.array(lengths) // 2

    @property
    def lags(self) -> np.ndarray:
        return self.offsets @ self.steps

    @property
    def weights(self) -> np.ndarray:
        return functools.reduce(np.multiply.outer, self.profiles).ravel()


def _profile(cells: int) -> np.ndarray:
    """Equal weights. An even number has no middle cell, so it gets the mean of the two nearest windows."""
    equal = np.ones(cells) / cells
    return equal if cells % 2 else np.convolve(equal, [0.5, 0.5])
