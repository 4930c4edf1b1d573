"""What other libraries hand over, and what it declares: nulls, coordinate systems and units."""

import geopandas
import numpy as np
import pandas as pd
import pint_xarray
import pyproj
import pytest
import rasterio
import rioxarray
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg
from xgeostat.inputs import crs

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

AXIS = 50.0 * np.arange(12)
NODES = xr.Dataset(coords={"y": 6.5e6 + AXIS, "x": 5e5 + AXIS})
ATTRIBUTE = (1000 + 300 * np.sin(NODES.y / 130) * np.cos(NODES.x / 170)).round()
GAP = (NODES.y > 6.5e6 + 400) & (NODES.x > 5e5 + 400)
GRID = NODES.assign(amplitude=ATTRIBUTE.where(~GAP))
WELLS = pd.DataFrame(np.random.default_rng(0).uniform(0, 380, (10, 2)) + np.array([5e5, 6.5e6]), columns=["x", "y"])
WELLS["v"] = 0.2 + 0.06 * np.sin(WELLS.y / 130) * np.cos(WELLS.x / 170) + 0.003 * np.sin(np.arange(10))
MODEL = xg.Spherical(1, 400)


def kriged(grid=NODES, wells=WELLS, name="v"):
    return grid.geostat.krige(wells, name, model=MODEL)[str(name)].values


def stored(null, dtype, scale=1.0):
    return (ATTRIBUTE / scale).where(~GAP, null).astype(dtype)


DECLARED = {
    "_FillValue": stored(-32768, "int16").assign_attrs(_FillValue=np.int16(-32768)),
    "missing_value": stored(-1.0, float).assign_attrs(missing_value=-1.0),
    "two nulls": stored(-1.0, float).assign_attrs(missing_value=-1.0, _FillValue=9e9),
    "single precision": stored(-3.4028235e38, "float32").assign_attrs(nodata=-3.4028235e38),
    "nodatavals": stored(0, "uint16").assign_attrs(nodatavals=(0.0,)),
    "packed": stored(0, "uint16", 0.5).assign_attrs(_FillValue=0, scale_factor=0.5, add_offset=0.0),
}


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("kind", DECLARED)
def test_declared_nulls_are_gaps(kind, lazy):
    grid = NODES.assign(amplitude=DECLARED[kind].chunk(5) if lazy else DECLARED[kind])
    expected = GRID.geostat.cokrige(WELLS, "v", "amplitude").v
    assert_allclose(grid.geostat.cokrige(WELLS, "v", "amplitude").v, expected, rtol=1e-5)
    assert_array_equal(NODES.geostat.regrid(grid).amplitude, GRID.amplitude)
    assert_array_equal(NODES.geostat.krige(WELLS, "v", model=MODEL, mask=grid.amplitude).v.isnull(), GAP)


def test_a_declared_null_in_the_wells_is_missing():
    wells = WELLS.to_xarray()
    wells["v"] = wells.v.where(wells.index != 3, -7).assign_attrs(_FillValue=-7)
    assert_array_equal(kriged(wells=wells), kriged(wells=WELLS.drop(3)))


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize("chunks", [None, 5])
def test_a_raster_as_rioxarray_opens_it(tmp_path, chunks):
    DECLARED["_FillValue"].rio.write_crs(32631).rio.to_raster(tmp_path / "a.tif")
    expected = GRID.geostat.simulate(WELLS, "v", "amplitude", seed=1).v
    with rioxarray.open_rasterio(tmp_path / "a.tif", chunks=chunks) as raster:
        found = raster.geostat.simulate(WELLS, "v", "value", seed=1).compute()
    assert_allclose(found.v, expected, rtol=1e-5)
    assert found.rio.crs.to_epsg() == 32631


def test_saving_keeps_the_users_own_types(tmp_path):
    NODES.assign(amplitude=DECLARED["_FillValue"]).geostat.save(tmp_path / "a.nc")
    assert_array_equal(xg.read_grid(tmp_path / "a.nc").amplitude, GRID.amplitude)


