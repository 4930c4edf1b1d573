"""The wells of a call, checked, merged where they coincide, and put in an order of their own."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, check_choice, listing, suggestion, warn
from ..geometry.region import Region, by_axis
from ..inputs.coordinates import find_axis, find_horizontal, find_name, find_vertical, numbers
from ..inputs.frames import Vertical, check_same_frame, check_same_vertical
from ..inputs.null_codes import is_null_code
from ..inputs.plain import as_dataset, plain_dataset, plain_frame
from .bounds import Bounds
from .clusters import Sampling
from .tracks import track_numbers


def _column(dim: str, column: pd.Series) -> xr.Variable:
    if str(column.dtype).startswith("pint["):
        return xr.Variable(dim, column.array.quantity)
    # Floats that pandas holds as objects, as it does after a join or a transpose.
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("floating", "mixed-integer-float"):
        return xr.Variable(dim, pd.to_numeric(column).to_numpy(float))
    return xr.Variable(dim, column.to_numpy())


class WellTable:
    """The user's table, row for row."""

    def __init__(self, wells: Any) -> None:
        self.index: pd.Index | None = None
        if isinstance(wells, xr.DataArray):
            wells = as_dataset(wells)
        if isinstance(wells, pd.DataFrame):
            if repeated := list(wells.columns[wells.columns.map(str).duplicated()]):
                raise DataError(f"The wells have more than one column named {repeated[0]!r}. Rename one.")
            wells = plain_frame(wells)
            named = [name for name in wells.index.names if name is not None and name not in wells.columns]
            frame = wells.reset_index(level=named) if named else wells
            dim = "sample" if "sample" not in frame.columns else "row"
            # Results keep the frame's own row labels, so that pandas lines them up.
            self.index = wells.index
            labels = {dim: frame.index.to_numpy()} if frame.index.dtype.kind in "iu" and frame.index.is_unique else {}
            wells = xr.Dataset({str(name): _column(dim, frame[name]) for name in frame.columns}, labels, wells.attrs)
        elif not isinstance(wells, xr.Dataset):
            raise DataError(
                f"wells must be a Dataset or a DataFrame, not {type(wells).__name__}. For a file, use xg.read_wells."
            )
        wells = plain_dataset(wells)
        self.x, self.y = find_horizontal(wells, "wells")
        dims = {*wells[self.x].dims, *wells[self.y].dims}
        if len(dims) != 1 or wells[self.x].dims != wells[self.y].dims:
            raise DataError("The wells' x and y must lie along one dimension, with one row per sample.")
        self.dim = str(dims.pop())
        # One survey or one realization of a variable is that variable.
        wells = wells.squeeze([dim for dim, size in wells.sizes.items() if size == 1 and dim != self.dim], drop=True)
        self.dataset: xr.Dataset = wells
        self.names = [str(name) for name, variable in wells.variables.items() if variable.dims == (self.dim,)]
        self.z = find_axis(wells, "z", self.names)
        self.well = find_name("well", self.names)
        self.length = wells.sizes[self.dim]

    @classmethod
    def beside(cls, dataset: xr.Dataset, wells: Any, primary: str | None = None) -> "WellTable":
        """The table as it goes with some targets: with the z that is of their kind, or with none if they are a map."""
        table = cls(wells)
        check_same_frame(dataset, table.dataset)
        horizontal = find_horizontal(dataset, "targets")
        name = find_vertical(dataset, horizontal)
        spanned = {dim for axis in horizontal for dim in dataset.variables[axis].dims}
        is_cube = name is not None and not set(dataset.variables[name].dims) <= spanned
        if table.z == primary and not is_cube:
            table.z = None  # picks as x, y and z, of which z is to be mapped
        if name is None or table.z is None:
            return table
        grid = Vertical.of(name, dataset.variables[name])
        usual = [table.z, *(other for other in table.names if find_name("z", [other]) and other != primary)]
        choices = [Vertical.of(other, table.dataset.variables[other]) for other in usual]
        own = choices[0]
        if grid.quantity == "time" or grid.is_other_quantity(own):
            own = next((choice for choice in choices if choice.quantity == grid.quantity), own)
        table.z = own.name
        if not is_cube and len(spanned) > 1 and grid.is_other_quantity(own):
            table.z = None  # a time slice is a map to wells that have depths
            return table
        check_same_vertical(grid, own)
        if not dataset.variables[name].ndim and grid.quantity == "time" and own.quantity is None:
            warn(
                f"The targets are a slice at one {name!r}, and the wells' {own.name!r} is taken for a time too. "
                f"For a map, drop {name!r} from the slice. Otherwise give that column the same name."
            )
        return table

    @property
    def properties(self) -> list[str]:
        return [name for name in self.names if name not in (self.x, self.y, self.well, self.dim)]

    def variable(self, name: str) -> xr.DataArray:
        if isinstance(name, str) and name in self.names:
            return self.dataset[name]
        if isinstance(name, str) and name in self.dataset.variables and self.dim in self.dataset[name].dims:
            others = [repr(dim) for dim in self.dataset[name].dims if dim != self.dim]
            raise DataError(f"{name!r} of the wells also varies along {listing(others)}. Select one with .sel().")
        raise DataError(f"The wells have no column {name!r}. {suggestion(name, self.properties)}")

    def column(self, name: str) -> np.ndarray:
        return numbers(self.variable(name).values, name, "wells")

    def well_names(self) -> np.ndarray:
        """Each row's well as text; empty where it has none."""
        if self.well is None:
            return np.full(self.length, "", object)
        # Not through a Series, whose conversions swap the process's warning filters, which is unsafe in threads.
        values = self.dataset[self.well].values
        names = np.array([name.decode() if isinstance(name, bytes) else str(name) for name in values.tolist()], object)
        names[pd.isna(values)] = ""
        return names

    def row_labels(self) -> np.ndarray:
        labels = self.dataset[self.dim].values
        return labels if labels.dtype.kind in "iu" else np.arange(self.length)

    def labels(self, rows: np.ndarray) -> np.ndarray:
        names = self.well_names()[rows]
        return np.where(names == "", "row " + self.row_labels()[rows].astype(str).astype(object), "well " + names)

    def positions(self, dimension: int, rows: np.ndarray | None = None) -> np.ndarray:
        """Coordinates (row, 3), which must be finite in the rows asked for."""
        if dimension == 3 and self.z is None:
            raise DataError("The targets are 3-D but the wells have no z. Add that column, or select one 2-D slice.")
        rows = np.arange(self.length) if rows is None else rows
        positions = np.zeros((len(rows), 3))
        for axis, name in enumerate([self.x, self.y, self.z][:dimension]):
            positions[:, axis] = self.column(str(name))[rows]
            if (lost := ~np.isfinite(positions[:, axis])).any():
                raise DataError(
                    f"{name!r} is missing or infinite for {listing(self.labels(rows[lost]))}. "
                    "Give the position, or drop those rows."
                )
        return positions

    def has_logs(self) -> bool:
        """Whether some well has samples at several depths."""
        if self.z is None or self.dataset[self.z].dtype.kind not in "iuf":
            return False
        keys = [self.well_names()] if self.well else [self.column(self.x), self.column(self.y)]
        return bool((pd.Series(self.column(self.z)).groupby(keys).nunique() > 1).any())

    def error_variances(self, error_variance: str | float | None, needed: np.ndarray) -> np.ndarray:
        if isinstance(error_variance, str):
            errors = self.column(error_variance)
        elif error_variance is None or isinstance(error_variance, Real):
            errors = np.full(self.length, float(error_variance or 0.0))
        else:
            raise OptionError("error_variance= takes the name of a column of the wells, or one number for all.")
        if (wrong := needed & ~(np.isfinite(errors) & (errors >= 0))).any():
            raise DataError(
                f"The error variance {error_variance!r} is negative, missing or infinite for "
                f"{listing(self.labels(np.flatnonzero(wrong)))}. Use 0 for exact values."
            )
        return np.where(needed, errors, 0.0)


