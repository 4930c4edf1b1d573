"""Drift terms, and whether the wells can determine them.

Under a drift the primary's mean is ``m(u) = a[0] + Σ a[k] f[k](u)`` with unknown ``a``. The ``f`` are monomials of the
coordinates (universal kriging) or variables on the grid (kriging with an external drift). Each adds the constraint
``Σ λ[i] f(u[i]) = f(target)`` on the primary's weights (Chilès and Delfiner, 2012, section 3.4).
"""

import dataclasses
import itertools
from collections.abc import Sequence

import numpy as np

from ..conditioning.observations import Observations
from ..errors import DataError
from ..geometry.region import Region, by_axis

Exponents = Sequence[tuple[int, ...]]


# Terms that vary this little, once standardised and taken apart from the others, cannot be determined.
_DEGENERATE = 1e-5


def monomials(degree: int, dimension: int) -> list[tuple[int, ...]]:
    """Exponents of (x, y, z) for a polynomial drift, without the constant."""
    powers = itertools.product(range(degree + 1), range(degree + 1), range(degree + 1 if dimension == 3 else 1))
    return sorted((power for power in powers if 0 < sum(power) <= degree), key=sum)


def dependent_axes(positions: np.ndarray) -> list[int]:
    """The axes that are constant over some places, or follow from the earlier axes, as y does on a straight section."""
    region = Region.around(positions)
    varies = region.size > by_axis(region.tolerance)
    even = (positions - positions.mean(axis=0)) * varies / region.spans
    free: list[int] = []
    for axis in range(3):
        if np.linalg.svd(even[:, [*free, axis]], compute_uv=False)[-1] > _DEGENERATE * np.sqrt(len(even)) / 10:
            free.append(axis)
    return [axis for axis in range(3) if axis not in free[: len(positions) - 1]]


def fitted_drift(wells: Observations, exponents: Exponents, positions: np.ndarray, drifts: np.ndarray) -> np.ndarray:
    """The least-squares drift at some places, less its mean at the wells."""
    both = dataclasses.replace(
        wells, positions=np.vstack([wells.positions, positions]), drifts=np.vstack([wells.drifts, drifts])
    )
    at_wells, at_places = np.split(drift_columns(both, exponents), [len(wells.positions)])
    centre = at_wells.mean(axis=0)
    return (at_places - centre) @ np.linalg.lstsq(at_wells - centre, wells.values[:, 0], rcond=None)[0]


def drift_columns(observed: Observations, exponents: Exponents) -> np.ndarray:
    """The terms (row, term), with zero mean and unit variance; all zero for a term that is constant."""
    centred = observed.positions - observed.positions.mean(axis=0)
    centred[:, np.ptp(centred, axis=0) <= by_axis(observed.region.tolerance)] = 0.0
    terms = [np.prod(centred**power, axis=1) for power in exponents]
    columns = np.column_stack([*terms, observed.drifts - observed.drifts[0]])
    columns -= columns.mean(axis=0)
    return columns / np.where(columns.any(axis=0), columns.std(axis=0), 1.0)


def check_drift(observed: Observations, exponents: Exponents, max_points: int | None = None) -> None:
    terms = len(exponents) + observed.drifts.shape[1]
    if terms == 0:
        return
    count = int(observed.has_primary.sum())
    fewest = min(count, max_points or count)
    if fewest <= terms:
        raise DataError(
            f"This drift has {terms + 1} terms with its constant, but a system would hold only {fewest} value(s) of "
            f"{observed.variables[0]!r}. Use a simpler drift, more wells or a larger max_points."
        )
    columns = drift_columns(observed.rows(observed.has_primary), exponents)
    if np.linalg.svd(columns, compute_uv=False)[-1] < _DEGENERATE * np.sqrt(count):
        raise DataError(
            "The wells cannot determine this drift: they are collinear or coplanar, or a drift variable is "
            "constant at the wells or repeats another. Use a lower degree or fewer drift variables."
        )
