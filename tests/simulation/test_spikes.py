"""Tied values are censored data: the sampler against exact answers, and what realizations keep."""

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import xgeostat as xg
from xgeostat.estimation.options import KrigingOptions
from xgeostat.kernels.random import stream
from xgeostat.kriging.censored import SWEEPS, CensoredWells
from xgeostat.kriging.systems import KrigingSystem
from xgeostat.wells.bounds import Bounds

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

GRID = xr.Dataset(coords={"y": np.arange(30.0), "x": np.arange(30.0)})
MODEL = xg.Model(xg.Nugget(0.05) + xg.Spherical(0.95, 12), ["h"], {"h": 0.0})


def sampler(wells, censored, model=MODEL, grid=GRID):
    """The wells must be sorted by x, y and z, as the package sorts them."""
    options = KrigingOptions(method="simple")
    conditioning = options.conditioning_data(grid, wells.assign(h=0.0), "h")
    return CensoredWells(KrigingSystem(options.estimator(conditioning, model), conditioning.observations()), censored)


def draws(chain, low, high, count, sweeps=SWEEPS):
    bounds = Bounds(np.array(low, float), np.array(high, float))
    return np.array([chain.draw(bounds, stream("test", k), sweeps) for k in range(count)])


@pytest.mark.parametrize(
    ("low", "high"), [(-np.inf, 0.5), (1, np.inf), (-0.2, 0.3), (6, 7), (-np.inf, -45), (40, 40.01)]
)
def test_one_bounded_well_is_a_truncated_normal(low, high):
    chain = sampler(pd.DataFrame({"x": [3.0], "y": 3.0}), np.array([True]))
    found = draws(chain, [low], [high], 2000, sweeps=1)[:, 0]
    assert stats.kstest(found, stats.truncnorm(low, high).cdf).pvalue > 1e-3


def test_the_sampler_matches_rejection_from_the_exact_distribution():
    wells = pd.DataFrame({"x": [1.0, 3, 4, 6, 8, 9, 13], "y": [2.0, 5, 1, 4, 7, 3, 5]})
    low = np.array([0.8, -np.inf, -np.inf, -0.5, -np.inf, -0.3, 0.2])
    high = np.array([0.8, 0.3, 0.3, 0.6, 0.0, -0.3, np.inf])
    free = low < high
    matrix = dense.covariance(MODEL, wells.values, wells.values)
    weights = np.linalg.solve(matrix[np.ix_(~free, ~free)], matrix[np.ix_(~free, free)])
    spread = matrix[np.ix_(free, free)] - matrix[np.ix_(free, ~free)] @ weights
    exact = np.random.default_rng(0).multivariate_normal(low[~free] @ weights, spread, 1_000_000)
    exact = exact[((exact > low[free]) & (exact < high[free])).all(axis=1)]
    found = draws(sampler(wells, free), low, high, 4000)
    assert ((found >= low) & (found <= high)).all()
    # Four standard errors.
    assert_allclose(found[:, free].mean(axis=0), exact.mean(axis=0), atol=0.04)
    assert_allclose(np.cov(found[:, free].T), np.cov(exact.T), atol=0.035)


def test_long_runs_of_zeros_in_dense_logs_have_settled_in_half_the_sweeps():
    """Scores that are censored and drawn again have the distribution that they came from, so their mean is kept."""
    places = np.array([(x, 5.0, z) for x in (2.0, 9, 20) for z in np.arange(0, 20, 0.1)])
    model = xg.Model(xg.Nugget(0.01) + xg.Spherical(0.99, (12, 12, 8)), ["h"], {"h": 0.0})
    factor = np.linalg.cholesky(dense.covariance(model, places, places))
    cube = GRID.assign_coords(z=np.arange(20.0))
    errors = []
    for seed in range(60):
        truth = factor @ np.random.default_rng(seed).standard_normal(len(places))
        zero = truth < 0.8
        chain = sampler(pd.DataFrame(places, columns=list("xyz")), zero, model, cube)
        found = draws(chain, np.where(zero, -np.inf, truth), np.where(zero, 0.8, truth), 1, SWEEPS // 2)[0]
        errors.append(
            [np.mean(found - truth), np.mean(found**2 - truth**2), np.mean(np.diff(found) ** 2 - np.diff(truth) ** 2)]
        )
    assert (np.abs(stats.ttest_1samp(errors, 0).statistic) < 3.5).all()


def pinch_out(share, wells=200, seed=0):
    """Thickness from a Gaussian field that is cut off, at wells on random nodes."""
    places = dense.nodes(GRID.assign(first=GRID.y * GRID.x))
    random = np.random.default_rng(seed)
    field = np.linalg.cholesky(dense.covariance(MODEL, places, places)) @ random.standard_normal(len(places))
    table = pd.DataFrame(places, columns=["x", "y"]).assign(h=10 * np.maximum(field - np.quantile(field, share), 0))
    return table.sample(wells, random_state=seed)


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["sequential", "fft", "turning_bands", "cholesky"])
@pytest.mark.parametrize("end", ["zero", "saturation", "detection limit"])
def test_realizations_keep_the_mean_and_the_share(algorithm, end):
    wells = pinch_out(0.7)
    spike, sign = {"zero": (0.0, 1), "saturation": (1.0, -0.04), "detection limit": (0.5, 1)}[end]
    wells["h"] = spike + sign * wells.h
    weights = GRID.geostat.decluster(wells, "h", method="cell").weight.values
    found = GRID.geostat.simulate(wells, "h", model=MODEL, algorithm=algorithm, realizations=20, seed=1).h
    assert float((found == spike).mean()) == pytest.approx(weights @ (wells.h == spike), abs=0.04)
    assert float(found.mean()) - spike == pytest.approx(weights @ wells.h - spike, rel=0.15)
    assert ((found - spike) * sign >= 0).all()
    assert (found.sel(x=wells.x.to_xarray(), y=wells.y.to_xarray()) == wells.h.to_xarray()).all()


