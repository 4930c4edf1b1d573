"""A cluster forgets the tasks of one graph before it gets the next, which may give the same key to another task."""

import time
import uuid

import dask
import pytest
from dask.highlevelgraph import HighLevelGraph

from xgeostat.execution.running import compute, run_tasks


@pytest.fixture
def slow_to_release(cluster, monkeypatch):
    """As on a busy client, whose event loop lags behind the thread that makes the graphs."""
    release = cluster._dec_ref

    def late(key):
        time.sleep(0.2)
        release(key)

    monkeypatch.setattr(cluster, "_dec_ref", late)
    with cluster.as_current():
        yield


def test_after_computing(slow_to_release):
    key = f"size-{uuid.uuid4().hex}"
    first, second = (dask.delayed(abs)(number, dask_key_name=key) for number in (-1, -2))
    assert [compute(first), compute(second)] == [(1,), (2,)]


def test_after_running_tasks_for_their_effects(slow_to_release, tmp_path):
    key = f"touch-{uuid.uuid4().hex}"
    files = [tmp_path / "first", tmp_path / "second"]
    for file in files:
        run_tasks(HighLevelGraph.from_collections(key, {key: (file.touch,)}), [key], "Touching")
    assert sorted(tmp_path.iterdir()) == files
