"""Tiny calls that between them use every kernel, so that running them compiles all of the package."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .errors import held_warnings
from .execution.running import as_one_task
from .models.search import Search
from .models.structures import Nugget, Spherical

Calls = Callable[[Any, pd.DataFrame], None]  # of a grid's accessor, and wells

_MODEL = Nugget(0.1) + Spherical(0.9, 6)
_NEAREST = Search(max_points=8)
_BINS = [0, 1, 2, 4]


def run(calls: Calls) -> None:
    """On a made-up field, of which no warning is of interest."""
    random = np.random.default_rng(0)
    grid = xr.Dataset({"seismic": (("y", "x"), random.normal(size=(6, 8)))}, {"y": np.arange(6.0), "x": np.arange(8.0)})
    wells = pd.DataFrame({"x": random.uniform(0, 7, 12), "y": random.uniform(0, 5, 12), "value": np.arange(12.0)})
    wells["facies"] = np.arange(12) % 3
    wells["thickness"] = (wells["value"] - 4).clip(lower=0)
    with as_one_task(), held_warnings():
        calls(grid.geostat, wells)


def _kriging(geostat: Any, wells: pd.DataFrame) -> None:
    geostat.cokrige(wells, "value", "seismic", search=_NEAREST)
    geostat.weights(wells, "value", model=_MODEL, at=(3, 2))


def _prediction_and_variograms(geostat: Any, wells: pd.DataFrame) -> None:
    geostat.predict(wells, "value", quantiles=[0.5], search=_NEAREST)
    geostat.variogram("value", wells=wells, bins=_BINS)
    geostat.variogram("seismic", bins=_BINS)
    geostat.h_scattergram("value", wells=wells, lag=(0, 2))


# The two largest kernels are those for estimates and for weights. Each of these uses only one of them.
SIDE_BY_SIDE: tuple[Calls, ...] = (_kriging, _prediction_and_variograms)


def remaining_methods(geostat: Any, wells: pd.DataFrame) -> None:
    drawn = {"model": _MODEL, "seed": 1}
    geostat.simulate(wells, "thickness", seed=1)
    geostat.simulate(wells, "thickness", **drawn)
    geostat.simulate(wells, "value", algorithm="turning_bands", **drawn)
    geostat.simulate_facies(wells, "facies", **drawn)
    geostat.indicator_krige(wells, "value", model=_MODEL, cutoffs=[3, 7])
    geostat.krige_facies(wells, "facies", model=_MODEL).geostat.allocate_facies()
    geostat.anneal(wells, "value", sweeps=1, **drawn)
