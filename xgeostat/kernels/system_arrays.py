"""The arrays that describe kriging systems. Each lane holds the system of one target.

The symbols are those of ``system.py``. Positions are centred, and values standardised. The first records are inputs,
which kernels only read. From ``Rows`` on they are working space, made here because kernels allocate nothing.
"""

from typing import NamedTuple

import numpy as np

from .cholesky_factor import Factor, new_factor
from .covariance import Covariance
from .lanes import WIDTH, new_lanes
from .neighbour_search import Data, Rule
from .tree import Tree

# Entries of Rows.ends. Rows come in runs, and these say where each ends.
KEPT = 0  # scattered data that are factored already, for the last systems
COMMON = 1  # the rest of those that all lanes share
SCATTERED = 2  # the other scattered data
SITED = 3  # grid nodes; every row so far is a point
ROWS = 4  # collocated secondaries, on the target's own support
# Rows has two more rows than a system may use: one for factoring the common rows, and the last for the target.
SPARE_ROWS = 2
TARGET_ROW = -1

# Rows of System.answer.
ESTIMATE = 0
CHANGE = 1  # the kriging variance less C(V, V)
MULTIPLIER = 2  # nᵀf
SIMPLE_CHANGE = 3  # the change without the constraints

# Rows of Review.findings.
WELL_COUNT = 0  # of live primary rows
DELICATE_ROWS = 1  # positive if any row is nearly dependent
SINGULAR_ROW = 2  # the first primary row that is dependent, or -1
COINCIDENT_ROW = 3  # the first exact primary row that the target sits on, or -1

# The last of Columns.whitened, after those of the constraints.
DATA_COLUMN = -1
# The column of Batch.anchors after the three grid indices.
PHASE = 3
# The row of a support's point after its three coordinates.
WEIGHT = 3
# In Work.variables: the lanes differ.
MIXED = -1


class Constraints(NamedTuple):
    """The columns of F: constants by variable, then monomials, then the external drifts of ``Data``."""

    constants: np.ndarray  # (constraint, variable)
    exponents: np.ndarray  # (monomial, 3): of x, y and z


class Problem(NamedTuple):
    """Everything that all targets share."""

    model: Covariance  # of the standardised variables
    data: Data  # the scattered data
    tree: Tree  # over those that are searched for
    rule: Rule  # what a neighbourhood may hold
    constraints: Constraints  # what the weights must filter out


class Supports(NamedTuple):
    """The shapes of targets, and of the secondaries measured on them. A point is a shape of one offset."""

    offsets: np.ndarray  # (offset, 3) from the target's centre
    spans: np.ndarray  # (shape, variable, 2): start and stop in offsets; variable 0 is the target itself
    among: np.ndarray  # (shape, variable, variable): covariances between those averages
    point: bool  # whether targets are points; a block does not share the nugget of a datum


class Stencil(NamedTuple):
    """How to search gridded secondaries, by offset from a target's anchor node."""

    variables: np.ndarray  # by gridded variable: its number in the model
    counts: np.ndarray  # by gridded variable: the nodes to find
    offsets: np.ndarray  # (phase, candidate, 3), nearest first; a phase is a centre's place within its cell
    lags: np.ndarray  # (phase, candidate, 3): the same as distances from the centre
    lengths: np.ndarray  # by phase: the number of candidates
    lookup: np.ndarray  # (variable, variable, i, j, k): covariance by offset, zero offset in the middle


class Batch(NamedTuple):
    """Targets, with the gridded data around them."""

    positions: np.ndarray  # (target, 3)
    shapes: np.ndarray  # by target: its shape in Supports
    collocated: np.ndarray  # (target, variable): secondaries on the target's own support, or NaN
    drifts: np.ndarray  # (target, external drift)
    folds: np.ndarray  # by target: the fold of cross-validation whose data it does not see, or -1
    ranks: np.ndarray  # by target: its place on a sequential path, or -1
    anchors: np.ndarray  # (target, 4): index in the window, then PHASE
    window: np.ndarray  # (gridded variable, i, j, k), standardised, NaN in gaps


