"""Grids: their nulls, their limits, where they are kept, and what is said of other formats."""

import gzip
import io
import struct
import sys
import tracemalloc
import warnings
import zipfile
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import fsspec
import numpy as np
import pytest
import rasterio
import reading_files
import xarray as xr
import zarr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from reading_files import las

import xgeostat as xg

write = reading_files.write
NAN = np.nan
ESRI = "ncols 2\nnrows 2\nxllcorner 0\nyllcorner 0\ncellsize 1\n"
CPS3 = "FSATTR 0 0\nFSLIMI 0 100 0 100 0 5\nFSNROW 2 2\nFSXINC 100 100\n->thickness\n"
ZMAP = "@map, GRID, 4\n{}\n2, 2, 0, 1, 0, 1\n0, 0, 0\n@\n{}\n"
IRAP = "-996 2 1 1\n0 1 0 1\n2 0 0 0\n0 0 0 0 0 0 0\n"


def small_grid(values):
    return xr.Dataset({"v": (("y", "x"), values)}, {"y": [0.0, 1], "x": np.arange(len(values[0]), dtype=float)})


def irap_binary(values):
    records = [struct.pack(">2i6f", -996, 2, 0, 1, 0, 1, 1, 1), struct.pack(">i3f", 2, 0, 0, 0), bytes(28)]
    records.append(np.array(values, ">f4").tobytes())
    return b"".join(struct.pack(">i", len(record)) + record + struct.pack(">i", len(record)) for record in records)


def surfer_7(version, null, values):
    grid = struct.pack("<2i8d", 2, 2, 0, 0, 1, 1, 1, 4, 0, null)
    sections = {b"DSRB": struct.pack("<i", version), b"GRID": grid, b"DATA": np.array(values, "<f8").tobytes()}
    return b"".join(tag + struct.pack("<i", len(data)) + data for tag, data in sections.items())


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ('FSASCI 0 1 "Computed" 0 99999.0 0\n' + CPS3 + "0.0 5.0\n99999.0 2.0\n", [[5, 2], [0, NAN]]),
        ('FSASCI 0 1 "Top of 2" 0 -1\n' + CPS3 + "0.0 5.0\n-1 2.0\n", [[5, 2], [0, NAN]]),
        (ESRI + "NODATA_value 99999\n99999.05 99999\n1 2\n", [[1, 2], [99999.05, NAN]]),
        (ESRI + "1 -9999\n3 4\n", [[3, 4], [1, NAN]]),
        (ESRI + "NODATA_value -1\n1,5 -1\n3,25 4\n", [[3.25, 4], [1.5, NAN]]),
        (ESRI + "NODATA_value nan\nnan 2\n3 4\n", [[3, 4], [NAN, 2]]),
        (ZMAP.format("8, , NULL, 2, 1", "    NULL    1.50\n    2.50    3.50"), [[1.5, 3.5], [NAN, 2.5]]),
        (ZMAP.format("6, -99.0, , 1, 1", "1000.51001.5\n -99.01003.5"), [[1001.5, 1003.5], [1000.5, NAN]]),
        (ZMAP.format("6, -99, , 1, 1", "15 25\n-99 45"), [[2.5, 4.5], [1.5, NAN]]),
        (IRAP + "8e6 9999900 1.2e7 1.3e7\n", [[8e6, NAN], [1.2e7, 1.3e7]]),
        (irap_binary([8e6, 1e30, 1.2e7, 9999900]), [[8e6, NAN], [1.2e7, NAN]]),
        ("DSAA\n2\n2\n0 1 0 1\n1 4\n1 2\n1.70141e38 4\n", [[1, 2], [NAN, 4]]),
        (surfer_7(1, 50, [1, 50, 60, 4]), [[1, NAN], [NAN, 4]]),
        (surfer_7(2, 2, [1, 2, 3, 4]), [[1, NAN], [3, 4]]),
        ("title\n1 2 2 1\nvalue\n1\n-1.0e21\n3\n4\n", [[1, NAN], [3, 4]]),
    ],
    ids=range(15),
)
def test_each_format_has_its_own_null(content, expected, write):
    assert_array_equal(xg.read_grid(write(content)).value, expected)


