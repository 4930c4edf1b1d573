"""Structures as the plain arrays that kernels take."""

from collections.abc import Sequence

import numpy as np

from ..geometry.region import Region
from ..geometry.seismic_support import Support
from ..kernels.covariance import POWER, TABLE_SIZE, Covariance, Tolerance, unit_covariances
from ..kernels.lanes import WIDTH, to_lanes
from .structures import Structure


def pack(structures: Sequence[Structure], region: Region | None = None) -> Covariance:
    """Arrays for the kernels. Structures with no sill get a covariance that is valid well beyond the ``region``."""
    tables = [structure._table() for structure in structures]
    knots = TABLE_SIZE if any(table is not None for table in tables) else 1
    model = Covariance(
        kinds=np.array([structure._kind for structure in structures], np.int64),
        shapes=np.array([structure._shape() for structure in structures]),
        levels=np.zeros(len(structures)),
        frames=np.array([structure._frame() for structure in structures]),
        sills=np.array([np.atleast_2d(structure.sill) for structure in structures]),
        tables=np.array([np.zeros((knots, 2)) if table is None else table for table in tables]),
        support_points=np.zeros((0, 4)),
        support_spans=np.zeros((len(structures), 2), np.int64),
        power=1,
        tolerance=Tolerance(0.0, 0.0) if region is None else region.tolerance,
    )
    for index, structure in enumerate(structures):
        if not structure.bounded and region is not None:
            # level - variogram is positive definite for a level large enough, which for a power grows
            # as 1 / (2 - exponent). The constraint on the weights cancels the level.
            farthest = 2 * np.linalg.norm(model.frames[index] * region.spans, 2)
            exponent = model.shapes[index]
            power = model.kinds[index] == POWER
            model.levels[index] = 4 * (farthest**exponent / (2 - exponent) if power else np.log1p(farthest))
    return model


def with_support(model: Covariance, averaged: np.ndarray, support: Support) -> Covariance:
    """The model in which the ``averaged`` variables are means over a support.

    Each structure becomes up to three: between points, between a point and a mean, and between means.
    """
    means, among = averaged[:, None].astype(int) + averaged, support.among()
    parts = [(k, n) for k, sills in enumerate(model.sills) for n in range(3) if sills[means == n].any()]
    source, counts = np.array(parts).T
    support_points = np.vstack([np.column_stack([part.lags, part.weights]) for part in (support, among)])
    spans = np.array([[0, 0], [0, len(support.weights)], [len(support.weights), len(support_points)]])
    copied = {name: getattr(model, name)[source] for name in ("kinds", "shapes", "levels", "frames", "tables")}
    sills = model.sills[source] * (means == counts[:, None, None])
    return model._replace(**copied, sills=sills, support_points=support_points, support_spans=spans[counts])


def unit_table(model: Covariance, lags: np.ndarray) -> np.ndarray:
    """Each structure's unit covariance at lags (..., 3), with the structures along a new first axis."""
    grouped = to_lanes(lags.reshape(-1, 3))
    table = np.empty((len(model.kinds), len(grouped), WIDTH))
    unit_covariances(model, grouped, len(grouped), table)
    return table.reshape(len(table), -1)[:, : lags.size // 3].reshape(len(table), *lags.shape[:-1])


def unit_variograms(model: Covariance, lags: np.ndarray) -> np.ndarray:
    """As ``unit_table``, for variograms."""
    return unit_table(model, np.zeros((1,) * (lags.ndim - 1) + (3,))) - unit_table(model, lags)
