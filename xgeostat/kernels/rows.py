"""Describing the rows of each lane's system: the data around its target."""

import numpy as np

from .compile import ZERO, helper, inlined
from .lanes import WIDTH
from .neighbour_search import Data, Finder, find_neighbours
from .system_arrays import COMMON, KEPT, ROWS, SCATTERED, SITED, Batch, Choice, Problem, Rows, Stencil

# Systems that differ in more scattered rows than this are solved one after another, which bounds the memory.
MOST_APART = 128


@inlined
def set_row(
    rows: Rows, row: int, lane: int, datum: int, variable: int, value: float, place: tuple[float, float, float]
) -> None:
    # Unsigned indices spare numba its test for negative ones.
    i, j = np.uint64(row), np.uint64(lane)
    rows.live[i, j], rows.data[i, j], rows.variables[i, j] = 1.0, datum, variable
    rows.values[i, j], rows.errors[i, j] = value, 0.0
    rows.places[i, 0, j], rows.places[i, 1, j], rows.places[i, 2, j] = place


@inlined
def set_node(
    rows: Rows, row: int, lane: int, variable: int, value: float, at: np.ndarray, lag: np.ndarray, offset: np.ndarray
) -> None:
    set_row(rows, row, lane, ZERO - 1, variable, value, (at[0] + lag[0], at[1] + lag[1], at[2] + lag[2]))
    i, j = np.uint64(row), np.uint64(lane)
    rows.cells[i, 0, j], rows.cells[i, 1, j], rows.cells[i, 2, j] = offset[0], offset[1], offset[2]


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
def aim(choice: Choice, shapes: np.ndarray, first: int) -> int:
    """Give the lanes the targets from ``first`` on, and return how many are different ones."""
    for lane in range(WIDTH):
        choice.targets[lane] = min(first + lane, len(shapes) - 1)
        choice.shapes[lane] = shapes[choice.targets[lane]]
    return min(WIDTH, len(shapes) - first)


@inlined
def choose(
    problem: Problem, finder: Finder, position: np.ndarray, fold: int, reach: float, choice: Choice, lane: int
) -> None:
    """Search the scattered data for one lane, and keep as many as there is room for."""
    count = find_neighbours(problem.tree, problem.data, problem.rule, finder, position, fold, reach)
    choice.counts[lane], kept = count, choice.data[lane]
    for slot in range(min(count, len(kept))):
        kept[slot] = finder.chosen[slot]


@inlined
def lacks_room(choice: Choice, extra: int, rows: Rows) -> int:
    """The rows needed for the chosen data and ``extra`` more, if there are not that many; else 0."""
    needed = ZERO
    for count in choice.counts:
        needed = max(needed, count + extra)
    return needed if needed > len(rows.live) - 2 else ZERO


@inlined
def _agreed(choice: Choice, lane: int, limit: int) -> int:
    count, own, first = ZERO, choice.data[lane], choice.data[0]
    limit = min(limit, choice.counts[lane])
    while count < limit and own[np.uint64(count)] == first[np.uint64(count)]:
        count += 1
    return count


@helper
def add_scattered(data: Data, choice: Choice, rows: Rows, state: np.ndarray) -> int:
    """Make the chosen data the leading rows, keeping those in place already. Return how many lanes count."""
    common, most, width = choice.counts[0], choice.counts[0], ZERO + 1
    while width < WIDTH:
        agreed, longest = _agreed(choice, width, common), max(most, choice.counts[width])
        if longest - agreed > MOST_APART:
            break
        common, most, width = agreed, longest, width + 1
    kept = ZERO
    while kept < min(common, state[COMMON]) and rows.data[kept, 0] == choice.data[0, kept]:
        kept += 1
    for lane in range(WIDTH):
        source = lane if lane < width else 0
        choice.counts[lane] = choice.counts[source]
        for row in range(kept, choice.counts[lane]):
            datum = np.uint64(choice.data[source, np.uint64(row)])
            place = (data.positions[datum, 0], data.positions[datum, 1], data.positions[datum, 2])
            set_row(rows, row, lane, int(np.int64(datum)), data.variables[datum], data.values[datum], place)
            rows.errors[np.uint64(row), lane] = data.errors[datum]
            for k in range(data.drifts.shape[1]):
                rows.drifts[row, k, lane] = data.drifts[datum, k]
    state[KEPT], state[COMMON], state[SCATTERED] = kept, common, close_run(rows.live, choice.counts)
    return width


@helper
def add_nodes(stencil: Stencil, batch: Batch, choice: Choice, rows: Rows, state: np.ndarray) -> None:
    """Append the nearest nodes that have values."""
    window, wanted = batch.window, choice.wanted
    for lane in range(WIDTH):
        anchor, position = batch.anchors[choice.targets[lane]], batch.positions[choice.targets[lane]]
        row, phase, missing = state[SCATTERED], anchor[3], 0
        for k in range(len(wanted)):
            wanted[k] = stencil.counts[k]
            missing += wanted[k]
        for candidate in range(stencil.lengths[phase]):
            if missing == 0:
                break
            offset, lag = stencil.offsets[phase, candidate], stencil.lags[phase, candidate]
            a, b, c = anchor[0] + offset[0], anchor[1] + offset[1], anchor[2] + offset[2]
            if not (0 <= a < window.shape[1] and 0 <= b < window.shape[2] and 0 <= c < window.shape[3]):
                continue
            for k in range(len(wanted)):
                if wanted[k] > 0 and not np.isnan(window[k, a, b, c]):
                    set_node(rows, row, lane, stencil.variables[k], window[k, a, b, c], position, lag, offset)
                    wanted[k] -= 1
                    row, missing = row + 1, missing - 1
        choice.counts[lane] = row
    state[SITED] = close_run(rows.live, choice.counts)


@helper
def add_own(batch: Batch, choice: Choice, rows: Rows, state: np.ndarray) -> None:
    """Append the secondaries measured on the target's own support, and describe the target in the spare row."""
    row = state[SITED]
    for variable in range(batch.collocated.shape[1]):
        slot, used = row if variable > 0 else len(rows.live) - 1, False
        for lane in range(WIDTH):
            at, value = batch.positions[choice.targets[lane]], batch.collocated[choice.targets[lane], variable]
            set_row(rows, slot, lane, ZERO - 1, variable, value, (at[0], at[1], at[2]))
            rows.cells[slot, 0, lane] = rows.cells[slot, 1, lane] = rows.cells[slot, 2, lane] = 0
            rows.live[slot, lane] = 0.0 if np.isnan(value) else 1.0
            used |= not np.isnan(value)
        row += variable > 0 and used
    state[ROWS] = row
    for lane in range(WIDTH):
        for k in range(batch.drifts.shape[1]):
            rows.drifts[-1, k, lane] = batch.drifts[choice.targets[lane], k]
