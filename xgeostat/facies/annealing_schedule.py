"""The annealing schedule: how one realization is started and cooled.

A swap of two cells that raises the objective by Δ is accepted with the probability ``exp(-Δ / t)`` (Hohn, 1999, section
7.1.4). The temperature ``t`` falls by the same factor after each sweep, in which as many swaps are tried as there are
free cells. Facies are held as places among the wells' facies until the end.

A user's own objective is a function of the whole realization, which is too slow to call for every swap. So swaps come
in small batches, and each batch must pass the same test on that function too, or is undone (Christen and Fox, 2005).
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..ensembles.ensemble import Ensemble
from ..errors import DataError, OptionError, check_count
from ..execution.tiling import Tile
from ..geometry.lattice import padded
from ..kernels.pickling import Shipped
from ..kernels.random import draw, shuffle, stream
from ..kernels.swaps import Objective, pair_sums, sweep
from ..limits import SWEEPS

# Temperatures are shares of a typical swap's effect at the start, so that they have no unit.
_HOT = 0.5  # the first for a random start, which has nothing to lose
_WARM = 0.01  # the first for a realization that is only polished
_COLD = 1e-4  # the last, at which next to no rise is accepted
# A user's objective is called at most this often in a sweep, and first this often to find a batch's typical effect.
_MOST_CALLS = 1000
_TRIAL_CALLS = 50


class Schedule(NamedTuple):
    sweeps: int
    first_temperature: float | None  # None if it is to suit the start
    last_temperature: float
    own_objective: Callable[[np.ndarray], float] | None

    @classmethod
    def of(cls, sweeps: Any, temperature: Any, objective: Any) -> "Schedule":
        """From the arguments of ``anneal``."""
        sweeps = check_count("sweeps", sweeps)
        SWEEPS.check(sweeps, "sweeps=")
        if objective is not None and not callable(objective):
            raise OptionError("objective= takes a function from one realization, as a NumPy array, to a number.")
        if temperature is None:
            return cls(sweeps, first_temperature=None, last_temperature=_COLD, own_objective=objective)
        given = np.atleast_1d(temperature)
        are_one_or_two_numbers = given.dtype.kind in "iuf" and given.shape in ((1,), (2,))
        if not are_one_or_two_numbers or not 0 < given[-1] <= given[0] < np.inf:
            raise OptionError(f"temperature= takes a positive number, or (first, last) that fall; got {temperature!r}.")
        first = float(given[0])
        last = float(given[1]) if len(given) > 1 else min(first, _COLD)
        return cls(sweeps, first_temperature=first, last_temperature=last, own_objective=objective)

    def record(self) -> dict[str, Any]:
        """Without what is left at its default."""
        record: dict[str, Any] = {"sweeps": self.sweeps}
        if self.first_temperature is not None:
            record["temperature"] = (self.first_temperature, self.last_temperature)
        if self.own_objective is not None:
            record["objective"] = getattr(self.own_objective, "__name__", "a function")
        return record


class Cells(NamedTuple):
    """The grid before any shuffling."""

    values: np.ndarray  # the wells; the histogram, in rising order, on the free cells; and NaN where masked
    free: np.ndarray  # the flat index of each cell that may be swapped


class _Swapper:
    """One realization while it is cooled, with the objective's sums over its pairs of cells."""

    def __init__(self, objective: Objective, values: np.ndarray) -> None:
        self.values = values
        # Both are views of the values.
        self.cube = values.reshape(padded(values.shape, fill=1))
        self.flat = values.reshape(-1)
        self.sums = np.zeros(objective.targets.shape)
        pairs = np.zeros(len(objective.offsets))
        pair_sums(objective, self.cube, self.sums, pairs)
        # The kernel keeps sums over pairs, where the objective is of their means.
        self.objective = objective._replace(
            targets=objective.targets * pairs[:, None], weights=objective.weights / np.maximum(pairs, 1)[:, None] ** 2
        )

    def swap(self, cells: np.ndarray, key: np.uint64, temperature: float) -> float:
        """One sweep among some cells. It returns a typical swap's effect."""
        working_space = np.zeros(self.sums.shape)
        return sweep(self.objective, self.cube, self.flat, cells, key, temperature, self.sums, working_space)

    def swap_on_trial(self, cells: np.ndarray, key: np.uint64, temperature: float) -> "_Before":
        """As ``swap``, but it returns what ``undo`` needs."""
        before = _Before(cells=cells, values=self.flat[cells], sums=self.sums.copy())
        self.swap(cells, key, temperature)
        return before

    def undo(self, before: "_Before") -> None:
        self.flat[before.cells] = before.values
        self.sums[:] = before.sums


