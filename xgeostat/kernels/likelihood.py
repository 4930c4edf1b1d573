"""The pieces of a Gaussian likelihood, for many candidate models at once: one in each vector lane."""

import math
from typing import NamedTuple

import numpy as np

from .cholesky_factor import Factor, factor_row, forward
from .compile import ZERO, kernel
from .covariance import Covariance, apply_shape, scaled_lengths
from .lanes import WIDTH, load, plus, store


class Groups(NamedTuple):
    """Vecchia's factorisation: in each group, the later members are conditioned on all before them.

    One group that counts every member gives the exact likelihood.
    """

    members: np.ndarray
    spans: np.ndarray  # (group, 3): start, first member that counts, stop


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
    """Add up ``Xᵀ C⁻¹ X`` and ``log det C`` for the candidates, which come as (set, ..., lane).

    A candidate has its own ``frames`` (structure, 3, 3) and ``shares`` (structure + 1), the last share being the
    nugget's. ``whitened`` has a spare row after those of the columns.
    """
    unit, structures, width = whitened[-1], len(model.kinds), columns.shape[1]
    for candidates in range(len(frames)):
        share, gram = shares[candidates], grams[candidates]
        for group in range(len(groups.spans)):
            start, first, stop = groups.spans[group, 0], groups.spans[group, 1], groups.spans[group, 2]
            members = groups.members[start:stop]
            for row, member in enumerate(members):
                entries = factor.apart[row]
                for other in range(row + 1):
                    store(entries, other, 0.0)
                    for axis in range(3):
                        store(lags, 3 * other + axis, positions[members[other], axis] - positions[member, axis])
                for structure in range(structures):
                    scaled_lengths(frames[candidates, structure], model.tolerance, lags, row + 1, unit)
                    apply_shape(model, structure, unit, ZERO, row + 1)
                    for other in range(row + 1):
                        store(entries, other, plus(load(entries, other), load(share, structure), load(unit, other)))
                store(entries, row, load(entries, row) + load(share, structures) + errors[member])
                factor_row(factor, ZERO, row)
                for k in range(width):
                    store(whitened[k], row, columns[member, k])
            for k in range(width):
                forward(factor, ZERO, whitened[k], ZERO, stop - start)
            for row in range(first - start, stop - start):
                for lane in range(WIDTH):
                    if factor.inverse[row, lane] > 0.0:
                        determinants[candidates, lane] -= 2.0 * math.log(factor.inverse[row, lane])
                for k in range(width):
                    for other in range(width):
                        total = load(gram[k], other)
                        store(gram[k], other, plus(total, load(whitened[k], row), load(whitened[other], row)))