@dataclass(frozen=True)
class Wells:
    """One row per distinct place, sorted by x, y and z."""

    positions: np.ndarray
    columns: dict[str, np.ndarray]
    errors: np.ndarray
    wells: np.ndarray  # a number shared by the rows of one well
    tracks: np.ndarray  # the same, but shared too by picks that are strung along a line
    labels: np.ndarray
    rows: np.ndarray  # the user's first row at each place that has the first variable
    places: np.ndarray  # for each of the user's rows, its place; -1 for a row with no values
    bounds: Bounds | None = None  # of the first column, if some of its values are censored

    @classmethod
    def of(
        cls,
        table: WellTable,
        names: Sequence[str],
        dimension: int,
        *,
        error_variance: str | float | None = None,
        duplicates: str = "average",
    ) -> "Wells":
        """Read some columns; with none, every row counts. The error variance is that of the first."""
        check_choice("duplicates", duplicates, ("average", "raise"))
        values = np.column_stack([checked_column(table, name) for name in names] or [np.zeros(table.length)])
        if not len(values):
            raise DataError("The wells table has no rows.")
        rows = np.flatnonzero(~np.isnan(values).all(axis=1))
        errors = table.error_variances(error_variance, ~np.isnan(values[:, 0]))[rows]
        positions, values = table.positions(dimension, rows), values[rows]
        positions, places = _distinct_places(positions)
        # Sums run in an order of their own too, so that shuffled rows round alike.
        order = np.lexsort([errors, *values.T[::-1], places])
        rows, places, values, errors = rows[order], places[order], values[order], errors[order]
        starts, known = np.flatnonzero(np.diff(places, prepend=-1)), ~np.isnan(values)
        counts = np.add.reduceat(known.astype(np.int64), starts)
        if names and (counts > 1).any():
            _report_coincident(table.labels(rows), places, np.flatnonzero((counts > 1).any(axis=1)), duplicates)
        # Weigh by precision; an exact value overrules the others.
        exact = np.logical_or.reduceat(known[:, 0] & (errors == 0), starts)
        weights = known.astype(float)
        weights[:, 0] *= np.where(exact[places], errors == 0, 1 / np.where(errors > 0, errors, 1.0))
        totals = np.add.reduceat(weights, starts)
        totals[totals == 0] = np.nan
        merged = np.add.reduceat(np.where(known, values, 0.0) * (weights / totals[places]), starts)
        first = np.minimum.reduceat(np.where(known[:, 0], rows, rows + table.length), starts) % table.length
        place_of_row = np.full(table.length, -1)
        place_of_row[rows] = places
        well_names = table.well_names()[rows[starts]]
        wells = _well_numbers(well_names, positions)
        return cls(
            positions=positions,
            columns=dict(zip(names, merged.T, strict=False)),
            errors=np.where(exact, 0.0, np.nan_to_num(1 / totals[:, 0])),
            wells=wells,
            tracks=track_numbers(positions, wells, named=well_names != ""),
            labels=table.labels(first),
            rows=first,
            places=place_of_row,
        )

    def sampling(self, name: str, dimension: int) -> Sampling:
        """Of the places where a column has a value."""
        known = ~np.isnan(self.columns[name])
        return Sampling(self.positions[known, :dimension], self.tracks[known])


