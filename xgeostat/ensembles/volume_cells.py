"""The rock that a volume is summed over: its size in each cell, and how much of that lies above a depth."""

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ..errors import DataError
from ..geometry.lattice import Lattice
from ..grids.corner_points import BULK_VOLUME, SIDES, CornerPoints
from ..grids.targets import Targets

# A cell that a contact cuts is sampled at so many places along each side.
_SUBDIVISIONS = 8
_PARTS = (np.arange(_SUBDIVISIONS) + 0.5) / _SUBDIVISIONS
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
    """The cells of an evenly spaced cube. Each is a box around its node."""

    def __init__(self, targets: Targets) -> None:
        self.thickness = np.abs(even_lattice(targets).steps[:, 2]).max()
        if not self.thickness:
            raise DataError("These cells are one layer, of unknown thickness. Give top= and base= on a map instead.")
        self.area = abs(np.linalg.det(map_steps(targets)))
        self.centres = targets.coordinates[2]

    def above(self, depth: np.ndarray, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        top = np.maximum(self.centres - self.thickness / 2, inputs.get("top", -np.inf))
        base = np.minimum(self.centres + self.thickness / 2, inputs.get("base", np.inf))
        base = np.minimum(base, depth)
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
            # Depths count from the one that is asked for, so what lies above it is negative.
            corners = np.column_stack([depths.flat[part] for depths in self.depths]) - depth.flat[part][:, None]
            faces = corners.reshape(-1, 2, 4) @ np.reshape(weights, (4, -1))  # (cell, top or base, place)
            whole = np.abs(np.diff(faces, axis=1)).sum(axis=(1, 2))
            above = np.abs(np.diff(np.minimum(faces, 0.0), axis=1)).sum(axis=(1, 2))
            shares.flat[part] = above / np.maximum(whole, 1e-300)
        return shares

    def above(self, depth: np.ndarray, inputs: Mapping[str, np.ndarray]) -> np.ndarray:
        shares = self._share_above(np.minimum(depth, inputs.get("base", np.inf)))
        if "top" in inputs:
            shares = np.maximum(shares - self._share_above(inputs["top"]), 0.0)
        return np.where(self.volumes > 0, self.volumes * shares, 0.0)
