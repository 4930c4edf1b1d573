"""Models chosen with no tuning."""

import warnings

import dense
import numpy as np
import pandas as pd
import pytest
import shared_data
import xarray as xr
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

import xgeostat as xg

SECONDARY = dense.NAMES[1:]
quiet = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")


def drill(truth, count, seed=0):
    return truth.to_dataframe("value").reset_index().sample(count, random_state=seed)


@pytest.mark.long
@quiet
@pytest.mark.parametrize("count", [5, 30, 150, 2000])
def test_from_five_wells_to_thousands(count):
    grid, _, truth = xg.datasets.synthetic_channel()
    grid, truth = (data.isel(x=slice(None, None, 2), y=slice(None, None, 2)) for data in (grid, truth))
    # Coverage holds on average over drilling patterns, not for each.
    draws = range(4 if count < 1000 else 1)
    found = xr.concat([grid.geostat.cokrige(drill(truth, count, k), "value", list(grid)) for k in draws], "draw")
    errors = found.value - truth
    flat = xr.DataArray([drill(truth, count, k).value.mean() for k in draws], dims="draw") - truth
    assert (errors**2).mean() < (flat**2).mean() * (1.0 if count < 100 else 0.4**2)
    assert (abs(errors) <= 1.645 * np.sqrt(found.value_variance)).mean() > (0.7 if count < 30 else 0.85)


@quiet
def test_the_error_of_the_mean_is_that_of_least_squares():
    grid, wells = dense.case((20, 20), wells=15)
    model, places = grid.geostat.fit_model(wells, "value"), wells[["x", "y"]].values
    precision = np.linalg.inv(dense.covariance(model, places, places)).sum()
    assert model.mean_errors == {"value": pytest.approx(precision**-0.5, rel=1e-4)}
    assert xg.Model.from_json(model.to_json()) == model != xg.Model(model, ["value"], model.means, space="data")
    assert f"± {precision**-0.5:.2g}" in repr(model)


@pytest.mark.long
@quiet
@pytest.mark.parametrize("gridded", [True, False])
def test_the_error_of_the_mean_is_calibrated(gridded):
    """A gridded attribute is carried from sweet spots to the field; one in the wells has an error of its own."""
    random, axis, scores = np.random.default_rng(0), np.arange(30.0), []
    attribute = gaussian_filter(random.standard_normal((30, 30)), 2 * gridded, mode="wrap")
    attribute = (attribute - attribute.mean()) / attribute.std()
    grid = xr.Dataset({"attribute": (("y", "x"), attribute)}, {"y": axis, "x": axis})
    nodes = grid.to_dataframe().reset_index()
    for draw in range(40):
        wells = nodes[(nodes.attribute > 0.5) | (not gridded)].sample(12, random_state=draw)
        wells = wells.assign(value=2 * wells.attribute + 0.5 * random.standard_normal(12))
        model = (grid if gridded else grid.drop_vars("attribute")).geostat.fit_model(wells, "value", "attribute")
        assert set(model.mean_errors) == ({"value"} if gridded else {"value", "attribute"})
        scores.append(model.means["value"] / model.mean_errors["value"])
    # The true mean is 0. Without the slopes' or the attribute's share, the scores are over 2.
    assert 0.5 < np.sqrt(np.mean(np.square(scores))) < 1.4


@pytest.mark.parametrize(
    ("errors", "message"),
    [(0.1, "by name"), ({"other": 0.1}, "has no mean"), ({"value": -1}, "from 0 up"), ({"value": "1"}, "from 0 up")],
)
def test_bad_errors_of_means(errors, message):
    with pytest.raises(xg.ModelError, match=message):
        xg.Model(xg.Nugget(1), means={"value": 0}, mean_errors=errors)


def test_sums_keep_errors_of_means_that_agree():
    first, second = (xg.Model(xg.Nugget(1), means={"value": 0}, mean_errors={"value": error}) for error in (0.3, 0.5))
    assert (xg.Spherical(1, 5) + first).mean_errors == {"value": 0.3}
    with pytest.raises(xg.ModelError, match="different means or mean_errors"):
        first + second


@pytest.mark.long
def test_many_wells_recover_a_known_model():
    model, random = xg.Nugget(0.2) + xg.Exponential(1.8, (40, 20), azimuth=60), np.random.default_rng(0)
    places = random.uniform(0, 200, (1500, 2))
    values = np.linalg.cholesky(dense.covariance(model, places, places)) @ random.standard_normal(1500)
    wells = pd.DataFrame(places, columns=["x", "y"]).assign(value=values)
    fitted = wells.to_xarray().geostat.fit_model(wells, "value")
    for azimuth in (60, 150):
        lags = [2, 5, 10, 20]
        assert_allclose(fitted.variogram(lags, azimuth=azimuth), model.variogram(lags, azimuth=azimuth), rtol=0.2)