class Progress(NamedTuple):
    """How far a kernel got through a batch. It stops early if it lacks room, and says how much it needs."""

    done: int  # the first target that is still to do
    rows: int  # the rows needed in all, or 0 if there is room
    apart: int  # the rows needed that differ between lanes, or 0 if that is not known


class Rows(NamedTuple):
    """What each row of C stands for. The last row describes the target."""

    ends: np.ndarray  # where each run of rows ends, from KEPT to ROWS
    shapes: np.ndarray  # by lane: the target's shape in Supports
    live: np.ndarray  # (row, lane): 1, or 0 where a lane has fewer data than the others
    data: np.ndarray  # (row, lane): the scattered datum, or -1
    variables: np.ndarray  # (row, lane)
    values: np.ndarray  # (row, lane): d
    errors: np.ndarray  # (row, lane): measurement variance, which adds to the diagonal of C
    drifts: np.ndarray  # (row, external drift, lane)
    places: np.ndarray  # (row, 3, lane)
    cells: np.ndarray  # (row, 3, lane): a node's grid offset from the target


class Choice(NamedTuple):
    """What each lane has chosen."""

    targets: np.ndarray  # by lane: its target in the batch
    counts: np.ndarray  # by lane: its rows so far
    data: np.ndarray  # (lane, row): its scattered data, in their own order
    missing: np.ndarray  # by gridded variable: the nodes that the lane in hand has still to find


class Work(NamedTuple):
    """Working space for covariances. Rows that follow each other at one place, in every lane, form a site."""

    sites: np.ndarray  # by row: its site
    first_rows: np.ndarray  # by site
    variables: np.ndarray  # by row: its variable if the same in every lane, else MIXED
    has_scattered: np.ndarray  # by variable: whether the scattered data have any
    lags: np.ndarray  # (site, 3, lane): from the point in hand
    unit: np.ndarray  # (structure, site, lane): unit covariances with the point or the block in hand
    origin: np.ndarray  # (3, lane): the last point that ``unit`` was for
    known: np.ndarray  # by structure: the sites that ``unit`` still covers for ``origin``
    support_point: np.ndarray  # (4, lane): one point of a block, then its WEIGHT
    point_unit: np.ndarray  # (site, lane): one structure's unit covariances with that point
    source_sills: np.ndarray  # (variable, lane): one structure's sills with the variable of the row in hand
    mixed_sill: np.ndarray  # (1, lane): the entry of those that a MIXED row takes


class NodeWork(NamedTuple):
    """Working space for the covariances between grid nodes."""

    keys: np.ndarray  # (row, lane): a node's place in the flat lookup table, seen from the target
    origins: np.ndarray  # by lane: where keys count from, for the row in hand
    in_table: np.ndarray  # (1,): whether the table reaches from every node to every other
    lag: np.ndarray  # (1, 3, lane): a lag that it does not reach
    sill: np.ndarray  # (1, lane): one structure's sill between the variables at the ends of that lag
    unit: np.ndarray  # (1, lane): and its unit covariance


class Columns(NamedTuple):
    """The columns of F and d, and what follows from them. M is the Cholesky factor of GᵀG."""

    whitened: np.ndarray  # (constraint + 1, row, lane): G, then e in the DATA_COLUMN
    gram: Factor  # M; the row after it holds M⁻¹Gᵀe
    summed: np.ndarray  # (1,): the number of rows that ``gram`` was summed over
    target: np.ndarray  # (constraint, lane): f, where it is a drift term
    whitened_target: np.ndarray  # (constraint, lane): M⁻¹f
    residual: np.ndarray  # (constraint, lane): M⁻¹r, which ``solve_weights`` turns into n


class DriftWork(NamedTuple):
    """Working space for drift terms. They are measured from the first live row's, which keeps G well conditioned."""

    origin: np.ndarray  # (3, lane): that row's place
    levels: np.ndarray  # (external drift, lane): that row's values
    is_primary: np.ndarray  # (1, lane): whether the row in hand is the primary's
    support_point: np.ndarray  # (4, lane): one point of the target, then its WEIGHT


