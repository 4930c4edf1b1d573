"""Averages and totals within each realization, or within a single map."""

import functools
import json
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, suggestion, warn
from ..execution.tiles import is_lazy
from ..grids.on_targets import target_coordinates
from ..grids.targets import Targets
from ..inputs.crs import check_same_crs
from ..inputs.names import Names, as_names
from ..inputs.null_codes import is_null_code
from ..kriging.cell_support import CellSupport
from ..results.categories import Categories, with_flags
from ..results.gaps import ONLY_MASKED
from ..results.variables import REALIZATION, clean
from .ensemble import on_same_grid
from .summaries import classes_of, derived, ensemble_names, kept_coordinates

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
    layout = CellSupport(targets, cells, None)
    fields = {}
    for name in names:
        variable = clean(with_flags(dataset[name]).variable)
        sizes = dict(variable.sizes) | dict(zip(targets.dims, targets.shape, strict=True))
        values = xr.DataArray(variable.set_dims(sizes))
        counts = layout.sums(1.0 * values.notnull())
        counts = counts.where(counts > 0)
        if (classes := classes_of(dataset[name])) is None:
            blocks = layout.sums(values) / counts
        else:
            shares = xr.concat([layout.sums(1.0 * (values == code)) for code in classes.codes], "class")
            commonest = shares.argmax("class")
            codes = sum(code * (commonest == place) for place, code in enumerate(classes.codes))
            blocks = codes + 0 / counts  # NaN in an empty block
        fields[name] = (blocks.dims, blocks.data, values.attrs | (classes.flags() if classes else {}))
    further = {dim for dims, _, _ in fields.values() for dim in dims} - set(targets.dims)
    coordinates = layout.coordinates(target_coordinates(targets)) | kept_coordinates(dataset, further)
    return derived(dataset, fields, coordinates, "block_average", cells=layout.settings()["cells"])


def _product(dataset: xr.Dataset, weights: Any) -> Any:
    product: Any = 1.0
    for weight in weights if isinstance(weights, list | tuple) else [] if weights is None else [weights]:
        if isinstance(weight, str) and weight not in dataset.variables:
            raise DataError(
                f"The ensemble has no variable {weight!r} to weigh by. {suggestion(weight, dataset.data_vars)}"
            )
        weight = dataset[weight] if isinstance(weight, str) else weight
        if isinstance(weight, xr.DataArray):
            check_same_crs(dataset, weight, "weights")
            weight = on_same_grid(dataset, weight, "weights=").reset_coords(drop=True)
            if not _is_indicator(classes_of(weight)):
                raise DataError(
                    f"weights= holds the codes of {weight.name!r}. Weigh by one class, as in ds[{weight.name!r}] == 1."
                )
            if not is_lazy(weight) and (is_null_code(weight.values).any() or weight.isnull().all()):
                raise DataError("weights= holds null codes, or no values at all. Use NaN for gaps.")
        elif np.ndim(weight):
            raise OptionError("weights= takes a number, a name, a DataArray, or a list of them to multiply.")
        product = product * weight
    return product


def _is_indicator(classes: Categories | None) -> bool:
    """Whether values can be added up: a quantity can, and so can the codes 0 and 1, which count one class."""
    return classes is None or set(classes.codes) <= {0, 1}


def _masked(dataset: xr.Dataset) -> xr.DataArray | None:
    """The nodes that a method was told to leave out. Its own variable shows them, if it has no other NaN."""
    record = json.loads(dataset.attrs.get("xgeostat") or "{}")
    own = [name for name in (record.get("primary"), f"{record.get('primary')}_mean") if name in dataset.data_vars]
    return dataset[own[0]].isnull().reset_coords(drop=True) if own and record.get(ONLY_MASKED) else None


def _report_gaps(name: str, totals: np.ndarray, lost: np.ndarray) -> np.ndarray:
    if lost.any():
        warn(
            f"The total of {name!r} leaves out {int(lost.max()):,} cells where it or a weight is NaN, and is too small "
            "if they hold anything. Fill them, or say with mask= that they do not count."
        )
    return totals


def total(dataset: xr.Dataset, variables: Names | None, weights: Any, above: float | None, mask: Any) -> xr.Dataset:
    targets, names = _nodes_and_names(dataset, variables)
    if targets.lattice is None:
        raise DataError("A total needs the size of a cell, and so evenly spaced nodes. Use sum() with your own sizes.")
    if above is not None and not (isinstance(above, Real) and np.isfinite(above)):
        raise OptionError(f"above= takes one cut-off as a number, not {above!r}.")
    steps = targets.lattice.steps[np.array(targets.shape) > 1]
    size = float(np.sqrt(np.linalg.det(steps @ steps.T)))
    wanted = xr.DataArray(abs(targets.mask(mask)) > 0, dims=targets.dims).squeeze()
    factor = wanted * size * _product(dataset, weights)
    masked = _masked(dataset)
    fields = {}
    flagged: dict[str, xr.Variable] = {}
    for name in names:
        classes = classes_of(dataset[name])
        values = with_flags(dataset[name]).reset_coords(drop=True)
        # A cell is lost if it could have added something.
        adds = (factor != 0) & (values != 0 if _is_indicator(classes) else True)
        lost = wanted & adds & (factor.isnull() | values.isnull())
        if masked is not None:
            lost = lost & ~masked.all([dim for dim in masked.dims if dim not in lost.dims])
        described = f"sum of {name} times cell size and weights"
        if classes is not None and not _is_indicator(classes):
            values = xr.concat([values == code for code in classes.codes], name)
            flagged |= classes.coordinates(name)
            name, described = f"{name}_total", f"sum of cell size times weights in each class of {name}"
        elif above is not None:
            lost = lost & ~(values <= above)
            values = values.where(values > above)
        summed = xr.apply_ufunc(
            functools.partial(_report_gaps, name),
            (values * factor).sum(targets.dims).variable,
            lost.sum(targets.dims).variable,
            dask="parallelized",
            output_dtypes=[float],
        )
        fields[name] = (summed.dims, summed.data, {"long_name": described})
    further = {dim for dims, _, _ in fields.values() for dim in dims}
    coordinates = kept_coordinates(dataset, further) | flagged
    return derived(dataset, fields, coordinates, "total", above=above, cell_size=size)
