"""Equinor's Drogon field as it comes: fault gaps left open, and a horizontal well among the others."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from shared_data import shared

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")


def test_depth_realizations_follow_cokriging_beside_the_faults():
    times = xg.read_grid(shared("data/drogon/time_TopVolantis.poi.gz"), name="time")
    tops = pd.read_csv(shared("data/drogon/tops.csv"))
    model = times.geostat.fit_model(tops, "top_volantis", "time")
    estimate = times.geostat.cokrige(tops, "top_volantis", "time", model=model).top_volantis
    ensemble = times.geostat.simulate(
        tops, "top_volantis", "time", model=model, transform=None, realizations=200, seed=1
    )
    worst = float(np.abs(ensemble.top_volantis.mean("realization") - estimate).where(times.time.notnull()).max())
    print(f"largest difference at {int(times.time.count())} picked nodes: {worst:.1f} m")
    assert times.time.isnull().sum() > 1000
    assert worst < 1.4


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.* lie above or below the grid:xgeostat.GeostatWarning")
def test_valysar_from_all_nine_wells():
    top = xg.read_grid(shared("data/reservoir/drogon/01_topvolantis.gri"), name="top")
    base = xg.read_grid(shared("data/reservoir/drogon/02_toptherys.gri"), name="base")
    logs = pd.read_csv(shared("data/drogon/logs.csv")).query("zone == 1")
    logs = top.merge(top.geostat.regrid(base)).geostat.flatten(logs, top="top", base="base")
    axes = {"y": np.arange(5_930_000, 5_937_000, 150.0), "x": np.arange(459_500, 466_000, 150.0)}
    cube = xr.Dataset(coords={"z": (np.arange(20) + 0.5) / 20, **axes})
    without = cube.geostat.simulate_facies(logs[logs.well != "55_33-A-4"], "facies", realizations=2, seed=1)
    facies = cube.geostat.simulate_facies(logs, "facies", realizations=2, seed=1)
    shares = [float((one.facies == 1).mean()) for one in (without, facies)]
    print(f"channel share: {shares[0]:.3f} from eight wells, {shares[1]:.3f} from nine")
    assert logs.well.nunique() == 9
    assert abs(shares[1] - shares[0]) < 0.03
    assert shares == pytest.approx([0.286, 0.289], abs=0.001)  # as docs/accuracy.md says
    cells = cube.geostat.upscale_logs(logs, "porosity", categorical="facies")
    porosity = facies.geostat.simulate(cells, "porosity", zones="facies", seed=1).porosity
    assert (facies.facies == 5).any()
    assert_array_equal(porosity.values[facies.facies.values == 5], 0)
