"""Well logs onto the cells of a grid."""

import functools
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, warn
from ..geometry.lattice import Lattice
from ..grids.sampling import check_overlap
from ..grids.targets import Targets
from ..inputs.codes import holds_codes, warn_if_like_codes
from ..inputs.crs import declared_crs, with_crs, with_crs_of
from ..inputs.names import Names, as_names
from ..results.categories import Categories
from ..results.provenance import provenance
from ..results.variables import storable, text
from .clusters import Sampling
from .table import WellTable, checked_column, names_of_tracks
from .tracks import track_numbers


def even_grid(dataset: xr.Dataset, table: WellTable, chunks: Any = None) -> tuple[Targets, Lattice]:
    targets = Targets.of(with_crs_of(table.dataset, dataset), wells_have_z=table.z is not None, chunks=chunks)
    if targets.lattice is None:
        raise DataError("This works on the cells of a grid with evenly spaced nodes. Resample the grid, or flatten it.")
    return targets, targets.lattice


class _Cells:
    """The cells that samples fall in. The lattice runs on beyond the grid's sides, but not above or below it."""

    def __init__(self, targets: Targets, lattice: Lattice, table: WellTable, rows: np.ndarray) -> None:
        positions = table.positions(targets.dimension, rows)
        check_overlap(targets, positions)
        index, inside = lattice.locate(positions)
        index[~inside] = lattice.nearest_offsets(positions[~inside] - lattice.origin)
        off_layer = np.abs(lattice.positions(index) - positions)[:, 2]
        layered = off_layer <= np.abs(lattice.steps[:, 2]).sum() + lattice.tolerance.vertical
        if (axis := targets.grid.layer_axis) is not None:
            layered &= (index[:, axis] >= 0) & (index[:, axis] < targets.shape[axis])
        if not layered.all():
            warn(f"{(~layered).sum():,} of {len(rows):,} samples lie above or below the grid, and are left out.")
        self.rows = rows[layered]
        self.index, self.members, self.counts = np.unique(
            index[layered], axis=0, return_inverse=True, return_counts=True
        )
        self.inside = np.asarray(((self.index >= 0) & (self.index < targets.shape)).all(axis=1))
        self.positions = lattice.positions(self.index)
        self.positions[self.inside] = targets.positions(self.index[self.inside])
        names, self.names = pd.factorize(names_of_tracks(table, positions, rows), sort=True)
        self.wells = self.most_frequent(names.astype(float)).astype(np.int64)

    def mean(self, values: np.ndarray, counted: np.ndarray | bool = True) -> np.ndarray:
        """Over the samples of each cell, or over those of them that are ``counted``."""
        return pd.Series(np.where(counted, values[self.rows], np.nan)).groupby(self.members.ravel()).mean().to_numpy()

    def of_own_class(self, places: np.ndarray) -> np.ndarray:
        """Whether each sample is of its cell's class. In a cell with no class, all are."""
        of_cell = self.most_frequent(places)[self.members.ravel()]
        return (places[self.rows] == of_cell) | np.isnan(of_cell)

    def most_frequent(self, places: np.ndarray) -> np.ndarray:
        """A tie goes to the class that is rarer overall, since blocking already favours the common ones."""
        places, found = places[self.rows], np.full(len(self.index), np.nan)
        known = ~np.isnan(places)
        classes = places[known].astype(np.int64)
        pairs, counts = np.unique(np.column_stack([self.members.ravel()[known], classes]), axis=0, return_counts=True)
        order = np.lexsort([-np.bincount(classes)[pairs[:, 1]], counts, pairs[:, 0]])
        last = order[np.diff(pairs[order, 0], append=-1) != 0]
        found[pairs[last, 0]] = pairs[last, 1]
        return found

    def table(self, dimension: int) -> xr.Dataset:
        coordinates = {axis: ("sample", self.positions[:, k]) for k, axis in enumerate("xyz"[:dimension])}
        return xr.Dataset(
            coords=coordinates | ({"well": ("sample", text(self.names[self.wells]))} if any(self.names) else {})
        )


def _bias_log(bias: str | None, coded: list[str]) -> str | None:
    """The column of codes whose class picks the samples of a cell."""
    if bias != "auto":
        return bias
    facies = [name for name in coded if re.search("facies|lith|rock", name, re.IGNORECASE)]
    return next(iter(facies or coded), None)


