"""Regular lattices of nodes, rotated or not.

    position = origin + index @ steps

An ``index`` has one entry for each array axis, an ``offset`` is a difference of indices, and a ``lag`` is a difference
of positions, in x, y and z.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..kernels.covariance import Tolerance
from ..kernels.neighbour_search import TIE
from ..limits import check_memory
from .anisotropy import transform
from .region import Region, by_axis, stretch_z

# Nodes may stray this share of a step from their lattice, as rounded coordinates do.
_STRAY = 0.1
# A list of points is a grid only if it holds this many nodes, and this share of its bounding lattice.
# Any three points lie on some lattice, and so do any rounded coordinates on one that is nearly empty.
_FEWEST_POINTS = 9
_LEAST_FILL = 0.1
# While a lattice is sought, a step in z counts as this share of the width: shorter than any step on the map, so that
# the vertical is the first axis, and far longer than rounding errors.
_LAYER_OVER_WIDTH = 1e-4
# Depths closer than the thickness over this are one layer, with rounding errors.
_MOST_LAYERS = 10_000
# In tolerances. A lag is off a line or plane only by more than the rounding of a short step can add up to.
_OFF_SPAN = 1e3
# As a share of a step. A place on the outer edge of the last cell is inside it, whichever way it was rounded.
_EDGE_SLACK = 1e-7
# In tolerances: how far a place may lie from the plane of a slice, whose own nodes are rounded too.
_OFF_PLANE = 4
# A search for the nearest nodes grows its radius by this factor, which about doubles its area.
_GROWTH = 1.4


def nearest_first(lags: np.ndarray, distances: np.ndarray) -> np.ndarray:
    """Order lags along the last axis but one by distance, breaking ties as the tree search does."""
    across = TIE * np.abs(lags[..., :2]).max(initial=0.0)
    down = TIE * np.abs(lags[..., 2]).max(initial=0.0)
    keys = [_ranks(-lags[..., 2], down), _ranks(-lags[..., 1], across), _ranks(-lags[..., 0], across)]
    return np.lexsort([*keys, _ranks(distances, TIE * distances)], axis=-1)


def _ranks(values: np.ndarray, tolerance: float | np.ndarray) -> np.ndarray:
    """Ranks along the last axis that are equal for values within a tolerance."""
    order = np.argsort(values, axis=-1)
    ordered = np.take_along_axis(values, order, -1)
    allowed = np.take_along_axis(np.broadcast_to(tolerance, values.shape), order, -1)
    starts_a_rank = np.diff(ordered, prepend=ordered[..., :1]) > allowed
    ranks = np.empty(values.shape, np.int64)
    np.put_along_axis(ranks, order, np.cumsum(starts_a_rank, axis=-1), -1)
    return ranks


def _allowed_stray(tolerance: Tolerance) -> np.ndarray:
    """How far a node of an exact lattice may lie from its place. A well on the node is then on the lattice too."""
    return by_axis(tolerance) / 4


@dataclass(frozen=True)
class Lattice:
    """Node ``index`` lies at ``origin + index @ steps``. An axis with one node has a zero step."""

    origin: np.ndarray
    steps: np.ndarray  # (axis, 3)
    shape: tuple[int, ...]
    exact: bool  # the stated coordinates are the lattice's, to rounding error
    tolerance: Tolerance

    @classmethod
    def fit(cls, coordinates: Sequence[np.ndarray], shape: tuple[int, ...], tolerance: Tolerance) -> "Lattice | None":
        """The lattice through the corners of x, y and z (each broadcastable to ``shape``), if it fits all."""
        origin = np.array([values.flat[0] for values in coordinates])
        steps = np.zeros((len(shape), 3))
        strays = np.zeros(3)
        for column, values in enumerate(coordinates):
            steps[:, column], strays[column] = _steps_and_stray(values - origin[column])
        if np.linalg.matrix_rank(steps) < sum(size > 1 for size in shape):
            return None
        exact = bool((strays <= _allowed_stray(tolerance)).all())
        if not exact and (strays > _STRAY * np.abs(steps).max(axis=0) + by_axis(tolerance)).any():
            return None
        return cls(origin=origin, steps=steps, shape=shape, exact=exact, tolerance=tolerance)

    @classmethod
    def recover(cls, points: np.ndarray) -> "tuple[Lattice, np.ndarray] | None":
        """The lattice that a list of points lies on exactly, with each point's index; None if there is none."""
        if len(points) < _FEWEST_POINTS:
            return None
        region = Region.around(points)
        tolerance = region.tolerance
        from_first = points - points[0]
        stretched = from_first * _vertical_first(points[:, 2], region)
        basis = _shortest_basis(stretched, tolerance)
        if len(basis) < 2:
            return None
        signed = np.rint(stretched @ np.linalg.pinv(np.array(basis)))
        index = (signed - signed.min(axis=0)).astype(np.int64)
        shape = tuple(int(size) + 1 for size in index.max(axis=0))
        if len(points) < _LEAST_FILL * math.prod(shape) or len(np.unique(index, axis=0)) < len(points):
            return None
        # The basis comes from single steps, whose rounding errors would add up. So refit it to all points.
        design = np.column_stack([np.ones(len(points)), index])
        fitted, *_ = np.linalg.lstsq(design, from_first, rcond=None)
        if (np.abs(design @ fitted - from_first) > _allowed_stray(tolerance)).any():
            return None
        lattice = cls(origin=points[0] + fitted[0], steps=fitted[1:], shape=shape, exact=True, tolerance=tolerance)
        return lattice, index

    @property
    def spacing(self) -> np.ndarray:
        return np.linalg.norm(self.steps, axis=1)

    @property
    def as_cubes(self) -> np.ndarray:
        """Factors for x, y and z that make a cell as thick as it is wide."""
        return stretch_z(np.abs(self.steps[:, :2]).max(), np.abs(self.steps[:, 2]).max())

    def lags(self, offsets: np.ndarray) -> np.ndarray:
        return transform(offsets, self.steps)

    def positions(self, index: np.ndarray) -> np.ndarray:
        return self.origin + self.lags(index)

    def fractions(self, lags: np.ndarray) -> np.ndarray:
        """Lags in steps of each axis."""
        return transform(lags * self.as_cubes, np.linalg.pinv(self.steps * self.as_cubes))

    def nearest_offsets(self, lags: np.ndarray) -> np.ndarray:
        """The offset of the node nearest to each lag from a node."""
        sides = [range(min(size, 2)) for size in self.shape]
        corners = np.array(list(itertools.product(*sides)))
        around = np.floor(self.fractions(lags)).astype(np.int64)[:, None] + corners
        apart = (self.lags(around) - lags[:, None]) * self.as_cubes
        nearest = nearest_first(apart, (apart**2).sum(axis=-1))[:, 0]
        return around[np.arange(len(lags)), nearest]

    def locate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest node to each position, and whether the position lies in the grid's cells."""
        lags = positions - self.origin
        last = np.array(self.shape) - 1
        fractions = self.fractions(lags)
        inside = (np.abs(fractions - last / 2) <= last / 2 + 0.5 + _EDGE_SLACK).all(axis=1)
        # A slice or a section holds only the places in its own plane.
        off_plane = np.abs(self.lags(fractions) - lags)
        inside &= (off_plane <= _OFF_PLANE * by_axis(self.tolerance) + self._stray_by_axis()).all(axis=1)
        nearest = self.nearest_offsets(self.lags(np.clip(fractions, 0, last)))
        return np.clip(nearest, 0, last), inside

    def _stray_by_axis(self) -> np.ndarray:
        """How far along x, y and z the stated coordinates may lie from the lattice's."""
        if self.exact:
            return np.zeros(3)
        stray = _STRAY * np.abs(self.steps[:, :2]).max() / self.as_cubes
        if not self.steps[:, 2].any():
            stray[2] = 0.0
        return stray

    def half_widths(self, frame: np.ndarray) -> np.ndarray:
        """How many steps the unit ball of a frame reaches along each axis."""
        return np.linalg.norm(np.linalg.pinv(self.steps @ frame.T), axis=0)

    def offsets_within(self, half: np.ndarray) -> np.ndarray:
        """Every offset up to ``half`` steps along each axis that the grid can hold, in C order."""
        half = np.minimum(half, np.array(self.shape) - 1).astype(np.int64)
        # Each offset is held three times over, and then as a lag.
        bytes_each = 8 * (3 * len(half) + 3)
        check_memory(float(np.prod(2.0 * half + 1)) * bytes_each, "Listing the lags", "Lower max_lag= or the radius.")
        return np.indices(tuple(2 * half + 1)).reshape(len(half), -1).T - half

    def nearest_nodes(self, frame: np.ndarray, count: int, reach: float, centre: np.ndarray) -> np.ndarray:
        """Offsets of at most ``count`` nodes within a squared distance ``reach`` of a fractional offset."""
        widths = self.half_widths(frame)
        last = np.array(self.shape) - 1
        radius = 1 / widths.max() if widths.any() else 1.0
        # A radius whose whole box holds too few nodes is not worth a try.
        while (2 * np.minimum(radius * widths, last) + 1).prod() <= count and (radius * widths < last)[
            widths > 0
        ].any():
            radius *= _GROWTH
        while True:
            # Two steps more allow for the centre's own offset, and for rounding down.
            half = np.floor(min(radius, math.sqrt(reach)) * widths + 2)
            offsets = self.offsets_within(half)
            lags = self.lags(offsets - centre)
            distances = (transform(lags, frame.T) ** 2).sum(axis=1)
            is_last_try = radius**2 >= reach or (half >= last).all()
            near = distances <= (reach if is_last_try else radius**2)
            if is_last_try or near.sum() > count:
                return offsets[near][nearest_first(lags[near], distances[near])[:count]]
            radius *= _GROWTH


