"""Tilts that make truncated Gaussian realizations meet stated proportions, given the wells.

Thresholds give each facies its probability only where the Gaussian fields are standard normal. Near the wells they are
not, and with large bodies every cell is near a well, so the realizations would have the wells' proportions whatever was
stated. With m and s for the simple kriging mean and deviation of a field in a cell, a facies there has the probability

    Π over the lists that hold it of  Φ((upper threshold - m) / s) - Φ((lower threshold - m) / s)

The probabilities are tilted until the mean of that, over the cells and some draws at the wells, is what was stated.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..errors import listing, warn
from ..execution.remote_calls import fitted_on_a_worker
from ..kernels.draws import apply_weights
from ..kernels.random import stream
from ..kernels.weights import Slots
from ..kriging.censored import CensoredWells
from ..kriging.sparse_weights import weigh
from ..kriging.systems import KrigingSystem
from ..wells.bounds import Bounds
from .facies_data import FaciesData
from .local_probabilities import Sample, SomeCells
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
# The logarithms of the tilts are rounded, so that rounding on another machine seldom changes a cell.
_DECIMALS = 3

# From a list of the rule and tilts (layer, facies), to the bounds of that list's field at the wells.
BoundsAtWells = Callable[[Rule, np.ndarray], Bounds]


class _ConditionedField:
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
        means = self._means(bounds)[..., None, None]
        below = ndtr((thresholds - means) / self.deviations[:, None, None, None])  # (cell, draw, part, 2)
        parts = self.inner.part_of(np.arange(probabilities.shape[1]))
        return np.where(parts >= 0, np.diff(below)[..., parts, 0], 1.0)


class _Round(NamedTuple):
    log_tilts: np.ndarray  # (layer, facies)
    shares: np.ndarray  # that the realizations would have with them
    misses: np.ndarray  # by facies: the root mean square over the layers


class _Goal(NamedTuple):
    """The stated proportions, and the cells that stand for the grid."""

    wanted: np.ndarray  # (layer, facies)
    layer_sizes: np.ndarray  # in active cells
    sample: Sample
    sampled: SomeCells
    positions: np.ndarray  # of the sample's cells
    drilled: np.ndarray  # the places in the sample of the cells that wells cross
    in_wells: np.ndarray  # their indicators (cell, facies)

    @classmethod
    def of(cls, data: FaciesData) -> "_Goal":
        assert data.local is not None
        wells = data.wells
        sample = data.local.sample
        _, drilled, rows = np.intersect1d(sample.cells, wells.nearest_cells[wells.inside], return_indices=True)
        index = np.column_stack(np.unravel_index(sample.cells, wells.targets.shape))
        return cls(
            wanted=data.proportions.shares,
            layer_sizes=data.active_by_group,
            sample=sample,
            sampled=data.local.sampled,
            positions=wells.lattice.positions(index),
            drilled=drilled,
            in_wells=wells.indicators[wells.inside][rows],
        )


@fitted_on_a_worker
def _best_round(goal: _Goal, systems: Mapping[Rule, KrigingSystem | None], bounds: BoundsAtWells) -> _Round:
    wanted = goal.wanted
    fields = [_ConditionedField(inner, system, goal.positions) for inner, system in systems.items()]

    def tried(log_tilts: np.ndarray) -> _Round:
        tilts = np.exp(log_tilts)
        probabilities = goal.sampled.tilted(tilts)
        by_draw = np.prod([field.factors(probabilities, bounds(field.inner, tilts)) for field in fields], axis=0)
        by_cell = normalised(by_draw.mean(axis=1))
        by_cell[goal.drilled] = goal.in_wells
        shares = goal.sample.means(by_cell, goal.sample.layers, len(wanted))
        misses = np.sqrt(np.average((shares - wanted) ** 2, axis=0, weights=goal.layer_sizes))
        return _Round(log_tilts=log_tilts, shares=shares, misses=misses)

    rounds = [tried(np.zeros(wanted.shape))]
    while len(rounds) < _MOST_ROUNDS and rounds[-1].misses.max() > _CLOSE_ENOUGH:
        last = rounds[-1]
        shortfalls = np.log((wanted + _SMALL_SHARE) / (last.shares + _SMALL_SHARE))
        rounds.append(tried(last.log_tilts + _GAIN * shortfalls))
    return min(rounds, key=lambda one: one.misses.max())


def steering_tilts(data: FaciesData, systems: Mapping[Rule, KrigingSystem | None], bounds: BoundsAtWells) -> np.ndarray:
    """(layer, facies). ``systems`` krige the field of each list. It warns if the stated proportions cannot be met."""
    best = _best_round(_Goal.of(data), systems, bounds)
    if best.misses.max() > _NOTABLE_MISS:
        warn(
            f"The wells and the variograms leave no room for the stated proportions of "
            f"{listing(np.array(data.wells.facies.names)[best.misses > _NOTABLE_MISS])}, which will be missed by "
            f"about {best.misses.max():.2f}. Check proportions=, or give a model= with shorter ranges."
        )
    return np.exp(best.log_tilts.round(_DECIMALS))
