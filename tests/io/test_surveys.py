"""Logs placed by surveys, against an arc of a circle and against Petrel."""

import zipfile

import numpy as np
import pandas as pd
import pytest
from shared_data import shared

import xgeostat as xg

RADIUS = 600.0
HEADS = pd.DataFrame({"Well": ["34/10-A-1"], "X": [450_000.0], "Y": [6_780_000.0], "KB": [30.0]})
DEPTHS = np.arange(900.0, 1900, 37)


def arc(depths):
    """Vertical to 1,000 m, and then building at one rate towards the azimuth 60."""
    angles = np.maximum(depths - 1000, 0) / RADIUS
    away = RADIUS * (1 - np.cos(angles))
    tvd = np.minimum(depths, 1000) + RADIUS * np.sin(angles)
    east, north = away * np.sin(np.pi / 3), away * np.cos(np.pi / 3)
    columns = {"MD": depths, "INC": np.degrees(angles), "AZI": 60.0, "TVD": tvd, "DX": east, "DY": north}
    return pd.DataFrame(columns | {"X": 450_000 + east, "Y": 6_780_000 + north, "Z": 30 - tvd})


STATIONS = arc(np.array([0.0, 1000, 1300, 1650, 1900]))
EXPECTED = arc(DEPTHS)[["X", "Y", "Z"]].values * [1, 1, -1]


def las(path, header="", unit="M", scale=1.0, well="34/10-A-1"):
    rows = "".join(f"{depth * scale:.6f} 0.2\n" for depth in DEPTHS)
    path.write_text(
        f"~V\nVERS. 2.0 :\nWRAP. NO :\n~W\nWELL. {well} : WELL\n{header}~C\nDEPT.{unit} :\nPHI. :\n~A\n{rows}"
    )
    return path


def positions(wells):
    return np.transpose([wells.x, wells.y, wells.z])


@pytest.mark.parametrize("columns", ["INC AZI", "INC AZI X Y Z", "INC AZI DX DY TVD"])
def test_minimum_curvature_is_exact_on_a_circle(columns, tmp_path):
    STATIONS[["MD", *columns.split()]].to_csv(tmp_path / "34_10-A-1.csv", index=False)
    wells = xg.read_wells(las(tmp_path / "log.las"), surveys=tmp_path / "34_10-A-1.csv", heads=HEADS)
    np.testing.assert_allclose(positions(wells), EXPECTED, rtol=0, atol=1e-6)
    assert wells.z.positive == "down" and list(wells) == ["DEPT", "PHI"]


def test_positions_alone_are_joined_by_straight_lines(tmp_path):
    dense = arc(np.arange(0.0, 1901, 10))[["MD", "X", "Y", "Z"]]
    np.testing.assert_allclose(
        positions(xg.read_wells(las(tmp_path / "a.las"), surveys=dense)), EXPECTED, rtol=0, atol=0.03
    )


def test_the_head_may_be_in_the_logs_header_and_the_depths_in_feet(tmp_path):
    path = las(
        tmp_path / "a.las", f"X.M 450000 :\nY.M 6780000 :\nEKB.FT {30 / 0.3048} :\n", unit="FT", scale=1 / 0.3048
    )
    survey = STATIONS[["MD", "INC", "AZI"]].rename(columns={"MD": "MD (m)"})
    survey.to_csv(tmp_path / "a.dev", index=False)
    np.testing.assert_allclose(
        positions(xg.read_wells(path, surveys=[tmp_path / "a.dev"])), EXPECTED, rtol=0, atol=1e-5
    )


def test_tables_of_many_wells(tmp_path):
    logs = pd.concat([pd.DataFrame({"well": name, "Depth": DEPTHS, "phi": 0.2}) for name in ("B", "A")])
    logs.to_csv(tmp_path / "logs.csv", index=False)
    surveys = pd.concat([STATIONS.assign(well="A"), STATIONS.assign(well="B", AZI=240.0)])[["well", "MD", "INC", "AZI"]]
    heads = pd.concat([HEADS.assign(Well=name) for name in "AB"])
    found = positions(xg.read_wells(tmp_path / "logs.csv", surveys=surveys, heads=heads)).reshape(2, -1, 3)
    np.testing.assert_allclose(found[1], EXPECTED, rtol=0, atol=1e-6)
    np.testing.assert_allclose(found.mean(axis=0)[:, :2] - [450_000, 6_780_000], 0, atol=1e-6)
    np.testing.assert_allclose(xg.read_wells(tmp_path / "logs.csv", heads=heads).z, np.tile(DEPTHS - 30, 2))