@pytest.mark.parametrize("method", ["simulate", "simulate_indicator"])
def test_spikes_at_both_ends_with_no_options(method):
    wells = pinch_out(0.4)
    wells["h"] = np.minimum(wells.h / wells.h.quantile(0.75), 1)
    found = getattr(GRID.geostat, method)(wells, "h", realizations=30, seed=1).h
    for spike in (0, 1):
        assert float((found == spike).mean()) == pytest.approx((wells.h == spike).mean(), abs=0.05)
    assert float(found.mean()) == pytest.approx(wells.h.mean(), rel=0.1)


@pytest.mark.long
def test_the_fit_sees_through_a_spike():
    """One score for the spike would leave these scores a variance of 0.6."""
    models = [GRID.geostat.fit_model(pinch_out(0.75, seed=k), "h", transform="normal_score") for k in range(3)]
    assert np.mean([model.variogram(8.0) for model in models]) == pytest.approx(MODEL.variogram(8.0), rel=0.25)


def test_a_dry_well_beside_a_thick_one_is_only_just_dry():
    wells = pd.DataFrame({"x": [5.0, 7, 20, 22, 21], "y": [5.0, 5, 20, 20, 22]})
    low = np.array([1.5, -np.inf, -np.inf, -np.inf, -np.inf])
    found = draws(sampler(wells.sort_values("x"), low < 0), low, np.maximum(low, 0), 300).mean(axis=0)
    assert found[1] > -0.4 > -0.8 > found[2:].max()


def test_a_realization_depends_on_its_number_alone(cluster):
    wells = pinch_out(0.5, wells=40)
    grid = GRID.assign(attribute=np.sin(GRID.y / 4) + np.cos(GRID.x / 5))
    whole = grid.geostat.simulate(wells, "h", "attribute", realizations=4, seed=2)
    options = {"model": xg.Model.from_result(whole), "realizations": [3], "seed": 2, "chunks": "auto"}
    last = grid.chunk(10).geostat.simulate(wells, "h", "attribute", **options).compute(scheduler=cluster)
    assert_array_equal(last.h[0], whole.h[3])


def test_a_spike_takes_its_whole_share_and_its_mean_score():
    scores = xg.NormalScore().fit([0, 0, 0, 0, 0, 0, 1, 2, 4, 9])
    edge = stats.norm.ppf(0.6)
    assert scores.inverse(edge - 1e-9) == 0 < scores.inverse(edge + 1e-6)
    assert scores.forward(0.0) == pytest.approx(stats.truncnorm(-np.inf, edge).mean())


@pytest.mark.long
@pytest.mark.parametrize(
    "options",
    [
        {"drift": 1},
        {"drift": "attribute"},
        {"method": "ordinary"},
        {"error_variance": 0.1},
        {"zones": "side"},
        {"search": xg.Search(max_points=16, sectors=4)},
        {"secondary": "attribute", "method": "intrinsic"},
        {"secondary": "attribute", "algorithm": "fft"},
        {"secondary": "measured"},
        {"secondary": "simulated"},
    ],
    ids=lambda options: " ".join(options),
)
def test_every_variant_keeps_the_spike(options):
    wells = pinch_out(0.6, wells=75)
    wells["measured"] = wells.h + np.random.default_rng(0).normal(0, 3, len(wells))
    smooth = GRID.geostat.krige(wells, "measured", model=xg.Spherical(9, 15), error_variance=30.0).measured
    grid = GRID.assign(attribute=smooth, side=(GRID.x > 14).broadcast_like(smooth))
    grid["simulated"] = smooth + xr.DataArray(
        np.random.default_rng(1).normal(0, 0.3, (30, 30, 30)), dims=["realization", "y", "x"]
    )
    found = grid.geostat.simulate(wells, "h", realizations=30, seed=1, **options).h
    polygons = GRID.geostat.decluster(wells, "h")
    assert float((found == 0).mean()) == pytest.approx(polygons.weight.values @ (wells.h == 0), abs=0.07)
    assert float(found.mean()) == pytest.approx(float(polygons["mean"]), rel=0.2)
