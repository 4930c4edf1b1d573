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


def matching_column(table: WellTable, variable: str) -> str | None:
    names = [variable, *(variable.removesuffix(suffix) for suffix in _LIKE_THE_PRIMARY)]
    return next((name for name in names if name in table.names), None)


def check_units(table: WellTable, column: str, attrs: Mapping[Any, Any]) -> None:
    ours, theirs = (str(one.get("units", "")).strip() for one in (attrs, table.dataset[column].attrs))
    if ours and theirs and ours.lower() != theirs.lower():
        warn(
            f"The wells' {column!r} is in {theirs} and the map in {ours}, yet they share one colour scale. "
            "Convert one, or give both the same attrs['units']."
        )


@dataclass(frozen=True)
class Posts:
    rows: np.ndarray  # of the user's table
    places: np.ndarray  # (post, 2), on the page
    measured: np.ndarray  # whether the row's value belongs to this slice, and not just its position
    logs: bool = False
    averaged: Sequence[np.ndarray] = ()  # on a map with no z: the rows of each log

    @classmethod
    def of(cls, table: WellTable, shown: Slice) -> "Posts":
        if shown.trace is not None:
            return cls._on_section(table, shown.trace, shown.across[0])
        places = table.positions(2)[:, :2]
        nodes = np.column_stack([shown.across.ravel(), shown.up.ravel()])
        if (
            len(shown.dims) == 2
            and not ((places >= nodes.min(axis=0)) & (places <= nodes.max(axis=0))).all(axis=1).any()
        ):
            warn("No well lies on this map. Check the units of its coordinates, and that x and y are not swapped.")
        if table.z is None or (shown.level is None and not table.has_logs()):
            return cls(np.arange(table.length), places, np.ones(table.length, bool))
        names, depths = table.well_names(), table.positions(3)[:, 2]
        keys = [names, *np.where(names == "", places.T, 0.0)]
        rows, measured, logs = [], [], list(pd.Series(depths).groupby(keys).indices.values())
        for log in logs:
            level = depths[log].min() if shown.level is None else shown.level
            misses, steps = np.abs(depths[log] - level), np.diff(np.unique(depths[log]))
            rows.append(log[misses.argmin()])
            # A sample stands for half a step of its log on either side.
            reach = np.median(steps) / 2 if len(steps) else 0.0
            measured.append(shown.level is not None and misses.min() <= reach * (1 + 1e-9))
        return cls(
            np.array(rows, int), places[rows], np.array(measured, bool), averaged=logs if shown.level is None else ()
        )

    @classmethod
    def _on_section(cls, table: WellTable, trace: np.ndarray, across: np.ndarray) -> "Posts":
        from scipy.spatial import KDTree

        if table.z is None:
            raise DataError("The wells have no z, so they cannot go on a section. Add that column, or omit wells=.")
        positions = table.positions(3)
        nearest = KDTree(trace).query(positions[:, :2])[1]
        steps, lags = np.gradient(trace, axis=0)[nearest], positions[:, :2] - trace[nearest]
        # Both offsets are in cells.
        offsets = (lags @ [1, 1j]) / (steps @ [1, 1j])
        rows = np.flatnonzero(np.maximum(np.abs(offsets.real), np.abs(offsets.imag)) <= 0.5 + 1e-9)
        if not len(rows):
            warn("No well lies within half a cell of this section, so none is drawn. Select a section through one.")
        along = across[nearest] + offsets.real * np.gradient(across)[nearest]
        return cls(rows, np.column_stack([along, positions[:, 2]])[rows], np.ones(len(rows), bool), logs=True)

    def values(self, column: np.ndarray | None, facies: bool) -> np.ndarray:
        if self.averaged and column is not None and not facies:
            return np.array([pd.Series(column[log]).mean() for log in self.averaged])
        return np.where(self.measured, np.nan if column is None else column[self.rows], np.nan)

    def draw(self, axes: "Axes", values: np.ndarray, colours: dict[str, Any]) -> None:
        known, (x, y) = ~np.isnan(values), self.places.T
        size = min(max(3000 / max(len(values), 1), 7), 40)
        style: dict[str, Any] = {"s": size, "edgecolors": "black", "linewidths": min(size / 25, 0.9)}
        if self.logs:
            # One outline behind the whole log, since an edge on each sample would hide its neighbours.
            axes.scatter(x, y, s=75, marker="s", color="black", linewidths=0, gid="outline")
            style = {"s": 36, "marker": "s", "linewidths": 0}
        elif size > 20:
            # A black edge alone is lost on the dark end of the scale.
            axes.scatter(x, y, s=1.9 * size, color="white", linewidths=0, gid="outline")
        if not known.all():
            axes.scatter(x[~known], y[~known], facecolors="white", gid="positions", **style)
        if known.any():
            axes.scatter(x[known], y[known], c=values[known], gid="wells", **style, **colours)
