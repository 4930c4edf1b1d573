"""Identical lazy calls give identical Dask keys, and different ones share no result's key."""

import functools
import os
import subprocess
import sys
import threading

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from small_results import CHUNKS, GRID, KINDS, OTHERS, WELLS, cokrige, simulate

import xgeostat as xg
from xgeostat.execution.tokens import token

LAZY = GRID.chunk(CHUNKS)
CALLS = KINDS | {
    "cokrige": lambda wells: cokrige(LAZY, wells),
    "sequential": lambda wells: simulate(LAZY, wells),
    "fft": lambda wells: simulate(LAZY, wells, algorithm="fft"),
    "variogram": lambda wells: LAZY.geostat.variogram(["value", "seismic"], wells=wells),
}


def keys(result):
    return sorted(map(str, result.__dask_graph__()))


@pytest.mark.parametrize("call", CALLS)
def test_keys_follow_the_inputs(call):
    first = CALLS[call](WELLS)
    first.compute()  # which must leave no trace in the next call
    assert keys(CALLS[call](WELLS.copy())) == keys(first)
    moved = CALLS[call](WELLS.assign(x=[12.0, 55, 98, 41]))
    assert not set(moved.__dask_layers__()) & set(first.__dask_layers__())


def test_results_that_differ_can_be_computed_together(no_compute):
    with no_compute():
        results = [cokrige(), *(other() for other in OTHERS.values())]
        results += [simulate(), simulate(seed=2), simulate(realizations=range(1, 7)), simulate(realizations_per_path=2)]
    for result, together in zip(results, dask.compute(*(result.value for result in results)), strict=True):
        xr.testing.assert_identical(together, result.value.compute())


def test_another_process_gives_the_same_keys():
    program = "import test_keys as t; print(t.keys(t.CALLS['sequential'](t.WELLS)))"
    environment = os.environ | {"PYTHONHASHSEED": "12345"}
    printed = subprocess.check_output([sys.executable, "-c", program], cwd=os.path.dirname(__file__), env=environment)
    assert printed.decode().strip() == str(keys(CALLS["sequential"](WELLS)))


def adding(amount):
    return lambda value: value + amount


def different_values():
    square = np.arange(90_000.0).reshape(300, 300)
    changed = square.copy()
    changed[150, 150] += 1e-9
    return [
        *(0, 0.0, -0.0, False, "0", b"0", None, np.float32(0), [0], (0,), {0}, {0: 0}, [[0], 0], [0, [0]], ["0, 0"]),
        *(square, changed, square.T, changed.T, square.ravel(), square.view(np.int64), square[::2], square[1::2]),
        *(np.broadcast_to(square[0], (300, 300)), np.broadcast_to(square[0, :, None], (300, 300))),
        *(np.ma.masked_less(square, 1), np.ma.masked_less(square, 2), np.array(["a"], object), np.array(["b"], object)),
        *(adding(1), adding(2), functools.partial(max, 1), functools.partial(min, 1), np.sin, np.cos),
        *(xg.Spherical(1, 2), xg.Exponential(1, 2), xg.Spherical(1, 3), xg.Search(max_points=2), xg.Search()),
        *(da.ones(4, chunks=2), da.ones(4, chunks=1), *da.zeros(4, chunks=2).to_delayed()),
    ]


def test_tokens_tell_values_apart():
    tokens = [token(value) for value in different_values()]
    assert len(set(tokens)) == len(tokens)
    assert [token(value) for value in different_values()] == tokens


def test_what_cannot_be_read_is_never_taken_for_the_same():
    cycle = []
    cycle.append(cycle)
    for value in (cycle, threading.Lock()):
        assert token(value) != token(value)
