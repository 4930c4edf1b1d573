"""Facies maps without simulation, and annealing."""

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

GRID, WELLS = dense.case((20, 22), wells=60, on_nodes=True)
WELLS["rock"] = pd.qcut(WELLS.value, [0, 0.5, 0.85, 1], labels=["clay", "silt", "sand"]).astype(str)
SHAPE = xg.Nugget(0.1) + xg.Spherical(0.9, 60)


def indicator_map(wells, name):
    return GRID.geostat.krige(wells.assign(i=1.0 * (wells.rock == name)), "i", model=SHAPE).i


def test_probabilities_are_the_kriged_indicators():
    found = GRID.geostat.krige_facies(WELLS, "rock", model=SHAPE)
    valid = found.rock_corrections == 0
    assert 0.3 < valid.mean() < 1
    assert_allclose(
        found.rock_probability.sel(rock=0).where(valid), indicator_map(WELLS, "clay").where(valid), atol=1e-12
    )
    assert_allclose(found.rock_probability.sum("rock"), 1)
    codes = found.rock_mode.sel(x=WELLS.x.to_xarray(), y=WELLS.y.to_xarray()).astype(int)
    assert found.rock_name[codes].values.tolist() == WELLS.rock.tolist()


def test_nested_indicators():
    found = GRID.geostat.krige_facies(WELLS, "rock", model=SHAPE, nested=["silt", "sand"], chunks=9)
    silt, sand = indicator_map(WELLS, "silt").clip(0, 1), indicator_map(WELLS[WELLS.rock != "silt"], "sand").clip(0, 1)
    assert_allclose(found.rock_probability, [(1 - silt) * (1 - sand), (1 - silt) * sand, silt], atol=1e-12)


def test_attributes_sharpen_the_probabilities():
    entropies = [GRID.geostat.krige_facies(WELLS, "rock", names).rock_entropy.mean() for names in ((), "first")]
    assert entropies[1] < entropies[0]


def test_the_multiphase_variogram_is_the_chance_of_differing():
    found = GRID.geostat.variogram("rock", wells=WELLS, bins=[0, 40], estimator="multiphase")
    first, second = np.triu_indices(60, 1)
    near = np.hypot(*(WELLS[["x", "y"]].values[first] - WELLS[["x", "y"]].values[second]).T) < 40
    assert_allclose(found.gamma, (WELLS.rock.to_numpy()[first] != WELLS.rock.to_numpy()[second])[near].mean())


def test_allocation_keeps_proportions():
    found = GRID.geostat.krige_facies(WELLS, "rock", model=SHAPE)
    rock = found.geostat.allocate_facies("rock", proportions={"clay": 0.5, "sand": 0.2, "silt": 0.3}).rock
    assert np.bincount(rock.values.ravel()).tolist() == [220, 88, 132]
    assert (rock == found.rock_mode).mean() > 0.75
    layered = found.expand_dims(z=[0.0, 1.0]).geostat.allocate_facies(
        "rock", proportions={0: [0.8, 0.1], 1: 0.1, 2: [0.1, 0.8]}
    )
    assert_allclose((layered.rock == 0).mean(["y", "x"]), [0.8, 0.1])


def gamma(values, dim, cells):
    return float(((values - values.shift({dim: cells})) ** 2).mean() / 2)


def test_annealing_a_continuous_property():
    model = xg.Spherical(WELLS.value.var(), (90, 45))
    found = GRID.geostat.anneal(WELLS, "value", model=model, realizations=2, seed=0)
    assert (found.value.sel(x=WELLS.x.to_xarray(), y=WELLS.y.to_xarray()) == WELLS.value.values).all()
    assert_allclose(*np.sort(found.value.values.reshape(2, -1)))
    assert_allclose(found.value.quantile([0.25, 0.5, 0.75]), WELLS.value.quantile([0.25, 0.5, 0.75]), atol=0.005)
    for dim, cells, lag in (("x", 1, [10, 0]), ("x", 3, [30, 0]), ("y", 2, [0, 26])):
        assert gamma(found.value, dim, cells) == pytest.approx(model.variogram([lag])[0], rel=0.1)
    xr.testing.assert_equal(
        GRID.geostat.anneal(WELLS, "value", model=model, realizations=[1], seed=0), found.isel(realization=[1])
    )


@pytest.mark.parametrize("polish", [False, True])
def test_annealing_facies_to_their_transitions(polish):
    grid, wells, _ = xg.datasets.synthetic_facies()
    grid, wells = grid.isel(x=slice(16), y=slice(16)), wells.isel(sample=slice(30))
    shape, shares = xg.Nugget(0.05) + xg.Spherical(0.95, (400, 300, 6)), dict.fromkeys(range(3), 1 / 3)
    # A cycle, which no variogram can express: shale to silt to sand, and never back.
    cycle, options = (
        0.8 * np.eye(3) + 0.2 * np.roll(np.eye(3), 1, axis=1),
        {"model": shape, "proportions": shares, "seed": 0},
    )
    start = grid.geostat.simulate_facies(wells, "facies", **options) if polish else None
    found = grid.geostat.anneal(wells, "facies", start=start, transitions=cycle, **options).facies
    assert (found.sel(x=wells.x, y=wells.y, z=wells.z) == wells.facies).all()
    pairs = pd.crosstab(found.values[:, :-1].ravel(), found.values[:, 1:].ravel(), normalize="index")
    assert_allclose(pairs, cycle, atol=0.05)
    assert gamma(1.0 * (found == 0), "x", 2) / (2 / 9) == pytest.approx(shape.variogram([[100, 0, 0]])[0], abs=0.07)
    if polish:
        assert np.bincount(found.values.ravel()).tolist() == np.bincount(start.facies.values.ravel()).tolist()
        assert (found == start.facies).mean() > 0.5
