"""The one system builder: every kriging method is this, with its own constraint columns.

``C`` holds the covariances between the data ``d``, and ``c`` those with the target ``V``. The weights must meet the
constraints ``Fᵀλ = f`` (Chilès and Delfiner, 2012, chapter 3).

With ``C = L Lᵀ``, the system keeps ``L``, the whitened data ``e = L⁻¹ d`` and the whitened constraints
``G = L⁻¹ F``. For a target, with ``u = L⁻¹ c``, ``r = f - Gᵀu`` and ``n = (GᵀG)⁻¹ r``:

    estimate = uᵀe + nᵀGᵀe        variance = C(V, V) - uᵀu + rᵀn        weights = L⁻ᵀ (u + G n)

It works on one target in each vector lane. ``system_arrays.py`` says which array holds each symbol.
"""

import numpy as np

from .cholesky_factor import Factor, backward, factor_common, factor_row, forward
from .compile import ZERO, helper, inlined, kernel
from .constraint_columns import apply_constraints, drift_columns, factor_constraints
from .covariance import Covariance
from .covariance_lookup import index_nodes, node_covariances
from .covariance_matrix import block_covariances, find_sites, scattered_covariances
from .lanes import WIDTH, largest, load, plus, store, where
from .system_arrays import (
    CHANGE,
    COMMON,
    KEPT,
    MIXED,
    ROWS,
    SCATTERED,
    SITED,
    Constraints,
    Rows,
    Supports,
    System,
    Work,
)

# What is the same in every lane is read from the first.
_ANY_LANE = 0


@inlined
def _factor_common(model: Covariance, rows: Rows, work: Work, factor: Factor, entries: np.ndarray) -> None:
    """Factor the new common rows, with one row in each lane. The spare row after the last describes them meanwhile."""
    common = rows.ends[COMMON]
    spare_row = rows.ends[ROWS]
    for first in range(rows.ends[KEPT], common, WIDTH):
        stop = min(first + WIDTH, common)
        work.variables[spare_row] = MIXED
        for lane in range(WIDTH):
            row = min(first + lane, stop - 1)
            rows.variables[spare_row, lane] = rows.variables[row, _ANY_LANE]
            for axis in range(3):
                rows.places[spare_row, axis, lane] = rows.places[row, axis, _ANY_LANE]
        scattered_covariances(model, rows, work, spare_row, stop, entries)
        for row in range(first, stop):
            entries[row, row - first] += rows.errors[row, _ANY_LANE]
        factor_common(factor, entries, first, stop)


@inlined
def _collocated_covariances(supports: Supports, rows: Rows, source: int, out: np.ndarray) -> None:
    """Covariances of row ``source`` with the collocated secondaries up to it. All lie on the target's support."""
    source_variable = rows.variables[source, _ANY_LANE]
    for row in range(rows.ends[SITED], min(source + 1, rows.ends[ROWS])):
        for lane in range(WIDTH):
            out[row, lane] = supports.among[rows.shapes[lane], source_variable, rows.variables[row, _ANY_LANE]]


@inlined
def _factor_apart(model: Covariance, lookup: np.ndarray, supports: Supports, system: System) -> None:
    """Factor the rows that differ between lanes. The target follows as one more row, which leaves its ``u``."""
    rows = system.rows
    common = rows.ends[COMMON]
    sited = rows.ends[SITED]
    count = rows.ends[ROWS]
    for row in range(common, count + 1):
        is_target = row == count
        source = len(rows.live) - 1 if is_target else row
        entries = system.right if is_target else system.factor.apart[row - common]
        if row < sited or supports.point:
            stop = min(row + 1, sited)
            scattered_covariances(model, rows, system.work, source, min(stop, rows.ends[SCATTERED]), entries)
            if stop > rows.ends[SCATTERED]:
                node_covariances(model, lookup, rows, system.node_work, source, entries)
        else:
            block_covariances(model, supports, rows, system.work, source, entries)
        _collocated_covariances(supports, rows, source, entries)
        if is_target:
            break
        store(entries, row, load(entries, row) + load(rows.errors, row))
        live = load(rows.live, row)
        if largest(live < 1.0) > 0.0:
            # A row of zeros drops out of the lanes in which it is not live.
            for column in range(row + 1):
                store(entries, column, where(live, load(entries, column), 0.0))
        factor_row(system.factor, common, row)
    forward(system.factor, common, system.right, ZERO, count)


@helper
def solve(
    model: Covariance,
    constraints: Constraints,
    lookup: np.ndarray,
    supports: Supports,
    system: System,
    precision: float,
) -> None:
    """Build and solve the systems that ``system.rows`` describes, and fill ``system.answer``.

    ``precision`` is what data outside a system tell of the first constraint's coefficient, which it softens.
    """
    rows = system.rows
    columns = system.columns
    find_sites(rows, system.work)
    index_nodes(lookup, rows, system.node_work)
    _factor_common(model, rows, system.work, system.factor, system.common_entries)
    _factor_apart(model, lookup, supports, system)
    has_drift = len(columns.target) > len(constraints.constants)
    if has_drift:
        drift_columns(constraints, supports, rows, system.drift_work, columns)
    factor_constraints(constraints.constants, rows, system.factor, columns, precision)
    apply_constraints(constraints.constants, columns, system.right, rows.ends[ROWS], system.answer)
    rows.ends[KEPT] = rows.ends[COMMON]


@kernel
def solve_weights(system: System) -> None:
    """Turn ``u`` in ``right`` into the weights: those of simple kriging in a lane whose change is NaN."""
    columns = system.columns
    residual = columns.residual
    count = system.rows.ends[ROWS]
    constrained = load(system.answer, CHANGE) < np.inf
    for k in range(len(residual)):
        store(residual, k, where(constrained, load(residual, k), 0.0))
    # n = M⁻ᵀ M⁻¹ r
    backward(columns.gram, ZERO, residual, len(residual))
    # weights = L⁻ᵀ (u + G n)
    for k in range(len(residual)):
        for row in range(count):
            store(system.right, row, plus(load(system.right, row), load(residual, k), load(columns.whitened[k], row)))
    backward(system.factor, system.rows.ends[COMMON], system.right, count)