@pytest.mark.parametrize("values", ["-3000 -999 500 2000", "-999 -998 -997 -996", "8e9 1e10 2e10 3e10"])
def test_a_usual_code_among_the_data_is_a_value(values, write):
    assert xg.read_grid(write(ESRI + values)).value.notnull().all()


@pytest.mark.parametrize("values", ["-999 0.1 0.2 0.3", "-999 -1600 -1650 -1700", "-999.25 -3000 500 2000"])
def test_a_usual_code_apart_from_the_data_is_a_gap(values, write):
    with pytest.warns(xg.GeostatWarning, match="became NaN"):
        assert xg.read_grid(write(ESRI + values)).value.isnull().sum() == 1
    assert xg.read_grid(write(ESRI + values), null=[]).value.notnull().all()


def test_a_frequent_code_among_the_data_is_reported(tmp_path):
    small_grid([[-999.0, -999, -999], [-3000, 0, 3000]]).to_netcdf(tmp_path / "a.nc")
    with pytest.warns(xg.GeostatWarning, match="was kept"):
        assert xg.read_grid(tmp_path / "a.nc").v.notnull().all()


@pytest.mark.parametrize("dtype", ["f4", "f8", "i2", "i8"])
def test_null_applies_to_lazy_and_integer_data(dtype, tmp_path, no_compute):
    small_grid(np.array([[1, -999], [-998, 4]], dtype)).to_netcdf(tmp_path / "a.nc")
    with no_compute():
        lazy = xg.read_grid(tmp_path / "a.nc", null=[-999, 1e10], chunks={})
    eager = xg.read_grid(tmp_path / "a.nc", null=[-999, 1e10])
    eager.to_netcdf(tmp_path / "b.nc")
    for grid in (lazy, eager, xg.read_grid(tmp_path / "b.nc")):
        assert_array_equal(grid.v, [[1, NAN], [-998, 4]])


@given(values=st.lists(st.integers(-1002, -996), min_size=4, max_size=4), null=st.integers(-1002, -996))
def test_null_blanks_that_value_and_no_other(tmp_path_factory, values, null):
    path = tmp_path_factory.mktemp("grid") / "map"
    path.write_text(IRAP + " ".join(map(str, values)))
    expected = [NAN if value == null else value for value in values]
    assert_array_equal(xg.read_grid(path, null=null).value.values.ravel(), expected)


@pytest.mark.parametrize(
    ("descriptions", "names"),
    [
        (["amplitude"] * 3, ["amplitude_1", "amplitude_2", "amplitude_3"]),
        (["x", "", "band_2"], ["x_1", "band_2_2", "band_2"]),
    ],
)
def test_no_band_is_lost(descriptions, names, tmp_path):
    bands = np.arange(12.0).reshape(3, 2, 2)
    place = rasterio.Affine(25, 0, 1000, 0, -25, 2000)
    with rasterio.open(tmp_path / "a.tif", "w", "GTiff", 2, 2, 3, dtype="float64", transform=place) as file:
        file.write(bands)
        file.descriptions = descriptions
    grid = xg.read_grid(tmp_path / "a.tif")
    assert list(grid) == names
    assert_array_equal(grid.to_array(), bands[:, ::-1])


def test_contradictory_steps_are_reported(write):
    with pytest.warns(xg.GeostatWarning, match="FSXINC gives steps of 25 in x"):
        xg.read_grid(write("FSASCI 0 1 COMPUTED 0 1e30\n" + CPS3.replace("XINC 100", "XINC 25") + "1 2 3 4\n"))


