"""Estimation at a batch of targets: search, build, solve."""

from typing import NamedTuple

import numpy as np

from .cholesky_factor import DEPENDENT
from .compile import ZERO, inlined, kernel
from .covariance import Tolerance, is_zero_lag
from .lanes import WIDTH, load, spread, store, where
from .neighbour_search import Finder
from .rows import add_nodes, add_own, add_scattered, aim, choose, lacks_room
from .system import solve
from .system_arrays import (
    CHANGE,
    COMMON,
    ESTIMATE,
    MULTIPLIER,
    ROWS,
    SCATTERED,
    Batch,
    Choice,
    Problem,
    Stencil,
    Supports,
    System,
)

# What became of a target.
SOLVED, NO_WELLS, NO_DRIFT, DELICATE, SINGULAR = range(5)

# Rows with less new variance than this can swing an estimate far outside the data.
DELICATE_PRIMARY, DELICATE_SECONDARY = 1e-2, 1e-7
# A variance further below zero than this share of C(V, V) is no rounding error.
NEGATIVE = 1e-6


class Answers(NamedTuple):
    estimates: np.ndarray
    variances: np.ndarray
    multipliers: np.ndarray  # nᵀf: Lagrange's term, with the sign that it has in the variogram form
    outcomes: np.ndarray
    data: np.ndarray  # the datum that a target sits on, or that made its system singular; else -1


@inlined
def _review(system: System, tolerance: Tolerance, notes: np.ndarray) -> None:
    """Note in each lane: any well, any delicate row, the first singular row, and the row that the target sits on."""
    rows, target = system.rows, system.rows.places[-1]
    wells, delicate, singular, under = spread(0.0), spread(0.0), spread(-1.0), spread(-1.0)
    for row in range(system.state[ROWS] - 1, -1, -1):
        share, primary = load(system.factor.shares, row), load(rows.live, row)
        if system.work.variables[row] > 0:
            primary = spread(0.0)
        elif system.work.variables[row] < 0:
            for lane in range(WIDTH):
                notes[0, lane] = rows.variables[row, lane] == 0
            primary = primary * load(notes, 0)
        # A dependent secondary, such as the node under a well, says nothing new and is no fault.
        secondary = (share > DEPENDENT) * (share < DELICATE_SECONDARY) + (share < -DEPENDENT)
        wells, delicate = wells + primary, delicate + where(primary, share < DELICATE_PRIMARY, secondary)
        singular = where(primary * (share <= DEPENDENT), row, singular)
        x = load(rows.places, 3 * row) - load(target, 0)
        y = load(rows.places, 3 * row + 1) - load(target, 1)
        z = load(rows.places, 3 * row + 2) - load(target, 2)
        under = where(primary * is_zero_lag(tolerance, x, y, z) * (load(rows.errors, row) <= 0.0), row, under)
    for k, note in enumerate((wells, delicate, singular, under)):
        store(notes, k, note)


@inlined
def _answer(constrained: bool, supports: Supports, choice: Choice, system: System, width: int, out: Answers) -> None:
    notes = system.work.origin
    for lane in range(width):
        target, prior = choice.targets[lane], supports.among[choice.shapes[lane], 0, 0]
        estimate, variance = system.answer[ESTIMATE, lane], prior + system.answer[CHANGE, lane]
        outcome, row = DELICATE if notes[1, lane] > 0.0 else SOLVED, int(notes[3, lane]) if supports.point else -1
        if notes[2, lane] >= 0.0:
            outcome, row = SINGULAR, int(notes[2, lane])
        elif notes[0, lane] == 0.0:
            outcome = NO_WELLS
            if constrained:
                estimate = variance = np.nan
        elif np.isnan(estimate) and row < 0:
            outcome = NO_DRIFT
        elif variance < -NEGATIVE * max(prior, 1.0):
            outcome = SINGULAR
        out.estimates[target], out.variances[target] = estimate, 0.0 if variance < 0.0 else variance
        out.multipliers[target], out.outcomes[target] = system.answer[MULTIPLIER, lane], outcome
        out.data[target] = system.rows.data[row, lane] if row >= 0 else -1


@kernel
def estimate_targets(
    problem: Problem,
    stencil: Stencil,
    supports: Supports,
    batch: Batch,
    finder: Finder,
    choice: Choice,
    system: System,
    answers: Answers,
    first: int,
    stop: int,
) -> tuple[int, int, int]:
    """Estimate the targets from ``first`` to about ``stop``.

    Returns where it stopped and, if it lacks room there, the rows that it needs in all and apart.
    """
    extra, state, settled = batch.collocated.shape[1], system.state, False
    for count in stencil.counts:
        extra += count
    while first < stop:
        width = aim(choice, batch.shapes, first)
        for target in choice.targets:
            settled = settled and batch.folds[target] == batch.folds[first - 1]
        if not settled:
            for lane in range(WIDTH):
                target = choice.targets[lane]
                choose(problem, finder, batch.positions[target], batch.folds[target], problem.rule.reach, choice, lane)
            needed = lacks_room(choice, extra, system.rows)
            if needed > 0:
                return first, needed, ZERO
            width = min(width, add_scattered(problem.data, choice, system.rows, state))
            # With no limit to the search, targets of one fold share all their scattered data.
            settled = problem.rule.everything and state[COMMON] == state[SCATTERED]
        add_nodes(stencil, batch, choice, system.rows, state)
        add_own(batch, choice, system.rows, state)
        if state[ROWS] - state[COMMON] > len(system.factor.apart):
            return first, state[ROWS], state[ROWS] - state[COMMON]
        solve(problem.model, problem.constraints, stencil.lookup, supports, choice.shapes, system, 0.0)
        _review(system, problem.model.tolerance, system.work.origin)
        _answer(len(problem.constraints.constants) > 0, supports, choice, system, width, answers)
        first += width
    return first, ZERO, ZERO
