"""Kriging weights as a sparse matrix, so that one solve serves many realizations."""

import math
from typing import NamedTuple

import numpy as np

from .cholesky import DEPENDENT, dot, forward
from .compile import ZERO, inlined, kernel
from .rows import Batch, Problem, Stencil, add_nodes, add_own, add_scattered, support_covariances
from .search import Finder, Rule, find_neighbours
from .system import (
    ROWS,
    SCATTERED_ROWS,
    SCATTERED_SITES,
    SITES,
    Supports,
    System,
    apply_constraints,
    factor_constraints,
    finish_row,
    node_covariances,
    set_drifts,
    site_covariances,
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
    spreads: np.ndarray


@inlined
def _find_earlier(earlier: Earlier, anchor: np.ndarray, rank: int, level: int, picked: np.ndarray) -> int:
    ranks, offsets, found = earlier.ranks, earlier.offsets[level], ZERO
    for candidate in range(earlier.lengths[level]):
        a, b, c = (
            anchor[0] + offsets[candidate, 0],
            anchor[1] + offsets[candidate, 1],
            anchor[2] + offsets[candidate, 2],
        )
        if 0 <= a < ranks.shape[0] and 0 <= b < ranks.shape[1] and 0 <= c < ranks.shape[2]:
            picked[found] = candidate
            found += ranks[a, b, c] < rank
            if found == earlier.most:
                break
    return found


@inlined
def _holds(system: System, variable: int, cell: tuple[int, int, int], stop: int) -> bool:
    for row in range(system.state[SCATTERED_ROWS], stop):
        at = system.cells[system.sites[row]]
        if system.variables[row] == variable and (at[0], at[1], at[2]) == cell:
            return True
    return False


@inlined
def _add_earlier(
    problem: Problem,
    stencil: Stencil,
    batch: Batch,
    earlier: Earlier,
    target: int,
    level: int,
    picked: np.ndarray,
    system: System,
) -> None:
    """Append the picked nodes of the primary, each with its secondaries."""
    anchor, position, model = batch.anchors[target], batch.positions[target], problem.model
    row, sites, direct = system.state[ROWS], system.state[SITES], system.state[SCATTERED_SITES]
    searched = row
    for candidate in picked:
        offset, lag = earlier.offsets[level, candidate], earlier.lags[level, candidate]
        a, b, c = anchor[0] + offset[0], anchor[1] + offset[1], anchor[2] + offset[2]
        place = (position[0] + lag[0], position[1] + lag[1], position[2] + lag[2])
        cell = (offset[0], offset[1], offset[2])
        system.places[0, sites], system.places[1, sites], system.places[2, sites] = place
        system.cells[sites, 0], system.cells[sites, 1], system.cells[sites, 2] = cell
        sites += 1
        site_covariances(model, system, place, direct)
        for k in range(-1, len(earlier.along)):
            variable, value = (ZERO, 0.0) if k < 0 else (stencil.variables[k], batch.window[k, a, b, c])
            if k >= 0 and (not earlier.along[k] or np.isnan(value) or _holds(system, variable, cell, searched)):
                continue
            system.data[row], system.sites[row] = -1, sites - 1
            system.variables[row], system.values[row] = variable, value
            node_covariances(model, system, stencil.lookup, place, cell, variable, row + 1, system.factor[row])
            if k < 0:
                system.factor[row, row] += NODE_ERROR
                set_drifts(system, problem.constraints, row, earlier.drifts[a, b, c])
            finish_row(system, problem.constraints, row)
            row += 1
    system.state[ROWS], system.state[SITES] = row, sites


@inlined
def _backward(factor: np.ndarray, inverse: np.ndarray, vector: np.ndarray, count: int) -> None:
    for i in range(count - 1, -1, -1):
        vector[i] *= inverse[i]
        value, row = vector[i], factor[i]
        for k in range(i):
            vector[k] -= value * row[k]


@kernel
def solve_weights(system: System, constrained: bool) -> None:
    """Turn ``u`` in ``right`` into the weights, after ``apply_constraints`` if there are to be any."""
    count, rows = len(system.whitened) - 1, system.state[ROWS]
    if constrained:
        _backward(system.gram, system.gram_inverse, system.residual, count)
        for k in range(count):
            for row in range(rows):
                system.right[row] += system.residual[k] * system.whitened[k, row]
    _backward(system.factor, system.inverse, system.right, rows)


@inlined
def _record(batch: Batch, target: int, slots: Slots, system: System, out: Weights) -> None:
    anchor, (_, _, columns, layers) = batch.anchors[target], batch.window.shape
    entry, constant = out.starts[target], 0.0
    for row in range(system.state[ROWS]):
        datum, site = system.data[row], system.sites[row]
        slot = slots.data[datum] if datum >= 0 else slots.nodes[system.variables[row]]
        if slot < 0:
            constant += system.right[row] * system.values[row]
            continue
        if datum < 0:
            slot += (anchor[0] * columns + anchor[1]) * layers + anchor[2]
            if site >= 0:
                slot += (system.cells[site, 0] * columns + system.cells[site, 1]) * layers + system.cells[site, 2]
        out.slots[entry], out.weights[entry] = slot, system.right[row]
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
    system: System,
    wanted: np.ndarray,
    picked: np.ndarray,
    out: Weights,
    start: int,
) -> tuple[int, int, int]:
    """Weigh the targets from ``start`` on. With under ``fewest`` primary data, constraints are dropped.

    Returns where it stopped, the rows or entries that it needs there, and a well that is singular, or -1.
    """
    rule, level, extra = problem.rule, ZERO, batch.own.shape[1]
    drifting = len(system.whitened) - 1 > len(problem.constraints.constants)
    for k in range(len(stencil.counts)):
        extra += stencil.counts[k]
    for target in range(start, len(batch.positions)):
        position, rank, nodes, reach = batch.positions[target], batch.folds[target], ZERO, rule.reach
        if earlier.most > 0:
            while rank >= earlier.stops[level]:
                level += 1
            nodes = _find_earlier(earlier, batch.anchors[target], rank, level, picked)
            # The nodes screen wells beyond them, but cannot stand in for the wells in fixing a drift.
            if nodes == earlier.most and not drifting:
                reach = earlier.distances[level, picked[nodes - 1]]
        everything = rule.everything and reach == rule.reach
        near = Rule(
            rule.frame, reach, rule.counts, rule.sector_counts, rule.well_counts, rule.sectors, rule.least, everything,
            rule.ordered,
        )  # fmt: skip
        count, wells = find_neighbours(problem.tree, problem.data, near, finder, position, rank), 0
        for k in range(count):
            wells += problem.data.variables[finder.chosen[k]] == 0
        if not drifting:
            nodes = min(nodes, max(earlier.most - wells, (earlier.most + 1) // 2))
        needed = count + extra + nodes * (1 + len(earlier.along))
        if needed > len(system.data) or out.starts[target] + needed > len(out.slots):
            return target, needed, -1
        add_scattered(problem, system, finder.chosen, count)
        for row in range(count):
            if system.variables[row] == 0 and system.shares[row] <= DEPENDENT:
                return target, needed, system.data[row]
        add_nodes(problem, stencil, batch, target, system, wanted)
        _add_earlier(problem, stencil, batch, earlier, target, level, picked[:nodes], system)
        add_own(problem, stencil.lookup, supports, batch, target, system)
        support_covariances(problem, stencil.lookup, supports, batch, target, ZERO, system, system.right)
        rows, change = system.state[ROWS], np.nan
        forward(system.factor, system.inverse, system.right, ZERO, rows)
        if wells + nodes >= fewest and len(system.whitened) > 1:
            factor_constraints(system, precision)
            change = apply_constraints(system, problem.constraints, position, supports.offsets, batch.drifts[target])[1]
        constrained = not np.isnan(change)
        if not constrained:
            change = -dot(system.right, system.right, rows)
        out.spreads[target] = math.sqrt(max(supports.among[0, 0, 0] + change, 0.0))
        solve_weights(system, constrained)
        _record(batch, target, slots, system, out)
    return len(batch.positions), ZERO, -1
