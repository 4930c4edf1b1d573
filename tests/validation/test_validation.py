"""Cross-validation, sampling, ranking and declustering."""

import dense
import numpy as np
import pandas as pd
import pytest
import shared_data
import xarray as xr
from numpy.testing import assert_allclose
from scipy import stats

import xgeostat as xg

pytestmark = pytest.mark.filterwarnings("ignore:The (wells show no|attributes):xgeostat.GeostatWarning")

SECONDARY = dense.NAMES[1:]
GRID, WELLS = dense.case((14, 15), wells=9, on_nodes=True)


@pytest.mark.parametrize("model", [None, dense.nested_model(), xg.Model(dense.nested_model().structures)])
@pytest.mark.parametrize("method", ["rescaled", "collocated"])
def test_leaving_out_equals_mapping_without_the_well(model, method):
    found = GRID.geostat.cross_validate(WELLS, "value", SECONDARY, model=model, method=method)
    for row in (0, 5):
        mapped = GRID.geostat.cokrige(WELLS.drop(row), "value", SECONDARY, model=model, method=method)
        node = mapped.sel(x=WELLS.x[row], y=WELLS.y[row])
        assert_allclose([found.estimate[row], found.variance[row]], [node.value, node.value_variance], rtol=1e-6)


def test_scores():
    found = GRID.geostat.cross_validate(WELLS, "value", model=xg.Spherical(3e-4, 60))
    errors = found.estimate.values - WELLS.value.values
    inside = np.abs(errors) < stats.norm.ppf(0.95) * np.sqrt(found.variance)
    assert_allclose(
        [found.rmse, found.bias, found.coverage], [np.sqrt(np.mean(errors**2)), errors.mean(), inside.mean()]
    )


def test_a_whole_well_is_left_out():
    logs = pd.concat([WELLS.assign(z=z, x=WELLS.x + z) for z in range(4)], ignore_index=True)
    model, held = xg.Spherical(1, (90, 90, 20)), (logs.well == "W3").values
    found = logs.to_xarray().geostat.cross_validate(logs, "value", model=model)
    expected = logs[held].to_xarray().geostat.krige(logs[~held], "value", model=model)
    assert_allclose(found.estimate[held], expected.value)


def test_folds_and_holdout():
    def validate(**options):
        return GRID.geostat.cross_validate(WELLS, "value", model=xg.Spherical(1, 60), **options)

    folded = validate(folds=3)
    assert np.bincount(folded.fold).tolist() == [3, 3, 3]
    first = folded.isel(sample=folded.fold == 0)
    assert_allclose(validate(holdout=list(first.well.values)).estimate, first.estimate)
    assert validate(holdout=0.25)["count"] == 2


def test_compare():
    table = GRID.geostat.compare(WELLS, "value", SECONDARY)
    assert table.case.values.tolist() == ["kriging", *SECONDARY, "all attributes"]
    for case, names in zip(table.case.values, [(), "first", "second", SECONDARY], strict=True):
        assert table.rmse.sel(case=case) == GRID.geostat.cross_validate(WELLS, "value", names).rmse


def test_sample():
    grid, wells = GRID.assign(plane=2 * GRID.x - GRID.y), pd.DataFrame({"x": [12.0, 500], "y": [30.0, 0]})
    assert_allclose(grid.geostat.sample(wells).plane, [20 - 26, np.nan])
    assert_allclose(grid.chunk(5).geostat.sample(wells, method="linear").plane, [24 - 30, np.nan])


def test_rank_attributes():
    ranked, sampled = GRID.geostat.rank_attributes(WELLS, "value"), GRID.geostat.sample(WELLS)
    assert (np.diff(abs(ranked.correlation)) <= 0).all()
    for name in SECONDARY:
        row = ranked.sel(attribute=name)
        assert_allclose([row.correlation, row.p_value], tuple(stats.pearsonr(sampled[name], sampled.value)))
    assert_allclose(ranked.redundancy[0, 1], xr.corr(GRID["first"], GRID["second"]))


def test_polygon_weights_are_shares_of_the_grid():
    grid = xr.Dataset(coords={"x": np.arange(10.0), "y": np.arange(4.0)})
    wells = pd.DataFrame({"x": [0.0, 1, 8], "y": 1.0, "value": [1.0, 2, 3]})
    found = grid.geostat.decluster(wells, "value")
    assert_allclose([*found.weight, found["mean"]], [0.1, 0.4, 0.5, 2.4])


def test_cell_declustering_agrees_with_gslib():
    path = shared_data.shared("data/gslib_book/cluster.dat")
    wells = pd.DataFrame(np.loadtxt(path, skiprows=7), columns=["x", "y", "value", "other", "published"])
    geostat = wells.to_xarray().geostat
    # The book's weights are for cells of 5.
    assert np.corrcoef(geostat.decluster(wells, size=5).weight, wells.published)[0, 1] > 0.95
    found = geostat.decluster(wells, "value")
    assert found["mean"] == pytest.approx(np.average(wells.value, weights=wells.published), rel=0.1)


def test_rows_keep_the_labels_of_a_frame():
    ordered = WELLS.sort_values("value")
    found = GRID.geostat.cross_validate(
        ordered, "value", model=xg.Spherical(1, 60), holdout=WELLS.index.to_series() < 2
    )
    assert_allclose(found.observed.sortby("sample"), WELLS.value[:2])
    weights = GRID.geostat.decluster(ordered, "value")
    assert_allclose((ordered.value * weights.weight.to_series()).sum(), weights["mean"])
