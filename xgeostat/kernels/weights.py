"""Kriging weights as a sparse matrix, so that one solve serves many realizations."""

import math
from typing import NamedTuple

import numpy as np

from .cholesky_factor import DEPENDENT
from .compile import ZERO, inlined, kernel
from .lanes import WIDTH
from .neighbour_search import Finder
from .rows import add_nodes, add_own, add_scattered, aim, choose, close_run, lacks_room, set_node
from .system import solve, solve_weights
from .system_arrays import (
    CHANGE,
    COMMON,
    ROWS,
    SCATTERED,
    SIMPLE_CHANGE,
    SITED,
    Batch,
    Choice,
    Problem,
    Rows,
    Stencil,
    Supports,
    System,
)

# Simulated nodes count as data with this share of the variance as error, which keeps smooth models stable.
NODE_ERROR = 1e-6


class Earlier(NamedTuple):
    """How to find the nodes that come before a target on a multigrid path. A target's fold is its place on it."""

    most: int  # 0 when there is no path
    ranks: np.ndarray  # (i, j, k): place on the path
    stops: np.ndarray  # by level: the place at which it ends
    offsets: np.ndarray  # (level, candidate, 3), nearest first
    lags: np.ndarray
    distances: np.ndarray  # squared, as the search measures them
    lengths: np.ndarray
    along: np.ndarray  # by variable of the stencil: whether it comes with each node
    drifts: np.ndarray  # (i, j, k, external drift)


class Slots(NamedTuple):
    """Where the values that differ between realizations are kept; -1 for those that do not."""

    nodes: np.ndarray  # by variable: the slot of the window's first node
    data: np.ndarray


class Weights(NamedTuple):
    """Target ``t`` has the mean ``constants[t] + weights[span] @ values[slots[span]]``, with span from ``starts``."""

    starts: np.ndarray
    slots: np.ndarray
    weights: np.ndarray
    constants: np.ndarray
    deviations: np.ndarray


class Picks(NamedTuple):
    """The earlier nodes of each lane."""

    candidates: np.ndarray  # (lane, node)
    counts: np.ndarray
    levels: np.ndarray
    primaries: np.ndarray  # wells and nodes together


@inlined
def _find_earlier(earlier: Earlier, anchor: np.ndarray, rank: int, level: int, picked: np.ndarray) -> int:
    ranks, offsets, found = earlier.ranks, earlier.offsets[level], ZERO
    length, width, depth = ranks.shape
    for candidate in range(earlier.lengths[level]):
        offset = offsets[candidate]
        a, b, c = np.uint64(anchor[0] + offset[0]), np.uint64(anchor[1] + offset[1]), np.uint64(anchor[2] + offset[2])
        if a < np.uint64(length) and b < np.uint64(width) and c < np.uint64(depth):
            picked[np.uint64(found)] = candidate
            found += ranks[a, b, c] < rank
            if found == earlier.most:
                break
    return found


