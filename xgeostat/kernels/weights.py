"""Kriging weights as a sparse matrix, so that one solve serves many realizations of SGS or SIS.

Sequential simulation kriges each node from the wells and from the nodes before it on a path (Gómez-Hernández and
Journel, 1993). The weights depend on the path and not on the values (Nussbaumer and others, 2018), so they are kept:

    mean at target t = constant[t] + Σ weight[t, slot] value[slot]        deviation[t] = √(kriging variance)

The constant holds the data that are the same in every realization. ``system.py`` solves the systems, and ``draws.py``
and ``indicators.py`` apply the weights.
"""

import math
from typing import NamedTuple

import numpy as np

from .axes import AXIS_I, AXIS_J, AXIS_K, node_at, point_at
from .cholesky_factor import DEPENDENT
from .compile import NONE, ZERO, inlined, kernel
from .lanes import WIDTH, entry, flat
from .neighbour_search import PRIMARY, Finder, Sight
from .rows import Measurement, add_nodes, add_scattered, add_target, aim, choose, close_run, lacks_room, set_node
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
    Progress,
    Rows,
    Stencil,
    Supports,
    System,
)

# Simulated nodes count as data with this share of the variance as error, which keeps smooth models stable.
NODE_ERROR = 1e-6
# Targets here are points, so Supports has this one shape.
_POINT_SHAPE = 0


class Earlier(NamedTuple):
    """How to find the nodes that come before a target on a multigrid path. A rank is a place on that path."""

    most: int  # the nodes to find; 0 when there is no path
    ranks: np.ndarray  # (i, j, k): each node's rank
    stops: np.ndarray  # by level of the multigrid: the rank at which it ends
    offsets: np.ndarray  # (level, candidate, 3): the grid offsets to try, nearest first
    lags: np.ndarray  # (level, candidate, 3): the same as distances
    distances: np.ndarray  # (level, candidate): squared, as the search measures them
    lengths: np.ndarray  # by level: the number of candidates
    along: np.ndarray  # by variable of the stencil: whether it comes with each node
    drifts: np.ndarray  # (i, j, k, external drift)


class Slots(NamedTuple):
    """Where the values that differ between realizations are kept; -1 for those that do not."""

    nodes: np.ndarray  # by variable: the slot of the window's first node
    data: np.ndarray  # by scattered datum


class Weights(NamedTuple):
    """Target ``t`` has the mean ``constants[t] + weights[span] @ values[slots[span]]``."""

    starts: np.ndarray  # by target, and one more: its span is starts[t]:starts[t + 1]
    slots: np.ndarray  # by entry: the value that it weighs
    weights: np.ndarray  # by entry, in single precision
    constants: np.ndarray  # by target: the weighted sum of the data that have no slot
    deviations: np.ndarray  # by target: the kriging standard deviation


class Picks(NamedTuple):
    """The earlier nodes of each lane."""

    candidates: np.ndarray  # (lane, node): among the candidates of Earlier, nearest first
    counts: np.ndarray  # by lane: how many of them are used
    levels: np.ndarray  # by lane: the target's level of the multigrid
    primaries: np.ndarray  # by lane: wells and nodes together


@inlined
def _find_earlier(earlier: Earlier, anchor: np.ndarray, rank: int, level: int, picked: np.ndarray) -> int:
    """Fill ``picked`` with the nearest candidates of a lower rank, and return how many there are."""
    length, width, depth = earlier.ranks.shape
    offsets = earlier.offsets[level]
    count = ZERO
    for candidate in range(earlier.lengths[level]):
        node = node_at(anchor, offsets[np.uint64(candidate)])
        # A negative index wraps round to a huge one, so one comparison tests both ends.
        i = np.uint64(node.i)
        j = np.uint64(node.j)
        k = np.uint64(node.k)
        if i < np.uint64(length) and j < np.uint64(width) and k < np.uint64(depth):
            # Each is written, and stays only if it is counted. On a random path a branch could not be foreseen.
            picked[np.uint64(count)] = candidate
            is_earlier = earlier.ranks[i, j, k] < rank
            count += int(is_earlier)
            if count == earlier.most:
                break
    return count


