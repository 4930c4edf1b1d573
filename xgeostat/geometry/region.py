"""The space that a job takes up, and what counts as one place in it."""

from dataclasses import dataclass

import numpy as np

from ..kernels.covariance import Tolerance

# As shares of the extent. A reservoir is some thousand times as wide as it is thick, so the two are about equal.
_HORIZONTAL_RESOLUTION = 1e-9
_VERTICAL_RESOLUTION = 1e-6
# Depths and times often pass through single precision. This share of their size is a few of its rounding steps.
_SINGLE_PRECISION = 5e-7
# A small region far from the origin can be resolved no finer than a few rounding steps of its coordinates.
_ROUNDING_STEPS = 16
# Stands in for coordinates that are all zero, so that a tolerance and its square stay positive.
_SMALLEST_COORDINATE = 1e-100


def is_zero_lag(lags: np.ndarray, tolerance: Tolerance) -> np.ndarray:
    """Whether lags (..., 3) differ from zero by rounding alone."""
    level = np.abs(lags[..., 2]) <= tolerance.vertical
    return level & (np.hypot(lags[..., 0], lags[..., 1]) <= tolerance.horizontal)


def by_axis(tolerance: Tolerance) -> np.ndarray:
    """For x, y and z."""
    return np.array([tolerance.horizontal, tolerance.horizontal, tolerance.vertical])


def stretch_z(horizontal: float, vertical: float) -> np.ndarray:
    """Factors for x, y and z that make a vertical length as long as a horizontal one.

    z may be in metres, seconds or shares of a thickness. A distance that mixes it with x and y means something only
    under a variogram model, or after such a stretch.
    """
    return np.array([1.0, 1.0, horizontal / vertical if horizontal > 0 and vertical > 0 else 1.0])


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
    def width(self) -> float:
        """The diagonal on the map."""
        return float(np.hypot(*self.size[:2]))

    @property
    def thickness(self) -> float:
        return float(self.size[2])

    @property
    def spans(self) -> np.ndarray:
        """A positive length for each of x, y and z: the width twice, then the thickness."""
        width = self.width or self.thickness or 1.0
        return np.array([width, width, self.thickness or width])

    @property
    def as_cube(self) -> np.ndarray:
        """Factors for x, y and z that make the region as thick as it is wide."""
        return stretch_z(self.size[:2].max(), self.thickness)

    @property
    def tolerance(self) -> Tolerance:
        """Places closer than this differ by rounding alone."""
        largest = np.maximum(np.abs(self.low), np.abs(self.high))
        rounding_step = np.spacing(max(*largest[:2], _SMALLEST_COORDINATE))
        horizontal = max(_HORIZONTAL_RESOLUTION * self.width, _ROUNDING_STEPS * rounding_step)
        vertical = max(_VERTICAL_RESOLUTION * self.thickness, _SINGLE_PRECISION * largest[2])
        return Tolerance(float(horizontal), float(vertical or horizontal))
