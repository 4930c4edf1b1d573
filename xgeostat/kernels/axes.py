"""Names for the three axes of space and of a grid. Two-dimensional data have the third too."""

from typing import NamedTuple

import numpy as np

from .compile import inlined

# Columns of positions and lags.
X, Y, Z = range(3)
# Columns of grid indices and offsets. A grid of fewer dimensions is padded at the front.
AXIS_I, AXIS_J, AXIS_K = range(3)
# Columns of a span of indices, or of an interval along an axis.
START, STOP = range(2)


class Point(NamedTuple):
    """A position or a lag, held in registers."""

    x: float  # east; in a search frame, along the major axis
    y: float  # north; in a search frame, along the minor axis
    z: float  # vertical


class Node(NamedTuple):
    """Grid indices, held in registers."""

    i: int  # along the slowest axis
    j: int  # along the middle one
    k: int  # along the fastest


@inlined
def point_of(position: np.ndarray) -> Point:
    return Point(position[X], position[Y], position[Z])


@inlined
def point_at(position: np.ndarray, lag: np.ndarray) -> Point:
    """``position + lag``."""
    return Point(position[X] + lag[X], position[Y] + lag[Y], position[Z] + lag[Z])


@inlined
def node_at(anchor: np.ndarray, offset: np.ndarray) -> Node:
    """``anchor + offset``, which may lie outside the grid."""
    return Node(anchor[AXIS_I] + offset[AXIS_I], anchor[AXIS_J] + offset[AXIS_J], anchor[AXIS_K] + offset[AXIS_K])
