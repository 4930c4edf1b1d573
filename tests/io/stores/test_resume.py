"""A save that fails or is killed leaves nothing that looks whole, and the same call finishes it."""

import json
import os
import shutil
import signal
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import pytest
import xarray as xr
import zarr
from small_results import CHUNKS, GRID, KINDS, MODEL, OTHERS, STORED, WELLS, cokrige, load, receipts, simulate, stop

import xgeostat as xg
from xgeostat.io.stores import local_stores as stores
from xgeostat.io.stores import staging
from xgeostat.results import digests


@pytest.fixture
def path(tmp_path):
    return tmp_path / "result.zarr"


def test_only_missing_tiles_are_computed_and_each_once(path, tiles):
    stop(cokrige(), path, after=12 - 1)
    assert not path.exists()
    for folder in (f"{path}.unfinished", *path.parent.glob("*/run-*/store")):
        with pytest.raises(FileNotFoundError):
            load(folder)
    # Whatever the order was, keep the chunk of NaN and one other.
    done = next(path.parent.glob("*/run-*/done"))
    kept = [tile for tile in ("0.0", "1.1", "1.2") if all((done / f"{k}.{tile}").exists() for k in (0, 1))][:2]
    for file in done.iterdir():
        if file.name[2:] not in kept:
            file.unlink()
    tiles.clear()
    cokrige(GRID.chunk(x=5)).geostat.save(path)
    assert len(tiles) == 6 - 2
    xr.testing.assert_identical(load(path), cokrige().compute())
    assert list(path.parent.iterdir()) == [path]


def test_chunks_of_nan_count_as_done(path, tiles):
    stop(cokrige(mask=GRID.x < 0), path, after=11)
    tiles.clear()
    cokrige(mask=GRID.x < 0).geostat.save(path)
    assert len(tiles) == 1


def test_a_killed_save_resumes(path, tiles):
    program = f"""
import os, signal, dask, small_results
from xgeostat.io.stores.local_stores import _Write
write = _Write.__call__
def dying(self, values):
    if len(small_results.receipts({str(path)!r})) == 8:
        os.kill(os.getpid(), signal.SIGKILL)
    write(self, values)
_Write.__call__ = dying
with dask.config.set(scheduler="synchronous"):
    small_results.cokrige().geostat.save({str(path)!r}, overwrite=True)
"""
    GRID.geostat.save(path)
    assert subprocess.run([sys.executable, "-c", program], cwd=STORED.parent).returncode == -signal.SIGKILL
    xr.testing.assert_identical(load(path), GRID)
    cokrige().geostat.save(path, overwrite=True)
    assert len(tiles) == 2
    xr.testing.assert_identical(load(path), cokrige().compute())
    assert list(path.parent.iterdir()) == [path]


def test_other_inputs_are_refused(path):
    stop(cokrige(), path, after=6)
    before = sorted(receipts(path))
    for reason, other in OTHERS.items():
        with pytest.raises(xg.DataError, match="resume=False") as caught:
            other().geostat.save(path, overwrite=True)
        assert reason in str(caught.value)
    assert sorted(receipts(path)) == before
    xr.testing.assert_equal(load((2 * cokrige()).geostat.save(path, resume=False)), 2 * cokrige().compute())


def test_wells_edited_after_the_call_do_not_pass_for_the_old_ones(path):
    wells = WELLS.to_xarray().copy(deep=True)
    result = cokrige(wells=wells)
    wells["value"] = wells.value.copy(data=np.array(wells.value) + 1)
    stop(result, path)
    with pytest.raises(xg.DataError, match="the wells' 'value'"):
        cokrige(wells=wells).geostat.save(path)


def test_a_drawn_seed_is_named(path):
    first = simulate(seed=None)
    seed = json.loads(first.attrs["xgeostat"])["seed"]
    stop(first, path)
    with pytest.raises(xg.DataError, match=f"seed={seed}"):
        simulate(seed=None).geostat.save(path)
    with pytest.raises(xg.DataError, match="'realization' coordinates"):
        simulate(seed=seed, realizations=range(1, 7)).geostat.save(path)
    xr.testing.assert_identical(load(simulate(seed=seed).geostat.save(path)), first.compute())


def test_other_declustering_weights_are_refused(path):
    def weighted(weights):
        model = xg.Model([xg.Spherical([[1, 0.5], [0.5, 1]], 60)], MODEL.variables)
        return simulate(wells=WELLS.assign(share=weights), model=model, transform=xg.NormalScore(weights="share"))

    stop(weighted([1.0, 1, 1, 1]), path)
    with pytest.raises(xg.DataError, match="the wells' 'share'"):
        weighted([1.0, 1, 1, 2]).geostat.save(path)


