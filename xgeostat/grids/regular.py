"""Grids of evenly spaced nodes: along x, y and z, or rotated as a seismic survey is."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from ..errors import GeostatError
from ..geometry.lattice import Lattice
from .grid import Grid, Interpolation, Location

# A weight below this is a rounding error. Keeping it would let a gap in the next cell spoil a value on a node.
_LEAST_WEIGHT = 1e-9
# Listing the nodes around each place pays until they are this many times as many as the grid has.
_MOST_REPEATS = 4


@dataclass(frozen=True)
class RegularGrid(Grid):
    """The lag between two nodes depends on the difference of their indices alone."""

    shape: tuple[int, ...]
    lattice: Lattice

    best_sampling = "linear"

    def positions(self, index: np.ndarray) -> np.ndarray:
        return self.lattice.positions(index)

    def locate(self, places: np.ndarray) -> Location:
        return Location(*self.lattice.locate(places))

    @property
    def has_exact_offsets(self) -> bool:
        """Not so if the stated coordinates were rounded, as those of a survey often are."""
        return self.lattice.exact

    @property
    def layer_axis(self) -> int | None:
        """The axis along which z changes most."""
        rises = np.abs(self.lattice.steps[:, 2])
        if not rises.any():
            return None
        return int(np.argmax(rises / np.maximum(self.lattice.spacing, 1e-300)))

    def spanning_nodes(self) -> np.ndarray:
        """The corners."""
        return np.array(list(itertools.product(*((0, size - 1) for size in self.shape))))

    def nodes_near(self, places: np.ndarray, frame: np.ndarray, count: int, reach: float) -> np.ndarray:
        axes = len(self.shape)
        # The offsets are counted from a place's nearest node, which is less than a cell away from it.
        cell = np.linalg.norm(self.lattice.steps @ frame.T, axis=1).sum()
        offsets = self.lattice.nearest_nodes(frame, count, (np.sqrt(reach) + cell) ** 2, np.zeros(axes))
        if len(places) * len(offsets) >= _MOST_REPEATS * math.prod(self.shape):
            return self.all_nodes()
        around = (self.locate(places).nodes[:, None] + offsets).reshape(-1, axes)
        around = around[((around >= 0) & (around < self.shape)).all(axis=1)]
        distinct = np.unique(np.ravel_multi_index(tuple(around.T), self.shape))
        return np.column_stack(np.unravel_index(distinct, self.shape))

    def footprint(self, lags: np.ndarray) -> np.ndarray:
        # A point that lies a whole grid away is outside it from any node, as are all beyond.
        return np.clip(self.lattice.nearest_offsets(lags), -np.array(self.shape), self.shape)

    def interpolation(self, places: np.ndarray) -> Interpolation:
        last = np.array(self.shape) - 1
        fractions = np.clip(self.lattice.fractions(places - self.lattice.origin), 0, last)[:, None]
        corners = np.floor(fractions).astype(np.int64) + list(itertools.product((0, 1), repeat=len(last)))
        weights = np.prod(1 - np.abs(corners - fractions), axis=-1)
        return Interpolation(nodes=np.minimum(corners, last), weights=np.where(weights > _LEAST_WEIGHT, weights, 0.0))

    def require_lattice(self, refusal: GeostatError) -> Lattice:
        return self.lattice
