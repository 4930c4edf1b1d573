"""Cokrige and simulate on a Dask cluster, straight to Zarr.

    python examples/cluster_run.py --scheduler tcp://scheduler:8786 wells.csv slices.zarr --prefix /shared/porosity

With no address this starts a cluster on this machine, and with no files it runs a synthetic channel reservoir. Workers
need the same packages as this process, and must see the grid and the output folder under the same paths. If the run
is stopped, the same command resumes it. Output, finished or not, is replaced only with --afresh.
"""

from pathlib import Path

from distributed import Client
from inputs import add_inputs, run_main

import xgeostat as xg


def open_inputs(options, chunks):
    if options.wells is None:
        print("Synthetic channel reservoir (not a real field).")
        grid, wells, _ = xg.datasets.synthetic_channel()
    else:
        # Lazily, so that each worker reads its own chunks.
        grid, wells = xg.read_grid(options.grid.absolute(), chunks={}), xg.read_wells(options.wells)
    return grid.chunk(dict.fromkeys(grid.dims, chunks)), wells


def save(result, path, options):
    if Path(path).exists() and not options.afresh:
        print(f"Kept {path}, which an earlier run finished. --afresh replaces it.")
    else:
        print("Wrote", result.geostat.save(path, overwrite=options.afresh, resume=not options.afresh))


def run(options):
    local = {"host": "127.0.0.1", "dashboard_address": None}
    with Client(options.scheduler) if options.scheduler else Client(**local) as client:
        client.wait_for_workers(1)
        grid, wells = open_inputs(options, options.chunks)
        attributes = options.attributes or [name for name in grid.data_vars if grid[name].ndim]
        arguments = wells, options.primary, attributes

        estimate = grid.geostat.cokrige(*arguments)
        save(estimate, f"{options.prefix}_estimate.zarr", options)

        # Turning bands work tile by tile. A fixed seed lets a second run take up the first one's chunks.
        ensemble = grid.geostat.simulate(
            *arguments, realizations=options.realizations, seed=options.seed, algorithm="turning_bands"
        )
        save(ensemble, f"{options.prefix}_ensemble.zarr", options)


if __name__ == "__main__":
    parser = add_inputs(__doc__)
    parser.add_argument("--scheduler", help="the address of a running Dask scheduler (start one here)")
    parser.add_argument("--chunks", type=int, default=128, help="nodes per chunk along each dimension (128)")
    parser.add_argument("--realizations", type=int, default=20, help="how many (20)")
    parser.add_argument("--seed", type=int, default=7, help="of the realizations (7)")
    parser.add_argument("--afresh", action="store_true", help="replace earlier output, finished or not")
    run_main(parser, run)
