"""The Dataset of a corner-point grid."""

from typing import Any

import numpy as np
import xarray as xr

from ..results.categories import Categories
from .corner_points import ACTIVE, BULK_VOLUME, DIMS, SIDES, CornerPoints, corner_coordinates

ZONE = "zone"


def corner_point_dataset(pillars: np.ndarray, depths: np.ndarray, active: np.ndarray, unit: str | None) -> xr.Dataset:
    """With no variables yet. ``corner_coordinates`` says what the first two arrays hold."""
    corners = xr.Dataset(coords=corner_coordinates(pillars, depths) | {ACTIVE: xr.Variable(DIMS, active)})
    cells = CornerPoints(corners.coords).as_xtgeo
    lengths = {"units": unit} if unit else {}
    x, y, z = map(on_cells, cells.get_xyz(asmasked=False))
    volumes = on_cells(cells.get_bulk_volume(asmasked=False))
    described = {
        **{dim: (dim, np.arange(size)) for dim, size in zip(DIMS, active.shape, strict=True)},
        "x": (DIMS, x, lengths),
        "y": (DIMS, y, lengths),
        "z": (DIMS, z, lengths | {"positive": "down"}),
        ACTIVE: (DIMS, active),
        BULK_VOLUME: (DIMS, np.where(active, volumes, 0.0), {"units": f"{unit}^3"} if unit else {}),
    }
    return xr.Dataset(coords=described | dict(corners.variables))


def on_cells(xtgeo_property: Any) -> np.ndarray:
    """On (k, j, i), with NaN where it is undefined."""
    return np.ascontiguousarray(np.ma.filled(xtgeo_property.values.astype(float), np.nan).T)


def from_xtgeo(grid: Any) -> xr.Dataset:
    # xtgeo has no public way to a grid's pillars. These two arrays are those that its constructor takes.
    ends = grid._coordsv.transpose(1, 0, 2).reshape(grid.nrow + 1, grid.ncol + 1, 2, 3)  # (j, i, end, axis)
    at_nodes = grid._zcornsv.transpose(3, 2, 1, 0)  # (cell around the node, k, j, i)
    top, bottom = np.moveaxis(ends, 2, 0)
    lengths = (bottom - top)[..., 2:]
    # A pillar whose ends are level is vertical.
    slopes = np.divide((bottom - top)[..., :2], lengths, out=np.zeros(top[..., :2].shape), where=lengths != 0)
    pillars = np.concatenate([top[..., :2] - slopes * top[..., 2:], slopes], axis=-1)
    # Seen from its node, a cell lies on the opposite side to that of its corner.
    depths = np.array(
        [
            at_nodes[3 - di - 2 * dj, dk : dk + grid.nlay, dj : dj + grid.nrow, di : di + grid.ncol]
            for dk, dj, di in SIDES
        ]
    )
    unit = {"METRES": "m", "FEET": "ft", "CM": "cm"}.get(getattr(grid.units, "name", ""))
    return corner_point_dataset(pillars, depths, np.ascontiguousarray(grid.actnum_array.T > 0), unit)


def with_zones(grid: xr.Dataset, layers_by_zone: dict[str, int]) -> xr.Dataset:
    """With the zone of each layer, numbered from 1 at the top."""
    classes = Categories(tuple(range(1, len(layers_by_zone) + 1)), tuple(layers_by_zone))
    return grid.assign_coords({ZONE: ("k", np.repeat(classes.codes, list(layers_by_zone.values())), classes.flags())})
