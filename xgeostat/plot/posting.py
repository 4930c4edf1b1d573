"""Which samples of the wells belong on a map or a section, and where."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ..errors import DataError, warn
from ..wells.table import WellTable
from .slices import Slice

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# These statistics are in the primary's own units, so the wells' values share their scale.
_LIKE_THE_PRIMARY = ("_mean", "_quantile", "_mode")
# A sample just half a step away counts, whichever way that was rounded.
_SLACK = 1e-9
# Markers share this area, in square points, each within the two limits. Many wells then do not hide the map.
_TOTAL_AREA = 3000
_SMALLEST_AREA = 7
_LARGEST_AREA = 40
# Smaller markers are too close together for a white halo.
_AREA_FOR_HALO = 20


def matching_column(table: WellTable, variable: str) -> str | None:
    names = [variable, *(variable.removesuffix(suffix) for suffix in _LIKE_THE_PRIMARY)]
    return next((name for name in names if name in table.names), None)


def check_units(table: WellTable, column: str, attrs: Mapping[Any, Any]) -> None:
    of_map = str(attrs.get("units", "")).strip()
    of_wells = str(table.dataset[column].attrs.get("units", "")).strip()
    if of_map and of_wells and of_map.lower() != of_wells.lower():
        warn(
            f"The wells' {column!r} is in {of_wells} and the map in {of_map}, yet they share one colour scale. "
            "Convert one, or give both the same attrs['units']."
        )


@dataclass(frozen=True, kw_only=True)
class Posts:
    """The markers of the wells."""

    rows: np.ndarray  # of the user's table
    places: np.ndarray  # (post, 2), on the page
    measured: np.ndarray  # whether the row's value belongs to this slice, and not just its position
    as_logs: bool = False  # whether the posts line up, as on a section
    averaged: Sequence[np.ndarray] = ()  # on a map with no z: the rows of each log

    @classmethod
    def of(cls, table: WellTable, shown: Slice) -> "Posts":
        if shown.trace is not None:
            return cls._on_section(table, shown.trace, shown.across[0])
        places = table.positions(2)[:, :2]
        if len(shown.dims) == 2:
            _check_on_map(places, shown)
        if table.z is None or (not shown.is_layer and not table.has_logs()):
            return cls(rows=np.arange(table.length), places=places, measured=np.ones(table.length, bool))
        depths = table.positions(3)[:, 2]
        logs = _rows_by_log(table, places)
        if not shown.is_layer:
            # Each log is posted at its top.
            rows = np.array([log[depths[log].argmin()] for log in logs], int)
            return cls(rows=rows, places=places[rows], measured=np.zeros(len(rows), bool), averaged=logs)
        misses, half_thickness = shown.depth_misses(table.positions(3))
        rows = np.array([log[misses[log].argmin()] for log in logs], int)
        reaches = np.array([_half_step(depths[log]) for log in logs]) + half_thickness[rows]
        return cls(rows=rows, places=places[rows], measured=misses[rows] <= reaches * (1 + _SLACK))

    @classmethod
    def _on_section(cls, table: WellTable, trace: np.ndarray, across: np.ndarray) -> "Posts":
        from scipy.spatial import KDTree

        if table.z is None:
            raise DataError("The wells have no z, so they cannot go on a section. Add that column, or omit wells=.")
        positions = table.positions(3)
        _, nearest = KDTree(trace).query(positions[:, :2])
        steps = np.gradient(trace, axis=0)[nearest]
        lags = positions[:, :2] - trace[nearest]
        # As complex numbers, a lag over a step gives the offsets along the section and off it, both in cells.
        offsets = (lags @ [1, 1j]) / (steps @ [1, 1j])
        rows = np.flatnonzero(np.maximum(np.abs(offsets.real), np.abs(offsets.imag)) <= 0.5 + _SLACK)
        if not len(rows):
            warn("No well lies within half a cell of this section, so none is drawn. Select a section through one.")
        along = across[nearest] + offsets.real * np.gradient(across)[nearest]
        places = np.column_stack([along, positions[:, 2]])
        return cls(rows=rows, places=places[rows], measured=np.ones(len(rows), bool), as_logs=True)

    def values(self, column: np.ndarray | None, facies: bool) -> np.ndarray:
        """By post, from a column of the table. Facies have no mean."""
        if column is None:
            return np.full(len(self.rows), np.nan)
        if self.averaged and not facies:
            return np.array([pd.Series(column[log]).mean() for log in self.averaged])
        return np.where(self.measured, column[self.rows], np.nan)

    def draw(self, axes: "Axes", values: np.ndarray, colours: dict[str, Any]) -> None:
        """A post with no value is white."""
        x, y = self.places.T
        style: dict[str, Any]
        if self.as_logs:
            # One outline behind the whole log, since an edge on each sample would hide its neighbours.
            axes.scatter(x, y, s=75, marker="s", color="black", linewidths=0, gid="outline")
            style = {"s": 36, "marker": "s", "linewidths": 0}
        else:
            area = float(np.clip(_TOTAL_AREA / max(len(values), 1), _SMALLEST_AREA, _LARGEST_AREA))
            style = {"s": area, "edgecolors": "black", "linewidths": min(area / 25, 0.9)}
            if area > _AREA_FOR_HALO:
                # A black edge alone is lost on the dark end of the scale.
                axes.scatter(x, y, s=1.9 * area, color="white", linewidths=0, gid="outline")
        known = ~np.isnan(values)
        if not known.all():
            axes.scatter(x[~known], y[~known], facecolors="white", gid="positions", **style)
        if known.any():
            axes.scatter(x[known], y[known], c=values[known], gid="wells", **style, **colours)


def _check_on_map(places: np.ndarray, shown: Slice) -> None:
    nodes = np.column_stack([shown.across.ravel(), shown.up.ravel()])
    within = (places >= nodes.min(axis=0)) & (places <= nodes.max(axis=0))
    if not within.all(axis=1).any():
        warn("No well lies on this map. Check the units of its coordinates, and that x and y are not swapped.")


def _rows_by_log(table: WellTable, places: np.ndarray) -> list[np.ndarray]:
    """Rows belong together by their well's name or, with no name, by their place on the map."""
    names = table.well_names()
    x, y = np.where(names == "", places.T, 0.0)
    return list(pd.Series(np.arange(table.length)).groupby([names, x, y]).indices.values())


def _half_step(depths: np.ndarray) -> float:
    """A sample stands for half a step of its log on either side."""
    steps = np.diff(np.unique(depths))
    return np.median(steps) / 2 if len(steps) else 0.0
