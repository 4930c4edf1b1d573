"""The facies methods against three true cubes, with 8 wells drawn many times. Run: python -m tests.benchmarks.facies"""

import argparse
import json
import warnings

import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

from ..shared_data import drogon
from .report import print_header, print_row

# Drogon's impedance was smoothed by a Gaussian of 1.5 layers, which spreads like a window of 5.
SUPPORT = {"z": 5}
WELLS = 8
# A main facies fills at least this share of the true cube.
MAIN = 0.1
METHODS = {
    "truncated Gaussian": {"method": "truncated_gaussian"},
    "Bayesian updating": {"method": "bayesian"},
    "block cokriging": {"method": "block_cokriging"},
    "wells alone": {"method": "wells"},
    "Bayesian updating, as published": {"method": "bayesian", "published": True},
    "block cokriging, as published": {"method": "block_cokriging", "published": True},
}


def true_cubes():
    for zone in ("volon", "valysar"):
        grid, _, truth = drogon(zone)
        yield zone.title(), grid, truth
    grid, _, truth = xg.datasets.synthetic_facies()
    yield "synthetic", grid, truth.astype(float).drop_attrs()


def drilled(truth, draw):
    """Vertical wells at random."""
    columns = np.argwhere(truth.notnull().all("z").values)
    rows, columns = columns[np.random.default_rng(draw).choice(len(columns), WELLS, replace=False)].T
    logs = truth.isel(y=xr.DataArray(rows, dims="well"), x=xr.DataArray(columns, dims="well"))
    return logs.to_dataframe("facies").reset_index().astype({"well": str})


def indicators(codes, facies):
    """(facies, z, y, x), with NaN in inactive cells."""
    return np.where(np.isnan(codes), np.nan, codes == facies[:, None, None, None]).astype(np.float32)


def by_facies(values):
    return np.nanmean(values, axis=(1, 2, 3))


def one_cell_variograms(cube):
    """(facies, axis), over the sills."""
    gammas = np.column_stack([by_facies(np.diff(cube, axis=axis) ** 2) / 2 for axis in (1, 2, 3)])
    return gammas / np.maximum(by_facies(cube) * (1 - by_facies(cube)), 1e-9)[:, None]


def seismic_correlations(cube, probabilities):
    """By facies: of its proportion over the support with its probability."""
    averaged = xr.DataArray(cube, dims=probabilities.dims).rolling(SUPPORT, center=True, min_periods=1).mean()
    return xr.corr(averaged, probabilities.drop_vars(probabilities.coords), ["z", "y", "x"]).values


def target_variograms(ensemble):
    steps = np.diag([float(ensemble[axis][1] - ensemble[axis][0]) for axis in "xyz"])[::-1]
    records = json.loads(ensemble.attrs["xgeostat"])["models"].values()
    models = [xg.Model.from_json(json.dumps(record)) for record in records]
    return np.array([model.variogram(steps).reshape(3, -1)[:, 0] / np.ravel(model.sill)[0] for model in models])


def scores(grid, truth, draw, options, realizations):
    wells = drilled(truth, draw)
    calibration = grid.geostat.calibrate_facies(wells, "facies", "impedance", support=SUPPORT).facies_probability
    ensemble = grid.geostat.simulate_facies(
        wells,
        "facies",
        "impedance",
        support=SUPPORT,
        realizations=realizations,
        seed=draw,
        mask=truth.notnull(),
        **options,
    )
    facies = calibration.facies.values
    true = indicators(truth.values, facies)
    # A facies that no well found gets the probability 0.
    unseen = 1 - by_facies(true).sum()
    counts = np.array([ensemble.facies.values == code for code in facies])
    found = counts.mean(axis=1)
    # A finite ensemble adds p (1 - p) / n to the score, of which this is the unbiased estimate.
    finite = found * (1 - found) / (realizations - 1)
    shares = counts.sum(axis=(2, 3, 4)) / truth.count().item()
    # The truth is one more draw if the ensemble is right, so its rank says whether P10 to P90 holds it.
    ranks = ((shares < by_facies(true)[:, None]).sum(axis=1) + 0.5) / (realizations + 1)
    some = [indicators(codes, facies) for codes in ensemble.facies.values[:4]]
    gammas = np.mean([one_cell_variograms(cube) for cube in some], axis=0)
    correlations = np.nanmean([seismic_correlations(cube, calibration) for cube in some], axis=0)
    main = by_facies(true) >= MAIN
    return pd.DataFrame(
        {
            "Brier": by_facies((found - true) ** 2 - finite).sum() + unseen,
            "calibration": by_facies((calibration.values - true) ** 2).sum() + unseen,
            "correlation": correlations - seismic_correlations(true, calibration),
            **dict(zip("zyx", (gammas - target_variograms(ensemble)).T, strict=True)),
            "from truth": np.abs(gammas - one_cell_variograms(true)).mean(axis=1),
            "held": np.abs(ranks - 0.5) < 0.4,
            "facies": facies,
        }
    )[main]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=20)
    parser.add_argument("--first", type=int, default=0, help="the number of the first draw")
    parser.add_argument("--realizations", type=int, default=29)
    parser.add_argument("--methods", type=int, nargs="+", default=range(len(METHODS)), help="by their rows")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    draws = range(arguments.first, arguments.first + arguments.draws)
    headings = ["Brier", "calibration's", "correlation", "variogram", "its mean miss", "from the truth's", "share held"]
    print_header("method", "cube", *headings)
    for label in np.array(list(METHODS))[list(arguments.methods)]:
        for name, grid, truth in true_cubes():
            table = pd.concat([scores(grid, truth, draw, METHODS[label], arguments.realizations) for draw in draws])
            means = table.groupby("facies").mean()
            misses = means[["x", "y", "z"]].values.ravel()
            print_row(
                label,
                name,
                f"{table.Brier.mean():.3f}",
                f"{table.calibration.mean():.3f}",
                f"{max(means.correlation, key=abs):+.2f}",
                f"{max(misses, key=abs):+.2f}",
                f"{table[['x', 'y', 'z']].abs().values.mean():.3f}",
                f"{table['from truth'].mean():.2f}",
                f"{table.held.mean():.0%}",
            )


if __name__ == "__main__":
    main()
