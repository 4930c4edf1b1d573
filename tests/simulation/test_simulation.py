"""Gaussian ensembles against the exact posterior."""

import dataclasses
import itertools

import cloudpickle
import dense
import numpy as np
import pytest
import xarray as xr
from dense import NAMES, UNITS
from numpy.testing import assert_allclose
from posteriors import ALGORITHMS, misfit, within_monte_carlo_error
from scipy import stats

import xgeostat as xg

SECONDARY = NAMES[1:]
UNLIMITED = xg.Search(max_points=None, secondary_points=None)


def regression_model(dimension=2):
    nested, mixing = (
        dense.nested_model(dimension),
        np.array([[-0.5 * UNITS[0] / UNITS[1], 0.3 * UNITS[0] / UNITS[2]], [1, 0], [0, 1]]),
    )
    shared = [dataclasses.replace(term, sill=mixing @ term.sill[1:, 1:] @ mixing.T) for term in nested.structures]
    own = np.diag([UNITS[0] ** 2, 0, 0])
    residual = [xg.Nugget(0.05 * own), xg.Spherical(0.5 * own, (80, 50, 8)[:dimension], azimuth=60)]
    return xg.Model(shared + residual, NAMES, dense.MEANS)


MODELS = {"regression": regression_model, "nested": dense.nested_model}


@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_an_unlimited_search_gives_the_posterior(algorithm, kind):
    model = MODELS[kind]()
    grid, wells = dense.case((6, 7), wells=5, model=model)
    wells.loc[0, ["x", "y"]] = 20, 26
    grid["second"][3, 2:5] = np.nan
    options = {"model": model, "search": UNLIMITED, "method": "simple", "algorithm": algorithm, "transform": None}
    count = 1000 if algorithm == "turning_bands" else 3000
    ensemble = grid.geostat.simulate(wells, "value", SECONDARY, realizations=count, seed=0, **options)
    within_monte_carlo_error(ensemble, *dense.posterior(model, grid, wells))
    assert (ensemble.value.sel(x=20, y=26) == wells.value[0]).all()


@pytest.mark.long
@pytest.mark.parametrize("method", ["simple", None])
@pytest.mark.parametrize("kind", MODELS)
@pytest.mark.parametrize(
    ("algorithm", "shape"), [("sequential", (24, 26)), ("sequential", (6, 9, 10)), ("fft", (32, 33))]
)
def test_the_default_search_is_close(algorithm, shape, kind, method):
    model = MODELS[kind](len(shape))
    grid, wells = dense.case(shape, wells=10, model=model, on_nodes=True)
    options = {"model": model, "method": method, "algorithm": algorithm, "transform": None}
    ensemble = grid.geostat.simulate(wells, "value", SECONDARY, realizations=1000, seed=0, **options)
    error, ratio = misfit(ensemble, *dense.posterior(model, grid, wells))
    print(f"mean error {error:.3f}, variance ratio {ratio:.3f}")
    assert error < 0.06
    assert ratio == pytest.approx(1, abs=0.01)
    assert (ensemble.value.sel({axis: wells[axis].to_xarray() for axis in grid.dims}) == wells.value.values).all()


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(
    "options", [{"method": "ordinary"}, {"drift": ["first"]}, {"drift": 1, "error_variance": 2e-4}]
)
def test_mean_and_variance_are_those_of_kriging(algorithm, options):
    grid, wells = dense.case((3, 4, 5), wells=9)
    options = options | {
        "model": xg.Nugget(1e-4) + xg.Exponential(8e-4, (60, 40, 6), azimuth=20, dip=3),
        "search": xg.Search(),
    }
    kriged = grid.geostat.krige(wells, "value", **options)
    values = grid.geostat.simulate(
        wells, "value", realizations=1000, seed=0, algorithm=algorithm, transform=None, **options
    ).value
    assert abs((values.mean("realization") - kriged.value) / np.sqrt(kriged.value_variance / 1000)).max() < 4.5
    assert abs(values.var("realization") / kriged.value_variance - 1).max() < 4.5 * np.sqrt(2 / 1000)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_a_drawn_mean_gives_the_posterior_of_an_unknown_one(algorithm):
    grid, wells = dense.case((6, 7), wells=4)
    wells.loc[0, ["x", "y"]] = 20, 26
    structures, places, drilled = xg.Nugget(1e-4) + xg.Spherical(8e-4, 30), dense.nodes(grid), wells[["x", "y"]].values
    inverse = np.linalg.inv(dense.covariance(structures, drilled, drilled))
    across = dense.covariance(structures, drilled, places)
    variance, left = 1 / inverse.sum(), 1 - (inverse @ across).sum(axis=0)
    mean = variance * (inverse @ wells.value.values).sum()
    model = xg.Model(structures, means={"value": mean}, mean_errors={"value": np.sqrt(variance)})
    options = {"model": model, "search": UNLIMITED, "algorithm": algorithm, "transform": None}
    ensemble = grid.geostat.simulate(wells, "value", realizations=1500, seed=0, **options)
    covariance = dense.covariance(structures, places, places) - across.T @ inverse @ across
    expected = mean + (wells.value.values - mean) @ inverse @ across
    within_monte_carlo_error(ensemble, expected, covariance + variance * np.outer(left, left))
    assert (ensemble.value.sel(x=20, y=26) == wells.value[0]).all()


