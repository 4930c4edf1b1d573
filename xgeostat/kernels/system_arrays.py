"""The arrays that describe kriging systems. Each lane holds the system of one target."""

from typing import NamedTuple

import numpy as np

from .cholesky_factor import Factor, new_factor
from .covariance import Covariance
from .lanes import WIDTH, new_lanes
from .neighbour_search import Data, Rule
from .tree import Tree

# Slots of System.state. Rows come in runs: those kept from the last systems, the rest of those common to all lanes,
# other scattered data, grid nodes, and the secondaries on the target's own support. The first five are where these
# end. SUMMED is the rows behind the constraints' factor, and IN_TABLE whether the lookup table spans all nodes.
KEPT, COMMON, SCATTERED, SITED, ROWS, SUMMED, IN_TABLE = range(7)
# Rows of System.answer: the change is ``variance - C(V, V)``, and the multiplier is ``nᵀf``.
ESTIMATE, CHANGE, MULTIPLIER, SIMPLE_CHANGE = range(4)


class Constraints(NamedTuple):
    """The columns of F: constants by variable, then monomials, then external drifts."""

    constants: np.ndarray  # (constraint, variable)
    exponents: np.ndarray  # (monomial, 3)


class Problem(NamedTuple):
    """Everything that all targets share."""

    model: Covariance
    data: Data
    tree: Tree
    rule: Rule
    constraints: Constraints


class Supports(NamedTuple):
    """The shapes of targets, and of the secondaries measured on them. A point is a shape of one offset."""

    offsets: np.ndarray  # (offset, 3) from the target's centre
    spans: np.ndarray  # (shape, variable, 2) into offsets; variable 0 is the target itself
    among: np.ndarray  # (shape, variable, variable): covariances between those averages
    point: bool  # a block does not share the nugget of a datum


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
    collocated: np.ndarray  # (target, variable): secondaries on the target's own support, or NaN
    drifts: np.ndarray  # (target, external drift)
    folds: np.ndarray
    anchors: np.ndarray  # (target, 4): index in the window, then phase
    window: np.ndarray  # (gridded variable, i, j, k), standardised, NaN in gaps


class Rows(NamedTuple):
    """What each row stands for, as (row, ..., lane). Two are spare, and the last describes the target."""

    live: np.ndarray  # 0 where a lane has fewer data than the others
    data: np.ndarray  # the scattered datum, or -1
    variables: np.ndarray
    values: np.ndarray
    errors: np.ndarray
    drifts: np.ndarray
    places: np.ndarray
    cells: np.ndarray  # a node's grid offset from the target


class Choice(NamedTuple):
    """What each lane has chosen."""

    targets: np.ndarray
    shapes: np.ndarray
    counts: np.ndarray  # of rows so far
    data: np.ndarray  # (lane, row)
    wanted: np.ndarray  # by variable of the stencil


class Work(NamedTuple):
    """Working space for covariances. Rows that follow each other at one place, in every lane, form a site."""

    sites: np.ndarray  # by row
    firsts: np.ndarray  # by site: its first row
    variables: np.ndarray  # by row: its variable if the same in every lane, else -1
    keys: np.ndarray  # (row, lane): a node's place in the lookup table, seen from the target
    origin: np.ndarray  # (4, lane): the place that ``unit`` is for, then its weight in an average
    lags: np.ndarray
    unit: np.ndarray  # (structure, site, lane)
    known: np.ndarray  # by structure: the sites that ``unit`` covers
    scattered: np.ndarray  # by variable: whether the scattered data have any
    spare: np.ndarray
    sills: np.ndarray  # (variable + 1, lane)


class System(NamedTuple):
    state: np.ndarray
    rows: Rows
    work: Work
    factor: Factor
    whitened: np.ndarray  # (constraint + 1, row, lane): G, then e
    reference: np.ndarray  # drifts are measured from the first row's, which keeps G well conditioned
    right: np.ndarray
    gram: Factor  # of GᵀG; the last row holds Gᵀe
    wanted: np.ndarray  # f
    residual: np.ndarray
    answer: np.ndarray


def new_system(problem: Problem, rows: int, apart: int) -> System:
    """Room for so many rows, of which ``apart`` may differ between lanes."""
    (structures, variables, _), drifts = problem.model.sills.shape, problem.data.drifts.shape[1]
    columns = len(problem.constraints.constants) + len(problem.constraints.exponents) + drifts + 1
    size = rows + 2

    def whole(*shape: int) -> np.ndarray:
        return new_lanes(*shape, dtype=np.int64)

    described = Rows(
        live=new_lanes(size),
        data=whole(size),
        variables=whole(size),
        values=new_lanes(size),
        errors=new_lanes(size),
        drifts=new_lanes(size, drifts),
        places=new_lanes(size, 3),
        cells=whole(size, 3),
    )
    work = Work(
        sites=np.zeros(size, np.int64),
        firsts=np.zeros(size, np.int64),
        variables=np.zeros(size, np.int64),
        keys=whole(size),
        origin=new_lanes(4),
        lags=new_lanes(size, 3),
        unit=new_lanes(structures, size),
        known=np.zeros(structures, np.int64),
        scattered=np.bincount(problem.data.variables, minlength=variables) > 0,
        spare=new_lanes(size),
        sills=new_lanes(variables + 1),
    )
    return System(
        state=np.zeros(IN_TABLE + 1, np.int64),
        rows=described,
        work=work,
        factor=new_factor(rows, apart, min(rows, len(problem.data.values))),
        whitened=new_lanes(columns, size),
        reference=new_lanes(3 + drifts),
        right=new_lanes(size),
        gram=new_factor(columns, columns),
        wanted=new_lanes(columns),
        residual=new_lanes(columns),
        answer=new_lanes(4),
    )


def new_choice(system: System, stencil: Stencil) -> Choice:
    targets, shapes, counts = np.zeros((3, WIDTH), np.int64)
    return Choice(targets, shapes, counts, np.zeros((WIDTH, len(system.right)), np.int64), stencil.counts.copy())
