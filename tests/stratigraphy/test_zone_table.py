"""Logs between two tops: units, codes and coordinate systems."""

import numpy as np
import pandas as pd
import pytest
import reading_files
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from reading_files import las

import xgeostat as xg

write = reading_files.write
DEPTHS = np.arange(995.25, 1015, 0.5)
METRES = {"m": 1, "FT": 0.3048, "feet": 0.3048, "US survey ft": 1200 / 3937, "km": 1000, ".1IN": 0.00254}


def tops(unit="m", wells="A"):
    """The zone lies from 1000 to 1010 m."""
    depths = ("sample", np.array([1000, 1010] * len(wells)) / METRES.get(unit, 1), {"units": unit})
    located = {axis: ("sample", np.zeros(2 * len(wells)), {"units": "ft"}) for axis in "xy"}
    located |= {"well": ("sample", np.repeat(list(wells), 2)), "z": depths}
    return xr.Dataset({"MD": depths, "Surface": ("sample", ["T", "B"] * len(wells))}, located)


def logs(depth="DEPT", unit="m", well="A", **curves):
    variables = {name: values if isinstance(values, tuple) else ("sample", values) for name, values in curves.items()}
    variables[depth] = ("sample", DEPTHS / METRES[unit], {"units": unit})
    return xr.Dataset(variables, {"well": ("sample", [well] * len(DEPTHS))})


@given(st.sampled_from(list(METRES)), st.sampled_from(list(METRES)), st.sampled_from(["DEPT", "Depth", "MD_ft", "z"]))
def test_the_mean_does_not_depend_on_the_units_of_depth(tops_unit, logs_unit, name):
    table = tops(tops_unit).geostat.zone_table("T", "B", logs=logs(name, logs_unit, value=DEPTHS))
    assert_allclose([table.value, table.thickness * METRES[tops_unit]], [[1005], [10]])
    assert (table.thickness.units, table.x.units) == (tops_unit, "ft")


def test_each_well_may_have_its_own_depth_curve():
    parts = [logs("DEPT", "m", "A", value=DEPTHS), logs("DEPTH", "FT", "B", value=DEPTHS)]
    table = tops(wells="AB").geostat.zone_table("T", "B", logs=xr.concat(parts, "sample", data_vars="all"))
    assert_allclose(table.value, 1005)


def test_from_files_in_feet_and_metres(write):
    picks = write("well,x,y,Z [ft],MD_ft,surface\nA,0,0,3000,3000,Top\nA,0,0,3100,3100,Base\n", "tops.csv")
    log = write(las("\n".join(f"{z} {z / 1e4}" for z in range(900, 960)), "INDEX.M :\nPHIE. :"), "a.las")
    table = xg.read_wells(picks).geostat.zone_table("Top", "Base", logs=xg.read_wells(log))
    assert_allclose(table.PHIE, 3050 * 0.3048 / 1e4, rtol=1e-5)


def test_units_that_do_not_match():
    with pytest.raises(xg.DataError, match="in m and the tops' depths are in ms"):
        tops("ms").geostat.zone_table("T", "B", logs=logs(value=DEPTHS))
    feet = logs(unit="FT", value=DEPTHS)
    del feet.DEPT.attrs["units"]
    with pytest.warns(xg.GeostatWarning, match="the logs do not say"):
        assert_allclose(tops("FT").geostat.zone_table("T", "B", logs=feet).value, 1005)


def test_codes_give_the_class_with_the_greatest_length():
    # Code 0 has 4 m of the zone and code 2 has 6 m, though code 0 has the most samples in the log.
    codes = np.where((DEPTHS > 1004) & (DEPTHS < 1010), 2, 0)
    flags = {"flag_values": [0, 1, 2], "flag_meanings": "floodplain channel crevasse"}
    curves = {"flagged": ("sample", codes * 1.0, flags), "Facies": codes, "rock": np.where(codes, "sand", "shale")}
    table = tops().geostat.zone_table("T", "B", logs=logs(**curves, net=codes > 0, counts=np.arange(len(DEPTHS))))
    assert [table[name].item() for name in curves] == [2, 2, "sand"]
    assert table.flagged.attrs == flags
    assert_allclose([table.net, table.counts], [[0.6], [19.5]])


def test_length_counts_and_not_samples():
    depths = np.r_[1000:1003:0.1, 1003:1011]
    frame = pd.DataFrame({"well": "A", "MD": depths, "rock": pd.Categorical(np.where(depths < 1003, "coal", "sand"))})
    assert tops().geostat.zone_table("T", "B", logs=frame).rock.item() == "sand"


def test_a_tie_goes_to_the_first_class_in_the_hole():
    assert tops().geostat.zone_table("T", "B", logs=logs(facies=np.where(DEPTHS < 1005, 7, 2))).facies == 7


def test_unnamed_codes_are_reported():
    with pytest.warns(xg.GeostatWarning, match="as class codes would"):
        tops().geostat.zone_table("T", "B", logs=logs(unit_id=np.arange(len(DEPTHS)) % 3))


def test_different_systems_are_refused():
    located = tops().assign_attrs(crs="EPSG:23031")
    same = located.geostat.zone_table("T", "B", logs=logs(value=DEPTHS).assign_attrs(crs="EPSG:23031"))
    assert_allclose(same.value, 1005)
    with pytest.raises(xg.DataError, match=r"tops and the logs.*23031.*32631"):
        located.geostat.zone_table("T", "B", logs=logs(value=DEPTHS).assign_attrs(crs="EPSG:32631"))
