"""Headings, comments and endings as real exports have them, and names on their way through a save."""

import warnings

import numpy as np
import openpyxl
import pytest
import reading_files
import xarray as xr
from reading_files import las

import xgeostat as xg
from xgeostat.inputs.units import conversion_factor
from xgeostat.io.formats.segy_samples import look_like_ibm
from xgeostat.wells.table import WellTable

write = reading_files.write

WELLS = "Well,X,Y,por\nA,1000,2000,0.2\nC,1200,2200,0.3\n"
NORTH_FIRST = "".join(f"{6780000 + 25 * i} {450000 + 25 * j} {1500 + i:.3f}\n" for i in range(4) for j in range(3))
# A log in feet whose value is its depth in metres.
LOG = las("\n".join(f"{depth / 0.3048} {depth}" for depth in range(0, 400, 5)), "DEPT.F :\nPHIE. :")


@pytest.fixture
def grid():
    values = np.arange(12.0).reshape(3, 4)
    return xr.Dataset({"p": (("y", "x"), values)}, {"x": 25.0 * np.arange(4), "y": 25.0 * np.arange(3)})


@pytest.mark.parametrize(
    "header",
    [
        "Well,X,Y,Depth (MD) [m],Depth (TVDSS) [m]",
        "Well,X,Y,Depth (m MD),Depth (m TVDSS)",
        "# Depth unit: m\nWell,X,Y,Depth (MD),Depth (TVDSS)",
        "# Depths in metres\nWell,X,Y,Depth (MD),TVDSS",
        "Well,X,Y,MD_m,TVDSS_m",
        *(f"Well,X,Y,MD{unit},TVDSS (mSS)" for unit in (" (mRKB)", "(mKB)", " (RKB)", " (m RKB)", " (mBRT)")),
    ],
)
def test_measured_and_vertical_depths(write, header):
    tops = xg.read_wells(write(f"{header},Surface\nA,1,2,100,80,T\nA,1,2,200,130,B\n"))
    zone = tops.geostat.zone_table("T", "B", logs=xg.read_wells(write(LOG, "a.las")))
    assert zone.thickness.item() == 50
    assert zone.PHIE.item() == pytest.approx(150)


def test_a_thickness_along_the_hole_is_called_so(write):
    tops = xg.read_wells(write("Well,X,Y,Depth (MD),Surface\nA,1,2,100,T\nA,1,2,200,B\n"))
    with pytest.warns(xg.GeostatWarning, match="along the hole"):
        assert tops.geostat.zone_table("T", "B").thickness.item() == 100


def test_datums():
    assert conversion_factor("ft KB", "mRKB") == 0.3048
    assert conversion_factor("mRKB", "mSS") is None


def test_tops_named_on_their_first_row_only(write):
    tops = xg.read_wells(write("Well,X,Y,Z,Surface\nA,1,2,100,T\n,1,2,120,B\nC,5,6,200,T\n,5,6,230,B\n"))
    with pytest.raises(xg.DataError, match="no well name"):
        tops.geostat.zone_table("T", "B")


@pytest.mark.parametrize("header", ["# UTM_N UTM_E TWT", "# Column 1: Northing\n# Column 2: Easting\n# Column 3: TWT"])
def test_a_header_in_comments(write, header):
    assert xg.read_grid(write(f"{header}\n{NORTH_FIRST}")).TWT.sel(x=450000, y=6780050, method="nearest") == 1502


def test_an_unknown_header_in_a_comment(write):
    with pytest.warns(xg.GeostatWarning, match="names no x and y"):
        xg.read_grid(write("# Norte Este Z\n" + NORTH_FIRST))
    with pytest.raises(xg.DataError, match="longitude"):
        xg.read_grid(write("# Lat Lon Z\n" + NORTH_FIRST))
    assert list(xg.read_grid(write("# North Sea TWT\n" + NORTH_FIRST))) == ["value"]


