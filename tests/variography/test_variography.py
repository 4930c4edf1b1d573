"""Experimental variograms against a list of all pairs, and fits against known models."""

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import xgeostat as xg

EDGES = [0, 11.5, 27, 40, 61]
MEASURES = {
    "classical": lambda a, b, c, d: np.nanmean((a - b) * (c - d)) / 2,
    "pseudo_cross": lambda a, b, c, d: np.nanmean((a - d) ** 2) / 2,
    "covariance": lambda a, b, c, d: np.cov(*pd.DataFrame([a, d]).dropna(axis=1).values, ddof=0)[0, 1],
    "correlogram": lambda a, b, c, d: pd.Series(a).corr(pd.Series(d)),
}


def holed(shape=(8, 9)):
    grid, random = dense.case(shape)[0], np.random.default_rng(0)
    return grid.map(lambda values: (values / values.std()).where(random.random(shape) > 0.15))


def as_table(grid):
    return grid.to_dataframe().reset_index().to_xarray()


def all_pairs(grid):
    places = dense.nodes(grid)
    tails, heads = np.nonzero(~np.eye(len(places), dtype=bool))
    ends = [grid[name].values.ravel()[end] for name in ("first", "second") for end in (tails, heads)]
    return places[heads] - places[tails], np.array(ends)


@pytest.mark.parametrize("layout", [lambda grid: grid, as_table, lambda grid: grid.chunk(x=4, y=3)])
@pytest.mark.parametrize("azimuth", [None, 50])
@pytest.mark.parametrize("estimator", MEASURES)
def test_cross_measures(estimator, azimuth, layout):
    grid, window = holed(), {} if azimuth is None else {"tolerance": 35, "bandwidth": 22}
    found = layout(grid).geostat.variogram(
        ["first", "second"], bins=EDGES, azimuth=azimuth, estimator=estimator, **window
    )
    lags, ends = all_pairs(grid)
    distances, inside = np.hypot(*lags.T), True
    if azimuth:
        along, across = dense.scaled_lags(lags, xg.Spherical(1, 1, azimuth=azimuth)).T
        inside = (along >= distances * np.cos(np.radians(35))) & (np.abs(across) <= 22)
    for k in range(1, 4):
        pairs = ends[:, inside & (np.digitize(distances, EDGES) == k + 1)]
        for name, values in (("second", pairs), ("first", pairs[[0, 1, 0, 1]])):
            gamma = found.gamma.sel(variable="first", other_variable=name)[k]
            assert float(gamma) == pytest.approx(MEASURES[estimator](*values), rel=1e-9)


@pytest.mark.parametrize(
    "options",
    [
        {"estimator": "cressie_hawkins", "bins": EDGES},
        {"dip": 90, "bins": [1, 3, 5, 7]},
        {"azimuth": [0, 90], "dip": [10, 0], "vertical_bandwidth": 3, "bins": EDGES},
    ],
)
def test_a_cube_equals_its_nodes(options):
    cube = holed((4, 5, 6))
    xr.testing.assert_allclose(
        cube.geostat.variogram("first", **options), as_table(cube).geostat.variogram("first", **options)
    )


def test_tiles_of_a_large_grid_join_up(no_compute):
    values = np.random.default_rng(0).normal(size=(1100, 1000))
    grid = xr.Dataset({"a": (("y", "x"), values)}, {"y": np.arange(1100), "x": np.arange(1000)}).chunk(300)
    with no_compute():
        lazy = grid.geostat.variogram("a", bins=[2.5, 3.5], azimuth=0, tolerance=0)
    assert lazy.pairs.values.tolist() == [1097 * 1000]
    assert_allclose(lazy.gamma, np.mean((values[3:] - values[:-3]) ** 2) / 2, rtol=1e-10)


@pytest.mark.parametrize("layout", [lambda grid: grid, as_table])
def test_variogram_map(layout):
    grid = holed()
    found = layout(grid).geostat.variogram_map("first", max_lag=(30, 39), spacing=(10, 13))
    increments = grid["first"] - grid["first"].shift(x=2, y=-1)
    for cell in (found.sel(lag_x=20, lag_y=-13), found.sel(lag_x=-20, lag_y=13)):
        assert cell.pairs == increments.count()
        assert_allclose(cell.gamma, (increments**2).mean() / 2)


def test_along_well_pairs_no_other_well():
    depth = np.tile(np.arange(6.0), 2)
    logs = pd.DataFrame({"x": depth + np.repeat([0, 0.1], 6), "y": 0.0, "z": depth, "well": np.repeat(["A", "B"], 6)})
    logs["value"] = depth + np.repeat([0, 100], 6)
    found = logs.to_xarray().geostat.variogram("value", bins=[1, 2, 3], along_well=True)
    assert (found.pairs.values.tolist(), found.gamma.values.tolist()) == ([10, 8], [0.5, 2.0])


