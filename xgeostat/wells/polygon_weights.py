"""Polygonal declustering: a sample weighs as much as the part of the field that is nearer to it than to any other.

The polygons of influence (Isaaks and Srivastava, 1989, chapter 10) are measured by counting nodes of the grid. In 3-D
each layer is shared among the wells that reach it.
"""

from typing import Any, NamedTuple

import numpy as np

from ..errors import DataError
from ..execution.lazy_values import settle
from ..execution.tiles import sum_tiles
from ..execution.tiling import Tile, Tiling, even_sizes
from ..geometry.region import Region
from ..grids.targets import Targets
from .clusters import Sampling, layer_numbers

# Wells on a square pattern leave a node equally far from this many.
_MOST_TIES = 4
# Distances that differ by less than this share differ only by rounding.
_TIE = 1e-8


class _Layers(NamedTuple):
    """Places as x, y and a height that puts other layers further away than anything in their own."""

    level: float  # the z of one layer's middle
    thickness: float
    apart: float  # the height from one layer to the next

    def numbers(self, z: np.ndarray) -> np.ndarray:
        return layer_numbers(z, self.level, self.thickness)

    def places(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.column_stack([x, y, self.apart * self.numbers(z)])


def _layers(targets: Targets, sampling: Sampling) -> _Layers:
    """Those of the grid, or thicker ones if the wells are sampled more sparsely than that."""
    if not sampling.thickness:
        return _Layers(level=0.0, thickness=1.0, apart=0.0)
    apart = 2 * (targets.region | Region.around(sampling.positions)).spans[0]
    axis = targets.grid.layer_axis
    if axis is not None:
        grid_step = targets.region.thickness / max(targets.shape[axis] - 1, 1)
        if grid_step >= sampling.layer_thickness:
            return _Layers(level=targets.region.low[2], thickness=grid_step, apart=apart)
    return _Layers(level=sampling.positions[:, 2].min(), thickness=sampling.layer_thickness, apart=apart)


def _nearest_counts(shared: tuple[Any, _Layers], tile: Tile, mask: np.ndarray, *coordinates: np.ndarray) -> np.ndarray:
    """How many of a tile's nodes are nearest to each site. A node midway between sites is shared among them."""
    tree, layers = shared
    nodes = layers.places(*(values[np.abs(mask) > 0] for values in coordinates))
    distances, nearest = tree.query(nodes, k=list(range(1, min(_MOST_TIES, tree.n) + 1)))
    tied = distances <= distances[:, :1] * (1 + _TIE)
    shares = tied / tied.sum(axis=1, keepdims=True)
    return np.bincount(nearest.ravel(), shares.ravel(), tree.n)


def _sites(sampling: Sampling, layers: _Layers) -> np.ndarray:
    """The site of each sample. Those with which a well crosses one layer stand together, and share their weight."""
    samples = np.arange(len(sampling.positions))
    if not sampling.thickness:
        return samples
    layer_of_sample = layers.numbers(sampling.positions[:, 2])
    apart_if_lateral = np.where(sampling.runs_along(layer_of_sample), samples, -1)
    keys = np.column_stack([sampling.tracks, layer_of_sample, apart_if_lateral])
    _, sites = np.unique(keys, axis=0, return_inverse=True)
    return sites.ravel()


def polygon_weights(targets: Targets, sampling: Sampling, mask: Any) -> np.ndarray:
    """The number of nodes that are nearest to each sample."""
    from scipy.spatial import KDTree

    layers = _layers(targets, sampling)
    sites = _sites(sampling, layers)
    samples_at_site = np.bincount(sites)
    positions = np.pad(sampling.positions, ((0, 0), (0, 3 - targets.dimension)))
    places = layers.places(*positions.T)
    centres = np.column_stack([np.bincount(sites, values) / samples_at_site for values in places.T])
    tiling = Tiling(targets.shape, even_sizes(targets.shape))
    fields = [targets.mask(mask), *targets.coordinates]
    (counts,) = settle(sum_tiles(_nearest_counts, (KDTree(centres), layers), fields, tiling))
    if not counts.any():
        raise DataError("mask= leaves out every node. It must be true where nodes count.")
    return (counts / samples_at_site)[sites]
