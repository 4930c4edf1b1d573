"""Warm times of everyday jobs with defaults, on the synthetic case. Run: python -m tests.benchmarks.everyday"""

import tempfile
from functools import partial

import numpy as np
import xarray as xr

import xgeostat as xg

from .contestant import best_time
from .report import print_header, print_row, print_setting


def million_cells():
    grid = xr.Dataset(coords={"z": np.arange(100.0), "y": 50.0 * np.arange(100), "x": 50.0 * np.arange(100)})
    field = grid.geostat.simulate(None, "g", model=xg.Spherical(1, (1500, 900, 12)), algorithm="fft", seed=0).g[0]
    noise = grid.geostat.simulate(None, "g", model=xg.Gaussian(0.3, (600, 600, 12)), algorithm="fft", seed=1).g[0]
    grid["impedance"] = (field.rolling(z=7, center=True, min_periods=1).mean() + noise).drop_vars("realization")
    wells = field[:, 10::26, 15::33].to_dataframe().reset_index()
    wells["facies"] = np.digitize(wells.g, [-0.6, 0, 0.8])
    return partial(grid.geostat.simulate_facies, wells, "facies", "impedance", support={"z": 7}, seed=0)


def main():
    grid, wells, _ = xg.datasets.synthetic_channel()
    geostat, data = grid.geostat, (wells, "porosity", list(grid))
    model = geostat.fit_model(*data)

    def ensemble():
        with tempfile.TemporaryDirectory() as folder:
            geostat.simulate(*data, realizations=1000, seed=7, chunks="auto").geostat.save(f"{folder}/ensemble.zarr")

    facies = million_cells()
    jobs = {
        "`cokrige`, fitting the model": lambda: geostat.cokrige(*data),
        "`cokrige`, given the model": lambda: geostat.cokrige(*data, model=model),
        "`block_estimate`, 16 x 24 cells": lambda: geostat.block_estimate(*data, model=model, cells={"x": 16, "y": 24}),
        "`predict`, inference included": lambda: geostat.predict(*data),
        "`predict`, given the model": lambda: geostat.predict(*data, model=model),
        "`simulate`, inference included, 100 realizations": lambda: geostat.simulate(*data, realizations=100, seed=7),
        "`compare`": lambda: geostat.compare(*data),
        "`simulate`, inference included, 1,000 realizations to Zarr": ensemble,
        "`simulate_facies` by block cokriging, fit included: a million cells, 4 facies": facies,
        "the same, ten realizations": partial(facies, realizations=10),
        "the same, ten realizations by truncated Gaussian simulation": partial(
            facies, realizations=10, method="truncated_gaussian"
        ),
    }
    print_header("job", "seconds")
    for name, job in jobs.items():
        print_row(name, f"{best_time(job)[0]:.2f}")
    print()
    print_header("attributes", "`predict`", "`simulate`, 100 realizations", "`cokrige`")
    noise = grid.geostat.simulate(None, "a", model=xg.Gaussian(1, 600), realizations=58, algorithm="fft", seed=0).a
    many = grid.assign({f"noise{k}": values.drop_vars("realization") for k, values in enumerate(noise)})
    for count in (2, 12, 60):
        data = (wells, "porosity", list(many)[:count])
        calls = [many.geostat.predict, partial(many.geostat.simulate, realizations=100, seed=7), many.geostat.cokrige]
        print_row(str(count), *(f"{best_time(partial(call, *data))[0]:.2f}" for call in calls))
    print_setting()


if __name__ == "__main__":
    main()
