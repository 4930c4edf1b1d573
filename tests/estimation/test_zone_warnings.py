"""A result that rests on too little, or on an option that did nothing, says so."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense import case

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

GRID, WELLS = case(shape=(12, 14), wells=26, seed=2, on_nodes=True)
GRID["block"] = xr.where(GRID.x + 0 * GRID.y < 65, "west", "east").transpose("y", "x")
WELLS["facies"] = np.where(WELLS.value > WELLS.value.median(), "sand", "shale")
WEST = WELLS[WELLS.x < 65]
TWO_ALIKE = pd.concat([WEST, WELLS[WELLS.x > 65].iloc[:2].assign(value=0.12, facies="sand")])


@pytest.mark.parametrize(
    ("method", "primary", "options"),
    [
        ("krige_facies", "facies", {}),
        ("simulate_facies", "facies", {"seed": 1}),
        ("anneal", "facies", {"seed": 1}),
        ("indicator_krige", "value", {}),
        ("lognormal_krige", "value", {}),
        ("simulate", "value", {"seed": 1, "transform": "normal_score"}),
        ("simulate_indicator", "value", {"seed": 1}),
    ],
)
def test_a_zone_made_uniform_by_two_wells_is_named(method, primary, options):
    with pytest.warns(xg.GeostatWarning) as caught:
        getattr(GRID.geostat, method)(TWO_ALIKE, primary, zones="block", **options)
    assert any("Zone east has only 2 values, and is taken to be" in str(one.message) for one in caught)


def test_a_zone_of_one_well_is_told_whose_model_gives_its_variance():
    with pytest.warns(xg.GeostatWarning, match="Zone east has only one value, so it takes the model"):
        GRID.geostat.krige(TWO_ALIKE.iloc[:-1], "value", zones="block")


def test_a_warning_from_a_fit_names_its_zone():
    noise = WELLS.assign(value=np.random.default_rng(0).normal(size=len(WELLS)))
    with pytest.warns(xg.GeostatWarning) as caught:
        GRID.geostat.fit_model(noise, "value", "first", zones="block")
    assert all(str(one.message).endswith(("about zone east.", "about zone west.")) for one in caught)


def test_wrong_zones_get_their_own_remedy():
    misspelt = WELLS.assign(block=np.where(WELLS.x < 65, "west", "east"))
    misspelt.loc[0, "block"] = "north"
    with pytest.warns(xg.GeostatWarning, match="must hold one of: east, west"):
        GRID.geostat.krige(misspelt, "value", zones="block", model=xg.Spherical(1, 50))
    with pytest.raises(xg.DataError, match="cannot be a DataArray"):
        GRID.geostat.krige(WELLS, "value", zones=GRID.block)


@pytest.mark.parametrize("secondary", [(), "first"])
def test_a_model_of_a_residual_asks_for_its_drift(secondary):
    model = xg.Model.from_json(GRID.geostat.fit_model(WELLS, "value", secondary, drift=1).to_json())
    GRID.geostat.cokrige(WELLS, "value", secondary, model=model, drift=1)
    with pytest.warns(xg.GeostatWarning, match="fitted with a drift"):
        GRID.geostat.cokrige(WELLS, "value", secondary, model=model)


def test_a_support_with_nothing_to_describe_is_reported():
    with pytest.warns(xg.GeostatWarning, match="support= has no effect"):
        GRID.geostat.simulate(WELLS, "value", model=xg.Spherical(1, 50), support={"x": 3}, seed=1)
