"""Sums over the pairs of nodes of a lattice.

All pairs with one offset have one lag. So the sums are taken by offset, with ``fft_sums.py``, and a sparse matrix then
adds the offsets of each slot:

    sums[slot] = Σ weight[slot, offset] sums[offset]

The grid is read tile by tile, with the longest offset as the halo.
"""

import functools
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..execution.lazy_values import when_ready
from ..execution.tiles import sum_tiles
from ..execution.tiling import Tile, Tiling, even_sizes
from ..geometry.lattice import Lattice
from ..geometry.region import Region
from ..grids.moments import field_means
from ..grids.targets import Targets
from ..kernels import pairs as kernel
from ..kernels.pairs import COUNT, DISTANCE, MOMENTS, PRODUCT, ROOTS, Binning
from ..limits import check_memory
from .binning import is_map, slot_count
from .fft_sums import Correlator
from .scattered_pairs import NO_LOGS, Scattered, reach_in
from .sums import increment_sums, new_sums

# By default a grid's lags stop at this many cells, by dimension, since the longest lag is the halo.
MOST_CELLS_IN_LAG = {2: 128, 3: 40}
# In a tile, before its halo. A spectrum then takes 8 MB, and a task holds about a dozen.
_FFT_NODES = 2**20
# As a share of a step. A lag that should be a whole number of steps must not be lost to rounding.
STEP_SLACK = 1e-6


@dataclass(frozen=True)
class Gridded:
    """Variables on evenly spaced nodes. It answers the same questions as ``Scattered``."""

    targets: Targets
    lattice: Lattice
    names: tuple[str, ...]

    @property
    def dimension(self) -> int:
        return self.targets.dimension

    @property
    def region(self) -> Region:
        return self.targets.region

    @property
    def steps(self) -> np.ndarray:
        """The lags (axis, 3) from one node to the next."""
        return self.lattice.steps

    def as_scattered(self) -> Scattered:
        return Scattered.of_nodes(self.targets, self.names)

    def along_wells(self) -> Scattered:
        raise DataError(NO_LOGS)

    def default_reach(self, vertical: bool) -> float:
        """The longest lag worth showing."""
        longest_halo = MOST_CELLS_IN_LAG[self.dimension] * longest_step(self.steps, vertical)
        return min(reach_in(self.region, vertical), longest_halo)

    def sums(self, binning: Binning, mode: int) -> tuple[Any, Any]:
        """The sums (slot, i, j, sum), and the means that they are taken about; lazy if the fields are."""
        slots = _offsets_by_slot(self.lattice, binning)
        means = field_means(self.targets, self.names)
        halo = tuple(np.abs(slots.offsets).max(axis=0, initial=0).tolist())
        tiling = Tiling(self.targets.shape, even_sizes(self.targets.shape, _FFT_NODES), halo)
        job = when_ready(functools.partial(_Job, slots, mode), means)
        return sum_tiles(_sums_of_tile, job, [self.targets.field(name) for name in self.names], tiling), means

    def pair_counts(self, binning: Binning) -> np.ndarray:
        """By slot: the pairs of nodes, whether or not they have values."""
        slots = _offsets_by_slot(self.lattice, binning)
        return slots.halved @ np.prod(self.targets.shape - np.abs(slots.offsets), axis=1)


def longest_step(steps: np.ndarray, vertical: bool) -> float:
    """Along z, or on the map."""
    parts = steps[:, 2:] if vertical else steps[:, :2]
    return np.linalg.norm(parts, axis=1).max()


class _OffsetsBySlot(NamedTuple):
    """The offsets that fall in some slot, with two sparse matrices (slot, offset) that add them up."""

    offsets: np.ndarray
    distances: np.ndarray
    halved: Any  # an offset whose reverse is in the same slot counts half, as both give the same pairs
    whole: Any  # each counts fully, for when tail and head hold different variables


class _Job(NamedTuple):
    slots: _OffsetsBySlot
    mode: int
    means: np.ndarray


def _candidate_offsets(lattice: Lattice, binning: Binning) -> np.ndarray:
    """Those within a box about all slots, except zero."""
    if is_map(binning):
        half_widths = np.abs(np.linalg.pinv(lattice.steps)).T @ ((binning.half + 0.5) * binning.cell)
    else:
        half_widths = lattice.half_widths(np.eye(3)) * binning.reach
    offsets = lattice.offsets_within(np.floor(half_widths + STEP_SLACK))
    return offsets[offsets.any(axis=1)]


def _offsets_by_slot(lattice: Lattice, binning: Binning) -> _OffsetsBySlot:
    from scipy.sparse import csr_array

    offsets = _candidate_offsets(lattice, binning)
    directions = len(binning.directions)
    # A slot and a weight, of 8 bytes each.
    check_memory(16 * directions * len(offsets), "Sorting the lags", "Lower max_lag=, or use fewer directions.")
    lags = lattice.lags(offsets)
    slots = np.zeros((directions, len(offsets)), np.int64)
    weights = np.zeros(slots.shape)
    kernel.assign_lags(lags, binning, slots, weights)

    used = (slots >= 0).any(axis=0)
    slots = slots[:, used]
    weights = weights[:, used]
    assigned = slots >= 0
    _, columns = np.nonzero(assigned)
    entries = (slots[assigned], columns)
    shape = (slot_count(binning), used.sum())
    return _OffsetsBySlot(
        offsets=offsets[used],
        distances=np.linalg.norm(lags[used], axis=1),
        halved=csr_array((weights[assigned], entries), shape=shape),
        whole=csr_array((weights[assigned] > 0, entries), shape=shape),
    )


def _sums_of_tile(job: _Job, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    slots = job.slots
    values = np.array([window - mean for window, mean in zip(windows, job.means, strict=True)])
    sums = new_sums(slots.halved.shape[0], len(values))
    correlator = Correlator(tile, slots.offsets)
    symmetric = job.mode != MOMENTS
    for i, j in np.ndindex(len(values), len(values)):
        if symmetric and j > i:
            continue
        if job.mode == MOMENTS:
            by_offset = correlator.moments(values[i], values[j])
        elif job.mode == ROOTS:
            # There is only one variable, since roots have no cross variogram.
            direct = increment_sums(values[[i]], tile.inner, slots.offsets, ROOTS)[:, 0, 0]
            by_offset = {COUNT: direct[:, COUNT], PRODUCT: direct[:, PRODUCT]}
        else:
            by_offset = correlator.increments(values[i], values[j])
        by_offset[DISTANCE] = by_offset[COUNT] * slots.distances
        into_slots = slots.halved if symmetric or i == j else slots.whole
        for which, terms in by_offset.items():
            sums[:, i, j, which] = into_slots @ terms
        if symmetric:
            sums[:, j, i] = sums[:, i, j]
    return sums