@pytest.mark.parametrize("search", [None, xg.Search(max_points=8, sectors=2)])
@pytest.mark.parametrize("algorithm", ["sequential", "fft"])
def test_a_realization_is_that_of_the_mean_it_drew(algorithm, search):
    known, error = regression_model(), 0.4 * UNITS[0]
    grid, wells = dense.case((9, 11), wells=5, model=known)
    wells.loc[1, "value"] = np.nan

    def run(shift=0.0, **errors):
        means = dense.MEANS | {"value": dense.MEANS["value"] + shift}
        options = {"model": xg.Model(known, NAMES, means, mean_errors=errors), "search": search, "transform": None}
        ensemble = grid.geostat.simulate(
            wells, "value", SECONDARY, realizations=400, seed=0, algorithm=algorithm, **options
        )
        return ensemble.value.values.reshape(400, -1)

    plain = run()
    # Realizations are linear in the mean, so each differs by some multiple of the response to one standard error.
    response, change = run(error) - plain, run(value=error) - plain
    draws = (change * response).sum(axis=1) / (response**2).sum(axis=1)
    assert_allclose(change, draws[:, None] * response, atol=1e-4 * UNITS[0])
    assert stats.kstest(draws, "norm").pvalue > 1e-3


@pytest.mark.parametrize(
    "options", [{"method": "simple"}, {"method": "intrinsic"}, {"method": "ordinary"}, {"conditional": False}]
)
def test_when_the_mean_is_not_drawn(options):
    grid, wells = dense.case(model=regression_model())
    models = regression_model(), xg.Model(regression_model(), NAMES, dense.MEANS, mean_errors={"value": UNITS[0]})
    known, unsure = (
        grid.geostat.simulate(wells, "value", SECONDARY, model=model, seed=0, transform=None, **options)
        for model in models
    )
    xr.testing.assert_equal(known, unsure)


@pytest.mark.parametrize("algorithm", ["sequential", "turning_bands"])
def test_an_ensemble_with_drawn_means_extends(algorithm):
    grid, wells = dense.case(model=regression_model())
    model = xg.Model(regression_model(), NAMES, dense.MEANS, mean_errors={"value": UNITS[0]})
    options = {"seed": 0, "transform": None, "algorithm": algorithm}
    whole = grid.geostat.simulate(wells, "value", SECONDARY, model=model, realizations=7, **options)
    options |= {"model": xg.Model.from_result(whole), "chunks": {"realization": 2, "x": 6}}
    part = grid.geostat.simulate(wells, "value", SECONDARY, realizations=range(4, 7), **options)
    assert_allclose(part.value, whole.value[4:], atol=1e-10 * UNITS[0])


@pytest.mark.parametrize("options", [{"drift": ["first"]}, {"drift": 1}])
def test_a_drift_with_the_default_search(options):
    grid, wells = dense.case((24, 26), wells=12)
    options = options | {"model": xg.Nugget(5e-5) + xg.Spherical(4e-4, 70)}
    kriged = grid.geostat.krige(wells, "value", **options)
    values = grid.geostat.simulate(wells, "value", realizations=1000, seed=0, transform=None, **options).value
    assert ((values.mean("realization") - kriged.value) ** 2).sum() < 0.2**2 * kriged.value_variance.sum()
    assert values.var("realization").sum() / kriged.value_variance.sum() == pytest.approx(1, abs=0.1)


SHAPES = [xg.Spherical(1, (9, 4), azimuth=30), xg.Gaussian(1, 6), xg.Matern(1, 8, smoothness=1.2)]
WAVES = [xg.CardinalSine(1, 1.5), xg.Cosine(1, (3, np.inf), azimuth=20)]


