"""Settings and fixtures for every test."""

import contextlib
import os
from pathlib import Path

import dask
import pytest
from hypothesis import HealthCheck, settings

# Notebooks and other child processes test this checkout too, and so share its compiled kernels.
TESTS = Path(__file__).parent
FOLDERS = [str(TESTS.parent), str(TESTS), os.environ.get("PYTHONPATH")]
os.environ["PYTHONPATH"] = os.pathsep.join(filter(None, FOLDERS))

# No deadline: the first example compiles kernels.
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=30,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")


@pytest.fixture
def no_compute():
    """A context in which computing any Dask graph fails the test."""

    def refuse(*_, **__):
        pytest.fail("a Dask graph was computed too early")

    return contextlib.contextmanager(lambda: _within(dask.config.set(scheduler=refuse)))


@pytest.fixture
def faulted(tmp_path):
    """Makes a small faulted corner-point grid, by way of a GRDECL file."""
    from corner_point_cases import faulted_text

    import xgeostat as xg

    def read(**options):
        (tmp_path / "faulted.grdecl").write_text(faulted_text(**options))
        return xg.read_grid(tmp_path / "faulted.grdecl")

    return read


@pytest.fixture
def tiles(monkeypatch):
    """The tiles that have been estimated."""
    from xgeostat.kriging import maps

    seen = []
    batch = maps.tile_batch
    monkeypatch.setattr(maps, "tile_batch", lambda *arguments: seen.append(arguments[3]) or batch(*arguments))
    return seen


def _within(context):
    with context:
        yield


@pytest.fixture(scope="session")
def cluster():
    """A client of two worker processes on loopback. It is not the default scheduler."""
    from distributed import Client, LocalCluster

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    options["scheduler_kwargs"] = {"dashboard": False}
    # By default a worker is retired if it is absent 15 s after a loss, as it is when a later test has just killed it.
    patience = dask.config.set({"distributed.deploy.lost-worker-timeout": "1h"})
    with patience, LocalCluster(**options) as workers, Client(workers, set_as_default=False) as client:
        yield client
