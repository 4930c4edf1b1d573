"""Estimation at a batch of targets: search, build, solve."""

from typing import NamedTuple

import numpy as np

from .cholesky import DEPENDENT, forward, forward_many
from .compile import ZERO, helper, kernel
from .covariance import Covariance
from .search import Data, Finder, Rule, find_neighbours
from .system import (
    ROWS,
    SCATTERED_ROWS,
    SCATTERED_SITES,
    SITES,
    Constraints,
    Supports,
    System,
    apply_constraints,
    average_covariances,
    factor_constraints,
    finish_row,
    point_covariances,
    scale_by_sills,
    set_drifts,
)
from .tree import Tree

# What became of a target.
SOLVED, NO_WELLS, NO_DRIFT, DELICATE, SINGULAR = range(5)

# Rows with less new variance than this can swing an estimate far outside the data.
DELICATE_PRIMARY, DELICATE_SECONDARY = 1e-2, 1e-7
# A variance further below zero than this share of C(V, V) is no rounding error.
NEGATIVE = 1e-6
LANES = 64


class Problem(NamedTuple):
    """Everything that all targets share."""

    model: Covariance
    data: Data
    tree: Tree
    rule: Rule
    constraints: Constraints


class Stencil(NamedTuple):
    """How to search gridded secondaries, by offset from a target's anchor node."""

    variables: np.ndarray
    counts: np.ndarray
    offsets: np.ndarray  # (phase, candidate, 3), nearest first; a phase is a centre's place within its cell
    lags: np.ndarray  # the same as distances from the centre
    lengths: np.ndarray  # by phase
    lookup: np.ndarray  # (structure, i, j, k): unit covariance by offset, zero offset in the middle


class Batch(NamedTuple):
    """Targets, with the gridded data around them."""

    positions: np.ndarray  # (target, 3)
    shapes: np.ndarray  # into Supports
    own: np.ndarray  # (target, variable): secondaries on the target's own support, or NaN
    drifts: np.ndarray  # (target, external drift)
    folds: np.ndarray
    anchors: np.ndarray  # (target, 4): index in the window, then phase
    window: np.ndarray  # (gridded variable, i, j, k), standardised, NaN in gaps


class Answers(NamedTuple):
    estimates: np.ndarray
    variances: np.ndarray
    outcomes: np.ndarray
    data: np.ndarray  # the datum that a target sits on, or that made its system singular; else -1


@helper
def _add_scattered(problem: Problem, lookup: np.ndarray, system: System, chosen: np.ndarray, count: int) -> bool:
    """Make the chosen data the leading rows, keeping those in place already. Return whether any changed."""
    data, kept = problem.data, ZERO
    while kept < min(count, system.state[SCATTERED_ROWS]) and system.data[kept] == chosen[kept]:
        kept += 1
    changed = kept < count or kept < system.state[ROWS]
    sites = system.sites[kept - 1] + 1 if kept > 0 else ZERO
    for row in range(kept, count):
        datum = chosen[row]
        place = (data.positions[datum, 0], data.positions[datum, 1], data.positions[datum, 2])
        fresh = row == 0 or data.sites[datum] != data.sites[chosen[row - 1]]
        if fresh:
            system.places[0, sites], system.places[1, sites], system.places[2, sites] = place
            sites += 1
        if fresh or row == kept:
            point_covariances(problem.model, system, lookup, place, (ZERO, ZERO, ZERO), sites, sites)
        system.data[row], system.sites[row] = datum, sites - 1
        system.variables[row], system.values[row] = data.variables[datum], data.values[datum]
        scale_by_sills(problem.model, system, data.variables[datum], row + 1, system.factor[row])
        system.factor[row, row] += data.errors[datum]
        set_drifts(system, problem.constraints, row, data.drifts[datum])
        finish_row(system, problem.constraints, row)
    system.state[SCATTERED_ROWS] = system.state[ROWS] = count
    system.state[SCATTERED_SITES] = system.state[SITES] = sites
    return changed


