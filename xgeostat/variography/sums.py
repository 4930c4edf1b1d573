"""Sums over pairs by lag, for scattered samples and for grids."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..execution.tiles import Tile, Tiling, even_sizes, sum_tiles, when_ready
from ..geometry.lattice import Lattice, padded
from ..grids.moments import field_means
from ..grids.targets import Targets
from ..kernels import pairs as kernel
from ..kernels.pairs import COUNT, DISTANCE, MOMENTS, PRODUCT, ROOTS, Binning
from ..limits import check_memory
from .binning import slot_count
from .samples import Scattered

_SAMPLES_PER_TASK, _MOST_TASKS = 2000, 64
_FFT_NODES = 2**20


class SortedSamples:
    """Samples in the order that the pair kernel needs, about their means."""

    def __init__(self, samples: Scattered, along_well: bool, binning: Binning, mode: int, values: np.ndarray) -> None:
        groups = samples.wells * along_well
        self.order = np.lexsort([samples.positions[:, 0], groups])
        self.means = np.nansum(values, axis=0) / np.maximum((~np.isnan(values)).sum(axis=0), 1)
        self.arrays = samples.positions[self.order], values[self.order] - self.means, groups[self.order]
        self.binning, self.mode = binning, mode
        self.tasks = min(-(-len(values) // _SAMPLES_PER_TASK), _MOST_TASKS)

    def add_up(self, start: int, step: int, room: int = 0) -> tuple[np.ndarray, np.ndarray, int]:
        """The sums for every ``step``-th sample and, given any ``room``, that many pairs and the number of all."""
        variables = len(self.means)
        sums, listed = (np.zeros((slot_count(self.binning), variables, variables, 7)), np.zeros((room, 3), np.int64))
        positions, values, groups = (np.require(array, requirements=["C", "W"]) for array in self.arrays)
        near = kernel.new_near()
        found = kernel.sum_pairs(positions, values, groups, self.binning, self.mode, start, step, near, sums, listed)
        return sums, listed, found


def _pair_sums(samples: SortedSamples, tile: Tile) -> np.ndarray:
    return samples.add_up(tile.output[0].start, samples.tasks)[0]


def scattered_sums(samples: Scattered, binning: Binning, mode: int, along_well: bool = False) -> tuple[Any, Any]:
    """The sums (slot, i, j, sum), and the means that they are taken about; lazy if the values are."""
    geometry = Scattered(samples.positions, None, samples.wells, samples.dimension)
    ordered = when_ready(lambda values: SortedSamples(geometry, along_well, binning, mode, values), samples.values)
    tasks = min(-(-len(samples.positions) // _SAMPLES_PER_TASK), _MOST_TASKS)
    return sum_tiles(_pair_sums, ordered, [], Tiling((tasks,), (1,))), ordered.means


class _Offsets(NamedTuple):
    """The grid offsets that fall in some slot, with the sparse matrices (slot, offset) that add them up."""

    offsets: np.ndarray
    distances: np.ndarray
    shared: Any  # an offset whose reverse is in the same slot counts half
    whole: Any
    mode: int


def lattice_offsets(lattice: Lattice, binning: Binning, mode: int) -> _Offsets:
    from scipy.sparse import csr_array

    mapped = binning.cell[0] > 0
    box = np.abs(np.linalg.pinv(lattice.steps)).T @ ((binning.half + 0.5) * binning.cell)
    offsets = lattice.offsets_within(
        np.floor((box if mapped else lattice.half_widths(np.eye(3)) * binning.reach) + 1e-6)
    )
    offsets = offsets[offsets.any(axis=1)]
    check_memory(
        16 * len(binning.directions) * len(offsets), "Sorting the lags", "Lower max_lag=, or use fewer directions."
    )
    lags, shape = lattice.lags(offsets), (len(binning.directions), len(offsets))
    slots, weights = np.zeros(shape, np.int64), np.zeros(shape)
    kernel.assign_lags(lags, binning, slots, weights)
    used = (slots >= 0).any(axis=0)
    slots, weights = slots[:, used], weights[:, used]
    entries, size = (slots[slots >= 0], np.nonzero(slots >= 0)[1]), (slot_count(binning), used.sum())
    shared, whole = (csr_array((values[slots >= 0], entries), shape=size) for values in (weights, weights > 0))
    return _Offsets(offsets[used], np.linalg.norm(lags[used], axis=1), shared, whole, mode)


def gridded_sums(targets: Targets, names: Sequence[str], binning: Binning, mode: int) -> tuple[Any, Any]:
    """As ``scattered_sums``, for variables on a lattice; tile by tile, with the longest lag as the halo."""
    assert targets.lattice is not None
    found, means = lattice_offsets(targets.lattice, binning, mode), field_means(targets, names)
    halo = tuple(np.abs(found.offsets).max(axis=0, initial=0).tolist())
    tiling = Tiling(targets.shape, even_sizes(targets.shape, _FFT_NODES), halo)
    shared = when_ready(lambda centres: (found, centres), means)
    return sum_tiles(_offset_sums, shared, [targets.field(name) for name in names], tiling), means


def _offset_sums(shared: tuple[_Offsets, np.ndarray], tile: Tile, *windows: np.ndarray) -> np.ndarray:
    found, means = shared
    values = np.array([window - mean for window, mean in zip(windows, means, strict=True)])
    sums = np.zeros((found.shared.shape[0], len(values), len(values), 7))
    transforms = _Correlator(tile, found.offsets)
    for i, j in np.ndindex(len(values), len(values)):
        if found.mode == MOMENTS:
            terms = transforms.moments(values[i], values[j])
        elif j > i:
            continue
        elif found.mode == ROOTS:
            direct = increment_sums(values[[i]], tile.inner, found.offsets, ROOTS)[:, 0, 0]
            terms = {COUNT: direct[:, COUNT], PRODUCT: direct[:, PRODUCT]} if i == j else {COUNT: direct[:, COUNT] * 0}
        else:
            terms = transforms.increments(values[i], values[j])
        terms[DISTANCE] = terms[COUNT] * found.distances
        for which, by_offset in terms.items():
            sums[:, i, j, which] = (found.whole if found.mode == MOMENTS and i != j else found.shared) @ by_offset
        if found.mode != MOMENTS:
            sums[:, j, i] = sums[:, i, j]
    return sums


def increment_sums(values: np.ndarray, core: Sequence[slice], offsets: np.ndarray, mode: int) -> np.ndarray:
    """Sums (offset, i, j, sum) by direct passes over a window (variable, ...)."""
    window = np.array(values.reshape(len(values), *padded(values.shape[1:], fill=1)), float, order="C")
    bounds = np.column_stack([padded([part.start for part in core]), padded([part.stop for part in core], fill=1)])
    sums = np.zeros((len(offsets), len(values), len(values), 7))
    kernel.sum_offsets(window, bounds, np.ascontiguousarray(padded(offsets)), mode, sums)
    return sums


class _Correlator:
    """Sums of tail times head for all offsets at once, by FFT. Tails lie in the tile's core."""

    def __init__(self, tile: Tile, offsets: np.ndarray) -> None:
        from scipy import fft

        lengths = np.array([part.stop - part.start for part in tile.window])
        self.size = [fft.next_fast_len(int(n), real=True) for n in lengths + np.abs(offsets).max(axis=0, initial=0)]
        self.core, self.offsets = np.zeros(lengths, bool), tuple(offsets.T)
        self.core[tile.inner] = True

    def _spectra(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        from scipy import fft

        head = fft.rfftn(values.astype(float), self.size)
        return np.conj(head if self.core.all() else fft.rfftn(values * self.core * 1.0, self.size)), head

    def _by_offset(self, spectrum: np.ndarray) -> np.ndarray:
        from scipy import fft

        return fft.irfftn(spectrum, self.size)[self.offsets]

    def increments(self, first: np.ndarray, second: np.ndarray) -> dict[int, np.ndarray]:
        known = ~np.isnan(first * second)
        first, second = np.where(known, first, 0.0), np.where(known, second, 0.0)
        one, a, both = self._spectra(known), self._spectra(first), self._spectra(first * second)
        b = a if np.array_equal(first, second) else self._spectra(second)
        products = one[0] * both[1] + both[0] * one[1] - a[0] * b[1] - b[0] * a[1]
        return {COUNT: np.rint(self._by_offset(one[0] * one[1])), PRODUCT: self._by_offset(products)}

    def moments(self, tail: np.ndarray, head: np.ndarray) -> dict[int, np.ndarray]:
        tails, heads = (
            [self._spectra(~np.isnan(values) * np.nan_to_num(values) ** power)[end] for power in range(3)]
            for end, values in enumerate((tail, head))
        )
        powers = {kernel.TAIL: (1, 0), kernel.HEAD: (0, 1), kernel.TAIL_SQUARE: (2, 0), kernel.HEAD_SQUARE: (0, 2)}
        terms = {which: self._by_offset(tails[a] * heads[b]) for which, (a, b) in (powers | {PRODUCT: (1, 1)}).items()}
        return terms | {COUNT: np.rint(self._by_offset(tails[0] * heads[0]))}
