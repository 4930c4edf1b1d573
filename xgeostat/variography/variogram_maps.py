"""The experimental variogram by lag vector, on a grid of cells that is centred on lag zero."""

from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..limits import VARIOGRAM_VALUES
from .binning import checked_distances, map_binning
from .by_lag import measured, record
from .lattice_pairs import MOST_CELLS_IN_LAG, STEP_SLACK
from .samples import Samples, Source

# On each side of zero, for scattered samples. The map is then 15 cells across, as a variogram has 15 bins.
_DEFAULT_CELLS = 7


def variogram_map(samples: Samples, *, max_lag: Any, spacing: Any, estimator: str) -> xr.Dataset:
    if estimator in ("multiphase", "median"):
        raise OptionError(f'estimator="{estimator}" is for variogram(), which takes directions.')
    cell, half = _cells(samples.source, max_lag, spacing)
    if np.prod(2 * half + 1) * len(samples.names) ** 2 > VARIOGRAM_VALUES.most:
        raise OptionError(
            f"This map would have over {VARIOGRAM_VALUES.most:,} cells: lower max_lag= or raise spacing=."
        )
    # In 2-D there is one layer of cells, of any thickness.
    binning = map_binning(cell=np.append(cell, 1.0)[:3], half=np.append(half, 0)[:3])
    lags = {}
    for axis, count, step in zip("xyz", half, cell, strict=False):
        lags[f"lag_{axis}"] = np.arange(-count, count + 1) * step
    result = measured(samples, binning, estimator=estimator, sizes={dim: len(values) for dim, values in lags.items()})
    result = result.assign_coords({dim: (dim, values, samples.length_units) for dim, values in lags.items()})
    return result.transpose(..., *reversed(lags)).assign_attrs(record("variogram_map", samples, estimator=estimator))


def _cells(source: Source, max_lag: Any, spacing: Any) -> tuple[np.ndarray, np.ndarray]:
    """By axis: the size of a cell, and the number of cells on each side of zero."""
    dimension = source.dimension
    extent = source.region.size[:dimension].copy()
    extent[:2] = extent[:2].max()
    if not extent[0] > 0:
        raise DataError("The samples have no horizontal extent, so there is no map to make: use variogram().")
    if max_lag is None:
        reach = np.where(extent > 0, extent / 3, 1.0)
    else:
        reach = checked_distances(max_lag, "max_lag", dimension)
    if spacing is None:
        # The box about a grid's own cell, so that no cell of the map is empty even if the grid is rotated.
        box = np.abs(source.steps).sum(axis=0)[:dimension]
        cell = np.where(box > 0, box, reach / _DEFAULT_CELLS)
    else:
        cell = checked_distances(spacing, "spacing", dimension)
    half = np.floor(reach / cell + STEP_SLACK)
    if max_lag is None:
        half = np.minimum(half, MOST_CELLS_IN_LAG[dimension])
    return cell, half
