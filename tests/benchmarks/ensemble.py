"""1,000 realizations of 230 x 230 with two attributes, to Zarr. Run: python tests/benchmarks/ensemble.py"""

import resource
import tempfile
import time

import xgeostat as xg

if __name__ == "__main__":
    grid, wells, _ = xg.datasets.synthetic_channel()
    grid.isel(x=slice(0, None, 8), y=slice(0, None, 8)).geostat.simulate(wells, "porosity", list(grid))  # compiles
    with tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        ensemble = grid.geostat.simulate(wells, "porosity", list(grid), realizations=1000, seed=7, chunks="auto")
        ensemble.to_zarr(f"{folder}/ensemble.zarr", consolidated=False)
        seconds = time.perf_counter() - start
    print(f"{seconds:.1f} s, peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
