"""Averages and totals within each realization, or within a single map.

A total is ``Σ value · cell size · weights`` over the wanted nodes, and a block average is the mean of a block's nodes.
"""

import functools
import json
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, suggestion, warn
from ..execution.lazy_values import is_lazy
from ..grids.corner_points import ACTIVE, BULK_VOLUME, has_corner_points
from ..grids.on_targets import target_coordinates
from ..grids.targets import Targets
from ..inputs.crs import check_same_crs
from ..inputs.names import Names, as_names
from ..inputs.null_codes import is_null_code
from ..kriging.cell_support import CellSupport
from ..results.categories import Categories, with_flags
from ..results.gaps import ONLY_MASKED
from ..results.variables import REALIZATION, clean
from .derived_results import derived, kept_coordinates
from .ensemble import on_same_grid
from .ensemble_variables import classes_of, ensemble_names

# Spreads and quantiles of nodes do not add up to those of a block or a total.
_NOT_ADDITIVE = ("_variance", "_std", "_quantile", "_entropy", "_mean_above", "_corrections")


def _nodes_and_names(dataset: xr.Dataset, variables: Names | None) -> tuple[Targets, tuple[str, ...]]:
    """By default the variables that have realizations; with none, the maps."""
    if REALIZATION in dataset.dims:
        targets = Targets.of(dataset.isel({REALIZATION: 0}, drop=True))
        usual = ensemble_names(dataset, None)
    else:
        targets = Targets.of(dataset)
        usual = tuple(name for name in targets.layered if not name.endswith(_NOT_ADDITIVE))
    names = as_names(variables, "variables") or usual
    if not names:
        raise DataError("The Dataset has no variable on its nodes. Call this on a map or an ensemble.")
    for name in names:
        if name not in targets.layered:
            raise DataError(f"{name!r} is not a variable on the nodes. {suggestion(name, usual)}")
    return targets, names


def block_average(dataset: xr.Dataset, variables: Names | None, cells: Any) -> xr.Dataset:
    targets, names = _nodes_and_names(dataset, variables)
    block_support = CellSupport(targets, cells, None)
    fields = {}
    for name in names:
        variable = clean(with_flags(dataset[name]).variable)
        sizes = dict(variable.sizes) | dict(zip(targets.dims, targets.shape, strict=True))
        values = xr.DataArray(variable.set_dims(sizes))
        counts = block_support.sums(1.0 * values.notnull())
        counts = counts.where(counts > 0)
        if (classes := classes_of(dataset[name])) is None:
            blocks = block_support.sums(values) / counts
        else:
            shares = xr.concat([block_support.sums(1.0 * (values == code)) for code in classes.codes], "class")
            commonest = shares.argmax("class")
            codes = sum(code * (commonest == place) for place, code in enumerate(classes.codes))
            blocks = codes + 0 / counts  # NaN in an empty block
        attrs = values.attrs | (classes.flags() if classes else {})
        fields[name] = xr.Variable(blocks.dims, blocks.data, attrs)
    further = {dim for field in fields.values() for dim in field.dims} - set(targets.dims)
    coordinates = block_support.coordinates(target_coordinates(targets)) | kept_coordinates(dataset, further)
    return derived(dataset, fields, coordinates, "block_average", cells=block_support.settings()["cells"])


def _checked_weight(dataset: xr.Dataset, weight: Any) -> Any:
    """One factor of ``weights=``, as a number or a DataArray on the grid."""
    if isinstance(weight, str):
        if weight not in dataset.variables:
            raise DataError(
                f"The ensemble has no variable {weight!r} to weigh by. {suggestion(weight, dataset.data_vars)}"
            )
        weight = dataset[weight]
    if not isinstance(weight, xr.DataArray):
        if np.ndim(weight):
            raise OptionError("weights= takes a number, a name, a DataArray, or a list of them to multiply.")
        return weight
    check_same_crs(dataset, weight, "weights")
    weight = on_same_grid(dataset, weight, "weights=").reset_coords(drop=True)
    if not _can_be_added(classes_of(weight)):
        raise DataError(
            f"weights= holds the codes of {weight.name!r}. Weigh by one class, as in ds[{weight.name!r}] == 1."
        )
    if not is_lazy(weight) and (is_null_code(weight.values).any() or weight.isnull().all()):
        raise DataError("weights= holds null codes, or no values at all. Use NaN for gaps.")
    return weight


def _product(dataset: xr.Dataset, weights: Any) -> Any:
    product: Any = 1.0
    if weights is None:
        return product
    for weight in weights if isinstance(weights, list | tuple) else [weights]:
        product = product * _checked_weight(dataset, weight)
    return product


