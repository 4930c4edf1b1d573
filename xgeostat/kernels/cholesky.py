"""Cholesky factors that grow a row at a time, so that leading rows serve the next system too."""

import math

import numpy as np

from .compile import helper, inlined, reduction

# A row with less than this share of its variance left is determined by the rows before it.
DEPENDENT = 1e-11


@reduction
def dot(left: np.ndarray, right: np.ndarray, count: int) -> float:
    total = 0.0
    for i in range(count):
        total += left[i] * right[i]
    return total


@reduction
def _four_dots(factor: np.ndarray, row: int, vector: np.ndarray) -> tuple[float, float, float, float]:
    first, second, third, fourth = factor[row], factor[row + 1], factor[row + 2], factor[row + 3]
    a = b = c = d = 0.0
    for k in range(row):
        a += first[k] * vector[k]
        b += second[k] * vector[k]
        c += third[k] * vector[k]
        d += fourth[k] * vector[k]
    return a, b, c, d


@inlined
def forward(factor: np.ndarray, inverse: np.ndarray, vector: np.ndarray, start: int, stop: int) -> None:
    """Forward substitution in place, for the entries from ``start`` on."""
    # Four entries at a time, since each would otherwise wait for the whole sum of the one before.
    for i in range(start, stop - 3, 4):
        a, b, c, d = _four_dots(factor, i, vector)
        second, third, fourth = factor[i + 1, i:], factor[i + 2, i:], factor[i + 3, i:]
        entries, scales = vector[i:], inverse[i:]
        entries[0] = a = (entries[0] - a) * scales[0]
        entries[1] = b = (entries[1] - b - second[0] * a) * scales[1]
        entries[2] = c = (entries[2] - c - third[0] * a - third[1] * b) * scales[2]
        entries[3] = (entries[3] - d - fourth[0] * a - fourth[1] * b - fourth[2] * c) * scales[3]
    for i in range(stop - (stop - start) % 4, stop):
        vector[i] = (vector[i] - dot(factor[i], vector, i)) * inverse[i]


@inlined
def factor_row(factor: np.ndarray, inverse: np.ndarray, row: int) -> float:
    """Turn a row of covariances into a row of the factor; return the share of its variance that is new.

    ``inverse`` holds the reciprocal diagonal. It is zero for a dependent row, which then takes no weight.
    """
    entries = factor[row]
    forward(factor, inverse, entries, 0, row)
    variance = entries[row]
    left = variance - dot(entries, entries, row)
    share = left / variance if variance > 0.0 else 0.0
    entries[row] = math.sqrt(left) if share > DEPENDENT else 1.0
    inverse[row] = 1.0 / entries[row] if share > DEPENDENT else 0.0
    return share


@helper
def forward_many(factor: np.ndarray, inverse: np.ndarray, columns: np.ndarray, count: int) -> None:
    """Forward substitution for every column at once, one column to a vector lane."""
    lanes = columns.shape[1]
    for i in range(count):
        row, target = factor[i], columns[i]
        for k in range(0, i - 3, 4):
            a, b, c, d = row[k], row[k + 1], row[k + 2], row[k + 3]
            first, second, third, fourth = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
            for j in range(lanes):
                target[j] = target[j] - a * first[j] - b * second[j] - c * third[j] - d * fourth[j]
        for k in range(i - i % 4, i):
            a, first = row[k], columns[k]
            for j in range(lanes):
                target[j] -= a * first[j]
        a = inverse[i]
        for j in range(lanes):
            target[j] *= a
