"""The user's table of wells, row for row: which columns hold the positions, and the checks on what is read from it."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, listing, suggestion, warn
from ..inputs.coordinates import find_axis, find_horizontal, find_name, find_vertical, numbers
from ..inputs.frames import Vertical, check_same_frame, check_same_vertical
from ..inputs.null_codes import is_null_code
from ..inputs.plain import as_dataset, plain_dataset, plain_frame


def frame_as_dataset(frame: pd.DataFrame) -> xr.Dataset:
    """The columns along one dimension. Named levels of the index count as columns."""
    if repeated := list(frame.columns[frame.columns.map(str).duplicated()]):
        raise DataError(f"The wells have more than one column named {repeated[0]!r}. Rename one.")
    frame = plain_frame(frame)
    levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
    flat = frame.reset_index(level=levels) if levels else frame
    dim = "row" if "sample" in flat.columns else "sample"
    has_row_numbers = flat.index.dtype.kind in "iu" and flat.index.is_unique
    coordinates = {dim: flat.index.to_numpy()} if has_row_numbers else {}
    return xr.Dataset({str(name): _as_variable(dim, flat[name]) for name in flat.columns}, coordinates, frame.attrs)


def _as_variable(dim: str, column: pd.Series) -> xr.Variable:
    if str(column.dtype).startswith("pint["):
        return xr.Variable(dim, column.array.quantity)
    # Floats that pandas holds as objects, as it does after a join or a transpose.
    if column.dtype == object and pd.api.types.infer_dtype(column) in ("floating", "mixed-integer-float"):
        return xr.Variable(dim, pd.to_numeric(column).to_numpy(float))
    return xr.Variable(dim, column.to_numpy())


def _as_plain_dataset(wells: Any) -> xr.Dataset:
    if isinstance(wells, xr.DataArray):
        return plain_dataset(as_dataset(wells))
    if isinstance(wells, pd.DataFrame):
        return plain_dataset(frame_as_dataset(wells))
    if isinstance(wells, xr.Dataset):
        return plain_dataset(wells)
    raise DataError(
        f"wells must be a Dataset or a DataFrame, not {type(wells).__name__}. For a file, use xg.read_wells."
    )


class WellTable:
    """The user's table. ``x``, ``y``, ``z`` and ``well`` are the names of those columns; the last two may be None."""

    def __init__(self, wells: Any) -> None:
        dataset = _as_plain_dataset(wells)
        # Results keep a frame's own row labels, so that pandas lines them up.
        self.index: pd.Index | None = wells.index if isinstance(wells, pd.DataFrame) else None
        self.x, self.y = find_horizontal(dataset, "wells")
        dims = set(dataset[self.x].dims)
        if len(dims) != 1 or dataset[self.x].dims != dataset[self.y].dims:
            raise DataError("The wells' x and y must lie along one dimension, with one row per sample.")
        self.dim = str(dims.pop())
        # One survey or one realization of a variable is that variable.
        single = [dim for dim, size in dataset.sizes.items() if size == 1 and dim != self.dim]
        self.dataset: xr.Dataset = dataset.squeeze(single, drop=True)
        self.names = [str(name) for name, variable in self.dataset.variables.items() if variable.dims == (self.dim,)]
        self.z = find_axis(self.dataset, "z", self.names)
        self.well = find_name("well", self.names)
        self.length = self.dataset.sizes[self.dim]

    @classmethod
    def beside(cls, dataset: xr.Dataset, wells: Any, primary: str | None = None) -> "WellTable":
        """The table as it goes with some targets: with the z that is of their kind, or with none if they are a map."""
        table = cls(wells)
        check_same_frame(dataset, table.dataset)
        table.z = table._z_beside(dataset, primary)
        return table

    def _z_beside(self, dataset: xr.Dataset, primary: str | None) -> str | None:
        horizontal = find_horizontal(dataset, "targets")
        vertical = find_vertical(dataset, horizontal)
        map_dims = {dim for axis in horizontal for dim in dataset.variables[axis].dims}
        is_cube = vertical is not None and not set(dataset.variables[vertical].dims) <= map_dims
        if self.z == primary and not is_cube:
            return None  # picks as x, y and z, of which z is to be mapped
        if vertical is None or self.z is None:
            return self.z
        grid_z = Vertical.of(vertical, dataset.variables[vertical])
        wells_z = self._vertical_like(grid_z, self.z, primary)
        if not is_cube and len(map_dims) > 1 and grid_z.is_other_quantity(wells_z):
            return None  # a time slice is a map to wells that have depths
        check_same_vertical(grid_z, wells_z)
        if not dataset.variables[vertical].ndim and grid_z.quantity == "time" and wells_z.quantity is None:
            warn(
                f"The targets are a slice at one {vertical!r}, and the wells' {wells_z.name!r} is taken for a time "
                f"too. For a map, drop {vertical!r} from the slice. Otherwise give that column the same name."
            )
        return wells_z.name

    def _vertical_like(self, grid_z: Vertical, usual: str, primary: str | None) -> Vertical:
        """Wells may have both a depth and a time. The one of the grid's kind is taken, or else the usual one."""
        usual_z = Vertical.of(usual, self.dataset.variables[usual])
        if grid_z.quantity != "time" and not grid_z.is_other_quantity(usual_z):
            return usual_z
        others = [name for name in self.names if find_name("z", [name]) and name != primary]
        choices = [usual_z, *(Vertical.of(name, self.dataset.variables[name]) for name in others)]
        return next((choice for choice in choices if choice.quantity == grid_z.quantity), usual_z)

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
        """How messages name some rows: by their well, or else by their number."""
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
        depths_by_well = pd.Series(self.column(self.z)).groupby(keys).nunique()
        return bool((depths_by_well > 1).any())

    def error_variances(self, error_variance: str | float | None, needed: np.ndarray) -> np.ndarray:
        """By row, from ``error_variance=``. They are checked where ``needed`` is true, and 0 elsewhere."""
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


def checked_column(table: WellTable, name: str) -> np.ndarray:
    """A column of data: an error if it is empty or infinite, and a warning if it seems to hold a null code."""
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
