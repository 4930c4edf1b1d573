"""The shortcut for a unique neighbourhood gives the general kernel's answers, and spares a first map that kernel."""

import subprocess
import sys

import dense
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import xgeostat as xg
from xgeostat.inference import leave_one_out
from xgeostat.kriging import unique_neighbourhood
from xgeostat.kriging.systems import KrigingSystem

ATTRIBUTES = dense.NAMES[1:]
METHODS = ["rescaled", "ordinary", "simple", "collocated", "intrinsic"]


def both_ways(call):
    """With the shortcut, without it, and the number of targets that it left to the general kernel."""
    left = []
    solve = KrigingSystem._solve
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(
            KrigingSystem,
            "_solve",
            lambda self, batch, *rest: left.append(len(batch.positions)) or solve(self, batch, *rest),
        )
        short = call()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(unique_neighbourhood, "MOST_ROWS", 0)
        return short, call(), sum(left)


@given(
    seed=st.integers(0, 1000),
    method=st.sampled_from(METHODS),
    on_nodes=st.booleans(),
    error=st.sampled_from([None, 1e-4]),
)
def test_cokriging_is_the_general_kernels(seed, method, on_nodes, error):
    grid, wells = dense.case(shape=(5, 6), wells=6, seed=seed, on_nodes=on_nodes)
    options = {"model": dense.nested_model(), "method": method, "error_variance": error}
    short, general, left = both_ways(lambda: grid.geostat.cokrige(wells, "value", ATTRIBUTES, **options))
    assert left == 0
    xr.testing.assert_allclose(short, general, rtol=1e-10, atol=1e-15)


def test_lagranges_term_is_the_general_kernels():
    grid, wells = dense.case()
    wells["value"] = np.exp(10 * wells.value)
    model = xg.Nugget(0.01) + xg.Spherical(0.1, 60)
    short, general, left = both_ways(lambda: grid.geostat.lognormal_krige(wells, "value", model=model))
    assert left == 0
    xr.testing.assert_allclose(short, general, rtol=1e-10)


def test_only_the_nodes_in_a_gap_are_left_to_the_general_kernel():
    grid, wells = dense.case()
    gap = grid.assign(first=grid["first"].where((grid.x != 50) | (grid.y > 30)))
    short, general, left = both_ways(
        lambda: gap.geostat.cokrige(wells, "value", ATTRIBUTES, model=dense.nested_model())
    )
    assert left == gap["first"].isnull().sum() == 3
    xr.testing.assert_allclose(short, general, rtol=1e-10)


@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
def test_a_nearly_singular_system_is_left_to_the_general_kernel():
    grid, wells = dense.case(wells=20)
    short, general, left = both_ways(lambda: grid.geostat.krige(wells, "value", model=xg.Gaussian(1, 300)))
    assert left > grid["first"].size
    xr.testing.assert_identical(short, general)


@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
def test_prediction_is_that_from_the_general_kernels_weights():
    grid, wells = dense.case(wells=10)
    model = xg.Model.from_result(grid.geostat.predict(wells, "value", ATTRIBUTES))
    short, general, left = both_ways(lambda: grid.geostat.predict(wells, "value", ATTRIBUTES, model=model))
    assert left == 0
    # Those weights are kept in single precision.
    xr.testing.assert_allclose(short, general, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::xgeostat.GeostatWarning")
@pytest.mark.parametrize("error", [None, 1e-4])
def test_leaving_out_by_one_system_equals_leaving_out_well_by_well(error, monkeypatch):
    compared = []
    from_one_system = leave_one_out._from_one_system

    def compare(estimator, observed):
        found = from_one_system(estimator, observed)
        np.testing.assert_allclose(found, leave_one_out._well_by_well(estimator, observed), rtol=1e-8)
        compared.append(len(estimator.variables))
        return found

    monkeypatch.setattr(leave_one_out, "_from_one_system", compare)
    grid, wells, _ = xg.datasets.synthetic_channel()
    grid.geostat.fit_model(wells, "porosity", ["impedance", "amplitude"], error_variance=error)
    assert {1, 3} <= set(compared)


def test_a_first_map_needs_no_search_and_no_general_kernel():
    script = """
import xgeostat as xg
from xgeostat.kernels import estimate, tree, weights
grid, wells, _ = xg.datasets.synthetic_channel()
for method in (grid.geostat.predict, grid.geostat.cokrige):
    method(wells, "porosity", ["impedance", "amplitude"], mask=grid.x < 200)
for kernel in (estimate.estimate_targets, tree.build_tree, weights.weigh_targets):
    assert not kernel.signatures, kernel
"""
    outcome = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert outcome.returncode == 0, outcome.stderr
