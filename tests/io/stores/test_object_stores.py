"""Saves to URLs and to Zarr's store objects resume, and never look whole before they are."""

import json
import logging
import uuid
from typing import Any, NamedTuple

import fsspec
import numpy as np
import pytest
import rasterio
import xarray as xr
import zarr
from small_results import GRID, STORED, cokrige, stop
from zarr.storage import FsspecStore, MemoryStore

import xgeostat as xg
from xgeostat.io.stores import fingerprints, object_stores
from xgeostat.io.stores.store_keys import StoreKeys


@pytest.fixture(scope="module")
def s3_options():
    """For a mock on loopback. With these, a client looks for no other endpoint and no other credentials."""
    from moto.server import ThreadedMotoServer

    logging.getLogger("werkzeug").setLevel(logging.ERROR)
    server = ThreadedMotoServer(ip_address="127.0.0.1", port=0, verbose=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWS_EC2_METADATA_DISABLED", "true")
        patch.setenv("no_proxy", "127.0.0.1")
        server.start()
        options = {
            "key": "testing",
            "secret": "testing",
            "endpoint_url": f"http://127.0.0.1:{server.get_host_and_port()[1]}",
            "client_kwargs": {"region_name": "eu-west-1"},
            "config_kwargs": {"proxies": {}},
        }
        fsspec.filesystem("s3", **options).mkdir("results")
        yield options
        server.stop()


class Place(NamedTuple):
    target: Any
    options: dict[str, Any] | None = None

    @property
    def files(self):
        is_url = isinstance(self.target, str)
        return StoreKeys(FsspecStore.from_url(self.target, self.options) if is_url else self.target)

    def save(self, dataset, **options):
        return dataset.geostat.save(self.target, storage_options=self.options, **options)

    def open(self, **options):
        return xr.open_dataset(self.files.store, engine="zarr", consolidated=False, **options)

    def load(self):
        return self.open().load()

    def stop(self, dataset, after, **options):
        stop(dataset, self.target, after, object_stores._Write, storage_options=self.options, **options)


def new_place(kind, request, suffix=".zarr"):
    if kind == "object":
        return Place(MemoryStore())
    options = request.getfixturevalue("s3_options") if kind == "s3" else None
    return Place(f"{kind}://results/{uuid.uuid4().hex}/result{suffix}", options)


@pytest.fixture(params=["memory", "s3", "object"])
def place(request):
    return new_place(request.param, request)


def check_finished(place, expected):
    xr.testing.assert_identical(place.load(), expected.compute())
    # Options for a URL reach read_grid with the store.
    xr.testing.assert_equal(xg.read_grid(place.files.store if place.options else place.target), expected.compute())
    folders = {key.partition("/")[0] for key in place.files.keys() if "/" in key}  # noqa: SIM118
    assert folders == set(expected.variables)


@pytest.mark.parametrize("zarr_format", [2, 3])
def test_a_stopped_save_does_not_open_and_resumes(place, zarr_format, tiles):
    place.stop(cokrige(), after=11, zarr_format=zarr_format)
    with pytest.raises(FileNotFoundError):
        place.load()
    with pytest.raises(xg.DataError, match="repeat that save"):
        xg.read_grid(place.files.store)
    with pytest.raises(FileNotFoundError):
        zarr.open_array(place.files.store, path="value", mode="r")
    with pytest.raises(xg.DataError, match=r"the mask.*resume=False"):
        place.save(cokrige(mask=None), zarr_format=zarr_format)
    tiles.clear()
    assert place.save(cokrige(), zarr_format=zarr_format) is place.target
    assert len(tiles) == 1
    check_finished(place, cokrige())


def test_old_output_stays_until_the_new_is_whole(place, tiles):
    old = GRID.assign({"porosity [%]": GRID.seismic, "value": GRID.seismic}).chunk(2)
    place.save(old)
    with pytest.raises(xg.OptionError, match="overwrite=True"):
        place.save(cokrige())
    place.stop(cokrige(), after=11, overwrite=True)
    xr.testing.assert_identical(place.load(), old.compute())
    tiles.clear()
    place.save(cokrige(), overwrite=True)
    assert len(tiles) == 1
    check_finished(place, cokrige())


def test_arithmetic_is_noticed_and_can_start_afresh(place):
    place.stop(cokrige(), after=8)
    with pytest.raises(xg.DataError, match="other values of 'value'"):
        place.save(2 * cokrige())
    place.save(GRID, resume=False)
    check_finished(place, GRID)


def test_saving_over_the_input_is_refused(place):
    place.save(GRID)
    with pytest.raises(xg.OptionError, match="read lazily from"):
        place.save(cokrige(place.open(chunks={})), overwrite=True)
    check_finished(place, GRID)


def test_names_that_mean_something_in_a_url(place):
    dataset = GRID.assign({name: GRID.seismic + k for k, name in enumerate(["a*", "a[1]", "a?b#c", "a%20b", "a b"])})
    place.save(GRID)
    place.save(dataset.chunk(), overwrite=True)
    check_finished(place, dataset)
    place.save(GRID, overwrite=True)
    check_finished(place, GRID)


def test_files_that_are_no_store_are_never_replaced(place):
    place.files.write({"notes.txt": b"mine"})
    with pytest.raises(xg.OptionError, match="no Zarr store"):
        place.save(GRID, overwrite=True)
    assert place.files.keys() == {"notes.txt"}


@pytest.mark.parametrize("replacing", [False, True])
def test_a_kill_at_any_request_leaves_old_or_new_or_nothing(replacing):
    contents = {}
    moments = []

    class Watched(MemoryStore):
        async def set(self, *arguments):
            await super().set(*arguments)
            moments.append(dict(contents))

        async def delete(self, key):
            await super().delete(key)
            moments.append(dict(contents))

    result = cokrige(chunks={"x": 6})[["value"]]
    allowed = [result.compute(), GRID.rename(seismic="value")]
    if replacing:
        allowed[1].geostat.save(MemoryStore(contents))
    result.geostat.save(Watched(contents), overwrite=True)
    assert len(moments) > 10
    for moment in moments:
        place = Place(MemoryStore(moment))
        if "zarr.json" in moment:
            assert any(map(place.load().identical, allowed))
        place.save(result, overwrite=True)
        check_finished(place, allowed[0])


def test_a_failure_that_cannot_resume_leaves_old_output_as_it_was():
    place = Place(MemoryStore())
    place.save(GRID)
    place.stop((GRID + 1).chunk(4), after=2, overwrite=True)
    check_finished(place, GRID)


def test_a_later_save_takes_the_store_over():
    place = Place(MemoryStore())

    def save_another(values):
        place.save(GRID)
        return values

    first = GRID.copy(data={"seismic": (GRID + 1).chunk().seismic.data.map_blocks(save_another, meta=np.empty((0, 0)))})
    with pytest.raises(xg.DataError, match="Another save"):
        place.save(first)
    check_finished(place, GRID)


def stored_place():
    folder = STORED / "result_1.objects"
    place = Place(MemoryStore())
    files = [file for file in folder.rglob("*") if file.is_file()]
    place.files.write({file.relative_to(folder).as_posix(): file.read_bytes() for file in files})
    return place


def test_a_store_of_layout_1_resumes(monkeypatch, tiles):
    monkeypatch.setattr(fingerprints, "__version__", "a later release")
    place = stored_place()
    place.save(cokrige())
    # Three tiles are missing, and one that is there is computed again as a check.
    assert len(tiles) == 3 + 1
    xr.testing.assert_allclose(place.load(), cokrige().compute(), rtol=1e-9)


@pytest.mark.parametrize(("change", "advice"), [({"layout_version": 99}, "Upgrade"), ({"chunks": None}, "damaged")])
def test_an_unreadable_record(change, advice):
    place = stored_place()
    record = json.loads(place.files.read(".unfinished/record.json"))
    place.files.write({".unfinished/record.json": json.dumps(record | change).encode()})
    with pytest.raises(xg.DataError, match=advice):
        place.save(cokrige())
    place.save(cokrige(), resume=False)
    check_finished(place, cokrige())


def test_from_worker_processes(place, cluster):
    expected = cokrige().compute()
    with cluster.as_current():
        place.save(cokrige())
    check_finished(place, expected)


def test_a_zip_file(tmp_path):
    with zarr.storage.ZipStore(tmp_path / "result.zip", mode="w") as store:
        cokrige().geostat.save(store)
    with zarr.storage.ZipStore(tmp_path / "result.zip") as store:
        check_finished(Place(store), cokrige())


def test_a_folder_behind_a_store_object(tmp_path):
    store = zarr.storage.LocalStore(tmp_path)
    assert cokrige().geostat.save(store) is store
    check_finished(Place(store), cokrige())


@pytest.mark.parametrize("kind", ["memory", "s3"])
def test_other_formats_are_uploaded(kind, request, tmp_path):
    grid = GRID.assign_attrs(crs="EPSG:23031")
    for suffix, readable in ((".tif", "{}"), (".nc", "netcdf:{}:seismic")):
        place = new_place(kind, request, suffix)
        place.save(grid.chunk())
        with pytest.raises(xg.OptionError, match="overwrite=True"):
            place.save(grid)
        files, path = fsspec.url_to_fs(place.target, **(place.options or {}))
        assert files.find(path.rpartition("/")[0]) == [path]
        files.get_file(path, str(tmp_path / f"map{suffix}"))
        with rasterio.open(readable.format(tmp_path / f"map{suffix}")) as file:
            assert file.crs.to_epsg() == 23031
            np.testing.assert_array_equal(file.read(1), GRID.seismic[::-1])
    place = new_place(kind, request, ".gri")
    place.save(grid)
    assert b"23031" in files.cat_file(f"{place.target}.prj")


def test_what_cannot_be_written_to(s3_options):
    for target, options, message in (
        ("s3://absent/result.zarr", s3_options, "bucket or folder exists"),
        ("s3://absent/result.tif", s3_options, "bucket or folder exists"),
        ("nonsense://results/result.zarr", None, "no kind of URL"),
        ("memory://results/result", None, "extension"),
        ("result.zarr", {"anon": True}, "is for a URL"),
        (MemoryStore(read_only=True), None, "read-only"),
        (7, None, "a path, a URL or a Zarr store"),
    ):
        with pytest.raises(xg.OptionError, match=message):
            GRID.geostat.save(target, storage_options=options)


def test_a_url_is_read_afresh_after_a_resumed_save(request):
    place = new_place("s3", request)
    result = cokrige()
    place.stop(result, 2)
    with pytest.raises(xg.DataError, match="stopped"):
        xg.read_grid(place.target, storage_options=place.options)
    place.save(result)
    xr.testing.assert_equal(xg.read_grid(place.target, storage_options=place.options), result.compute())
