"""Horizons as programs export them and people save them."""

import numpy as np
import pytest
import reading_files
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reading_files import PICKS, rows

import xgeostat as xg

write = reading_files.write
XYZ = rows("{x} {y} {t}")
CSV = rows("{il},{xl},{x},{y},{t}")
PETREL = "# Petrel Points with attributes\n# Unit in X and Y direction: ft\n# Unit in depth: m\nVERSION 1\n"
PROFILE = "PROFILE {:17}TYPE 1  4 " + " " * 45 + "3d_ci7m.ifdf     ft ms\nSNAPPING PARAMETERS 5     0 1\n"


def iesx(name, picks=PICKS, amplitude=3.4028235e38):
    lines = [
        f"{x:16.8E}{y:16.8E}{1:3d}{14:3d}{t:9.2f}{xl:10.2f}{xl:10.2f}{xl:5d}{amplitude:14.7E} I{il:7d} XX\n"
        for il, xl, x, y, t in picks
    ]
    return PROFILE.format(name) + "".join(lines) + "EOD\n"


# The text, the name of its variable, and whether it has line numbers.
EXPORTS = {
    "Charisma": (rows("INLINE :   {il} XLINE :   {xl}  {x}  {y}  {t}"), "value", True),
    "Charisma, named": (rows("Top INLINE: {il} XLINE: {xl} {x} {y} {t}"), "value", True),
    "Petrel": (PETREL + "BEGIN HEADER\nX\nY\nZ\nEND HEADER\n" + XYZ, "Z", False),
    "EarthVision": (
        "# Type: scattered data\n# Field: 1 y\n# Field: 2 x\n# Field: 3 z meters\n# End:\n" + rows("{y} {x} {t}"),
        "z",
        False,
    ),
    "IESX": (iesx("Top Sand"), "value", True),
    "Kingdom": ("X Y Line Trace Time\n" + rows("{x} {y} {il}.00 {xl}.00 {t}"), "Time", True),
    "Kingdom, bare": (rows("{x},{y},{il}.0,{xl}.0,{t},Top Sand"), "value", True),
    "OpendTect": ("# 1: Y\n# 2: X\n# 3: Z (ms)\n# - - -\n" + rows("{y}\t{x}\t{t}"), "Z (ms)", False),
    "two words": ("Inline,Crossline,X,Y,RMS Amplitude\n" + CSV, "RMS Amplitude", True),
    "two words between blanks": ("Y X RMS Amplitude\n" + rows("{y} {x} {t}"), "RMS Amplitude", False),
    "wide gaps": ("CDP X   CDP Y   Two way time\n" + XYZ, "Two way time", False),
    "coordinates of two words": ("Y Coord X Coord Time\n" + rows("{y} {x} {t}"), "Time", False),
    "the same word before both": ("Surface Y Surface X Time\n" + rows("{y} {x} {t}"), "Time", False),
    "a title as wide as the rows": ("Top Ness 2020\n" + XYZ, "value", False),
    "quoted": ('"Inline","Crossline","X","Y","TWT"\n' + rows('"{il}","{xl}","{x}","{y}","{t}"'), "TWT", True),
    "units": ("Easting (m), Northing (m), TWT (ms)\n" + rows("{x}, {y}, {t}"), "TWT (ms)", False),
    "units between blanks": ("Northing (m) Easting (m) TWT (ms)\n" + rows("{y} {x} {t}"), "TWT (ms)", False),
    "a row of units": ("Y;X;TWT\nm;m;ms\n" + rows("{y};{x};{t}").replace(".", ","), "TWT", False),
    "suffixes": ("Northing_m,Easting_m,TWT\n" + rows("{y},{x},{t}"), "TWT", False),
    "letters": ("N,E,TWT\n" + rows("{y},{x},{t}"), "TWT", False),
    "titles": ("Top Sand, 2020 12 03\nX and Y in metres\n\nTWT,Y,X\n" + rows("{t},{y},{x}"), "TWT", False),
    "header in a comment": ("# Columns: y, x, twt\n" + rows("{y} {x} {t}"), "twt", False),
    "a remark is no header": ("# y and x\n" + XYZ + "# 1 2 3\n#1 2 3\n", "value", False),
    "an index": (",X,Y,TWT\n" + "".join(f"{k},{p[2]},{p[3]},{p[4]}\n" for k, p in enumerate(PICKS)), "TWT", False),
    "decimal commas": (XYZ.replace(".", ","), "value", False),
    "tabs that line up": (rows("{x}\t\t{y} \t{t}\t"), "value", False),
    "two files joined": (
        "x,y,t\n" + rows("{x},{y},{t}", PICKS[:9]) + "x,y,t\n" + rows("{x},{y},{t}", PICKS[9:]),
        "t",
        False,
    ),
}