@helper
def _add_nodes(
    problem: Problem, stencil: Stencil, batch: Batch, target: int, system: System, wanted: np.ndarray
) -> None:
    """Append the nearest nodes that have values."""
    anchor, position, window = batch.anchors[target], batch.positions[target], batch.window
    row, sites, phase, missing = system.state[ROWS], system.state[SITES], anchor[3], 0
    for k in range(len(stencil.counts)):
        wanted[k] = stencil.counts[k]
        missing += wanted[k]
    for candidate in range(stencil.lengths[phase]):
        if missing == 0:
            break
        offset, lag, fresh = stencil.offsets[phase, candidate], stencil.lags[phase, candidate], True
        a, b, c = anchor[0] + offset[0], anchor[1] + offset[1], anchor[2] + offset[2]
        if not (0 <= a < window.shape[1] and 0 <= b < window.shape[2] and 0 <= c < window.shape[3]):
            continue
        for k in range(len(stencil.counts)):
            if wanted[k] == 0 or np.isnan(window[k, a, b, c]):
                continue
            if fresh:
                place = (position[0] + lag[0], position[1] + lag[1], position[2] + lag[2])
                cell = (offset[0], offset[1], offset[2])
                system.places[0, sites], system.places[1, sites], system.places[2, sites] = place
                system.cells[sites, 0], system.cells[sites, 1], system.cells[sites, 2] = cell
                sites, fresh = sites + 1, False
                direct = system.state[SCATTERED_SITES]
                point_covariances(problem.model, system, stencil.lookup, place, cell, direct, sites)
            system.data[row], system.sites[row] = -1, sites - 1
            system.variables[row], system.values[row] = stencil.variables[k], window[k, a, b, c]
            scale_by_sills(problem.model, system, stencil.variables[k], row + 1, system.factor[row])
            finish_row(system, problem.constraints, row)
            wanted[k] -= 1
            row, missing = row + 1, missing - 1
    system.state[ROWS], system.state[SITES] = row, sites


@helper
def _support_covariances(
    problem: Problem,
    lookup: np.ndarray,
    supports: Supports,
    batch: Batch,
    target: int,
    variable: int,
    system: System,
    out: np.ndarray,
) -> None:
    """Covariances of one variable, on the target's support, with every row so far."""
    shape, position, rows = batch.shapes[target], batch.positions[target], system.state[ROWS]
    sited = rows
    while sited > 0 and system.sites[sited - 1] < 0:
        sited -= 1
        out[sited] = supports.among[shape, variable, system.variables[sited]]
    if supports.point:
        place = (position[0], position[1], position[2])
        direct, sites = system.state[SCATTERED_SITES], system.state[SITES]
        point_covariances(problem.model, system, lookup, place, (ZERO, ZERO, ZERO), direct, sites)
    else:
        offsets = supports.offsets[supports.spans[shape, variable, 0] : supports.spans[shape, variable, 1]]
        average_covariances(problem.model, system, position, offsets, variable > 0)
    scale_by_sills(problem.model, system, variable, sited, out)


@helper
def _add_own(
    problem: Problem, lookup: np.ndarray, supports: Supports, batch: Batch, target: int, system: System
) -> None:
    """Append the secondaries measured on the target's own support."""
    for variable in range(1, batch.own.shape[1]):
        if np.isnan(batch.own[target, variable]):
            continue
        row = system.state[ROWS]
        _support_covariances(problem, lookup, supports, batch, target, variable, system, system.factor[row])
        system.factor[row, row] = supports.among[batch.shapes[target], variable, variable]
        system.data[row], system.sites[row] = -1, -1
        system.variables[row], system.values[row] = variable, batch.own[target, variable]
        finish_row(system, problem.constraints, row)
        system.state[ROWS] = row + 1


