"""Kriging and cokriging at a batch of targets: search, build, solve, and review the answer.

``system.py`` has the algebra and its source. The review rests on each row's share ``L[i, i]² / C[i, i]``: the kriging
variance of that datum from the rows before it, over its own variance. Near zero, the system is nearly singular.
"""

from typing import NamedTuple

import numpy as np

from .axes import X, Y, Z
from .cholesky_factor import DEPENDENT
from .compile import NONE, ZERO, inlined, kernel
from .covariance import Tolerance, is_zero_lag
from .lanes import WIDTH, load, spread, store, where
from .neighbour_search import PRIMARY, Finder, Sight
from .rows import add_nodes, add_scattered, add_target, aim, choose, lacks_room, live_primaries
from .system import solve
from .system_arrays import (
    CHANGE,
    COINCIDENT_ROW,
    COMMON,
    DELICATE_ROWS,
    ESTIMATE,
    MIXED,
    MULTIPLIER,
    ROWS,
    SCATTERED,
    SINGULAR_ROW,
    TARGET_ROW,
    WELL_COUNT,
    Batch,
    Choice,
    Problem,
    Progress,
    Review,
    Rows,
    Stencil,
    Supports,
    System,
)

# What became of a target.
SOLVED = 0
NO_WELLS = 1  # the search found no primary datum
NO_DRIFT = 2  # the data found cannot meet the constraints
DELICATE = 3  # solved, but nearly singular
SINGULAR = 4  # some primary datum follows from the others

# Rows with a smaller share of new variance than this can swing an estimate far outside the data.
DELICATE_PRIMARY = 1e-2
DELICATE_SECONDARY = 1e-7
# A variance further below zero than this share of C(V, V) is no rounding error.
NEGATIVE = 1e-6


class Answers(NamedTuple):
    """By target, standardised."""

    estimates: np.ndarray  # NaN where there is none
    variances: np.ndarray  # the kriging variance
    multipliers: np.ndarray  # nᵀf: Lagrange's term, with the sign that it has in the variogram form
    outcomes: np.ndarray  # from SOLVED to SINGULAR
    data: np.ndarray  # the datum that a target sits on, or that made its system singular; else -1


@inlined
def _review(rows: Rows, variables: np.ndarray, shares: np.ndarray, tolerance: Tolerance, review: Review) -> None:
    """Fill ``review.findings``. ``variables`` is ``Work.variables``, and ``shares`` is the factor's."""
    target = rows.places[TARGET_ROW]
    well_count = spread(0.0)
    delicate_rows = spread(0.0)
    singular_row = spread(-1.0)
    coincident_row = spread(-1.0)
    # Backwards, so that the first row of a kind is the one that stays.
    for row in range(rows.ends[ROWS] - 1, -1, -1):
        if variables[row] == PRIMARY:
            primary = load(rows.live, row)
        elif variables[row] == MIXED:
            primary = live_primaries(rows, row, review.is_primary)
        else:
            primary = spread(0.0)
        well_count = well_count + primary
        share = load(shares, row)
        # A dependent secondary, such as the node under a well, says nothing new and is no fault.
        delicate_secondary = (share > DEPENDENT) * (share < DELICATE_SECONDARY) + (share < -DEPENDENT)
        delicate_rows = delicate_rows + where(primary, share < DELICATE_PRIMARY, delicate_secondary)
        singular_row = where(primary * (share <= DEPENDENT), row, singular_row)
        x = load(rows.places, 3 * row + X) - load(target, X)
        y = load(rows.places, 3 * row + Y) - load(target, Y)
        z = load(rows.places, 3 * row + Z) - load(target, Z)
        is_exact = load(rows.errors, row) <= 0.0
        coincident_row = where(primary * is_zero_lag(tolerance, x, y, z) * is_exact, row, coincident_row)
    store(review.findings, WELL_COUNT, well_count)
    store(review.findings, DELICATE_ROWS, delicate_rows)
    store(review.findings, SINGULAR_ROW, singular_row)
    store(review.findings, COINCIDENT_ROW, coincident_row)


