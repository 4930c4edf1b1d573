"""The tasks of depth conversion: the best surfaces in a tile, or some realizations there.

The best surfaces average the kriged depths over draws of the model, and by the law of total variance

    variance = mean of the kriging variances + variance of the kriged depths + mean square of what a fault cuts out

A realization is an unconditional one, from turning bands, that ``tying.py`` then ties to the wells.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..execution.tiling import Tile
from ..grids.grid import Grid
from ..kernels.random import draw, stream
from ..models.model import Structure
from ..simulation import fields
from ..simulation.turning_bands import TurningBands
from .fault_gaps import MOST_COTANGENT, FaultGaps
from .interval_model import Places, Stack
from .tying import TiedDraw

# Each node has a covariance with every site. So many of those are held at once.
_PAIRS_AT_ONCE = 2**20
# So many dips stand for all that a fault may have.
_DIPS = 8


class NodeMaps(NamedTuple):
    """All that a task reads from the grid. Each map has the shape of the targets, or of one tile."""

    x: np.ndarray
    y: np.ndarray
    zones: np.ndarray  # NaN where no depth is wanted
    time_errors: np.ndarray
    throws: np.ndarray
    from_faults: np.ndarray
    times: Sequence[np.ndarray]  # by interval
    references: Sequence[np.ndarray]  # by interval

    def as_list(self) -> list[np.ndarray]:
        """One map after another, which is how tiles are cut and handed to a task."""
        *single, times, references = self
        return [*single, *times, *references]

    @classmethod
    def from_list(cls, maps: Sequence[np.ndarray], intervals: int) -> "NodeMaps":
        first_time = len(maps) - 2 * intervals
        first_reference = first_time + intervals
        single = dict(zip(cls._fields, maps[:first_time], strict=False))
        return cls(**single, times=maps[first_time:first_reference], references=maps[first_reference:])


class _TileNodes(NamedTuple):
    wanted: np.ndarray  # by node of the tile
    positions: np.ndarray  # of all its nodes
    places: Places  # the wanted ones
    faults: FaultGaps  # at those

    @classmethod
    def of(cls, stack: Stack, windows: Sequence[np.ndarray]) -> "_TileNodes":
        maps = NodeMaps.from_list([window.ravel() for window in windows], len(stack.intervals))
        wanted = ~np.isnan(maps.zones)
        positions = np.column_stack([maps.x, maps.y, np.zeros(len(maps.x))])
        places = stack.places(
            positions[wanted],
            zones=maps.zones[wanted],
            times=np.array(maps.times)[:, wanted],
            references=np.array(maps.references)[:, wanted],
            time_errors=maps.time_errors[wanted],
        )
        faults = FaultGaps(throws=maps.throws[wanted], distances=maps.from_faults[wanted])
        return cls(wanted=wanted, positions=positions, places=places, faults=faults)

    def parts(self, sites: int) -> Iterator[slice]:
        """Runs of the wanted nodes, each short enough for its covariances with so many sites to be held."""
        step = max(_PAIRS_AT_ONCE // max(sites, 1), 1)
        return (slice(first, first + step) for first in range(0, len(self.places.zones), step))

    def on_tile(self, values: np.ndarray, tile: Tile) -> np.ndarray:
        """From (..., wanted node) to (layer, ...)."""
        whole = np.full((*values.shape[:-1], len(self.wanted)), np.nan)
        whole[..., self.wanted] = values
        return whole.reshape(-1, *tile.shape)


def _stacked(thicknesses: np.ndarray) -> np.ndarray:
    """Depths from thicknesses (..., interval, place). One that would be negative is a pinch-out."""
    return np.cumsum(np.maximum(thicknesses, 0.0), axis=-2)


@dataclass(frozen=True)
class BestSurfaces:
    stack: Stack
    draws: Sequence[TiedDraw]
    dual_weights: Sequence[np.ndarray]

    @classmethod
    def of(cls, stack: Stack, draws: Sequence[TiedDraw]) -> "BestSurfaces":
        return cls(stack, draws, [tied.dual_weights(stream("depth", number)) for number, tied in enumerate(draws)])


def best_tile(job: BestSurfaces, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    """The depth of each horizon, and then the variance of each."""
    nodes = _TileNodes.of(job.stack, windows)
    moments = np.empty((2, *nodes.places.scales.shape))
    mean, variance = moments  # each is (horizon, node)
    for part in nodes.parts(len(job.draws[0].data.sites.zones)):
        places = nodes.places.select(part)
        depths = []
        variances = []
        for tied, weights in zip(job.draws, job.dual_weights, strict=True):
            covariances = tied.cross_covariances(places)
            depths.append(_stacked(places.trend.at_prior + [one @ weights for one in covariances]))
            variances.append(tied.variances(places, covariances))
        mean[:, part] = np.mean(depths, axis=0)
        variance[:, part] = np.mean(variances, axis=0) + np.var(depths, axis=0)
    # The best surfaces keep all the rock of a gap, and what a fault may cut out of it counts as their error.
    cotangents = MOST_COTANGENT * (np.arange(_DIPS) + 0.5) / _DIPS
    variance += np.mean([(nodes.faults.cut_out(mean, one) - mean) ** 2 for one in cotangents], axis=0)
    return nodes.on_tile(moments, tile)


@dataclass(frozen=True)
class Realizations:
    """The realizations that share one draw of the model."""

    tied: TiedDraw
    keys: Sequence[np.uint64]
    grid: Grid


def _unconditional(job: Realizations, key: np.uint64, tile: Tile, nodes: _TileNodes) -> tuple[np.ndarray, np.ndarray]:
    """The thicknesses' departures from their trends, at the wanted nodes and at the sites."""
    sites = job.tied.data.sites
    stack = job.tied.stack
    wanted_at = fields.Places(job.grid.shape, job.grid, sites.positions, np.zeros(len(sites.zones), np.int64))
    both = (nodes.places, sites)

    def field(structure: Structure, *purpose: object) -> np.ndarray:
        """With unit sill, at the wanted nodes and then the sites."""
        bands = TurningBands(structure, wanted_at, origin=np.array(stack.terms.centre))
        zones = np.concatenate([places.zones for places in both])
        values = np.zeros(len(zones))
        for zone in np.unique(zones):
            found = bands(stream(key, *purpose, int(zone)), tile.window, nodes.positions)
            everywhere = np.append(found.in_window.ravel()[nodes.wanted], found.at_wells)
            values[zones == zone] = everywhere[zones == zone]
        return values

    scales = np.hstack([places.scales for places in both])
    by_a = np.hstack([places.trend.by_a for places in both])
    by_b = np.hstack([places.trend.by_b for places in both])
    departures = np.empty(scales.shape)
    for number, (residual, deviations) in enumerate(job.tied.intervals):
        a, b = deviations * draw(stream(key, "velocity", number), np.arange(2))
        departures[number] = np.sqrt(residual.sill) * scales[number] * field(residual, number)
        departures[number] += a * by_a[number] + b * by_b[number]
    gap_errors = np.concatenate([places.gap_errors for places in both])
    if gap_errors.any():
        departures[0] += gap_errors * field(stack.gap_structure, "gaps")
    at_nodes, at_sites = np.split(departures, [len(nodes.places.zones)], axis=1)
    return at_nodes, at_sites


def realizations_tile(job: Realizations, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    """The depths of every horizon, for one realization after another."""
    tied = job.tied
    nodes = _TileNodes.of(tied.stack, windows)
    thicknesses = np.empty((len(job.keys), *nodes.places.scales.shape))
    dual_weights = []
    for member, key in enumerate(job.keys):
        at_nodes, at_sites = _unconditional(job, key, tile, nodes)
        thicknesses[member] = nodes.places.trend.at_prior + at_nodes
        dual_weights.append(tied.dual_weights(key, at_sites))
    for part in nodes.parts(len(tied.data.sites.zones)):
        covariances = tied.cross_covariances(nodes.places.select(part))
        for member, weights in enumerate(dual_weights):
            thicknesses[member, :, part] += [one @ weights for one in covariances]
    depths = _stacked(thicknesses)
    for member, key in enumerate(job.keys):
        (share,) = draw(stream(key, "dip"), np.arange(1), gaussian=False)
        depths[member] = nodes.faults.cut_out(depths[member], MOST_COTANGENT * share)
    return nodes.on_tile(depths, tile)
