"""With ``zones=``, each method gives in a zone what it gives for that zone's wells and attributes alone."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense import case, nested_model

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

GRID, WELLS = case(shape=(12, 14), wells=26, seed=2, on_nodes=True)
GRID["block"] = xr.where(GRID.x + 0 * GRID.y < 65, "west", "east").transpose("y", "x")
EAST = WELLS.x > 65
WELLS.loc[EAST, "value"] += 0.2
WELLS["other"] = np.sin(WELLS.y / 30) + 5 * WELLS.value
LEVELS = {"quantiles": [0.1, 0.9], "thresholds": [0.12, 0.33]}
MODEL = nested_model()
MODELS = {"west": xg.Spherical(0.001, 50), "east": xg.Nugget(0.001) + xg.Exponential(0.002, 90)}


def alone(name, grid=GRID, wells=WELLS):
    """A zone's own targets and wells."""
    inside = grid.block == name
    in_zone = inside.sel(x=xr.DataArray(wells.x.values), y=xr.DataArray(wells.y.values)).values
    return grid[["first", "second"]].where(inside), wells[in_zone]


@pytest.mark.long
@pytest.mark.parametrize(
    ("method", "secondary", "options"),
    [
        ("indicator_krige", "first", {"cutoffs": None}),
        ("indicator_krige", (), {"model": xg.Spherical(1, 50)}),
        ("disjunctive_krige", (), {"terms": 8}),
        ("lognormal_krige", "first", {}),
    ],
)
def test_local_distributions(method, secondary, options):
    thresholds = {"west": 0.12, "east": 0.33}
    found = getattr(GRID.geostat, method)(WELLS, "value", secondary, zones="block", **LEVELS, **options)
    for name, threshold in thresholds.items():
        grid, wells = alone(name)
        expected = getattr(grid.geostat, method)(
            wells, "value", secondary, quantiles=[0.1, 0.9], thresholds=[threshold], **options
        )
        if method == "disjunctive_krige":  # every threshold is a cut-off of its table
            expected = grid.geostat.disjunctive_krige(wells, "value", **LEVELS, **options).sel(threshold=[threshold])
        inside = GRID.block == name
        xr.testing.assert_allclose(found.sel(threshold=[threshold]).where(inside), expected.where(inside))
    # The threshold of the one zone lies beyond all values of the other.
    assert (found.value_exceedance.sel(threshold=0.12).where(GRID.block == "east", 1) > 0.99).all()
    lazy = getattr(GRID.geostat, method)(WELLS, "value", secondary, zones="block", chunks={"x": 5}, **LEVELS, **options)
    assert lazy.value.chunks
    xr.testing.assert_allclose(lazy.compute(), found)


def test_a_zone_uses_those_cutoffs_that_lie_within_its_values():
    models = [xg.Spherical(1, 30), xg.Spherical(1, 80)]
    found = GRID.geostat.indicator_krige(WELLS, "value", zones="block", cutoffs=[0.12, 0.33], model=models)
    zones = json.loads(found.attrs["xgeostat"])["zones"]
    assert [zones[name]["cutoffs"] for name in ("west", "east")] == [[0.12], [0.33]]
    assert zones["east"]["models"][0]["structures"][0]["range"] == 80
    with pytest.raises(xg.DataError, match="cut-off 7 lies outside the data"):
        GRID.geostat.indicator_krige(WELLS, "value", zones="block", cutoffs=[0.12, 7])


@pytest.mark.parametrize("method", ["indicator_krige", "disjunctive_krige", "lognormal_krige"])
def test_a_uniform_zone_is_certain(method):
    found = getattr(GRID.geostat, method)(
        WELLS.assign(value=WELLS.value.where(EAST, 0.0)), "value", zones="block", **LEVELS
    )
    west = found.isel(x=slice(7))
    for name in ("value", "value_variance", "value_quantile", "value_exceedance"):
        assert (west[name] == 0).all()
    assert (found.value.isel(x=slice(7, None)) > 0.2).all()


