"""What annealing lowers: the relative misfit of the variogram at some lags (Hohn, 1999, section 7.1.4),

    O = Σ (gamma*(h) - gamma(h))² / gamma(h)²

summed over the indicators for facies. The frequencies of vertical transitions between facies add terms of the same
form. ``kernels/swaps.py`` holds each term as the mean over pairs of cells of some cost: for a variogram, 2 gamma.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError, ModelError, OptionError
from ..geometry.lattice import padded
from ..kernels.swaps import Objective
from ..models.model import Model, select
from ..wells.blocked_wells import BlockedWells
from .by_facies import checked_shares
from .proportions import layer_axis

# In cells, by the number of axes that a direction moves along. Each lag costs time in every swap, so they thin out.
_LAGS = {1: (1, 2, 3, 5, 8, 13, 21), 2: (1, 3, 8)}
# Transitions have one lag, against the variograms' many.
_TRANSITION_WEIGHT = 10.0
# A misfit is relative to its target, but to no less than these, or only rare facies and transitions would count.
_LEAST_VARIOGRAM = 1e-3
_LEAST_FREQUENCY = 0.03
# Rows and columns are rescaled in turn so many times. A trace in each entry lets one that no well shows grow.
_RESCALINGS = 200
_TRACE = 1e-9


class Transitions(NamedTuple):
    step: np.ndarray  # the index offset of one cell towards +z
    frequencies: np.ndarray  # (from, to), which sum to 1


def lag_offsets(shape: tuple[int, ...]) -> np.ndarray:
    """(lag, axis): along the axes and the diagonals, in one sense of each, and up to half the grid."""
    offsets = []
    for direction in itertools.product((0, 1, -1), repeat=len(shape)):
        if direction > (0,) * len(shape):
            lags = _LAGS.get(int(np.count_nonzero(direction)), ())
            offsets += [lag * np.array(direction) for lag in lags]
    within_grid = (np.abs(offsets) <= np.array(shape) // 2).all(axis=1)
    return np.array(offsets)[within_grid]


def transition_counts(wells: BlockedWells) -> np.ndarray:
    """(from, to): how often one facies lies a cell towards +z of another in the wells."""
    heads = wells.neighbours(_step_along_z(wells))
    paired = heads >= 0
    counts = np.zeros((len(wells.facies), len(wells.facies)))
    np.add.at(counts, (wells.values[paired], wells.values[heads[paired]]), 1.0)
    return counts


def _step_along_z(wells: BlockedWells) -> np.ndarray:
    axis = layer_axis(wells.targets)
    step = np.zeros(len(wells.targets.shape), np.int64)
    step[axis] = np.sign(wells.lattice.steps[axis, 2])
    return step


def checked_transition_matrix(given: Any, facies_count: int) -> np.ndarray:
    """Probabilities (from, to)."""
    if np.shape(given) != (facies_count, facies_count):
        raise OptionError(
            f'transitions= takes "wells", None, or a {facies_count} x {facies_count} matrix of probabilities.'
        )
    return checked_shares(np.array(given, float).T, "Each row of transitions=").T


def _transitions(wells: BlockedWells, given: Any, shares: np.ndarray) -> Transitions:
    step = _step_along_z(wells)
    if isinstance(given, str) and given == "wells":
        pairs = transition_counts(wells)
        if not pairs.any():
            raise DataError("No well has two cells one above the other: give transitions= as a matrix, or None.")
    else:
        pairs = shares[:, None] * checked_transition_matrix(given, len(shares))
    # Swaps keep the proportions, so only frequencies with those margins can be met.
    frequencies = pairs / pairs.sum() + _TRACE
    for _ in range(_RESCALINGS):
        frequencies *= shares / np.maximum(frequencies.sum(axis=0), 1e-300)
        frequencies *= (shares / np.maximum(frequencies.sum(axis=1), 1e-300))[:, None]
    return Transitions(step, frequencies)


def facies_objective(wells: BlockedWells, models: list[Model], shares: np.ndarray, transitions: Any) -> Objective:
    """Each offset has a term for each facies. ``transitions`` is "wells", a matrix or None."""
    offsets = lag_offsets(wells.targets.shape)
    lags = wells.lattice.lags(offsets)
    means = np.column_stack([2 * select(model, [wells.name]).variogram(lags) for model in models])
    weights = 1 / np.maximum(means, _LEAST_VARIOGRAM) ** 2
    indicators = np.eye(len(shares))
    # (tail, head, facies): the squared difference of that facies' indicator.
    squared_differences = (indicators[:, None] - indicators) ** 2
    costs = np.tile(squared_differences, (len(offsets), 1, 1, 1))
    if transitions is not None:
        step, frequencies = _transitions(wells, transitions, shares)
        # One more offset for each row of the matrix, with a term for each of its columns.
        offsets = np.vstack([offsets, np.tile(step, (len(shares), 1))])
        means = np.vstack([means, frequencies])
        weights = np.vstack([weights, _TRANSITION_WEIGHT / np.maximum(frequencies, _LEAST_FREQUENCY) ** 2])
        # (row, tail, head, column): 1 if the tail is the row's facies, and the head the column's.
        costs = np.concatenate([costs, indicators[:, :, None, None] * indicators])
    return Objective(offsets=padded(offsets), costs=costs, targets=means, weights=weights)


def continuous_objective(wells: BlockedWells, model: Model, variance: float | None) -> Objective:
    """Each offset has one term. With a ``variance``, the model is scaled to that sill."""
    offsets = lag_offsets(wells.targets.shape)
    means = 2 * model.variogram(wells.lattice.lags(offsets))[:, None]
    if variance is not None:
        means *= variance / model.sill
    if not means.all():
        raise ModelError("The model is zero at some lags, where no relative misfit exists. Add a nugget.")
    return Objective(offsets=padded(offsets), costs=np.zeros((0, 0, 0, 0)), targets=means, weights=1 / means**2)