@inlined
def _search(problem: Problem, batch: Batch, earlier: Earlier, finder: Finder, choice: Choice, picks: Picks) -> None:
    """Choose each lane's scattered data, and pick its earlier nodes."""
    has_drift = len(problem.constraints.exponents) + problem.data.drifts.shape[1] > 0
    for lane in range(WIDTH):
        target = choice.targets[lane]
        rank = batch.ranks[target]
        picked = picks.candidates[lane]
        level = ZERO
        nodes = ZERO
        reach = problem.rule.reach
        if earlier.most > 0:
            while rank >= earlier.stops[level]:
                level += 1
            nodes = _find_earlier(earlier, batch.anchors[target], rank, level, picked)
            # The nodes screen wells beyond them, but cannot stand in for the wells in fixing a drift.
            if nodes == earlier.most and not has_drift:
                reach = earlier.distances[level, picked[nodes - 1]]
        sight = Sight(fold=batch.folds[target], rank=rank, reach=reach)
        choose(problem, finder, batch.positions[target], sight, choice, lane)
        wells = ZERO
        for slot in range(choice.counts[lane]):
            if problem.data.variables[finder.chosen[slot]] == PRIMARY:
                wells += 1
        if not has_drift:
            # Wells take the place of the farthest nodes, but of no more than half.
            half = (earlier.most + 1) // 2
            nodes = min(nodes, max(earlier.most - wells, half))
        picks.counts[lane] = nodes
        picks.levels[lane] = level
        picks.primaries[lane] = wells + nodes


@inlined
def _in_stencil_rows(rows: Rows, lane: int, variable: int, offset: np.ndarray) -> bool:
    """Whether the stencil has given a lane this node of a secondary already."""
    for row in range(rows.ends[SCATTERED], rows.ends[SITED]):
        cell = rows.cells[row]
        same_i = cell[AXIS_I, lane] == offset[AXIS_I]
        same_j = cell[AXIS_J, lane] == offset[AXIS_J]
        same_k = cell[AXIS_K, lane] == offset[AXIS_K]
        if same_i & same_j & same_k and rows.variables[row, lane] == variable and rows.live[row, lane] > 0.0:
            return True
    return False


@inlined
def _add_earlier(stencil: Stencil, batch: Batch, earlier: Earlier, picks: Picks, choice: Choice, rows: Rows) -> None:
    """Append the picked nodes of the primary, each with its secondaries."""
    for lane in range(WIDTH):
        anchor = batch.anchors[choice.targets[lane]]
        position = batch.positions[choice.targets[lane]]
        level = picks.levels[lane]
        row = rows.ends[SITED]
        offsets = earlier.offsets[level]
        lags = earlier.lags[level]
        for candidate in picks.candidates[lane, : picks.counts[lane]]:
            offset = offsets[np.uint64(candidate)]
            node = node_at(anchor, offset)
            place = point_at(position, lags[np.uint64(candidate)])
            # Its value is not drawn yet, and will come through its slot.
            simulated = Measurement(datum=NONE, variable=PRIMARY, value=0.0, error=NODE_ERROR, place=place)
            set_node(rows, row, lane, simulated, offset)
            for k in range(earlier.drifts.shape[-1]):
                rows.drifts[row, k, lane] = earlier.drifts[node.i, node.j, node.k, k]
            row += 1
            for k in range(len(earlier.along)):
                if earlier.along[k]:
                    variable = stencil.variables[k]
                    value = batch.window[k, node.i, node.j, node.k]
                    set_node(rows, row, lane, Measurement(NONE, variable, value, 0.0, place), offset)
                    # The row stays even if it is not used, which keeps the lanes in step.
                    if np.isnan(value) or _in_stencil_rows(rows, lane, variable, offset):
                        rows.live[row, lane] = 0.0
                    row += 1
        choice.counts[lane] = row
    rows.ends[SITED] = close_run(rows.live, choice.counts)


