"""``upscale_logs``: well logs onto the cells of a grid.

Each sample weighs as much as its length in the cell. A column of codes gets the class with the greatest length, and a
quantity one of these means, with ``w`` for the shares of the length:

    arithmetic Σ w v        geometric exp(Σ w log v)        harmonic 1 / Σ (w / v)

With a bias log, the mean is over those samples alone that have the cell's own class in that log.
"""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, OptionError, check_choice, suggestion
from ..grids.corner_points import DIMS, is_corner_point_grid
from ..grids.sampling import check_overlap, describe_extents
from ..grids.targets import Targets
from ..inputs.codes import holds_codes, warn_if_like_codes
from ..inputs.crs import declared_crs, with_crs, with_crs_of
from ..inputs.names import Names, as_names
from ..results.categories import Categories
from ..results.provenance import provenance
from ..results.variables import storable
from .cell_crossings import log_pieces
from .logged_zones import in_logged_zones
from .merging import names_of_tracks
from .sample_lengths import Stretches, stretches
from .table import WellTable, checked_column
from .well_cells import WellCells, warn_of_outside

MEANS = ("arithmetic", "geometric", "harmonic")
# What a table of corner-point cells holds besides the logs.
_OF_CELLS = (*DIMS, "samples", "length")


def upscale_logs(
    dataset: xr.Dataset,
    wells: Any,
    variables: Names | None,
    *,
    categorical: Names,
    bias: str | None,
    mean: str | Mapping[str, str],
    zones: str | None,
) -> xr.Dataset:
    table = WellTable.beside(dataset, wells)
    targets = Targets.of(with_crs_of(table.dataset, dataset), wells_have_z=table.z is not None)
    in_corner_points = is_corner_point_grid(dataset)
    asked = as_names(variables, "variables")
    declared = as_names(categorical, "categorical")
    every_log = [name for name in table.properties if name != table.z and not (in_corner_points and name in _OF_CELLS)]
    names = list(dict.fromkeys([*(asked or every_log), *declared]))
    means = _means_by_log(mean, names)
    cells = _crossed_cells(targets, table, zones)

    # Among all the curves of a file, some may be empty. One that is asked for by name is an error.
    empty = [name for name in names if name not in (*asked, *declared) and table.variable(name).isnull().all()]
    recognised = [name for name in names if name not in empty and holds_codes(name, table.variable(name))]
    coded = list(dict.fromkeys([*declared, *recognised]))
    bias_log = _bias_log(bias, coded)
    counted = _counted_samples(cells, table, bias_log)

    result = cells.as_wells().assign(samples=("sample", cells.counts))
    if in_corner_points:
        labels = {dim: ("sample", dataset[dim].values[cells.index[:, targets.dims.index(dim)]]) for dim in DIMS}
        lengths = np.bincount(cells.cell_of_piece, cells.lengths)
        result = result.assign_coords(labels).assign(length=("sample", lengths, {"long_name": "length in the cell"}))
    for name in names:
        column = table.variable(name)
        if name in empty:
            result[name] = ("sample", np.full(len(cells.counts), np.nan), storable(column.attrs))
        elif name in coded or name == bias_log or column.dtype.kind not in "biuf":
            result[name] = _upscaled_codes(cells, column)
        else:
            result[name] = _upscaled_quantity(cells, table, name, counted, means[name])
    for axis, name in zip("xyz", targets.names, strict=False):
        result[axis].attrs |= {key: value for key, value in dataset[name].attrs.items() if key in ("units", "positive")}
    record = provenance("upscale_logs", categorical=declared, bias=bias_log, mean=mean)
    return with_crs(result, declared_crs(dataset)).assign_attrs(record)


def _means_by_log(mean: str | Mapping[str, str], names: list[str]) -> dict[str, str]:
    means = dict.fromkeys(names, MEANS[0]) | dict(mean) if isinstance(mean, Mapping) else dict.fromkeys(names, mean)
    for name, kind in means.items():
        if name not in names:
            raise OptionError(f"mean= names {name!r}, which is not among the logs. {suggestion(name, names)}")
        check_choice("mean", kind, MEANS)
    return means


def _crossed_cells(targets: Targets, table: WellTable, zones: str | None) -> WellCells:
    rows = np.arange(table.length)
    if targets.dimension == 2:
        return WellCells.of_samples(targets, table, rows)  # a map has no length to weigh by
    positions = table.positions(3)
    names = names_of_tracks(table, positions, rows)
    along = stretches(table, positions, names)
    if not is_corner_point_grid(targets.dataset):
        check_overlap(targets, positions)
        # The steps of an even log differ by the rounding of its depths, which must not break ties.
        along = along._replace(lengths=_levelled(along, names))
    pieces = log_pieces(targets.grid, targets, table, along)
    if not len(pieces.rows):
        raise DataError(f"No sample lies in an active cell. {describe_extents(targets, positions)}")
    where = "in no active cell" if is_corner_point_grid(targets.dataset) else "above or below the grid"
    warn_of_outside(int(pieces.is_sample.sum()), table.length, where)
    return WellCells(targets, in_logged_zones(pieces, targets, table, zones), names)


def _levelled(along: Stretches, names: np.ndarray) -> np.ndarray:
    """The lengths, with those of each evenly sampled log set to their median."""
    typical = pd.Series(along.lengths[:, 0]).groupby([names, along.is_even]).transform("median").to_numpy()
    return np.where(along.is_even[:, None], typical[:, None], along.lengths)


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


def _upscaled_quantity(
    cells: WellCells, table: WellTable, name: str, counted: np.ndarray | bool, mean: str
) -> xr.Variable:
    values = checked_column(table, name)
    attrs = table.variable(name).attrs
    if "units" not in attrs and cells.counts.max() > 1:
        warn_if_like_codes(name, values, "averaged", "If they are, name it in categorical=.")
    if mean == "arithmetic":
        return xr.Variable("sample", cells.mean(values, counted), storable(attrs))
    if (values[cells.rows] < 0).any():
        raise DataError(
            f'{name!r} has negative values, and so no {mean} mean. Name the logs, as in mean={{"perm": "{mean}"}}.'
        )
    # A zero makes either mean zero, as a sealing bed does.
    has_zero = cells.mean(np.where(np.isnan(values), np.nan, values == 0), counted) > 0
    positive = np.where(values > 0, values, np.nan)
    if mean == "geometric":
        means = np.exp(cells.mean(np.log(positive), counted))
    else:
        means = 1 / cells.mean(1 / positive, counted)
    return xr.Variable("sample", np.where(has_zero, 0.0, means), storable(attrs))
