"""Corner-point grids: cells between pillars, whose corners need not meet their neighbours' (Ponting, 1989).

A cell has four pillars, numbered ``di + 2 dj`` by their side along ``i`` and ``j``, and eight corners, numbered
``di + 2 dj + 4 dk``. A corner has a depth ``z`` of its own, and lies on its pillar at

    x = pillar_x + pillar_dx z        y = pillar_y + pillar_dy z

In a Dataset every part of this is a coordinate on ``k``, ``j`` and ``i`` alone. xarray then keeps it through any
selection, and every result and file carries it.
"""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError
from ..inputs.extras import load_xtgeo
from .grid import Grid, Location

DIMS = ("k", "j", "i")
ACTIVE = "active"
BULK_VOLUME = "bulk_volume"
_PILLAR_TERMS = ("x", "y", "dx", "dy")
_CORNER_DEPTHS = [f"corner_{corner}_z" for corner in range(8)]
_PILLARS = [[f"pillar_{pillar}_{term}" for term in _PILLAR_TERMS] for pillar in range(4)]
# Stored grids hold these names: never change them.
CORNER_NAMES = (*_CORNER_DEPTHS, *(name for names in _PILLARS for name in names))
# By corner: its side (0 or 1) along k, j and i.
SIDES = np.indices((2, 2, 2)).reshape(3, -1).T
# The corners of a face in turn around it, and not in the order of their numbers.
AROUND = [0, 1, 3, 2]
# A cell is nearly a parallelepiped, for which one step of Newton's method is exact.
_NEWTON_STEPS = 4
# Directions in which a cell is thinner than this share of its size are taken for collapsed.
_COLLAPSED = 1e-9


def has_corner_points(data: Any) -> bool:
    """Whether a Dataset or a DataArray is a corner-point grid, or any selection from one."""
    return isinstance(data, xr.Dataset | xr.DataArray) and all(name in data.coords for name in CORNER_NAMES)


def is_corner_point_grid(data: Any) -> bool:
    """Whether it also has all three dimensions."""
    return has_corner_points(data) and data.coords[_CORNER_DEPTHS[0]].ndim == len(DIMS)


def corner_coordinates(pillars: np.ndarray, depths: np.ndarray) -> dict[str, xr.Variable]:
    """From the terms (j + 1, i + 1, term) of every pillar, and the depths (corner, k, j, i)."""
    rows, columns = depths.shape[2:]
    coordinates = {name: xr.Variable(DIMS, values) for name, values in zip(_CORNER_DEPTHS, depths, strict=True)}
    for names, (_, dj, di) in zip(_PILLARS, SIDES[:4], strict=True):
        for term, name in enumerate(names):
            coordinates[name] = xr.Variable(DIMS[1:], pillars[dj : dj + rows, di : di + columns, term].copy())
    return coordinates


