"""Filling a system with the data around one target."""

from typing import NamedTuple

import numpy as np

from .compile import ZERO, helper, inlined
from .covariance import Covariance
from .search import Data, Rule
from .system import (
    ROWS,
    SCATTERED_ROWS,
    SCATTERED_SITES,
    SITES,
    Constraints,
    Supports,
    System,
    average_covariances,
    finish_row,
    node_covariances,
    scale_by_sills,
    set_drifts,
    site_covariances,
)
from .tree import Tree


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
    lookup: np.ndarray  # (variable, variable, i, j, k): covariance by offset, zero offset in the middle


class Batch(NamedTuple):
    """Targets, with the gridded data around them."""

    positions: np.ndarray  # (target, 3)
    shapes: np.ndarray  # into Supports
    own: np.ndarray  # (target, variable): secondaries on the target's own support, or NaN
    drifts: np.ndarray  # (target, external drift)
    folds: np.ndarray
    anchors: np.ndarray  # (target, 4): index in the window, then phase
    window: np.ndarray  # (gridded variable, i, j, k), standardised, NaN in gaps


@inlined
def add_scattered(problem: Problem, system: System, chosen: np.ndarray, count: int) -> bool:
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
            site_covariances(problem.model, system, place, sites)
        system.data[row], system.sites[row] = datum, sites - 1
        system.variables[row], system.values[row] = data.variables[datum], data.values[datum]
        scale_by_sills(problem.model, system, data.variables[datum], row + 1, system.factor[row])
        system.factor[row, row] += data.errors[datum]
        set_drifts(system, problem.constraints, row, data.drifts[datum])
        finish_row(system, problem.constraints, row)
    system.state[SCATTERED_ROWS] = system.state[ROWS] = count
    system.state[SCATTERED_SITES] = system.state[SITES] = sites
    return changed


@inlined
def add_nodes(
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
                site_covariances(problem.model, system, place, system.state[SCATTERED_SITES])
            system.data[row], system.sites[row] = -1, sites - 1
            system.variables[row], system.values[row] = stencil.variables[k], window[k, a, b, c]
            node_covariances(
                problem.model, system, stencil.lookup, place, cell, stencil.variables[k], row + 1, system.factor[row]
            )
            finish_row(system, problem.constraints, row)
            wanted[k] -= 1
            row, missing = row + 1, missing - 1
    system.state[ROWS], system.state[SITES] = row, sites


@helper
def support_covariances(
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
        site_covariances(problem.model, system, place, system.state[SCATTERED_SITES])
        node_covariances(problem.model, system, lookup, place, (ZERO, ZERO, ZERO), variable, sited, out)
    else:
        offsets = supports.offsets[supports.spans[shape, variable, 0] : supports.spans[shape, variable, 1]]
        average_covariances(problem.model, system, position, offsets, variable > 0)
        scale_by_sills(problem.model, system, variable, sited, out)


@inlined
def add_own(
    problem: Problem, lookup: np.ndarray, supports: Supports, batch: Batch, target: int, system: System
) -> None:
    """Append the secondaries measured on the target's own support."""
    for variable in range(1, batch.own.shape[1]):
        if np.isnan(batch.own[target, variable]):
            continue
        row = system.state[ROWS]
        support_covariances(problem, lookup, supports, batch, target, variable, system, system.factor[row])
        system.factor[row, row] = supports.among[batch.shapes[target], variable, variable]
        system.data[row], system.sites[row] = -1, -1
        system.variables[row], system.values[row] = variable, batch.own[target, variable]
        finish_row(system, problem.constraints, row)
        system.state[ROWS] = row + 1