def upscale_logs(
    dataset: xr.Dataset, wells: Any, variables: Names | None, categorical: Names, bias: str | None
) -> xr.Dataset:
    table = WellTable.beside(dataset, wells)
    targets, lattice = even_grid(dataset, table)
    asked = as_names(variables, "variables")
    declared = as_names(categorical, "categorical")
    names = dict.fromkeys([*(asked or [name for name in table.properties if name != table.z]), *declared])
    cells = _Cells(targets, lattice, table, np.arange(table.length))
    result = cells.table(targets.dimension).assign(samples=("sample", cells.counts))
    # Among all the curves of a file, some may be empty. One that is asked for by name is an error.
    empty = [name for name in names if name not in (*asked, *declared) and table.variable(name).isnull().all()]
    found = [name for name in names if name not in empty and holds_codes(name, table.variable(name))]
    coded = list(dict.fromkeys([*declared, *found]))
    bias = _bias_log(bias, coded)
    counted = True if bias is None else cells.of_own_class(Categories.of_values(table.variable(bias))[1])
    for name in names:
        column = table.variable(name)
        if name in empty:
            result[name] = ("sample", np.full(len(cells.counts), np.nan), storable(column.attrs))
        elif name in coded or name == bias or column.dtype.kind not in "biuf":
            classes, places = Categories.of_values(column)
            result[name] = ("sample", classes.coded(cells.most_frequent(places)), classes.flags())
        else:
            values = checked_column(table, name)
            if "units" not in column.attrs and cells.counts.max() > 1:
                warn_if_like_codes(name, values, "averaged", "If they are, name it in categorical=.")
            result[name] = ("sample", cells.mean(values, counted), storable(column.attrs))
    for axis, name in zip("xyz", targets.names, strict=False):
        result[axis].attrs |= {key: value for key, value in dataset[name].attrs.items() if key in ("units", "positive")}
    return with_crs(result, declared_crs(dataset)).assign_attrs(
        provenance("upscale_logs", categorical=declared, bias=bias)
    )


@dataclass(frozen=True)
class BlockedWells:
    """One value of the primary in each cell that the wells cross."""

    name: str
    targets: Targets
    lattice: Lattice
    classes: Categories | None
    values: np.ndarray  # for facies, places in ``classes``
    index: np.ndarray
    inside: np.ndarray
    wells: np.ndarray
    table: xr.Dataset

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        others: Iterable[Any] = (),
        chunks: Any = None,
        facies: bool = True,
    ) -> "BlockedWells":
        table = WellTable.beside(dataset, wells, primary)
        column, (targets, lattice) = table.variable(primary), even_grid(dataset, table, chunks)
        classes, values = Categories.of_values(column, others) if facies else (None, checked_column(table, primary))
        cells = _Cells(targets, lattice, table, np.flatnonzero(~np.isnan(values)))
        values = cells.most_frequent(values).astype(np.int64) if facies else cells.mean(values)
        if len(np.unique(values)) < 2:
            raise DataError(f"The wells have only one value of {primary!r} on this grid, and at least two are needed.")
        columns = np.unique(cells.positions[:, :2].round(6), axis=0, return_inverse=True)[1].ravel()
        named = np.full(len(columns), any(cells.names))
        numbers = track_numbers(cells.positions, np.where(named, cells.wells, columns), named)
        return cls(
            primary,
            targets,
            lattice,
            classes,
            values,
            cells.index,
            cells.inside,
            numbers,
            cells.table(targets.dimension),
        )

    @property
    def facies(self) -> Categories:
        assert self.classes is not None
        return self.classes

    @property
    def indicators(self) -> np.ndarray:
        return np.eye(len(self.facies))[self.values]

    @functools.cached_property
    def sampling(self) -> Sampling:
        return Sampling(self.lattice.positions(self.index)[:, : self.targets.dimension], self.wells)

    @property
    def weights(self) -> np.ndarray:
        """Cell declustering."""
        return self.sampling.weights

    def check_present(self) -> None:
        if absent := [
            name for name, seen in zip(self.facies.names, self.indicators.sum(axis=0), strict=True) if not seen
        ]:
            warn(
                f"Facies {listing(absent)} of {self.name!r} is absent from the wells' cells. It appears only as far as "
                "proportions= or probabilities= ask for it, with the continuity of the commonest facies."
            )

    def neighbours(self, offset: np.ndarray) -> np.ndarray:
        """For each cell, the one at an offset from it; -1 if no well crosses that."""
        known = pd.MultiIndex.from_arrays(list(self.index.T))
        return known.get_indexer(pd.MultiIndex.from_arrays(list((self.index + offset).T)))
