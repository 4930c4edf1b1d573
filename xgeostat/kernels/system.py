"""The one system builder: every kriging method is this, with its own constraint columns.

With ``C = L Lᵀ``, the system keeps ``L``, the whitened data ``e = L⁻¹ d`` and the whitened constraints
``G = L⁻¹ F``. For a target, with ``u = L⁻¹ c``, ``r = f - Gᵀu`` and ``n = (GᵀG)⁻¹ r``:

    estimate = uᵀe + nᵀGᵀe        variance = C(V, V) - uᵀu + rᵀn        weights = L⁻ᵀ (u + G n)

It works on one target in each vector lane.
"""

import numpy as np

from .cholesky_factor import DEPENDENT, backward, factor_common, factor_row, forward, minus_dot
from .compile import ZERO, helper, inlined, kernel
from .covariance import Covariance
from .covariance_matrix import block_covariances, index_nodes, place_in_support, point_covariances, survey
from .lanes import WIDTH, Lanes, largest, load, plus, spread, store, where
from .system_arrays import (
    CHANGE,
    COMMON,
    ESTIMATE,
    KEPT,
    MULTIPLIER,
    ROWS,
    SIMPLE_CHANGE,
    SITED,
    SUMMED,
    Constraints,
    Supports,
    System,
)


@inlined
def _dot(left: np.ndarray, right: np.ndarray, count: int) -> Lanes:
    return spread(0.0) - minus_dot(spread(0.0), left, right, count)


@inlined
def _factor_common(model: Covariance, lookup: np.ndarray, system: System) -> None:
    """Factor the new common rows, with one row in each lane. The row after the last describes them meanwhile."""
    rows, state, entries = system.rows, system.state, system.right
    for first in range(state[KEPT], state[COMMON], WIDTH):
        stop, spare = min(first + WIDTH, state[COMMON]), state[ROWS]
        system.work.variables[spare] = -1
        for lane in range(WIDTH):
            row = min(first + lane, stop - 1)
            rows.variables[spare, lane] = rows.variables[row, 0]
            for axis in range(3):
                rows.places[spare, axis, lane] = rows.places[row, axis, 0]
        point_covariances(model, lookup, rows, system.work, state, spare, stop, entries)
        for row in range(first, stop):
            entries[row, row - first] += rows.errors[row, 0]
        factor_common(system.factor, entries, first, stop)


@inlined
def _factor_apart(
    model: Covariance, lookup: np.ndarray, supports: Supports, shapes: np.ndarray, system: System
) -> None:
    """Factor the rows that differ between lanes, then leave the target's ``u`` in ``right``."""
    rows, work, state = system.rows, system.work, system.state
    common, sited, count = state[COMMON], state[SITED], state[ROWS]
    for row in range(common, count + 1):
        source, out = (row, system.factor.apart[row - common]) if row < count else (len(rows.live) - 1, system.right)
        if row < sited or supports.point:
            point_covariances(model, lookup, rows, work, state, source, min(row + 1, sited), out)
        else:
            block_covariances(model, supports, shapes, rows, work, state, source, out)
        for own in range(sited, min(row + 1, count)):
            for lane in range(WIDTH):
                out[own, lane] = supports.among[shapes[lane], rows.variables[source, 0], rows.variables[own, 0]]
        if row == count:
            break
        store(out, row, load(out, row) + load(rows.errors, row))
        live = load(rows.live, row)
        for column in range(row + 1 if largest(live < 1.0) > 0.0 else 0):
            store(out, column, where(live, load(out, column), 0.0))
        factor_row(system.factor, common, row)
    forward(system.factor, common, system.right, ZERO, count)


@inlined
def _monomial(exponents: np.ndarray, x: Lanes, y: Lanes, z: Lanes) -> Lanes:
    value = spread(1.0)
    for axis, coordinate in enumerate((x, y, z)):
        for _ in range(exponents[axis]):
            value = value * coordinate
    return value


@helper
def _drift_columns(exponents: np.ndarray, supports: Supports, shapes: np.ndarray, system: System) -> None:
    """Enter the drift terms of the new rows in ``whitened``, and the target's in ``wanted``."""
    rows, reference, count, drifts = system.rows, system.reference, system.state[ROWS], system.rows.drifts.shape[1]
    first, origin, point = len(system.whitened) - 1 - drifts - len(exponents), system.work.origin, ZERO
    for lane in range(WIDTH):
        row = 0
        while row < count - 1 and rows.live[row, lane] == 0.0:
            row += 1
        for k in range(3 + drifts):
            reference[k, lane] = rows.places[row, k, lane] if k < 3 else rows.drifts[row, k - 3, lane]
    for row in range(system.state[KEPT], count):
        at = rows.places[row]
        # The drift is the primary's mean, so its terms are zero in a secondary's row.
        for lane in range(WIDTH):
            system.work.spare[row, lane] = rows.variables[row, lane] == 0
        live = load(rows.live, row) * load(system.work.spare, row)
        x, y, z = load(at, 0) - load(reference, 0), load(at, 1) - load(reference, 1), load(at, 2) - load(reference, 2)
        for k in range(len(exponents)):
            store(system.whitened[first + k], row, where(live, _monomial(exponents[k], x, y, z), 0.0))
        for k in range(drifts):
            value = load(rows.drifts[row], k) - load(reference, 3 + k)
            store(system.whitened[first + len(exponents) + k], row, where(live, value, 0.0))
    for k in range(len(exponents) + drifts):
        drift = k - len(exponents)
        value = spread(0.0) if drift < 0 else load(rows.drifts[-1], drift) - load(reference, 3 + drift)
        store(system.wanted, first + k, value)
    while place_in_support(supports, shapes, ZERO, point, rows.places[-1], origin):
        point += 1
        x, y = load(origin, 0) - load(reference, 0), load(origin, 1) - load(reference, 1)
        for k in range(len(exponents)):
            term = _monomial(exponents[k], x, y, load(origin, 2) - load(reference, 2))
            store(system.wanted, first + k, plus(load(system.wanted, first + k), load(origin, 3), term))


