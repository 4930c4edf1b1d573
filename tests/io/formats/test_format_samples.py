"""Every format sample against the figures of an independent reader."""

import json
import warnings

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from shared_data import SHARED, shared

import xgeostat as xg
from xgeostat.inputs.coordinates import simplified


def samples(*folders):
    files = sorted(
        file for folder in folders for file in SHARED.glob(f"data/formats/{folder}/*") if file.suffix != ".json"
    )
    return [f"{file.parent.name}/{file.name}" for file in files] or ["absent"]


def load(sample):
    path = shared(f"data/formats/{sample}")
    return path, json.loads(path.with_name("expected.json").read_text())[path.name]


def statistics(values, expected):
    known = np.asarray(values, float)[~np.isnan(values)]
    if "mean" in expected:
        assert_allclose(
            [known.min(), known.mean(), known.max()],
            [expected[key] for key in ("min", "mean", "max")],
            rtol=2e-6,
            atol=1e-7,
        )
    return known.size


@pytest.mark.parametrize(
    "sample", [*samples("cps3", "esri", "irap", "surfer", "zmap"), "horizon/ijxyz1.dat", "horizon/ijxyz1.map"]
)
def test_grids(sample):
    path, expected = load(sample)
    values = xg.read_grid(path).value
    x, y = (values[axis].broadcast_like(values).values for axis in "xy")
    assert sorted(values.shape) == sorted([expected["ncol"], expected["nrow"]])
    assert values.size - statistics(values.values, expected) == expected["missing"]
    corners = np.column_stack([axis[np.ix_([0, -1], [0, -1])].ravel() for axis in (x, y)])
    assert np.linalg.norm(corners[:, None] - expected["corners"], axis=-1).min(axis=0).max() < 0.05
    for east, north, value in expected["probes"]:
        distances = np.hypot(x - east, y - north)
        assert distances.min() < 0.05
        assert values.values.flat[distances.argmin()] == pytest.approx(value, rel=1e-6)


@pytest.mark.parametrize("name", ["XY-and-ILXL_Multi-line-header", "ILXL_Single-line-header", "XY_No-header_NULLs"])
def test_opendtect_horizons(name):
    path, expected = load(f"horizon/Segment_{name}.dat")
    grid = xg.read_grid(path)
    columns = [column for key, column in expected["columns"].items() if key not in ("X", "Y", "Inline", "Crossline")]
    assert sorted(grid.sizes.values()) == [54, 57]
    for values, column in zip(grid.values(), columns, strict=True):
        assert statistics(values.values, column) == expected["rows"] - column["missing"]
    if "X" in expected["columns"]:
        picked = grid.to_array().notnull().any("variable")
        assert_allclose(grid.x.where(picked).max(), expected["columns"]["X"]["max"], rtol=0, atol=0.02)


def test_several_horizons_in_one_file():
    path, expected = load("horizon/F3_Multi-H2-H4_ILXL_Single-line-header.dat")
    grid = xg.read_grid(path)
    assert len(grid) == 2
    assert statistics(grid.to_array().values, expected["columns"]["Z"]) == expected["rows"]


def test_a_bare_array_is_refused_with_advice(tmp_path):
    np.save(tmp_path / "map.npy", np.ones((3, 4)))
    with pytest.raises(xg.DataError, match=r"no coordinates.*xr\.Dataset"):
        xg.read_grid(tmp_path / "map.npy")


def test_gslib_grids():
    path, expected = load("gslib/3d_grid.out")
    cube = xr.open_dataset(path, engine="xgeostat").value
    assert statistics(cube.values, expected["columns"]["value"]) == 64_000
    assert cube.sel(x=1.5, y=0.5, z=0.5) == -0.454
    path, expected = load("gslib/test_geomodel.gslib")
    assert statistics(xg.read_grid(path).Porosity.values, expected["columns"]["Porosity unit1 scale1"]) == 111
    with pytest.raises(xg.DataError, match="shape="):
        xg.read_grid(shared("data/gslib_book/true.dat"))
    assert xg.read_grid(shared("data/gslib_book/true.dat"), shape=(50, 50)).x[-1] == 49.5


@pytest.mark.parametrize("sample", [*samples("points"), "gslib/point2d_surf.dat", "gslib/test_geomodel.gslib"])
def test_well_tables(sample):
    path, expected = load(sample)
    wells = xg.read_wells(path)
    assert wells.sizes["sample"] == expected["rows"]
    for name, column in expected["columns"].items():
        key = simplified(name.removesuffix(" unit1 scale1"))
        key = {"depth": "z", "md": "measureddepth", "holeid": "well", "azimuth": "dipazimuth"}.get(key, key)
        key = key[0] if key[1:] in ("utme", "utmn", "tvdss", "coord") else key
        values = next(wells[own].values for own in sorted(wells.variables, key=len) if simplified(own).startswith(key))
        if "distinct" in column:
            assert len(set(values)) == column["distinct"]
        else:
            assert statistics(values.astype(float), column) == expected["rows"] - column["missing"]