@pytest.mark.parametrize("kind", KINDS)
def test_other_kinds_of_result(kind, path):
    make = KINDS[kind]
    stop(make(WELLS), path, after=2)
    with pytest.raises(xg.DataError, match="other values of the wells"):
        make(WELLS.assign(value=[1.0, -2, 3, 2])).geostat.save(path)
    xr.testing.assert_identical(load(make(WELLS).geostat.save(path)), make(WELLS).compute())


def test_values_of_unknown_origin_are_never_kept(path):
    stop(cokrige().assign(extra=GRID.seismic.chunk(CHUNKS)), path, after=17)
    changed = cokrige().assign(extra=(GRID.seismic + 1).chunk(x=5)).assign_attrs(title="second")
    changed.value.attrs["units"] = "m"
    xr.testing.assert_identical(load(changed.geostat.save(path)), changed.compute())


@pytest.mark.parametrize("chunks", [CHUNKS, {"x": 5}])
def test_a_store_of_version_1_resumes(chunks, path):
    """It is from another release, whose automatic chunks may have been others."""
    shutil.copytree(STORED / "result_1.zarr.unfinished", f"{path}.unfinished")
    assert len(receipts(path)) == 6
    with pytest.raises(xg.DataError, match="the mask"):
        cokrige(mask=None).geostat.save(path)
    stop(cokrige(chunks=chunks), path, after=1)
    assert len(receipts(path)) == 7
    xr.testing.assert_allclose(load(cokrige(chunks=chunks).geostat.save(path)), cokrige().compute(), rtol=1e-9)


@pytest.mark.parametrize(("factor", "resumes"), [(1 + 1e-10, True), (1 + 1e-4, False)])
def test_another_release_may_round_otherwise_and_no_more(factor, resumes, path):
    shutil.copytree(STORED / "result_1.zarr.unfinished", f"{path}.unfinished")
    stored = zarr.open_array(next(path.parent.glob("*/run-*/store/value")), mode="r+")
    stored[...] = altered = factor * stored[...]
    if resumes:
        np.testing.assert_array_equal(load(cokrige().geostat.save(path)).value[4:, :8], altered[4:, :8])
    else:
        with pytest.raises(xg.DataError, match="other values of 'value'"):
            cokrige().geostat.save(path)


@pytest.mark.parametrize(("text", "advice"), [('{"format_version": 99}', "Upgrade"), ("{", "damaged")])
def test_an_unreadable_record(text, advice, path):
    stop(cokrige(), path)
    Path(f"{path}.unfinished/record.json").write_text(text)
    with pytest.raises(xg.DataError, match=advice):
        cokrige().geostat.save(path)
    assert cokrige().geostat.save(path, resume=False).exists()


def test_a_kill_between_the_two_renames_loses_nothing(path, tiles, monkeypatch):
    GRID.geostat.save(path)
    replace, killed = os.replace, path.parent / "killed"

    def copy_the_moment(source, destination):
        if destination == path:
            shutil.copytree(f"{path}.unfinished", killed / "result.zarr.unfinished")
            assert not path.exists()
        replace(source, destination)

    monkeypatch.setattr(staging.os, "replace", copy_the_moment)
    cokrige().geostat.save(path, overwrite=True)
    tiles.clear()
    with pytest.raises(xg.OptionError, match="overwrite=True"):
        cokrige().geostat.save(killed / path.name)
    xr.testing.assert_identical(load(killed / path.name), GRID)
    xr.testing.assert_identical(load(cokrige().geostat.save(killed / path.name, overwrite=True)), load(path))
    assert not tiles


def kill_while_removing(name, path, monkeypatch):
    """The path in a copy of its folder, taken when a removal has reached the chunks of this variable and no more."""
    rmtree, killed = shutil.rmtree, path.parent / "killed" / path.name

    def copy_the_moment(folder, **options):
        for chunks in list(Path(folder).glob(f"**/{name}/c")):
            rmtree(chunks)
            shutil.copytree(f"{path}.unfinished", f"{killed}.unfinished")
        rmtree(folder, **options)

    monkeypatch.setattr(shutil, "rmtree", copy_the_moment)
    return killed


def test_chunks_that_were_half_discarded_are_not_resumed(path, monkeypatch):
    stop(cokrige(), path, after=8)
    with monkeypatch.context() as patch:
        killed = kill_while_removing("value", path, patch)
        GRID.geostat.save(path, resume=False)
    assert receipts(killed)
    xr.testing.assert_identical(load(cokrige().geostat.save(killed)), cokrige().compute())


def test_old_output_that_was_half_removed_is_not_put_back(path, monkeypatch):
    GRID.geostat.save(path)
    with monkeypatch.context() as patch:
        killed = kill_while_removing("seismic", path, patch)
        cokrige().geostat.save(path, overwrite=True)
    xr.testing.assert_identical(load(GRID.geostat.save(killed)), GRID)