def _can_be_added(classes: Categories | None) -> bool:
    """Whether values can be added up: a quantity can, and so can the codes 0 and 1, which count one class."""
    return classes is None or set(classes.codes) <= {0, 1}


def _masked(dataset: xr.Dataset) -> xr.DataArray | None:
    """The nodes that a method was told to leave out. Its own variable shows them, if it has no other NaN."""
    record = json.loads(dataset.attrs.get("xgeostat") or "{}")
    primary = record.get("primary")
    results = [name for name in (primary, f"{primary}_mean") if name in dataset.data_vars]
    if not results or not record.get(ONLY_MASKED):
        return None
    return dataset[results[0]].isnull().reset_coords(drop=True)


def _report_gaps(name: str, totals: np.ndarray, lost: np.ndarray) -> np.ndarray:
    if lost.any():
        warn(
            f"The total of {name!r} leaves out {int(lost.max()):,} cells where it or a weight is NaN, and is too small "
            "if they hold anything. Fill them, or say with mask= that they do not count."
        )
    return totals


class _Cells(NamedTuple):
    """What each cell counts for in a total."""

    counted: xr.DataArray  # where mask= is true
    factor: xr.DataArray  # its size times the weights; 0 where it is not counted
    masked: xr.DataArray | None  # where the method that made the values was told to leave it out

    def lost(self, values: xr.DataArray, classes: Categories | None) -> xr.DataArray:
        """The cells that could have added something, but whose value or weight is NaN."""
        could_add = self.factor != 0
        if _can_be_added(classes):
            could_add = could_add & (values != 0)
        lost = self.counted & could_add & (self.factor.isnull() | values.isnull())
        if self.masked is None:
            return lost
        further = [dim for dim in self.masked.dims if dim not in lost.dims]
        return lost & ~self.masked.all(further)


def _cell_size(targets: Targets) -> Any:
    """The area or volume that the steps span, by their Gram determinant. Corner-point cells each have their own."""
    if has_corner_points(targets.dataset):
        return xr.DataArray(targets.dataset.variables[BULK_VOLUME] * targets.dataset.variables[ACTIVE])
    lattice = targets.grid.require_lattice(
        DataError("A total needs the size of a cell, and so evenly spaced nodes. Use sum() with your own sizes.")
    )
    steps = lattice.steps[np.array(targets.shape) > 1]
    return float(np.sqrt(np.linalg.det(steps @ steps.T)))


def _summed(name: str, terms: xr.DataArray, lost: xr.DataArray, dims: tuple[str, ...], long_name: str) -> xr.Variable:
    """The sum over the grid. It warns of lost cells when it is computed, which may be later."""
    summed = xr.apply_ufunc(
        functools.partial(_report_gaps, name),
        terms.sum(dims).variable,
        lost.sum(dims).variable,
        dask="parallelized",
        output_dtypes=[float],
    )
    return xr.Variable(summed.dims, summed.data, {"long_name": long_name})


def total(dataset: xr.Dataset, variables: Names | None, *, weights: Any, above: float | None, mask: Any) -> xr.Dataset:
    targets, names = _nodes_and_names(dataset, variables)
    size = _cell_size(targets)
    if above is not None and not (isinstance(above, Real) and np.isfinite(above)):
        raise OptionError(f"above= takes one cut-off as a number, not {above!r}.")
    counted = xr.DataArray(abs(targets.mask(mask)) > 0, dims=targets.dims).squeeze()
    cells = _Cells(counted=counted, factor=counted * size * _product(dataset, weights), masked=_masked(dataset))
    fields = {}
    class_coordinates: dict[str, xr.Variable] = {}
    for name in names:
        classes = classes_of(dataset[name])
        values = with_flags(dataset[name]).reset_coords(drop=True)
        lost = cells.lost(values, classes)
        if classes is not None and not _can_be_added(classes):
            indicators = xr.concat([values == code for code in classes.codes], name)
            long_name = f"sum of cell size times weights in each class of {name}"
            fields[f"{name}_total"] = _summed(f"{name}_total", indicators * cells.factor, lost, targets.dims, long_name)
            class_coordinates |= classes.coordinates(name)
            continue
        if above is not None:
            lost = lost & ~(values <= above)
            values = values.where(values > above)
        long_name = f"sum of {name} times cell size and weights"
        fields[name] = _summed(name, values * cells.factor, lost, targets.dims, long_name)
    further = {dim for field in fields.values() for dim in field.dims}
    coordinates = kept_coordinates(dataset, further) | class_coordinates
    return derived(dataset, fields, coordinates, "total", above=above, cell_size=None if np.ndim(size) else size)
