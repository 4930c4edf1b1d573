"""Volumes against formulas, and the report and the next well against what is known of simple ensembles."""

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from shared_data import shared

import xgeostat as xg

AXIS = np.arange(-1490.0, 1500, 20)
MAP = xr.Dataset(coords={"y": ("y", AXIS, {"units": "m"}), "x": ("x", AXIS, {"units": "m"})})
DOME = MAP.assign(top=1000 + 1e-4 * (MAP.x**2 + MAP.y**2))
SLAB = MAP.assign(top=1000 + 0.05 * MAP.x + 0 * MAP.y, base=1030 + 0.05 * MAP.x + 0 * MAP.y)


def cap(height):
    """Of the dome, which is a paraboloid."""
    return np.pi * np.maximum(height, 0) ** 2 / 2e-4


def test_a_dome_with_gas_and_oil():
    factors = {"net_to_gross": 0.8, "porosity": 0.25, "water_saturation": 0.3}
    found = DOME.geostat.volumes(
        top="top",
        base=DOME.top + 30,
        contact=1100,
        gas_contact=1020,
        formation_volume_factor=1.2,
        gas_formation_volume_factor=0.005,
        **factors,
    )
    gross = np.array([cap(20), cap(100) - cap(70) - cap(20)])
    expected = np.cumprod([gross, [0.8] * 2, [0.25] * 2, [0.7] * 2, [200, 1 / 1.2]], axis=0)
    np.testing.assert_allclose(found.to_array(), expected, rtol=0.002)
    assert found.fluid.values.tolist() == ["gas", "oil"] and found.pore.units == "m^3"


def test_a_tilted_slab_within_an_outline_and_by_region():
    # Above 1,010 m it is whole west of x = -400, and wedges out at x = 200.
    outline = shapely.box(-1003, -507, 911, 733)
    found = SLAB.geostat.volumes(top="top", base="base", contact=1010, mask=outline)
    np.testing.assert_allclose(found.gross_rock, 1240 * 30 * (603 + 300), rtol=0.002)
    assert list(found) == ["gross_rock", "net_rock"]
    regions = {"south": shapely.box(-2e3, -2e3, 2e3, 5), "north": shapely.box(-2e3, 5, 2e3, 2e3)}
    split = SLAB.geostat.volumes(
        top="top", base="base", contact={"north": 1010, "south": 2000}, mask=outline, regions=regions
    )
    # A cell that the two regions share has the contact of just one of them.
    np.testing.assert_allclose(split.gross_rock, [512 * 30 * 1914, 728 * 30 * 903], rtol=0.006)


def test_the_true_surfaces_of_drogon():
    folder = "data/reservoir/drogon"
    top, base = (xg.read_grid(shared(f"{folder}/{name}.gri")) for name in ("01_topvolantis", "04_basevolantis"))
    outline = xg.read_polygons(shared(f"{folder}/outline.pol"))
    found = top.geostat.volumes(top="value", base=base, contact=1677, mask=outline)
    print(f"{found.gross_rock.item() / 1e6:.2f} million m3")
    np.testing.assert_allclose(found.gross_rock, 451.3e6, rtol=0.001)
    assert round(found.gross_rock.item() / 1e6, 1) == 450.9  # as docs/accuracy.md says


@pytest.mark.parametrize("contact", [1503.3, 1512.0, 1544.4])
def test_the_part_of_a_cell_above_a_contact_counts(contact, faulted):
    grid = faulted(lean=0.2)
    tops = 1500 + np.linspace(0, 18, 100_001) + np.array([[0], [30]])
    expected = 200 * 300 * np.clip(contact - tops, 0, 10).mean(axis=1)
    sides = grid.assign(side=("i", np.where(grid.i < 4, "a", "b")))
    found = sides.transpose("i", "j", "k").geostat.volumes(contact=contact, porosity=0.2, regions="side")
    np.testing.assert_allclose(found.pore, 0.2 * expected, rtol=0.002)
    cube = xr.Dataset(coords={"z": 1501.0 + 2 * np.arange(30), "y": [0, 50], "x": [0, 25]})
    np.testing.assert_allclose(cube.geostat.volumes(contact=contact).gross_rock, 5000 * (contact - 1500))


@given(st.floats(950, 1100), st.floats(950, 1100))
def test_gas_and_oil_make_up_the_whole(contact, gas_contact):
    slab = SLAB.thin(15)
    split = slab.geostat.volumes(top="top", base="base", contact=contact, gas_contact=gas_contact).gross_rock
    assert split.min() >= 0
    np.testing.assert_allclose(split.sum(), slab.geostat.volumes(top="top", base="base", contact=contact).gross_rock)


