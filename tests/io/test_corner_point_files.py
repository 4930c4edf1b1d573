"""Corner-point grids against RMS's own figures, and our exports against xtgeo and OPM."""

import gzip

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import xtgeo
from corner_point_cases import faulted_text
from shared_data import shared

import xgeostat as xg

DIMS = ("k", "j", "i")


def sample(name, **options):
    return xg.read_grid(shared(f"data/reservoir/grids/{name}"), **options)


def from_rms(name):
    return pd.read_csv(shared(f"data/reservoir/grids/gridqc1_rms_{name}.csv"), comment="#")


def test_centres_volumes_and_the_cell_of_each_point_are_those_of_rms():
    grid = sample("gridqc1.roff", properties=shared("data/reservoir/grids/gridqc1_totbulk.roff"))
    assert grid.active.shape == (5, 10, 9) and grid.active.sum() == 421
    centres = from_rms("cellcenter").query("I > 0")
    index = tuple(centres[["K", "J", "I"]].values.T - 1)
    np.testing.assert_allclose(
        np.transpose([grid[axis].values[index] for axis in "xyz"]), centres[["X", "Y", "Z"]], atol=0.01
    )
    np.testing.assert_allclose(grid.bulk_volume.sum(), grid.Total_bulk.sum(), rtol=1e-4)
    np.testing.assert_allclose(grid.bulk_volume.where(grid.active), grid.Total_bulk, rtol=0.01)

    points = from_rms("anypoint")
    numbered = grid.assign({f"cell_{dim}": grid[dim] + 1 + 0 * grid.z for dim in DIMS})
    found = numbered.geostat.sample(points[["X", "Y", "Z"]], ["cell_i", "cell_j", "cell_k"], method="nearest")
    np.testing.assert_array_equal(
        found[["cell_i", "cell_j", "cell_k"]].fillna(-9).to_array().T, points[["I", "J", "K"]]
    )


@pytest.mark.parametrize(
    ("first", "second", "volume"),
    [("b.grdecl", "b_grid_w_poro.roff", 6.90626e10), ("sixcells2.roffasc", "sixcells2_hdr2.grdecl", 2.32975e8)],
)
def test_twin_files_agree(first, second, volume):
    one, other = sample(first), sample(second)
    np.testing.assert_array_equal(one.active, other.active)
    for axis in "xyz":
        np.testing.assert_allclose(one[axis].where(one.active), other[axis].where(one.active), rtol=0, atol=0.5)
    np.testing.assert_allclose([one.bulk_volume.sum(), other.bulk_volume.sum()], volume, rtol=1e-4)


def test_other_samples():
    np.testing.assert_allclose(sample("sixcells2_rhand_hdr2.grdecl").bulk_volume.sum(), 2.32975e8, rtol=1e-4)
    np.testing.assert_allclose(sample("banal6.grdecl").bulk_volume.sum(), 29921.9, rtol=1e-4)
    assert sample("TEST_SP.EGRID").active.sum() == 11
    holed = sample("eme_small_w_hole_grid_params.roff")
    assert holed.FACIES.flag_meanings == "BG FAC" and holed.PORO.count() == 7157
    drogon = xg.read_grid(shared("data/reservoir/drogon/simgrid_with_region_zone_attr.roff"))
    assert drogon.zone.flag_meanings == "Valysar Therys Volon"
    np.testing.assert_array_equal(drogon.zone.broadcast_like(drogon.Zone).where(drogon.active), drogon.Zone)
    np.testing.assert_allclose(drogon.bulk_volume.sum(), 3.15488e9, rtol=1e-4)


@pytest.mark.parametrize("handedness", [1, -1])
def test_a_leaning_faulted_slab_has_its_own_geometry(faulted, handedness):
    grid = faulted(lean=0.5, handedness=handedness, thickness=(2, 0, 4))
    z = 1500 + np.array([1, 2, 4])[:, None, None] + 3 * (grid.j.values[:, None] + 0.5) + 30 * (grid.i.values >= 4)
    np.testing.assert_allclose(grid.z, z)
    np.testing.assert_allclose(grid.x, 1025 + 50 * grid.i.values + 0.5 * z)
    np.testing.assert_allclose(grid.y[0, :, 0], 2000 + handedness * 50 * (grid.j + 0.5))
    np.testing.assert_allclose(grid.bulk_volume.mean(["j", "i"]), [5000, 0, 10000], atol=0.01)
    assert grid.z.attrs == {"units": "m", "positive": "down"}


