"""Facies zone by zone: maps, SIS and annealing."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from small_results import stop

import xgeostat as xg

COAL, SAND, SHALE = range(3)
SHAPE = xg.Nugget(0.1) + xg.Spherical(0.9, (60, 60, 4))
GRID = xr.Dataset(coords={"z": np.arange(8.0), "y": 10.0 * np.arange(12), "x": 10.0 * np.arange(24)})
IS_WEST = GRID.x < 120
GRID["block"] = xr.where(IS_WEST, "west", "east").broadcast_like(GRID).transpose("z", "y", "x")


def make_wells():
    """The west has sand and shale, and the east has coal and shale."""
    random = np.random.default_rng(0)
    rows = []
    for number, (x, y) in enumerate((x, y) for x in (10, 50, 110, 120, 170, 220) for y in (20, 90)):
        other = "sand" if x < 120 else "coal"
        beds = np.repeat(random.random(4) < 0.5, 2)
        rows += [(f"W{number}", x, y, z, other if bed else "shale") for z, bed in enumerate(beds)]
    wells = pd.DataFrame(rows, columns=["well", "x", "y", "z", "facies"])
    wells["porosity"] = np.where(wells.x < 120, 0.2, 0.05) + 0.01 * np.sin(wells.z / 2 + wells.x / 40 + wells.y / 50)
    return wells


WELLS = make_wells()
WEST = WELLS[WELLS.x < 120]
EAST = WELLS[WELLS.x >= 120]
SIMULATIONS = ["simulate_facies", "anneal"]


def realize(method, /, grid=GRID, wells=WELLS, primary="facies", **options):
    usual = {"zones": "block", "model": SHAPE, "seed": 1, "realizations": 2}
    if method == "anneal":
        usual["sweeps"] = 3
    return getattr(grid.geostat, method)(wells, primary, **usual | options)


def krige(grid=GRID, wells=WELLS, **options):
    return grid.geostat.krige_facies(wells, "facies", **{"zones": "block", "model": SHAPE} | options)


def west(data):
    return data.isel(x=IS_WEST.values)


def east(data):
    return data.isel(x=~IS_WEST.values)


def codes_in(values):
    return set(np.unique(values).tolist())


def at_wells(values, wells=WELLS):
    return values.sel({axis: xr.DataArray(wells[axis].to_numpy(float), dims="sample") for axis in "xyz"})


def record(result):
    return json.loads(result.attrs["xgeostat"])


def with_impedance():
    truth = realize("simulate_facies", realizations=1, seed=9).facies.isel(realization=0, drop=True)
    noise = np.random.default_rng(1).normal(0, 0.3, truth.shape)
    return GRID.assign(impedance=(truth.dims, (truth.values == SHALE) + noise))


@pytest.mark.parametrize("options", [{}, {"model": None}, {"nested": ["shale"]}])
def test_a_zones_probabilities_are_those_of_its_wells_alone(options):
    zoned = krige(**options)
    assert zoned.facies_name.values.tolist() == ["coal", "sand", "shale"]
    for side, wells, present, absent in [(west, WEST, SAND, COAL), (east, EAST, COAL, SAND)]:
        alone = krige(wells=wells, zones=None, **options)
        assert_allclose(side(zoned).facies_probability[[present, SHALE]], side(alone).facies_probability, atol=1e-12)
        assert_allclose(side(zoned).facies_entropy, side(alone).facies_entropy, atol=1e-12)
        assert_array_equal(side(zoned).facies_corrections, side(alone).facies_corrections)
        assert (side(zoned).facies_probability[absent] == 0).all()
        assert codes_in(side(zoned).facies_mode) == {present, SHALE}
    assert zoned.facies_corrections.dtype == np.int8


def test_kriged_zones_are_lazy_masked_and_allocated():
    mask = GRID.y < 60
    eager = krige(mask=mask)
    xr.testing.assert_allclose(krige(mask=mask, chunks={"x": 7}).compute(), eager)
    assert (eager.facies_probability.notnull() == mask).all()
    assert eager.geostat.allocate_facies().facies.flag_meanings == "coal sand shale"


@pytest.mark.parametrize("method", SIMULATIONS)
def test_each_zone_has_its_own_facies_with_the_codes_of_the_whole(method):
    result = realize(method)
    assert result.facies.dtype == np.int8
    assert result.facies.flag_meanings == "coal sand shale"
    assert list(result.facies.flag_values) == [COAL, SAND, SHALE]
    assert codes_in(west(result).facies) == {SAND, SHALE}
    assert codes_in(east(result).facies) == {COAL, SHALE}
    assert (at_wells(result.facies).values == pd.factorize(WELLS.facies, sort=True)[0]).all()
    assert record(result)["seed"] == 1
    assert len({zone["seed"] for zone in record(result)["zones"].values()}) == 2
    summary = result.geostat.summarize()
    assert_allclose(summary.facies_probability.sum("facies"), 1)
    assert (west(summary).facies_probability[COAL] == 0).all()


@pytest.mark.parametrize("method", SIMULATIONS)
def test_nothing_leaks_across_a_border(method):
    flipped = EAST.assign(facies=EAST.facies.map({"coal": "shale", "shale": "coal"}))
    changed = realize(method, wells=pd.concat([WEST, flipped]), model=None)
    assert_array_equal(west(changed).facies, west(realize(method, model=None)).facies)


@pytest.mark.parametrize("method", SIMULATIONS)
def test_proportions_go_by_zone_and_can_add_a_facies(method):
    proportions = {
        "west": {"sand": 0.7, "shale": 0.3, "coal": 0},
        "east": {"coal": 0.2, "shale": 0.5, "limestone": 0.3},
    }
    with pytest.warns(xg.GeostatWarning, match="limestone .* absent .* in zone east"):
        result = realize(method, proportions=proportions)
    assert result.facies.flag_meanings == "coal limestone sand shale"
    for side, shares in [(west, [0, 0, 0.7, 0.3]), (east, [0.2, 0.3, 0, 0.5])]:
        drawn = np.bincount(side(result).facies.values.ravel(), minlength=4) / side(result).facies.size
        assert_allclose(drawn, shares, atol=0.04)
        assert_array_equal(drawn == 0, np.array(shares) == 0)


@pytest.mark.parametrize("method", SIMULATIONS)
def test_lazy_equals_eager_and_an_ensemble_can_be_extended(method):
    eager = realize(method, realizations=3)
    for lazy in (realize(method, realizations=3, chunks={"x": 7}), realize(method, GRID.chunk(y=5), realizations=3)):
        assert lazy.facies.chunks
        assert lazy.facies.dtype == np.int8
        xr.testing.assert_equal(lazy.compute(), eager)
    assert_array_equal(realize(method, realizations=[2]).facies, eager.facies[2:])


@pytest.mark.parametrize("method", SIMULATIONS)
def test_a_save_is_resumed_only_by_the_same_call(method, tmp_path):
    wells = pd.concat([WEST, EAST.assign(facies="coal")])
    path = tmp_path / "facies.zarr"

    def lazy(wells):
        return realize(method, wells=wells, realizations=4, chunks={"realization": 1})

    stop(lazy(wells), path, after=2)
    for other in (wells.iloc[1:], wells.replace({"coal": "shale"})):
        with pytest.raises(xg.DataError, match="resume=False"):
            lazy(other).geostat.save(path)
    lazy(wells).geostat.save(path)
    saved = xr.open_zarr(path, consolidated=False)
    assert_array_equal(saved.facies, realize(method, wells=wells, realizations=4).facies)


@pytest.mark.parametrize("method", SIMULATIONS)
def test_a_zone_of_one_facies_is_that_facies(method):
    wells = pd.concat([WEST, EAST.iloc[:5].assign(facies="coal")])
    result = realize(method, wells=wells, model=None)
    assert result.facies.dtype == np.int8
    assert codes_in(east(result).facies) == {COAL}
    assert "uniform" not in record(result)
    assert_allclose(east(krige(wells=wells, nested=["shale"])).facies_probability[COAL], 1)


def test_a_small_zone_borrows_models():
    wells = pd.concat([WEST, EAST.iloc[[0, 20, 40]].assign(facies=["coal", "shale", "shale"])])
    for method in SIMULATIONS:
        with pytest.warns(xg.GeostatWarning, match="Zone east has only 3 values.* models of all zones"):
            result = realize(method, wells=wells, model=None)
        assert codes_in(east(result).facies) == {COAL, SHALE}
    with pytest.warns(xg.GeostatWarning, match="Zone east has only 3 values.* models of all zones"):
        zoned = krige(wells=wells, model=None)
    whole = krige(wells=wells, model=None, zones=None)
    borrowed = record(zoned)["zones"]["east"]["models"]["coal"]
    assert borrowed["structures"] == record(whole)["models"]["coal"]["structures"]


def test_a_zone_with_no_wells_is_nan():
    for method in SIMULATIONS:
        with pytest.warns(xg.GeostatWarning, match="Zone east has no wells"):
            result = realize(method, wells=WEST)
        assert (result.facies.notnull() == IS_WEST).all()
    with pytest.warns(xg.GeostatWarning, match="Zone east has no wells"):
        assert (krige(wells=WEST).facies_probability.notnull() == IS_WEST).all()


@pytest.mark.parametrize("method", SIMULATIONS)
def test_a_mask_may_leave_out_a_whole_zone(method):
    result = realize(method, mask=IS_WEST)
    assert east(result).facies.isnull().all()
    assert_array_equal(west(result).facies, west(realize(method)).facies)


def test_the_wells_own_column_of_zones_comes_first():
    wells = WELLS.assign(block=np.where(WELLS.x <= 120, "west", "east"))
    alone = krige(wells=wells[wells.block == "west"], zones=None)
    assert_allclose(west(krige(wells=wells)).facies_probability, west(alone).facies_probability, atol=1e-12)
    assert COAL in codes_in(west(realize("simulate_facies", wells=wells)).facies)


@pytest.mark.parametrize("method", SIMULATIONS)
@pytest.mark.parametrize("as_text", [False, True])
def test_nested_facies_follow_each_realization_of_their_zones(method, as_text):
    wells = WELLS.assign(belt=np.where(WELLS.x < 120, "channel", "swamp"))
    belts = realize("simulate_facies", wells=wells, primary="belt", zones=None, realizations=3)
    is_channel = belts.belt == 0
    if as_text:
        belts = belts.assign(belt=xr.where(is_channel, "channel", "swamp").drop_attrs())
    result = realize(method, belts, wells, zones="belt", realizations=None)
    assert result.facies.dtype == np.int8
    assert codes_in(result.facies.values[is_channel.values]) == {SAND, SHALE}
    assert codes_in(result.facies.values[~is_channel.values]) == {COAL, SHALE}
    assert (at_wells(result.facies).values == pd.factorize(WELLS.facies, sort=True)[0]).all()
    polished = realize("anneal", belts, wells, zones="belt", realizations=None, start=result)
    for code in (COAL, SAND, SHALE):
        assert_array_equal((polished.facies == code).sum(list("xyz")), (result.facies == code).sum(list("xyz")))


def test_a_dict_of_models_is_by_what_its_keys_name():
    short = xg.Spherical(1, (20, 20, 2))
    by_zone = krige(model={"west": SHAPE, "east": short})
    xr.testing.assert_equal(west(by_zone), west(krige()))
    xr.testing.assert_equal(east(by_zone), east(krige(model=short)))
    by_facies = {"coal": short, "sand": SHAPE, "shale": SHAPE}
    by_both = {"west": SHAPE, "east": {"coal": short, "shale": SHAPE}}
    xr.testing.assert_equal(krige(model=by_facies), krige(model=by_both))
    for method in SIMULATIONS:
        xr.testing.assert_equal(realize(method, model=by_facies), realize(method, model=by_both))


def test_dicts_that_do_not_say_what_they_are_by_are_refused():
    with pytest.raises(xg.OptionError, match=r"could name zones or facies.*\{zone: \{facies: model\}\}"):
        realize("simulate_facies", model={0: SHAPE, 1: SHAPE})
    with pytest.raises(xg.OptionError, match="must all be zones"):
        krige(model={"west": SHAPE, "sand": SHAPE})
    with pytest.raises(xg.OptionError, match="each needs a dict by facies"):
        realize("simulate_facies", proportions={"west": 0.4, "east": 0.6})
    with pytest.raises(xg.OptionError, match="In zone west: proportions= has nothing for shale"):
        realize("simulate_facies", proportions={"west": {"sand": 1.0}})


def test_fitted_models_and_curves_feed_a_simulation():
    models = GRID.geostat.fit_facies_models(WELLS, "facies", zones="block")
    assert {zone: sorted(by_facies) for zone, by_facies in models.items()} == {
        "east": ["coal", "shale"],
        "west": ["sand", "shale"],
    }
    published = GRID.geostat.fit_facies_models(WELLS, "facies", zones="block", published=True)
    assert published["west"] == GRID.geostat.fit_facies_models(WEST, "facies", published=True)
    xr.testing.assert_equal(realize("simulate_facies", model=models), realize("simulate_facies", model=None))

    curves = GRID.geostat.proportion_curve(WELLS, "facies", zones="block")
    assert curves.block_name.values.tolist() == ["east", "west"]
    of_west = curves.facies_proportion.isel(block=1)
    assert_allclose(of_west[[SAND, SHALE]], GRID.geostat.proportion_curve(WEST, "facies").facies_proportion)
    result = realize("simulate_facies", proportions=curves, realizations=8)
    assert codes_in(west(result).facies) == {SAND, SHALE}
    assert_allclose((west(result).facies == SAND).mean(["realization", "y", "x"]), of_west[SAND], atol=0.06)


@pytest.mark.parametrize("method", ["bayesian", "block_cokriging"])
def test_a_zone_sees_only_its_own_seismic(method):
    grid = with_impedance()
    turned = grid.assign(impedance=grid.impedance.where(IS_WEST, 5 - grid.impedance))
    first, second = (
        realize("simulate_facies", seismic, secondary="impedance", method=method) for seismic in (grid, turned)
    )
    assert_array_equal(west(first).facies, west(second).facies)
    assert np.corrcoef(grid.impedance.values.ravel(), (first.facies[0] == SHALE).values.ravel())[0, 1] > 0.5

    calibration = grid.geostat.calibrate_facies(WELLS, "facies", "impedance")
    probabilities = calibration.facies_probability
    first, second = (
        realize("simulate_facies", probabilities=given, method=method)
        for given in (probabilities, probabilities.where(IS_WEST, 1 / 3))
    )
    assert_array_equal(west(first).facies, west(second).facies)
    assert codes_in(west(first).facies) == {SAND, SHALE}


def test_a_small_zone_borrows_the_calibration():
    wells = pd.concat([WEST, EAST.iloc[[0, 20]].assign(facies=["coal", "shale"])])
    with pytest.warns(xg.GeostatWarning, match="Zone east has only 2 values") as caught:
        result = realize("simulate_facies", with_impedance(), wells, secondary="impedance", model=None)
    assert any("calibration" in str(warning.message) for warning in caught)
    assert codes_in(east(result).facies) == {COAL, SHALE}


def test_annealing_keeps_each_zones_histogram():
    result = realize("anneal", primary="porosity", model={"west": xg.Spherical(1e-5, (60, 60, 4))})
    for side, wells in [(west, WEST), (east, EAST)]:
        assert side(result).porosity.min() == wells.porosity.min()
        assert side(result).porosity.max() == wells.porosity.max()
    assert (at_wells(result.porosity).values == WELLS.porosity.to_numpy()).all()
    tight = realize("anneal", wells=pd.concat([WEST, EAST.assign(porosity=0.0)]), primary="porosity", model=None)
    assert (east(tight).porosity == 0).all()


def test_a_zone_takes_its_part_of_a_transition_matrix():
    matrix = [[0.6, 0.2, 0.2], [0.2, 0.6, 0.2], [0.1, 0.3, 0.6]]
    zones = record(realize("anneal", transitions=matrix))["zones"]
    assert_allclose(zones["west"]["transitions"], [[0.75, 0.25], [1 / 3, 2 / 3]])
    assert_allclose(zones["east"]["transitions"], [[0.75, 0.25], [1 / 7, 6 / 7]])
