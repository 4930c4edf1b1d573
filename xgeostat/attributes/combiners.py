"""Merging attributes into one secondary."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..conditioning.data import ConditioningData
from ..errors import DataError, OptionError, check_choice, listing
from ..execution.running import computed
from ..execution.tiles import Tile, Tiling, map_tiles, settle
from ..geometry.sequences import spread_subset
from ..grids.moments import correlations, field_means, field_sums
from ..grids.on_targets import on_targets, target_coordinates
from ..inputs.coordinates import check_not_infinite
from ..results.georeferencing import georeferenced
from ..results.provenance import provenance
from ..results.variables import units

_MOST_CENTRES, _MOST_FOLDS, _ENTRIES_AT_ONCE = 800, 50, 2**21
_WIDTHS, _RIDGES = np.geomspace(0.15, 5, 9), np.geomspace(1e-2, 1e2, 9)


class Training(NamedTuple):
    inputs: np.ndarray  # (sample, attribute), standardised over the grid
    values: np.ndarray
    folds: np.ndarray  # whole wells
    redundancy: np.ndarray  # correlations over the grid


class Linear(NamedTuple):
    constant: float
    slopes: np.ndarray

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        return self.constant + (inputs * self.slopes).sum(axis=1)


def _squares(inputs: np.ndarray, centres: np.ndarray) -> np.ndarray:
    from scipy.spatial.distance import cdist

    return cdist(inputs, centres, "sqeuclidean") / (2 * inputs.shape[1])


class Network(NamedTuple):
    """Gaussian kernels about the training samples: a weighted sum of them, or if ``normalised`` a weighted mean."""

    centres: np.ndarray
    width: float
    weights: np.ndarray
    constant: float
    normalised: bool

    def predict(self, inputs: np.ndarray) -> np.ndarray:
        squares = _squares(inputs, self.centres) / self.width**2
        kernels = _shares(squares) if self.normalised else np.exp(-squares)
        return self.constant + (kernels * self.weights).sum(axis=1)


def _shares(squares: np.ndarray) -> np.ndarray:
    kernels = np.exp(squares.min(axis=1, keepdims=True) - squares)
    return kernels / kernels.sum(axis=1, keepdims=True)


def _held_out_error(precision: np.ndarray, values: np.ndarray, folds: np.ndarray) -> float:
    """The squared error of a linear smoother at left-out folds, from ``I - hat`` or any multiple of it."""
    residuals, total = precision @ values, 0.0
    for fold in np.unique(folds):
        held = np.flatnonzero(folds == fold)
        total += np.sum(
            np.linalg.solve(precision[np.ix_(held, held)] + 1e-12 * np.eye(len(held)), residuals[held]) ** 2
        )
    return total


def _super_secondary(data: Training) -> Linear:
    """Babak and Deutsch: correlations with the primary from the wells, and among attributes from the grid."""
    centred, values = data.inputs - data.inputs.mean(axis=0), data.values - data.values.mean()
    relevance = values @ centred / np.maximum(np.linalg.norm(centred, axis=0) * np.linalg.norm(values), 1e-300)
    slopes = np.linalg.lstsq(data.redundancy, relevance, rcond=1e-3)[0] * values.std()
    return Linear(data.values.mean() - data.inputs.mean(axis=0) @ slopes, slopes)


def _stepwise(data: Training) -> Linear:
    """Add the best attribute for as long as the error at left-out wells falls."""
    chosen, best, count = list[int](), np.inf, data.inputs.shape[1]

    def design(columns: list[int]) -> np.ndarray:
        return np.column_stack([np.ones(len(data.values)), data.inputs[:, columns]])

    def error(columns: list[int]) -> float:
        return _held_out_error(
            np.eye(len(data.values)) - design(columns) @ np.linalg.pinv(design(columns)), data.values, data.folds
        )

    while len(chosen) < min(count, max(len(data.values) - 3, 1)):
        score, column = min((error([*chosen, k]), k) for k in range(count) if k not in chosen)
        if score >= best * (1 - 1e-9):
            break
        chosen, best = [*chosen, column], score
    fitted, slopes = np.linalg.lstsq(design(chosen), data.values, rcond=None)[0], np.zeros(count)
    slopes[chosen] = fitted[1:]
    return Linear(fitted[0], slopes)


def _radial_basis(data: Training) -> Network:
    squares, mean, best = _squares(data.inputs, data.inputs), data.values.mean(), None
    for width in _WIDTHS:
        strengths, vectors = np.linalg.eigh(np.exp(-squares / width**2))
        for ridge in _RIDGES:
            precision = vectors / (np.maximum(strengths, 0) + ridge) @ vectors.T
            score = _held_out_error(precision, data.values - mean, data.folds)
            if best is None or score < best[0]:
                best = score, Network(data.inputs, width, precision @ (data.values - mean), mean, False)
    assert best is not None
    return best[1]


def _general_regression(data: Training) -> Network:
    squares = np.where(data.folds[:, None] == data.folds, np.inf, _squares(data.inputs, data.inputs))
    errors = [np.sum((_shares(squares / width**2) @ data.values - data.values) ** 2) for width in _WIDTHS]
    return Network(data.inputs, _WIDTHS[np.argmin(errors)], data.values, 0.0, True)


COMBINERS: dict[str, Callable[[Training], Any]] = {
    "super_secondary": _super_secondary,
    "stepwise": _stepwise,
    "radial_basis": _radial_basis,
    "general_regression": _general_regression,
}


def label(method: Any) -> str:
    if hasattr(method, "fit") and hasattr(method, "predict") and not isinstance(method, type):
        return type(method).__name__
    check_choice("combiner", method, COMBINERS)
    return str(method)


def named_combiners(combiners: Any) -> dict[str, Any]:
    if isinstance(combiners, Mapping):
        return {str(name): method for name, method in combiners.items() if label(method)}
    listed = combiners if isinstance(combiners, list | tuple) else [combiners]
    named = {label(method): method for method in listed}
    if len(named) < len(listed):
        raise OptionError("Two combiners have the same name. Give combiners= as a dict by label.")
    return named


def _predict_tile(job: tuple[Any, ...], tile: Tile, *windows: np.ndarray) -> np.ndarray:
    predictor, names, means, spreads = job
    columns = [check_not_infinite(window, name).ravel() for name, window in zip(names, windows, strict=True)]
    inputs = (np.column_stack(columns) - means) / spreads
    found, known = np.full(len(inputs), np.nan), np.flatnonzero(~np.isnan(inputs).any(axis=1))
    for start in range(0, len(known), step := _ENTRIES_AT_ONCE // _MOST_CENTRES):
        found[known[start : start + step]] = np.ravel(predictor.predict(inputs[known[start : start + step]]))
    return found.reshape(1, *tile.shape)


def combine(conditioning: ConditioningData, method: Any, name: str) -> xr.Dataset:
    """The targets' Dataset with the combination as one more variable."""
    targets, names, kind = conditioning.targets, conditioning.variables[1:], label(method)
    if not names or names != conditioning.dense:
        raise DataError(f"Attributes to combine must be variables of the grid; got {listing(names) or 'none'}.")
    if name in targets.dataset.variables or name == conditioning.primary:
        raise OptionError(f"The name {name!r} is taken. Give another with name=.")
    observed, means = settle(conditioning.observations(means=False), field_means(targets, names))
    (sums,) = settle(field_sums(targets, names, means))
    spreads, rows = np.sqrt(np.diag(sums[2]) / np.diag(sums[0])), np.flatnonzero(~np.isnan(observed.values).any(axis=1))
    if (constant := spreads <= 1e-12 * np.abs(means)).any():
        raise DataError(
            f"{listing(np.array(names)[constant])} is constant over the grid, so it can tell nothing. Leave it out."
        )
    if len(np.unique(observed.wells[rows])) < 3 or not np.ptp(observed.values[rows, 0]):
        raise DataError(
            f"Combining needs at least 3 wells with every attribute, and with different values of "
            f"{conditioning.primary!r}."
        )
    rows = rows[observed.sampling(rows).thinned()]
    if isinstance(method, str) and method != "super_secondary":
        rows = spread_subset(rows, _MOST_CENTRES)
    folds = np.unique(observed.wells[rows], return_inverse=True)[1] % _MOST_FOLDS
    data = Training(
        (observed.values[rows, 1:] - means) / spreads,
        observed.values[rows, 0],
        folds,
        np.nan_to_num(correlations(sums)),
    )
    predictor = COMBINERS[method](data) if isinstance(method, str) else copy.deepcopy(method)
    if not isinstance(method, str):
        predictor.fit(data.inputs, data.values)
        if np.size(trial := predictor.predict(data.inputs)) != len(rows) or not np.isfinite(trial).all():
            raise OptionError(f"{kind}.predict must give one finite number for each row of attributes.")
    tiling = Tiling(targets.shape, targets.tile_sizes())
    shared = (predictor, names, means, spreads)
    values = map_tiles(_predict_tile, shared, [*map(targets.field, names)], tiling, 1, lazy=targets.lazy)[0]
    slopes = dict(zip(names, predictor.slopes / spreads, strict=True)) if isinstance(predictor, Linear) else None
    described = {
        "long_name": f"{conditioning.primary} from {', '.join(names)}",
        **units(conditioning.table.dataset[conditioning.primary].attrs),
    }
    described |= provenance(
        "combine_attributes", primary=conditioning.primary, secondary=names, method=kind, slopes=slopes
    )
    field = targets.as_listed(values if targets.lazy else computed(values))
    return georeferenced(targets.dataset).assign(
        {name: on_targets(targets, {name: (field, described)}, target_coordinates(targets), {})[name].variable}
    )
