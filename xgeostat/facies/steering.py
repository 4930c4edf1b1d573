"""Tilts that make truncated Gaussian realizations meet stated proportions, given the wells.

Thresholds give each facies its probability only where the Gaussian fields are standard normal. Near the wells they are
not, and with large bodies every cell is near a well, so the realizations would have the wells' proportions whatever was
stated. With m and s for the simple kriging mean and deviation of a field in a cell, a facies there has the probability

    Π over the lists that hold it of  Φ((upper threshold - m) / s) - Φ((lower threshold - m) / s)

The probabilities are tilted until the mean of that, over the cells and some draws at the wells, is what was stated.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from ..errors import listing, warn
from ..kernels.draws import apply_weights
from ..kernels.random import stream
from ..kernels.weights import Slots
from ..kriging.censored import CensoredWells
from ..kriging.sparse_weights import weigh
from ..kriging.systems import KrigingSystem
from ..wells.bounds import Bounds
from .facies_data import FaciesData
from .log_odds import normalised
from .truncation_rule import Rule

# Draws at the wells. They use the same random numbers in every round, so that the rounds converge.
_DRAWS = 4
_MOST_ROUNDS = 20
# The wells take up part of every change to a threshold, so each step overshoots. Below 2 it is always stable.
_GAIN = 1.6
# Added to both proportions in a step, so that one of 0 does not ask for an endless tilt.
_SMALL_SHARE = 2e-3
# The rounds end when no proportion is missed by the first of these. The user is told of the second.
_CLOSE_ENOUGH = 0.005
_NOTABLE_MISS = 0.05
# In the cell of a well the field is known, but its deviation must not be 0.
_LEAST_DEVIATION = 1e-4

# From a list of the rule and tilts (layer, facies), to the bounds of that list's field at the wells.
BoundsAtWells = Callable[[Rule, np.ndarray], Bounds]


class ConditionedField:
    """The Gaussian field of one list, at the cells that stand for the grid."""

    def __init__(self, inner: Rule, system: KrigingSystem | None, positions: np.ndarray) -> None:
        """There is no ``system`` if no well has a facies of the list."""
        self.inner = inner
        self.system = system
        self.cells = len(positions)
        self.deviations = np.ones(self.cells)
        if system is not None:
            self.sampler = CensoredWells(system, censored=system.observed.has_primary)
            self.weights = weigh(system, system.batch(positions), Slots(nodes=np.full(1, -1), data=system.rows))
            self.deviations = np.maximum(self.weights.deviations, _LEAST_DEVIATION)

    def _means(self, bounds: Bounds) -> np.ndarray:
        """(cell, draw)"""
        means = np.zeros((self.cells, _DRAWS))
        if self.system is not None:
            keys = [stream("steering", str(self.inner.facies), number) for number in range(_DRAWS)]
            at_wells = np.column_stack([self.sampler.draw(bounds, key) for key in keys])
            apply_weights(self.weights, np.where(self.system.observed.has_primary[:, None], at_wells, 0.0), means)
        return means

    def factors(self, probabilities: np.ndarray, bounds: Bounds) -> np.ndarray:
        """(cell, draw, facies): the chance that the field allows each facies."""
        from scipy.special import ndtr

        thresholds = self.inner.intervals(probabilities)[:, None]
        below = ndtr((thresholds - self._means(bounds)[..., None, None]) / self.deviations[:, None, None, None])
        parts = self.inner.part_of(np.arange(probabilities.shape[1]))
        return np.where(parts >= 0, np.diff(below)[..., parts, 0], 1.0)


class _Round(NamedTuple):
    log_tilts: np.ndarray  # (layer, facies)
    shares: np.ndarray  # that the realizations would have with them
    misses: np.ndarray  # by facies: the root mean square over the layers


def steering_tilts(data: FaciesData, fields: Sequence[ConditionedField], bounds: BoundsAtWells) -> np.ndarray:
    """(layer, facies). It warns if the stated proportions cannot be met."""
    local = data.local
    assert local is not None
    wanted = data.proportions.shares
    sizes = data.proportions.sum_by_group(data.active)

    _, drilled, rows = np.intersect1d(
        local.sample.cells, data.wells.nearest_cells[data.wells.inside], return_indices=True
    )
    in_wells = data.wells.indicators[data.wells.inside][rows]

    def tried(log_tilts: np.ndarray) -> _Round:
        tilts = np.exp(log_tilts)
        probabilities = local.at_sample(tilts)
        by_draw = np.prod([field.factors(probabilities, bounds(field.inner, tilts)) for field in fields], axis=0)
        by_cell = normalised(by_draw.mean(axis=1))
        by_cell[drilled] = in_wells
        shares = local.sample.means(by_cell, local.sample.layers, len(wanted))
        return _Round(log_tilts, shares, np.sqrt(np.average((shares - wanted) ** 2, axis=0, weights=sizes)))

    rounds = [tried(np.zeros(wanted.shape))]
    while len(rounds) < _MOST_ROUNDS and rounds[-1].misses.max() > _CLOSE_ENOUGH:
        last = rounds[-1]
        rounds.append(tried(last.log_tilts + _GAIN * np.log((wanted + _SMALL_SHARE) / (last.shares + _SMALL_SHARE))))
    best = min(rounds, key=lambda one: one.misses.max())
    if best.misses.max() > _NOTABLE_MISS:
        warn(
            f"The wells and the variograms leave no room for the stated proportions of "
            f"{listing(np.array(data.wells.facies.names)[best.misses > _NOTABLE_MISS])}, which will be missed by "
            f"about {best.misses.max():.2f}. Check proportions=, or give a model= with shorter ranges."
        )
    # Rounded, so that rounding on another machine seldom changes a cell.
    return np.exp(best.log_tilts.round(3))
