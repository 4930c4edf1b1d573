"""Targets are solved several at a time, and neighbours are reused: neither may leave a trace."""

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg
from xgeostat.models.packing import pack, unit_table
from xgeostat.simulation import sis as indicators

MODEL = xg.Model([xg.Nugget(0.1), xg.Spherical(0.9, (40, 25), azimuth=35)], ["value"], {"value": 0.0})


def scattered(count, seed, on_nodes=False):
    random = np.random.default_rng(seed)
    x, y = (
        np.divmod(random.choice(50 * 50, count, replace=False), 50) if on_nodes else random.uniform(0, 50, (2, count))
    )
    return pd.DataFrame({"x": x * 1.0, "y": y * 1.0, "value": random.normal(size=count)})


def as_points(x, y):
    return xr.Dataset(coords={"x": ("point", x), "y": ("point", y)})


@pytest.mark.filterwarnings("ignore:.*within the search:xgeostat.GeostatWarning")
@settings(max_examples=12)
@given(st.integers(0, 999), st.integers(1, 40), st.booleans(), st.sampled_from([None, 6.0]))
def test_a_target_gets_the_same_bits_whatever_comes_before_it(seed, neighbours, on_nodes, radius):
    """Along a line the search draws on its last result. In a shuffled order it cannot. Wells on nodes make ties."""
    wells, search = scattered(150, seed, on_nodes), xg.Search(max_points=neighbours, radius=radius)
    x = np.arange(0, 50, 0.125)
    y, order = np.floor(x / 10) * 9.5, np.random.default_rng(seed).permutation(len(x))
    lined, shuffled = (
        as_points(x[pick], y[pick]).geostat.krige(wells, "value", model=MODEL, search=search, method="simple")
        for pick in (slice(None), order)
    )
    assert_array_equal(lined.value[order], shuffled.value)
    assert_array_equal(lined.value_variance[order], shuffled.value_variance)


@pytest.mark.parametrize("neighbours", [24, 140, 300])
def test_neighbourhoods_that_share_little_match_a_dense_solve(neighbours):
    wells, (x, y) = scattered(700, 1), np.random.default_rng(2).uniform(0, 50, (2, 9))
    search = xg.Search(max_points=neighbours, isotropic=True)
    found = as_points(x, y).geostat.krige(wells, "value", model=MODEL, search=search)
    for k, place in enumerate(np.column_stack([x, y])):
        near = wells.to_numpy()[np.argsort(np.hypot(wells.x - place[0], wells.y - place[1]))[:neighbours]]
        matrix = np.ones((neighbours + 1, neighbours + 1))
        matrix[:-1, :-1], matrix[-1, -1] = dense.covariance(MODEL, near[:, :2], near[:, :2]), 0
        right = np.append(dense.covariance(MODEL, near[:, :2], place[None]), 1)
        weights = np.linalg.solve(matrix, right)
        expected = weights[:-1] @ near[:, 2], 1 - weights @ right
        assert_allclose((found.value[k], found.value_variance[k]), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize("nested", [False, True])
def test_one_set_of_weights_draws_what_a_set_for_each_indicator_does(nested, monkeypatch):
    grid, wells = xr.Dataset(coords={"y": np.arange(30.0), "x": np.arange(30.0)}), scattered(60, 3).query("x < 29 > y")
    options = {"model": xg.Nugget(0.02) + xg.Spherical(0.18, 12), "realizations": 3, "seed": 1}
    alike, weigh_alike = [], indicators._weigh_alike

    def simulate():
        if nested:
            return grid.geostat.simulate_indicator(wells, "value", cutoffs=[-0.5, 0.0, 0.6], **options).value
        coded = wells.assign(value=np.digitize(wells.value, [-0.5, 0.6]))
        return grid.geostat.simulate_facies(coded, "value", **options).value

    monkeypatch.setattr(indicators, "_weigh_alike", lambda *plans: alike.append(weigh_alike(*plans)) or alike[-1])
    shared = simulate()
    assert alike == [True] * 3
    monkeypatch.setattr(indicators, "_weigh_alike", lambda *plans: False)
    assert_array_equal(shared, simulate())


def test_the_vector_exponential_is_right_to_rounding():
    lags = np.append(np.geomspace(1e-12, 1, 2001), np.linspace(0, 35.9, 20001))
    model = pack([xg.Exponential(1.0, 1.0)])
    assert_allclose(unit_table(model, np.outer(lags, [1, 0, 0]))[0], np.exp(-3 * lags), rtol=5e-16, atol=0)
    assert_array_equal(unit_table(model, np.outer([0, 40, 1e150], [1, 0, 0]))[0], [1, 0, 0])
