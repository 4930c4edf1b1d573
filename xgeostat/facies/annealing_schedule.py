"""The annealing schedule: how one realization is started and cooled.

A swap of two cells that raises the objective by Δ is accepted with the probability ``exp(-Δ / t)`` (Hohn, 1999, section
7.1.4). The temperature ``t`` falls by the same factor after each sweep, in which as many swaps are tried as there are
free cells. Facies are held as places among the wells' facies until the end.
"""

import functools
from typing import NamedTuple

import numpy as np

from ..ensembles.ensemble import Ensemble
from ..errors import DataError
from ..execution.tiling import Tile
from ..geometry.lattice import padded
from ..kernels.pickling import Shipped
from ..kernels.random import shuffle, stream
from ..kernels.swaps import Objective, pair_sums, sweep

# Temperatures are shares of a typical swap's effect at the start, so that they have no unit.
_HOT = 0.5  # the first for a random start, which has nothing to lose
_WARM = 0.01  # the first for a realization that is only polished
_COLD = 1e-4  # the last, at which next to no rise is accepted


class Cells(NamedTuple):
    """The grid before any shuffling."""

    values: np.ndarray  # the wells; the histogram, in rising order, on the free cells; and NaN where masked
    free: np.ndarray  # the flat index of each cell that may be swapped


class Annealer(Shipped):
    """Makes realizations. It is the part of a call that travels in the graph."""

    def __init__(
        self, objective: Objective, cells: Cells, *, codes: np.ndarray | None, ensemble: Ensemble, sweeps: int
    ) -> None:
        """``codes`` are those of the facies by place, and then NaN; None for a quantity."""
        self.objective = objective
        self.cells = cells
        self.codes = codes
        self.numbers = ensemble.numbers
        self.seed = ensemble.seed
        self.sweeps = sweeps

    def _shuffled(self, number: int) -> np.ndarray:
        values = self.cells.values.copy()
        order = self.cells.free.astype(np.int32)
        shuffle(stream(self.seed, "start", number), order)
        values.flat[order] = self.cells.values.flat[self.cells.free]
        return values

    def _started_from(self, start: np.ndarray) -> np.ndarray:
        """With the wells and the mask, and otherwise the start's values and gaps."""
        given = start.ravel()[self.cells.free]
        if self.codes is not None:
            gaps = np.isnan(given)
            if not np.isin(given[~gaps], self.codes).all():
                raise DataError("start= has facies that the wells lack. Name them in proportions=.")
            given = np.where(gaps, np.nan, np.argmax(given[:, None] == self.codes, axis=1))
        values = self.cells.values.copy()
        values.flat[self.cells.free] = given
        return values

    def _cool(self, values: np.ndarray, number: int, first_temperature: float) -> None:
        cube = values.reshape(padded(values.shape, fill=1))
        flat = values.reshape(-1)
        free = self.cells.free[~np.isnan(flat[self.cells.free])]
        sums = np.zeros(self.objective.targets.shape)
        pairs = np.zeros(len(self.objective.offsets))
        pair_sums(self.objective, cube, sums, pairs)
        # The kernel keeps sums over pairs, where the objective is of their means.
        of_sums = self.objective._replace(
            targets=self.objective.targets * pairs[:, None],
            weights=self.objective.weights / np.maximum(pairs, 1)[:, None] ** 2,
        )
        one_sweep = functools.partial(sweep, of_sums, cube, flat, free)
        # Nothing passes a temperature of minus infinity, so this sweep only measures.
        typical = one_sweep(stream(self.seed, "trial", number), -np.inf, sums, np.zeros(sums.shape))
        for step, share in enumerate(np.geomspace(first_temperature, _COLD, self.sweeps)):
            one_sweep(stream(self.seed, "sweep", number, step), share * typical, sums, np.zeros(sums.shape))

    def realization(self, number: int, start: np.ndarray | None) -> np.ndarray:
        values = self._shuffled(number) if start is None else self._started_from(start)
        self._cool(values, number, _HOT if start is None else _WARM)
        if self.codes is None:
            return values
        return self.codes[np.nan_to_num(values, nan=-1).astype(int)]


def anneal_tile(annealer: Annealer, tile: Tile, starts: np.ndarray | None = None) -> np.ndarray:
    """(1, realization, ...), for a tile that is some whole realizations."""
    realizations = []
    for row, number in enumerate(annealer.numbers[tile.output[0]]):
        realizations.append(annealer.realization(number, None if starts is None else starts[row]))
    return np.array([realizations], float)
