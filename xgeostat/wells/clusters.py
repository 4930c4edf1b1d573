"""Declustering: weights that undo the crowding of wells, and of the samples along them.

In cell declustering every occupied cell weighs the same, and its samples share that weight (Deutsch, 1989). Two more
rules keep tracks from taking over. The cells are sized by the number of wells, not of samples. And a well that runs
along a layer shares the weight of that layer, which it cannot make any thicker.

    w[i] ∝ mean over origins of the cells of  1 / (samples in the cell of i * occupied cells)

Positions are (sample, 2) or (sample, 3), and every other array is by sample unless it says otherwise.
"""

import functools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..errors import OptionError
from ..geometry.region import Region
from ..geometry.sequences import spread_points
from ..limits import DECLUSTERING_CELLS
from .tracks import SHORTEST_TRACK

# The weights are averaged over so many origins, so that they do not turn on where the cells' edges fall.
_ORIGINS = 32
# The spacing of the sparse wells is this quantile of the distances from each well to the next.
_SPARSE_SPACING = 0.9
# The step of the sparser logs is this quantile of the steps of all.
_SPARSE_STEP = 0.75
# Cells are at least this share of the wells' vertical extent thick, and layers at least this share.
_THINNEST_CELL = 1 / 10
_THINNEST_LAYER = 1 / 50
# A well runs along a layer if it moves this share of the well spacing within it: over 80 degrees, in a usual field.
_ALONG_LAYER = 1 / 20
# A log is dense if it has this many samples, this many times as close together as the sparser wells have them.
_DENSE_SAMPLES = 50
_DENSE_RATIO = 2.5
# A sample that weighs this many times less than a typical one may be left out of a fit.
_THINNED_FROM = 4.0
# Keeps a sample midway between two layers from going either way by rounding.
_NUDGE = 1e-7


def _numbered(*columns: np.ndarray) -> np.ndarray:
    """A number from 0 for each different combination of whole numbers."""
    DECLUSTERING_CELLS.check(math.prod(abs(float(column.max())) + 1 for column in columns), "size=")
    flat = np.ravel_multi_index(columns, tuple(column.max() + 1 for column in columns))
    _, numbers = np.unique(flat, return_inverse=True)
    return numbers


