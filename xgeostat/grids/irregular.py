"""Nodes that are known by their coordinates alone: unevenly spaced or curved grids, and loose points."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..geometry.lattice import nearest_first
from ..geometry.region import Region, by_axis, stretch_z
from .grid import Grid, Location

# A place may be equally far from this many nodes: the corners of a cell in 3-D.
_MOST_TIES = 8
# A loose point stands for the places as far away as this many of its neighbours are.
_NEIGHBOURS = 3


@dataclass(frozen=True)
class IrregularGrid(Grid):
    """Nodes with neighbours along two or three array axes, at any spacing."""

    shape: tuple[int, ...]
    coordinates: tuple[np.ndarray, ...]  # x, y and z, each broadcastable to the shape
    region: Region

    def positions(self, index: np.ndarray) -> np.ndarray:
        return np.column_stack([np.broadcast_to(values, self.shape)[tuple(index.T)] for values in self.coordinates])

    def locate(self, places: np.ndarray) -> Location:
        from scipy.spatial import KDTree

        # Distances are measured with z stretched, so that its unit does not matter.
        stretch = self._stretch()
        nodes = self.positions(self.all_nodes()) * stretch
        places = places * stretch
        tree = KDTree(nodes)
        _, candidates = tree.query(places, k=list(range(1, min(_MOST_TIES, len(nodes)) + 1)))
        lags = nodes[candidates] - places[:, None]
        best = nearest_first(lags, (lags**2).sum(axis=-1))[:, 0]
        nearest = candidates[np.arange(len(candidates)), best]
        index = np.column_stack(np.unravel_index(nearest, self.shape))
        return Location(index, inside=self._reaches(index, places - nodes[nearest], stretch, tree))

    def _stretch(self) -> np.ndarray:
        """Factors for x, y and z that make a typical cell as thick as it is wide."""
        along_x, along_y, along_z = map(_typical_step, self.coordinates)
        return stretch_z(max(along_x, along_y), along_z)

    def _reaches(self, index: np.ndarray, lags: np.ndarray, stretch: np.ndarray, tree: Any) -> np.ndarray:
        """Whether each stretched lag from a node ends in its cell, which reaches halfway to its neighbours."""
        nodes = self.positions(index) * stretch
        last = np.array(self.shape) - 1
        cell = np.zeros_like(lags)
        for step in np.eye(len(self.shape), dtype=np.int64):
            beside = [self.positions(np.clip(index + sign * step, 0, last)) for sign in (1, -1)]
            cell += np.abs(np.array(beside) * stretch - nodes).max(axis=0)
        return (np.abs(lags) <= cell / 2 + by_axis(self.region.tolerance) * stretch).all(axis=1)


class PointSet(IrregularGrid):
    """A list of points, in no particular order."""

    has_cells = False

    def _stretch(self) -> np.ndarray:
        """Factors for x, y and z that make the whole cloud as thick as it is wide."""
        return self.region.as_cube

    def _reaches(self, index: np.ndarray, lags: np.ndarray, stretch: np.ndarray, tree: Any) -> np.ndarray:
        # The first that the tree finds is the point itself.
        distances, _ = tree.query(self.positions(index) * stretch, k=[min(1 + _NEIGHBOURS, tree.n)])
        rounding = (by_axis(self.region.tolerance) * stretch).max()
        return np.linalg.norm(lags, axis=1) <= distances[:, 0] + rounding


def _typical_step(coordinate: np.ndarray) -> float:
    """The mean step along the axis on which the coordinate changes most."""
    varying = [axis for axis, size in enumerate(coordinate.shape) if size > 1]
    return max((float(np.abs(np.diff(coordinate, axis=axis)).mean()) for axis in varying), default=0.0)