@inlined
def _singular_well(rows: Rows, shares: np.ndarray, width: int) -> int:
    """The first primary datum, in the first lanes, that follows from the rows before it; or -1."""
    for lane in range(width):
        for row in range(rows.ends[SCATTERED]):
            is_well = rows.variables[row, lane] == PRIMARY and rows.live[row, lane] > 0.0
            if is_well and shares[row, lane] <= DEPENDENT:
                return rows.data[row, lane]
    return NONE


@inlined
def _deviation(supports: Supports, answer: np.ndarray, lane: int) -> float:
    """The kriging standard deviation: that of simple kriging where the constraints are not met."""
    change = answer[CHANGE, lane]
    if np.isnan(change):
        change = answer[SIMPLE_CHANGE, lane]
    return math.sqrt(max(supports.among[_POINT_SHAPE, PRIMARY, PRIMARY] + change, 0.0))


@inlined
def _record(batch: Batch, target: int, lane: int, slots: Slots, system: System, out: Weights) -> None:
    """Append one lane's weights to ``out``."""
    rows = system.rows
    _, _, width, depth = batch.window.shape
    anchor = batch.anchors[target]
    target_node = (anchor[AXIS_I] * width + anchor[AXIS_J]) * depth + anchor[AXIS_K]
    cells = flat(rows.cells)
    filled = out.starts[target]
    constant = 0.0
    for row in range(rows.ends[ROWS]):
        at = entry(row, lane)
        if flat(rows.live)[at] == 0.0:
            continue
        datum = flat(rows.data)[at]
        weight = flat(system.right)[at]
        is_node = datum < 0
        slot = slots.nodes[np.uint64(flat(rows.variables)[at])] if is_node else slots.data[np.uint64(datum)]
        if slot < 0:
            constant += weight * flat(rows.values)[at]
            continue
        if is_node:
            line = cells[entry(3 * row + AXIS_I, lane)] * width + cells[entry(3 * row + AXIS_J, lane)]
            slot += target_node + line * depth + cells[entry(3 * row + AXIS_K, lane)]
        out.slots[np.uint64(filled)] = slot
        out.weights[np.uint64(filled)] = weight
        filled += 1
    out.starts[target + 1] = filled
    out.constants[target] = constant


@kernel
def weigh_targets(
    *,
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
) -> tuple[Progress, int]:
    """Weigh the targets from ``first`` to about ``stop``. With under ``fewest`` primary data, constraints are dropped.

    It stops early where ``system`` or ``out`` lacks room, or a well is singular. It returns that well too, or -1.
    """
    rows = system.rows
    extra_rows = batch.collocated.shape[1] + earlier.most * (1 + len(earlier.along))
    for count in stencil.counts:
        extra_rows += count
    most_entries = WIDTH * len(rows.live)
    while first < stop and out.starts[first] + most_entries <= len(out.slots):
        width = aim(choice.targets, first, len(batch.positions))
        _search(problem, batch, earlier, finder, choice, picks)
        needed = lacks_room(choice.counts, extra_rows, len(rows.live))
        if needed > 0:
            return Progress(done=first, rows=needed, apart=ZERO), NONE
        width = min(width, add_scattered(problem.data, choice, rows))
        add_nodes(stencil, batch, choice, rows)
        _add_earlier(stencil, batch, earlier, picks, choice, rows)
        add_target(batch, choice.targets, rows)
        apart = rows.ends[ROWS] - rows.ends[COMMON]
        if apart > len(system.factor.apart):
            return Progress(done=first, rows=rows.ends[ROWS], apart=apart), NONE
        solve(problem.model, problem.constraints, stencil.lookup, supports, system, precision)
        singular = _singular_well(rows, system.factor.shares, width)
        if singular != NONE:
            return Progress(done=first, rows=ZERO, apart=ZERO), singular
        for lane in range(width):
            if picks.primaries[lane] < fewest:
                system.answer[CHANGE, lane] = np.nan  # which asks for simple kriging
            out.deviations[first + lane] = _deviation(supports, system.answer, lane)
        solve_weights(system)
        for lane in range(width):
            _record(batch, first + lane, lane, slots, system, out)
        first += width
    return Progress(done=first, rows=ZERO, apart=ZERO), NONE