UTM = pyproj.CRS(32631)
FORMS = {
    "code": {"crs": "EPSG:32631"},
    "number": {"epsg": 32631},
    "urn": {"crs": "urn:ogc:def:crs:EPSG::32631"},
    "init": {"crs": "+init=epsg:32631"},
    "PROJ text": {"crs": "+proj=utm +zone=31 +datum=WGS84 +units=m"},
    "PROJ dict": {"crs": {"proj": "utm", "zone": 31, "datum": "WGS84"}},
    "pyproj": {"crs": UTM},
    "rasterio": {"crs": rasterio.CRS.from_epsg(32631)},
    "ESRI": {"crs_wkt": UTM.to_wkt("WKT1_ESRI")},
    "compound": {"crs": "EPSG:32631+5773"},
    "CF parameters": {key: value for key, value in UTM.to_cf().items() if key != "crs_wkt"},
}


@pytest.mark.parametrize("form", FORMS)
def test_a_system_is_understood_in_any_form(form):
    grid = NODES.assign_coords(mapping=((), 0, FORMS[form]))
    assert_array_equal(kriged(grid, WELLS.to_xarray().assign_attrs(crs=32631)), kriged())
    for other in (23031, 32632):
        with pytest.raises(xg.DataError, match=f"wells in EPSG:{other}"):
            kriged(grid, WELLS.to_xarray().assign_attrs(crs=other))


@pytest.mark.parametrize("with_pyproj", [True, False])
@pytest.mark.parametrize("system", [4326, "EPSG:4230", "+proj=longlat +datum=WGS84", "OGC:CRS84", pyproj.CRS(4269)])
def test_degrees_are_refused_in_any_form(system, with_pyproj, monkeypatch):
    if not with_pyproj:
        monkeypatch.setattr(crs, "_pyproj", lambda: None)
    crs.is_geographic.cache_clear()
    with pytest.raises(xg.DataError, match="degrees"):
        kriged(NODES.assign_attrs(crs=system))


def test_geodataframes():
    grid = NODES.assign_attrs(crs="EPSG:32631")
    wells = geopandas.GeoDataFrame(WELLS, geometry=geopandas.points_from_xy(WELLS.x, WELLS.y), crs=32631)
    bare = wells.drop(columns=["x", "y"])
    assert_array_equal(kriged(grid, wells), kriged())
    assert_array_equal(kriged(grid, bare), kriged())
    for other in (wells.set_crs(23031, allow_override=True), bare.to_crs(23031)):
        with pytest.raises(xg.DataError, match="23031"):
            kriged(grid, other)
    with pytest.raises(xg.DataError, match="degrees"):
        kriged(grid, bare.to_crs(4326))
    stale = bare.to_crs(23031).assign(x=lambda moved: moved.geometry.x, y=lambda moved: moved.geometry.y).to_crs(32631)
    with pytest.warns(xg.GeostatWarning, match="differ from their geometry"):
        assert_allclose(kriged(grid, stale), kriged(), rtol=1e-4)
    with pytest.raises(xg.DataError, match="other shapes"):
        kriged(grid, bare.set_geometry(bare.buffer(5)))


def with_z(data, name="z", **attrs):
    if isinstance(data, pd.DataFrame):
        return data.to_xarray().assign({name: ("index", np.linspace(0, 9, 10), attrs)})
    return data.assign_coords({name: (name, [0.0, 5, 10], attrs)})


