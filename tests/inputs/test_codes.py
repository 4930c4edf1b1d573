"""Nothing averages or interpolates a code, and labels keep their identity."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

import xgeostat as xg

FLAGS = {"flag_values": [0, 2, 5], "flag_meanings": "shale sand coal"}
MAP = xr.Dataset(coords={"y": 10.0 * np.arange(4), "x": 10.0 * np.arange(6)})
CODES = xr.DataArray([0, 0, 2, 2, 5, 5], dims="x").broadcast_like(MAP).transpose("y", "x")
MODEL = xg.Spherical(1, 15)
# The ways in which a variable can be one of codes: (name, values).
KINDS = {
    "flags": ("rock", (1.0 * CODES).assign_attrs(FLAGS)),
    "name": ("Facies_Code", 1.0 * CODES),
    "integers": ("rock", CODES.astype("int8")),
    "lazy integers": ("rock", CODES.chunk()),
    "a raster with nulls": ("rock", CODES.astype("uint8").assign_attrs(_FillValue=255)),
}


@pytest.mark.parametrize("kind", KINDS)
def test_grids_of_codes_are_read_at_the_nearest_node(kind):
    name, values = KINDS[kind]
    source = MAP.assign({name: values})
    finer = xr.Dataset(coords={"y": [4.0, 14, 24], "x": [4.0, 14, 16, 34, 36]})
    assert_array_equal(finer.geostat.regrid(source)[name], [[0, 0, 2, 2, 5]] * 3)
    wells = pd.DataFrame({"x": finer.x, "y": 14.0})
    assert_array_equal(source.geostat.sample(wells, method="linear")[name], [0, 0, 2, 2, 5])
    cube = source.rename(x="z").expand_dims(x=[0.0, 10]).transpose("z", "y", "x")
    surfaces = xr.Dataset({"top": 0.0 * cube.y + 0.0 * cube.x})
    assert_array_equal(surfaces.geostat.flatten(cube, top="top", z=finer.x.values)[name][:, 0, 0], [0, 0, 2, 2, 5])


def test_names_are_brought_over_as_flagged_codes():
    source = MAP.assign(rock=CODES.copy(data=np.array(["shale", "", "sand", "", "", "coal"])[CODES]))
    found = xr.Dataset(coords={"y": [4.0], "x": [14.0, 16, 36]}).geostat.regrid(source).rock
    assert [found.flag_meanings.split()[int(code)] for code in found[0]] == ["shale", "sand", "coal"]


def test_unmarked_codes_are_pointed_out_and_a_ramp_is_not():
    finer = xr.Dataset(coords={"y": [4.0], "x": [15.0]})
    with pytest.warns(xg.GeostatWarning, match="'rock' holds only 0, 2, 5"):
        finer.geostat.regrid(MAP.assign(rock=1.0 * CODES))
    assert finer.geostat.regrid(MAP.assign(ramp=MAP.x / 10 + 0 * MAP.y)).ramp.item() == 1.5


def test_a_window_of_facies_gives_its_commonest():
    cube = MAP.assign(facies=CODES).rename(x="z").expand_dims(x=[0.0, 10])
    assert_array_equal(cube.geostat.slice_horizon(18, window=12).facies_mode, 2)
    assert_array_equal(cube.geostat.slice_horizon(36).facies_mode, 5)


@pytest.mark.parametrize("kind", ["flags", "name"])
def test_ensembles_of_codes(kind):
    name, values = KINDS[kind]
    ensemble = MAP.assign({name: values.expand_dims(realization=2)})
    assert_array_equal(ensemble.geostat.block_average(cells={"x": 3, "y": 4})[name], [[[0, 5]]] * 2)
    assert_allclose(ensemble.geostat.total()[f"{name}_total"], np.full((3, 2), 800))
    assert_array_equal(ensemble.geostat.summarize()[f"{name}_mode"], CODES)
    with pytest.raises(xg.DataError, match="Weigh by one class"):
        ensemble.assign(porosity=0.2 + 0 * ensemble[name].drop_attrs()).geostat.total("porosity", weights=name)


def coal_seam():
    z = np.arange(0.05, 4, 0.1)
    coal = (z > 1) & (z < 1.6) | (z > 2.8) & (z < 3)
    columns = {"zone": 1, "facies": np.where(coal, 5, 1), "porosity": np.where(coal, 0, 0.3), "empty": np.nan}
    return pd.DataFrame({"well": "A", "x": 0.0, "y": 0.0, "z": z, **columns})


@pytest.mark.parametrize(
    "options", [{}, {"categorical": ["zone", "facies"]}, {"variables": "porosity", "bias": "facies"}]
)
def test_a_cell_has_the_porosity_of_its_facies(options):
    cube = MAP.assign_coords(z=np.arange(4) + 0.5)
    assert_allclose(cube.geostat.upscale_logs(coal_seam(), **options).porosity, [0.3, 0, 0.3, 0.3])


def test_all_samples_can_be_averaged_and_an_empty_curve_stays_empty():
    cells = MAP.assign_coords(z=np.arange(4) + 0.5).geostat.upscale_logs(coal_seam(), bias=None)
    assert_allclose(cells.porosity, [0.3, 0.12, 0.24, 0.3])
    assert_array_equal(cells.facies, [1, 5, 1, 1])
    assert cells["empty"].isnull().all()


def test_coal_is_simulated_with_no_porosity_under_any_model():
    cube = MAP.assign_coords(z=np.arange(4) + 0.5)
    logs = coal_seam().assign(porosity=lambda log: log.porosity * (1 - log.z / 20))
    cube["facies"] = xr.DataArray([1, 5, 1, 1], dims="z").broadcast_like(cube)
    cells = cube.geostat.upscale_logs(logs)
    with pytest.warns(xg.GeostatWarning, match="Zone 5 has only one value, and is taken to be 0"):
        found = cube.geostat.simulate(cells, "porosity", zones="facies", model=MODEL, seed=1)
    assert ((found.porosity == 0) == (cube.facies == 5)).all()


@pytest.mark.parametrize(
    ("labels", "names"),
    [
        ([1, 2, "shale"], ["1", "2", "shale"]),
        (["shale", 0, 7.0], ["shale", "0", "7"]),
        (["fine sand", "fine_sand", "coarse sand"], ["fine+sand", "fine_sand", "coarse_sand"]),
        (["10", "9", "2"], ["10", "9", "2"]),
        ([b"sand", "shale ", "clay"], ["sand", "shale", "clay"]),
    ],
)
def test_labels_keep_their_identity(labels, names):
    wells = pd.DataFrame({"x": [0.0, 10, 20], "y": [0.0, 10, 20], "rock": pd.Series(labels, dtype=object)})
    shares = dict(zip(labels, [0.6, 0.3, 0.1], strict=True))
    found = MAP.geostat.simulate_facies(wells, "rock", model=MODEL, proportions=shares, realizations=50, seed=1).rock
    meanings = dict(zip(found.flag_values, found.flag_meanings.split(), strict=True))
    codes = [found.sel(x=place, y=place)[0].item() for place in (0, 10, 20)]
    assert [meanings[code] for code in codes] == names
    assert (found == codes[0]).sum() > (found == codes[1]).sum() > (found == codes[2]).sum()


def test_a_number_and_its_text_are_two_classes():
    wells = pd.DataFrame({"x": [0.0, 10, 20], "y": 0.0, "rock": [1, "1", 2]})
    with pytest.warns(xg.GeostatWarning, match="both as a number and as text"):
        found = MAP.geostat.krige_facies(wells, "rock", model=MODEL)
    assert_array_equal(found.rock_mode[0, :3], [1, 3, 2])


def test_numbered_wells_find_zones_that_are_named_by_numerals():
    grid = MAP.assign(block=xr.where(MAP.x > 25, "2", "1").broadcast_like(MAP))
    wells = pd.DataFrame({"x": [0.0, 50], "y": 0.0, "block": [1, 2], "depth": [10.0, 20]})
    assert_allclose(grid.geostat.krige(wells, "depth", zones="block", model=MODEL).depth[0], [10] * 3 + [20] * 3)


def test_codes_are_not_kriged():
    wells = pd.DataFrame({"x": [0.0, 20, 40], "y": 0.0, "facies": [0, 2, 5]}).to_xarray()
    with pytest.warns(xg.GeostatWarning, match="krige_facies"):
        MAP.geostat.krige(wells, "facies", model=MODEL)
    with pytest.raises(xg.DataError, match="krige_facies"):
        MAP.geostat.simulate(wells.assign(facies=wells.facies.assign_attrs(FLAGS)), "facies", model=MODEL)
    assert MAP.geostat.krige(wells.assign(facies=1 * (wells.facies == 2)), "facies", model=MODEL).facies[0, 2] == 1


def test_codes_have_proportions_and_no_mean_or_variogram():
    wells = pd.DataFrame({"x": [5.0, 25, 45], "y": 15.0, "facies": [5, 0, 2]})
    found = MAP.geostat.decluster(wells, "facies")
    assert "mean" not in found
    assert_allclose(found.proportion.sel(facies=[0, 2, 5]), 1 / 3)
    with pytest.warns(xg.GeostatWarning, match="multiphase"):
        MAP.assign(facies=CODES).geostat.variogram("facies")
    with pytest.warns(xg.GeostatWarning, match="calibrate_facies"):
        MAP.assign(amplitude=np.sin(MAP.x) + MAP.y).geostat.rank_attributes(wells, "facies")


def test_a_quantity_within_a_zone_is_no_code():
    found = MAP.assign(net_pay_zone=CODES).geostat.block_average(cells={"x": 6, "y": 4})
    assert found.net_pay_zone.item() == pytest.approx(7 / 3)