def test_a_second_save_to_the_same_path_is_refused(path):
    started, finish = threading.Event(), threading.Event()

    def wait(values):
        started.set()
        assert finish.wait(60)
        return values

    slow = GRID.copy(data={"seismic": GRID.seismic.chunk().data.map_blocks(wait, meta=np.empty((0, 0)))})
    with ThreadPoolExecutor() as pool:
        first = pool.submit(slow.geostat.save, path)
        assert started.wait(60)
        try:
            with pytest.raises(xg.OptionError, match="Another save"):
                cokrige().geostat.save(path, overwrite=True, resume=False)
        finally:
            finish.set()
    xr.testing.assert_identical(load(first.result()), GRID)


@pytest.mark.parametrize("resumed", [False, True])
def test_a_write_that_outlives_its_save_leaves_nothing_behind(resumed, path, monkeypatch):
    """As on a cluster or after Ctrl-C, where a save ends without waiting for the tasks that are running."""
    writing, go, late, assign = threading.Event(), threading.Event(), [], zarr.Array.__setitem__

    def held(self, *arguments):
        if threading.current_thread() is not threading.main_thread():
            writing.set()
            assert go.wait(60)
        assign(self, *arguments)

    def leave_one_running(self, values):
        if resumed and not receipts(path):
            return write(self, values)
        late.append(pool.submit(write, self, np.ones_like(values)))
        assert writing.wait(60)
        raise OSError("No space left on device")

    write = stores._Write.__call__
    monkeypatch.setattr(zarr.Array, "__setitem__", held)
    with ThreadPoolExecutor() as pool, dask.config.set(scheduler="synchronous"):
        try:
            with monkeypatch.context() as patch, pytest.raises(OSError, match="No space"):
                patch.setattr(stores._Write, "__call__", leave_one_running)
                cokrige().geostat.save(path)
            if resumed:
                cokrige().geostat.save(path)
        finally:
            go.set()
    assert isinstance(late[0].exception(), FileNotFoundError)
    assert list(path.parent.iterdir()) == [path] * resumed
    xr.testing.assert_identical(load(path if resumed else cokrige().geostat.save(path)), cokrige().compute())


def test_a_folder_of_the_users_is_left_alone(path):
    notes = Path(f"{path}.unfinished") / "notes.txt"
    notes.parent.mkdir()
    notes.touch()
    with pytest.raises(xg.OptionError, match="in the way"):
        GRID.geostat.save(path)
    assert list(notes.parent.iterdir()) == [notes]


@pytest.mark.parametrize("name", ["odd.zarr", "odd.nc"])
def test_awkward_variables(name, tmp_path):
    odd = cokrige().chunk(x=(1, 7, 4)).assign_coords(east=(GRID.x + GRID.y).chunk(y=(3, 5)), label=("y", [*"abcdefgh"]))
    odd["text"] = odd.x.astype(str).astype(object).chunk(x=5)
    odd["time"] = xr.DataArray(pd.date_range("2020", periods=8).values.astype("M8[ns]"), dims="y").chunk(y=3)
    odd["flag"], odd["mean"], odd["plain"] = odd.value > 0, odd.value.mean(), GRID.seismic / 7
    for variable in (odd.value, odd.plain):
        variable.encoding = {"chunks": (3, 3), "chunksizes": (99, 99), "dtype": "int8", "scale_factor": 10}
    saved = odd.geostat.save(tmp_path / name)
    xr.testing.assert_identical(load(saved) if saved.is_dir() else xr.load_dataset(saved), odd.compute())
    assert odd.value.encoding["chunks"] == (3, 3)


def test_digests_follow_values_and_their_places_alone(tmp_path):
    values = xr.Variable(("y", "x"), np.arange(300 * 200).reshape(300, 200) % 11)
    xr.Dataset({"values": values}).to_netcdf(tmp_path / "values.nc")
    with xr.open_dataset(tmp_path / "values.nc") as opened:
        same = [values, values.astype("f4"), values.chunk({"x": (1, 150, 49), "y": 77}), opened.variables["values"]]
        assert len(set(digests.digests(same))) == 1
    swapped = values.values.copy()
    swapped[0, :2] = swapped[0, 1::-1]
    assert len(set(digests.digests([values, swapped, -values, values.where(values > 0)]))) == 4


def test_chunk_files_that_were_lost_or_cut_short_are_written_again(path):
    stop(cokrige(), path, after=11)
    lost, cut, *_ = sorted(path.parent.glob("*/run-*/store/*/c/*/*"))
    lost.unlink()
    cut.write_bytes(b"")
    cokrige().geostat.save(path)
    xr.testing.assert_identical(load(path), cokrige().compute())


def test_an_unfinished_folder_says_what_it_is(path):
    stop(cokrige(), path)
    with pytest.raises(xg.DataError, match="Repeat that save"):
        xg.read_grid(f"{path}.unfinished")
    with pytest.raises(xg.DataError, match="a lazy result"):
        cokrige().compute().geostat.save(path)
