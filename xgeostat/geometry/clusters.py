"""Cell declustering."""

from typing import Any

import numpy as np

from ..errors import OptionError
from .sequences import spread_points

_ORIGINS = 32


def cell_size(positions: np.ndarray, size: Any) -> np.ndarray:
    """As given; by default the spacing where wells are sparse, so that only clusters share a cell."""
    from scipy.spatial import KDTree

    if size is None:
        columns, extent = np.unique(positions[:, :2], axis=0), np.ptp(positions, axis=0)
        apart = np.quantile(KDTree(columns).query(columns, k=2)[0][:, 1], 0.9) if len(columns) > 1 else 1.0
        side = max(apart, np.sqrt(extent[0] * extent[1] / len(columns)))
        layers = max(len(positions) / len(columns), 1.0)
        return np.array([side, side, *(extent[2:] / min(layers, 10) + (extent[2:] == 0))])
    sizes = np.array(size, float)
    if sizes.shape not in ((), positions.shape[1:]) or not (sizes > 0).all():
        raise OptionError(
            f"size= takes a positive length, or one for each of the {positions.shape[1]} axes; got {size!r}."
        )
    return np.broadcast_to(sizes, positions.shape[1:])


def cell_weights(positions: np.ndarray, size: np.ndarray) -> np.ndarray:
    """Each occupied cell weighs the same, averaged over many origins of the cells."""
    scaled, weights = (positions - positions.min(axis=0)) / size, np.zeros(len(positions))
    for origin in spread_points(_ORIGINS, positions.shape[1]):
        index = np.floor(scaled + origin).astype(np.int64)
        flat = np.ravel_multi_index(tuple(index.T), tuple(index.max(axis=0) + 1))
        _, cells, counts = np.unique(flat, return_inverse=True, return_counts=True)
        weights += 1 / counts[cells.ravel()] / len(counts)
    return weights
