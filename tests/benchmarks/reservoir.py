"""A million active cells from file to file, and Drogon beside its truth. Run: python -m tests.benchmarks.reservoir"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg
from xgeostat.grids.corner_points import CornerPoints

from ..shared_data import shared
from .report import print_header, print_row, print_setting


def write_inputs(folder, uneven):
    """The synthetic field, with its cells cut into 64, or 80 if its two zones are to have different layers."""
    grid, logs, cube, _ = xg.datasets.synthetic_field()
    fine = CornerPoints(grid.coords).as_xtgeo
    fine.set_subgrids({"upper": 8, "lower": 8})
    fine.refine(4, 4, {1: 7, 2: 3} if uneven else 4)
    fine.to_file(folder / "field.roff")
    logs.geostat.save(folder / "logs.csv")
    cube.geostat.save(folder / "cube.nc")


def file_to_file(folder):
    start = time.perf_counter()

    def done(step):
        print_row(step, f"{time.perf_counter() - start:.1f}")

    grid = xg.read_grid(folder / "field.roff")
    done(f"read {grid.active.sum().item():,} active cells")
    cells = grid.geostat.upscale_logs(xg.read_wells(folder / "logs.csv"))
    grid = grid.assign(grid.geostat.regrid(xg.read_grid(folder / "cube.nc")).data_vars)
    done("logs and cube into cells")
    facies = grid.geostat.simulate_facies(cells, "facies", "impedance", zones="zone", realizations=10, seed=1)
    done("ten realizations of facies")
    rock = facies.assign(poro=facies.geostat.simulate(cells, "porosity", zones="facies", seed=1).porosity)
    done("and of porosity")
    rock.geostat.save(folder / "rock_{realization}.roff")
    done("ten ROFF files")
    print(f"Peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")


def drogon():
    """The Valysar zone, from the logs of its wells alone. The truth is the fine model that Equinor publishes."""
    grid = xg.read_grid(shared("data/reservoir/drogon/simgrid_with_region_zone_attr.roff")).isel(k=slice(10))
    logs = pd.read_csv(shared("data/drogon/logs.csv")).query("zone == 1")
    cells = grid.geostat.upscale_logs(logs, "porosity", categorical="facies")
    facies = grid.geostat.simulate_facies(cells, "facies", realizations=20, seed=1)
    porosity = facies.geostat.simulate(cells, "porosity", zones="facies", seed=1).porosity
    truth = np.load(shared("data/drogon/valysar_cube.npz"))
    weights = np.kron(grid.bulk_volume.values, np.ones((2, 2, 2)))

    def row(name, realizations, logged, true):
        means = xr.DataArray(realizations).weighted(grid.bulk_volume).mean(["k", "j", "i"])
        known = np.isfinite(truth["porosity"]) & (truth["facies"] >= 0)
        figures = [logged.mean().item(), means.mean().item(), means.std().item()]
        print_row(name, *(f"{one:.3f}" for one in (*figures, np.average(true[known], weights=weights[known]))))

    print_header("", "wells' cells", "realizations", "their standard deviation", "truth")
    for code, name in {0: "floodplain", 1: "channel", 2: "crevasse", 5: "coal"}.items():
        row(f"share of {name}", facies.facies == code, cells.facies.dropna("sample") == code, truth["facies"] == code)
    row("mean porosity", porosity, cells.porosity, truth["porosity"])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="run the timed part alone, on inputs that are there")
    options = parser.parse_args()
    warnings.simplefilter("ignore", xg.GeostatWarning)
    if options.folder:
        file_to_file(options.folder)
        return
    drogon()
    for uneven in (False, True):
        with tempfile.TemporaryDirectory() as folder:
            write_inputs(Path(folder), uneven)
            print()
            print_header("uneven layers" if uneven else "even layers", "seconds so far")
            # In a process of its own, so that the peak memory is the job's.
            subprocess.run([sys.executable, "-m", "tests.benchmarks.reservoir", "--folder", folder], check=True)
    print_setting()


if __name__ == "__main__":
    main()
