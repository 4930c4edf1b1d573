"""NetCDF and Zarr results open at their own place, with their CRS, in GDAL and rioxarray."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import rioxarray  # noqa: F401  (registers .rio)
import xarray as xr
from numpy.testing import assert_allclose
from surveys import survey

import xgeostat as xg

# rasterio and rioxarray multiply transforms in a way that the affine package means to deprecate.
pytestmark = pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")

CRS = pyproj.CRS(23031)
GRID = xr.Dataset(coords={"y": 6_780_000 + 50.0 * np.arange(4), "x": 450_000 + 25.0 * np.arange(6)})
WELLS = pd.DataFrame({"x": 450_000 + np.array([5.0, 110, 60, 20]), "y": 6_780_000 + np.array([10.0, 30, 140, 90])})
WELLS["top"] = WELLS.x - 450_000 + 3 * (WELLS.y - 6_780_000)
GDAL = tuple(map(int, rasterio.__gdal_version__.split(".")[:2]))
MODEL = xg.Spherical(1, 100)
ONLY_PARAMETERS = {key: value for key, value in CRS.to_cf().items() if key != "crs_wkt"}


def plane(grid):
    """Kriging with a linear drift reproduces the wells' plane, so each value tells where it belongs."""
    return grid.geostat.krige(WELLS, "top", model=MODEL, drift=1)


def check_place(values, transform):
    rows, columns = np.indices(values.shape) + 0.5
    x = transform.c + transform.a * columns + transform.b * rows
    y = transform.f + transform.d * columns + transform.e * rows
    assert_allclose(values, x - 450_000 + 3 * (y - 6_780_000), atol=1e-5)


def check_in_gdal(path, code=23031):
    with rasterio.open(f'ZARR:"{path}":/top' if path.is_dir() else f'netcdf:"{path}":top') as file:
        if GDAL >= (3, 9) or not path.is_dir():  # before that, it did not read CF's CRS in Zarr
            assert (file.crs and file.crs.to_epsg()) == code
        check_place(file.read(1), file.transform)


def check_in_rioxarray(path):
    options = {"engine": "zarr", "consolidated": False} if path.is_dir() else {}
    for decode_coords in (True, "all"):
        top = xr.load_dataset(path, decode_coords=decode_coords, **options).top
        assert top.rio.crs.to_epsg() == 23031
        check_place(top.transpose(top.rio.y_dim, top.rio.x_dim).values, top.rio.transform())


DECLARATIONS = {
    "a code": lambda: GRID.assign_attrs(crs="EPSG:23031"),
    "a number": lambda: GRID.assign_attrs(epsg=23031),
    "WKT": lambda: GRID.assign_attrs(crs_wkt=CRS.to_wkt("WKT1_GDAL")),
    "an object": lambda: GRID.assign_attrs(crs=CRS),
    "on a variable": lambda: GRID.assign(seismic=(GRID.y + GRID.x).assign_attrs(crs="EPSG:23031")),
    "a code for WKT": lambda: GRID.assign_coords(spatial_ref=((), 0, {"crs_wkt": "EPSG:23031"})),
    "a data variable": lambda: GRID.assign(crs=((), 0, CRS.to_cf())),
    "CF's parameters": lambda: GRID.assign(projection=((), 0, ONLY_PARAMETERS)),
    "rioxarray, cut since": lambda: GRID.rio.write_crs(23031).rio.write_transform().isel(x=slice(2, None)),
    "other names": lambda: GRID.rename(x="Easting", y="Northing").assign_attrs(crs="EPSG:23031"),
    "north up": lambda: GRID.isel(y=slice(None, None, -1)).assign_attrs(crs="EPSG:23031"),
    "lazy": lambda: GRID.assign(seismic=GRID.y + GRID.x).chunk(x=4).assign_attrs(crs="EPSG:23031"),
}


@pytest.mark.parametrize("declaration", DECLARATIONS)
def test_results_open_in_place(declaration, tmp_path):
    result = plane(DECLARATIONS[declaration]())
    result.to_netcdf(tmp_path / "plain.nc")
    result.to_zarr(
        tmp_path / "plain.zarr", zarr_format=2, encoding={name: {"compressors": None} for name in result.variables}
    )
    result.geostat.save(tmp_path / "saved.nc")
    result.geostat.save(tmp_path / "saved.zarr", zarr_format=2)
    for path in sorted(tmp_path.iterdir()):
        check_in_gdal(path)
        check_in_rioxarray(path)
    latest = result.geostat.save(tmp_path / "latest.zarr")
    check_in_rioxarray(latest)
    xr.testing.assert_identical(xr.load_dataset(latest, consolidated=False), result.compute())
    with rasterio.open(result.geostat.save(tmp_path / "saved.tif")) as file:
        assert file.crs.to_epsg() == 23031
        check_place(file.read(1), file.transform)


@pytest.mark.skipif(GDAL < (3, 12), reason="this GDAL is too old")
def test_zarr_format_3_in_gdal(tmp_path):
    check_in_gdal(plane(GRID.assign_attrs(crs="EPSG:23031")).geostat.save(tmp_path / "map.zarr"))


