"""Attribute combiners and principal components."""

import json

import dense
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.neighbors import KNeighborsRegressor

import xgeostat as xg

SECONDARY, (GRID, WELLS) = dense.NAMES[1:], dense.case((24, 24), wells=40)
AT_WELLS = GRID.geostat.sample(WELLS).to_dataframe()
METHODS = ["super_secondary", "stepwise", "radial_basis", "general_regression", KNeighborsRegressor(1)]


def with_noise(count):
    random = np.random.default_rng(1)
    return GRID.assign({f"noise {k}": (("y", "x"), random.normal(size=(24, 24))) for k in range(count)})


def test_the_super_secondary():
    standard = ((GRID - GRID.mean()) / GRID.std()).to_array()
    weights = np.linalg.solve(np.corrcoef(standard.values.reshape(2, -1)), AT_WELLS[SECONDARY].corrwith(WELLS.value))
    found = GRID.geostat.combine_attributes(WELLS, "value").combined
    assert xr.corr(found, standard.dot(xr.DataArray(weights, dims="variable"))) == pytest.approx(1, abs=1e-12)


def test_stepwise_finds_the_attributes_that_matter():
    wells = WELLS.assign(value=AT_WELLS["first"] / 600 + AT_WELLS["second"] / 2)
    found = with_noise(5).geostat.combine_attributes(wells, "value", method="stepwise").combined
    assert_allclose(found, GRID["first"] / 600 + GRID["second"] / 2)
    assert json.loads(found.attrs["xgeostat"])["slopes"]["second"] == pytest.approx(0.5)


@pytest.mark.parametrize("method", METHODS, ids=str)
def test_lazy_with_gaps(method):
    grid = GRID.where(GRID.x > 0)
    found, lazy = (data.geostat.combine_attributes(WELLS, "value", method=method) for data in (grid, grid.chunk(x=7)))
    xr.testing.assert_allclose(lazy.compute(), found)
    assert (found.combined.isnull() == (GRID.x == 0)).all()


@pytest.mark.long
def test_a_nonlinear_combiner_wins_on_a_curved_relation():
    curved = ((AT_WELLS["first"] - 9000) / 600) ** 2 + 0.1 * np.random.default_rng(0).normal(size=40)
    table = GRID.geostat.compare(WELLS.assign(value=curved), "value", SECONDARY, combiners=METHODS[:4], folds=5).rmse
    assert table.sel(case=METHODS[2:4]).max() < table.sel(case=["all attributes", *METHODS[:2]]).min()


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")
def test_noise_shows_no_skill():
    grid, wells = with_noise(4).drop_vars(SECONDARY), WELLS.assign(value=np.random.default_rng(2).normal(size=40))
    for method in METHODS:
        assert (
            grid.geostat.cross_validate(wells, "value", list(grid), combiner=method, folds=5).rmse
            > 0.95 * wells.value.std()
        )
    # Trained on all wells beforehand, the same combiner would seem perfect.
    leaked = grid.geostat.combine_attributes(wells, "value", method=METHODS[-1])
    with pytest.warns(xg.GeostatWarning, match="flatter"):
        assert leaked.geostat.cross_validate(wells, "value", "combined", folds=5).rmse < 0.1


def test_components_with_one_model_equal_kriging_each_variable():
    model, names = xg.Nugget(0.1) + xg.Spherical(0.9, 70), dense.NAMES
    found = GRID.geostat.krige_components(AT_WELLS, names, model=model, chunks=10)
    for name in names:
        alone = GRID.geostat.krige(AT_WELLS, name, model=model)
        assert_allclose(found[name], alone[name])
        assert_allclose(found[f"{name}_variance"], alone[f"{name}_variance"] * AT_WELLS[name].var(ddof=0))
    fewer = GRID.geostat.krige_components(AT_WELLS, names, model=model, components=1)
    assert fewer.explained.item() > 0.5
    assert fewer.second_variance.mean() > found.second_variance.mean()
    assert GRID.geostat.krige_components(AT_WELLS, names).value.notnull().all()


def test_components_cross_validate_like_kriging_with_one_model():
    model = xg.Nugget(0.1) + xg.Spherical(0.9, 70)
    found = GRID.geostat.cross_validate(AT_WELLS, "value", SECONDARY, method="components", model=model, folds=4)
    assert_allclose(found.estimate, GRID.geostat.cross_validate(AT_WELLS, "value", model=model, folds=4).estimate)
