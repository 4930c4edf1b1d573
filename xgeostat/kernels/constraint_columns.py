"""The constraints ``Fᵀλ = f`` of ordinary kriging and of kriging with a drift (Chilès and Delfiner, 2012, chapter 3).

The symbols are those of ``system.py``. With the Cholesky factor ``GᵀG = M Mᵀ``, each term that the constraints add is
a dot product of two short vectors:

    nᵀGᵀe = (M⁻¹r)ᵀ (M⁻¹Gᵀe)        rᵀn = (M⁻¹r)ᵀ (M⁻¹r)        nᵀf = (M⁻¹r)ᵀ (M⁻¹f)

A constraint that no datum bears on, or that repeats others, is a dependent row of ``M`` and drops out.
"""

import numpy as np

from .cholesky_factor import DEPENDENT, Factor, factor_row, forward, minus_dot
from .compile import ZERO, helper, inlined
from .covariance_matrix import place_in_support
from .lanes import WIDTH, Lanes, largest, load, plus, spread, store, where
from .neighbour_search import PRIMARY
from .rows import live_primaries
from .system_arrays import (
    CHANGE,
    COMMON,
    DATA_COLUMN,
    ESTIMATE,
    KEPT,
    MULTIPLIER,
    ROWS,
    SIMPLE_CHANGE,
    TARGET_ROW,
    WEIGHT,
    Columns,
    Constraints,
    DriftWork,
    Rows,
    Supports,
)


@inlined
def _dot(left: np.ndarray, right: np.ndarray, count: int) -> Lanes:
    return spread(0.0) - minus_dot(spread(0.0), left, right, count)


@inlined
def _monomial(exponents: np.ndarray, place: np.ndarray, origin: np.ndarray) -> Lanes:
    """``Π (place - origin) ** exponent`` over x, y and z. Both points are (3, lane)."""
    value = spread(1.0)
    for axis in range(3):
        coordinate = load(place, axis) - load(origin, axis)
        for _ in range(exponents[axis]):
            value = value * coordinate
    return value


@inlined
def _set_drift_origin(rows: Rows, work: DriftWork) -> None:
    """Take each lane's first live row as the one that its drift terms are measured from."""
    for lane in range(WIDTH):
        row = 0
        while row < rows.ends[ROWS] - 1 and rows.live[row, lane] == 0.0:
            row += 1
        for axis in range(3):
            work.origin[axis, lane] = rows.places[row, axis, lane]
        for k in range(len(work.levels)):
            work.levels[k, lane] = rows.drifts[row, k, lane]


@helper
def drift_columns(constraints: Constraints, supports: Supports, rows: Rows, work: DriftWork, columns: Columns) -> None:
    """Enter the drift terms of the new rows in F, and the target's in f."""
    exponents = constraints.exponents
    first_monomial = len(constraints.constants)
    first_external = first_monomial + len(exponents)
    _set_drift_origin(rows, work)
    for row in range(rows.ends[KEPT], rows.ends[ROWS]):
        # The drift is the primary's mean, so its terms are zero in a secondary's row.
        primary = live_primaries(rows, row, work.is_primary)
        for k in range(len(exponents)):
            term = _monomial(exponents[k], rows.places[row], work.origin)
            store(columns.whitened[first_monomial + k], row, where(primary, term, 0.0))
        for k in range(len(work.levels)):
            term = load(rows.drifts[row], k) - load(work.levels, k)
            store(columns.whitened[first_external + k], row, where(primary, term, 0.0))
    for k in range(len(work.levels)):
        store(columns.target, first_external + k, load(rows.drifts[TARGET_ROW], k) - load(work.levels, k))
    # The target's monomials are means over its support.
    for k in range(len(exponents)):
        store(columns.target, first_monomial + k, 0.0)
    point = ZERO
    while place_in_support(supports, rows.shapes, PRIMARY, point, rows.places[TARGET_ROW], work.support_point):
        point += 1
        weight = load(work.support_point, WEIGHT)
        for k in range(len(exponents)):
            term = _monomial(exponents[k], work.support_point, work.origin)
            store(columns.target, first_monomial + k, plus(load(columns.target, first_monomial + k), weight, term))


@inlined
def factor_constraints(constants: np.ndarray, rows: Rows, factor: Factor, columns: Columns, precision: float) -> None:
    """Whiten the new rows of F and d, and factor GᵀG. The row after that factor's last becomes M⁻¹Gᵀe."""
    whitened = columns.whitened
    kept = rows.ends[KEPT]
    count = rows.ends[ROWS]
    same_rows_as_before = kept == count and count == columns.summed[0] and count > 0
    if same_rows_as_before:
        return
    for row in range(kept, count):
        store(whitened[DATA_COLUMN], row, load(rows.values, row))
        for k in range(len(constants)):
            for lane in range(WIDTH):
                whitened[k, row, lane] = constants[k, np.uint64(rows.variables[row, lane])]
    for k in range(len(whitened)):
        forward(factor, rows.ends[COMMON], whitened[k], kept, count)
        softening = precision if k == 0 else 0.0
        for other in range(k + 1):
            store(columns.gram.apart[k], other, _dot(whitened[k], whitened[other], count) + softening)
        factor_row(columns.gram, ZERO, k)
    columns.summed[0] = count


@inlined
def apply_constraints(
    constants: np.ndarray, columns: Columns, right: np.ndarray, count: int, answer: np.ndarray
) -> None:
    """From ``u`` in the first rows of ``right``, fill ``answer``: with NaN in a lane where no weights can comply."""
    gram = columns.gram
    # Simple kriging comes first: uᵀe and -uᵀu.
    estimate = _dot(right, columns.whitened[DATA_COLUMN], count)
    change = minus_dot(spread(0.0), right, right, count)
    store(answer, SIMPLE_CHANGE, change)
    multiplier = spread(0.0)
    for k in range(len(columns.target)):
        target = spread(constants[k, PRIMARY]) if k < len(constants) else load(columns.target, k)
        column = columns.whitened[k]
        inverse = load(gram.inverse, k)
        # Entry k of r = f - Gᵀu, and then of M⁻¹r by forward substitution.
        shortfall = minus_dot(target, column, right, count)
        unmet = minus_dot(shortfall, gram.apart[k], columns.residual, k)
        residual = unmet * inverse
        if largest(inverse <= 0.0) > 0.0:
            # A dependent constraint can be dropped only if it is met already.
            size = plus(_dot(column, column, count), target, target)
            is_met = unmet * unmet <= size * DEPENDENT
            residual = where((inverse > 0.0) + is_met, residual, np.nan)
        store(columns.residual, k, residual)
        whitened_target = minus_dot(target, gram.apart[k], columns.whitened_target, k) * inverse
        store(columns.whitened_target, k, whitened_target)
        estimate = plus(estimate, residual, load(gram.apart[DATA_COLUMN], k))
        change = plus(change, residual, residual)
        multiplier = plus(multiplier, residual, whitened_target)
    store(answer, ESTIMATE, estimate)
    store(answer, CHANGE, change)
    store(answer, MULTIPLIER, multiplier)
