"""The pieces of a Gaussian likelihood, for many candidate models at once."""

import math
from typing import NamedTuple

import numpy as np

from .cholesky import factor_row, forward
from .compile import ZERO, kernel
from .covariance import Covariance, unit_covariances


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
    factor: np.ndarray,
    work: np.ndarray,
    whitened: np.ndarray,
    grams: np.ndarray,
    determinants: np.ndarray,
) -> None:
    """Add up ``Xᵀ C⁻¹ X`` and ``log det C`` for each candidate.

    A candidate has its own ``frames`` (candidate, structure, 3, 3) and ``shares`` (candidate, structure + 1),
    the last share being the nugget's. ``work`` has five rows of working space.
    """
    places, unit, inverse, structures = work[:3], work[3], work[4], len(model.kinds)
    for candidate in range(len(frames)):
        current = Covariance(
            model.kinds,
            model.shapes,
            model.levels,
            frames[candidate],
            model.sills,
            model.tables,
            model.smears,
            model.smear_spans,
            model.power,
            model.tolerance,
        )
        for group in range(len(groups.spans)):
            start, first, stop = groups.spans[group, 0], groups.spans[group, 1], groups.spans[group, 2]
            for row in range(stop - start):
                member, entries = groups.members[start + row], factor[row]
                x, y, z = positions[member, 0], positions[member, 1], positions[member, 2]
                places[0, row], places[1, row], places[2, row] = x, y, z
                for other in range(row + 1):
                    entries[other] = 0.0
                for structure in range(structures):
                    unit_covariances(current, structure, x, y, z, places, ZERO, row + 1, unit)
                    for other in range(row + 1):
                        entries[other] += shares[candidate, structure] * unit[other]
                entries[row] += shares[candidate, structures] + errors[member]
                factor_row(factor, inverse, row)
                for k in range(len(whitened)):
                    whitened[k, row] = columns[member, k]
                    forward(factor, inverse, whitened[k], row, row + 1)
                if start + row >= first:
                    determinants[candidate] += 2.0 * math.log(entries[row])
                    for k in range(len(whitened)):
                        for other in range(len(whitened)):
                            grams[candidate, k, other] += whitened[k, row] * whitened[other, row]
