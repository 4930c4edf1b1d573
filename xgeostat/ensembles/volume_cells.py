"""The rock that a volume is summed over: its size in each cell, and how much of that lies above a depth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..errors import DataError
from ..geometry.lattice import Lattice
from ..geometry.sequences import spread_points
from ..grids.corner_points import BULK_VOLUME, SIDES, CornerPoints
from ..grids.polygons import Polygons
from ..grids.targets import Targets

# A cell that a contact or an outline cuts is sampled at so many places along each side.
_SUBDIVISIONS = 8
_PARTS = (np.arange(_SUBDIVISIONS) + 0.5) / _SUBDIVISIONS
# The cells along an outline share so many places, with at most the next in each.
_SAMPLED_PLACES = 2**19
_MOST_IN_A_CELL = 2**14
# So many cut cells are sampled at a time.
_CELLS_AT_ONCE = 2**14


class Rock(ABC):
    """Its arrays broadcast to the targets' shape."""

    @abstractmethod
    def above(self, depth: np.ndarray, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        """The volume of each cell above a depth, which may be infinite."""


def even_lattice(targets: Targets) -> Lattice:
    return targets.grid.require_lattice(
        DataError("A volume needs the size of each cell: an evenly spaced grid, or a corner-point one. Use regrid.")
    )


def map_steps(targets: Targets) -> np.ndarray:
    """The two steps (step, 2) of a lattice on the map."""
    steps = np.array([step[:2] for step in even_lattice(targets).steps if step[:2].any()])
    if len(steps) != 2:
        raise DataError("A volume needs at least two nodes along each axis of the map.")
    return steps


class BetweenSurfaces(Rock):
    """Each node stands for the column around it."""

    def __init__(self, targets: Targets) -> None:
        self.area = abs(np.linalg.det(map_steps(targets)))

    def above(self, depth: np.ndarray, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        base = np.minimum(inputs.get("base", np.inf), depth)
        # Rock below the contact counts for nothing, even where its base is unknown.
        return self.area * np.where(inputs["top"] >= depth, 0.0, np.maximum(base - inputs["top"], 0.0))


class EvenCells(Rock):
    def __init__(self, targets: Targets) -> None:
        self.thickness = np.abs(even_lattice(targets).steps[:, 2]).max()
        if not self.thickness:
            raise DataError("These cells are one layer, of unknown thickness. Give top= and base= on a map instead.")
        self.area = abs(np.linalg.det(map_steps(targets)))
        self.centres = targets.coordinates[2]

    def above(self, depth: np.ndarray, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        top = np.maximum(self.centres - self.thickness / 2, inputs.get("top", -np.inf))
        base = np.minimum(np.minimum(self.centres + self.thickness / 2, inputs.get("base", np.inf)), depth)
        return self.area * np.maximum(base - top, 0.0)


class CornerPointCells(Rock):
    """The targets' dimensions must be k, j and i, in that order."""

    def __init__(self, targets: Targets) -> None:
        cells = CornerPoints(targets.dataset.coords)
        self.volumes = cells.array(BULK_VOLUME) * cells.active
        self.depths = cells.depths
        self.shallowest = np.min(self.depths, axis=0)
        self.deepest = np.max(self.depths, axis=0)

    def _share_above(self, depth: np.ndarray) -> np.ndarray:
        """A cell's top and base are bilinear between its corners."""
        depth = np.broadcast_to(depth, self.volumes.shape)
        shares = np.where(np.isnan(depth), np.nan, self.deepest <= depth)
        cut = np.flatnonzero((self.shallowest < depth) & (depth < self.deepest) & (self.volumes > 0))
        along_j, along_i = np.meshgrid(_PARTS, _PARTS)
        weights = [np.abs(1 - dj - along_j) * np.abs(1 - di - along_i) for _, dj, di in SIDES[:4]]
        for first in range(0, len(cut), _CELLS_AT_ONCE):
            part = cut[first : first + _CELLS_AT_ONCE]
            corners = np.column_stack([depths.flat[part] for depths in self.depths]) - depth.flat[part][:, None]
            faces = corners.reshape(-1, 2, 4) @ np.reshape(weights, (4, -1))
            whole = np.abs(np.diff(faces, axis=1)).sum(axis=(1, 2))
            shares.flat[part] = np.abs(np.diff(np.minimum(faces, 0.0), axis=1)).sum(axis=(1, 2)) / np.maximum(
                whole, 1e-300
            )
        return shares

    def above(self, depth: np.ndarray, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        shares = self._share_above(np.minimum(depth, inputs.get("base", np.inf)))
        if "top" in inputs:
            shares = np.maximum(shares - self._share_above(inputs["top"]), 0.0)
        return np.where(self.volumes > 0, self.volumes * shares, 0.0)


def _cut_cells(targets: Targets, outlines: Sequence[Polygons], steps: np.ndarray) -> np.ndarray:
    """Whether some edge passes through each cell, or one beside it. Axes along z have length one."""
    from scipy.ndimage import binary_dilation

    lattice = even_lattice(targets)
    on_map = np.concatenate([one.along_edges(np.linalg.norm(steps, axis=1).min()) for one in outlines])
    index = np.rint(lattice.fractions(np.column_stack([on_map - lattice.origin[:2], np.zeros(len(on_map))])))
    shape = np.broadcast_shapes(*(values.shape for values in targets.coordinates[:2]))
    near = ((index >= -1) & (index <= shape)).all(axis=1)
    is_cut = np.zeros(shape, bool)
    is_cut.flat[np.ravel_multi_index(tuple(index[near].astype(np.int64).T), shape, mode="clip")] = True
    return binary_dilation(is_cut, np.ones((3,) * len(shape), bool))


def covered_shares(targets: Targets, outlines: Sequence[Polygons], steps: Any) -> np.ndarray:
    """The share of each cell that lies within all the outlines. With no ``steps``, a cell counts by its centre."""

    def within(x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.logical_and.reduce([one.within_any(x, y) for one in outlines])

    x, y = np.broadcast_arrays(*targets.coordinates[:2])
    shares = 1.0 * within(x, y)
    if steps is None:
        return shares
    is_cut = _cut_cells(targets, outlines, steps)
    # A small polygon cuts few cells, and each matters more. The places are spread so that no edge lines up with them.
    count = np.clip(_SAMPLED_PLACES // max(is_cut.sum(), 1), _SUBDIVISIONS**2, _MOST_IN_A_CELL)
    lags = (spread_points(count, 2) - 0.5) @ steps
    shares[is_cut] = within(x[is_cut][:, None] + lags[:, 0], y[is_cut][:, None] + lags[:, 1]).mean(axis=1)
    return shares
