"""``upscale_logs``: well logs onto the cells of a grid.

A quantity gets its mean over the samples in a cell, and a column of codes its commonest one. With a bias log, the mean
is over those samples alone that have the cell's own class in that log.
"""

import re
from typing import Any

import numpy as np
import xarray as xr

from ..inputs.codes import holds_codes, warn_if_like_codes
from ..inputs.crs import declared_crs, with_crs
from ..inputs.names import Names, as_names
from ..results.categories import Categories
from ..results.provenance import provenance
from ..results.variables import storable
from .table import WellTable, checked_column
from .well_cells import WellCells, even_targets


def upscale_logs(
    dataset: xr.Dataset, wells: Any, variables: Names | None, *, categorical: Names, bias: str | None
) -> xr.Dataset:
    table = WellTable.beside(dataset, wells)
    targets = even_targets(dataset, table)
    asked = as_names(variables, "variables")
    declared = as_names(categorical, "categorical")
    every_log = [name for name in table.properties if name != table.z]
    names = list(dict.fromkeys([*(asked or every_log), *declared]))
    cells = WellCells(targets, table, np.arange(table.length))

    # Among all the curves of a file, some may be empty. One that is asked for by name is an error.
    empty = [name for name in names if name not in (*asked, *declared) and table.variable(name).isnull().all()]
    recognised = [name for name in names if name not in empty and holds_codes(name, table.variable(name))]
    coded = list(dict.fromkeys([*declared, *recognised]))
    bias_log = _bias_log(bias, coded)
    counted = _counted_samples(cells, table, bias_log)

    result = cells.as_wells().assign(samples=("sample", cells.counts))
    for name in names:
        column = table.variable(name)
        if name in empty:
            result[name] = ("sample", np.full(len(cells.counts), np.nan), storable(column.attrs))
        elif name in coded or name == bias_log or column.dtype.kind not in "biuf":
            result[name] = _upscaled_codes(cells, column)
        else:
            result[name] = _upscaled_quantity(cells, table, name, counted)
    for axis, name in zip("xyz", targets.names, strict=False):
        result[axis].attrs |= {key: value for key, value in dataset[name].attrs.items() if key in ("units", "positive")}
    record = provenance("upscale_logs", categorical=declared, bias=bias_log)
    return with_crs(result, declared_crs(dataset)).assign_attrs(record)


def _bias_log(bias: str | None, coded: list[str]) -> str | None:
    """The column of codes whose class picks the samples of a cell."""
    if bias != "auto":
        return bias
    facies = [name for name in coded if re.search("facies|lith|rock", name, re.IGNORECASE)]
    return next(iter(facies or coded), None)


def _counted_samples(cells: WellCells, table: WellTable, bias_log: str | None) -> np.ndarray | bool:
    """Whether each sample enters the means of its cell."""
    if bias_log is None:
        return True
    _, places = Categories.of_values(table.variable(bias_log))
    return cells.in_class_of_cell(places)


def _upscaled_codes(cells: WellCells, column: xr.DataArray) -> xr.Variable:
    classes, places = Categories.of_values(column)
    return xr.Variable("sample", classes.coded(cells.commonest(places)), classes.flags())


def _upscaled_quantity(cells: WellCells, table: WellTable, name: str, counted: np.ndarray | bool) -> xr.Variable:
    values = checked_column(table, name)
    attrs = table.variable(name).attrs
    if "units" not in attrs and cells.counts.max() > 1:
        warn_if_like_codes(name, values, "averaged", "If they are, name it in categorical=.")
    return xr.Variable("sample", cells.mean(values, counted), storable(attrs))
