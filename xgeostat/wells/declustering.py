"""Weights that undo the clustering of wells."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError, check_choice
from ..execution.tiles import Tile, Tiling, even_sizes, settle, sum_tiles
from ..geometry.region import Region
from ..grids.sampling import check_overlap
from ..grids.targets import Targets
from ..inputs.codes import holds_codes
from ..results.categories import Categories
from ..results.provenance import provenance
from ..results.variables import clean, units
from .clusters import Sampling, cell_weights, checked_cell_size, layer_numbers
from .table import Wells, WellTable


def decluster(
    dataset: xr.Dataset, wells: Any, primary: str | None, method: str | None, size: Any, mask: Any, duplicates: str
) -> xr.Dataset:
    table = WellTable.beside(dataset, wells, primary)
    targets = Targets.of(dataset, wells_have_z=table.z is not None)
    method = ("polygon" if targets.grid.has_cells and size is None else "cell") if method is None else method
    check_choice("method", method, ("polygon", "cell"))
    classes = None
    if primary is not None and holds_codes(primary, table.variable(primary)):
        classes, members = Categories.of_values(table.variable(primary))
        table.dataset = table.dataset.assign({primary: (table.dim, classes.coded(members))})
    read = Wells.of(table, [] if primary is None else [primary], targets.dimension, duplicates=duplicates)
    sampling = Sampling(read.positions[:, : targets.dimension], read.tracks)
    if method == "polygon":
        if size is not None or not targets.grid.has_cells:
            raise OptionError('method="polygon" shares out the nodes of a grid, and takes no size=. Use method="cell".')
        check_overlap(targets, read.positions)
        weights = _polygon_weights(targets, sampling, mask)
    else:
        if mask is not None:
            raise OptionError('mask= applies to method="polygon" only.')
        if size is None:
            size = sampling.cell_size
            weights = sampling.weights
        else:
            size = checked_cell_size(size, targets.dimension)
            weights = cell_weights(sampling.positions, size)
    weights = weights / weights.sum()
    # Coincident rows share their place's weight; a row with no value has none.
    used = read.places >= 0
    by_row = np.where(used, weights[read.places] / np.bincount(read.places[used])[read.places], 0.0)
    fields: dict[str, Any] = {"weight": (table.dim, by_row, {"long_name": "declustering weight; they sum to 1"})}
    flagged = {}
    if classes is not None:
        shares = np.bincount(members[used].astype(np.int64), by_row[used], len(classes))
        fields["proportion"] = (str(primary), shares, {"long_name": f"declustered proportion of {primary}"})
        flagged = classes.coordinates(str(primary))
    # The mean of the codes 0 and 1 is a proportion.
    if primary is not None and (classes is None or set(classes.labels) <= {0, 1}):
        values, described = read.columns[primary], table.dataset[primary].attrs
        fields["mean"] = ((), weights @ values, units(described))
        fields["variance"] = ((), weights @ (values - weights @ values) ** 2, units(described, 2))
    names = [name for name in (table.x, table.y, table.z, table.well, table.dim) if name in table.names]
    coordinates = {name: clean(table.dataset.variables[name]) for name in names}
    return xr.Dataset(fields, coordinates | flagged, provenance("decluster", primary=primary, method=method, size=size))


class _Layers(NamedTuple):
    """Places as x, y and a height that puts other layers further away than anything in their own."""

    level: float  # the z of one layer's middle
    thickness: float
    apart: float

    def numbers(self, z: np.ndarray) -> np.ndarray:
        return layer_numbers(z, self.level, self.thickness)

    def places(self, x: np.ndarray, y: np.ndarray, z: np.ndarray) -> np.ndarray:
        return np.column_stack([x, y, self.apart * self.numbers(z)])


def _layers(targets: Targets, sampling: Sampling) -> _Layers:
    """Those of the grid, or thicker ones if the wells are sampled more sparsely than that."""
    if not sampling.thickness:
        return _Layers(0.0, 1.0, 0.0)
    apart = 2 * (targets.region | Region.around(sampling.positions)).spans[0]
    levels = 1 if targets.grid.layer_axis is None else targets.shape[targets.grid.layer_axis]
    grid_step = targets.region.thickness / max(levels - 1, 1)
    if targets.grid.layer_axis is not None and grid_step >= sampling.layer_thickness:
        return _Layers(targets.region.low[2], grid_step, apart)
    return _Layers(sampling.positions[:, 2].min(), sampling.layer_thickness, apart)


def _nearest_counts(shared: tuple[Any, _Layers], tile: Tile, mask: np.ndarray, *coordinates: np.ndarray) -> np.ndarray:
    tree, layers = shared
    nodes = layers.places(*(values[np.abs(mask) > 0] for values in coordinates))
    distances, nearest = tree.query(nodes, k=list(range(1, min(4, tree.n) + 1)))
    # A node midway between wells is shared among them.
    tied = distances <= distances[:, :1] * (1 + 1e-8)
    return np.bincount(nearest.ravel(), (tied / tied.sum(axis=1, keepdims=True)).ravel(), tree.n)


def _polygon_weights(targets: Targets, sampling: Sampling, mask: Any) -> np.ndarray:
    """The number of nodes that are nearest to each sample. In 3-D a layer goes to the wells that reach it."""
    from scipy.spatial import KDTree

    layers = _layers(targets, sampling)
    positions = np.pad(sampling.positions, ((0, 0), (0, 3 - targets.dimension)))
    # The samples with which a well crosses one layer stand together, and share their weight.
    sites = np.arange(len(positions))
    if sampling.thickness:
        numbers = layers.numbers(positions[:, 2])
        keys = np.column_stack([sampling.tracks, numbers, np.where(sampling.runs_along(numbers), sites, -1)])
        sites = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    members = np.bincount(sites)
    centres = np.column_stack([np.bincount(sites, values) / members for values in layers.places(*positions.T).T])
    tiling = Tiling(targets.shape, even_sizes(targets.shape))
    fields = [targets.mask(mask), *targets.coordinates]
    (counts,) = settle(sum_tiles(_nearest_counts, (KDTree(centres), layers), fields, tiling))
    if not counts.any():
        raise DataError("mask= leaves out every node. It must be true where nodes count.")
    return (counts / members)[sites]
