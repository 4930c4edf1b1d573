"""Awkward input is handled or refused, and the message names the cause."""

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

GRID, WELLS = dense.case(wells=8, on_nodes=True)
MODEL, JOINT = xg.Nugget(1e-4) + xg.Spherical(8e-4, 70), dense.nested_model()


def krige(wells=WELLS, grid=GRID, **options):
    return grid.geostat.krige(wells, "value", **{"model": MODEL} | options)


def cokrige(wells=WELLS, grid=GRID, secondary=("first", "second"), **options):
    return grid.geostat.cokrige(wells, "value", secondary, **{"model": JOINT} | options)


def changed(column, value, row=2):
    return WELLS.assign(**{column: WELLS[column].where(WELLS.index != row, value)})


def test_coincident_wells_are_averaged_with_one_warning():
    doubled = pd.concat([WELLS, WELLS.iloc[[2]].assign(well="twin", value=0.3)])
    with pytest.warns(xg.GeostatWarning, match="well W2 = well twin") as caught:
        found = krige(doubled)
    assert len(caught) == 1
    xr.testing.assert_allclose(found, krige(changed("value", (WELLS.value[2] + 0.3) / 2)))
    with pytest.raises(xg.DataError, match="twin"):
        krige(doubled, duplicates="raise")


@pytest.mark.parametrize("method", ["simple", "ordinary", "rescaled", "collocated", "intrinsic"])
def test_wells_on_nodes_are_honoured_exactly(method):
    found = cokrige(method=method).sel(x=WELLS.x.to_xarray(), y=WELLS.y.to_xarray())
    assert found.value.values.tolist() == WELLS.value.tolist()
    assert not found.value_variance.any()


def test_one_well_or_a_constant_gives_a_flat_map():
    assert_allclose(krige(WELLS[:1]).value, WELLS.value[0])
    assert_allclose(krige(WELLS.assign(value=0.2)).value, 0.2)


def test_a_missing_value_is_a_missing_well():
    xr.testing.assert_allclose(cokrige(changed("value", np.nan)), cokrige(WELLS.drop(2)))


def test_a_well_off_the_grid_still_counts():
    far = changed("x", -20.0)
    assert not np.allclose(cokrige(far).value, cokrige(WELLS.drop(2)).value)


@pytest.mark.parametrize(("method", "filled"), [("ordinary", np.nan), ("simple", WELLS.value.mean())])
def test_no_well_within_the_radius(method, filled):
    with pytest.warns(xg.GeostatWarning, match="91 of 99 targets") as caught:
        found = krige(search=xg.Search(radius=5), method=method)
    assert len(caught) == 1
    assert np.isclose(found.value, filled, equal_nan=True).sum() == 91


def test_a_lazy_result_warns_once():
    lazy = krige(search=xg.Search(max_points=4, min_points=3, radius=30), chunks=3)
    with pytest.warns(xg.GeostatWarning, match="fewer than 3") as caught:
        lazy.compute()
    assert len(caught) == 1


def test_a_gaussian_model_that_overshoots_warns():
    close = pd.concat([WELLS, WELLS.iloc[[2]].assign(x=WELLS.x[2] + 0.05, value=0.3)])
    with pytest.warns(xg.GeostatWarning, match="Add a small nugget"):
        found = krige(close, model=xg.Gaussian(1e-3, 70))
    assert (found.value_variance >= 0).all()


def test_a_gap_in_the_drift():
    holed = GRID.where((GRID.x != WELLS.x[0]) | (GRID.y != WELLS.y[0]))
    with pytest.warns(xg.GeostatWarning, match="well W0"), pytest.warns(xg.GeostatWarning, match="1 of 99"):
        assert krige(grid=holed, drift=["first"]).value.isnull().sum() == 1


def test_a_null_code_is_reported():
    with pytest.warns(xg.GeostatWarning, match="-999.25 for well W2"):
        krige(changed("value", -999.25))


def test_null_codes_and_other_units_in_the_grid_are_reported():
    with pytest.warns(xg.GeostatWarning, match="-999.25 at 9 nodes"):
        GRID.where(GRID.x > 0, -999.25).geostat.rank_attributes(WELLS, "value", "first")
    with pytest.warns(xg.GeostatWarning, match="'first' reaches.*same units") as caught:
        cokrige(grid=GRID.assign(first=1000 * GRID["first"]))
    assert len(caught) == 1


def test_logs_where_they_do_not_belong():
    logs = pd.concat([WELLS.assign(z=z, x=WELLS.x + z / 100) for z in range(30)])
    with pytest.warns(xg.GeostatWarning, match="makes 30 data"):
        krige(logs)
    cube = GRID.expand_dims(z=[1.0, 2.0])
    with pytest.warns(xg.GeostatWarning, match="same sign"):
        krige(logs.assign(z=-logs.z), cube)
    with pytest.warns(xg.GeostatWarning, match="Add a well column"):
        cube.geostat.cross_validate(logs.drop(columns="well"), "value", model=MODEL)


