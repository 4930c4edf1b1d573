"""Cholesky factors ``C = L Lᵀ`` of one system per lane, built row by row (Golub and Van Loan, 2013, section 4.2).

    L[i, j] = (C[i, j] - Σ L[i, k] L[j, k]) / L[j, j]        L[i, i]² = C[i, i] - Σ L[i, k]²

The sums run over the columns before ``j`` and ``i``. A row needs only those above it, so leading rows serve the next
systems too. Leading rows that are the same in every lane are held, and factored, once. Every sum runs in the order of
its index, so a lane gets the same bits whichever of its rows are common.
"""

from typing import NamedTuple

import numpy as np

from .compile import ZERO, helper, inlined
from .lanes import WIDTH, Lanes, load, minus, new_lanes, root, spread, store, where

# A row with less than this share of its variance left is determined by the rows before it: the rest is rounding.
DEPENDENT = 1e-11


class Factor(NamedTuple):
    """The lower triangle. A dependent row has an ``inverse`` of zero, and so takes no weight."""

    common: np.ndarray  # (row, column): the leading rows, which all lanes share
    apart: np.ndarray  # (row after the common ones, column, lane)
    inverse: np.ndarray  # (row, lane): 1 / L[i, i]
    shares: np.ndarray  # (row, lane): L[i, i]² / C[i, i], the share of its variance that earlier rows do not explain


def new_factor(rows: int, apart: int, common: int = 0) -> Factor:
    """Room for so many rows in all, so many that differ between lanes, and so many that do not."""
    # Rows of an odd length do not crowd into the same sets of the cache.
    return Factor(
        common=np.zeros((common, common | 1)),
        apart=new_lanes(apart, rows | 1),
        inverse=new_lanes(rows),
        shares=new_lanes(rows),
    )


@inlined
def minus_dot(total: Lanes, left: np.ndarray, right: np.ndarray, count: int) -> Lanes:
    """``total - Σ left[k] right[k]`` over the first entries."""
    for k in range(count):
        total = minus(total, load(left, k), load(right, k))
    return total


@inlined
def substitute(rows: np.ndarray, first: int, inverse: np.ndarray, vector: np.ndarray, start: int, stop: int) -> None:
    """``x[i] = (b[i] - Σ L[i, k] x[k]) / L[i, i]`` for ``start:stop``. ``rows`` are those of L from ``first`` on."""
    # Four entries a, b, c and d at a time, since each would otherwise wait for the whole sum of the one before.
    for a in range(start, stop, 4):
        # At the end, the last row stands in for those that are missing.
        b = min(a + 1, stop - 1)
        c = min(a + 2, stop - 1)
        d = min(a + 3, stop - 1)
        row_a = rows[a - first]
        row_b = rows[b - first]
        row_c = rows[c - first]
        row_d = rows[d - first]
        x_a = load(vector, a)
        x_b = load(vector, b)
        x_c = load(vector, c)
        x_d = load(vector, d)
        for column in range(a):
            known = load(vector, column)
            x_a = minus(x_a, load(row_a, column), known)
            x_b = minus(x_b, load(row_b, column), known)
            x_c = minus(x_c, load(row_c, column), known)
            x_d = minus(x_d, load(row_d, column), known)
        # What is left is the triangle among the four.
        x_a = x_a * load(inverse, a)
        x_b = minus(x_b, load(row_b, a), x_a)
        x_b = x_b * load(inverse, b)
        x_c = minus(x_c, load(row_c, a), x_a)
        x_c = minus(x_c, load(row_c, b), x_b)
        x_c = x_c * load(inverse, c)
        x_d = minus(x_d, load(row_d, a), x_a)
        x_d = minus(x_d, load(row_d, b), x_b)
        x_d = minus(x_d, load(row_d, c), x_c)
        x_d = x_d * load(inverse, d)
        # Backwards, so that where the last row stood in for missing ones its true value is written last.
        store(vector, d, x_d)
        store(vector, c, x_c)
        store(vector, b, x_b)
        store(vector, a, x_a)


@helper
def forward(factor: Factor, common: int, vector: np.ndarray, start: int, stop: int) -> None:
    """Turn ``b`` into ``L⁻¹ b`` in place, for the entries from ``start`` on. ``common`` counts the common rows."""
    substitute(factor.common, ZERO, factor.inverse, vector, start, min(stop, common))
    substitute(factor.apart, common, factor.inverse, vector, max(start, common), stop)


@helper
def backward(factor: Factor, common: int, vector: np.ndarray, count: int) -> None:
    """Turn ``b`` into ``L⁻ᵀ b`` in place."""
    for row in range(count - 1, -1, -1):
        value = load(vector, row) * load(factor.inverse, row)
        store(vector, row, value)
        for column in range(row):
            entry = load(factor.common[row], column) if row < common else load(factor.apart[row - common], column)
            store(vector, column, minus(load(vector, column), entry, value))


@inlined
def _pivot(factor: Factor, entries: np.ndarray, row: int) -> None:
    """Set a row's diagonal. ``entries`` holds its row of L so far, and then ``C[i, i]``."""
    variance = load(entries, row)
    unexplained = minus_dot(variance, entries, entries, row)
    share = where(variance > 0.0, unexplained / variance, 0.0)
    store(factor.shares, row, share)
    store(factor.inverse, row, where(share > DEPENDENT, spread(1.0) / root(unexplained), 0.0))


@helper
def factor_row(factor: Factor, common: int, row: int) -> None:
    """Turn a row of covariances in ``apart`` into a row of the factor. A row of zeros drops out of its lane."""
    entries = factor.apart[row - common]
    forward(factor, common, entries, ZERO, row)
    _pivot(factor, entries, row)


@helper
def factor_common(factor: Factor, entries: np.ndarray, first: int, stop: int) -> None:
    """Add the common rows ``first:stop``, whose covariances are in the lanes of ``entries``: one row in each."""
    forward(factor, stop, entries, ZERO, first)
    for row in range(first, stop):
        row_lane = row - first
        for column in range(row):
            factor.common[row, column] = entries[column, row_lane]
        _pivot(factor, entries, row)
        for lane in range(WIDTH):
            factor.shares[row, lane] = factor.shares[row, row_lane]
            factor.inverse[row, lane] = factor.inverse[row, row_lane]
        # The later rows, in the later lanes, can now have their entry in this column.
        remainder = minus_dot(load(entries, row), factor.common[row], entries, row)
        store(entries, row, remainder * load(factor.inverse, row))
