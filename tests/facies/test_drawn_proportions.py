"""Proportions that each realization draws for itself, and the seismic counted once."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import xgeostat as xg
from xgeostat.facies.local_probabilities import LocalProbabilities
from xgeostat.kernels.random import stream
from xgeostat.wells.blocked_wells import BlockedWells

GRID = xr.Dataset(coords={"z": np.arange(24.0), "y": 100.0 * np.arange(12), "x": 100.0 * np.arange(12)})
HEADS = [(100.0 * (1 + 3 * (number % 4)), 100.0 * (2 + 6 * (number // 4))) for number in range(8)]


def logs(columns):
    """From (well, layer)."""
    rows = [(x, y, z, code) for (x, y), column in zip(HEADS, columns, strict=True) for z, code in enumerate(column)]
    return pd.DataFrame(rows, columns=["x", "y", "z", "facies"])


def beds(random, thickness, share):
    """Independent beds of so many layers, which begin at another layer in each well."""
    codes = np.repeat(random.random((8, 24 // thickness + 1)) < share, thickness, axis=1).astype(int)
    return np.array([column[random.integers(thickness) :][:24] for column in codes])


def posterior(columns):
    wells = BlockedWells.of(GRID, logs(columns), "facies")
    return LocalProbabilities.of(wells, np.ones((24, 12, 12), bool), seismic=None, is_calibration=False, stated=None)


@pytest.mark.parametrize("thickness", [1, 8])
def test_thick_beds_count_as_few_samples(thickness):
    """The true standard error is that of the share among so many independent beds."""
    random = np.random.default_rng(0)
    found = [posterior(beds(random, thickness, 0.3)) for _ in range(25)]
    exact = np.std([beds(random, thickness, 0.3).mean() for _ in range(500)])
    assert 0.8 < np.mean([one.overall_errors[1] for one in found]) / exact < 1.25
    assert abs(np.mean([one.overall[1] for one in found]) - 0.3) < 3 * exact / 5
    drawn = [found[0].proportions(found[0].tilts(stream(number))).shares[:, 1].mean() for number in range(200)]
    assert 0.85 < np.std(drawn) / found[0].overall_errors[1] < 1.35


@pytest.mark.parametrize("method", ["wells", "truncated_gaussian"])
def test_realizations_differ_in_their_proportions_and_keep_a_marker_bed(method):
    columns = beds(np.random.default_rng(1), 4, 0.3)
    columns[:, 10] = 2
    wells = logs(columns)
    drawn = GRID.geostat.simulate_facies(wells, "facies", method=method, realizations=30, seed=1).facies
    marker = (drawn == 2).mean(["realization", "y", "x"])
    assert marker[10] > 0.85 and marker.drop_isel(z=10).max() < 0.05
    shares = (drawn == 1).mean(["z", "y", "x"])
    assert 0.03 < shares.std() < 0.12 and abs(shares.mean() - (columns == 1).mean()) < 0.04


def test_stated_or_published_proportions_are_not_drawn():
    wells = logs(beds(np.random.default_rng(1), 4, 0.3))
    for options in ({"proportions": {0: 0.6, 1: 0.4}}, {"published": True}, {"model": xg.Spherical(1, (300, 300, 4))}):
        drawn = GRID.geostat.simulate_facies(wells, "facies", realizations=10, seed=1, **options).facies
        assert drawn.mean(["z", "y", "x"]).std() < 0.01


def test_the_bayesian_update_counts_the_seismic_once():
    """The probabilities are smooth and there is next to no well, so they are the right answer themselves."""
    grid = xr.Dataset(coords={"y": 10.0 * np.arange(40), "x": 10.0 * np.arange(60)})
    sand = 0.5 + 0.2 * np.sin(grid.x / 600 * 2 * np.pi) + 0 * grid.y
    wells = pd.DataFrame({"x": [0.0, 300], "y": 0.0, "facies": ["shale", "sand"]})
    options = {"probabilities": {"sand": sand, "shale": 1 - sand}, "proportions": {"sand": 0.5, "shale": 0.5}}

    def slope(published):
        drawn = grid.geostat.simulate_facies(
            wells,
            "facies",
            model=xg.Exponential(1, 80),
            method="bayesian",
            published=published,
            realizations=40,
            seed=1,
            **options,
        )
        return np.polyfit(sand.mean("y"), (drawn.facies == 0).mean(["realization", "y"]), 1)[0]

    assert abs(slope(False) - 1) < 0.15 and slope(True) > 1.5