@pytest.mark.parametrize("method", ["indicator_krige", "disjunctive_krige", "lognormal_krige"])
def test_a_zone_with_two_wells_borrows_and_says_so(method):
    wells = pd.concat([WELLS[~EAST], WELLS[EAST].head(2)])
    with pytest.warns(xg.GeostatWarning, match="Zone east has only 2 values, so it takes the histogram and model"):
        found = getattr(GRID.geostat, method)(wells, "value", zones="block")
    at_wells = found.geostat.sample(wells)
    np.testing.assert_allclose(at_wells.value, wells.value, rtol=1e-6)
    assert (found.value_variance.isel(x=slice(7, None)) > 0).sum() == 7 * 12 - 2


def test_fitted_models_are_those_that_a_map_would_fit():
    models = GRID.geostat.fit_model(WELLS, "value", "first", zones="block")
    assert set(models) == {"west", "east"}
    for name, model in models.items():
        grid, wells = alone(name)
        assert model == grid.geostat.fit_model(wells, "value", "first")
    fitted, given = (GRID.geostat.cokrige(WELLS, "value", "first", zones="block", model=one) for one in (None, models))
    xr.testing.assert_equal(fitted, given)


def test_models_of_scores_serve_a_simulation_in_realizations_of_zones():
    zones = xr.concat([GRID.block, GRID.block.shift(x=1, fill_value="west")], "realization") == "east"
    grid = GRID.assign(block=zones.astype(int).assign_coords(realization=[0, 1]))
    models = grid.geostat.fit_model(WELLS, "value", zones="block", transform="normal_score")
    assert [model.space for model in models.values()] == ["normal_score"] * 2
    assert np.isfinite(grid.geostat.simulate(WELLS, "value", zones="block", model=models, seed=1).value).all()


def test_a_small_zone_is_fitted_the_model_of_all():
    wells = pd.concat([WELLS[~EAST], WELLS[EAST].head(3)])
    with pytest.warns(xg.GeostatWarning, match="Zone east has only 3 values"):
        models = GRID.geostat.fit_model(wells, "value", zones="block")
    assert models["east"].structures == GRID.geostat.fit_model(wells, "value").structures
    assert not models["east"].means


def estimate_without(wells, row, method="cokrige", secondary="first", **options):
    """What a zoned map gives at a well that was never drilled."""
    found = getattr(GRID.geostat, method)(wells.drop(index=row), "value", secondary, zones="block", **options)
    found = found.sel(x=wells.x[row], y=wells.y[row])
    return [found.value, found.value_variance]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:Zone east has only:xgeostat.GeostatWarning")
@pytest.mark.parametrize("in_east", [3, 5, 13])
@pytest.mark.parametrize(
    ("secondary", "options"),
    [("first", {}), ("first", {"model": MODEL}), ((), {"model": MODELS}), ((), {"method": "lognormal"})],
    ids=["refitted", "one model", "a model each", "lognormal"],
)
def test_each_held_out_well_gets_what_a_zoned_map_would_give(secondary, options, in_east):
    wells = pd.concat([WELLS[~EAST], WELLS[EAST].head(in_east)]).sort_index()
    rows = [wells.index[wells.x < 65][0], wells.index[wells.x > 65][0]]
    found = GRID.geostat.cross_validate(wells, "value", secondary, zones="block", **options)
    assert found["sample"].values.tolist() == wells.index.tolist()
    assert found.zone.values.tolist() == np.where(wells.x > 65, "east", "west").tolist()
    np.testing.assert_allclose(found.rmse, np.sqrt(np.mean((found.estimate - wells.value.values) ** 2)))
    for row in rows:
        mapping = {"method": "lognormal_krige"} if "method" in options else options
        expected = estimate_without(wells, row, secondary=secondary, **mapping)
        np.testing.assert_allclose(
            [found.estimate.sel(sample=row), found.variance.sel(sample=row)], expected, rtol=1e-6
        )


