"""GSLIB's three angles."""

import numpy as np
from numpy.typing import ArrayLike


def principal_axes(azimuth: ArrayLike, dip: ArrayLike = 0.0, roll: ArrayLike = 0.0) -> np.ndarray:
    """Unit vectors of the major, minor and third axes, as the rows of (..., 3, 3). Angles are in degrees."""
    azimuth, dip, roll = np.broadcast_arrays(np.radians(azimuth), np.radians(dip), np.radians(roll))
    east, north, level, rise = np.sin(azimuth), np.cos(azimuth), np.cos(dip), np.sin(dip)
    major = np.stack([east * level, north * level, rise], axis=-1)
    left = np.stack([-north, east, np.zeros_like(east)], axis=-1)
    up = np.stack([-east * rise, -north * rise, level], axis=-1)
    cosine, sine = np.cos(roll)[..., None], np.sin(roll)[..., None]
    axes = np.stack([major, left * cosine + up * sine, up * cosine - left * sine], axis=-2)
    # cos(90°) must be zero, or a zonal structure would leak into the direction it ignores.
    return np.where(np.abs(axes) < 1e-15, 0.0, axes)


def ellipsoid_frame(ranges: ArrayLike, azimuth: ArrayLike, dip: ArrayLike = 0.0, roll: ArrayLike = 0.0) -> np.ndarray:
    """The matrix that takes an ellipsoid with these semi-axes to the unit sphere."""
    return principal_axes(azimuth, dip, roll) / np.asarray(ranges, float)[..., None]


def transform(vectors: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """``vectors @ matrix`` for a few columns, with rounding that does not depend on the number of rows."""
    out = np.zeros((*vectors.shape[:-1], matrix.shape[1]))
    for row, column in zip(*np.nonzero(matrix), strict=True):
        out[..., column] += vectors[..., row] * matrix[row, column]
    return out