def test_the_surveyors_axes(write):
    with pytest.warns(xg.GeostatWarning, match="x runs east"):
        wells = xg.read_wells(write(WELLS.replace("X,Y", "X (Northing),Y (Easting)")))
    assert wells.x.values.tolist() == [2000, 2200]


def test_a_cut_in_the_last_number(write):
    with pytest.warns(xg.GeostatWarning, match="cut short"):
        xg.read_grid(write(NORTH_FIRST[:-4]))
    with pytest.warns(xg.GeostatWarning, match="cut short"):
        xg.read_wells(write(las("100 -999.25\n101 -999.25\n102 -99").rstrip()))
    typed = "x,y,por\n" + "\n".join(f"{k},1,{value}" for k, value in enumerate([0.21, 0.25, 0.18, 0.22, 0.31, 0.3]))
    assert xg.read_wells(write(typed)).por[-1] == 0.3


def test_wells_that_may_be_commented_out(write):
    assert xg.read_wells(write(WELLS + "# B,1,2,0.9\n#1,3,4,0.1\n")).well.values.tolist() == ["A", "C", "#1"]
    with pytest.warns(xg.GeostatWarning, match=r"line 4.*commented out"):
        assert xg.read_wells(write(WELLS + "#B,1,2,0.9\n")).well[-1] == "#B"


def test_petrel_heads_without_identifiers(write):
    header = "# Unit in depth: ft\nVERSION 1\nBEGIN HEADER\nName\nUWI\nSurface X\nSurface Y\nTD (MD)\nEND HEADER\n"
    wells = xg.read_wells(write(header + '"A 1" "" 1000 2000 3000\n"B 1" "" 1100 2100 3100\n'))
    assert wells.well.values.tolist() == ["A 1", "B 1"]
    assert wells.TD.units == "ft"


def test_points_among_decimal_commas(write):
    with pytest.warns(xg.GeostatWarning, match="'2.215' in 'rho' was read as 2215"):
        xg.read_wells(write("X;Y;rho;perfs\n1;2;2.215;1,2\n"))
    assert xg.read_wells(write("X;Y;MD;por\n451.000;6.780.000;2.215;0,2\n")).MD.item() == 2215


def test_a_name_of_two_words_shifts_no_values(write):
    with pytest.raises(xg.DataError, match=r"line 3.*'Smith 2'"):
        xg.read_wells(write("Well      X     Y     por\nA         1000  2000  0.2\nSmith 2   1100  2100\n"))


def test_ibm_floats_are_told_from_ieee():
    values = 1000 * np.random.default_rng(0).normal(size=(20, 50))
    powers = np.floor(np.log2(abs(values)) / 4).astype(int) + 1
    ibm = (values < 0) << 31 | (powers + 64) << 24 | (abs(values) / 16.0**powers * 2**24).astype(int)
    assert look_like_ibm(ibm.astype(">u4").view("u1"), ">")
    for sound in (values, 3000 + values / 10):
        assert not look_like_ibm(sound.astype(">f4").view("u1"), ">")


def test_faults_of_spreadsheets(write, tmp_path):
    book = openpyxl.Workbook()
    for row in (["X", "Y", "por"], [1, 2, "=A2/10"], [3, 4, 0.2]):
        book.active.append(row)
    book.save(tmp_path / "wells.xlsx")
    with pytest.warns(xg.GeostatWarning, match="formulas in C2"):
        xg.read_wells(tmp_path / "wells.xlsx")
    with pytest.raises(xg.DataError, match="line 2: '#DIV/0!'"):
        xg.read_wells(write(WELLS.replace("0.2", "#DIV/0!")))


