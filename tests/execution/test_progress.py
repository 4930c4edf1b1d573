"""Long work says how far it has come where someone is looking, and stops on Ctrl-C."""

import io
import signal
import subprocess
import sys
import threading

import dask
import dask.array as da
import nbclient
import nbformat
import numpy as np
import pytest
import xarray as xr
from dask.callbacks import Callback
from small_results import GRID, WELLS, cokrige, simulate

import xgeostat as xg
from xgeostat.execution import progress
from xgeostat.execution.running import compute, computed


class Screen(io.StringIO):
    def __init__(self, terminal):
        super().__init__()
        self.terminal, self.halfway = terminal, threading.Event()

    def isatty(self):
        return self.terminal

    def write(self, text):
        if " 50%" in text:
            self.halfway.set()
        return super().write(text)


@pytest.fixture
def screen(monkeypatch):
    def attach(terminal=True, delay=0):
        monkeypatch.setattr(progress, "DELAY", delay)
        monkeypatch.setattr(sys, "stderr", Screen(terminal))
        return sys.stderr

    return attach


@pytest.mark.parametrize("scheduler", ["threads", "synchronous"])
def test_a_terminal_follows_the_tasks(scheduler, screen):
    terminal = screen()
    with dask.config.set(scheduler=scheduler):
        assert compute(dask.delayed(terminal.halfway.wait)(dask.delayed(abs)(-60))) == (True,)
    assert terminal.getvalue().split("\r")[-1].startswith(f"Computing [{'#' * 24}] 100%")
    assert terminal.getvalue().count("\n") == 1


def test_methods_and_saving_say_what_they_do(screen, tmp_path):
    terminal = screen()
    cokrige(chunks=None)
    simulate(chunks=None).geostat.summarize()
    cokrige().geostat.save(tmp_path / "result.nc")
    GRID.geostat.cross_validate(WELLS, "value", method="indicator", method_options={"cutoffs": [0.5]})
    labels = {line.split()[0] for line in terminal.getvalue().splitlines() if "100%" in line}
    assert labels >= {"Estimating", "Simulating", "Summarizing", "Saving", "Validating"}


@pytest.mark.parametrize(
    ("setting", "terminal", "delay", "shown"),
    [("auto", True, 600, False), ("auto", False, 0, False), (False, True, 0, False), (True, False, 0, True)],
)
def test_when_it_is_shown(setting, terminal, delay, shown, screen):
    stream = screen(terminal, delay)
    with dask.config.set({"xgeostat.progress": setting}):
        cokrige(chunks=None)
    assert bool(stream.getvalue()) == shown
    assert "\r" not in stream.getvalue()


def test_a_wrong_setting_is_refused():
    with dask.config.set({"xgeostat.progress": "off"}), pytest.raises(xg.OptionError, match="True, False"):
        cokrige(chunks=None)


def test_the_users_callbacks_and_thread_count_still_hold(screen):
    screen()
    threads, seen = da.zeros(20, chunks=1).map_blocks(lambda zero: zero + threading.get_ident(), meta=np.empty(0)), []
    with Callback(posttask=lambda key, *_: seen.append(key)), dask.config.set(num_workers=1):
        assert len(set(compute(threads)[0])) == 1
    assert len(seen) >= 20


def test_a_notebook_gets_one_line_that_is_updated():
    code = """
import dask, time
from xgeostat.execution import progress, running
progress.DELAY = 0
running.compute(dask.delayed(time.sleep)(0.6));
"""
    notebook = nbformat.v4.new_notebook(cells=[nbformat.v4.new_code_cell(code)])
    (output,) = nbclient.NotebookClient(notebook).execute().cells[0].outputs
    assert "100%" in output.data["text/plain"]


def test_ctrl_c_ends_the_process_without_waiting_for_its_tasks(tmp_path):
    program = """
import signal, threading, dask, dask.array, xarray, xgeostat
signal.signal(signal.SIGINT, signal.default_int_handler)
def endless():
    print("started", flush=True)
    threading.Event().wait()
xarray.Dataset({"a": ("x", dask.array.from_delayed(dask.delayed(endless)(), (1,), float))}).geostat.save("a.zarr")
"""
    with subprocess.Popen([sys.executable, "-c", program], stdout=subprocess.PIPE, cwd=tmp_path) as process:
        try:
            assert process.stdout.readline().strip() == b"started"
            process.send_signal(signal.SIGINT)
            assert process.wait(60) == -signal.SIGINT
        finally:
            process.kill()
    assert not list(tmp_path.iterdir())


def test_a_variable_that_another_is_made_from_is_computed_too():
    total = da.ones((3, 4)).sum(0)
    negative = 0.0 - total
    lazy = xr.Dataset({"total": ("x", total + 0 * negative), "negative": ("x", negative)})
    found = computed(lazy)
    assert found.identical(xr.Dataset({"total": ("x", [3.0] * 4), "negative": ("x", [-3.0] * 4)}))
    assert not found.chunks
    assert lazy.chunks
