"""Target proportions of the facies, overall or layer by layer."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..grids.on_targets import target_coordinates
from ..grids.targets import Targets
from ..limits import SMOOTHED_LAYERS
from ..results.categories import Categories
from ..results.provenance import provenance
from ..wells.blocked_wells import BlockedWells
from .seismic import checked_shares


def well_proportions(wells: BlockedWells) -> np.ndarray:
    return np.average(wells.indicators, axis=0, weights=wells.weights)


def layer_axis(targets: Targets) -> int:
    if targets.grid.layer_axis is None:
        raise DataError("Proportions by layer need a 3-D grid with evenly spaced nodes.")
    return targets.grid.layer_axis


def proportion_curve(wells: BlockedWells, smoothing: float) -> xr.Dataset:
    from scipy.ndimage import gaussian_filter1d

    axis, weights = layer_axis(wells.targets), wells.weights
    if not smoothing >= 0:
        raise OptionError(f"smoothing= is a number of layers, 0 or more, not {smoothing!r}.")
    SMOOTHED_LAYERS.check(smoothing, "smoothing=")
    sums, dim = np.zeros((wells.targets.shape[axis], len(wells.facies))), wells.targets.dims[axis]
    np.add.at(sums, wells.index[:, axis], wells.indicators * weights[:, None] / weights.mean())
    # A layer that no well crosses takes the overall proportions.
    sums = gaussian_filter1d(sums, max(smoothing, 1e-3), axis=0, mode="nearest") + 1e-3 * well_proportions(wells)
    coordinates = {name: values for name, values in target_coordinates(wells.targets).items() if values.dims == (dim,)}
    curve = {f"{wells.name}_proportion": ((wells.name, dim), sums.T / sums.sum(axis=1))}
    return xr.Dataset(
        curve, coordinates | wells.facies.coordinates(wells.name), provenance("proportion_curve", smoothing=smoothing)
    )


def given_proportions(targets: Targets, classes: Categories, given: Mapping[Any, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Proportions (group, facies), and each node's group, broadcastable to the grid: one in all, or its layer."""
    values, groups = classes.ordered(given, "proportions="), np.zeros((1,) * len(targets.shape), np.int32)
    if any(np.ndim(value) for value in values):
        axis = layer_axis(targets)
        dim, layers = targets.dims[axis], targets.shape[axis]
        for k, value in enumerate(values):
            if (
                isinstance(value, xr.DataArray)
                and value.dims == (dim,)
                and dim in value.indexes
                and dim in targets.dataset.indexes
            ):
                values[k] = value.reindex({dim: targets.dataset[dim]})
            if np.shape(values[k]) not in ((), (layers,)):
                raise OptionError(
                    f"proportions= takes, for each facies, a number or one for each of the {layers} layers."
                )
        groups = np.arange(layers, dtype=np.int32).reshape([-1 if k == axis else 1 for k in range(len(targets.shape))])
    shares = np.array([np.broadcast_to(np.asarray(value, float), groups.size) for value in values])
    if np.isnan(shares).any():
        raise OptionError("proportions= has no value for some layers of the grid. Interpolate it onto the grid's z.")
    return checked_shares(shares, "proportions=").T.copy(), groups
