"""Kriging by the book: every matrix written out, and solved by NumPy. It shares no code with the package."""

import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

NAMES = ["value", "first", "second"]
UNITS = np.array([0.03, 600.0, 2.0])
MEANS = dict(zip(NAMES, [0.12, 9000.0, -1.0], strict=True))
SHAPES = {
    "nugget": lambda h: 1.0 * (h < 1e-9),
    "spherical": lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0.0),
    "exponential": lambda h: np.exp(-3 * h),
    "gaussian": lambda h: np.exp(-3 * h**2),
}


def nested_model(dimension=2):
    """Three variables in unlike units; no two structures have proportional sills."""
    scale = np.outer(UNITS, UNITS)
    nugget = scale * [[0.1, -0.02, 0.0], [-0.02, 0.05, 0.0], [0.0, 0.0, 0.1]]
    short = scale * [[0.4, -0.2, 0.15], [-0.2, 0.35, -0.05], [0.15, -0.05, 0.5]]
    long = scale * [[0.5, -0.45, 0.2], [-0.45, 0.6, -0.2], [0.2, -0.2, 0.4]]
    structures = [
        xg.Nugget(nugget),
        xg.Spherical(short, (45, 30, 6)[:dimension], azimuth=110),
        xg.Exponential(long, (120, 70, 15)[:dimension], azimuth=35),
    ]
    return xg.Model(structures, NAMES, MEANS)


def scaled_lags(lags, structure):
    """Lags (..., 2 or 3) along a level structure's axes, in ranges."""
    if structure.name == "nugget":
        return lags
    sine, cosine = np.sin(np.radians(structure.azimuth)), np.cos(np.radians(structure.azimuth))
    turned = lags.astype(float)
    turned[..., 0], turned[..., 1] = (
        lags[..., 0] * sine + lags[..., 1] * cosine,
        lags[..., 0] * cosine - lags[..., 1] * sine,
    )
    return turned / np.array(structure.range)


def covariance(model, here, there, i=0, j=0, nugget=True):
    lags = np.asarray(here)[:, None] - np.asarray(there)
    return sum(
        np.atleast_2d(term.sill)[i, j] * SHAPES[term.name](np.linalg.norm(scaled_lags(lags, term), axis=-1))
        for term in model.structures
        if nugget or term.name != "nugget"
    )


def joint_covariance(model, places):
    """Of all variables at all places, variable by variable."""
    count = len(np.atleast_2d(model.sill))
    return np.block([[covariance(model, places, places, i, j) for j in range(count)] for i in range(count)])


def nodes(grid):
    """Positions (node, axis), in the order of the grid's arrays."""
    axes = [axis for axis in "xyz" if axis in grid.coords]
    return np.column_stack([grid[axis].broadcast_like(grid["first"]).values.ravel() for axis in axes])


def case(shape=(9, 11), wells=7, seed=0, model=None, on_nodes=False):
    """A grid with two attributes and wells, drawn from the model. ``shape`` is ([z,] y, x)."""
    random, dimension = np.random.default_rng(seed), len(shape)
    model, dims = model or nested_model(dimension), ("z", "y", "x")[-dimension:]
    steps = {"z": 2.0, "y": 13.0, "x": 10.0}
    grid = xr.Dataset(
        {"first": (dims, np.zeros(shape))},
        {dim: steps[dim] * np.arange(size) for dim, size in zip(dims, shape, strict=True)},
    )
    places = nodes(grid)
    matrix = joint_covariance(model, places)
    spreads = np.sqrt(np.diag(matrix))
    factor = np.linalg.cholesky(matrix / np.outer(spreads, spreads))
    fields = (spreads * (factor @ random.standard_normal(len(matrix)))).reshape(3, -1)
    fields += np.array(list(MEANS.values()))[:, None]
    drilled = random.choice(len(places), wells, replace=False)
    moved = random.uniform(-0.4, 0.4, (wells, dimension)) * [steps[axis] for axis in "xyz"[:dimension]]
    table = pd.DataFrame(places[drilled] + moved * (not on_nodes), columns=list("xyz"[:dimension]))
    table["value"], table["well"] = fields[0, drilled], [f"W{k}" for k in range(wells)]
    return grid.assign({name: (dims, fields[k].reshape(shape)) for k, name in enumerate(NAMES) if k}), table


def solve(model, data, target, method, block=False, errors=0.0, drift=None):
    """``data`` are (variable, points averaged, value); ``drift`` is the terms at the data and at the target."""
    variables = np.array([datum[0] for datum in data])
    means = np.array([model.means.get(name, 0.0) for name in model.variables or ["value"]])
    left = np.array([[covariance(model, a, b, i, j).mean() for j, b, _ in data] for i, a, _ in data])
    left += np.diag(np.broadcast_to(errors, len(data)))
    right = np.array([covariance(model, a, target, i, 0, not block).mean() for i, a, _ in data])
    sill = np.atleast_2d(model.sill)
    spreads = np.sqrt(np.diag(sill))
    columns = {
        "simple": np.zeros((len(data), 0)),
        "ordinary": 1.0 * (variables[:, None] == np.unique(variables)),
        "published": np.ones((len(data), 1)),
        "rescaled": (np.sign(sill[0]) * spreads / spreads[0])[variables, None],
    }[method]
    wanted = 1.0 * (np.arange(columns.shape[1]) == 0)
    if drift is not None:
        columns, wanted = np.column_stack([columns, drift[0]]), np.append(wanted, drift[1])
    matrix = np.block([[left, columns], [columns.T, np.zeros((len(wanted),) * 2)]])
    solution = np.linalg.solve(matrix, np.append(right, wanted))
    estimate = means[0] + solution[: len(data)] @ (np.array([datum[2] for datum in data]) - means[variables])
    return estimate, covariance(model, target, target, 0, 0, not block).mean() - solution @ np.append(right, wanted)


def posterior(model, grid, wells):
    """The mean and covariance of the primary at the nodes, given the wells and every value of the attributes."""
    places, drilled = nodes(grid), wells[[axis for axis in "xyz" if axis in wells]].to_numpy()
    read = grid.sel({axis: xr.DataArray(wells[axis].values) for axis in grid.dims}, method="nearest")
    between = np.linalg.norm(drilled[:, None] - places, axis=-1).min(axis=1) > 1e-9
    data = [(0, drilled, wells.value.values)]
    for k in (1, 2):
        values = np.append(grid[NAMES[k]], read[NAMES[k]][between])
        data.append((k, np.vstack([places, drilled[between]])[~np.isnan(values)], values[~np.isnan(values)]))
    among = np.block([[covariance(model, a, b, i, j) / UNITS[i] / UNITS[j] for j, b, _ in data] for i, a, _ in data])
    across = np.vstack([covariance(model, a, places, i, 0) / UNITS[i] for i, a, _ in data])
    weights = np.linalg.solve(among, across)
    residuals = np.concatenate([(values - MEANS[NAMES[i]]) / UNITS[i] for i, _, values in data])
    return MEANS["value"] + residuals @ weights, covariance(model, places, places) - across.T @ weights
