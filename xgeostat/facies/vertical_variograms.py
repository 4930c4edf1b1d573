"""The shape of an indicator variogram along the wells, where the data are dense enough to show it.

The variogram is standardised by the indicator's variance p (1 - p). A nugget and one structure are then chosen from a
table of both, for the least

    Σ N(h) (gamma*(h) - gamma(h))² / h²

with h in cells and N the number of pairs. The weights favour the short lags, which matter most to kriging.
"""

from typing import NamedTuple

import numpy as np

from ..execution.remote_calls import fitted_on_a_worker
from ..models.model import Structure
from ..models.structures import Exponential, Spherical
from ..wells.blocked_wells import BlockedWells

# Longer lags, in cells, would have next to no weight.
_MOST_LAGS = 20
# A lag with fewer pairs is mostly noise.
_FEWEST_PAIRS = 10
# The table: nuggets as shares of the sill, and ranges from one cell to several times the grid's thickness.
_NUGGETS = np.linspace(0.02, 0.6, 30)
_RANGE_COUNT = 120
_LONGEST_RANGE = 4


class VerticalShape(NamedTuple):
    kind: type[Structure]
    nugget: float  # as a share of the sill
    range: float


class _Experimental(NamedTuple):
    lags: np.ndarray  # in cells
    gammas: np.ndarray
    pairs: np.ndarray


def _experimental(wells: BlockedWells, place: int, axis: int) -> _Experimental:
    indicator = wells.indicators[:, place]
    share = np.average(indicator, weights=wells.sampling.evening_weights)
    step = np.eye(len(wells.targets.shape), dtype=np.int64)[axis]
    longest = min(max(wells.targets.shape[axis] // 2, 1), _MOST_LAGS)
    rows = []
    for lag in range(1, longest + 1):
        heads = wells.neighbours(lag * step)
        differences = (indicator - indicator[heads])[heads >= 0]
        if len(differences) >= _FEWEST_PAIRS:
            gamma = np.mean(differences**2) / 2 / (share * (1 - share))
            rows.append((lag, gamma, len(differences)))
    return _Experimental(*np.reshape(rows, (-1, 3)).T)


def vertical_shape(wells: BlockedWells, place: int) -> VerticalShape | None:
    """Of the facies at a place among the wells' facies. None if there are no layers, or too few pairs."""
    axis = wells.targets.grid.layer_axis
    if axis is None:
        return None
    experimental = _experimental(wells, place, axis)
    if len(experimental.lags) < 2:
        return None
    return _best_shape(experimental, layers=wells.targets.shape[axis], cell_thickness=abs(wells.lattice.steps[axis, 2]))


@fitted_on_a_worker
def _best_shape(experimental: _Experimental, *, layers: int, cell_thickness: float) -> VerticalShape:
    lags, gammas, pairs = experimental
    ranges = np.geomspace(1, _LONGEST_RANGE * layers, _RANGE_COUNT)
    nuggets = _NUGGETS[:, None, None]
    misfit_of_shape = {}
    for kind in (Exponential, Spherical):
        curves = nuggets + (1 - nuggets) * kind().variogram(lags / ranges[:, None], azimuth=0)  # (nugget, range, lag)
        misfits = ((gammas - curves) ** 2 * pairs / lags**2).sum(axis=-1)
        best_nugget, best_range = np.unravel_index(np.argmin(misfits), misfits.shape)
        shape = VerticalShape(kind, nugget=float(_NUGGETS[best_nugget]), range=ranges[best_range] * cell_thickness)
        misfit_of_shape[shape] = misfits.min()
    return min(misfit_of_shape, key=misfit_of_shape.__getitem__)
