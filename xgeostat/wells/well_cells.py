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
from .commonest import commonest_by_group
from .merging import names_of_tracks
from .table import WellTable


def cell_lattice(targets: Targets) -> Lattice:
    return targets.grid.require_lattice(
        DataError("This works on the cells of a grid with evenly spaced nodes. Resample the grid, or flatten it.")
    )


def even_targets(dataset: xr.Dataset, table: WellTable, chunks: Any = None) -> Targets:
    """The targets, which must be evenly spaced."""
    targets = Targets.of(with_crs_of(table.dataset, dataset), wells_have_z=table.z is not None, chunks=chunks)
    cell_lattice(targets)
    return targets


class WellCells:
    """The cells that samples fall in. The lattice runs on beyond the grid's sides, but not above or below it."""

    def __init__(self, targets: Targets, table: WellTable, rows: np.ndarray) -> None:
        lattice = cell_lattice(targets)
        positions = table.positions(targets.dimension, rows)
        check_overlap(targets, positions)
        index, inside = lattice.locate(positions)
        index[~inside] = lattice.nearest_offsets(positions[~inside] - lattice.origin)
        in_layers = _in_layers(targets, index, positions)
        if not in_layers.all():
            warn(f"{(~in_layers).sum():,} of {len(rows):,} samples lie above or below the grid, and are left out.")

        self.dimension = targets.dimension
        self.rows = rows[in_layers]  # by sample: its row in the table
        self.index, cells, self.counts = np.unique(index[in_layers], axis=0, return_inverse=True, return_counts=True)
        self.cell_of_sample = cells.ravel()
        self.inside = np.asarray(((self.index >= 0) & (self.index < targets.shape)).all(axis=1))
        self.positions = lattice.positions(self.index)
        # The stated coordinates may be rounded, and a datum must sit exactly on its node.
        self.positions[self.inside] = targets.positions(self.index[self.inside])
        well_of_row, self.well_names = pd.factorize(names_of_tracks(table, positions, rows), sort=True)
        self.wells = self.commonest(well_of_row.astype(float)).astype(np.int64)  # by cell: a place in ``well_names``

    @property
    def has_well_names(self) -> bool:
        return any(self.well_names)

    def mean(self, values: np.ndarray, counted: np.ndarray | bool = True) -> np.ndarray:
        """Of a column of the table, over the samples of each cell, or over those of them that are ``counted``."""
        samples = pd.Series(np.where(counted, values[self.rows], np.nan))
        return samples.groupby(self.cell_of_sample).mean().to_numpy()

    def commonest(self, classes: np.ndarray) -> np.ndarray:
        """Of a column of classes that are numbered from 0, in each cell."""
        return commonest_by_group(self.cell_of_sample, classes[self.rows], len(self.index))

    def in_class_of_cell(self, classes: np.ndarray) -> np.ndarray:
        """Whether each sample is of its cell's class. In a cell with no class, all are."""
        of_cell = self.commonest(classes)[self.cell_of_sample]
        return (classes[self.rows] == of_cell) | np.isnan(of_cell)

    def as_wells(self) -> xr.Dataset:
        """A table with a row at the centre of each cell, and no values yet."""
        coordinates = {axis: ("sample", self.positions[:, k]) for k, axis in enumerate("xyz"[: self.dimension])}
        if self.has_well_names:
            coordinates["well"] = ("sample", text(self.well_names[self.wells]))
        return xr.Dataset(coords=coordinates)


def _in_layers(targets: Targets, index: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """Whether each sample, with the index of its nearest node on the endless lattice, is in a layer of the grid."""
    lattice = cell_lattice(targets)
    off_layer = np.abs(lattice.positions(index) - positions)[:, 2]
    in_layers = off_layer <= np.abs(lattice.steps[:, 2]).sum() + lattice.tolerance.vertical
    axis = targets.grid.layer_axis
    if axis is not None:
        in_layers &= (index[:, axis] >= 0) & (index[:, axis] < targets.shape[axis])
    return in_layers
