"""The three facies variants on the Drogon cubes, and a million cells. Run: python tests/benchmarks/facies.py"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from shared_data import drogon

# The impedance was smoothed by a Gaussian of 1.5 layers, which spreads like a window of 5.
SUPPORT = {"z": 5}


def scores(zone):
    grid, wells, truth = drogon(zone)
    calibration = grid.geostat.calibrate_facies(wells, "facies", "impedance", support=SUPPORT)
    true = (truth == calibration.facies).where(truth.notnull())
    averaged = true.rolling(SUPPORT, center=True, min_periods=1).mean()
    print(f"\n{zone}: facies {calibration.facies.values}, true proportions {true.mean(truth.dims).values.round(3)}")
    print("correlation over the cube:", xr.corr(averaged, calibration.facies_probability, truth.dims).values.round(2))
    print("correlation at left-out wells:", calibration.correlation.values.round(2))
    rows = {}
    for method in ("wells", "bayesian", "block_cokriging"):
        options = {"probabilities": calibration, "method": method, "mask": truth.notnull()}
        ensemble = grid.geostat.simulate_facies(wells, "facies", realizations=100, seed=0, **options)
        found = ensemble.geostat.summarize().facies_probability
        wanted = list(json.loads(ensemble.attrs["xgeostat"])["proportions"].values())
        rows[method] = {
            "Brier": brier(found, true),
            "proportion error": float(abs(found.mean(truth.dims) - wanted).max()),
        }
    rows["calibration alone"] = {"Brier": brier(calibration.facies_probability, true)}
    print(pd.DataFrame(rows).T.round(3))


def brier(probabilities, true):
    return float(((probabilities - true) ** 2).sum("facies", skipna=False).mean())


def million_cells():
    grid = xr.Dataset(coords={"z": np.arange(100.0), "y": 50.0 * np.arange(100), "x": 50.0 * np.arange(100)})
    field = grid.geostat.simulate(None, "g", model=xg.Spherical(1, (1500, 900, 12)), algorithm="fft", seed=0).g[0]
    noise = grid.geostat.simulate(None, "g", model=xg.Gaussian(0.3, (600, 600, 12)), algorithm="fft", seed=1).g[0]
    grid["impedance"] = (field.rolling(z=7, center=True, min_periods=1).mean() + noise).drop_vars("realization")
    wells = field[:, 10::26, 15::33].to_dataframe().reset_index()
    wells["facies"] = np.digitize(wells.g, [-0.6, 0, 0.8])
    start = time.perf_counter()
    grid.geostat.simulate_facies(wells, "facies", "impedance", support={"z": 7}, seed=0)
    print(
        f"\nOne block-cokriging realization of a million cells, 4 facies, fit included: "
        f"{time.perf_counter() - start:.1f} s"
    )


if __name__ == "__main__":
    scores("volon")
    scores("valysar")
    million_cells()