def assert_holds_the_picks(values):
    _, _, x, y, time = np.transpose(PICKS)
    order = np.argsort(values.values.ravel())
    found = [array.values.ravel()[order] for array in (values.x, values.y, values)]
    assert_allclose(found, [x, y, time], rtol=0, atol=0.011)


@pytest.mark.parametrize("export", EXPORTS)
def test_exports(export, write):
    content, name, has_lines = EXPORTS[export]
    grid = xg.read_grid(write(content))
    assert list(grid) == [name]
    assert_holds_the_picks(grid[name])
    if has_lines:
        assert grid[name].sel(inline=101, crossline=204) == 1507.5


@pytest.mark.parametrize(
    ("content", "units"),
    [
        (EXPORTS["Petrel"][0], ("ft", "m")),
        (EXPORTS["IESX"][0], ("ft", "ms")),
        (EXPORTS["EarthVision"][0], (None, "meters")),
        (EXPORTS["units between blanks"][0], ("m", "ms")),
        (EXPORTS["a row of units"][0], ("m", "ms")),
        ("X[ft] Y[ft] Depth_m\n" + XYZ, ("ft", "m")),
        ("X(ft) Y(ft) Rho_m\n" + XYZ, ("ft", None)),
        ("# vertical_unit=ms\n" + XYZ, (None, "ms")),
        ("title\n3\nX [ft]\nY [ft]\nTop [m]\n" + XYZ, ("ft", "m")),
    ],
)
def test_stated_units_reach_the_grid(content, units, write):
    (values,) = xg.read_grid(write(content)).values()
    assert (values.x.attrs.get("units"), values.attrs.get("units")) == units
    assert values.y.attrs == values.x.attrs


def test_several_horizons(write):
    deeper = [(*pick[:4], pick[4] + 100) for pick in PICKS]
    openworks = "@File_Version: 4\n#Horizon_name___-> {}\n"
    for content in (
        iesx("Top") + iesx("Base", deeper),
        "x,y,t,Horizon\n" + rows("{x},{y},{t},Top") + rows("{x},{y},{t},Base", deeper),
        "Event,x,y,t\n" + rows("Top,{x},{y},{t}") + rows("Base,{x},{y},{t}", deeper),
        openworks.format("Top") + XYZ + "EOB\n" + openworks.format("Base") + rows("{x} {y} {t}", deeper),
    ):
        grid = xg.read_grid(write(content))
        assert_holds_the_picks(grid.Top)
        assert_allclose(grid.Base - grid.Top, 100)


def test_names_of_several_words(write):
    content = "".join(rows(name + " {x} {y} {t}") for name in ("Top Sand", "Top Coal", "Base Coal"))
    assert list(xg.read_grid(write(content))) == ["Top Sand", "Top Coal", "Base Coal"]


def test_iesx_amplitudes_and_gaps(write):
    grid = xg.read_grid(write(iesx("Top", [(*PICKS[0][:4], 3.4028235e38), *PICKS[1:]], amplitude=-12.5)))
    assert_array_equal(grid.amplitude, -12.5)
    assert_array_equal(grid.value[0, :2], [np.nan, 1501.5])


def test_an_unknown_header_is_reported(write):
    with pytest.warns(xg.GeostatWarning, match="A, B, Top names no x and y"):
        assert_holds_the_picks(xg.read_grid(write("A B Top\n" + XYZ)).Top)


