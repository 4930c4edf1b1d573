"""The conditioning data in normal scores, ``y = Φ⁻¹(F(z))``, with ``F`` for a variable's declustered histogram."""

import dataclasses
import functools
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..errors import OptionError
from ..execution.lazy_values import map_values, when_ready
from ..grids.sampling import sample_fields
from ..grids.targets import Targets
from ..inputs.coordinates import check_not_infinite
from ..transforms.normal_score import NormalScore, Scores
from ..wells.bounds import Bounds
from .data import ConditioningData

Transform = str | NormalScore | None


def transform_options(transform: Transform) -> NormalScore | None:
    if transform is None or isinstance(transform, NormalScore):
        return transform
    if not isinstance(transform, str) or transform != "normal_score":
        raise OptionError(f'transform= takes "normal_score", None or an xg.NormalScore(...), not {transform!r:.40}.')
    return NormalScore()


def declustering_weights(conditioning: ConditioningData, weights: str | None, name: str) -> np.ndarray:
    """By place in the wells, for the places where a column has a value."""
    wells = conditioning.wells
    shares = np.zeros(len(wells.positions))
    known = ~np.isnan(wells.columns[name])
    if weights == "cell" or (weights is not None and name != conditioning.primary):
        shares[known] = wells.sampling(name, conditioning.targets.dimension).weights
    elif weights is None:
        shares[known] = 1.0
    else:
        rows = (wells.places >= 0) & ~np.isnan(conditioning.table.column(name))
        shares[:] = np.bincount(wells.places[rows], conditioning.table.column(weights)[rows], len(shares))
    return shares


class _AttributeScores:
    """An attribute's scores come from its values at the wells, weighted like the primary's.

    Whatever bias the wells have is then in both, so a straight relation between the two stays straight.
    """

    def __init__(self, name: str, smooth: bool, weights: np.ndarray, at_wells: np.ndarray) -> None:
        values = at_wells.ravel()
        seen = np.unique(values[(weights > 0) & ~np.isnan(values)])
        self.name = name
        self.scores = None
        if len(seen) > 1:  # one that is constant at the wells stays as it is
            self.scores = NormalScore(bounds=None, smooth=smooth)._fit(values, weights, repr(name), censored=False)

    def __call__(self, values: np.ndarray) -> np.ndarray:
        values = check_not_infinite(np.asarray(values, float), self.name)
        return values if self.scores is None else self.scores.forward(values)


class ScoredData(NamedTuple):
    conditioning: ConditioningData  # with every variable transformed
    scores: Scores | None  # the primary's transform
    attribute_scores: dict[str, Any]  # the function, maybe lazy, that transforms each other variable


def in_scores(conditioning: ConditioningData, options: NormalScore | None) -> ScoredData:
    """With no ``options``, the data as they are."""
    if options is None:
        return ScoredData(conditioning, None, {})
    wells = conditioning.wells
    targets = conditioning.targets
    primary = conditioning.primary
    weights = declustering_weights(conditioning, options.weights, primary)
    scores = options.fit(wells.columns[primary], weights, name=repr(primary))
    columns = {primary: scores.forward(wells.columns[primary])}
    dataset = targets.dataset.copy()
    attribute_scores = {}
    for name in (*conditioning.secondaries, *conditioning.drifts):
        measured = wells.columns.get(name)
        if measured is None:
            prepare = functools.partial(_AttributeScores, name, options.smooth, weights)
            attribute_scores[name] = when_ready(prepare, sample_fields(targets, [name], wells.positions))
        else:
            column_weights = declustering_weights(conditioning, options.weights, name)
            attribute_scores[name] = _AttributeScores(name, options.smooth, column_weights, measured)
            columns[name] = attribute_scores[name](measured)
        if targets.holds(name):
            variable = _tiled(dataset[name].variable, targets)
            dataset[name] = variable.copy(data=map_values(attribute_scores[name], variable.data))

    # A measurement error becomes one in scores through the slope of the transform, over one score about its value.
    slopes = scores.inverse(columns[primary] + 0.5) - scores.inverse(columns[primary] - 0.5)
    errors = np.divide(wells.errors, slopes**2, out=np.zeros(len(slopes)), where=slopes > 0)
    bounds = Bounds(*scores._limits(wells.columns[primary]))
    # A spike is taken at its word: the transform is flat there, so an error has no size in scores.
    errors[bounds.censored] = 0.0
    wells = dataclasses.replace(wells, columns=columns, errors=errors, bounds=bounds if scores.spikes else None)
    scored = dataclasses.replace(conditioning, wells=wells, targets=targets.with_dataset(dataset), space="normal_score")
    return ScoredData(scored, scores, attribute_scores)


def _tiled(variable: xr.Variable, targets: Targets) -> xr.Variable:
    """In the tiles of a lazy result, so that its scores are never held whole."""
    if not targets.lazy:
        return variable
    sizes = dict(zip(targets.listed.dims, targets.listed.tile_sizes(), strict=True))
    return variable.chunk({dim: sizes.get(str(dim), -1) for dim in variable.dims})
