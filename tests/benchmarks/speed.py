"""Warm wall times on the synthetic case (230 x 230, 12 wells, two attributes). Run: python tests/benchmarks/speed.py"""

import timeit

import xgeostat as xg


def main():
    grid, wells, _ = xg.datasets.synthetic_channel()
    geostat, data = grid.geostat, (wells, "porosity", list(grid))
    model = geostat.fit_model(*data)
    jobs = {
        "cokrige, fitting the model": lambda: geostat.cokrige(*data),
        "cokrige, given the model": lambda: geostat.cokrige(*data, model=model),
        "block_estimate, 16 x 24 cells": lambda: geostat.block_estimate(*data, model=model, cells={"x": 16, "y": 24}),
        "compare": lambda: geostat.compare(*data),
    }
    for name, job in jobs.items():
        print(f"{name:35}{min(timeit.repeat(job, number=1, repeat=4)):6.2f} s")


if __name__ == "__main__":
    main()
