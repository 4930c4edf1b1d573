"""How far each sample of a log runs in each cell."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..errors import DataError
from ..grids.corner_points import CornerPointGrid
from ..grids.grid import Grid, Location
from ..grids.regular import RegularGrid
from ..grids.targets import Targets
from .cell_centres import centred_rows
from .sample_lengths import Stretches
from .table import WellTable

NEEDS_EVEN_CELLS = "This works on the cells of a grid with evenly spaced nodes. Resample the grid, or flatten it."
# Half a step that leaves its cell is cut into so many pieces. A face is then placed to a 64th of a step.
_PIECES = 16


class Pieces(NamedTuple):
    """Stretches of log, each within one cell."""

    rows: np.ndarray  # of the table
    nodes: np.ndarray  # (piece, axis): the index of its cell
    lengths: np.ndarray
    is_sample: np.ndarray  # whether the piece holds its sample's own place

    def select(self, keep: np.ndarray) -> "Pieces":
        return Pieces(*(values[keep] for values in self))


@functools.singledispatch
def cells_at(grid: Grid, targets: Targets, positions: np.ndarray) -> Location:
    """The cell of each position, and whether it counts."""
    raise DataError(NEEDS_EVEN_CELLS)


@cells_at.register
def _on_lattice(grid: RegularGrid, targets: Targets, positions: np.ndarray) -> Location:
    """The lattice runs on beyond the grid's sides, but not above or below it."""
    lattice = grid.lattice
    index, inside = lattice.locate(positions)
    index[~inside] = lattice.nearest_offsets(positions[~inside] - lattice.origin)
    off_layer = np.abs(lattice.positions(index) - positions)[:, 2]
    in_layers = off_layer <= np.abs(lattice.steps[:, 2]).sum() + lattice.tolerance.vertical
    if grid.layer_axis is not None:
        in_layers &= (index[:, grid.layer_axis] >= 0) & (index[:, grid.layer_axis] < grid.shape[grid.layer_axis])
    return Location(index, in_layers)


@cells_at.register
def _in_corner_points(grid: CornerPointGrid, targets: Targets, positions: np.ndarray) -> Location:
    return grid.locate(positions)


def _cut(
    locate: Callable[[np.ndarray], Location], positions: np.ndarray, own: Location, along: Stretches, whole: np.ndarray
) -> Pieces:
    """A sample's stretch is shared among the cells that it runs through, unless it is to be kept ``whole``."""
    # All samples outside the grid get one index, which no cell has.
    cells = np.where(own.inside[:, None], own.nodes, np.iinfo(np.int64).min)
    # (sample, side): whether the stretch on that side runs towards a sample in another cell.
    differs = (cells[along.neighbours] != cells[:, None]).any(axis=-1)
    leaves = (along.neighbours >= 0) & differs & ~whole[:, None]
    samples = Pieces(
        rows=np.arange(len(positions)),
        nodes=own.nodes,
        lengths=np.where(leaves, 0.0, along.lengths).sum(axis=1),
        is_sample=np.ones(len(positions), bool),
    )
    rows, sides = np.nonzero(leaves)
    if not len(rows):
        return samples.select(own.inside)
    halves = (positions[along.neighbours[rows, sides]] - positions[rows]) / 2
    shares = (np.arange(_PIECES) + 0.5) / _PIECES
    middles = positions[rows, None] + shares[:, None] * halves[:, None]
    found = locate(middles.reshape(-1, 3))
    lengths = np.repeat(along.lengths[rows, sides] / _PIECES, _PIECES)
    parts = Pieces(
        rows=np.repeat(rows, _PIECES), nodes=found.nodes, lengths=lengths, is_sample=np.zeros(len(lengths), bool)
    )
    both = zip(samples.select(own.inside), parts.select(found.inside), strict=True)
    return Pieces(*(np.concatenate(pair) for pair in both))


@functools.singledispatch
def log_pieces(grid: Grid, targets: Targets, table: WellTable, along: Stretches) -> Pieces:
    """On even cells an evenly sampled log needs no cutting, and only cells that hold a sample get a value."""
    positions = table.positions(targets.dimension)
    locate = functools.partial(cells_at, grid, targets)
    pieces = _cut(locate, positions, locate(positions), along, whole=along.is_even)
    _, cells = np.unique(pieces.nodes, axis=0, return_inverse=True)
    return pieces.select(np.isin(cells.ravel(), cells.ravel()[pieces.is_sample]))


@log_pieces.register
def _pieces_in_corner_points(grid: CornerPointGrid, targets: Targets, table: WellTable, along: Stretches) -> Pieces:
    """Here a cell may be thinner than the log's step, and still gets a value."""
    positions = table.positions(3)
    index, is_centred = centred_rows(grid.cells, table, np.arange(table.length))
    own = Location(index[:, np.argsort(grid.axes)], is_centred.copy())
    searched = grid.locate(positions[~is_centred])
    own.nodes[~is_centred] = searched.nodes
    own.inside[~is_centred] = searched.inside
    return _cut(grid.locate, positions, own, along, whole=is_centred)
