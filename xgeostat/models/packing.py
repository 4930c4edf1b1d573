"""Structures as the plain arrays that kernels take, and their values at any lags."""

from collections.abc import Sequence

import numpy as np

from ..errors import ModelError
from ..geometry.region import Region
from ..geometry.seismic_support import Support
from ..kernels.covariance import TABULATED, Covariance, Tolerance, unit_covariances
from ..kernels.lanes import WIDTH, to_lanes
from .structure_base import StructureBase
from .tabulation import tabulated

# Blocks and supports reach beyond the region of the data and the targets. Lags of this many times its size will do.
_MARGIN = 2


def pack(structures: Sequence[StructureBase], region: Region | None = None) -> Covariance:
    """Arrays for the kernels. Structures with no sill get a covariance that is valid well beyond the ``region``."""
    model = Covariance(
        kinds=np.array([structure._kind for structure in structures], np.int64),
        shapes=np.array([structure._shape() for structure in structures]),
        levels=np.zeros(len(structures)),
        frames=np.array([structure._frame() for structure in structures]),
        sills=np.array([np.atleast_2d(structure.sill) for structure in structures]),
        tables=_stacked([structure._table() for structure in structures]),
        support_points=np.zeros((0, 4)),
        support_spans=np.zeros((len(structures), 2), np.int64),
        power=1,
        tolerance=Tolerance(0.0, 0.0) if region is None else region.tolerance,
    )
    if region is None:
        return model
    for index, structure in enumerate(structures):
        if structure.bounded and structure._kind != TABULATED:
            continue
        farthest = _MARGIN * float(np.linalg.norm(model.frames[index] * region.spans, 2))
        # The constraint on the weights cancels the level.
        model.levels[index] = structure._level(farthest)
        if structure._kind == TABULATED and farthest >= tabulated(structure._correlation_function()).reach:
            raise _beyond_table(repr(structure))
    return model


def _stacked(tables: Sequence[np.ndarray | None]) -> np.ndarray:
    """(structure, row, 2), filled up with zeros."""
    rows = max((len(table) for table in tables if table is not None), default=1)
    stack = np.zeros((len(tables), rows, 2))
    for index, table in enumerate(tables):
        if table is not None:
            stack[index, : len(table)] = table
    return stack


def _beyond_table(owner: str) -> ModelError:
    return ModelError(
        f"The correlation of {owner} has not died out where its table ends, and the lags here are longer still. "
        "Check the units of the range, or damp the waves, as a factor np.exp(-h / 100) would."
    )


def with_support(model: Covariance, averaged: np.ndarray, support: Support) -> Covariance:
    """The model in which the ``averaged`` variables are means over a support.

    Each structure becomes up to three: between points, between a point and a mean, and between means.
    """
    # (variable, variable): how many of the two are means.
    means_in_pair = averaged[:, None].astype(int) + averaged
    parts = [
        (structure, means)
        for structure, sills in enumerate(model.sills)
        for means in range(3)
        if sills[means_in_pair == means].any()
    ]
    sources, means_in_part = np.array(parts).T
    support_points = np.vstack([np.column_stack([part.lags, part.weights]) for part in (support, support.among())])
    point_to_mean = len(support.weights)
    spans_by_means = np.array([[0, 0], [0, point_to_mean], [point_to_mean, len(support_points)]])
    belongs_to_part = means_in_pair == means_in_part[:, None, None]
    return model._replace(
        kinds=model.kinds[sources],
        shapes=model.shapes[sources],
        levels=model.levels[sources],
        frames=model.frames[sources],
        sills=model.sills[sources] * belongs_to_part,
        tables=model.tables[sources],
        support_points=support_points,
        support_spans=spans_by_means[means_in_part],
    )


def unit_table(model: Covariance, lags: np.ndarray) -> np.ndarray:
    """Each structure's unit covariance at lags (..., 3), with the structures along a new first axis."""
    listed = lags.reshape(-1, 3)
    grouped = to_lanes(listed)
    structures = len(model.kinds)
    in_lanes = np.empty((structures, len(grouped), WIDTH))
    unit_covariances(model, grouped, len(grouped), in_lanes)
    covariances = in_lanes.reshape(structures, -1)[:, : len(listed)]
    if TABULATED in model.kinds.tolist() and np.isnan(covariances[:, np.isfinite(listed).all(axis=1)]).any():
        raise _beyond_table("a structure of your own")
    return covariances.reshape(structures, *lags.shape[:-1])


def unit_variograms(model: Covariance, lags: np.ndarray) -> np.ndarray:
    """As ``unit_table``, for variograms."""
    zero_lag = np.zeros((1,) * (lags.ndim - 1) + (3,))
    return unit_table(model, zero_lag) - unit_table(model, lags)


def direct_unit_variogram(structure: StructureBase, lags: np.ndarray) -> np.ndarray:
    """At lags (..., 3), from the structure's own formula. Unlike a table, that costs nothing to set up."""
    h = np.linalg.norm(lags @ structure._frame().T, axis=-1)
    known = np.isfinite(h)
    return np.where(known, structure._unit_variogram(np.where(known, h, 0.0)), np.nan)


def unit_variogram(structure: StructureBase, lags: np.ndarray) -> np.ndarray:
    """At lags (..., 3), to rounding error and however long they are."""
    packed = pack([structure])  # which checks a user's correlation
    if structure._kind == TABULATED:
        return direct_unit_variogram(structure, lags)
    return unit_variograms(packed, lags)[0]
