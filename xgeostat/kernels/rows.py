"""Describing the rows of each lane's system: the data around its target.

A kernel aims the lanes at their targets, and has each choose its scattered data. It then appends the runs of ``Rows``
in order: scattered data, grid nodes, collocated secondaries. Each run is as long in every lane, so the lanes stay in
step; rows that a lane does not need are not live. Indices are unsigned where that spares numba its test for negative
ones.
"""

from typing import NamedTuple

import numpy as np

from .axes import AXIS_I, AXIS_J, AXIS_K, Point, X, Y, Z, node_at, point_at, point_of
from .compile import NONE, ONE, ZERO, helper, inlined
from .lanes import WIDTH, Lanes, entry, flat, load
from .neighbour_search import PRIMARY, Data, Finder, Sight, find_neighbours
from .system_arrays import (
    COMMON,
    KEPT,
    PHASE,
    ROWS,
    SCATTERED,
    SITED,
    SPARE_ROWS,
    TARGET_ROW,
    Batch,
    Choice,
    Problem,
    Rows,
    Stencil,
)

# Systems that differ in more scattered rows than this are solved one after another, which bounds the memory.
MOST_APART = 128
# The lane that the others are compared with.
_FIRST_LANE = 0


class Measurement(NamedTuple):
    """What one row holds in one lane."""

    datum: int  # among the scattered data, or -1
    variable: int  # its number in the model
    value: float  # standardised
    error: float  # measurement variance
    place: Point  # centred


@inlined
def _set_row(rows: Rows, row: int, lane: int, measurement: Measurement) -> None:
    at = entry(row, lane)
    flat(rows.live)[at] = 1.0
    flat(rows.data)[at] = measurement.datum
    flat(rows.variables)[at] = measurement.variable
    flat(rows.values)[at] = measurement.value
    flat(rows.errors)[at] = measurement.error
    places = flat(rows.places)
    places[entry(3 * row + X, lane)] = measurement.place.x
    places[entry(3 * row + Y, lane)] = measurement.place.y
    places[entry(3 * row + Z, lane)] = measurement.place.z


@inlined
def set_node(rows: Rows, row: int, lane: int, measurement: Measurement, offset: np.ndarray) -> None:
    """Describe a row that lies on a grid node, at ``offset`` from the target."""
    _set_row(rows, row, lane, measurement)
    cells = flat(rows.cells)
    cells[entry(3 * row + AXIS_I, lane)] = offset[AXIS_I]
    cells[entry(3 * row + AXIS_J, lane)] = offset[AXIS_J]
    cells[entry(3 * row + AXIS_K, lane)] = offset[AXIS_K]


@inlined
def live_primaries(rows: Rows, row: int, is_primary: np.ndarray) -> Lanes:
    """1 in the lanes in which a row is a live one of the primary. ``is_primary`` (1, lane) is working space."""
    for lane in range(WIDTH):
        is_primary[0, lane] = rows.variables[row, lane] == PRIMARY
    return load(rows.live, row) * load(is_primary, 0)


@inlined
def close_run(live: np.ndarray, counts: np.ndarray) -> int:
    """Fill the lanes up to the longest with rows that drop out, and return its length."""
    stop = ZERO
    for lane in range(WIDTH):
        stop = max(stop, counts[lane])
    for lane in range(WIDTH):
        for row in range(counts[lane], stop):
            live[row, lane] = 0.0
        counts[lane] = stop
    return stop


@inlined
def aim(targets: np.ndarray, first: int, count: int) -> int:
    """Give the lanes the targets from ``first`` on, out of ``count``. Return how many are different ones."""
    for lane in range(WIDTH):
        targets[lane] = min(first + lane, count - 1)
    return min(WIDTH, count - first)


@inlined
def choose(problem: Problem, finder: Finder, position: np.ndarray, sight: Sight, choice: Choice, lane: int) -> None:
    """Search the scattered data for one lane, and keep as many as there is room for."""
    count = find_neighbours(problem.tree, problem.data, problem.rule, finder, position, sight)
    choice.counts[lane] = count
    kept = choice.data[lane]
    for slot in range(min(count, len(kept))):
        kept[slot] = finder.chosen[slot]


@inlined
def lacks_room(counts: np.ndarray, extra: int, size: int) -> int:
    """The rows needed for each lane's count and ``extra`` more, if ``Rows`` of this size has too few; else 0."""
    needed = ZERO
    for count in counts:
        needed = max(needed, count + extra)
    return needed if needed > size - SPARE_ROWS else ZERO


