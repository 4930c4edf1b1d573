"""Polygons on the map, and the nodes within them.

In a Dataset they lie along ``vertex``, with ``x``, ``y``, the name of the ``polygon`` and a number for each ``ring``. A
ring that lies wholly within another of the same polygon is a hole. Rings that merely overlap add up.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing
from ..inputs.coordinates import find_horizontal, numbers
from ..inputs.crs import check_same_crs, declared_crs, with_crs
from ..inputs.headings import first_named
from ..results.categories import Categories
from ..results.variables import text

POLYGON = "polygon"
_NAME_COLUMNS = ("name", "polygon", "zone", "region", "label", "id")
# An edge that is far longer than the grid must not fill the memory.
_MOST_ALONG_EDGE = 5000


def _is_table(value: Any) -> bool:
    return isinstance(value, xr.Dataset) and "vertex" in value.dims and POLYGON in value.variables


def is_polygons(value: Any) -> bool:
    """Whether it is what ``read_polygons`` gives, a geometry of shapely or geopandas, or a list or dict of those."""
    if isinstance(value, Mapping | list | tuple) and not isinstance(value, xr.Dataset):
        members = list(value.values()) if isinstance(value, Mapping) else value
        return len(members) > 0 and all(map(is_polygons, members))
    return _is_table(value) or hasattr(type(value), "__geo_interface__")


def _rings(geometry: Mapping[str, Any] | None) -> Iterator[np.ndarray]:
    """Of a geometry as GeoJSON describes it."""
    kind = geometry and geometry["type"]
    if geometry is None or kind not in ("Polygon", "MultiPolygon", "LineString", "LinearRing", "GeometryCollection"):
        raise DataError(f"Polygons are needed here, and this geometry is a {kind}. Select the polygons.")
    if kind == "GeometryCollection":
        yield from (ring for part in geometry["geometries"] for ring in _rings(part))
        return
    parts = geometry["coordinates"]
    if kind == "MultiPolygon":
        rings = [ring for part in parts for ring in part]
    else:
        rings = parts if kind == "Polygon" else [parts]
    yield from (np.array(ring, float) for ring in rings)


def _surrounded(ring: np.ndarray, east: np.ndarray, north: np.ndarray) -> np.ndarray:
    """Of places in order from south to north: the numbers of those that a ring surrounds."""
    first, stop = np.searchsorted(north, [ring[:, 1].min(), ring[:, 1].max()])
    east = east[first:stop]
    north = north[first:stop]
    inside = np.zeros(len(east), bool)
    for start, end in zip(ring, np.roll(ring, -1, axis=0), strict=True):
        # A ray to the east crosses this edge from the places that are level with it, and west of it.
        low, high = (start, end) if start[1] < end[1] else (end, start)
        level = slice(*np.searchsorted(north, [low[1], high[1]]))
        if level.start < level.stop:
            crossing = low[0] + (north[level] - low[1]) / (high[1] - low[1]) * (high[0] - low[0])
            inside[level] ^= east[level] < crossing
    return first + np.flatnonzero(inside)


def _are_holes(rings: list[np.ndarray]) -> np.ndarray:
    """Whether each lies within an odd number of the others. A hole may touch its outline at a vertex."""
    lows = np.array([ring[:, :2].min(axis=0) for ring in rings])
    highs = np.array([ring[:, :2].max(axis=0) for ring in rings])
    holes = np.zeros(len(rings), bool)
    for number, ring in enumerate(rings):
        ends = np.roll(ring, -1, axis=0)
        # The middles of the edges are tested, in order from south to north.
        has_length = (ring != ends).any(axis=1)
        middles = ((ring + ends) / 2)[has_length]
        north, east = np.unique(middles[:, [1, 0]], axis=0).T
        around = (lows <= lows[number]).all(axis=1) & (highs >= highs[number]).all(axis=1)
        for other in np.setdiff1d(np.flatnonzero(around), number):
            holes[number] ^= len(_surrounded(rings[other], east, north)) == len(north)
    return holes


@dataclass(frozen=True)
class Polygons:
    rings: dict[str, list[np.ndarray]]  # by name; each is (vertex, 2 or 3)
    crs: str | None = None

    @classmethod
    def of(cls, value: Any) -> "Polygons":
        if _is_table(value):
            return cls._of_table(value)
        if isinstance(value, Mapping | list | tuple):
            named = value.items() if isinstance(value, Mapping) else enumerate(value)
            members = {str(name): cls.of(member) for name, member in named}
            rings = {name: [ring for one in member.rings.values() for ring in one] for name, member in members.items()}
            return cls(rings, next((member.crs for member in members.values() if member.crs), None))
        if not isinstance(value, pd.DataFrame | pd.Series):
            return cls({"0": list(_rings(value.__geo_interface__))})
        # The rows of a GeoDataFrame are named by a usual column, or else by the index.
        column = first_named(list(map(str, value.columns)), _NAME_COLUMNS) if isinstance(value, pd.DataFrame) else None
        rings = {}
        for name, geometry in zip(value[column] if column else value.index, value.geometry, strict=True):
            rings.setdefault(str(name), []).extend(_rings(geometry and geometry.__geo_interface__))
        return cls(rings, value.crs and value.crs.to_wkt())

    @classmethod
    def _of_table(cls, table: xr.Dataset) -> "Polygons":
        vertices = np.column_stack([table[name].values for name in find_horizontal(table, "polygons")])
        names = table[POLYGON].values.astype(str)
        ring_numbers = table["ring"].values if "ring" in table else np.zeros(len(vertices))
        rings: dict[str, list[np.ndarray]] = {}
        for (name, _), rows in pd.Series(names).groupby([names, ring_numbers], sort=False):
            rings.setdefault(str(name), []).append(vertices[rows.index])
        return cls(rings, declared_crs(table))

    def as_dataset(self) -> xr.Dataset:
        named = [(name, ring) for name, rings in self.rings.items() for ring in rings]
        counts = [len(ring) for _, ring in named]
        axes = "xyz"[: min(ring.shape[1] for _, ring in named)]
        vertices = np.concatenate([ring[:, : len(axes)] for _, ring in named])
        coordinates = {axis: ("vertex", values) for axis, values in zip(axes, vertices.T, strict=True)}
        coordinates[POLYGON] = ("vertex", text(np.repeat([name for name, _ in named], counts)))
        coordinates["ring"] = ("vertex", np.repeat(np.arange(len(named)), counts))
        return with_crs(xr.Dataset(coords=coordinates), self.crs)

    def check_beside(self, dataset: xr.Dataset) -> None:
        check_same_crs(dataset, with_crs(xr.Dataset(), self.crs), "polygons")
        for name, rings in self.rings.items():
            if not rings or any(len(ring) < 3 or not np.isfinite(ring[:, :2]).all() for ring in rings):
                raise DataError(f"Polygon {name} has a ring with under three vertices, or with a NaN. Mend it.")

    def within(self, name: str, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A place on an edge that two polygons share is within just one of them."""
        order = np.argsort(y, axis=None)
        east = x.ravel()[order]
        north = y.ravel()[order]
        covers = np.zeros(x.size, np.int32)
        for ring, is_hole in zip(self.rings[name], _are_holes(self.rings[name]), strict=True):
            covers[order[_surrounded(ring, east, north)]] += -1 if is_hole else 1
        return covers.reshape(x.shape) > 0

    def along_edges(self, step: float) -> np.ndarray:
        """Places (place, 2) on every edge, at most a step apart, or as near to that as a few thousand can be."""
        places = []
        for ring in (ring[:, :2] for rings in self.rings.values() for ring in rings):
            sides = np.roll(ring, -1, axis=0) - ring
            counts = np.clip(np.ceil(np.linalg.norm(sides, axis=1) / step), 1, _MOST_ALONG_EDGE).astype(int)
            shares = np.concatenate([np.arange(count) / count for count in counts])
            places.append(np.repeat(ring, counts, axis=0) + shares[:, None] * np.repeat(sides, counts, axis=0))
        return np.concatenate(places)

    def within_any(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        return np.logical_or.reduce([self.within(name, x, y) for name in self.rings])

    @property
    def classes(self) -> Categories:
        """Polygons that are named by whole numbers have those for codes."""
        names = tuple("_".join(name.split()) for name in self.rings)
        are_numbers = all(name.isdecimal() and name == str(int(name)) for name in names)
        return Categories(tuple(map(int, names)) if are_numbers else tuple(range(len(names))), names)

    def codes(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Of the polygon at each place, or NaN."""
        codes = np.full(x.shape, np.nan)
        classes = self.classes
        for name, code in zip(self.rings, classes.codes, strict=True):
            inside = self.within(name, x, y)
            if (taken := codes[inside & ~np.isnan(codes)]).size:
                other = classes.names[classes.codes.index(taken[0])]
                raise DataError(
                    f"The polygons {listing([other, name])} overlap, and a place can be in only one. Cut one."
                )
            codes[inside] = code
        return codes


def on_map(dataset: xr.Dataset, what: str = "targets") -> tuple[xr.Variable, xr.Variable]:
    """x and y along the same dimensions."""
    names = find_horizontal(dataset, what)
    sizes = {dim: dataset.sizes[dim] for name in names[::-1] for dim in dataset.variables[name].dims}
    x, y = (xr.Variable(sizes, numbers(dataset.variables[name].set_dims(sizes).values, name, what)) for name in names)
    return x, y


def _check_any(inside: np.ndarray, option: str) -> None:
    if not inside.any():
        raise DataError(f"No node lies within the polygons of {option}. Check that both use the same CRS and units.")


def polygon_mask(dataset: xr.Dataset, given: Any) -> xr.DataArray:
    polygons = Polygons.of(given)
    polygons.check_beside(dataset)
    x, y = on_map(dataset)
    inside = polygons.within_any(x.values, y.values)
    _check_any(inside, "mask=")
    return xr.DataArray(inside, dims=x.dims)


def polygon_zones(dataset: xr.Dataset, given: Any, what: str = "targets") -> xr.Variable:
    """The code of the polygon at each node or well, with its flags."""
    polygons = Polygons.of(given)
    polygons.check_beside(dataset)
    x, y = on_map(dataset, what)
    codes = polygons.codes(x.values, y.values)
    if what == "targets":
        _check_any(~np.isnan(codes), "zones=")
    return xr.Variable(x.dims, codes, polygons.classes.flags())