def test_a_zone_with_one_well_is_not_scored():
    wells = pd.concat([WELLS[~EAST], WELLS[EAST].head(1)])
    with pytest.warns(xg.GeostatWarning, match="wells of zone east are all held out together"):
        found = GRID.geostat.cross_validate(wells, "value", zones="block", model=MODELS)
    assert found["count"] == (~EAST).sum()


def test_compare_scores_every_row_in_zones():
    options = {"folds": 3, "combiners": ["super_secondary"]}
    zoned = GRID.geostat.compare(WELLS, "value", "first", zones="block", **options)
    assert (
        zoned.rmse.sel(case="first")
        == GRID.geostat.cross_validate(WELLS, "value", "first", zones="block", folds=3).rmse
    )
    # The throw of the fault is several times the spread on either side.
    assert (zoned.rmse < 0.8 * GRID.geostat.compare(WELLS, "value", "first", **options).rmse).all()


def test_weights_are_of_the_wells_in_the_same_zone():
    found = GRID.geostat.weights(WELLS, "value", zones="block", model=MODELS, at=(70, 39))
    assert set(found.well.values) == set(WELLS.well[EAST])
    mapped = GRID.geostat.krige(WELLS, "value", zones="block", model=MODELS)
    np.testing.assert_allclose(found.estimate, mapped.value.sel(x=70, y=39))
    with pytest.raises(xg.DataError, match="lies in no zone"):
        GRID.geostat.weights(WELLS, "value", zones="block", model=MODELS, at=(700, 39))


def test_components_are_kriged_zone_by_zone():
    # With one model for all components, the result is that of kriging each variable.
    found = GRID.geostat.krige_components(WELLS, ["value", "other"], zones="block", model=MODELS)
    for name in ("value", "other"):
        np.testing.assert_allclose(found[name], GRID.geostat.krige(WELLS, name, zones="block", model=MODELS)[name])
    scores = GRID.geostat.cross_validate(WELLS, "value", "other", method="components", zones="block", model=MODELS)
    np.testing.assert_allclose(
        scores.error, GRID.geostat.cross_validate(WELLS, "value", zones="block", model=MODELS).error
    )


def test_a_row_with_only_a_secondary_counts_in_its_zone():
    wells = WELLS.assign(second=GRID.geostat.sample(WELLS).second.values)
    wells.loc[wells.index[::3], "value"] = np.nan
    options = {"model": MODEL, "method": "simple"}
    found = GRID[["block"]].geostat.cokrige(wells, "value", "second", zones="block", **options)
    expected = GRID[["block"]].geostat.cokrige(wells[EAST], "value", "second", **options)
    np.testing.assert_allclose(found.value.isel(x=slice(7, None)), expected.value.isel(x=slice(7, None)))


@pytest.mark.parametrize("kind", ["names", "codes", "lazy codes"])
@pytest.mark.parametrize("method", ["simulate", "simulate_indicator"])
def test_a_zone_that_the_first_realization_lacks_is_filled_in_the_others(method, kind):
    zones = xr.concat([xr.full_like(GRID.block, "west"), GRID.block], "realization").assign_coords(realization=[0, 1])
    wells = WELLS.assign(block=np.where(EAST, "east", "west"))
    if kind != "names":
        zones = (zones == "east").astype(int).chunk(realization=1) if "lazy" in kind else (zones == "east").astype(int)
        wells["block"] = EAST.astype(int)
    found = getattr(GRID.assign(block=zones).geostat, method)(wells, "value", zones="block", seed=1).value
    assert np.isfinite(found).all()
    # The east has values 0.2 higher, and only the second realization has an east.
    np.testing.assert_allclose(found.isel(x=slice(7, None)).mean(("x", "y")), [0.12, 0.32], atol=0.05)