@inlined
def _search(
    problem: Problem, batch: Batch, earlier: Earlier, drifting: bool, finder: Finder, choice: Choice, picks: Picks
) -> None:
    for lane in range(WIDTH):
        target, picked = choice.targets[lane], picks.candidates[lane]
        rank, level, nodes, wells, reach = batch.folds[target], ZERO, ZERO, ZERO, problem.rule.reach
        if earlier.most > 0:
            while rank >= earlier.stops[level]:
                level += 1
            nodes = _find_earlier(earlier, batch.anchors[target], rank, level, picked)
            # The nodes screen wells beyond them, but cannot stand in for the wells in fixing a drift.
            if nodes == earlier.most and not drifting:
                reach = earlier.distances[level, picked[nodes - 1]]
        choose(problem, finder, batch.positions[target], rank, reach, choice, lane)
        for k in range(choice.counts[lane]):
            wells += problem.data.variables[finder.chosen[k]] == 0
        if not drifting:
            nodes = min(nodes, max(earlier.most - wells, (earlier.most + 1) // 2))
        picks.counts[lane], picks.levels[lane], picks.primaries[lane] = nodes, level, wells + nodes


@inlined
def _holds(rows: Rows, lane: int, variable: int, offset: np.ndarray, start: int, stop: int) -> bool:
    for row in range(start, stop):
        at = rows.cells[row]
        there = (at[0, lane], at[1, lane], at[2, lane]) == (offset[0], offset[1], offset[2])
        if there and rows.variables[row, lane] == variable and rows.live[row, lane] > 0.0:
            return True
    return False


@inlined
def _add_earlier(
    stencil: Stencil, batch: Batch, earlier: Earlier, picks: Picks, choice: Choice, rows: Rows, state: np.ndarray
) -> None:
    """Append the picked nodes of the primary, each with its secondaries."""
    for lane in range(WIDTH):
        anchor, position = batch.anchors[choice.targets[lane]], batch.positions[choice.targets[lane]]
        row, level = state[SITED], picks.levels[lane]
        for candidate in picks.candidates[lane, : picks.counts[lane]]:
            offset, lag = earlier.offsets[level, candidate], earlier.lags[level, candidate]
            a, b, c = anchor[0] + offset[0], anchor[1] + offset[1], anchor[2] + offset[2]
            set_node(rows, row, lane, ZERO, 0.0, position, lag, offset)
            rows.errors[row, lane] = NODE_ERROR
            for k in range(earlier.drifts.shape[3]):
                rows.drifts[row, k, lane] = earlier.drifts[a, b, c, k]
            row += 1
            for k in range(len(earlier.along)):
                if earlier.along[k]:
                    variable, value = stencil.variables[k], batch.window[k, a, b, c]
                    set_node(rows, row, lane, variable, value, position, lag, offset)
                    # The row stays even if it is not used, which keeps the lanes in step.
                    if np.isnan(value) or _holds(rows, lane, variable, offset, state[SCATTERED], state[SITED]):
                        rows.live[row, lane] = 0.0
                    row += 1
        choice.counts[lane] = row
    state[SITED] = close_run(rows.live, choice.counts)


@inlined
def _record(batch: Batch, target: int, lane: int, slots: Slots, system: System, out: Weights) -> None:
    anchor, (_, _, columns, layers), rows = batch.anchors[target], batch.window.shape, system.rows
    entry, constant, node = out.starts[target], 0.0, (anchor[0] * columns + anchor[1]) * layers + anchor[2]
    for row in range(system.state[ROWS]):
        if rows.live[row, lane] == 0.0:
            continue
        datum, weight, cell = rows.data[row, lane], system.right[row, lane], rows.cells[row]
        slot = slots.data[datum] if datum >= 0 else slots.nodes[rows.variables[row, lane]]
        if slot < 0:
            constant += weight * rows.values[row, lane]
            continue
        if datum < 0:
            slot += node + (cell[0, lane] * columns + cell[1, lane]) * layers + cell[2, lane]
        out.slots[np.uint64(entry)], out.weights[np.uint64(entry)] = slot, weight
        entry += 1
    out.starts[target + 1], out.constants[target] = entry, constant


@kernel
def weigh_targets(
    problem: Problem,
    stencil: Stencil,
    supports: Supports,
    batch: Batch,
    earlier: Earlier,
    slots: Slots,
    fewest: int,
    precision: float,
    finder: Finder,
    choice: Choice,
    picks: Picks,
    system: System,
    out: Weights,
    first: int,
    stop: int,
) -> tuple[int, int, int, int]:
    """Weigh the targets from ``first`` to about ``stop``. With under ``fewest`` primary data, constraints are dropped.

    Returns where it stopped, the rows that it needs there in all and apart, and a well that is singular, or -1.
    """
    rows, state, answer = system.rows, system.state, system.answer
    drifting = len(system.whitened) - 1 > len(problem.constraints.constants)
    extra = batch.collocated.shape[1] + earlier.most * (1 + len(earlier.along))
    for count in stencil.counts:
        extra += count
    while first < stop and out.starts[first] + WIDTH * len(rows.live) <= len(out.slots):
        width = aim(choice, batch.shapes, first)
        _search(problem, batch, earlier, drifting, finder, choice, picks)
        needed = lacks_room(choice, extra, rows)
        if needed > 0:
            return first, needed, ZERO, ZERO - 1
        width = min(width, add_scattered(problem.data, choice, rows, state))
        add_nodes(stencil, batch, choice, rows, state)
        _add_earlier(stencil, batch, earlier, picks, choice, rows, state)
        add_own(batch, choice, rows, state)
        if state[ROWS] - state[COMMON] > len(system.factor.apart):
            return first, state[ROWS], state[ROWS] - state[COMMON], ZERO - 1
        solve(problem.model, problem.constraints, stencil.lookup, supports, choice.shapes, system, precision)
        for lane in range(width):
            for row in range(state[SCATTERED]):
                well = rows.variables[row, lane] == 0 and rows.live[row, lane] > 0.0
                if well and system.factor.shares[row, lane] <= DEPENDENT:
                    return first, ZERO, ZERO, rows.data[row, lane]
            if picks.primaries[lane] < fewest:
                answer[CHANGE, lane] = np.nan
            change = answer[SIMPLE_CHANGE if np.isnan(answer[CHANGE, lane]) else CHANGE, lane]
            out.deviations[first + lane] = math.sqrt(max(supports.among[0, 0, 0] + change, 0.0))
        solve_weights(system)
        for lane in range(width):
            _record(batch, first + lane, lane, slots, system, out)
        first += width
    return first, ZERO, ZERO, ZERO - 1
