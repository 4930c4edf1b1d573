"""Horizontal wells, dense logs and lines of picks take nothing over."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

DEPTHS = np.arange(20.0)
CUBE = xr.Dataset(coords={"z": DEPTHS, "y": np.arange(0, 1001, 100.0), "x": np.arange(0, 1001, 100.0)})
SPOTS = [(x, y) for x in (100.0, 500.0, 900.0) for y in (100.0, 900.0)]
MODEL = xg.Nugget(0.1) + xg.Spherical(0.9, (400, 400, 3))
FAR = [0, 1, 2, 3, 17, 18, 19]


def log(name, x, y, z, level):
    table = pd.DataFrame({"well": name, "x": x, "y": y, "z": z})
    noise = np.random.default_rng(list(name.encode())).standard_normal(len(table))
    table["porosity"] = level + 0.02 * noise
    return table.assign(facies=np.where(table.porosity > 0.16, "sand", "shale"))


def vertical(lean=0.0):
    return pd.concat([log(f"V{k}", x + lean * DEPTHS, y, DEPTHS, 0.15) for k, (x, y) in enumerate(SPOTS)])


def with_laterals(count=2, wobble=0.0, lean=0.0):
    along = np.linspace(100, 900, 400)
    z = 10 + wobble * np.sin(along / 60)
    laterals = [log(f"H{k}", along, y, z, 0.25) for k, y in enumerate(np.linspace(300, 700, count))]
    return pd.concat([vertical(lean), *laterals], ignore_index=True)


CASES = {
    "two laterals": with_laterals(),
    "twelve laterals": with_laterals(12),
    "undulating": with_laterals(wobble=0.45),
    "beside deviated wells": with_laterals(lean=3.0),
    "with no names": with_laterals(lean=3.0).drop(columns="well"),
}


@pytest.mark.parametrize("method", ["cell", "polygon"])
@pytest.mark.parametrize("case", CASES)
def test_laterals_share_the_weight_of_their_layer(case, method):
    wells = CASES[case]
    weights = CUBE.geostat.decluster(wells, "porosity", method=method).weight.values
    in_layer = np.abs(wells.z - 10) < 0.5
    assert weights[in_layer].sum() == pytest.approx(1 / 20, abs=0.006)
    assert weights[120:].sum() > weights[in_layer].sum() / 3


def test_laterals_leave_the_weights_in_other_layers_as_they_were():
    alone = CUBE.geostat.decluster(vertical(), method="cell").weight.values
    joined = CUBE.geostat.decluster(with_laterals(), method="cell").weight.values[:120]
    assert_allclose(joined[vertical().z != 10], alone[vertical().z != 10])


def test_deviated_wells_are_declustered_like_vertical_ones():
    clustered = [vertical(lean) for lean in (0.0, 3.0)]
    clustered = [pd.concat([one, one[one.well == "V0"].assign(well="twin", y=110.0)]) for one in clustered]
    straight, leaning = (CUBE.geostat.decluster(one, method="cell").weight.values for one in clustered)
    by_well = [weights.reshape(7, 20).sum(axis=1) for weights in (straight, leaning)]
    assert_allclose(by_well[1], by_well[0], atol=0.01)
    assert by_well[1][0] < 0.6 * by_well[1][5]


JOBS = {
    "simulate": lambda wells: CUBE.geostat.simulate(wells, "porosity", model=MODEL, realizations=10, seed=1),
    "simulate, fitted": lambda wells: CUBE.geostat.simulate(wells, "porosity", realizations=40, seed=1),
    "simple kriging": lambda wells: CUBE.geostat.krige(wells, "porosity", model=MODEL, method="simple"),
    "kriging, fitted": lambda wells: CUBE.geostat.krige(wells, "porosity"),
    "indicators": lambda wells: CUBE.geostat.simulate_indicator(wells, "porosity", model=MODEL, realizations=9, seed=1),
    "disjunctive": lambda wells: CUBE.geostat.disjunctive_krige(wells, "porosity", model=MODEL, terms=10),
}


@pytest.mark.parametrize("job", JOBS)
def test_far_layers_keep_the_level_of_the_vertical_wells(job):
    """The laterals are 0.1 higher, and fill at most one layer in twenty."""
    found = JOBS[job](with_laterals()).porosity.sel(z=FAR).mean()
    assert float(found) == pytest.approx(vertical().porosity.mean(), abs=0.008)


@pytest.mark.long
@pytest.mark.parametrize("case", [*CASES, "dense log"])
def test_the_fitted_mean(case):
    dense_log = pd.concat([vertical(), log("D", 500.0, 500.0, np.linspace(0, 19, 2000), 0.22)])
    wells, right = (dense_log, (6 * 0.15 + 0.22) / 7) if case == "dense log" else (CASES[case], 0.153)
    assert CUBE.geostat.fit_model(wells, "porosity").means["porosity"] == pytest.approx(right, abs=0.006)


def test_facies_proportions_and_their_calibration():
    noise = np.random.default_rng(0).standard_normal((20, 11, 11))
    cube = CUBE.assign(impedance=(("z", "y", "x"), noise))
    wells = with_laterals(5)
    share = (vertical().facies == "sand").mean()
    found = cube.geostat.simulate_facies(wells, "facies", model=MODEL, seed=1).facies
    assert float((found == 0).mean()) == pytest.approx(share, abs=0.05)
    calibrated = cube.geostat.calibrate_facies(wells, "facies").facies_probability
    assert float(calibrated[0].mean()) == pytest.approx(share, abs=0.05)


MAP = xr.Dataset(coords={"y": np.arange(15) * 200.0, "x": np.arange(15) * 200.0})


def depth(at):
    return 1000 + 0.05 * at.y + 10 * np.sin(at.x / 400)


def lines(step, crossing=False, scatter=0.5):
    random, along = np.random.default_rng(0), np.arange(0, 2900, step)
    places = np.vstack([np.c_[along, y + random.normal(0, scatter, len(along))] for y in (100, 1000, 1800, 2700)])
    picks = pd.DataFrame(np.vstack([places, places[:, ::-1] + 3]) if crossing else places, columns=["x", "y"])
    return picks.assign(depth=depth(picks) + random.normal(0, 0.5, len(picks)))


@pytest.mark.parametrize("picks", [lines(20.0), lines(20.0, True), lines(20.0, scatter=12), lines(6.0)])
def test_the_default_search_reaches_the_other_lines(picks):
    model = xg.Nugget(0.25) + xg.Spherical(2000, 4000)

    def error(values):
        return float(((values - depth(MAP)) ** 2).mean() ** 0.5)

    best = error(MAP.geostat.krige(picks, "depth", model=model, search=xg.Search()).depth)
    nearest = error(MAP.geostat.krige(picks, "depth", model=model, search=xg.Search(max_points=32)).depth)
    assert error(MAP.geostat.krige(picks, "depth", model=model).depth) < 1.5 * best < nearest
    ensemble = MAP.geostat.simulate(picks, "depth", model=model, transform=None, realizations=2000, seed=1)
    assert error(ensemble.depth.mean("realization")) < nearest / 2


def test_one_line_of_picks_does_not_set_the_mean_of_a_map():
    wells = pd.DataFrame([(x, y) for x in (300, 1400, 2500) for y in (300, 1000, 2500)], columns=["x", "y"])
    line = pd.DataFrame({"x": np.linspace(0, 2800, 500), "y": 1750.0})
    table = pd.concat([wells.assign(high=0.0), line.assign(high=1.0)])
    # The line is nearest to 750 m of the map's 2,800.
    assert float(MAP.geostat.decluster(table, "high", method="cell")["mean"]) == pytest.approx(750 / 2800, abs=0.08)


def test_scattered_wells_are_not_taken_for_lines():
    wells = pd.DataFrame(np.random.default_rng(0).uniform(0, 2800, (2000, 3)), columns=["x", "y", "value"])
    model = xg.Spherical(1, 500)
    nearest = MAP.geostat.krige(wells, "value", model=model, search=xg.Search(max_points=32))
    assert_array_equal(MAP.geostat.krige(wells, "value", model=model).value, nearest.value)


@pytest.mark.parametrize("samples", [400, 12])
def test_unnamed_laterals_are_found_before_they_are_blocked(samples):
    along = np.linspace(100, 900, samples)
    named = pd.concat([vertical(), *(log(f"H{y}", along, y, 10.0, 0.25) for y in (300.0, 700.0))])
    curves = [CUBE.geostat.proportion_curve(one, "facies") for one in (named, named.drop(columns="well"))]
    assert_allclose(curves[1].facies_proportion, curves[0].facies_proportion, atol=1e-9)


def test_a_ragged_line_is_found():
    random = np.random.default_rng(0)
    line = pd.DataFrame({"x": np.linspace(900, 1380, 300), "y": random.normal(1500, 3, 300), "well": "line"})
    wells = pd.DataFrame(random.uniform(0, 2800, (12, 2)), columns=["x", "y"]).assign(well=list("ABCDEFGHIJKL"))
    named = pd.concat([wells, line], ignore_index=True)
    weights = [MAP.geostat.decluster(one, method="cell").weight[12:].sum() for one in (named, named[["x", "y"]])]
    assert float(weights[1]) == pytest.approx(float(weights[0]), abs=0.03)


def test_cross_validation_asks_for_the_names_of_deviated_wells():
    with pytest.warns(xg.GeostatWarning, match="look like deviated logs"):
        CUBE.geostat.cross_validate(vertical(lean=3.0).drop(columns="well"), "porosity", model=MODEL)
