"""Depth conversion against known velocities, against its own realizations, and on two real fields."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from matplotlib.figure import Figure
from shared_data import shared

import xgeostat as xg

HORIZONS = {"top": "top_time", "base": "base_time"}
AXES = xr.Dataset(coords={"y": 100.0 * np.arange(16), "x": 100.0 * np.arange(20)})
TOP_TIME = 1500 + 0.1 * AXES.y + 60 * np.sin(AXES.x / 400)
TIMES = AXES.assign(top_time=TOP_TIME, base_time=TOP_TIME + 40 + 0.01 * AXES.x)
PLACES = pd.DataFrame(np.random.default_rng(0).uniform(50, [1800, 1400], (8, 2)), columns=["x", "y"])


def read(surfaces, wells):
    return surfaces.geostat.sample(wells[["x", "y"]], method="linear")


def wells_in(truth, places=PLACES):
    return read(truth, places).to_dataframe().assign(well=[f"W{number}" for number in range(len(places))])


def layer_cake(times=TIMES, noise=0.0):
    top = 1.1 * times.top_time + noise * np.sin(times.x / 300 + times.y / 500)
    return xr.Dataset(
        {"top": top, "base": top + 1.5 * (times.base_time - times.top_time) + noise / 4 * np.cos(times.y / 200)}
    )


TRUTH = layer_cake(noise=4.0)
WELLS = wells_in(TRUTH)


def ties(surfaces, wells):
    found = read(surfaces, wells)
    return max(float(np.nanmax(np.abs(found[name].values - wells[name].values))) for name in HORIZONS)


@pytest.mark.parametrize(
    ("form", "top"),
    [
        ("constant", 1.1 * TOP_TIME),
        ("linear_in_time", (0.9 + 2e-4 * TOP_TIME) * TOP_TIME),
        ("linear_in_depth", 1700 / 0.6 * np.expm1(0.6 * TOP_TIME / 2000)),
    ],
)
def test_each_form_of_velocity_is_recovered(form, top):
    truth = top.to_dataset(name="top")
    found = TIMES.geostat.convert_depth(wells_in(truth), {"top": "top_time"}, velocity=form)
    assert abs(found.top - truth.top).max() < 0.1


def test_realizations_tie_between_nodes_and_follow_the_best_surfaces():
    best = TIMES.geostat.convert_depth(WELLS, HORIZONS)
    drawn = TIMES.geostat.convert_depth(WELLS, HORIZONS, realizations=160, seed=1)
    assert ties(best, WELLS) < 0.01 and ties(drawn, WELLS) < 0.01
    for name in HORIZONS:
        deviation = best[f"{name}_std"]
        assert np.sqrt((((drawn[name].mean("realization") - best[name]) / deviation) ** 2).mean()) < 0.25
        assert abs((drawn[name].std("realization") / deviation).mean() - 1) < 0.15
        assert 0.3 < np.sqrt((((TRUTH[name] - best[name]) / deviation) ** 2).mean()) < 1.5


def test_a_deep_top_of_a_deviated_well_informs_the_horizon_above():
    deep = wells_in(TRUTH, pd.DataFrame({"x": [1900.0], "y": [0.0]})).assign(top=np.nan, well="D")
    corner = {"x": 1900, "y": 0}
    without = TIMES.geostat.convert_depth(WELLS, HORIZONS).sel(corner)
    found = TIMES.geostat.convert_depth(pd.concat([WELLS, deep]), HORIZONS).sel(corner)
    assert found.base_std < 0.01 and found.top_std < 0.4 * without.top_std


def test_a_thin_interval_pinches_out_and_deviated_tops_still_tie():
    times = TIMES.assign(base_time=TOP_TIME + (0.004 * (TIMES.x - 400)).clip(0))
    truth = layer_cake(times, noise=4.0)
    truth["base"] = truth.top + 1.5 * (times.base_time - times.top_time)
    wells = pd.concat([wells_in(truth).assign(base=np.nan), wells_in(truth, PLACES + 90).assign(top=np.nan)])
    drawn = times.geostat.convert_depth(wells, HORIZONS, realizations=30, seed=1)
    thickness = drawn.base - drawn.top
    assert thickness.min() == 0 and (thickness.sel(x=slice(400)) == 0).all()
    assert ties(drawn, wells) < 0.1


def test_a_well_that_stops_short_and_a_top_with_an_error():
    wells = WELLS.assign(total_depth=np.nan, error=0.0)
    wells.loc[0, ["base", "total_depth"]] = [np.nan, WELLS.base[0] + 0.5]
    wells.loc[1, "error"] = 0.2**2
    options = {"lower": {"base": "total_depth"}, "error_variance": {"top": "error"}, "realizations": 60, "seed": 1}
    found = read(TIMES.geostat.convert_depth(wells, HORIZONS, **options), wells)
    assert found.base[:, 0].min() > wells.total_depth[0] - 0.01 and found.base[:, 0].std() > 0.02
    assert 0.1 < found.top[:, 1].std() < 0.25 and found.base[:, 1].std() < 0.01


def test_priors_and_velocity_maps():
    only_tops = WELLS.assign(base=np.nan)
    with pytest.raises(xg.DataError, match=r"No well.*'base'.*prior="):
        TIMES.geostat.convert_depth(only_tops, HORIZONS)
    drawn = TIMES.geostat.convert_depth(
        only_tops, HORIZONS, prior={"base": (3000, 600)}, velocity="constant", realizations=100, seed=1
    )
    velocities = (2000 * (drawn.base - drawn.top) / (TIMES.base_time - TIMES.top_time)).median(["x", "y"])
    assert abs(velocities.mean() - 3000) < 200 and 480 < velocities.std() < 800

    times = TIMES.assign(velocity=2200 + 150 * np.cos(TIMES.y / 170) + 0 * TIMES.x)
    truth = (1.03 * times.velocity * TOP_TIME / 2000).to_dataset(name="top")
    found = times.geostat.convert_depth(wells_in(truth), {"top": "top_time"}, prior="velocity")
    assert abs(found.top - truth.top).max() < 0.1
    with pytest.raises(xg.DataError, match="times as deep as prior="):
        TIMES.geostat.convert_depth(WELLS, HORIZONS, prior=2.2)


def test_a_gap_along_a_fault_is_filled_from_its_own_side():
    level = xr.full_like(TOP_TIME, 1500.0) + 80 * (TIMES.x > 950) + 0.002 * TIMES.y
    times = AXES.assign(top_time=level, base_time=level + 40)
    truth = layer_cake(times)
    wells = wells_in(truth, PLACES[abs(PLACES.x - 950) > 300])
    gapped = times.assign(
        top_time=level.where(abs(times.x - 950) > 200), base_time=times.base_time.where(abs(times.x - 950) > 100)
    )
    found = gapped.geostat.convert_depth(wells, HORIZONS)
    assert abs(found[["top", "base"]] - truth).to_array().max() < 0.1


def test_values_do_not_depend_on_chunks_order_or_the_size_of_the_ensemble(cluster, no_compute, tmp_path):
    whole = TIMES.geostat.convert_depth(WELLS, HORIZONS, realizations=8, seed=3)
    picks = WELLS.melt(["well", "x", "y"], ["top", "base"], "horizon", "z")[::-1]
    with no_compute():
        lazy = TIMES.geostat.convert_depth(
            picks, HORIZONS, realizations=range(3, 8), seed=3, chunks={"x": 7}, mask=TIMES.y > 0
        )
    expected = whole.sel(realization=slice(3, None)).where(TIMES.y > 0)
    xr.testing.assert_allclose(lazy.compute(scheduler=cluster), expected, rtol=0, atol=1e-4)
    xr.testing.assert_allclose(xg.read_grid(lazy.geostat.save(tmp_path / "depths.zarr")), expected, rtol=0, atol=1e-4)


def test_zones_have_independent_residuals():
    times = TIMES.assign(block=TIMES.x + 0 * TIMES.y > 950)
    steps = {}
    for zones in ("block", None):
        drawn = times.geostat.convert_depth(WELLS, {"top": "top_time"}, zones=zones, realizations=200, seed=1).top
        sides = drawn.sel(x=[900, 1000])
        # 1 if the two sides are independent, and less the more they go together.
        steps[zones] = sides.diff("x").var("realization").sum() / sides.var("realization").sum()
    assert steps["block"] == pytest.approx(1, abs=0.2)
    assert steps[None] < 0.5


def test_cross_validation_is_a_conversion_without_that_well():
    scores = TIMES.geostat.cross_validate(
        WELLS, "base", method="convert_depth", method_options={"horizons": HORIZONS}, holdout=["W2"]
    )
    expected = read(TIMES.geostat.convert_depth(WELLS.drop(index=2), HORIZONS), WELLS[2:3])
    np.testing.assert_allclose([scores.estimate, scores.variance], [expected.base, expected.base_variance])


@pytest.mark.parametrize(
    ("times", "wells", "message"),
    [
        (TIMES.rename(top_time="base_time", base_time="top_time"), WELLS, "from the top down"),
        (TIMES, WELLS.assign(base=WELLS.top - 1), "'base' lies above 'top' in well"),
        (-TIMES, WELLS, "change its sign"),
        (TIMES, WELLS.assign(top=-WELLS.top), "negative depths"),
        (TIMES, WELLS.drop(columns="base"), "no tops of 'base'"),
        (TIMES, pd.concat([WELLS, WELLS[:1].assign(top=1600.0)]), "two depths of 'top'"),
    ],
)
def test_bad_input_is_named(times, wells, message):
    with pytest.raises(xg.DataError, match=message):
        times.geostat.convert_depth(wells, HORIZONS)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
def test_realizations_of_gullfaks_tie_to_its_tops():
    times = xg.read_grid(shared("data/gullfaks/top_ness_time.txt.gz"), columns=["", "", "x", "y", "time"])
    tops = xg.read_wells(shared("data/gullfaks/welltops.txt"))
    tops = tops.isel(sample=tops["Horizon Name"] == "Top Ness")
    wells = pd.DataFrame({"x": tops.x, "y": tops.y, "ness": -tops.z})
    drawn = times.geostat.convert_depth(wells, {"ness": "time"}, realizations=5, seed=1)
    for method in ("linear", "nearest"):
        misses = drawn.geostat.sample(wells[["x", "y"]], method=method).ness - wells.ness.values
        print(f"{method}: {np.sqrt((misses**2).mean()).item():.2f} m at {misses[0].count().item()} tops")
        assert misses.notnull().all() and np.sqrt((misses**2).mean()) < 2
        if method == "linear":
            assert abs(misses).max() < 0.01


def test_a_total_depth_on_every_row_of_a_deviated_well_changes_nothing():
    names = {"well": WELLS.well, "total_depth": WELLS.base + 40}
    wells = pd.concat([WELLS.assign(base=np.nan, **names), wells_in(TRUTH, PLACES + 25).assign(top=np.nan, **names)])
    plain = TIMES.geostat.convert_depth(wells, HORIZONS)
    xr.testing.assert_equal(TIMES.geostat.convert_depth(wells, HORIZONS, lower={"base": "total_depth"}), plain)


def test_a_well_between_nodes_that_finds_no_thickness_ties():
    wells = WELLS.assign(base=WELLS.base.where(WELLS.index != 2, WELLS.top))
    drawn = TIMES.geostat.convert_depth(wells, HORIZONS, realizations=5, seed=1)
    assert np.abs(read(drawn, wells).base[:, 2] - wells.base[2]).max() < 0.05


def test_units_and_bad_picks_are_not_passed_over():
    wells = xr.Dataset.from_dataframe(WELLS)
    wells.top.attrs["units"] = "m"
    times = TIMES.assign(velocity=xr.full_like(TOP_TIME, 3.0).assign_attrs(units="km/s"))
    found = times.geostat.convert_depth(wells.assign(base=wells.base * np.nan), HORIZONS, prior={"base": "velocity"})
    np.testing.assert_allclose(found.base - found.top, (TRUTH.base - TRUTH.top).transpose(*found.top.dims), rtol=0.05)
    with pytest.raises(xg.DataError, match="different units"):
        TIMES.geostat.convert_depth(wells.assign(base=wells.base.assign_attrs(units="ft")), HORIZONS)
    with pytest.raises(xg.DataError, match="times of 0"):
        TIMES.where(TIMES.x > 0, 0).geostat.convert_depth(WELLS, HORIZONS)
    near = np.hypot(TIMES.x - WELLS.x[0], TIMES.y - WELLS.y[0]) < 150
    with pytest.warns(xg.GeostatWarning, match="W0.* an interval is .* where its time is nearly nil"):
        TIMES.assign(base_time=TIMES.base_time.where(~near, TIMES.top_time)).geostat.convert_depth(WELLS, HORIZONS)


def test_realizations_lose_the_heave_of_a_fault():
    """The throw is 88 m and the mean of cot(dip) is 1, so a strip of 88 m is lost along 1,600 m of fault."""
    level = xr.full_like(TOP_TIME, 1500.0) + 80 * (TIMES.x > 950) + 0.002 * TIMES.y
    times = AXES.assign(top_time=level, base_time=level + 40)
    wells = wells_in(layer_cake(times), PLACES[abs(PLACES.x - 950) > 300])
    drawn = times.where(abs(times.x - 950) > 200).geostat.convert_depth(wells, HORIZONS, realizations=100, seed=1)
    thickness = (drawn.base - drawn.top).mean("y")
    heaves = 100 * (1 - thickness / 60).sum("x")
    assert abs(heaves.mean() - 88) < 15 and heaves.min() > -1 and heaves.max() < 177
    np.testing.assert_allclose(thickness.where(abs(times.x - 950) > 100, drop=True), 60, atol=0.5)


def test_a_least_depth_in_another_unit_and_a_deviation_with_no_velocity_are_refused():
    wells = wells_in(layer_cake()).assign(total_depth=9000.0).to_xarray()
    with pytest.raises(xg.OptionError, match="prior= takes a velocity"):
        TIMES.geostat.convert_depth(wells, HORIZONS, prior=(None, 100.0))
    wells["base"].attrs["units"] = "m"
    wells["total_depth"].attrs["units"] = "ft"
    with pytest.raises(xg.DataError, match=r"base in m.* total_depth in ft"):
        TIMES.geostat.convert_depth(wells, HORIZONS, lower={"base": "total_depth"})


def as_picks(wells):
    """A row for each pick. Each well is deviated, so that its base lies 40 m east of its top."""
    picks = wells.assign(well=[f"W{k}" for k in range(len(wells))]).melt(
        ["well", "x", "y"], ["top", "base"], "horizon", "z"
    )
    return picks.assign(x=picks.x + 40 * (picks.horizon == "base"))


def test_a_table_of_picks_is_validated_and_drawn_as_one_with_a_column_for_each_horizon():
    picks = as_picks(WELLS)
    columns = picks.assign(**{name: picks.z.where(picks.horizon == name) for name in HORIZONS}).drop(columns="z")
    options = {"method": "convert_depth", "method_options": {"horizons": HORIZONS}, "folds": 2}
    from_picks, from_columns = (TIMES.geostat.cross_validate(one, "base", **options) for one in (picks, columns))
    np.testing.assert_array_equal(from_picks.estimate, from_columns.estimate)

    axes = TIMES.geostat.convert_depth(picks, HORIZONS).geostat.plot.map("base", wells=picks, ax=Figure().subplots())
    (markers,) = (one for one in axes.collections if one.get_gid() == "wells")
    np.testing.assert_allclose(markers.get_offsets(), picks[picks.horizon == "base"][["x", "y"]])
    np.testing.assert_allclose(markers.get_array(), WELLS.base)


def test_the_tops_of_a_zone_table_are_said_to_lie_midway():
    table = as_picks(WELLS).to_xarray().geostat.zone_table("top", "base")
    with pytest.warns(xg.GeostatWarning, match="midway between its two picks"):
        TIMES.geostat.convert_depth(table, {"z_top": HORIZONS["top"]})
