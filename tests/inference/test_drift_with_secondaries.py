"""A model for a primary that has both a drift and secondaries, against simulated truths."""

import functools
import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter, uniform_filter

import xgeostat as xg

SLOPE = 2.0
DRIFTS = pytest.mark.parametrize("drift", [1, "time"])
quiet = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")


def smooth(random, shape, length):
    field = gaussian_filter(random.standard_normal(shape), length, mode="wrap")
    return (field - field.mean()) / field.std()


@functools.cache
def field(drift):
    """value = trend + 2 attribute + a residual of variance 1. The trend's deviation is about 10."""
    random = np.random.default_rng(0)
    axis = np.arange(48.0)
    names = {"attribute": 3, "useless": 3, "residual": 2, "time": 8}
    truth = xr.Dataset(
        {name: (("y", "x"), smooth(random, (48, 48), length)) for name, length in names.items()}, {"y": axis, "x": axis}
    )
    truth["attribute"] += 50
    truth["trend"] = 10 * truth.time if drift == "time" else 0.6 * truth.x - 0.4 * truth.y
    truth["value"] = truth.trend + SLOPE * truth.attribute + truth.residual
    return truth[["attribute", "useless", "time"]], truth


def drill(truth, count, *columns):
    return truth[["value", *columns]].to_dataframe().reset_index().sample(count, random_state=0, ignore_index=True)


def slope_and_residual(model):
    sill = model.sill
    slope = sill[0, 1] / sill[1, 1]
    return slope, sill[0, 0] - slope * sill[0, 1]


def rmse(result, truth):
    return float(np.sqrt(((result.value - truth.value) ** 2).mean()))


def coverage(result, truth):
    return float((abs(result.value - truth.value) <= 1.645 * np.sqrt(result.value_variance) + 1e-9).mean())


@DRIFTS
def test_the_slope_and_the_residual_are_recovered(drift):
    grid, truth = field(drift)
    model = grid.geostat.fit_model(drill(truth, 80), "value", "attribute", drift=drift)
    slope, residual = slope_and_residual(model)
    assert slope == pytest.approx(SLOPE, abs=0.35)
    assert residual == pytest.approx(1, abs=0.6)
    assert model.means == {"attribute": pytest.approx(50)}
    assert not model.mean_errors
    assert "a drift plus a regression" in model.notes[0]
    assert not any("over the field" in note for note in model.notes)


@DRIFTS
def test_the_drift_leaves_the_model_as_it_is(drift):
    grid, truth = field(drift)
    trending, level = (
        grid.geostat.fit_model(drill(values, 80), "value", "attribute", drift=drift)
        for values in (truth, truth.assign(value=truth.value - truth.trend))
    )
    assert_allclose(trending.sill, level.sill, rtol=1e-5)
    assert_allclose(trending.variogram([1, 5]), level.variogram([1, 5]), rtol=1e-5)


@DRIFTS
def test_cokriging_recovers_the_trend_beyond_the_wells(drift):
    grid, truth = field(drift)
    wells = drill(truth.sel(x=slice(30)), 80)
    both = grid.geostat.cokrige(wells, "value", "attribute", drift=drift)
    assert rmse(both, truth) < 1.2
    assert rmse(both, truth) < 0.7 * rmse(grid.geostat.krige(wells, "value", drift=drift), truth)
    assert 0.8 < coverage(both, truth) < 0.99


@pytest.mark.long
@DRIFTS
def test_the_review_agrees_with_compare(drift):
    grid, truth = field(drift)
    wells = drill(truth, 60)
    table = grid.geostat.compare(wells, "value", ["attribute", "useless"], drift=drift, folds=5)
    assert table.rmse_ratio.sel(case="attribute") < 0.8
    assert table.rmse_ratio.sel(case="useless") > 0.95
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        grid.geostat.fit_model(wells, "value", "attribute", drift=drift)
    with pytest.warns(xg.GeostatWarning, match="next to nothing .* beyond its drift"):
        grid.geostat.fit_model(wells, "value", "useless", drift=drift)


def test_an_attribute_that_repeats_the_drift_adds_nothing():
    grid, truth = field("time")
    grid = grid.assign(echo=grid.time + 0.05 * grid.useless)
    wells = drill(truth.assign(value=truth.trend + truth.residual), 80)
    with pytest.warns(xg.GeostatWarning, match="next to nothing"):
        grid.geostat.fit_model(wells, "value", "echo", drift="time")


