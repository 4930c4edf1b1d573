"""Target proportions of the facies, overall or layer by layer.

With ``w`` for the declustering weights and ``i`` for the indicators of the wells' cells,

    p(k) = Σ w i(k) / Σ w

The vertical proportion curve has these sums over each layer, smoothed along z (Hohn, 1999, section 6.7).
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import DataError, OptionError
from ..execution.lazy_values import Field
from ..grids.on_targets import target_coordinates
from ..grids.targets import Targets
from ..limits import SMOOTHED_LAYERS
from ..results.categories import Categories
from ..results.provenance import provenance
from ..wells.blocked_wells import BlockedWells
from .by_facies import checked_shares

# The filter cannot take a width of 0. This one, in layers, leaves every value as it is.
_NO_SMOOTHING = 1e-3
# Each layer gets this much of a typical cell with the overall proportions, which decides where no well crosses it.
_TRACE_OF_OVERALL = 1e-3


class TargetProportions(NamedTuple):
    """The cells are in groups that each have their proportions: one group in all, or one for each layer."""

    shares: np.ndarray  # (group, facies)
    groups: np.ndarray  # of each cell, broadcastable to the grid

    def sum_by_group(self, values: Field) -> Field:
        """Of values on the grid."""
        axes = tuple(axis for axis, length in enumerate(self.groups.shape) if length == 1)
        return values.sum(axis=axes).reshape(-1)


def well_proportions(wells: BlockedWells) -> np.ndarray:
    return np.average(wells.indicators, axis=0, weights=wells.weights)


def layer_axis(targets: Targets) -> int:
    if targets.grid.layer_axis is None:
        raise DataError("Proportions by layer need a 3-D grid with evenly spaced nodes.")
    return targets.grid.layer_axis


def proportion_curve(wells: BlockedWells, smoothing: float) -> xr.Dataset:
    from scipy.ndimage import gaussian_filter1d

    axis = layer_axis(wells.targets)
    if not smoothing >= 0:
        raise OptionError(f"smoothing= is a number of layers, 0 or more, not {smoothing!r}.")
    SMOOTHED_LAYERS.check(smoothing, "smoothing=")
    sums = np.zeros((wells.targets.shape[axis], len(wells.facies)))
    np.add.at(sums, wells.index[:, axis], wells.indicators * wells.weights[:, None] / wells.weights.mean())
    smoothed = gaussian_filter1d(sums, max(smoothing, _NO_SMOOTHING), axis=0, mode="nearest")
    smoothed += _TRACE_OF_OVERALL * well_proportions(wells)

    dim = wells.targets.dims[axis]
    levels = {name: values for name, values in target_coordinates(wells.targets).items() if values.dims == (dim,)}
    return xr.Dataset(
        {f"{wells.name}_proportion": ((wells.name, dim), smoothed.T / smoothed.sum(axis=1))},
        levels | wells.facies.coordinates(wells.name),
        provenance("proportion_curve", smoothing=smoothing),
    )


def given_proportions(targets: Targets, classes: Categories, given: Mapping[Any, Any]) -> TargetProportions:
    """From a dict by facies of numbers, or of one value for each layer."""
    values = classes.ordered(given, "proportions=")
    groups = np.zeros((1,) * len(targets.shape), np.int32)
    if any(np.ndim(value) for value in values):
        axis = layer_axis(targets)
        values = [_on_layers(targets, axis, value) for value in values]
        shape = [-1 if other == axis else 1 for other in range(len(targets.shape))]
        groups = np.arange(targets.shape[axis], dtype=np.int32).reshape(shape)
    shares = np.array([np.broadcast_to(np.asarray(value, float), groups.size) for value in values])
    if np.isnan(shares).any():
        raise OptionError("proportions= has no value for some layers of the grid. Interpolate it onto the grid's z.")
    return TargetProportions(shares=checked_shares(shares, "proportions=").T.copy(), groups=groups)


def _on_layers(targets: Targets, axis: int, value: Any) -> Any:
    """One facies' proportion. A curve with its own z is matched to the grid's."""
    dim = targets.dims[axis]
    layers = targets.shape[axis]
    has_levels = isinstance(value, xr.DataArray) and value.dims == (dim,) and dim in value.indexes
    if has_levels and dim in targets.dataset.indexes:
        value = value.reindex({dim: targets.dataset[dim]})
    if np.shape(value) not in ((), (layers,)):
        raise OptionError(f"proportions= takes, for each facies, a number or one for each of the {layers} layers.")
    return value
