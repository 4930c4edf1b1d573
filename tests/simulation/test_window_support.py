"""``simulate(support=)``: secondaries that are means over a window of cells."""

import json

import dense
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from posteriors import ALGORITHMS, covariance, misfit, posterior, with_window_means, within_monte_carlo_error

import xgeostat as xg

UNLIMITED = xg.Search(max_points=None, secondary_points=None)


def regression_model(dimension, units=(1.0, 1.0)):
    """A correlation of 0.8 at the scale of a cell."""
    sill = np.outer(units, units) * [[1.0, 0.8], [0.8, 1.0]]
    structures = [xg.Nugget(0.1 * sill), xg.Spherical(0.9 * sill, (80, 60, 10)[:dimension], azimuth=30)]
    return xg.Model(structures, ["value", "first"], {"value": 0.0, "first": 0.0})


def case(shape, support, wells=5, on_nodes=False):
    model = regression_model(len(shape))
    grid, table = dense.case(shape, wells=wells, on_nodes=on_nodes)
    grid = with_window_means(grid.drop_vars("second"), model, support)
    return model, grid, table.assign(value=(table.value - 0.12) / 0.03)


def simulate(grid, wells, **options):
    return grid.geostat.simulate(wells, "value", "first", **{"seed": 0, "transform": None} | options)


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ALGORITHMS)
@pytest.mark.parametrize(("shape", "support"), [((5, 6), {"x": 3, "y": 2}), ((6, 2, 3), {"z": 4})])
def test_an_unlimited_search_gives_the_posterior(algorithm, shape, support):
    model, grid, wells = case(shape, support, wells=3)
    if len(shape) == 3:  # a log between the nodes, whose windows overlap, and one on them
        log = pd.DataFrame({"x": 14.0, "y": 4.0, "z": [0.0, 2.0, 4.0], "value": [0.3, -0.2, 0.8], "well": "log"})
        wells = pd.concat([wells[:1].assign(x=0.0, y=13.0, z=10.0), log], ignore_index=True)
    else:
        wells.loc[0, ["x", "y"]] = 0, 26
    grid["first"][-1, 0] = np.nan
    options = {"model": model, "support": support, "search": UNLIMITED, "method": "simple", "algorithm": algorithm}
    ensemble = simulate(grid, wells, realizations=400 if algorithm == "turning_bands" else 3000, **options)
    within_monte_carlo_error(ensemble, *posterior(model, grid, wells, support=support))
    with pytest.raises(AssertionError):  # the test can tell
        within_monte_carlo_error(ensemble, *posterior(model, grid, wells))


@pytest.mark.long
@pytest.mark.parametrize("algorithm", ["sequential", "fft"])
@pytest.mark.parametrize(("shape", "support"), [((18, 20), {"x": 3, "y": 3}), ((14, 5, 6), {"z": 5})])
def test_the_default_search_is_close(algorithm, shape, support):
    model, grid, wells = case(shape, support, wells=10, on_nodes=True)
    search = None if algorithm == "sequential" else xg.Search(max_points=32)
    ensemble = simulate(grid, wells, model=model, support=support, algorithm=algorithm, search=search, realizations=500)
    error, ratio = misfit(ensemble, *posterior(model, grid, wells, support=support))
    print(f"mean error {error:.3f}, variance ratio {ratio:.3f}")
    assert error < 0.45
    assert ratio == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("algorithm", ALGORITHMS)
def test_chunks_change_nothing(algorithm):
    support = {"x": 4, "y": 3}
    model, grid, wells = case((9, 11), support)
    grid["first"][4, 3:6] = np.nan
    options = {"model": model, "support": support, "search": xg.Search(max_points=8), "algorithm": algorithm}
    eager = simulate(grid, wells, realizations=3, transform="normal_score", **options)
    lazy = simulate(grid.chunk(x=4, y=5), wells, realizations=3, transform="normal_score", **options)
    assert lazy.chunks
    assert_allclose(lazy.value, eager.value, rtol=0, atol=1e-9)
    assert json.loads(eager.attrs["xgeostat"])["support"] == {"y": 3, "x": 4}


