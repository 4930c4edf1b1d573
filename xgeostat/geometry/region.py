"""The space that a job takes up, and what counts as one place in it."""

from dataclasses import dataclass

import numpy as np

_RESOLUTION = 1e-9


@dataclass(frozen=True)
class Region:
    """A bounding box. Two-dimensional work has z = 0 throughout."""

    low: np.ndarray
    high: np.ndarray

    @classmethod
    def around(cls, positions: np.ndarray) -> "Region":
        return cls(positions.min(axis=0), positions.max(axis=0))

    def __or__(self, other: "Region") -> "Region":
        return Region(np.minimum(self.low, other.low), np.maximum(self.high, other.high))

    @property
    def centre(self) -> np.ndarray:
        return (self.low + self.high) / 2

    @property
    def size(self) -> np.ndarray:
        return self.high - self.low

    @property
    def diagonal(self) -> float:
        return float(np.linalg.norm(self.size))

    @property
    def tolerance(self) -> float:
        """Places closer than this differ by rounding alone."""
        largest = max(np.abs(self.low).max(), np.abs(self.high).max())
        return float(max(_RESOLUTION * self.diagonal, 16 * np.spacing(largest)))
