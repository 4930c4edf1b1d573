"""Our side of the speed workloads, through the public accessor, set-up included.

To profile one: ``problem = problems.load("W1")``, then ``workloads.krige(problem)``; ``problem.task`` is the name.
"""

import numpy as np
import pandas as pd
import xarray as xr

import xgeostat as xg

from .problems import BIN_EDGES, BLOCK, CORRELATION, MAP_LAGS, NUGGET, SILL

SECONDARIES = ["first", "second"]


def krige(problem):
    return _maps(_grid(problem).geostat.krige(_wells(problem), "value", **_options(problem)))


def cokrige(problem):
    geostat = _grid(problem, SECONDARIES).geostat
    return _maps(geostat.cokrige(_wells(problem), "value", SECONDARIES, **_cokriging_options(problem)))


def cokrige_blocks(problem):
    geostat, cells = _grid(problem, SECONDARIES).geostat, {"x": BLOCK, "y": BLOCK}
    return _maps(
        geostat.block_estimate(_wells(problem), "value", SECONDARIES, cells=cells, **_cokriging_options(problem))
    )


def simulate(problem, transform="normal_score"):
    # The transform stays on, because boitata always makes one too.
    geostat, options = _grid(problem).geostat, {**_options(problem), "transform": transform}
    ensemble = geostat.simulate(_wells(problem), "value", realizations=problem.realizations, seed=0, **options)
    return {"realizations": ensemble.value.values}


def simulate_plainly(problem):
    """With the wells' own histogram, as boitata takes it. For checking answers only."""
    return simulate(problem, xg.NormalScore(weights=None, smooth=False, tails="data"))


def simulate_facies(problem):
    geostat, wells = _grid(problem).geostat, _wells(problem).astype({"value": int})
    ensemble = geostat.simulate_facies(wells, "value", realizations=problem.realizations, seed=0, **_options(problem))
    return {"realizations": ensemble.value.values}


def predict(problem):
    names = SECONDARIES if problem.attributes else []
    best = _grid(problem, names).geostat.predict(_wells(problem), "value", names)
    return {"estimate": best.value.values, "variance": best.value_std.values**2}


def plurigaussian(problem):
    """Two Gaussian fields: one parts the first facies from the rest, and the other divides those."""
    wells = _wells(problem).astype({"value": int})
    ensemble = _grid(problem).geostat.simulate_facies(
        wells,
        "value",
        method="truncated_gaussian",
        rule=[0, [1, 2, 3]],
        model=xg.Spherical(1.0, problem.ranges),
        proportions=wells.value.value_counts(normalize=True).to_dict(),
        realizations=problem.realizations,
        seed=0,
    )
    return {"realizations": ensemble.value.values}


def variogram(problem):
    found = _wells(problem).to_xarray().geostat.variogram("value", bins=BIN_EDGES)
    return {"gamma": found.gamma.values, "pairs": found.pairs.values}


def variogram_map(problem):
    found = _grid(problem, ["value"]).geostat.variogram_map("value", max_lag=MAP_LAGS)
    return {"gamma": found.gamma.values, "pairs": found.pairs.values}


def _grid(problem, names=()):
    variables = {name: (("y", "x"), problem.grids[index]) for index, name in enumerate(names)}
    return xr.Dataset(variables, dict(zip("xyz", problem.axes(), strict=False)))


def _wells(problem):
    return pd.DataFrame({**dict(zip("xyz", problem.points.T, strict=False)), "value": problem.values})


def _options(problem):
    ranges = problem.ranges if len(problem.ranges) > 1 else problem.ranges[0]
    return {"model": xg.Nugget(NUGGET) + xg.Spherical(SILL, ranges), "search": xg.Search(max_points=problem.neighbours)}


def _cokriging_options(problem):
    structures = [xg.Nugget(NUGGET * np.eye(3)), xg.Spherical(SILL * CORRELATION, problem.ranges[0])]
    search = xg.Search(
        max_points=problem.neighbours, secondary_points=problem.secondary_neighbours, secondary_at_wells=False
    )
    return {"model": xg.Model(structures, variables=["value", *SECONDARIES]), "search": search, "method": "ordinary"}


def _maps(result):
    return {"estimate": result.value.values, "variance": result.value_variance.values}
