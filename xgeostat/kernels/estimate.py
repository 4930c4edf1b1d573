"""Estimation at a batch of targets: search, build, solve."""

from typing import NamedTuple

import numpy as np

from .cholesky import DEPENDENT, dot, forward, forward_many
from .compile import ZERO, helper, kernel
from .rows import Batch, Problem, Stencil, add_nodes, add_own, add_scattered, support_covariances
from .search import Finder, find_neighbours
from .system import ROWS, Supports, System, apply_constraints, factor_constraints

# What became of a target.
SOLVED, NO_WELLS, NO_DRIFT, DELICATE, SINGULAR = range(5)

# Rows with less new variance than this can swing an estimate far outside the data.
DELICATE_PRIMARY, DELICATE_SECONDARY = 1e-2, 1e-7
# A variance further below zero than this share of C(V, V) is no rounding error.
NEGATIVE = 1e-6
LANES = 64


class Answers(NamedTuple):
    estimates: np.ndarray
    variances: np.ndarray
    multipliers: np.ndarray  # nᵀf: Lagrange's term, with the sign that it has in the variogram form
    outcomes: np.ndarray
    data: np.ndarray  # the datum that a target sits on, or that made its system singular; else -1


@helper
def _answer(problem: Problem, supports: Supports, batch: Batch, target: int, system: System, answers: Answers) -> None:
    """Record a target's result, from its whitened covariances in ``system.right``."""
    shape, position, data = batch.shapes[target], batch.positions[target], problem.data
    offsets = supports.offsets[supports.spans[shape, 0, 0] : supports.spans[shape, 0, 1]]
    estimate, change = apply_constraints(system, problem.constraints, position, offsets, batch.drifts[target])
    answers.multipliers[target] = dot(system.residual, system.spare, len(system.whitened) - 1)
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
        changed = add_scattered(problem, system, finder.chosen, count)
        add_nodes(problem, stencil, batch, target, system, wanted)
        add_own(problem, stencil.lookup, supports, batch, target, system)
        rows = system.state[ROWS]
        if changed or rows > count or target == start:
            factor_constraints(system, 0.0)
        if width == 0:
            support_covariances(problem, stencil.lookup, supports, batch, target, ZERO, system, system.right)
            forward(system.factor, system.inverse, system.right, ZERO, rows)
            _answer(problem, supports, batch, target, system, answers)
            continue
        for lane in range(width):
            member = min(target + lane, total - 1)
            support_covariances(problem, stencil.lookup, supports, batch, member, ZERO, system, system.right)
            for row in range(rows):
                lanes[row, lane] = system.right[row]
        forward_many(system.factor, system.inverse, lanes, rows)
        for lane in range(min(width, total - target)):
            for row in range(rows):
                system.right[row] = lanes[row, lane]
            _answer(problem, supports, batch, target + lane, system, answers)
    return total, ZERO
