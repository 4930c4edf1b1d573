"""Cholesky factors of one system per lane. They grow a row at a time, so leading rows serve the next systems too.

Leading rows that are the same in every lane are held, and factored, once. Every sum runs in the order of its index,
so a lane gets the same bits whichever of its rows are common.
"""

from typing import NamedTuple

import numpy as np

from .compile import ZERO, helper, inlined
from .lanes import WIDTH, Lanes, load, minus, new_lanes, root, spread, store, where

# A row with less than this share of its variance left is determined by the rows before it.
DEPENDENT = 1e-11


class Factor(NamedTuple):
    """The lower triangle. A dependent row has an ``inverse`` of zero, and so takes no weight."""

    common: np.ndarray  # (row, column)
    apart: np.ndarray  # (row after the common ones, column, lane)
    inverse: np.ndarray  # (row, lane): the reciprocal diagonal
    shares: np.ndarray  # (row, lane): the share of its variance that earlier rows do not explain


def new_factor(rows: int, apart: int, common: int = 0) -> Factor:
    # Rows of an odd length do not crowd into the same sets of the cache.
    return Factor(np.zeros((common, common | 1)), new_lanes(apart, rows | 1), new_lanes(rows), new_lanes(rows))


@inlined
def minus_dot(total: Lanes, left: np.ndarray, right: np.ndarray, count: int) -> Lanes:
    for k in range(count):
        total = minus(total, load(left, k), load(right, k))
    return total


@inlined
def _substitute(rows: np.ndarray, first: int, inverse: np.ndarray, vector: np.ndarray, start: int, stop: int) -> None:
    # Four entries at a time, since each would otherwise wait for the whole sum of the one before.
    for i in range(start, stop, 4):
        j, k, m = min(i + 1, stop - 1), min(i + 2, stop - 1), min(i + 3, stop - 1)
        one, two, three, four = rows[i - first], rows[j - first], rows[k - first], rows[m - first]
        a, b, c, d = load(vector, i), load(vector, j), load(vector, k), load(vector, m)
        for column in range(i):
            known = load(vector, column)
            a, b = minus(a, load(one, column), known), minus(b, load(two, column), known)
            c, d = minus(c, load(three, column), known), minus(d, load(four, column), known)
        a = a * load(inverse, i)
        b = minus(b, load(two, i), a) * load(inverse, j)
        c = minus(minus(c, load(three, i), a), load(three, j), b) * load(inverse, k)
        d = minus(minus(minus(d, load(four, i), a), load(four, j), b), load(four, k), c) * load(inverse, m)
        # Backwards, so that where the last row stood in for missing ones its true value is written last.
        store(vector, m, d)
        store(vector, k, c)
        store(vector, j, b)
        store(vector, i, a)


@helper
def forward(factor: Factor, common: int, vector: np.ndarray, start: int, stop: int) -> None:
    """Forward substitution in place, for the entries from ``start`` on."""
    _substitute(factor.common, ZERO, factor.inverse, vector, start, min(stop, common))
    _substitute(factor.apart, common, factor.inverse, vector, max(start, common), stop)


@helper
def backward(factor: Factor, common: int, vector: np.ndarray, count: int) -> None:
    for i in range(count - 1, -1, -1):
        value = load(vector, i) * load(factor.inverse, i)
        store(vector, i, value)
        for k in range(i):
            entry = load(factor.common[i], k) if i < common else load(factor.apart[i - common], k)
            store(vector, k, minus(load(vector, k), entry, value))


@inlined
def _pivot(factor: Factor, entries: np.ndarray, row: int) -> None:
    variance = load(entries, row)
    left = minus_dot(variance, entries, entries, row)
    share = where(variance > 0.0, left / variance, 0.0)
    store(factor.shares, row, share)
    store(factor.inverse, row, where(share > DEPENDENT, spread(1.0) / root(left), 0.0))


@helper
def factor_row(factor: Factor, common: int, row: int) -> None:
    """Turn a row of covariances in ``apart`` into a row of the factor. A row of zeros drops out of its lane."""
    entries = factor.apart[row - common]
    forward(factor, common, entries, ZERO, row)
    _pivot(factor, entries, row)


@helper
def factor_common(factor: Factor, entries: np.ndarray, first: int, stop: int) -> None:
    """Add the common rows ``first:stop``, whose covariances are in the lanes of ``entries``."""
    forward(factor, stop, entries, ZERO, first)
    for row in range(first, stop):
        for column in range(row):
            factor.common[row, column] = entries[column, row - first]
        _pivot(factor, entries, row)
        for lane in range(WIDTH):
            factor.shares[row, lane] = factor.shares[row, row - first]
            factor.inverse[row, lane] = factor.inverse[row, row - first]
        store(entries, row, minus_dot(load(entries, row), factor.common[row], entries, row) * load(factor.inverse, row))
