"""What a variogram is computed from: the Dataset's own nodes or points, or wells."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import locate_targets, read_from_targets
from ..conditioning.review import are_several_classes
from ..errors import DataError, OptionError, suggestion, warn
from ..execution.lazy_values import when_ready
from ..grids.grid import Grid
from ..grids.on_targets import length_units
from ..grids.regular import RegularGrid
from ..grids.sampling import check_overlap, sample_fields
from ..grids.targets import Targets
from ..inputs.codes import holds_codes
from ..inputs.names import Names, as_names
from ..results.categories import Categories
from ..results.variables import units
from ..wells.merging import MergedWells
from ..wells.table import WellTable
from .lattice_pairs import Gridded
from .scattered_pairs import Scattered

Source = Scattered | Gridded


@dataclass(frozen=True)
class Samples:
    names: tuple[str, ...]
    attrs: list[dict[Any, Any]]  # of each variable
    source: Source
    length_units: dict[str, str]  # as attributes; empty if they are not known

    @classmethod
    def of(cls, dataset: xr.Dataset, variables: Names, *, wells: Any, duplicates: str) -> "Samples":
        names = as_names(variables, "variables")
        if not names:
            raise OptionError("Name at least one variable.")
        if wells is None:
            return _at_nodes(dataset, names, duplicates)
        table = WellTable.beside(dataset, wells, names[0]) if dataset.variables else _without_z(wells, names)
        return _at_wells(dataset, names, table, duplicates=duplicates)


def indicator_samples(dataset: xr.Dataset, variables: Names, *, wells: Any, duplicates: str) -> Samples:
    """The indicators of each facies of one variable."""
    names = as_names(variables, "variables")
    holder = dataset if wells is None else WellTable(wells).dataset
    if len(names) != 1 or names[0] not in holder.variables:
        raise OptionError(f"Name one variable of facies. {suggestion(variables, holder.data_vars)}")
    (name,) = names
    classes, index = Categories.of_values(holder[name])
    gaps = 0 * index  # NaN where the facies is unknown, and otherwise zero
    indicators = {
        f"{name} {facies}": (holder[name].dims, (index == place) + gaps) for place, facies in enumerate(classes.names)
    }
    with_indicators = holder.assign(indicators)
    if wells is None:
        return Samples.of(with_indicators, list(indicators), wells=None, duplicates=duplicates)
    return Samples.of(dataset, list(indicators), wells=with_indicators, duplicates=duplicates)


@functools.singledispatch
def _nodes(grid: Grid, targets: Targets, names: tuple[str, ...]) -> Source:
    """The nodes of any grid can be paired as scattered samples are."""
    return Scattered.of_nodes(targets, names)


@_nodes.register
def _nodes_of_lattice(grid: RegularGrid, targets: Targets, names: tuple[str, ...]) -> Source:
    return Gridded(targets, grid.lattice, names)


def _at_nodes(dataset: xr.Dataset, names: tuple[str, ...], duplicates: str) -> Samples:
    targets = Targets.of(dataset)
    if targets.dimension == 3 and targets.names[2] in names:
        targets = Targets.of(dataset, wells_have_z=False)
    for name in names:
        if not targets.holds(name):
            advice = f"{suggestion(name, targets.attributes)} For a column of the wells, give wells=."
            raise DataError(f"The Dataset has no variable {name!r}. {advice}")
    if not targets.grid.has_cells:
        # Loose points are read as wells are, with their names and their duplicates.
        table = _without_z(dataset, names)
        return _at_wells(xr.Dataset(), names, table, duplicates=duplicates, dimension=targets.dimension)
    attrs = [_reviewed_attrs(name, dataset) for name in names]
    return Samples(names, attrs, _nodes(targets.grid, targets, names), length_units(targets))


def _at_wells(
    dataset: xr.Dataset, names: tuple[str, ...], table: WellTable, *, duplicates: str, dimension: int | None = None
) -> Samples:
    targets = None
    sampled = []
    if dataset.variables:
        # The first variable is the wells' own if they have it, as a primary is.
        attributes = names[1:] if names[0] in table.names else names
        targets = locate_targets(dataset, table, attributes)
        sampled = [name for name in attributes if read_from_targets(targets, table, name)]
    if dimension is None:
        dimension = _dimension(table, targets)
    wells = MergedWells.of(table, [name for name in names if name not in sampled], dimension, duplicates=duplicates)

    from_grid = np.empty((len(wells.positions), 0))
    if targets is not None and sampled:
        on_grid = np.where(np.arange(3) < targets.dimension, wells.positions, 0.0)
        check_overlap(targets, on_grid)
        from_grid = sample_fields(targets, sampled, on_grid)
    values = when_ready(functools.partial(_merged, names, wells.columns, sampled), from_grid)

    attrs = [_reviewed_attrs(name, dataset if name in sampled else table.dataset) for name in names]
    of_targets = {} if targets is None else length_units(targets)
    source = Scattered(positions=wells.positions, values=values, wells=wells.wells, dimension=dimension)
    return Samples(names, attrs, source, of_targets or units(table.dataset[table.x].attrs))


def _dimension(table: WellTable, targets: Targets | None) -> int:
    """On a map, the z of well tops is no part of the distance; the z of logs is."""
    if table.z is None:
        return 2
    on_map = targets is not None and targets.dimension == 2
    return 2 if on_map and not table.has_logs() else 3


def _merged(
    names: Sequence[str], columns: dict[str, np.ndarray], sampled: Sequence[str], from_grid: np.ndarray
) -> np.ndarray:
    """The values (sample, variable), from the wells' columns and from those that were read from the grid."""
    by_name = columns | dict(zip(sampled, from_grid.T, strict=True))
    return np.column_stack([by_name[name] for name in names])


def _reviewed_attrs(name: str, holder: xr.Dataset) -> dict[Any, Any]:
    """A variable's attributes, with a warning if they or its name say that it holds codes."""
    variable = holder.variables[name]
    if holds_codes(name, variable) and are_several_classes(name, variable):
        warn(f'{name!r} holds class codes, whose differences mean nothing. Their variogram is estimator="multiphase".')
    return variable.attrs


def _without_z(wells: Any, names: Sequence[str]) -> WellTable:
    """A z whose own variogram is wanted is a value, and no part of the distance."""
    table = WellTable(wells)
    if table.z in names:
        table.z = None
    return table
