"""The fixed model with many attributes, and with parameters that the user knows."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from dense import case
from scipy.ndimage import gaussian_filter

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")


def survey(seed, useful, useless, wells=12, noise=0.3):
    """Attributes that are the truth plus noise of their own, and others that are noise alone."""
    random = np.random.default_rng(seed)

    def field(width=3):
        values = gaussian_filter(random.normal(size=(40, 40)), width)
        return values / values.std()

    truth = field()
    fields = [truth + noise * field() for _ in range(useful)] + [field(1 + k % 5) for k in range(useless)]
    axis = 25.0 * np.arange(40)
    grid = xr.Dataset({f"a{k}": (("y", "x"), values) for k, values in enumerate(fields)}, {"y": axis, "x": axis})
    rows, columns = np.divmod(random.choice(1600, wells, replace=False), 40)
    return grid, pd.DataFrame({"x": axis[columns], "y": axis[rows], "value": truth[rows, columns]}), truth


def error(grid, wells, truth, names):
    return float(((grid.geostat.cokrige(wells, "value", names).value - truth) ** 2).mean())


def test_useless_attributes_do_not_dilute_a_good_one():
    cases = [survey(seed, useful=1, useless=8) for seed in range(6)]
    alone = np.mean([error(*one, ["a0"]) for one in cases])
    assert np.mean([error(*one, list(one[0])) for one in cases]) < 1.15**2 * alone


def test_many_attributes_that_each_tell_a_little_are_used_together():
    cases = [survey(seed, useful=10, useless=0, wells=30, noise=1.0) for seed in range(3)]
    assert np.mean([error(*one, list(one[0])) for one in cases]) < 0.7 * np.mean(
        [error(*one, ["a0", "a1"]) for one in cases]
    )


def test_the_model_of_many_attributes_has_their_variograms():
    grid, wells, _ = survey(0, useful=6, useless=0, wells=60, noise=1.0)
    model = grid.geostat.fit_model(wells, "value", list(grid))
    steps = np.array([(grid[name][:, 4:].values - grid[name][:, :-4].values).ravel() for name in grid])
    np.testing.assert_allclose(model.variogram([[100.0, 0.0]])[0, 1:, 1:], steps @ steps.T / (2 * 1440), atol=0.2)


@pytest.mark.parametrize("method", ["rescaled", "ordinary", "simple", "intrinsic"])
def test_an_attribute_that_is_set_aside_is_named_and_would_get_no_weight(method):
    grid, wells, _ = survey(1, useful=1, useless=6)
    model = grid.geostat.fit_model(wells, "value", list(grid))
    assert "Set aside" in repr(model) and model.variables == ("value", *grid)
    found = grid.geostat.cokrige(wells, "value", list(grid), model=model, method=method).sel(x=300, y=500)
    # weights() solves the whole system.
    whole = grid.geostat.weights(wells, "value", list(grid), model=model, method=method, at=(300, 500))
    np.testing.assert_allclose([found.value, found.value_variance], [whole.estimate, whole.variance], rtol=1e-7)


GRID, WELLS = case(shape=(12, 14), wells=14, seed=4)


@pytest.mark.parametrize("secondary", [(), "first"])
def test_what_the_user_knows_holds_in_the_fixed_model(secondary):
    known = {"nugget": 0, "range": (200, 500), "anisotropy": 0.5, "azimuth": 30, "sill": 0.002, "mean": 0.11}
    model = GRID.geostat.fit_model(WELLS, "value", secondary, shape="exponential", **known)
    nugget, *_, residual = model.structures
    assert isinstance(residual, xg.Exponential) and residual.azimuth == 30
    assert 200 <= residual.range[0] <= 500
    np.testing.assert_allclose([residual.range[1] / residual.range[0], np.ravel(residual.sill)[0]], [0.5, 0.002])
    variances = np.diag(np.atleast_2d(model.sill))
    # Any nugget is the attribute's own, which the attribute explains.
    assert (
        np.linalg.matrix_rank(np.atleast_2d(nugget.sill) / np.sqrt(np.outer(variances, variances)), tol=1e-12)
        == len(model.variables) - 1
    )
    assert model.means["value"] == 0.11 and not model.mean_errors.get("value")


def test_a_bounded_nugget_stays_within_its_bounds():
    model = GRID.geostat.fit_model(WELLS, "value", nugget=(0.6, 0.7))
    assert 0.6 <= model.structures[0].sill / model.sill <= 0.7
    with pytest.raises(xg.OptionError, match='kind="lmc"'):
        GRID.geostat.fit_model(WELLS, "value", "first", nugget=0, kind="lmc")
