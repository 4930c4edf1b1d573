"""What a variogram is computed from: scattered samples, or variables on a lattice."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..conditioning.data import locate_targets, read_from_targets
from ..conditioning.review import are_several_classes
from ..errors import DataError, OptionError, suggestion, warn
from ..execution.tiles import when_ready
from ..geometry.region import Region
from ..grids.on_targets import length_units
from ..grids.sampling import check_overlap, sample_fields
from ..grids.targets import Targets
from ..inputs.codes import holds_codes
from ..inputs.coordinates import check_not_infinite
from ..inputs.names import Names, as_names
from ..limits import check_held
from ..results.categories import Categories
from ..results.variables import units
from ..wells.merging import Wells
from ..wells.table import WellTable


@dataclass(frozen=True)
class Scattered:
    positions: np.ndarray
    values: Any  # (sample, variable); lazy if read from lazy fields
    wells: np.ndarray
    dimension: int

    @property
    def region(self) -> Region:
        return Region.around(self.positions)


@dataclass(frozen=True)
class Samples:
    names: tuple[str, ...]
    attrs: list[dict[Any, Any]]  # of each variable
    source: Scattered | Targets  # targets here have a lattice
    length: dict[str, str]  # the units of the coordinates, if they are known

    @classmethod
    def of(cls, dataset: xr.Dataset, variables: Names, wells: Any, duplicates: str = "average") -> "Samples":
        names = as_names(variables, "variables")
        if not names:
            raise OptionError("Name at least one variable.")
        if wells is not None:
            table = WellTable.beside(dataset, wells, names[0]) if dataset.variables else _without_z(wells, names)
            return cls._at_wells(dataset, names, table, duplicates)
        targets = Targets.of(dataset)
        if targets.dimension == 3 and targets.names[2] in names:
            targets = Targets.of(dataset, wells_have_z=False)
        for name in names:
            if not targets.holds(name):
                advice = f"{suggestion(name, targets.attributes)} For a column of the wells, give wells=."
                raise DataError(f"The Dataset has no variable {name!r}. {advice}")
        if not targets.grid.has_cells:
            table = _without_z(dataset, names)
            return cls._at_wells(xr.Dataset(), names, table, duplicates, targets.dimension)
        attrs = [_described(name, dataset) for name in names]
        source = targets if targets.lattice is not None else nodes_as_samples(targets, names)
        return cls(names, attrs, source, length_units(targets))

    @classmethod
    def _at_wells(
        cls,
        dataset: xr.Dataset,
        names: tuple[str, ...],
        table: WellTable,
        duplicates: str,
        dimension: int | None = None,
    ) -> "Samples":
        targets, sampled = None, []
        if dataset.variables:
            others = names[1:] if names[0] in table.names else names
            targets = locate_targets(dataset, table, others)
            sampled = [name for name in others if read_from_targets(targets, table, name)]
        if dimension is None:
            # On a map, the z of well tops is no part of the distance; the z of logs is.
            flat = table.z is None or (targets is not None and targets.dimension == 2 and not table.has_logs())
            dimension = 2 if flat else 3
        columns = [name for name in names if name not in sampled]
        wells = Wells.of(table, columns, dimension, duplicates=duplicates)
        at_wells = np.empty((len(wells.positions), 0))
        if targets is not None and sampled:
            positions = wells.positions * (np.arange(3) < targets.dimension)
            check_overlap(targets, positions)
            at_wells = sample_fields(targets, sampled, positions)
        values = when_ready(_Merge(names, wells.columns, sampled), at_wells)
        attrs = [_described(name, dataset if name in sampled else table.dataset) for name in names]
        length = (targets and length_units(targets)) or units(table.dataset[table.x].attrs)
        return cls(names, attrs, Scattered(wells.positions, values, wells.wells, dimension), length)


def _described(name: str, source: xr.Dataset) -> dict[Any, Any]:
    """A variable's attributes, with a warning if they or its name say that it holds codes."""
    variable = source.variables[name]
    if holds_codes(name, variable) and are_several_classes(name, variable):
        warn(f'{name!r} holds class codes, whose differences mean nothing. Use estimator="multiphase".')
    return variable.attrs


def _without_z(wells: Any, names: Sequence[str]) -> WellTable:
    """A z whose own variogram is wanted is a value, and no part of the distance."""
    table = WellTable(wells)
    if table.z in names:
        table.z = None
    return table


def indicator_samples(dataset: xr.Dataset, variables: Names, wells: Any, duplicates: str) -> Samples:
    """The indicators of each facies of one variable."""
    names, source = as_names(variables, "variables"), dataset if wells is None else WellTable(wells).dataset
    if len(names) != 1 or names[0] not in source.variables:
        raise OptionError(f"Name one variable of facies. {suggestion(variables, source.data_vars)}")
    classes, index = Categories.of_values(source[names[0]])
    columns = {
        f"{names[0]} {name}": (source[names[0]].dims, (index == k) + 0 * index) for k, name in enumerate(classes.names)
    }
    source = source.assign(columns)
    return Samples.of(
        source if wells is None else dataset, list(columns), None if wells is None else source, duplicates
    )


class _Merge:
    def __init__(self, names: Sequence[str], columns: dict[str, np.ndarray], sampled: Sequence[str]) -> None:
        self.names, self.columns, self.sampled = names, columns, sampled

    def __call__(self, at_wells: np.ndarray) -> np.ndarray:
        columns = self.columns | dict(zip(self.sampled, at_wells.T, strict=True))
        return np.column_stack([columns[name] for name in self.names])


def nodes_as_samples(targets: Targets, names: Sequence[str]) -> Scattered:
    """Every node as a scattered sample, held whole."""
    shape = targets.shape
    # Three coordinates, a number and the values of each node; and all of that again, sorted.
    check_held(2 * 8 * (4 + len(names)) * targets.size, "The list of nodes")

    def stack(*fields: np.ndarray) -> np.ndarray:
        columns = [np.broadcast_to(field, shape).astype(float).ravel() for field in fields]
        return np.column_stack([check_not_infinite(*pair) for pair in zip(columns, names, strict=True)])

    values = when_ready(stack, *map(targets.field, names))
    return Scattered(targets.positions(), values, np.arange(targets.size), targets.dimension)
