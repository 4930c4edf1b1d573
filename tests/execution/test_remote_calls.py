"""Folds and fits run as tasks on a cluster, and give what they give in one process."""

import os
import threading
import warnings

import dask
import dask.local
import numpy as np
import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.errors import warn
from xgeostat.execution.remote_calls import as_tasks

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

GRID, WELLS, _ = xg.datasets.synthetic_channel()
GRID = GRID.thin(10)
WELLS = WELLS.assign(facies=(WELLS.porosity > WELLS.porosity.median()).astype(int))
DATA = (WELLS, "porosity", "impedance")
CALLS = {
    "refitted folds": lambda grid: grid.geostat.cross_validate(*DATA, folds=3),
    "folds of predict": lambda grid: grid.geostat.cross_validate(*DATA, folds=2, method="predict"),
    "folds of facies": lambda grid: grid.geostat.cross_validate(
        WELLS, "facies", folds=2, method="wells", method_options={"realizations": 4}
    ),
    "compare": lambda grid: grid.geostat.compare(*DATA, folds=2),
    "fit_model": lambda grid: xr.Dataset(attrs={"model": grid.geostat.fit_model(*DATA).to_json()}),
    "calibration": lambda grid: grid.geostat.calibrate_facies(WELLS, "facies", "impedance", classes=2),
}


@pytest.fixture
def on_cluster(cluster):
    cluster.wait_for_workers(2, timeout=60)
    return cluster.as_current


def calls_made(client):
    """How many of the package's calls the workers have run."""
    return client.run_on_scheduler(
        lambda dask_scheduler: sum(
            prefix.state_counts["memory"] for name, prefix in dask_scheduler.task_prefixes.items() if name == "call"
        )
    )


@pytest.mark.parametrize("name", CALLS)
def test_workers_do_the_work_and_give_the_same_values(name, cluster, on_cluster):
    expected = CALLS[name](GRID)
    before = calls_made(cluster)
    with on_cluster():
        xr.testing.assert_identical(CALLS[name](GRID), expected)
    assert calls_made(cluster) > before


def test_with_a_lazy_grid_the_fits_are_still_tasks(cluster, on_cluster):
    expected = GRID.geostat.cokrige(*DATA)
    before = calls_made(cluster)
    with on_cluster():
        lazy = GRID.chunk(12).geostat.cokrige(*DATA)
    assert calls_made(cluster) > before
    xr.testing.assert_allclose(lazy.compute(), expected)


def test_a_scheduler_of_the_users_own_gets_the_folds():
    calls = []

    def scheduler(graph, keys, **_):
        calls.extend(key for key in keys if str(key).startswith("call-"))
        return dask.local.get_sync(graph, keys)

    with dask.config.set(scheduler=scheduler):
        CALLS["refitted folds"](GRID)
    assert len(calls) == 3


def test_warnings_and_the_first_error_come_back_in_order(on_cluster):
    def work(number):
        warn(f"note {number}")
        if number >= 2:
            raise xg.DataError(f"fault {number}")

    with on_cluster(), warnings.catch_warnings(record=True) as caught, pytest.raises(xg.DataError, match="fault 2"):
        warnings.simplefilter("always", xg.GeostatWarning)
        as_tasks(work, range(4), label="Working", reads=[])
    assert [str(warning.message) for warning in caught] == ["note 0", "note 1", "note 2"]


class NeedsAnAbsentModule:
    def __reduce__(self):
        return __import__, ("a_module_that_no_worker_has",)


@pytest.mark.parametrize("held", [None, threading.Lock(), NeedsAnAbsentModule()], ids=["plain", "lock", "module"])
def test_what_cannot_reach_a_worker_runs_here(held, on_cluster):
    with on_cluster():
        ((process, _),) = as_tasks(lambda _: (os.getpid(), held is None), [0], label="Working", reads=[])
    assert (process == os.getpid()) == (held is not None)


def test_a_lazy_cube_of_zones_is_never_in_one_piece():
    zones = (GRID.x + 0 * GRID.y > GRID.x.median()).astype("int8").where(GRID.y > 500)
    options = {"zones": "zone", "model": xg.Spherical(0.002, 900), "mask": zones.notnull()}
    wells = WELLS.assign(zone=(WELLS.x > GRID.x.median()).astype(int))
    expected = GRID.assign(zone=zones).geostat.krige(wells, "porosity", **options)

    def scheduler(graph, keys, **_):
        results = dask.local.get_sync(graph, keys)
        assert max(np.size(part) for part in dask.core.flatten(results, container=(list, tuple))) <= 64
        return results

    with dask.config.set(scheduler=scheduler):
        lazy = GRID.assign(zone=zones.chunk(8)).geostat.krige(wells, "porosity", **options)
    xr.testing.assert_equal(lazy.compute(), expected)
