"""Rows of wells that are cells of a corner-point grid already, as ``upscale_logs`` gives them."""

import numpy as np

from ..grids.corner_points import DIMS, CornerPoints
from ..grids.grid import Location
from .table import WellTable

# As a share of a coordinate, which allows for a round trip through text.
_SAME = 1e-9


def centred_rows(cells: CornerPoints, table: WellTable, rows: np.ndarray) -> Location:
    """The cell that each row names in ``k``, ``j`` and ``i``, if it is active and the row lies at its centre.

    A search could miss such a row, since the centre of a twisted or collapsed cell need not lie within it.
    """
    if not all(dim in table.names and table.dataset[dim].dtype.kind in "iuf" for dim in DIMS):
        return Location(np.zeros((len(rows), 3), np.int64), np.zeros(len(rows), bool))
    labels = np.nan_to_num(np.column_stack([table.column(dim)[rows] for dim in DIMS]))
    first = [int(cells.coordinates[dim].values[0]) if dim in cells.coordinates else 0 for dim in DIMS]
    index = np.clip(labels - first, 0, np.array(cells.active.shape) - 1).astype(np.int64)
    centres = np.column_stack([values[tuple(index.T)] for values in cells.centres])
    is_centred = np.isclose(table.positions(3, rows), centres, rtol=_SAME, atol=0).all(axis=1)
    return Location(index, is_centred & cells.active[tuple(index.T)])