@inlined
def _agreed(choice: Choice, lane: int, limit: int) -> int:
    """How many leading data, up to a limit, a lane shares with the first."""
    chosen = choice.data[lane]
    chosen_first = choice.data[_FIRST_LANE]
    stop = min(limit, choice.counts[lane])
    count = ZERO
    while count < stop and chosen[np.uint64(count)] == chosen_first[np.uint64(count)]:
        count += 1
    return count


@helper
def add_scattered(data: Data, choice: Choice, rows: Rows) -> int:
    """Make the chosen data the leading rows, keeping those in place already. Return how many lanes count."""
    # Take in one lane after another, as long as there is room for the rows that differ.
    common = choice.counts[_FIRST_LANE]
    longest = choice.counts[_FIRST_LANE]
    width = ONE
    while width < WIDTH:
        agreed = _agreed(choice, width, common)
        longest = max(longest, choice.counts[width])
        if longest - agreed > MOST_APART:
            break
        common = agreed
        width += 1
    kept = ZERO
    while kept < min(common, rows.ends[COMMON]) and rows.data[kept, _FIRST_LANE] == choice.data[_FIRST_LANE, kept]:
        kept += 1
    for lane in range(WIDTH):
        # A lane that does not count repeats the first.
        source = lane if lane < width else _FIRST_LANE
        choice.counts[lane] = choice.counts[source]
        for row in range(kept, choice.counts[lane]):
            datum = choice.data[source, np.uint64(row)]
            i = np.uint64(datum)
            place = point_of(data.positions[i])
            _set_row(rows, row, lane, Measurement(datum, data.variables[i], data.values[i], data.errors[i], place))
            for k in range(data.drifts.shape[1]):
                rows.drifts[row, k, lane] = data.drifts[i, k]
    rows.ends[KEPT] = kept
    rows.ends[COMMON] = common
    rows.ends[SCATTERED] = close_run(rows.live, choice.counts)
    return width


@helper
def add_nodes(stencil: Stencil, batch: Batch, choice: Choice, rows: Rows) -> None:
    """Append the nearest nodes of each gridded secondary that have values."""
    gridded = len(stencil.counts)
    if gridded == 0:
        # Such a stencil has no candidates for the targets' phases.
        rows.ends[SITED] = rows.ends[SCATTERED]
        return
    _, length, width, depth = batch.window.shape
    missing = choice.missing
    for lane in range(WIDTH):
        anchor = batch.anchors[choice.targets[lane]]
        position = batch.positions[choice.targets[lane]]
        phase = anchor[PHASE]
        row = rows.ends[SCATTERED]
        all_missing = 0
        for k in range(gridded):
            missing[k] = stencil.counts[k]
            all_missing += missing[k]
        for candidate in range(stencil.lengths[phase]):
            if all_missing == 0:
                break
            offset = stencil.offsets[phase, candidate]
            node = node_at(anchor, offset)
            if not (0 <= node.i < length and 0 <= node.j < width and 0 <= node.k < depth):
                continue
            place = point_at(position, stencil.lags[phase, candidate])
            for k in range(gridded):
                if missing[k] == 0:
                    continue
                value = batch.window[k, node.i, node.j, node.k]
                if not np.isnan(value):
                    set_node(rows, row, lane, Measurement(NONE, stencil.variables[k], value, 0.0, place), offset)
                    row += 1
                    missing[k] -= 1
                    all_missing -= 1
        choice.counts[lane] = row
    rows.ends[SITED] = close_run(rows.live, choice.counts)


@inlined
def _set_on_target(batch: Batch, targets: np.ndarray, rows: Rows, row: int, variable: int) -> bool:
    """Describe a row of a variable on the target's own support. Return whether any lane has a value for it."""
    any_value = False
    for lane in range(WIDTH):
        value = batch.collocated[targets[lane], variable]
        _set_row(rows, row, lane, Measurement(NONE, variable, value, 0.0, point_of(batch.positions[targets[lane]])))
        for axis in range(3):
            rows.cells[row, axis, lane] = 0
        if np.isnan(value):
            rows.live[row, lane] = 0.0
        else:
            any_value = True
    return any_value


@helper
def add_target(batch: Batch, targets: np.ndarray, rows: Rows) -> None:
    """Describe each lane's target in the last row, and append the secondaries that are collocated with it."""
    _set_on_target(batch, targets, rows, len(rows.live) - 1, PRIMARY)
    for lane in range(WIDTH):
        rows.shapes[lane] = batch.shapes[targets[lane]]
        for k in range(batch.drifts.shape[1]):
            rows.drifts[TARGET_ROW, k, lane] = batch.drifts[targets[lane], k]
    row = rows.ends[SITED]
    for secondary in range(PRIMARY + 1, batch.collocated.shape[1]):
        if _set_on_target(batch, targets, rows, row, secondary):
            row += 1
    rows.ends[ROWS] = row
