"""Cheap checks on results too large to check whole. The dense solves share no code with the package."""

import numpy as np
import xarray as xr
from scipy.spatial.distance import cdist

from .agreement import Difference
from .problems import CORRELATION, NUGGET, SILL
from .synthetic import ATTRIBUTES

_SPOTS = 5


def kriged(result, wells, length, neighbours):
    points, values = wells[["x", "y"]].to_numpy(), wells.value.to_numpy()

    def data(spot):
        nearest = np.argpartition(cdist([spot], points)[0], neighbours)[:neighbours]
        return points[nearest], np.zeros(neighbours, int), values[nearest]

    return _against_dense_solves(result, data, length)


def cokriged(result, grid, wells, length):
    """For the default search with few wells: all of them, and each attribute at the wells and at the target."""
    points = wells[["x", "y"]].to_numpy()

    def data(spot):
        places = np.vstack([points, spot])
        sampled = grid.sel(x=xr.DataArray(places[:, 0]), y=xr.DataArray(places[:, 1])).compute()
        variables = np.repeat([0, 1, 2], [len(points), len(places), len(places)])
        values = np.concatenate([wells.value, *(sampled[name] for name in ATTRIBUTES)])
        return np.vstack([points, places, places]), variables, values

    return _against_dense_solves(result, data, length)


def simulated(realization, wells, length):
    """The realization honours some wells, and has the model's variogram at one cell along x in its far corner."""
    some = wells.head(_SPOTS)
    found = realization.sel({dim: xr.DataArray(some[dim].to_numpy()) for dim in realization.dims}).values
    corner = realization.isel(dict.fromkeys(realization.dims, slice(-100, None))).compute()
    gamma = float((corner.diff("x") ** 2).mean(skipna=False)) / 2
    return [
        Difference("at wells", np.abs(found - some.value.to_numpy()).max(), 1e-5),
        Difference("variogram", abs(gamma / (NUGGET + SILL * (1 - _spherical(1 / length))) - 1), 0.2),
    ]


def _against_dense_solves(result, data, length):
    random, gaps = np.random.default_rng(1), []
    for _ in range(_SPOTS):
        spot = [random.choice(result.x.values), random.choice(result.y.values)]
        found = result.sel(x=spot[0], y=spot[1]).compute()
        gaps.append(np.subtract([found.value, found.value_variance], _solve(*data(spot), spot, length)))
    return [Difference("from dense solves", np.abs(gaps).max(), 1e-6)]


def _solve(places, variables, values, spot, length):
    """One constraint on all weights, with each variable turned to a positive correlation."""
    kinds, everywhere = np.append(variables, 0), np.vstack([places, spot])
    distances = cdist(everywhere, everywhere)
    covariance = SILL * CORRELATION[np.ix_(kinds, kinds)] * _spherical(distances / length)
    covariance += NUGGET * ((distances == 0) & (kinds[:, None] == kinds))
    signs = np.sign(CORRELATION[0, variables])
    right = np.append(covariance[:-1, -1], 1)
    weights = np.linalg.solve(np.block([[covariance[:-1, :-1], signs[:, None]], [signs, 0]]), right)
    return weights[:-1] @ values, covariance[-1, -1] - weights @ right


def _spherical(lag):
    return np.where(lag < 1, 1 - 1.5 * lag + 0.5 * lag**3, 0)