@pytest.mark.long
@DRIFTS
def test_a_scattered_secondary_has_no_drift(drift):
    grid, truth = field(drift)
    wells = drill(truth, 260, "attribute")
    # Off the grid, an external drift is unknown. Some wells lack the primary, and some the secondary.
    wells = wells.assign(value=wells.value.where((wells.index < 90) & (wells.x <= 40)))
    wells = wells.assign(attribute=wells.attribute.where(wells.index >= 5))
    grid = grid[["time"]].sel(x=slice(40))
    model = grid.geostat.fit_model(wells, "value", "attribute", drift=drift)
    without_drift = grid.geostat.fit_model(wells, "value", "attribute", kind="regression")
    assert model.sill[1, 1] == without_drift.sill[1, 1]
    assert model.means == {"attribute": without_drift.means["attribute"]}
    assert model.mean_errors == {"attribute": without_drift.mean_errors["attribute"]}
    assert slope_and_residual(model)[0] == pytest.approx(SLOPE, abs=0.4)
    cokriged = grid.geostat.cokrige(wells, "value", "attribute", drift=drift, model=model)
    assert rmse(cokriged, truth) < 0.85 * rmse(grid.geostat.krige(wells, "value", drift=drift), truth)


@quiet
@DRIFTS
@pytest.mark.parametrize("shared", [0, 4])
def test_too_few_wells_with_both_to_determine_the_drift(drift, shared):
    grid, truth = field(drift)
    wells = drill(truth, 200, "attribute")
    wells = wells.assign(value=wells.value.where(wells.index < 8))
    wells = wells.assign(attribute=wells.attribute.where(wells.index >= 8 - shared))
    result = grid[["time"]].geostat.cokrige(wells, "value", "attribute", drift=drift)
    assert rmse(result, truth) < 3


@pytest.mark.long
@DRIFTS
@pytest.mark.parametrize("kind", ["lmc", "auto"])
def test_a_full_lmc_is_fitted_to_residuals(drift, kind):
    grid, truth = field(drift)
    # A free LMC has no Gaussian structure, so these fields are rough: means over a box of white noise.
    noise = np.random.default_rng(1).standard_normal((2, 48, 48))
    attribute, residual = (xr.DataArray(5 * uniform_filter(one, 5, mode="wrap"), dims=("y", "x")) for one in noise)
    grid = grid.assign(attribute=attribute)
    truth = truth.assign(value=truth.trend + SLOPE * attribute + residual)
    wells = drill(truth, 250)
    model = grid.geostat.fit_model(wells, "value", "attribute", drift=drift, kind=kind)
    # A sill may lie beyond the lags, so compare variograms. At this lag the trend would add some tens.
    for azimuth in (0, 90):
        (gamma,) = model.variogram([10], azimuth=azimuth)
        slope = gamma[0, 1] / gamma[1, 1]
        assert slope == pytest.approx(SLOPE, abs=0.4)
        assert gamma[0, 0] - slope * gamma[0, 1] == pytest.approx(1, abs=0.5)
    assert set(model.means) == {"attribute"}
    assert "Leave-one-out RMSE" in model.notes[-1]
    assert kind == "auto" or "drift taken out" in model.notes[0]
    assert rmse(grid.geostat.cokrige(wells, "value", "attribute", drift=drift, model=model), truth) < 0.9


@quiet
def test_logs():
    random = np.random.default_rng(0)
    axes = {"z": np.arange(24.0), "y": 25.0 * np.arange(24), "x": 25.0 * np.arange(24)}
    attribute, residual = (smooth(random, (24, 24, 24), (1, 2, 2)) for _ in range(2))
    cube = xr.Dataset({"attribute": (tuple(axes), attribute)}, axes)
    truth = (SLOPE * cube.attribute + residual + 1.5 * cube.z + 0.05 * cube.x).to_dataset(name="value")
    logs = truth.to_dataframe().reset_index().merge(drill(truth.isel(z=0), 14)[["x", "y"]])
    model = cube.geostat.fit_model(logs, "value", "attribute", drift=1)
    assert slope_and_residual(model)[0] == pytest.approx(SLOPE, abs=0.3)
    assert slope_and_residual(model)[1] == pytest.approx(1, abs=0.6)
    # The trend is no part of the slope's error.
    assert float(model.notes[0].split("± ")[1].rstrip(".")) < 0.2
    result = cube.geostat.cokrige(logs, "value", "attribute", drift=1, model=model)
    assert rmse(result, truth) < 1.2
    assert 0.8 < coverage(result, truth) < 0.98


@quiet
@DRIFTS
def test_spikes(drift):
    grid, truth = field(drift)
    gaussian = truth.value - 0.8 * truth.trend
    deviation = float(gaussian.std())
    wells = drill(truth.assign(value=np.maximum(gaussian - gaussian.quantile(0.3), 0)), 80)
    model = grid.geostat.fit_model(wells, "value", "attribute", drift=drift, transform="normal_score")
    slope, residual = slope_and_residual(model)
    assert slope == pytest.approx(SLOPE / deviation, rel=0.25)
    assert residual == pytest.approx(1 / deviation**2, rel=0.7)
    assert set(model.means) == {"attribute"}