@pytest.mark.parametrize("sample", samples("las"))
def test_las(sample):
    path, expected = load(sample)
    log = xg.read_wells(path)
    assert (log.well[0], log.sizes["sample"]) == (expected["well"], expected["shape"][0])
    for name, curve in expected["curves"].items():
        assert statistics(log[name].values, curve) == expected["shape"][0] - curve["missing"]
    assert ("x" in log.coords) == ("wrapped" not in sample)


@pytest.mark.parametrize("sample", samples("segy"))
def test_segy(sample, no_compute):
    path, expected = load(sample)
    with no_compute():
        cube, kept = (xg.read_segy(path, dead=dead, chunks={"inline": 7}).amplitude for dead in ("nan", "keep"))
    assert list(cube.shape) == expected["shape"]
    assert statistics(kept.values, expected) == expected["traces"] * cube.sizes["z"]
    assert cube.isel(z=0).isnull().sum() == expected["absent_traces"] + expected["dead_traces"]
    for inline, crossline, x, y in expected["corners_il_xl_x_y"]:
        trace = cube.sel(inline=inline, crossline=crossline)
        assert_allclose([trace.x, trace.y], [x, y], rtol=0, atol=1.0)  # some headers are whole metres
    inline, crossline, z, value = expected["probe_il_xl_z_value"]
    assert kept.sel(inline=inline, crossline=crossline, z=z) == pytest.approx(value)


def test_picks_on_no_lattice():
    path = shared("data/gullfaks/ness_amplitude.txt.gz")
    with pytest.warns(xg.GeostatWarning, match="no lattice"):
        grid = xg.read_grid(path, columns=["x", "y", "time", "amplitude"])
    wells = xg.read_wells(shared("data/gullfaks/ness_average_porosity.txt"), columns=["well", "x", "y", "porosity"])
    picks = np.loadtxt(path)[::50]
    found = grid.time.sel(x=xr.DataArray(picks[:, 0]), y=xr.DataArray(picks[:, 1]), method="nearest")
    assert np.median(abs(found - picks[:, 2])) < 2
    assert grid.time.isnull().any()
    assert grid.geostat.rank_attributes(wells, "porosity").correlation.sel(attribute="time") < -0.8


@pytest.mark.filterwarnings("ignore:.*as along faults")
def test_depth_from_time_on_the_rotated_drogon_horizons():
    time, depth = (
        xg.read_grid(shared(f"data/drogon/{kind}_TopVolantis.poi.gz"), name=kind) for kind in ("time", "depth")
    )
    wells = xg.read_wells(shared("data/drogon/tops.csv"))
    name, truth = next(key for key in wells if "top" in key.lower()), time.geostat.regrid(depth).depth
    assert time.x.ndim == 2
    errors = [
        float(((time.geostat.cokrige(wells, name, names, mask=time.time.notnull())[name] - truth) ** 2).mean()) ** 0.5
        for names in ("time", ())
    ]
    assert errors[0] < 0.25 * errors[1]


SMALL = {
    xg.read_grid: [
        "cps3/test_pet_rect.cps",
        "irap/test_pet_rect_blank.irap",
        "zmap/zmap_example3.zmap",
        "surfer/surfer-6-ascii-tiny.grd",
        "irap/ib_test_horizon2.gri",
        "horizon/Segment_XY_No-header_NULLs.dat",
        "horizon/Segment_ILXL_Single-line-header.dat",
        "gslib/test_geomodel.gslib",
    ],
    xg.read_wells: ["points/welltops.txt", "points/OP_1.bw", "points/poi_attr.rmsattr", "las/sample_2.0_wrapped.las"],
    xg.read_segy: ["segy/f3.sgy"],
}


@pytest.mark.parametrize(
    ("reader", "sample"), [(reader, sample) for reader, names in SMALL.items() for sample in names]
)
def test_damage_gives_our_error_or_a_result(reader, sample, tmp_path):
    whole, random, refused = load(sample)[0].read_bytes(), np.random.default_rng(0), 0
    for trial in range(40):
        data, at = bytearray(whole), int(random.integers(min(len(whole), [120, 4000][trial % 2])))
        data[at : [at + 1, at + 4, len(data), at][trial % 4]] = [
            b"-",
            bytes(random.integers(0, 256, 4).tolist()),
            b"",
            b"99999999",
        ][trial % 4]
        (tmp_path / "damaged").write_bytes(data)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                assert reader(tmp_path / "damaged").nbytes < 1e8
            except xg.GeostatError:
                refused += 1
    assert refused > 0
