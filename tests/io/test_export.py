"""What is written, other readers read back; slices and zone tables against formulas."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rasterio
import rasterio.shutil
import xarray as xr
import zmapio
from numpy.testing import assert_allclose
from surveys import plane, survey

import xgeostat as xg

with warnings.catch_warnings():
    warnings.simplefilter("ignore")
    import xtgeo


def read_independently(path):
    if path.suffix == ".tif":
        with rasterio.open(path) as file:
            assert file.crs.to_epsg() == 23031
            return *rasterio.transform.xy(file.transform, *np.indices(file.shape).reshape(2, -1)), file.read(1).ravel()
    if path.suffix == ".zmap":
        return zmapio.ZMAPGrid(str(path)).to_pandas().values.T
    if path.suffix == ".gslib":
        _, nx, ny, _, x, y, _, dx, dy, *_ = map(float, path.read_text().split("\n")[1].split())
        values, (j, i) = np.loadtxt(path, skiprows=3), np.indices((int(ny), int(nx))).reshape(2, -1)
        return x + dx * i, y + dy * j, np.where(values == 1e30, np.nan, values)
    surface = xtgeo.surface_from_file(path, fformat="irap_binary" if path.suffix == ".gri" else "irap_ascii")
    return *(np.ravel(axis) for axis in surface.get_xy_values(asmasked=False)), surface.values.filled(np.nan).ravel()


@pytest.mark.filterwarnings("ignore::PendingDeprecationWarning")
@pytest.mark.parametrize(("angle", "flip"), [(0, 1), (90, -1), (131, -1), (-30, 1)])
@pytest.mark.parametrize("suffix", [".tif", ".zmap", ".gri", ".irap", ".gslib"])
def test_maps_read_back(suffix, angle, flip, tmp_path):
    grid, path = survey(angle, flip), tmp_path / f"map{suffix}"
    if angle % 90 and suffix in (".zmap", ".gslib"):
        with pytest.raises(xg.DataError, match="rotated"):
            grid.geostat.save(path)
        assert not list(tmp_path.iterdir())
        return
    ours = xg.read_grid(grid.geostat.save(path), name="depth")
    for x, y, values in (read_independently(path), ours.to_dataframe().reset_index()[["x", "y", "depth"]].values.T):
        assert (len(values), np.isnan(values).sum()) == (24, 1)
        assert np.nanmax(np.abs(values - plane(np.array(x), np.array(y)))) < (0.04 if suffix == ".gri" else 1e-6)
    assert "23031" in ours.spatial_ref.crs_wkt


@pytest.mark.parametrize("driver", ["GSBG", "GS7BG", "GSAG", "AAIGrid"])
def test_files_written_by_gdal(driver, tmp_path):
    rasterio.shutil.copy(survey().geostat.save(tmp_path / "map.tif"), tmp_path / "copy", driver=driver)
    found = xg.read_grid(tmp_path / "copy").value
    assert_allclose(found, survey().depth, atol=1e-5)
    assert_allclose(found.y, survey().y[:, 0])


def test_an_ensemble_of_cubes_in_gslib(tmp_path):
    cube = xr.Dataset(coords={"z": [9.0, 7], "y": [1.0, 2, 3], "x": [0.0, 5]})
    ensemble = cube.geostat.simulate(None, "a", model=xg.Nugget(), realizations=3, seed=0)
    assert_allclose(xg.read_grid(ensemble.geostat.save(tmp_path / "a.gslib")).a, ensemble.a.sortby("z"))


def test_text_stays_text(tmp_path):
    names = ["=1+1", "-A", "007", "@x", 'a,"b"']
    wells = (
        pd.DataFrame({"well": names, "x": range(5), "y": -1.5, "=value": [0.1, np.nan, 1, 2, 3]})
        .to_xarray()
        .drop_vars("index")
    )
    path = wells.geostat.save(tmp_path / "wells.csv")
    assert pd.read_csv(path, dtype=str).well.tolist() == ["'=1+1", "'-A", "007", "'@x", 'a,"b"']
    back = xg.read_wells(path)
    assert back.well.values.tolist() == names
    assert_allclose(back["=value"], wells["=value"])


def test_a_map_with_gaps_as_a_table(tmp_path):
    found = xg.read_grid(survey(30).geostat.save(tmp_path / "map.csv")).depth
    assert_allclose(found, survey(30).depth)


def test_a_file_cut_within_its_last_number(tmp_path):
    (tmp_path / "picks").write_text("0.0 0.0 1615.4\n1.0 0.0 1615.5\n0.0 1.0 1615.6\n1.0 1.0 16")
    with pytest.warns(xg.GeostatWarning, match="line 4.*cut short"):
        xg.read_grid(tmp_path / "picks")


def test_a_workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in [["Field A"], [], ["UWI", "Easting", "Northing", "Porosity"], ["08-08", 1.5, 2, 0.125], ["007", 3, 4]]:
        book.active.append(row)
    book.save(tmp_path / "wells.xlsx")
    wells = xg.read_wells(tmp_path / "wells.xlsx")
    assert wells.well.values.tolist() == ["08-08", "007"]
    assert_allclose([wells.x, wells.Porosity], [[1.5, 3], [0.125, np.nan]])


@pytest.mark.parametrize("name", ["a.nc", "a.zarr"])
def test_old_output_survives_a_failed_write(name, tmp_path):
    grid = survey()
    path = grid.geostat.save(tmp_path / name)
    with pytest.raises(xg.OptionError, match="overwrite=True"):
        grid.geostat.save(path)
    failing = grid.assign(
        depth=grid.depth.copy(data=grid.depth.chunk().data.map_blocks(lambda _: 1 / 0, meta=np.empty((0, 0))))
    )
    with pytest.raises(ZeroDivisionError):
        failing.geostat.save(path, overwrite=True)
    assert_allclose(xg.read_grid(path).depth, grid.depth)
    assert_allclose(xg.read_grid((2 * grid).geostat.save(path, overwrite=True), chunks={}).depth, 2 * grid.depth)
    assert list(tmp_path.iterdir()) == [path]


def test_different_systems_are_refused(tmp_path):
    (tmp_path / "wells.csv").write_text("x,y,a\n450010,6780020,1\n")
    grid = xg.read_grid(survey().geostat.save(tmp_path / "map.tif"))
    assert grid.geostat.sample(xg.read_wells(tmp_path / "wells.csv", crs=23031)).depth.notnull().all()
    with pytest.raises(xg.DataError, match=r"EPSG:23031.*EPSG:32631.*Reproject"):
        grid.geostat.krige(xg.read_wells(tmp_path / "wells.csv", crs="EPSG:32631"), "a", model=xg.Nugget())


def test_slices_of_a_cosine():
    grid = survey(30).assign_coords(z=np.arange(0.0, 400, 2))
    cube = grid.assign(
        wave=(3 * np.cos(2 * np.pi * grid.z / 40)).broadcast_like(grid.depth), ramp=grid.z + 0 * grid.x
    ).chunk(z=50)
    x, y = (
        xr.DataArray(values, {axis: values})
        for axis, values in (("x", 449_000 + 100.0 * np.arange(20)), ("y", 6_779_000 + 100.0 * np.arange(20)))
    )
    horizon, expected = 100 + plane(x, y), 100 + plane(grid.x, grid.y)
    at = cube.geostat.slice_horizon(horizon, statistic=["mean", "envelope", "phase"])
    assert_allclose(at.ramp_mean, expected)
    assert_allclose(at.wave_envelope, 3, rtol=0.02)
    assert_allclose(np.exp(1j * np.radians(at.wave_phase)), np.exp(2j * np.pi * expected / 40), atol=0.01)
    between = cube.geostat.slice_horizon(100, base=140, window=(-1, -1), statistic=["rms", "minimum", "maximum"])
    assert_allclose(
        [between.wave_rms[0, 0], between.ramp_minimum[0, 0], between.ramp_maximum[0, 0]], [3 / np.sqrt(2), 100, 138]
    )
    assert_allclose(cube.geostat.slice_horizon(horizon, window=6).ramp_mean, expected)
    with pytest.raises(xg.DataError, match="sign"):
        cube.geostat.slice_horizon(-horizon)


def test_thickness_and_averages_between_tops():
    tops = pd.DataFrame(
        {
            "well": list("AABBC"),
            "x": [0, 10, 50, 50, 9],
            "y": 0,
            "z": [-100, -108, -90, -95, -80],
            "MD": [110, 120, 90, 95, 80],
            "Surface": ["T", "B", "T", "B", "T"],
        }
    )
    depths = np.r_[100:115:0.1, 115:130:1.0]
    logs = pd.DataFrame({"well": "A", "DEPT": depths, "value": depths})
    with (
        pytest.warns(xg.GeostatWarning, match="C have only one"),
        pytest.warns(xg.GeostatWarning, match="less than half.* in B"),
    ):
        found = tops.to_xarray().geostat.zone_table("T", "B", logs=logs)
    assert_allclose([found.x, found.thickness, found.value], [[5, 50], [8, 5], [115, np.nan]], atol=0.02)
