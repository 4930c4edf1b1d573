"""Invariants, over generated models and wells."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import xgeostat as xg

GRID = xr.Dataset(coords={"y": np.arange(7.0), "x": np.arange(8.0)})
lengths, angles, seeds = st.floats(0.5, 30), st.floats(-180, 180), st.integers(0, 2**32)
structures = st.builds(
    lambda kind, sill, ranges, azimuth, dip, roll: kind(sill, ranges, azimuth=azimuth, dip=dip, roll=roll),
    st.sampled_from([xg.Spherical, xg.Exponential, xg.Gaussian, xg.Matern, xg.CardinalSine, xg.DampedCosine]),
    st.floats(0.1, 10),
    st.tuples(lengths, lengths, lengths),
    *[angles] * 3,
)
models = st.builds(
    lambda nugget, rest: xg.Model([xg.Nugget(nugget), *rest]),
    st.floats(0.05, 2),
    st.lists(structures, min_size=1, max_size=3),
)


def drill(seed, count):
    random = np.random.default_rng(seed)
    y, x = np.divmod(random.choice(56, count, replace=False), 8)
    return pd.DataFrame({"x": x, "y": y, "value": random.normal(size=count)})


@given(structures, seeds)
def test_covariances_are_positive_semi_definite(structure, seed):
    places = np.random.default_rng(seed).uniform(0, 20, (40, 3))
    assert np.linalg.eigvalsh(structure.covariance(places[:, None] - places))[0] > -1e-9


@given(models)
def test_models_survive_json_and_pickle(model):
    assert xg.Model.from_json(model.to_json()) == model == pickle.loads(pickle.dumps(model))
    with pytest.raises(AttributeError):
        model.structures = ()


@given(st.floats(0.2, 10))
def test_matern_follows_the_bessel_function(smoothness):
    from scipy.optimize import brentq

    def correlation(x):
        return 2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness * special.kv(smoothness, x)

    lags, scale = np.geomspace(1e-4, 5, 50), brentq(lambda x: correlation(x) - np.exp(-3), 0.1, 50)
    assert_allclose(xg.Matern(1, 1, smoothness=smoothness).covariance(lags), correlation(scale * lags), atol=1e-9)


@given(models, seeds, st.integers(2, 20))
def test_variances_are_ordered(model, seed, count):
    wells = drill(seed, count)

    def variance(wells, method):
        return GRID.geostat.krige(wells, "value", model=model, method=method).value_variance

    simple, slack = variance(wells, "simple"), 1e-9
    assert (simple >= 0).all()
    assert (simple <= model.sill + slack).all()
    assert (simple <= variance(wells, "ordinary") + slack).all()
    assert (simple <= variance(wells[1:], "simple") + slack).all()


@given(models, seeds, st.integers(1, 8), st.floats(-100, 100), st.floats(-100, 100))
def test_ordinary_kriging_is_exact_and_linear(model, seed, neighbours, factor, shift):
    wells, options = drill(seed, 12), {"model": model, "search": xg.Search(max_points=neighbours)}
    found = GRID.geostat.krige(wells, "value", **options).value
    scaled = GRID.geostat.krige(wells.assign(value=factor * wells.value + shift), "value", **options).value
    assert found.values[wells.y, wells.x].tolist() == wells.value.tolist()
    assert_allclose(scaled, factor * found + shift, atol=1e-8)
