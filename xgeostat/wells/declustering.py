"""``decluster``: a weight ``w`` for each row of the wells, and the statistics that the weights give.

    mean = Σ w z        variance = Σ w (z - mean)²        Σ w = 1

``clusters.py`` has the weights of cell declustering, and ``polygon_weights.py`` those of polygons of influence.
"""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import OptionError, check_choice
from ..grids.sampling import check_overlap
from ..grids.targets import Targets
from ..inputs.codes import holds_codes
from ..results.categories import Categories
from ..results.provenance import provenance
from ..results.variables import clean, units
from .clusters import Sampling, cell_weights, checked_cell_size
from .merging import MergedWells
from .polygon_weights import polygon_weights
from .table import WellTable


def decluster(
    dataset: xr.Dataset, wells: Any, primary: str | None, *, method: str | None, size: Any, mask: Any, duplicates: str
) -> xr.Dataset:
    table = WellTable.beside(dataset, wells, primary)
    targets = Targets.of(dataset, wells_have_z=table.z is not None)
    if method is None:
        method = "polygon" if targets.grid.has_cells and size is None else "cell"
    check_choice("method", method, ("polygon", "cell"))
    classes = None
    if primary is not None and holds_codes(primary, table.variable(primary)):
        classes, class_of_row = Categories.of_values(table.variable(primary))
        table.dataset = table.dataset.assign({primary: (table.dim, classes.coded(class_of_row))})
    merged = MergedWells.of(table, [] if primary is None else [primary], targets.dimension, duplicates=duplicates)
    if method == "polygon":
        weights = _by_polygons(targets, merged, size, mask)
    else:
        weights, size = _by_cells(targets, merged, size, mask)
    weights = weights / weights.sum()

    # Coincident rows share their place's weight; a row with no value has none.
    used = merged.places >= 0
    rows_at_place = np.bincount(merged.places[used])
    by_row = np.where(used, weights[merged.places] / rows_at_place[merged.places], 0.0)
    fields: dict[str, Any] = {"weight": (table.dim, by_row, {"long_name": "declustering weight; they sum to 1"})}
    names = [name for name in (table.x, table.y, table.z, table.well, table.dim) if name in table.names]
    coordinates = {name: clean(table.dataset.variables[name]) for name in names}
    if classes is not None:
        shares = np.bincount(class_of_row[used].astype(np.int64), by_row[used], len(classes))
        fields["proportion"] = (str(primary), shares, {"long_name": f"declustered proportion of {primary}"})
        coordinates |= classes.coordinates(str(primary))
    # The mean of the codes 0 and 1 is a proportion.
    if primary is not None and (classes is None or set(classes.labels) <= {0, 1}):
        fields |= _moments(merged.columns[primary], weights, table.dataset[primary].attrs)
    return xr.Dataset(fields, coordinates, provenance("decluster", primary=primary, method=method, size=size))


def _sampling(targets: Targets, wells: MergedWells) -> Sampling:
    return Sampling(wells.positions[:, : targets.dimension], wells.tracks)


def _by_polygons(targets: Targets, wells: MergedWells, size: Any, mask: Any) -> np.ndarray:
    if size is not None or not targets.grid.has_cells:
        raise OptionError('method="polygon" shares out the nodes of a grid, and takes no size=. Use method="cell".')
    check_overlap(targets, wells.positions)
    return polygon_weights(targets, _sampling(targets, wells), mask)


def _by_cells(targets: Targets, wells: MergedWells, size: Any, mask: Any) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and the size of the cells that gave them."""
    if mask is not None:
        raise OptionError('mask= applies to method="polygon" only.')
    sampling = _sampling(targets, wells)
    if size is None:
        return sampling.weights, sampling.cell_size
    sizes = checked_cell_size(size, targets.dimension)
    return cell_weights(sampling.positions, sizes), sizes


def _moments(values: np.ndarray, weights: np.ndarray, attrs: dict[Any, Any]) -> dict[str, xr.Variable]:
    mean = weights @ values
    variance = weights @ (values - mean) ** 2
    return {"mean": xr.Variable((), mean, units(attrs)), "variance": xr.Variable((), variance, units(attrs, 2))}
