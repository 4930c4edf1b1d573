"""Local distributions against held-out wells and true grids. Run: python tests/benchmarks/distributions.py"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

import xgeostat as xg

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from shared_data import pyrcz_v13, shared, walker_lake

METHODS = ("lognormal", "disjunctive", "indicator")


def barbour():
    wells, rows = xg.datasets.barbour_county(), {}
    for method in METHODS:
        found = wells.geostat.cross_validate(
            wells, "initial_potential", method=method, thresholds=[400, 792, 1399, 2477]
        )
        rows[method] = [*found.brier.values, found.estimate.mean().item(), found.rmse.item(), found.coverage.item()]
    rows["histogram"] = [*found.brier_histogram.values, *[np.nan] * 3]
    print("Barbour County, 10 folds, refitted: Brier by threshold, mean, RMSE, coverage")
    print(pd.DataFrame.from_dict(rows, "index").round(4).to_string(header=False))


def true_grid(name, grid, wells, truth):
    rows, geostat, attribute = {}, grid.geostat, next(iter(grid))

    def score(label, found, limits):
        inside = (limits[0] <= truth) & (truth <= limits[1])
        errors = found.value - truth
        rows[label] = {
            "RMSE": float((errors**2).mean() ** 0.5),
            "bias": float(errors.mean()),
            "coverage": float(inside.mean()),
        }

    for secondary in ((), (attribute,)):
        suffix, found = " + attribute" * len(secondary), geostat.cokrige(wells, "value", secondary)
        score(
            f"kriging{suffix}", found, [found.value + side * 1.645 * np.sqrt(found.value_variance) for side in (-1, 1)]
        )
        for method in METHODS[:: 1 + len(secondary)]:
            arguments = {"secondary": secondary} if secondary else {}
            found = getattr(geostat, f"{method}_krige")(wells, "value", quantiles=[0.05, 0.95], **arguments)
            score(f"{method}{suffix}", found, found.value_quantile)
    print(f"\n{name}", pd.DataFrame(rows).T.round(3), sep="\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", xg.GeostatWarning)
    barbour()
    true_grid("pyrcz_v13: porosity from 720 wells and impedance", *pyrcz_v13())
    grid, _, root = walker_lake()
    samples = pd.read_csv(shared("data/walker_lake/samples.csv")).dropna(subset="U")
    # Lognormal kriging needs positive values, so all methods get a detection limit of 1 ppm.
    wells = pd.DataFrame({"x": samples.X, "y": samples.Y, "value": np.maximum(samples.U, 1)})
    true_grid("walker_lake: U from its 275 samples and V", grid, wells, np.maximum(root**2, 1))
