"""Truncated plurigaussian facies against exact probabilities, known rules and known variograms."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy.ndimage import gaussian_filter
from scipy.stats import multivariate_normal, norm

import xgeostat as xg
from xgeostat.facies.bivariate_normal import ANGLES, both_between
from xgeostat.facies.truncation_rule import Rule
from xgeostat.results.categories import Categories

CUBE, LOGS, TRUTH = xg.datasets.synthetic_facies()
SMALL = CUBE.isel(z=slice(8), y=slice(0, 50, 2), x=slice(0, 50, 2))
SMALL_LOGS = LOGS.isel(sample=LOGS.z.values < 8)
TGS = {"method": "truncated_gaussian", "seed": 1}


def record(result):
    return json.loads(result.attrs["xgeostat"])


def logs_of(truth, step):
    return truth[:, 1::step, 2::step].to_dataframe("facies").reset_index()


def test_the_bivariate_table_agrees_with_scipy():
    first = np.array([-0.3, 0.9])
    second = np.array([-np.inf, 0.4])
    for angle, found in zip(ANGLES[4::7], both_between(first, second)[4::7], strict=True):
        both = multivariate_normal(cov=[[1, np.cos(angle)], [np.cos(angle), 1]], seed=0)
        assert abs(found - both.cdf([0.9, 0.4], lower_limit=[-0.3, -9])) < 3e-4


@given(
    st.lists(st.floats(0, 1), min_size=4, max_size=4).filter(lambda shares: sum(shares) > 0.1),
    st.sampled_from([[0, 1, 2, 3], [2, [0, [3, 1]]], [[3, 0], [1, 2]], [1, [2, 0], 3]]),
)
def test_every_rule_gives_each_facies_its_probability(shares, lists):
    rule = Rule.of(lists, Categories((0, 1, 2, 3), tuple("abcd")))
    shares = np.array(shares) / sum(shares)
    fields = np.random.default_rng(0).normal(size=(len(rule.lists), 20_000))
    found = np.bincount(rule.truncated(fields, np.tile(shares, (20_000, 1))), minlength=4) / 20_000
    np.testing.assert_allclose(found, shares, atol=0.015)
    assert not found[shares == 0].any()


def test_beside_a_well_the_probability_is_that_of_the_truncated_field():
    grid = xr.Dataset(coords={"y": 10.0 * np.arange(3), "x": 10.0 * np.arange(40)})
    wells = pd.DataFrame({"x": [0.0, 390], "y": 10.0, "facies": ["sand", "shale"]})
    options = {"model": xg.Exponential(1, 80), "proportions": {"sand": 0.3, "shale": 0.7}, "rule": ["sand", "shale"]}
    drawn = grid.geostat.simulate_facies(
        wells, "facies", realizations=2000, realizations_per_path=500, **options, steer=False, **TGS
    )
    (field,) = (xg.Model.from_json(json.dumps(one)) for one in record(drawn)["gaussian_fields"])
    found = (drawn.facies == 0).mean("realization").sel(y=10).values
    for node in (1, 2, 4, 20):
        (correlation,) = field.covariance([[10.0 * node, 0]])
        both = multivariate_normal(cov=[[1, correlation], [correlation, 1]], seed=0).cdf([norm.ppf(0.3)] * 2)
        assert abs(found[node] - both / 0.3) < 0.035
    # The indicator's own variogram is what was asked for.
    assert abs((1 - found[1]) / 0.7 - options["model"].variogram(10)) < 0.06


@pytest.fixture(scope="module")
def ensemble():
    return CUBE.geostat.simulate_facies(LOGS, "facies", "impedance", support={"z": 5}, realizations=8, **TGS)


def test_the_synthetic_case(ensemble):
    assert record(ensemble)["rule"] in (["shale", "silt", "sand"], ["sand", "silt", "shale"])
    assert (ensemble.facies.sel(x=LOGS.x, y=LOGS.y, z=LOGS.z) == LOGS.facies).all()
    checks = CUBE.geostat.check_ensemble(LOGS, "facies", "impedance", ensemble=ensemble)
    misses = (checks.gamma.mean("realization") - checks.gamma_model).isel(lag=0)
    assert abs(misses).mean() < 0.05
    # The bodies run north, as the truth's do, and shale seldom touches sand.
    along, across = (checks.gamma.sel(axis=axis).isel(lag=2).mean() for axis in "yx")
    assert along < 0.85 * across
    assert checks.transition.mean("realization")[0, 2] < 0.03
    # The cells beside a well belong to its bodies.
    beside = ensemble.facies.sel(x=LOGS.x, y=LOGS.y + 50, z=LOGS.z)
    assert (beside == LOGS.facies).mean() > 0.8


@pytest.mark.long
def test_a_facies_that_cuts_across_the_others_is_inferred():
    random = np.random.default_rng(0)
    first, second = (gaussian_filter(random.normal(size=(60, 12, 12)), (2.5, 1, 1)) for _ in range(2))
    codes = np.where(second > second.std(), 7, np.digitize(first / first.std(), [-0.4, 0.4]))
    truth = xr.DataArray(codes, {"z": np.arange(60.0), "y": 50.0 * np.arange(12), "x": 50.0 * np.arange(12)})
    drawn = xr.Dataset(coords=truth.coords).geostat.simulate_facies(logs_of(truth, 3), "facies", **TGS)
    rule = record(drawn)["rule"]
    assert 7 in rule and ([0, 1, 2] in rule or [2, 1, 0] in rule)


def test_ready_made_probabilities_are_followed_and_zero_is_never_drawn():
    grid = xr.Dataset(coords={"y": 10.0 * np.arange(12), "x": 10.0 * np.arange(30)})
    sand = (grid.x / 200 - 0.2).clip(0, 0.9) + 0 * grid.y
    wells = pd.DataFrame({"x": [0.0, 290], "y": 0.0, "facies": ["shale", "sand"]})
    drawn = grid.geostat.simulate_facies(
        wells,
        "facies",
        probabilities={"sand": sand, "shale": 1 - sand},
        proportions={"sand": float(sand.mean()), "shale": 1 - float(sand.mean())},
        model=xg.Spherical(1, 40),
        realizations=100,
        **TGS,
    )
    found = (drawn.facies == 0).mean(["realization", "y"])
    assert abs(found - sand.mean("y")).max() < 0.08 and not found.sel(x=slice(40)).any()


def test_values_depend_on_the_seed_and_the_number_alone(cluster, no_compute, tmp_path):
    call = (SMALL_LOGS, "facies", "impedance")
    options = {"mask": SMALL.x > 0, "realizations_per_path": 3, **TGS}
    whole = SMALL.geostat.simulate_facies(*call, realizations=5, **options)
    models = SMALL.geostat.fit_facies_models(*call)
    lazy = SMALL.geostat.simulate_facies(*call, realizations=[4, 2], chunks={"x": 9}, **options)
    with no_compute():
        assert lazy.facies.chunks is not None and lazy.facies.dtype == whole.facies.dtype
    xr.testing.assert_equal(lazy.compute(scheduler=cluster), whole.sel(realization=[4, 2]))
    assert whole.facies.isel(x=0).isnull().all() and set(models) == {"shale", "silt", "sand"}
    np.testing.assert_array_equal(xg.read_grid(lazy.geostat.save(tmp_path / "a.zarr")).facies, whole.facies[[4, 2]])


def test_zones_take_their_own_rules_and_facies():
    grid = SMALL.assign(unit=xr.where(SMALL.z < 4, "upper", "lower"))
    logs = SMALL_LOGS.copy(deep=True)
    logs.facies.values[(logs.z.values >= 4) & (logs.facies.values == 1)] = 0
    drawn = grid.geostat.simulate_facies(logs, "facies", zones="unit", rule=["shale", ["silt", "sand"]], **TGS)
    rules = {name: zone["rule"] for name, zone in record(drawn)["zones"].items()}
    assert rules == {"upper": ["shale", ["silt", "sand"]], "lower": ["shale", "sand"]}
    assert set(np.unique(drawn.facies.isel(z=slice(4, None)))) == {0, 2}


def test_a_corner_point_grid():
    grid, logs, _, _ = xg.datasets.synthetic_field()
    cells = grid.geostat.upscale_logs(logs)
    drawn = grid.geostat.simulate_facies(cells, "facies", **TGS).facies[0]
    assert (drawn.isel(k=cells.k, j=cells.j, i=cells.i).values == cells.facies.values).all()
    assert (drawn.notnull() == grid.active).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"rule": ["shale", "sand"]}, "leaves out silt"),
        ({"rule": ["shale", ["silt", "sand"], "silt"]}, "more than once"),
        ({"rule": ["shale", "silt", "snad"]}, "not among the classes"),
        ({"rule": "sand"}, "at least two facies"),
        ({"rule": ["shale", "silt", "sand"], "method": "wells"}, "rule= is for"),
        ({"published": True}, "published= is for indicator"),
    ],
)
def test_wrong_arguments(options, message):
    with pytest.raises(xg.OptionError, match=message):
        SMALL.geostat.simulate_facies(SMALL_LOGS, "facies", **TGS | options)


def test_a_rule_or_a_model_that_cannot_be_met_is_reported():
    with pytest.warns(xg.GeostatWarning, match="contacts are between facies that rule= keeps apart"):
        SMALL.geostat.simulate_facies(SMALL_LOGS, "facies", rule=["silt", "shale", "sand"], **TGS)
    models = {
        "shale": xg.Nugget(),
        "silt": xg.Spherical(1, (9000, 9000, 90)),
        "sand": xg.Spherical(1, (9000, 9000, 90)),
    }
    with pytest.warns(xg.GeostatWarning, match="no Gaussian fields give"):
        SMALL.geostat.simulate_facies(SMALL_LOGS, "facies", model=models, **TGS)


@pytest.mark.parametrize("secondary", [(), "impedance"], ids=["wells", "seismic"])
@pytest.mark.parametrize("sand", [0.6, np.linspace(0.05, 0.8, 8)], ids=["overall", "by layer"])
def test_stated_proportions_are_met_in_spite_of_the_wells(sand, secondary):
    """The wells have about 0.3 of sand, and the bodies are as wide as the space between them."""
    shares = {"sand": sand, "silt": (1 - sand) / 2, "shale": (1 - sand) / 2}
    drawn = SMALL.geostat.simulate_facies(SMALL_LOGS, "facies", secondary, proportions=shares, realizations=30, **TGS)
    is_sand = drawn.facies == drawn.facies.flag_meanings.split().index("sand")
    found = is_sand.mean(["realization", "y", "x"]).values
    assert abs(found.mean() - np.mean(sand)) < 0.04
    if np.ndim(sand):
        assert np.sqrt(np.mean((found - sand) ** 2)) < 0.06


def test_proportions_that_the_wells_rule_out_give_a_warning():
    wells = logs_of(TRUTH[:4, :8, :8], step=1)
    shares = {"sand": 0.1, "silt": 0.8, "shale": 0.1}
    wells = xr.Dataset.from_dataframe(wells.assign(facies=np.array(["shale", "silt", "sand"])[wells.index % 3]))
    with pytest.warns(xg.GeostatWarning, match="no room for the stated proportions"):
        grid = xr.Dataset(coords=TRUTH[:4, :8, :8].coords)
        grid.geostat.simulate_facies(wells, "facies", proportions=shares, **TGS)


def test_a_facies_can_be_added_to_flagged_codes():
    shares = {"shale": 0.4, "silt": 0.2, "sand": 0.3, "coal": 0.1}
    with pytest.warns(xg.GeostatWarning, match="coal"):
        drawn = SMALL.geostat.simulate_facies(SMALL_LOGS, "facies", proportions=shares, realizations=30, **TGS).facies
    assert drawn.flag_meanings == "shale silt sand coal"
    assert abs((drawn == 3).mean() - 0.1) < 0.04
