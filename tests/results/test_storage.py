"""Results survive NetCDF and Zarr, and what earlier versions stored still opens."""

import json
from pathlib import Path

import dense
import pytest
import xarray as xr

import xgeostat as xg

STORED = Path(__file__).parents[1] / "stored"
MODEL, (GRID, WELLS) = dense.nested_model(), dense.case()
ARGUMENTS = WELLS, "value", dense.NAMES[1:]
RESULTS = {
    "cokrige": lambda geostat: geostat.cokrige(*ARGUMENTS, model=MODEL),
    "lazy": lambda geostat: geostat.cokrige(*ARGUMENTS, model=MODEL, chunks={"x": 4}),
    "blocks": lambda geostat: geostat.block_estimate(*ARGUMENTS, model=MODEL, cells={"x": 3}, chunks={"x": 4}),
    "weights": lambda geostat: geostat.weights(*ARGUMENTS, model=MODEL, at=(3, 4)),
    "cross_validate": lambda geostat: geostat.cross_validate(*ARGUMENTS, model=MODEL),
    "compare": lambda geostat: geostat.compare(*ARGUMENTS, model=MODEL),
    "rank": lambda geostat: geostat.rank_attributes(*ARGUMENTS),
    "sample": lambda geostat: geostat.sample(WELLS),
    "decluster": lambda geostat: geostat.decluster(WELLS, "value"),
    "variogram": lambda geostat: geostat.variogram(dense.NAMES[1:], azimuth=[0, 90]),
    "map": lambda geostat: geostat.variogram_map("first"),
    "pairs": lambda geostat: geostat.h_scattergram("first", lag=(0, 11)),
}


@pytest.mark.parametrize("name", RESULTS)
def test_round_trip(name, tmp_path):
    result = RESULTS[name](GRID.geostat)
    result.to_netcdf(tmp_path / "result.nc")
    result.to_zarr(tmp_path / "result.zarr")
    for path in tmp_path.iterdir():
        xr.testing.assert_identical(xr.load_dataset(path), result.compute())
    assert json.loads(result.attrs["xgeostat"])["format_version"] >= 1


def test_crs_and_units_are_carried_over(tmp_path):
    grid = GRID.assign_coords(spatial_ref=((), 0, {"crs_wkt": 'PROJCS["UTM 31N"]'}))
    grid.to_netcdf(tmp_path / "grid.nc", encoding={"first": {"dtype": "int16", "_FillValue": -1}})
    wells = WELLS.to_xarray()
    wells.value.attrs["units"] = "m"
    with xr.open_dataset(tmp_path / "grid.nc") as opened:
        result = opened.geostat.cokrige(wells, *ARGUMENTS[1:], model=MODEL)
    assert result[result.value.grid_mapping].crs_wkt == 'PROJCS["UTM 31N"]'
    assert (result.value.units, result.value_variance.units) == ("m", "m^2")


def test_format_version_1():
    result = xr.load_dataset(STORED / "result_1.nc")
    assert xg.Model.from_json((STORED / "model_1.json").read_text()) == xg.Model.from_result(result) == MODEL
    xr.testing.assert_allclose(result, RESULTS["cokrige"](GRID.geostat))


def test_format_version_1_with_errors_of_means():
    model = xg.Model.from_json((STORED / "model_1_mean_errors.json").read_text())
    assert (model.means, model.mean_errors, model.space) == ({"value": 0.1}, {"value": 0.3}, "normal_score")


def test_a_newer_format_is_refused():
    with pytest.raises(xg.ModelError, match="Upgrade"):
        xg.Model.from_json(json.dumps(json.loads(MODEL.to_json()) | {"format_version": 99}))
