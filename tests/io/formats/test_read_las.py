"""LAS files, against lasio wherever it reads them right."""

import io

import lasio
import numpy as np
import pytest
import reading_files
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from reading_files import las

import xgeostat as xg

write = reading_files.write
THREE = "DEPT.M :\nGR.GAPI :\nSP.MV :"
WRAPPED = "VERS. 2.0 :\nWRAP. YES :"
OLD = "VERS. 1.2 :\nWRAP. NO :"
AS_IN_LASIO = {
    "plain": las("1000 -999.25\n1001 0.2"),
    "version 1.2": las(well="WELL.   WELL: ANY ET AL #12\nDATE. LOG DATE: 12:30", version=OLD),
    "no version": las().replace("~V\nVERS. 2.0 :\nWRAP. NO :\n", ""),
    "version not first": "# exported\n~W\nWELL. A :\n~V\nVERS. 2.0 :\nWRAP. NO :\n~C\nDEPT.M :\nA. :\n~A\n1 2\n3 4\n",
    "wrapped": las("1000\n1.5 2.5\n1001\n3.5 4.5", THREE, version=WRAPPED),
    "wrapped anywhere": las("1000 1.5\n2.5\n1001 3.5\n4.5", THREE, version=WRAPPED),
    "wrapped, but not said": las("1000\n1.5 2.5\n1001\n3.5 4.5", THREE),
    "said wrapped, but not": las("1000 1.5 2.5\n1001 3.5 4.5", THREE, version=WRAPPED),
    "fields that touch": las("1000 1.5-999.25\n1001 3.5 4.5\n1002-1.5-2.5", THREE),
    "exponents": las("1000 1.5E-03 -2.5e-1\n1001 3.5 4.5", THREE),
    "decimal commas": las("1000,5 0,125\n1001,5 0,250"),
    "tabs": las("1000\t0.1\n1001\t0.2", version="VERS. 2.0 :\nWRAP. NO :\nDLM. TAB :"),
    "comments and blank lines": las("# a remark\n1000 0.1\n\n1001 0.2\n# end"),
    "end of file mark": las("1000 0.1\n1001 0.2\n\x1a"),
    "a section after the data": las() + "~Other\nfree text 1 2 3\n",
    "repeated and empty names": las("1 2 3 4\n5 6 7 8", "DEPT.M :\nGR.API :\nGR.API :\n. :"),
    "odd names and units": las(
        "1 2 3 4\n5 6 7 8", "dept .[m] : 1\nCond..MS/M :\nGamma Ray.API : a: b\nR.ohm.m 07 220 :"
    ),
    "no colons": las(curves="DEPT.M\nPHIE.V/V"),
    "dates": las("1000 2020-01-01 0.1\n1001 2020-01-02 0.2", THREE),
    "quoted text": las('1000 "fine sand" 0.1\n1001 shale 0.2', THREE),
    "upwards": las("1001 0.1\n1000 0.2", well="WELL. A :\nSTRT.M 1001 :\nSTOP.M 1000 :\nSTEP.M -1 :"),
    "names under the title": las().replace("~A", "~A  DEPT  PHIE").replace("~C", "~Curve Information"),
}


def assert_as_in_lasio(log, content):
    theirs = lasio.read(io.StringIO(content), engine="normal")
    assert list(log) == [curve.mnemonic for curve in theirs.curves]
    for curve in theirs.curves:
        assert_array_equal(log[curve.mnemonic], curve.data)
        assert log[curve.mnemonic].attrs.get("units", "") == curve.unit
    assert log.well[0] == theirs.well["WELL"].value


@pytest.mark.parametrize("way", AS_IN_LASIO)
def test_as_in_lasio(way, write):
    assert_as_in_lasio(xg.read_wells(write(AS_IN_LASIO[way])), AS_IN_LASIO[way])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (las("1000 1.5\n1001 3.5", THREE), "last curves are NaN"),
        (las("1000 1.5 2.5\n1001 3.5 4.5"), "named UNKNOWN"),
        (las("1000 1.5 2.5\n1001 3.51004.5\n1002 1.5 2.5", THREE), "not a number"),
    ],
    ids=range(3),
)
def test_as_in_lasio_with_a_warning(content, message, write):
    with pytest.warns(xg.GeostatWarning, match=message):
        assert_as_in_lasio(xg.read_wells(write(content)), content)


@given(
    values=st.lists(st.lists(st.integers(-900, 900), min_size=5, max_size=5), min_size=2, max_size=4),
    curves=st.integers(1, 5),
    per_line=st.sampled_from([None, 1, 2, 3]),
    version=st.sampled_from([1.2, 2.0]),
)
def test_what_lasio_writes_reads_back(tmp_path_factory, values, curves, per_line, version):
    log = lasio.LASFile()
    log.append_curve("DEPT", 1000.0 + np.arange(len(values)), unit="m")
    for k in range(curves):
        log.append_curve(f"C{k}", np.array(values)[:, k] / 8)
    log.well["WELL"].value = "15/9-F-1 A"
    path = tmp_path_factory.mktemp("log") / "a.las"
    log.write(str(path), version=version, wrap=per_line is not None, data_width=12 * (per_line or 9))
    found = xg.read_wells(path)
    assert_array_equal(found.to_array().T, log.data)
    assert found.well[0] == "15/9-F-1 A"