@inlined
def _answer(constrained: bool, supports: Supports, system: System, lane: int, target: int, out: Answers) -> None:
    """Write out one lane's answer, with its outcome."""
    findings = system.review.findings
    prior_variance = supports.among[system.rows.shapes[lane], PRIMARY, PRIMARY]
    estimate = system.answer[ESTIMATE, lane]
    variance = prior_variance + system.answer[CHANGE, lane]
    reported_row = int(findings[COINCIDENT_ROW, lane]) if supports.point else NONE
    if findings[SINGULAR_ROW, lane] >= 0.0:
        outcome = SINGULAR
        reported_row = int(findings[SINGULAR_ROW, lane])
    elif findings[WELL_COUNT, lane] == 0.0:
        outcome = NO_WELLS
        if constrained:
            estimate = np.nan
            variance = np.nan
    elif np.isnan(estimate) and reported_row == NONE:
        outcome = NO_DRIFT
    elif variance < -NEGATIVE * max(prior_variance, 1.0):
        outcome = SINGULAR
    elif findings[DELICATE_ROWS, lane] > 0.0:
        outcome = DELICATE
    else:
        outcome = SOLVED
    out.estimates[target] = estimate
    out.variances[target] = 0.0 if variance < 0.0 else variance
    out.multipliers[target] = system.answer[MULTIPLIER, lane]
    out.outcomes[target] = outcome
    out.data[target] = NONE if reported_row == NONE else system.rows.data[reported_row, lane]


@kernel
def estimate_targets(
    *,
    problem: Problem,
    stencil: Stencil,
    supports: Supports,
    batch: Batch,
    finder: Finder,
    choice: Choice,
    system: System,
    answers: Answers,
    order: np.ndarray,
    first: int,
    stop: int,
) -> Progress:
    """Estimate the targets that ``order`` lists from ``first`` to about ``stop``, or to where it lacks room."""
    rows = system.rows
    rule = problem.rule
    constrained = len(problem.constraints.constants) > 0
    extra_rows = batch.collocated.shape[1]
    for count in stencil.counts:
        extra_rows += count
    same_data = False
    while first < stop:
        width = aim(choice.targets, first, len(batch.positions))
        for lane in range(WIDTH):
            choice.targets[lane] = order[choice.targets[lane]]
            same_data = same_data and batch.folds[choice.targets[lane]] == batch.folds[order[first - 1]]
        if not same_data:
            for lane in range(WIDTH):
                target = choice.targets[lane]
                sight = Sight(fold=batch.folds[target], rank=batch.ranks[target], reach=rule.reach)
                choose(problem, finder, batch.positions[target], sight, choice, lane)
            needed = lacks_room(choice.counts, extra_rows, len(rows.live))
            if needed > 0:
                return Progress(done=first, rows=needed, apart=ZERO)
            width = min(width, add_scattered(problem.data, choice, rows))
            # With no limit to the search, the next targets have the same scattered data if they are of the same fold.
            same_data = rule.everything and not rule.ordered and rows.ends[COMMON] == rows.ends[SCATTERED]
        add_nodes(stencil, batch, choice, rows)
        add_target(batch, choice.targets, rows)
        apart = rows.ends[ROWS] - rows.ends[COMMON]
        if apart > len(system.factor.apart):
            return Progress(done=first, rows=rows.ends[ROWS], apart=apart)
        solve(problem.model, problem.constraints, stencil.lookup, supports, system, precision=0.0)
        _review(rows, system.work.variables, system.factor.shares, problem.model.tolerance, system.review)
        for lane in range(width):
            _answer(constrained, supports, system, lane, choice.targets[lane], answers)
        first += width
    return Progress(done=first, rows=ZERO, apart=ZERO)
