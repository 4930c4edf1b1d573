"""``simulate_indicator(zones=)``."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal

import xgeostat as xg

MODEL = xg.Nugget(0.02) + xg.Spherical(0.2, 8)


def case():
    """Two zones side by side, whose values do not overlap."""
    random = np.random.default_rng(0)
    grid = xr.Dataset(coords={"y": np.arange(16.0), "x": np.arange(20.0)})
    grid["zone"] = (1 + (grid.x >= 10) + 0 * grid.y).astype(int).transpose("y", "x")
    rows, columns = np.divmod(random.choice(320, 60, replace=False), 20)
    wells = pd.DataFrame({"x": columns * 1.0, "y": rows * 1.0, "zone": 1 + (columns >= 10)})
    wells["value"] = np.where(wells.zone == 1, random.uniform(1, 2, 60), 10 + random.exponential(3, 60))
    return grid, wells


def simulate(grid, wells, *secondary, **options):
    options = {"zones": "zone", "model": MODEL, "seed": 1, "weights": None} | options
    return grid.geostat.simulate_indicator(wells, "value", *secondary, **options)


def at_wells(values, wells):
    return values.sel(x=wells.x.to_xarray(), y=wells.y.to_xarray())


def record(ensemble):
    return json.loads(ensemble.attrs["xgeostat"])


def test_each_zone_has_its_own_wells_and_histogram():
    grid, wells = case()
    ensemble = simulate(grid, wells, realizations=30)
    assert (at_wells(ensemble.value, wells) == wells.value.values).all()
    for code, own in wells.groupby("zone").value:
        values = ensemble.value.values[:, grid.zone == code]
        assert own.min() <= values.min() < values.max() <= own.max()
        for share in (0.25, 0.5, 0.75):
            assert (values <= own.quantile(share)).mean() == pytest.approx(share, abs=0.12)
    whole = record(ensemble)
    assert (whole["operation"], whole["seed"], whole["cutoffs"]) == ("simulate_indicator", 1, None)
    assert max(whole["zones"]["1"]["cutoffs"]) < 2 < min(whole["zones"]["2"]["cutoffs"])


@pytest.mark.long
@pytest.mark.parametrize("model", [MODEL, None])
def test_nothing_crosses_the_boundary(model):
    grid, wells = case()
    grid["attribute"] = np.sin(grid.y / 3) + np.cos(grid.x / 2)
    secondary = [] if model else ["attribute"]
    moved = wells.assign(value=np.where(wells.zone == 2, 40 - wells.value, wells.value))
    before = simulate(grid, wells, *secondary, model=model).value
    after = simulate(grid.assign(attribute=grid.attribute * grid.zone), moved, *secondary, model=model).value
    assert_array_equal(before[..., :10], after[..., :10])
    assert (before[..., 10:] != after[..., 10:]).all()


def test_zones_with_realizations():
    grid, wells = case()
    boundaries = xr.DataArray([10, 6, 15], {"realization": [0, 1, 2]})
    grid["zone"] = (1 + (grid.x >= boundaries) + 0 * grid.y).astype(int).transpose("realization", "y", "x")
    ensemble = simulate(grid, wells)
    assert ((ensemble.value < 5) == (grid.zone == 1)).all()
    in_own_zone = at_wells(grid.zone, wells) == wells.zone.values
    assert ((at_wells(ensemble.value, wells) == wells.value.values) == in_own_zone).all()
    assert_array_equal(simulate(grid, wells, realizations=[2]).value[0], ensemble.value[2])
    assert_array_equal(simulate(grid.chunk(realization=1), wells).value, ensemble.value)


@pytest.mark.parametrize("code", [1, 2])
def test_a_uniform_zone_keeps_its_value(code):
    grid, wells = case()
    wells.loc[wells.zone == code, "value"] = 0.0
    ensemble = simulate(grid, wells, realizations=2)
    assert ((ensemble.value == 0) == (grid.zone == code)).all()
    # The record of the whole does not depend on which zone comes first.
    usual = record(simulate(*case(), realizations=2))
    assert record(ensemble) | {"zones": None} == usual | {"zones": None}


@pytest.mark.parametrize(("count", "model"), [(1, MODEL), (3, None)])
def test_a_small_zone_borrows_the_histogram_but_no_wells(count, model):
    grid, wells = case()
    kept = pd.concat([wells[wells.zone == 1], wells[wells.zone == 2][:count]], ignore_index=True)
    kept.loc[kept.zone == 2, "value"] = [2.1, 2.3, 2.2][:count]
    kept.loc[0, ["x", "y"]] = 19.0, 15.0  # a well of the first zone, on a node of the second
    with pytest.warns(UserWarning, match="Zone 2 has only .* takes the histogram"):
        values = simulate(grid, kept, model=model, realizations=10).value
    assert (at_wells(values, kept[1:]) == kept.value.values[1:]).all()
    assert values.sel(x=19, y=15).std() > 0
    assert values.notnull().all()


def test_models_by_zone():
    grid, wells = case()
    smooth = xg.Spherical(0.2, 30)
    mixed = simulate(grid, wells, model={1: MODEL, 2: smooth}).value
    assert_array_equal(mixed[..., :10], simulate(grid, wells).value[..., :10])
    assert_array_equal(mixed[..., 10:], simulate(grid, wells, model=smooth).value[..., 10:])
    # Within a zone, a dict is by cut-off.
    by_cutoff = simulate(grid, wells, model={1: {1.3: MODEL, 1.6: smooth}, 2: smooth})
    assert record(by_cutoff)["zones"]["1"]["cutoffs"] == [1.3, 1.6]
    with pytest.raises(xg.GeostatError, match="model="):
        simulate(grid, wells, model={7: MODEL})


def test_cutoffs_are_shared_out_among_the_zones():
    zones = record(simulate(*case(), cutoffs=[1.3, 1.6, 12.0]))["zones"]
    assert (zones["1"]["cutoffs"], zones["2"]["cutoffs"]) == ([1.3, 1.6], [12.0])


def test_lazy_equals_eager_under_a_mask():
    grid, wells = case()
    options = {"realizations": 4, "mask": grid.y + 0 * grid.x < 12}
    eager = simulate(grid, wells, **options)
    assert (eager.value.notnull() == options["mask"]).all()
    for lazy in (
        simulate(grid, wells, chunks={"realization": 3}, **options),
        simulate(grid.chunk(x=7), wells, **options),
    ):
        assert lazy.chunks
        assert_array_equal(lazy.value, eager.value)
