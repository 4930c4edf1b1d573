"""Jobs whose size is the point. Each sets up its inputs, and gives a job to time and a check to run after it."""

import json
import os
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

from . import spot_checks, synthetic
from .agreement import Difference
from .processes import peak_bytes

BANDS_LIMIT = 1e9


def write_attributes(folder, small):
    synthetic.attribute_grid(1000 if small else 10_000, 500).to_zarr(folder / "attributes.zarr", consolidated=False)


def cokriging(folder, small):
    grid = _open(folder / "attributes.zarr")
    wells, length, path = synthetic.wells_on_nodes(grid, 12), grid.sizes["x"] / 3, folder / "estimate.zarr"

    def job():
        grid.geostat.cokrige(wells, "value", synthetic.ATTRIBUTES, model=synthetic.joint_model(length)).geostat.save(
            path
        )

    return job, lambda: spot_checks.cokriged(_open(path), grid, wells, length)


def sequential(folder, small):
    grid, count = (synthetic.empty_grid(20, 50, 50), 10) if small else (synthetic.empty_grid(100, 250, 400), 100)
    wells, path = synthetic.wells_on_nodes(grid, 500), folder / "ensemble.zarr"

    def job():
        options = {"model": synthetic.model((30, 30, 6)), "realizations": count, "seed": 0, "chunks": "auto"}
        grid.geostat.simulate(wells, "value", **options).geostat.save(path)

    return job, lambda: spot_checks.simulated(_open(path).value[count - 1], wells, 30)


def turning_bands(folder, small):
    grid = synthetic.empty_grid(*((600, 1000) if small else (12_000, 12_500)))
    wells, path = synthetic.wells_on_nodes(grid, 12), folder / "realization.zarr"

    def job():
        threading.Thread(target=_stop_above, args=[BANDS_LIMIT], daemon=True).start()
        options = {"model": synthetic.model(30), "transform": None, "seed": 0, "chunks": "auto"}
        grid.geostat.simulate(wells, "value", algorithm="turning_bands", **options).geostat.save(path)

    def check():
        realization = _open(path).value[0]
        size = [] if small else [Difference("limit over realization", BANDS_LIMIT / realization.nbytes, 0.9)]
        return spot_checks.simulated(realization, wells, 30) + size

    return job, check


def million_points(folder, small):
    side, random, results = 150 if small else 1000, np.random.default_rng(0), []
    x, y = random.uniform(0, side, (2, side**2))
    wells = pd.DataFrame({"x": x, "y": y, "value": np.sin(x / 20) * np.cos(y / 30) + random.normal(0, 0.3, len(x))})

    def job():
        options = {"model": synthetic.model(100), "search": xg.Search(max_points=32)}
        results.append(synthetic.empty_grid(side, side).geostat.krige(wells, "value", **options))

    return job, lambda: spot_checks.kriged(results[0], wells, 100, 32)


def _open(path):
    return xr.open_zarr(path, consolidated=False)


def _stop_above(limit):
    # The system keeps the peak, so a burst between two looks is still seen.
    while peak_bytes() <= limit:
        time.sleep(0.1)
    print(f"Stopped at {peak_bytes() / 1e6:,.0f} MB, over the limit of {limit / 1e6:,.0f} MB.", file=sys.stderr)
    os._exit(1)


def measure(job, check):
    start = time.perf_counter()
    job()
    figures = {"seconds": time.perf_counter() - start, "peak": peak_bytes()}
    return {**figures, "differences": [(name, float(size), limit) for name, size, limit in check()]}


if __name__ == "__main__":
    name, folder, size = sys.argv[1:]
    set_up = {function.__name__: function for function in (cokriging, sequential, turning_bands, million_points)}[name]
    print(f"\n{json.dumps(measure(*set_up(Path(folder), size == 'small')))}")
