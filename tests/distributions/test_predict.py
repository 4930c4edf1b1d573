"""Posterior prediction and simulation, against each other, against dense algebra and against known truths."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense import case, nodes
from scipy import stats

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

GRID, WELLS = case(shape=(12, 14), wells=14, seed=4, on_nodes=True)
ATTRIBUTES = ["first", "second"]
LEVELS = {"quantiles": [0.1, 0.5, 0.9], "thresholds": [0.1, 0.14]}
SHARES = WELLS.assign(value=np.clip((WELLS.value - WELLS.value.median()) * 15 + 0.25, 0, 1))


@pytest.fixture(scope="module")
def model():
    return GRID.geostat.fit_model(WELLS, "value", ATTRIBUTES)


def at_wells(result, wells=WELLS):
    return result.sel(x=xr.DataArray(wells.x.values), y=xr.DataArray(wells.y.values))


def with_record(model, change):
    record = json.loads(model.to_json())
    change(record["posterior"])
    return xg.Model.from_json(json.dumps(record))


def one_draw(model, number=0):
    """The model with a posterior that has only one of its draws."""

    def keep(posterior):
        for group in ("warpings", "variograms"):
            posterior[group] = {name: values[number : number + 1] for name, values in posterior[group].items()}
        posterior["term_ratios"] = posterior["term_ratios"][number : number + 1]

    return with_record(model, keep)


@pytest.mark.parametrize("cells", [None, {"x": 2, "y": 3}])
def test_one_unwarped_draw_is_the_gaussian_posterior(cells):
    known = {"sill": 4e-4, "nugget": 0, "range": 60, "anisotropy": 1, "shape": "exponential"}

    def line_alone(posterior):
        posterior["term_ratios"] = [[2.0, 0, 0, 0, 0, 0, 0]]

    model = with_record(one_draw(GRID.geostat.fit_model(WELLS, "value", "first", **known)), line_alone)
    found = GRID.geostat.predict(WELLS, "value", "first", model=model, cells=cells, **LEVELS)

    places = nodes(GRID)
    line = ((GRID["first"] - GRID["first"].mean()) / GRID["first"].std()).values.ravel()
    distances = np.linalg.norm(places[:, None] - places, axis=-1)
    prior = 4e-4 * (np.exp(-3 * distances / 60) + 2 * np.outer(line, line)) + 25 * WELLS.value.var(ddof=0)
    rows = np.linalg.norm(WELLS[["x", "y"]].values[:, None] - places, axis=-1).argmin(axis=1)
    weights = np.linalg.solve(prior[np.ix_(rows, rows)], prior[rows]).T
    mean = WELLS.value.mean() + weights @ (WELLS.value - WELLS.value.mean()).values
    averaging = (
        np.eye(len(places))
        if cells is None
        else np.kron(np.kron(np.eye(4), [1 / 3] * 3), np.kron(np.eye(7), [0.5] * 2))
    )
    deviation = np.sqrt(np.abs(np.diag(averaging @ (prior - weights @ prior[rows]) @ averaging.T)))
    expected = stats.norm(averaging @ mean, deviation + 1e-12)
    np.testing.assert_allclose(found.value.values.ravel(), expected.mean(), atol=1e-6)
    np.testing.assert_allclose(found.value_std.values.ravel(), deviation, atol=2e-6)
    np.testing.assert_allclose(
        found.value_quantile.values.reshape(3, -1), expected.ppf([[0.1], [0.5], [0.9]]), atol=3e-6
    )
    np.testing.assert_allclose(found.value_exceedance.values.reshape(2, -1), expected.sf([[0.1], [0.14]]), atol=2e-4)


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["sequential", "cholesky", "fft", "turning_bands"])
def test_realizations_follow_the_prediction(algorithm):
    wells = SHARES.assign(x=SHARES.x + 3 * (np.arange(14) % 2))
    assert (wells.value == 0).sum() >= 2
    model = GRID.geostat.fit_model(wells, "value", "first", bounds=(0, 1))
    best = GRID.geostat.predict(wells, "value", "first", model=model, quantiles=[0.9], thresholds=[0])
    # Sixty groups, each with a draw of its own.
    found = GRID.geostat.simulate(
        wells, "value", "first", model=model, realizations=300, seed=1, algorithm=algorithm
    ).value
    assert found.min() == 0 and found.max() <= 1
    np.testing.assert_array_equal(at_wells(found, wells[::2]), np.tile(wells.value[::2], (300, 1)))
    free = best.value_std > 0.02
    assert np.sqrt((((found.mean("realization") - best.value) / best.value_std).where(free) ** 2).mean()) < 0.15
    assert abs((found.std("realization") / best.value_std).where(free).mean() - 1) < 0.08
    assert abs((found > 0).mean("realization") - best.value_exceedance).mean() < 0.04
    assert abs((found > best.value_quantile[0]).where(free & (best.value_quantile[0] > 0)).mean() - 0.1) < 0.025


def test_blocks_follow_the_block_means_of_realizations():
    model = GRID.geostat.fit_model(SHARES, "value", "first", bounds=(0, 1), nugget=0)
    arguments = (SHARES, "value", "first")
    cells = {"x": 4, "y": 3}
    blocks = GRID.geostat.predict(*arguments, model=model, cells=cells, quantiles=[0.1, 0.9])
    points = GRID.geostat.predict(*arguments, model=model)
    np.testing.assert_allclose(blocks.value, points.geostat.block_average("value", cells=cells).value, atol=1e-5)
    means = (
        GRID.geostat.simulate(*arguments, model=model, realizations=300, seed=2)
        .geostat.block_average(cells=cells)
        .value
    )
    assert abs((means.std("realization") / blocks.value_std).median() - 1) < 0.1
    inside = (means >= blocks.value_quantile[0]) & (means <= blocks.value_quantile[1])
    assert 0.74 < inside.mean() < 0.9


def test_wells_are_exact_and_nothing_leaves_the_bounds():
    found = GRID.geostat.predict(
        SHARES, "value", "first", bounds=(0, 1), quantiles=[0, 0.02, 0.98, 1], thresholds=[-1, 0, 1]
    )
    np.testing.assert_array_equal(at_wells(found.value, SHARES), SHARES.value)
    assert (at_wells(found.value_variance, SHARES) == 0).all()
    assert (found.value_quantile.min(), found.value_quantile.max()) == (0, 1)
    assert (found.value_quantile.diff("quantile") >= 0).all()
    assert (found.value_exceedance[0] == 1).all() and (found.value_exceedance[2] == 0).all()
    with pytest.raises(xg.DataError, match=r"outside the bounds \(0.1, 1\)"):
        GRID.geostat.predict(SHARES, "value", bounds=(0.1, 1))


@pytest.mark.parametrize("cells", [None, {"x": 3}])
def test_lazy_prediction_computes_nothing_and_equals_the_eager_one(cells, no_compute):
    grid = GRID.assign(first=GRID["first"].where(abs(GRID.x - WELLS.x[0]) > 15))
    options = {"mask": GRID.x + 0 * GRID.y > 5, "cells": cells, **LEVELS}
    eager = grid.geostat.predict(WELLS, "value", ATTRIBUTES, **options)
    with no_compute():
        lazy = grid.chunk(x=6, y=5).geostat.predict(
            WELLS, "value", ATTRIBUTES, model=xg.Model.from_result(eager), **options
        )
    xr.testing.assert_identical(lazy.compute(), eager)


def test_the_prediction_does_not_depend_on_layout_units_or_order():
    expected = GRID.geostat.predict(WELLS, "value", "first", **LEVELS)
    turned = GRID.transpose("x", "y").isel(y=slice(None, None, -1)).assign(first=lambda grid: grid["first"] / 1000 + 7)
    found = turned.geostat.predict(WELLS[::-1], "value", "first", **LEVELS)
    xr.testing.assert_allclose(found.sortby("y").transpose(..., "y", "x"), expected, rtol=1e-5, atol=1e-7)


def test_an_ensemble_extends_through_its_model(no_compute):
    whole = GRID.geostat.simulate(SHARES, "value", ATTRIBUTES, bounds=(0, 1), realizations=12, seed=7)
    model = xg.Model.from_result(whole)
    with no_compute():
        part = GRID.chunk(5).geostat.simulate(
            SHARES, "value", ATTRIBUTES, model=model, realizations=[11, 3, 4, 5], seed=7
        )
    xr.testing.assert_equal(part.compute(), whole.sel(realization=[11, 3, 4, 5]))
    assert json.loads(whole.attrs["xgeostat"])["format_version"] == 2


def test_a_model_built_from_a_fitted_one_is_fixed(model):
    fixed = xg.Model(model, model.variables, model.means)
    assert "posterior" in json.loads(model.to_json())
    assert json.loads(fixed.to_json())["format_version"] == 1
    assert (
        json.loads(GRID.geostat.cokrige(WELLS, "value", ATTRIBUTES, model=model).attrs["xgeostat"])["format_version"]
        == 1
    )
    with pytest.raises(xg.ModelError, match="needs a model with a posterior"):
        GRID.geostat.predict(WELLS, "value", ATTRIBUTES, model=fixed)
    with pytest.raises(xg.ModelError, match="posterior is for 'value' with the attributes"):
        GRID.geostat.predict(WELLS, "value", "first", model=model)
    with pytest.raises(xg.ModelError, match="has only a posterior"):
        GRID.geostat.krige(WELLS, "value", model=xg.Model.from_result(GRID.geostat.predict(WELLS, "value")))


def variograms(model):
    return {name: np.array(values) for name, values in json.loads(model.to_json())["posterior"]["variograms"].items()}


def test_what_the_user_knows_holds_in_every_draw():
    known = {"nugget": 0, "range": (100, 500), "anisotropy": 0.5, "azimuth": (20, 40), "shape": "matern"}
    drawn = variograms(GRID.geostat.fit_model(WELLS, "value", "first", **known))
    assert not drawn["nugget"].any() and not drawn["second_share"].any() and drawn["is_smooth"].all()
    assert 100 <= drawn["ranges"][:, 0].min() < drawn["ranges"][:, 0].max() <= 500
    assert 20 <= drawn["azimuth"].min() < drawn["azimuth"].max() <= 40
    np.testing.assert_allclose(drawn["ranges"][:, 1] / drawn["ranges"][:, 0], 0.5, rtol=1e-4)
    drawn = variograms(GRID.geostat.fit_model(WELLS, "value", nugget=(0.5, None), range=(None, 20)))
    assert drawn["nugget"].min() >= 0.5 and drawn["ranges"][:, 0].max() <= 20
    for wrong in ({"nugget": 2}, {"range": (500, 100)}, {"range": 0}, {"sill": "large"}, {"shape": "round"}):
        with pytest.raises(xg.OptionError, match=next(iter(wrong))):
            GRID.geostat.fit_model(WELLS, "value", **wrong)


def test_a_known_mean_is_where_the_map_goes_far_from_the_wells():
    model = GRID.geostat.fit_model(WELLS, "value", mean=0.2, sill=0.003, range=1, nugget=0)
    model = with_record(model, lambda posterior: posterior.update(term_ratios=[[0] * 4] * 64))
    found = GRID.assign_coords(x=GRID.x + 5).geostat.predict(WELLS, "value", model=model)
    np.testing.assert_allclose(found.value, 0.2, rtol=1e-5)
    np.testing.assert_allclose(found.value_variance, 0.003, rtol=1e-3)


def test_a_well_with_only_a_bound_counts():
    wells = WELLS.assign(least=np.nan)
    wells.loc[0, ["value", "least"]] = [np.nan, WELLS.value.max() + 0.02]
    node = {"x": wells.x[0], "y": wells.y[0]}
    found = GRID.geostat.predict(wells, "value", lower="least", thresholds=[wells.least[0] - 1e-3])
    assert found.value_exceedance.sel(node) > 0.999
    assert found.value_std.sel(node) > 0.002
    drawn = GRID.geostat.simulate(wells, "value", lower="least", realizations=10, seed=1).value.sel(node)
    assert drawn.min() > wells.least[0] - 1e-3 and drawn.std() > 0.002
    with pytest.raises(xg.OptionError, match="lower= and upper= need"):
        GRID.geostat.simulate(wells, "value", lower="least", model=xg.Spherical(1, 50))


def test_a_measurement_error_leaves_that_much_doubt_at_a_well():
    errors = np.where(np.arange(14) == 0, 0.002**2, 0.0)
    found = at_wells(GRID.geostat.predict(WELLS.assign(error=errors), "value", error_variance="error"))
    np.testing.assert_allclose(found.value_std, np.sqrt(errors), rtol=0.1)


def smooth_case(link, wells=25, noise=0.05, attributes=5):
    """A truth that follows the first of several smooth attributes."""
    grid = xr.Dataset(coords={"y": 10.0 * np.arange(30), "x": 10.0 * np.arange(30)})
    fields = grid.geostat.simulate(
        None, "a", model=xg.Matern(1, 100), realizations=attributes + 1, seed=3, algorithm="fft"
    ).a
    grid = grid.assign({f"a{k}": fields[k].drop_vars("realization") for k in range(attributes)})
    truth = link(grid.a0) + noise * fields[-1].drop_vars("realization")
    table = truth.rename("value").to_dataframe().reset_index().sample(wells, random_state=0)
    return grid, table, truth


def test_a_curved_link_is_found_among_useless_attributes():
    grid, wells, truth = smooth_case(lambda a: np.cos(1.3 * a) - 2)
    found = grid.geostat.predict(wells, "value", list(grid))
    assert np.sqrt(((found.value - truth) ** 2).mean()) < 0.35 * truth.std()
    model = xg.Model.from_result(found)
    posterior = json.loads(model.to_json())["posterior"]
    relevance = posterior["learnt"]["relevance"]
    assert relevance[0] > 0.95 and max(relevance[1:]) < 0.3
    places = np.array(posterior["terms"]["attributes"][0]["quantiles"])[8:17]
    np.testing.assert_allclose(np.array(posterior["learnt"]["curves"])[1, 0, 8:17], np.cos(1.3 * places) - 2, atol=0.12)
    assert "a0 matters with probability 1.00" in repr(model)


def test_an_attribute_is_bridged_across_a_gap_with_more_doubt():
    grid, wells, truth = smooth_case(lambda a: 3 * a, attributes=1)
    gap = abs(grid.x - 150) < 15
    found = grid.where(~gap).geostat.predict(wells, "value", "a0")
    assert (abs(wells.x - 150) < 15).any()
    misses = (found.value - truth).where(gap & (found.value_std > 0))
    # The best that could be done: the attribute kriged with its true model, and the true link.
    known = grid.a0.where(~gap).to_dataframe().dropna().reset_index()
    best = 3 * grid.geostat.krige(known, "a0", model=xg.Matern(1, 100), search=xg.Search()).a0
    assert (misses**2).mean() < 1.3**2 * ((best - truth).where(misses.notnull()) ** 2).mean()
    assert 0.4 < np.sqrt(((misses / found.value_std) ** 2).mean()) < 1.5
    assert found.value_std.where(gap).mean() > 3 * found.value_std.where(~gap).mean()


def test_a_secondary_that_is_only_in_the_wells_helps():
    grid, wells, truth = smooth_case(lambda a: 3 * a, wells=120, attributes=1)
    wells = grid.geostat.sample(wells).to_dataframe()
    wells.iloc[12:, wells.columns.get_loc("value")] = np.nan
    errors = [
        float(((grid.drop_vars("a0").geostat.predict(wells, "value", more).value - truth) ** 2).mean())
        for more in ((), "a0")
    ]
    assert errors[1] < errors[0] / 3


@pytest.mark.long
def test_zones_with_one_well_or_none_borrow_the_link_and_the_spread_of_means():
    grid, wells, truth = smooth_case(lambda a: 3 * a, wells=70, noise=0.2, attributes=1)
    grid["block"] = (grid.x // 50 + 0 * grid.y).astype(int)
    throws = np.array([2.0, -1.5, 0.5, -2.5, 1.8, -0.7])
    truth = truth + grid.block.copy(data=throws[grid.block])
    wells = wells.assign(value=wells.value + throws[(wells.x // 50).astype(int)])
    wells = pd.concat([wells[wells.x < 200], wells[wells.x // 50 == 4].head(1)])
    with pytest.warns(xg.GeostatWarning) as caught:
        found = grid.geostat.predict(wells, "value", "a0", zones="block")
        drawn = grid.geostat.simulate(wells, "value", "a0", zones="block", realizations=40, seed=1).value
    assert {"Zone 4 has only one value", "Zone 5 has no wells with a value"} <= {
        str(one.message).split(",")[0] for one in caught
    }
    errors = found.value - truth
    one_well, no_well = (grid.block == 4), (grid.block == 5)
    assert np.sqrt((errors.where(one_well) ** 2).mean()) < 0.6
    # Without a well the pattern is still right, and the level is as uncertain as the other blocks differ.
    assert errors.where(no_well).std() < 0.5
    assert 1 < found.value_std.where(no_well).mean() < 4
    assert 1 < drawn.where(no_well).mean(("x", "y")).std() < 4
    assert drawn.where(one_well).mean(("x", "y")).std() < 0.7


@pytest.mark.long
def test_many_logs_with_zeros_in_three_dimensions():
    cube = xr.Dataset(coords={"z": np.arange(40.0), "y": 50.0 * np.arange(10), "x": 50.0 * np.arange(10)})
    field = cube.geostat.simulate(None, "g", model=xg.Exponential(1, (300, 300, 8)), seed=5, algorithm="fft").g[0]
    truth = np.maximum(field.drop_vars("realization") + 0.6, 0)
    logs = truth[:, 1::3, ::3].rename("value").to_dataframe().reset_index()
    assert len(logs) > 400
    model = cube.geostat.fit_model(logs, "value")
    assert 4 < np.median(variograms(model)["ranges"][:, 2]) < 20
    found = cube.geostat.predict(logs, "value", model=model, quantiles=[0.9], thresholds=[0])
    free = found.value_std > 0
    assert abs((truth > found.value_quantile[0]).where(free).mean() - 0.1) < 0.04
    assert abs(found.value_exceedance.mean() - (truth > 0).mean()) < 0.05
    drawn = cube.geostat.simulate(logs, "value", model=model, realizations=5, seed=1).value
    assert abs((drawn == 0).mean() - (truth == 0).mean()) < 0.06
    assert (drawn[:, :, 1::3, ::3] == truth[:, 1::3, ::3]).all()


def test_a_property_that_is_positive_at_every_well_stays_so():
    skewed = WELLS.assign(value=np.exp(60 * WELLS.value))
    assert GRID.geostat.simulate(skewed, "value", realizations=50, seed=1).value.min() > 0
    assert GRID.geostat.predict(skewed, "value", quantiles=[0.001]).value_quantile.min() > 0


def test_three_wells_are_enough_and_leave_much_doubt():
    few = GRID.geostat.predict(WELLS.head(3), "value", ATTRIBUTES, quantiles=[0.1, 0.9])
    assert np.isfinite(few.value).all()
    assert few.value_quantile.diff("quantile").mean() > np.ptp(WELLS.value.head(3))
    with pytest.raises(xg.DataError, match="at least 3 values"):
        GRID.geostat.predict(WELLS.head(2), "value")


def test_validation_gives_what_a_map_without_that_well_would():
    options = {"method": "predict", "holdout": ["W3"], "thresholds": [0.12], "method_options": {"bounds": (0, 0.4)}}
    found = GRID.geostat.cross_validate(WELLS, "value", "first", **options)
    expected = GRID.geostat.predict(WELLS.drop(index=3), "value", "first", bounds=(0, 0.4), thresholds=[0.12])
    expected = expected.sel(x=WELLS.x[3], y=WELLS.y[3])
    np.testing.assert_allclose(
        [found.estimate.item(), found.variance.item(), found.exceedance.item()],
        [expected.value, expected.value_variance, expected.value_exceedance.item()],
    )
    table = GRID.geostat.compare(WELLS, "value", "first", method="predict", holdout=["W3"])
    assert table.case.values.tolist() == ["kriging", "first", "all attributes"]
    assert table.rmse[1] == GRID.geostat.cross_validate(WELLS, "value", "first", method="predict", holdout=["W3"]).rmse


def test_a_cluster_gives_the_same_values(model, cluster):
    for method, options in [("predict", LEVELS), ("simulate", {"realizations": 7, "seed": 1})]:
        call = getattr(GRID.chunk(7).geostat, method)
        lazy = call(SHARES.assign(value=SHARES.value / 5), "value", ATTRIBUTES, model=model, **options)
        xr.testing.assert_identical(lazy.compute(scheduler=cluster), lazy.compute())


def test_results_survive_netcdf_and_zarr(model, tmp_path):
    found = GRID.geostat.predict(WELLS, "value", ATTRIBUTES, model=model, **LEVELS)
    found.to_netcdf(tmp_path / "best.nc")
    found.to_zarr(tmp_path / "best.zarr")
    for path in tmp_path.iterdir():
        stored = xr.load_dataset(path)
        xr.testing.assert_identical(stored, found)
        assert xg.Model.from_result(stored).to_json() == model.to_json()


def _sloping_map():
    grid = xr.Dataset(coords={"y": 100.0 * np.arange(6), "x": 100.0 * np.arange(8)})
    grid["time"] = 1000 + 0.01 * (grid.x + 2 * grid.y) + 400 * (grid.x > 650)
    wells = grid.isel(x=slice(6)).to_dataframe().reset_index().iloc[::3]
    return grid, wells.assign(depth=2 * wells.time + np.random.default_rng(0).normal(0, 0.01, len(wells)))


@pytest.mark.parametrize("cells", [None, {"x": 1, "y": 2}])
def test_a_tight_link_is_followed_far_beyond_the_wells(cells):
    """The last column lies a hundred standard deviations of the wells away."""
    grid, wells = _sloping_map()
    best = grid.geostat.predict(wells, "depth", "time", quantiles=[0.1, 0.9], cells=cells).isel(x=-1)
    np.testing.assert_allclose(best.depth.mean(), 2 * grid.time.isel(x=-1).mean(), rtol=0.01)
    low, high = best.depth_quantile
    assert ((low < best.depth + best.depth_std) & (best.depth - best.depth_std < high) & (best.depth_std > 0)).all()


def test_a_model_that_the_wells_contradict_is_refused():
    grid, wells = _sloping_map()
    with pytest.raises(xg.ModelError, match=r"mean= lies .* standard deviations"):
        grid.geostat.fit_model(wells, "depth", "time", mean=2.0)
    model = grid.geostat.fit_model(wells, "depth", "time")
    with pytest.raises(xg.ModelError, match="same units"):
        grid.geostat.predict(wells.assign(depth=wells.depth / 0.3048), "depth", "time", model=model)


def test_a_reading_of_zero_with_a_large_error_counts_for_nothing():
    grid, wells = _sloping_map()
    wells = wells.assign(porosity=0.2 + 0.01 * (wells.time - 1007), error=1e-6)
    wells.iloc[5, -2:] = [0.0, 1.0]
    best = grid.isel(x=slice(6)).geostat.predict(wells, "porosity", "time", error_variance="error").porosity
    assert abs(best - (0.2 + 0.01 * (grid.time - 1007))).max() < 0.01


@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
def test_a_zoned_ensemble_is_extended_from_its_record_and_keeps_what_was_fixed():
    grid, wells = _sloping_map()
    grid["block"] = xr.where(grid.x > 550, "east", "west")
    models = grid.geostat.fit_model(wells, "depth", zones="block", shape="exponential")
    ensemble = grid.geostat.simulate(wells, "depth", zones="block", model=models, realizations=2, seed=1)
    recorded = {zone: xg.Model.from_result(ensemble, zone=zone) for zone in ("east", "west")}
    assert not any(json.loads(recorded["east"].to_json())["posterior"]["variograms"]["is_smooth"])
    again = grid.geostat.simulate(wells, "depth", zones="block", model=recorded, realizations=[1], seed=1)
    xr.testing.assert_equal(again, ensemble.sel(realization=[1]))


@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
def test_cokriging_with_the_model_of_a_prediction_says_where_to_get_one():
    grid, wells, _ = xg.datasets.synthetic_channel()
    geostat = grid.thin(10).geostat
    model = xg.Model.from_result(geostat.predict(wells, "porosity", "impedance"))
    with pytest.raises(xg.ModelError, match="Get a model from fit_model"):
        geostat.cokrige(wells, "porosity", "impedance", model=model)
