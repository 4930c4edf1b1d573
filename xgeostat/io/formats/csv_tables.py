"""CSV as it is written: a row for each sample or node. It is read as any other table of text is."""

import csv
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...errors import OptionError, listing
from ...grids.corner_points import CORNER_NAMES
from ...results.variables import stacked_dims
from ..text.cells import guarded
from ..text.column_notes import write_notes


def _numbers_rows(dataset: xr.Dataset, name: Any) -> bool:
    """Whether a coordinate is only the row numbers that this package gives to the samples of a table."""
    values = dataset.variables[name].values
    if name != "sample" or values.dtype.kind not in "iu":
        return False
    return "xgeostat" in dataset.attrs or np.array_equal(values, np.arange(len(values)))


def _row_dims(dataset: xr.Dataset) -> tuple[Any, ...]:
    """Those of the variable that has the most. No variable may have another."""
    dims = max((variable.dims for variable in dataset.data_vars.values()), key=len, default=())
    misfits = [name for name, variable in dataset.data_vars.items() if not set(variable.dims) <= set(dims)]
    if not dims or misfits:
        raise OptionError(
            f"A table has one kind of row, and {listing(misfits) if dims else 'a scalar'} fits none. Choose with "
            "variables=."
        )
    return dims


def _column_names(dataset: xr.Dataset, row_dims: tuple[Any, ...]) -> list[Any]:
    """The labels of the dimensions, then the other coordinates of a row, then the variables."""
    on_rows = [name for name, values in dataset.coords.items() if values.ndim and set(values.dims) <= set(row_dims)]
    labels = [dim for dim in row_dims if dim in on_rows]
    coordinates = [
        name
        for name in dict.fromkeys(labels + on_rows)
        if not _numbers_rows(dataset, name) and name not in CORNER_NAMES
    ]
    return [*coordinates, *dataset.data_vars]


def _cells(values: np.ndarray) -> Any:
    return [guarded(cell) for cell in values.tolist()] if values.dtype.kind in "OUT" else values


def write_table(dataset: xr.Dataset, path: Path) -> None:
    row_dims = _row_dims(dataset)
    dataset = dataset.reset_index([dim for dim in stacked_dims(dataset) if dim in row_dims])
    names = _column_names(dataset, row_dims)
    sizes = {dim: dataset.sizes[dim] for dim in row_dims}
    columns = [_cells(dataset.variables[name].set_dims(sizes).values.ravel()) for name in names]
    # The columns go by number, so that no name means anything to pandas.
    frame = pd.DataFrame(dict(enumerate(columns)))
    headings = [guarded(str(name)) for name in names]
    frame.to_csv(path, header=headings, index=False, quoting=csv.QUOTE_MINIMAL, encoding="utf-8-sig")
    write_notes({str(name): dataset.variables[name] for name in names}, path)