def zipped(name, content):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return data.getvalue()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\0\0\0\x10SEQNUM  \0\0\0\x01INTE", "Eclipse"),
        ("@FREE POINT, DATA, 80, 1\n@\n1 2 3\n", "ZMAP. file of points"),
        ("GOCAD TSurf 1\nVRTX 1 0 0 0\n", "GOCAD"),
        ('{"type": "FeatureCollection"}', "GeoJSON"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (zipped("wells.csv", "x,y\n"), "zip archive"),
    ],
    ids=range(6),
)
def test_a_format_without_a_reader_is_named(content, name, write):
    for reader in (xg.read_grid, xg.read_wells, xg.read_segy):
        with pytest.raises(xg.DataError, match=name) as refusal:
            reader(write(content))
        assert not any(word in str(refusal.value) for word in ("damaged", "cut short"))


@pytest.mark.parametrize(
    ("reader", "content", "message"),
    [
        (xg.read_grid, las(), "LAS file. Use read_wells"),
        (xg.read_wells, ESRI + "1 2 3 4", "ESRI ASCII grid. Use read_grid"),
        (xg.read_wells, irap_binary([1, 2, 3, 4]), "Irap grid. Use read_grid"),
        (xg.read_segy, IRAP + "1 2 3 4", "Irap grid. Use read_grid"),
        (xg.read_grid, ESRI + "1 2 3 4 5", "5 values, where its header calls for 4. Correct the header"),
        (xg.read_grid, ESRI + "1 2 3", "cut short"),
        (xg.read_grid, ESRI + "1 2\n3 x", "line 7: '3 x'"),
        (xg.read_grid, ESRI.replace("cellsize 1", "") + "1 2 3 4", "no CELLSIZE"),
        (xg.read_grid, ESRI.replace("2", "99999") + "1", "over the limit"),
        (xg.read_grid, ESRI.replace("2", "-2") + "1 2 3 4", "damaged header"),
        (xg.read_grid, "title\n1 99999 99999 999\nvalue\n1\n", "over the limit"),
        (xg.read_grid, gzip.compress(ESRI.encode() + b"1 2 3 4")[:-9], "cut short"),
    ],
    ids=range(12),
)
def test_the_message_names_the_cause(reader, content, message, write):
    with pytest.raises(xg.DataError, match=message):
        reader(write(content))


def test_a_classic_netcdf_file_cut_short(tmp_path, write):
    small_grid(np.ones((2, 500))).to_netcdf(tmp_path / "a.nc", format="NETCDF3_CLASSIC")
    assert xg.read_grid(tmp_path / "a.nc").v.sum() == 1000
    with pytest.raises(xg.DataError, match="cut short"):
        xg.read_grid(write((tmp_path / "a.nc").read_bytes()[:-3000]))


@pytest.mark.parametrize(
    ("header", "megabytes", "message"), [(ESRI, 30, "far more than the 4 values"), ("x y z\n", 3000, "unpacks to more")]
)
def test_a_small_gzip_is_refused_in_bounded_memory(header, megabytes, message, write):
    path = write(gzip.compress(header.encode()) + gzip.compress(b"1 2 3 4\n" * 2**17) * megabytes)
    tracemalloc.start()
    try:
        with pytest.raises(xg.DataError, match=message):
            xg.read_grid(path)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_small_workbook_that_expands_is_refused(write):
    with pytest.raises(xg.DataError, match="unpacks to more"):
        xg.read_wells(write(zipped("xl/workbook.xml", bytes(70 * 2**20))))


def test_a_store_beyond_memory_asks_for_chunks(tmp_path):
    values = da.zeros((10**7, 10**7), chunks=10**6)
    xr.Dataset({"v": (("y", "x"), values)}).to_zarr(tmp_path / "a.zarr", compute=False, consolidated=False)
    with pytest.raises(xg.DataError, match=r"memory.*chunks="):
        xg.read_grid(tmp_path / "a.zarr")
    assert xg.read_grid(tmp_path / "a.zarr", chunks={}).v.shape == values.shape


@pytest.fixture
def bucket(tmp_path):
    url = f"memory://{tmp_path.name}"
    yield url
    fsspec.filesystem("memory").rm(url, recursive=True)


