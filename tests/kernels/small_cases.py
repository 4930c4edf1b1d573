"""Small cases that reach every kernel. As a script, this saves their values to the file that it is given."""

import sys
import warnings

import dask
import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg
from xgeostat.kernels.random import draw, shuffle, stream

SILLS = np.array([[1.0, 0.6], [0.6, 1.0]])
MODEL = xg.Nugget(0.1) + xg.Spherical(0.5, (6, 4), azimuth=30) + xg.Exponential(0.4, 8)
PLAIN_MODEL = xg.Nugget(0.1) + xg.Spherical(0.9, 6)
JOINT_MODEL = xg.Model([xg.Nugget(0.1 * SILLS), xg.Spherical(0.9 * SILLS, 6)], ["value", "seismic"])
FEW = xg.Search(max_points=5)


class Cauchy(xg.Structure):
    """A user's own structure, which kernels read from a table."""

    def correlation(self, h):
        return 1 / (1 + h**2)


def small_field():
    """A grid of 6 by 8 nodes, and 16 wells: more than a leaf of the tree holds."""
    random = np.random.default_rng(5)
    grid = xr.Dataset({"seismic": (("y", "x"), random.normal(size=(6, 8)))}, {"y": np.arange(6.0), "x": np.arange(8.0)})
    wells = pd.DataFrame({"x": random.uniform(0, 7, 16), "y": random.uniform(0, 5, 16)})
    wells["value"] = np.sin(wells.x / 2) + 0.3 * random.normal(size=16)
    wells["facies"] = np.digitize(wells.value, [0.0, 0.7])
    wells["thickness"] = wells.value.clip(lower=0.3) - 0.3
    return grid, wells


def estimation_cases(grid, wells):
    on_grid = grid.geostat
    line = xr.Dataset(coords={"x": ("point", np.linspace(2, 3, 24)), "y": ("point", np.full(24, 2.2))})
    sectors = xg.Search(max_points=6, sectors=4)
    nodes = xg.Search(max_points=4, secondary_points=3)
    yield "kriging", on_grid.krige(wells, "value", model=MODEL)
    yield "neighbour cache", line.geostat.krige(wells, "value", model=PLAIN_MODEL, search=FEW)
    yield "sectors", on_grid.krige(wells, "value", model=xg.Nugget(0.1) + xg.Power(1, 5, exponent=1.2), search=sectors)
    yield "cokriging", on_grid.cokrige(wells, "value", "seismic", model=JOINT_MODEL, search=nodes)
    # The nearest nodes on the two sides of this gap lie farther apart than the lookup table reaches.
    gap = grid.where(abs(grid.x - 3) > 2)
    yield "gap", gap.geostat.cokrige(wells, "value", "seismic", model=JOINT_MODEL, search=nodes)
    yield "support", on_grid.cokrige(wells, "value", "seismic", model=JOINT_MODEL, search=nodes, support={"x": 3})
    yield "weights", on_grid.weights(wells, "value", model=PLAIN_MODEL, at=(3.1, 2.2))
    yield "drift", on_grid.krige(wells, "value", model=PLAIN_MODEL, drift=["seismic", "x"])
    yield "validation", on_grid.cross_validate(wells, "value", model=PLAIN_MODEL, search=FEW)
    yield "blocks", on_grid.block_estimate(wells, "value", "seismic", model=JOINT_MODEL, cells={"x": 2, "y": 2})
    yield "indicator kriging", on_grid.indicator_krige(wells, "value", model=PLAIN_MODEL, cutoffs=[0.0, 0.7])
    yield "disjunctive kriging", on_grid.disjunctive_krige(wells, "value", model=PLAIN_MODEL, search=FEW, terms=3)
    yield "Matern", line.geostat.krige(wells, "value", model=xg.Nugget(0.1) + xg.Matern(0.9, 6, smoothness=1.5))
    yield "own structure", line.geostat.krige(wells, "value", model=xg.Nugget(0.1) + Cauchy(0.9, 2))
    yield "facies map", on_grid.krige_facies(wells, "facies", model=PLAIN_MODEL).geostat.allocate_facies()


def variography_cases(grid, wells):
    on_grid = grid.geostat
    bins = [0, 1, 2, 4]
    yield "variogram", on_grid.variogram("value", wells=wells, bins=bins)
    yield "directions", on_grid.variogram("value", wells=wells, bins=bins, azimuth=[0, 90], estimator="covariance")
    yield "grid variogram", on_grid.variogram("seismic", bins=bins, estimator="cressie_hawkins")
    yield "variogram map", on_grid.variogram_map("value", wells=wells)
    yield "h-scattergram", on_grid.h_scattergram("value", wells=wells, lag=(0, 2))
    fitted = on_grid.fit_model(wells[:8], "value")
    yield "fitting", xr.Dataset({"gamma": ("lag", np.ravel(fitted.variogram(np.outer([0.5, 2, 5], [1, 0]))))})
    yield "prediction", grid.isel(y=slice(1)).geostat.predict(wells[:8], "value", model=fitted, quantiles=[0.2])


def simulation_cases(grid, wells):
    on_grid = grid.geostat
    options = {"seed": 1, "search": FEW}
    models = [xg.Nugget(0.1) + xg.Spherical(0.9, length) for length in (4, 5, 6)]
    # Nine realizations fill one vector, and leave one over.
    yield "SGS", on_grid.simulate(wells, "value", model=PLAIN_MODEL, realizations=9, **options)
    yield "cosimulation", on_grid.simulate(wells, "value", "seismic", model=JOINT_MODEL, **options)
    yield "censored wells", on_grid.simulate(wells, "thickness", model=PLAIN_MODEL, **options)
    yield "SIS", on_grid.simulate_indicator(wells, "value", model=PLAIN_MODEL, cutoffs=[0.0, 0.7], **options)
    yield "facies", on_grid.simulate_facies(wells, "facies", model=dict(enumerate(models)), **options)
    yield (
        "Bayesian update",
        on_grid.simulate_facies(wells, "facies", "seismic", model=PLAIN_MODEL, method="bayesian", **options),
    )
    yield "turning bands", on_grid.simulate(wells, "value", model=PLAIN_MODEL, algorithm="turning_bands", **options)
    yield "annealing", on_grid.anneal(wells, "value", model=xg.Spherical(0.4, 4), sweeps=2, seed=1)
    yield "facies annealing", on_grid.anneal(wells, "facies", model=PLAIN_MODEL, sweeps=1, seed=1)


def random_cases(grid, wells):
    key = stream("small cases")
    counters = np.arange(2000)  # enough for some normal numbers to need more than one try
    order = counters.astype(np.int32)
    shuffle(key, order)
    bits = (draw(key, counters, gaussian=False) * 2**52).astype(np.int64)
    yield "numbers", xr.Dataset({"order": ("n", order), "bits": ("n", bits), "normal": ("n", draw(key, counters))})


def all_values():
    """Every variable of every case, by name. Any warning but the package's own advice on so few wells is an error."""
    grid, wells = small_field()
    values = {}
    with warnings.catch_warnings(), dask.config.set(scheduler="synchronous"):
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", xg.GeostatWarning)
        for cases in (estimation_cases, variography_cases, simulation_cases, random_cases):
            for case, result in cases(grid, wells):
                for name, variable in result.data_vars.items():
                    if variable.dtype.kind in "fiub":
                        values[f"{cases.__name__}, {case}: {name}"] = variable.values
    return values


if __name__ == "__main__":
    np.savez(sys.argv[1], **all_values())