def test_columns_replace_the_header(write):
    grid = xg.read_grid(write("a,b,c [m],d [m],e [ms]\n" + CSV), columns=["", "", "x", "y", "time"])
    assert_holds_the_picks(grid.time)
    assert (list(grid), grid.time.units) == (["time"], "ms")
    with pytest.warns(xg.GeostatWarning, match="swaps x and y"):
        xg.read_grid(write("y x t\n" + XYZ), columns=["x", "y", "t"])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Lat,Lon,TWT\n" + rows("{y},{x},{t}"), "longitude and latitude"),
        ("# X Y Z\n" + rows("{il} {xl} {x} {y} {t}"), "line 2: 5 fields in a table of 3"),
        ("x,y,t\n#DIV/0!,1,2\n" + rows("{x},{y},{t}"), "line 2: '#DIV/0!'"),
        ("x,y,t\n,1,2\n" + rows("{x},{y},{t}"), "line 2: x is nan"),
        ("Inline Crossline Z\n1.5 2 3\n2 2 3\n", "no whole line number"),
        ("x,y,t,t\n" + rows("{x},{y},{t},1"), "more than one column named t"),
        ("1 2\n" + XYZ, "line 2: 3 fields"),
        (XYZ + "999 999 999\n", "polygons"),
        ("0 0 1\n1 1 2\n2 2 3\n3 3 4\n", "along one line"),
        ("0;0;1,234\n0;9;2,345\n9;0;3,456\n9;9;4,567\n", "decimal="),
    ],
)
def test_refused(content, message, write):
    with pytest.raises(xg.DataError, match=message):
        xg.read_grid(write(content))


def test_decimal_settles_a_doubt(write):
    grid = xg.read_grid(write("0;0;1,234\n0;9;2,345\n9;0;3,456\n9;9;4,567\n"), decimal=",")
    assert_array_equal(grid.value, [[1.234, 3.456], [2.345, 4.567]])


def scattered(values):
    places = np.random.default_rng(0).uniform(0, 100, (len(values), 2))
    return "".join(f"{x} {y} {value}\n" for (x, y), value in zip(places, values, strict=True))


@pytest.mark.parametrize(
    ("header", "options"), [("x y facies\n", {}), ("", {"name": "facies"}), ("title\n3\nx\ny\nfacies\n", {})]
)
def test_codes_are_not_interpolated(header, options, write):
    grid = xg.read_grid(write(header + scattered([0, 2, 7] * 20)), spacing=5, **options)
    assert set(np.unique(grid.facies)) == {0, 2, 7}


def test_discrete_attributes_and_words_are_codes(write):
    content = "Discrete Seg\nString Rock\n" + scattered(["1500 0 sand", "1510 4 shale"] * 20)
    grid = xg.read_grid(write(content), spacing=5)
    assert_array_equal(grid.Seg, 4 * grid.Rock)
    assert set(np.unique(grid.Seg)) == {0, 4}
    assert grid.Rock.flag_meanings == "sand shale"
    assert len(np.unique(grid.z)) > 50


def test_unnamed_codes_are_reported(write):
    with pytest.warns(xg.GeostatWarning, match="as class codes would"):
        xg.read_grid(write(scattered([0, 2, 7] * 20)), spacing=5)


def test_coincident_codes_take_the_most_frequent(write):
    with pytest.warns(xg.GeostatWarning, match="most frequent"):
        grid = xg.read_grid(write("x y zone\n0 0 1\n0 0 4\n0 0 4\n0 1 2\n1 0 3\n1 1 5\n1 1 3\n"))
    assert_array_equal(grid.zone, [[4, 3], [2, 3]])


def test_null_codes_are_not_interpolated(write):
    grid = xg.read_grid(write("title\n3\nx\ny\nv\n" + scattered([5.5, 5.5, -999] * 20)), spacing=5, null=-999)
    assert_allclose(grid.v, 5.5)


@given(
    order=st.permutations(range(5)),
    separator=st.sampled_from([",", ";", "\t", " ", "|", ", ", "   "]),
    quote=st.sampled_from(["", '"']),
    title=st.sampled_from(["", "Top Sand\n", "# made in 2020, by 2 people\n\n", "Survey 3 line 5 of many\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_table_reads_alike_however_it_is_saved(tmp_path_factory, order, separator, quote, title, encoding, line_end):
    table = [("Inline", "Crossline", "X", "Y", "TWT"), *PICKS]
    content = title + "".join(separator.join(f"{quote}{row[k]}{quote}" for k in order) + "\n" for row in table)
    path = tmp_path_factory.mktemp("table") / "horizon"
    path.write_bytes(content.replace("\n", line_end).encode(encoding))
    assert_holds_the_picks(xg.read_grid(path).TWT)
    points = xg.read_wells(path)
    xr.testing.assert_equal(points.z.variable, xr.Variable("sample", [pick[4] for pick in PICKS]))
    assert_array_equal(points.x, [pick[2] for pick in PICKS])