def test_units_and_troubles_are_not_passed_over():
    in_feet = SLAB.assign({name: (SLAB[name] / 0.3048).assign_attrs(units="ft") for name in SLAB})
    percent = xr.full_like(SLAB.top, 20).assign_attrs(units="%")
    np.testing.assert_allclose(in_feet.geostat.volumes(top="top", base="base", porosity=percent).pore, 9e6 * 30 * 0.2)
    for options, message in [
        ({"porosity": 20}, "Divide percentages"),
        ({"contact": [1, 2], "porosity": [0.1, 0.2, 0.3]}, "other realizations"),
        ({"water_saturation": 0.2}, "needs porosity="),
        ({"top": SLAB.top.assign_attrs(units="ms")}, "true depths"),
        ({"mask": shapely.box(1e6, 1e6, 2e6, 2e6)}, "No cell lies within"),
    ]:
        with pytest.raises(xg.GeostatError, match=message):
            SLAB.geostat.volumes(**{"top": "top", "base": "base"} | options)
    gapped = SLAB.top.where(SLAB.x > -1480)
    with pytest.warns(xg.GeostatWarning, match="leave out up to 150 cells"):
        SLAB.geostat.volumes(top=gapped, base="base")
    SLAB.geostat.volumes(top=gapped, base="base", mask=gapped.notnull())
    with pytest.warns(xg.GeostatWarning, match="base lies above the top"):
        SLAB.geostat.volumes(top="top", base=1000)


def test_the_report_of_a_lazy_ensemble(no_compute, cluster, tmp_path):
    random = np.random.default_rng(0)
    slab = SLAB.thin(30)
    thickness = xr.DataArray(30 * np.exp(0.1 * random.normal(size=400)), dims="realization")
    porosity = 0.2 * np.exp(0.2 * random.normal(size=400))
    with no_compute():
        lazy = slab.geostat.volumes(top="top", base=(slab.top + thickness).chunk(realization=50), porosity=porosity)
    found = lazy.compute()
    few = slab.geostat.volumes(top="top", base=(slab.top + thickness[:3]).chunk(), porosity=porosity[:3])
    np.testing.assert_allclose(few.pore.compute(scheduler=cluster), found.pore[:3])
    np.testing.assert_allclose(found.pore, 9e6 * thickness * porosity)
    report = xr.load_dataset(found.geostat.save(tmp_path / "volumes.nc")).geostat.volume_report()
    pore = report.sel(quantity="pore")
    np.testing.assert_allclose([(found.pore > pore[case]).mean() for case in ("P90", "P50", "P10")], [0.9, 0.5, 0.1])
    # The variances of the logarithms are 0.01 and 0.04.
    np.testing.assert_allclose([pore.structure_share, pore.porosity_share], [0.2, 0.8], atol=0.05)
    assert report.porosity_share.sel(quantity="gross_rock") == 0 and "low case" in report.convention
    curve, shares = found.geostat.plot.volumes("pore", ax=Figure().subplots(1, 2))
    assert curve.lines[0].get_ydata()[0] == 1 and shares.patches[1].get_width() == pore.porosity_share


def patches(count, seed=0):
    """Three independent patches of nodes, and noise on the rest of the map."""
    random = np.random.default_rng(seed)
    values = random.normal(size=(count, 20, 30))
    levels = random.normal(size=(3, count))
    for number, level in enumerate(levels):
        patch = values[:, :4, 10 * number : 10 * number + 4]
        patch[:] = level[:, None, None] + 0.05 * patch
    return xr.Dataset({"value": (("realization", "y", "x"), values)}, {"y": np.arange(20), "x": np.arange(30)}), levels


