"""Weights that undo the clustering of wells."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice
from ..execution.tiles import Tile, Tiling, even_sizes, settle, sum_tiles
from ..geometry.clusters import cell_size, cell_weights
from ..inputs.sampling import check_overlap
from ..inputs.targets import Targets
from ..inputs.wells import Wells, WellTable
from ..io.results import clean, provenance, units


def decluster(
    dataset: xr.Dataset, wells: Any, primary: str | None, method: str | None, size: Any, mask: Any, duplicates: str
) -> xr.Dataset:
    table = WellTable(wells)
    targets = Targets.of(dataset, wells_have_z=table.z is not None)
    method = ("polygon" if targets.is_grid and size is None else "cell") if method is None else method
    check_choice("method", method, ("polygon", "cell"))
    read = Wells.of(table, [] if primary is None else [primary], targets.dimension, duplicates=duplicates)
    if method == "polygon":
        if size is not None or not targets.is_grid:
            raise OptionError('method="polygon" shares out the nodes of a grid, and takes no size=. Use method="cell".')
        check_overlap(targets, read.positions)
        weights = _polygon_weights(targets, read.positions, mask)
    else:
        if mask is not None:
            raise OptionError('mask= applies to method="polygon" only.')
        size = cell_size(read.positions[:, : targets.dimension], size)
        weights = cell_weights(read.positions[:, : targets.dimension], size)
    weights = weights / weights.sum()
    # Coincident rows share their place's weight; a row with no value has none.
    used = read.places >= 0
    by_row = np.where(used, weights[read.places] / np.bincount(read.places[used])[read.places], 0.0)
    fields: dict[str, Any] = {"weight": (table.dim, by_row, {"long_name": "declustering weight; they sum to 1"})}
    if primary is not None:
        values, described = read.columns[primary], table.dataset[primary].attrs
        fields["mean"] = ((), weights @ values, units(described))
        fields["variance"] = ((), weights @ (values - weights @ values) ** 2, units(described, 2))
    names = [name for name in (table.x, table.y, table.z, table.well, table.dim) if name in table.names]
    coordinates = {name: clean(table.dataset.variables[name]) for name in names}
    return xr.Dataset(fields, coordinates, provenance("decluster", primary=primary, method=method, size=size))


def _nearest_counts(tree: Any, tile: Tile, mask: np.ndarray, *coordinates: np.ndarray) -> np.ndarray:
    nodes = np.column_stack([values[np.abs(mask) > 0] for values in coordinates])
    distances, nearest = tree.query(nodes, k=list(range(1, min(4, tree.n) + 1)))
    # A node midway between wells is shared among them.
    tied = distances <= distances[:, :1] * (1 + 1e-8)
    return np.bincount(nearest.ravel(), (tied / tied.sum(axis=1, keepdims=True)).ravel(), tree.n)


def _polygon_weights(targets: Targets, positions: np.ndarray, mask: Any) -> np.ndarray:
    from scipy.spatial import KDTree

    tiling, fields = (Tiling(targets.shape, even_sizes(targets.shape)), [targets.mask(mask), *targets.coordinates])
    (counts,) = settle(sum_tiles(_nearest_counts, KDTree(positions), fields, tiling))
    if not counts.any():
        raise DataError("mask= leaves out every node. It must be true where nodes count.")
    return counts