class Review(NamedTuple):
    """What a look at the solved systems has shown."""

    findings: np.ndarray  # (4, lane): from WELL_COUNT to COINCIDENT_ROW
    is_primary: np.ndarray  # (1, lane): whether the row in hand is the primary's


class System(NamedTuple):
    """The systems of one target in each lane."""

    rows: Rows  # what C is made of
    work: Work  # for the covariances with scattered data and with blocks
    node_work: NodeWork  # for those between nodes
    drift_work: DriftWork  # for the drift terms in F and f
    common_entries: np.ndarray  # (column, lane): new common rows of C, one in each lane
    factor: Factor  # L
    columns: Columns  # G and e
    right: np.ndarray  # (row, lane): c, which is solved in place for u, and by ``solve_weights`` for the weights
    answer: np.ndarray  # (4, lane): from ESTIMATE to SIMPLE_CHANGE
    review: Review  # whether the answers can be trusted


def _new_rows(size: int, drifts: int) -> Rows:
    return Rows(
        ends=np.zeros(ROWS + 1, np.int64),
        shapes=np.zeros(WIDTH, np.int64),
        live=new_lanes(size),
        data=new_lanes(size, dtype=np.int64),
        variables=new_lanes(size, dtype=np.int64),
        values=new_lanes(size),
        errors=new_lanes(size),
        drifts=new_lanes(size, drifts),
        places=new_lanes(size, 3),
        cells=new_lanes(size, 3, dtype=np.int64),
    )


def _new_work(problem: Problem, size: int) -> Work:
    structures, variables, _ = problem.model.sills.shape
    return Work(
        sites=np.zeros(size, np.int64),
        first_rows=np.zeros(size, np.int64),
        variables=np.zeros(size, np.int64),
        has_scattered=np.bincount(problem.data.variables, minlength=variables) > 0,
        lags=new_lanes(size, 3),
        unit=new_lanes(structures, size),
        origin=new_lanes(3),
        known=np.zeros(structures, np.int64),
        support_point=new_lanes(WEIGHT + 1),
        point_unit=new_lanes(size),
        source_sills=new_lanes(variables),
        mixed_sill=new_lanes(1),
    )


def _new_node_work(size: int) -> NodeWork:
    return NodeWork(
        keys=new_lanes(size, dtype=np.int64),
        origins=np.zeros(WIDTH, np.int64),
        in_table=np.zeros(1, np.bool_),
        lag=new_lanes(1, 3),
        sill=new_lanes(1),
        unit=new_lanes(1),
    )


def _new_columns(constraints: int, size: int) -> Columns:
    return Columns(
        whitened=new_lanes(constraints + 1, size),
        gram=new_factor(rows=constraints + 1, apart=constraints + 1),
        summed=np.zeros(1, np.int64),
        target=new_lanes(constraints),
        whitened_target=new_lanes(constraints),
        residual=new_lanes(constraints),
    )


def new_system(problem: Problem, rows: int, apart: int) -> System:
    """Room for so many rows, of which ``apart`` may differ between lanes."""
    drifts = problem.data.drifts.shape[1]
    constraints = len(problem.constraints.constants) + len(problem.constraints.exponents) + drifts
    size = rows + SPARE_ROWS
    return System(
        rows=_new_rows(size, drifts),
        work=_new_work(problem, size),
        node_work=_new_node_work(size),
        drift_work=DriftWork(
            origin=new_lanes(3), levels=new_lanes(drifts), is_primary=new_lanes(1), support_point=new_lanes(WEIGHT + 1)
        ),
        common_entries=new_lanes(size),
        factor=new_factor(rows, apart, common=min(rows, len(problem.data.values))),
        columns=_new_columns(constraints, size),
        right=new_lanes(size),
        answer=new_lanes(SIMPLE_CHANGE + 1),
        review=Review(findings=new_lanes(COINCIDENT_ROW + 1), is_primary=new_lanes(1)),
    )


def new_choice(system: System, stencil: Stencil) -> Choice:
    return Choice(
        targets=np.zeros(WIDTH, np.int64),
        counts=np.zeros(WIDTH, np.int64),
        data=np.zeros((WIDTH, len(system.right)), np.int64),
        missing=np.zeros_like(stencil.counts),
    )
