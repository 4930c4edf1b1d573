"""Indicator, disjunctive and lognormal kriging."""

import json
import math
from pathlib import Path

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import xgeostat as xg

METHODS = ["indicator", "disjunctive", "lognormal"]
GRID, WELLS = dense.case((12, 13), wells=40, on_nodes=True)
WELLS["value"] = np.exp((WELLS.value - 0.12) / 0.03)
SHAPE, FAR = xg.Nugget(0.1) + xg.Spherical(0.9, 50), xr.Dataset(coords={"x": ("point", [1e4]), "y": ("point", [0.0])})
BOOK = json.loads((Path(__file__).parents[1] / "data" / "hohn.json").read_text())["barbour_statistics"]


def krige(kind, grid=GRID, wells=WELLS, **options):
    return getattr(grid.geostat, f"{kind}_krige")(wells, "value", **{"model": SHAPE} | options)


def lognormal_anamorphosis(terms=30):
    """Of exp(y)."""
    return xg.Anamorphosis([math.exp(0.5) / math.sqrt(math.factorial(k)) for k in range(terms + 1)])


@pytest.mark.parametrize("kind", METHODS)
@settings(max_examples=12)
@given(seed=st.integers(0, 1000), limit=st.sampled_from([0.0, 0.7]))
def test_distributions_are_valid_even_with_a_detection_limit(kind, seed, limit):
    wells = WELLS.assign(value=np.maximum(np.random.default_rng(seed).permutation(WELLS.value), limit))
    found = krige(
        kind,
        GRID.isel(x=slice(5)),
        wells,
        thresholds=[0.7, 1, 2],
        quantiles=[0.05, 0.5, 0.95],
        search=xg.Search(max_points=8),
    )
    assert ((found.value_exceedance >= 0) & (found.value_exceedance <= 1)).all()
    assert (found.value_exceedance.diff("threshold") <= 1e-12).all()
    assert (found.value_quantile.diff("quantile") >= -1e-12).all()
    assert (found.value_std >= 0).all()
    assert not (found.value_mean_above < found.threshold - 1e-9).any()


