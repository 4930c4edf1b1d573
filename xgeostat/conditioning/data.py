"""The conditioning data of one call: its targets, wells and variables, and where each variable is read from."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, listing, suggestion, warn
from ..execution.lazy_values import when_ready
from ..geometry.region import Region
from ..grids.moments import field_means
from ..grids.sampling import check_overlap, describe_extents, sample_fields
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..inputs.crs import with_crs_of
from ..inputs.names import Names, as_names
from ..wells.merging import MergedWells
from ..wells.table import WellTable
from ..wells.tracks import LONG_TRACK
from .observations import Observations, ScatteredSecondary

# On a map, a well with more samples than this is a log that should have been averaged, and no set of re-drills.
_MOST_SAMPLES_ON_MAP = 20
# Wells this many widths of the field away from the grid get a warning, and this many an error.
_FAR = 0.1
_ELSEWHERE = 10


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


def _check_not_logs(wells: MergedWells) -> None:
    counts = np.bincount(wells.wells)
    if counts.max() > _MOST_SAMPLES_ON_MAP:
        warn(
            f"The targets are a map, on which the log of {wells.labels[np.argmax(wells.wells == counts.argmax())]} "
            f"makes {counts.max():,} data and outweighs other wells. Average each well over its zone first, or drop "
            "z if this is meant."
        )


@dataclass(frozen=True)
class ConditioningData:
    """What an estimator is applied to. It is still labelled; ``observations`` gives the plain arrays."""

    targets: Targets
    table: WellTable  # the wells as the user gave them
    wells: MergedWells  # their distinct places, with the columns in use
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
        table = WellTable.beside(dataset, wells, primary)
        secondaries = as_names(secondary, "secondary")
        if primary in (*secondaries, *drifts):
            raise OptionError(f"{primary!r} cannot be both the primary and an attribute. Rename one of them.")
        table.column(primary)  # refuses one that is absent, or is not numbers
        targets = locate_targets(dataset, table, (*secondaries, *drifts), chunks)
        for name in drifts:
            if not targets.holds(name):
                raise DataError(f"The drift {name!r} is needed at every target, but is only a column of the wells.")
        sampled = tuple(name for name in (*secondaries, *drifts) if read_from_targets(targets, table, name))
        columns = [name for name in (primary, *secondaries, *drifts) if name not in sampled]
        columns += [name for name in measured if name in sampled and name in table.names]
        read = MergedWells.of(table, columns, targets.dimension, error_variance=error_variance, duplicates=duplicates)
        if targets.dimension == 2 and table.z is not None:
            _check_not_logs(read)
        if sampled:
            check_overlap(targets, read.positions[~np.isnan(read.columns[primary])])
        variables = (primary, *secondaries)
        return cls(targets=targets, table=table, wells=read, variables=variables, drifts=tuple(drifts), sampled=sampled)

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
        """The secondaries that are read from the targets."""
        return tuple(name for name in self.secondaries if name in self.sampled)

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
        if not self.targets.grid.has_cells or self.targets.size == 1:
            return
        grid = self.targets.region
        wells = Region.around(self.wells.positions)
        gap = np.maximum(np.maximum(grid.low - wells.high, wells.low - grid.high), 0.0)
        beside = np.hypot(*gap[:2])
        width = max(grid.width, wells.width)
        # A slice has no thickness, and wells may well end a little short of it.
        above = gap[2] > (grid.tolerance.vertical if grid.thickness else max(wells.thickness, _FAR * abs(grid.low[2])))
        message = f"The wells miss the grid altogether. {describe_extents(self.targets, self.wells.positions)}"
        if beside > max(_ELSEWHERE * width, grid.tolerance.horizontal):
            raise DataError(message)
        if beside > max(_FAR * width, grid.tolerance.horizontal) or above:
            warn(message)

    def observations(self, scattered: Sequence[str] = (), *, means: bool = True) -> Any:
        """The data as arrays; a lazy object if the fields are lazy.

        Every node of the ``scattered`` secondaries joins them. Without ``means``, the grid is not read for those.
        """
        targets = self.targets
        assembly = _Assembly(
            variables=self.variables,
            drifts=self.drifts,
            sampled=self.sampled,
            wells=self.wells,
            dimension=targets.dimension,
            region=self.region,
            shape=targets.shape,
            nodes={name: targets.positions() for name in scattered},
        )
        dense_means = field_means(targets, self.dense) if means else np.zeros(len(self.dense))
        at_wells = sample_fields(targets, self.sampled, self.wells.positions)
        return when_ready(functools.partial(_assemble, assembly), at_wells, dense_means, *map(targets.field, scattered))


@dataclass(frozen=True, kw_only=True)
class _Assembly:
    """The part of the conditioning data that can travel in a graph, which the user's Dataset must not."""

    variables: tuple[str, ...]
    drifts: tuple[str, ...]
    sampled: tuple[str, ...]
    wells: MergedWells
    dimension: int
    region: Region
    shape: tuple[int, ...]
    nodes: dict[str, np.ndarray]  # the positions of each scattered secondary


def _assemble(assembly: _Assembly, at_wells: np.ndarray, dense_means: np.ndarray, *fields: np.ndarray) -> Observations:
    wells = assembly.wells
    columns = dict(wells.columns)
    for name, from_grid in zip(assembly.sampled, at_wells.T, strict=True):
        measured = wells.columns.get(name)
        columns[name] = from_grid if measured is None else np.where(np.isnan(measured), from_grid, measured)
    values = np.column_stack([columns[name] for name in assembly.variables])
    drifts = np.array([columns[name] for name in assembly.drifts]).reshape(-1, len(values)).T
    if (lacking := np.isnan(drifts).any(axis=1) & ~np.isnan(values[:, 0])).any():
        warn(
            f"The drift has no value at {listing(wells.labels[lacking])} (off the grid or in a gap), so those data "
            "are left out. cokrige can use them, with that variable as a secondary."
        )
        values[lacking, 0] = np.nan
    scattered = {}
    for (name, positions), field in zip(assembly.nodes.items(), fields, strict=True):
        at_nodes = np.broadcast_to(field, assembly.shape).astype(float).ravel()
        scattered[name] = ScatteredSecondary(positions, check_not_infinite(at_nodes, name))
    dense = [name for name in assembly.variables if name in assembly.sampled]
    return Observations(
        variables=assembly.variables,
        positions=wells.positions,
        values=values,
        errors=wells.errors,
        drifts=drifts,
        wells=wells.tracks,
        labels=wells.labels,
        dimension=assembly.dimension,
        region=assembly.region,
        dense_means=dict(zip(dense, dense_means.tolist(), strict=True)),
        scattered=scattered,
    )
