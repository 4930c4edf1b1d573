"""Cosimulation in which the primary has a drift of its own."""

import json

import dense
import numpy as np
import pytest
from numpy.testing import assert_allclose
from posteriors import ALGORITHMS, misfit, posterior, read, within_monte_carlo_error

import xgeostat as xg
from xgeostat.conditioning.data import ConditioningData
from xgeostat.conditioning.in_scores import in_scores
from xgeostat.models.model import select

MODEL = select(dense.nested_model(), ["value", "first"])
UNLIMITED = xg.Search(max_points=None, secondary_points=None)


def terms(grid, wells, drift):
    """At the wells and at the nodes."""
    if drift == 1:
        return wells[["x", "y"]].values, dense.nodes(grid)
    return read(grid, wells, "second")[:, None], grid.second.values.reshape(-1, 1)


def simulate(grid, wells, **options):
    return grid.geostat.simulate(wells, "value", "first", **{"seed": 0, "transform": None, "model": MODEL} | options)


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("method", "drift"), [(None, 1), ("simple", ["second"]), ("ordinary", 1)])
def test_an_unlimited_search_gives_the_posterior(algorithm, method, drift):
    grid, wells = dense.case((5, 6), wells=7)
    wells["value"] += 1e-3 * wells.x
    options = {"drift": drift, "method": method, "algorithm": algorithm, "search": UNLIMITED}
    ensemble = simulate(grid, wells, realizations=300 if algorithm == "turning_bands" else 2000, **options)
    exact = posterior(MODEL, grid, wells, drift=terms(grid, wells, drift), unknown_means=method == "ordinary")
    within_monte_carlo_error(ensemble, *exact)


@pytest.mark.parametrize("algorithm", ["sequential", "fft"])
@pytest.mark.parametrize("drift", [1, ["second"]])
def test_the_default_search_is_close(algorithm, drift):
    grid, wells = dense.case((18, 20), wells=14, on_nodes=True)
    search = None if algorithm == "sequential" else xg.Search(max_points=32)
    ensemble = simulate(grid, wells, drift=drift, algorithm=algorithm, search=search, realizations=600)
    error, ratio = misfit(ensemble, *posterior(MODEL, grid, wells, drift=terms(grid, wells, drift)))
    print(f"mean error {error:.3f}, variance ratio {ratio:.3f}")
    assert error < 0.3
    assert ratio == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize("method", [None, "simple", "ordinary", "collocated", "intrinsic"])
def test_a_trend_in_the_wells_comes_back_whole(algorithm, method):
    """Whatever the model says of the mean and of its error, and with a limited search and a gap."""
    grid, wells = dense.case((8, 9), wells=10, on_nodes=True)
    grid["first"].loc[{"x": wells.x[0], "y": wells.y[0]}] = np.nan
    unsure = xg.Model(MODEL, MODEL.variables, MODEL.means, mean_errors={"value": 0.02})
    options = {"drift": 1, "method": method, "algorithm": algorithm, "search": xg.Search(max_points=12)}
    level = simulate(grid, wells, **options)
    tilted = simulate(grid, wells.assign(value=wells.value + 0.5 + 2e-3 * wells.x), model=unsure, **options)
    assert abs(tilted.value - level.value - 0.5 - 2e-3 * grid.x).max() < 1e-5
    assert json.loads(tilted.attrs["xgeostat"])["mean_error"] == 0


def scores_model():
    sill = np.array([[1.0, -0.6], [-0.6, 1.0]])
    return xg.Model([xg.Nugget(0.1 * sill), xg.Spherical(0.9 * sill, 60)], MODEL.variables, {"value": 0, "first": 0})


def with_spike(wells, zeros):
    return wells.assign(value=np.maximum(wells.value - np.sort(wells.value)[zeros - 1], 0))


@pytest.mark.parametrize("algorithm", ["sequential", "cholesky"])
def test_wells_in_a_spike_are_drawn_from_the_truncated_posterior(algorithm):
    grid, wells = dense.case((5, 6), wells=14, on_nodes=True)
    wells = with_spike(wells, zeros=4)
    model = scores_model()
    conditioning, scores, _ = in_scores(ConditioningData.of(grid, wells, "value", "first"), xg.NormalScore())
    assert scores.spikes == (0.0,)
    _, (ceiling,) = scores._limits(np.zeros(1))
    exact = wells.assign(value=np.where(wells.value > 0, scores.forward(wells.value.values), np.nan))
    mean, covariance = posterior(model, conditioning.targets.dataset, exact, drift=terms(grid, wells, 1))
    random = np.random.default_rng(0)
    censored = (wells.y / 13 * 6 + wells.x / 10).round().astype(int)[wells.value == 0]
    accepted = []
    for _ in range(10):
        draws = random.multivariate_normal(mean, covariance, 100_000, check_valid="ignore")
        accepted.append(draws[(draws[:, censored] <= ceiling).all(axis=1)])
    expected = scores.inverse(np.concatenate(accepted))
    assert len(expected) > 1000

    options = {"drift": 1, "model": model, "search": UNLIMITED, "transform": "normal_score", "algorithm": algorithm}
    values = simulate(grid, wells, realizations=2000, **options).value.values.reshape(2000, -1)
    error = np.sqrt(expected.var(axis=0) * (1 / len(values) + 1 / len(expected)))
    assert (abs(values.mean(axis=0) - expected.mean(axis=0)) < 4.5 * error + 1e-6).all()
    assert values.var(axis=0).sum() == pytest.approx(expected.var(axis=0).sum(), rel=0.1)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_lazy_equals_eager(algorithm):
    grid, wells = dense.case((9, 11), wells=14)
    wells = with_spike(wells, zeros=4)
    options = {"drift": ["second", "x"], "model": scores_model(), "transform": "normal_score", "realizations": 3}
    options |= {"algorithm": algorithm, "search": xg.Search(max_points=12), "support": {"x": 3}}
    lazy = simulate(grid.chunk(x=4, y=5), wells, **options)
    assert lazy.chunks
    assert_allclose(lazy.value, simulate(grid, wells, **options).value, rtol=0, atol=1e-9)