def test_wells_are_picked_in_turn_by_what_each_adds():
    ensemble, levels = patches(1500)
    target = [1, 3, 2] @ levels
    found = ensemble.chunk(realization=500).geostat.rank_locations(target=target, picks=3)
    np.testing.assert_array_equal(found.pick_x // 10, [1, 2, 0])
    np.testing.assert_allclose(found.pick_reduction, np.array([9, 4, 1]) / 14, atol=0.04)
    np.testing.assert_allclose(found.remaining_std[:2], np.sqrt([5, 1]), rtol=0.08)
    west = ensemble.geostat.rank_locations("value", target=target, mask=shapely.box(-1, -1, 8, 30))
    assert west.pick_x < 4 and west.variance_reduction.count() == 9 * 20 - 20


@pytest.mark.parametrize("reach", [5, 30])
def test_chance_correlations_are_not_taken_for_gains(reach):
    """The target is the sum along a line, so its true correlation with each node is known."""
    x = np.arange(200.0)
    covariance = np.exp(-3 * np.abs(x[:, None] - x) / reach)
    true_squares = covariance.sum(axis=1) ** 2 / covariance.sum()
    excesses = []
    for seed in range(12):
        values = np.random.default_rng(seed).normal(size=(40, 200)) @ np.linalg.cholesky(covariance).T
        ensemble = xr.Dataset({"value": (("realization", "y", "x"), values[:, None])}, {"x": x, "y": [0.0]})
        found = ensemble.geostat.rank_locations(target=values.sum(axis=1))
        node = int(found.pick_x.item())
        plain = np.corrcoef(values[:, node], values.sum(axis=1))[0, 1] ** 2
        excesses.append([found.pick_reduction.item() - true_squares[node], plain - true_squares[node]])
    corrected, uncorrected = np.mean(excesses, axis=0)
    assert uncorrected > 0.2 and abs(corrected) < uncorrected / 4


def test_a_well_measures_several_variables_and_a_whole_column():
    ensemble, levels = patches(300)
    both = ensemble.assign(other=ensemble.value.roll(x=-10)).expand_dims(z=[1.0, 2.0])
    found = both.geostat.rank_locations(target=levels[0] + levels[1])
    assert found.pick_x < 4 and found.pick_reduction > 0.95 and found.variance_reduction.dims == ("y", "x")
    with pytest.raises(xg.OptionError, match="one number for each realization"):
        ensemble.geostat.rank_locations(target="value")


def test_outlines_that_are_small_overlap_or_share_an_edge_with_a_region():
    grid = xr.Dataset(coords={"y": 50 + 100.0 * np.arange(20), "x": 50 + 100.0 * np.arange(20)})

    def area(**options):
        return grid.geostat.volumes(top=0, base=1, **options).gross_rock

    np.testing.assert_allclose(area(mask=shapely.box(10, 10, 30, 30)), 400, rtol=0.02)
    np.testing.assert_allclose(area(mask=shapely.box(0, 1001, 2000, 1006)), 10_000, rtol=0.02)
    overlapping = [shapely.box(0, 0, 1500, 2000), shapely.box(500, 0, 2000, 2000)]
    np.testing.assert_allclose(area(mask={"one licence": overlapping}), 4e6)
    sides = {"west": shapely.box(0, 0, 950, 2000), "east": shapely.box(950, 0, 2000, 2000)}
    np.testing.assert_allclose(area(regions=sides, mask=sides["west"]), [1.9e6, 0], rtol=0.001)
    with pytest.raises(xg.OptionError, match="by region or by realization"):
        area(regions=sides, contact=pd.Series({"west": 1, "east": 2}))
    with pytest.warns(xg.GeostatWarning, match="contact is negative"):
        area(contact=-0.5)
    np.testing.assert_allclose(grid.expand_dims(z=[1.0, 3.0]).geostat.volumes().gross_rock, 16e6)


@pytest.mark.parametrize(
    ("heading", "first", "between", "second"),
    [("Licence,", "A,", "", "B,"), ("", "", "\n", ""), ("", "", "-999.25,-999.25\n", "")],
)
def test_polygons_are_told_apart_in_any_usual_way(tmp_path, heading, first, between, second):
    corners = np.array([[0, 0], [500, 0], [500, 500], [0, 500]])
    rows = ["".join(f"{name}{x},{y}\n" for x, y in corners + shift) for name, shift in ((first, 1000), (second, 2000))]
    (tmp_path / "two.csv").write_text(f"{heading}x,y\n{rows[0]}{between}{rows[1]}")
    polygons = xg.read_polygons(tmp_path / "two.csv")
    assert polygons.ring.values.tolist() == [0] * 4 + [1] * 4 and len(set(polygons.polygon.values)) == 2


@pytest.mark.parametrize("described", [0, 1])
def test_each_entry_of_a_dict_by_region_keeps_its_own_unit(described):
    """One region has maps with units and the other plain numbers. Each is half of a slab that is 10 m thick."""
    ones = xr.ones_like(SLAB.top)
    slab = MAP.assign(side=ones * (MAP.x > 0))
    in_feet = (10 / 0.3048 * ones).assign_attrs(units="ft")
    plain = 1 - described
    found = slab.geostat.volumes(
        top=0,
        base={described: in_feet, plain: 10 / 0.3048},
        porosity={described: (20 * ones).assign_attrs(units="%"), plain: 0.2},
        regions="side",
    )
    np.testing.assert_allclose(found.pore, 1500 * 3000 * 10 * 0.2)
    in_metres = (10 * ones).assign_attrs(units="m")
    with pytest.raises(xg.DataError, match="different units"):
        slab.geostat.volumes(top=0, base={described: in_feet, plain: in_metres}, regions="side")


def test_a_top_that_may_be_an_elevation_is_not_passed_over():
    grid = xr.Dataset({"top": (("y", "x"), np.full((2, 2), -1900.0))}, {"y": [0.0, 10.0], "x": [0.0, 10.0]})
    with pytest.warns(xg.GeostatWarning, match="top is negative at all of its 4 nodes"):
        grid.geostat.volumes(top="top", contact=1950)
    assert grid.geostat.volumes(top="top", base=-1890, contact=-1850).gross_rock.item() == pytest.approx(4000)