def test_the_attributes_are_those_of_cf(tmp_path):
    path = plane(GRID.assign_attrs(crs="EPSG:2277")).geostat.save(tmp_path / "map.nc")
    stored = xr.load_dataset(path, decode_cf=False)
    assert stored.attrs["Conventions"] == "CF-1.9"
    assert stored.x.attrs == {
        "standard_name": "projection_x_coordinate",
        "long_name": "x",
        "axis": "X",
        "units": "US_survey_foot",
    }
    assert stored[stored.top.grid_mapping].grid_mapping_name == "lambert_conformal_conic"
    check_in_gdal(path, 2277)


def test_a_system_that_cf_cannot_describe_is_given_as_wkt_alone(tmp_path):
    result = plane(GRID.assign_attrs(crs="EPSG:2056"))
    assert list(result.spatial_ref.attrs) == ["crs_wkt"]
    check_in_gdal(result.geostat.save(tmp_path / "map.nc"), 2056)


def test_a_grid_that_is_no_result_and_has_no_crs(tmp_path):
    grid = GRID.assign(top=3 * (GRID.y - 6_780_000) + GRID.x - 450_000)
    check_in_gdal(grid.geostat.save(tmp_path / "map.nc"), None)
    assert not grid.x.attrs


def test_x_before_y(tmp_path):
    result = plane(GRID.assign(seismic=GRID.x + GRID.y).assign_attrs(crs="EPSG:23031"))
    assert result.top.dims == ("x", "y")
    check_in_gdal(result.geostat.save(tmp_path / "map.nc"))
    check_in_gdal(result.geostat.save(tmp_path / "map.zarr", zarr_format=2))


@pytest.mark.parametrize(("angle", "flip"), [(0, 1), (131, -1), (-30, 1)])
def test_a_rotated_grid_in_netcdf(angle, flip, tmp_path):
    result = plane(survey(angle, flip))
    result.to_netcdf(tmp_path / "plain.nc")
    check_in_gdal(tmp_path / "plain.nc")
    # save works the corner out again.
    check_in_gdal(result.isel(i=slice(1, None, 2)).transpose().chunk().geostat.save(tmp_path / "cut.nc"))


def test_uneven_nodes_get_no_transform():
    assert "GeoTransform" not in plane(survey(30).isel(i=[0, 1, 2, 5])).spatial_ref.attrs


FACIES_WELLS = WELLS.assign(kind=[0, 1, 1, 0])
ENSEMBLE = {"model": MODEL, "realizations": 2, "seed": 0, "transform": None}
METHODS = {
    "blocks": lambda geostat: geostat.block_estimate(WELLS, "top", model=MODEL, cells={"x": 2, "y": 2}),
    "summary": lambda geostat: geostat.simulate(WELLS, "top", **ENSEMBLE).geostat.summarize(quantiles=[0.5]),
    "averages": lambda geostat: geostat.simulate(WELLS, "top", **ENSEMBLE).geostat.block_average(cells={"x": 2}),
    "indicators": lambda geostat: geostat.indicator_krige(WELLS, "top", cutoffs=[250], thresholds=[250], model=MODEL),
    "facies": lambda geostat: geostat.krige_facies(FACIES_WELLS, "kind", model=MODEL),
    "regrid": lambda geostat: geostat.regrid(plane(GRID)),
}


@pytest.mark.parametrize("method", METHODS)
def test_every_map_names_its_crs(method):
    result = METHODS[method](GRID.assign_attrs(crs="EPSG:23031").geostat)
    assert {values.attrs.get("grid_mapping") for values in result.data_vars.values()} == {"spatial_ref"}
    assert result.rio.crs.to_epsg() == 23031
    assert result.y.standard_name == "projection_y_coordinate"


def test_a_crs_that_only_the_wells_declare(tmp_path):
    wells = FACIES_WELLS.to_xarray().assign_attrs(crs="EPSG:23031")
    check_in_gdal(GRID.geostat.krige(wells, "top", model=MODEL, drift=1).geostat.save(tmp_path / "map.nc"))
    assert GRID.geostat.simulate_facies(wells, "kind", model=xg.Spherical(0.25, 100)).rio.crs.to_epsg() == 23031


@pytest.mark.parametrize("crs", [CRS.to_wkt(), pyproj.CRS("+proj=tmerc +lon_0=2.5 +ellps=intl").to_wkt()])
def test_zmap_with_a_long_crs_and_name_opens_in_gdal(crs, tmp_path):
    result = plane(GRID.assign_attrs(crs=crs))[["top"]].rename(top="é" * 2000)
    path = result.geostat.save(tmp_path / "map.zmap")
    # ZMAP+ gives the outermost nodes, which GDAL takes for the edges unless it is told.
    with rasterio.Env(ZMAP_PIXEL_IS_POINT="TRUE"), rasterio.open(path) as file:
        check_place(file.read(1), file.transform)
    assert pyproj.CRS(xg.read_grid(path).spatial_ref.crs_wkt) == pyproj.CRS(crs)


@pytest.mark.parametrize("suffix", [".gri", ".irap", ".gslib", ".csv"])
def test_the_file_beside_an_export_holds_its_crs(suffix, tmp_path):
    path = plane(GRID.assign_attrs(crs="EPSG:23031")).geostat.save(tmp_path / f"map{suffix}")
    assert rasterio.CRS.from_wkt((tmp_path / f"map{suffix}.prj").read_text()).to_epsg() == 23031
    plane(GRID).geostat.save(path, overwrite=True)
    assert list(tmp_path.iterdir()) == [path]