@pytest.mark.parametrize(
    "content",
    [
        'Well,"X\n(m)","Y\n(m)","Depth\n(ft)"\nA,1000,2000,5000\n',
        "Well  X     Y     Depth\n      (m)   (m)   (ft)\nA     1000  2000  5000\n",
        "Well X Y Depth\n m m ft\nA 1000 2000 5000\n",
        "# XY unit: m\n# Z unit: ft\nWell,X,Y,Z\nA,1000,2000,5000\n\nSource: NPD 2019\n",
        "Well | X_m | Y_m | Depth_ft\nA | 1000 | 2000 | 5000\n(1 row)\n",
    ],
)
def test_units_and_footers(write, content):
    wells = xg.read_wells(write(content))
    assert (wells.x.item(), wells.x.units, wells.z.item(), wells.z.units) == (1000, "m", 5000, "ft")


def test_remarks_in_brackets_are_no_units(write):
    content = "X,Y,Top (Ness),Au (ppm),K (MD)\n1,2,3,4,5\n"
    wells = xg.read_wells(write(content))
    assert wells.Top.attrs == {"long_name": "Top (Ness)"}
    assert (wells.Au.units, wells.K.units) == ("ppm", "MD")
    with pytest.raises(xg.DataError, match="Etive"):
        xg.read_wells([write(content, "a"), write(content.replace("Ness", "Etive"), "b")])


def test_grids_keep_their_headings(write):
    assert xg.read_grid(write("title\n1 2 2 1\nPor [%]\n1\n2\n3\n4\n"))["Por [%]"].units == "%"


def test_a_saved_table_keeps_names_and_units(tmp_path):
    columns = {"por (core)": ("sample", [0.1]), "h": ("sample", [1.0], {"units": "ft"})}
    wells = xr.Dataset(columns, {"x": ("sample", [1.0]), "y": ("sample", [2.0])})
    back = xg.read_wells(wells.geostat.save(tmp_path / "wells.csv"))
    assert back.equals(wells)
    assert back.h.units == "ft"
    assert "units" not in xg.read_wells(wells.drop_attrs().geostat.save(tmp_path / "wells.csv", overwrite=True)).h.attrs


@pytest.mark.parametrize("suffix", ["nc", "zarr", "gslib"])
@pytest.mark.parametrize("name", ["z", "spatial_ref"])
def test_a_saved_map_keeps_its_name(grid, tmp_path, suffix, name):
    named = grid.rename(p=name).assign_attrs(crs="EPSG:23031")
    back = xg.read_grid(named.geostat.save(tmp_path / f"map.{suffix}"))
    np.testing.assert_array_equal(back[name], grid.p)
    assert any("23031" in scalar.attrs.get("crs_wkt", "") for scalar in back.variables.values())


def test_gslib_refuses_the_name_of_an_axis(grid, tmp_path):
    with pytest.raises(xg.DataError, match="name 'z'"):
        grid.rename(p="z").expand_dims(depth=[1.0, 2.0]).geostat.save(tmp_path / "cube.gslib")


@pytest.mark.parametrize("inside", ["p/new.zarr", "new.nc"])
def test_no_save_inside_the_input(grid, tmp_path, inside):
    for store in (tmp_path / "in.zarr", f"memory://{tmp_path.name}/in.zarr"):
        with pytest.raises(xg.OptionError, match="inside the store"):
            xg.read_grid(grid.geostat.save(store), chunks={}).geostat.save(f"{store}/{inside}")


def test_the_engine_is_done_with_its_file(grid, tmp_path):
    path = grid.geostat.save(tmp_path / "in.zarr")
    opened = xr.open_dataset(path, engine="xgeostat", chunks={})
    (2 * opened).geostat.save(path, overwrite=True)
    assert opened.equals(grid)
    assert xg.read_grid(path).equals(2 * grid)


def test_well_names_leave_the_warning_filters_alone(monkeypatch):
    columns = {"x": [1.0, 2.0, 3.0], "y": [1.0, 2.0, 3.0], "well": np.array(["A", None, 7], object)}
    table = WellTable(xr.Dataset({name: ("sample", values) for name, values in columns.items()}))
    with monkeypatch.context() as patch:
        patch.setattr(warnings, "catch_warnings", None)
        assert table.well_names().tolist() == ["A", "", "7"]
