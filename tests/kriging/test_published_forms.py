"""The papers' methods, against their own equations."""

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

GRID, WELLS = dense.case((9, 11))
MODEL = dense.nested_model()
SECONDARY = dense.NAMES[1:]
NEAR_THE_TARGET = xg.Search(max_points=24, secondary_at_wells=False)


def test_ordinary_cokriging_takes_the_nodes_around_the_target():
    found = GRID.geostat.cokrige(WELLS, "value", SECONDARY, model=MODEL, method="ordinary", search=NEAR_THE_TARGET)
    places, target = dense.nodes(GRID), np.array([[50.0, 52.0]])
    nearest = np.argsort(np.linalg.norm(dense.scaled_lags(places - target, MODEL.structures[2]), axis=1))[:9]
    data = [(0, [[row.x, row.y]], row.value) for row in WELLS.itertuples()]
    data += [
        (k, places[[node]], GRID[name].values.flat[node]) for k, name in enumerate(SECONDARY, 1) for node in nearest
    ]
    expected = dense.solve(MODEL, data, target, "ordinary")
    assert_allclose([found.value.sel(x=50, y=52), found.value_variance.sel(x=50, y=52)], expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("method", "options"),
    [
        ("cokrige", {}),
        ("block_estimate", {"cells": {"x": 2, "y": 2}}),
        ("simulate", {"transform": None, "seed": 1}),
        ("simulate", {"transform": None, "seed": 1, "algorithm": "fft"}),
        ("cross_validate", {}),
    ],
)
def test_ordinary_cokriging_uses_its_attributes_or_says_that_it_cannot(method, options):
    def run(grid, search):
        found = getattr(grid.geostat, method)(
            WELLS, "value", SECONDARY, model=MODEL, method="ordinary", search=search, **options
        )
        return found["estimate" if method == "cross_validate" else "value"].values

    flipped = GRID.assign(first=GRID["first"].copy(data=GRID["first"].values[::-1]))
    assert np.abs(run(GRID, NEAR_THE_TARGET) - run(flipped, NEAR_THE_TARGET)).max() > 1e-3
    with pytest.warns(xg.GeostatWarning, match="ignores 'first'"):
        run(GRID, xg.Search(max_points=24, secondary_at_wells=False, secondary_points={"first": 1}))


@pytest.mark.parametrize("method", ["bayesian", "block_cokriging"])
@pytest.mark.parametrize("part", ["whole", "sector", "gap"])
def test_seismic_is_set_against_the_stated_proportions(method, part):
    """With no spatial structure the kriged indicator is the proportion, so both give the seismic's probability."""
    grid = xr.Dataset(coords={"y": np.arange(20.0), "x": np.arange(20.0)})
    east = (grid.x >= 10).broadcast_like(grid)
    sand = xr.where(east, 0.8, np.nan if part == "gap" else 0.2)
    wells = pd.DataFrame({"x": [1.0, 3, 5, 7], "y": [1.0, 5, 9, 13], "rock": [0, 1, 0, 1]})
    found = grid.geostat.simulate_facies(
        wells,
        "rock",
        probabilities={0: 1 - sand, 1: sand},
        proportions={0: 0.5, 1: 0.5},
        method=method,
        model=xg.Nugget(1) if method == "bayesian" else xg.Model(xg.Nugget([[0.25, 0.09], [0.09, 0.09]])),
        mask=east if part == "sector" else None,
        steer=False,
        realizations=100,
        seed=1,
    )
    assert float(found.rock.where(east).mean()) == pytest.approx(0.8, abs=0.01)


@pytest.mark.parametrize("seismic_range", [60, 30, 20, 16])
def test_downscaling_uses_the_point_range(seismic_range):
    def mean_correlation(thickness):
        z = (np.arange(2000) + 0.5) / 2000 * thickness
        return dense.SHAPES["spherical"](np.abs(z[:, None] - z) / (seismic_range - 15)).mean()

    supports = {"coarse": (50, 50, 15), "fine": (50, 50, 2.5)}
    found = xg.downscale_model(xg.Spherical(1, (1e7, 1e7, seismic_range)), **supports)
    assert found.sill == pytest.approx(mean_correlation(2.5) / mean_correlation(15), rel=3e-3)
    assert xg.upscale_model(found, **supports).sill == pytest.approx(1)


@pytest.mark.parametrize("strike", [(1, 0), (0, 1), (0.6, 0.8)])
@pytest.mark.parametrize("degree", [1, 2])
def test_a_drift_on_a_section(strike, degree):
    along = xr.DataArray(100.0 * np.arange(6), dims="trace")
    section = xr.Dataset(coords={"z": np.arange(5.0), "x": 4e5 + strike[0] * along, "y": 6e6 + strike[1] * along})
    section["v"] = (0.01 * along + section.z) ** degree
    wells = section.isel(trace=[0, 2, 5], z=[0, 2, 4]).to_dataframe().reset_index()
    found = section.geostat.krige(wells, "v", drift=degree, model=xg.Spherical(1, (300, 300, 3)))
    assert_allclose(found.v, section.v, atol=1e-6)
    cube = xr.Dataset(coords={"z": np.arange(5.0), "y": 6e6 + along.values, "x": 4e5 + along.values})
    with pytest.raises(xg.DataError, match=r"cannot determine this drift|only 9 value"):
        cube.geostat.krige(wells, "v", drift=degree, model=xg.Spherical(1, (300, 300, 3)))