class CornerPoints:
    """The geometry of a Dataset, as arrays on (k, j, i). A dimension that was selected away has length one."""

    def __init__(self, coordinates: Mapping[Any, Any]) -> None:
        self.coordinates = coordinates

    def array(self, name: str) -> np.ndarray:
        return np.asarray(self.coordinates[name].variable.set_dims(DIMS).values)

    @functools.cached_property
    def active(self) -> np.ndarray:
        return self.array(ACTIVE).astype(bool)

    @functools.cached_property
    def centres(self) -> list[np.ndarray]:
        """x, y and z."""
        return [self.array(axis) for axis in "xyz"]

    @functools.cached_property
    def depths(self) -> list[np.ndarray]:
        """Of each corner."""
        return [self.array(name) for name in _CORNER_DEPTHS]

    @functools.cached_property
    def _pillars(self) -> np.ndarray:
        """(j, i, pillar, term)"""
        return np.stack([np.stack([self.array(name)[0] for name in names], axis=-1) for names in _PILLARS], axis=-2)

    @property
    def thickness(self) -> np.ndarray:
        """The mean of each cell's four vertical edges."""
        edges = [base.astype(float) - top for top, base in zip(self.depths[:4], self.depths[4:], strict=True)]
        return np.abs(np.mean(edges, axis=0))

    def corners(self, index: np.ndarray) -> np.ndarray:
        """(cell, corner, 3), of some cells (cell, 3)."""
        k, j, i = index.T
        z = np.column_stack([depths[k, j, i] for depths in self.depths]).astype(float)
        x, y, dx, dy = np.moveaxis(np.tile(self._pillars[j, i], (1, 2, 1)), -1, 0)
        return np.stack([x + dx * z, y + dy * z, z], axis=-1)

    def check_whole(self) -> None:
        """Refuse a selection whose cells are not neighbours, in the order of the file."""
        for dim in DIMS:
            labels = self.coordinates[dim].values if dim in self.coordinates else np.arange(2)
            if not labels.ndim or (np.diff(labels) != 1).any():
                raise DataError(
                    f"This needs a whole block of a corner-point grid, with {dim} rising in steps of 1. Select with a "
                    f"plain slice, as in isel({dim}=slice(0, 10)), or give the whole grid and mask=."
                )

    @functools.cached_property
    def as_xtgeo(self) -> Any:
        """xtgeo keeps each pillar by its two ends, and at each of its nodes the depths of the four cells around."""
        self.check_whole()
        layers, rows, columns = self.active.shape
        # The pillars end just above the shallowest corner, and just below the deepest.
        ends = np.array([min(map(np.min, self.depths)) - 1, max(map(np.max, self.depths)) + 1], float)
        pillars = np.empty((rows + 1, columns + 1, len(_PILLAR_TERMS)))
        depths = np.empty((columns + 1, rows + 1, layers + 1, 4), np.float32)
        for pillar, (_, dj, di) in enumerate(SIDES[:4]):
            pillars[dj : dj + rows, di : di + columns] = self._pillars[:, :, pillar]
            levels = np.concatenate([self.depths[pillar], self.depths[pillar + 4][-1:]])
            # On the rim, a cell's depths also stand for those of the neighbours that are not there.
            depths[..., 3 - pillar] = np.pad(levels.T, [(di, 1 - di), (dj, 1 - dj), (0, 0)], mode="edge")
        x, y, dx, dy = pillars.T
        by_ends = np.stack([part for z in ends for part in (x + dx * z, y + dy * z, np.full(x.shape, z))], axis=-1)
        return load_xtgeo().Grid(np.ascontiguousarray(by_ends), depths, np.array(self.active.T, np.int32, order="C"))

    def locate(self, places: np.ndarray) -> Location:
        """The active cell that holds each place."""
        index = np.zeros((len(places), 3), np.int64)
        if len(places):
            found = self.as_xtgeo.get_ijk_from_points(load_xtgeo().Points(places), zerobased=True, includepoints=False)
            index = found.to_numpy(np.int64)[:, ::-1]  # xtgeo gives i, j and k, or -1 outside
        inside = index.min(axis=1) >= 0
        return Location(np.where(inside[:, None], index, 0), inside)

    def offsets(self, index: np.ndarray, places: np.ndarray) -> np.ndarray:
        """Where each place lies in its cell, from -1/2 to 1/2 along k, j and i: the inverse of the trilinear map."""
        from_places = self.corners(index) - places[:, None]
        signs = 2.0 * SIDES - 1
        offsets = np.zeros((len(places), 3))
        for _ in range(_NEWTON_STEPS):
            factors = 0.5 + signs * offsets[:, None]  # (place, corner, axis)
            misses = np.einsum("pc,pcx->px", factors.prod(axis=-1), from_places)
            # A corner's weight is the product of its factors, so its slope along one axis has the other two.
            slopes = signs * np.roll(factors, 1, axis=-1) * np.roll(factors, 2, axis=-1)
            jacobians = np.einsum("pca,pcx->pxa", slopes, from_places)
            steps = np.einsum("pax,px->pa", np.linalg.pinv(jacobians, rcond=_COLLAPSED), misses)
            offsets = np.clip(offsets - steps, -0.5, 0.5)
        return offsets


@dataclass(frozen=True)
class CornerPointGrid(Grid):
    """In true space. Methods that measure distances work in ``stratigraphy/layer_space.py`` instead."""

    shape: tuple[int, ...]
    cells: CornerPoints
    axes: tuple[int, ...]  # of k, j and i among the array's

    @classmethod
    def of(cls, dataset: xr.Dataset, dims: tuple[str, ...]) -> "CornerPointGrid":
        shape = tuple(dataset.sizes[dim] for dim in dims)
        return cls(shape, CornerPoints(dataset.coords), axes=tuple(map(dims.index, DIMS)))

    def positions(self, index: np.ndarray) -> np.ndarray:
        return np.column_stack([values[tuple(index[:, self.axes].T)] for values in self.cells.centres])

    def locate(self, places: np.ndarray) -> Location:
        index, inside = self.cells.locate(places)
        return Location(index[:, np.argsort(self.axes)], inside)

    @property
    def layer_axis(self) -> int:
        return self.axes[0]