def checked_column(table: WellTable, name: str) -> np.ndarray:
    values = table.column(name)
    if (infinite := np.flatnonzero(np.isinf(values))).size:
        raise DataError(f"{name!r} is infinite for {listing(table.labels(infinite))}. Use NaN for a missing value.")
    if len(values) and np.isnan(values).all():
        raise DataError(f"{name!r} has no values: it is NaN in every row of the wells.")
    if (null := np.flatnonzero(is_null_code(values))).size:
        warn(
            f"{name!r} is {values[null[0]]:.10g} for {listing(table.labels(null))}, and is used as data. "
            "If that is a null code, replace it with NaN."
        )
    return values


def names_of_tracks(table: WellTable, positions: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """The well of each row of the table. With no well column, deviated wells and lines among ``rows`` get names."""
    names = table.well_names()
    if table.well is not None:
        return names
    distinct, places = _distinct_places(positions)
    columns = _well_numbers(np.full(len(distinct), "", object), distinct)
    tracks = track_numbers(distinct, columns, named=np.zeros(len(distinct), bool))
    if not np.array_equal(tracks, columns):
        names[rows] = np.char.add("track ", tracks[places].astype(str))
    return names


def _distinct_places(positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sorted places, and the place of each row."""
    from scipy.sparse import coo_array, csgraph
    from scipy.spatial import KDTree

    order = np.lexsort(positions.T[::-1])
    new = np.append(True, np.diff(positions[order], axis=0).any(axis=1))
    distinct, places = positions[order][new], np.empty(len(order), np.int64)
    places[order] = np.cumsum(new) - 1
    in_tolerances = (distinct - distinct[0]) / by_axis(Region.around(distinct).tolerance)
    close = KDTree(in_tolerances).query_pairs(1.0, output_type="ndarray")
    if len(close):
        links = coo_array((np.ones(len(close)), tuple(close.T)), shape=(len(distinct),) * 2)
        _, first, merged = np.unique(csgraph.connected_components(links, False)[1], True, True)
        return distinct[first], merged[places]
    return distinct, places


def _report_coincident(labels: np.ndarray, places: np.ndarray, shared: np.ndarray, duplicates: str) -> None:
    groups = []
    for place in shared[:10]:
        names, rows = sorted(set(labels[places == place])), int((places == place).sum())
        groups.append(" = ".join(names[:5]) if len(names) > 1 else f"{names[0]} ({rows} rows)")
    named = "; ".join(groups) + (f"; and {len(shared) - 10} more" if len(shared) > 10 else "")
    if duplicates == "raise":
        raise DataError(f'Coincident wells: {named}. Remove the repeats, or pass duplicates="average".')
    warn(f'Coincident wells were averaged: {named}. Pass duplicates="raise" to refuse them instead.')


def _well_numbers(names: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Rows of one name are one well; so are nameless rows with the same x and y."""
    columns = np.cumsum(np.append(True, np.diff(positions[:, :2], axis=0).any(axis=1)))
    return pd.factorize(np.where(names == "", -columns, pd.factorize(names)[0]))[0].astype(np.int64)
