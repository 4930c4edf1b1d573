"""Saving from worker processes, and what a lost worker, a failure or Ctrl-C does there."""

import os
import runpy
import signal
import sys
import threading
import time
import warnings
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from small_results import CHUNKS, FACIES, GRID, MODEL, WELLS, cokrige, load, receipts, simulate

import xgeostat as xg
from xgeostat.execution import progress
from xgeostat.execution.running import compute

LAZY = GRID.chunk(CHUNKS)
JOBS = {
    "cokrige": lambda: cokrige(LAZY),
    "blocks": lambda: LAZY.geostat.block_estimate(WELLS, "value", "seismic", model=MODEL, cells={"x": 2, "y": 2}),
    "sequential": lambda: simulate(LAZY),
    "turning_bands": lambda: simulate(LAZY, algorithm="turning_bands", chunks={"realization": 3}),
    "facies": lambda: GRID.geostat.simulate_facies(WELLS.assign(kind=[0, 1, 1, 0]), "kind", **FACIES),
}


@pytest.fixture
def on_cluster(cluster):
    cluster.wait_for_workers(2, timeout=60)
    # Not dask.config.set(scheduler=cluster): a worker's restart pickles the settings, and a client cannot be pickled.
    with cluster.as_current():
        yield cluster


def threaded(result):
    return result.compute(scheduler="threads")


def with_step(result, step):
    """The result with ``step(chunk index)`` called on the workers after each chunk of the estimate."""

    def call(values, block_id=None):
        step(block_id)
        return values

    return result.assign(value=result.value.copy(data=result.value.data.map_blocks(call, meta=np.empty((0, 0)))))


def until(condition):
    for _ in range(1200):
        if condition():
            return
        time.sleep(0.05)
    pytest.fail("what was waited for never happened")


@pytest.mark.parametrize("job", JOBS)
def test_saved_results_equal_threaded_ones(job, on_cluster, tmp_path):
    result = JOBS[job]()
    expected = threaded(result)
    xr.testing.assert_identical(load(result.geostat.save(tmp_path / "result.zarr")), expected)
    xr.testing.assert_identical(xr.load_dataset(result.geostat.save(tmp_path / "result.nc")), expected)
    assert len(list(tmp_path.iterdir())) == 2


def test_awkward_variables_reach_netcdf(on_cluster, tmp_path):
    result = cokrige()
    odd = result.assign(flag=result.value > 0, mean=result.value.max()).assign_coords(label=("y", [*"abcdefgh"]))
    xr.testing.assert_identical(xr.load_dataset(odd.geostat.save(tmp_path / "odd.nc")), threaded(odd))


def test_a_failed_write_resumes(on_cluster, tmp_path):
    path, broken = tmp_path / "result.zarr", tmp_path / "broken"

    def fail(index):
        if index == (1, 2) and broken.exists():
            raise OSError("No space left on device")

    broken.touch()
    result = with_step(cokrige(), fail)
    for target in (path, tmp_path / "result.nc"):
        with pytest.raises(OSError, match="No space"):
            result.geostat.save(target)
        assert not target.exists()
    broken.unlink()
    xr.testing.assert_identical(load(result.geostat.save(path)), threaded(cokrige()))


def test_progress(on_cluster, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(progress, "DELAY", 0)
    with dask.config.set({"xgeostat.progress": True}):
        eager = cokrige(chunks=None)
        cokrige().geostat.save(tmp_path / "result.zarr")
    lines = capsys.readouterr().err.splitlines()
    assert {line.split()[0] for line in lines if "100%" in line} >= {"Estimating", "Saving"}
    xr.testing.assert_allclose(eager, threaded(cokrige()), rtol=1e-12)


@pytest.mark.parametrize(("saving", "shown"), [(True, True), (False, True), (False, False)])
def test_ctrl_c_withdraws_the_tasks(saving, shown, on_cluster, tmp_path):
    started, go = tmp_path / "started", tmp_path / "go"
    started.mkdir()

    def wait(values, block_id=None):
        (started / str(block_id)).touch()
        while not go.exists():
            time.sleep(0.02)
        return values

    def interrupt():
        until(lambda: len(os.listdir(started)) == 2)
        signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)

    def wanted(dask_scheduler):
        return sum(bool(task.who_wants) for task in dask_scheduler.tasks.values())

    slow = xr.Dataset({"slow": ("x", da.zeros(40, chunks=1).map_blocks(wait, meta=np.empty(0)))})
    # A run that was started in the background ignores the signal.
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    try:
        # The traceback stays alive, as it does in a notebook, and holds every future.
        with dask.config.set({"xgeostat.progress": shown}), pytest.raises(KeyboardInterrupt) as caught:
            slow.geostat.save(tmp_path / "slow.zarr") if saving else compute(slow)
        until(lambda: not on_cluster.run_on_scheduler(wanted))
    finally:
        go.touch()
        signal.signal(signal.SIGINT, handler)
    on_cluster.gather(on_cluster.map(abs, range(8), pure=False, priority=-10))
    assert caught.traceback
    assert len(os.listdir(started)) < 10
    assert not (tmp_path / "slow.zarr").exists()


@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
def test_the_example(cluster, tmp_path, monkeypatch, capsys):
    examples = Path(__file__).parents[2] / "examples"
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(examples)
    monkeypatch.setattr(warnings, "formatwarning", warnings.formatwarning)
    GRID.geostat.save("grid.zarr")
    WELLS.to_csv("wells.csv", index=False)
    options = ["--scheduler", cluster.scheduler.address, "--primary", "value", "--chunks", "6", "--realizations", "2"]
    monkeypatch.setattr(sys, "argv", ["example", "wells.csv", "grid.zarr", *options])
    runpy.run_path(str(examples / "cluster_run.py"), run_name="__main__")
    estimate = load("porosity_estimate.zarr")
    expected = GRID.geostat.cokrige(WELLS, "value", "seismic", model=xg.Model.from_result(estimate))
    xr.testing.assert_allclose(estimate, expected)
    assert load("porosity_ensemble.zarr").value.count() == 2 * GRID.seismic.size
    assert capsys.readouterr().out.count("Wrote") == 2


@pytest.mark.parametrize("name", ["result.zarr", "result.nc"])
def test_a_killed_worker_changes_nothing(name, on_cluster, tmp_path):
    path, fuse = tmp_path / name, tmp_path / "fuse"

    def die_once(_):
        if any(tmp_path.glob("*/run-*/store/*/c/*/*")):  # in mid-run
            try:
                fuse.unlink()
            except FileNotFoundError:
                return
            os.kill(os.getpid(), signal.SIGKILL)

    fuse.touch()
    with_step(cokrige(chunks=2), die_once).geostat.save(path)
    assert not fuse.exists()
    assert not receipts(path)
    xr.testing.assert_identical(load(path) if path.is_dir() else xr.load_dataset(path), threaded(cokrige()))
    on_cluster.wait_for_workers(2, timeout=60)