@helper
def _answer(problem: Problem, supports: Supports, batch: Batch, target: int, system: System, answers: Answers) -> None:
    """Record a target's result, from its whitened covariances in ``system.right``."""
    shape, position, data = batch.shapes[target], batch.positions[target], problem.data
    offsets = supports.offsets[supports.spans[shape, 0, 0] : supports.spans[shape, 0, 1]]
    estimate, change = apply_constraints(system, problem.constraints, position, offsets, batch.drifts[target])
    prior = supports.among[shape, 0, 0]
    variance, outcome, found, wells = prior + change, SOLVED, -1, False
    for row in range(system.state[ROWS]):
        share = system.shares[row]
        if system.variables[row] > 0:
            # A dependent secondary, such as the node under a well, says nothing new and is no fault.
            if DEPENDENT < abs(share) < DELICATE_SECONDARY or share < -DEPENDENT:
                outcome = DELICATE
            continue
        datum, wells = system.data[row], True
        if share <= DEPENDENT:
            answers.outcomes[target], answers.data[target] = SINGULAR, datum
            return
        if share < DELICATE_PRIMARY:
            outcome = DELICATE
        if supports.point and data.errors[datum] == 0.0:
            at = data.positions[datum]
            apart = (at[0] - position[0]) ** 2 + (at[1] - position[1]) ** 2 + (at[2] - position[2]) ** 2
            if apart <= problem.model.tolerance**2:
                found = datum
    if not wells:
        outcome = NO_WELLS
        if len(problem.constraints.constants) > 0:
            estimate = variance = np.nan
    elif np.isnan(estimate) and found < 0:
        outcome = NO_DRIFT
    elif variance < -NEGATIVE * max(prior, 1.0):
        outcome = SINGULAR
    answers.estimates[target], answers.variances[target] = estimate, 0.0 if variance < 0.0 else variance
    answers.outcomes[target], answers.data[target] = outcome, found


@kernel
def estimate_targets(
    problem: Problem,
    stencil: Stencil,
    supports: Supports,
    batch: Batch,
    finder: Finder,
    system: System,
    wanted: np.ndarray,
    lanes: np.ndarray,
    answers: Answers,
    start: int,
) -> tuple[int, int]:
    """Estimate the targets from ``start`` on. Return where it stopped and the rows it needs there, if more.

    ``lanes`` (row, lane) has columns only when one system serves all targets, which are then solved
    side by side.
    """
    total, width = len(batch.positions), lanes.shape[1]
    extra = batch.own.shape[1]
    for k in range(len(stencil.counts)):
        extra += stencil.counts[k]
    count = ZERO
    for target in range(start, total, max(width, 1)):
        fold = batch.folds[target]
        if target == start or not problem.rule.everything or fold != batch.folds[target - 1]:
            count = find_neighbours(problem.tree, problem.data, problem.rule, finder, batch.positions[target], fold)
        if count + extra > len(system.data):
            return target, count + extra
        changed = _add_scattered(problem, stencil.lookup, system, finder.chosen, count)
        _add_nodes(problem, stencil, batch, target, system, wanted)
        _add_own(problem, stencil.lookup, supports, batch, target, system)
        rows = system.state[ROWS]
        if changed or rows > count or target == start:
            factor_constraints(system)
        if width == 0:
            _support_covariances(problem, stencil.lookup, supports, batch, target, ZERO, system, system.right)
            forward(system.factor, system.inverse, system.right, ZERO, rows)
            _answer(problem, supports, batch, target, system, answers)
            continue
        for lane in range(width):
            member = min(target + lane, total - 1)
            _support_covariances(problem, stencil.lookup, supports, batch, member, ZERO, system, system.right)
            for row in range(rows):
                lanes[row, lane] = system.right[row]
        forward_many(system.factor, system.inverse, lanes, rows)
        for lane in range(min(width, total - target)):
            for row in range(rows):
                system.right[row] = lanes[row, lane]
            _answer(problem, supports, batch, target + lane, system, answers)
    return total, ZERO
