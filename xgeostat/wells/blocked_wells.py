"""Blocked wells: the conditioning data of the methods that work cell by cell, such as SIS and annealing."""

import dataclasses
import functools
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, listing, warn
from ..geometry.lattice import Lattice
from ..grids.targets import Targets
from ..results.categories import Categories
from .clusters import Sampling
from .table import WellTable, checked_column
from .tracks import track_numbers
from .well_cells import WellCells, cell_lattice, even_targets

# Cells whose x and y agree to so many decimals are in one column of the grid.
_DECIMALS = 6


@dataclass(frozen=True, kw_only=True)
class BlockedWells:
    """One value of the primary in each cell that the wells cross. The arrays are by cell."""

    name: str
    targets: Targets
    classes: Categories | None  # None for a quantity
    values: np.ndarray  # for facies, places in ``classes``
    index: np.ndarray  # (cell, axis); beside the grid it runs on beyond the shape
    inside: np.ndarray  # whether the cell is one of the grid's
    tracks: np.ndarray  # a number shared by the cells of one well
    table: xr.Dataset  # the centres of the cells, and the names of their wells

    @classmethod
    def of(
        cls,
        dataset: xr.Dataset,
        wells: Any,
        primary: str,
        *,
        other_facies: Iterable[Any] = (),
        chunks: Any = None,
        categorical: bool = True,
        may_be_constant: bool = False,
    ) -> "BlockedWells":
        """``other_facies`` are codes or names that are to count as facies even if no well has them."""
        table = WellTable.beside(dataset, wells, primary)
        column = table.variable(primary)
        targets = even_targets(dataset, table, chunks)
        classes = None
        if categorical:
            classes, samples = Categories.of_values(column, other_facies)
        else:
            samples = checked_column(table, primary)
        cells = WellCells.of_samples(targets, table, np.flatnonzero(~np.isnan(samples)))
        values = cells.commonest(samples).astype(np.int64) if categorical else cells.mean(samples)
        if not may_be_constant and len(np.unique(values)) < 2:
            raise DataError(f"The wells have only one value of {primary!r} on this grid, and at least two are needed.")
        if not len(values):
            raise DataError(f"No value of {primary!r} lies in a layer of the grid. Check the wells' z.")
        return cls(
            name=primary,
            targets=targets,
            classes=classes,
            values=values,
            index=cells.index,
            inside=cells.inside,
            tracks=_tracks(cells),
            table=cells.as_wells(),
        )

    @property
    def lattice(self) -> Lattice:
        return cell_lattice(self.targets)

    @property
    def facies(self) -> Categories:
        assert self.classes is not None
        return self.classes

    @property
    def indicators(self) -> np.ndarray:
        """(cell, facies): 1 where the cell has that facies, and otherwise 0."""
        return np.eye(len(self.facies))[self.values]

    @property
    def is_constant(self) -> bool:
        return not np.ptp(self.values)

    @functools.cached_property
    def sampling(self) -> Sampling:
        return Sampling(self.lattice.positions(self.index)[:, : self.targets.dimension], self.tracks)

    @property
    def weights(self) -> np.ndarray:
        """Cell declustering."""
        return self.sampling.weights

    def as_wells(self, values: np.ndarray) -> xr.Dataset:
        """A table of wells with these values, by cell, for its primary."""
        return self.table.assign({self.name: ("sample", values)})

    def with_facies(self, places: Sequence[int]) -> "BlockedWells":
        """With only the facies at these rising places, among which are all that the cells have. Codes are kept."""
        classes = Categories(
            codes=tuple(self.facies.codes[place] for place in places),
            names=tuple(self.facies.names[place] for place in places),
        )
        return dataclasses.replace(self, classes=classes, values=np.searchsorted(places, self.values))

    def warn_of_absent_facies(self, where: str = "") -> None:
        counts = np.bincount(self.values, minlength=len(self.facies))
        absent = [name for name, count in zip(self.facies.names, counts, strict=True) if not count]
        if absent:
            warn(
                f"Facies {listing(absent)} of {self.name!r} is absent from the wells' cells{where}. It appears only as "
                "far as proportions= or probabilities= ask for it, with the continuity of the commonest facies."
            )

    @property
    def nearest_cells(self) -> np.ndarray:
        """The flat index of each cell in the grid, or of the grid's nearest if it lies beside it."""
        return np.ravel_multi_index(tuple(self.index.T), self.targets.shape, mode="clip")

    @functools.cached_property
    def next_below(self) -> np.ndarray:
        return self.below(1)

    def below(self, layers: int) -> np.ndarray:
        """For each cell, the one so many layers on in its column; -1 if no well crosses such a cell."""
        axis = self.targets.grid.layer_axis
        if axis is None:
            return np.full(len(self.values), -1)
        return self.neighbours(layers * np.eye(len(self.targets.shape), dtype=np.int64)[axis])

    def neighbours(self, offset: np.ndarray) -> np.ndarray:
        """For each cell, the one at an offset from it; -1 if no well crosses that."""
        cells = pd.MultiIndex.from_arrays(list(self.index.T))
        return cells.get_indexer(pd.MultiIndex.from_arrays(list((self.index + offset).T)))


def _tracks(cells: WellCells) -> np.ndarray:
    """Without names, the cells of one column of the grid are one well."""
    wells = cells.wells
    if not cells.has_well_names:
        _, wells = np.unique(cells.positions[:, :2].round(_DECIMALS), axis=0, return_inverse=True)
    return track_numbers(cells.positions, wells.ravel(), named=np.full(len(cells.index), cells.has_well_names))
