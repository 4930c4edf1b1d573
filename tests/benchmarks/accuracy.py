"""How good are the defaults with few wells? Run: python tests/benchmarks/accuracy.py

For each public set, wells are drawn at random and `cokrige` runs with no options. Its error at unseen places
(the true grid where there is one, else the other wells) is set against a dense regression with a kriged
residual on the same draws. That reference shares no code with the package.
"""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import curve_fit
from scipy.spatial.distance import cdist

import xgeostat as xg

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from shared_data import FIELDS

NORMAL_95 = 1.6448536


def attribute_variogram(attribute):
    """Nugget share and range of an exponential model, from the rows and columns of the grid."""
    values, step = attribute.values / float(attribute.std()), float(attribute.x[1] - attribute.x[0])
    shifts = np.arange(1, min(values.shape) // 2)
    gamma = [sum(np.mean((side[k:] - side[:-k]) ** 2) for side in (values, values.T)) / 4 for k in shifts]

    def model(lag, nugget, length):
        return 1 - (1 - nugget) * np.exp(-3 * lag / length)

    nugget, length = curve_fit(model, shifts, gamma, (0.1, len(shifts)), bounds=([0, 1], [1, 4 * len(shifts)]))[0]
    return nugget, length * step


def correlation(distances, nugget, length):
    return (1 - nugget) * np.exp(-3 * distances / length) + nugget * (distances == 0)


def universal_kriging(wells, values, design, places, design_there, nugget, length):
    count = design.shape[1]
    matrix = np.block(
        [[correlation(cdist(wells, wells), nugget, length), design], [design.T, np.zeros((count, count))]]
    )
    dual = np.linalg.solve(matrix, np.append(values, np.zeros(count)))
    return np.hstack([correlation(cdist(places, wells), nugget, length), design_there]) @ dual


def residual_posterior(wells, values, design, centre):
    """Posterior mean nugget share and range under the restricted likelihood, the range's prior about `centre`."""
    distances, rows = cdist(wells, wells), []
    for shift in np.linspace(-2, 2, 13):
        for nugget in np.linspace(0.025, 0.975, 20):
            factor = np.linalg.cholesky(correlation(distances, nugget, centre * np.exp(shift)))
            x, z = np.linalg.solve(factor, design), np.linalg.solve(factor, values)
            left = z - x @ np.linalg.lstsq(x, z, rcond=None)[0]
            log = np.log(np.diag(factor)).sum() + np.linalg.slogdet(x.T @ x)[1] / 2
            log += (len(z) - x.shape[1]) / 2 * np.log(left @ left)
            rows.append((-log - shift**2 / 2 + 2 * np.log(1 - nugget), nugget, shift))
    logs, nuggets, shifts = np.array(rows).T
    weights = np.exp(logs - logs.max())
    return np.average(nuggets, weights=weights), centre * np.exp(np.average(shifts, weights=weights))


def design_at(grid, places):
    x, y = (xr.DataArray(places[:, k] + 1e-6, dims="place") for k in range(2))
    standard = ((grid - grid.mean()) / grid.std()).sel(x=x, y=y, method="nearest")
    return np.column_stack([np.ones(len(places)), *(standard[name].values for name in grid)])


def one_draw(field, wells, structure):
    grid, others = field.grid, field.wells.drop(wells.index)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", xg.GeostatWarning)
        if field.truth is None:
            held = np.append(np.zeros(len(wells), bool), np.ones(len(others), bool))
            result = grid.geostat.cross_validate(pd.concat([wells, others]), "value", list(grid), holdout=held)
            places, truth = np.column_stack([result.x, result.y]), result.observed.values
            estimate, variance = result.estimate.values, result.variance.values
        else:
            result = grid.geostat.cokrige(wells, "value", list(grid))
            unseen = result.value_variance.values > 0
            places = np.column_stack([axis[unseen] for axis in np.meshgrid(grid.x, grid.y)])
            truth, estimate, variance = (
                part.values[unseen] for part in (field.truth, result.value, result.value_variance)
            )
    known, values = wells[["x", "y"]].to_numpy(float), wells["value"].to_numpy()
    here, there = design_at(grid, known), design_at(grid, places)
    kriged = universal_kriging(known, values, here[:, :1], places, there[:, :1], *structure)
    residual = residual_posterior(known, values, here, structure[1])
    reference = universal_kriging(known, values, here, places, there, *residual)
    errors = [np.sqrt(np.mean((values - truth) ** 2)) for values in (kriged, reference, estimate)]
    return *errors, np.mean(np.abs(estimate - truth) <= NORMAL_95 * np.sqrt(variance))


def measure(field, wells, draws, seed):
    random, structure = np.random.default_rng(seed), attribute_variogram(next(iter(field.grid.values())))
    picks = [random.choice(len(field.wells), wells, replace=False) for _ in range(draws)]
    kriged, reference, ours, coverage = np.mean(
        [one_draw(field, field.wells.iloc[pick], structure) for pick in picks], axis=0
    )
    return {
        "reference/kriging": reference / kriged,
        "ours/kriging": ours / kriged,
        "ours/reference": ours / reference,
        "coverage": coverage,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--wells", type=int, default=12)
    parser.add_argument("--draws", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    table = pd.DataFrame(
        {name: measure(load(), options.wells, options.draws, options.seed) for name, load in FIELDS.items()}
    ).T
    table["met"] = (table["ours/reference"] <= 1.02) & table["coverage"].between(0.85, 0.95)
    print(table.round(3).to_string())
    return 0 if table["met"].all() else 1


if __name__ == "__main__":
    sys.exit(main())
