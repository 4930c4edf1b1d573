"""Merging attributes into one secondary: train a transform at the wells, and apply it at every node.

A combiner is the name of a transform in ``multi_attribute.py``, or any object with ``fit`` and ``predict``.
"""

import copy
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..conditioning.observations import Observations
from ..errors import DataError, OptionError, check_choice, listing
from ..execution.lazy_values import settle
from ..execution.running import computed
from ..execution.tiles import map_tiles
from ..execution.tiling import Tile, Tiling
from ..geometry.sequences import spread_subset
from ..grids.moments import GridMoments, field_means
from ..grids.on_targets import on_targets, target_coordinates
from ..inputs.coordinates import check_not_infinite
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..results.variables import units
from .multi_attribute import COMBINERS, Linear, Training

# With one left out, two are left to give a slope.
_FEWEST_WELLS = 3
# These bound the cost of a transform that is chosen at left-out wells, which grows with the cube of the samples.
_MOST_SAMPLES = 800
_MOST_FOLDS = 50
# A network's kernels (node, sample) then take 16 MB.
_NODES_AT_ONCE = 2**21 // _MOST_SAMPLES


def label(method: Any) -> str:
    """What to call a combiner. Anything else is refused."""
    if hasattr(method, "fit") and hasattr(method, "predict") and not isinstance(method, type):
        return type(method).__name__
    check_choice("combiner", method, COMBINERS)
    return str(method)


def named_combiners(combiners: Any) -> dict[str, Any]:
    """From one combiner, a list or a dict."""
    if isinstance(combiners, Mapping):
        for method in combiners.values():
            label(method)
        return {str(name): method for name, method in combiners.items()}
    listed = combiners if isinstance(combiners, list | tuple) else [combiners]
    named = {label(method): method for method in listed}
    if len(named) < len(listed):
        raise OptionError("Two combiners have the same name. Give combiners= as a dict by label.")
    return named


class _Trained(NamedTuple):
    predictor: Any
    names: tuple[str, ...]
    moments: GridMoments  # by which the attributes are standardised

    @property
    def slopes(self) -> dict[str, float] | None:
        """Of a linear transform, in the attributes' own units."""
        if not isinstance(self.predictor, Linear):
            return None
        return dict(zip(self.names, self.predictor.slopes / self.moments.deviations, strict=True))


def combine(conditioning: ConditioningData, method: Any, name: str) -> xr.Dataset:
    """The targets' Dataset with the combination as one more variable."""
    targets = conditioning.targets
    primary = conditioning.primary
    names = conditioning.secondaries
    method_name = label(method)
    if not names or names != conditioning.dense:
        raise DataError(f"Attributes to combine must be variables of the grid; got {listing(names) or 'none'}.")
    if name in targets.dataset.variables or name == primary:
        raise OptionError(f"The name {name!r} is taken. Give another with name=.")
    trained = _train(conditioning, method)

    tiling = Tiling(targets.shape, targets.tile_sizes())
    values = map_tiles(_predict_tile, trained, [*map(targets.field, names)], tiling, 1, lazy=targets.lazy)[0]
    field = targets.as_listed(values if targets.lazy else computed(values))
    attrs = {
        "long_name": f"{primary} from {', '.join(names)}",
        **units(conditioning.table.dataset[primary].attrs),
        **provenance("combine_attributes", primary=primary, secondary=names, method=method_name, slopes=trained.slopes),
    }
    combined = on_targets(targets, {name: (field, attrs)}, target_coordinates(targets), {})
    return georeferenced(targets.dataset).assign({name: combined[name].variable})


def _train(conditioning: ConditioningData, method: Any) -> _Trained:
    names = conditioning.secondaries
    observed, means = settle(conditioning.observations(means=False), field_means(conditioning.targets, names))
    moments = GridMoments.of(conditioning.targets, names, means)
    if constant := moments.constant_among(names):
        raise DataError(f"{listing(constant)} is constant over the grid, so it can tell nothing. Leave it out.")
    rows = _training_rows(observed, method)
    _, wells = np.unique(observed.wells[rows], return_inverse=True)
    training = Training(
        inputs=(observed.values[rows, 1:] - moments.means) / moments.deviations,
        values=observed.values[rows, 0],
        folds=wells % _MOST_FOLDS,
        redundancy=np.nan_to_num(moments.correlations),
    )
    predictor = COMBINERS[method](training) if isinstance(method, str) else _fitted_copy(method, training)
    return _Trained(predictor, names, moments)


def _training_rows(observed: Observations, method: Any) -> np.ndarray:
    """Those with every variable, thinned where they are dense."""
    rows = np.flatnonzero(~np.isnan(observed.values).any(axis=1))
    if len(np.unique(observed.wells[rows])) < _FEWEST_WELLS or not np.ptp(observed.values[rows, 0]):
        raise DataError(
            f"Combining needs at least {_FEWEST_WELLS} wells with every attribute, and with different values of "
            f"{observed.variables[0]!r}."
        )
    rows = rows[observed.sampling(rows).thinned()]
    if isinstance(method, str) and method != "super_secondary":
        return spread_subset(rows, _MOST_SAMPLES)
    return rows


def _fitted_copy(regressor: Any, training: Training) -> Any:
    """The user's own object is left as it was."""
    fitted = copy.deepcopy(regressor)
    fitted.fit(training.inputs, training.values)
    at_wells = fitted.predict(training.inputs)
    if np.size(at_wells) != len(training.values) or not np.isfinite(at_wells).all():
        raise OptionError(f"{label(regressor)}.predict must give one finite number for each row of attributes.")
    return fitted


def _predict_tile(trained: _Trained, tile: Tile, *windows: np.ndarray) -> np.ndarray:
    """NaN wherever an attribute is."""
    columns = [check_not_infinite(window, name).ravel() for name, window in zip(trained.names, windows, strict=True)]
    inputs = (np.column_stack(columns) - trained.moments.means) / trained.moments.deviations
    known = np.flatnonzero(~np.isnan(inputs).any(axis=1))
    predicted = np.full(len(inputs), np.nan)
    for start in range(0, len(known), _NODES_AT_ONCE):
        nodes = known[start : start + _NODES_AT_ONCE]
        predicted[nodes] = np.ravel(trained.predictor.predict(inputs[nodes]))
    return predicted.reshape(1, *tile.shape)
