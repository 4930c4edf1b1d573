"""The targets, wells and variables of one call, and where each variable is read from."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, listing, suggestion, warn
from ..execution.tiles import when_ready
from ..geometry.region import Region
from ..grids.sampling import check_overlap, describe_extents, field_means, sample_fields
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..inputs.crs import with_crs_of
from ..inputs.names import Names, as_names
from ..wells.table import Wells, WellTable
from ..wells.tracks import LONG_TRACK
from .observations import Observations, ScatteredSecondary


def attribute_names(
    dataset: xr.Dataset, table: WellTable, names: Names | None, option: str, but: str = ""
) -> tuple[str, ...]:
    """The names given, or every numeric variable on the targets."""
    chosen = as_names(names, option)
    if not chosen:
        chosen = tuple(name for name in Targets.of(dataset, wells_have_z=table.z is not None).attributes if name != but)
    if not chosen:
        raise DataError("The Dataset has no numeric variable on its nodes to use as an attribute.")
    return chosen


def locate_targets(dataset: xr.Dataset, table: WellTable, names: Sequence[str], chunks: Any = None) -> Targets:
    """The targets; a list of points that carries one of these variables is taken for a grid if it is one."""
    targets = Targets.of(with_crs_of(table.dataset, dataset), wells_have_z=table.z is not None, chunks=chunks)
    for name in names:
        if not targets.holds(name) and name not in table.names:
            if name in table.dataset.variables:
                table.variable(name)
            choices = [*targets.attributes, *table.properties]
            raise DataError(f"Neither the targets nor the wells have {name!r}. {suggestion(name, choices)}")
    return targets.as_grid() if any(map(targets.holds, names)) else targets


def read_from_targets(targets: Targets, table: WellTable, name: str) -> bool:
    """A grid overrules the wells' column of the same name; loose points do not."""
    return targets.holds(name) and (targets.grid.has_cells or name not in table.names)


def _check_not_logs(wells: Wells) -> None:
    counts = np.bincount(wells.wells)
    if counts.max() > 20:
        warn(
            f"The targets are a map, on which the log of {wells.labels[np.argmax(wells.wells == counts.argmax())]} "
            f"makes {counts.max():,} data and outweighs other wells. Average each well over its zone first, or drop "
            "z if this is meant."
        )