@pytest.mark.parametrize(
    ("grid", "wells", "message"),
    [
        (with_z(NODES, units="m"), with_z(WELLS, units="feet"), "in m and 'z' of the wells in ft"),
        (with_z(NODES, units="m"), with_z(WELLS, "z_ft"), "in m and 'z_ft' of the wells in ft"),
        (with_z(NODES, units="s"), with_z(WELLS, units="ms"), "in s and 'z' of the wells in ms"),
        (with_z(NODES, "twt", units="ms"), with_z(WELLS, "tvdss"), "a time and 'tvdss' of the wells a depth"),
        (with_z(NODES, positive="up"), with_z(WELLS, positive="down"), "positive up"),
        (NODES.assign_attrs(crs=2277), WELLS.rename(columns={"x": "x_m", "y": "y_m"}), "US_survey_foot"),
        (NODES.assign_coords(x=NODES.x.assign_attrs(units="m"), y=NODES.y.assign_attrs(units="km")), WELLS, "y in km"),
    ],
)
def test_other_units_are_refused_by_name(grid, wells, message):
    for method in ("krige", "decluster", "upscale_logs"):
        with pytest.raises(xg.DataError, match=message):
            getattr(grid.geostat, method)(wells, "v")


def test_other_grids_must_agree_too():
    cube = with_z(GRID, units="m")
    cube["amplitude"] = cube.amplitude + cube.z
    in_feet = NODES.assign(top=(5 + 0 * ATTRIBUTE).assign_attrs(units="ft"))
    with pytest.raises(xg.DataError, match="in ft"):
        with_z(NODES, units="ft").geostat.regrid(cube)
    with pytest.raises(xg.DataError, match="in ft"):
        cube.geostat.slice_horizon(in_feet.top)
    with pytest.raises(xg.DataError, match="in ft"):
        in_feet.geostat.flatten(cube, top="top")
    with pytest.raises(xg.DataError, match="23031"):
        in_feet.assign_attrs(crs=32631).geostat.flatten(with_z(WELLS).assign_attrs(crs=23031), top="top")


def test_a_cube_in_time_takes_the_wells_times_and_a_time_slice_is_a_map():
    cube = with_z(NODES, "twt", units="ms")
    wells = with_z(WELLS, "twt").assign(tvdss=("index", np.linspace(1500, 2300, 10)))
    assert_array_equal(kriged(cube, wells), kriged(cube, wells.drop_vars("tvdss")))
    assert_array_equal(kriged(cube.sel(twt=5), wells.drop_vars("twt")), kriged())
    with pytest.warns(xg.GeostatWarning, match="taken for a time"):
        kriged(cube.sel(twt=5), with_z(WELLS))


def test_pint_quantities():
    metres = {axis: GRID[axis].assign_attrs(units="m") for axis in "xy"}
    grid = GRID.assign_coords(metres).pint.quantify(amplitude="kg/m^3")
    wells = WELLS.to_xarray().pint.quantify(x="m", y="m", v="percent")
    found = grid.geostat.cokrige(wells, "v", "amplitude")
    assert_array_equal(found.v, GRID.geostat.cokrige(WELLS, "v", "amplitude").v)
    assert (found.v.units, found.x.units) == ("%", "m")
    with pytest.raises(xg.DataError, match="in m and the wells' in ft"):
        kriged(grid, wells.pint.to(x="ft", y="ft"))


def test_a_grid_of_quantities_is_saved_with_its_units(tmp_path):
    GRID.pint.quantify(amplitude="m/s", x="m", y="m").geostat.save(tmp_path / "a.nc")
    assert xg.read_grid(tmp_path / "a.nc").amplitude.units == "m / s"


@pytest.mark.parametrize("kind", [object, str, "Float64"])
def test_numbers_in_any_kind_of_column(kind):
    wells = WELLS.astype({"v": kind})
    assert_allclose(kriged(wells=wells), kriged())
    assert_allclose(NODES.geostat.decluster(wells, "v")["mean"], NODES.geostat.decluster(WELLS, "v")["mean"])


def test_names_that_are_not_text():
    grid, wells = GRID.rename(amplitude=1), WELLS.rename(columns={"v": 2020})
    assert_array_equal(grid.geostat.cokrige(wells, 2020, 1)["2020"], GRID.geostat.cokrige(WELLS, "v", "amplitude").v)
    assert grid.geostat.rank_attributes(wells, 2020).attribute.item() == "1"


