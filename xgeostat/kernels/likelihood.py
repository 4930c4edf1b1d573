"""The pieces of a Gaussian likelihood, for many candidate models at once: one in each vector lane.

Restricted maximum likelihood (REML) needs two things of the covariance matrix ``C = L Lᵀ``. With the trend's terms and
the data in the columns of ``X``:

    Xᵀ C⁻¹ X = Σ w[i]ᵀ w[i]        log det C = 2 Σ log L[i, i]

where ``w[i]`` is row ``i`` of ``L⁻¹ X``. That row is datum ``i`` given those before it. Vecchia (1988) conditions on a
few of them only, so that the sums can be taken over small groups.
"""

import math
from typing import NamedTuple

import numpy as np

from .cholesky_factor import Factor, factor_row, forward
from .compile import ZERO, inlined, kernel
from .covariance import Covariance, apply_shape, scaled_lengths
from .lanes import WIDTH, load, plus, store

# Columns of Groups.spans.
_START, _FIRST_COUNTED, _STOP = range(3)
# The row of ``whitened`` after those of the columns, which holds one structure's unit covariances.
_UNIT_ROW = -1


class Groups(NamedTuple):
    """Vecchia's factorisation: in each group, the later members are conditioned on all before them.

    One group that counts every member gives the exact likelihood.
    """

    members: np.ndarray  # the data of one group after another
    spans: np.ndarray  # (group, 3) in members: start, first member that counts, stop


@inlined
def _lags_to_earlier(positions: np.ndarray, members: np.ndarray, row: int, lags: np.ndarray) -> None:
    """The lags from a member to those up to it, the same in every lane."""
    member = members[row]
    for other in range(row + 1):
        for axis in range(3):
            store(lags, 3 * other + axis, positions[members[other], axis] - positions[member, axis])


@inlined
def _covariances(
    model: Covariance, frames: np.ndarray, shares: np.ndarray, lags: np.ndarray, unit: np.ndarray, out: np.ndarray
) -> None:
    """Fill ``out`` with each candidate's covariances at the first lags, leaving out its nugget."""
    count = len(out)
    for lag in range(count):
        store(out, lag, 0.0)
    for structure in range(len(model.kinds)):
        scaled_lengths(frames[structure], model.tolerance, lags, count, unit)
        apply_shape(model, structure, unit, ZERO, count)
        for lag in range(count):
            store(out, lag, plus(load(out, lag), load(shares, structure), load(unit, lag)))


@inlined
def _add_row(inverse: np.ndarray, whitened: np.ndarray, row: int, gram: np.ndarray, determinant: np.ndarray) -> None:
    """Add one row's terms to both sums. A dependent row adds nothing."""
    for lane in range(WIDTH):
        if inverse[row, lane] > 0.0:
            determinant[lane] -= 2.0 * math.log(inverse[row, lane])
    for k in range(len(gram)):
        for other in range(len(gram)):
            total = load(gram[k], other)
            store(gram[k], other, plus(total, load(whitened[k], row), load(whitened[other], row)))


@kernel
def whiten_groups(
    model: Covariance,
    frames: np.ndarray,
    shares: np.ndarray,
    positions: np.ndarray,
    errors: np.ndarray,
    columns: np.ndarray,
    groups: Groups,
    factor: Factor,
    lags: np.ndarray,
    whitened: np.ndarray,
    grams: np.ndarray,
    determinants: np.ndarray,
) -> None:
    """Add ``Xᵀ C⁻¹ X`` to ``grams`` and ``log det C`` to ``determinants``. Candidates come as (set, ..., lane).

    A candidate has its own ``frames`` (structure, 3, 3) and ``shares`` (structure + 1), the last share being the
    nugget's. ``columns`` is X. ``factor``, ``lags`` and ``whitened`` (column + 1, member, lane) are working space.
    """
    nugget = len(model.kinds)
    column_count = columns.shape[1]
    unit = whitened[_UNIT_ROW]
    for candidates in range(len(frames)):
        for group in range(len(groups.spans)):
            span = groups.spans[group]
            members = groups.members[span[_START] : span[_STOP]]
            for row, member in enumerate(members):
                entries = factor.apart[row][: row + 1]
                _lags_to_earlier(positions, members, row, lags)
                _covariances(model, frames[candidates], shares[candidates], lags, unit, entries)
                store(entries, row, load(entries, row) + load(shares[candidates], nugget) + errors[member])
                factor_row(factor, ZERO, row)
                for k in range(column_count):
                    store(whitened[k], row, columns[member, k])
            for k in range(column_count):
                forward(factor, ZERO, whitened[k], ZERO, len(members))
            for row in range(span[_FIRST_COUNTED] - span[_START], len(members)):
                _add_row(factor.inverse, whitened, row, grams[candidates], determinants[candidates])