@dataclass(frozen=True)
class ConditioningData:
    targets: Targets
    table: WellTable
    wells: Wells
    variables: tuple[str, ...]  # the primary first
    drifts: tuple[str, ...]  # external ones
    sampled: tuple[str, ...]  # the secondaries and drifts that are read from the targets at the wells
    space: str = "data"  # or "normal_score" or "logarithm"
    exponents: tuple[tuple[int, ...], ...] = ()  # of x, y and z in each term of a polynomial drift

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        secondary: Names | None = (),
        *,
        drifts: Sequence[str] = (),
        error_variance: str | float | None = None,
        duplicates: str = "average",
        chunks: Any = None,
        measured: Sequence[str] = (),
    ) -> "ConditioningData":
        """``measured`` are variables of the grid for which a value in the wells' own column comes first."""
        if not isinstance(primary, str):
            raise OptionError(f"The primary is the name of one column of the wells, not {type(primary).__name__}.")
        table, secondaries = WellTable.beside(dataset, wells, primary), as_names(secondary, "secondary")
        if primary in (*secondaries, *drifts):
            raise OptionError(f"{primary!r} cannot be both the primary and an attribute. Rename one of them.")
        table.column(primary)
        targets = locate_targets(dataset, table, (*secondaries, *drifts), chunks)
        for name in drifts:
            if not targets.holds(name):
                raise DataError(f"The drift {name!r} is needed at every target, but is only a column of the wells.")
        sampled = tuple(name for name in (*secondaries, *drifts) if read_from_targets(targets, table, name))
        columns = [name for name in (primary, *secondaries, *drifts) if name not in sampled]
        columns += [name for name in measured if name in sampled and name in table.names]
        read = Wells.of(table, columns, targets.dimension, error_variance=error_variance, duplicates=duplicates)
        if targets.dimension == 2 and table.z is not None:
            _check_not_logs(read)
        if sampled:
            check_overlap(targets, read.positions[~np.isnan(read.columns[primary])])
        return cls(targets, table, read, (primary, *secondaries), tuple(drifts), sampled)

    @property
    def primary(self) -> str:
        return self.variables[0]

    @property
    def secondaries(self) -> tuple[str, ...]:
        return self.variables[1:]

    @property
    def drift_terms(self) -> int:
        """Not counting the constant."""
        return len(self.exponents) + len(self.drifts)

    @property
    def has_drift(self) -> bool:
        return self.drift_terms > 0

    @property
    def dense(self) -> tuple[str, ...]:
        return tuple(name for name in self.variables[1:] if name in self.sampled)

    @property
    def region(self) -> Region:
        return self.targets.region | Region.around(self.wells.positions)

    def count(self, name: str) -> int:
        """How many values of a column of the wells there are."""
        return int((~np.isnan(self.wells.columns[name])).sum())

    @property
    def track_sizes(self) -> np.ndarray:
        """How many values of the primary each well or line has, if any."""
        counts = np.bincount(self.wells.tracks[~np.isnan(self.wells.columns[self.primary])])
        return counts[counts > 0]

    @property
    def has_tracks(self) -> bool:
        """Whether the samples of one well or line could fill a search."""
        return self.table.has_logs() or self.track_sizes.max() >= LONG_TRACK

    def honouring(self, rows: np.ndarray) -> "ConditioningData":
        """With the primary known only in some rows of the user's table, marked by true."""
        kept = np.isin(np.arange(len(self.wells.positions)), self.wells.places[rows])
        columns = self.wells.columns | {self.primary: np.where(kept, self.wells.columns[self.primary], np.nan)}
        return dataclasses.replace(self, wells=dataclasses.replace(self.wells, columns=columns))

    def check_reach(self) -> None:
        """Speak up when the wells are nowhere near a grid: a CRS mix-up gives a plausible flat map."""
        grid, wells = self.targets.region, Region.around(self.wells.positions)
        if not self.targets.grid.has_cells or self.targets.size == 1:
            return
        gap = np.maximum(np.maximum(grid.low - wells.high, wells.low - grid.high), 0.0)
        beside = np.hypot(*gap[:2])
        width = max(grid.width, wells.width)
        # A slice has no thickness, and wells may well end a little short of it.
        above = gap[2] > (grid.tolerance.vertical if grid.thickness else max(wells.thickness, abs(grid.low[2]) / 10))
        message = f"The wells miss the grid altogether. {describe_extents(self.targets, self.wells.positions)}"
        if beside > max(10 * width, grid.tolerance.horizontal):
            raise DataError(message)
        if beside > max(0.1 * width, grid.tolerance.horizontal) or above:
            warn(message)

    def observations(self, scattered: Sequence[str] = (), *, means: bool = True) -> Any:
        """The data as arrays, with every node of the ``scattered``; a lazy object if the fields are lazy."""
        targets = self.targets
        assemble = functools.partial(
            _assemble,
            _Known(self.variables, self.drifts, self.sampled, self.wells, targets.dimension, self.region),
            {name: targets.positions() for name in scattered},
            targets.shape,
        )
        centres = field_means(targets, self.dense) if means else np.zeros(len(self.dense))
        at_wells = sample_fields(targets, self.sampled, self.wells.positions)
        return when_ready(assemble, at_wells, centres, *map(targets.field, scattered))


@dataclass(frozen=True)
class _Known:
    """The part of a study that is small enough to travel in a graph."""

    variables: tuple[str, ...]
    drifts: tuple[str, ...]
    sampled: tuple[str, ...]
    wells: Wells
    dimension: int
    region: Region


def _assemble(
    known: _Known,
    nodes: dict[str, np.ndarray],
    shape: tuple[int, ...],
    at_wells: np.ndarray,
    means: np.ndarray,
    *fields: np.ndarray,
) -> Observations:
    wells, columns = known.wells, known.wells.columns | dict(zip(known.sampled, at_wells.T, strict=True))
    for name in set(known.sampled) & set(wells.columns):
        columns[name] = np.where(np.isnan(wells.columns[name]), columns[name], wells.columns[name])
    values = np.column_stack([columns[name] for name in known.variables])
    drifts = np.array([columns[name] for name in known.drifts]).reshape(-1, len(values)).T
    if (lacking := np.isnan(drifts).any(axis=1) & ~np.isnan(values[:, 0])).any():
        warn(
            f"The drift has no value at {listing(wells.labels[lacking])} (off the grid or in a gap), so those data "
            "are left out. cokrige can use them."
        )
        values[lacking, 0] = np.nan
    dense = [name for name in known.variables if name in known.sampled]
    return Observations(
        variables=known.variables,
        positions=wells.positions,
        values=values,
        errors=wells.errors,
        drifts=drifts,
        wells=wells.tracks,
        labels=wells.labels,
        dimension=known.dimension,
        region=known.region,
        dense_means=dict(zip(dense, means.tolist(), strict=True)),
        scattered={
            name: ScatteredSecondary(
                positions, check_not_infinite(np.broadcast_to(field, shape).astype(float).ravel(), name)
            )
            for (name, positions), field in zip(nodes.items(), fields, strict=True)
        },
    )