@pytest.mark.parametrize(
    "content",
    [
        las("1000.0,0.1\n1001.0,0.2", version="VERS. 2.0 :\nWRAP. NO :\nDLM. COMMA :"),
        las("1000 0.1 # a remark\n1001 0.2"),
        las("1000.0, 0.1\n1001.0, 0.2"),
        las("1000.0\n0.1\n1001.0\n0.2", version=WRAPPED),
        las("DEPT PHIE\n1000 0.1\n1001 0.2"),
        las(well="WELL.A : WELL\na line of free text"),
        las(well="WELL.  A : WELL", version=OLD),
        las().replace("~C", "~Log_Definition").replace("~A", "~Log_Data | Log_Definition") + "~Core_Data\n1 2 3\n",
        "Exported on Monday\n" + las().lower().replace("well. a", "well. A"),
    ],
    ids=range(9),
)
def test_beyond_lasio(content, write):
    log = xg.read_wells(write(content))
    assert (log.DEPT.values.tolist(), log.PHIE.values.tolist(), log.well[0]) == ([1000, 1001], [0.1, 0.2], "A")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (las("1000 0.1\n1001\n1002\n1003 0.2"), "line 12: the values here"),
        (las("1000 0.1\n1001"), "line 12: .*cut short"),
        (las("1000\n1.5\n1001\n3.5 4.5\n1002\n1 2\n3", THREE, version=WRAPPED), "line 15: the values here"),
        (las(""), "no rows of data"),
        (las().partition("~A")[0], "no section ~A"),
        (las() + las(), "2 sets of logs"),
    ],
    ids=range(6),
)
def test_refused(content, message, write):
    with pytest.raises(xg.DataError, match=message):
        xg.read_wells(write(content))


@pytest.mark.parametrize(
    ("lines", "unit"),
    [
        ("LOC. X = 456,120.5 Y = 6,781,200.0 :", None),
        ("LOC. X=456 120,5 m, Y=6 781 200 m :", "m"),
        ("LOC. X: 456120.5 Y: 6781200 : LOCATION", None),
        ("XCOORD.FT 456120,5 :\nYCOORD.FT 6781200,0 :", "FT"),
        ("X. 456120.5 m :\nY. 6.7812E+06 m :", "m"),
    ],
)
def test_the_position_of_the_head(lines, unit, write):
    log = xg.read_wells(write(las(well=f"WELL. A :\n{lines}")))
    assert_array_equal([log.x, log.y], [[456120.5] * 2, [6781200] * 2])
    assert log.x.attrs.get("units") == unit


def test_a_null_or_doubtful_position_is_none(write):
    assert "x" not in xg.read_wells(write(las(well="WELL. A :\nX.M -999.25 :\nY.M -999.25 :"))).coords
    with pytest.warns(xg.GeostatWarning, match="decimals or thousands"):
        assert "x" not in xg.read_wells(write(las(well="WELL. A :\nX.M 456,120 :\nY.M 781,200 :"))).coords


def test_offsets_are_no_positions(write):
    curves = "DEPT.M :\nNORTH.M :\nEAST.M :"
    head = "WELL. A :\nX.M 456120.5 :\nY.M 6781200 :"
    assert_array_equal(xg.read_wells(write(las("1000 0 0\n1001 30 40", curves, head))).x, 456120.5)
    assert list(xg.read_wells(write(las("1000 0 0\n1001 30 40", curves)))) == ["DEPT", "NORTH_OFFSET", "EAST_OFFSET"]
    path = write(las("1000 6781200 456120\n1001 6781230 456160", curves, head))
    assert_array_equal(xg.read_wells(path).x, [456120, 456160])
    assert_array_equal(xg.read_wells(path, x=1, y=2).x, 1)


def test_curves_named_by_the_user(write):
    path = write(las("1000 5 7\n1001 6 8", "DEPT.M :\nA.M :\nB.M :"))
    log = xg.read_wells(path, x="A", y="b", z="DEPT")
    assert_array_equal([log.x, log.y, log.z], [[5, 6], [7, 8], [1000, 1001]])
    for role in "xz":
        with pytest.raises(xg.DataError, match=f"no curve 'C' for {role}="):
            xg.read_wells(path, **{role: "C"})


@pytest.fixture
def join(write):
    def join(first, second):
        return xg.read_wells([write(las(curves=first), "a.las"), write(las(curves=second, well="WELL. B :"), "b.las")])

    return join


@pytest.mark.parametrize(
    ("first", "second"), [("GAPI", "API"), ("G/CC", "g/cm3"), ("V/V", "frac"), ("OHMM", "ohm.m"), ("US/F", "usec/ft")]
)
def test_spellings_of_one_unit_are_joined(first, second, join):
    logs = join(f"DEPT.F :\nA.{first} :", f"DEPT.FT :\nA.{second} :")
    assert_array_equal([logs.DEPT, logs.A], [[1000, 1001] * 2, [0.1, 0.2] * 2])
    assert logs.A.units == first


@pytest.mark.parametrize("name", ["DEPT", "DEPTH", "MD", "INDEX"])
def test_depths_are_joined_in_one_unit_under_any_name(name, join):
    logs = join("DEPT.M :\nA. :", f"{name}.FT :\nA. :")
    assert list(logs) == ["DEPT", "A"]
    assert_allclose(logs.DEPT, [1000, 1001, 304.8, 305.1048])


def test_units_that_cannot_be_joined(join):
    with pytest.raises(xg.DataError, match=r"'A' is in V/V in a\.las and in % in b\.las"):
        join("DEPT.M :\nA.V/V :", "DEPT.M :\nA.% :")
    with pytest.warns(xg.GeostatWarning, match="no unit in b"):
        join("DEPT.FT :\nA. :", "DEPT. :\nA. :")
