"""Well tables as people save them."""

import numpy as np
import openpyxl
import pytest
import xarray as xr

import xgeostat as xg

CLEAN = "well,x,y,porosity\n007,10.5,20,0.12\n08-08,30,40.25,\nBrønn,50,60,0.2\n"
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode(),
    "old line ends": CLEAN.replace("\n", "\r").encode(),
    "spaces and empty rows": CLEAN.replace(",", " , ").replace("\n", "\r\n\r\n").encode(),
    "title and units": ("Field A\n" + CLEAN.replace("porosity\n", "porosity\n,m,m,v/v\n")).encode(),
    "dashes for units": CLEAN.replace("porosity\n", "porosity\n,-,-,-\n").encode(),
    "a margin": "".join(f",{line}\n" for line in CLEAN.splitlines()).encode(),
    "other names": CLEAN.replace("well,x,y", "UWI,Easting,NORTHING").encode(),
}
DAMAGED = {
    "line 4: 2 fields": CLEAN[:-8],
    "line 2: 'high'": CLEAN.replace("0.12", "high").replace("40.25,", "40.25,0.1"),
    "never closed": CLEAN.replace("007", '"007'),
    "no header line": CLEAN.replace(",x,", ",p,"),
    "longitude": CLEAN.replace(",x,y", ",lon,lat"),
    "is empty": "",
    "no cell holds": ",,\n ,,\n",
    "no rows": "x,y,porosity\n",
    "decimals or thousands": "x;y;porosity\n1,234;5;6\n",
}


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        (tmp_path / "wells.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return xg.read_wells(tmp_path / "wells.csv", **options)

    return read


def test_a_clean_table(read):
    wells = read(CLEAN)
    assert wells.well.values.tolist() == ["007", "08-08", "Brønn"]
    np.testing.assert_array_equal([wells.x, wells.porosity], [[10.5, 30, 50], [0.12, np.nan, 0.2]])


@pytest.mark.parametrize("way", SAVED)
def test_the_same_table_saved_another_way(read, way):
    xr.testing.assert_equal(read(SAVED[way]), read(CLEAN))


def test_guesses_are_reported(read):
    with pytest.warns(xg.GeostatWarning, match="Windows-1252"):
        xr.testing.assert_equal(read(CLEAN.encode("cp1252")), read(CLEAN))
    for table in (f"{CLEAN}Field average,30,40,0.16\n", SAVED["a margin"].decode() + "Total,,90.5,120.25,0.32\n"):
        with pytest.warns(xg.GeostatWarning, match="line 5.*summary"):
            assert read(table).sizes["sample"] == 4
    nulled = CLEAN.replace("40.25,", "40.25,-999.25")
    with pytest.warns(xg.GeostatWarning, match="null codes"):
        xr.testing.assert_equal(read(nulled), read(CLEAN))
    assert read(nulled, null=[]).porosity[1] == -999.25


@pytest.mark.parametrize("message", DAMAGED)
def test_refused(read, message):
    with pytest.raises(xg.DataError, match=message):
        read(DAMAGED[message])


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("x y v\r\n1 2 3\r\n4 5 6\r\n\x1a\r\n", {}),
        ('x,y,v,hole\n1,2,3,8.5"\n4,5,6,12.25"\n', {}),
        ("Surface X,Surface Y,Latitude,Longitude,v\n1,2,61,2,3\n4,5,61,2,6\n", {}),
        ("Top X,Top Y,Base X,Base Y,v\n0,0,1,2,3\n0,0,4,5,6\n", {"x": "Base X", "y": "Base Y"}),
        ("title\n3\nX\nY\nv\n1,2,3\n4,5,6\n", {}),
        ("X and Y in metres\nx y v\n----- ---\n1 2 3\n# a remark\n4 5 6\n", {}),
        ("Well Name X Y v\nA 1 2 3\nB 4 5 6\n", {}),
        ("well,x,y,v\n#1,1,2,3\n#2,4,5,6\n", {}),
        ("#1,1,2,3\n#2,4,5,6\n", {"columns": ["well", "x", "y", "v"]}),
        ("Field A\nname a b c\nA 1 2 3\nB 4 5 6\n", {"columns": ["well", "x", "y", "v"]}),
        ("A 1\t1\t2\t3\nB 2\t4\t5\t6\n", {"columns": ["well", "x", "y", "v"]}),
        ('x,y,v,note\n1,2,3,"two\nlines"\n4,5,6,\n', {}),
        ("| x | y | v |\n|---|---|---|\n| 1 | 2 | 3 |\n| 4 | 5 | 6 |\n", {}),
        ("x:y:v\n1:2:3\n4:5:6\n", {"delimiter": ":"}),
        ('VERSION 2\nBEGIN HEADER\nX\nY\nFLOAT,v\nSTRING,Note\nEND HEADER\n1 2 3 "a b"\n4 5 6 ""\n', {}),
    ],
)
def test_ordinary_tables(read, content, options):
    wells = read(content, **options)
    np.testing.assert_array_equal([wells.x, wells.y, wells.v], [[1, 4], [2, 5], [3, 6]])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Top X,Top Y,Base X,Base Y\n0,0,1,2\n", "several positions.*x= and y="),
        ('x,y,rock\n1,2,"\n3,4,"\n', "line 2: a quotation mark"),
        ("well x y v\nA 1 10 20 0.3\nB 2 30 40 0.4\n", "line 2: 5 fields"),
        ("x y a b\n1 2 3\n1 2 3 4\n", "line 2: 3 fields.*empty cell"),
    ],
)
def test_doubtful_tables_are_refused(read, content, message):
    with pytest.raises(xg.DataError, match=message):
        read(content)