@pytest.mark.long
@pytest.mark.parametrize(
    ("algorithm", "structure"), [*itertools.product(ALGORITHMS, SHAPES), *itertools.product(ALGORITHMS[:3], WAVES)]
)
def test_unconditional_covariance_on_a_rotated_grid(algorithm, structure):
    i, j = np.indices((5, 6))
    x, y = 5e5 + 2 * (0.8 * i - 0.6 * j), 6e6 + 0.6 * i + 0.8 * j
    grid = xr.Dataset(coords={"x": (("i", "j"), x), "y": (("i", "j"), y)})
    search = xg.Search(max_points=29) if algorithm == "sequential" else None
    model = xg.Nugget(0.02) + structure
    ensemble = grid.geostat.simulate(
        None, "value", realizations=1000, seed=0, model=model, algorithm=algorithm, search=search
    )
    places = np.column_stack([x.ravel(), y.ravel()])
    within_monte_carlo_error(ensemble, 0.0, model.covariance(places[:, None] - places))


def test_the_search_by_offset_equals_the_general_one():
    """``sectors=1`` changes nothing but the code that finds earlier nodes."""
    grid, wells = dense.case((9, 11))
    options = {"model": dense.nested_model(), "transform": None, "seed": 0, "conditional": False}
    fast, general = (
        grid.geostat.simulate(wells, "value", SECONDARY, search=xg.Search(max_points=8, sectors=sectors), **options)
        for sectors in (None, 1)
    )
    assert_allclose(fast.value, general.value, atol=1e-5 * UNITS[0])


def test_variance_inflation_with_a_smoother_attribute():
    """A rough primary of unit variance, correlated at 0.7 with an attribute of three times its range."""
    grid = xr.Dataset(coords={"y": np.arange(64.0), "x": np.arange(64.0)})
    grid = grid.geostat.simulate(None, "smooth", model=xg.Spherical(1, 24), realizations=200, seed=1, algorithm="fft")
    markov = xg.Spherical([[1, 0.7], [0.7, 1]], 8)
    regression = xg.Spherical([[0.49, 0.7], [0.7, 1]], 24) + xg.Spherical([[0.51, 0], [0, 0]], 8)

    def variance(model, method):
        model = xg.Model(model, ["value", "smooth"], {"value": 0, "smooth": 0})
        ensemble = grid.geostat.simulate(None, "value", "smooth", model=model, method=method, seed=1)
        return float((ensemble.value**2).mean())

    found = [
        variance(regression, None),
        variance(markov, None),
        variance(markov, "intrinsic"),
        variance(markov, "collocated"),
    ]
    print(np.round(found, 2))
    assert_allclose(found, [1.00, 1.00, 0.99, 1.26], rtol=0, atol=0.005)  # as docs/accuracy.md says


@pytest.mark.parametrize("measured", [False, True])
@pytest.mark.parametrize("algorithm", ["sequential", "turning_bands"])
@pytest.mark.parametrize("search", [None, UNLIMITED])
def test_a_secondary_with_realizations_acts_as_each_would_alone(algorithm, measured, search):
    grid, wells = dense.case((6, 7), on_nodes=True)
    options = {"model": dense.nested_model(), "transform": None, "algorithm": algorithm, "search": search, "seed": 3}
    if measured:
        wells["first"] = grid.geostat.sample(wells)["first"].values
    change = xr.DataArray(np.random.default_rng(0).normal(0, 300, (3, 6, 7)), dims=("realization", "y", "x"))
    if measured:
        change.values[:, (wells.y // 13).astype(int), (wells.x // 10).astype(int)] = 0

    def simulate(first):
        return grid.assign(first=first).geostat.simulate(wells, "value", SECONDARY, **options).value

    # The noise is the same in both, so the difference is the response to the secondary.
    response = simulate(grid["first"] + change) - simulate(grid["first"] + 0 * change)
    for k in range(3):
        assert_allclose(response[k], (simulate(grid["first"] + change[k]) - simulate(grid["first"]))[0], atol=1e-6)
    assert abs(response).max() > 1e-3


def test_a_lazy_sequential_graph_holds_nothing_by_node():
    grid = xr.Dataset(coords={"y": np.arange(3000.0), "x": np.arange(3000.0)})
    lazy = grid.geostat.simulate(None, "value", model=xg.Spherical(1.0, 30.0), seed=0, chunks="auto")
    assert len(cloudpickle.dumps(dict(lazy.__dask_graph__()))) < lazy.value.size / 4