class _Before(NamedTuple):
    """How things stood before a batch of swaps."""

    cells: np.ndarray  # flat indices
    values: np.ndarray
    sums: np.ndarray


class Annealer(Shipped):
    """Makes realizations. It is the part of a call that travels in the graph."""

    def __init__(
        self, objective: Objective, cells: Cells, *, codes: np.ndarray | None, ensemble: Ensemble, schedule: Schedule
    ) -> None:
        """``codes`` are those of the facies by place, and then NaN; None for a quantity."""
        self.objective = objective
        self.cells = cells
        self.codes = codes
        self.numbers = ensemble.numbers
        self.seed = ensemble.seed
        self.schedule = schedule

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

    def _cool(self, values: np.ndarray, number: int, usual_first: float) -> None:
        schedule = self.schedule
        swapper = _Swapper(self.objective, values)
        free = self.cells.free[~np.isnan(swapper.flat[self.cells.free])]
        # Nothing passes a temperature of minus infinity, so this sweep only measures.
        typical = swapper.swap(free, stream(self.seed, "trial", number), -np.inf)
        shares = np.geomspace(schedule.first_temperature or usual_first, schedule.last_temperature, schedule.sweeps)
        if schedule.own_objective is not None:
            self._cool_in_batches(swapper, free, number=number, shares=shares, typical=typical)
            return
        for step, share in enumerate(shares):
            swapper.swap(free, stream(self.seed, "sweep", number, step), share * typical)

    def _cool_in_batches(
        self, swapper: _Swapper, free: np.ndarray, *, number: int, shares: np.ndarray, typical: float
    ) -> None:
        """With the user's own objective too. Its temperatures are the same ``shares`` of a batch's typical effect."""
        misfit = self._own_misfit(swapper.values)
        effects = []
        for batch, key in self._batches(free, stream(self.seed, "trial batches", number))[:_TRIAL_CALLS]:
            before = swapper.swap_on_trial(batch, key, np.inf)
            effects.append(abs(self._own_misfit(swapper.values) - misfit))
            swapper.undo(before)
        own_typical = np.mean(effects)

        for step, share in enumerate(shares):
            for batch, key in self._batches(free, stream(self.seed, "sweep", number, step)):
                before = swapper.swap_on_trial(batch, key, share * typical)
                if np.array_equal(before.values, swapper.flat[batch]):
                    continue
                found = self._own_misfit(swapper.values)
                (chance,) = draw(stream(key, "own"), np.arange(1), gaussian=False)
                if found - misfit <= -share * own_typical * math.log(chance):
                    misfit = found
                else:
                    swapper.undo(before)

    @staticmethod
    def _batches(free: np.ndarray, key: np.uint64) -> list[tuple[np.ndarray, np.uint64]]:
        """The free cells in random groups, each with a key."""
        order = np.arange(len(free), dtype=np.int32)
        shuffle(key, order)
        groups = np.array_split(free[order], int(np.clip(len(free) // 2, 1, _MOST_CALLS)))
        return [(group, stream(key, place)) for place, group in enumerate(groups)]

    def _own_misfit(self, values: np.ndarray) -> float:
        assert self.schedule.own_objective is not None
        found = self.schedule.own_objective(self._as_given(values.copy()))
        if np.ndim(found) or np.asarray(found).dtype.kind not in "biuf" or not np.isfinite(found):
            raise DataError(f"objective= must give one finite number, not {found!r:.40}. Masked cells are NaN.")
        return float(found)

    def _as_given(self, values: np.ndarray) -> np.ndarray:
        """With the codes of any facies."""
        return values if self.codes is None else self.codes[np.nan_to_num(values, nan=-1).astype(int)]

    def realization(self, number: int, start: np.ndarray | None) -> np.ndarray:
        values = self._shuffled(number) if start is None else self._started_from(start)
        self._cool(values, number, _HOT if start is None else _WARM)
        return self._as_given(values)


def anneal_tile(annealer: Annealer, tile: Tile, starts: np.ndarray | None = None) -> np.ndarray:
    """(1, realization, ...), for a tile that is some whole realizations."""
    realizations = []
    for row, number in enumerate(annealer.numbers[tile.output[0]]):
        realizations.append(annealer.realization(number, None if starts is None else starts[row]))
    return np.array([realizations], float)