CROWD = pd.DataFrame(np.random.default_rng(0).uniform(0, 100, (12_000, 3)), columns=["x", "y", "value"])
REFUSED = {
    "at least 3 values": lambda: krige(WELLS[:1], model=None),
    "'value' is constant": lambda: krige(WELLS.assign(value=0.2), model=None),
    "'first' is constant": lambda: cokrige(grid=GRID.assign(first=GRID["first"] * 0 + 7), model=None),
    "infinite for well W2": lambda: krige(changed("value", np.inf)),
    "'x' is missing or infinite for well W2": lambda: krige(changed("x", np.nan)),
    "'first' holds infinite": lambda: cokrige(grid=GRID.where(GRID.x > 0, np.inf)),
    "NaN in every row": lambda: krige(WELLS.assign(value=np.nan)),
    "NaN at every node": lambda: cokrige(grid=GRID * np.nan, model=None),
    "not numbers": lambda: krige(WELLS.assign(value="high")),
    "6 terms": lambda: krige(WELLS[:4], drift=2),
    "collinear": lambda: krige(WELLS.assign(x=np.arange(8.0), y=2 * np.arange(8.0)), drift=1),
    "singular.*nugget": lambda: krige(CROWD[:200], model=xg.Gaussian(1, 200)),
    "No well lies on the grid.*CRS": lambda: cokrige(WELLS.assign(x=WELLS.x + 500)),
    "miss the grid altogether": lambda: krige(WELLS.assign(y=WELLS.y + 6e6)),
    "lat, lon.*Project": lambda: krige(grid=GRID.rename(x="lon", y="lat")),
    "in degrees": lambda: krige(grid=GRID.assign_coords(x=GRID.x.assign_attrs(units="degrees_east"))),
    "positive semi-definite": lambda: xg.Spherical([[1, 2], [2, 1]], 10),
    "not symmetric": lambda: xg.Spherical([[1, 0.2], [0.3, 1]], 10),
    "Did you mean 'value'": lambda: GRID.geostat.krige(WELLS, "valeu"),
    "Did you mean 'second'": lambda: cokrige(secondary="secnd"),
    "Did you mean 'rescaled'": lambda: cokrige(method="rescale"),
    "limit is 10,000.*max_points": lambda: krige(CROWD, search=xg.Search()),
    "grows without bound": lambda: krige(model=xg.Linear(1, 10), method="simple"),
    "one direction only": lambda: krige(model=xg.Cosine(1, 10)),
    "too lightly damped": lambda: krige(model=xg.DampedCosine(1, 10, cycles=2)),
    "describes 1 variable": lambda: cokrige(model=MODEL),
    "wells have no z": lambda: krige(grid=GRID.expand_dims(z=[0.0, 1.0])),
    "negative, missing or infinite": lambda: krige(error_variance=-1.0),
    "one of cells=": lambda: GRID.geostat.block_estimate(WELLS, "value", model=MODEL),
    "mask= has shape": lambda: krige(mask=np.ones(3, bool)),
    "no dimension": lambda: krige(chunks={"z": 3}),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(xg.GeostatError, match=message):
        REFUSED[message]()


@pytest.mark.parametrize(
    ("method", "points"), [("simulate", 20_000), ("simulate_facies", 20_000), ("simulate_facies", None)]
)
def test_a_path_with_too_large_a_search_is_refused_at_the_call(method, points):
    grid = xr.Dataset(coords={"y": np.arange(200.0), "x": np.arange(200.0)})
    wells = pd.DataFrame({"x": [5.0, 60, 120, 180], "y": [9.0, 150, 40, 100], "value": [0, 1, 1, 0]})
    options = {"model": xg.Spherical(1.0, 50), "search": xg.Search(max_points=points), "chunks": "auto"}
    with pytest.raises(xg.SolverError, match="the limit is 10,000 data"):
        getattr(grid.geostat, method)(wells, "value", **options)


def test_a_result_beyond_the_memory_is_refused(monkeypatch):
    monkeypatch.setattr("xgeostat.limits.machine_memory", lambda: 100_000)
    grid = xr.Dataset(coords={"y": np.arange(200.0), "x": np.arange(200.0)})
    wells = pd.DataFrame({"x": [5.0, 60], "y": [9.0, 150], "value": [0.0, 1]})
    with pytest.raises(xg.SolverError, match='chunks="auto"'):
        grid.geostat.krige(wells, "value", model=xg.Spherical(1, 50))
