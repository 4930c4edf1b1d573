"""A save that another release began is finished with the model that it had, whatever this release would fit."""

import json
import shutil

import pytest
import xarray as xr
from small_results import GRID, STORED, WELLS, load, receipts, stop

import xgeostat as xg
from xgeostat.inference.automatic import ModelFitter
from xgeostat.io.stores import fingerprints

pytestmark = pytest.mark.filterwarnings("ignore:(The wells show no|The attributes|Zone):xgeostat.GeostatWarning")

ZONED = GRID.assign(zone=1 * (GRID.x + 0 * GRID.y > 60))
ENSEMBLE = {"realizations": 3, "seed": 1, "chunks": {"realization": 1}}
KEPT = "finished with the model that xgeostat 0.1.0 fitted"


def ensemble(grid=GRID, wells=WELLS, **options):
    return grid.geostat.simulate(wells, "value", "seismic", **ENSEMBLE | options)


def unfinished(name, tmp_path):
    path = tmp_path / "result.zarr"
    shutil.copytree(STORED / f"{name}.zarr.unfinished", f"{path}.unfinished")
    assert len(receipts(path)) == 2
    return path


def test_an_ensemble_of_the_first_release_is_finished_as_that_release_would_have(tmp_path):
    path = unfinished("fitted_ensemble_1", tmp_path)
    expected = xr.load_dataset(STORED / "fitted_ensemble_1.nc")
    for reason, other in [("seed=1", ensemble(seed=2)), ("'value'", ensemble(wells=WELLS.assign(value=[1, -2, 3, 1])))]:
        with pytest.raises(xg.DataError, match=reason):
            other.geostat.save(path)
    with pytest.warns(xg.GeostatWarning, match=KEPT):
        saved = load(ensemble().geostat.save(path))
    xr.testing.assert_allclose(saved, expected)
    assert xg.Model.from_result(saved) == xg.Model.from_result(expected)
    assert json.loads(saved.attrs["xgeostat"])["format_version"] == 1
    xr.testing.assert_allclose(ensemble(model=xg.Model.from_result(expected)).compute(), expected)


def test_so_is_a_summary_of_small_zones_which_now_share_a_posterior(tmp_path):
    path = tmp_path / "result.zarr"
    shutil.copytree(STORED / "zoned_summary_1.zarr.unfinished", f"{path}.unfinished")
    with pytest.warns(xg.GeostatWarning, match=KEPT):
        ensemble(ZONED, zones="zone").geostat.summarize().geostat.save(path)
    xr.testing.assert_allclose(load(path), xr.load_dataset(STORED / "zoned_summary_1.nc"))


def test_format_version_2_opens_and_resumes(tmp_path):
    expected = xr.load_dataset(STORED / "ensemble_2.nc")
    assert json.loads(expected.attrs["xgeostat"])["format_version"] == 2
    model = xg.Model.from_result(expected)
    assert "seismic matters with probability" in repr(model)
    saved = load(ensemble(model=model).geostat.save(unfinished("ensemble_2", tmp_path)))
    xr.testing.assert_allclose(saved, expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda: GRID.geostat.cokrige(WELLS, "value", "seismic", chunks={"x": 4}),
        lambda: ZONED.geostat.krige(WELLS, "value", zones="zone", chunks={"x": 4}),
        lambda: ensemble(ZONED, zones="zone", method="simple").geostat.block_average(cells={"x": 2}),
    ],
    ids=["a map", "zones", "derived from zones"],
)
def test_any_result_keeps_the_model_that_was_fitted_then(call, tmp_path, monkeypatch):
    path = tmp_path / "result.zarr"
    fit = ModelFitter.fit

    def other_fit(self, *arguments, **options):
        model = fit(self, *arguments, **options)
        record = json.loads(model.to_json())
        record["structures"][-1]["range"] = 33.0
        return xg.Model.from_json(json.dumps(record))

    with monkeypatch.context() as earlier:
        earlier.setattr(fingerprints, "__version__", "0.1.0")
        earlier.setattr(ModelFitter, "fit", other_fit)
        stop(call(), path, after=2)
        expected = call().compute()
    assert not expected.equals(call().compute())
    with pytest.warns(xg.GeostatWarning, match=KEPT):
        xr.testing.assert_identical(load(call().geostat.save(path)), expected)


def test_facies_of_the_first_release_are_finished_with_its_fixed_proportions(tmp_path):
    path = unfinished("facies_1", tmp_path)
    drawn = GRID.geostat.simulate_facies(WELLS.assign(facies=[0, 1, 1, 0]), "facies", "seismic", **ENSEMBLE)
    with pytest.warns(xg.GeostatWarning, match=KEPT):
        saved = load(drawn.geostat.save(path))
    xr.testing.assert_equal(saved, xr.load_dataset(STORED / "facies_1.nc"))
