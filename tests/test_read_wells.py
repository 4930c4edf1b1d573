"""Well tables as people save them."""

import numpy as np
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
