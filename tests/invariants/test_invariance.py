"""The answer does not depend on how the input is laid out, or on where the work runs."""

import dense
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

SECONDARY = dense.NAMES[1:]
GRID, WELLS = dense.case((22, 26), wells=14)
GRID["second"][4:9, 10:16] = np.nan
MOVING = xg.Search(max_points=6, secondary_points=5)
# Without a model, the fit must be invariant too.
JOBS = {
    "defaults": lambda grid, wells, **more: grid.geostat.cokrige(wells, "value", SECONDARY, **more),
    "moving": lambda grid, wells, **more: grid.geostat.cokrige(wells, "value", SECONDARY, search=MOVING, **more),
    "drift": lambda grid, wells, **more: grid.geostat.krige(wells, "value", drift=["first"], **more),
    "boxes": lambda grid, wells, **more: grid.geostat.block_estimate(wells, "value", SECONDARY, size=(30, 30), **more),
    "cells": lambda grid, wells, **more: grid.geostat.block_estimate(
        wells, "value", SECONDARY, cells=dict.fromkeys(grid.dims, 4), search=MOVING, **more
    ),
}


@pytest.fixture(params=JOBS)
def job(request):
    return JOBS[request.param]


def same(found, expected, tolerance=1e-6):
    for name, scale in (("value", dense.UNITS[0]), ("value_variance", dense.UNITS[0] ** 2)):
        assert_allclose(found[name].values, expected[name].values, rtol=0, atol=tolerance * scale)


def test_units_offset_and_polarity(job):
    other = GRID.assign(first=5e6 - 1000 * GRID["first"], second=GRID["second"] / 300 + 2)
    same(job(other, WELLS), job(GRID, WELLS))


def test_projected_metres(job):
    def moved(data):
        return data.assign(x=data.x + 456_063.69, y=data.y + 6_735_991.1)

    same(job(moved(GRID), moved(WELLS)), job(GRID, WELLS))


def test_descending_and_transposed_axes(job):
    found = job(GRID.isel(x=slice(None, None, -1), y=slice(None, None, -1)).transpose("x", "y"), WELLS)
    assert found.value.dims == ("x", "y")
    same(found.sortby(["x", "y"]).transpose("y", "x"), job(GRID, WELLS))


def test_shuffled_wells(job):
    xr.testing.assert_identical(job(GRID, WELLS.sample(frac=1, random_state=0)), job(GRID, WELLS))


def rotated():
    def turn(data):
        cosine, sine = np.cos(0.5), np.sin(0.5)
        return {"x": 5e5 + cosine * data.x - sine * data.y, "y": 6e6 + sine * data.x + cosine * data.y}

    names = {"y": "inline", "x": "crossline"}
    places = {f"cdp_{axis}": (("crossline", "inline"), values.values) for axis, values in turn(GRID).items()}
    return GRID.rename(names).assign_coords(places), WELLS.assign(**turn(WELLS))


@pytest.mark.parametrize("name", ["defaults", "moving", "drift", "boxes"])
def test_a_rotated_grid_equals_its_nodes_as_points(name):
    grid, wells = rotated()
    order = np.random.default_rng(0).permutation(grid["first"].size)

    def as_points(data):
        return data.stack(point=("inline", "crossline")).reset_index("point", drop=True).isel(point=order)

    same(JOBS[name](as_points(grid), wells), as_points(JOBS[name](grid, wells)))


@pytest.mark.parametrize("chunks", [{"x": 3, "y": 50}, {"x": 11, "y": 7}])
def test_chunks(job, chunks):
    expected = job(GRID, WELLS)
    for lazy in (job(GRID.chunk(chunks), WELLS), job(GRID, WELLS, chunks=chunks)):
        assert lazy.value.chunks is not None
        xr.testing.assert_allclose(lazy.compute(), expected, rtol=1e-13)


def test_a_cluster_of_processes(job, cluster):
    lazy = job(GRID.chunk(x=9), WELLS)
    xr.testing.assert_equal(lazy.compute(scheduler=cluster), lazy.compute(scheduler="threads"))


def test_nothing_is_computed_with_a_model_in_hand(job, no_compute):
    model = xg.Model(dense.nested_model().structures, dense.NAMES)
    with no_compute():
        lazy = job(GRID.chunk(x=9), WELLS, model=model, mask=GRID["first"].chunk() > 8500)
    assert lazy.value.notnull().any()


def test_the_graph_follows_the_chunks_and_not_the_nodes():
    def tasks(side):
        grid = xr.Dataset(coords={"x": np.linspace(0, 250, side), "y": np.linspace(0, 250, side)})
        result = grid.geostat.krige(WELLS, "value", model=xg.Spherical(1, 80), chunks=side // 4)
        return len(result.__dask_graph__())

    assert tasks(40) == tasks(40_000)
