"""Gaps in attributes bias no simulation, and no NaN goes unannounced."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg

AXIS = 50.0 * np.arange(30)
SHARED = np.array([[1.21, 1.1], [1.1, 1.0]])


def faulted(cube=False, well_in_gap=False):
    """A dipping horizon with a throw of 60 ms that is not picked along the fault; and depth as a regression on it."""
    grid = xr.Dataset(coords={"z": np.arange(3.0)} if cube else {}).assign_coords(y=AXIS[:20], x=AXIS)
    time = (1600 + 0.02 * grid.y + 60 * (grid.x > 750)).broadcast_like(grid)
    wells = pd.DataFrame({"x": [150, 250, 400, 1200, 1300, 800.0], "y": [100, 850, 450, 150, 700, 500.0]})
    wells["depth"] = 1.1 * (1600 + 0.02 * wells.y + 60 * (wells.x > 750)) + [2, -3, 1, -1, 3, 0]
    wells = wells[: None if well_in_gap else -1].assign(**{"z": 1.0} if cube else {})
    tail = (4,) if cube else ()
    structures = [
        xg.Nugget(0.05 * SHARED + [[2, 0], [0, 0]]),
        xg.Gaussian(1500 * SHARED, (2500, 2500, *tail)),
        xg.Spherical([[15, 0], [0, 0]], (2000, 2000, *tail)),
    ]
    model = xg.Model(structures, ["depth", "time"], {"depth": 1.1 * 1640, "time": 1640})
    return grid.assign(time=time.where(abs(grid.x - 750) > 60)), wells, model


def misses(grid, wells, model, attributes, **options):
    estimate = grid.geostat.cokrige(wells, "depth", attributes, model=model, method=options.get("method", "rescaled"))
    found = grid.geostat.simulate(
        wells, "depth", attributes, model=model, transform=None, realizations=1200, seed=1, **options
    )
    variance = estimate.depth_variance.where(grid.time.notnull() & (estimate.depth_variance > 1e-6))
    return (found.depth.mean("realization") - estimate.depth) / np.sqrt(variance), found.depth.var(
        "realization"
    ) / variance


@pytest.mark.long
@pytest.mark.parametrize("well_in_gap", [False, True])
@pytest.mark.parametrize(
    ("cube", "options"),
    [
        (False, {}),
        (False, {"method": "simple"}),
        (False, {"algorithm": "fft", "method": "simple"}),
        (False, {"search": xg.Search(max_points=24, sectors=4)}),
        (True, {}),
    ],
)
def test_the_mean_beside_a_gap_is_that_of_cokriging(cube, options, well_in_gap):
    """At every node, not just on average. Monte Carlo error is 0.03 at each."""
    mean, variance = misses(*faulted(cube, well_in_gap), "time", **options)
    assert np.abs(mean).max() < 0.15
    assert float(variance.mean()) == pytest.approx(1, abs=0.1)


def test_two_attributes_with_different_gaps():
    grid, wells, pair = faulted()
    grid["amplitude"] = (np.sin(grid.y / 200) * np.cos(grid.x / 300)).where(abs(grid.y - 300) > 60)
    structures = [
        type(one)(np.pad(one.sill, (0, 1)), *[getattr(one, "range", None)][: k > 0])
        for k, one in enumerate(pair.structures)
    ]
    own = np.outer([2, 0, 1], [2, 0, 1])
    model = xg.Model([*structures, xg.Exponential(0.3 * own, 600)], [*pair.variables, "amplitude"], pair.means)
    mean, _ = misses(grid, wells, model, ["time", "amplitude"], method="simple")
    assert np.abs(mean).max() < 0.15


def test_nodes_in_a_gap_join_their_neighbours_smoothly():
    grid, wells, _ = faulted()
    shape = np.array([[1.0, 0.1], [0.1, 1.0]])
    model = xg.Model(xg.Spherical(shape * np.outer([10, 30], [10, 30]), 1500), ["depth", "time"])
    grid["time"] = grid.time.where(abs(grid.x - 700) > 220)
    found = grid.geostat.simulate(wells, "depth", "time", model=model, transform=None, realizations=300, seed=1).depth
    steps = found.diff("x").var("realization").mean("y") / 2
    assert_allclose(steps, model.variogram(50.0)[0, 0], rtol=0.12)


@pytest.mark.parametrize("chunks", [None, "auto"])
@pytest.mark.parametrize("algorithm", ["sequential", "turning_bands"])
def test_a_gap_in_a_drift_is_announced_by_the_simulation_and_by_the_total(algorithm, chunks):
    grid, wells, _ = faulted()
    options = {"drift": "time", "model": xg.Spherical(4, 600), "transform": None, "algorithm": algorithm, "seed": 1}
    with pytest.warns(xg.GeostatWarning, match="NaN in every realization.*'time'"):
        found = grid.geostat.simulate(wells, "depth", mask=grid.y > 0, chunks=chunks, **options).compute()
    with pytest.warns(xg.GeostatWarning, match="leaves out 57 cells"):
        (found.chunk() if chunks else found).geostat.total(mask=grid.y > 0).compute()
    picked = grid.geostat.simulate(wells, "depth", mask=grid.time.notnull(), **options)
    assert picked.geostat.total(mask=grid.time.notnull()).depth.item() == pytest.approx(2500 * picked.depth.sum())


def test_masked_nodes_are_no_loss_but_missing_weights_are():
    grid, wells, _ = faulted()
    found = grid.geostat.simulate(wells, "depth", model=xg.Spherical(1, 600), mask=grid.y > 0, seed=1)
    assert found.geostat.total().depth.item() == pytest.approx(2500 * found.depth.sum())
    with pytest.warns(xg.GeostatWarning, match="leaves out 57 cells"):
        found.geostat.total(weights=grid.time)


def test_the_total_of_one_map():
    grid, wells, _ = faulted()
    estimate = grid.geostat.krige(wells, "depth", model=xg.Spherical(4, 600))
    found = estimate.geostat.total(weights=2)
    assert list(found) == ["depth"]
    assert found.depth.item() == pytest.approx(5000 * estimate.depth.sum())
    assert estimate.geostat.block_average(cells={"x": 30, "y": 20}).depth.item() == pytest.approx(estimate.depth.mean())


@pytest.mark.parametrize("method", ["krige", "simulate"])
def test_targets_in_no_zone_are_announced(method):
    grid, wells, _ = faulted()
    grid["block"] = (1.0 * (grid.x > 750)).broadcast_like(grid).where(grid.time.notnull())
    run = getattr(grid.geostat, method)
    with pytest.warns(xg.GeostatWarning, match="60 targets lie in no zone"):
        found = run(wells, "depth", zones="block", model=xg.Spherical(1, 600))
    with pytest.warns(xg.GeostatWarning, match="leaves out 60 cells"):
        found.geostat.total()
    run(wells, "depth", zones="block", model=xg.Spherical(1, 600), mask=grid.time.notnull()).geostat.total()


def test_a_zone_with_one_well_borrows_the_histogram():
    grid, wells, _ = faulted()
    grid["block"] = (grid.x > 1250).broadcast_like(grid)
    with pytest.warns(xg.GeostatWarning, match="Zone 1 has only one value"):
        found = grid.geostat.simulate(
            wells, "depth", zones="block", model=xg.Spherical(1, 300), realizations=300, seed=1
        )
    assert_array_equal(found.depth.sel(x=1300, y=700), wells.depth[4])
    # Beyond the range of its well, and next to a well of the other zone, which must have no say.
    far = found.depth.sel(x=1300, y=150)
    assert float(far.std()) == pytest.approx(wells.depth.std(ddof=0), rel=0.2)
    assert float(far.mean()) == pytest.approx(wells.depth.mean(), abs=8)


def test_only_the_masked_nodes_are_no_loss():
    grid, wells, _ = faulted()
    found = grid.geostat.krige(wells, "depth", model=xg.Spherical(4, 600), mask=grid.y > 0)
    found = found.assign(doubled=2 * found.depth, product=found.depth * grid.time)
    assert found.geostat.total("doubled").doubled.item() == pytest.approx(5000 * found.depth.sum())
    with pytest.warns(xg.GeostatWarning, match="'product' leaves out 57 cells"):
        found.geostat.total("product")