@pytest.mark.parametrize("name", ["z", "depth"])
def test_a_property_named_like_the_vertical(name):
    picks = WELLS.rename(columns={"v": name})
    points, usual = picks.to_xarray().set_coords(name), WELLS.to_xarray()
    assert_array_equal(kriged(NODES, picks, name), kriged())
    model = xg.Spherical(1, (400, 200))
    found = points.geostat.cross_validate(picks, name, model=model)
    assert_array_equal(found.estimate, usual.geostat.cross_validate(WELLS, "v", model=model).estimate)
    tall = points.assign_coords({name: 1e4 * points[name]})
    assert_allclose(tall.geostat.variogram(name, bins=3).gamma, 1e8 * usual.geostat.variogram("v", bins=3).gamma)


@pytest.mark.parametrize("lazy", [False, True])
def test_ensembles_are_regridded_sampled_and_sliced(lazy):
    factors = xr.DataArray([1.0, 2], {"realization": [4, 7]})
    ensemble = (factors * GRID.amplitude).to_dataset(name="amplitude")
    ensemble = ensemble.chunk(realization=1, x=5) if lazy else ensemble
    other = NODES.assign_coords(x=NODES.x + 20).isel(x=slice(5))
    xr.testing.assert_allclose(other.geostat.regrid(ensemble).amplitude, factors * other.geostat.regrid(GRID).amplitude)
    xr.testing.assert_allclose(ensemble.geostat.sample(WELLS).amplitude, factors * GRID.geostat.sample(WELLS).amplitude)
    cube = ensemble.expand_dims(z=[0.0, 5, 10])
    assert_allclose(cube.geostat.slice_horizon(4).amplitude_mean, ensemble.amplitude)


def test_a_dataarray_has_the_accessor():
    expected = GRID.geostat.simulate(WELLS, "v", "amplitude", realizations=3, seed=1)
    found = GRID.amplitude.geostat.simulate(
        WELLS.to_xarray().set_coords(["x", "y"]).v, "v", "amplitude", realizations=3, seed=1
    )
    xr.testing.assert_identical(found, expected)
    assert_array_equal(found.v.geostat.summarize().v_mean, expected.geostat.summarize().v_mean)


def test_refusals_name_the_cause():
    wells = WELLS.to_xarray()
    with pytest.raises(xg.DataError, match="varies along 'time'"):
        kriged(wells=wells.assign(v=wells.v.expand_dims(time=2)))
    assert_array_equal(kriged(wells=wells.assign(v=wells.v.expand_dims(time=1))), kriged())
    with pytest.raises(xg.DataError, match="varies along 'band'"):
        GRID.expand_dims(band=2).geostat.cokrige(WELLS, "v", "amplitude")
    for method, advice in {"krige": "cokrige", "disjunctive_krige": "no secondaries", "anneal": "start="}.items():
        with pytest.raises(xg.OptionError, match=advice):
            getattr(GRID.geostat, method)(WELLS, "v", "amplitude")


def test_quantities_are_refused_as_options():
    half_a_kilometre = 0.5 * pint_xarray.unit_registry.km
    with pytest.raises(xg.ModelError, match="plain numbers"):
        xg.Spherical(1, (half_a_kilometre, 300))
    with pytest.raises(xg.OptionError, match="size= takes plain numbers"):
        NODES.geostat.block_estimate(WELLS, "v", size=half_a_kilometre)


def test_weights_and_masks_in_another_system_are_refused():
    grid, other = GRID.fillna(0).assign_attrs(crs=32631), ATTRIBUTE.assign_attrs(crs=23031)
    for option in ("weights", "mask"):
        with pytest.raises(xg.DataError, match=f"{option} in EPSG:23031"):
            grid.geostat.total(**{option: other})
