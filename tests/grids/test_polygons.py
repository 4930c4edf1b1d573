"""Polygons from files and from shapely, against shapely's own test of what lies within."""

import geopandas
import numpy as np
import pytest
import shapely
import xarray as xr
from dense import case
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from shared_data import shared

import xgeostat as xg
from xgeostat.grids.polygons import Polygons

GRID, WELLS = case(shape=(12, 14), wells=26, seed=2)
MODEL = xg.Spherical(0.001, 50)
RING = shapely.Point(60, 60).buffer(51).difference(shapely.Point(66, 60).buffer(17))


def within(shape, grid=GRID):
    return xr.apply_ufunc(lambda y, x: shapely.contains_xy(shape, x, y), grid.y, grid.x)


@given(st.integers(0, 10_000))
def test_places_within_are_those_that_shapely_finds(seed):
    random = np.random.default_rng(seed)
    shape = shapely.MultiPoint(random.random((12, 2))).buffer(0.15).difference(shapely.Point(0.5, 0.5).buffer(0.1))
    x, y = random.random((2, 500))
    np.testing.assert_array_equal(Polygons.of(shape).within_any(x, y), shapely.contains_xy(shape, x, y))


def test_three_formats_of_the_faults_of_reek_agree():
    first, *others = (
        xg.read_polygons(shared(f"data/reservoir/polygons/top_upper_reek_faultpoly.{ending}"))
        for ending in ("pol", "csv", "zmap")
    )
    assert first.sizes["vertex"] == 754 and len(set(first.polygon.values)) == 7
    for other in others:
        np.testing.assert_array_equal(other.polygon, first.polygon)
        np.testing.assert_allclose([other.x, other.y, other.z], [first.x, first.y, first.z], rtol=0, atol=0.3)


@pytest.mark.parametrize("name", ["lease.shp", "lease.geojson", "lease.gpkg"])
def test_files_of_a_gis_keep_names_holes_and_the_crs(name, tmp_path):
    geopandas.GeoDataFrame({"name": ["ring"]}, geometry=[RING], crs="EPSG:23031").to_file(tmp_path / name)
    polygons = xg.read_polygons(tmp_path / name)
    assert set(polygons.polygon.values) == {"ring"} and "ED50" in polygons.spatial_ref.crs_wkt
    again = xg.read_polygons(polygons.reset_coords(["x", "y", "polygon", "ring"]).geostat.save(tmp_path / "lease.csv"))
    for mask in (polygons, again):
        np.testing.assert_array_equal(
            GRID.geostat.krige(WELLS, "value", model=MODEL, mask=mask).value.notnull(), within(RING)
        )
    with pytest.raises(xg.DataError, match="Reproject"):
        GRID.assign_attrs(crs="EPSG:32632").geostat.krige(WELLS, "value", model=MODEL, mask=polygons)


def test_zones_of_polygons_are_those_of_a_variable():
    blocks = {"west": shapely.box(-99, -99, 64, 999), "east": shapely.box(64, -99, 999, 999)}
    found = GRID.geostat.krige(WELLS, "value", model={"west": MODEL, "east": xg.Nugget(1)}, zones=blocks)
    grid = GRID.assign(block=xr.where(within(blocks["west"]), "west", "east"))
    wells = WELLS.assign(block=np.where(WELLS.x < 64, "west", "east"))
    expected = grid.geostat.krige(wells, "value", model={"west": MODEL, "east": xg.Nugget(1)}, zones="block")
    np.testing.assert_array_equal(found.value, expected.value)
    with pytest.raises(xg.DataError, match="overlap"):
        GRID.geostat.krige(WELLS, "value", model=MODEL, zones=[RING, blocks["west"]])
    with pytest.raises(xg.DataError, match="is a Point"):
        GRID.geostat.krige(WELLS, "value", model=MODEL, mask=shapely.Point(1, 2))


def test_a_polygon_masks_the_cells_of_a_corner_point_grid(faulted):
    grid = faulted(lean=1.0)
    shape = shapely.box(2600, 2000, 2800, 2200)
    total = grid.assign(one=xr.ones_like(grid.z)).geostat.total("one", mask=shape).one
    np.testing.assert_allclose(total, grid.bulk_volume.where(within(shape, grid)).sum())


def test_a_map_draws_them():
    axes = GRID.geostat.plot.map("first", polygons=RING, ax=Figure().subplots())
    np.testing.assert_array_equal(axes.lines[0].get_xydata()[:-1], RING.exterior.coords)
    assert len(axes.lines) == 4


def test_an_empty_line_within_an_open_ring_is_not_passed_over(tmp_path):
    (tmp_path / "lease.csv").write_text("name,x,y\nA,0,0\nA,500,0\nA,900,400\n\nA,900,800\nA,500,900\nA,0,700\n")
    with pytest.warns(xg.GeostatWarning, match="line 6: .* another ring of A"):
        xg.read_polygons(tmp_path / "lease.csv")