def test_a_first_row_with_gaps_is_a_row(read):
    np.testing.assert_array_equal(read("well,x,y,rock\nA,,,sand\nB,1,2,coal\n").x, [np.nan, 1])
    np.testing.assert_array_equal(read("A,,,0.1\nB,1,2,0.2\n", columns=["well", "x", "y", "v"]).v, [0.1, 0.2])


def test_tables_that_begin_like_something_else(read):
    assert read("%Sand,x,y\n1,2,3\n")["%Sand"] == 1
    assert read("1 10 20\n2 30 40\nB 5 6\nC 7 8\nD 9 9\n", columns=["well", "x", "y"]).sizes["sample"] == 5
    with pytest.raises(xg.DataError, match="line 2"):
        read("x,y\n1m,2m\n3,4\n")


def test_units_in_headings(read):
    wells = read("X_ft,Y_ft,TVDSS(ft),Thick(m),log(K),Phi (core),Phi (log),Rho_m\n1,2,3,4,5,6,7,8\n", z="TVDSS(ft)")
    units = {name: variable.attrs.get("units") for name, variable in wells.variables.items()}
    assert units.keys() >= {"Phi (core)", "Phi (log)"}
    assert [units[name] for name in ("x", "y", "z", "Thick(m)", "log(K)", "Rho_m")] == [
        "ft",
        "ft",
        "ft",
        "m",
        None,
        None,
    ]


def test_petrel_states_units_and_has_its_own_null(read):
    head = "# Unit in X and Y direction: ft\n# Unit in depth: m\nBEGIN HEADER\nX\nY\nZ\nMD\nTWT\nEND HEADER\n"
    tops = read(head + "1 2 -990.50 991 -999\n1 2 -999.00 1000 -1005\n1 2 -1200.50 1201 -1100\n")
    np.testing.assert_array_equal([tops.z, tops.TWT], [[-990.5, -999, -1200.5], [np.nan, -1005, -1100]])
    assert [tops[name].attrs.get("units") for name in ("x", "z", "MD", "TWT")] == ["ft", "m", "m", None]


