"""The covariances between grid nodes, from a lookup table (Deutsch and Journel, 1998).

On even nodes a covariance depends only on the two variables and on the offset between the nodes:

    C[row, source] = lookup[variable of source, variable of row, middle + cell of row - cell of source]

``lookup`` is ``Stencil.lookup``, and ``middle`` is its zero offset. Offsets beyond it are worked out from the model.
Indices are unsigned in the inner loops, which spares numba its test for negative ones.
"""

import numpy as np

from .axes import AXIS_I, AXIS_J, AXIS_K
from .compile import ONE, helper, inlined
from .covariance import Covariance, unit_covariance
from .lanes import WIDTH, entry, flat, largest, load, plus, spread, store, where
from .system_arrays import SCATTERED, SITED, NodeWork, Rows

# The lookup table's axes of space come after those of the two variables.
_FIRST_GRID_AXIS = 2
# Stands for a covariance that the table does not reach.
_MISSED = np.inf


@helper
def index_nodes(lookup: np.ndarray, rows: Rows, work: NodeWork) -> None:
    """Find the nodes' keys, and whether the table spans them all. A row that is not live takes the target's place."""
    _, _, length, width, depth = lookup.shape
    start = rows.ends[SCATTERED]
    stop = rows.ends[SITED]
    cells = flat(rows.cells)
    for row in range(start, stop):
        for lane in range(WIDTH):
            at = entry(row, lane)
            if flat(rows.live)[at] == 0.0:
                for axis in range(3):
                    cells[entry(3 * row + axis, lane)] = 0
            plane = flat(rows.variables)[at] * length + cells[entry(3 * row + AXIS_I, lane)]
            line = plane * width + cells[entry(3 * row + AXIS_J, lane)]
            flat(work.keys)[at] = line * depth + cells[entry(3 * row + AXIS_K, lane)]
    work.in_table[0] = True
    for axis in range(3):
        low = 0
        high = 0
        for row in range(start, stop):
            for lane in range(WIDTH):
                offset = cells[entry(3 * row + axis, lane)]
                low = min(low, offset)
                high = max(high, offset)
        if high - low > lookup.shape[_FIRST_GRID_AXIS + axis] // 2:
            work.in_table[0] = False


@inlined
def _look_up(lookup: np.ndarray, rows: Rows, work: NodeWork, source: int, stop: int, out: np.ndarray) -> None:
    """Where the table spans all nodes, each entry lies at its row's key from a place that the source sets."""
    _, variables, length, width, depth = lookup.shape
    table = flat(lookup)
    keys = flat(work.keys)
    middle = (length // 2 * width + width // 2) * depth + depth // 2
    # The source's key counts its variable as a column of the table. Here it must count as a row, and be taken back.
    by_variable = (variables + 1) * length * width * depth
    for lane in range(WIDTH):
        at = entry(source, lane)
        source_key = keys[at] if source < rows.ends[SITED] else flat(rows.variables)[at] * length * width * depth
        work.origins[lane] = flat(rows.variables)[at] * by_variable + middle - source_key
    for row in range(rows.ends[SCATTERED], stop):
        for lane in range(WIDTH):
            flat(out)[entry(row, lane)] = table[np.uint64(work.origins[lane] + keys[entry(row, lane)])]


@helper
def _look_up_within_bounds(lookup: np.ndarray, rows: Rows, source: int, stop: int, out: np.ndarray) -> bool:
    """As ``_look_up``, with ``_MISSED`` where the table does not reach. Return whether any entry was missed."""
    _, _, length, width, depth = lookup.shape
    cells = rows.cells
    start = rows.ends[SCATTERED]
    any_missed = False
    for lane in range(np.uint64(WIDTH)):
        table = lookup[rows.variables[source, lane]]
        origin_i = length // 2 - cells[source, AXIS_I, lane]
        origin_j = width // 2 - cells[source, AXIS_J, lane]
        origin_k = depth // 2 - cells[source, AXIS_K, lane]
        for row in range(np.uint64(start), np.uint64(stop)):
            # A negative index wraps round to a huge one, so one comparison tests both ends.
            i = np.uint64(cells[row, AXIS_I, lane] + origin_i)
            j = np.uint64(cells[row, AXIS_J, lane] + origin_j)
            k = np.uint64(cells[row, AXIS_K, lane] + origin_k)
            if i < np.uint64(length) and j < np.uint64(width) and k < np.uint64(depth):
                out[row, lane] = table[np.uint64(rows.variables[row, lane]), i, j, k]
            else:
                out[row, lane] = _MISSED
                any_missed = True
    return any_missed


@helper
def _work_out_missed(model: Covariance, rows: Rows, work: NodeWork, source: int, stop: int, out: np.ndarray) -> None:
    """Replace each ``_MISSED`` entry by the model's covariance."""
    for row in range(rows.ends[SCATTERED], stop):
        if largest(load(out, row)) < _MISSED:
            continue
        for axis in range(3):
            store(work.lag, axis, load(rows.places[row], axis) - load(rows.places[source], axis))
        total = spread(0.0)
        for structure in range(len(model.sills)):
            for lane in range(WIDTH):
                work.sill[0, lane] = model.sills[structure, rows.variables[source, lane], rows.variables[row, lane]]
            sill = load(work.sill, 0)
            if largest(sill * sill) > 0.0:
                unit_covariance(model, structure, work.lag, ONE, work.unit)
                total = plus(total, sill, load(work.unit, 0))
        store(out, row, where(load(out, row) < _MISSED, load(out, row), total))


@inlined
def node_covariances(
    model: Covariance, lookup: np.ndarray, rows: Rows, work: NodeWork, source: int, out: np.ndarray
) -> None:
    """Covariances of the point in row ``source``, which lies on a node, with the rows of nodes up to it."""
    stop = min(source + 1, rows.ends[SITED])
    if work.in_table[0]:
        _look_up(lookup, rows, work, source, stop, out)
    elif _look_up_within_bounds(lookup, rows, source, stop, out):
        _work_out_missed(model, rows, work, source, stop, out)