@pytest.mark.parametrize("algorithm", ["sequential", "fft"])
def test_a_window_of_one_cell_is_no_support(algorithm):
    model, grid, wells = case((6, 7), {})
    options = {"model": model, "algorithm": algorithm, "transform": "normal_score"}
    assert_array_equal(simulate(grid, wells, support={"x": 1}, **options).value, simulate(grid, wells, **options).value)


@pytest.mark.parametrize("algorithm", ["sequential", "cholesky"])
def test_scores_stand_for_the_standardised_window_mean(algorithm):
    """So they give what the window means themselves do, once those have the variance that the model implies."""
    support = {"x": 5, "y": 3}
    model, grid, wells = case((8, 9), support, wells=30, on_nodes=True)
    transform = xg.NormalScore(weights=None, bounds=None)
    scores = transform.fit(wells.value.values)
    attribute = transform.fit(grid.geostat.sample(wells)["first"].values)
    origin = np.zeros((1, 2))
    deviation = np.sqrt(covariance(model, origin, origin, 1, 1, support).item())
    assert deviation < 0.8
    means = grid.assign(first=grid["first"].copy(data=deviation * attribute.forward(grid["first"].values)))
    options = {"support": support, "method": "simple", "algorithm": algorithm, "realizations": 3}
    by_hand = simulate(means, wells.assign(value=scores.forward(wells.value.values)), model=model, **options)
    ensemble = simulate(grid, wells, model=model, transform=transform, **options)
    assert_allclose(ensemble.value, scores.inverse(by_hand.value.values), atol=2e-3)
    # The secondary's sill plays no part, and the record has the model as it was given.
    other_sill = simulate(grid, wells, model=regression_model(2, (1.0, 1.5)), transform=transform, **options)
    assert_allclose(other_sill.value, ensemble.value, atol=1e-4)
    assert_array_equal(xg.Model.from_result(ensemble).sill, model.sill)


@pytest.mark.parametrize("algorithm", ["sequential", "turning_bands"])
def test_each_zone_is_simulated_from_its_own_window_means(algorithm):
    support = {"x": 3}
    model, grid, wells = case((8, 10), support, wells=14, on_nodes=True)
    grid["zone"] = (grid.x > 45).astype(int).broadcast_like(grid["first"])
    options = {"model": model, "support": support, "algorithm": algorithm, "zones": "zone"}
    ensemble = simulate(grid, wells, **options)
    changed = simulate(grid.assign(first=grid["first"] + grid.zone), wells, **options)
    assert_array_equal(changed.value.where(grid.zone == 0), ensemble.value.where(grid.zone == 0))
    assert ensemble.value.notnull().all()
    assert (ensemble.value != simulate(grid, wells, **options | {"support": None}).value).mean() > 0.7


@pytest.mark.parametrize("algorithm", ["sequential", "fft"])
def test_a_secondary_with_realizations_is_read_from_the_grid(algorithm):
    """The wells' column of that name holds values at points, which are no window means."""
    support = {"y": 3}
    model, grid, wells = case((6, 7), support)
    other = with_window_means(grid, model, support, seed=1)
    stack = xr.concat([grid, other], "realization").assign_coords(realization=[0, 1])
    options = {"model": model, "support": support, "algorithm": algorithm, "method": "simple"}
    together = simulate(stack, wells.assign(first=3.0), **options)
    assert_allclose(together.value[1], simulate(other, wells, realizations=[1], **options).value[0], atol=1e-4)


def test_what_is_refused():
    model, grid, wells = case((6, 7), {})
    with pytest.raises(xg.ModelError, match="support= needs model="):
        simulate(grid, wells, support={"x": 3})
    with pytest.raises(xg.OptionError, match="of an even grid"):
        simulate(grid.assign_coords(x=grid.x**1.5), wells, model=model, support={"x": 3})
    with pytest.raises(xg.SolverError, match="at most 5,000 nodes and wells"):
        simulate(grid, wells, model=model, support={"x": 45, "y": 45}, algorithm="cholesky")