def test_what_is_missing_or_wrong_is_named(tmp_path):
    path = las(tmp_path / "a.las")
    angles = STATIONS[["MD", "INC", "AZI"]]
    for survey, heads, message in [
        (angles, None, "where the head of well 34/10-A-1 is"),
        (angles[["MD", "INC"]], HEADS, "needs inclination and azimuth"),
        (angles.assign(INC=-angles.INC), HEADS, "outside 0 to 180"),
        (angles.assign(INC=[0, 0, np.nan, 5, 5]), HEADS, "gap in its station 3"),
        (angles.assign(MD=[0, 1000, 1000, 1650, 1900]), HEADS, "two stations at the depth 1000"),
        (angles.assign(well="B"), None, "No survey is of well 34/10-A-1"),
    ]:
        with pytest.raises(xg.DataError, match=message):
            xg.read_wells(path, surveys=survey, heads=heads)
    with pytest.warns(xg.GeostatWarning, match="datum elevation"):
        xg.read_wells(path, surveys=angles, heads=HEADS.drop(columns="KB"))
    with pytest.warns(xg.GeostatWarning, match="beyond its survey"):
        xg.read_wells(path, surveys=angles[:4], heads=HEADS)


def test_gullfaks_from_angles_alone_is_where_petrel_has_it(tmp_path):
    zipfile.ZipFile(shared("data/reservoir/gullfaks_wells.zip")).extractall(tmp_path)
    folder = tmp_path / "Gullfaks_Wells"
    logs, surveys = sorted(folder.glob("*.las")), sorted(folder.glob("*.dev"))
    tables = pd.concat([pd.read_csv(path, sep=r"\s+", comment="#").assign(well=path.stem) for path in surveys])
    by_petrel = xg.read_wells(logs, surveys=surveys[::-1])
    for name, table in tables.groupby("well"):
        own = by_petrel.isel(sample=(by_petrel.well == name) & (table.MD.max() >= by_petrel.DEPT))
        expected = [np.interp(own.DEPT, table.MD, values) for values in (table.X, table.Y, -table.Z)]
        np.testing.assert_allclose(positions(own), np.transpose(expected), rtol=0, atol=0.02)
    by_angles = xg.read_wells(logs, surveys=tables[["well", "MD", "INCL", "AZIM"]], heads=folder / "Well Header")
    misses = positions(by_angles) - positions(by_petrel)
    is_c6 = (by_angles.well == "C6").values
    assert len(set(by_angles.well.values)) == 14 and np.linalg.norm(misses[~is_c6], axis=1).max() < 0.005
    # In its first metre Petrel's C6 steps 0.64 m aside, at an inclination of 0.2 degrees. No angle accounts for that.
    below_the_step = misses[is_c6 & (by_angles.DEPT.values > 1878)]
    assert np.ptp(below_the_step, axis=0).max() < 0.01 and np.linalg.norm(below_the_step[0]) < 0.74


def test_a_file_of_nine_rms_wells():
    wells = xg.read_wells(shared("data/reservoir/drogon/valysar_bw.w"))
    assert wells.sizes["sample"] == 193 and len(set(wells.well.values)) == 9


def test_surveys_are_matched_by_name_and_tables_keep_their_units(tmp_path):
    for well, azimuth in {"A": 90, "B": 270}.items():
        (tmp_path / f"{well}.csv").write_text("MD,porosity\n0,0.1\n100,0.2\n")
        (tmp_path / f"{well}_survey.csv").write_text(f"MD,INC,AZI\n0,90,{azimuth}\n100,90,{azimuth}\n")
    heads = pd.DataFrame({"well": ["A", "B"], "X (m)": [0, 1000], "Y (m)": 0, "KB (ft)": 100})
    surveys = [tmp_path / "B_survey.csv", tmp_path / "A_survey.csv"]
    logs = xg.read_wells([tmp_path / "A.csv", tmp_path / "B.csv"], surveys=surveys, heads=heads)
    np.testing.assert_allclose([logs.x, logs.z], [[0, 100, 1000, 900], [-30.48] * 4], atol=1e-9)


def test_the_wells_of_one_table_are_not_placed_in_two_units(tmp_path):
    logs = tmp_path / "logs.csv"
    pd.concat([pd.DataFrame({"well": name, "MD (m)": DEPTHS, "phi": 0.2}) for name in "AB"]).to_csv(logs, index=False)
    survey = STATIONS[["MD", "X", "Y", "Z"]]
    surveys = [tmp_path / "A.csv", tmp_path / "B.csv"]
    survey.add_suffix(" (m)").to_csv(surveys[0], index=False)
    (survey / 0.3048).add_suffix(" (ft)").to_csv(surveys[1], index=False)
    with pytest.raises(xg.DataError, match=r"different units: A in m.* B in ft"):
        xg.read_wells(logs, surveys=surveys)
    heads = pd.concat([HEADS.assign(Well=name) for name in "AB"]).rename(columns={"X": "X (m)", "Y": "Y (m)"})
    in_metres, from_feet = positions(xg.read_wells(logs, surveys=surveys, heads=heads)).reshape(2, -1, 3)
    np.testing.assert_allclose(from_feet, in_metres, rtol=0, atol=1e-6)
