"""The cells of a grid that wells cross, and the samples in each."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..errors import DataError, warn
from ..geometry.lattice import Lattice
from ..grids.sampling import check_overlap
from ..grids.targets import Targets
from ..inputs.crs import with_crs_of
from ..results.variables import text
from .cell_crossings import NEEDS_EVEN_CELLS, Pieces, cells_at
from .commonest import commonest_by_group
from .merging import names_of_tracks
from .table import WellTable

# Lengths that agree to so many digits differ by rounding alone. A sample that only touches its cell keeps a trace.
_DIGITS = 9
_LEAST_WEIGHT = 1e-9


def cell_lattice(targets: Targets) -> Lattice:
    return targets.grid.require_lattice(DataError(NEEDS_EVEN_CELLS))


def even_targets(dataset: xr.Dataset, table: WellTable, chunks: Any = None) -> Targets:
    """The targets, which must be evenly spaced."""
    targets = Targets.of(with_crs_of(table.dataset, dataset), wells_have_z=table.z is not None, chunks=chunks)
    cell_lattice(targets)
    return targets


class WellCells:
    """The cells that pieces of log fall in."""

    def __init__(self, targets: Targets, pieces: Pieces, well_names: np.ndarray) -> None:
        """``well_names`` are by row of the table."""
        self.dimension = targets.dimension
        self.rows = pieces.rows  # by piece: its row in the table
        self.lengths = pieces.lengths
        self.index, cells = np.unique(pieces.nodes, axis=0, return_inverse=True)
        self.cell_of_piece = cells.ravel()
        self.counts = np.bincount(self.cell_of_piece, pieces.is_sample).astype(np.int64)
        self.inside = np.asarray(((self.index >= 0) & (self.index < targets.shape)).all(axis=1))
        self.positions = np.empty((len(self.index), 3))
        # The stated coordinates may be rounded, and a datum must sit exactly on its node.
        self.positions[self.inside] = targets.positions(self.index[self.inside])
        if not self.inside.all():
            self.positions[~self.inside] = targets.grid.positions(self.index[~self.inside])
        well_of_row, self.well_names = pd.factorize(well_names, sort=True)
        self.wells = self.commonest(well_of_row.astype(float)).astype(np.int64)  # by cell: a place in ``well_names``

    @classmethod
    def of_samples(cls, targets: Targets, table: WellTable, rows: np.ndarray) -> "WellCells":
        """Each of some rows counts once, in the cell that it lies in."""
        positions = table.positions(targets.dimension, rows)
        check_overlap(targets, positions)
        index, in_layers = cells_at(targets.grid, targets, positions)
        warn_of_outside(int(in_layers.sum()), len(rows))
        pieces = Pieces(rows, index, lengths=np.ones(len(rows)), is_sample=np.ones(len(rows), bool))
        return cls(targets, pieces.select(in_layers), names_of_tracks(table, positions, rows))

    @property
    def has_well_names(self) -> bool:
        return any(self.well_names)

    def mean(self, values: np.ndarray, counted: np.ndarray | bool = True) -> np.ndarray:
        """Of a column of the table, by length in each cell, over the pieces that are ``counted``."""
        known = counted & ~np.isnan(values[self.rows])
        # Relative to the cell's longest piece, so that equal lengths are exactly 1.
        longest = pd.Series(self.lengths).groupby(self.cell_of_piece).transform("max").to_numpy()
        relative = self.lengths / np.maximum(longest, 1e-300)
        weights = np.where(known, np.maximum(relative, _LEAST_WEIGHT).round(_DIGITS), np.nan)
        by_cell = pd.DataFrame({"terms": weights * values[self.rows], "weights": weights}).groupby(self.cell_of_piece)
        sums = by_cell.sum(min_count=1)
        return (sums["terms"] / sums["weights"]).to_numpy()

    def commonest(self, classes: np.ndarray) -> np.ndarray:
        """Of a column of classes that are numbered from 0: the one with the greatest length in each cell."""
        return commonest_by_group(self.cell_of_piece, classes[self.rows], len(self.index), self.lengths)

    def in_class_of_cell(self, classes: np.ndarray) -> np.ndarray:
        """Whether each piece is of its cell's class. In a cell with no class, all are."""
        of_cell = self.commonest(classes)[self.cell_of_piece]
        return (classes[self.rows] == of_cell) | np.isnan(of_cell)

    def as_wells(self) -> xr.Dataset:
        """A table with a row at the centre of each cell, and no values yet."""
        coordinates = {axis: ("sample", self.positions[:, k]) for k, axis in enumerate("xyz"[: self.dimension])}
        if self.has_well_names:
            coordinates["well"] = ("sample", text(self.well_names[self.wells]))
        return xr.Dataset(coords=coordinates)


def warn_of_outside(inside: int, samples: int, where: str = "above or below the grid") -> None:
    if inside < samples:
        warn(f"{samples - inside:,} of {samples:,} samples lie {where}, and are left out.")
