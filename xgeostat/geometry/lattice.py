"""Regular lattices of nodes, rotated or not."""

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
_FEWEST_POINTS, _LEAST_FILL = 9, 0.1
# While a lattice is sought, a step in z counts as this share of the width: shorter than any step on the map, so that
# the vertical is the first axis, and far longer than rounding errors.
_LAYER_OVER_WIDTH = 1e-4
_MOST_LAYERS = 10_000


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
    ranks = np.empty(values.shape, np.int64)
    np.put_along_axis(ranks, order, np.cumsum(np.diff(ordered, prepend=ordered[..., :1]) > allowed, axis=-1), -1)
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
        steps, stray = np.zeros((len(shape), 3)), np.zeros(3)
        for column, values in enumerate(coordinates):
            left = values - origin[column]
            for axis, size in enumerate(values.shape):
                if size > 1:
                    steps[axis, column] = (values.take(-1, axis).flat[0] - origin[column]) / (size - 1)
                    line = np.arange(size).reshape([-1 if k == axis else 1 for k in range(len(shape))])
                    left -= line * steps[axis, column]
            stray[column] = max(left.max(), -left.min())
        if np.linalg.matrix_rank(steps) < sum(size > 1 for size in shape):
            return None
        exact = bool((stray <= _allowed_stray(tolerance)).all())
        if not exact and (stray > _STRAY * np.abs(steps).max(axis=0) + by_axis(tolerance)).any():
            return None
        return cls(origin, steps, shape, exact, tolerance)

    @classmethod
    def recover(cls, points: np.ndarray) -> "tuple[Lattice, np.ndarray] | None":
        """The lattice that a list of points lies on exactly, with each point's index; None if there is none."""
        if len(points) < _FEWEST_POINTS:
            return None
        region = Region.around(points)
        tolerance = region.tolerance
        rises = np.diff(np.unique(points[:, 2]))
        layer = rises[rises > region.thickness / _MOST_LAYERS].min(initial=region.thickness)
        flat = region.thickness <= tolerance.vertical
        even = (points - points[0]) * ([1, 1, 0] if flat else stretch_z(_LAYER_OVER_WIDTH * region.width, layer))
        lags = even - even[np.argmin(np.linalg.norm(even - even.mean(axis=0), axis=1))]
        lags = lags[nearest_first(lags, np.linalg.norm(lags, axis=1))]
        basis, across = [], lags
        while (away := np.linalg.norm(across, axis=1) > 1e3 * tolerance.horizontal).any():
            first = int(np.argmax(away))
            basis.append(lags[first])
            across = across - np.outer(across @ across[first], across[first]) / (across[first] @ across[first])
        if len(basis) < 2:
            return None
        index = np.rint(even @ np.linalg.pinv(np.array(basis)))
        index = (index - index.min(axis=0)).astype(np.int64)
        shape = tuple(int(size) + 1 for size in index.max(axis=0))
        if len(points) < _LEAST_FILL * math.prod(shape) or len(np.unique(index, axis=0)) < len(points):
            return None
        design = np.column_stack([np.ones(len(points)), index])
        fitted = np.linalg.lstsq(design, points - points[0], rcond=None)[0]
        if (np.abs(design @ fitted - (points - points[0])) > _allowed_stray(tolerance)).any():
            return None
        return cls(points[0] + fitted[0], fitted[1:], shape, True, tolerance), index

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
        corners = np.array(list(itertools.product(*([0, 1] if size > 1 else [0] for size in self.shape))))
        around = np.floor(self.fractions(lags)).astype(np.int64)[:, None] + corners
        apart = (self.lags(around) - lags[:, None]) * self.as_cubes
        return around[np.arange(len(lags)), nearest_first(apart, (apart**2).sum(axis=-1))[:, 0]]

    def locate(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest node to each position, and whether the position lies in the grid's cells."""
        lags, last = positions - self.origin, np.array(self.shape) - 1
        fractions = self.fractions(lags)
        inside = (np.abs(fractions - last / 2) <= last / 2 + 0.5 + 1e-7).all(axis=1)
        # A slice or a section holds only the places in its own plane.
        off_plane = np.abs(self.lags(fractions) - lags)
        rounding = 0.0 if self.exact else _STRAY * np.abs(self.steps[:, :2]).max()
        allowed = 4 * by_axis(self.tolerance) + rounding / self.as_cubes * [1, 1, self.steps[:, 2].any()]
        inside &= (off_plane <= allowed).all(axis=1)
        return np.clip(self.nearest_offsets(self.lags(np.clip(fractions, 0, last))), 0, last), inside

    def half_widths(self, frame: np.ndarray) -> np.ndarray:
        """How many steps the unit ball of a frame reaches along each axis."""
        return np.linalg.norm(np.linalg.pinv(self.steps @ frame.T), axis=0)

    def offsets_within(self, half: np.ndarray) -> np.ndarray:
        """Every offset up to ``half`` steps along each axis that the grid can hold, in C order."""
        half = np.minimum(half, np.array(self.shape) - 1).astype(np.int64)
        # Each offset is held three times over, and then as a lag.
        check_memory(
            float(np.prod(2.0 * half + 1)) * 8 * (3 * len(half) + 3),
            "Listing the lags",
            "Lower max_lag= or the radius.",
        )
        return np.indices(tuple(2 * half + 1)).reshape(len(half), -1).T - half

    def nearest_nodes(self, frame: np.ndarray, count: int, reach: float, centre: np.ndarray) -> np.ndarray:
        """Offsets of at most ``count`` nodes within a squared distance ``reach`` of a fractional offset."""
        widths, last = self.half_widths(frame), np.array(self.shape) - 1
        radius = 1 / widths.max() if widths.any() else 1.0
        while True:
            half = np.floor(min(radius, math.sqrt(reach)) * widths + 2)
            offsets = self.offsets_within(half)
            lags = self.lags(offsets - centre)
            distances = (transform(lags, frame.T) ** 2).sum(axis=1)
            whole = radius**2 >= reach or (half >= last).all()
            near = distances <= (reach if whole else radius**2)
            if whole or near.sum() > count:
                return offsets[near][nearest_first(lags[near], distances[near])[:count]]
            radius *= 1.4


def padded(values: np.ndarray | Sequence[int], fill: int = 0) -> np.ndarray:
    """Grid indices with their last axis padded at the front to three, as kernels expect."""
    values = np.asarray(values, np.int64)
    return np.concatenate([np.full((*values.shape[:-1], 3 - values.shape[-1]), fill), values], axis=-1)
