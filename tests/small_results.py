"""Small lazy results of every kind, and a save that stops halfway, for the tests of saving and of Dask's graphs."""

from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.io.stores import local_stores

# Whole numbers, so that the stored digests hold on any machine.
ROWS, COLUMNS = np.indices((8, 12))
GRID = xr.Dataset(
    {"seismic": (("y", "x"), (3 * ROWS + COLUMNS**2) % 7 - 3.0)}, {"y": 10.0 * np.arange(8), "x": 10.0 * np.arange(12)}
)
WELLS = pd.DataFrame({"x": [12.0, 55, 98, 71], "y": [8.0, 61, 33, 14], "value": [1.0, -2, 3, 0], "well": list("ABCD")})
MODEL = xg.Model([xg.Spherical([[4, 2], [2, 4]], 60), xg.Nugget(np.eye(2))], ["value", "seismic"])
MASK = (GRID.x > 35) | (GRID.y > 35)  # one chunk is all NaN
CHUNKS = {"x": 4, "y": 4}
STORED = Path(__file__).parent / "stored"


def cokrige(grid=GRID, wells=WELLS, **options):
    return grid.geostat.cokrige(wells, "value", "seismic", **{"model": MODEL, "mask": MASK, "chunks": CHUNKS} | options)


def simulate(grid=GRID, wells=WELLS, **options):
    settings = {"model": MODEL, "realizations": 6, "seed": 1, "chunks": {"realization": 1}, "transform": None}
    return grid.geostat.simulate(wells, "value", "seismic", **settings | options)


def load(path):
    return xr.load_dataset(path, engine="zarr", consolidated=False)


def stop(result, path, after=4, task=local_stores._Write, **options):
    """Save until the disk fills, after so many chunks."""
    write, written = task.__call__, []

    def filling(self, values):
        if len(written) == after:
            raise OSError("No space left on device")
        written.append(write(self, values))

    with pytest.MonkeyPatch.context() as patch, dask.config.set(scheduler="synchronous"):
        patch.setattr(task, "__call__", filling)
        with pytest.raises(OSError, match="No space"):
            result.geostat.save(path, **options)


def receipts(path):
    return [file.name for file in Path(f"{path}.unfinished").glob("run-*/done/*")]


ONE_NODE = GRID.seismic.where((GRID.x < 110) | (GRID.y < 70), 0.5)
OTHERS = {
    "the wells' 'value'": lambda: cokrige(wells=WELLS.assign(value=[1.0, -2, 3, 1e-9])),
    "the wells' 'x'": lambda: cokrige(wells=WELLS.assign(x=WELLS.x + 1)),
    "the targets' 'seismic'": lambda: cokrige(GRID.assign(seismic=ONE_NODE).chunk(x=3)),
    "the targets' 'y'": lambda: cokrige(GRID.assign_coords(y=GRID.y + 1), mask=MASK.values.T),
    "the mask": lambda: cokrige(mask=MASK & (GRID.x < 110)),
    "'model'": lambda: cokrige(model=xg.Model(MODEL.structures, MODEL.variables, {"value": 1.0})),
    "'search'": lambda: cokrige(search=xg.Search(max_points=2)),
    "chunks={'y': 4, 'x': 4}": lambda: cokrige(chunks={"x": 6}),
    "other values of 'value'": lambda: cokrige() * 2,
    "the variables": lambda: cokrige()[["value"]],
    "another shape": lambda: cokrige().isel(x=slice(8)),
}


ONE = {"model": xg.Spherical(1, 60), "chunks": CHUNKS}
FACIES = {"realizations": 3, "seed": 0, "model": xg.Spherical(0.25, 60), "chunks": {"realization": 1}}
KINDS = {
    "summary": lambda wells: simulate(wells=wells, algorithm="turning_bands", chunks=CHUNKS).geostat.summarize(),
    "chain": lambda wells: cokrige(cokrige(wells=wells, mask=None)[["value"]].rename(value="seismic")),
    "zones": lambda wells: GRID.assign(zone=1 * MASK).geostat.krige(wells, "value", zones="zone", **ONE),
    "indicators": lambda wells: GRID.geostat.indicator_krige(wells, "value", cutoffs=[0.5], thresholds=[0.5], **ONE),
    "facies": lambda wells: GRID.geostat.simulate_facies(wells.assign(kind=1 * (wells.value > 0)), "kind", **FACIES),
    "probabilities": lambda wells: GRID.chunk(CHUNKS).geostat.krige_facies(
        wells.assign(kind=1 * (wells.value > 0)), "kind", model=FACIES["model"]
    ),
    "annealing": lambda wells: GRID.geostat.anneal(wells, "value", sweeps=2, **FACIES),
    "indicator realizations": lambda wells: GRID.geostat.simulate_indicator(wells, "value", cutoffs=[0.5], **FACIES),
    "components": lambda wells: GRID.geostat.krige_components(
        wells.assign(other=[1, 0, 0, 2]), ["value", "other"], **ONE
    ),
}