def test_zarr_at_a_url_and_in_a_store(bucket, no_compute):
    grid = small_grid([[1.0, 2], [3, 4]])
    for place in (f"{bucket}/a.zarr", zarr.storage.MemoryStore()):
        grid.to_zarr(place, consolidated=False)
        with no_compute():
            lazy = xg.read_grid(place, chunks={})
        xr.testing.assert_equal(lazy, grid)
        xr.testing.assert_equal(xg.read_grid(place), grid)
    with pytest.raises(xg.DataError, match="No such file"):
        xg.read_grid(f"{bucket}/absent.zarr")
    fsspec.filesystem("memory").pipe(f"{bucket}/stopped.zarr/.unfinished/record.json", b"{}")
    with pytest.raises(xg.DataError, match="Repeat that save"):
        xg.read_grid(f"{bucket}/stopped.zarr")
    with pytest.raises(xg.DataError, match="no Zarr group"):
        xg.read_grid(zarr.storage.MemoryStore())


@pytest.mark.parametrize("suffix", [".nc", ".tif", ".zmap", ".gri"])
@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_files_at_a_url(suffix, pack, bucket, tmp_path):
    path = small_grid([[1.0, 2], [3, 4]]).geostat.save(tmp_path / f"a{suffix}")
    fsspec.filesystem("memory").pipe({f"{bucket}/a": pack(path.read_bytes()), f"{bucket}/a.prj": b"EPSG:23031"})
    grid = xg.read_grid(f"{bucket}/a", name="v", chunks={})
    assert_array_equal(grid.v, [[1, 2], [3, 4]])
    assert "23031" in grid.spatial_ref.crs_wkt


def test_options_and_secrets_of_a_url(bucket, write):
    fsspec.filesystem("memory").pipe({f"{bucket}/a.zip": zipped("map.asc", ESRI + "1 2 3 4")})
    grid = xg.read_grid("zip://map.asc", storage_options={"fo": f"{bucket}/a.zip"})
    assert_array_equal(grid.value, [[3, 4], [1, 2]])
    with pytest.raises(xg.DataError, match="No such file") as refusal:
        xg.read_grid(f"{bucket}/absent.nc?signature=secret")
    assert "secret" not in str(refusal.value).replace(bucket, "")
    with pytest.raises(xg.OptionError, match="is for a URL"):
        xg.read_grid(write(ESRI), storage_options={"anon": True})


def test_a_protocol_without_its_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "gcsfs", None)
    with pytest.raises(xg.OptionError, match="pip install gcsfs"):
        xg.read_grid("gs://bucket/a.zarr")
    with pytest.raises(xg.OptionError, match="no kind of URL"):
        xg.read_grid("nonesuch://bucket/a.zarr")


def test_readers_run_in_several_threads(tmp_path, write):
    grid = small_grid([[1.0, 2], [3, 4]])
    calls = [(xg.read_grid, grid.geostat.save(tmp_path / f"a{suffix}")) for suffix in (".nc", ".zarr", ".tif", ".gri")]
    calls += [(xg.read_wells, write(las(), "a.las")), (xg.read_wells, write("x,y\n1,2\n", "a.csv"))]
    expected = [reader(path) for reader, path in calls]
    filters = list(warnings.filters)
    with ThreadPoolExecutor(6) as pool:
        found = list(pool.map(lambda call: call[0](call[1]), calls * 8))
    assert warnings.filters == filters
    for one, other in zip(found, expected * 8, strict=True):
        xr.testing.assert_identical(one, other)


def test_a_local_path_with_two_colons_is_no_url(tmp_path):
    grid = xr.Dataset({"depth": (("y", "x"), np.eye(2))}, {"y": [0.0, 1], "x": [0.0, 1]})
    path = grid.geostat.save(tmp_path / "top::base.zarr")
    assert xg.read_grid(str(path)).depth.values.tolist() == np.eye(2).tolist()
