"""No name changes what is saved or where, and a save never replaces its own input."""

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import rasterio
import xarray as xr
import zarr
from small_results import GRID, WELLS, cokrige, load, stop

import xgeostat as xg

MAP = GRID.seismic
NOWHERE = ["a/b", "../outside", "", 7, "line\nbreak", "é" * 200, ".", ".."]
NOT_IN = {".zarr": ["N\\G", "zarr.json", ".zattrs", ".unfinished"], ".nc": ["%sand", "depth ", "e\u0301"]}
AWKWARD = ["porosity [%]", "c", "store", "a::b", "a*", "a?b#c", "Seismic", "φ", "0"]


@pytest.mark.parametrize("suffix", NOT_IN)
def test_names_that_would_not_come_back_are_refused(suffix, tmp_path):
    for name in (*NOWHERE, *NOT_IN[suffix]):
        as_coordinate = GRID.assign_coords({name: 2 * MAP}).chunk()
        for dataset, variables in ((GRID.assign({name: MAP}), None), (as_coordinate, "seismic")):
            with pytest.raises(xg.DataError, match=r"cannot hold the name.*rename"):
                dataset.geostat.save(tmp_path / f"map{suffix}", variables=variables)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
def test_awkward_names_come_back(suffix, tmp_path):
    dataset = GRID.assign({name: MAP + number for number, name in enumerate(AWKWARD)})
    path = dataset.chunk(x=5).geostat.save(tmp_path / f"map{suffix}")
    xr.testing.assert_equal(load(path) if path.is_dir() else xr.load_dataset(path), dataset)


@pytest.mark.parametrize("name", ["East", "northing", "well", "z", "depth", "realization", "index", "sample", 7])
def test_a_map_named_like_a_coordinate_is_exported(name, tmp_path):
    with rasterio.open(GRID.assign({name: -MAP}).geostat.save(tmp_path / "map.tif")) as file:
        assert file.descriptions == ("seismic", str(name))
        np.testing.assert_array_equal(file.read(2), -MAP[::-1])
    alone = xg.read_grid(GRID.rename(seismic=name).geostat.save(tmp_path / "map.zmap"))
    np.testing.assert_array_equal(alone.value, MAP)
    table = pd.read_csv(GRID.assign({name: -MAP}).geostat.save(tmp_path / "map.csv"))
    np.testing.assert_array_equal(table[str(name)], -MAP.values.ravel())


def test_a_map_named_x_does_not_move_the_grid(tmp_path):
    grid = GRID.rename(x="easting", y="northing").rename(seismic="x")
    found = xg.read_grid(grid.geostat.save(tmp_path / "map.irap"))
    np.testing.assert_array_equal(found.x, GRID.x)
    np.testing.assert_array_equal(found.value, MAP)


def test_labels_of_samples_reach_a_table(tmp_path):
    wells = WELLS.set_index(pd.Index([101, 205, 206, 300], name="sample")).to_xarray()
    assert pd.read_csv(wells.geostat.save(tmp_path / "wells.csv"))["sample"].tolist() == [101, 205, 206, 300]


def test_names_that_gslib_would_merge_are_refused(tmp_path):
    with pytest.raises(xg.DataError, match="rename"):
        GRID.assign({"a b": MAP, "a\nb": MAP}).geostat.save(tmp_path / "map.gslib")


def test_attributes_that_netcdf_lacks_become_text(tmp_path):
    path = GRID.assign_attrs(checked=True, owner=None, xgeostat="no record").geostat.save(tmp_path / "map.nc")
    assert xr.load_dataset(path).attrs["checked"] == "True"


def test_zarr_format_2_resumes_as_format_2_only(tmp_path):
    path = tmp_path / "result.zarr"
    stop(cokrige(), path, zarr_format=2)
    with pytest.raises(xg.DataError, match="zarr_format=2"):
        cokrige().geostat.save(path)
    xr.testing.assert_identical(load(cokrige().geostat.save(path, zarr_format=2)), cokrige().compute())
    assert zarr.open_group(path).metadata.zarr_format == 2


def opened(path, **options):
    return xr.open_dataset(path, **({"engine": "zarr", "consolidated": False} if path.is_dir() else {}), **options)


READERS = {
    "an estimate": lambda path: cokrige(xg.read_grid(path, chunks={})),
    "arithmetic": lambda path: 2 * opened(path, chunks={}),
    "no chunks": opened,
    "chunks from the call": lambda path: cokrige(opened(path)),
    "a mask": lambda path: cokrige(mask=opened(path, chunks={}).seismic > 0),
}


@pytest.mark.parametrize("suffix", [".zarr", ".nc"])
@pytest.mark.parametrize("reader", READERS)
def test_saving_over_the_input_is_refused(reader, suffix, tmp_path):
    path = GRID.geostat.save(tmp_path / f"field{suffix}")
    (tmp_path / "link").symlink_to(tmp_path)
    result = READERS[reader](path)
    for spelling in (path, tmp_path / "link" / path.name, f"file://{path}"):
        with pytest.raises(xg.OptionError, match="read lazily from"):
            result.geostat.save(spelling, overwrite=True)
    xr.testing.assert_equal(xg.read_grid(path), GRID)
    # A neighbour whose name starts alike is no input, and a loaded result has none.
    neighbour = GRID.geostat.save(tmp_path / f"field{suffix}{suffix}")
    expected = result.compute()
    xr.testing.assert_equal(xg.read_grid(result.geostat.save(neighbour, overwrite=True)), expected)
    xr.testing.assert_equal(xg.read_grid(expected.geostat.save(path, overwrite=True)), expected)


def test_an_array_that_dask_reads_from_the_store_counts_too(tmp_path):
    path = GRID.geostat.save(tmp_path / "field.zarr")
    result = GRID.copy(data={"seismic": da.from_zarr(str(path / "seismic")) + 1})
    with pytest.raises(xg.OptionError, match="read lazily from"):
        result.geostat.save(zarr.storage.LocalStore(path), overwrite=True)