@inlined
def _factor_constraints(constants: np.ndarray, system: System, precision: float) -> None:
    """Whiten the new rows of F and d, and factor GᵀG, where a constraint with no data is a dependent row."""
    rows, state, whitened = system.rows, system.state, system.whitened
    kept, count = state[KEPT], state[ROWS]
    for row in range(kept, count):
        store(whitened[-1], row, load(rows.values, row))
        for k in range(len(constants)):
            for lane in range(WIDTH):
                whitened[k, row, lane] = constants[k, np.uint64(rows.variables[row, lane])]
    for k in range(0 if kept == count == state[SUMMED] > 0 else len(whitened)):
        forward(system.factor, state[COMMON], whitened[k], kept, count)
        for other in range(k + 1):
            softening = precision if k == 0 else 0.0
            store(system.gram.apart[k], other, _dot(whitened[k], whitened[other], count) + softening)
        factor_row(system.gram, ZERO, k)
    state[SUMMED] = count


@inlined
def _apply_constraints(constants: np.ndarray, system: System) -> None:
    """From ``u`` in ``right``, fill ``answer``: with NaN in a lane where no weights can comply."""
    last, count, residual, gram = len(system.whitened) - 1, system.state[ROWS], system.residual, system.gram
    estimate = _dot(system.right, system.whitened[last], count)
    change = minus_dot(spread(0.0), system.right, system.right, count)
    store(system.answer, SIMPLE_CHANGE, change)
    multiplier = spread(0.0)
    for k in range(last):
        wanted = spread(constants[k, 0]) if k < len(constants) else load(system.wanted, k)
        column, inverse = system.whitened[k], load(gram.inverse, k)
        left = minus_dot(minus_dot(wanted, column, system.right, count), gram.apart[k], residual, k)
        part = left * inverse
        if largest(inverse <= 0.0) > 0.0:
            size = plus(_dot(column, column, count), wanted, wanted)
            part = where((inverse > 0.0) + (left * left <= size * DEPENDENT), part, np.nan)
        store(residual, k, part)
        store(system.wanted, k, minus_dot(wanted, gram.apart[k], system.wanted, k) * inverse)
        estimate, change = plus(estimate, part, load(gram.apart[last], k)), plus(change, part, part)
        multiplier = plus(multiplier, part, load(system.wanted, k))
    store(system.answer, ESTIMATE, estimate)
    store(system.answer, CHANGE, change)
    store(system.answer, MULTIPLIER, multiplier)


@helper
def solve(
    model: Covariance, constraints: Constraints, lookup: np.ndarray, supports: Supports, shapes: np.ndarray,
    system: System, precision: float,
) -> None:  # fmt: skip
    """Build and solve the systems that ``system.rows`` describes.

    ``precision`` is what data outside a system tell of the first constraint's coefficient, which it softens.
    """
    survey(system.rows, system.work, system.state)
    index_nodes(lookup, system.rows, system.work, system.state)
    _factor_common(model, lookup, system)
    _factor_apart(model, lookup, supports, shapes, system)
    if len(system.whitened) - 1 > len(constraints.constants):
        _drift_columns(constraints.exponents, supports, shapes, system)
    _factor_constraints(constraints.constants, system, precision)
    _apply_constraints(constraints.constants, system)
    system.state[KEPT] = system.state[COMMON]


@kernel
def solve_weights(system: System) -> None:
    """Turn ``u`` in ``right`` into the weights: those of simple kriging in a lane whose change is NaN."""
    last, count, residual = len(system.whitened) - 1, system.state[ROWS], system.residual
    constrained = load(system.answer, CHANGE) < np.inf
    for k in range(last):
        store(residual, k, where(constrained, load(residual, k), 0.0))
    backward(system.gram, ZERO, residual, last)
    for k in range(last):
        for row in range(count):
            store(system.right, row, plus(load(system.right, row), load(residual, k), load(system.whitened[k], row)))
    backward(system.factor, system.state[COMMON], system.right, count)