def test_mapaxes_turn_the_grid(tmp_path, faulted):
    axes = "MAPUNITS\n'METRES' /\nMAPAXES\n400 7000 500 7000 500 7100 /\n"
    (tmp_path / "turned.grdecl").write_text(axes + faulted_text())
    turned, plain = xg.read_grid(tmp_path / "turned.grdecl"), faulted()
    np.testing.assert_allclose([turned.x, turned.y], [500 - plain.y, 7000 + plain.x])


def test_includes_remarks_repeats_and_gzip(tmp_path, faulted):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts/geometry.inc").write_text(faulted_text())
    (tmp_path / "main.grdecl").write_text(
        "-- From a modeller\nNOECHO\nPINCH\n/\nINCLUDE -- the grid\n'parts/geometry.inc' /\n"
        "PORO   -- Generated : Petrel\n-- Property name in Petrel : phi\n100*0.1 139*2.5D-1 0.3/ the rest is a remark\n"
    )
    (tmp_path / "regions.gz").write_bytes(gzip.compress(b"FIPNUM\r\n200*1 40*2 /\r\n"))
    grid = xg.read_grid(tmp_path / "main.grdecl", properties=[tmp_path / "regions.gz"])
    xr.testing.assert_equal(grid.drop_vars(list(grid)), faulted())
    np.testing.assert_array_equal(grid.PORO.values.ravel(), [0.1] * 100 + [0.25] * 139 + [0.3])
    assert grid.FIPNUM.flag_values == [1, 2]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("PORO\n239*0.1 /\n", "has 239 values, where the grid needs 240"),
        ("PORO\n240*0.1\n", "no closing slash"),
        ("PORO\n99999999999*0.1 /\n", "where the grid needs 240"),
        ("PORO\n120*0.1 120* /\n", "leaves values to a default"),
        ("INCLUDE\n'wrong.grdecl' /\n", "include itself"),
        ("x,y,z\n1,2,3\n", "holds no property"),
    ],
)
def test_wrong_properties_are_refused(text, message, tmp_path, faulted):
    faulted()
    (tmp_path / "wrong.grdecl").write_text(text)
    with pytest.raises(xg.DataError, match=message):
        xg.read_grid(tmp_path / "faulted.grdecl", properties=tmp_path / "wrong.grdecl")


def test_what_is_not_read_is_named(tmp_path):
    (tmp_path / "edited.grdecl").write_text(faulted_text() + "PORO\n240*0.1 /\nMULTIPLY\n'PORO' 2 /\n/\n")
    with pytest.warns(xg.GeostatWarning, match="MULTIPLY, which is not carried out"):
        xg.read_grid(tmp_path / "edited.grdecl")
    with pytest.raises(xg.DataError, match=r"holds no grid.*properties="):
        sample("gridqc1_totbulk.roff")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"-- facies\nFACIES\n 3*1 2 2\n 1 /\n", "GRDECL"),
        (b"roff-bin\0#ROFF file#\0", "ROFF"),
        (b"\0\0\0\x10FILEHEAD\0\0\0\x64INTE", "EGRID"),
    ],
)
def test_another_reader_names_the_format(content, name, tmp_path):
    (tmp_path / "file").write_bytes(content)
    for reader in (xg.read_wells, xg.read_segy):
        with pytest.raises(xg.DataError, match=f"{name}.*Use read_grid"):
            reader(tmp_path / "file")
    with pytest.raises(xg.DataError, match=r"holds no grid|damaged"):
        xg.read_grid(tmp_path / "file")


@pytest.fixture
def model(faulted):
    random = np.random.default_rng(0)
    grid = faulted(active=random.random((5, 6, 8)) > 0.2, angle=30, lean=0.2)
    dims = ("realization", *DIMS)
    names = np.array(["shale", "fine sand"])[random.integers(2, size=(3, 5, 6, 8))]
    poro = np.where(grid.active, random.random((3, 5, 6, 8)), np.nan)
    return grid.assign(poro=(dims, poro), facies=(dims, names)).assign_coords(realization=[0, 1, 7])


@pytest.mark.parametrize("suffix", [".nc", ".zarr"])
def test_the_geometry_survives_a_store(model, suffix, tmp_path):
    stored = xg.read_grid(model[["poro"]].geostat.save(tmp_path / f"model{suffix}"), chunks="auto")
    xr.testing.assert_equal(stored.drop_vars("poro"), model.drop_vars(["poro", "facies"]))
    points = model.isel(realization=0).to_dataframe().query("active").reset_index()
    found = stored.geostat.sample(points[["x", "y", "z"]], "poro").poro[0]
    np.testing.assert_array_equal(found, points.poro)