@pytest.mark.parametrize("kind", METHODS)
def test_lazy_tiled_and_storable(kind, no_compute, cluster, tmp_path):
    options = {"thresholds": [1, 2], "quantiles": 0.5, "mask": GRID.x > 0}
    with no_compute():
        lazy = krige(kind, chunks={"x": 5}, **options)
    found = krige(kind, **options)
    xr.testing.assert_allclose(lazy.compute(scheduler=cluster), found, rtol=1e-9)
    assert found.isel(x=0).to_array().isnull().all()
    lazy.to_zarr(tmp_path / "local.zarr")
    found.to_netcdf(tmp_path / "local.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "local.nc"), found)
    wells = WELLS[WELLS.x > 0]
    at_wells = found.sel(x=wells.x.to_xarray(), y=wells.y.to_xarray())
    assert_allclose(at_wells.value, wells.value)
    assert_allclose(at_wells.value_exceedance[0], wells.value > 1, atol=1e-12)


@pytest.mark.long
def test_unbiased_on_a_lognormal_field():
    """Lognormal kriging against the truth over many fields, and disjunctive kriging against that."""
    random, model = np.random.default_rng(0), xg.Model(xg.Spherical(1, 50), ["value"], {"value": 0.0})
    # Six wells and a target in each of many patches, too far apart to see one another.
    patch, count = random.uniform(0, 60, (7, 2)), 20_000
    logs = random.standard_normal((count, 7)) @ np.linalg.cholesky(model.covariance(patch[:, None] - patch)).T
    places = patch + np.arange(count)[:, None, None] * [500, 0]
    wells = pd.DataFrame(places[:, 1:].reshape(-1, 2), columns=["x", "y"]).assign(value=np.exp(logs[:, 1:]).ravel())
    targets, truth = pd.DataFrame(places[:, 0], columns=["x", "y"]).to_xarray(), np.exp(logs[:, 0])
    options = {"model": model, "search": xg.Search(max_points=6), "thresholds": 2, "quantiles": [0.05, 0.95]}
    runs = [krige("lognormal", targets, wells, method=method, **options) for method in ("simple", "ordinary")]
    runs.append(krige("disjunctive", targets, wells, anamorphosis=lognormal_anamorphosis(12), **options))
    for found in runs:
        errors = found.value.values - truth
        assert abs(errors.mean()) < 3.5 * errors.std() / np.sqrt(count)
        assert abs((errors**2).mean() - found.value_kriging_variance.mean()) < 3.5 * (errors**2).std() / np.sqrt(count)
        assert ((found.value_quantile[0] < truth) & (truth < found.value_quantile[1])).mean() == pytest.approx(
            0.9, abs=0.02
        )
    chance, above = runs[0].value_exceedance[0], runs[0].value_mean_above[0]
    assert_allclose(
        [chance.mean(), (chance * above).mean()], [(truth > 2).mean(), (truth * (truth > 2)).mean()], rtol=0.04
    )
    assert (runs[0].value_variance.mean() / runs[0].value_kriging_variance.mean()) == pytest.approx(1, abs=0.1)


def test_one_datum_converges_to_the_exact_probability():
    well, thresholds = pd.DataFrame({"x": [1e4 - 6], "y": 0.0, "value": np.exp(0.8)}), np.array([0.5, 1, 2, 4])
    rho, errors = SHAPE.covariance(6), []
    exact = stats.norm.sf(np.log(thresholds), rho * 0.8, np.sqrt(1 - rho**2))
    for terms in (6, 14, 40):
        found = krige("disjunctive", FAR, well, anamorphosis=lognormal_anamorphosis(terms), thresholds=thresholds)
        errors.append(np.abs(found.value_exceedance.values.ravel() - exact).max())
    assert errors[0] > errors[1] > errors[2]
    assert errors[2] < 1e-5
    assert_allclose(found.value, np.exp(rho * 0.8 + (1 - rho**2) / 2))


def test_the_anamorphosis_of_barbour_county():
    potential = xg.datasets.barbour_county().initial_potential
    fitted = xg.Anamorphosis.fit(potential, terms=60)
    unscaled = fitted.coefficients[:4] / np.sqrt([1, 1, 2, 6])
    assert unscaled.round().tolist() == [1241, 1254, 628, 195]  # as docs/accuracy.md says
    # The book's own variance is 4% below the data's, and its quadrature is not stated.
    assert_allclose(unscaled[:2], BOOK["hermite_coefficients"][:2], rtol=0.01)
    assert_allclose(
        [unscaled[2], fitted.variance], [BOOK["hermite_coefficients"][2], BOOK["hermite_variance"]], rtol=0.1
    )
    assert_allclose([fitted.mean, fitted.variance], [potential.mean(), potential.var()], rtol=0.05)
    assert_allclose(fitted.series([-1, 0, 1, 2]), fitted.inverse([-1, 0, 1, 2]), rtol=0.1)


BOOK_MODELS = {
    "lognormal": xg.Nugget(0.10 * math.log(10) ** 2) + xg.Exponential(0.11 * math.log(10) ** 2, 1.5),
    "disjunctive": xg.Nugget(0.54) + xg.Exponential(0.56, 1.5),
    "indicator": {
        400: xg.Nugget(0.13) + xg.Exponential(0.015, 3),
        792: xg.Nugget(0.19) + xg.Exponential(0.10, (3, 1)),
        1399: xg.Nugget(0.11) + xg.Exponential(0.09, (1.5, 0.75)),
        2477: xg.Nugget(0.07) + xg.Exponential(0.025, 2),
    },
}


@pytest.mark.filterwarnings("ignore:Coincident wells")
@pytest.mark.parametrize("kind", METHODS)
def test_held_out_probabilities_beat_the_histogram(kind):
    wells = xg.datasets.barbour_county()
    options = {"method": kind, "thresholds": list(BOOK_MODELS["indicator"]), "model": BOOK_MODELS[kind], "folds": 10}
    found = wells.geostat.cross_validate(wells, "initial_potential", **options)
    assert found.brier.mean() < found.brier_histogram.mean()


@pytest.mark.filterwarnings("ignore:Coincident wells")
def test_the_leave_one_out_mean_of_barbour_county():
    wells, model = xg.datasets.barbour_county(), xg.Exponential(1_839_000, 3 * 0.428)
    found = wells.geostat.cross_validate(wells, "initial_potential", model=model)
    assert found.estimate.mean() == pytest.approx(BOOK["leave_one_out_mean"], rel=0.02)
    assert round(float(found.estimate.mean()), 1) == 1236.9  # as docs/accuracy.md says


def test_indicators_are_kriged_mended_and_counted():
    cutoffs, models = [0.5, 1, 2], [SHAPE, xg.Spherical(1, 20), xg.Exponential(1, 150)]
    raw = np.array(
        [
            GRID.geostat.krige(WELLS.assign(i=WELLS.value <= c), "i", model=m).i
            for c, m in zip(cutoffs, models, strict=True)
        ]
    )
    clipped = np.clip(raw, 0, 1)
    mended = (np.maximum.accumulate(clipped) + np.minimum.accumulate(clipped[::-1])[::-1]) / 2
    found = krige("indicator", thresholds=cutoffs[::-1], model=models[::-1]).sortby("threshold")
    assert_allclose(found.value_exceedance, 1 - mended, atol=1e-12)
    assert_allclose(found.value_corrections, (np.abs(mended - raw) > 1e-9).sum(axis=0))
    assert found.value_corrections.any()


@pytest.mark.parametrize(
    ("options", "value", "share"),
    [
        ({"interpolation": "linear"}, 1.5, lambda low, high: low + (high - low) * 0.5),
        ({"interpolation": ("power", 2)}, 1.5, lambda low, high: low + (high - low) * 0.25),
        ({"tails": ("power", 2), "bounds": (0, None)}, 0.5, lambda low, high: low * 0.25),
        ({"tails": ("linear", ("hyperbolic", 2))}, 4.0, lambda low, high: 1 - (1 - high) * 0.25),
    ],
)
def test_interpolation_and_tails(options, value, share):
    expected = share((WELLS.value <= 1).mean(), (WELLS.value <= 2).mean())
    found = krige(
        "indicator", FAR, cutoffs=[1, 2], method="simple", weights=None, thresholds=value, quantiles=expected, **options
    )
    assert_allclose([1 - found.value_exceedance.item(), found.value_quantile.item()], [expected, value], rtol=3e-3)


def test_far_from_the_wells_is_their_histogram():
    found = krige("indicator", FAR, method="simple", weights=None, thresholds=1.0)
    expected = [WELLS.value.mean(), WELLS.value.std(ddof=0), WELLS.value[WELLS.value > 1].mean()]
    assert_allclose([found.value.item(), found.value_std.item(), found.value_mean_above.item()], expected, rtol=0.06)


def test_a_bound_is_soft_data():
    wells = pd.concat([WELLS, pd.DataFrame({"x": [1e4], "y": 0.0, "least": 1.2, "most": 2.5})])
    found = krige("indicator", FAR, wells, cutoffs=[1, 2, 3], thresholds=[1, 2, 3], lower="least", upper="most")
    low, middle, high = found.value_exceedance.values.ravel()
    assert (low, high) == (1, 0)
    assert middle == pytest.approx(krige("indicator", FAR, cutoffs=[2], thresholds=2).value_exceedance.item())


def test_probability_kriging_is_cokriging_with_ranks():
    model = xg.Spherical([[0.25, -0.1], [-0.1, 0.083]], 50) + xg.Nugget([[0.05, 0], [0, 0.005]])
    wells = WELLS.assign(i=WELLS.value <= 1, order=(WELLS.value.rank() - 0.5) / 40)
    expected = GRID.geostat.cokrige(wells, "i", "order", model=model, method="ordinary").i.clip(0, 1)
    assert_allclose(
        1 - krige("indicator", thresholds=1, model=[model], method="probability").value_exceedance[0],
        expected,
        atol=1e-12,
    )
    assert krige("indicator", model=None, method="probability", cutoffs=[0.5, 2]).value.notnull().all()


@pytest.mark.parametrize("kind", ["indicator", "lognormal"])
def test_secondaries_narrow_the_distribution(kind):
    runs = [krige(kind, model=None, secondary=names, quantiles=[0.1, 0.9]) for names in ((), "first")]
    widths = [np.log(run.value_quantile).diff("quantile").mean() for run in runs]
    assert widths[1] < 0.95 * widths[0]


@pytest.mark.parametrize("secondary", [(), "first"])
def test_indicator_simulation(secondary):
    options = {"cutoffs": [0.5, 1, 2], "model": None if secondary else SHAPE}
    ensemble = GRID.geostat.simulate_indicator(WELLS, "value", secondary, realizations=400, seed=0, **options)
    assert (ensemble.value.sel(x=WELLS.x.to_xarray(), y=WELLS.y.to_xarray()) == WELLS.value.values).all()
    kriged = krige("indicator", secondary=secondary, method="simple", thresholds=1, **options).value_exceedance
    assert abs(ensemble.geostat.summarize(thresholds=1).value_exceedance - kriged).mean() < 0.06
    one = GRID.geostat.simulate_indicator(WELLS, "value", secondary, realizations=[7], seed=0, chunks="auto", **options)
    xr.testing.assert_equal(one.compute(), ensemble.sel(realization=[7]))


REFUSED = {
    "is 0 for well W0.*positive": lambda: krige("lognormal", wells=WELLS.assign(value=WELLS.value * WELLS.index)),
    "cut-off 99 lies outside the data": lambda: krige("indicator", thresholds=[1, 99]),
    "2 models for the 3": lambda: krige("indicator", cutoffs=[1, 2, 3], model=[SHAPE, SHAPE]),
    "reach further": lambda: krige(
        "indicator", wells=pd.concat([WELLS, pd.DataFrame({"x": [1.0], "y": 2, "least": 99})]), lower="least"
    ),
    "upper tail": lambda: krige("indicator", tails="hyperbolic"),
    "space 'data'": lambda: krige("lognormal", model=xg.Model(SHAPE, space="data")),
    "natural logarithms": lambda: krige("lognormal", model=xg.Spherical(1e6, 50)),
    "no option 'tail'": lambda: GRID.geostat.cross_validate(
        WELLS, "value", method="indicator", method_options={"tail": 1}
    ),
}


@pytest.mark.parametrize("message", REFUSED)
def test_refused(message):
    with pytest.raises(xg.GeostatError, match=message):
        REFUSED[message]()
