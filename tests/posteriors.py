"""Exact Gaussian posteriors with window means and drifts, and the test of an ensemble against one."""

import itertools

import dense
import numpy as np
import xarray as xr
from scipy import stats

ALGORITHMS = ["sequential", "cholesky", "turning_bands", "fft"]
STEPS = {"x": 10.0, "y": 13.0, "z": 2.0}  # those of dense.case


def window(support, axes):
    """The lags and weights of a window. An even length reaches halfway into the cell at each end."""
    along = []
    for axis in axes:
        cells = support.get(axis, 1)
        steps = np.arange(-(cells // 2), cells // 2 + 1)
        along.append([(step * STEPS[axis], (0.5 if abs(step) == cells / 2 else 1.0) / cells) for step in steps])
    cells = list(itertools.product(*along))
    return np.array([[lag for lag, _ in cell] for cell in cells]), np.array([np.prod(cell, 0)[1] for cell in cells])


def covariance(model, here, there, i, j, support):
    """Between two variables, of which all but the primary are means over the support."""
    axes = "xyz"[: here.shape[1]]
    first, second = (zip(*window(support if variable else {}, axes), strict=True) for variable in (i, j))
    return sum(
        weight * other_weight * dense.covariance(model, here + lag, there + other_lag, i, j)
        for (lag, weight), (other_lag, other_weight) in itertools.product(first, second)
    )


def with_window_means(grid, model, support, seed=0):
    """The grid with ``first`` drawn afresh, as smooth as window means are."""
    nodes = dense.nodes(grid)
    factor = np.linalg.cholesky(covariance(model, nodes, nodes, 1, 1, support))
    values = model.means["first"] + factor @ np.random.default_rng(seed).standard_normal(len(nodes))
    return grid.assign(first=grid["first"].copy(data=values.reshape(grid["first"].shape)))


def read(grid, wells, name):
    return grid[name].sel({axis: xr.DataArray(wells[axis].values) for axis in grid.dims}, method="nearest").values


def posterior(model, grid, wells, *, support=None, drift=None, unknown_means=False, at=None):
    """The mean and covariance of the primary at the nodes, or ``at`` some places, given all data.

    ``drift`` holds its terms at the wells and at those places. With ``unknown_means`` the secondaries' are unknown too.
    """
    support = support or {}
    nodes = dense.nodes(grid)
    at = nodes if at is None else at
    drilled = wells[[axis for axis in "xyz" if axis in wells]].to_numpy()
    between = np.linalg.norm(drilled[:, None] - nodes, axis=-1).min(axis=1) > 1e-9
    places = [drilled]
    values = [wells.value.values]
    for name in model.variables[1:]:
        places.append(np.vstack([nodes, drilled[between]]))
        values.append(np.append(grid[name], read(grid, wells, name)[between]))
    known = [~np.isnan(column) for column in values]
    places = list(enumerate(column[keep] for column, keep in zip(places, known, strict=True)))
    variables = np.concatenate([np.full(len(column), i) for i, column in places])
    means = np.array([model.means[name] for name in model.variables])
    units = np.sqrt(np.diag(model.sill))[variables]
    residuals = (np.concatenate(values)[np.concatenate(known)] - means[variables]) / units
    among = np.block([[covariance(model, a, b, i, j, support) for j, b in places] for i, a in places])
    among /= np.outer(units, units)
    across = np.vstack([covariance(model, a, at, i, 0, support) for i, a in places]) / units[:, None]
    if drift is not None:
        terms = np.zeros((len(variables), 1 + drift[0].shape[1]))
        terms[variables == 0] = np.column_stack([np.ones(len(drilled)), drift[0]])[known[0]]
        wanted = np.column_stack([np.ones(len(at)), drift[1]])
        if unknown_means:
            terms = np.column_stack([terms, variables[:, None] == np.arange(1, len(means))])
            wanted = np.column_stack([wanted, np.zeros((len(at), len(means) - 1))])
        terms /= units[:, None]
        among = np.block([[among, terms], [terms.T, np.zeros((terms.shape[1],) * 2)]])
        across = np.vstack([across, wanted.T])
    weights = np.linalg.solve(among, across)
    return means[0] + residuals @ weights[: len(residuals)], dense.covariance(model, at, at) - across.T @ weights


def moments(ensemble):
    values = ensemble.value.values.reshape(ensemble.sizes["realization"], -1)
    return values.mean(axis=0), np.cov(values.T), len(values)


def within_monte_carlo_error(ensemble, mean, covariance):
    found_mean, found_covariance, count = moments(ensemble)
    free = np.diag(covariance) > 1e-9 * covariance.max()
    # Whitened by the exact covariance, the errors are independent standard normal numbers.
    whiten = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(free, free)]))
    scores = whiten @ (found_mean - mean)[free] * np.sqrt(count)
    eye = np.eye(free.sum())
    pairs = (whiten @ found_covariance[np.ix_(free, free)] @ whiten.T - eye) * np.sqrt(count / (1 + eye))
    for errors in (scores, pairs[np.triu_indices(len(eye))]):
        assert stats.chi2.sf(errors @ errors, len(errors)) > 1e-4
        assert np.abs(errors).max() < 5


def misfit(ensemble, mean, covariance):
    """The error of the ensemble's mean in posterior standard deviations, and its variance over the posterior's."""
    found_mean, found_covariance, _ = moments(ensemble)
    error = np.sqrt(np.sum((found_mean - mean) ** 2) / np.trace(covariance))
    return error, np.trace(found_covariance) / np.trace(covariance)
