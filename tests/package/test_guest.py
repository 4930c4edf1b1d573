"""The package leaves its host's state alone, and works in threads and in forked children."""

import gc
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import dask
import dask.threaded
import matplotlib
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from small_results import CHUNKS, FACIES, GRID, MODEL, WELLS, cokrige, simulate

import xgeostat as xg
from xgeostat.errors import once_each, warn

pytestmark = pytest.mark.filterwarnings("ignore:The wells show no:xgeostat.GeostatWarning")

KINDS = WELLS.assign(kind=[0, 1, 1, 0])
SAND = (GRID.seismic.chunk(CHUNKS) + 4) / 8
CALLS = {
    "fit": lambda folder: GRID.geostat.krige(WELLS, "value"),
    "compare": lambda folder: GRID.geostat.compare(WELLS, "value", "seismic", model=MODEL),
    "summary": lambda folder: simulate(chunks=None).geostat.summarize(quantiles=[0.5]),
    "variogram": lambda folder: GRID.geostat.variogram("seismic"),
    "facies": lambda folder: GRID.geostat.simulate_facies(
        KINDS, "kind", probabilities={0: 1 - SAND, 1: SAND}, method="bayesian", **FACIES | {"chunks": None}
    ),
    "netcdf": lambda folder: xg.read_grid(cokrige().geostat.save(folder / "result.nc")),
    "zarr": lambda folder: xg.read_grid(cokrige().geostat.save(folder / "result.zarr")),
    "gslib": lambda folder: xg.read_grid(simulate().geostat.save(folder / "result.gslib")),
}


def run_all(folder):
    folder.mkdir()
    return [call(folder) for call in CALLS.values()]


def host_state():
    return {
        "filters": list(warnings.filters),
        "dask": repr(dask.config.config),
        "callbacks": set(Callback.active),
        "environment": dict(os.environ),
        "interrupt": signal.getsignal(signal.SIGINT),
        "collector": gc.isenabled(),
        "matplotlib": repr(matplotlib.rcParams),
        "numpy": np.geterr(),
    }


def test_tasks_see_the_hosts_state_as_it_was(tmp_path):
    run_all(tmp_path / "imports")
    seen = []
    with Callback(pretask=lambda *_: seen.append((set(Callback.active), repr(dask.config.config)))):
        before = host_state()
        run_all(tmp_path / "watched")
        assert host_state() == before
    assert len(seen) > 100
    assert all(moment == (before["callbacks"], before["dask"]) for moment in seen)


def test_no_call_uses_dasks_global_pool(tmp_path, monkeypatch):
    """A forked child would wait for that pool's threads for ever."""
    monkeypatch.setattr(dask.threaded, "default_pool", None)
    run_all(tmp_path / "results")
    assert dask.threaded.default_pool is None


def test_several_threads_at_once(tmp_path):
    expected = run_all(tmp_path / "alone")
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(run_all, [tmp_path / str(number) for number in range(4)]))
    for results in found:
        for result, right in zip(results, expected, strict=True):
            xr.testing.assert_identical(result, right)


def test_netcdf_in_several_threads(tmp_path):
    """Its library crashes the process if one thread lays a file out while another reads or writes values."""
    source = GRID.geostat.save(tmp_path / "source.nc")
    with xr.open_dataset(source, chunks={"x": 2}) as opened, ThreadPoolExecutor(4) as pool:
        inputs = [GRID, GRID.chunk(2), xg.read_grid(source, chunks={"x": 2}), opened]
        paths = pool.map(lambda number: inputs[number % 4].geostat.save(tmp_path / f"{number}.nc"), range(40))
        assert all(copy.equals(GRID) for copy in pool.map(xg.read_grid, paths))


def test_the_package_never_swaps_the_hosts_settings():
    swaps = r"catch_warnings|simplefilter|filterwarnings|config\.set\(|set_options|rc_context|gc\.disable|environ\b"
    sources = Path(xg.__file__).parent.rglob("*.py")
    assert not [source.name for source in sources if re.search(swaps, source.read_text(encoding="utf-8"))]


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_a_forked_child(tmp_path):
    # In a process of its own, since other tests leave threads behind that a child must not inherit in mid-work.
    program = """
import multiprocessing, pathlib, dask.array, test_guest
dask.array.ones(9, chunks=1).sum().compute()  # the host's own use of Dask's pool
folder = pathlib.Path(sys.argv[1])
expected = test_guest.run_all(folder / "parent")
with multiprocessing.get_context("fork").Pool(1) as pool:
    found = pool.apply_async(test_guest.run_all, [folder / "child"]).get(300)
assert all(one.identical(other) for one, other in zip(found, expected, strict=True))
"""
    command = [sys.executable, "-c", f"import sys\n{program}", str(tmp_path)]
    assert subprocess.run(command, cwd=os.path.dirname(__file__)).returncode == 0


def test_warnings_held_back_in_one_thread_are_not_held_back_in_another():
    with pytest.warns(xg.GeostatWarning) as caught, once_each():
        warn("twice")
        other = threading.Thread(target=warn, args=["elsewhere"])
        other.start()
        other.join()
        warn("twice")
    assert [str(warning.message) for warning in caught] == ["elsewhere", "twice"]
    assert caught[1].filename == __file__


def test_a_damaged_kernel_cache_is_rebuilt(tmp_path, monkeypatch):
    import numba

    from xgeostat.kernels.compile import kernel

    def new_kernel():
        def double(value):
            return 2 * value

        return kernel(double)

    def flip_a_bit(content):
        middle = len(content) // 2
        return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]

    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    assert new_kernel()(2.0) == 4
    damages = [lambda content: b"", lambda content: content[:-20], lambda content: b"text"]
    for pattern, damage in [*(("*.nbi", one) for one in damages), *(("*.nbc", one) for one in [*damages, flip_a_bit])]:
        (file,) = tmp_path.rglob(pattern)
        file.write_bytes(damage(file.read_bytes()))
        for from_cache in (0, 1):
            double = new_kernel()
            assert double(2.0) == 4
            assert sum(double.stats.cache_hits.values()) == from_cache


def test_loading_xtgeo_leaves_no_warning_filter_behind():
    script = """
import warnings
from xgeostat.inputs.extras import load_xtgeo
before = list(warnings.filters)
load_xtgeo()
assert warnings.filters == before
"""
    subprocess.run([sys.executable, "-c", script], check=True)