@pytest.mark.long
def test_the_mean_is_corrected_for_sweet_spots():
    field = shared_data.pyrcz_v13()
    model = field.grid.geostat.fit_model(field.wells, "value", "impedance")
    assert field.wells.value.mean() > field.truth.mean() + 1.5
    assert model.means["value"] == pytest.approx(float(field.truth.mean()), abs=0.3)


def test_warnings_are_kept_in_the_model():
    grid, wells = dense.case((20, 20), wells=60)
    wells["value"] = np.random.default_rng(0).normal(size=60)
    with pytest.warns(xg.GeostatWarning, match="no spatial structure"), pytest.warns(match="next to nothing"):
        model = grid.geostat.fit_model(wells, "value", SECONDARY)
    assert "Slopes" in repr(model)
    assert "no spatial structure" in repr(model)


@pytest.mark.long
@pytest.mark.parametrize(("name", "useless"), [("west_texas", True), ("pyrcz_12", True), ("pyrcz_v13", False)])
def test_it_says_when_attributes_add_nothing(name, useless):
    field = shared_data.FIELDS[name]()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        field.grid.geostat.fit_model(field.wells, "value", list(field.grid))
    assert any("next to nothing" in str(warning.message) for warning in caught) == useless


@quiet
@pytest.mark.parametrize("method", ["simple", "ordinary", "rescaled", "collocated", "intrinsic"])
def test_the_solver_accepts_awkward_attributes(method):
    grid, wells = dense.case((12, 12), wells=5)
    grid = grid.assign(copy=2 * grid["first"], plane=grid.x + 0 * grid.y, flag=grid["second"] > -1)
    wells["value"] = grid.geostat.sample(wells, "first")["first"].values / 1e5
    found = grid.geostat.cokrige(wells, "value", list(grid), method=method)
    assert np.isfinite(found.value).all()
    assert (found.value_variance >= 0).all()


@quiet
def test_scattered_secondaries_help():
    grid, wells = dense.case((24, 24), wells=200)
    wells = grid.geostat.sample(wells).to_dataframe().rename(columns={"first": "log"})
    truth, wells["value"] = wells.value.values, wells.value.where(wells.index < 25)
    points = xr.Dataset(coords={axis: ("point", wells[axis].values) for axis in "xy"}).geostat
    errors = [np.std(points.cokrige(wells, "value", names).value - truth) for names in ((), "log")]
    assert errors[1] < 0.9 * errors[0]


@quiet
def test_a_full_lmc_on_request():
    grid, wells = dense.case((24, 24), wells=300)
    model = grid.geostat.fit_model(wells, "value", SECONDARY, kind="lmc")
    scores = [grid.geostat.cross_validate(wells, "value", SECONDARY, model=m) for m in (model, dense.nested_model())]
    assert "full LMC" in model.notes[0]
    assert scores[0].rmse < 1.1 * scores[1].rmse


def test_logs_in_three_dimensions():
    logs = xg.read_wells(shared_data.shared("data/west_texas/logs.csv"))
    model = logs.geostat.fit_model(logs, "porosity")
    scores = logs.geostat.cross_validate(logs, "porosity", model=model)
    assert all(term.range[2] < term.range[1] / 10 for term in model.structures[1:])
    assert scores.rmse < logs.porosity.std()
    assert 0.85 < scores.coverage < 0.95


def test_logs_finer_than_the_cube_keep_their_attribute():
    random, axes = (
        np.random.default_rng(0),
        {"z": np.arange(20.0), "y": 25.0 * np.arange(40), "x": 25.0 * np.arange(40)},
    )
    attribute, rest = (gaussian_filter(random.normal(size=(20, 40, 40)), (1.5, 4, 4), mode="wrap") for _ in range(2))
    cube = xr.Dataset({"impedance": (tuple(axes), attribute / attribute.std())}, axes)
    truth = 0.2 + 0.03 * cube.impedance + 0.015 * rest / rest.std()
    depth, heads = np.tile(np.linspace(0, 19, 100), 8), np.repeat(random.uniform(50, 750, (8, 2)), 100, axis=0)
    logs = pd.DataFrame({"x": heads[:, 0] + 8 * depth, "y": heads[:, 1], "z": depth, "well": np.repeat(range(8), 100)})
    logs["value"] = truth.interp({axis: logs[axis].to_xarray() for axis in "xyz"}).values
    found = cube.geostat.cokrige(logs, "value", "impedance")
    assert (found.value - truth).std() < 0.016
    assert 0.8 < (abs(found.value - truth) < 1.645 * np.sqrt(found.value_variance)).mean() < 0.97


@quiet
def test_a_copy_of_an_attribute_changes_little():
    grid, wells = dense.case((20, 20), wells=20)
    grid["copy"] = 2 * grid["first"] + 1
    one, two = (grid.geostat.cokrige(wells, "value", names) for names in ("first", ["first", "copy"]))
    assert_allclose(two.value_variance.mean(), one.value_variance.mean(), rtol=0.1)
