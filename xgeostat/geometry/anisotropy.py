"""Geometric anisotropy, by GSLIB's three angles (Deutsch and Journel, 1998).

The azimuth turns the major axis clockwise from +y, the dip raises it towards +z, and the roll turns the other two axes
about it. With the three axes as the rows of ``R`` and their ranges on the diagonal of ``A``, a lag ``h`` is

    |A⁻¹ R h|

ranges long. The matrix ``A⁻¹ R`` is called a ``frame`` throughout the package.
"""

import functools

import numpy as np
from numpy.typing import ArrayLike

# cos(90°) comes out as 6e-17. It must be zero, or a zonal structure would leak into the direction that it ignores.
_ROUNDING = 1e-15


def principal_axes(azimuth: ArrayLike, dip: ArrayLike = 0.0, roll: ArrayLike = 0.0) -> np.ndarray:
    """Unit vectors of the major, minor and third axes, as the rows of (..., 3, 3). Angles are in degrees."""
    azimuth, dip, roll = np.broadcast_arrays(np.radians(azimuth), np.radians(dip), np.radians(roll))
    east = np.sin(azimuth)
    north = np.cos(azimuth)
    level = np.cos(dip)
    rise = np.sin(dip)
    major = np.stack([east * level, north * level, rise], axis=-1)
    # The other two axes before any roll.
    left = np.stack([-north, east, np.zeros_like(east)], axis=-1)
    up = np.stack([-east * rise, -north * rise, level], axis=-1)
    cosine = np.cos(roll)[..., None]
    sine = np.sin(roll)[..., None]
    minor = left * cosine + up * sine
    third = up * cosine - left * sine
    axes = np.stack([major, minor, third], axis=-2)
    return np.where(np.abs(axes) < _ROUNDING, 0.0, axes)


@functools.lru_cache(maxsize=64)
def _axes_of_one(azimuth: float, dip: float, roll: float) -> np.ndarray:
    """A fit asks for the same angles again and again, with other ranges."""
    return principal_axes(azimuth, dip, roll)


def ellipsoid_frame(ranges: ArrayLike, azimuth: ArrayLike, dip: ArrayLike = 0.0, roll: ArrayLike = 0.0) -> np.ndarray:
    """The matrix that takes an ellipsoid with these semi-axes to the unit sphere."""
    if isinstance(azimuth, float) and isinstance(dip, float) and isinstance(roll, float):
        axes = _axes_of_one(azimuth, dip, roll)
    else:
        axes = principal_axes(azimuth, dip, roll)
    return axes / np.asarray(ranges, float)[..., None]


def transform(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """``vectors @ matrix`` for a few columns, with rounding that does not depend on the number of rows."""
    product = np.zeros((*vectors.shape[:-1], matrix.shape[1]))
    for row, column in zip(*np.nonzero(matrix), strict=True):
        product[..., column] += vectors[..., row] * matrix[row, column]
    return product
