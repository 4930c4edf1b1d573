"""Facies on ten million cells. Run: python -m tests.benchmarks.large_facies [--realizations N]

Each method's lazy run is built in a process of its own, whose peak memory is that of a client. With realizations, the
whole chain then runs on two worker processes: from a lazy cube, through facies and porosity, to pore volumes.
"""

import argparse
import multiprocessing
import resource
import tempfile
import time
import warnings
from pathlib import Path

import dask.array as da
import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

from .report import print_header, print_row

SHAPE = {"z": 64, "y": 400, "x": 400}
STEPS = {"z": 1.0, "y": 25.0, "x": 25.0}
ZONED = "truncated_gaussian in two zones"
METHODS = ["truncated_gaussian", "bayesian", "block_cokriging", "wells", ZONED]
# Of the normal scores. With one model, all realizations of a facies share their weights.
POROSITY_MODEL = xg.Nugget(0.1) + xg.Spherical(0.9, (1500, 1500, 8))


def impedance(z, y, x):
    return np.sin(x / 400 + np.cos(y / 700)) + np.cos(y / 300 + z / 5) * np.sin(z / 3 + x / 900)


def field():
    """A lazy cube, and twelve logs of four facies."""
    axes = {name: STEPS[name] * np.arange(length) for name, length in SHAPE.items()}
    lazy = [xr.DataArray(da.from_array(values, 64), dims=name) for name, values in axes.items()]
    cube = xr.Dataset({"impedance": impedance(*lazy).transpose(*SHAPE)}, axes)
    random = np.random.default_rng(0)
    x, y = np.repeat(random.choice(axes["x"], (2, 12)), SHAPE["z"], axis=1)
    z = np.tile(axes["z"], 12)
    noise = np.convolve(random.normal(size=len(z)), np.full(5, 0.25), "same")
    facies = np.digitize(impedance(z, y, x) + noise, [-0.7, 0, 0.7])
    porosity = 0.08 + 0.05 * facies + random.normal(0, 0.015, len(z))
    return cube, pd.DataFrame({"x": x, "y": y, "z": z, "facies": facies, "porosity": porosity})


def peak_mb():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def build(method):
    warnings.simplefilter("ignore", xg.GeostatWarning)
    cube, logs = field()
    options = {"method": method}
    if method == ZONED:
        cube["unit"] = xr.ones_like(cube.impedance, int).where(cube.z < cube.z.mean(), 2)
        options = {"method": "truncated_gaussian", "zones": "unit"}
    start = time.perf_counter()
    cube.geostat.simulate_facies(logs, "facies", "impedance", realizations=100, seed=1, **options)
    return time.perf_counter() - start, peak_mb()


def chain(realizations):
    from distributed import Client

    warnings.simplefilter("ignore", xg.GeostatWarning)
    cube, logs = field()
    drawn = {"realizations": realizations, "seed": 1}
    workers = {"n_workers": 2, "threads_per_worker": 1, "memory_limit": "6GB", "dashboard_address": "127.0.0.1:0"}
    print_header("step", "seconds", "client's peak")
    with Client(**workers), tempfile.TemporaryDirectory() as folder:
        start = time.perf_counter()
        facies = cube.geostat.simulate_facies(logs, "facies", "impedance", method="truncated_gaussian", **drawn)
        saved = xg.read_grid(facies.geostat.save(Path(folder) / "facies.zarr"), chunks={})
        print_row("facies, to Zarr", f"{time.perf_counter() - start:.0f}", f"{peak_mb():.0f} MB")
        start = time.perf_counter()
        rock = saved.geostat.simulate(logs, "porosity", zones="facies", model=POROSITY_MODEL, **drawn)
        volumes = rock.geostat.volumes(porosity="porosity").compute().pore
        print_row("porosity within them, to pore volumes", f"{time.perf_counter() - start:.0f}", f"{peak_mb():.0f} MB")
    print(f"Pore volume: {volumes.mean().item():.4g} ± {volumes.std().item():.2g} m³")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--methods", nargs="*", choices=METHODS, default=METHODS)
    parser.add_argument("--realizations", type=int, default=0)
    arguments = parser.parse_args()
    print_header("building a lazy run", "seconds", "peak")
    for name in arguments.methods:
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            seconds, peak = pool.apply(build, (name,))
        print_row(f"`{name}`", f"{seconds:.0f}", f"{peak:.0f} MB")
    if arguments.realizations:
        chain(arguments.realizations)