def _extents(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    """The greatest less the least value in each group."""
    order = np.argsort(groups, kind="stable")
    starts = np.flatnonzero(np.diff(groups[order], prepend=-1))
    return np.maximum.reduceat(values[order], starts) - np.minimum.reduceat(values[order], starts)


def _at_centres(positions: np.ndarray, tracks: np.ndarray) -> np.ndarray:
    """The samples moved to the mean x and y of their tracks. A vertical well stays exactly where it is."""
    _, first, members, counts = np.unique(tracks, return_index=True, return_inverse=True, return_counts=True)
    moved = positions.copy()
    for axis in range(2):
        head = positions[first, axis]
        moved[:, axis] = (head + np.bincount(members, positions[:, axis] - head[members]) / counts)[members]
    return moved


def _cell_size(centred: np.ndarray, extent: np.ndarray) -> np.ndarray:
    """The spacing where wells are sparse, so that only clusters share a cell."""
    from scipy.spatial import KDTree

    columns = np.unique(centred[:, :2], axis=0)
    apart = extent[:2].max() or 1.0
    if len(columns) > 1:
        distances, _ = KDTree(columns).query(columns, k=2)  # to the well itself, and to the next
        apart = np.quantile(distances[:, 1], _SPARSE_SPACING)
    side = max(apart, np.sqrt(extent[0] * extent[1] / len(columns)))
    cells_down = min(len(centred) / len(columns), 1 / _THINNEST_CELL)
    if len(extent) == 2:
        return np.array([side, side])
    # Any height serves for samples on one level.
    height = extent[2] / cells_down if extent[2] else 1.0
    return np.array([side, side, height])


def layer_numbers(z: np.ndarray, level: float, thickness: float) -> np.ndarray:
    """Layer 0 has its middle at ``level``."""
    return np.floor((z - level) / thickness + 0.5 + _NUDGE).astype(np.int64)


def checked_cell_size(size: Any, dimension: int) -> np.ndarray:
    try:
        sizes = np.array(size, float)
    except (TypeError, ValueError):
        sizes = np.zeros(())
    if sizes.shape not in ((), (dimension,)) or not (sizes > 0).all():
        raise OptionError(f"size= takes a positive length, or one for each of the {dimension} axes; got {size!r}.")
    return np.broadcast_to(sizes, dimension)


def cell_weights(positions: np.ndarray, size: np.ndarray, tracks: np.ndarray | None = None) -> np.ndarray:
    """Each occupied cell weighs the same, averaged over many origins. Any ``tracks`` in a cell share it alike."""
    scaled = (positions - positions.min(axis=0)) / size
    weights = np.zeros(len(positions))
    for origin in spread_points(_ORIGINS, positions.shape[1]):
        cells = _numbered(*np.floor(scaled + origin).astype(np.int64).T)
        shares = np.ones(len(cells))
        if tracks is not None:
            visits = _numbered(cells, tracks)
            shares /= np.bincount(visits)[visits]
        weights += shares / np.bincount(cells, shares)[cells] / (cells.max() + 1)
    return weights


@dataclass(frozen=True, eq=False)
class Sampling:
    """How a field was sampled: the places, as (sample, 2) or (sample, 3), and the track of each."""

    positions: np.ndarray
    numbers: np.ndarray  # of each sample's well or line, as given

    @functools.cached_property
    def tracks(self) -> np.ndarray:
        """Numbered from 0. On a map, the few picks of a well and its sidetracks are wells of their own."""
        numbers = _numbered(self.numbers)
        if self.thickness:
            return numbers
        short = np.bincount(numbers)[numbers] < SHORTEST_TRACK
        return _numbered(np.where(short, numbers.max() + 1 + np.arange(len(numbers)), numbers))

    @property
    def thickness(self) -> float:
        return float(np.ptp(self.positions[:, 2])) if self.positions.shape[1] == 3 else 0.0

    @functools.cached_property
    def log_steps(self) -> np.ndarray:
        """The mean step in z along each track; infinite if it has only one level."""
        heights = _extents(self.positions[:, 2], self.tracks)
        steps = heights / np.maximum(np.bincount(self.tracks) - 1, 1)
        return np.where(heights > 0, steps, np.inf)

    @functools.cached_property
    def layer_thickness(self) -> float:
        """Thin, but such that a typical well has a sample in every layer that it crosses."""
        heights = _extents(self.positions[:, 2], self.tracks)
        if not heights.any():
            return self.thickness / np.cbrt(len(self.positions))
        return max(np.median(self.log_steps[heights >= heights.max() / 2]), _THINNEST_LAYER * self.thickness)

    def layers(self, z: np.ndarray) -> np.ndarray:
        return layer_numbers(z, self.positions[:, 2].min(), self.layer_thickness)

    def runs_along(self, layers: np.ndarray) -> np.ndarray:
        """Whether each sample is on a stretch of well that runs along its layer, and does not just cross it."""
        stretches = _numbered(self.tracks, layers - layers.min())
        travel = np.hypot(*(_extents(self.positions[:, axis], stretches) for axis in range(2)))
        spacing = Region.around(self.positions).width / np.sqrt(2 * (self.tracks.max() + 1))
        return (travel > _ALONG_LAYER * spacing)[stretches]

    @functools.cached_property
    def lateral(self) -> np.ndarray:
        """The samples on lines of picks, or on the horizontal parts of wells."""
        if not self.thickness:
            return np.bincount(self.tracks)[self.tracks] > 1
        return self.runs_along(self.layers(self.positions[:, 2]))

    @property
    def is_uneven(self) -> bool:
        """Whether some tracks are sampled so densely that a plain mean or a fit would be mostly of them."""
        counts = np.bincount(self.numbers)
        if counts.max() < SHORTEST_TRACK:
            return False
        if self.lateral.any() or not self.thickness:
            return bool(self.lateral.any())
        sparse_step = np.quantile(self.log_steps, _SPARSE_STEP, method="higher")
        dense = (np.bincount(self.tracks) >= _DENSE_SAMPLES) & (_DENSE_RATIO * self.log_steps < sparse_step)
        return bool(dense.any())

    @functools.cached_property
    def cell_size(self) -> np.ndarray:
        """From the wells that cross the layers, if any do, so that adding a horizontal one changes nothing."""
        some_cross = self.thickness and not self.lateral.all()
        rows = ~self.lateral if some_cross else np.ones(len(self.tracks), bool)
        positions = self.positions[rows]
        return _cell_size(_at_centres(positions, self.tracks[rows]), extent=np.ptp(positions, axis=0))

    @functools.cached_property
    def weights(self) -> np.ndarray:
        """Declustering weights, with any sum."""
        if not self.thickness:
            return cell_weights(self.positions, self.cell_size, self.tracks if self.lateral.any() else None)
        crossing = ~self.lateral
        weights = np.zeros(len(crossing))
        if crossing.any():
            # A deviated well counts as the vertical one through its middle.
            vertical = _at_centres(self.positions[crossing], self.tracks[crossing])
            weights[crossing] = cell_weights(vertical, self.cell_size)
        # Each layer's weight is then shared again, with the wells that run along it.
        layers = self.layers(self.positions[:, 2])
        totals = np.bincount(layers, weights)
        typical = totals[totals > 0].mean() if crossing.any() else 1.0
        for layer in np.unique(layers[self.lateral]):
            rows = layers == layer
            shares = cell_weights(self.positions[rows, :2], self.cell_size[:2], self.tracks[rows])
            weights[rows] = (totals[layer] or typical) * shares / shares.sum()
        return weights

    @property
    def evening_weights(self) -> np.ndarray:
        """Ones, unless the sampling is uneven. Then declustering weights, scaled so that a typical sample has 1."""
        if not self.is_uneven:
            return np.ones(len(self.positions))
        return self.weights / np.quantile(self.weights, 0.5, weights=self.weights, method="inverted_cdf")

    def thinned(self) -> np.ndarray:
        """The samples to fit a model to: all, but for most of those in dense stretches."""
        chances = _THINNED_FROM * self.evening_weights
        return np.flatnonzero(spread_points(len(chances), 1)[:, 0] < chances)