def test_a_position_of_minus_999_is_a_position(read):
    np.testing.assert_array_equal(read("x,y\n-2000,1\n-999,2\n500,3\n").x, [-2000, -999, 500])


def test_the_ends_of_polygons_are_no_points(read):
    with pytest.warns(xg.GeostatWarning, match="polygons"):
        np.testing.assert_array_equal(read("1 2 3\n4 5 6\n999.0 999.0 999.0\n", columns=["x", "y", "z"]).x, [1, 4])


def rms_well(name_line, codes="0 shale 1 fine sand"):
    return f"1.0\nOIL\n{name_line}\n2\nphi UNK lin\nrock DISC {codes}\n1000 2000 1500 0.2 1\n1000 2000 1501 -999 -999\n"


@pytest.mark.parametrize(
    ("line", "name"),
    [("7/1-F-11 A 1000 2000 25", "7/1-F-11 A"), ("Well 12 1000 2000", "Well 12"), ("007 1000 2000", "007")],
)
def test_an_rms_well_keeps_its_whole_name(read, line, name):
    well = read(rms_well(line))
    assert (well.well[0], well.rock.flag_meanings) == (name, "shale fine_sand")
    np.testing.assert_array_equal(well.phi, [0.2, np.nan])


def test_several_rms_wells_in_a_file(read):
    wells = read(rms_well("A 1000 2000") + "\n" + rms_well("B 1000 2000", "1 fine_sand 5 coal"))
    assert (wells.well.values.tolist(), wells.rock.flag_meanings) == (list("AABB"), "shale fine_sand coal")
    with pytest.raises(xg.DataError, match="Code 1 of 'rock' is 'coal'"):
        read(rms_well("A 1000 2000") + rms_well("B 1000 2000", "1 coal"))


def test_joined_files(tmp_path):
    contents = ["x,y,z [m]\n1,2,3\n", "x [m],y,z [ft],rock\n1,2,10,sand\n", "x [ft],y,z [m]\n1,2,3\n"]
    paths = [tmp_path / f"{k}.csv" for k in range(3)]
    for path, content in zip(paths, contents, strict=True):
        path.write_text(content)
    (tmp_path / "1.csv.prj").write_text("EPSG:23031")
    wells = xg.read_wells(paths[:2])
    np.testing.assert_allclose(wells.z, [3, 3.048])
    assert (wells.rock.values.tolist(), wells.x.units) == (["", "sand"], "m")
    assert "23031" in wells.spatial_ref.crs_wkt
    with pytest.raises(xg.DataError, match=r"'x' is in m in 1\.csv and in ft in 2\.csv"):
        xg.read_wells(paths)
    (tmp_path / "2.csv.prj").write_text("EPSG:32631")
    with pytest.raises(xg.DataError, match="different coordinate systems"):
        xg.read_wells(paths)


def test_a_stray_byte_spoils_no_other_letter(read):
    with pytest.warns(xg.GeostatWarning, match="stray bytes, first in line 3"):
        assert read("well,x,y\nBrønnøy,1,2\n".encode() + b"B\xeb,3,4\n").well[0] == "Brønnøy"


def test_the_sheet_with_the_wells_is_found(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Notes on this workbook"])
    sheet = book.create_sheet("Wells")
    sheet.append(["x", "y"])
    sheet.append([1.5, 2])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(xg.GeostatWarning, match="'Wells' was read"):
        assert xg.read_wells(tmp_path / "a.xlsx").x == 1.5


@pytest.mark.parametrize("mark", ["", "# "])
def test_signs_in_headings_that_are_set_apart_by_wide_gaps(mark, read):
    header = "Well name    X    Y    Mean porosity (%)    Core #\n"
    wells = read(mark + header + "A    10    20    12.5    1\nB    30    40    17.5    2\n")
    assert list(wells) == ["Mean porosity", "Core #"]
    assert wells["Mean porosity"].attrs == {"units": "%"}
    assert wells["Mean porosity"].values.tolist() == [12.5, 17.5]