def _steps_and_stray(from_origin: np.ndarray) -> tuple[np.ndarray, float]:
    """Of one coordinate: its mean step along each axis, and the most by which it departs from even steps.

    The array is overwritten, since it may be as large as the grid.
    """
    steps = np.zeros(from_origin.ndim)
    for axis, size in enumerate(from_origin.shape):
        if size > 1:
            steps[axis] = from_origin.take(-1, axis).flat[0] / (size - 1)
    indices = np.indices(from_origin.shape, sparse=True)
    for axis in np.flatnonzero(steps).tolist():
        from_origin -= indices[axis] * steps[axis]
    return steps, max(from_origin.max(), -from_origin.min())


def _vertical_first(depths: np.ndarray, region: Region) -> np.ndarray:
    """Factors for x, y and z that make a step in z the shortest of all, or drop z if it does not vary."""
    if region.thickness <= region.tolerance.vertical:
        return np.array([1.0, 1.0, 0.0])
    rises = np.diff(np.unique(depths))
    layer = rises[rises > region.thickness / _MOST_LAYERS].min(initial=region.thickness)
    return stretch_z(_LAYER_OVER_WIDTH * region.width, layer)


def _shortest_basis(points: np.ndarray, tolerance: Tolerance) -> list[np.ndarray]:
    """From the most central point: the shortest lag, the shortest off its line, and the shortest off their plane."""
    central = points[np.argmin(np.linalg.norm(points - points.mean(axis=0), axis=1))]
    lags = points - central
    lags = lags[nearest_first(lags, np.linalg.norm(lags, axis=1))]
    basis: list[np.ndarray] = []
    across = lags  # the part of each lag that the basis does not span
    while True:
        is_off = np.linalg.norm(across, axis=1) > _OFF_SPAN * tolerance.horizontal
        if not is_off.any():
            return basis
        shortest = int(np.argmax(is_off))
        basis.append(lags[shortest])
        direction = across[shortest]
        across = across - np.outer(across @ direction, direction) / (direction @ direction)


def padded(values: np.ndarray | Sequence[int], fill: int = 0) -> np.ndarray:
    """Grid indices with their last axis padded at the front to three, as kernels expect."""
    values = np.asarray(values, np.int64)
    padding = np.full((*values.shape[:-1], 3 - values.shape[-1]), fill)
    return np.concatenate([padding, values], axis=-1)
