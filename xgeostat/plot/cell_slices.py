"""A layer of a corner-point grid in map view, or a row of its cells in true depth, with the faults between them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..errors import DataError
from ..grids.corner_points import AROUND, DIMS, SIDES, CornerPoints
from .choosing import check_selected
from .labels import distance_label, label
from .slices import Slice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Neighbours whose corners differ by more than this share of a typical thickness have a fault between them.
_LEAST_THROW = 0.05
_K, _J, _I = range(3)
# The corners of a cell's outline at the ends of an edge: before or after it along the slice's columns, and its rows.
_BEFORE_COLUMN = [0, 2]
_AFTER_COLUMN = [1, 3]
_AFTER_ROW = [2, 3]


def _faces(corners: np.ndarray, axis: int, side: int) -> np.ndarray:
    """The four corners (..., 4, 3) on one side of each cell, along k, j or i."""
    return corners[..., SIDES[:, axis] == side, :]


def _is_faulted(corners: np.ndarray, active: np.ndarray, *, axis: int, along: int, least_throw: float) -> np.ndarray:
    """For each cell of a slice: whether a fault parts it from the next one.

    That neighbour lies along ``axis`` of the grid, which is the slice's axis ``along``. The last cell has none.
    """
    corners = np.moveaxis(corners, along, 0)
    active = np.moveaxis(active, along, 0)
    own_face = _faces(corners[:-1], axis, side=1)
    next_face = _faces(corners[1:], axis, side=0)
    throws = np.abs(own_face[..., 2] - next_face[..., 2]).max(axis=-1)
    is_faulted = np.zeros(active.shape, bool)
    is_faulted[:-1] = (throws > least_throw) & active[:-1] & active[1:]
    return np.moveaxis(is_faulted, 0, along)


@dataclass(frozen=True, kw_only=True)
class CellSlice(Slice):
    active: np.ndarray
    outlines: np.ndarray  # (active cell, corner, 2), on the page
    faults: np.ndarray  # (segment, end, 2)
    depths: np.ndarray  # of the centres
    thickness: np.ndarray

    @classmethod
    def of(cls, values: xr.DataArray) -> "CellSlice":
        longer = [dim for dim in DIMS if values.sizes.get(dim, 1) > 1]
        check_selected(values.squeeze(), longer[-2:])
        if len(longer) < 2:
            raise DataError(f"{values.name!r} is a single line of cells. Select one k, j or i, and keep the other two.")
        (across_slice,) = {_K, _J, _I} - set(map(DIMS.index, longer))
        cells = CornerPoints(values.coords)
        active = cells.active.squeeze(across_slice)
        if not active.any():
            raise DataError("No cell of this selection is active, so there is nothing to draw. Select another.")
        corners = cells.corners(np.argwhere(np.ones(cells.active.shape))).reshape(*active.shape, 8, 3)
        x, y, z = (centres.squeeze(across_slice) for centres in cells.centres)
        thickness = cells.thickness.squeeze(across_slice)
        least_throw = _LEAST_THROW * thickness[active].mean()
        # Each cell is drawn as it is midway between the two faces that are parallel to the slice.
        middles = (_faces(corners, across_slice, 0) + _faces(corners, across_slice, 1)) / 2
        shared: dict[str, Any] = {"dims": tuple(longer), "active": active, "depths": z, "thickness": thickness}
        if across_slice == _K:
            along_j = middles[_is_faulted(corners, active, axis=_J, along=0, least_throw=least_throw)]
            along_i = middles[_is_faulted(corners, active, axis=_I, along=1, least_throw=least_throw)]
            return cls(
                across=x,
                up=y,
                across_label=label("x", values.x.attrs),
                up_label=label("y", values.y.attrs),
                outlines=middles[active][:, AROUND, :2],
                faults=np.concatenate([along_j[:, _AFTER_ROW, :2], along_i[:, _AFTER_COLUMN, :2]]),
                **shared,
            )
        trace, distances = _trace(x, y, active)
        tangents = np.gradient(trace, axis=0)
        tangents /= np.maximum(np.linalg.norm(tangents, axis=1, keepdims=True), 1e-300)
        along = distances[:, None] + ((middles[..., :2] - trace[:, None]) * tangents[:, None]).sum(axis=-1)
        on_page = np.stack([along, middles[..., 2]], axis=-1)
        faulted = _is_faulted(corners, active, axis=DIMS.index(longer[1]), along=1, least_throw=least_throw)
        # A fault shows on the cells of both its sides.
        faults = [on_page[faulted][:, _AFTER_COLUMN], on_page[np.roll(faulted, 1, axis=1)][:, _BEFORE_COLUMN]]
        return cls(
            across=np.broadcast_to(distances, z.shape),
            up=z,
            across_label=distance_label(f"distance along {longer[1]}", values.x.attrs),
            up_label=label("z", values.z.attrs),
            trace=trace,
            downwards=True,
            outlines=on_page[active][:, AROUND],
            faults=np.concatenate(faults),
            **shared,
        )

    @property
    def is_layer(self) -> bool:
        return self.trace is None

    def depth_misses(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy.spatial import KDTree

        _, nearest = KDTree(np.column_stack([self.across[self.active], self.up[self.active]])).query(positions[:, :2])
        return np.abs(positions[:, 2] - self.depths[self.active][nearest]), self.thickness[self.active][nearest] / 2

    def draw(self, axes: "Axes", values: np.ndarray, colours: dict[str, Any]) -> Any:
        from matplotlib.collections import LineCollection, PolyCollection

        # Smoothed edges would let the background show between the cells.
        drawn = PolyCollection(list(self.outlines), linewidths=0, antialiased=False, rasterized=True, **colours)
        drawn.set_array(values[self.active])
        axes.add_collection(drawn)
        axes.add_collection(LineCollection(list(self.faults), colors="black", linewidths=1.2, gid="faults", zorder=1))
        low = self.outlines.min(axis=(0, 1))
        high = self.outlines.max(axis=(0, 1))
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
        self.label_axes(axes)
        return drawn


def _trace(x: np.ndarray, y: np.ndarray, active: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The place (column, 2) of each column of a section, and its distance along the section."""
    counted = np.where(active.any(axis=0), active, True)
    trace = np.column_stack([np.average(values, axis=0, weights=counted) for values in (x, y)])
    return trace, np.append(0, np.linalg.norm(np.diff(trace, axis=0), axis=1).cumsum())
