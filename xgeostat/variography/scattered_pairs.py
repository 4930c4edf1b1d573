"""Sums over the pairs of scattered samples.

The samples are sorted by x, so each is paired only with those that follow it within the longest lag. No list of pairs
is held, except for an h-scattergram. ``estimators.py`` says what is summed, and ``Gridded`` answers the same questions
for a lattice.
"""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..execution.lazy_values import when_ready
from ..execution.tiles import sum_tiles
from ..execution.tiling import Tile, Tiling
from ..geometry.region import Region
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..kernels import pairs as kernel
from ..kernels.pairs import COUNT, INCREMENTS, Binning
from ..limits import check_held
from .binning import slot_count
from .sums import new_sums

# The number of tasks follows from the samples alone, so that the rounding of the sums is the same on any machine.
# Each has enough pairs to outweigh Dask's overhead, and there are enough to keep many cores busy.
_SAMPLES_PER_TASK = 2000
_MOST_TASKS = 64

NO_LOGS = "along_well=True needs wells with several samples each: give wells= with z or a well column."


@dataclass(frozen=True, kw_only=True)
class Scattered:
    """Samples at any places."""

    positions: np.ndarray
    values: Any  # (sample, variable); lazy if read from lazy fields
    wells: np.ndarray
    dimension: int
    along_well: bool = False  # whether only samples of the same well form pairs

    @classmethod
    def of_nodes(cls, targets: Targets, names: Sequence[str]) -> "Scattered":
        """Every node as a sample, held whole."""
        # Three coordinates, a number and the values of each node; and all of that again, sorted.
        check_held(2 * 8 * (4 + len(names)) * targets.size, "The list of nodes")
        values = when_ready(functools.partial(_as_columns, names, targets.shape), *map(targets.field, names))
        return cls(
            positions=targets.positions(), values=values, wells=np.arange(targets.size), dimension=targets.dimension
        )

    @property
    def region(self) -> Region:
        return Region.around(self.positions)

    @property
    def steps(self) -> np.ndarray:
        """Scattered samples have no steps (axis, 3) from one to the next, so these are zero."""
        return np.zeros((1, 3))

    def as_scattered(self) -> "Scattered":
        return self

    def along_wells(self) -> "Scattered":
        if np.bincount(self.wells).max() < 2:
            raise DataError(NO_LOGS)
        return dataclasses.replace(self, along_well=True)

    def default_reach(self, vertical: bool) -> float:
        """The longest lag worth showing."""
        if not self.along_well:
            return reach_in(self.region, vertical)
        best_sampled = np.argmax(np.bincount(self.wells))
        return Region.around(self.positions[self.wells == best_sampled]).diagonal / 2

    def sums(self, binning: Binning, mode: int) -> tuple[Any, Any]:
        """The sums (slot, i, j, sum), and the means that they are taken about; lazy if the values are."""
        places = dataclasses.replace(self, values=None)
        ordered = when_ready(functools.partial(SortedSamples, places, binning, mode), self.values)
        tiling = Tiling((_task_count(len(self.positions)),), (1,))
        return sum_tiles(_sums_of_task, ordered, [], tiling), ordered.means

    def pair_counts(self, binning: Binning) -> np.ndarray:
        """By slot: the pairs of places, whether or not they have values."""
        blank = dataclasses.replace(self, values=np.zeros((len(self.positions), 1)))
        sums, _ = blank.sums(binning, INCREMENTS)
        return sums[:, 0, 0, COUNT]


def reach_in(region: Region, vertical: bool) -> float:
    """Half the thickness, or a third of the diagonal. Longer lags have pairs from the edges of the region alone."""
    return region.thickness / 2 if vertical else region.diagonal / 3


def _as_columns(names: Sequence[str], shape: tuple[int, ...], *fields: np.ndarray) -> np.ndarray:
    columns = []
    for name, field in zip(names, fields, strict=True):
        columns.append(check_not_infinite(np.broadcast_to(field, shape).astype(float).ravel(), name))
    return np.column_stack(columns)


def _task_count(samples: int) -> int:
    return min(-(-samples // _SAMPLES_PER_TASK), _MOST_TASKS)


class ListedPairs(NamedTuple):
    ends: np.ndarray  # (pair, 2): the samples at the tail and at the head
    reversible: np.ndarray  # by pair: whether it fits the window both ways round


class SortedSamples:
    """Samples in the order that the pair kernel needs, about their means. ``values`` are theirs, computed."""

    def __init__(self, samples: Scattered, binning: Binning, mode: int, values: np.ndarray) -> None:
        groups = samples.wells if samples.along_well else np.zeros_like(samples.wells)
        self.order = np.lexsort([samples.positions[:, 0], groups])
        self.means = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
        self.positions = samples.positions[self.order]
        self.values = values[self.order] - self.means
        self.groups = groups[self.order]
        self.binning = binning
        self.mode = mode

    def sums_of_task(self, task: int) -> np.ndarray:
        """Tasks take the tails in turn, so that each has about as many pairs."""
        sums = self._new_sums()
        self._visit_pairs(sums, _new_list(0), start=task, step=_task_count(len(self.order)))
        return sums

    def count_pairs(self) -> int:
        # The kernel counts only if it has a list to fill.
        return self._visit_pairs(self._new_sums(), _new_list(1))

    def list_pairs(self, count: int) -> ListedPairs:
        listed = _new_list(count)
        self._visit_pairs(self._new_sums(), listed)
        return ListedPairs(ends=self.order[listed[:, :2]], reversible=listed[:, 2] == 1)

    def _new_sums(self) -> np.ndarray:
        return new_sums(slot_count(self.binning), len(self.means))

    def _visit_pairs(self, sums: np.ndarray, listed: np.ndarray, *, start: int = 0, step: int = 1) -> int:
        # Arrays that have been sent to a worker may be read-only, for which numba would compile anew.
        writable = functools.partial(np.require, requirements=["C", "W"])
        return kernel.sum_pairs(
            positions=writable(self.positions),
            values=writable(self.values),
            groups=writable(self.groups),
            binning=self.binning,
            mode=self.mode,
            start=start,
            step=step,
            near=kernel.new_near(),
            sums=sums,
            listed=listed,
        )


def _new_list(pairs: int) -> np.ndarray:
    """Room for the tail, the head and the reversibility of so many pairs."""
    return np.zeros((pairs, 3), np.int64)


def _sums_of_task(samples: SortedSamples, tile: Tile) -> np.ndarray:
    (tasks,) = tile.output
    return samples.sums_of_task(tasks.start)
