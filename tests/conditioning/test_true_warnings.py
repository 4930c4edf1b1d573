"""A correct map raises no alarm, and a slip in the data raises one."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

GRID = xr.Dataset(coords={"y": 250.0 * np.arange(40), "x": 250.0 * np.arange(40)})
TRUTH = 2000 + 0.03 * GRID.y + 0.08 * GRID.x + 15 * np.sin(GRID.x / 900) * np.cos(GRID.y / 700)
CLUSTER = pd.DataFrame(
    4500.0 + 250 * np.array([[0, 1, 2, 3, 0, 2, 3, 1], [0, 3, 1, 2, 2, 3, 0, 1]]).T, columns=["x", "y"]
)
CLUSTER["depth"] = TRUTH.sel(x=CLUSTER.x.to_xarray(), y=CLUSTER.y.to_xarray()).values
SMALL = GRID.thin(8).assign(amplitude=lambda grid: np.sin(grid.y / 2000) + np.cos(grid.x / 3000))


@pytest.mark.parametrize("noise", [0.0, 1.0])
def test_a_map_that_follows_its_attribute_far_beyond_the_wells(noise):
    wells = CLUSTER.assign(depth=CLUSTER.depth + np.random.default_rng(0).normal(0, noise, 8))
    found = GRID.assign(time=TRUTH / 1.2).geostat.cokrige(wells, "depth", "time").depth
    assert np.abs(found - TRUTH).max() < 0.05 * np.ptp(TRUTH.values)


@pytest.mark.parametrize("drift", [1, "plane"])
def test_a_map_that_follows_its_drift_far_beyond_the_wells(drift):
    grid = GRID.assign(plane=2000 + 0.03 * GRID.y + 0.08 * GRID.x)
    wells = CLUSTER.assign(depth=2000 + 0.03 * CLUSTER.y + 0.08 * CLUSTER.x)
    assert_allclose(grid.geostat.krige(wells, "depth", drift=drift, model=xg.Gaussian(4, 4000)).depth, grid.plane, 1e-6)


def porosities(count=12, seed=0):
    random = np.random.default_rng(seed)
    wells = pd.DataFrame(random.uniform(0, 8000, (count, 2)), columns=["x", "y"])
    return wells.assign(well=[f"W{k}" for k in range(count)], value=random.normal(0.2, 0.03, count))


def messages(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call()
    return [
        str(one.message) for one in caught if not str(one.message).startswith(("The wells show", "The attributes ("))
    ]


@pytest.mark.parametrize(
    ("method", "secondary"),
    [
        ("krige", ()),
        ("cokrige", "amplitude"),
        ("fit_model", ()),
        ("simulate", ()),
        ("compare", "amplitude"),
        ("indicator_krige", ()),
        ("lognormal_krige", ()),
        ("simulate_indicator", ()),
        ("anneal", ()),
        ("combine_attributes", "amplitude"),
    ],
)
def test_one_warning_names_a_porosity_in_percent(method, secondary):
    wells = porosities()
    wells.loc[4, "value"] = 18.0
    (message,) = messages(lambda: getattr(SMALL.geostat, method)(wells, "value", secondary))
    assert "'value' is 18 for well W4" in message


@pytest.mark.parametrize(("slips", "named"), [({2: -2000.0}, "W2"), ({2: 200.0}, "W2"), ({2: 2e4, 5: 2.1e4}, "W5")])
def test_other_slips(slips, named):
    wells = porosities().assign(value=lambda table: 1800 + 1000 * table.value)
    wells.loc[list(slips), "value"] = list(slips.values())
    with pytest.warns(xg.GeostatWarning, match=f"{named}.*outlier"):
        SMALL.geostat.krige(wells, "value", model=xg.Spherical(1, 3000))


def test_a_whole_log_in_percent():
    logs = pd.concat([porosities(6, seed).assign(x=1000.0 * np.arange(6), y=0.0, z=seed) for seed in range(10)])
    logs.loc[logs.well == "W1", "value"] *= 100
    with pytest.warns(xg.GeostatWarning, match="for well W1, while"):
        SMALL.assign_coords(z=[0, 9]).geostat.krige(logs, "value", model=xg.Spherical(1, (3000, 3000, 5)))


@pytest.mark.long
@pytest.mark.parametrize("kind", ["normal", "permeability", "pinch-out"])
def test_honest_data_seldom_raise_the_alarm(kind):
    alarms = 0
    for seed in range(100):
        wells = porosities(seed=seed)
        scores = (wells.value - 0.2) / 0.03
        wells["value"] = {"normal": scores, "permeability": np.exp(2 * scores), "pinch-out": scores.clip(0)}[kind]
        alarms += len(
            messages(lambda table=wells: SMALL.geostat.weights(table, "value", model=xg.Nugget(1), at=(0, 0)))
        )
    assert alarms <= 1


@pytest.mark.parametrize(
    ("name", "change"),
    [
        ("rock", lambda codes: codes),
        ("rock", lambda codes: codes.astype("int8")),
        ("rock", lambda codes: codes.assign_attrs(flag_values=[0, 1, 2, 3]).chunk()),
        ("zone", lambda codes: codes.chunk()),
    ],
)
def test_one_warning_names_codes_given_as_an_attribute(name, change):
    grid = SMALL.assign({name: change(np.floor(SMALL.amplitude + 2))})
    (message,) = messages(lambda: grid.geostat.cokrige(porosities(), "value", name).compute())
    assert f"{name!r} looks like class codes" in message


def test_an_indicator_is_a_fair_attribute():
    grid = SMALL.assign(facies=1 * (SMALL.amplitude > 0.5))
    assert not messages(lambda: grid.geostat.cokrige(porosities(), "value", "facies"))


@pytest.mark.parametrize("seed", range(10))
def test_a_percentage_among_fractions_that_pinch_out(seed):
    wells = porosities(30, seed)
    wells["value"] = ((wells.value - 0.19) * 15).clip(0, 1)
    wells.loc[3, "value"] = 65
    with pytest.warns(xg.GeostatWarning, match="65 for well W3"):
        SMALL.geostat.krige(wells, "value", model=xg.Spherical(1, 3000))


def test_clustered_wells_are_not_taken_for_deviated_logs():
    wells = xg.datasets.devonian_field().to_dataframe()[["x", "y", "initial_potential"]]
    wells["z"] = np.random.default_rng(0).uniform(0, 1, len(wells))
    found = wells.to_xarray().geostat.cross_validate(wells, "initial_potential", model=xg.Spherical(1, (3, 3, 1)))
    assert found["count"] == len(wells)


def test_values_outside_a_declared_valid_range():
    grid = SMALL.assign(amplitude=SMALL.amplitude.where(SMALL.x > 0, 5).assign_attrs(valid_range=[-2.0, 2.0]))
    with pytest.warns(xg.GeostatWarning, match="valid range, -2 to 2, at 5 places"):
        grid.geostat.cokrige(porosities(), "value", "amplitude")
