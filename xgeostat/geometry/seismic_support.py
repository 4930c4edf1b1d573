"""The window of cells that a seismic value is a mean over."""

import functools
import math
from dataclasses import dataclass

import numpy as np

from ..limits import SUPPORT_CELLS


@dataclass(frozen=True, eq=False)
class Support:
    """Centred on a node. An even length reaches halfway into the cell at each end."""

    cells: tuple[int, ...]
    steps: np.ndarray
    profiles: tuple[np.ndarray, ...]  # the weights along each axis

    @classmethod
    def of(cls, cells: tuple[int, ...], steps: np.ndarray) -> "Support":
        SUPPORT_CELLS.check(math.prod(map(int, cells)), "The support")
        profiles = [np.ones(n) / n if n % 2 else np.convolve(np.ones(n) / n, [0.5, 0.5]) for n in cells]
        return cls(cells, steps, tuple(profiles))

    def among(self) -> "Support":
        """The lags between the cells of two such windows."""
        return Support(self.cells, self.steps, tuple(np.convolve(profile, profile) for profile in self.profiles))

    @property
    def offsets(self) -> np.ndarray:
        lengths = [len(profile) for profile in self.profiles]
        return np.indices(lengths).reshape(len(lengths), -1).T - np.array(lengths) // 2

    @property
    def lags(self) -> np.ndarray:
        return self.offsets @ self.steps

    @property
    def weights(self) -> np.ndarray:
        return functools.reduce(np.multiply.outer, self.profiles).ravel()
