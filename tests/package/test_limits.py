"""Oversized requests are refused from their counts, before a model is fitted or a graph is built."""

import itertools

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from small_results import GRID, MODEL, WELLS

import xgeostat as xg
from xgeostat import limits
from xgeostat.execution.tiling import Tiling
from xgeostat.inference.automatic import ModelFitter


def square(side):
    axis = np.linspace(0, 110, side)
    return xr.Dataset({"seismic": (("y", "x"), da.zeros((side, side), chunks=-1))}, {"y": axis, "x": axis})


def empty(side):
    return square(side).drop_vars("seismic").geostat


VALUE = WELLS, "value"
KIND = WELLS.assign(kind=[0, 1, 1, 0]), "kind"
ONE = {"model": xg.Spherical(1, 60)}
SMALL = GRID.geostat
HUGE = 10**9
CROWD = pd.DataFrame(np.random.default_rng(0).uniform(0, 70, (11_000, 3)), columns=["x", "y", "value"])
EVERYTHING = xg.Search(max_points=None)
REQUESTS = {
    "machine's memory": [
        lambda: empty(10**5).krige(*VALUE),
        lambda: empty(10**5).block_estimate(*VALUE, cells={"x": 2}),
        lambda: empty(10**5).indicator_krige(*VALUE),
        lambda: empty(10**5).krige_facies(*KIND),
        lambda: empty(10**5).simulate(*VALUE, algorithm="turning_bands"),
        lambda: empty(1000).simulate(*VALUE, realizations=10**5),
        lambda: empty(1000).simulate_facies(*KIND, realizations=10**5),
        lambda: empty(1000).simulate_indicator(*VALUE, realizations=10**5),
        lambda: empty(1000).anneal(*VALUE, realizations=10**5),
        lambda: square(10**5).geostat.variogram("seismic", max_lag=100),
    ],
    "held whole": [
        lambda: empty(10**5).simulate(*VALUE, chunks="auto"),
        lambda: empty(10**5).simulate_facies(*KIND, chunks="auto"),
        lambda: empty(10**5).simulate_indicator(*VALUE, chunks="auto"),
        lambda: empty(10**5).anneal(*VALUE, chunks="auto"),
        lambda: empty(10**5).regrid(GRID),
        lambda: square(10**5).geostat.krige(*VALUE, zones="seismic"),
        lambda: square(10**5).geostat.h_scattergram("seismic", lag=(0, 1)),
        lambda: square(10**5).geostat.plot.map("seismic"),
    ],
    "cholesky": [lambda: empty(100).simulate(*VALUE, algorithm="cholesky")],
    "chunks, and the limit": [lambda: empty(10**4).krige(*VALUE, chunks=1, **ONE)],
    "nodes in one task": [lambda: empty(10**5).krige(*VALUE, chunks=-1, **ONE)],
    "realizations= asks": [
        lambda: SMALL.simulate(*VALUE, realizations=HUGE, chunks="auto"),
        lambda: SMALL.simulate(*VALUE, realizations=range(10**30)),
        lambda: SMALL.simulate_facies(*KIND, realizations=itertools.count()),
    ],
    "into one system": [
        lambda: SMALL.krige(CROWD, "value", search=xg.Search(radius=1e6)),
        lambda: SMALL.simulate(CROWD, "value", search=EVERYTHING),
        lambda: SMALL.indicator_krige(CROWD, "value", search=EVERYTHING),
        lambda: SMALL.weights(CROWD, "value", at=(1, 1), search=EVERYTHING),
        lambda: empty(200).simulate(*VALUE, search=xg.Search(radius=200), transform=None, **ONE),
    ],
    "discretization= asks": [
        lambda: SMALL.block_estimate(*VALUE, size=5, discretization=10**5),
        lambda: SMALL.block_estimate(*VALUE, cells={"x": 2}, discretization=10**30),
    ],
    "cutoffs= asks": [lambda: SMALL.indicator_krige(*VALUE, cutoffs=range(HUGE))],
    "quantiles= asks": [lambda: SMALL.disjunctive_krige(*VALUE, quantiles=np.linspace(0, 1, 10**5))],
    "sweeps= asks": [lambda: SMALL.anneal(*VALUE, sweeps=HUGE)],
    "classes= asks": [lambda: SMALL.calibrate_facies(*KIND, "seismic", classes=HUGE)],
    "support asks": [lambda: SMALL.cokrige(*VALUE, "seismic", model=MODEL, support={"x": HUGE})],
    "drift= asks": [lambda: SMALL.krige(*VALUE, drift=HUGE)],
    "sectors= asks": [lambda: xg.Search(max_points=8, sectors=HUGE)],
    "size= asks": [lambda: SMALL.decluster(*VALUE, size=1e-12)],
    "bins= asks": [lambda: SMALL.variogram("seismic", bins=HUGE), lambda: SMALL.variogram("seismic", bins=range(HUGE))],
    "azimuth= asks": [lambda: SMALL.variogram("seismic", azimuth=range(HUGE))],
    "variogram values": [lambda: SMALL.variogram("seismic", bins=10**5, azimuth=range(360))],
    "holds about": [lambda: CROWD.to_xarray().geostat.h_scattergram("value", lag=(0, 100))],
}


@pytest.mark.parametrize(
    ("message", "call"),
    [pytest.param(key, call, id=f"{key} {k}") for key, calls in REQUESTS.items() for k, call in enumerate(calls)],
)
def test_refused_before_any_work(message, call, monkeypatch):
    def too_late(*_, **__):
        pytest.fail("work began before the refusal")

    monkeypatch.setattr(limits, "machine_memory", lambda: 16e9)
    monkeypatch.setattr(ModelFitter, "fit", too_late)
    monkeypatch.setattr(Tiling, "tiles", too_late)
    with pytest.raises(xg.GeostatError, match=message):
        call()


def test_a_lazy_result_may_be_larger_than_memory(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 1e6)
    assert empty(2000).krige(*VALUE, chunks=1000, **ONE).value.nbytes == 32e6
    mask = square(2000).seismic == 0
    assert empty(2000).krige(*VALUE, mask=mask, **ONE).value.chunks


def test_a_box_far_larger_than_the_grid_needs_no_more_memory():
    blocks = SMALL.block_estimate(*VALUE, "seismic", model=MODEL, size=1e9, method="simple")
    # No datum is correlated with so large a block, so its estimate is the mean everywhere.
    assert np.ptp(blocks.value.values) < 1e-9