@pytest.mark.parametrize("suffix", [".grdecl", ".roff"])
def test_exports_read_back_equal_in_xtgeo(model, suffix, tmp_path):
    shuffled = model.transpose("i", "realization", "k", "j").isel(j=slice(None, None, -1)).chunk(realization=2)
    paths = shuffled.geostat.save(tmp_path / f"model_{{realization:02d}}{suffix}")
    assert [path.name for path in paths] == [f"model_{number}{suffix}" for number in ("00", "01", "07")]
    last = model.isel(realization=-1)
    grid = xtgeo.grid_from_file(tmp_path / "faulted.grdecl")
    case = str.upper if suffix == ".grdecl" else str
    poro, facies = (xtgeo.gridproperty_from_file(paths[-1], name=case(name), grid=grid) for name in ("poro", "facies"))
    np.testing.assert_allclose(poro.values.filled(np.nan).T, last.poro, rtol=1e-7)
    np.testing.assert_array_equal(
        facies.values.T[last.active.values], (last.facies == "shale").values[last.active.values]
    )
    if suffix == ".roff":
        assert facies.codes == {0: "fine_sand", 1: "shale"}
    ours = xg.read_grid(tmp_path / "faulted.grdecl", properties=paths[-1])
    assert ours[case("facies")].flag_meanings == "fine_sand shale"
    with pytest.raises(xg.OptionError, match="exists"):
        model.geostat.save(tmp_path / f"model_{{realization:02d}}{suffix}")


def test_opm_parses_a_deck_that_includes_our_file(model, tmp_path):
    parser = pytest.importorskip("opm.io.parser", reason="OPM has no wheel for this platform")
    from opm.io.ecl_state import EclipseState

    one = model.isel(realization=0)
    one.geostat.save(tmp_path / "rock.grdecl", variables="poro")
    one.assign(fipnum=1 + (one.facies == "shale")).geostat.save(tmp_path / "regions.grdecl", variables="fipnum")
    (tmp_path / "CASE.DATA").write_text(
        "RUNSPEC\nDIMENS\n8 6 5 /\nOIL\nWATER\nGRID\nINCLUDE\n'faulted.grdecl' /\nINCLUDE\n'rock.grdecl' /\n"
        "PROPS\nREGIONS\nINCLUDE\n'regions.grdecl' /\n"
    )
    properties = EclipseState(parser.Parser().parse(str(tmp_path / "CASE.DATA"))).field_props()
    np.testing.assert_allclose(properties["PORO"], one.poro.values[one.active.values], rtol=1e-8)
    np.testing.assert_array_equal(properties["FIPNUM"], 1 + (one.facies == "shale").values[one.active.values])


def test_what_a_simulator_would_misread_is_refused(model, tmp_path):
    one = model[["poro"]].isel(realization=0)
    for dataset, message in [
        (model, "a file each"),
        (one.where(one.k > 0), "NaN in .* active cells"),
        (one.rename(poro="phi\nEND"), "cannot be the keyword"),
        (one.assign(porosity1=one.poro, porosity2=one.poro), "reads 8 letters"),
        (xr.Dataset({"poro": (("y", "x"), np.ones((2, 2)))}, {"x": [0, 1], "y": [0, 1]}), "corner-point"),
    ]:
        with pytest.raises(xg.GeostatError, match=message):
            dataset.geostat.save(tmp_path / "out.grdecl")
        assert not (tmp_path / "out.grdecl").exists()
    text = one.assign(poro_variance=one.poro).geostat.save(tmp_path / "out.grdecl").read_text()
    assert "VARIANCE" not in text and max(map(len, text.splitlines())) <= 132


def test_a_deck_is_read_as_a_simulator_would(tmp_path):
    from corner_point_cases import faulted_text

    passed_over = "SKIP\nPORO\n240*0.4 /\nENDSKIP\nEND\nPORO\n240*0.5 /\n"
    (tmp_path / "a.grdecl").write_text(
        f"{faulted_text().replace('METRES', 'FEET')}\nPORO\n240*0.1 /\nPORO\n240*0.2 /\n{passed_over}"
    )
    (tmp_path / "active.inc").write_text("ACTNUM\n48*0 192*1 /\n")
    grid = xg.read_grid(tmp_path / "a.grdecl", properties=tmp_path / "active.inc")
    assert grid.active.sum() == 192 and grid.PORO[0].isnull().all() and (grid.PORO[1:] == 0.2).all()
    assert grid.z.units == "ft" and grid.z.min() > 1400