def test_h_scattergram_holds_the_pairs_of_a_bin():
    geostat = xg.datasets.libya_thickness().geostat
    pairs, point = geostat.h_scattergram("thickness", lag=(3, 5)), geostat.variogram("thickness", bins=[3, 5])
    assert pairs.sizes["pair"] == point.pairs.item()
    assert_allclose(((pairs["head"] - pairs["tail"]) ** 2).mean() / 2, point.gamma[0])


def test_equal_counts():
    pairs = xg.datasets.barbour_county().geostat.variogram("initial_potential", bins=8, equal_count=True).pairs
    assert pairs.max() < 1.02 * pairs.min()


def exact(model, azimuths, dips=0.0, reach=150):
    azimuths, dips = np.broadcast_arrays(azimuths, dips)
    lags = np.linspace(reach / 25, reach, 25)
    gamma = np.array([model.variogram(lags, azimuth=a, dip=d) for a, d in zip(azimuths, dips, strict=True)])
    dims = ("direction", "lag", "variable", "other_variable")[: gamma.ndim]
    names = dict.fromkeys(dims[2:], dense.NAMES)
    coordinates = {"lag": lags, "azimuth": ("direction", azimuths), "dip": ("direction", dips), **names}
    return xr.Dataset({"gamma": (dims, gamma), "pairs": (dims, np.full(gamma.shape, 100))}, coordinates)


@pytest.mark.parametrize(
    "model",
    [
        xg.Nugget(0.2) + xg.Spherical(2, (100, 35), azimuth=125),
        xg.Spherical(1, 25) + xg.Exponential(2, (130, 60), azimuth=20),
        xg.Nugget(0.1) + xg.Matern(1, 80, smoothness=2.2),
        xg.Nugget(0.1) + xg.Power(1, 150, exponent=1.4),
        xg.Nugget(0.1) + xg.Logarithmic(1, 20),
        xg.Nugget(0.1) + xg.CardinalSine(1, 30),
        xg.Nugget(0.1) + xg.DampedCosine(1, 120, cycles=0.4),
        dense.nested_model(),
    ],
    ids=lambda model: "+".join(term.name for term in model.structures),
)
def test_a_fit_recovers_the_model(model):
    fitted = xg.fit_variogram(exact(model, [0, 45, 90, 135]), [term.name for term in model.structures])
    lags = np.random.default_rng(0).uniform(-100, 100, (50, 2))
    assert_allclose(fitted.variogram(lags), model.variogram(lags), rtol=1e-4)


def test_a_fit_in_three_dimensions_with_a_zonal_structure():
    model = xg.Spherical(1, (100, 50, 8), azimuth=60) + xg.Spherical(0.5, (np.inf, np.inf, 4))
    parts = [exact(model, [0, 60, 120]), exact(model, [np.nan], 90, reach=12).drop_vars("azimuth")]
    parts[1]["gamma"][:] = model.variogram(parts[1].lag.values, dip=90)
    fitted = xg.fit_variogram(parts, ["spherical"] * 2, fixed={1: {"range": (np.inf, np.inf, None), "azimuth": 0}})
    assert_allclose([term.range for term in fitted.structures], [(100, 50, 8), (np.inf, np.inf, 4)], rtol=1e-4)


def test_fixed_parameters_are_kept():
    experimental = exact(xg.Nugget(0.2) + xg.Spherical(2, (100, 35), azimuth=125), [0, 45, 90, 135])
    fixed = {"nugget": {"sill": 0.5}, "spherical": {"azimuth": 90, "range": (80, None)}}
    nugget, spherical = xg.fit_variogram(experimental, ["nugget", "spherical"], fixed=fixed).structures
    assert (nugget.sill, spherical.azimuth, spherical.range[0]) == (0.5, 90, 80)


def test_distances_carry_the_units_of_the_coordinates():
    values = np.random.default_rng(0).normal(size=(8, 9))
    grid = xr.Dataset({"v": (("y", "x"), values)}, {"x": ("x", np.arange(9.0), {"units": "ft"}), "y": np.arange(8.0)})
    assert grid.geostat.variogram("v").distance.units == "ft"
    assert grid.geostat.variogram_map("v").lag_y.units == "ft"
    wells = pd.DataFrame({"x": [0.0, 3, 5, 8], "y": [1.0, 6, 2, 7], "w": [1.0, 2, 4, 3]})
    assert grid.geostat.variogram("w", wells=wells, bins=[0, 5, 11]).distance.units == "ft"
